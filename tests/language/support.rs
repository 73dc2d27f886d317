//! Compiling snippets, and running one component against a scripted round.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use reowolf::internals::compiler::{self, Compiled, NoModules};
use reowolf::internals::syntax::Diagnostics;
use reowolf::internals::vm::{
    Fault, Limits, Machine, Message, Network, Oracle, Pause, PortId, Stop,
};

pub fn compile(source: &str) -> Result<Compiled, Diagnostics> {
    compiler::compile("test.pdl", source.as_bytes(), &mut NoModules)
}

#[track_caller]
pub fn compiled(source: &str) -> Compiled {
    compile(source).unwrap_or_else(|errors| panic!("{errors}"))
}

pub fn build(source: &str, main: &str) -> Result<Network, Diagnostics> {
    compiler::instantiate(&compiled(source), main, &Limits::default())
}

/// Insists on exactly one error, which says `words`.
#[track_caller]
pub fn assert_error<T>(outcome: Result<T, Diagnostics>, words: &str) {
    let Err(diagnostics) = outcome else { panic!("no error, where one should say: {words}") };
    let errors: Vec<_> =
        diagnostics.iter().filter(|d| d.severity().to_string() == "error").collect();
    assert!(
        errors.len() == 1 && errors[0].to_string().contains(words),
        "wanted `{words}`:\n{diagnostics}"
    );
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Every file with `extension` under `directory`, in order.
pub fn files(directory: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(directory).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|actual| actual == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}

/// Runs `test` on the smallest stack that the library promises to work on.
pub fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(512 << 10).spawn(test).unwrap().join().unwrap();
}

/// The value of `result` after `statements`, which may use `definitions`.
#[track_caller]
pub fn result_of(definitions: &str, statements: &str) -> Result<String, Fault> {
    let mut subject =
        Subject::unstarted(&format!("{definitions}\nprimitive main() {{ {statements} }}"), "main");
    match subject.run(&mut Script::default()) {
        Stop::Finished => Ok(subject.variable("result")),
        Stop::Fault(fault) => Err(fault),
        other => panic!("stopped with {other:?}"),
    }
}

/// A round that is settled in advance: which ports fire, and what the inputs hold.
#[derive(Default)]
pub struct Script {
    /// The message of each port that fires. An output has none until it is put.
    pub firing: BTreeMap<PortId, Option<Message>>,
    pub used: BTreeMap<PortId, Message>,
    /// The answers to give `choose`, with the number of alternatives that each was among.
    pub choices: Vec<(u32, u32)>,
    pub chosen: usize,
    pub inspections: usize,
}

impl Oracle for Script {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        Ok(self.firing.contains_key(&port))
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        let message = self.firing.get(&port).cloned().flatten().ok_or(Pause)?;
        self.used.insert(port, message.clone());
        Ok(message)
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let agrees = match message {
            None => !self.firing.contains_key(&port),
            Some(message) => {
                self.firing.contains_key(&port)
                    && *self.used.entry(port).or_insert(message.clone()) == message
            }
        };
        agrees.then_some(()).ok_or(Pause)
    }

    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        assert!(alternatives >= 2);
        if self.chosen == self.choices.len() {
            self.choices.push((0, alternatives));
        }
        self.chosen += 1;
        Ok(self.choices[self.chosen - 1].0)
    }

    fn inspected(&mut self) {
        self.inspections += 1;
    }
}

/// A primitive under test. Rounds are written as `a=x b=x`: the ports that fire, with their messages.
pub struct Subject {
    pub network: Network,
    pub machine: Machine,
    pub limits: Limits,
    pub steps: u64,
}

impl Subject {
    #[track_caller]
    pub fn unstarted(source: &str, main: &str) -> Subject {
        let network = build(source, main).unwrap_or_else(|errors| panic!("{errors}"));
        let machine = network.components[0].machine.clone();
        Subject { network, machine, limits: Limits::default(), steps: 0 }
    }

    /// At the start of its first block.
    #[track_caller]
    pub fn new(source: &str, main: &str) -> Subject {
        let mut subject = Subject::unstarted(source, main);
        assert_eq!(subject.run(&mut Script::default()), Stop::EnteredBlock);
        subject
    }

    pub fn run(&mut self, oracle: &mut impl Oracle) -> Stop {
        let mut fuel = self.limits.max_steps;
        let stop = self.machine.run(&self.network.program, &self.limits, &mut fuel, oracle);
        self.steps += self.limits.max_steps - fuel;
        stop
    }

    pub fn variable(&self, name: &str) -> String {
        let variables = self.machine.variables(&self.network.program);
        variables.iter().find(|(known, _)| *known == name).expect("no such variable").1.to_string()
    }

    pub fn saved(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.machine.save(&self.network.program, &mut bytes);
        bytes
    }

    pub fn script(&self, round: &str) -> Script {
        let firing = round.split_whitespace().map(|word| {
            let (name, text) = word.split_once('=').unwrap();
            let port = self
                .network
                .ports
                .iter()
                .find(|port| &*port.name == name)
                .expect("no such port")
                .port;
            (port, port.is_in().then(|| text.as_bytes().into()))
        });
        Script { firing: firing.collect(), ..Script::default() }
    }

    /// Runs the block. If it allows the round, says what that was.
    fn attempt(&mut self, script: &mut Script) -> Option<String> {
        let is_allowed =
            self.run(script) == Stop::LeftBlock && script.used.len() == script.firing.len();
        let words = script.used.iter().map(|(port, message)| {
            format!(
                "{}={}",
                self.network.ports[port.channel().0 as usize].name,
                message.escape_ascii()
            )
        });
        is_allowed.then(|| words.collect::<Vec<_>>().join(" "))
    }

    /// What the block does under every choice, when the ports of `round` fire.
    pub fn outcomes(&mut self, round: &str) -> Vec<String> {
        let (mark, mut found, mut choices) = (self.machine.mark(), Vec::new(), Vec::new());
        loop {
            let mut script = Script { choices, ..self.script(round) };
            found.extend(self.attempt(&mut script));
            self.machine.undo(mark);
            choices = script.choices;
            while choices.pop_if(|(answer, alternatives)| *answer + 1 == *alternatives).is_some() {}
            match choices.last_mut() {
                Some((answer, _)) => *answer += 1,
                None => return found,
            }
        }
    }

    /// Insists that the block allows the silent round and `allowed`, and no other set of ports.
    /// The inputs offer `offers`, in order.
    #[track_caller]
    pub fn allows(&mut self, offers: &[&str], allowed: &[&str]) -> &mut Subject {
        let mut offers = offers.iter();
        let words: Vec<String> = self
            .network
            .ports
            .iter()
            .map(|port| {
                format!(
                    "{}={}",
                    port.name,
                    if port.port.is_in() { offers.next().unwrap() } else { "" }
                )
            })
            .collect();
        let mut found = Vec::new();
        for set in 0..1_u32 << words.len() {
            let round: Vec<&str> =
                (0..words.len()).filter(|at| set >> at & 1 == 1).map(|at| &*words[at]).collect();
            found.extend(self.outcomes(&round.join(" ")));
        }
        let mut wanted = [allowed, &[""]].concat();
        found.sort();
        wanted.sort();
        assert_eq!(found, wanted);
        self
    }

    /// Commits `round`, and goes on to the next block.
    #[track_caller]
    pub fn step(&mut self, round: &str) -> &mut Subject {
        self.machine.mark();
        assert_eq!(self.attempt(&mut self.script(round)).as_deref(), Some(round));
        self.machine.commit();
        assert!(matches!(self.run(&mut Script::default()), Stop::EnteredBlock | Stop::Finished));
        self
    }
}
