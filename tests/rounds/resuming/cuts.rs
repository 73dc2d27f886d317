//! A connector's whole life, from hello to bye, with its links cut at every byte.

use fastrand::Rng;
use reowolf::internals::controller::{Event, FailureKind};

use super::*;
use crate::promises::{gate, through};
use crate::random::Replay;
use crate::sim::cutting::{Cut, Told};

const TOLD: [Told; 4] = [Told::Both, Told::Dialler, Told::Listener, Told::Nobody];

/// One peer puts the messages and is destroyed at once. Another must get each once, in order, and
/// then hear that the first has left. Any other only passes them on.
struct Story {
    peers: Vec<Spec>,
    putter: usize,
    getter: usize,
    messages: Vec<Vec<u8>>,
}

/// Prints the cuts if their run panics.
struct Blame<'a>(&'a [Cut]);

impl Drop for Blame<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the cuts were {:?}", self.0);
        }
    }
}

impl Story {
    /// The second message is just long enough to follow its frame.
    fn new(peers: impl Into<Vec<Spec>>, putter: usize, getter: usize) -> Story {
        let long = (0..1025).map(|index| (usize::from(b'y') + index * 7) as u8).collect();
        let messages = vec![b"y1".to_vec(), long, b"y3".to_vec()];
        Story { peers: peers.into().into_iter().map(resuming).collect(), putter, getter, messages }
    }

    fn play(&self, cuts: &[Cut], weather: Weather, seed: u64) -> Sim {
        let _blame = Blame(cuts);
        let mut sim = Sim::new(self.peers.clone(), weather, seed);
        sim.cutter.cuts = cuts.to_vec();
        (0..self.peers.len()).for_each(|peer| sim.connect(peer));
        let (mut unsent, mut gotten, mut joins) = (self.messages.iter(), Vec::new(), 0);
        while sim.peers.iter().any(|peer| peer.is_running) || !sim.events.is_empty() {
            while let Some((peer, event)) = sim.events.pop_front() {
                let is_getter = peer == self.getter;
                match event {
                    Event::Connected | Event::Outcome(Ok(0)) if peer == self.putter => {
                        match unsent.next() {
                            Some(message) => sim.offer(peer, &[put(0, message)], None),
                            None => sim.call(peer, |controller, now| controller.leave(now)),
                        }
                    }
                    Event::Connected | Event::Outcome(Ok(0)) if is_getter => {
                        gotten.extend(sim.gotten(peer, 1).map(<[u8]>::to_vec));
                        sim.offer(peer, &[get(1)], None);
                    }
                    Event::Connected => {}
                    Event::Outcome(Err(failure)) if is_getter => {
                        assert_eq!(failure.kind, FailureKind::Closed, "{failure:?}");
                    }
                    Event::Joined(_) => joins += usize::from(is_getter),
                    Event::Left(presence) => {
                        assert!(presence.why.contains("left"), "{presence:?}");
                        sim.call(peer, |controller, now| controller.leave(now));
                    }
                    event => panic!("peer {peer} heard {event:?}"),
                }
            }
            for peer in 0..self.peers.len() {
                let controller = &mut sim.peers[peer].controller;
                if controller.is_over() && !controller.is_lingering() {
                    // It may have read its last bytes, and not yet acted on them.
                    sim.call(peer, |_, _| {});
                    sim.kill(peer);
                }
            }
            let is_anyone_left = sim.peers.iter().any(|peer| peer.is_running);
            assert!(!is_anyone_left || sim.step(60 * RESUME_US), "the story has no end");
        }
        assert!(gotten == self.messages, "{} messages came", gotten.len());
        assert!(joins <= 1, "a partner came twice");
        sim
    }

    /// After the cuts `first`, cuts each later connection at each byte in each direction.
    fn cut_everywhere_after(&self, first: &[Cut]) {
        let uncut = self.play(first, Weather::CALM, 1);
        assert!(!first.is_empty() || uncut.now_us < SOON_US, "nobody waits to leave");
        let is_later = |cut: &Cut| first.iter().all(|it| it.connection < cut.connection);
        let mut count = 0;
        for cut in uncut.cutter.every_byte(Told::Both).filter(is_later) {
            // The first bytes, which are the handshake's, get every kind of cut. The rest take turns.
            let kinds =
                if cut.after_bytes < 70 { &TOLD } else { &TOLD[cut.after_bytes % 4..][..1] };
            for &told in kinds {
                let sim = self.play(&[first, &[Cut { told, ..cut }]].concat(), Weather::CALM, 1);
                assert!(sim.cutter.cuts.is_empty(), "{cut:?} never happened");
                count += 1;
            }
        }
        assert!(count > 1000, "only {count} cuts");
    }

    fn cut_everywhere(&self) {
        self.cut_everywhere_after(&[]);
    }
}

fn backwards() -> [Spec; 2] {
    [wire().dial([0], 1, ""), wire().listen([1], "")]
}

#[test]
fn a_link_whose_listener_decides() {
    Story::new([dialler(), deciding(listener())], 0, 1).cut_everywhere();
}

#[test]
fn a_link_whose_decider_commits_and_is_destroyed() {
    let [getter, putter] = backwards();
    Story::new([deciding(dialler()), listener()], 0, 1).cut_everywhere();
    Story::new([getter, deciding(putter)], 1, 0).cut_everywhere();
}

#[test]
fn the_links_of_a_peer_in_the_middle() {
    let mut peers = through(gate().with(|config| config.preemptive = true));
    peers[0].config.decider_bias = 1;
    Story::new(peers, 0, 2).cut_everywhere();
}

#[test]
fn a_seat() {
    Story::new([dialler(), listener().open()], 0, 1).cut_everywhere();
}

#[test]
fn an_open_uplink() {
    let [getter, putter] = backwards();
    Story::new([getter.open(), putter], 1, 0).cut_everywhere();
}

#[test]
fn a_queue_each_way() {
    let [getter, putter] = backwards();
    Story::new([queued(dialler(), 1, 2), listener()], 0, 1).cut_everywhere();
    Story::new([getter, queued(putter, 1, 8)], 1, 0).cut_everywhere();
}

#[test]
fn a_queue_to_an_open_port() {
    Story::new([dialler(), queued(listener().open(), 0, 2)], 0, 1).cut_everywhere();
}

#[test]
fn a_second_cut_while_resuming_or_writing_again() {
    let first =
        Cut { connection: 0, towards_listener: true, after_bytes: 300, told: Told::Dialler };
    let [getter, putter] = backwards();
    Story::new([dialler(), deciding(listener())], 0, 1).cut_everywhere_after(&[first]);
    Story::new([getter, queued(putter, 1, 8)], 1, 0)
        .cut_everywhere_after(&[Cut { towards_listener: false, ..first }]);
}

#[test]
fn many_cuts_in_any_weather() {
    for seed in 0..200 {
        let (_replay, mut rng) = (Replay(seed), Rng::with_seed(seed));
        let mut story = match seed % 4 {
            0 => Story::new([dialler(), listener()], 0, 1),
            1 => Story::new(through(gate().with(|config| config.preemptive = true)), 0, 2),
            2 => Story::new([dialler(), listener().open()], 0, 1),
            _ => Story::new([queued(dialler(), 1, rng.u32(1..20)), listener()], 0, 1),
        };
        let message = |rng: &mut Rng| {
            let longest = [8, 2000, 40_000][rng.usize(..3)];
            [vec![b'y'], (0..rng.usize(..longest)).map(|it| (it / 3) as u8).collect()].concat()
        };
        story.messages = (0..20).map(|_| message(&mut rng)).collect();
        let cuts = (0..10).map(|connection| {
            let most = [100, 500, 30_000][rng.usize(..3)];
            // Several silences in a row would outlast `resume_ms`.
            let told = if connection % 4 == 0 { TOLD[rng.usize(..4)] } else { Told::Both };
            Cut { connection, towards_listener: rng.bool(), after_bytes: rng.usize(..most), told }
        });
        let weather = Weather { max_delay_us: 2000, splits: true, us_per_kib: 10 };
        story.play(&cuts.collect::<Vec<_>>(), weather, seed);
    }
}
