//! Source text that indents itself, and the lists and strings in it.

/// The longest list that stays on one line.
const LIST_WIDTH: usize = 60;
/// How full a line of short items gets.
const FILL_WIDTH: usize = 84;
const INDENT: &str = "    ";

/// The line that ends a block of Python. It is not printed.
pub const END: &str = "<end>";

#[derive(Default)]
pub struct Code {
    text: String,
    depth: usize,
}

/// Adds formatted lines to a [`Code`].
macro_rules! emit {
    ($code:expr, $($format:tt)*) => { $code.add(&format!($($format)*)) };
}
pub(super) use emit;

impl Code {
    /// Adds lines, whose own indentation does not count. One that ends in an opening bracket or a
    /// colon starts a block. A closing bracket at the start of one, or [`END`], ends it.
    pub fn add(&mut self, lines: &str) {
        for line in lines.split('\n').map(str::trim) {
            let is_label = line == "default:" || line.starts_with("case ") && line.ends_with(':');
            if is_label || line == END || line.starts_with(['}', ')', ']']) {
                self.depth -= 1;
            }
            if line != END {
                self.verbatim(&format!("{line}\n"));
            }
            self.depth += usize::from(line.ends_with(['{', '(', '[', ':']));
        }
    }

    /// Adds lines that are indented already.
    pub fn verbatim(&mut self, lines: &str) {
        for line in lines.lines() {
            // No block starts with an empty line.
            if line.is_empty() && self.text.ends_with("{\n") {
                continue;
            }
            self.text += &INDENT.repeat(if line.is_empty() { 0 } else { self.depth });
            self.text += line;
            self.text += "\n";
        }
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}

/// Items between brackets, on one line if they are few. Spaces inside the brackets are for that case.
pub fn list(open: &str, items: impl IntoIterator<Item = String>, close: &str) -> String {
    let items: Vec<_> = items.into_iter().collect();
    let line = items.join(", ");
    if line.len() <= LIST_WIDTH && !line.contains('\n') {
        return format!("{open}{line}{close}");
    }
    let is_number = |item: &String| item.trim_start_matches('-').starts_with(char::is_numeric);
    let longest = items.iter().map(String::len).max().unwrap_or(0);
    let in_line = if items.iter().all(is_number) { FILL_WIDTH / (longest + 2) } else { 1 };
    let lines: Vec<_> = items.chunks(in_line).map(|items| items.join(", ")).collect();
    format!("{}\n{}\n{}", open.trim_end(), lines.join(",\n"), close.trim_start())
}

/// How a string writes a byte that it cannot hold as it is.
#[derive(Clone, Copy)]
pub enum Escape {
    Octal,
    Hexadecimal,
}

/// Bytes in double quotes. It has no `??`, which C may read as another character, and no `$`.
pub fn quoted(bytes: &[u8], escape: Escape) -> String {
    let mut text = String::from('"');
    for (at, &byte) in bytes.iter().enumerate() {
        let is_special = byte == b'$' || bytes[at..].starts_with(b"??");
        match (byte, escape) {
            (b'"' | b'\\' | b'\n' | b'\r' | b'\t', _) => text += &byte.escape_ascii().to_string(),
            (b' '..=b'~', _) if !is_special => text.push(byte.into()),
            (_, Escape::Octal) => text += &format!("\\{byte:03o}"),
            (_, Escape::Hexadecimal) => text += &format!("\\x{byte:02x}"),
        }
    }
    text + "\""
}
