//! Holds what simulated peers saw against the reference. Choices inside components cannot be seen,
//! so it keeps every state that explains the rounds so far.

use std::collections::{BTreeMap, HashSet};

use fastrand::Rng;
use reowolf::internals::controller::{Failure, FailureKind, Record};

use crate::model::{Round, State, World};
use crate::plain::{Life, Supply};
use crate::sim::{Batch, Outcome};

/// A message, or none.
type Slot = Option<Vec<u8>>;
/// The batches of each application, and then of each plain socket.
type Offers = Vec<Vec<Batch>>;
/// By the number of a plain socket.
pub type Supplies = BTreeMap<usize, Supply>;

/// One peer's view of one verdict.
#[derive(Debug)]
pub struct Seen {
    pub record: Record,
    pub is_preemptive: bool,
    /// The sync that it ended: the batches, the outcome, and what each operation got.
    pub sync: Option<(Vec<Batch>, Outcome, Vec<Slot>)>,
    /// Of the peer's own plain sockets.
    pub supplies: Supplies,
}

/// What only one peer hears, between two verdicts.
#[derive(Debug)]
pub enum Incident {
    /// This plain socket's frame was dropped.
    Deviation { socket: usize, frame: Vec<u8> },
    /// A preemptive offer was told that it needs a plain socket that has ended.
    Closed { peer: usize, batches: Vec<Batch>, supplies: Supplies },
}

pub struct Judge {
    world: World,
    states: Vec<State>,
    pub verdicts: usize,
    pub commits: usize,
    /// How often each thing that concerns plain sockets was judged.
    pub cases: BTreeMap<&'static str, u64>,
    /// The links' ports at peers that optimize. What crosses there is the library's own affair.
    pub unseen: Vec<(usize, usize)>,
}

/// A preemptive application may also stay away.
pub fn options(is_preemptive: bool, batches: &[Batch]) -> Vec<Batch> {
    batches.iter().cloned().chain(is_preemptive.then(Vec::new)).collect()
}

/// So may a plain socket.
fn or_silence(batch: &Option<Batch>) -> Vec<Batch> {
    options(true, batch.as_slice())
}

impl Judge {
    pub fn new(world: World) -> Judge {
        let (cases, unseen) = (BTreeMap::new(), Vec::new());
        Judge { states: vec![world.initial()], world, verdicts: 0, commits: 0, cases, unseen }
    }

    pub fn offers(&self, rng: &mut Rng) -> Offers {
        self.world.offer(rng, &self.states[0])
    }

    /// Whether the reference knows what a port carries. It does not know those that peers add.
    pub fn sees(&self, (peer, handle): (usize, usize)) -> bool {
        handle < self.world.peers[peer].ports.len() && !self.unseen.contains(&(peer, handle))
    }

    fn count(&mut self, case: &'static str) {
        *self.cases.entry(case).or_default() += 1;
    }

    /// Keeps the states in which `holds`, and tells whether there are any.
    fn narrow(&mut self, holds: impl Fn(&World, &State) -> bool) -> bool {
        self.states.retain(|state| holds(&self.world, state));
        !self.states.is_empty()
    }

    /// Checks one verdict, as every peer saw it.
    pub fn check(&mut self, seen: &[Seen], rng: &mut Rng) {
        let first = &seen[0].record;
        for Seen { record, is_preemptive, sync, .. } in seen {
            assert_eq!(
                (record.round, record.attempt),
                (self.commits as u64, first.attempt),
                "{seen:#?}"
            );
            let kind = |record: &Record| record.outcome.as_ref().err().map(|failure| failure.kind);
            assert_eq!(kind(record), kind(first), "a split verdict: {seen:#?}");
            assert!(
                *is_preemptive || sync.is_some(),
                "a round without a cooperative peer: {seen:#?}"
            );
        }
        let offer = |seen: &Seen| {
            options(seen.is_preemptive, seen.sync.as_ref().map_or(&[], |sync| &sync.0))
        };
        let offers: Offers = seen.iter().map(offer).collect();
        let supplies: Supplies = seen.iter().flat_map(|seen| seen.supplies.clone()).collect();
        self.verdicts += 1;
        match &first.outcome {
            Ok(_) => self.check_commit(seen, offers, &supplies),
            Err(failure) => {
                // Nothing that a preemptive application might have offered would have helped.
                let others = self.offers(rng).into_iter().zip(seen).zip(offers);
                let widen = |((other, seen), own): ((Vec<Batch>, &Seen), Vec<Batch>)| {
                    if seen.is_preemptive { [own, other].concat() } else { own }
                };
                self.check_failure(failure, others.map(widen).collect(), &supplies);
            }
        }
    }

    fn check_failure(&mut self, failure: &Failure, mut offers: Offers, supplies: &Supplies) {
        match failure.kind {
            // Nor would anything that a plain socket could do, even if it had not ended.
            FailureKind::NoSolution => {
                let text = &failure.text;
                assert!(text.contains("port `") || text.contains("component `"), "{failure:?}");
                offers.extend(supplies.keys().map(|&socket| self.world.anything(socket)));
            }
            FailureKind::Closed => {
                assert!(supplies.values().any(|s| s.life == Life::Ended), "none has ended");
                offers.extend(supplies.iter().map(|(&socket, supply)| match supply.life {
                    Life::Open => self.world.anything(socket),
                    Life::Ended => or_silence(&supply.always),
                }));
                self.count("a round that needs an ended socket");
            }
            _ => panic!("{failure:?}"),
        }
        let is_right = self.narrow(|world, state| world.rounds(state, &offers).is_empty());
        assert!(is_right, "a round exists: {failure:?} {offers:?}");
    }

    fn check_commit(&mut self, seen: &[Seen], applications: Offers, supplies: &Supplies) {
        let mut offers = applications;
        offers.extend(supplies.values().map(|supply| or_silence(&supply.ever)));
        // What came late, or went early, may have been missed.
        let is_owed = |round: &Round| {
            let mut sockets = supplies.values().zip(&round.batches[seen.len()..]);
            sockets.all(|(supply, &batch)| {
                supply.always.is_some() || batch == supply.ever.iter().len()
            })
        };
        let (mut next, mut known) = (Vec::new(), HashSet::new());
        let (mut is_allowed, mut has_progressed) = (false, false);
        for state in &self.states {
            let mut rounds = self.world.rounds(state, &offers);
            for round in &mut rounds {
                self.unseen.iter().for_each(|&(peer, handle)| round.ports[peer][handle] = None);
            }
            let could_fire = rounds.iter().any(|round| round.fires && is_owed(round));
            let has_deviation = self.has_deviation(state, supplies);
            for round in rounds.into_iter().filter(|round| explains(round, seen, &offers)) {
                is_allowed = true;
                has_progressed |= round.fires || !could_fire;
                if (round.fires || !could_fire && !has_deviation)
                    && known.insert(round.next.clone())
                {
                    next.push(round.next);
                }
            }
        }
        assert!(is_allowed, "the reference does not allow {seen:?}");
        assert!(has_progressed, "nothing fired although something could: {seen:?}");
        assert!(!next.is_empty(), "nothing fired, and a deviation went unnoticed: {seen:?}");
        self.states = next;
        self.commits += 1;
        for (&socket, supply) in supplies {
            let (peer, handle) = self.world.sockets[socket];
            let fires = seen[peer].record.outcome.iter().flatten().any(|(port, _)| *port == handle);
            match (fires, supply.frame()) {
                (true, Some(_)) => self.count("a frame taken"),
                (false, Some(_)) => self.count("a frame that waits"),
                (true, None) => self.count("a message written"),
                (false, None) => {}
            }
        }
    }

    /// Whether a frame that was there all along can only be refused.
    fn has_deviation(&self, state: &State, supplies: &Supplies) -> bool {
        supplies.iter().any(|(&socket, supply)| {
            let frame = supply.frame().filter(|_| supply.always.is_some());
            frame.is_some_and(|frame| self.world.must_refuse(state, socket, frame))
        })
    }

    /// Checks what one peer heard after the last verdict.
    pub fn check_incident(&mut self, incident: &Incident) {
        // Anyone may yet get. No message is counted on, since it may never come.
        let mut offers = self.world.only_gets();
        let peers = self.world.peers.len();
        match incident {
            Incident::Deviation { socket, frame } => {
                let is_refused =
                    self.narrow(|world, state| world.may_refuse(state, *socket, frame));
                assert!(is_refused, "no component refuses the frame: {incident:?}");
                offers[peers + socket] =
                    vec![vec![(self.world.sockets[*socket].1, Some(frame.clone()))]];
                self.count("a deviation");
            }
            Incident::Closed { peer, batches, supplies } => {
                assert!(supplies.values().any(|s| s.life == Life::Ended), "none has ended");
                offers[*peer] = batches.clone();
                for (&socket, supply) in supplies {
                    offers[peers + socket] = match (supply.life, &supply.always) {
                        (Life::Open, None) => self.world.anything(socket),
                        (_, batch) => or_silence(batch),
                    };
                }
                self.count("an offer that needs an ended socket");
            }
        }
        let is_right = self.narrow(|world, state| world.rounds(state, &offers).is_empty());
        assert!(is_right, "a round exists in spite of {incident:?}");
    }

    /// Checks that peers which have gone quiet under these offers have nothing to do.
    pub fn check_idle(&self, standing: &[(bool, Vec<Batch>)], supplies: &Supplies) {
        let may_speak = standing.iter().any(|(is_preemptive, _)| *is_preemptive)
            || supplies.values().any(|supply| supply.life == Life::Open || supply.ever.is_some());
        assert!(may_speak, "cooperative peers hang");
        let mut offers: Offers = standing
            .iter()
            .map(|(is_preemptive, batches)| options(*is_preemptive, batches))
            .collect();
        offers.extend(supplies.values().map(|supply| or_silence(&supply.always)));
        let is_owed = |round: &Round| {
            round.fires
                || standing
                    .iter()
                    .zip(&round.batches)
                    .any(|((_, batches), &chosen)| chosen < batches.len())
        };
        let rounds = self.states.iter().map(|state| (state, self.world.rounds(state, &offers)));
        let idle: Vec<_> = rounds.filter(|(_, rounds)| !rounds.iter().any(is_owed)).collect();
        assert!(!idle.is_empty(), "idle although a round exists: {standing:?} {supplies:?}");
        // Where not even the silent round exists, the search may end before it reads the frame.
        let is_clean = |(state, rounds): &(&State, Vec<Round>)| {
            rounds.is_empty() || !self.has_deviation(state, supplies)
        };
        assert!(idle.iter().any(is_clean), "idle, and a deviation went unnoticed: {supplies:?}");
    }
}

fn explains(round: &Round, seen: &[Seen], offers: &[Vec<Batch>]) -> bool {
    seen.iter().enumerate().all(|(peer, seen)| explains_peer(round, peer, seen, offers))
}

/// Whether a round is what one peer saw.
pub fn explains_peer(round: &Round, peer: usize, seen: &Seen, offers: &[Vec<Batch>]) -> bool {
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
}
