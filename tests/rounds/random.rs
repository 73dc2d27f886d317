//! Random protocols over random peers, in random weather, against the independent reference.
//!
//! `REOWOLF_SEED=n` replays one seed. `REOWOLF_ROUNDS=n` runs seeds until so many rounds are judged.

use std::collections::VecDeque;

use fastrand::Rng;
use reowolf::internals::controller::{Event, FailureKind, Record};

use crate::judge::{Judge, Seen};
use crate::model::World;
use crate::sim::{Batch, Outcome, Sim, Spec, Weather};

const PEER_TIMEOUT_US: u64 = 200_000;
const VERDICTS_PER_SEED: usize = 12;
/// Virtual time without a verdict after which the peers count as idle.
const QUIET_US: u64 = 150_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scene {
    /// Cooperative applications that come late, time out and change their minds.
    Cooperative,
    /// Some or all are preemptive.
    Preemptive,
    /// A peer is killed, frozen, cut off or leaves, during connect or later.
    Faulty,
}

#[derive(Default)]
struct Application {
    is_preemptive: bool,
    is_connected: bool,
    /// Its standing offer, and when that must have returned.
    offer: Option<(Vec<Batch>, Option<u64>)>,
    returns_us: u64,
    /// The verdicts that not every peer has reached yet.
    seen: VecDeque<Seen>,
    committed: u64,
    /// How its connector ended, and whether an offer was waiting.
    end: Option<(FailureKind, bool)>,
}

struct Run {
    rng: Rng,
    sim: Sim,
    judge: Judge,
    applications: Vec<Application>,
    offers: Vec<Vec<Batch>>,
    /// Applications stop timing out, so that progress is owed.
    is_calm: bool,
    /// A fault may hold up a timeout.
    has_fault: bool,
}

fn specs(world: &World, rng: &mut Rng, scene: Scene) -> Vec<Spec> {
    let (flatten, all_preemptive) = (rng.bool(), rng.bool());
    let mut specs: Vec<_> =
        world.peers.iter().map(|peer| Spec::exactly(&peer.pdl, "main")).collect();
    for spec in &mut specs {
        let config = &mut spec.config;
        (config.record, config.flatten, config.decider_bias) = (true, flatten, rng.u8(..3));
        config.peer_timeout = std::time::Duration::from_micros(PEER_TIMEOUT_US);
        config.preemptive = match scene {
            Scene::Cooperative => false,
            Scene::Preemptive => all_preemptive || rng.bool(),
            Scene::Faulty => rng.u8(..4) == 0,
        };
    }
    for (index, link) in world.links.iter().enumerate() {
        let (dialler, listener) =
            if rng.bool() { (link.from, link.to) } else { (link.to, link.from) };
        let (label, address) = (index.to_string(), listener.0 + specs.len() * rng.usize(..2));
        specs[dialler.0] = specs[dialler.0].clone().dial([dialler.1], address, &label);
        specs[listener.0] = specs[listener.0].clone().listen([listener.1], &label);
    }
    specs
}

impl Run {
    fn new(seed: u64, scene: Scene) -> Run {
        let mut rng = Rng::with_seed(seed);
        let world = World::generate(&mut rng);
        let specs = specs(&world, &mut rng, scene);
        let application = |spec: &Spec| Application {
            is_preemptive: spec.config.preemptive,
            ..Default::default()
        };
        let applications = specs.iter().map(application).collect();
        let weather = Weather {
            max_delay_us: [0, 100, 1500][rng.usize(..3)],
            splits: rng.bool(),
            us_per_kib: 1,
        };
        let mut sim = Sim::new(specs, weather, seed);
        (0..sim.peers.len()).for_each(|peer| sim.connect(peer));
        let judge = Judge::new(world);
        let offers = judge.offers(&mut rng);
        Run { rng, sim, judge, applications, offers, is_calm: false, has_fault: false }
    }

    /// Lets applications call sync, then runs to the next event or for a short while.
    fn step(&mut self) {
        let now_us = self.sim.now_us;
        for (peer, application) in self.applications.iter_mut().enumerate() {
            if let (Some((_, Some(due_us))), false) = (&application.offer, self.has_fault) {
                assert!(now_us <= *due_us, "the timeout of peer {peer} is late");
            }
            let is_ready = application.is_connected
                && application.end.is_none()
                && application.offer.is_none();
            if is_ready
                && application.returns_us <= now_us
                && self.sim.peers[peer].is_running
                && self.sim.events.is_empty()
            {
                let timeout_us = (!self.is_calm && self.rng.bool())
                    .then(|| [0, 300, 1000, 5000][self.rng.usize(..4)]);
                let trip_us =
                    2 * self.sim.peers.len() as u64 * (self.sim.weather.max_delay_us + 100);
                application.offer =
                    Some((self.offers[peer].clone(), timeout_us.map(|us| now_us + us + trip_us)));
                self.sim.offer(peer, &self.offers[peer], timeout_us);
            }
        }
        let pause_us = if self.applications.iter().all(|a| a.offer.is_some() || a.end.is_some()) {
            5000
        } else {
            200
        };
        let mut next = self.sim.next_event(pause_us);
        while let Some((peer, event)) = next {
            self.hear(peer, event);
            next = self.sim.events.pop_front();
        }
        while self.judge.verdicts < VERDICTS_PER_SEED
            && self.applications.iter().all(|a| !a.seen.is_empty())
        {
            let seen: Vec<_> =
                self.applications.iter_mut().filter_map(|a| a.seen.pop_front()).collect();
            self.judge.check(&seen, &mut self.rng);
            self.offers = self.judge.offers(&mut self.rng);
        }
    }

    fn hear(&mut self, peer: usize, event: Event) {
        let application = &mut self.applications[peer];
        match event {
            Event::Connected => application.is_connected = true,
            Event::ConnectFailed(failure) => application.end = Some((failure.kind, false)),
            Event::Record(record) => {
                let Record { outcome, .. } = &*record;
                application.committed += u64::from(outcome.is_ok());
                let is_preemptive = application.is_preemptive;
                application.seen.push_back(Seen { record: *record, is_preemptive, sync: None });
            }
            Event::Outcome(outcome) => self.returned(peer, outcome),
            other => panic!("unexpected {other:?}"),
        }
    }

    fn returned(&mut self, peer: usize, outcome: Outcome) {
        let application = &mut self.applications[peer];
        let (batches, due_us) = application.offer.take().expect("an outcome without an offer");
        application.returns_us =
            self.sim.now_us + if self.rng.bool() { 0 } else { self.rng.u64(..3000) };
        match outcome.as_ref().map_err(|failure| failure.kind) {
            Err(FailureKind::Timeout) => {
                assert!(due_us.is_some(), "peer {peer} timed out without a timeout");
                if self.rng.u8(..4) == 0 {
                    self.offers[peer] = self.judge.offers(&mut self.rng).swap_remove(peer);
                }
            }
            Ok(_) | Err(FailureKind::NoSolution) => {
                let seen = application.seen.back_mut().expect("an outcome without a verdict");
                let gotten =
                    |&(port, _): &(usize, _)| self.sim.gotten(peer, port).map(<[u8]>::to_vec);
                let gotten =
                    outcome.as_ref().map(|&chosen| batches[chosen].iter().map(gotten).collect());
                assert!(
                    seen.sync
                        .replace((batches.clone(), outcome.clone(), gotten.unwrap_or_default()))
                        .is_none()
                );
            }
            Err(kind) => {
                assert!(self.has_fault, "peer {peer}: {outcome:?}");
                application.end = Some((kind, true));
            }
        }
    }

    /// Runs until enough verdicts are in, or none has come for a long time although all are waiting.
    fn play(&mut self) {
        let (mut verdicts, mut since_us) = (0, 0);
        while self.judge.verdicts < VERDICTS_PER_SEED {
            self.step();
            if verdicts != self.judge.verdicts {
                (verdicts, since_us, self.is_calm) = (self.judge.verdicts, self.sim.now_us, false);
            }
            self.is_calm |= self.sim.now_us > since_us + QUIET_US / 4;
            if self.sim.now_us > since_us + QUIET_US {
                let standing =
                    |a: &Application| (a.is_preemptive, a.offer.clone().expect("it is waiting").0);
                return self
                    .judge
                    .check_idle(&self.applications.iter().map(standing).collect::<Vec<_>>());
            }
        }
    }

    fn play_with_fault(&mut self) {
        let (victim, strike_us) =
            (self.rng.usize(..self.sim.peers.len()), self.rng.u64(..3) * self.rng.u64(..20_000));
        while self.sim.now_us < strike_us && self.judge.verdicts < VERDICTS_PER_SEED {
            self.step();
        }
        (self.has_fault, self.is_calm) = (true, self.rng.bool());
        // One that is not linked to all its neighbours yet cannot be told from one that starts late.
        let was_linked =
            self.sim.peers.iter().all(|peer| peer.controller.awaited_ports().is_empty());
        let (fault, struck_us) = (self.rng.u8(..4), self.sim.now_us);
        match fault {
            0 => self.sim.kill(victim),
            1 => self.sim.freeze(victim),
            2 => self.sim.partition(|peer| peer == victim),
            _ => self.sim.call(victim, |controller, now| controller.leave(now)),
        }
        let survivors: Vec<_> = (0..self.sim.peers.len()).filter(|&peer| peer != victim).collect();
        let limit_us = struck_us + PEER_TIMEOUT_US + 12 * self.sim.weather.max_delay_us + 10_000;
        while self.sim.now_us < limit_us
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

/// Prints the seed if its run panics.
pub struct Replay(pub u64);

impl Drop for Replay {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the seed was {}", self.0);
        }
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().expect("a number"))
}

fn run_seeds(scene: Scene, seeds: u64) {
    let (only, rounds) = (setting("REOWOLF_SEED"), setting("REOWOLF_ROUNDS"));
    let first = only.unwrap_or(scene as u64 * 1_000_000_000);
    let (mut seed, mut verdicts, mut commits) = (first, 0, 0);
    while seed == first
        || only.is_none() && rounds.map_or(seed - first < seeds, |rounds| verdicts < rounds)
    {
        let _replay = Replay(seed);
        let mut run = Run::new(seed, scene);
        if only.is_some() {
            run.judge.print_world();
        }
        if scene == Scene::Faulty {
            run.play_with_fault()
        } else {
            run.play()
        }
        (seed, verdicts, commits) =
            (seed + 1, verdicts + run.judge.verdicts as u64, commits + run.judge.commits as u64);
    }
    println!(
        "{scene:?}: seeds {first}..{seed}, {verdicts} rounds judged, {commits} of them committed"
    );
    assert!(
        only.is_some() || commits > seed - first && verdicts > commits,
        "the scene proves too little"
    );
}

/// Cases that are too rare for the seeds of an ordinary run.
#[test]
fn rare_cases_agree_with_the_reference() {
    // A sketch that is blind to a later input.
    Run::new(13_922, Scene::Cooperative).play();
    // A second put, in a state that another branch reached without the first.
    Run::new(2_000_071_869, Scene::Faulty).play_with_fault();
    // A failure that only mismatched payloads prove.
    Run::new(6657, Scene::Cooperative).play();
}

#[test]
fn cooperative_peers_agree_with_the_reference() {
    run_seeds(Scene::Cooperative, 1000);
}

#[test]
fn preemptive_and_mixed_peers_agree_with_the_reference() {
    run_seeds(Scene::Preemptive, 600);
}

#[test]
fn faults_end_every_survivor_and_never_split_a_round() {
    run_seeds(Scene::Faulty, 1000);
}
