//! The instructions on arrays and messages. A value that nothing else holds is written in place.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use super::code::{EMPTY_MESSAGE, Instruction, Register, Width};
use super::machine::{Change, Trap};
use super::memory::Budget;
use super::{Limit, Machine, Oracle, Program, Value};

/// Elements that may be logged one by one in an epoch, however small their array is.
const FREELY_LOGGED_CHANGES: usize = 64;

fn bytes(bytes: Vec<u8>) -> Value {
    Value::Message(bytes.into())
}

/// The `count` places from `start`, if a sequence of `length` has them.
#[inline(always)]
pub(super) fn within(start: i64, count: i64, length: usize) -> Result<Range<usize>, Trap> {
    match (usize::try_from(start), usize::try_from(count)) {
        (Ok(start), Ok(count)) if start <= length && count <= length - start => {
            Ok(start..start + count)
        }
        _ => Err(Trap::IndexOutOfRange),
    }
}

/// A sequence's number of elements.
#[inline(always)]
pub(super) fn count(value: &Value) -> Result<usize, Trap> {
    match value {
        Value::Message(message) => Ok(message.len()),
        Value::Array(array) => Ok(array.len()),
        other => Err(Trap::absent(other)),
    }
}

fn element_bytes(value: &Value) -> usize {
    if matches!(value, Value::Array(_)) { size_of::<Value>() } else { 1 }
}

pub(super) fn is_unique(value: &Value) -> bool {
    match value {
        Value::Message(message) => Arc::strong_count(message.shared()) == 1,
        Value::Array(array) => Arc::strong_count(array) == 1,
        _ => false,
    }
}

fn equal(a: &Value, b: &Value, budget: &mut Budget, oracle: &mut impl Oracle) -> bool {
    match (a, b) {
        (Value::Message(a), Value::Message(b)) => {
            oracle.inspected();
            if a.len() == b.len() && !a.ptr_eq(b) {
                budget.touch(a.len());
            }
            a == b
        }
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            budget.touch(a.len() * size_of::<Value>());
            // An array can hold one large message many times over, so even one comparison needs a bound.
            let mut pairs = a.iter().zip(b.iter());
            pairs.all(|(a, b)| !budget.is_overdrawn() && equal(a, b, budget, oracle))
        }
        _ => a == b,
    }
}

impl Machine {
    pub(super) fn equal(
        &self,
        a: Register,
        b: Register,
        budget: &mut Budget,
        oracle: &mut impl Oracle,
    ) -> Result<bool, Trap> {
        match (self.value(a), self.value(b)) {
            (Value::Unset, _) | (_, Value::Unset) => Err(Trap::Unset),
            (a, b) => match equal(a, b, budget, oracle) {
                false if budget.is_overdrawn() => Err(Trap::Limit(Limit::Steps)),
                answer => Ok(answer),
            },
        }
    }

    #[inline(always)]
    pub(super) fn length(&self, of: Register, oracle: &mut impl Oracle) -> Result<usize, Trap> {
        let value = self.value(of);
        if matches!(value, Value::Message(_)) {
            oracle.measured();
        }
        count(value)
    }

    #[inline(always)]
    pub(super) fn index(
        &mut self,
        to: Register,
        of: Register,
        index: Register,
        oracle: &mut impl Oracle,
    ) -> Result<(), Trap> {
        let index = usize::try_from(self.int(index)?).unwrap_or(usize::MAX);
        match self.value(of) {
            Value::Message(message) => {
                oracle.inspected();
                let byte = *message.get(index).ok_or(Trap::IndexOutOfRange)?;
                self.set_int(to, (byte as i8).into());
            }
            Value::Array(array) => match array.get(index).ok_or(Trap::IndexOutOfRange)? {
                &Value::Int(element) => self.set_int(to, element),
                element => self.set(to, element.clone()),
            },
            other => return Err(Trap::absent(other)),
        }
        Ok(())
    }

    /// Whether `instruction`, one of those that [`Machine::bulk`] runs, looks into a message.
    #[inline]
    pub(super) fn inspects(&self, instruction: &Instruction) -> bool {
        use Instruction as I;
        match *instruction {
            I::Slice { of, .. }
            | I::Join { a: of, .. }
            | I::NarrowAll { from: of, .. }
            | I::Read { of, .. }
            | I::SetIndex { target: of, .. }
            | I::SetSlice { target: of, .. }
            | I::SetLength { target: of, .. }
            | I::Write { target: of, .. } => matches!(self.value(of), Value::Message(_)),
            _ => false,
        }
    }

    /// Runs an instruction that builds or changes a sequence.
    pub(super) fn bulk(
        &mut self,
        instruction: &Instruction,
        program: &Program,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        use Instruction as I;
        let (to, value) = match *instruction {
            I::SetIndex { target, index, value } => {
                return self.set_index(target, index, value, budget);
            }
            I::SetSlice { target, bounds, value } => {
                return self.set_slice(target, bounds, value, budget);
            }
            I::SetLength { target, length, fill } => {
                return self.set_length(target, length, fill, budget);
            }
            I::Write { width, target, offset, value } => {
                let range =
                    within(self.int(offset)?, width.bytes() as i64, self.message(target)?.len())?;
                let source = self.int(value)?.to_be_bytes();
                return self.write_bytes(target, range.start, &source[8 - range.len()..], budget);
            }
            I::Join { to, a, b } => return self.join(to, a, b, budget),
            I::Read { width, to, of, offset } => {
                let message = self.message(of)?;
                let range = within(self.int(offset)?, width.bytes() as i64, message.len())?;
                let bits = message[range].iter().fold(0, |bits, &byte| bits << 8 | i64::from(byte));
                (to, Value::Int(width.wrap(bits)))
            }
            I::Slice { to, of, bounds } => (to, self.slice(of, bounds, budget)?),
            I::Array { bytes, to, first, count } => {
                (to, self.gather(bytes, first.0..first.0 + count, budget)?)
            }
            I::NarrowAll { width, to, from } => (to, self.narrow_all(width, from, budget)?),
            I::Create { to, length } => match self.new_length(length)? {
                0 => (to, program.constants[EMPTY_MESSAGE as usize].clone()),
                length => {
                    self.allocate(budget.check_message(length)?, budget)?;
                    (to, bytes(vec![0; length]))
                }
            },
            _ => return Ok(()),
        };
        self.set(to, value);
        Ok(())
    }

    fn new_length(&self, length: Register) -> Result<usize, Trap> {
        let length = u64::try_from(self.int(length)?).map_err(|_| Trap::NegativeLength)?;
        Ok(usize::try_from(length).unwrap_or(usize::MAX))
    }

    /// The size in bytes of a sequence like the one in `like`, with `length` elements.
    fn check_size(&self, like: Register, length: usize, budget: &Budget) -> Result<usize, Trap> {
        match self.value(like) {
            Value::Array(_) => budget.check_array(length),
            _ => budget.check_message(length),
        }
    }

    fn bounds(&self, of: Register, bounds: Register) -> Result<Range<usize>, Trap> {
        let (start, end) = (self.int(bounds)?, self.int(Register(bounds.0 + 1))?);
        within(start, end.saturating_sub(start), count(self.value(of))?)
    }

    fn slice(
        &mut self,
        of: Register,
        bounds: Register,
        budget: &mut Budget,
    ) -> Result<Value, Trap> {
        let range = self.bounds(of, bounds)?;
        if range.len() == count(self.value(of))? {
            return Ok(self.value(of).clone());
        }
        self.allocate(range.len() * element_bytes(self.value(of)), budget)?;
        match self.value(of) {
            Value::Array(array) => Ok(array[range].to_vec().into()),
            _ => Ok(bytes(self.message(of)?[range].to_vec())),
        }
    }

    fn gather(
        &mut self,
        as_bytes: bool,
        registers: Range<u32>,
        budget: &mut Budget,
    ) -> Result<Value, Trap> {
        self.allocate(budget.check_array(registers.len())?, budget)?;
        let registers = registers.map(Register);
        if as_bytes {
            budget.check_message(registers.len())?;
            registers.map(|r| Ok(self.int(r)? as u8)).collect::<Result<_, _>>().map(bytes)
        } else {
            Ok(registers.map(|r| self.take(r)).collect::<Vec<_>>().into())
        }
    }

    fn narrow_all(
        &mut self,
        width: Width,
        from: Register,
        budget: &mut Budget,
    ) -> Result<Value, Trap> {
        let Value::Array(array) = self.value(from).clone() else {
            return Ok(self.value(from).clone());
        };
        self.allocate(array.len() * size_of::<Value>(), budget)?;
        let integers = array.iter().map(|element| match element {
            Value::Int(element) => width.wrap(*element),
            _ => 0,
        });
        Ok(match width {
            Width::Byte => bytes(integers.map(|element| element as u8).collect()),
            _ => integers.map(Value::Int).collect::<Vec<_>>().into(),
        })
    }

    fn join(
        &mut self,
        to: Register,
        a: Register,
        b: Register,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        let (left, right) = (count(self.value(a))?, count(self.value(b))?);
        let size_bytes = self.check_size(a, left + right, budget)?;
        let tail = self.value(b).clone();
        // Appending in place keeps `x = x @ y` in a loop linear.
        if to == a && !self.is_guarded(a) && is_unique(self.value(a)) {
            self.allocate(right * element_bytes(&tail), budget)?;
            let slot = self.slot(a);
            match (&mut self.slots[slot].value, &tail) {
                (Value::Array(a), Value::Array(b)) => Arc::make_mut(a).extend_from_slice(b),
                (Value::Message(a), Value::Message(b)) => a.make_mut().extend_from_slice(b),
                _ => return Err(Trap::Unset),
            }
            return Ok(());
        }
        self.allocate(size_bytes, budget)?;
        let joined = match (self.value(a), &tail) {
            (Value::Array(a), Value::Array(b)) => [&a[..], &b[..]].concat().into(),
            (Value::Message(a), Value::Message(b)) => bytes([&a[..], &b[..]].concat()),
            _ => return Err(Trap::Unset),
        };
        self.set(to, joined);
        Ok(())
    }

    /// Gets `target` ready to have `changes` elements written in place, and says whether they must
    /// be logged. It is copied if it is shared, or once that is cheaper than logging.
    #[inline]
    fn unshare(
        &mut self,
        target: Register,
        changes: usize,
        budget: &mut Budget,
    ) -> Result<bool, Trap> {
        let value = self.value(target);
        let size_bytes = count(value)? * element_bytes(value);
        if is_unique(value) {
            if !self.is_guarded(target) {
                return Ok(false);
            }
            let logged = self.log.len() - self.epoch_start + changes;
            if logged <= FREELY_LOGGED_CHANGES + size_bytes / size_of::<Change>() {
                return Ok(true);
            }
        }
        self.allocate(size_bytes, budget)?;
        let copy = match self.value(target) {
            Value::Array(array) => array.to_vec().into(),
            _ => bytes(self.message(target)?.to_vec()),
        };
        self.set(target, copy);
        Ok(false)
    }

    pub(super) fn write_bytes(
        &mut self,
        target: Register,
        start: usize,
        source: &[u8],
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        let logged = self.unshare(target, source.len(), budget)?;
        let slot = self.slot(target);
        if let Value::Message(message) = &mut self.slots[slot].value {
            let place = &mut message.make_mut()[start..start + source.len()];
            if logged {
                self.log.extend((start..).zip(&*place).map(|(index, &old)| Change::Element {
                    slot: slot as u32,
                    index: index as u32,
                    old: Value::Int(old.into()),
                }));
            }
            place.copy_from_slice(source);
        }
        Ok(())
    }

    #[inline]
    fn write_elements(
        &mut self,
        target: Register,
        start: usize,
        source: impl ExactSizeIterator<Item = Value>,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        let logged = self.unshare(target, source.len(), budget)?;
        let slot = self.slot(target);
        if let Value::Array(array) = &mut self.slots[slot].value {
            let array = Arc::make_mut(array);
            for (index, element) in (start..).zip(source) {
                let old = mem::replace(&mut array[index], element);
                if logged {
                    self.log.push(Change::Element { slot: slot as u32, index: index as u32, old });
                }
            }
        }
        Ok(())
    }

    fn set_index(
        &mut self,
        target: Register,
        index: Register,
        value: Register,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        let index = within(self.int(index)?, 1, count(self.value(target))?)?.start;
        match (self.value(target), self.value(value)) {
            (_, Value::Unset) => Err(Trap::Unset),
            (Value::Array(_), value) => {
                self.write_elements(target, index, std::iter::once(value.clone()), budget)
            }
            _ => self.write_bytes(target, index, &[self.int(value)? as u8], budget),
        }
    }

    fn set_slice(
        &mut self,
        target: Register,
        bounds: Register,
        value: Register,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        let range = self.bounds(target, bounds)?;
        let source = self.value(value).clone();
        if count(&source)? != range.len() {
            return Err(Trap::LengthMismatch);
        }
        budget.touch(range.len() * element_bytes(&source));
        match &source {
            Value::Array(array) => {
                self.write_elements(target, range.start, array.iter().cloned(), budget)
            }
            Value::Message(message) => self.write_bytes(target, range.start, message, budget),
            other => Err(Trap::absent(other)),
        }
    }

    fn set_length(
        &mut self,
        target: Register,
        length: Register,
        fill: Register,
        budget: &mut Budget,
    ) -> Result<(), Trap> {
        fn resized<T: Clone>(old: &[T], length: usize, fill: T) -> Vec<T> {
            let mut new = Vec::with_capacity(length);
            new.extend_from_slice(&old[..length.min(old.len())]);
            new.resize(length, fill);
            new
        }
        count(self.value(target))?;
        let length = self.new_length(length)?;
        self.allocate(self.check_size(target, length, budget)?, budget)?;
        let value = match self.value(target) {
            Value::Array(array) => resized(array, length, self.value(fill).clone()).into(),
            _ => bytes(resized(self.message(target)?, length, 0)),
        };
        self.set(target, value);
        Ok(())
    }
}
