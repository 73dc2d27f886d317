//! From a main component to primitives and channels.

use reowolf::internals::vm::{ChannelId, PortId};

use crate::support::{Script, Subject, assert_error, build};

const TREE: &str = "import std.reo;
    composite main(in[] leaves, int unused_, out root) {
        if (leaves.length == 1) new sync(leaves[0], root);
        else {
            in[] halves = {};
            for (int side = 0; side < 2; side++) {
                channel up -> down;
                new main(side == 0 ? leaves[0:leaves.length / 2] : leaves[leaves.length / 2:leaves.length], 0, up);
                halves = halves @ {down};
            }
            new merger(halves, root);
        }
    }";

#[test]
fn composites_recurse_over_port_arrays() {
    let network = build(TREE, "main(leaves=3, unused_=0)").unwrap();
    let ports: Vec<_> = network.ports.iter().map(|port| (&*port.name, port.port)).collect();
    let input = |index| PortId::input(ChannelId(index));
    assert_eq!(
        ports,
        [
            ("leaves[0]", input(0)),
            ("leaves[1]", input(1)),
            ("leaves[2]", input(2)),
            ("root", PortId::output(ChannelId(3)))
        ]
    );
    let names: Vec<_> = network.components.iter().map(|component| &*component.name).collect();
    assert_eq!(names, ["sync", "sync", "sync", "merger", "merger"]);
    let top = &network.components[4];
    assert_eq!(top.ports, [input(4), input(5), ports[3].1]);
    assert_eq!(
        top.port_names.iter().map(ToString::to_string).collect::<Vec<_>>(),
        ["inputs[0]", "inputs[1]", "output"]
    );
    assert_eq!(network.program.describe(top.location), ("test.pdl", 11, 13));
    assert_eq!((network.channels.len(), &*network.channels[4].name), (8, "up"));
}

#[test]
fn a_port_has_one_owner() {
    let body = |body: &str| {
        build(
            &format!("import std.reo; composite main(in a, out b) {{ channel x -> y; {body} }}"),
            "main",
        )
    };
    assert_error(
        body("new sync(a, b); new sync(a, x);"),
        "the port `a` is given to two components",
    );
    assert_error(body("new sync(y, b); new sync(y, x);"), "the port `y`");
    assert_error(body("while (true) new sync(a, b);"), "this runs twice");
    assert_eq!(body("new fifo(y, x);").unwrap().components[0].ports.len(), 2);
    assert_eq!(body("new syncdrain(a, a);").unwrap().components[0].ports.len(), 1);
}

#[test]
fn a_fault_in_a_composite_is_an_error_with_its_place() {
    assert_error(build("composite main(in[] a) {\n a[2]; }", "main(a=2)"), "test.pdl:2:2");
    assert_error(build("composite main() { assert false : \"no way\"; }", "main"), "no way");
    assert_error(
        build(
            "primitive p(in[] a) {} composite main(in[] a) { a.length = 1; new p(a); }",
            "main(a=0)",
        ),
        "before it has a value",
    );
}

#[test]
fn main_gives_values_of_every_type() {
    let source =
        "primitive p(byte b, long n, boolean t, msg m, msg z, msg raw, int[] xs, msg[] ms) {}";
    let mut subject = Subject::unstarted(
        source,
        r#" p(n=-0x10, b=255, t=true, m="a,b", z=null, raw={1, 'a'}, xs={1, -2}, ms={"x", null}) "#,
    );
    subject.run(&mut Script::default());
    let values = ["b", "n", "t", "m", "z", "raw", "xs", "ms"].map(|name| subject.variable(name));
    assert_eq!(
        values,
        ["-1", "-16", "true", "\"a,b\"", "null", r#""\x01a""#, "{1, -2}", "{\"x\", null}"]
    );
    assert!(build("primitive p() {}", "p()").is_ok());
}

#[test]
fn a_wrong_main_is_explained() {
    let source = "primitive room(in[] inputs, out log, short history) {} int f() { return 0; }";
    let mains = [
        "main",
        "rom",
        "f",
        "",
        "room(",
        "room",
        "room(8, 16)",
        "room(input=8, history=1)",
        "room(inputs=1, inputs=2, history=1)",
        "room(inputs=-1, history=true)",
        "room(inputs=2000000000, history=70000)",
        "room(inputs=1, history=1, log=2)",
        "room; room",
    ];
    let report =
        mains.map(|main| format!("main = {main:?}\n\n{}\n", build(source, main).unwrap_err()));
    insta::assert_snapshot!("main", report.join("\n"));
}
