//! The text of a scene, as its cast and what is then to happen.

use super::cast::microseconds;
use super::{Cast, Command};

pub const INDENT: &str = "    ";

/// A line of a scene that makes something happen.
#[derive(Clone, Debug)]
pub enum Cue {
    Do(Command),
    /// Runs until nothing is on its way.
    Deliver,
    /// Delivers only what is on its way from one peer to another.
    DeliverBetween(usize, usize),
    Wait(u64),
    /// Runs until some peer has an event.
    Await,
}

impl Cue {
    /// `None` for a line that is blank, or only says what to write down.
    pub fn parse(cast: &Cast, words: &[&str]) -> Option<Cue> {
        Some(match *words {
            [] | ["show", "frames" | "reasons" | "outcomes"] => return None,
            ["deliver"] => Cue::Deliver,
            ["deliver", from, "->", to] => Cue::DeliverBetween(cast.peer(from), cast.peer(to)),
            ["wait", time] => Cue::Wait(microseconds(time)),
            ["await"] => Cue::Await,
            _ => Cue::Do(Command::parse(cast, words)),
        })
    }
}

/// Each line that is not indented, with the indented lines under it.
pub fn paragraphs(text: &str) -> Vec<(&str, String)> {
    let mut paragraphs: Vec<(&str, String)> = Vec::new();
    for line in text.lines() {
        match (line.strip_prefix(INDENT), paragraphs.last_mut()) {
            (Some(line), Some((_, body))) => body.extend([line, "\n"]),
            _ => paragraphs.push((line, String::new())),
        }
    }
    paragraphs
}

/// There are none in a comment.
pub fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().take_while(|word| !word.starts_with('#')).collect()
}

/// All of a scene but what must come of it.
pub fn read(scene: &str) -> (Cast, Vec<Cue>) {
    let (mut cast, mut cues) = (Cast::default(), Vec::new());
    for (line, body) in paragraphs(scene) {
        if !cast.parse(&words(line), &body) {
            cues.extend(Cue::parse(&cast, &words(line)));
        }
    }
    (cast, cues)
}
