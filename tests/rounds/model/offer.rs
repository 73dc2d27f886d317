//! Makes up the outsiders' batches, often around a round that the protocol allows.

use std::ops::ControlFlow;

use fastrand::Rng;

use super::random::text;
use super::search::candidates;
use super::tree::MESSAGES;
use super::{Batch, Round, State, World};

/// How often offers are built around a round that fires. Nearly half of the rest have one anyway.
const PLANTED_PERCENT: u8 = 40;
/// Sets of messages to try before concluding that nothing can fire.
const MAX_ATTEMPTS: usize = 2;
const MAX_BATCHES: usize = 4;

/// Gives some of the puts other messages, and keeps the form of the offers.
pub fn reword(offers: &mut [Vec<Batch>], rng: &mut Rng) {
    for message in offers.iter_mut().flatten().flatten().flat_map(|(_, put)| put) {
        if rng.u8(..4) == 0 {
            *message = text(rng).into();
        }
    }
}

impl World {
    /// One to four batches for each outsider.
    pub fn offer(&self, rng: &mut Rng, state: &State) -> Vec<Vec<Batch>> {
        let planted = if rng.u8(..100) < PLANTED_PERCENT { self.witness(rng, state) } else { None };
        let offer = |outsider: usize| {
            let first = match &planted {
                Some((batches, _)) => batches[outsider].clone(),
                None => self.some_ports(rng, outsider),
            };
            let idle = self.held(outsider).next().is_none() && rng.u8(..8) != 0;
            let mut batches = vec![first];
            for _ in 0..if idle { 0 } else { rng.usize(..MAX_BATCHES) } {
                let earlier = &batches[rng.usize(..batches.len())];
                batches.push(self.vary(rng, outsider, earlier));
            }
            rng.shuffle(&mut batches);
            batches
        };
        self.outsiders().map(offer).collect()
    }

    /// A random round that fires, with the batch that it needs from each outsider.
    pub(super) fn witness(&self, rng: &mut Rng, state: &State) -> Option<(Vec<Batch>, Round)> {
        (0..MAX_ATTEMPTS).find_map(|_| {
            let offers: Vec<_> =
                self.outsiders().map(|outsider| self.every_batch(rng, outsider)).collect();
            let mut parties = self.parties(state, &offers);
            for party in &mut parties {
                rng.shuffle(&mut party.moves);
            }
            let mut found = None;
            candidates(&parties, &mut |firing, picks| {
                found = self.play(state, &offers, firing, picks).ok().filter(|round| round.fires);
                if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            let round = found?;
            let chosen = offers.iter().zip(&round.batches).map(|(all, &index)| all[index].clone());
            Some((chosen.collect(), round))
        })
    }

    /// All that a plain socket could ever do in a round.
    pub fn anything(&self, socket: usize) -> Vec<Batch> {
        let handle = self.sockets[socket].1;
        let messages: Vec<_> = match self.is_put(self.peers.len() + socket, handle) {
            true => MESSAGES.iter().map(|&text| Some(text.into())).collect(),
            false => vec![None],
        };
        messages.into_iter().map(|each| vec![(handle, each)]).chain([Batch::new()]).collect()
    }

    /// For each outsider, every batch that puts nothing.
    pub fn only_gets(&self) -> Vec<Vec<Batch>> {
        let batches = |outsider| {
            let gets = self.held(outsider).filter(|&handle| !self.is_put(outsider, handle));
            gets.fold(vec![Batch::new()], |without, handle| {
                let with = without.iter().map(|batch| [&batch[..], &[(handle, None)]].concat());
                with.chain(without.iter().cloned()).collect()
            })
        };
        self.outsiders().map(batches).collect()
    }

    fn is_put(&self, outsider: usize, handle: usize) -> bool {
        self.peers[self.home(outsider)].ports[handle].is_in
    }

    fn operation(&self, rng: &mut Rng, outsider: usize, handle: usize) -> (usize, Option<Vec<u8>>) {
        (handle, self.is_put(outsider, handle).then(|| text(rng).into()))
    }

    /// A batch for each set of an outsider's ports.
    pub fn every_batch(&self, rng: &mut Rng, outsider: usize) -> Vec<Batch> {
        let mut batches = vec![Batch::new()];
        for handle in self.held(outsider) {
            for mut batch in batches.clone() {
                batch.push(self.operation(rng, outsider, handle));
                batches.push(batch);
            }
        }
        batches
    }

    fn some_ports(&self, rng: &mut Rng, outsider: usize) -> Batch {
        let mut batch = Batch::new();
        for handle in self.held(outsider) {
            if rng.bool() {
                batch.push(self.operation(rng, outsider, handle));
            }
        }
        batch
    }

    /// An empty batch, an unrelated one, one with other messages, or one a port away.
    fn vary(&self, rng: &mut Rng, outsider: usize, batch: &Batch) -> Batch {
        let held: Vec<usize> = self.held(outsider).collect();
        match (rng.u8(..4), rng.choice(held)) {
            (0, _) | (_, None) => Batch::new(),
            (1, _) => self.some_ports(rng, outsider),
            (2, _) => {
                batch.iter().map(|(handle, _)| self.operation(rng, outsider, *handle)).collect()
            }
            (_, Some(toggled)) => {
                let mut varied = batch.clone();
                varied.retain(|(handle, _)| *handle != toggled);
                if varied.len() == batch.len() {
                    varied.push(self.operation(rng, outsider, toggled));
                }
                varied
            }
        }
    }
}
