//! Random protocols whose rounds are known outright: one machine, with two main ports and two inner
//! channels. What the manual says of runs and of fairness is written out again here.

use fastrand::Rng;
use reowolf::Connector;
use reowolf::internals::verify::{
    Checker, Counterexample, Ending, Fairness, Finding, Outcome, Settings, port_claims,
};
use reowolf::internals::vm::ChannelId;

use super::formula::{Formula, Point, System};
use super::spin::Spin;
use super::{Tally, seeds, verdicts};
use crate::network;
use crate::support::PATIENCE;

/// In the order of their channels, which is that of the bits in a set of them.
const PORTS: [&str; 4] = ["a", "b", "p", "q"];
const MAIN: u8 = 0b11;
/// The states in which the machine has finished, and has failed.
const FINISHED: usize = 4;
const FAILED: usize = 5;
/// In a [`System`], the state of a run that has ended.
const ENDED: usize = FAILED;

/// By state: the ports of each round, which all differ, and its next state.
struct Machine(Vec<Vec<(u8, usize)>>);

/// The ports that the environment always offers, or `None` without fairness.
type Ready = Option<u8>;

impl Machine {
    fn random(rng: &mut Rng) -> Machine {
        let states = rng.usize(1..=FINISHED);
        let mut machine = vec![Vec::<(u8, usize)>::new(); states];
        for (state, rounds) in machine.iter_mut().enumerate() {
            rounds.extend(rng.bool().then_some((0, state)));
            for _ in 0..rng.u32(1..5) {
                let ports = rng.u8(..16) & rng.choice([0b1100, 0b1111, 0b1110]).unwrap();
                let next = if rng.u32(..15) == 0 { rng.usize(4..6) } else { rng.usize(..states) };
                if rounds.iter().all(|it| it.0 != ports) {
                    rounds.push((ports, next));
                }
            }
        }
        machine.resize(FINISHED + 1, vec![(0, FINISHED)]);
        Machine(machine)
    }

    /// What `b` gives is the ports of its round.
    fn pdl(&self) -> String {
        let mut cases = String::new();
        for (state, rounds) in self.0[..FINISHED].iter().enumerate() {
            for (number, (ports, next)) in rounds.iter().enumerate() {
                let uses =
                    ["get(a);", &format!("put(b, \"{ports}\");"), "put(p, \"\");", "get(q);"];
                let uses = (0..4).filter(|port| ports >> port & 1 == 1).map(|port| uses[port]);
                let uses: String = uses.collect();
                cases +=
                    &format!("if (n == {state} && t == {number}) {{ {uses} n = {next}; }} else\n");
            }
        }
        format!(
            "primitive machine(in a, out b, out p, in q) {{
                int n = 0;
                while (n < {FINISHED}) synchronous (boolean x, boolean y, boolean z) {{
                    int t = x ? 4 : (y ? 2 : 0) + (z ? 1 : 0);
                    {cases} assert false;
                }}
                assert n != {FAILED};
            }}
            primitive sink(in p) {{ while (true) synchronous if (fires(p)) get(p); }}
            primitive source(out q) {{ while (true) synchronous if (fires(q)) put(q, \"\"); }}
            composite main(in a, out b) {{
                channel p -> r; channel s -> q;
                new machine(a, b, p, q); new sink(r); new source(s);
            }}"
        )
    }

    fn system(&self, ready: Ready) -> System {
        let offered = MAIN & !ready.unwrap_or(0);
        let points = |rounds: &Vec<(u8, usize)>| {
            let can_progress = rounds.iter().any(|it| it.0 != 0 && it.0 & MAIN == 0);
            let taken = rounds.iter().filter(|it| it.0 != 0 || !can_progress || ready.is_none());
            let point = |&(atoms, next): &(u8, usize)| {
                let rivals = rounds.iter().filter(|it| it.0 & offered == atoms & offered);
                let possible = rivals.fold(0, |all, it| all | it.0);
                (Point { atoms, passed_over: ready.map_or(0, |_| possible & !atoms) }, next)
            };
            let can_stop = rounds.iter().all(|it| it.0 & offered != 0);
            taken.map(point).chain(can_stop.then_some((Point::default(), ENDED))).collect()
        };
        self.0.iter().map(points).chain([vec![(Point::default(), ENDED)]]).collect()
    }
}

fn check(pdl: &str, formulas: &[Formula], ready: Ready) -> Outcome {
    let network = network(pdl, "main");
    let settings = Settings { messages: vec![b"a"[..].into()], ..Settings::default() };
    let fairness = ready.map_or(Fairness::None, |ready| Fairness::Weak {
        ready: (0..2).filter(|port| ready >> port & 1 == 1).map(ChannelId).collect(),
    });
    let texts: Vec<_> = formulas.iter().map(|it| it.text(&PORTS, false)).collect();
    let claims = port_claims(&network, &settings, &texts, fairness).unwrap();
    let mut checker = Checker::new(network, settings);
    checker.claim(claims);
    checker.run(|_| {})
}

/// The points of a counterexample and the start of its loop, if it is a run of the system.
fn replay(system: &System, example: &Counterexample) -> Option<(Vec<Point>, usize)> {
    let (mut run, mut states) = (Vec::new(), vec![0]);
    for round in &example.rounds {
        let atoms: u8 = round.firings.iter().map(|it| 1 << it.channel.0).sum();
        let (point, next) = system[states[run.len()]].iter().find(|it| it.0.atoms == atoms)?;
        run.push(*point);
        states.push(*next);
    }
    let (Finding::Claim(breach), last) = (&example.finding, states[run.len()]) else { return None };
    if let Ending::Loop(start) = breach.ending {
        return (states[start] == last).then_some((run, start));
    }
    let rests = |it: &&(Point, usize)| it.0.atoms == 0 && [last, ENDED].contains(&it.1);
    run.push(system[last].iter().find(rests)?.0);
    let is_told =
        breach.ending != Ending::Any && (breach.ending == Ending::Failure) == (last == FAILED);
    is_told.then_some((run, example.rounds.len()))
}

#[test]
fn each_counterexample_refutes_its_claim_and_no_short_run_refutes_the_others() {
    let mut tally = Tally::default();
    for seed in seeds(30) {
        let rng = &mut Rng::with_seed(seed);
        let machine = Machine::random(rng);
        let formulas: Vec<_> = (0..10).map(|_| Formula::random(rng, 4, true)).collect();
        for ready in [None, Some(rng.u8(..=MAIN))] {
            let (system, outcome) =
                (machine.system(ready), check(&machine.pdl(), &formulas, ready));
            let mut examples = outcome.counterexamples.iter();
            for (formula, holds) in formulas.iter().zip(verdicts(&outcome)) {
                let is_right = if holds {
                    !formula.has_counterexample(&system, 6)
                } else {
                    let run = replay(&system, examples.next().unwrap());
                    run.is_some_and(|(run, start)| formula.is_refuted_by(&run, start))
                };
                let text = formula.text(&PORTS, false);
                assert!(is_right, "seed {seed}, {ready:?}: {text} is {holds}\n{}", machine.pdl());
                tally.add(ready.is_some(), holds);
            }
        }
    }
    tally.assert_varied();
}

/// The variable `fair` is true each time that every port has had a round which did not pass it over.
fn promela(system: &System) -> String {
    let steps = system.iter().enumerate().flat_map(|(state, points)| {
        points.iter().map(move |(Point { atoms, passed_over }, next)| {
            format!(
                ":: d_step {{ n == {state} -> n = {next}; ports = {atoms};
                    owed = (fair -> 15 : owed) & {passed_over}; fair = (owed == 0) }}\n"
            )
        })
    });
    let steps: String = steps.collect();
    format!("byte n, ports, owed; bool fair; active proctype run_it() {{ do\n{steps}od }}")
}

#[test]
fn spin_gives_the_same_verdicts() {
    let atoms = ["((ports & 1) != 0)", "((ports & 2) != 0)", "((ports & 4) != 0)", "(ports > 7)"];
    let mut tally = Tally::default();
    for seed in seeds(3) {
        let rng = &mut Rng::with_seed(seed);
        let machine = Machine::random(rng);
        let formulas: Vec<_> = (0..12).map(|_| Formula::for_spin(rng, 4, 3)).collect();
        // SPIN's runs begin with a point at which nothing has fired yet.
        let pdl = machine.pdl().replace("int n = 0;", "synchronous {} int n = 0;");
        for ready in [None, Some(rng.u8(..=MAIN))] {
            let premise = ready.map_or("", |_| "([]<>fair) -> ");
            let claims = formulas.iter().map(|it| format!("{premise}{}", it.text(&atoms, true)));
            let spin = Spin::new(&promela(&machine.system(ready)), claims);
            for (number, holds) in verdicts(&check(&pdl, &formulas, ready)).enumerate() {
                let text = formulas[number].text(&PORTS, false);
                assert_eq!(
                    holds,
                    spin.holds(number, false),
                    "seed {seed}, {ready:?}: {text}\n{pdl}"
                );
                tally.add(ready.is_some(), holds);
            }
        }
    }
    tally.assert_varied();
}

/// The application offers `b` in every round, alone or with `a`, and is told what fired.
#[test]
fn the_runtime_is_as_fair_as_is_assumed() {
    const ROUNDS: usize = 120;
    let mut contested = 0;
    for seed in seeds(30) {
        let mut machine = Machine::random(&mut Rng::with_seed(seed));
        for rounds in &mut machine.0[..FINISHED] {
            rounds.iter_mut().for_each(|it| *it = (it.0 | 0b10, it.1 % FINISHED));
            rounds.sort_unstable();
            rounds.dedup_by_key(|it| it.0);
        }
        let mut connector = Connector::new();
        connector.configure(machine.pdl(), "main").unwrap();
        (0..2_usize).for_each(|port| connector.bind_native(port).unwrap());
        connector.connect(PATIENCE).unwrap();
        let (system, mut state, mut run) = (machine.system(Some(0b01)), 0, Vec::new());
        for _ in 0..ROUNDS {
            connector.get("b").unwrap();
            connector.next_batch().unwrap();
            connector.get("b").unwrap();
            connector.put("a", "a").unwrap();
            connector.sync(PATIENCE).unwrap();
            let atoms: u8 =
                String::from_utf8_lossy(connector.gotten("b").unwrap()).parse().unwrap();
            let (point, next) = system[state].iter().find(|it| it.0.atoms == atoms).unwrap();
            state = *next;
            run.push(point.passed_over);
        }
        let lasting = run[ROUNDS / 2..].iter().fold(!0, |all, it| all & it);
        assert_eq!(lasting, 0, "seed {seed}: {run:?}\n{}", machine.pdl());
        contested += usize::from(run[ROUNDS / 2..].iter().any(|&it| it != 0));
    }
    assert!(contested > 0, "no port ever had to wait");
}
