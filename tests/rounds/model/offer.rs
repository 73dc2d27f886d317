//! Makes up the applications' batches, often around a round that the protocol allows.

use std::ops::ControlFlow;

use fastrand::Rng;

use super::random::text;
use super::search::candidates;
use super::{Batch, Round, State, World};

/// How often offers are built around a round that fires. Nearly half of the rest have one anyway.
const PLANTED_PERCENT: u8 = 40;
/// Sets of messages to try before concluding that nothing can fire.
const MAX_ATTEMPTS: usize = 2;
const MAX_BATCHES: usize = 4;

impl World {
    /// One to four batches for each peer.
    pub fn offer(&self, rng: &mut Rng, state: &State) -> Vec<Vec<Batch>> {
        let planted = if rng.u8(..100) < PLANTED_PERCENT { self.witness(rng, state) } else { None };
        let offer = |peer: usize| {
            let first = match &planted {
                Some((batches, _)) => batches[peer].clone(),
                None => self.some_ports(rng, peer),
            };
            let idle = self.natives(peer).next().is_none() && rng.u8(..8) != 0;
            let mut batches = vec![first];
            for _ in 0..if idle { 0 } else { rng.usize(..MAX_BATCHES) } {
                let earlier = &batches[rng.usize(..batches.len())];
                batches.push(self.vary(rng, peer, earlier));
            }
            rng.shuffle(&mut batches);
            batches
        };
        (0..self.peers.len()).map(offer).collect()
    }

    /// A random round that fires, with the batch that it needs from each peer.
    pub(super) fn witness(&self, rng: &mut Rng, state: &State) -> Option<(Vec<Batch>, Round)> {
        (0..MAX_ATTEMPTS).find_map(|_| {
            let offers: Vec<_> =
                (0..self.peers.len()).map(|peer| self.every_batch(rng, peer)).collect();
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

    fn operation(&self, rng: &mut Rng, peer: usize, handle: usize) -> (usize, Option<Vec<u8>>) {
        (handle, self.peers[peer].ports[handle].is_in.then(|| text(rng).into()))
    }

    /// A batch for each set of a peer's native ports.
    fn every_batch(&self, rng: &mut Rng, peer: usize) -> Vec<Batch> {
        let mut batches = vec![Batch::new()];
        for handle in self.natives(peer) {
            for mut batch in batches.clone() {
                batch.push(self.operation(rng, peer, handle));
                batches.push(batch);
            }
        }
        batches
    }

    fn some_ports(&self, rng: &mut Rng, peer: usize) -> Batch {
        let mut batch = Batch::new();
        for handle in self.natives(peer) {
            if rng.bool() {
                batch.push(self.operation(rng, peer, handle));
            }
        }
        batch
    }

    /// An empty batch, an unrelated one, one with other messages, or one a port away.
    fn vary(&self, rng: &mut Rng, peer: usize, batch: &Batch) -> Batch {
        let natives: Vec<usize> = self.natives(peer).collect();
        match (rng.u8(..4), rng.choice(natives)) {
            (0, _) | (_, None) => Batch::new(),
            (1, _) => self.some_ports(rng, peer),
            (2, _) => batch.iter().map(|(handle, _)| self.operation(rng, peer, *handle)).collect(),
            (_, Some(toggled)) => {
                let mut varied = batch.clone();
                varied.retain(|(handle, _)| *handle != toggled);
                if varied.len() == batch.len() {
                    varied.push(self.operation(rng, peer, toggled));
                }
                varied
            }
        }
    }
}
