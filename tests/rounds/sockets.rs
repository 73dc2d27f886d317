//! When a plain socket's frame is a deviation, wherever the component that reads it runs.

use reowolf::internals::controller::{Binding, Event};

use crate::promises::{every_tree, gate, through};
use crate::sim::{Sim, Spec, get};

fn with_socket(mut peers: Vec<Spec>) -> impl Iterator<Item = Sim> {
    peers[0].bindings[0] = Binding::Raw;
    peers.iter_mut().for_each(|peer| peer.config.preemptive = true);
    every_tree(peers)
}

fn send(sim: &mut Sim, frame: &str) -> Option<(usize, Event)> {
    sim.call(0, |controller, _| controller.raw_frame(0, frame.as_bytes().into()));
    sim.next_event(1_000_000)
}

#[test]
fn a_frame_that_another_peer_refuses_is_a_deviation_and_one_that_it_accepts_waits() {
    for mut sim in with_socket(through(gate())) {
        assert!(matches!(
            send(&mut sim, "no"),
            Some((0, Event::Deviation { port: 0, line: 3, .. }))
        ));
        assert_eq!(send(&mut sim, "yes"), None);
        sim.offer(2, &[get(1)], None);
        assert_eq!(sim.next_outcome(100_000), Some((2, Ok(0))));
        assert_eq!(sim.gotten(2, 1).unwrap(), b"yes");
    }
}

#[test]
fn a_message_that_may_never_come_does_not_excuse_a_frame() {
    let pdl = "primitive main(in frames, in control) {
        while (true) synchronous {
            if (fires(control)) get(control);
            if (fires(frames)) assert get(frames)[0] == 'y';
        }
    }";
    for mut sim in with_socket(vec![Spec::new(pdl, "main")]) {
        assert!(matches!(send(&mut sim, "no"), Some((0, Event::Deviation { line: 4, .. }))));
    }
}

#[test]
fn a_frame_is_not_refused_for_want_of_a_taker() {
    let pdl = "primitive main(in a, out b) {
        while (true) synchronous { if (fires(a)) { msg m = get(a); assert fires(b); put(b, m); } }
    }";
    for mut sim in with_socket(vec![Spec::new(pdl, "main")]) {
        assert_eq!(send(&mut sim, "m"), None);
        sim.offer(0, &[get(1)], None);
        assert_eq!(sim.next_outcome(100_000), Some((0, Ok(0))));
    }
}

#[test]
fn a_frame_that_one_branch_refuses_waits_while_another_lacks_only_room() {
    let pdl = "primitive moody(in a, out b) {
        while (true) synchronous (boolean is_strict) {
            if (fires(a)) { msg m = get(a); if (is_strict) assert m[0] == 'y'; put(b, m); }
        }
    }
    composite main(in a, out b) { channel x -> y; new moody(a, x); new fifo(y, b); }";
    for mut sim in with_socket(vec![Spec::new(pdl, "main")]) {
        assert_eq!(send(&mut sim, "first"), Some((0, Event::RawTaken(0))));
        assert_eq!(send(&mut sim, "second"), None);
        for expected in ["first", "second"] {
            sim.offer(0, &[get(1)], None);
            assert_eq!(sim.next_outcome(100_000), Some((0, Ok(0))));
            assert_eq!(sim.gotten(0, 1).unwrap(), expected.as_bytes());
        }
    }
}
