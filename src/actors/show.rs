//! TLDR's values, from their bytes to the words that a program would write.

use super::Translation;
use super::describe::number;
use super::model::{Form, Scalar};

/// What is shown of a value that is larger.
const MAX_PARTS: usize = 20;
const MAX_TEXT_BYTES: usize = 80;
const MAX_DEPTH: usize = 4;

/// The parts of a bundle.
pub(super) fn unbundle(mut bytes: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    let count = usize::try_from(number(&mut bytes, 4)?).ok()?;
    let (mut ends, mut start) = (bytes.split_off(..4 * count)?, 0);
    Some(std::iter::from_fn(move || {
        let end = usize::try_from(number(&mut ends, 4)?).ok()?;
        bytes.get(std::mem::replace(&mut start, end)..end)
    }))
}

/// As `printreal` writes it.
pub(super) fn real(bits: i64) -> String {
    format!("{:.20}", f64::from_bits(bits as u64)).to_lowercase()
}

impl Translation {
    pub(super) fn show_value(&self, ty: Scalar, bytes: &[u8]) -> String {
        self.show_within(ty, bytes, MAX_DEPTH).unwrap_or_else(|| "...".into())
    }

    fn show_within(&self, ty: Scalar, mut bytes: &[u8], depth: usize) -> Option<String> {
        let program = &self.model.program;
        let Scalar::Data(shape) = ty else {
            let value = number(&mut bytes, self.model.size(ty)?)?;
            return Some(match ty {
                Scalar::Ascii => format!("'{}'", (value as u8).escape_ascii()),
                Scalar::Function(_) => {
                    program.functions.get(value as u32 as usize)?.routine.name.clone()
                }
                _ => self.show(&ty.into(), &[value]),
            });
        };
        let (shape, depth) = (&program.shapes[shape.0], depth.checked_sub(1)?);
        if shape.form == Form::List(Scalar::Ascii) {
            let (shown, rest) = bytes.split_at(bytes.len().min(MAX_TEXT_BYTES));
            return Some(format!(
                "\"{}{}\"",
                shown.escape_ascii(),
                if rest.is_empty() { "" } else { "..." }
            ));
        }
        let is_list = matches!(shape.form, Form::List(_));
        let types = shape.form.members().iter().cycle();
        let types = types.take(if is_list { usize::MAX } else { shape.form.members().len() });
        let mut bundle = match self.model.size(program.item(ty).unwrap_or(ty)) {
            None => Some(unbundle(bytes)?),
            Some(_) => None,
        };
        let parts = types.enumerate().map_while(|(index, &ty)| {
            let part = match &mut bundle {
                Some(bundle) => bundle.next()?,
                None => bytes.split_off(..self.model.size(ty)?)?,
            };
            let shown = (index < MAX_PARTS).then(|| self.show_within(ty, part, depth)).flatten();
            let shown = shown.unwrap_or_else(|| "...".into());
            Some(if let Form::Struct(_, names) = &shape.form {
                format!("{} := {shown}", names[index])
            } else {
                shown
            })
        });
        let parts: Vec<_> = parts.take(MAX_PARTS + 1).collect();
        Some(match shape.form {
            Form::List(_) => format!("[{}]", parts.join(", ")),
            Form::Struct(..) => format!("({}):{}", parts.join("; "), shape.name),
            _ => format!("({})", parts.join(", ")),
        })
    }
}
