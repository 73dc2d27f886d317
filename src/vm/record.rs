//! The instructions that make, read and change structs and unions. One that nothing else holds is
//! changed in place, and reading a part copies only that part.

use std::ops::Range;

use super::code::{Instruction, Register};
use super::encoding::{encode, encode_uncounted, scalar, size};
use super::machine::Trap;
use super::memory::Budget;
use super::path::{MALFORMED, Path, count_at, end_of, end_of_items};
use super::sequence::{is_unique, within};
use super::{Limit, Machine, Program, ShapeId, Value};
use crate::shape::{COUNT_BYTES, Shape};

/// A struct need not fit in a message until it is put, but its counts must fit in an `int`.
fn check_size(bytes: usize) -> Result<usize, Trap> {
    (bytes <= i32::MAX as usize).then_some(bytes).ok_or(Trap::Limit(Limit::MessageBytes))
}

/// The part of a value that is about to be changed.
struct Target<'a> {
    whole: Register,
    bytes: Range<usize>,
    shape: &'a Shape,
}

impl Machine {
    /// Whether `instruction`, one of those that [`Machine::record`] runs, may look into a message.
    #[inline]
    pub(super) fn inspects_record(&self, instruction: &Instruction, program: &Program) -> bool {
        match *instruction {
            Instruction::Pack { case, first, shape, .. } => (first.0..)
                .take(program.shapes.fields(shape, case).len())
                .any(|register| self.value(Register(register)).is_on_heap()),
            Instruction::Encode { from, .. } => self.value(from).is_on_heap(),
            _ => true,
        }
    }

    /// Runs an instruction on a struct or a union.
    #[inline(never)]
    pub(super) fn record(
        &mut self,
        instruction: &Instruction,
        program: &Program,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        use Instruction as I;
        match *instruction {
            I::Load { to, of, path } => self.load_part(to, of, &program.paths[path], budget),
            I::Store { target, value, path } => {
                self.change(target, &program.paths[path], value, budget, Self::store_part)
            }
            I::Append { target, value, path } => {
                self.change(target, &program.paths[path], value, budget, Self::append)
            }
            I::Pack { case, to, first, shape } => {
                self.pack(to, first, (shape, case), program, budget)
            }
            I::Encode { to, from, shape } => self.encode(to, from, &program.shapes[shape], budget),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn load_part(
        &mut self,
        to: Register,
        of: Register,
        path: &Path,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        let at = self.locate(of, path, budget)?;
        match scalar(&path.shape, self.message(of)?.get(at..).ok_or(MALFORMED)?) {
            Some(Value::Int(number)) => self.set_int(to, number),
            Some(truth) => self.set(to, truth),
            None => {
                let part = self.copy_part(of, at, path, budget)?;
                self.set(to, part);
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn copy_part(
        &mut self,
        of: Register,
        at: usize,
        path: &Path,
        budget: &mut Budget,
    ) -> Result<Value, Trap> {
        let whole = self.message(of)?.clone();
        let (item, count) = match &path.shape {
            Shape::Msg => (&Shape::BYTE, count_at(&whole, at)?),
            Shape::Array(item) => (&**item, count_at(&whole, at)?),
            shape => return self.take_value(shape, &whole, &mut { at }, budget),
        };
        let items = if path.is_slice {
            let [start, end] = [2, 1].map(|back| self.int(Register(path.indices.end - back)));
            within(start?, end?.saturating_sub(start?), count)?
        } else {
            0..count
        };
        let mut at = end_of_items(item, items.start, &whole, at + COUNT_BYTES, budget)?;
        if matches!(path.shape, Shape::Msg) {
            let part = at..at + items.len();
            let Some(other) = &path.compared_with else {
                return self.copy_bytes(&whole, part, budget);
            };
            budget.touch(other.len());
            return Ok(Value::Bool(whole.get(part) == Some(&other[..])));
        }
        self.allocate(budget.check_array(items.len())?, budget)?;
        let mut values = Vec::with_capacity(items.len());
        for _ in items {
            values.push(self.take_value(item, &whole, &mut at, budget)?);
        }
        Ok(values.into())
    }

    /// The value at `at`, which is no array. `at` is moved past it.
    fn take_value(
        &mut self,
        shape: &Shape,
        bytes: &[u8],
        at: &mut usize,
        budget: &mut Budget,
    ) -> Result<Value, Trap> {
        let start = std::mem::replace(at, end_of(shape, bytes, *at, budget)?);
        match scalar(shape, &bytes[start..]) {
            Some(value) => Ok(value),
            None if matches!(shape, Shape::Msg) => {
                self.copy_bytes(bytes, start + COUNT_BYTES..*at, budget)
            }
            None => self.copy_bytes(bytes, start..*at, budget),
        }
    }

    fn copy_bytes(
        &mut self,
        bytes: &[u8],
        range: Range<usize>,
        budget: &mut Budget,
    ) -> Result<Value, Trap> {
        let part = bytes.get(range).ok_or(MALFORMED)?;
        self.allocate(part.len(), budget)?;
        Ok(Value::Message(part.into()))
    }

    /// Finds the part of `whole` that `path` leads to, and has `edit` change it with `value`.
    #[inline(never)]
    fn change(
        &mut self,
        whole: Register,
        path: &Path,
        value: Register,
        budget: &mut Budget,
        edit: impl FnOnce(&mut Self, Target, Register, &mut Budget) -> Result<(), Trap>,
    ) -> Result<(), Trap> {
        let (start, shape) = (self.locate(whole, path, budget)?, &path.shape);
        let end = end_of(shape, self.message(whole)?, start, budget)?;
        edit(self, Target { whole, bytes: start..end, shape }, value, budget)
    }

    #[inline(always)]
    fn store_part(&mut self, to: Target, value: Register, budget: &mut Budget) -> Result<(), Trap> {
        let Target { whole, bytes: old, shape } = to;
        let at = old.start;
        let number = match *self.value(value) {
            Value::Int(number) => number,
            Value::Bool(truth) => truth.into(),
            ref value => {
                let value = value.clone();
                let length = size(&value, shape)?;
                return self.keeping_bookmarks(whole, at, |this| match &value {
                    Value::Message(new) if new.len() == old.len() && length == old.len() => {
                        budget.touch(length);
                        this.write_bytes(whole, at, new, budget)
                    }
                    _ => this.splice(whole, old, length, budget, |out| {
                        encode(&value, shape, out);
                    }),
                });
            }
        };
        let new = &number.to_be_bytes()[8 - old.len().min(8)..];
        // No item moves.
        self.keeping_bookmarks(whole, usize::MAX, |this| this.write_bytes(whole, at, new, budget))
    }

    #[inline(always)]
    fn append(&mut self, to: Target, value: Register, budget: &mut Budget) -> Result<(), Trap> {
        let Target { whole, bytes: Range { start, end }, shape } = to;
        let tail = self.value(value).clone();
        let length = size(&tail, shape)?.saturating_sub(COUNT_BYTES);
        let count = count_at(self.message(whole)?, start)? + super::sequence::count(&tail)?;
        self.keeping_bookmarks(whole, start, |this| {
            this.splice(whole, end..end, length, budget, |out| {
                encode_uncounted(&tail, shape, out);
                out[start..start + COUNT_BYTES].copy_from_slice(&(count as u32).to_be_bytes());
            })
        })
    }

    /// Replaces the bytes in `old` with the `length` bytes that `write` adds to a buffer. That
    /// buffer starts with the bytes before `old`.
    fn splice(
        &mut self,
        target: Register,
        old: Range<usize>,
        length: usize,
        budget: &mut Budget,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<(), Trap> {
        let before = self.message(target)?.len();
        let after = check_size((before - old.len()).saturating_add(length))?;
        if !self.is_guarded(target) && is_unique(self.value(target)) {
            self.allocate(length, budget)?;
            budget.touch(before - old.end);
            let slot = self.slot(target);
            if let Value::Message(message) = &mut self.slots[slot].value {
                let bytes = message.make_mut();
                bytes.drain(old.clone());
                write(bytes);
                bytes[old.start..].rotate_right(length);
                // Memory is counted by length, so a value must not keep much more.
                if bytes.capacity() > 4 * after + 256 {
                    bytes.shrink_to_fit();
                }
            }
            return Ok(());
        }
        self.allocate(after, budget)?;
        let (whole, mut bytes) = (self.message(target)?, Vec::with_capacity(after));
        bytes.extend_from_slice(&whole[..old.start]);
        write(&mut bytes);
        bytes.extend_from_slice(&whole[old.end..]);
        self.set(target, Value::Message(bytes.into()));
        Ok(())
    }

    #[inline(never)]
    fn pack(
        &mut self,
        to: Register,
        first: Register,
        (shape, case): (ShapeId, u8),
        program: &Program,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        let tag_bytes = program.shapes[shape].named().map_or(0, |it| it.kind().tag_bytes());
        let fields = || (first.0..).map(Register).zip(program.shapes.fields(shape, case));
        let length = fields().try_fold(tag_bytes, |sum, (register, field)| {
            size(self.value(register), &field.shape).map(|it| sum.saturating_add(it))
        })?;
        self.allocate(check_size(length)?, budget)?;
        let mut bytes = Vec::with_capacity(length);
        bytes.resize(tag_bytes, case);
        for (register, field) in fields() {
            match self.value(register) {
                value if value.is_on_heap() => {
                    encode(&self.take(register), &field.shape, &mut bytes)
                }
                value => encode(value, &field.shape, &mut bytes),
            }
        }
        self.set(to, Value::Message(bytes.into()));
        Ok(())
    }

    #[inline(never)]
    fn encode(
        &mut self,
        to: Register,
        from: Register,
        shape: &Shape,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        if matches!(self.value(from), Value::Null) {
            self.set(to, Value::Null);
            return Ok(());
        }
        let length = budget.check_message(size(self.value(from), shape)?)?;
        self.allocate(length, budget)?;
        let mut bytes = Vec::with_capacity(length);
        encode(self.value(from), shape, &mut bytes);
        self.set(to, Value::Message(bytes.into()));
        Ok(())
    }
}
