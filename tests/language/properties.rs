//! Properties over generated text and programs. `SEED` and `CASES` in the environment change the run.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use reowolf::internals::compiler::{self, NoModules};
use reowolf::internals::vm::{FaultKind, Limits, Stop};

use crate::evaluator::{self, Store, VARIABLES};
use crate::support::{Script, Subject, result_of};

fn holds<S: Strategy>(cases: u32, strategy: S, property: impl Fn(S::Value)) {
    let setting = |name: &str| std::env::var(name).ok().map(|value| value.parse::<u32>().unwrap());
    let seed = setting("SEED").unwrap_or(1);
    println!("SEED={seed}");
    let config = Config {
        cases: setting("CASES").unwrap_or(cases),
        rng_seed: RngSeed::Fixed(seed.into()),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&strategy, |value| {
        property(value);
        Ok(())
    });
    outcome.unwrap();
}

/// Whatever the text, there is an answer, and an error has a place in it.
fn gets_an_answer(source: &[u8]) {
    let diagnostics = match compiler::compile("test.pdl", source, &mut NoModules) {
        Ok(compiled) => {
            let limits = Limits { max_steps: 1000, ..Limits::default() };
            let networks = compiled
                .components()
                .filter_map(|main| compiler::instantiate(&compiled, main, &limits).ok());
            for mut component in networks.flat_map(|network| network.components) {
                component.machine.run(
                    &compiled.program,
                    &limits,
                    &mut 1000,
                    &mut Script::default(),
                );
            }
            compiled.warnings
        }
        Err(errors) => {
            assert!(errors.has_errors());
            errors
        }
    };
    let text = diagnostics.to_string();
    for diagnostic in &diagnostics {
        let place = format!("{}:{}:{}", diagnostic.file(), diagnostic.line(), diagnostic.column());
        assert!(text.contains(&place), "{place} is not in\n{text}");
    }
}

const SAMPLE: &str = "import std.buf ; composite main ( in a , out b ) { channel x -> y ; new p ( a , x , { 1 , 2 } ) ; new p ( y , b , { } ) ; }
    int f ( int n ) { l : for ( int i = 0 ; i < n ; i ++ ) { if ( i == 3 ) break l ; else continue ; } goto k ; k : return - n ; }
    primitive p ( in a , out b , int [ ] xs ) { msg m = \"a\" @ { 'b' } ; xs [ 0 : 1 ] = xs [ 1 .. 2 ] ; writeByte ( m , 0 , f ( xs . length ) ) ;
    while ( true ) synchronous ( int n ) { assert n == 1 && ! fires ( a ) : \"why\" ; put ( b , m != null ? get ( a ) : create ( n += 1 ) ) ; } }";

const TYPED_SAMPLE: &str = "const int N = 1 + M ; const long M = 2 ; const S Z = S { e : E . A , u : U . V , xs : { } } ; enum E { A , B }
    union U { V , W { msg m ; E e ; } } struct S { E e ; U u ; int [ ] xs ; }
    composite main ( in < S > a , out b ) { channel < U > x -> y ; new p ( a , x ) ; new q ( y , b ) ; } primitive q ( in a , out b ) { synchronous put ( b , get ( a ) ) ; }
    primitive p ( in < S > a , out < U > b ) { S s = Z ; s . xs = s . xs @ { N } ; s . xs [ 0 ] ++ ; s . u = U . W { m : 'a' , e : s . e } ;
    match ( s . u ) { W { m , e : f } -> s . xs [ 0 : 1 ] = { m [ 0 ] } ; default -> { skip ; } } synchronous ( E e ) { put ( b , e == E . B ? get ( a ) . u : s . u ) ; } }";

#[test]
fn arbitrary_bytes_get_an_answer() {
    holds(150, vec(any::<u8>(), 0..60), |bytes| gets_an_answer(&bytes));
    holds(150, "[ -~\n\té“\u{A0}\u{FEFF}\u{301}字]{0,40}", |text| {
        gets_an_answer(format!("primitive p() {{{text}").as_bytes())
    });
}

#[test]
fn a_damaged_program_gets_an_answer() {
    [SAMPLE, TYPED_SAMPLE].into_iter().for_each(survives_damage);
}

fn survives_damage(sample: &'static str) {
    let words: Vec<&str> = sample.split(' ').collect();
    crate::support::compiled(sample);
    holds(
        500,
        vec((any::<Index>(), 0..3_usize, vec(select(words.clone()), 0..3)), 1..4),
        |edits| {
            let mut words = words.clone();
            for (at, removed, inserted) in edits {
                let at = at.index(words.len() - removed);
                words.splice(at..at + removed, inserted);
            }
            gets_an_answer(words.join(" ").as_bytes());
        },
    );
}

#[test]
fn the_bytecode_agrees_with_a_plain_evaluator() {
    holds(
        600,
        (proptest::array::uniform8(evaluator::integer()), evaluator::number()),
        |(start, number)| {
            let bits = |slot: usize| VARIABLES.get(slot).map_or(32, |variable| variable.1);
            let mut store =
                Store(std::array::from_fn(|slot| evaluator::wrap(start[slot].into(), bits(slot))));
            let wanted = store.number(&number).ok_or(FaultKind::DivisionByZero);
            let wanted = wanted.map(|value| {
                format!("{{{value}, {}}}", store.0.map(|slot| slot.to_string()).join(", "))
            });
            let [b, s, i, l, x0, x1, x2, x3] = start;
            let statements = format!(
            "byte b = {b}; short s = {s}; int i = {i}; long l = {l}; int[] xs = {{{x0}, {x1}, {x2}, {x3}}};
             long[] result = {{{}, b, s, i, l, xs[0], xs[1], xs[2], xs[3]}};",
            number.text()
        );
            let found = result_of("short mix(byte x, long y) { return x - y; }", &statements);
            assert_eq!(found.map_err(|fault| fault.kind), wanted, "{statements}");
        },
    );
}

/// Writes of every kind, to values that share their storage in every way.
const WRITES: [&str; 14] = [
    "xs[n % 2] = n++;",
    "ys[1]--;",
    "ys = xs;",
    "xs = ys @ {n};",
    "xs = xs @ {n};",
    "xs[0:2] = {n, ys[0]};",
    "xs = same(xs);",
    "m[0]++;",
    "ms[0] = m;",
    "m = ms[1];",
    "ms[1][1] = n;",
    "m = m @ {n};",
    "ys.length++;",
    "for (int i = 0; i < 99; i++) xs[1] += m[1]++;",
];

#[test]
fn undoing_agrees_with_never_having_run() {
    holds(
        150,
        (vec(vec(select(&WRITES[..]), 0..5), 4), vec(any::<Index>(), 4)),
        |(stretches, returns)| {
            let body: Vec<String> = stretches
                .iter()
                .enumerate()
                .map(|(at, writes)| format!("{} get(p[{at}]);", writes.join(" ")))
                .collect();
            let source = format!(
            "int[] same(int[] xs) {{ xs[0]++; return xs; }} primitive main(in[] p) {{ int n = 1; int[] xs = {{n, 2}}, ys = {{n, 4}};
             msg m = create(2); msg[] ms = {{create(2), create(2)}}; synchronous {{ {} }} }}",
            body.join(" ")
        );
            let view =
                |subject: &Subject| ["n", "xs", "ys", "m", "ms"].map(|name| subject.variable(name));
            let advance = |subject: &mut Subject, to: usize| {
                let round: String = (0..to).map(|at| format!("p[{at}]=x ")).collect();
                assert_eq!(subject.run(&mut subject.script(&round)), Stop::Paused);
                view(subject)
            };
            let mut plain = Subject::new(&source, "main(p=4)");
            let wanted: Vec<_> = std::iter::once(view(&plain))
                .chain((0..4).map(|to| advance(&mut plain, to)))
                .collect();
            let mut forked = Subject::new(&source, "main(p=4)");
            let mut marks = vec![forked.machine.mark()];
            for back in returns {
                while marks.len() < 5 {
                    assert_eq!(advance(&mut forked, marks.len() - 1), wanted[marks.len()]);
                    marks.push(forked.machine.mark());
                }
                marks.truncate(back.index(4) + 1);
                forked.machine.undo(marks[marks.len() - 1]);
                assert_eq!(view(&forked), wanted[marks.len() - 1]);
            }
        },
    );
}
