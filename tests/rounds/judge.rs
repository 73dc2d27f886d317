//! Holds what simulated peers saw against the reference. Choices inside components cannot be seen,
//! so it keeps every state that explains the rounds so far.

use std::collections::HashSet;

use fastrand::Rng;
use reowolf::internals::controller::{FailureKind, Record};

use crate::model::{Round, State, World};
use crate::sim::{Batch, Outcome};

/// A message, or none.
type Slot = Option<Vec<u8>>;

/// One peer's view of one verdict.
#[derive(Debug)]
pub struct Seen {
    pub record: Record,
    pub is_preemptive: bool,
    /// The sync that it ended: the batches, the outcome, and what each operation got.
    pub sync: Option<(Vec<Batch>, Outcome, Vec<Slot>)>,
}

pub struct Judge {
    world: World,
    states: Vec<State>,
    pub verdicts: usize,
    pub commits: usize,
}

/// A preemptive application may also stay away.
fn options(is_preemptive: bool, batches: &[Batch]) -> Vec<Batch> {
    batches.iter().cloned().chain(is_preemptive.then(Vec::new)).collect()
}

impl Judge {
    pub fn new(world: World) -> Judge {
        Judge { states: vec![world.initial()], world, verdicts: 0, commits: 0 }
    }

    pub fn print_world(&self) {
        self.world
            .peers
            .iter()
            .enumerate()
            .for_each(|(index, peer)| println!("// peer {index}\n{}", peer.pdl));
        self.world.links.iter().for_each(|link| println!("{:?} -> {:?}", link.from, link.to));
    }

    pub fn offers(&self, rng: &mut Rng) -> Vec<Vec<Batch>> {
        self.world.offer(rng, &self.states[0])
    }

    /// Checks one verdict, as every peer saw it.
    pub fn check(&mut self, seen: &[Seen], rng: &mut Rng) {
        let first = &seen[0].record;
        for Seen { record, is_preemptive, sync } in seen {
            assert_eq!(
                (record.round, record.attempt),
                (self.commits as u64, first.attempt),
                "{seen:#?}"
            );
            assert_eq!(record.outcome.is_ok(), first.outcome.is_ok(), "a split verdict: {seen:#?}");
            assert!(
                *is_preemptive || sync.is_some(),
                "a round without a cooperative peer: {seen:#?}"
            );
        }
        let offer = |seen: &Seen| {
            options(seen.is_preemptive, seen.sync.as_ref().map_or(&[], |sync| &sync.0))
        };
        let offers: Vec<_> = seen.iter().map(offer).collect();
        self.verdicts += 1;
        match &first.outcome {
            Ok(_) => self.check_commit(seen, &offers),
            Err(failure) => {
                assert_eq!(failure.kind, FailureKind::NoSolution, "{failure:?}");
                assert!(
                    failure.text.contains("port `") || failure.text.contains("component `"),
                    "{failure:?}"
                );
                // Nothing that a preemptive application might have offered would have helped.
                let others = self.offers(rng).into_iter().zip(seen).zip(offers);
                let widen = |((other, seen), own): ((Vec<Batch>, &Seen), Vec<Batch>)| {
                    if seen.is_preemptive { [own, other].concat() } else { own }
                };
                let offers: Vec<_> = others.map(widen).collect();
                self.states.retain(|state| self.world.rounds(state, &offers).is_empty());
                assert!(!self.states.is_empty(), "a round exists: {failure:?} {offers:?}");
            }
        }
    }

    fn check_commit(&mut self, seen: &[Seen], offers: &[Vec<Batch>]) {
        let (mut next, mut known) = (Vec::new(), HashSet::new());
        let mut is_allowed = false;
        for state in &self.states {
            let rounds = self.world.rounds(state, offers);
            let could_fire = rounds.iter().any(|round| round.fires);
            for round in rounds.into_iter().filter(|round| explains(round, seen, offers)) {
                is_allowed = true;
                if (round.fires || !could_fire) && known.insert(round.next.clone()) {
                    next.push(round.next);
                }
            }
        }
        assert!(is_allowed, "the reference does not allow {seen:?}");
        assert!(!next.is_empty(), "nothing fired although something could: {seen:?}");
        self.states = next;
        self.commits += 1;
    }

    /// Checks that peers which have gone quiet under these offers have nothing to do.
    pub fn check_idle(&self, standing: &[(bool, Vec<Batch>)]) {
        assert!(standing.iter().any(|(is_preemptive, _)| *is_preemptive), "cooperative peers hang");
        let offers: Vec<_> = standing
            .iter()
            .map(|(is_preemptive, batches)| options(*is_preemptive, batches))
            .collect();
        let is_owed = |round: &Round| {
            round.fires
                || standing
                    .iter()
                    .zip(&round.batches)
                    .any(|((_, batches), &chosen)| chosen < batches.len())
        };
        let is_idle = |state| !self.world.rounds(state, &offers).iter().any(is_owed);
        assert!(self.states.iter().any(is_idle), "idle although a round exists: {standing:?}");
    }
}

fn explains(round: &Round, seen: &[Seen], offers: &[Vec<Batch>]) -> bool {
    seen.iter().enumerate().all(|(peer, seen)| {
        let mut ports = vec![None; round.ports[peer].len()];
        for (port, message) in seen.record.outcome.iter().flatten() {
            ports[*port] = Some(message.to_vec());
        }
        let is_chosen = match &seen.sync {
            Some((batches, Ok(chosen), gotten)) => {
                let is_right = |((port, put), got): (&(usize, Slot), &Slot)| {
                    put.as_ref()
                        .or(got.as_ref())
                        .is_some_and(|message| ports[*port].as_ref() == Some(message))
                };
                round.batches[peer] == *chosen && batches[*chosen].iter().zip(gotten).all(is_right)
            }
            Some((_, Err(_), _)) => false,
            None => round.batches[peer] == offers[peer].len() - 1,
        };
        is_chosen && ports == round.ports[peer]
    })
}
