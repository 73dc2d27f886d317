//! Reads `scenes.txt`, whose opening comment describes its notation.

use reowolf::ErrorKind;

pub const PDL: &str = include_str!("scenes.pdl");
/// The timeout of `try`.
pub const BRIEFLY_MS: u64 = 50;

/// A peer's place in its scene, and the name of one of its ports.
pub type End = (usize, String);
/// Each port with the message to put, or `None` to get.
pub type Batch<'a> = Vec<(&'a str, Option<Vec<u8>>)>;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Use {
    #[default]
    Both,
    Recorded,
    Live,
}

#[derive(Default)]
pub struct Scene {
    pub name: &'static str,
    pub used: Use,
    pub peers: Vec<Part>,
    pub decider: usize,
    pub channels: Vec<Channel>,
    pub plain: Vec<End>,
    /// The acts of one step happen at the same time.
    pub steps: Vec<Vec<Act>>,
}

pub struct Part {
    pub name: &'static str,
    pub main: &'static str,
    pub is_preemptive: bool,
}

pub struct Channel {
    pub dialler: End,
    pub listener: End,
    pub label: String,
}

pub struct Act {
    pub peer: usize,
    pub command: &'static str,
    pub result: &'static str,
}

impl Act {
    pub fn expects(&self, result: &str) -> bool {
        match self.result.split_once(": ") {
            Some((kind, words)) => result.starts_with(kind) && result.contains(words),
            None => result == self.result,
        }
    }
}

impl Scene {
    /// The scenes that are meant for `used`.
    pub fn all(used: Use) -> Vec<Scene> {
        let mut scenes = Vec::new();
        for line in include_str!("scenes.txt").lines() {
            match line.strip_prefix("scene ") {
                Some(name) => scenes.push(Scene { name, ..Scene::default() }),
                None if line.is_empty() || line.starts_with('#') => {}
                None => scenes.last_mut().unwrap().read(line),
            }
        }
        scenes.retain(|scene| scene.used == used || scene.used == Use::Both);
        scenes
    }

    pub fn place(&self, name: &str) -> usize {
        self.peers.iter().position(|peer| peer.name == name).expect(name)
    }

    /// The result of a peer's connect.
    pub fn connected(&self, peer: usize) -> &'static str {
        connected(peer == self.decider)
    }

    fn read(&mut self, line: &'static str) {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["only", "recorded"] => self.used = Use::Recorded,
            ["only", "live"] => self.used = Use::Live,
            ["peer", name, main, ref marks @ ..] => {
                if marks.contains(&"decides") {
                    self.decider = self.peers.len();
                }
                self.peers.push(Part { name, main, is_preemptive: marks.contains(&"preemptive") });
            }
            ["plain", end] => self.plain.push(self.end(end)),
            ["dial", from, to] => self.dial(from, to),
            ["dial", from, to, count] => (0..count.parse().unwrap())
                .for_each(|i: u32| self.dial(&format!("{from}[{i}]"), &format!("{to}[{i}]"))),
            _ => {
                if !line.starts_with('&') {
                    self.steps.push(Vec::new());
                }
                let (name, rest) = line.trim_start_matches("& ").split_once(' ').expect(line);
                let (command, result) = rest.split_once(" => ").expect(line);
                let act = Act { peer: self.place(name), command, result };
                self.steps.last_mut().unwrap().push(act);
            }
        }
    }

    fn dial(&mut self, from: &str, to: &str) {
        let label = format!("c{}", self.channels.len());
        self.channels.push(Channel { dialler: self.end(from), listener: self.end(to), label });
    }

    fn end(&self, text: &str) -> End {
        let (peer, port) = text.split_once('.').expect(text);
        (self.place(peer), port.to_owned())
    }
}

/// A line's first word, and the rest.
pub fn first_word(line: &str) -> (&str, &str) {
    line.split_once(' ').unwrap_or((line, ""))
}

pub fn batches(text: &str) -> Vec<Batch<'_>> {
    text.split('|').map(|batch| batch.split_whitespace().map(operation).collect()).collect()
}

fn operation(word: &str) -> (&str, Option<Vec<u8>>) {
    let Some((port, message)) = word.split_once('=') else { return (word, None) };
    let (unit, count) = message.split_once('*').unwrap_or((message, "1"));
    (port, Some(unit.repeat(count.parse().unwrap()).into_bytes()))
}

pub fn connected(decides: bool) -> &'static str {
    if decides { "connected, and decides" } else { "connected" }
}

/// The result of a sync that took batch `index`.
pub fn committed<'a>(index: usize, gotten: impl Iterator<Item = (&'a str, &'a [u8])>) -> String {
    let ports = gotten.map(|(port, message)| format!(" {port}={}", describe(message)));
    format!("batch {index}{}", ports.collect::<String>())
}

/// Only the reason for `NoSolution` comes from another peer, so only that sentence is kept.
pub fn failed(kind: ErrorKind, sentence: &str) -> String {
    match kind {
        ErrorKind::NoSolution => format!("{kind:?}: {}", sentence.replace('\n', " ")),
        _ => format!("{kind:?}"),
    }
}

fn describe(message: &[u8]) -> String {
    let length = message.len();
    if length <= 64 {
        return message.escape_ascii().to_string();
    }
    let repeats =
        |&unit: &usize| length.is_multiple_of(unit) && message[unit..] == message[..length - unit];
    match (1..16).find(repeats) {
        Some(unit) => format!("{}*{}", message[..unit].escape_ascii(), length / unit),
        None => format!("({length} bytes with no pattern)"),
    }
}
