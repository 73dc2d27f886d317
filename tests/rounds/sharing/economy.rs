//! Less crosses the links, and the applications see the same.

use reowolf::Share;

use super::{LONG, Side, both_ways, line, long, plain, stage, stage_with};
use crate::sim::{Spec, get, nothing, put};

/// Of a hundred messages, only number 41 begins with `y`.
fn hundred(side: &mut Side) -> Vec<Vec<u8>> {
    let message =
        |number: usize| long(&format!("{}{number}", if number == 41 { "y" } else { "n" }));
    let passed: Vec<_> =
        (0..100).filter_map(|number| side.send(&message(number)).unwrap()).collect();
    assert_eq!(passed.len(), 1);
    passed
}

#[test]
fn what_a_filter_drops_does_not_cross_however_it_is_written() {
    let whole = |pdl: &str| Spec::new(pdl, "main");
    let filters = [
        stage("if (m[0] == 'y') put(b, m);"),
        stage("put(b, m[0] == 'y' ? m : null);"),
        stage("if (m[0] == 'y') put(b, m); else assert !fires(b);"),
        stage("if (m[0] == 'y') put(b, m[1:m.length]);"),
        stage_with("int seen = 0;", "if (++seen % 100 == 42) put(b, m);"),
        stage_with("byte last = 'n';", "if (m[0] > last) { last = m[0]; put(b, m); }"),
        Spec::exactly("import std.flow;", "prefixfilter(prefix=\"y\")"),
        whole(
            "boolean wanted(msg m) { return m.length > 0 && m[0] == 'y'; }
            primitive main(in a, out b) {
                while (true) synchronous { msg m = get(a); if (wanted(m)) put(b, m); }
            }",
        ),
        whole(
            "import std.flow;
            primitive gate(in a, out b) {
                while (true) synchronous { if (fires(a)) { assert get(a).length > 0; put(b, get(a)); } }
            }
            composite main(in a, out b) {
                channel p -> q; channel r -> s; channel t -> u;
                new sync(a, p); new gate(q, r); new lengthfilter(s, t, 1, 99999); new prefixfilter(u, b, \"y\");
            }",
        ),
    ];
    for (place, filter) in filters.into_iter().enumerate() {
        let [off, on] = both_ways(|share| line(vec![plain(), filter.clone()], share), hundred);
        assert!(
            50 * on.bytes() <= off.bytes(),
            "filter {place}: {} of {}",
            on.bytes(),
            off.bytes()
        );
        assert!(off.has_written(b"n7....") && !on.has_written(b"n7...."), "filter {place}");
        on.assert_logged("of peer `p1` also runs at peer `p0`: what it drops does not cross");
    }
}

#[test]
fn a_typed_filter_is_sent_a_stand_in_of_its_type() {
    let pdl = "struct Note { int number; msg text; }
        primitive main(in<Note> a, out<Note> b) {
            int seen = 0;
            while (true) synchronous {
                if (fires(a)) { Note note = get(a); if (seen++ % 3 == 0) put(b, note); }
            }
        }";
    let note =
        |number: u8| [&[0, 0, 0, number], &(LONG as u32).to_be_bytes()[..], &long("")].concat();
    let [off, on] = both_ways(
        |share| line(vec![plain(), Spec::new(pdl, "main")], share),
        |side| {
            assert!(side.send(b"no note").unwrap_err().contains("`Note`"));
            (0..9).map(|number| side.send(&note(number))).collect::<Vec<_>>()
        },
    );
    assert!(2 * on.bytes() < off.bytes());
    on.assert_logged("but 8 bytes instead");
}

#[test]
fn a_filter_that_learns_from_what_it_drops_sees_it_all() {
    let filter = stage_with("int sum = 0;", "sum += m[1]; if (sum % 7 == 0) put(b, m);");
    let play =
        |side: &mut Side| (0..30).map(|it| side.send(&long(&format!("n{it}")))).collect::<Vec<_>>();
    let [_, on] = both_ways(|share| line(vec![plain(), filter.clone()], share), play);
    on.assert_logged("is not copied to peer `p0`: it must see what it drops");
}

#[test]
fn what_enlarges_a_message_runs_at_its_receiver() {
    let enlargers = [
        stage("msg large = create(20000); large[0:m.length] = m; put(b, large);"),
        stage("msg large = m; for (int i = 0; i < 10; i++) large = large @ large; put(b, large);"),
        stage_with("byte count = 0;", "put(b, {count++} @ m @ create(20000));"),
    ];
    for enlarger in enlargers {
        let play = |side: &mut Side| {
            (0..5).map(|it| side.send(&[it; 20]).unwrap().unwrap()).collect::<Vec<_>>()
        };
        let [off, on] = both_ways(|share| line(vec![enlarger.clone(), plain()], share), play);
        assert!(50 * on.bytes() < off.bytes(), "{} of {}", on.bytes(), off.bytes());
        on.assert_logged("of peer `p0` moves to peer `p1`");
    }
}

#[test]
fn nothing_moves_for_its_name_or_where_more_would_cross() {
    let named = "primitive filter(in a, out b) {
            while (true) synchronous { if (fires(a)) put(b, get(a) @ get(a)); }
        }
        primitive enlarge(in a, out b) {
            while (true) synchronous { if (fires(a)) put(b, get(a)[0:1]); }
        }";
    let pairs = [
        [Spec::new(named, "enlarge"), Spec::new(named, "filter")],
        [stage("put(b, create(1000));"), stage("assert m.length > 0; put(b, m);")],
        [Spec::new("", "fifo"), Spec::new("", "nfifo(places=4)")],
        [Spec::exactly("import std.flow;", "latest"), Spec::exactly("import std.flow;", "lossy")],
    ];
    for pair in pairs {
        Side::new(line(pair.into(), Share::Optimize))
            .assert_logged("plan: nothing would cross less");
    }
}

#[test]
fn a_message_for_several_ports_of_one_peer_crosses_once() {
    let peers = |share| {
        let receiver = Spec::new("", "consensus(inputs=8)").listen(0..8, "").sharing(share, "r");
        vec![Spec::new("", "replicator(outputs=8)").dial(1..9, 1, "").sharing(share, "s"), receiver]
    };
    let [off, on] = both_ways(peers, |side| {
        assert_eq!(side.sim.round(&[vec![put(0, [7; 1000])], vec![get(8)]]), [Ok(0), Ok(0)]);
        side.sim.gotten(1, 8).unwrap().to_vec()
    });
    assert!(off.bytes() > 8000 && on.bytes() < 1200, "{} of {}", on.bytes(), off.bytes());
}

#[test]
fn a_message_that_is_repeated_in_later_rounds_crosses_once() {
    let pdl = "primitive main(in a, out b) {
        while (true) {
            msg held = null;
            while (held == null) synchronous { if (fires(a)) held = get(a); }
            for (int left = 10; left > 0;) synchronous { if (fires(b)) { put(b, held); left--; } }
        }
    }";
    let play = |side: &mut Side| {
        let got: Vec<_> =
            (0..22).map(|it| side.round(vec![put(0, long(&it.to_string())), nothing()])).collect();
        assert_eq!(got.iter().flatten().flatten().count(), 20);
        got
    };
    let [off, on] = both_ways(|share| line(vec![Spec::new(pdl, "main"), plain()], share), play);
    assert!(8 * on.bytes() < off.bytes(), "{} of {}", on.bytes(), off.bytes());
    on.assert_logged("also runs at peer `p1`, since it repeats messages");
}

#[test]
fn a_line_of_forwarders_carries_no_payload() {
    let insistent = "primitive main(in a, out b) { while (true) synchronous put(b, get(a)); }";
    for forwarder in [plain(), stage("put(b, m);"), Spec::new(insistent, "main")] {
        let stages =
            || [plain()].into_iter().chain(vec![forwarder.clone(); 8]).chain([plain()]).collect();
        let [off, on] = both_ways(
            |share| line(stages(), share),
            |side| (side.send(&long("far")).unwrap().unwrap(), side.round(vec![nothing()]).is_ok()),
        );
        assert!((1..9).all(|middle| off.bytes_to(middle) > LONG && on.bytes_to(middle) < 1000));
        on.assert_logged("peer `p0` links directly to peer `p9`, at peer9");
        assert!(on.sim.peers.iter().all(|peer| peer.controller.partner(1).abs() <= 2));
    }
}

/// Two peers that pass a message to and fro, 33 times in all. `hop` is a body for [`stage`].
fn rally(hop: &str, share: Share) -> Vec<Spec> {
    let pdl = format!(
        "primitive hop(in a, out b) {{
            while (true) synchronous {{ if (fires(a)) {{ msg m = get(a); {hop} }} }}
        }}
        composite first(in input, out[] away, in[] back) {{
            new hop(input, away[0]);
            for (int i = 0; i < 16; i++) new hop(back[i], away[i + 1]);
        }}
        composite second(in[] come, out[] go, out output) {{
            for (int i = 0; i < 16; i++) new hop(come[i], go[i]);
            new hop(come[16], output);
        }}"
    );
    let first = Spec::new(&pdl, "first(away=17, back=16)").dial(1..34, 1, "").sharing(share, "a");
    vec![first, Spec::new(&pdl, "second(come=17, go=16)").listen(0..33, "").sharing(share, "b")]
}

fn serve(side: &mut Side) -> Vec<u8> {
    assert_eq!(side.sim.round(&[vec![put(0, [0; 1000])], vec![get(33)]]), [Ok(0), Ok(0)]);
    side.sim.gotten(1, 33).unwrap().to_vec()
}

#[test]
fn a_message_that_crossed_33_times_crosses_once() {
    for hop in ["put(b, m);", "m[0]++; put(b, m);", "assert m[0] < 99; m[0]++; put(b, m);"] {
        let [off, on] = both_ways(|share| rally(hop, share), serve);
        assert!(
            off.bytes() > 33_000 && on.bytes() < 1500,
            "{hop} {} of {}",
            on.bytes(),
            off.bytes()
        );
    }
}

#[test]
fn so_does_one_between_two_single_components() {
    let pdl = "primitive first(in input, out[] away, in[] back) {
            while (true) synchronous { if (fires(input)) {
                put(away[0], get(input));
                for (int i = 0; i < 16; i++) put(away[i + 1], get(back[i]));
            } }
        }
        primitive second(in[] come, out[] go, out output) {
            while (true) synchronous { if (fires(output)) {
                for (int i = 0; i < 16; i++) { msg m = get(come[i]); m[i] = i; put(go[i], m); }
                put(output, get(come[16]));
            } }
        }";
    let peers = |share| {
        let first =
            Spec::new(pdl, "first(away=17, back=16)").dial(1..34, 1, "").sharing(share, "a");
        vec![first, Spec::new(pdl, "second(come=17, go=16)").listen(0..33, "").sharing(share, "b")]
    };
    let [off, on] = both_ways(peers, serve);
    assert!(off.bytes() > 33_000 && on.bytes() < 1500, "{} of {}", on.bytes(), off.bytes());
}

#[test]
fn a_branch_that_no_partner_can_take_is_not_tried() {
    let sender = "primitive main(in input, out used, out spare) {
        while (true) synchronous { if (fires(input)) {
            if (fires(spare)) put(spare, \"spare\" @ get(input)); else put(used, get(input));
        } }
    }";
    let receivers = [
        ("composite main(in used, out output, in spare_) { new sync(used, output); }", "main"),
        (
            "primitive main(in used, out output, in spare, boolean verbose) {
                while (true) synchronous {
                    if (verbose && fires(spare)) get(spare);
                    if (fires(used)) put(output, get(used));
                }
            }",
            "main(verbose=false)",
        ),
        (
            "primitive stamp(in a, out b) {
                while (true) synchronous { if (fires(a)) put(b, get(a)[0:1]); }
            }
            composite main(in used, out output, in spare) {
                channel to -> nobody_; new stamp(spare, to); new sync(used, output);
            }",
            "main",
        ),
    ];
    for (pdl, main) in receivers {
        let peers = |share| {
            let receiver = Spec::new(pdl, main).listen([0, 2], "").with(|it| it.decider_bias = 1);
            vec![
                Spec::new(sender, "main").dial([1, 2], 1, "").sharing(share, "s"),
                receiver.sharing(share, "r"),
            ]
        };
        let [off, on] = both_ways(peers, |side| side.send(b"hello").unwrap().unwrap());
        assert!(off.has_written(b"sparehello") && !on.has_written(b"sparehello"), "{main}");
        on.assert_logged("the channel from `spare` of peer `s` is cut");
    }
}

#[test]
fn a_sender_that_tries_many_messages_is_given_the_receivers_test() {
    let chooser = "primitive main(in a, out b) {
        while (true) synchronous (byte mark) { if (fires(a)) put(b, {mark} @ get(a)); }
    }";
    let stages = || vec![Spec::new(chooser, "main"), stage("assert m[0] == 77; put(b, m);")];
    let [off, on] = both_ways(|share| line(stages(), share), |side| side.send(&[1; 500]).unwrap());
    assert!(10 * on.bytes() < off.bytes(), "{} of {}", on.bytes(), off.bytes());
    on.assert_logged("what it refuses does not cross");
}
