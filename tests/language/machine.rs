//! Pausing, forking, saving and loading a machine.

use reowolf::internals::vm::{Message, Stop, Value};

use crate::support::{Script, Subject};

fn block(declarations: &str, body: &str) -> Subject {
    Subject::new(
        &format!(
            "int inverse(int x) {{ return 1 / x; }}\nprimitive main(in a, out b) {{ {declarations} while (true) synchronous {{\n{body} }} }}"
        ),
        "main",
    )
}

#[test]
fn a_pause_asks_again_and_says_where() {
    let mut subject = block("int n = 0;", "n++;\n  put(b, get(a));");
    assert_eq!(
        subject.network.program.describe(subject.machine.location(&subject.network.program)).1,
        2
    );
    for _ in 0..2 {
        assert_eq!(subject.run(&mut Script::default()), Stop::Paused);
        assert_eq!(
            subject.network.program.describe(subject.machine.location(&subject.network.program)),
            ("test.pdl", 4, 10)
        );
    }
    assert_eq!(subject.run(&mut subject.script("a=x b=")), Stop::LeftBlock);
    assert_eq!(subject.variable("n"), "1");
}

#[test]
fn a_run_resumes_with_more_fuel() {
    let mut subject = block("int n = 0;", "for (int i = 1; i < 50; i++) n += i + inverse(i);");
    subject.limits.max_steps = 1;
    let stops =
        (0..10_000).take_while(|_| subject.run(&mut Script::default()) == Stop::OutOfFuel).count();
    assert!(stops > 200);
    assert_eq!(subject.variable("n"), "1226");
}

#[test]
fn marks_nest_and_survive_an_undo() {
    let mut subject = block(
        "int[] xs = {0, 0}; msg m = \"ab\";",
        "xs[0]++; m[0]++; get(a); xs[0]++; xs = xs @ xs; xs[1] = 9; m[1] = get(a)[0];",
    );
    let state = |subject: &Subject| subject.variable("xs") + &subject.variable("m");
    let start = subject.machine.mark();
    for _ in 0..2 {
        assert_eq!(subject.run(&mut Script::default()), Stop::Paused);
        let paused = subject.machine.mark();
        for text in ["x", "y"] {
            assert_eq!(subject.run(&mut subject.script(&format!("a={text}"))), Stop::LeftBlock);
            assert_eq!(state(&subject), format!("{{2, 9, 2, 0}}\"b{text}\""));
            assert_eq!(subject.run(&mut Script::default()), Stop::EnteredBlock);
            subject.machine.undo(paused);
            assert_eq!(state(&subject), "{1, 0}\"bb\"");
        }
        subject.machine.undo(start);
        assert_eq!(state(&subject), "{0, 0}\"ab\"");
    }
}

#[test]
fn undo_returns_from_a_fault_inside_a_call() {
    let mut subject = block("int n = 0;", "n += 5; n += inverse(fires(a) ? get(a).length : 0);");
    let mark = subject.machine.mark();
    let Stop::Fault(fault) = subject.run(&mut Script::default()) else { panic!("no fault") };
    assert_eq!(subject.network.program.describe(fault.location), ("test.pdl", 1, 29));
    assert_eq!(subject.variable("n"), "5");
    subject.machine.undo(mark);
    assert_eq!(subject.step("a=x").variable("n"), "6");
}

#[test]
fn an_element_is_written_in_place_under_a_mark() {
    let mut subject = block("msg[] q = {}; q.length = 100000;", "q[7] = get(a);");
    let address = |subject: &Subject| match subject.machine.variables(&subject.network.program)[2].1
    {
        Value::Array(array) => array.as_ptr(),
        _ => panic!("not the array"),
    };
    let before = address(&subject);
    assert_eq!(subject.outcomes("a=x"), ["a=x"]);
    assert_eq!(address(subject.step("a=y")), before);
}

#[test]
fn a_message_that_was_put_is_not_changed_by_later_writes() {
    let mut subject = block("msg m = create(1);", "m[0] = 'x'; put(b, m); m[0] = 'y';");
    subject.step("b=x").step("b=x");
    assert_eq!(subject.outcomes("b="), ["b=x"]);
}

#[test]
fn a_forwarded_message_is_let_go_of_and_not_inspected() {
    let mut subject = block("", "msg m = get(a); if (m != null && {m}[0] != null) put(b, m);");
    let mut script = subject.script("a=x b=");
    subject.machine.mark();
    assert_eq!(subject.run(&mut script), Stop::LeftBlock);
    subject.machine.commit();
    assert_eq!(script.inspections, 0);
    let mut message: Message = script.used.pop_last().unwrap().1;
    drop(script);
    assert!(message.unique_mut().is_some());
}

#[test]
fn every_look_into_a_message_is_noted() {
    for look in [
        "m[0];",
        "m[5];",
        "m[0:1];",
        "m.length;",
        "m == m;",
        "m @ m;",
        "m[0] = 1;",
        "m.length = 0;",
        "({m} == {m});",
        "msg t = \"y\"; t[0:1] = m;",
    ] {
        let mut subject = block("", &format!("msg m = get(a); {look}"));
        let mut script = subject.script("a=x");
        subject.run(&mut script);
        assert!(script.inspections > 0, "{look}");
    }
}

#[test]
fn a_state_is_the_live_variables_that_are_written() {
    let mut subject = block(
        "int count = 0, last = 0; msg scratch = null;",
        "scratch = get(a); last = scratch.length; count = (count + 1) % 40;",
    );
    let states: std::collections::HashSet<_> =
        (0..200).map(|round| subject.step(&format!("a={round}")).saved()).collect();
    assert_eq!(states.len(), 40);
    assert!(states.iter().all(|state| state.len() == 2));
}

#[test]
fn a_variable_is_live_only_where_it_is_read_before_written() {
    let source = "primitive main(in a, out b) { while (true) { msg m = null; synchronous m = get(a); synchronous put(b, m); } }";
    let mut subject = Subject::new(source, "main");
    let (empty, holding_x) = (subject.saved(), subject.step("a=x").saved());
    assert_eq!(subject.step("b=x").saved(), empty);
    assert_ne!(subject.step("a=y").saved(), holding_x);
}

#[test]
fn load_is_the_inverse_of_save() {
    let declarations = "long n = 239; boolean[] flags = {true}; msg[] ms = {null, \"\"}; in p = a;";
    let mut subject =
        block(declarations, "n *= -1000; flags = flags @ {!flags[0]}; ms = ms @ {get(p)};");
    let view = |subject: &Subject| ["n", "flags", "ms", "p"].map(|name| subject.variable(name));
    let history: Vec<_> =
        (0..5).map(|round| (subject.step(&format!("a={round}")).saved(), view(&subject))).collect();
    for (bytes, values) in history.iter().rev().chain(&history) {
        let followed = [bytes, &b"next"[..]].concat();
        let mut rest = &followed[..];
        subject.machine.load(&subject.network.program, &mut rest);
        assert_eq!((rest, &view(&subject), &subject.saved()), (&b"next"[..], values, bytes));
    }
}

#[test]
fn a_finished_machine_stays_finished_and_can_be_saved() {
    let mut subject = Subject::new("primitive main(in a) { synchronous get(a); }", "main");
    let (start, end) = (subject.saved(), subject.step("a=x").saved());
    assert_eq!(subject.run(&mut Script::default()), Stop::Finished);
    subject.machine.load(&subject.network.program, &mut &start[..]);
    assert_eq!(subject.outcomes("a=y"), ["a=y"]);
    subject.machine.load(&subject.network.program, &mut &end[..]);
    assert!(subject.machine.is_finished(&subject.network.program));
}

#[test]
fn a_state_differs_only_if_its_values_do() {
    for (statements, differs) in [
        ("a[1] = 5; a[1] = 2; m[0] = 1; m[0] = -1; n++; n--;", false),
        ("a[1] = 5;", true),
        ("m[0] = 1;", true),
        ("a[1] = 5; a = {1, 2};", false),
        ("a[1] = 5; a = {0, 2};", true),
        ("a[1] = 5; a = {1, 2, 3};", true),
        ("a[1] = 5; a = {1};", true),
        ("a = {1, 5}; a[1] = 2;", false),
    ] {
        let source = format!(
            "primitive main() {{
                int[] a = {{1, 2}}; msg m = create(1); m[0] = -1; int n = 0;
                while (a.length + m.length + n > 0) synchronous {{ {statements} }}
            }}"
        );
        let mut subject = Subject::new(&source, "main");
        let mark = subject.machine.mark();
        assert_eq!(subject.run(&mut Script::default()), Stop::LeftBlock);
        assert_eq!(subject.run(&mut Script::default()), Stop::EnteredBlock);
        assert_eq!(
            subject.machine.differs_from(&subject.network.program, mark),
            differs,
            "{source}"
        );
    }
}
