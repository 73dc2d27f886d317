//! PDL as text: lines that remember where in the model they came from, names, and operands.

use std::fmt;

use rustc_hash::FxHashMap;

use crate::syntax::Span;

pub(super) struct Line {
    pub code: String,
    pub comment: String,
    pub origin: Option<Span>,
}

/// Deeper lines are indented no further, so that the text stays linear in the model.
const MAX_INDENT: usize = 24;

/// Joins `lines`, indenting them by their braces.
pub(super) fn layout(lines: &[Line]) -> String {
    let mut text = String::new();
    let mut depth = 0_usize;
    for Line { code, comment, .. } in lines {
        depth = depth.saturating_sub(code.starts_with('}').into());
        if !code.is_empty() || !comment.is_empty() {
            text.extend(std::iter::repeat_n("    ", depth.min(MAX_INDENT)));
        }
        text.push_str(code);
        if !comment.is_empty() {
            text.push_str(if code.is_empty() { "// " } else { " // " });
            text.push_str(comment);
        }
        text.push('\n');
        depth += usize::from(code.ends_with('{'));
    }
    text
}

/// Puts a `_` after each parameter and local of a definition that its body never uses.
pub(super) fn mark_unused(definition: &mut [Line]) {
    let Some((head, body)) = definition.split_first_mut() else { return };
    let words = body
        .iter()
        .flat_map(|line| line.code.split(|c: char| !c.is_ascii_alphanumeric() && c != '_'));
    let mut mentions = FxHashMap::<String, usize>::default();
    words
        .filter(|word| !word.is_empty())
        .for_each(|word| *mentions.entry(word.into()).or_default() += 1);
    let mark = |part: &str| {
        let Some(declared) = part.strip_suffix([',', ')']) else { return part.to_owned() };
        let name = declared.rsplit([' ', '(']).next().unwrap_or_default();
        let is_unused = !name.is_empty() && !mentions.contains_key(name);
        format!("{declared}{}{}", if is_unused { "_" } else { "" }, &part[declared.len()..])
    };
    head.code = head.code.split_inclusive([',', ')']).map(mark).collect();
    for Line { code, .. } in body {
        let Some((ty, name)) = code.split_once(" = ").and_then(|it| it.0.split_once(' ')) else {
            continue;
        };
        if mentions.get(name) == Some(&1) {
            code.insert(ty.len() + 1 + name.len(), '_');
        }
    }
}

/// `text` as it may stand in a comment or between quotes.
pub(super) fn plain(text: &str) -> String {
    let safe =
        |c: char| if c == ' ' || c.is_ascii_graphic() && !"\"\\".contains(c) { c } else { '?' };
    text.chars().map(safe).collect()
}

#[rustfmt::skip]
const PDL_KEYWORDS: &[&str] = &[
    "assert", "boolean", "break", "byte", "channel", "composite", "continue", "create", "else",
    "false", "fires", "for", "get", "goto", "if", "import", "in", "int", "long", "msg", "new", "null",
    "out", "primitive", "put", "return", "short", "skip", "synchronous", "true", "while",
];

/// Hands out names that differ from each other and from PDL's own.
#[derive(Clone, Default)]
pub(super) struct Names {
    /// For each name in use, the last number tried after it.
    taken: FxHashMap<String, usize>,
}

impl Names {
    pub fn reserving<'a>(names: impl IntoIterator<Item = &'a str>) -> Names {
        let all = names.into_iter().chain(PDL_KEYWORDS.iter().copied());
        Names { taken: all.map(|name| (name.to_owned(), 1)).collect() }
    }

    pub fn fresh(&mut self, wish: &str) -> String {
        let mut base = wish.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        if !base.starts_with(|c: char| c.is_ascii_alphabetic()) {
            base.insert(0, 'x');
        }
        // A last `_` is kept for marking a parameter as unused.
        if base.ends_with('_') {
            base.push('x');
        }
        let mut name = base.clone();
        while self.taken.contains_key(&name) {
            let number =
                self.taken.entry(base.clone()).and_modify(|number| *number += 1).or_default();
            name = format!("{base}_{number}");
        }
        self.taken.insert(name.clone(), 1);
        name
    }
}

/// A PDL expression that can neither fail nor change anything.
#[derive(Clone)]
pub(super) struct Code {
    text: String,
    level: u8,
    /// Whether no later statement can change its value.
    pub is_fixed: bool,
}

impl Code {
    pub const CONDITIONAL: u8 = 0;
    pub const PREFIX: u8 = 11;
    pub const POSTFIX: u8 = 12;
    const WORD: u8 = 13;

    pub fn new(text: String, level: u8) -> Code {
        Code { text, level, is_fixed: false }
    }

    pub fn variable(name: &str) -> Code {
        Code::new(name.into(), Code::WORD)
    }

    /// A literal, or a variable that is not assigned again.
    pub fn fixed(text: impl Into<String>) -> Code {
        Code { text: text.into(), level: Code::WORD, is_fixed: true }
    }

    pub fn call(function: &str, arguments: &[Code]) -> Code {
        Code::new(format!("{function}({})", commas(arguments)), Code::POSTFIX)
    }

    pub fn infix(&self, (sign, level): (&str, u8), right: &Code) -> Code {
        Code::new(format!("{} {sign} {}", self.at(level), right.at(level + 1)), level)
    }

    pub fn prefix(&self, sign: &str) -> Code {
        Code::new(format!("{sign}{}", self.at(Code::POSTFIX)), Code::PREFIX)
    }

    /// Whether it is short enough to be written twice.
    pub fn is_word(&self) -> bool {
        self.level == Code::WORD
    }

    /// The text, in parentheses if it binds less tightly than `level`.
    pub fn at(&self, level: u8) -> String {
        if self.level < level { format!("({})", self.text) } else { self.text.clone() }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

pub(super) fn commas(items: impl IntoIterator<Item = impl fmt::Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
