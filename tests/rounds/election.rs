//! Neighbours that leave while a peer waits for its plan.

use reowolf::internals::controller::{Controller, Event, FailureKind, LinkId, ListenerId, Moment};
use reowolf::internals::wire::{DialledPort, Frame, Greeting, Hello, Outbox};

use crate::hostile::encode;
use crate::promises::wire;
use crate::sim::Spec;
use crate::sim::attack::drain;

const NOW: Moment = Moment(0);
/// An `end` with the connected flag and no text.
const CONNECTED_AND_LEFT: [u8; 6] = [5, 14, 1, 0, 1, 0];

/// Peer 1, which has echoed the wave of its first neighbour, 7. The second, 5, has passed it on too.
fn echoed() -> (Controller, [LinkId; 2]) {
    let Spec { network, bindings, config, .. } = wire().listen([0, 1], "").with(|it| it.id = 1);
    let mut peer = Controller::new(network, bindings, config);
    peer.connect(NOW);
    let links = [(7, false), (5, true)].map(|(id, gets)| {
        let link = peer.handle_accepted(NOW, ListenerId(0), format!("peer{id}"));
        let greeting =
            Greeting { id, peer_timeout_ms: 10_000, max_message_bytes: 99, ..Greeting::default() };
        let ports = vec![DialledPort { gets, label: String::new() }];
        let mut outbox = Outbox::default();
        outbox.preface();
        outbox.push(&Frame::Hello(Box::new(Hello {
            greeting,
            first_index: 0,
            ports,
            queues: Default::default(),
            types: Default::default(),
        })));
        outbox.push(&Frame::Confirm);
        outbox.push(&Frame::Wave(7));
        peer.handle_bytes(NOW, link, &drain(&mut outbox));
        link
    });
    assert_eq!(failure(&mut peer), None);
    (peer, links)
}

fn failure(peer: &mut Controller) -> Option<String> {
    peer.advance(NOW);
    std::iter::from_fn(|| peer.poll_event()).find_map(|event| match event {
        Event::ConnectFailed(failure) => {
            assert_eq!(failure.kind, FailureKind::PeerLost);
            Some(failure.text)
        }
        _ => None,
    })
}

fn leave(peer: &mut Controller, link: LinkId) {
    peer.handle_bytes(NOW, link, &CONNECTED_AND_LEFT);
    peer.handle_closed(NOW, link, "closed");
}

#[test]
fn connect_fails_at_once_if_the_link_that_must_bring_the_plan_leaves() {
    let (mut peer, [first, second]) = echoed();
    leave(&mut peer, first);
    let text = failure(&mut peer).unwrap();
    assert!(text.contains("peer7") && text.contains("before it could have"), "{text}");
    peer.handle_bytes(NOW, second, &encode(Frame::Wave(9)));
    peer.advance(NOW);
}

#[test]
fn no_wave_goes_to_a_neighbour_that_has_left_or_to_whoever_has_its_number() {
    let (mut peer, [first, second]) = echoed();
    leave(&mut peer, second);
    assert_eq!(failure(&mut peer), None, "the plan may be on its way");
    let stranger = peer.handle_accepted(NOW, ListenerId(0), "stranger".to_owned());
    assert_eq!(stranger, second);
    peer.handle_bytes(NOW, first, &encode(Frame::Wave(9)));
    assert!(failure(&mut peer).unwrap().contains("an election frame out of turn"));
    assert_eq!(drain(peer.outbox(stranger)), b"");
}

#[test]
fn nobody_has_connected_while_a_larger_wave_waits_to_be_passed_on() {
    let (mut peer, [first, second]) = echoed();
    peer.handle_bytes(NOW, first, &encode(Frame::Wave(9)));
    leave(&mut peer, second);
    assert!(failure(&mut peer).unwrap().contains("before it could have"));
}
