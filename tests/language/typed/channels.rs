//! Which type each channel gets, and two types on one.

use reowolf::internals::vm::Network;

use super::with_types;
use crate::support::{assert_error, build, compile};

const PARTS: &str = "
    primitive gives(out<Order> x_) { } primitive takes(in<Order> y_) { }
    primitive legs(in<Leg> y_) { } primitive all_legs(in<Leg>[] ys_) { }
    composite wrap(in y) { new legs(y); } composite wrap_twice(in y) { new wrap(y); }
    composite wrap_typed(in<Leg> y, out z) { new fifo(y, z); }";

fn network(main: &str, call: &str) -> Result<Network, reowolf::Diagnostics> {
    build(&with_types(&format!("{PARTS} {main}")), call)
}

#[test]
fn a_main_port_has_the_type_that_it_leads_to() {
    let main = "composite main(in<Order>[] a, in b, in[] c, in d, out e) {
        channel x -> y; channel<Side> p_ -> q_;
        new merger(a, x); new takes(y); new wrap_twice(b); new all_legs(c); new fifo(d, e);
    }";
    let network = network(main, "main(a=2, c=1)").unwrap();
    let name = |shape: &Option<_>| shape.as_ref().map_or("-".to_owned(), ToString::to_string);
    let ports: Vec<_> =
        network.ports.iter().map(|it| (name(&it.shape), it.is_declared_typed)).collect();
    let wanted = [
        ("Order", true),
        ("Order", true),
        ("Leg", false),
        ("Leg", false),
        ("-", false),
        ("-", false),
    ];
    assert_eq!(ports, wanted.map(|(name, is_declared)| (name.to_owned(), is_declared)));
    let inner: Vec<_> = network.channels[6..].iter().map(|it| name(&it.shape)).collect();
    assert_eq!(inner, ["Order", "Side"]);
}

#[test]
fn two_types_that_the_text_shows_are_a_compile_error() {
    for wiring in [
        "new legs(y);",
        "new wrap_twice(y);",
        "new all_legs({y});",
        "channel z -> w_; new wrap_typed(y, z);",
    ] {
        let main = format!(
            "composite main() {{ for (int i = 0; i < 2; i++) {{ channel x -> y; new gives(x); {wiring} }} }}"
        );
        assert_error(
            compile(&with_types(&format!("{PARTS} {main}"))),
            "has two types, `Order` and `Leg`",
        );
    }
    for main in [
        "composite main(in<Order> a) { new wrap_twice(a); }",
        "composite main() { channel<Order> x_ -> y; new wrap(y); }",
    ] {
        assert_error(
            compile(&with_types(&format!("{PARTS} {main}"))),
            "has two types, `Order` and `Leg`",
        );
    }
    let direct = "composite main(in<Order>[] a) { new all_legs(a); }";
    assert_error(
        compile(&with_types(&format!("{PARTS} {direct}"))),
        "expected `in<Leg>[]`, found `in<Order>[]`",
    );
}

#[test]
fn two_types_that_depend_on_a_run_are_an_error_in_that_run() {
    for wiring in [
        "if (wrong) new legs(y); else new takes(y);",
        "in[] ys = {}; if (wrong) ys = ys @ {y}; new all_legs(ys);",
        "channel p_ -> q; if (!wrong) y = q; new wrap(y);",
        "if (!wrong) goto end; new legs(y); end: skip;",
        "if (wrong) { in<Leg> named_ = y; }",
    ] {
        let main =
            format!("composite main(boolean wrong) {{ channel x -> y; new gives(x); {wiring} }}");
        assert!(network(&main, "main(wrong=false)").is_ok(), "{wiring}");
        assert_error(network(&main, "main(wrong=true)"), "has two types, `Order` and `Leg`");
    }
}

#[test]
fn a_plain_array_holds_ports_of_several_types() {
    for ports in ["{a, b, c}", "{a} @ {b} @ {c}", "pair @ {c}", "true ? pair @ {b} : pair"] {
        let main = format!(
            "primitive any(in[] all_) {{ }}
             composite main(in<Order> a, in<Leg> b, in c) {{ in<Order>[] pair = {{a}}; new any({ports}); }}"
        );
        assert!(network(&main, "main").unwrap().ports[2].shape.is_none(), "{ports}");
    }
}
