//! How messages flow through queues: back-pressure, gathering and fairness.

use reowolf::internals::controller::{FailureKind, Moment};
use reowolf::internals::round::Offer;

use crate::promises::wire;
use crate::sim::{Batch, Outcome, Sim, Spec, Weather, get, put};

/// Every peer has connected, and nothing is on its way.
pub fn at_rest(specs: Vec<Spec>) -> Sim {
    let mut sim = Sim::new(specs, Weather::CALM, 1);
    (0..sim.peers.len()).for_each(|peer| sim.connect(peer));
    rest(&mut sim);
    sim
}

pub fn rest(sim: &mut Sim) {
    while sim.next_event(5000).is_some() {}
}

/// Peer 0 puts into a queue of this length, and peer 1 gets from it.
pub fn pair(length: u32) -> Vec<Spec> {
    vec![wire().dial([1], 1, "").queue([1], length), wire().listen([0], "")]
}

pub fn sync(sim: &mut Sim, peer: usize, batch: Batch) -> Outcome {
    sim.offer(peer, &[batch], Some(5000));
    let (at, outcome) = sim.next_outcome(6000).expect("an outcome");
    assert_eq!(at, peer);
    outcome
}

pub fn take(sim: &mut Sim, peer: usize, port: usize) -> String {
    sync(sim, peer, get(port)).unwrap();
    String::from_utf8_lossy(sim.gotten(peer, port).unwrap()).into()
}

#[test]
fn a_slow_getter_holds_the_putter_up_and_nothing_piles_up() {
    let (mut sim, mut sent) = (at_rest(pair(8)), 0);
    for taken in 0..50 {
        while sync(&mut sim, 0, put(0, sent.to_string())).is_ok() {
            sent += 1;
            assert!(sent <= taken + 8);
        }
        assert_eq!((sent, sim.peers[0].controller.queued()), (taken + 8, vec![(1, 8)]));
        assert_eq!(take(&mut sim, 1, 1), taken.to_string());
    }
}

/// Puts as a driver does, with no `advance`, and tells whether there is now something to write.
fn put_directly(sim: &mut Sim, message: &str) -> bool {
    let (controller, mut offer) = (&mut sim.peers[0].controller, Offer::default());
    offer.put(0, controller.copy_message(message.as_bytes()));
    assert!(controller.commit_direct(Moment(sim.now_us), &mut offer));
    let has_write = controller.is_streaming();
    if has_write {
        sim.call(0, |_, _| {});
    }
    has_write
}

#[test]
fn a_lone_message_leaves_at_once_and_a_busy_senders_are_gathered() {
    let mut sim = at_rest(pair(10_000));
    for _ in 0..5 {
        assert!(put_directly(&mut sim, "lone"));
        sim.next_event(50);
    }
    let writes =
        (0..1000).filter(|number| put_directly(&mut sim, &format!("{number:064}"))).count();
    assert_eq!(writes, 3, "two before it counts as busy, and one for the first 48 KiB");
    let due = sim.peers[0].controller.next_deadline().unwrap();
    assert!(due.0 <= sim.now_us + 200, "the rest is due soon");
    sim.next_event(200);
    sim.call(0, |_, _| {});
    sim.next_event(50);
    assert!(put_directly(&mut sim, "lone"));
    let burst = (0..1000).map(|number| format!("{number:064}"));
    let lone = |count| std::iter::repeat_n("lone".to_owned(), count);
    for expected in lone(5).chain(burst).chain(lone(1)) {
        assert_eq!(take(&mut sim, 1, 1), expected);
    }
}

#[test]
fn a_merger_is_fair_among_its_queues() {
    for (is_open, preemptive) in [(false, false), (false, true), (true, false), (true, true)] {
        let merger = Spec::new("", "merger(inputs=3)").listen(0..3, "").queue(0..3, 10);
        let merger = if is_open { merger.open() } else { merger };
        let mut specs = vec![merger.with(|config| config.preemptive = preemptive)];
        specs.extend(vec![wire().dial([1], 0, ""); 3]);
        let mut sim = at_rest(specs);
        for peer in (1..4).flat_map(|peer| [peer; 10]) {
            sync(&mut sim, peer, put(0, peer.to_string())).unwrap();
        }
        rest(&mut sim);
        for _ in 0..10 {
            let mut turn = [0; 3].map(|_| take(&mut sim, 0, 3));
            turn.sort();
            assert_eq!(turn, ["1", "2", "3"]);
        }
    }
}

#[test]
fn a_crash_gives_what_had_arrived_and_then_peer_lost() {
    for is_frozen in [false, true] {
        let mut sim = at_rest(pair(10));
        (0..3).for_each(|number| assert!(sync(&mut sim, 0, put(0, number.to_string())).is_ok()));
        rest(&mut sim);
        if is_frozen {
            sim.freeze(0)
        } else {
            sim.kill(0)
        }
        assert_eq!(sim.next_outcome(60_000_000), None);
        (0..3).for_each(|number| assert_eq!(take(&mut sim, 1, 1), number.to_string()));
        assert_eq!(sync(&mut sim, 1, get(1)).unwrap_err().kind, FailureKind::PeerLost);
    }
}
