//! Damages the traffic of a story as arbitrary bytes say. It knows a frame only as a length, a tag
//! and more bytes, so a new kind needs nothing here.

use reowolf::internals::wire::MAGIC;

use super::story::Performance;
use super::survey::{number, split_frame, with_length};
use crate::scene::Command;
use crate::sim::cutting::Told;

/// Each is at the edge of what some field may hold.
#[rustfmt::skip]
const EDGES: [u64; 16] = [
    64, 128, 256, 1025, 8193, 1 << 16, (1 << 22) - 1, 1 << 22,
    (1 << 31) - 1, (1 << 32) - 2, (1 << 32) - 1, 1 << 32, (1 << 63) - 1, 1 << 63, u64::MAX - 1, u64::MAX,
];
const TOLD: [Told; 4] = [Told::Both, Told::Dialler, Told::Listener, Told::Nobody];
/// No write has more frames than this that are worth telling apart.
const MAX_FRAMES: usize = 8;
/// Steps that run no controller, for each that does.
const MAX_IDLE_STEPS: u64 = 4;

/// One step of an attack. Most are about the write that is the next to arrive anywhere.
#[derive(Clone, Copy)]
enum Act {
    /// Changes one of its frames, and gives that its new length.
    Change(Change),
    /// Changes it without regard to frames.
    Garble,
    /// Sends one of its frames so many times.
    Repeat(usize),
    /// Puts a specimen before one of its frames, or in its place.
    Smuggle { keeps: bool },
    /// Makes a specimen the next to arrive, on any connection.
    Forge,
    /// The same for a frame whose fields follow in the script.
    Invent,
    /// A part of it arrives, and then some connection breaks.
    Break,
    /// Does something to a peer.
    Disturb,
    /// Lets the story go on.
    Pass,
}

#[derive(Clone, Copy)]
enum Change {
    Set,
    /// Nearly every field is a small number, and these two keep it one.
    Small,
    Nudge,
    Flip,
    Edge,
    Insert,
    Delete,
    Double,
    /// Takes the byte for the length of a list, and adds items.
    Grow,
}

const CHANGES: [Change; 9] = {
    use Change::*;
    [Set, Small, Nudge, Flip, Edge, Insert, Delete, Double, Grow]
};

/// Those that are here twice are twice as likely.
#[rustfmt::skip]
const ACTS: [Act; 25] = {
    use self::Change::*;
    use Act::*;
    [
        Change(Nudge), Change(Nudge), Change(Small), Change(Small), Change(Small), Change(Set),
        Change(Flip), Change(Edge), Change(Edge), Change(Insert), Change(Delete), Change(Double),
        Change(Grow), Repeat(0), Repeat(2), Smuggle { keeps: true }, Smuggle { keeps: false },
        Forge, Forge, Invent, Garble, Break, Disturb, Pass, Pass,
    ]
};

/// An act that changes nothing.
#[cfg_attr(test, expect(dead_code, reason = "only the fuzz target needs it"))]
pub const HARMLESS: [u8; 4] = [0, 0, 0, 2];

/// How long an attack lasts, in runs of a controller.
#[derive(Clone, Copy)]
pub struct Stamina {
    /// The most that may pass between the first act and the last.
    pub between: u64,
    /// What follows the last.
    pub after: u64,
}

impl Stamina {
    /// To the end of the story.
    pub const FULL: Stamina = Stamina { between: 500, after: 500 };
}

/// A script is a list of acts of four bytes: what to do, and three numbers for that.
pub fn attack(
    performance: &mut Performance<'_>,
    specimens: &[Vec<Vec<u8>>],
    mut script: &[u8],
    stamina: Stamina,
) {
    // A peer that is lied to passes the lie on as the reason of a timeout.
    performance.sim.witness = None;
    let last_advance = performance.sim.advances + stamina.between;
    while let Some((&[act, a, b, c], rest)) = script.split_first_chunk() {
        script = rest;
        let (sim, [a, b]) = (&mut performance.sim, [a, b].map(usize::from));
        let peer = a % sim.peers.len();
        let specimen = || {
            let of_tag = &specimens[b % specimens.len()];
            &of_tag[(usize::from(c) + a / 16 * 256) % of_tag.len()][..]
        };
        match ACTS[usize::from(act) % ACTS.len()] {
            Act::Change(how) => sim.edit_first(|write| how.in_frame(write, a, b, c)),
            Act::Garble => sim.edit_first(|write| CHANGES[a % CHANGES.len()].apply(write, b, c)),
            Act::Repeat(times) => {
                sim.edit_first(|write| edit_frame(write, a, |it| with_length(it).repeat(times)))
            }
            Act::Smuggle { keeps } => sim.edit_first(|write| {
                edit_frame(write, a, |old| {
                    let mut new = specimen().to_vec();
                    // Most frames have the epoch there, without which they would go no further.
                    if a & 8 == 0 && new.len().min(old.len()) > 1 {
                        new[1] = old[1];
                    }
                    [with_length(&new), with_length(old).repeat(keeps.into())].concat()
                })
            }),
            Act::Forge => sim.forge(a % 16, with_length(specimen())),
            Act::Invent => {
                let (fields, rest) = script.split_at(script.len().min(usize::from(c % 16)));
                sim.forge(a, with_length(&[&[b as u8], fields].concat()));
                script = rest;
            }
            Act::Break => {
                sim.edit_first(|write| write.truncate(b));
                run(performance, 1);
                performance.sim.break_connection(a, TOLD[usize::from(c) % TOLD.len()]);
            }
            Act::Disturb => {
                let commands = [Command::Withdraw, Command::Leave, Command::Freeze, Command::Thaw];
                performance.attempt(&commands[usize::from(c) % commands.len()](peer));
            }
            Act::Pass => {
                let advances = last_advance.saturating_sub(sim.advances);
                run(performance, advances.min(1 + stamina.between * u64::from(c) / 512));
            }
        }
    }
    run(performance, stamina.after);
}

fn run(performance: &mut Performance<'_>, advances: u64) {
    let last = performance.sim.advances + advances;
    for _ in 0..advances * MAX_IDLE_STEPS {
        if performance.sim.advances >= last || !performance.step() {
            break;
        }
    }
}

/// Changes one frame among `bytes`, in the way that a number picks, and gives it its new length.
pub fn mutate(bytes: &mut Vec<u8>, pick: u32) {
    let [how, which, place, with] = pick.to_le_bytes();
    CHANGES[usize::from(how) % CHANGES.len()].in_frame(bytes, which.into(), place.into(), with);
}

/// Puts any bytes in the place of one frame of a write, and of its length.
fn edit_frame(write: &mut Vec<u8>, which: usize, replace: impl FnOnce(&[u8]) -> Vec<u8>) {
    let mut start = if write.starts_with(&MAGIC) { MAGIC.len() + 1 } else { 0 };
    let frames = std::iter::from_fn(|| {
        let (frame, rest) = split_frame(write.get(start..)?)?;
        let end = write.len() - rest.len();
        Some((std::mem::replace(&mut start, end)..end, frame))
    });
    let frames: Vec<_> = frames.take(MAX_FRAMES).collect();
    if let Some((place, frame)) = frames.get(which % frames.len().max(1)).cloned() {
        let bytes = replace(frame);
        write.splice(place, bytes);
    }
}

impl Change {
    fn in_frame(self, write: &mut Vec<u8>, which: usize, place: usize, with: u8) {
        edit_frame(write, which, |frame| {
            let mut frame = frame.to_vec();
            self.apply(&mut frame, place, with);
            with_length(&frame)
        });
    }

    fn apply(self, bytes: &mut Vec<u8>, place: usize, with: u8) {
        let Some(place) = place.checked_rem(bytes.len()) else { return };
        let span = place..bytes.len().min(place + 1 + usize::from(with % 32));
        match self {
            Change::Set => bytes[place] = with,
            Change::Small => bytes[place] = with % 8,
            Change::Nudge => bytes[place] = bytes[place].wrapping_add(with % 5).wrapping_sub(2),
            Change::Flip => bytes[place] ^= 1 << (with % 8),
            Change::Edge => {
                bytes.splice(place..=place, number(EDGES[usize::from(with) % EDGES.len()]));
            }
            Change::Insert => bytes.insert(place + 1, with % 8),
            Change::Delete => drop(bytes.drain(span)),
            Change::Grow => {
                // Items of eight bytes are ids, which count from 1 in most scenes.
                let (count, width) = (1 + with % 4, [1, 2, 3, 8][usize::from(with / 4 % 4)]);
                let item = &u64::from(with / 16).to_be_bytes()[8 - width..];
                bytes[place] = bytes[place].wrapping_add(count);
                bytes.splice(place + 1..place + 1, item.repeat(count.into()));
            }
            Change::Double => drop(bytes.splice(place..place, bytes[span].to_vec())),
        }
    }
}
