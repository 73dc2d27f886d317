//! One random run: a protocol over some peers, what its applications and plain sockets do, and when.

use std::collections::VecDeque;

use fastrand::Rng;
use reowolf::internals::controller::{Event, FailureKind, Record};

use crate::judge::{Incident, Judge, Seen, Supplies};
use crate::model::{World, reword};
use crate::plain::{Socket, Supply};
use crate::scene::{Cast, Command, Link, Port, Recording, patience};
use crate::sim::{Batch, Outcome, Weather};

const PEER_TIMEOUT_US: u64 = 200_000;
const VERDICTS_PER_SEED: usize = 12;
/// Virtual time without a verdict after which the peers count as idle.
const QUIET_US: u64 = 150_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Cooperative applications that come late, time out and change their minds.
    Cooperative,
    /// Some or all are preemptive.
    Preemptive,
    /// A peer is killed, frozen, cut off or leaves, during connect or later.
    Faulty,
    /// Some ports are bound to plain sockets, at peers of either mode.
    Sockets,
    /// Messages pass long lines of components, at peers that mostly optimize.
    Sharing,
}

#[derive(Default)]
struct Application {
    is_preemptive: bool,
    is_connected: bool,
    /// Its standing offer, and when that must have returned.
    offer: Option<(Vec<Batch>, Option<u64>)>,
    /// When it next calls sync. `u64::MAX` if it has given up.
    returns_us: u64,
    /// The verdicts that not every peer has reached yet.
    seen: VecDeque<Seen>,
    verdicts: usize,
    committed: u64,
    /// A deviation that no sync has failed with yet.
    is_owed_deviation: bool,
    /// How its connector ended, and whether an offer was waiting.
    end: Option<(FailureKind, bool)>,
}

pub struct Run {
    rng: Rng,
    pub stage: Recording,
    pub judge: Judge,
    applications: Vec<Application>,
    sockets: Vec<Socket>,
    /// Not judged yet, each with the number of verdicts that came before it.
    incidents: Vec<(usize, Incident)>,
    offers: Vec<Vec<Batch>>,
    /// Applications stop timing out and plain sockets stand still, so that progress is owed.
    is_calm: bool,
    /// A fault may hold up a timeout.
    has_fault: bool,
    /// The offers are mostly like the last, so that precedents come to be used.
    is_steady: bool,
}

/// A peer's option for how much it lists. In most runs some or all peers list so little that small
/// protocols lead to requests too.
pub fn listing(seed: u64, peer: usize) -> &'static str {
    let choices = ["", " lists=least", " lists=least", " lists=everything"];
    match seed / 3 % 3 {
        0 => choices[0],
        1 => choices[1],
        _ => choices[Rng::with_seed(seed << 8 | peer as u64).usize(..choices.len())],
    }
}

/// In half of the runs the peers keep precedents from their first search on. In the others they
/// never do.
fn remembers(seed: u64) -> bool {
    seed / 9 % 2 == 1
}

/// A peer's option for that.
pub fn remembering(seed: u64) -> &'static str {
    if remembers(seed) { " remembers=always" } else { " remembers=never" }
}

/// A peer's options for sharing. In a quarter of the runs of any kind, peers share at random.
fn sharing(seed: u64, peer: usize, kind: Kind) -> &'static str {
    let choices = ["", " describes", " optimizes walled", " optimizes walled", " optimizes"];
    let weight = match kind {
        Kind::Sharing => 12,
        _ if seed / 18 % 4 == 3 => 6,
        _ => return "",
    };
    choices[Rng::with_seed(!seed << 8 | peer as u64).usize(..weight).min(choices.len() - 1)]
}

fn cast(world: &World, rng: &mut Rng, kind: Kind, seed: u64) -> Cast {
    let (flatten, all_preemptive) = (rng.bool(), rng.bool());
    let mut cast = Cast::default();
    for (index, peer) in world.peers.iter().enumerate() {
        let mut options = format!("bias={} peer-timeout={PEER_TIMEOUT_US}us", rng.u8(..3));
        let is_preemptive = match kind {
            Kind::Cooperative => false,
            Kind::Preemptive => all_preemptive || rng.bool(),
            Kind::Faulty | Kind::Sharing => rng.u8(..4) == 0,
            Kind::Sockets => all_preemptive || rng.u8(..3) == 0,
        };
        options += if is_preemptive { " preemptive" } else { "" };
        options += if flatten { "" } else { " unflattened" };
        options += patience(seed);
        options += listing(seed, index);
        options += remembering(seed);
        options += sharing(seed, index, kind);
        cast.add_peer(&format!("p{index}"), &options, &peer.pdl);
    }
    for link in &world.links {
        let (dialler, listener) =
            if rng.bool() { (link.from, link.to) } else { (link.to, link.from) };
        cast.add_link(Link { address: rng.usize(..2), ..Link::new(dialler, listener) });
    }
    world.sockets.iter().for_each(|&port| cast.add_socket(port));
    let max_delay_us = [0, 100, 1500][rng.usize(..3)];
    cast.weather = Some((Weather { max_delay_us, splits: rng.bool(), us_per_kib: 1 }, seed));
    cast
}

impl Run {
    pub fn new(seed: u64, kind: Kind) -> Run {
        let mut rng = Rng::with_seed(seed);
        let world = match kind {
            Kind::Sockets => World::generate_with_sockets(&mut rng),
            Kind::Sharing => World::generate_pipeline(&mut rng),
            _ => World::generate(&mut rng),
        };
        let cast = cast(&world, &mut rng, kind, seed);
        let application = |peer| Application {
            is_preemptive: cast.config(peer).preemptive,
            ..Default::default()
        };
        let applications = (0..world.peers.len()).map(application).collect();
        let socket =
            |&(peer, port): &Port| Socket::new((peer, port), world.peers[peer].ports[port].is_in);
        let sockets = world.sockets.iter().map(socket).collect();
        let mut stage = Recording::new(cast);
        stage.perform(Command::Connect);
        let ends = world.links.iter().flat_map(|link| [link.from, link.to]);
        let unseen = ends.filter(|end| sharing(seed, end.0, kind).contains("optimizes")).collect();
        let mut judge = Judge::new(world);
        judge.unseen = unseen;
        let offers = judge.offers(&mut rng);
        Run {
            rng,
            stage,
            judge,
            applications,
            sockets,
            incidents: Vec::new(),
            offers,
            is_calm: false,
            has_fault: false,
            is_steady: remembers(seed) && kind != Kind::Sockets,
        }
    }

    /// Lets applications and plain sockets act, then runs to the next event or for a short while.
    fn step(&mut self) {
        self.call_syncs();
        self.run_sockets();
        let is_waiting = |a: &Application| a.offer.is_some() || a.end.is_some();
        let pause_us = if self.applications.iter().all(is_waiting) { 5000 } else { 200 };
        let mut next = self.stage.next_event(pause_us);
        while let Some((peer, event)) = next {
            self.hear(peer, event);
            next = self.stage.sim.events.pop_front();
        }
        self.judge_what_is_in();
    }

    fn call_syncs(&mut self) {
        let now_us = self.stage.sim.now_us;
        for (peer, application) in self.applications.iter_mut().enumerate() {
            if let (Some((_, Some(due_us))), false) = (&application.offer, self.has_fault) {
                assert!(now_us <= *due_us, "the timeout of peer {peer} is late");
            }
            let is_ready = application.is_connected
                && application.end.is_none()
                && application.offer.is_none();
            if is_ready
                && application.returns_us <= now_us
                && self.stage.sim.peers[peer].is_running
                && self.stage.sim.events.is_empty()
            {
                let timeout_us = (!self.is_calm && self.rng.bool())
                    .then(|| [0, 300, 1000, 5000][self.rng.usize(..4)]);
                let trip_us = 2
                    * self.stage.sim.peers.len() as u64
                    * (self.stage.sim.weather.max_delay_us + 100);
                application.offer =
                    Some((self.offers[peer].clone(), timeout_us.map(|us| now_us + us + trip_us)));
                let batches = self.offers[peer].clone();
                self.stage.perform(Command::Offer { peer, batches, timeout_us });
            }
        }
    }

    fn run_sockets(&mut self) {
        for socket in &mut self.sockets {
            let is_up = self.applications[socket.port.0].is_connected;
            if is_up && !self.is_calm && self.stage.sim.events.is_empty() {
                socket.act(&mut self.rng).into_iter().for_each(|each| self.stage.perform(each));
            }
        }
    }

    fn judge_what_is_in(&mut self) {
        loop {
            let verdicts = self.judge.verdicts;
            for (_, incident) in self.incidents.extract_if(.., |(after, _)| *after == verdicts) {
                self.judge.check_incident(&incident);
            }
            if verdicts >= VERDICTS_PER_SEED || self.applications.iter().any(|a| a.seen.is_empty())
            {
                return;
            }
            let seen: Vec<_> =
                self.applications.iter_mut().filter_map(|a| a.seen.pop_front()).collect();
            self.judge.check(&seen, &mut self.rng);
            if self.is_steady
                && self.rng.u8(..8) < if seen[0].record.outcome.is_ok() { 7 } else { 2 }
            {
                reword(&mut self.offers, &mut self.rng);
            } else {
                self.offers = self.judge.offers(&mut self.rng);
            }
        }
    }

    /// The number of the plain socket on a port.
    fn socket(&self, port: Port) -> usize {
        let found = self.sockets.iter().position(|socket| socket.port == port);
        found.unwrap_or_else(|| panic!("{port:?} has no plain socket"))
    }

    /// Asks each of a peer's plain sockets.
    fn supplies(&mut self, peer: usize, ask: impl Fn(&mut Socket) -> Supply) -> Supplies {
        let own = self.sockets.iter_mut().enumerate().filter(|(_, socket)| socket.port.0 == peer);
        own.map(|(number, socket)| (number, ask(socket))).collect()
    }

    fn hear(&mut self, peer: usize, event: Event) {
        match event {
            Event::Connected => self.applications[peer].is_connected = true,
            Event::ConnectFailed(failure) => {
                self.applications[peer].end = Some((failure.kind, false))
            }
            Event::Record(record) => self.recorded(peer, *record),
            Event::Outcome(outcome) => self.returned(peer, outcome),
            Event::RawTaken(port) => {
                let socket = self.socket((peer, port));
                self.sockets[socket].taken();
            }
            Event::RawPut(port, message) => {
                let socket = self.socket((peer, port));
                self.sockets[socket].written(&message);
            }
            Event::Deviation { port, .. } => {
                let socket = self.socket((peer, port));
                let incident =
                    Incident::Deviation { socket, frame: self.sockets[socket].dropped() };
                self.incidents.push((self.applications[peer].verdicts, incident));
                self.applications[peer].is_owed_deviation = true;
            }
            other => panic!("unexpected {other:?}"),
        }
    }

    fn recorded(&mut self, peer: usize, mut record: Record) {
        for fired in record.outcome.iter_mut() {
            fired.retain(|(port, _)| self.judge.sees((peer, *port)));
        }
        // Only this peer records a deviation, so it is no verdict.
        if record.outcome.as_ref().is_err_and(|failure| failure.kind == FailureKind::Deviation) {
            return;
        }
        let supplies = self.supplies(peer, |socket| {
            let fired = record.outcome.iter().flatten().find(|(port, _)| *port == socket.port.1);
            socket.settle(fired.map(|(_, message)| &message[..]))
        });
        let application = &mut self.applications[peer];
        application.verdicts += 1;
        application.committed += u64::from(record.outcome.is_ok());
        let is_preemptive = application.is_preemptive;
        application.seen.push_back(Seen { record, is_preemptive, sync: None, supplies });
    }

    fn returned(&mut self, peer: usize, outcome: Outcome) {
        let application = &mut self.applications[peer];
        let (batches, due_us) = application.offer.take().expect("an outcome without an offer");
        application.returns_us =
            self.stage.sim.now_us + if self.rng.bool() { 0 } else { self.rng.u64(..3000) };
        match outcome.as_ref().map_err(|failure| failure.kind) {
            Err(FailureKind::Timeout) => {
                assert!(due_us.is_some(), "peer {peer} timed out without a timeout");
                if self.rng.u8(..4) == 0 {
                    self.offers[peer] = self.judge.offers(&mut self.rng).swap_remove(peer);
                }
            }
            Err(FailureKind::Deviation) => {
                assert!(std::mem::take(&mut application.is_owed_deviation), "peer {peer} had none");
            }
            Err(FailureKind::Closed) if !self.has_fault && application.is_preemptive => {
                self.closed(peer, batches, outcome);
            }
            Err(kind) if self.has_fault && kind != FailureKind::NoSolution => {
                application.end = Some((kind, true));
            }
            Ok(_) | Err(FailureKind::NoSolution | FailureKind::Closed) => {
                assert!(!application.is_owed_deviation, "peer {peer} was not told of a deviation");
                let seen = application.seen.back_mut().expect("an outcome without a verdict");
                let gotten =
                    |&(port, _): &(usize, _)| self.stage.sim.gotten(peer, port).map(<[u8]>::to_vec);
                let gotten =
                    outcome.as_ref().map(|&chosen| batches[chosen].iter().map(gotten).collect());
                assert!(
                    seen.sync
                        .replace((batches.clone(), outcome.clone(), gotten.unwrap_or_default()))
                        .is_none()
                );
            }
            Err(_) => panic!("peer {peer}: {outcome:?}"),
        }
    }

    /// A preemptive offer needs a plain socket that has ended, by a verdict or by its peer's own word.
    fn closed(&mut self, peer: usize, batches: Vec<Batch>, outcome: Outcome) {
        let is_for_all = self.applications.iter().all(|application| application.is_preemptive);
        let application = &mut self.applications[peer];
        let is_this = |seen: &&mut Seen| {
            is_for_all
                && seen.sync.is_none()
                && seen.record.outcome.as_ref().err() == outcome.as_ref().err()
        };
        if let Some(seen) = application.seen.back_mut().filter(is_this) {
            seen.sync = Some((batches, outcome, Vec::new()));
            return;
        }
        let after = application.verdicts;
        let supplies = self.supplies(peer, |socket| socket.standing());
        self.incidents.push((after, Incident::Closed { peer, batches, supplies }));
        self.offers[peer] = self.judge.offers(&mut self.rng).swap_remove(peer);
        // Its offers may fail for ever, and then the peers would never be idle.
        if self.is_calm {
            self.applications[peer].returns_us = u64::MAX;
        }
    }

    /// Runs until enough verdicts are in, or none has come for a long time although all are waiting.
    pub fn play(&mut self) {
        let (mut verdicts, mut since_us) = (0, 0);
        while self.judge.verdicts < VERDICTS_PER_SEED {
            self.step();
            if verdicts != self.judge.verdicts {
                (verdicts, since_us, self.is_calm) =
                    (self.judge.verdicts, self.stage.sim.now_us, false);
            }
            self.is_calm |= self.stage.sim.now_us > since_us + QUIET_US / 4;
            if self.stage.sim.now_us > since_us + QUIET_US {
                let standing = |a: &Application| {
                    assert!(a.offer.is_some() || a.returns_us == u64::MAX, "it should be waiting");
                    (a.is_preemptive, a.offer.clone().unwrap_or_default().0)
                };
                let standing: Vec<_> = self.applications.iter().map(standing).collect();
                let supplies = self.sockets.iter().map(Socket::standing).enumerate().collect();
                self.judge.check_idle(&standing, &supplies);
                let waiting = standing.into_iter().enumerate().filter(|it| !it.1.1.is_empty());
                if let Some((peer, (_, batches))) = self.rng.choice(Vec::from_iter(waiting)) {
                    self.stage.demand_reason(peer, batches);
                }
                return;
            }
        }
    }

    pub fn play_with_fault(&mut self) {
        let (victim, strike_us) = (
            self.rng.usize(..self.stage.sim.peers.len()),
            self.rng.u64(..3) * self.rng.u64(..20_000),
        );
        while self.stage.sim.now_us < strike_us && self.judge.verdicts < VERDICTS_PER_SEED {
            self.step();
        }
        (self.has_fault, self.is_calm) = (true, self.rng.bool());
        // One that is not linked to all its neighbours yet cannot be told from one that starts late.
        let was_linked =
            self.stage.sim.peers.iter().all(|peer| peer.controller.awaited_ports().is_empty());
        let (fault, struck_us) = (self.rng.u8(..4), self.stage.sim.now_us);
        let strike = [Command::Kill, Command::Freeze, Command::CutOff, Command::Leave];
        self.stage.perform(strike[usize::from(fault)](victim));
        let survivors: Vec<_> =
            (0..self.stage.sim.peers.len()).filter(|&peer| peer != victim).collect();
        let limit_us =
            struck_us + PEER_TIMEOUT_US + 12 * self.stage.sim.weather.max_delay_us + 10_000;
        while self.stage.sim.now_us < limit_us
            && survivors.iter().any(|&peer| self.applications[peer].end.is_none())
        {
            self.step();
        }
        let most =
            self.applications.iter().map(|application| application.committed).max().unwrap_or(0);
        for peer in survivors {
            let application = &self.applications[peer];
            let Some((kind, was_in_sync)) = application.end else {
                assert!(
                    !was_linked || !self.applications.iter().any(|a| a.is_connected),
                    "peer {peer} never noticed"
                );
                continue;
            };
            let lost = [FailureKind::PeerLost, FailureKind::InDoubt];
            assert!(
                if fault == 3 && was_linked {
                    kind == FailureKind::Closed
                } else {
                    lost.contains(&kind) || fault == 3
                },
                "peer {peer}: {kind:?}"
            );
            let missed = application.committed < most && was_in_sync && !application.is_preemptive;
            assert!(
                !missed || kind == FailureKind::InDoubt,
                "peer {peer} says {kind:?} of a committed round"
            );
        }
    }
}
