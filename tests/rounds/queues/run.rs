//! One random run of a mesh: busy spells, perhaps with accidents, and a rest after each.

use fastrand::Rng;
use reowolf::internals::controller::{Event, FailureKind};

use super::judge::{Judge, Life};
use super::mesh::Mesh;
use crate::model::LONG;
use crate::random::Cases;
use crate::scene::{Command, Recording};
use crate::sim::{Batch, Outcome};

const SPELLS: usize = 6;
const STEPS_PER_SPELL: usize = 15;
/// Components may have rounds for ever, so a run ends after this many events.
const MAX_EVENTS: usize = 500;
/// Without an event for so long, all is at rest. An open port dials again sooner.
const QUIET_US: u64 = 60_000;
/// What peers may do in that time.
const MAX_QUIET_STEPS: u64 = 1500;

pub struct Run {
    rng: Rng,
    stage: Recording,
    judge: Judge,
    /// By peer: its batches, if it is in a sync.
    syncs: Vec<Option<Vec<Batch>>>,
    unstarted: Vec<usize>,
    /// The peers that were killed or made to leave.
    struck: Vec<usize>,
    killed: Vec<usize>,
    frozen: Vec<usize>,
    events: usize,
}

impl Run {
    pub fn new(seed: u64) -> Run {
        let mut rng = Rng::with_seed(seed);
        let (mesh, cast) = Mesh::generate(&mut rng, seed);
        Run {
            syncs: vec![None; mesh.sides.len()],
            unstarted: (0..mesh.sides.len()).collect(),
            judge: Judge::new(mesh),
            stage: Recording::new(cast),
            struck: Vec::new(),
            killed: Vec::new(),
            frozen: Vec::new(),
            events: 0,
            rng,
        }
    }

    pub fn play(mut self, has_accidents: bool) -> Cases {
        for spell in 0..SPELLS {
            for _ in 0..STEPS_PER_SPELL {
                self.act(spell);
                if has_accidents && self.rng.u8(..25) == 0 {
                    self.strike(spell);
                }
                let pause_us = self.rng.u64(..=4 + 2 * self.stage.sim.weather.max_delay_us);
                let longer = [1, 1, 4, 50][self.rng.usize(..4)];
                self.wait((pause_us * longer).min(4000));
            }
            while let Some(peer) = self.frozen.pop() {
                self.perform(Command::Thaw(peer));
            }
            if !self.come_to_rest() {
                break;
            }
            let peers = self.stage.sim.peers.iter();
            let is_connected: Vec<_> = peers.map(|it| it.controller.identity().is_some()).collect();
            assert!(spell == 0 || !self.struck.is_empty() || !is_connected.contains(&false));
            let lives = self.lives();
            self.judge.check_rest(&self.syncs, &lives, &is_connected);
            self.judge.check_ends(&self.syncs, &lives, &self.struck, &is_connected);
            for peer in 0..self.syncs.len() {
                if self.is_up(peer) && self.syncs[peer].is_some() && self.rng.u8(..4) != 0 {
                    self.perform(Command::Withdraw(peer));
                }
            }
        }
        if !has_accidents && self.come_to_rest() {
            let syncs = self.syncs.iter().cloned().enumerate();
            let waiting: Vec<_> = syncs.filter_map(|(peer, sync)| Some((peer, sync?))).collect();
            if let Some((peer, batches)) = self.rng.choice(waiting) {
                self.stage.demand_reason(peer, batches);
            }
        }
        self.judge.cases.0.extend(self.stage.reasons());
        self.judge.cases
    }

    fn lives(&self) -> Vec<Life> {
        let life = |peer: usize| match self.stage.sim.peers[peer].controller.is_over() {
            _ if self.killed.contains(&peer) => Life::Killed,
            is_over if is_over || self.struck.contains(&peer) => Life::Over,
            _ => Life::Up,
        };
        (0..self.syncs.len()).map(life).collect()
    }

    /// Whether a peer's application can call sync.
    fn is_up(&self, peer: usize) -> bool {
        let it = &self.stage.sim.peers[peer];
        it.is_running && it.controller.identity().is_some() && self.lives()[peer] == Life::Up
    }

    fn perform(&mut self, command: Command) {
        self.stage.perform(command);
        self.listen();
    }

    fn act(&mut self, spell: usize) {
        for peer in 0..self.syncs.len() {
            if self.unstarted.contains(&peer) && (spell > 0 || self.rng.u8(..4) == 0) {
                self.unstarted.retain(|&other| other != peer);
                self.perform(Command::Start(peer));
            }
            if self.is_up(peer) && self.syncs[peer].is_none() && self.rng.bool() {
                let timeouts = [Some(0), Some(300), Some(1000), Some(5000), None, None];
                let (timeout_us, batches) = (timeouts[self.rng.usize(..6)], self.batches(peer));
                self.syncs[peer] = Some(batches.clone());
                self.perform(Command::Offer { peer, batches, timeout_us });
            }
        }
    }

    fn batches(&mut self, peer: usize) -> Vec<Batch> {
        let mut batches = self.judge.mesh.world.every_batch(&mut self.rng, peer);
        self.rng.shuffle(&mut batches);
        if self.rng.bool() && batches.len() > 1 {
            batches.retain(|batch| !batch.is_empty());
        }
        batches.truncate([1, 2, 8, 8][self.rng.usize(..4)]);
        for message in batches.iter_mut().flatten().filter_map(|(_, put)| put.as_mut()) {
            if self.rng.u8(..6) == 0 {
                *message = LONG.to_vec();
            }
        }
        batches
    }

    /// A frozen peer thaws before anyone gives up on it, and no handshake waits for it.
    fn strike(&mut self, spell: usize) {
        let peer = self.rng.usize(..self.syncs.len());
        match self.rng.u8(..4) {
            _ if !self.is_up(peer) => {}
            0 if spell > 1 => {
                self.frozen.push(peer);
                self.perform(Command::Freeze(peer));
            }
            1 => {
                self.struck.push(peer);
                self.killed.push(peer);
                self.perform(Command::Kill(peer));
            }
            _ => {
                self.struck.push(peer);
                self.perform(Command::Leave(peer));
            }
        }
    }

    /// Runs to the next event, for at most so long. Returns whether there was one.
    fn wait(&mut self, us: u64) -> bool {
        let Some((peer, event)) = self.stage.next_event(us) else { return false };
        self.hear(peer, event);
        self.listen();
        true
    }

    fn come_to_rest(&mut self) -> bool {
        while self.events < MAX_EVENTS {
            let before = self.stage.sim.advances;
            if !self.wait(QUIET_US) {
                let steps = self.stage.sim.advances - before;
                assert!(steps < MAX_QUIET_STEPS, "the peers are busy, and nothing comes of it");
                return true;
            }
        }
        false
    }

    fn listen(&mut self) {
        while let Some((peer, event)) = self.stage.sim.events.pop_front() {
            self.hear(peer, event);
        }
        self.judge.check_verdicts(!self.struck.is_empty());
    }

    fn hear(&mut self, peer: usize, event: Event) {
        self.events += 1;
        match event {
            Event::Connected => {}
            Event::Joined(it) => self.judge.joined.extend(it.ports.iter().map(|&it| (peer, it))),
            Event::Left(_) | Event::ConnectFailed(_) if !self.struck.is_empty() => {}
            Event::Record(record) => self.judge.recorded(peer, *record, &self.lives()),
            Event::Outcome(outcome) => self.returned(peer, outcome),
            other => panic!("peer {peer}: {other:?}"),
        }
    }

    fn returned(&mut self, peer: usize, outcome: Outcome) {
        let batches = self.syncs[peer].take().expect("an outcome without an offer");
        match outcome.as_ref().map_err(|failure| failure.kind) {
            Ok(_) | Err(FailureKind::NoSolution) => {
                let (seen, _) = self.judge.seen[peer].back_mut().expect("a verdict");
                let sim = &self.stage.sim;
                let gotten = |&(port, _): &(usize, _)| sim.gotten(peer, port).map(<[u8]>::to_vec);
                let gotten = outcome.as_ref().map(|&it| batches[it].iter().map(gotten).collect());
                let gotten = gotten.unwrap_or_default();
                seen.sync = Some((batches, outcome, gotten));
            }
            Err(FailureKind::Timeout) => {}
            Err(FailureKind::Closed) if self.struck.len() > self.killed.len() => {}
            Err(FailureKind::PeerLost | FailureKind::InDoubt) if !self.killed.is_empty() => {}
            // A listener that is about to end has no free port for one that dials again.
            Err(FailureKind::Refused) if !self.struck.is_empty() => {}
            Err(_) => panic!("peer {peer}: {outcome:?}"),
        }
    }
}
