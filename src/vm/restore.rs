//! Puts a machine back in a state that was saved as bytes.

use std::sync::Arc;

use integer_encoding::VarInt;

use super::code::EMPTY_MESSAGE;
use super::snapshot::{ARRAY, FALSE, INT, MESSAGE, NULL, PORT, SMALL_BIAS, TRUE, UNSET};
use super::{Machine, PortId, Program, Value};

impl Machine {
    /// Reads what [`Machine::save`] wrote for the same component, and forgets every mark.
    pub fn load(&mut self, program: &Program, bytes: &mut &[u8]) {
        self.abandon_calls();
        self.commit();
        let liveness = self.liveness(program);
        let index = take_number::<u64>(bytes) as usize;
        let point = &liveness.points[index];
        self.pc = point.pc;
        self.at_edge = index + 1 < liveness.points.len();
        let mut live = point.live.iter().peekable();
        for register in &liveness.written {
            let value = &mut self.slots[register.0 as usize].value;
            match live.next_if_eq(&register) {
                Some(_) => take_value(program, value, bytes),
                None => *value = Value::Unset,
            }
        }
    }

    /// Has a machine that is at the start of a block enter it again when it is next run.
    pub fn step_back(&mut self) {
        debug_assert!(self.at_edge && self.frames.is_empty(), "it has just entered a block");
        (self.pc, self.at_edge) = (self.pc - 1, false);
    }
}

#[inline]
fn take_number<N: VarInt + Default>(bytes: &mut &[u8]) -> N {
    let (number, length) = N::decode_var(bytes).unwrap_or_default();
    *bytes = &bytes[length..];
    number
}

/// Decodes over `value`, so that its buffers are used again.
#[inline]
fn take_value(program: &Program, value: &mut Value, bytes: &mut &[u8]) {
    let tag = bytes[0];
    *bytes = &bytes[1..];
    *value = match tag {
        UNSET => Value::Unset,
        NULL => Value::Null,
        FALSE | TRUE => Value::Bool(tag == TRUE),
        INT => Value::Int(take_number(bytes)),
        PORT => Value::Port(PortId(take_number(bytes))),
        MESSAGE => return take_message(program, value, bytes),
        ARRAY => return take_array(program, value, bytes),
        small => Value::Int(i64::from(small) - SMALL_BIAS),
    };
}

fn take_message(program: &Program, value: &mut Value, bytes: &mut &[u8]) {
    let length = take_number(bytes);
    let (contents, rest) = bytes.split_at(length);
    *bytes = rest;
    if let Value::Message(message) = value {
        if **message == *contents {
            return;
        }
        if let Some(buffer) = message.unique_mut() {
            return contents.clone_into(buffer);
        }
    }
    *value = match contents {
        [] => program.constants[EMPTY_MESSAGE as usize].clone(),
        _ => Value::Message(contents.into()),
    };
}

fn take_array(program: &Program, value: &mut Value, bytes: &mut &[u8]) {
    if !matches!(value, Value::Array(_)) {
        *value = Vec::<Value>::new().into();
    }
    if let Value::Array(array) = value {
        let array = Arc::make_mut(array);
        array.resize(take_number(bytes), Value::Unset);
        array.iter_mut().for_each(|element| take_value(program, element, bytes));
    }
}
