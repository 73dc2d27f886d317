//! Who hears a description, who takes part in a scheme, and direct links that do not come about.

use reowolf::Share;
use reowolf::internals::controller::{DialId, Event};
use reowolf::internals::wire::Version;

use super::{LONG, Side, line, long, plain, stage};
use crate::sim::{Sim, Spec, Weather, get, nothing, put};

/// Peers in a line, each with a comment of its own.
fn marked(shares: &[Share]) -> Vec<Spec> {
    let stage = |place| Spec::new(&format!("// private{place}"), "sync");
    let peers = line((0..shares.len()).map(stage).collect(), Share::None).into_iter().enumerate();
    peers.map(|(place, peer)| peer.sharing(shares[place], &format!("p{place}"))).collect()
}

/// Connects, and keeps all that was written for that.
fn overheard(peers: Vec<Spec>) -> Side {
    let mut sim = Sim::new(peers, Weather::CALM, 1);
    sim.written = Some(Vec::new());
    sim.connect_all();
    Side { sim, log: String::new() }
}

fn has_heard(side: &Side, peer: usize, of: usize) -> bool {
    let words = format!("private{of}").into_bytes();
    let mut heard = side.sim.written.iter().flatten().filter(|it| it.to == peer);
    heard.any(|it| it.bytes.windows(words.len()).any(|it| it == words))
}

#[test]
fn a_description_goes_only_towards_peers_that_share() {
    use Share::{Describe, None, Optimize};
    let side = overheard(marked(&[None, Describe, None, Optimize, None]));
    for peer in 0..5 {
        assert!([0, 2, 4].into_iter().all(|of| !has_heard(&side, peer, of)));
        assert_eq!(side.sim.peers[peer].controller.roll().is_some(), peer % 2 == 1);
    }
    assert!(has_heard(&side, 1, 3) && has_heard(&side, 3, 1));
    assert!([0, 4].into_iter().all(|end| !has_heard(&side, end, 1) && !has_heard(&side, end, 3)));
}

#[test]
fn peers_that_do_not_share_spend_no_byte_on_it() {
    let side = overheard(marked(&[Share::None; 3]));
    let mut tap = crate::sim::wiretap::Wiretap::default();
    let frames = side.sim.written.iter().flatten().flat_map(|it| tap.frames(it));
    assert!(frames.into_iter().all(|frame| !frame.to_string().starts_with("canvass")));
}

#[test]
fn a_link_of_version_1_parts_those_that_share() {
    let mut peers = marked(&[Share::Optimize; 4]);
    peers[1].config.newest_version = Version::V1;
    let mut side = overheard(peers);
    assert!(has_heard(&side, 0, 1) && has_heard(&side, 2, 3) && !has_heard(&side, 0, 3));
    assert_eq!(side.send(b"through"), Ok(Some(b"through".to_vec())));
}

#[test]
fn only_peers_that_both_optimize_under_the_same_limits_exchange_components() {
    let changes: [fn(Spec) -> Spec; 3] = [
        |peer| peer.sharing(Share::Describe, "p0"),
        |peer| peer.sharing(Share::None, "p0"),
        |peer| peer.with(|config| config.limits.max_steps -= 1),
    ];
    for change in changes {
        let mut peers = line(vec![plain(), stage("if (m[0] == 'y') put(b, m);")], Share::Optimize);
        peers[0] = change(peers[0].clone());
        let mut side = Side::new(peers);
        side.assert_logged("no other peer optimizes with the same limits");
        assert_eq!(side.send(&long("no")), Ok(None));
    }
}

#[test]
fn a_forwarder_that_does_not_optimize_is_not_bypassed() {
    let mut peers = line(vec![plain(); 3], Share::Optimize);
    peers[1] = peers[1].clone().sharing(Share::Describe, "p1");
    let mut side = Side::new(peers);
    side.send(&long("")).unwrap().unwrap();
    assert!(side.bytes_to(1) > LONG);
}

#[test]
fn where_a_direct_link_fails_the_old_way_stays_after_a_second_at_most() {
    // The second address is that of another peer than the one that is meant.
    for address in ["nowhere", "peer1"] {
        let mut peers = line(vec![plain(); 3], Share::Optimize);
        peers[1].config.dials.insert(DialId(2), address.to_owned());
        let mut side = Side::new(peers);
        assert!(side.sim.now_us < 1_010_000, "{}", side.sim.now_us);
        side.assert_logged(&format!("did not reach peer `p2` at {address}, so the old way stays"));
        assert_eq!(side.send(&long("")), Ok(Some(long(""))));
    }
}

#[test]
fn whichever_end_listens_is_dialled_and_if_neither_does_the_last_forwarder() {
    let named = |peers: [Spec; 4]| {
        let named = peers.into_iter().enumerate();
        named.map(|(at, peer)| peer.sharing(Share::Optimize, &format!("p{at}"))).collect()
    };
    let middle = |before| plain().dial([0], before, "").listen([1], "");
    let backwards = [plain().listen([1], ""), middle(0), middle(1), plain().dial([0], 2, "")];
    let mut side = Side::new(named(backwards));
    side.assert_logged("peer `p3` links directly to peer `p0`");
    assert_eq!(side.send(b"back"), Ok(Some(b"back".to_vec())));

    let (second, third) = (plain().listen([0], "").dial([1], 2, ""), plain().listen([0, 1], ""));
    let mut side =
        Side::new(named([plain().dial([1], 1, ""), second, third, plain().dial([0], 2, "")]));
    side.assert_logged("peer `p0` links directly to peer `p2`");
    side.send(&long("")).unwrap().unwrap();
    assert!(side.bytes_to(1) < 1000);
}

#[test]
fn a_connect_that_is_paused_at_any_moment_goes_on() {
    for pause_us in 0..60 {
        let mut sim = Sim::new(line(vec![plain(); 3], Share::Optimize), Weather::CALM, pause_us);
        (0..3).for_each(|peer| sim.connect(peer));
        while sim.step(pause_us) {}
        let peer = pause_us as usize % 3;
        if sim.peers[peer].controller.identity().is_none() {
            sim.pause_connect(peer);
            let until_us = sim.now_us + [100, 2_000_000][pause_us as usize / 3 % 2];
            while sim.step(until_us) {}
            sim.connect(peer);
        }
        (0..3).for_each(|_| assert_eq!(sim.next_event(5_000_000).unwrap().1, Event::Connected));
        let outcomes = sim.round(&[vec![put(0, "hi")], vec![nothing()], vec![get(1)]]);
        assert_eq!(outcomes, [Ok(0), Ok(0), Ok(0)], "paused after {pause_us} us");
    }
}

#[test]
fn a_side_with_a_queue_and_a_client_optimizes_within_itself() {
    let filter = stage("if (m[0] == 'y') put(b, m);");
    let mut peers = line(vec![plain(), plain(), filter, plain()], Share::Optimize);
    peers[1].bindings[0] = peers[1].bindings[0].clone().opened();
    peers[2] = peers[2].clone().queue([1], 4);
    peers.iter_mut().for_each(|peer| peer.config.preemptive = true);
    let mut sim = Sim::new(peers, Weather::CALM, 1);
    (0..4).for_each(|peer| sim.connect(peer));
    while sim.step(10_000) {}
    sim.written = Some(Vec::new());
    for message in ["no", "yes"] {
        sim.offer(0, &[put(0, long(message))], None);
        assert_eq!(sim.next_outcome(1_000_000), Some((0, Ok(0))));
    }
    sim.offer(3, &[get(1)], None);
    assert_eq!(sim.next_outcome(1_000_000), Some((3, Ok(0))));
    assert_eq!(sim.gotten(3, 1), Some(&long("yes")[..]));
    assert!(Side { sim, log: String::new() }.bytes_to(2) < LONG + 1000);
}
