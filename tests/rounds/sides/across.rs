//! Atomicity across sides, judged once a run is over: both ends of a link have the same rounds,
//! or else the dialler's side, and whoever below it took part, was told that it cannot know.

use std::collections::{BTreeMap, BTreeSet};

use reowolf::internals::controller::{PartnerId, Presence, Record};

use super::judge::Judge;
use super::map::{Map, Player, SideId};
use crate::model::{Batch, Edge, Scope, State};

/// One end's record of a round in which a link fired.
#[derive(Debug)]
struct Half {
    round: usize,
    /// By handle.
    messages: BTreeMap<usize, Vec<u8>>,
}

/// One connection between two sides, from its join on.
#[derive(Debug, Default)]
struct Connection {
    /// The dialler's side, once that has joined.
    side: Option<SideId>,
    /// By the link's own attempt.
    above: BTreeMap<u64, Half>,
    below: BTreeMap<u64, Half>,
    /// The first round of the dialler's side that came after it.
    left_at: Option<usize>,
}

#[derive(Default)]
pub struct Crossings {
    /// By `Presence::link`.
    connections: BTreeMap<u64, Connection>,
    /// By peer and partner: the link, and whether the peer is its dialler.
    partners: BTreeMap<(usize, PartnerId), (u64, bool)>,
    /// The links that each end takes to be up, in the same form.
    up: BTreeSet<(u64, bool)>,
    /// The sides and rounds that failed as in doubt.
    doubts: BTreeSet<(SideId, usize)>,
    /// By peer and round: the offers that ended in doubt, or never.
    unsure: BTreeMap<(usize, usize), Vec<Batch>>,
}

impl Crossings {
    pub fn joined(&mut self, map: &Map, peer: usize, presence: &Presence) {
        let side = map.players[peer].side;
        let uplink = map.sides[side].uplink.filter(|uplink| uplink.dialler == peer);
        let dials = uplink.is_some_and(|it| presence.ports.contains(&map.channels(it)[0].0));
        let before = self.partners.insert((peer, presence.partner), (presence.link, dials));
        assert!(before.is_none(), "peer {peer} has used a number again: {presence:?}");
        assert!(self.up.insert((presence.link, dials)), "two links have one number");
        if dials {
            self.connections.entry(presence.link).or_default().side = Some(side);
        }
    }

    pub fn left(&mut self, peer: usize, presence: &Presence) {
        let (link, dials) = self.partners[&(peer, presence.partner)];
        assert!(self.up.remove(&(link, dials)), "a partner has left twice: {presence:?}");
        if dials {
            self.connections.entry(link).or_default().left_at = Some(presence.round as usize);
        }
    }

    /// Whether both ends have this side's uplink.
    pub fn is_joined(&self, side: SideId) -> bool {
        let is_up = |link| self.up.contains(&(link, true)) && self.up.contains(&(link, false));
        self.connections.iter().any(|(&link, it)| it.side == Some(side) && is_up(link))
    }

    pub fn committed(&mut self, peer: usize, record: &Record) {
        for &(handle, partner, attempt) in &record.partners {
            let (link, dials) = self.partners[&(peer, partner)];
            assert!(self.up.contains(&(link, dials)), "a round with a partner that has left");
            let Connection { above, below, .. } = self.connections.entry(link).or_default();
            let new = Half { round: record.round as usize, messages: BTreeMap::new() };
            let half = if dials { below } else { above }.entry(attempt).or_insert(new);
            assert_eq!(half.round as u64, record.round, "two rounds took one attempt of a link");
            let fired = record.outcome.iter().flatten().find(|(port, _)| *port == handle);
            half.messages.insert(handle, fired.expect("the port has fired").1.to_vec());
        }
    }

    pub fn doubted(&mut self, side: SideId, round: usize) {
        self.doubts.insert((side, round));
    }

    pub fn unsure(&mut self, peer: usize, round: usize, batches: Vec<Batch>) {
        self.unsure.entry((peer, round)).or_default().extend(batches);
    }

    /// `is_sound` tells whether a side could still hear from the one above it in the end, and
    /// `rounds` how many a peer has had.
    pub fn check(
        &self,
        judge: &mut Judge,
        is_sound: impl Fn(SideId) -> bool,
        rounds: impl Fn(usize) -> usize,
    ) {
        // Each side's round, with the round above that it was a part of.
        let mut parents = BTreeMap::new();
        for connection in self.connections.values() {
            let Connection { side, above, below, left_at } = connection;
            let Some(side) = *side else {
                assert!(above.is_empty(), "a round with a dialler that never joined");
                continue;
            };
            let uplink = judge.map.sides[side].uplink.expect("it has dialled");
            let channels = judge.map.channels(uplink);
            assert!(
                below.keys().all(|it| above.contains_key(it)),
                "only the dialler has a round: {connection:?}"
            );
            for (attempt, half) in above {
                let at_dialler =
                    |(near, far): &(usize, usize)| Some((*near, half.messages.get(far)?.clone()));
                let messages: BTreeMap<_, _> = channels.iter().filter_map(at_dialler).collect();
                if let Some(other) = below.get(attempt) {
                    assert_eq!(messages, other.messages, "the ends of a link differ");
                    parents.insert((side, other.round), (uplink.above, half.round));
                    continue;
                }
                assert_eq!(
                    above.keys().last(),
                    Some(attempt),
                    "the link went on after a lost round"
                );
                let round = left_at.unwrap_or(rounds(uplink.dialler));
                let was_told = self.doubts.contains(&(side, round));
                assert!(
                    was_told || left_at.is_none() && !is_sound(side),
                    "side {side} was not told of its doubt: {connection:?}"
                );
                let is_followed = |(peer, player): (usize, &Player)| {
                    rounds(peer) <= judge.histories[player.side].rounds.len() + 1
                };
                assert!(
                    !judge.map.players.iter().enumerate().all(is_followed)
                        || round >= judge.histories[side].states.len()
                        || self.could_be(judge, (side, round), &messages),
                    "a sync failed for sure, and was committed above: {connection:?}"
                );
                if was_told {
                    judge.count("a round that only the listener has");
                }
            }
        }
        check_shared_rounds(judge, &parents);
    }

    /// Whether a side could have had a round with these messages on its uplink, out of the offers
    /// that are in doubt there and below.
    fn could_be(
        &self,
        judge: &Judge,
        (top, round): (SideId, usize),
        messages: &BTreeMap<usize, Vec<u8>>,
    ) -> bool {
        let map = &judge.map;
        let dialler = map.players[map.sides[top].uplink.expect("it has dialled").dialler].role;
        let edge = |(role, handle)| match messages.get(&handle).filter(|_| role == dialler) {
            Some(message) => Edge::Carries(message.clone()),
            None => Edge::Silent,
        };
        let matters = |side, at| side != top || at == round;
        let states = |side: SideId| {
            let all = judge.histories[side].states.iter().enumerate();
            let all =
                all.filter(|(at, _)| matters(side, *at)).flat_map(|(_, states)| states.clone());
            all.collect::<std::collections::HashSet<State>>().into_iter().collect::<Vec<_>>()
        };
        let batches = |peer: usize| {
            let own = self.unsure.range((peer, 0)..(peer + 1, 0));
            let own = own.filter(|((_, at), _)| matters(map.players[peer].side, *at));
            (peer, own.flat_map(|(_, batches)| batches.clone()).collect())
        };
        map.trees(top, |_| true).into_iter().any(|tree| {
            let peers = tree.iter().flat_map(|&side| map.sides[side].peers.clone());
            let roles: Vec<_> = peers.clone().map(|peer| map.players[peer].role).collect();
            let (offers, scope) =
                (judge.offers(peers.map(batches)), Scope { peers: &roles, edge: &edge });
            let states: Vec<_> = tree.iter().map(|&side| (side, states(side))).collect();
            let products = judge.products(states.iter().map(|(side, states)| (*side, &states[..])));
            products.iter().any(|state| !map.world.rounds_within(state, &offers, &scope).is_empty())
        })
    }
}

/// The rounds that sides had together must be one round, in which no message causes itself.
fn check_shared_rounds(judge: &mut Judge, parents: &BTreeMap<(SideId, usize), (SideId, usize)>) {
    let is_judged = |&(side, round): &(SideId, usize)| round < judge.histories[side].rounds.len();
    let mut shared = BTreeMap::<_, Vec<_>>::new();
    for &part in parents.keys().filter(|part| is_judged(part)) {
        let chain =
            std::iter::successors(Some(part), |it| parents.get(it).copied().filter(is_judged));
        if let Some(top) = chain.last().filter(|&top| top != part) {
            shared.entry(top).or_insert(vec![top]).push(part);
        }
    }
    for parts in shared.into_values() {
        let seen = parts.iter().flat_map(|&(side, round)| {
            judge.map.sides[side].peers.iter().copied().zip(&judge.histories[side].rounds[round])
        });
        let seen: Vec<_> = seen.collect();
        let before =
            parts.iter().map(|&(side, round)| (side, &judge.histories[side].states[round][..]));
        let is_one =
            judge.products(before).iter().any(|it| !judge.explanations(it, &seen).is_empty());
        assert!(is_one, "these are not one round: {seen:?}");
        let has_long = seen
            .iter()
            .flat_map(|it| it.1.record.outcome.iter().flatten())
            .any(|it| it.1.len() > 2);
        let is_nested =
            parts.iter().any(|part| parents.get(part).is_some_and(|it| parts[1..].contains(it)));
        let has_several = seen.len() > parts.len();
        judge.count("a shared round");
        for (holds, case) in [
            (has_long, "a shared round with a long message"),
            (is_nested, "a shared round through a nested hub"),
            (has_several, "a shared round of a side of several peers"),
        ] {
            if holds {
                judge.count(case);
            }
        }
    }
}
