//! TLDR: what programs print, what is said of faulty ones, and the commands.

mod commands;
mod diagnostics;
mod semantics;

use crate::play::{Played, play};
use crate::{reference, translate};

/// What a run shows, once the translation and the interpreter are seen to agree on it.
pub fn run(text: &str) -> Played {
    let played = play(&translate(text, false).unwrap_or_else(|errors| panic!("{errors}\n{text}")));
    assert_eq!(played, reference::tldr::play(text), "{text}");
    played
}

/// A program whose `main` runs `body`, on the line after `before`.
pub fn once(before: &str, body: &str) -> String {
    format!("{before}\nactor main := {{ receive start:args := {{ {body}; die; }} }}")
}
