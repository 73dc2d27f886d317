//! One random run of a tree of sides: busy spells with accidents, and a quiet moment after each.

use std::collections::VecDeque;

use fastrand::Rng;
use reowolf::internals::controller::{Event, FailureKind, Record};

use super::across::Crossings;
use super::harm::Harm;
use super::idle::Standing;
use super::judge::{Judge, Offers};
use super::map::{Map, SideId};
use crate::judge::Seen;
use crate::model::LONG;
use crate::scene::{Command, Open, Recording};
use crate::sim::{Batch, Outcome};

const SPELLS: usize = 4;
const STEPS_PER_SPELL: usize = 25;
/// Components may have rounds for ever, so a run ends after this many events.
const MAX_EVENTS: usize = 400;
/// Or once a side has had this many rounds.
const MAX_ROUNDS: usize = 80;
/// Without an event for so long, all is quiet. An open port dials again sooner.
const QUIET_US: u64 = 40_000;
/// What peers may do in the first quarter of that.
const MAX_QUIET_STEPS: u64 = 450;
/// The longest that a dialler waits for its listener, before a round of its own.
const PATIENCE_US: u64 = 520_000;
/// How long a listener may wait for a partner's answer.
const GRACE_US: u64 = 1000;

struct Sync {
    batches: Vec<Batch>,
    since_us: u64,
    due_us: Option<u64>,
}

#[derive(Default)]
struct Application {
    has_started: bool,
    sync: Option<Sync>,
    /// The verdicts that not every peer of its side has reached yet.
    seen: VecDeque<Seen>,
    rounds: usize,
}

pub struct Run {
    rng: Rng,
    pub stage: Recording,
    pub judge: Judge,
    crossings: Crossings,
    harm: Harm,
    applications: Vec<Application>,
    /// What the applications offer next, by role. These often fit one another.
    plan: Offers,
    events: usize,
    /// The peer that has just committed a round with another side.
    last_to_share: Option<usize>,
}

impl Run {
    pub fn new(seed: u64) -> Run {
        let mut rng = Rng::with_seed(seed);
        let (map, cast) = Map::generate(&mut rng, seed);
        Run {
            applications: map.players.iter().map(|_| Application::default()).collect(),
            plan: map.world.offer(&mut rng, &map.world.initial()),
            harm: Harm::new(&map),
            crossings: Crossings::default(),
            judge: Judge::new(map),
            stage: Recording::new(cast),
            rng,
            events: 0,
            last_to_share: None,
        }
    }

    pub fn play(&mut self, has_accidents: bool) {
        for spell in 0..SPELLS {
            for _ in 0..STEPS_PER_SPELL {
                if self.events >= MAX_EVENTS {
                    break;
                }
                self.act(spell, has_accidents);
                let pause_us = self.rng.u64(..=4 + 2 * self.stage.sim.weather.max_delay_us);
                let longer = [1, 1, 4, 50][self.rng.usize(..4)];
                self.last_to_share = None;
                self.wait((pause_us * longer).min(4000));
                // A listener has just committed, so its partner may not have heard yet.
                if let Some(peer) =
                    self.last_to_share.filter(|_| has_accidents && self.rng.u8(..4) == 0)
                {
                    let (map, sim) = (&self.judge.map, &self.stage.sim);
                    let accident = self.harm.strike_below(map, sim, &mut self.rng, peer);
                    accident.into_iter().for_each(|command| self.perform(command));
                }
            }
            if !self.settle(QUIET_US) {
                break;
            }
            self.check_idle(QUIET_US);
            self.probe();
            self.shake();
        }
        if has_accidents && self.settle(PATIENCE_US) {
            self.check_idle(PATIENCE_US);
            self.check_seats();
        }
        let is_quiet = !has_accidents && self.settle(QUIET_US);
        let syncs = self.standing().syncs.into_iter().enumerate();
        let waiting: Vec<_> = syncs.filter_map(|(peer, sync)| Some((peer, sync?))).collect();
        self.finish();
        if let Some((peer, batches)) = self.rng.choice(waiting).filter(|_| is_quiet) {
            self.stage.demand_reason(peer, batches);
        }
        self.judge.cases.extend(self.stage.reasons());
    }

    /// Whether a peer's application can call sync.
    fn is_up(&self, peer: usize) -> bool {
        let peer = &self.stage.sim.peers[peer];
        peer.is_running && peer.controller.identity().is_some() && !peer.controller.is_over()
    }

    fn is_sound(&self, side: SideId) -> bool {
        let since_us = self.stage.sim.now_us.saturating_sub(QUIET_US / 2);
        self.judge.map.sides[side].peers.iter().all(|&peer| self.is_up(peer))
            && !self.harm.may_be_stuck(&self.judge.map, side, since_us)
    }

    fn perform(&mut self, command: Command) {
        self.stage.perform(command);
        self.listen();
    }

    fn act(&mut self, spell: usize, has_accidents: bool) {
        for peer in 0..self.applications.len() {
            let is_running = self.stage.sim.peers[peer].is_running;
            if !self.applications[peer].has_started && is_running && (spell > 0 || self.rng.bool())
            {
                self.applications[peer].has_started = true;
                self.perform(Command::Start(peer));
            }
            if self.is_up(peer) && self.applications[peer].sync.is_none() && self.rng.u8(..3) == 0 {
                let timeout_us =
                    self.rng.bool().then(|| [0, 10, 300, 1000, 5000][self.rng.usize(..5)]);
                let batches = self.batches(peer);
                self.sync(peer, batches, timeout_us);
            }
        }
        let (map, sim) = (&self.judge.map, &self.stage.sim);
        let accident = match self.rng.u8(..40) {
            0 | 1 if has_accidents => self.harm.strike(map, sim, &mut self.rng),
            2 => self.harm.thaw(map, sim.now_us),
            _ => None,
        };
        accident.into_iter().for_each(|command| self.perform(command));
    }

    fn batches(&mut self, peer: usize) -> Vec<Batch> {
        let (world, role) = (&self.judge.map.world, self.judge.map.players[peer].role);
        if self.rng.u8(..4) == 0 {
            let sides = self.judge.histories.iter().enumerate();
            let states = self.judge.products(sides.map(|(side, it)| (side, &it.now()[..1])));
            self.plan = world.offer(&mut self.rng, &states[0]);
        }
        let mut batches = self.plan[role].clone();
        if self.rng.bool() {
            batches = world.every_batch(&mut self.rng, role);
            self.rng.shuffle(&mut batches);
            batches.truncate(8);
        }
        if self.rng.bool() && batches.iter().any(|batch| !batch.is_empty()) {
            batches.retain(|batch| !batch.is_empty());
        }
        for message in batches.iter_mut().flatten().filter_map(|(_, put)| put.as_mut()) {
            if self.rng.u8(..8) == 0 {
                *message = LONG.to_vec();
            }
        }
        batches
    }

    /// How long a question may take to reach the peer that decides, and be answered.
    fn trip_us(&self) -> u64 {
        2 * self.applications.len() as u64 * (self.stage.sim.weather.max_delay_us + 100)
    }

    fn sync(&mut self, peer: usize, batches: Vec<Batch>, timeout_us: Option<u64>) {
        let since_us = self.stage.sim.now_us;
        let due_us = timeout_us.map(|us| since_us + us + self.trip_us());
        self.applications[peer].sync = Some(Sync { batches: batches.clone(), since_us, due_us });
        self.perform(Command::Offer { peer, batches, timeout_us });
    }

    /// Runs to the next event, for at most so long. Returns whether there was one.
    fn wait(&mut self, us: u64) -> bool {
        let next = self.stage.next_event(us);
        let has_event = next.is_some();
        for (peer, application) in self.applications.iter().enumerate() {
            if let Some(Sync { since_us, due_us: Some(due_us), .. }) = application.sync {
                let side = self.judge.map.players[peer].side;
                let since_us = since_us.saturating_sub(self.trip_us());
                let is_excused = !self.stage.sim.peers[peer].is_running
                    || self.harm.may_be_stuck(&self.judge.map, side, since_us);
                assert!(
                    self.stage.sim.now_us <= due_us || is_excused,
                    "the timeout of peer {peer} is late"
                );
            }
        }
        next.into_iter().for_each(|(peer, event)| self.hear(peer, event));
        self.listen();
        has_event
    }

    /// Runs until nothing has happened for so long. Returns whether it came to that.
    fn settle(&mut self, quiet_us: u64) -> bool {
        while self.events < MAX_EVENTS {
            let before = self.stage.sim.advances;
            // The first part shows whether the peers are spinning, before it costs much.
            if !self.wait(QUIET_US / 4) {
                let steps = self.stage.sim.advances - before;
                assert!(steps < MAX_QUIET_STEPS, "the peers are busy, and nothing comes of it");
                if !self.wait(quiet_us) {
                    return true;
                }
            }
        }
        false
    }

    fn listen(&mut self) {
        while let Some((peer, event)) = self.stage.sim.events.pop_front() {
            self.hear(peer, event);
        }
        for side in 0..self.judge.map.sides.len() {
            let peers = self.judge.map.sides[side].peers.clone();
            while peers.iter().all(|&peer| !self.applications[peer].seen.is_empty()) {
                let seen =
                    peers.iter().filter_map(|&peer| self.applications[peer].seen.pop_front());
                let seen = seen.collect();
                if self.judge.histories[side].rounds.len() < MAX_ROUNDS {
                    self.judge.check(side, seen, &mut self.rng);
                } else {
                    self.events += MAX_EVENTS;
                }
            }
        }
    }

    fn hear(&mut self, peer: usize, event: Event) {
        self.events += 1;
        if matches!(&event, Event::Record(record) if !record.partners.is_empty()) {
            self.last_to_share = Some(peer);
        }
        let (map, side) = (&self.judge.map, self.judge.map.players[peer].side);
        match event {
            Event::Connected => {}
            Event::ConnectFailed(failure) => {
                assert!(self.harm.may_end(map, side), "peer {peer}: {failure:?}")
            }
            Event::Joined(presence) => self.crossings.joined(map, peer, &presence),
            Event::Left(presence) => {
                self.crossings.left(peer, &presence);
                assert!(self.harm.has_struck(), "peer {peer} has lost a partner: {presence:?}");
                self.judge.count("a partner that has gone");
            }
            Event::Record(record) => self.recorded(peer, *record),
            Event::Outcome(outcome) => self.returned(peer, outcome),
            other => panic!("unexpected {other:?}"),
        }
    }

    fn recorded(&mut self, peer: usize, record: Record) {
        let (map, application) = (&self.judge.map, &mut self.applications[peer]);
        let player = &map.players[peer];
        self.crossings.committed(peer, &record);
        if record.outcome.as_ref().is_err_and(|failure| failure.kind == FailureKind::InDoubt) {
            assert!(self.harm.may_doubt(map, player.side), "peer {peer}: {record:?}");
            self.crossings.doubted(player.side, application.rounds);
        }
        application.rounds += usize::from(record.outcome.is_ok());
        let (is_preemptive, supplies) = (player.is_preemptive, Default::default());
        application.seen.push_back(Seen { record, is_preemptive, sync: None, supplies });
    }

    fn returned(&mut self, peer: usize, outcome: Outcome) {
        let (map, application) = (&self.judge.map, &mut self.applications[peer]);
        let Sync { batches, .. } = application.sync.take().expect("an outcome without an offer");
        let (side, sim) = (map.players[peer].side, &self.stage.sim);
        match outcome.as_ref().map_err(|failure| failure.kind) {
            Ok(_) | Err(FailureKind::NoSolution) => {
                let seen = application.seen.back_mut().expect("an outcome without a verdict");
                let gotten = |&(port, _): &(usize, _)| sim.gotten(peer, port).map(<[u8]>::to_vec);
                let gotten = outcome.as_ref().map(|&it| batches[it].iter().map(gotten).collect());
                let sync = (batches.clone(), outcome.clone(), gotten.unwrap_or_default());
                assert!(seen.sync.replace(sync).is_none(), "two outcomes of one verdict");
            }
            Err(FailureKind::Timeout) => self.judge.count("a timeout"),
            Err(FailureKind::InDoubt) => {
                assert!(self.harm.may_doubt(map, side), "peer {peer}: {outcome:?}");
                self.crossings.unsure(peer, application.rounds, batches);
            }
            Err(FailureKind::Closed | FailureKind::PeerLost) if self.harm.may_end(map, side) => {
                assert!(sim.peers[peer].controller.is_over(), "peer {peer}: {outcome:?}");
            }
            // A listener that is about to end has no free port for one that dials again.
            Err(FailureKind::Refused)
                if map.sides[side].uplink.is_some_and(|it| {
                    it.open == Open::Dialler && self.harm.may_end(map, it.above)
                }) => {}
            Err(_) => panic!("peer {peer}: {outcome:?}"),
        }
    }

    fn standing(&self) -> Standing {
        let (map, sides) = (&self.judge.map, 0..self.judge.map.sides.len());
        let is_there = |&peer: &usize| {
            map.players[peer].is_preemptive || self.applications[peer].sync.is_some()
        };
        Standing {
            syncs: self
                .applications
                .iter()
                .map(|it| Some(it.sync.as_ref()?.batches.clone()))
                .collect(),
            is_ready: sides
                .clone()
                .map(|it| self.is_sound(it) && map.sides[it].peers.iter().all(is_there))
                .collect(),
            is_joined: sides.map(|side| self.crossings.is_joined(side)).collect(),
        }
    }

    fn check_idle(&mut self, quiet_us: u64) {
        let mut standing = self.standing();
        for (side, is_ready) in standing.is_ready.iter_mut().enumerate() {
            *is_ready &=
                quiet_us >= PATIENCE_US || !self.harm.may_be_patient(&self.judge.map, side);
        }
        self.judge.check_idle(&standing, &mut self.rng);
    }

    /// Into the quiet, one application makes an offer. A listener's own round must come at once,
    /// and a round that stands ready across sides must go before one in which nothing fires.
    fn probe(&mut self) {
        let is_away = |peer: &usize| self.is_up(*peer) && self.applications[*peer].sync.is_none();
        let away: Vec<_> = (0..self.applications.len()).filter(is_away).collect();
        let Some(peer) = self.rng.choice(away) else { return };
        let (mut standing, batches) = (self.standing(), self.batches(peer));
        let (map, side) = (&self.judge.map, self.judge.map.players[peer].side);
        standing.syncs[peer] = Some(batches.clone());
        let is_there = |&it: &usize| map.players[it].is_preemptive || standing.syncs[it].is_some();
        standing.is_ready[side] = self.is_sound(side) && map.sides[side].peers.iter().all(is_there);
        let mut trees = self.judge.ready_trees(&standing);
        trees.retain(|tree| tree.contains(&side) && self.judge.is_owed_a_round(&standing, tree));
        let is_prompt = self.stage.sim.weather.max_delay_us == 0 && !self.harm.is_slowing;
        let has_own_round = side == 0 && trees.contains(&vec![side]);
        let peers = map.sides[side].peers.len() as u64;
        let trips_us = if peers == 1 { 200 } else { 4 * self.trip_us() };
        let (due_us, rounds) =
            (self.stage.sim.now_us + peers * GRACE_US + trips_us, self.applications[peer].rounds);
        if is_prompt && trees.iter().any(|tree| tree.len() > 1) {
            self.judge.histories[side].must_fire = true;
            self.judge.count("a shared round that stands ready");
        }
        self.sync(peer, batches, None);
        if has_own_round {
            while self.applications[peer].rounds == rounds && self.events < MAX_EVENTS {
                assert!(self.wait(due_us - self.stage.sim.now_us), "peer {peer} is held up");
            }
            self.judge.count("a listener's own round");
        }
        if self.settle(QUIET_US) {
            self.check_idle(QUIET_US);
        }
        self.judge.histories[side].must_fire = false;
    }

    /// Takes back many of the offers that stand, since they may never be met.
    fn shake(&mut self) {
        for peer in 0..self.applications.len() {
            let (now_us, trip_us) = (self.stage.sim.now_us, self.trip_us());
            if self.is_up(peer)
                && self.rng.bool()
                && let Some(sync) = &mut self.applications[peer].sync
            {
                sync.due_us.get_or_insert(now_us + trip_us);
                self.perform(Command::Withdraw(peer));
            }
        }
    }

    /// Long after the last accident, no seat is vacant that a dialler wants.
    fn check_seats(&self) {
        let sides = &self.judge.map.sides;
        for (side, uplink) in sides.iter().enumerate().filter_map(|(id, it)| Some((id, it.uplink?)))
        {
            let is_rival = |it: &SideId| {
                sides[*it].uplink.is_some_and(|it| it.listener == uplink.listener)
                    && sides[*it].roles == sides[side].roles
            };
            let is_taken = (0..sides.len())
                .filter(is_rival)
                .any(|it| self.crossings.is_joined(it) || !self.is_up(sides[it].peers[0]));
            assert!(
                is_taken || !self.is_sound(side) || !self.is_sound(uplink.above),
                "side {side} has no seat"
            );
        }
    }

    fn finish(&mut self) {
        let is_quiet = self.events < MAX_EVENTS;
        let is_sound: Vec<_> =
            (0..self.judge.map.sides.len()).map(|side| is_quiet && self.is_sound(side)).collect();
        for (peer, application) in self.applications.iter_mut().enumerate() {
            if let Some(sync) = application.sync.take() {
                self.crossings.unsure(peer, application.rounds, sync.batches);
            }
        }
        for (side, each) in self.judge.map.sides.iter().enumerate() {
            let is_over =
                each.peers.iter().any(|&it| self.stage.sim.peers[it].controller.is_over());
            assert!(!is_over || self.harm.may_end(&self.judge.map, side), "side {side} has ended");
        }
        let rounds = |peer: usize| self.applications[peer].rounds;
        self.crossings.check(&mut self.judge, |side| is_sound[side], rounds);
    }
}
