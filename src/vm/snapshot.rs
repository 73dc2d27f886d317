//! A machine's state between rounds as bytes: equal states give equal bytes.
//!
//! The bytes never leave this process's memory, and only `save` makes them.

use integer_encoding::VarInt;
use rustc_hash::FxHashSet;

use super::liveness::Liveness;
use super::machine::Change;
use super::{Machine, Mark, Program, Value};

/// A value's first byte is one of these, or else a small integer plus `SMALL_BIAS`.
pub(super) const UNSET: u8 = 248;
pub(super) const NULL: u8 = 249;
pub(super) const FALSE: u8 = 250;
pub(super) const TRUE: u8 = 251;
pub(super) const INT: u8 = 252;
pub(super) const PORT: u8 = 253;
pub(super) const MESSAGE: u8 = 254;
pub(super) const ARRAY: u8 = 255;
pub(super) const SMALL_BIAS: i64 = 8;

impl Machine {
    /// Appends the state of a machine that is at the start of a block, or finished: where it is,
    /// and the variables that may still be read. Those that it never writes are left out.
    pub fn save(&self, program: &Program, out: &mut Vec<u8>) {
        let points = &self.liveness(program).points;
        let index = points.partition_point(|point| point.pc < self.pc);
        debug_assert_eq!(points[index].pc, self.pc, "saved away from the start of a block");
        put_number(index as u64, out);
        for register in &points[index].live {
            put_value(&self.slots[register.0 as usize].value, out);
        }
    }

    /// Whether [`Machine::save`] would append no more than about `max_bytes`.
    pub fn saves_within(&self, program: &Program, mut max_bytes: usize) -> bool {
        let points = &self.liveness(program).points;
        let live = &points[points.partition_point(|point| point.pc < self.pc)].live;
        live.iter().all(|register| fits(&self.slots[register.0 as usize].value, &mut max_bytes))
    }

    /// Appends all that the rest of a paused machine's run depends on, unless that is more than
    /// about `max_bytes`.
    pub fn save_paused(&self, program: &Program, max_bytes: usize, out: &mut Vec<u8>) -> bool {
        let pauses = &self.liveness(program).pauses;
        let Ok(index) = pauses.binary_search_by_key(&self.pc, |pause| pause.pc) else {
            return false;
        };
        let values = || pauses[index].live.iter().map(|r| &self.slots[r.0 as usize].value);
        let mut room = max_bytes;
        if !values().all(|value| fits(value, &mut room)) {
            return false;
        }
        put_number(self.pc, out);
        values().for_each(|value| put_value(value, out));
        true
    }

    /// Whether a machine at the start of a block is in another state than it was at `mark`, which
    /// was also made at the start of one.
    pub fn differs_from(&self, program: &Program, mark: Mark) -> bool {
        let points = &self.liveness(program).points;
        let point = points.binary_search_by_key(&self.pc, |point| point.pc);
        let (Ok(point), true) = (point, self.pc == mark.pc) else { return true };
        let live = &points[point].live;
        let is_live = |change: &Change| {
            let (Change::Register { slot, .. } | Change::Element { slot, .. }) = change;
            live.binary_search_by_key(slot, |register| register.0).is_ok()
        };
        // The first change of each place holds what was there at the mark, so a large array that
        // has been written in place need not be copied or compared whole.
        let mut seen = FxHashSet::<(u32, Option<u32>)>::default();
        for change in self.log[mark.log_length as usize..].iter().filter(|it| is_live(it)) {
            let (slot, index, old) = match change {
                Change::Register { slot, old } => (*slot, None, old),
                Change::Element { slot, index, old } => (*slot, Some(*index), old),
            };
            if seen.contains(&(slot, None)) || !seen.insert((slot, index)) {
                continue;
            }
            let is_same = match (&self.slots[slot as usize].value, index) {
                (value, None) if seen.iter().any(|it| it.0 == slot && it.1.is_some()) => {
                    let mut before = self.clone();
                    before.undo(mark);
                    before.slots[slot as usize].value == *value
                }
                (value, None) => value == old,
                (Value::Array(array), Some(index)) => array.get(index as usize) == Some(old),
                (Value::Message(message), Some(index)) => {
                    let byte = message.get(index as usize);
                    byte.is_some_and(|&byte| Value::Int(byte.into()) == *old)
                }
                _ => false,
            };
            if !is_same {
                return true;
            }
        }
        false
    }

    pub(super) fn liveness<'a>(&self, program: &'a Program) -> &'a Liveness {
        let routine = &program.routines[self.routine.0 as usize];
        routine.liveness.get_or_init(|| Liveness::of(program, routine))
    }
}

/// Takes the size of `value` from `room`, if there is enough.
fn fits(value: &Value, room: &mut usize) -> bool {
    let own = if let Value::Message(message) = value { message.len() + 1 } else { 1 };
    let Some(left) = room.checked_sub(own) else { return false };
    *room = left;
    match value {
        Value::Array(array) => array.iter().all(|element| fits(element, room)),
        _ => true,
    }
}

#[inline]
fn put_number(number: impl VarInt, out: &mut Vec<u8>) {
    let mut buffer = [0; 10];
    match number.encode_var(&mut buffer) {
        1 => out.push(buffer[0]),
        length => out.extend_from_slice(&buffer[..length]),
    }
}

#[inline]
fn put_value(value: &Value, out: &mut Vec<u8>) {
    match value {
        Value::Int(small) if (-SMALL_BIAS..i64::from(UNSET) - SMALL_BIAS).contains(small) => {
            out.push((small + SMALL_BIAS) as u8);
        }
        Value::Unset => out.push(UNSET),
        Value::Null => out.push(NULL),
        Value::Bool(value) => out.push(if *value { TRUE } else { FALSE }),
        Value::Int(value) => {
            out.push(INT);
            put_number(*value, out);
        }
        Value::Port(port) => {
            out.push(PORT);
            put_number(port.0, out);
        }
        Value::Message(message) => {
            out.push(MESSAGE);
            put_number(message.len(), out);
            out.extend_from_slice(message);
        }
        Value::Array(array) => {
            out.push(ARRAY);
            put_number(array.len(), out);
            array.iter().for_each(|element| put_value(element, out));
        }
    }
}
