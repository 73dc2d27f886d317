//! Outlines rule out no round, whatever a component computes from its messages. The random scenes
//! have no functions, loops over messages or wide components, so these are written by hand.

use reowolf::internals::controller::FailureKind;
use reowolf::internals::round::Patience;

use crate::sim::{Batch, Sim, Spec, Weather, put};

/// Each input of `main` says what an output of `subject` must carry. The empty message is for silence.
const HARNESS: &str = r#"
    msg blanked(msg m) { msg r = m; for (int i = 0; i < m.length; i++) r[i] = 'y'; return r; }
    msg if_short(msg m) { if (m.length > 1) return null; return m; }
    boolean has_x(msg m) { for (int i = 0; i < m.length; i++) if (m[i] == 'x') return true; return false; }
    primitive source(out o) {
        while (true) synchronous (boolean first) { if (fires(o)) put(o, first ? "x" : "yy"); }
    }
    primitive sink(in wish, in i) {
        while (true) synchronous {
            msg wanted = get(wish);
            if (fires(i)) assert get(i) == wanted; else assert wanted == "";
        }
    }
    composite main(in[] wishes) {
        in[] a = {}; out[] b = {};
        for (int i = 0; i < wishes.length; i++) {
            channel p -> q; channel r -> s;
            new source(p); new sink(wishes[i], s);
            a = a @ {q}; b = b @ {r};
        }
        new subject(a, b);
    }"#;

/// What `subject` does in a block, at lane `i`.
const BODIES: [&str; 12] = [
    "if (fires(a[i])) put(b[i], get(a[i]) @ get(a[i]));",
    "if (fires(a[i])) put(b[i], blanked(get(a[i])));",
    "if (fires(a[i])) put(b[i], if_short(get(a[i])));",
    "put(b[i], if_short(get(a[i])));",
    "if (has_x(get(a[i]))) put(b[i], get(a[i]));",
    "if (i == 0) put(get(a[0]).length == 1 ? b[0] : b[1], get(a[0]));",
    "if (i == 0) put(b[get(a[0]).length - 1], get(a[0]));",
    "msg m = get(a[i]); if (m.length == 2) m = null; put(b[i], m);",
    r#"msg m = null; if (get(a[i]) == "x") m = get(a[i]) @ "x"; put(b[i], m);"#,
    "msg[] both = {get(a[i]), null}; put(b[i], both[both[0].length - 1]);",
    r#"int n = 0; while (n < get(a[i]).length) n++; if (n == 2) put(b[i], "y");"#,
    r#"if (fires(a[i])) { assert get(a[i]) != "x"; put(b[i], get(a[i])); }"#,
];

#[test]
fn a_round_is_found_with_outlines_exactly_when_it_is_without() {
    const WISHES: [&str; 5] = ["", "x", "y", "xx", "yy"];
    // With six lanes most have too many patterns, and are surveyed.
    for (body, lanes) in BODIES.into_iter().flat_map(|body| [(body, 2), (body, 6)]) {
        let pdl = format!(
            "{HARNESS} primitive subject(in[] a, out[] b) {{
                while (true) synchronous {{ for (int i = 0; i < a.length; i++) {{ {body} }} }}
            }}"
        );
        let spec = Spec::new(&pdl, &format!("main(wishes={lanes})"));
        let [with, without] = [Patience::Until(0), Patience::Endless].map(|patience| {
            let spec = spec.clone().with(|config| config.patience = patience);
            let mut sim = Sim::connected(vec![spec], Weather::CALM, 1);
            let commits = |wishes: [&str; 2]| {
                let wish = |lane| put(lane, if lane < 2 { wishes[lane] } else { "" });
                let batch: Batch = (0..lanes).flat_map(wish).collect();
                let outcome = sim.round(&[vec![batch]]).remove(0);
                outcome.inspect_err(|it| assert_eq!(it.kind, FailureKind::NoSolution)).is_ok()
            };
            WISHES.into_iter().flat_map(|a| WISHES.map(|b| [a, b])).map(commits).collect::<Vec<_>>()
        });
        assert_eq!(with, without, "{body} with {lanes} lanes");
        assert!(with.contains(&true) && with.contains(&false), "{body} with {lanes} lanes");
    }
}
