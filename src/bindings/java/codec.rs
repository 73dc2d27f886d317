//! The class's methods, which read and write each type.

use super::{Class, fields};
use crate::bindings::code::{Code, emit, list};
use crate::bindings::definitions::{label, label_argument, least_size};
use crate::shape::{Case, Kind, Named, Shape};

impl Class<'_> {
    pub(super) fn codecs(&self, code: &mut Code) {
        for shape in &self.definitions.ports {
            let (name, stem) = (self.type_of(shape), &self.stems[shape]);
            let head = format!("public static byte[] encode{stem}({name} value)");
            self.encoder(shape, &head, "value", code);
            self.decoder(shape, &format!("decode{stem}"), code);
        }
        for shape in &self.definitions.compounds {
            let (name, stem) = (self.type_of(shape), &self.stems[shape]);
            let label = label_argument(shape, "$String field");
            emit!(code, "\nprivate static {name} $read{stem}($Reader in{label}) {{");
            self.read_body(shape, &name, code);
            emit!(code, "}}\n\nprivate static void $write{stem}($Writer out, {name} value) {{");
            self.write_body(shape, &name, code);
            code.add("}");
        }
    }

    pub(super) fn encoder(&self, shape: &Shape, head: &str, value: &str, code: &mut Code) {
        let write = self.write(shape, value);
        emit!(
            code,
            "
            /** The message that a port of type {{@code {shape}}} carries. */
            {head} {{
                $Writer out = new $Writer();
                {write}
                return out.finish();
            }}"
        );
    }

    pub(super) fn decoder(&self, shape: &Shape, method: &str, code: &mut Code) {
        let (name, read) = (self.type_of(shape), self.read(shape, &format!("\"{shape}\""), "in"));
        emit!(
            code,
            "
            /** The value that a message is, or else a {{@link $DecodeException}}. */
            public static {name} {method}(byte[] message) {{
                $Reader in = new $Reader(message);
                {name} value = {read};
                in.finish(\"{shape}\");
                return value;
            }}"
        );
    }

    /// An expression for the next value of `reader`.
    pub(super) fn read(&self, shape: &Shape, label: &str, reader: &str) -> String {
        match shape {
            Shape::Boolean => format!("{reader}.takeBoolean({label})"),
            &Shape::LONG => format!("{reader}.take(8, {label})"),
            Shape::Integer(it) => format!("({shape}) {reader}.take({}, {label})", it.bytes()),
            Shape::Msg => format!("{reader}.takeMsg({label})"),
            _ => format!("$read{}({reader}{})", self.stems[shape], label_argument(shape, label)),
        }
    }

    fn write(&self, shape: &Shape, value: &str) -> String {
        match shape {
            Shape::Boolean => format!("out.give({value} ? 1 : 0, 1);"),
            Shape::Integer(integer) => format!("out.give({value}, {});", integer.bytes()),
            Shape::Msg => format!("out.giveMsg({value});"),
            _ => format!("$write{}(out, {value});", self.stems[shape]),
        }
    }

    fn read_body(&self, shape: &Shape, name: &str, code: &mut Code) {
        match shape {
            Shape::Array(item) => {
                let count = format!("[in.takeCount({}, field)]", least_size(item));
                emit!(code, "{name} items = new {};", name.replacen("[]", &count, 1));
                let item = self.read(item, "field", "in");
                emit!(code, "for (int i = 0; i < items.length; i++) items[i] = {item};");
                code.add("return items;");
            }
            Shape::Named(named) => self.read_named(named, name, code),
            _ => {}
        }
    }

    fn read_named(&self, named: &Named, name: &str, code: &mut Code) {
        let new = |record: &str, case: &Case| {
            let parts = case.fields.iter();
            let parts =
                parts.map(|field| self.read(&field.shape, &label(named, case, field), "in"));
            list(&format!("new {record}("), parts, ")")
        };
        let count = named.cases().len();
        match named.kind() {
            Kind::Enum => emit!(code, "return {name}.values()[in.takeCase({count}, field)];"),
            Kind::Struct => emit!(code, "return {};", new(name, &named.cases()[0])),
            Kind::Union => {
                emit!(code, "return switch (in.takeCase({count}, field)) {{");
                for ((case, record), number) in named.cases().iter().zip(self.cases(named)).zip(0..)
                {
                    let is_last = number + 1 == count;
                    let arm = if is_last { "default".to_owned() } else { format!("case {number}") };
                    emit!(code, "{arm} -> {};", new(&format!("{name}.{record}"), case));
                }
                code.add("};");
            }
        }
    }

    fn write_body(&self, shape: &Shape, name: &str, code: &mut Code) {
        let write_fields = |case: &Case, value: &str, code: &mut Code| {
            for (field, name) in case.fields.iter().zip(fields(case)) {
                code.add(&self.write(&field.shape, &format!("{value}.{name}()")));
            }
        };
        match shape {
            Shape::Array(item) => {
                code.add("out.give(value.length, 4);");
                emit!(code, "for ({} it : value) {}", self.type_of(item), self.write(item, "it"));
            }
            Shape::Named(named) if named.kind() == Kind::Struct => {
                write_fields(&named.cases()[0], "value", code);
            }
            Shape::Named(named) if named.kind() == Kind::Union => {
                for ((case, record), number) in named.cases().iter().zip(self.cases(named)).zip(0..)
                {
                    let start = if number == 0 { "" } else { "} else " };
                    let binding = if case.fields.is_empty() { "" } else { " it" };
                    emit!(code, "{start}if (value instanceof {name}.{record}{binding}) {{");
                    emit!(code, "out.give({number}, 1);");
                    write_fields(case, "it", code);
                }
                emit!(
                    code,
                    "}} else {{\njava.util.Objects.requireNonNull(value, \"{shape}\");\n}}"
                );
            }
            _ => code.add("out.give(value.ordinal(), 1);"),
        }
    }
}
