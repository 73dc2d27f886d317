//! Runs the rounds of one family at one size, placement and seed: counts their work, and holds
//! their outcomes to the family's law.

use reowolf::internals::controller::{Event, FailureKind};
use reowolf::internals::work::work_done;
use rustix::time::{ClockId, clock_gettime};

use super::Plan;
use super::bounds::Order;
use super::families::Family;
use super::laws::{Law, Seen};
use super::net::{Habit, Net, Port};
use super::place::{Application, Placement, place};
use crate::sim::wiretap::Wiretap;
use crate::sim::{Batch, Outcome, Sim, Weather, Written, get, nothing, put};

/// A round that has not ended after so much of the simulator's time never will.
const PATIENCE_US: u64 = 60_000_000;

/// The dearest round of some runs.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub channels: u64,
    /// Instructions, guesses, steps, rows and bytes, at all peers together.
    pub work: [u64; 5],
    pub seed: u64,
    pub round: usize,
    /// The most processor time that any of the rounds took.
    pub longest_us: u64,
    /// The most memory that the peers held after any of them.
    pub heap_kib: u64,
}

impl Cost {
    pub fn total(&self) -> u64 {
        self.work.iter().sum()
    }

    pub fn max(self, other: Cost) -> Cost {
        let dearer = if other.total() > self.total() { other } else { self };
        Cost {
            longest_us: self.longest_us.max(other.longest_us),
            heap_kib: self.heap_kib.max(other.heap_kib),
            ..dearer
        }
    }
}

/// A run that went wrong, or ran away.
pub struct Stopped {
    pub size: usize,
    pub seed: u64,
    pub round: usize,
    pub why: String,
}

pub fn run(
    plan: &Plan,
    family: &Family,
    size: usize,
    placement: Placement,
    seed: u64,
) -> Result<Cost, Stopped> {
    let heap_before = (plan.heap_bytes)();
    let mut net = Net::default();
    let mut law = (family.build)(&mut net, size);
    let channels = net.wires as u64;
    let (peers, applications) = place(net, placement, seed);
    let shown_round = plan.shown_round.filter(|_| size == plan.sizes[1]);
    let (mut sim, mut wiretap) = (Sim::new(peers, Weather::CALM, seed), Wiretap::default());
    sim.written = shown_round.map(|_| Vec::new());
    sim.connect_all();
    // Nothing changes in a round that fails, so the third is like the second.
    let rounds = match law {
        Law::Impossible(_) => plan.rounds.min(2),
        Law::Commits(_) if plan.long_seed == Some(seed) => plan.sizes[1] + 8,
        Law::Commits(_) => plan.rounds,
    };
    let excess = Order::of(family.name, placement).excess(size);
    let max_work = channels * plan.max_work_per_channel * excess as u64;
    (0..rounds).try_fold(Cost::default(), |dearest, round| {
        let stopped = |why| Stopped { size, seed, round, why };
        let offers: Vec<_> = applications.iter().map(|it| it.offer(round)).collect();
        let start_us = processor_us();
        let show = |written: Written, work: u64| {
            for frame in wiretap.frames(&written).iter().filter(|_| shown_round == Some(round)) {
                println!("{work:>9} {} -> {}: {frame}", written.from, written.to);
            }
        };
        let (outcomes, work) = play(&mut sim, &offers, max_work, show).map_err(stopped)?;
        let longest_us = processor_us() - start_us;
        let mut seen = Seen { round, ..Seen::default() };
        for (peer, outcome) in outcomes {
            match (outcome, &law) {
                (Ok(batch), Law::Commits(_)) => {
                    applications[peer].observe(&sim, peer, &offers[peer][batch], &mut seen);
                }
                (Err(failure), Law::Impossible(words))
                    if failure.kind == FailureKind::NoSolution && failure.text.contains(words) => {}
                (outcome, _) => return Err(stopped(format!("peer {peer} got {outcome:?}"))),
            }
        }
        seen.sent.sort_unstable();
        seen.got.sort_unstable();
        if let Law::Commits(accepts) = &mut law
            && !accepts(&seen)
        {
            return Err(stopped(format!("a wrong round: {seen:?}")));
        }
        let heap_kib = (plan.heap_bytes)().saturating_sub(heap_before) / 1024;
        Ok(dearest.max(Cost { channels, work, seed, round, longest_us, heap_kib }))
    })
}

fn processor_us() -> u64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as u64 * 1_000_000 + time.tv_nsec as u64 / 1000
}

/// Each peer's outcome of one round, and the work that it took.
type Played = (Vec<(usize, Outcome)>, [u64; 5]);

fn play(
    sim: &mut Sim,
    offers: &[Vec<Batch>],
    max_work: u64,
    mut show: impl FnMut(Written, u64),
) -> Result<Played, String> {
    let reading = |sim: &Sim| {
        let [instructions, guesses, steps, rows] = work_done();
        [instructions, guesses, steps, rows, sim.traffic.bytes]
    };
    let (before, end_us) = (reading(sim), sim.now_us + PATIENCE_US);
    offers.iter().enumerate().for_each(|(peer, offer)| sim.offer(peer, offer, None));
    let mut outcomes = Vec::new();
    loop {
        for (peer, event) in sim.events.drain(..) {
            if let Event::Outcome(outcome) = event {
                outcomes.push((peer, outcome));
            }
        }
        let now = reading(sim);
        let work: [u64; 5] = std::array::from_fn(|kind| now[kind] - before[kind]);
        for written in sim.written.iter_mut().flat_map(|all| all.drain(..)) {
            show(written, work.iter().sum());
        }
        if outcomes.len() == offers.len() {
            return Ok((outcomes, work));
        } else if work.iter().sum::<u64>() > max_work {
            return Err(format!("stopped after {work:?}"));
        } else if !sim.step(end_us) {
            return Err("the round never ended".to_owned());
        }
    }
}

impl Application {
    /// Every combination of a batch of each of its parties.
    fn offer(&self, round: usize) -> Vec<Batch> {
        let logs = self.logs.iter().flat_map(|&log| get(log)).collect();
        self.parties.iter().fold(vec![logs], |so_far: Vec<Batch>, (habit, ports)| {
            let each = ports.iter().map(|&(handle, port)| match port {
                Port::Sender(_) => put(handle, port.name()),
                Port::Receiver(_) => get(handle),
            });
            let batches: Vec<Batch> = match habit {
                Habit::Eager | Habit::OneOrNothing => each.chain([nothing()]).collect(),
                Habit::Insistent | Habit::One => each.collect(),
                Habit::AllOrNothing => vec![each.flatten().collect(), nothing()],
                Habit::All => vec![each.flatten().collect()],
                Habit::Once if round == 0 => vec![each.flatten().collect()],
                Habit::Once | Habit::Nothing => vec![nothing()],
            };
            let pairs =
                so_far.iter().flat_map(|a| batches.iter().map(move |b| [&a[..], b].concat()));
            pairs.collect()
        })
    }

    /// Adds what its parties and stand-ins did in a round that chose `batch`.
    fn observe(&self, sim: &Sim, peer: usize, batch: &Batch, seen: &mut Seen) {
        let ports = || self.parties.iter().flat_map(|party| &party.1);
        for (handle, message) in batch {
            let gotten = || String::from_utf8_lossy(sim.gotten(peer, *handle).expect("a message"));
            let told = match ports().find(|port| port.0 == *handle) {
                Some((_, port)) if message.is_some() => port.name(),
                Some((_, port)) => port.name() + &gotten(),
                None => gotten().into_owned(),
            };
            let numbers = told.trim_start_matches('>').split_terminator(';');
            let numbers: Vec<usize> = numbers.map(|it| it.parse().expect("a name")).collect();
            match told.starts_with('>') {
                true => seen.got.push((numbers[0], numbers[1..].to_vec())),
                false => seen.sent.extend(numbers),
            }
        }
    }
}
