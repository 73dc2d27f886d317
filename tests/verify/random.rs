//! Random networks, in each state of which the checker and the runtime's solver must list the very
//! same rounds. `SEED` and `CASES` in the environment choose others.

use std::collections::BTreeSet;

use fastrand::Rng;
use reowolf::internals::verify::{Cutoff, Finding};

use crate::explore;

/// A statement of a component that has `ports`, each named `i..` or `o..` for its direction.
fn statement(rng: &mut Rng, ports: &[String], depth: u32) -> String {
    let inner = |rng: &mut Rng| statement(rng, ports, depth.saturating_sub(1));
    let Some(port) = rng.choice(ports) else { return "n = 1 - n;".to_owned() };
    let message = rng.choice(["m", "m", "\"a\"", "\"b\""]).unwrap();
    let usage = match port.starts_with('i') {
        true => format!("m = get({port});"),
        false => format!("put({port}, {message});"),
    };
    match rng.u32(if depth == 0 { 0..22 } else { 0..56 }) {
        0..11 => format!("if (fires({port})) {usage}"),
        11..14 => usage,
        14..17 => "n = (n + 1) % 3;".to_owned(),
        17 => format!("assert m == {message} || n == 0;"),
        18 => format!("assert !fires({port});"),
        19 if port.starts_with('o') => format!("put({port}, null);"),
        19 | 20 => "n = c ? 0 : d ? 1 : n;".to_owned(),
        21 => "n = n / (2 - n);".to_owned(),
        22..36 => {
            format!("if (fires({port})) {{ {usage} {} }} else {{ {} }}", inner(rng), inner(rng))
        }
        36..44 => format!("if (fires({port})) {{ {} {usage} }}", inner(rng)),
        44..50 => format!("{} {}", inner(rng), inner(rng)),
        _ => {
            let condition = rng.choice(["c", "d", "n == 1", "m == \"a\""]).unwrap();
            format!("if ({condition}) {{ {} }} else {{ {} }}", inner(rng), inner(rng))
        }
    }
}

fn declared(ports: &[String]) -> String {
    let one =
        |port: &String| format!("{} {port}", if port.starts_with('i') { "in" } else { "out" });
    ports.iter().map(one).collect::<Vec<_>>().join(", ")
}

fn protocol(rng: &mut Rng) -> String {
    let mains: Vec<_> =
        (0..rng.u32(0..4)).map(|n| format!("{}m{n}", if rng.bool() { 'i' } else { 'o' })).collect();
    let (mut ends, mut body) = (mains.clone(), String::new());
    for n in 0..rng.u32(0..6) {
        body += &format!("channel o{n} -> i{n};\n");
        ends.extend([format!("o{n}"), format!("i{n}")]);
    }
    let mut components = vec![Vec::new(); rng.usize(1..5)];
    for end in ends {
        let holder = rng.usize(..components.len());
        components[holder].extend((rng.u32(..15) > 0).then_some(end));
    }
    let mut pdl = String::new();
    for (index, ports) in components.iter().enumerate() {
        let block = |_| {
            let inside = [statement(rng, ports, 2), statement(rng, ports, 1)].join(" ");
            format!("synchronous (boolean c, boolean d) {{ {inside} }}\n")
        };
        let blocks: String = (0..1 + index % 2).map(block).collect();
        let after = if rng.u32(..12) == 0 { "assert n != 2;" } else { "" };
        let condition = if rng.u32(..6) == 0 { "n != 1" } else { "true" };
        pdl += &format!(
            "primitive p{index}({}) {{ int n = 0; msg m = \"a\"; while ({condition}) {{\n{blocks}{after} }} }}\n",
            declared(ports)
        );
        body += &format!("new p{index}({});\n", ports.join(", "));
    }
    format!("{pdl}composite main({}) {{\n{body}}}", declared(&mains))
}

#[test]
fn the_checker_and_the_solver_list_the_same_rounds() {
    let setting = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let (first, cases): (u64, u64) = (setting("SEED", 0), setting("CASES", 500));
    let (mut states, mut kinds) = (0, BTreeSet::new());
    for seed in first..first + cases {
        let pdl = protocol(&mut Rng::with_seed(seed));
        let outcome = explore(&pdl, "main", &[], |it| (it.keep_going, it.max_states) = (true, 30));
        let is_sound = matches!(outcome.cutoff, None | Some(Cutoff::States));
        assert!(is_sound, "seed {seed}: {:?}\n{pdl}", outcome.cutoff);
        states += u64::from(outcome.progress.states);
        kinds.extend(outcome.counterexamples.iter().map(|it| match it.finding {
            Finding::NoRound(_) => 0,
            Finding::Deadlock => 1,
            Finding::Fault(..) => 2,
            Finding::Breakdown(..) | Finding::Never(_) | Finding::Claim(_) => 3,
        }));
    }
    println!("seeds from {first}: {cases} networks, {states} states");
    assert!(states > 4 * cases && kinds.len() == 4, "the networks are too tame: {kinds:?}");
}
