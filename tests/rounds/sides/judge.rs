//! Holds each side's verdicts against the reference, as they come in.
//!
//! Every message between sides is in the records, so each side's hidden state can be followed by
//! itself. What only several sides together can show is left to `across.rs` and `idle.rs`.

use std::collections::{BTreeMap, HashSet};

use fastrand::Rng;
use reowolf::internals::controller::FailureKind;

use super::map::{Map, SideId};
use crate::judge::{Seen, explains_peer, options};
use crate::model::{Batch, Edge, Round, Scope, State, text};

/// How many guesses at what others might do are held against a `NO_SOLUTION`.
const GUESSES: usize = 12;

/// The batches of each of the world's applications.
pub type Offers = Vec<Vec<Batch>>;

/// What one side has done.
pub struct History {
    /// Before each of its rounds, and now: the states that explain all that it did until then.
    pub states: Vec<Vec<State>>,
    /// Each round, as each of its peers saw it.
    pub rounds: Vec<Vec<Seen>>,
    /// Something must fire in its next verdict.
    pub must_fire: bool,
}

pub struct Judge {
    pub map: Map,
    pub histories: Vec<History>,
    /// How often each thing was judged.
    pub cases: BTreeMap<&'static str, u64>,
}

impl History {
    pub fn now(&self) -> &[State] {
        &self.states[self.rounds.len()]
    }
}

/// The message that a peer saw on a port.
pub fn message(seen: &Seen, handle: usize) -> Option<Vec<u8>> {
    let fired = seen.record.outcome.iter().flatten().find(|(port, _)| *port == handle);
    fired.map(|(_, message)| message.to_vec())
}

impl Judge {
    pub fn new(map: Map) -> Judge {
        let history = |_| History {
            states: vec![vec![map.world.initial()]],
            rounds: Vec::new(),
            must_fire: false,
        };
        Judge { histories: map.sides.iter().map(history).collect(), map, cases: BTreeMap::new() }
    }

    pub fn count(&mut self, case: &'static str) {
        *self.cases.entry(case).or_default() += 1;
    }

    /// Every application is away, but for these simulated peers'.
    pub fn offers(&self, given: impl IntoIterator<Item = (usize, Vec<Batch>)>) -> Offers {
        let mut offers = vec![vec![Batch::new()]; self.map.world.peers.len()];
        for (peer, batches) in given {
            let player = &self.map.players[peer];
            offers[player.role] = options(player.is_preemptive, &batches);
        }
        offers
    }

    /// The offers that these peers' verdicts ended.
    pub fn offers_in(&self, seen: &[(usize, &Seen)]) -> Offers {
        let batches = |seen: &Seen| seen.sync.as_ref().map_or(Vec::new(), |sync| sync.0.clone());
        self.offers(seen.iter().map(|&(peer, seen)| (peer, batches(seen))))
    }

    /// Each way to pick one state for each of these sides, as a state of the world.
    pub fn products<'a>(
        &self,
        sides: impl IntoIterator<Item = (SideId, &'a [State])>,
    ) -> Vec<State> {
        let world = &self.map.world;
        sides.into_iter().fold(vec![world.initial()], |products, (side, states)| {
            let roles = &self.map.sides[side].roles;
            products
                .iter()
                .flat_map(|a| states.iter().map(move |b| world.graft(a, b, roles)))
                .collect()
        })
    }

    /// The rounds from `state` that are what these peers saw, if they are all that take part.
    pub fn explanations(&self, state: &State, seen: &[(usize, &Seen)]) -> Vec<Round> {
        let roles: Vec<_> = seen.iter().map(|(peer, _)| self.map.players[*peer].role).collect();
        let edge = |(role, handle)| {
            let (_, (_, seen)) =
                roles.iter().zip(seen).find(|(it, _)| **it == role).expect("a peer");
            message(seen, handle).map_or(Edge::Silent, Edge::Carries)
        };
        let offers = self.offers_in(seen);
        let mut rounds =
            self.map.world.rounds_within(state, &offers, &Scope { peers: &roles, edge: &edge });
        rounds.retain(|round| {
            roles
                .iter()
                .zip(seen)
                .all(|(&role, (_, seen))| explains_peer(round, role, seen, &offers))
        });
        rounds
    }

    /// Checks one verdict, as every peer of a side saw it.
    pub fn check(&mut self, side: SideId, seen: Vec<Seen>, rng: &mut Rng) {
        let kind = |seen: &Seen| seen.record.outcome.as_ref().err().map(|failure| failure.kind);
        let expected =
            (self.histories[side].rounds.len() as u64, seen[0].record.attempt, kind(&seen[0]));
        for each in &seen {
            assert_eq!(
                (each.record.round, each.record.attempt, kind(each)),
                expected,
                "a split verdict: {seen:#?}"
            );
            let is_in_sync = each.is_preemptive || each.sync.is_some();
            assert!(
                is_in_sync || kind(each) == Some(FailureKind::InDoubt),
                "a verdict without a cooperative peer: {seen:#?}"
            );
        }
        let must_fire = std::mem::take(&mut self.histories[side].must_fire);
        let by_peer: Vec<_> = self.map.sides[side].peers.iter().copied().zip(&seen).collect();
        match expected.2 {
            None => {
                let next = self.check_commit(side, &by_peer, must_fire);
                self.histories[side].states.push(next);
                self.histories[side].rounds.push(seen);
                self.count("a commit");
            }
            Some(FailureKind::NoSolution) => {
                assert!(!must_fire, "NO_SOLUTION although a shared round stood ready: {seen:?}");
                let case = self.check_no_solution(side, &by_peer, rng);
                self.count(case);
            }
            Some(FailureKind::InDoubt) => self.count("a side in doubt"),
            Some(_) => panic!("side {side}: {seen:?}"),
        }
    }

    /// Returns the states that it may have led to.
    fn check_commit(&self, side: SideId, seen: &[(usize, &Seen)], must_fire: bool) -> Vec<State> {
        let (mut next, mut known, mut is_allowed) = (Vec::new(), HashSet::new(), false);
        let alone = Scope { peers: &self.map.sides[side].roles, edge: &|_| Edge::Silent };
        for state in self.histories[side].now() {
            let could_fire = || {
                let rounds = self.map.world.rounds_within(state, &self.offers_in(seen), &alone);
                must_fire || rounds.iter().any(|round| round.fires)
            };
            for round in self.explanations(state, seen) {
                is_allowed = true;
                if !known.contains(&round.next) && (round.fires || !could_fire()) {
                    known.insert(round.next.clone());
                    next.push(round.next);
                }
            }
        }
        assert!(is_allowed, "the reference does not allow {seen:?}");
        assert!(!next.is_empty(), "nothing fired although something could: {seen:?}");
        next
    }

    /// Whatever preemptive applications and other sides do, each round that the side's own
    /// components allow must give another side a message that it might refuse.
    fn check_no_solution(
        &self,
        side: SideId,
        seen: &[(usize, &Seen)],
        rng: &mut Rng,
    ) -> &'static str {
        let (world, roles) = (&self.map.world, &self.map.sides[side].roles);
        let edges = world.edges(roles);
        let is_in = |(peer, handle): (usize, usize)| world.peers[peer].ports[handle].is_in;
        let anyone: HashSet<_> = self.histories.iter().flat_map(|it| it.states.concat()).collect();
        let anyone: Vec<_> = anyone.into_iter().collect();
        let is_refusable = |round: &Round| {
            edges.iter().filter(|(near, _)| !is_in(*near)).any(|&(near, _)| {
                let message = round.ports[near.0][near.1].as_ref();
                message.is_some_and(|message| world.may_refuse_at(&anyone, near, message))
            })
        };
        let (mut states, mut case) =
            (self.histories[side].now().to_vec(), "an offer that its own side rules out");
        for _ in 0..GUESSES {
            let mut offers = self.offers_in(seen);
            for &(peer, _) in seen.iter().filter(|(_, seen)| seen.is_preemptive) {
                let role = self.map.players[peer].role;
                offers[role].extend(world.every_batch(rng, role));
            }
            let guess = |&(near, _): &(_, _)| match is_in(near) {
                true if rng.bool() => (near, Edge::Carries(text(rng).into())),
                true => (near, Edge::Silent),
                false => (near, Edge::Free),
            };
            let guesses: BTreeMap<_, _> = edges.iter().map(guess).collect();
            let scope = Scope { peers: roles, edge: &|port| guesses[&port].clone() };
            states.retain(|state| {
                let rounds = world.rounds_within(state, &offers, &scope);
                if !rounds.is_empty() {
                    case = "an offer that another side refuses";
                }
                rounds.iter().all(is_refusable)
            });
            assert!(
                !states.is_empty(),
                "a round may yet come, with {guesses:?} {offers:?}: {seen:?}"
            );
        }
        case
    }
}
