//! Random Rebeca models, which are also written in Promela and played here step by step.

use std::rc::Rc;

use fastrand::Rng;
use reowolf::internals::actors::{
    Language, Options, Property, Translation, model_claims, translate,
};
use reowolf::internals::verify::{Checker, Counterexample, Ending, Finding, Outcome, Settings};
use reowolf::internals::vm::{ChannelId, Limits};

use super::formula::{Formula, Point, System};
use super::spin::Spin;
use super::{Tally, seeds, verdicts};

/// What the property file defines, and the same for SPIN.
const ATOMS: [&str; 4] = ["zero", "one", "same", "(a1.v > a0.v)"];
const DEFINITIONS: &str = "zero = a0.v == 0; one = a1.v == 1; same = a0.v == a1.v;";
const SPIN_ATOMS: [&str; 4] = ["(v[0] == 0)", "(v[1] == 1)", "(v[0] == v[1])", "(v[1] > v[0])"];

/// It adds one of `increments` to its actor's `v`, modulo 3. By the result it sends at most one
/// message, to an actor's server, so that no queue overflows.
struct Server {
    increments: [usize; 2],
    sends: [Option<(usize, usize)>; 3],
}

/// Each actor has two servers, and starts with a message for the first.
struct Model(Vec<[Server; 2]>);

/// Each actor's `v` and queue.
type State = Vec<(usize, Vec<usize>)>;

impl Model {
    fn random(rng: &mut Rng) -> Model {
        let actors = rng.usize(2..4);
        let mut server = |own| {
            let (first, other) = (rng.usize(..3), rng.usize(..3));
            let increments = [first, if rng.u32(..4) == 0 { other } else { first }];
            let send = |_| {
                let to = if rng.u32(..3) == 0 { rng.usize(..actors) } else { own };
                (rng.u32(..8) > 0).then(|| (to, rng.usize(..2)))
            };
            Server { increments, sends: std::array::from_fn(send) }
        };
        Model((0..actors).map(|own| [server(own), server(own)]).collect())
    }

    fn rebeca(&self) -> String {
        let each = |text: &dyn Fn(usize) -> String| (0..self.0.len()).map(text).collect::<Vec<_>>();
        let known = each(&|n| format!("A{n} k{n};")).concat();
        let server = |(number, Server { increments: [x, y], sends }): (usize, &Server)| {
            let send = |v: usize| sends[v].map(|(to, m)| format!("if (v == {v}) k{to}.m{m}();"));
            let sends: String = (0..3).filter_map(send).collect();
            format!("  msgsrv m{number}() {{ v = (v + ?({x}, {y})) % 3; {sends} }}\n")
        };
        let class = |n: usize| {
            let servers: String = self.0[n].iter().enumerate().map(server).collect();
            let head = format!("knownrebecs {{ {known} }} statevars {{ int v; }}");
            format!("reactiveclass A{n}(4) {{ {head} A{n}() {{ self.m0(); }}\n{servers}}}\n")
        };
        let all = each(&|n| format!("a{n}")).join(", ");
        let main = each(&|n| format!("A{n} a{n}({all}):(); ")).concat();
        format!("{}main {{ {main}}}", each(&class).concat())
    }

    /// A process for each actor. Until `init` has filled the queues nothing else can happen. The
    /// process `rest` keeps a run that has ended going: with `-f`, SPIN can miss a loop in such a run.
    fn promela(&self) -> String {
        let process = |(n, servers): (usize, &[Server; 2])| {
            let server = |(number, Server { increments, sends }): (usize, &Server)| {
                let add = increments.map(|it| format!(":: v[{n}] = (v[{n}] + {it}) % 3 ")).concat();
                let send =
                    |v: usize| sends[v].map(|(to, m)| format!(":: v[{n}] == {v} -> q[{to}]!{m} "));
                let sends: String = (0..3).filter_map(send).collect();
                format!(":: atomic {{ q[{n}]?{number} -> if {add}fi; if {sends}:: else fi }}\n")
            };
            let servers: String = servers.iter().enumerate().map(server).collect();
            format!("active proctype a{n}() {{ do\n{servers}od }}\n")
        };
        let processes: String = self.0.iter().enumerate().map(process).collect();
        let first: String = (0..self.0.len()).map(|n| format!("q[{n}]!0; ")).collect();
        format!(
            "byte v[3]; bool started; chan q[3] = [4] of {{ byte }};\n{processes}
            active proctype rest() {{ do :: d_step {{ started && len(q[0]) + len(q[1]) + len(q[2]) == 0; skip }} od }}
            init {{ d_step {{ {first}started = true }} }}"
        )
    }

    fn start(&self) -> State {
        vec![(0, vec![0]); self.0.len()]
    }

    /// Each step from a state: its point, its actor, and the next state. With no step, it rests.
    fn steps(&self, state: &State, is_fair: bool) -> Vec<(Point, Option<usize>, State)> {
        let (a, b) = (state[0].0, state[1].0);
        let atoms =
            [a == 0, b == 1, a == b, b > a].iter().rfold(0, |all, &it| all << 1 | u8::from(it));
        let busy = (0..state.len()).filter(|&actor| !state[actor].1.is_empty());
        let waiting: u8 = busy.clone().map(|actor| u8::from(is_fair) << actor).sum();
        let mut steps = Vec::new();
        for actor in busy {
            let server = &self.0[actor][state[actor].1[0]];
            for increment in server.increments {
                let mut next = state.clone();
                next[actor] = ((state[actor].0 + increment) % 3, state[actor].1[1..].to_vec());
                server.sends[next[actor].0].iter().for_each(|&(to, m)| next[to].1.push(m));
                steps.push((
                    Point { atoms, passed_over: waiting & !(1 << actor) },
                    Some(actor),
                    next,
                ));
            }
        }
        steps.dedup();
        steps.extend(
            steps.is_empty().then(|| (Point { atoms, passed_over: 0 }, None, state.clone())),
        );
        steps
    }

    fn system(&self, is_fair: bool) -> System {
        let (mut states, mut system) = (vec![self.start()], System::new());
        let mut numbers = std::collections::HashMap::from([(self.start(), 0)]);
        while let Some(state) = states.get(system.len()) {
            let steps = self.steps(state, is_fair).into_iter().map(|(point, _, next)| {
                let number = numbers.entry(next).or_insert_with_key(|next| {
                    states.push(next.clone());
                    states.len() - 1
                });
                (point, *number)
            });
            system.push(steps.collect());
        }
        system
    }

    /// The points of a counterexample and the start of its loop, if it is a run of this model.
    fn replay(
        &self,
        translation: &Translation,
        example: &Counterexample,
        is_fair: bool,
    ) -> Option<(Vec<Point>, usize)> {
        let (mut run, mut states) = (Vec::new(), vec![self.start()]);
        let Finding::Claim(breach) = &example.finding else { return None };
        let rest = (breach.ending == Ending::Standstill).then(Default::default);
        for round in example.rounds.iter().chain(&rest) {
            let shown = round.message(ChannelId(0)).and_then(|log| translation.step(log));
            let shown = shown.map(|step| format!("{} {}", step.actor, step.variables[0].1));
            let mut steps = self.steps(&states[run.len()], is_fair).into_iter();
            let (point, _, next) = steps
                .find(|(_, actor, next)| actor.map(|n| format!("a{n} {}", next[n].0)) == shown)?;
            run.push(point);
            states.push(next);
        }
        let start =
            if let Ending::Loop(start) = breach.ending { start } else { example.rounds.len() };
        (start < run.len() && states[start] == states[run.len()]).then_some((run, start))
    }

    fn check(&self, formulas: &[Formula], is_fair: bool) -> (Rc<Translation>, Outcome) {
        let (text, language) = (self.rebeca(), Language::Rebeca);
        let model =
            Rc::new(translate("model", text.as_bytes(), language, &Options::default()).unwrap());
        let claim = |(n, it): (usize, &Formula)| format!("c{n}: {};\n", it.text(&ATOMS, false));
        let claims: String = formulas.iter().enumerate().map(claim).collect();
        let text = format!("property {{ define {{ {DEFINITIONS} }} LTL {{ {claims} }} }}");
        let file = Property::File("claims", text.as_bytes());
        let mut checker =
            Checker::new(model.network(&Limits::default()).unwrap(), Settings::default());
        checker.claim(model_claims(&model, language, &[file], is_fair).unwrap().0);
        let outcome = checker.run(|_| {});
        (model, outcome)
    }
}

#[test]
fn each_counterexample_refutes_its_claim_and_no_short_run_refutes_the_others() {
    let mut tally = Tally::default();
    for seed in seeds(8) {
        let rng = &mut Rng::with_seed(seed);
        let model = Model::random(rng);
        let formulas: Vec<_> = (0..10).map(|_| Formula::random(rng, 4, true)).collect();
        for is_fair in [false, true] {
            let (system, (translation, outcome)) =
                (model.system(is_fair), model.check(&formulas, is_fair));
            let mut examples = outcome.counterexamples.iter();
            for (formula, holds) in formulas.iter().zip(verdicts(&outcome)) {
                let is_right = if holds {
                    !formula.has_counterexample(&system, 7)
                } else {
                    let run = model.replay(&translation, examples.next().unwrap(), is_fair);
                    run.is_some_and(|(run, start)| formula.is_refuted_by(&run, start))
                };
                let text = formula.text(&ATOMS, false);
                assert!(is_right, "seed {seed}, {is_fair}: {text} is {holds}\n{}", model.rebeca());
                tally.add(is_fair, holds);
            }
        }
    }
    tally.assert_varied();
}

#[test]
fn spin_gives_the_same_verdicts() {
    let mut tally = Tally::default();
    for seed in seeds(3) {
        let rng = &mut Rng::with_seed(seed);
        let model = Model::random(rng);
        let formulas: Vec<_> = (0..12).map(|_| Formula::for_spin(rng, 4, 4)).collect();
        let spin =
            Spin::new(&model.promela(), formulas.iter().map(|it| it.text(&SPIN_ATOMS, true)));
        for is_fair in [false, true] {
            for (number, holds) in verdicts(&model.check(&formulas, is_fair).1).enumerate() {
                let (text, rebeca) = (formulas[number].text(&ATOMS, false), model.rebeca());
                assert_eq!(
                    holds,
                    spin.holds(number, is_fair),
                    "seed {seed}, {is_fair}: {text}\n{rebeca}"
                );
                tally.add(is_fair, holds);
            }
        }
    }
    tally.assert_varied();
}
