//! The words for a channel whose two ends have different types.

use crate::wire::{Hello, PortType};

/// A longer type is shown by its start, and by the part where the two differ.
const MAX_SHOWN_CHARS: usize = 700;
const START_CHARS: usize = 100;

/// Why a listener's `port` of type `ours` does not fit the dialler's at `place`, if it does not.
/// Both peers are told this.
pub(super) fn of_types(port: &str, ours: &PortType, hello: &Hello, place: usize) -> Option<String> {
    let theirs = hello.types.of(place).filter(|it| it.digest != ours.digest)?;
    let alike = ours.text.chars().zip(theirs.text.chars()).take_while(|(a, b)| a == b).count();
    let which = match hello.ports.len() {
        1 => String::new(),
        count => format!(", number {} of its {count} at this address,", place + 1),
    };
    let (ours, theirs) = (excerpt(&ours.text, alike), excerpt(&theirs.text, alike));
    let unseen = if ours == theirs { ", which differ further on" } else { "" };
    Some(format!(
        "the listener's {port} has the type `{ours}`, but the dialler's{which} has \
         `{theirs}`{unseen}; give both ends the same type, or make one a plain port"
    ))
}

fn excerpt(text: &str, alike: usize) -> String {
    let part = |from: usize, count: usize| text.chars().skip(from).take(count).collect::<String>();
    let from = alike.saturating_sub(MAX_SHOWN_CHARS / 2);
    let is_short = text.chars().count() <= MAX_SHOWN_CHARS;
    let from = if is_short || from <= START_CHARS { 0 } else { from };
    let start = if from == 0 { String::new() } else { part(0, START_CHARS) + " ... " };
    let end = if text.chars().count() > from + MAX_SHOWN_CHARS { "..." } else { "" };
    format!("{start}{}{end}", part(from, MAX_SHOWN_CHARS))
}
