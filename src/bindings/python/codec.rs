//! The module's functions, which read and write each type.

use super::Module;
use crate::bindings::code::{Code, END, emit, list};
use crate::bindings::definitions::{label, label_argument, least_size};
use crate::shape::{Case, Kind, Named, Shape};

impl Module<'_> {
    /// The encoders and decoders of the types that have no class to hold them.
    pub(super) fn port_codecs(&self, code: &mut Code) {
        for shape in &self.definitions.ports {
            let (name, stem) = (self.type_of(shape), &self.stems[shape]);
            emit!(code, "\n\ndef $encode_{stem}(value: {name}) -> bytes:");
            self.encoder(shape, "value", code);
            emit!(code, "\n\ndef $decode_{stem}(message: bytes) -> {name}:");
            self.decoder(shape, code);
        }
    }

    /// The body of an encoder, and its end.
    pub(super) fn encoder(&self, shape: &Shape, value: &str, code: &mut Code) {
        let write = self.write(shape, value, &format!("\"{shape}\""));
        emit!(
            code,
            "\"\"\"The message that a port of type `{shape}` carries.\"\"\"
            writer = _Writer()
            {write}
            return bytes(writer.message)
            {END}"
        );
    }

    /// The body of a decoder, and its end.
    pub(super) fn decoder(&self, shape: &Shape, code: &mut Code) {
        let read = self.read(shape, &format!("\"{shape}\""));
        emit!(
            code,
            "\"\"\"The value that a message is, or else a `$DecodeError`.\"\"\"
            reader = _Reader(message)
            value = {read}
            reader.finish(\"{shape}\")
            return value
            {END}"
        );
    }

    pub(super) fn codecs(&self, code: &mut Code) {
        for shape in &self.definitions.compounds {
            let (name, stem) = (self.type_of(shape), &self.stems[shape]);
            let label = label_argument(shape, "field: str");
            emit!(code, "\n\ndef _read_{stem}(reader: _Reader{label}) -> {name}:");
            match shape {
                Shape::Array(item) => {
                    emit!(code, "number = reader.take_count({}, field)", least_size(item));
                    emit!(code, "return [{} for _ in range(number)]", self.read(item, "field"));
                }
                Shape::Named(named) => self.read_named(named, &name, code),
                _ => {}
            }
            emit!(
                code,
                "{END}\n\n\ndef _write_{stem}(writer: _Writer, value: {name}{label}) -> None:"
            );
            match shape {
                Shape::Array(item) => {
                    code.add("writer.give_count(len(value), field)\nfor item in value:");
                    emit!(code, "{}\n{END}", self.write(item, "item", "field"));
                }
                Shape::Named(named) => self.write_named(named, &name, code),
                _ => {}
            }
            code.add(END);
        }
    }

    fn read(&self, shape: &Shape, label: &str) -> String {
        match shape {
            Shape::Boolean | Shape::Msg => format!("reader.take_{shape}({label})"),
            Shape::Integer(integer) => format!("reader.take_integer({}, {label})", integer.bytes()),
            _ => format!("_read_{}(reader{})", self.stems[shape], label_argument(shape, label)),
        }
    }

    fn write(&self, shape: &Shape, value: &str, label: &str) -> String {
        match shape {
            Shape::Boolean => format!("writer.message.append(1 if {value} else 0)"),
            Shape::Integer(it) => format!("writer.give_integer({value}, {}, {label})", it.bytes()),
            Shape::Msg => format!("writer.give_msg({value}, {label})"),
            _ => {
                let (stem, label) = (&self.stems[shape], label_argument(shape, label));
                format!("_write_{stem}(writer, {value}{label})")
            }
        }
    }

    fn read_named(&self, named: &Named, name: &str, code: &mut Code) {
        let count = named.cases().len();
        match named.kind() {
            Kind::Enum => return emit!(code, "return {name}(reader.take_case({count}, field))"),
            Kind::Struct => {}
            Kind::Union if count == 1 => code.add("reader.take_case(1, field)"),
            Kind::Union => emit!(code, "number = reader.take_case({count}, field)"),
        }
        for ((case, class), number) in named.cases().iter().zip(&self.cases[named]).zip(0..) {
            let parts = case.fields.iter().map(|it| self.read(&it.shape, &label(named, case, it)));
            let value = list(&format!("{class}("), parts, ")");
            if number + 1 < count {
                emit!(code, "if number == {number}:\nreturn {value}\n{END}");
            } else {
                emit!(code, "return {value}");
            }
        }
    }

    fn write_named(&self, named: &Named, name: &str, code: &mut Code) {
        let write_fields = |case: &Case, code: &mut Code| {
            for (field, name) in case.fields.iter().zip(self.fields(named, case)) {
                let value = format!("value.{name}");
                code.add(&self.write(&field.shape, &value, &label(named, case, field)));
            }
        };
        let refusal = format!("raise TypeError(f\"{{field}} is no case of {name}\")\n{END}");
        match named.kind() {
            Kind::Enum => {
                emit!(code, "if not isinstance(value, {name}):\n{refusal}");
                code.add("writer.message.append(value.value)");
            }
            Kind::Struct if named.fields().is_empty() => code.add("pass"),
            Kind::Struct => write_fields(&named.cases()[0], code),
            Kind::Union => {
                for ((case, class), number) in named.cases().iter().zip(&self.cases[named]).zip(0..)
                {
                    let keyword = if number == 0 { "if" } else { "elif" };
                    emit!(code, "{keyword} isinstance(value, {class}):");
                    emit!(code, "writer.message.append({number})");
                    write_fields(case, code);
                    code.add(END);
                }
                emit!(code, "else:\n{refusal}");
            }
        }
    }
}
