//! Past a limit the answer is a clear refusal, and within it all is well, on a 512 KiB stack.

use reowolf::internals::compiler;
use reowolf::internals::syntax::{MAX_DEPTH, MAX_NESTING, MAX_SOURCE_BYTES};
use reowolf::internals::vm::{ComponentId, FaultKind, Limit, Limits, Network, Stop};

use crate::support::{Script, Subject, assert_error, compile, compiled, on_small_stack, result_of};

/// Ways to nest, each as what opens a level, what is innermost and what closes a level.
const BRACKETS: [[&str; 3]; 5] =
    [["(", "1", ")"], ["f(", "1", ")"], ["xs[", "0", "]"], ["{", "1", "}[0]"], ["(1 + ", "1", ")"]];
const CHAINS: [[&str; 3]; 6] = [
    ["- ", "x", ""],
    ["", "x", " + x"],
    ["x = ", "1", ""],
    ["!true ? 0 : ", "1", ""],
    ["", "x > 0", " && true"],
    ["", "xs", "[0:1]"],
];
const STATEMENTS: [[&str; 3]; 4] = [
    ["if (x < 0) skip; else ", "x++;", ""],
    ["if (x > 0) ", "x++;", ""],
    ["while (x < 0) ", "x++;", ""],
    ["for (; x < 0;) ", "x++;", ""],
];

fn nested([open, inner, close]: [&str; 3], depth: usize) -> String {
    open.repeat(depth) + inner + &close.repeat(depth)
}

fn program(statement: &str) -> String {
    format!(
        "int f(int x) {{ return x; }} primitive main() {{ int x = 1; int[] xs = {{0}}; {statement} }}"
    )
}

fn runs(statement: &str) {
    assert_eq!(
        Subject::unstarted(&program(statement), "main").run(&mut Script::default()),
        Stop::Finished
    );
}

#[test]
fn brackets() {
    on_small_stack(|| {
        for shape in BRACKETS {
            runs(&format!("x = {};", nested(shape, MAX_NESTING - 2)));
            assert_error(
                compile(&program(&format!("x = {};", nested(shape, 100_000)))),
                "nested more than 2000 deep",
            );
        }
        runs(&nested(["{", "", "}"], MAX_NESTING - 2));
        assert_error(compile(&program(&"{".repeat(100_000))), "nested more than");
    });
}

#[test]
fn chains_of_operators() {
    on_small_stack(|| {
        for shape in CHAINS {
            runs(&format!("{};", nested(shape, MAX_DEPTH - 5)));
            assert_error(
                compile(&program(&format!("{};", nested(shape, MAX_DEPTH + 5)))),
                "chains more than 20000",
            );
        }
        runs(&format!("{} = {{1}};", nested(CHAINS[5], MAX_DEPTH - 5)));
    });
}

#[test]
fn chains_of_statements() {
    on_small_stack(|| {
        for shape in STATEMENTS {
            runs(&nested(shape, MAX_DEPTH - 5));
        }
        assert_error(
            compile(&program(&nested(STATEMENTS[0], MAX_DEPTH + 5))),
            "nested more than 20000",
        );
    });
}

#[test]
fn long_tokens_and_large_files() {
    on_small_stack(|| {
        let long = "a".repeat(300_000);
        assert_eq!(
            result_of(
                "",
                &format!("/*{long}*/ int {long} = 0; int result = \"{long}\".length; //{long}\n")
            )
            .unwrap(),
            "300000"
        );
        assert_eq!(
            result_of("", &format!("msg m = {{{}}}; int result = m.length;", "7,".repeat(30_000)))
                .unwrap(),
            "30000"
        );
        for bad in [long.clone(), "9".repeat(300_000), format!("\"{long}")] {
            assert!(compile(&program(&format!("{bad};"))).unwrap_err().to_string().len() < 2_000);
        }
        assert_error(compile(&" ".repeat(MAX_SOURCE_BYTES + 1)), "larger than the limit of 32 MiB");
    });
}

#[test]
fn floods_of_errors_are_cut_short() {
    for flood in ["y; ", "$", "x x x; ", "x = 1\n", "} ", "if ("] {
        let errors = compile(&program(&flood.repeat(1_500))).unwrap_err();
        assert!(errors.iter().count() <= 105 && errors.to_string().len() < 100_000, "{flood}");
    }
}

fn stop(source: &str, limits: Limits) -> Stop {
    Subject { limits, ..Subject::unstarted(source, "main") }.run(&mut Script::default())
}

#[track_caller]
fn assert_past(limit: Limit, source: &str, limits: Limits) {
    let stop = stop(source, limits);
    assert!(
        matches!(&stop, Stop::Fault(fault) if fault.kind == FaultKind::Limit(limit) && fault.to_string().contains(limit.option())),
        "{stop:?}"
    );
}

#[test]
fn a_primitive_is_held_to_each_limit() {
    on_small_stack(|| {
        let usual = Limits::default();
        assert_past(Limit::MessageBytes, &program("create(2000000000);"), usual);
        assert_past(
            Limit::MessageBytes,
            &program("msg m = \"a\"; while (true) m = m @ m;"),
            Limits { max_message_bytes: 1000, ..usual },
        );
        assert_past(Limit::ArrayLength, &program("xs.length = 2000000000;"), usual);
        assert_past(
            Limit::ArrayLength,
            &program("while (true) xs = xs @ xs;"),
            Limits { max_array_length: 1000, ..usual },
        );
        assert_past(Limit::CallDepth, "int f() { return f(); } primitive main() { f(); }", usual);
        assert_past(
            Limit::MemoryBytes,
            &program("msg[] all = {}; while (true) all = all @ {create(60000000)};"),
            usual,
        );
    });
}

#[test]
fn memory_that_is_freed_or_shared_does_not_count() {
    let small =
        Limits { max_memory_bytes: 100_000, max_message_bytes: 10_000, ..Limits::default() };
    let churn = "msg m = create(10000); msg[] all = {}; while (x++ < 500) { all = all @ {m}; create(10000); }";
    assert_eq!(stop(&program(churn), small), Stop::Finished);
}

#[test]
fn bulk_work_costs_steps_in_proportion() {
    let limits = Limits { max_steps: 100_000, ..Limits::default() };
    assert_eq!(stop(&program("while (true) skip;"), limits), Stop::OutOfFuel);
    assert_eq!(stop(&program("while (x++ < 100) create(100);"), limits), Stop::Finished);
    assert_eq!(stop(&program("while (x++ < 100) create(100000);"), limits), Stop::OutOfFuel);
    assert_eq!(stop(&program("while (x < 2000) xs = xs @ {x++};"), limits), Stop::Finished);
    let scan = "xs.length = 2000; while (x < 2000) xs[x] = xs[x++] + 1;";
    assert_eq!(stop(&program(scan), limits), Stop::Finished);
    let compare = "msg[] a = {create(100000)}, b = {create(100000)}; while (x++ < 10) { a = a @ a; b = b @ b; } a == b;";
    assert_past(Limit::Steps, &program(compare), limits);
}

#[test]
fn composites_are_held_to_each_limit() {
    on_small_stack(|| {
        let usual = Limits::default();
        for (body, option, limits) in [
            ("new main();", "max_call_depth", usual),
            ("while (true) new p(null);", "max_components", usual),
            (
                "while (true) { channel x -> y; }",
                "max_channels",
                Limits { max_channels: 1000, ..usual },
            ),
            ("while (true) skip;", "max_steps", Limits { max_steps: 100_000, ..usual }),
            ("while (true) new p(create(60000000));", "max_memory_bytes", usual),
        ] {
            let compiled =
                compiled(&format!("primitive p(msg m) {{}} composite main() {{ {body} }}"));
            assert_error(compiler::instantiate(&compiled, "main", &limits), option);
        }
    });
}

/// Runs each of 100 components until it pauses in its block. Gives the first that holds too much.
fn first_past_the_memory(before: &str, within: &str) -> Option<usize> {
    let source = format!(
        "primitive p(msg m, in a) {{ {before} synchronous (boolean b) {{ {within} }} }}
        composite main() {{
            msg m = create(10000);
            for (int i = 0; i < 100; i++) {{ channel x -> y; new p(m, y); }}
        }}"
    );
    let limits =
        Limits { max_memory_bytes: 200_000, max_message_bytes: 10_000, ..Limits::default() };
    let mut network = compiler::instantiate(&compiled(&source), "main", &limits).unwrap();
    (0..100usize).find(|&component| {
        (0..2).any(|_| {
            match network.run(
                ComponentId(component as u32),
                &limits,
                &mut { u64::MAX },
                &mut Script::default(),
            ) {
                Stop::Fault(fault) => {
                    assert_eq!(fault.kind, FaultKind::Limit(Limit::MemoryBytes));
                    true
                }
                _ => false,
            }
        })
    })
}

#[test]
fn the_components_of_a_network_share_one_limit_on_memory() {
    for (before, within) in [("m = create(10000);", ""), ("m[0] = 1;", ""), ("", "m[0] = 1;")] {
        let first = first_past_the_memory(before, within);
        assert!(matches!(first, Some(15..=22)), "{before}{within} {first:?}");
    }
    assert_eq!(first_past_the_memory("msg[] shared = {m, m};", ""), None);
    assert_eq!(first_past_the_memory("msg own = create(10000); own = null;", ""), None);
}

#[test]
fn a_network_that_has_filled_its_memory_can_still_run_and_free_it() {
    let source = "primitive grow() { msg[] all = {}; while (true) synchronous all = all @ {create(2000)}; }
        primitive free() { msg big = create(size()); synchronous big = create(1); synchronous skip; }
        composite main() { new grow(); new free(); }";
    let limits =
        Limits { max_memory_bytes: 200_000, max_message_bytes: 50_000, ..Limits::default() };
    for size in (30_000..50_000).step_by(1_000) {
        let compiled = compiled(&format!("{source} int size() {{ return {size}; }}"));
        let mut network = compiler::instantiate(&compiled, "main", &limits).unwrap();
        let run = |network: &mut Network, component: usize| {
            network.run(
                ComponentId(component as u32),
                &limits,
                &mut { u64::MAX },
                &mut Script::default(),
            )
        };
        // A round of one component, which is undone if it is refused.
        let round = |network: &mut Network, component: usize| {
            let mark = network.components[component].machine.mark();
            let is_done = run(network, component) == Stop::LeftBlock;
            if is_done {
                network.components[component].machine.commit();
                assert_eq!(run(network, component), Stop::EnteredBlock);
            } else {
                network.components[component].machine.undo(mark);
            }
            is_done
        };
        (0..2).for_each(|component| assert_eq!(run(&mut network, component), Stop::EnteredBlock));
        let grown = (0..200).filter(|_| round(&mut network, 0)).count();
        assert!((60..100).contains(&grown), "{size}: {grown}");
        assert!(round(&mut network, 1) && round(&mut network, 0), "{size}");
    }
}

#[test]
fn run_and_verify_refuse_many_components_that_are_each_within_the_limit() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let source = "primitive p() { msg m_ = create(67108864); while (true) synchronous skip; }
        composite main() { for (int i = 0; i < 20; i++) new p(); }";
    std::fs::write(&file, source).unwrap();
    for arguments in [&["run", "--rounds", "1"][..], &["verify"]] {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_reowolf"));
        let output = command.args(arguments).arg(file.path()).output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.code() == Some(1) && said.contains("max_memory_bytes"), "{said}");
    }
}
