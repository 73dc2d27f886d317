//! Holds each peer's rounds against the reference queues, and each side's against its components.

use std::collections::{BTreeSet, HashSet, VecDeque};

use reowolf::internals::controller::{FailureKind, Record};

use super::mesh::{Crossing, Mesh};
use crate::judge::{Seen, explains_peer, options};
use crate::model::{Batch, Edge, LONG, Round, Scope, State};
use crate::random::Cases;
use crate::scene::Port;

/// What each end of a crossing does or may do, beside staying silent.
type Moves = Vec<(Port, Option<Vec<u8>>)>;

/// What has become of a peer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Life {
    Up,
    /// Its connector is over, and has handed over what its queues held.
    Over,
    Killed,
}

pub struct Judge {
    pub mesh: Mesh,
    /// By a side's first peer: the states that explain all that it has done.
    pub states: Vec<Vec<State>>,
    /// By peer: the verdicts that not all of its side have reached, and what its queues then allowed.
    pub seen: Vec<VecDeque<(Seen, Moves)>>,
    /// By crossing: what each end has seen on a shared channel.
    shared: Vec<[Vec<Vec<u8>>; 2]>,
    /// The ports that have had a partner.
    pub joined: BTreeSet<Port>,
    pub cases: Cases,
}

fn fired(record: &Record, handle: usize) -> Option<Vec<u8>> {
    let fired = record.outcome.iter().flatten().find(|(port, _)| *port == handle);
    fired.map(|(_, message)| message.to_vec())
}

impl Judge {
    pub fn new(mesh: Mesh) -> Judge {
        let mut cases = Cases::default();
        cases.count_if(mesh.has_cycle(), "a cycle of sides");
        Judge {
            states: vec![vec![mesh.world.initial()]; mesh.sides.len()],
            seen: mesh.sides.iter().map(|_| VecDeque::new()).collect(),
            shared: vec![Default::default(); mesh.crossings.len()],
            joined: BTreeSet::new(),
            cases,
            mesh,
        }
    }

    /// Has the reference queues do what a peer's verdict did. A queue's own ends may be in one round.
    pub fn recorded(&mut self, peer: usize, record: Record, lives: &[Life]) {
        let (mut moves, mut has_queue, mut has_shared) = (Moves::new(), false, false);
        for (crossing, shared) in self.mesh.crossings.iter_mut().zip(&mut self.shared) {
            let Crossing { from, to, is_open, ref mut queue, .. } = *crossing;
            let [put, got] = [from, to].map(|(at, it)| fired(&record, it).filter(|_| at == peer));
            let Some(queue) = queue else {
                has_shared |= put.is_some() || got.is_some();
                shared[0].extend(put);
                shared[1].extend(got);
                continue;
            };
            has_queue |= put.is_some() || got.is_some();
            let had_room = queue.has_room() || is_open[0] && lives[to.0] != Life::Up;
            if let Some(message) = got {
                // An open port drops what it refuses of a putter that has gone.
                let has_gone = lives[from.0] != Life::Up;
                while is_open[1]
                    && has_gone
                    && queue.messages.front().is_some_and(|it| *it != message)
                {
                    queue.messages.pop_front();
                }
                self.cases.count("a get");
                self.cases.count_if(has_gone, "a get from a putter that has gone");
                self.cases.count_if(message == LONG, "a long message");
                assert_eq!(queue.messages.pop_front(), Some(message), "the head at {to:?}");
            }
            if let Some(message) = put {
                assert!(had_room, "a put at {from:?} into a full queue: {queue:?}");
                queue.messages.push_back(message);
                self.cases.count("a put");
            }
            moves.extend((from.0 == peer).then_some((from, None)));
            let head = queue.messages.front().filter(|_| to.0 == peer);
            moves.extend(head.map(|head| (to, Some(head.clone()))));
        }
        self.cases.count_if(has_queue && has_shared, "a round with a queue and a shared channel");
        let has_company = self.mesh.sides[peer].len() > 1;
        self.cases.count_if(has_queue && has_company, "a queue at a side of several peers");
        let (is_preemptive, supplies) = (self.mesh.is_preemptive[peer], Default::default());
        self.seen[peer].push_back((Seen { record, is_preemptive, sync: None, supplies }, moves));
    }

    /// The batches of every outsider, given those of some applications and what the crossings do.
    fn offers(
        &self,
        syncs: &[(usize, Vec<Batch>)],
        moves: &Moves,
        may_idle: bool,
    ) -> Vec<Vec<Batch>> {
        let mut offers = vec![vec![Batch::new()]; self.mesh.sides.len()];
        for (peer, batches) in syncs {
            offers[*peer] = options(self.mesh.is_preemptive[*peer], batches);
        }
        let socket = |port: &Port| match moves.iter().find(|(it, _)| it == port) {
            Some((_, message)) => options(may_idle, &[vec![(port.1, message.clone())]]),
            None => vec![Batch::new()],
        };
        offers.extend(self.mesh.world.sockets.iter().map(socket));
        offers
    }

    fn rounds(&self, side: &[usize], state: &State, offers: &[Vec<Batch>]) -> Vec<Round> {
        self.mesh.world.rounds_within(
            state,
            offers,
            &Scope { peers: side, edge: &|_| Edge::Silent },
        )
    }

    /// Checks the verdicts that every peer of their side has reached.
    pub fn check_verdicts(&mut self, has_struck: bool) {
        for side in self.mesh.sides.clone() {
            while side.iter().all(|&peer| !self.seen[peer].is_empty()) {
                let (seen, moves): (Vec<_>, Vec<_>) =
                    side.iter().filter_map(|&peer| self.seen[peer].pop_front()).unzip();
                let kind = |it: &Seen| it.record.outcome.as_ref().err().map(|failure| failure.kind);
                let verdict = |it: &Seen| (it.record.round, it.record.attempt, kind(it));
                assert!(seen.iter().all(|it| verdict(it) == verdict(&seen[0])), "split: {seen:?}");
                let batches = |it: &Seen| it.sync.as_ref().map_or(Vec::new(), |it| it.0.clone());
                let syncs: Vec<_> = side.iter().copied().zip(seen.iter().map(batches)).collect();
                match kind(&seen[0]) {
                    None => self.check_commit(&side, &seen, &syncs),
                    Some(FailureKind::NoSolution) if !has_struck => {
                        let offers = self.offers(&syncs, &moves.concat(), true);
                        let is_stuck = |state| self.rounds(&side, state, &offers).is_empty();
                        assert!(
                            self.states[side[0]].iter().any(is_stuck),
                            "a round may yet come: {seen:?}"
                        );
                        self.cases.count("NO_SOLUTION");
                    }
                    Some(_) => assert!(has_struck, "{seen:?}"),
                }
            }
        }
    }

    fn check_commit(&mut self, side: &[usize], seen: &[Seen], syncs: &[(usize, Vec<Batch>)]) {
        let did = |&(peer, handle): &Port| {
            let message = fired(&seen[side.binary_search(&peer).ok()?].record, handle)?;
            let is_in = self.mesh.world.peers[peer].ports[handle].is_in;
            Some(((peer, handle), is_in.then_some(message)))
        };
        let offers =
            self.offers(syncs, &self.mesh.world.sockets.iter().filter_map(did).collect(), false);
        let explains = |round: &Round| {
            side.iter().zip(seen).all(|(&peer, seen)| explains_peer(round, peer, seen, &offers))
        };
        let rounds = self.states[side[0]].iter().flat_map(|it| self.rounds(side, it, &offers));
        let mut known = HashSet::new();
        let next = rounds.filter(explains).map(|it| it.next).filter(|it| known.insert(it.clone()));
        self.states[side[0]] = next.collect();
        assert!(!self.states[side[0]].is_empty(), "the reference does not allow {seen:?}");
        self.cases.count("a commit");
    }

    /// With nothing on its way, no side has a round left that its reference queues allow.
    pub fn check_rest(
        &mut self,
        syncs: &[Option<Vec<Batch>>],
        lives: &[Life],
        is_connected: &[bool],
    ) {
        let mut moves = Moves::new();
        for &Crossing { from, to, is_open, ref queue, .. } in &self.mesh.crossings {
            let Some(queue) = queue else { continue };
            let are_up = [from, to].iter().all(|it| lives[it.0] == Life::Up && is_connected[it.0]);
            let have_met = self.joined.contains(&from) && self.joined.contains(&to);
            assert!(have_met || !are_up, "{from:?} and {to:?} have not met");
            moves.extend((are_up && queue.has_room()).then_some((from, None)));
            let is_sure = are_up || lives[from.0] == Life::Over && !is_open[1];
            moves.extend(
                queue.messages.front().filter(|_| is_sure).map(|it| (to, Some(it.clone()))),
            );
            let is_short = queue.messages.len() < queue.length;
            self.cases.count_if(!is_short, "a queue that is full at rest");
            self.cases
                .count_if(is_short && !queue.has_room(), "a queue that is full of bytes at rest");
        }
        let is_there = |&peer: &usize| {
            let may_go_on = self.mesh.is_preemptive[peer] || syncs[peer].is_some();
            lives[peer] == Life::Up && is_connected[peer] && may_go_on
        };
        for side in self.mesh.sides.iter().filter(|side| side.iter().all(is_there)) {
            let given: Vec<_> =
                side.iter().map(|&it| (it, syncs[it].clone().unwrap_or_default())).collect();
            let mut moves = moves.clone();
            moves.retain(|(port, _)| side.contains(&port.0));
            let offers = self.offers(&given, &moves, true);
            let is_owed = |round: &Round| {
                round.fires
                    || given.iter().any(|(peer, batches)| round.batches[*peer] < batches.len())
            };
            let has_round = |state| self.rounds(side, state, &offers).iter().any(is_owed);
            assert!(
                !self.states[side[0]].iter().all(has_round),
                "side {side:?} is idle although it has a round: {given:?} {moves:?}"
            );
        }
        if lives.iter().all(|&life| life == Life::Up) {
            assert!(self.shared.iter().all(|[put, got]| put == got), "two sides disagree");
        }
    }

    /// The crossings at which `peer` is not open, and whose other end has gone, with that peer.
    fn bereft(&self, peer: usize, lives: &[Life]) -> Vec<(&Crossing, usize)> {
        let ends = self.mesh.crossings.iter().flat_map(|it| {
            [(it, it.from.0, it.is_open[0], it.to.0), (it, it.to.0, it.is_open[1], it.from.0)]
        });
        let lost = ends
            .filter(|&(_, near, is_open, far)| near == peer && !is_open && lives[far] != Life::Up);
        lost.map(|(crossing, .., far)| (crossing, far)).collect()
    }

    /// Whether `peer` has yet to get something that `far` has put, on a crossing that `counts`.
    fn is_owed(&self, peer: usize, far: usize, counts: impl Fn(&Crossing) -> bool) -> bool {
        let mut inward =
            self.mesh.crossings.iter().filter(|it| (it.from.0, it.to.0) == (far, peer));
        inward.any(|it| counts(it) && it.queue.as_ref().is_some_and(|it| !it.messages.is_empty()))
    }

    /// A connector ends when a partner that it needs has gone and its messages are delivered, and
    /// not before. `struck` are the peers that were killed or made to leave.
    pub fn check_ends(
        &mut self,
        syncs: &[Option<Vec<Batch>>],
        lives: &[Life],
        struck: &[usize],
        is_connected: &[bool],
    ) {
        for (peer, side) in self.mesh.sides.iter().enumerate() {
            let is_needed = |it: &Crossing| !it.is_open[1];
            if lives[peer] == Life::Up && is_connected[peer] {
                // A side by itself first passes on what it holds, and keeps no offer waiting.
                let gets = |it: &Crossing| it.to.0 == peer && it.queue.is_some() && is_needed(it);
                let has_sender = self.bereft(peer, lives).iter().any(|it| gets(it.0));
                let is_passing_on = side.len() == 1 && has_sender && syncs[peer].is_none();
                let is_draining =
                    |it: &(_, usize)| is_passing_on || self.is_owed(peer, it.1, |_| true);
                assert!(self.bereft(peer, lives).iter().all(is_draining), "peer {peer} goes on");
            } else if lives[peer] == Life::Over && !side.iter().any(|it| struck.contains(it)) {
                let has_cause = |&near: &usize| {
                    self.bereft(near, lives).into_iter().any(|(crossing, far)| {
                        let is_owed = self.is_owed(near, far, |it| is_needed(it) && it.is_apart);
                        let is_orderly = struck.iter().all(|&it| lives[it] == Life::Over);
                        let may_lose = !is_orderly || !crossing.is_apart || !is_connected[far];
                        !side.contains(&far) && (!is_owed || may_lose)
                    })
                };
                assert!(side.iter().any(has_cause), "peer {peer} has ended too soon");
                self.cases.count("a connector that ends with its queue");
            }
        }
    }
}
