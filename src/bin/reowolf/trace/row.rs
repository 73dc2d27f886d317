//! One row of the table: a round, or a coming or going, as all its peers saw it.

use super::read::{Form, Line, Message, Share};

pub struct Cell {
    pub column: usize,
    pub message: Message,
    /// For an open port whose partner's trace was not given: its name, and that partner's number.
    pub seat: Option<(String, Option<u64>)>,
}

#[derive(Default)]
pub struct Row {
    /// As the first of its sides counts.
    pub round: u64,
    /// Each side that has a part in it, with that side's number for it.
    pub sides: Vec<(usize, u64)>,
    pub shared: Vec<Share>,
    pub result: String,
    /// The earliest that any peer gave.
    pub time_us: Option<u64>,
    /// By column.
    pub cells: Vec<Cell>,
    /// Each reason for a failure, or who came or went, with the peers that gave it.
    pub reasons: Vec<(String, Vec<usize>)>,
    /// How many more times its peer failed in just this way, with nothing in between.
    pub repeats: u64,
}

impl Row {
    pub fn is_repeated_by(&self, line: &Line) -> bool {
        (self.round, &self.result) == (line.round, &line.result)
            && self.reasons.iter().all(|(reason, _)| *reason == line.reason)
            && line.messages.is_empty()
    }

    /// Adds what another peer saw of the same round.
    pub fn absorb(&mut self, other: Row) {
        for (reason, witnesses) in other.reasons {
            match self.reasons.iter_mut().find(|(known, _)| *known == reason) {
                Some((_, peers)) => peers.extend(witnesses),
                None => self.reasons.push((reason, witnesses)),
            }
        }
        self.sides.extend(other.sides);
        self.sides.dedup();
        self.round = self.sides.first().map_or(other.round, |(_, round)| *round);
        self.result = other.result;
        self.time_us = self.time_us.into_iter().chain(other.time_us).min();
        self.shared.extend(other.shared);
        self.cells.extend(other.cells);
        // Of a link's two records, one with the payload is the better, and one with its fields the best.
        self.cells.sort_by_key(|Cell { column, message, .. }| {
            (*column, message.contents.is_none(), message.form != Form::Fields)
        });
        self.cells.dedup_by(|one, other| (one.column, &one.seat) == (other.column, &other.seat));
    }
}
