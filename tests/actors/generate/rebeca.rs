//! Random Rebeca: two classes with one abstract parent and two interfaces, and every kind of
//! statement and expression. Each part that has a feature is one line.

use fastrand::Rng;

use super::{COMPARISONS, one_of};

#[derive(Default)]
struct Generator {
    rng: Rng,
    integers: Vec<String>,
    /// How many of `METHODS` may be called, which rules out recursion.
    methods: usize,
    may_choose: bool,
    may_make: bool,
    loops: usize,
    locals: usize,
    exit: &'static str,
}

const METHODS: [&str; 2] = ["short first(int p)", "short second(int p)"];
const SERVERS: [&str; 3] =
    ["ping()", "pass(byte p, Base who)", "load(int p, int[2] pair, float real)"];
const DEFINITIONS: &str = "featurevar F, G;
env byte N = 3;
env short[2][2] TABLE = {{1, -2}, {N, 'd'}};
interface Pinged { msgsrv ping(); msgsrv ping(boolean b); }
interface Marked extends Pinged {}
";
const FIELDS: &str = "knownrebecs { Base peer; Pinged[2] ring; }
statevars { int x; byte sent; short s; boolean flag; Base ref; int[2] row; byte[2][2] grid; char c;
@feature(G) boolean spare;
}";
/// Methods and a message server that are overloaded, and a method that may return nothing.
const OVERLOADS: &str = "int kind(short v) { return 1; } int kind(int v) { return 2; }
int kind(double v) { return 3; } int kind(char v) { return 4; } int kind(int v, int w) { return 5; }
int partial(int v) { if (v != 2) return v; }
@feature(F) msgsrv ping(boolean b) { flag = b; }
@feature(!F) msgsrv ping(boolean b) { flag = !b; }
";
/// A condition as it is written, and its value for the values of `F` and `G`.
type Condition = (&'static str, fn(bool, bool) -> bool);
pub const CONDITIONS: [Condition; 5] = [
    ("@feature(F) ", |f, _| f),
    ("@feature(G) ", |_, g| g),
    ("@feature(!F) ", |f, _| !f),
    ("@feature(F && !G) ", |f, g| f && !g),
    ("@feature(!(F || G)) ", |f, g| !(f || g)),
];

pub fn model(seed: u64) -> String {
    generate(seed, false)
}

/// A model whose rebecs make others, and whose constructors choose.
pub fn growing_model(seed: u64) -> String {
    generate(seed, true)
}

fn generate(seed: u64, grows: bool) -> String {
    let mut it = Generator { rng: Rng::with_seed(seed), ..Generator::default() };
    let places = it.rng.u32(2..5);
    let mut text = format!(
        "{DEFINITIONS}abstract reactiveclass Base implements Pinged ({places}) {{\n{FIELDS}\n{OVERLOADS}"
    );
    text += &it.routine(METHODS[0], 0, false, "return 1;");
    text += &it.routine(METHODS[1], 1, true, "return (short)x;");
    it.may_make = grows;
    text += &it.routine(&format!("msgsrv {}", SERVERS[0]), 2, true, "return;");
    text.extend(SERVERS[1..].iter().map(|server| format!("abstract msgsrv {server};\n")));
    for (class, start) in [("Left", "Left(int p)"), ("Right", "msgsrv initial(int p)")] {
        text += &format!("}}\nreactiveclass {class} extends Base ");
        text += match class {
            "Left" => "implements Marked { Left(boolean b) { super.flag = b; }\n",
            _ if it.rng.bool() => "{ statevars { byte s; }\n",
            _ => "{\n",
        };
        text += &it.routine(start, 1, grows || class == "Right", "return;");
        if it.rng.bool() {
            text += &it.routine(METHODS[1], 1, true, "return 2;");
        }
        for server in &SERVERS[1..] {
            text += &it.routine(&format!("msgsrv {server}"), 2, true, "return;");
        }
    }
    let count = it.rng.usize(1..=3);
    text += "}\n@feature(!F) reactiveclass Idle { msgsrv initial() {} }\nmain {\n";
    for index in 0..count {
        let class = one_of(&mut it.rng, &["Left", "Right"]);
        let [a, b, c] = [(); 3].map(|()| it.rng.usize(..count));
        let ring = if it.rng.bool() { format!("{{r{b}, r{c}}}") } else { format!("r{b}, r{c}") };
        let is_plain = class == "Left" && it.rng.u32(..6) == 0;
        let argument = if is_plain { "true".into() } else { format!("TABLE[1][0] - {index}") };
        text += &format!("{class} r{index}(r{a}, {ring}):({argument});\n");
    }
    text + "@feature(!F) Idle idle();\n}\n"
}

impl Generator {
    fn routine(
        &mut self,
        head: &str,
        methods: usize,
        may_choose: bool,
        exit: &'static str,
    ) -> String {
        (self.methods, self.may_choose, self.exit) = (methods, may_choose, exit);
        self.integers = ["x", "sent", "self.s"].map(String::from).into();
        self.integers.extend((!head.ends_with("()")).then(|| "p".into()));
        let mut text = format!("{head} {{\n");
        if head.contains("who") {
            text += "if (who != self) ref = who;\n";
        } else if head.contains("pair") {
            text += "row = pair;\nx = (int)real % N;\n";
        }
        text += &self.statements(2);
        if exit == "return;" {
            if self.may_make {
                text += &self.birth();
            }
            text += &self.send();
            // Keeps most models small.
            text += "x %= N; sent %= 2; s %= 2; row[0] %= 2; row[1] %= 2; c &= 1;\n";
        }
        text + exit + "\n}\n"
    }

    /// Only the rebecs of `main` make others, and each of them once.
    fn birth(&mut self) -> String {
        let class = one_of(&mut self.rng, &["Left", "Right"]);
        let (test, known, argument) = (self.test(0), self.rebec(), self.number(0));
        let new = format!("new {class}(peer, {{{known}, null}}):((int)({argument}) % 2)");
        format!("if (ring[1] != null && !spare && {test}) {{ spare = true; ref = {new}; }}\n")
    }

    fn statements(&mut self, depth: u32) -> String {
        let outer = self.integers.len();
        let text = (0..self.rng.usize(1..=3)).map(|_| self.statement(depth) + "\n").collect();
        self.integers.truncate(outer);
        text
    }

    fn local(&mut self) -> String {
        self.locals += 1;
        format!("v{}", self.locals)
    }

    fn statement(&mut self, depth: u32) -> String {
        match self.rng.u32(if depth == 0 { 25..100 } else { 0..100 }) {
            0..=4 => format!("if ({}) {{\n{}}}", self.test(2), self.statements(depth - 1)),
            5..=12 => {
                let (test, yes, no) =
                    (self.test(1), self.statements(depth - 1), self.statements(depth - 1));
                let again =
                    if self.rng.bool() { format!("if ({})", self.test(1)) } else { String::new() };
                format!("if ({test}) {{\n{yes}}} else {again} {{\n{no}}}")
            }
            13..=18 => self.repeat(depth),
            19..=24 => self.switch(depth),
            25..=27 => format!("if ({}) {}", self.test(1), self.exit),
            28..=39 if self.loops > 0 => {
                format!("if ({}) {};", self.test(1), one_of(&mut self.rng, &["break", "continue"]))
            }
            40 => format!("assertion({} || !flag);", self.test(1)),
            41..=42 => self.send(),
            43..=52 => {
                let (ty, name) = (one_of(&mut self.rng, &["byte", "short", "int"]), self.local());
                let text = format!("{ty} {name} = ({ty})({});", self.number(2));
                self.integers.push(name);
                text
            }
            53..=57 => {
                let (ty, name) = (one_of(&mut self.rng, &["float", "double"]), self.local());
                let (first, second) = (self.real(2), self.real(1));
                format!(
                    "{ty} {name} = {first}; {name} *= {second}; {name}++; x = (int)({name} * 1000) % 7;"
                )
            }
            58..=65 => format!(
                "flag {} {};",
                one_of(&mut self.rng, &["=", "|=", "&=", "^="]),
                self.test(2)
            ),
            66..=69 => format!("ref = {};", self.rebec()),
            70..=72 => format!("grid[{}] = grid[{}];", self.index(1), self.index(1)),
            73..=77 => {
                let condition = CONDITIONS[self.rng.usize(..CONDITIONS.len())].0;
                format!("\n{condition}{};", self.change(1))
            }
            78 => format!("partial({});", self.number(0)),
            79..=80 => {
                format!("c {} {};", one_of(&mut self.rng, &["+=", "-=", "^="]), self.number(1))
            }
            _ => self.change(2) + ";",
        }
    }

    fn repeat(&mut self, depth: u32) -> String {
        let (turn, test) = (self.local(), self.test(1));
        self.loops += 1;
        let body = self.statements(depth - 1);
        self.loops -= 1;
        match self.rng.u32(..3) {
            0 => format!("for (int {turn} = 0; {turn} < 2; {turn}++) {{\nx += {turn};\n{body}}}"),
            1 => format!(
                "for (int {turn} = 2; {turn} > 0 && {test}; {turn}--, flag = !flag) {{\n{body}}}"
            ),
            _ => format!("int {turn} = 0; while ({turn}++ < 2) {{\n{body}}}"),
        }
    }

    fn switch(&mut self, depth: u32) -> String {
        let mut labels = ["case 0", "case N - 2", "case -1", "case 2", "default"];
        self.rng.shuffle(&mut labels);
        let mut text = format!("switch (({}) % N) {{\n", self.number(1));
        for label in &labels[..self.rng.usize(1..5)] {
            let body =
                if self.rng.u32(..4) == 0 { String::new() } else { self.statements(depth - 1) };
            text += &format!("{label}:\n{body}{}", if self.rng.bool() { "break;\n" } else { "" });
        }
        text + "}"
    }

    fn send(&mut self) -> String {
        let to = match self.rng.u32(..36) {
            30..=32 => return format!("ring[{}].ping({});\n", self.index(0), self.test(0)),
            33 => return "((Marked)peer).ping();\n".into(),
            34..=35 => "(Base)sender".into(),
            0 => "ref".into(),
            1 => "((Left)sender)".into(),
            2..=9 => format!("({})", self.rebec()).replace("null", "peer").replace("ref", "self"),
            _ => one_of(&mut self.rng, &["self", "peer", "peer", "sender"]),
        };
        match self.rng.u32(..3) {
            0 => format!("{to}.ping();\n"),
            1 => format!("{to}.pass(({}) % 2, {});\n", self.number(1), self.rebec()),
            _ => format!(
                "{to}.load({} & 1, {{x % 2, 1}}, ({}) % 2 / 4.0f);\n",
                self.number(0),
                self.number(1)
            ),
        }
    }

    fn rebec(&mut self) -> String {
        match self.rng.u32(..8) {
            0 if self.may_choose => "?(self, peer)".into(),
            1 => format!("{} ? peer : (Base)sender", self.test(0)),
            _ => one_of(&mut self.rng, &["self", "peer", "ref", "null", "(Base)sender"]),
        }
    }

    fn index(&mut self, depth: u32) -> String {
        let mask = if self.rng.u32(..40) == 0 { "% 3" } else { "& 1" };
        format!("({}) {mask}", self.number(depth))
    }

    fn target(&mut self, depth: u32) -> String {
        match self.rng.u32(..if depth == 0 { 1 } else { 6 }) {
            4 => format!("row[{}]", self.index(depth - 1)),
            _ => one_of(&mut self.rng, &self.integers),
        }
    }

    fn change(&mut self, depth: u32) -> String {
        let target = self.target(depth);
        match self.rng.u32(..8) {
            0 => format!("{target}{}", one_of(&mut self.rng, &["++", "--"])),
            1 => format!("{}{target}", one_of(&mut self.rng, &["++", "--"])),
            2 => format!(
                "grid[{}][{}] = {}",
                self.index(0),
                self.index(depth.min(1)),
                self.index(depth)
            ),
            3..=4 => format!("{target} = ({}) % 100", self.number(depth)),
            _ => {
                let sign =
                    one_of(&mut self.rng, &["+=", "-=", "*=", "&=", "|=", "^=", "<<=", ">>="]);
                format!("{target} {sign} {}", self.number(depth))
            }
        }
    }

    /// Parentheses are often left out, so that precedence matters.
    fn number(&mut self, depth: u32) -> String {
        let below = depth.saturating_sub(1);
        match self.rng.u32(..if depth == 0 { 30 } else { 100 }) {
            0..=1 => {
                one_of(&mut self.rng, &["2147483647", "-2147483648", "0xFFFFFF80", "200", "017"])
            }
            2..=9 => one_of(&mut self.rng, &["1", "2", "N", "1", "2", "c", "'\\n'"]),
            10..=39 => self.target(depth),
            40..=43 => format!("grid[{}][{}]", self.index(below), self.index(0)),
            44..=51 => format!("({})", self.change(below)),
            52..=57 if self.methods > 0 => {
                let method = one_of(&mut self.rng, &["first", "self.second"][..self.methods]);
                format!("{method}({})", self.number(below))
            }
            58..=60 if self.may_choose => {
                format!("?({}, 0, {})", self.number(below), self.number(0))
            }
            61..=65 => {
                format!("({} ? {} : {})", self.test(below), self.number(below), self.number(below))
            }
            66..=71 => {
                format!(
                    "{}({})",
                    one_of(&mut self.rng, &["- ", "~", "(byte)", "(short)"]),
                    self.number(below)
                )
            }
            72..=74 => format!("(int)({})", self.real(below)),
            75 => format!(
                "{} {} ({})",
                self.number(0),
                one_of(&mut self.rng, &["/", "%"]),
                self.number(0)
            ),
            86 => format!("TABLE[{}][{}]", self.index(below), self.index(0)),
            87 => format!("partial({})", self.number(below)),
            88..=89 => {
                let types = ["(byte)", "(short)", "(char)", "(int)", "(float)", "1, (int)"];
                format!("kind({}({}))", one_of(&mut self.rng, &types), self.number(below))
            }
            90 => format!("{}({})", one_of(&mut self.rng, &["abs", "signum"]), self.number(below)),
            91 => {
                let name = one_of(&mut self.rng, &["min", "max"]);
                format!("{name}({}, {})", self.number(below), self.number(0))
            }
            92 => format!("round({})", self.real(below)),
            76..=85 => {
                let sign = one_of(&mut self.rng, &["&", "|", "^", "<<", ">>"]);
                format!("({} {sign} {})", self.number(below), self.number(below))
            }
            _ => format!(
                "{} {} {}",
                self.number(below),
                one_of(&mut self.rng, &["+", "-", "*"]),
                self.number(below)
            ),
        }
    }

    fn real(&mut self, depth: u32) -> String {
        match self.rng.u32(..if depth == 0 { 4 } else { 12 }) {
            0..=1 => one_of(&mut self.rng, &["0.1", "2.5f", "1e-3", "0.3F", "3.", "1e30f", ".5"]),
            2 => format!("{}({})", one_of(&mut self.rng, &["(float)", "(double)"]), self.number(0)),
            3 => format!("pow(({}) % 5, ({}) & 3)", self.number(0), self.number(0)),
            4 => format!("-({})", self.real(depth - 1)),
            5 => {
                let name = one_of(&mut self.rng, &["sqrt", "abs", "floor", "ceil", "signum"]);
                format!("{name}({})", self.real(depth - 1))
            }
            6 => {
                let name = one_of(&mut self.rng, &["min", "max"]);
                format!("{name}({}, {})", self.real(depth - 1), self.real(0))
            }
            _ => {
                let sign = one_of(&mut self.rng, &["+", "-", "*", "/", "%"]);
                format!("({} {sign} {})", self.real(depth - 1), self.real(depth - 1))
            }
        }
    }

    fn test(&mut self, depth: u32) -> String {
        let (a, signs, b): (_, &[_], _) = match self.rng.u32(..if depth == 0 { 8 } else { 13 }) {
            0 => {
                let tests = ["(sender instanceof Left)", "(ring[0] instanceof Marked)"];
                return one_of(&mut self.rng, &["flag", "!flag", tests[0], tests[1]]);
            }
            1 if self.may_choose && self.loops == 0 => return "?(true, false)".into(),
            2 => (
                one_of(&mut self.rng, &["sender", "ref"]),
                &["==", "!="],
                one_of(&mut self.rng, &["null", "self"]),
            ),
            3 => (self.real(depth), &COMPARISONS, self.number(0)),
            8 => return format!("!{}", self.test(depth - 1)),
            9.. => (
                self.test(depth - 1),
                &["&&", "||", "&&", "||", "&", "|", "^", "=="],
                self.test(depth - 1),
            ),
            _ => (self.number(depth), &COMPARISONS, self.number(0)),
        };
        format!("({a} {} {b})", one_of(&mut self.rng, signs))
    }
}
