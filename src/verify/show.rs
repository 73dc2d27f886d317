//! Messages and variables as a report spells them: by field, if they have a type.

use super::messages::{Menu, summary};
use crate::phrase::shorten;
use crate::plural::counted;
use crate::shape::Shape;
use crate::vm::{Message, Value};

/// How much of a plain value is shown, which is also how wide a cell is; and how much of a typed one.
pub(super) const MAX_VALUE_CHARS: usize = 60;
const MAX_TYPED_CHARS: usize = 2000;
/// Up to so many messages of a port are listed. Of more, so many fields and values of each are.
const MAX_LISTED: usize = 8;
const MAX_FIELDS: usize = 40;
const MAX_FIELD_VALUES: usize = 16;

/// Text is shown as text, and anything else as PDL would spell it.
pub(super) fn plain(value: &Value) -> String {
    let text = match value {
        Value::Message(message) => std::str::from_utf8(message).ok().filter(|it| !it.is_ascii()),
        _ => None,
    };
    shorten(text.map_or_else(|| value.to_string(), |text| format!("{text:?}")), MAX_VALUE_CHARS)
}

/// `None` if the bytes are no value of the type.
pub(super) fn typed(shape: &Shape, bytes: &[u8]) -> Option<String> {
    Some(shorten(shape.show(&shape.decode(bytes).ok()?), MAX_TYPED_CHARS))
}

pub(super) fn message(shape: Option<&Shape>, message: &Message) -> String {
    let typed = shape.and_then(|shape| typed(shape, message));
    typed.unwrap_or_else(|| plain(&Value::Message(message.clone())))
}

/// A variable of a plain component, which may hold the messages of a typed channel.
pub(super) fn held(shape: Option<&Shape>, value: &Value) -> String {
    match (shape, value) {
        (Some(_), Value::Message(it)) => message(shape, it),
        (Some(_), Value::Array(all)) => {
            let items: Vec<_> = all.iter().map(|it| held(shape, it)).collect();
            shorten(format!("{{{}}}", items.join(", ")), MAX_TYPED_CHARS)
        }
        _ => plain(value),
    }
}

/// The lines of a cell, broken after commas.
pub(super) fn wrapped(text: &str) -> Vec<String> {
    let mut lines = vec![String::new()];
    for part in text.split_inclusive(", ") {
        match lines.last_mut() {
            Some(line) if line.is_empty() || line.len() + part.len() <= MAX_VALUE_CHARS => {
                *line += part;
            }
            _ => lines.push(format!("  {part}")),
        }
    }
    lines.iter().map(|line| line.trim_end().to_owned()).collect()
}

/// The rest of a line that has named the ports, and the lines under it.
pub(super) fn menu(menu: &Menu) -> String {
    let head = format!("{} of type `{}`", counted(menu.messages.len(), "message"), menu.shape);
    let lines: Vec<_> = if menu.messages.len() <= MAX_LISTED {
        menu.messages.iter().map(|it| message(Some(&menu.shape), it)).collect()
    } else {
        let line = |(field, values): (String, Vec<String>)| {
            let values = values.into_iter().map(|it| shorten(it, MAX_VALUE_CHARS)).collect();
            format!("{field}: {}", some(values, MAX_FIELD_VALUES).join(", "))
        };
        some(summary(menu).into_iter().map(line).collect(), MAX_FIELDS)
    };
    let how = match menu.messages.len() {
        ..=MAX_LISTED => "",
        _ => " (--list-messages), which mix these values",
    };
    format!("{head}{how}:\n    {}", lines.join("\n    "))
}

fn some(mut all: Vec<String>, most: usize) -> Vec<String> {
    if all.len() > most {
        let rest = all.drain(most..).count();
        all.push(format!("and {rest} more"));
    }
    all
}
