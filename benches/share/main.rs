//! What peers save by optimizing, in bytes and in time, on loopback and with 1 ms of delay.
//!
//! Each workload is a line of peers, one thread each. The first puts, and the last gets and checks.

mod relay;
// Nothing here is a C program.
#[allow(dead_code)]
#[path = "../common/turns.rs"]
mod turns;

use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use relay::Relay;
use reowolf::{Connector, Options, Share};

const PDL: &str = include_str!("workloads.pdl");
const TIMEOUT: Duration = Duration::from_secs(30);
const DELAY: Duration = Duration::from_millis(1);
const TURNS: usize = 5;
const LONG: usize = 100_000;

struct Workload {
    name: &'static str,
    /// The main component of each peer.
    mains: Vec<&'static str>,
    bytes: usize,
    /// The rounds that are timed on loopback, and with delay.
    rounds: [usize; 2],
    /// The most that may be left of the bytes.
    target: Option<f64>,
}

fn workloads() -> Vec<Workload> {
    let row = |name, mains: &[&'static str], bytes, rounds, target| Workload {
        name,
        mains: mains.to_vec(),
        bytes,
        rounds,
        target,
    };
    let rally = ["serve(away=17, back=16)", "answer(come=17, go=16)"];
    vec![
        row(
            "A filter drops 99% of 100 kB",
            &["sync", "filter(every=100)"],
            LONG,
            [1000, 100],
            Some(0.02),
        ),
        row("A filter drops none of 64 bytes", &["sync", "filter(every=1)"], 64, [5000, 50], None),
        row(
            "64 bytes are enlarged to 100 kB",
            &["enlarger(length=100000)", "sync"],
            64,
            [1000, 50],
            None,
        ),
        row(
            "100 kB are repeated in 10 rounds",
            &["repeater(times=10)", "sync"],
            LONG,
            [1100, 55],
            None,
        ),
        row("100 kB pass 8 forwarders", &["sync"; 10], LONG, [200, 15], None),
        row("64 bytes pass 8 forwarders", &["sync"; 10], 64, [300, 15], None),
        row("1 kB crosses 33 times", &rally, 1000, [100, 5], None),
        row(
            "100 kB on a branch that is never taken",
            &["either", "only_one"],
            LONG,
            [1000, 50],
            None,
        ),
    ]
}

/// Of one run. Times are in microseconds, and all but the first two figures are for one round.
#[derive(Clone, Copy, Default)]
struct Figures {
    connect: f64,
    first: f64,
    time: f64,
    bytes: f64,
    /// Those that go to or from the listeners of all peers but the last.
    middle_bytes: f64,
}

/// Each peer dials the next with the ports that it does not listen on, in order.
fn bind(workload: &Workload, share: Share, is_delayed: bool) -> (Vec<Connector>, Vec<Relay>) {
    let (mut peers, mut relays) = (Vec::<Connector>::new(), Vec::new());
    let mut dialling = 0..0;
    for (place, main) in workload.mains.iter().enumerate() {
        let mut peer = Connector::with_options(Options::new().share(share));
        peer.configure(PDL, main).expect("it compiles");
        // Nobody is told of such an address, so a direct link passes the relay too.
        let mut address = "0.0.0.0:0".to_owned();
        for port in 0..dialling.len() {
            peer.bind_passive(port, &address).expect("it listens");
            address = peer.local_address(port).expect("it is passive").to_owned();
        }
        let mut address = address.replace("0.0.0.0", "127.0.0.1");
        if is_delayed && place > 0 {
            relays.push(Relay::start(address, DELAY));
            address = relays[place - 1].address.clone();
        }
        for port in dialling.clone() {
            peers[place - 1].bind_active(port, &address).expect("it dials");
        }
        let (first, count) = (dialling.len().max(1), peer.ports().len());
        let natives =
            [(place == 0).then_some(0), (place + 1 == workload.mains.len()).then_some(count - 1)];
        natives.into_iter().flatten().for_each(|port| peer.bind_native(port).expect("it is free"));
        dialling = first..count;
        peers.push(peer);
    }
    (peers, relays)
}

/// Takes part in so many rounds, and checks that messages come in order. Gives how many came.
fn follow(peer: &mut Connector, is_last: bool, rounds: usize) -> reowolf::Result<usize> {
    peer.connect(TIMEOUT)?;
    let (output, mut count, mut last) = (peer.ports().len() - 1, 0, 0);
    for _ in 0..rounds {
        if is_last {
            peer.get(output)?;
            peer.next_batch()?;
        }
        if peer.sync(TIMEOUT)? == 0 && is_last {
            let number = peer.gotten(output)?[8..16].try_into().map(u64::from_be_bytes);
            assert!(std::mem::replace(&mut last, number.expect("8 bytes")) <= last);
            count += 1;
        }
    }
    Ok(count)
}

fn lead(
    peer: &mut Connector,
    workload: &Workload,
    rounds: usize,
    relays: &[Relay],
) -> reowolf::Result<Figures> {
    let (mut message, mut number, start) = (vec![7; workload.bytes], 0u64, Instant::now());
    peer.connect(TIMEOUT)?;
    let connect = start.elapsed();
    let mut round = || {
        message[0] = (number % 100) as u8;
        message[8..16].copy_from_slice(&number.to_be_bytes());
        peer.put(0, &message)?;
        peer.next_batch()?;
        peer.sync(TIMEOUT).map(|batch| number += u64::from(batch == 0))
    };
    round()?;
    let first = start.elapsed() - connect;
    let counts = || relays.iter().map(|relay| relay.bytes.load(Relaxed) as f64).collect::<Vec<_>>();
    let (before, start) = (counts(), Instant::now());
    (0..rounds).try_for_each(|_| round())?;
    let time = start.elapsed().div_f64(rounds as f64);
    let each = counts().into_iter().zip(before).map(|(now, then)| (now - then) / rounds as f64);
    let [connect, first, time] = [connect, first, time].map(|it| it.as_secs_f64() * 1e6);
    let middle_bytes = each.clone().rev().skip(1).sum();
    Ok(Figures { connect, first, time, bytes: each.sum(), middle_bytes })
}

/// The figures, and how many messages arrived.
fn run(workload: &Workload, share: Share, is_delayed: bool) -> (Figures, usize) {
    let (mut peers, relays) = bind(workload, share, is_delayed);
    let (rounds, last) = (workload.rounds[usize::from(is_delayed)], peers.len() - 1);
    let (first, others) = peers.split_first_mut().expect("two peers");
    std::thread::scope(|scope| {
        let others = others.iter_mut().zip(1..);
        let threads: Vec<_> = others
            .map(|(peer, place)| scope.spawn(move || follow(peer, place == last, rounds + 1)))
            .collect();
        let figures = lead(first, workload, rounds, &relays).expect("every round commits");
        let counts = threads.into_iter().map(|it| it.join().expect("it ends").expect("it commits"));
        (figures, counts.sum())
    })
}

/// Without sharing and with it, each figure the median of its turns.
fn measure(workload: &Workload, is_delayed: bool) -> [Figures; 2] {
    let turn = |_| {
        let [off, on] = [Share::None, Share::Optimize].map(|it| run(workload, it, is_delayed));
        assert!(off.1 > 0 && off.1 == on.1, "{} messages arrive, and then {}", off.1, on.1);
        [off.0, on.0]
    };
    let turns: Vec<_> = (0..TURNS).map(turn).collect();
    [0, 1].map(|which| {
        let median = |figure: fn(&Figures) -> f64| {
            let mut all: Vec<_> = turns.iter().map(|turn| figure(&turn[which])).collect();
            all.sort_by(f64::total_cmp);
            all[TURNS / 2]
        };
        Figures {
            connect: median(|it| it.connect),
            first: median(|it| it.first),
            time: median(|it| it.time),
            bytes: median(|it| it.bytes),
            middle_bytes: median(|it| it.middle_bytes),
        }
    })
}

fn main() -> ExitCode {
    let (mut status, mut notes) = (ExitCode::SUCCESS, String::new());
    println!(
        "| Workload: off → on | Bytes a round | Ratio | Target | µs a round | The first | Connect | With delay: µs a round | The first | Connect |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|");
    for workload in workloads() {
        let [near, far] = [false, true].map(|is_delayed| measure(&workload, is_delayed));
        let cell = |[off, on]: [Figures; 2], of: fn(Figures) -> f64| {
            format!("{:.0} → {:.0}", of(off), of(on))
        };
        let times = |both| {
            [cell(both, |it| it.time), cell(both, |it| it.first), cell(both, |it| it.connect)]
        };
        let ratio = turns::judge(far[1].bytes / far[0].bytes, workload.target, &mut status);
        let (name, bytes) = (workload.name, cell(far, |it| it.bytes));
        println!(
            "| {name} | {bytes} | {ratio} | {} |",
            [times(near), times(far)].concat().join(" | ")
        );
        if workload.mains.len() > 2 && workload.bytes == LONG {
            notes += &format!(
                "\nOf those, to and from the 8 forwarders: {}.",
                cell(far, |it| it.middle_bytes)
            );
            status =
                if far[1].middle_bytes < LONG as f64 / 100.0 { status } else { ExitCode::FAILURE };
        }
    }
    println!("{notes}");
    status
}
