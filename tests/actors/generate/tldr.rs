//! Random TLDR that is well typed and ends: `main`, workers, and leaves that the workers spawn.

use fastrand::Rng;

use super::one_of;

const TYPES: [&str; 12] = [
    "int",
    "int",
    "real",
    "bool",
    "char",
    "[int]",
    "[char]",
    "[[int]]",
    "P",
    "Q",
    "(int, [P])",
    "int -> int",
];
const PRELUDE: &str = "struct P := { px:int; pw:real; pok:bool };
struct Q := { tag:[char]; at:P; rows:[[int]]; };
let twice(f, n) : (int -> int) -> int -> int := { f(f(n) % 9) };
let flip(n) : int -> int := { 1 - n };
let half(n) : int -> int := n / 2;
let sum(n) : int -> int := { if n < 1 { return 0; }; n + sum(n - 1) };
";
const LEAF: &str = "actor leaf := {
var seen:int := 0;
receive boss:worker := { seen := seen + 1; printint(seen); send boss 2; die; };
receive n:int := { seen := seen + n % 3; if seen > 1 { die; }; };
};
";

#[derive(Clone)]
struct Variable {
    name: String,
    ty: &'static str,
    is_mutable: bool,
}

#[derive(Default)]
struct Generator {
    rng: Rng,
    variables: Vec<Variable>,
    /// The functions that use variables around them, and so can only be called or passed down.
    closures: Vec<String>,
    /// The type that `return` gives here.
    result: &'static str,
    is_in_worker: bool,
    names: usize,
}

pub fn program(seed: u64) -> String {
    let mut it = Generator { rng: Rng::with_seed(seed), result: "unit", ..Generator::default() };
    let mut text = format!("{PRELUDE}{LEAF}{}\n{}\n", it.binding("let", 1), it.function(1));
    let globals = (it.variables.len(), it.closures.len());
    text += "actor worker := {\nvar fuel:int := 2;\nvar kid:leaf;\nvar old:leaf := null;\n";
    text.extend((0..3).map(|_| it.binding("var", 1) + "\n"));
    it.is_in_worker = true;
    text += &(it.function(1) + "\n");
    for ty in ["int", "Q", "[int]", "int -> int"] {
        let name = it.declare(ty, false);
        text += &format!("receive {name}:{ty} := {{\n{}}};\n", it.statements(2, "\n"));
        it.variables.pop();
    }
    it.variables.truncate(globals.0);
    it.closures.truncate(globals.1);
    it.is_in_worker = false;
    text += &format!("}};\nactor main := {{\nreceive start:args := {{\n{}", it.statements(2, "\n"));
    for worker in 0..it.rng.usize(1..3) {
        text += &format!("let w{worker}:worker := spawn worker {};\n", it.message());
        text += &format!("send w{worker} {};\n", it.message());
    }
    text + if it.rng.u32(..4) == 0 { "};\n};\n" } else { "die;\n};\n};\n" }
}

impl Generator {
    fn fresh(&mut self) -> String {
        self.names += 1;
        format!("v{}", self.names)
    }

    fn declare(&mut self, ty: &'static str, is_mutable: bool) -> String {
        let name = self.fresh();
        self.variables.push(Variable { name: name.clone(), ty, is_mutable });
        name
    }

    fn any_type(&mut self) -> &'static str {
        TYPES[self.rng.usize(..TYPES.len())]
    }

    fn binding(&mut self, word: &str, depth: u32) -> String {
        let ty = self.any_type();
        let value = self.expr(ty, depth);
        format!("{word} {}:{ty} := {value};", self.declare(ty, word == "var"))
    }

    fn function(&mut self, depth: u32) -> String {
        let (name, parameter) = (self.fresh(), self.declare("int", false));
        let body = self.block("int", depth);
        self.variables.pop();
        self.closures.push(name.clone());
        format!("let {name}({parameter}) : int -> int := {body};")
    }

    /// A block that has a value. It is one line, as is every expression.
    fn block(&mut self, ty: &'static str, depth: u32) -> String {
        let outer = std::mem::replace(&mut self.result, ty);
        let body = self.statements(depth, " ");
        self.result = outer;
        format!("{{ {body}{} }}", self.expr(ty, depth))
    }

    fn statements(&mut self, depth: u32, between: &str) -> String {
        let outer = (self.variables.len(), self.closures.len());
        let text = (0..self.rng.u32(1 + depth..=2 + 2 * depth))
            .map(|_| self.statement(depth, between) + between)
            .collect();
        self.variables.truncate(outer.0);
        self.closures.truncate(outer.1);
        text
    }

    fn statement(&mut self, depth: u32, between: &str) -> String {
        let below = depth.saturating_sub(1);
        match self.rng.u32(if depth == 0 { 30..100 } else { 0..100 }) {
            0..=9 => {
                let (test, yes) = (self.expr("bool", 1), self.statements(below, between));
                format!(
                    "if {test} {{{between}{yes}}} else {{{between}{}}};",
                    self.statements(below, between)
                )
            }
            10..=16 => {
                let (list, item) = [("[int]", "int"), ("[[int]]", "[int]"), ("[char]", "char")]
                    [self.rng.usize(..3)];
                let (list, name) = (self.expr(list, 0), self.declare(item, false));
                let body = self.statements(below, between);
                self.variables.pop();
                format!("for {name} in {list} {{{between}{body}}};")
            }
            17..=20 => {
                let (turn, test, body) =
                    (self.fresh(), self.expr("bool", 1), self.statements(below, between));
                format!(
                    "var {turn}:int := 0; while {turn} < 2 AND ({test} OR {turn} = 0) {{ {turn} := {turn} + 1; {body}}};"
                )
            }
            21..=29 => self.function(below),
            30..=33 if self.result == "unit" && !self.is_in_worker => "print(\"on\");".into(),
            30..=33 => {
                let value =
                    if self.result == "unit" { String::new() } else { self.expr(self.result, 0) };
                format!("if {} {{ return {value}; }};", self.expr("bool", 0))
            }
            34..=36 => {
                let risks =
                    ["9223372036854775805 + ?", "(int) (char) (? * 50)", "7 / (? % 3)", "2 ^ ?"];
                let risk = one_of(&mut self.rng, &risks);
                format!("printint({});", risk.replace('?', &format!("({})", self.expr("int", 0))))
            }
            37..=48 => self.binding("var", depth.min(1)),
            49..=65 if self.is_in_worker => self.act(),
            49..=80 => {
                let ty = self.any_type();
                match self.place(ty, true, below) {
                    Some(place) if ty.starts_with('[') && self.rng.bool() => {
                        format!("{place} := concat({place}, {});", self.literal(ty, 0))
                    }
                    Some(place) => format!("{place} := {};", self.expr(ty, depth.min(1))),
                    None => self.binding("var", 0),
                }
            }
            _ => {
                let (name, ty) = [
                    ("print", "[char]"),
                    ("printint", "int"),
                    ("printint", "int"),
                    ("printreal", "real"),
                ][self.rng.usize(..4)];
                format!("{name}({});", self.expr(ty, depth.max(1)))
            }
        }
    }

    /// What only a worker does. Its fuel bounds that.
    fn act(&mut self) -> String {
        let deed = match self.rng.u32(..12) {
            0..=4 => {
                let (name, message) = (self.fresh(), one_of(&mut self.rng, &["", "me", "me", "2"]));
                format!(
                    "let {name}:leaf := spawn leaf {message}; old := kid; kid := {name}; printint((int) (old = kid));"
                )
            }
            5..=6 => format!("send me {};", self.message()),
            7..=9 => "if old != null { send old me; } else if kid != null { send kid 1; };".into(),
            10 => "send kid me;".into(),
            _ => "die;".into(),
        };
        format!("if fuel > 0 {{ fuel := fuel - 1; {deed} }};")
    }

    fn message(&mut self) -> String {
        let ty = ["int", "Q", "[int]", "int -> int"][self.rng.usize(..4)];
        format!("({})", self.expr(ty, 0))
    }

    fn index(&mut self, depth: u32) -> String {
        match self.rng.u32(..50) {
            0 => self.expr("int", 0),
            1..=9 => format!("({}) % 1", self.expr("int", depth)),
            _ => "0".into(),
        }
    }

    /// A variable of type `ty`, or such a part of one.
    fn place(&mut self, ty: &str, must_change: bool, depth: u32) -> Option<String> {
        let paths: &[(&str, &str)] = match ty {
            "int" => &[
                ("[int]", ".[?]"),
                ("[[int]]", ".[0].[?]"),
                ("P", ".px"),
                ("Q", ".rows.[?].[0]"),
                ("(int, [P])", ".[0]"),
                ("(int, [P])", ".[1].[?].px"),
            ],
            "real" => &[("P", ".pw"), ("Q", ".at.pw")],
            "bool" => &[("P", ".pok"), ("Q", ".at.pok")],
            "char" => &[("[char]", ".[?]"), ("Q", ".tag.[?]")],
            "[int]" => &[("[[int]]", ".[?]"), ("Q", ".rows.[?]")],
            "[char]" => &[("Q", ".tag")],
            "[[int]]" => &[("Q", ".rows")],
            "P" => &[("Q", ".at"), ("(int, [P])", ".[1].[?]")],
            _ => &[],
        };
        let usable = self.variables.iter().filter(|it| it.is_mutable || !must_change);
        let ways = |it: &Variable| {
            let fitting = paths.iter().copied().chain([(ty, "")]).filter(|path| path.0 == it.ty);
            fitting.map(|path| format!("{}{}", it.name, path.1)).collect::<Vec<_>>()
        };
        let all: Vec<_> = usable.flat_map(ways).collect();
        let place = self.rng.choice(all)?;
        let list = place.split(".[?]").next()?.to_owned();
        Some(match self.rng.u32(..3) {
            _ if !place.contains('?') => place,
            0 => place.replace('?', &format!("length({list}) - 1")),
            _ => place.replace('?', &self.index(depth)),
        })
    }

    fn expr(&mut self, ty: &'static str, depth: u32) -> String {
        let below = depth.saturating_sub(1);
        match self.rng.u32(..if depth == 0 { 10 } else { 24 }) {
            0..=6 => self.place(ty, false, below).unwrap_or_else(|| self.literal(ty, below)),
            7..=9 => self.literal(ty, below),
            10 => self.block(ty, below),
            _ => self.operation(ty, below),
        }
    }

    fn literal(&mut self, ty: &'static str, depth: u32) -> String {
        let rare = self.rng.u32(..40) == 0;
        match ty {
            "int" if rare => one_of(
                &mut self.rng,
                &["9223372036854775807", "-9223372036854775808", "4294967296", "0"],
            ),
            "int" => one_of(&mut self.rng, &["1", "2", "3", "-1", "-7", "10"]),
            "real" if rare => one_of(&mut self.rng, &["0.0", "-0.0", "100000000000000000000.0"]),
            "real" => one_of(&mut self.rng, &["0.1", "2.5", "-3.0", "7.25"]),
            "bool" => one_of(&mut self.rng, &["true", "false"]),
            "char" => one_of(&mut self.rng, &["'a'", "'\x27'", "'\\'", "' '"]),
            "[char]" if self.rng.bool() => format!("[{}, 'z']", self.expr("char", depth)),
            "[char]" => one_of(&mut self.rng, &["\"a\"", "\"b\\n {\"", "\"it's\""]),
            "[int]" if rare => "[]:[int]".into(),
            "[int]" if self.rng.bool() => format!("[({}) % 3 .. 1]", self.expr("int", depth)),
            "[int]" => format!("[{}, 2 .. 1, {}]", self.expr("int", depth), self.expr("int", 0)),
            "[[int]]" => format!("[{}, {}]", self.expr("[int]", depth), self.literal("[int]", 0)),
            "P" => {
                let mut fields = [("px", "int"), ("pw", "real"), ("pok", "bool")];
                self.rng.shuffle(&mut fields);
                format!(
                    "({}):P",
                    fields
                        .map(|(name, ty)| format!("{name} := {}", self.expr(ty, depth)))
                        .join("; ")
                )
            }
            "Q" => {
                let [tag, at, rows] = ["[char]", "P", "[[int]]"].map(|ty| self.expr(ty, 0));
                format!("{{ rows := {rows}; tag := {tag}; at := {at}; }}:Q")
            }
            "(int, [P])" => format!("({}, [{}])", self.expr("int", depth), self.expr("P", 0)),
            _ => one_of(&mut self.rng, &["half", "flip"]),
        }
    }

    /// Parentheses are often left out, so that precedence matters.
    fn operation(&mut self, ty: &'static str, depth: u32) -> String {
        let infix = |it: &mut Self, ty, signs: &[&str]| {
            format!("{} {} {}", it.expr(ty, depth), one_of(&mut it.rng, signs), it.expr(ty, depth))
        };
        let cast = |it: &mut Self, from: &[&'static str]| {
            let from = from[it.rng.usize(..from.len())];
            format!("({ty}) ({})", it.expr(from, depth))
        };
        match (ty, self.rng.u32(..12)) {
            ("int", 0..=3) => infix(self, "int", &["+", "-", "*", "+", "-", "/", "%"]),
            ("int", 4) => {
                format!("(({}) % 9) ^ ({} % 12 - 1)", self.expr("int", depth), self.expr("int", 0))
            }
            ("int", 5) => cast(self, &["real", "bool", "char"]),
            ("int", 6) => format!("-sum(({}) % 5)", self.expr("int", depth)),
            ("int", 7) => {
                let list = ["[int]", "[[int]]", "[char]"][self.rng.usize(..3)];
                format!("length({})", self.expr(list, depth))
            }
            ("int", 8) => format!("({}).px", self.literal("P", 0)),
            ("int", _) => {
                let function =
                    self.rng.choice(self.closures.clone()).filter(|_| self.rng.u32(..4) > 0);
                let function = function
                    .or_else(|| self.place("int -> int", false, 0))
                    .unwrap_or("half".into());
                let argument = self.expr("int", depth);
                if self.rng.bool() {
                    format!("{function}({argument})")
                } else {
                    format!("twice({function}, {argument})")
                }
            }
            ("real", 0..=7) => infix(self, "real", &["+", "-", "*", "/", "%"]),
            ("real", 8) => format!("(2 # ({}))", self.expr("int", depth)),
            ("real", 9) => format!("(-({}) ^ 2.0)", self.expr("real", depth)),
            ("real", _) => cast(self, &["int", "bool", "char"]),
            ("bool", 0..=3) => infix(self, "bool", &["AND", "OR", "XOR", "NAND", "NOR"]),
            ("bool", 4..=6) => {
                let ty = ["int", "real"][self.rng.usize(..2)];
                infix(self, ty, &["<", "<=", ">", ">=", "="])
            }
            ("bool", 7..=9) => {
                let ty = TYPES[self.rng.usize(4..TYPES.len() - 1)];
                infix(self, ty, &["=", "!="])
            }
            ("bool", 10) => format!("NOT ({})", self.expr("bool", depth)),
            ("bool", _) => cast(self, &["int", "real", "char"]),
            ("char", 0) => cast(self, &["int", "real"]),
            ("char", _) => format!("(char) (({}) % 26 + 97)", self.expr("int", depth)),
            ("[int]" | "[char]" | "[[int]]", 0..=5) => {
                format!("concat({}, {})", self.expr(ty, depth), self.literal(ty, 0))
            }
            _ => self.literal(ty, depth),
        }
    }
}
