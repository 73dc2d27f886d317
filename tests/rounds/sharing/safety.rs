//! A peer's checks hold against a liar, its description is not trusted, and reasons keep their names.

use reowolf::Share;
use reowolf::internals::compiler::Source;
use reowolf::internals::controller::{Event, FailureKind};
use reowolf::internals::vm::Limits;

use super::{Side, both_ways, line, long, plain, stage, stage_with};
use crate::sim::{Sim, Spec, Weather, get, nothing, put};

/// From now on, whoever writes `good` is heard to say `evil`.
fn lie(side: &mut Side) {
    side.sim.tamper = Some(Box::new(|bytes| {
        if let Some(at) = bytes.windows(4).position(|it| it == b"good") {
            bytes[at..at + 4].copy_from_slice(b"evil");
        }
    }));
}

#[test]
fn a_filter_that_also_runs_at_the_sender_still_guards_its_owner() {
    let filters = [
        stage("if (m[0] == 'g') put(b, m);"),
        stage("if (m[0] == 'g') put(b, m @ \"!\");"),
        stage("assert m[0] != 'e'; if (m[0] == 'g') put(b, m);"),
    ];
    for filter in filters {
        for stages in [vec![plain(), filter.clone()], vec![plain(), filter.clone(), plain()]] {
            let mut side = Side::new(line(stages, Share::Optimize));
            side.assert_logged("also runs at peer `p0`");
            assert!(side.send(b"good").unwrap().unwrap().starts_with(b"good"));
            lie(&mut side);
            assert_eq!(side.send(b"good").unwrap_or_default(), None);
        }
    }
}

#[test]
fn what_makes_a_message_safe_or_small_stays_with_the_peer_that_relies_on_it() {
    let guards = [
        stage("put(b, m[0:1]);"),
        stage("m[0] = '#'; put(b, m);"),
        stage("assert m[0] == 'g'; put(b, m);"),
    ];
    for guard in guards {
        Side::new(line(vec![plain(), guard], Share::Optimize))
            .assert_logged("nothing would cross less");
    }
}

#[test]
fn a_check_that_the_application_relies_on_stays_though_it_puts_nothing_there() {
    // The application's put succeeds only if the other peer knows the answer.
    let examiner = "primitive main(in answer, out ask, in reply, out grade) {
        while (true) synchronous { if (fires(answer)) {
            put(ask, create(5000));
            assert get(reply) == get(answer);
            put(grade, create(5000));
        } }
    }";
    let pupil = "primitive main(in ask, out reply, in grade, out done) {
        while (true) synchronous { if (fires(ask)) { get(ask); put(reply, \"good\"); put(done, get(grade)); } }
    }";
    let examiner =
        Spec::new(examiner, "main").dial(1..4, 1, "").sharing(Share::Optimize, "examiner");
    let pupil = Spec::new(pupil, "main").listen(0..3, "").sharing(Share::Optimize, "pupil");
    let mut side = Side::new(vec![examiner, pupil]);
    assert!(side.sim.round(&[vec![put(0, "secret")], vec![get(3)]])[0].is_err());
    assert!(!side.log.contains("of peer `examiner` moves") && !side.has_written(b"secret"));
}

#[test]
fn what_a_sender_withholds_never_leaves_it() {
    let censors = [
        stage("if (m[0] != 's') put(b, m @ create(20000));"),
        stage("assert m[0] != 's'; put(b, m @ create(20000));"),
        stage_with(
            "int lost = 0;",
            "if (m[0] == 's') lost += m.length; else put(b, m @ create(20000));",
        ),
        stage_with(
            "msg last = null;",
            "if (m[0] != 's' && m != last) put(b, m @ create(20000)); last = m;",
        ),
        Spec::new(
            "primitive main(in a, out b) {
                msg held = null;
                while (true) synchronous {
                    if (held == null) { if (fires(a)) held = get(a); }
                    else if (held[0] == 's') held = null;
                    else if (fires(b)) put(b, held);
                }
            }",
            "main",
        ),
    ];
    for censor in censors {
        let mut side = Side::new(line(vec![censor, plain()], Share::Optimize));
        assert_eq!(side.send(b"secret").unwrap_or_default(), None);
        assert!(!side.has_written(b"secret"));
    }
}

#[test]
fn a_gate_in_the_middle_is_not_bypassed() {
    let gate = stage("assert m[0] == 'g'; put(b, m @ create(20000));");
    let mut side = Side::new(line(vec![plain(), gate, plain()], Share::Optimize));
    side.assert_logged("nothing would cross less");
    assert!(side.send(b"evil").is_err());
}

#[test]
fn a_component_that_asks_about_its_partner_keeps_its_port() {
    let asking = "import std.peer; primitive main(in a, out b) {
        while (true) synchronous { if (fires(a)) put(b, {partner(a), partner(b)} @ get(a) @ create(9000)); }
    }";
    let stages =
        || vec![plain(), plain(), Spec::new(asking, "main"), stage("if (m[2] == 'y') put(b, m);")];
    let [_, on] =
        both_ways(|share| line(stages(), share), |side| side.send(b"yes").unwrap().unwrap());
    on.assert_logged("nothing would cross less");
}

#[test]
fn a_refusal_names_the_owner_its_line_and_the_sender_wherever_it_is_found() {
    let gate = "\n\nprimitive gate(in a, out b) { while (true) synchronous { if (fires(a)) {
        assert get(a)[0] != 'e' : \"no evil\";
        if (get(a)[0] == 'g') put(b, get(a));
    } } }";
    let mut side =
        Side::new(line(vec![plain(), plain(), Spec::new(gate, "gate")], Share::Optimize));
    side.assert_logged("also runs at peer `p0`");
    let reason = side.send(&long("evil")).unwrap_err();
    let words = "component `gate` (test.pdl:4) of peer `p2` refused the message on port `a`, from \
                 peer `p0`: an assertion failed: no evil";
    assert!(reason.ends_with(words) && !side.has_written(b"evil...."), "{reason}");
}

#[test]
fn behind_a_merger_it_names_the_sender_of_that_round() {
    let hub = "primitive gate(in a, out b) {
            while (true) synchronous { if (fires(a)) { assert get(a) != \"evil\"; put(b, get(a)); } }
        }
        composite main(in[] inputs, out output) {
            channel x -> y; new merger(inputs, x); new gate(y, output);
        }";
    let hub = Spec::new(hub, "main(inputs=2)").listen(0..2, "").sharing(Share::Optimize, "hub");
    let senders =
        ["ann", "bob"].map(|name| plain().dial([1], 2, "").sharing(Share::Optimize, name));
    let mut side = Side::new([&senders[..], &[hub]].concat());
    for (place, name) in ["ann", "bob"].into_iter().enumerate() {
        let mut offers = vec![vec![nothing()], vec![nothing()], vec![get(2)]];
        offers[place] = vec![put(0, "evil")];
        let reason = side.sim.round(&offers).remove(2).unwrap_err().text;
        assert!(reason.contains(&format!("on port `a`, from peer `{name}`:")), "{reason}");
    }
}

#[test]
fn a_moved_component_that_breaks_down_is_named_by_its_owner() {
    let pdl = "primitive main(in a, out b) { int left = 1; while (true) {
        synchronous { if (fires(a)) { put(b, get(a) @ create(20000)); left--; } }
        assert left > 0; } }";
    let mut side = Side::new(line(vec![Spec::new(pdl, "main"), plain()], Share::Optimize));
    side.assert_logged("moves to peer `p1`");
    side.send(b"one").unwrap();
    let reason = side.send(b"two").unwrap_err();
    assert!(
        reason.contains("component `main` (test.pdl:3) of peer `p0` failed outside"),
        "{reason}"
    );
}

#[test]
fn a_cut_channel_is_blamed_on_who_never_takes_it() {
    let closed = "primitive closed(in a_, out b_) { while (true) synchronous {} }";
    let mut side = Side::new(line(vec![plain(), Spec::new(closed, "closed")], Share::Optimize));
    side.assert_logged("is cut");
    let reason = side.send(b"anyone").unwrap_err();
    assert!(reason.contains("`closed` (test.pdl:1) of peer `p1`"), "{reason}");
    assert!(!reason.contains("input_"), "{reason}");
}

/// Requires that every peer's connect fails so.
#[track_caller]
fn assert_none_connects(mut sim: Sim, kind: FailureKind, words: &str) {
    (0..sim.peers.len()).for_each(|peer| sim.connect(peer));
    for _ in 0..sim.peers.len() {
        match sim.next_event(5_000_000) {
            Some((_, Event::ConnectFailed(it))) if it.kind == kind && it.text.contains(words) => {}
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn nobody_can_misreport_a_peer_to_its_neighbour() {
    // The last peer of a ring starts the winning wave, and tells one of the others that the gate
    // between those two lets all pass.
    for share in [Share::Describe, Share::Optimize] {
        let mut peers = line(vec![stage("assert 1 == m[0]; put(b, m);"), plain(), plain()], share);
        peers[0] = peers[0].clone().listen([0], "");
        peers[2] = peers[2].clone().dial([1], 0, "");
        peers.iter_mut().zip(1..).for_each(|(peer, id)| peer.config.id = id);
        let connected = Sim::connected(peers.clone(), Weather::CALM, 1);
        assert!(connected.peers.iter().all(|peer| peer.controller.roll().is_some()));
        for victim in 0..2 {
            let (mut sim, mut rolls) = (Sim::new(peers.clone(), Weather::CALM, 1), 0);
            sim.tamper = Some(Box::new(move |bytes| {
                let find = |words: &[u8]| bytes.windows(words.len()).position(|it| it == words);
                // Only a roll has the last peer's name.
                if let (Some(at), Some(_)) = (find(b"1 == m[0];"), find(b"\x02p2")) {
                    if rolls == victim {
                        bytes[at..at + 10].copy_from_slice(b"true;     ");
                    }
                    rolls += 1;
                }
            }));
            assert_none_connects(sim, FailureKind::PeerLost, "a false list of descriptions");
        }
    }
}

#[test]
fn files_that_cross_once_count_for_each_peer_that_has_them() {
    let text = " ".repeat(8 << 20);
    let sources: std::sync::Arc<[_]> =
        [Source { name: String::new(), text, imports: Vec::new() }].into();
    let mut peers = line(vec![plain(); 9], Share::Describe);
    for peer in &mut peers {
        peer.config.description.as_mut().unwrap().sources = sources.clone();
    }
    assert_none_connects(Sim::new(peers, Weather::CALM, 1), FailureKind::Limit, "64 MiB");
}

#[test]
fn a_way_that_is_too_long_to_look_at_stays() {
    let pdl = "composite main(in[] come, out[] go) {
        for (int i = 0; i < come.length; i++) new sync(come[i], go[i]);
    }";
    // A message goes in at the first port, to and fro over 7,200 channels, and out at the last.
    let first = Spec::new(pdl, "main(come=3601, go=3601)").dial(1..7201, 1, "");
    let second = Spec::new(pdl, "main(come=3600, go=3600)").listen(0..7200, "");
    let peers = [(first, "a"), (second, "b")].map(|it| it.0.sharing(Share::Optimize, it.1));
    Side::new(peers.into()).assert_logged("too large to look at all of it");
}

#[test]
fn a_description_that_cannot_be_used_is_named_and_changes_nothing() {
    let texts = [
        ("primitive main(in a, out b) {", "is never closed"),
        (
            "import etc.passwd; primitive main(in a, out b) {}",
            "cannot find the module `etc.passwd`",
        ),
        ("primitive main(in a_) {}", "does not have the ports"),
        ("composite main(in a_, out b_) { while (true) {} }", "max_steps"),
        (
            "primitive p() {} composite main(in a_, out b_) { while (true) new p(); }",
            "max_components",
        ),
        ("composite main(in a_, out b_) { msg m = create(1 << 30); }", "max_message_bytes"),
    ];
    let limits = Limits { max_steps: 100_000, max_components: 100, ..Limits::default() };
    for (text, words) in texts {
        let stages = vec![plain(), stage_with("", "if (m[0] == 'y') put(b, m);")];
        let mut peers = line(stages, Share::Optimize);
        peers.iter_mut().for_each(|peer| peer.config.limits = limits);
        let imports = vec![("etc.other".to_owned(), 7)];
        let source = Source { name: "<std.reo>".to_owned(), text: text.to_owned(), imports };
        let liar = peers[0].config.description.as_mut().unwrap();
        (liar.sources, liar.main) = ([source].into(), "main".to_owned());
        let mut side = Side::new(peers);
        side.assert_logged(
            "nothing is optimized: the description of peer `p0` cannot be used here",
        );
        let unfit = side.sim.peers[1].controller.roll().unwrap().describe(&limits).unwrap_err();
        assert!(unfit.to_string().contains(words), "{unfit}");
        assert_eq!(unfit.is_past_limit(), words.starts_with("max_"));
        assert_eq!([side.send(b"no"), side.send(b"yes")], [Ok(None), Ok(Some(b"yes".to_vec()))]);
    }
}
