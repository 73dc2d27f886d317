//! Random Palang. Methods send at most about one message each, so that most models are finite.

use fastrand::Rng;

use super::{COMPARISONS, one_of};

struct Generator {
    rng: Rng,
    actors: usize,
    variables: Vec<&'static str>,
}

/// Every actor has these methods. Some share a parameter's name, and two have the same set.
const METHODS: [(&str, &[&str]); 4] =
    [("m", &[]), ("n", &["p"]), ("in", &["p", "q"]), ("put", &["q", "p"])];

pub fn model(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut it = Generator { actors: rng.usize(2..=3), rng, variables: Vec::new() };
    let mut text = String::new();
    for actor in 0..it.actors {
        text += &format!("actor a{actor} {{\nint x;\n");
        for (name, parameters) in METHODS {
            it.variables = [&["x", "queue"], parameters].concat();
            let parameters: Vec<_> = parameters.iter().map(|name| format!("int {name}")).collect();
            text +=
                &format!("{name}({}) {{\n{}}}\n", parameters.join(", "), it.statements(2, true));
        }
        text += "int queue;\n}\n";
    }
    it.variables = vec!["1", "2"];
    let sends: String = (0..it.rng.usize(2..=3)).map(|_| it.send(false, 0)).collect();
    text + "main {\n" + &sends + "}\n"
}

impl Generator {
    fn statements(&mut self, depth: u32, may_send: bool) -> String {
        let count = self.rng.usize(..3);
        let sending = self.rng.usize(..=count);
        (0..=count).map(|index| self.statement(depth, may_send && index == sending)).collect()
    }

    fn statement(&mut self, depth: u32, may_send: bool) -> String {
        match self.rng.u32(..10) {
            0..=3 if depth > 0 => {
                let test = self.test(2);
                let (yes, no) =
                    (self.statements(depth - 1, may_send), self.statements(depth - 1, may_send));
                match self.rng.u32(..5) {
                    0 => format!("if ({test}) {{\n{yes}}};\n"),
                    1 if !yes.starts_with('{') => {
                        format!("if ({test}) {{\n{yes}}} else {{\n{no}}};\n")
                    }
                    _ => format!("if ({test})\n{yes}else\n{no};\n"),
                }
            }
            0..=9 if may_send => self.send(true, 2),
            8..=9 => "skip;\n".into(),
            _ => {
                let (target, sign) =
                    (one_of(&mut self.rng, &self.variables), one_of(&mut self.rng, &["=", ":="]));
                format!("{target} {sign} {} % 3;\n", self.number(2))
            }
        }
    }

    fn send(&mut self, has_self: bool, depth: u32) -> String {
        let to = self.rng.usize(..self.actors + usize::from(has_self));
        let to = if to == self.actors { "self".into() } else { format!("a{to}") };
        let (name, parameters) = METHODS[self.rng.usize(..METHODS.len())];
        let arguments: Vec<_> =
            parameters.iter().map(|_| format!("{} % 3", self.number(depth))).collect();
        format!("{to}!{name}({});\n", arguments.join(", "))
    }

    fn number(&mut self, depth: u32) -> String {
        match self.rng.u32(..if depth == 0 { 40 } else { 100 }) {
            0 if self.rng.u32(..4) == 0 => one_of(
                &mut self.rng,
                &["9223372036854775807", "4294967296", "(-9223372036854775807)"],
            ),
            0..=14 => self.rng.u32(1..4).to_string(),
            15..=49 => one_of(&mut self.rng, &self.variables),
            50..=54 => format!("(- {})", self.number(depth - 1)),
            55..=59 => format!(
                "({} ? {} : {})",
                self.test(depth - 1),
                self.number(depth - 1),
                self.number(0)
            ),
            roll => {
                let signs: &[_] = if roll == 60 { &["/", "%"] } else { &["+", "+", "-", "*"] };
                let sign = one_of(&mut self.rng, signs);
                format!("({} {sign} {})", self.number(depth - 1), self.number(depth - 1))
            }
        }
    }

    fn test(&mut self, depth: u32) -> String {
        let (a, signs, b): (_, &[_], _) = match self.rng.u32(..if depth == 0 { 1 } else { 5 }) {
            3 => return format!("!{}", self.test(depth - 1)),
            4 => (self.test(depth - 1), &["&&", "||"], self.test(depth - 1)),
            _ => (self.number(depth), &COMPARISONS, self.number(0)),
        };
        format!("({a} {} {b})", one_of(&mut self.rng, signs))
    }
}
