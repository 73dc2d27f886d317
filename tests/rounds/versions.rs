//! Which version of the wire protocol a link speaks.

use reowolf::internals::controller::{
    Controller, DialId, Event, FailureKind, LinkId, ListenerId, Moment,
};
use reowolf::internals::wire::{Frame, Outbox, Version};

use crate::promises::wire;
use crate::sim::attack::drain;
use crate::sim::{Sim, Spec, Weather, get, put};

const NOW: Moment = Moment(0);

fn connecting(Spec { network, bindings, config, .. }: Spec) -> Controller {
    let mut controller = Controller::new(network, bindings, config);
    controller.connect(NOW);
    controller
}

fn events(controller: &mut Controller) -> Vec<Event> {
    std::iter::from_fn(|| controller.poll_event()).collect()
}

/// Answers a dial, and returns the link and what the dialler wrote to it.
fn pick_up(dialler: &mut Controller) -> (LinkId, Vec<u8>) {
    let link = dialler.handle_dialled(NOW, DialId(1), "there".to_owned());
    (link, drain(dialler.outbox(link)))
}

fn refusal_in_version_1(text: &str) -> Vec<u8> {
    let mut outbox = Outbox::default();
    outbox.preface();
    outbox.push(&Frame::Refusal(text.to_owned()));
    drain(&mut outbox)
}

#[test]
fn a_dialler_falls_back_when_a_listener_refuses_its_version() {
    let mut dialler = connecting(wire().dial([1], 1, ""));
    assert_eq!(events(&mut dialler), [Event::Dial(DialId(1))]);
    let (link, hello) = pick_up(&mut dialler);
    assert!(hello.starts_with(b"REOW\x02"));
    let words = "the dialler speaks version 2 of the wire protocol, and this one speaks 1";
    dialler.handle_bytes(NOW, link, &refusal_in_version_1(words));
    assert_eq!(events(&mut dialler), [Event::Close(link), Event::Dial(DialId(1))]);
    let (link, hello) = pick_up(&mut dialler);
    assert!(hello.starts_with(b"REOW\x01"));

    // There is nothing older to fall back to.
    dialler.handle_bytes(NOW, link, &refusal_in_version_1(words));
    assert!(matches!(events(&mut dialler)[..], [Event::Close(_), Event::ConnectFailed(_)]));
}

#[test]
fn any_other_refusal_in_version_1_is_final() {
    let mut dialler = connecting(wire().dial([1], 1, ""));
    events(&mut dialler);
    let (link, _) = pick_up(&mut dialler);
    dialler.handle_bytes(NOW, link, &refusal_in_version_1("all its ports are taken"));
    let [Event::Close(_), Event::ConnectFailed(failure)] = &events(&mut dialler)[..] else {
        panic!("it dialled again")
    };
    assert_eq!(failure.kind, FailureKind::Refused);
    assert!(failure.text.ends_with("all its ports are taken"), "{failure:?}");
}

#[test]
fn a_listener_skips_capabilities_and_fields_that_it_does_not_know() {
    let old = wire().dial([1], 1, "").with(|config| config.newest_version = Version::V1);
    let mut hello = pick_up(&mut connecting(old)).1;
    // What version 2 adds: capability bit 62, and then field 99 with three bytes.
    let more = [0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x40, 99, 3, 1, 2, 3];
    hello[4] = 2;
    hello.extend(more);
    hello[5] += more.len() as u8;
    let mut listener = connecting(wire().listen([0], "").with(|config| config.id = 1));
    let link = listener.handle_accepted(NOW, ListenerId(0), "there".to_owned());
    listener.handle_bytes(NOW, link, &hello);
    let answer = drain(listener.outbox(link));
    assert_eq!((&answer[..5], answer[6]), (&b"REOW\x02"[..], 1), "a welcome in version 2");
}

#[test]
fn links_of_different_versions_share_a_round() {
    for decider in 0..3 {
        let mut peers = vec![
            wire().dial([1], 1, "").with(|config| config.newest_version = Version::V1),
            wire().listen([0], "").dial([1], 2, ""),
            wire().listen([0], ""),
        ];
        peers[decider].config.decider_bias = 1;
        let mut sim = Sim::connected(peers, Weather::CALM, 1);
        let outcomes = sim.round(&[vec![put(0, "m")], vec![vec![]], vec![get(1)]]);
        assert_eq!((outcomes, sim.gotten(2, 1)), (vec![Ok(0); 3], Some(&b"m"[..])));
    }
}

/// A wire whose ports have the type `ty`.
fn typed(ty: &str) -> Spec {
    Spec::new(&format!("composite main(in<{ty}> a, out<{ty}> b) {{ new sync(a, b); }}"), "main")
}

#[test]
fn a_peer_of_version_1_matches_any_type() {
    let old = typed("int").dial([1], 1, "").with(|config| config.newest_version = Version::V1);
    let mut sim = Sim::connected(vec![old, typed("msg").listen([0], "")], Weather::CALM, 1);
    assert_eq!(sim.round(&[vec![put(0, [0; 4])], vec![get(1)]]), [Ok(0), Ok(0)]);

    // To an old listener, a typed dialler says what a plain one does.
    let hellos = [typed("int"), wire()].map(|spec| {
        let mut dialler = connecting(spec.dial([1], 1, ""));
        let (link, _) = pick_up(&mut dialler);
        dialler.handle_bytes(NOW, link, &refusal_in_version_1("the dialler speaks version 2"));
        events(&mut dialler);
        pick_up(&mut dialler).1
    });
    assert!(hellos[0].starts_with(b"REOW\x01") && hellos[0] == hellos[1], "{hellos:?}");
}

#[test]
fn the_field_of_types_is_checked() {
    let hello = pick_up(&mut connecting(typed("int").dial([1], 1, ""))).1;
    // Field 3 has 23 bytes: one type, with a digest and a text; and then one port, of type 1.
    let start = hello.len() - 25;
    assert_eq!(
        (&hello[start..][..3], &hello[start + 19..]),
        (&[3, 23, 1][..], &b"\x03int\x01\x01"[..])
    );
    let answer = |at: usize, byte: u8| {
        let mut hello = hello.clone();
        hello[start + at] = byte;
        let mut listener = connecting(typed("int").listen([0], "").with(|config| config.id = 1));
        let link = listener.handle_accepted(NOW, ListenerId(0), "there".to_owned());
        listener.handle_bytes(NOW, link, &hello);
        let answer = drain(listener.outbox(link));
        (
            String::from_utf8_lossy(&answer).contains("`int`"),
            events(&mut listener).contains(&Event::Close(link)),
        )
    };
    assert_eq!(answer(0, 3), (false, false), "as it is, it is welcome");
    assert_eq!(answer(24, 0), (false, false), "so is a plain port");
    assert_eq!(answer(3, !hello[start + 3]), (true, true), "another digest is refused");
    for (at, byte) in [(2, 2), (19, 100), (20, 0xff), (23, 2), (24, 2)] {
        assert_eq!(answer(at, byte), (false, true), "byte {at} is malformed");
    }
}
