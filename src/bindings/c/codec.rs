//! The header's functions, which read, write and free each type.

use super::Header;
use crate::bindings::code::{Code, emit};
use crate::bindings::definitions::{label, label_argument, least_size};
use crate::shape::{Kind, Named, Shape};

/// A statement for the part of this type at this place, with this label, if it needs one.
type Statement<'a> = &'a dyn Fn(&Shape, &str, &str) -> Option<String>;

impl Header<'_> {
    pub(super) fn codecs(&self, code: &mut Code) {
        for shape in &self.definitions.compounds {
            match shape {
                Shape::Array(item) => self.array(shape, item, code),
                Shape::Named(named) => {
                    self.named(shape, named, code);
                    self.entries(shape, code);
                }
                _ => {}
            }
        }
        self.definitions.ports.iter().for_each(|shape| self.entries(shape, code));
    }

    fn function(&self, shape: &Shape, role: &str) -> String {
        let compound = self.compounds.get(shape);
        compound.map_or_else(|| format!("${shape}_{role}"), |it| it.functions[role].clone())
    }

    fn read(&self, shape: &Shape, place: &str, label: &str, reader: &str) -> String {
        if let Shape::Integer(integer) = shape {
            let (name, size) = (self.type_of(shape), integer.bytes());
            return format!("{place} = ({name})$take({reader}, {size}, {label});");
        }
        let (read, label) = (self.function(shape, "read"), label_argument(shape, label));
        format!("{read}({reader}, {}{label});", address(place))
    }

    fn write(&self, shape: &Shape, place: &str, writer: &str) -> String {
        match shape {
            Shape::Boolean | Shape::Integer(_) => {
                format!("$give({writer}, (uint64_t){place}, {});", shape.smallest())
            }
            _ => format!("{}({writer}, {});", self.function(shape, "write"), address(place)),
        }
    }

    fn free(&self, shape: &Shape, place: &str) -> Option<String> {
        let grows = self.definitions.grows(shape);
        grows.then(|| format!("{}({});", self.function(shape, "free"), address(place)))
    }

    /// The first lines of the functions that read, write and free.
    fn heads(&self, shape: &Shape) -> [String; 3] {
        let (name, label) = (self.type_of(shape), label_argument(shape, "const char *field"));
        [
            ("read", format!("$Reader *in, {name} *value{label}")),
            ("write", format!("$Writer *out, const {name} *value")),
            ("free", format!("{name} *value")),
        ]
        .map(|(role, takes)| format!("\n$FUNCTION void {}({takes}) {{", self.function(shape, role)))
    }

    fn array(&self, shape: &Shape, item: &Shape, code: &mut Code) {
        const EACH: &str = "for (size_t i = 0; i < value->count; i++)";
        const PLACE: &str = "value->items[i]";
        let [read, write, free] = self.heads(shape);
        let (name, least) = (self.type_of(item), least_size(item));
        let read_item = self.read(item, PLACE, "field", "in");
        let write_item = self.write(item, PLACE, "out");
        emit!(
            code,
            "{read}
                size_t count = $take_count(in, {least}, field);
                value->items = ({name} *)$allocate(in, count, sizeof *value->items, field);
                value->count = value->items ? count : 0;
                {EACH} {read_item}
            }}
            {write}
                $give_at_most(out, value->count, UINT32_MAX, 4);
                {EACH} {write_item}
            }}
            {free}"
        );
        if let Some(free_item) = self.free(item, PLACE) {
            emit!(code, "{EACH} {free_item}");
        }
        code.add("free(value->items);\nmemset(value, 0, sizeof *value);\n}");
    }

    fn named(&self, shape: &Shape, named: &Named, code: &mut Code) {
        let [read, write, free] = self.heads(shape);
        let (compound, cases) = (&self.compounds[shape], named.cases().len());
        let tag = match named.kind() {
            Kind::Enum => Some(("*value", &compound.name)),
            Kind::Struct => None,
            Kind::Union => Some(("value->kind", &compound.kind)),
        };
        if shape.smallest() == 0 {
            emit!(code, "{read}\n(void)in;\n(void)value;\n}}");
            return emit!(code, "{write}\n(void)out;\n(void)value;\n}}\n{free}\n(void)value;\n}}");
        }
        code.add(&read);
        if let Some((place, name)) = tag {
            emit!(code, "{place} = ({name})$take_case(in, {cases}, field);");
        }
        self.each_field(shape, named, &|it, at, label| Some(self.read(it, at, label, "in")), code);
        emit!(code, "}}\n{write}");
        if let Some((place, _)) = tag {
            emit!(code, "$give_at_most(out, (uint64_t){place}, {}, 1);", cases - 1);
        }
        self.each_field(shape, named, &|it, at, _| Some(self.write(it, at, "out")), code);
        code.add("}");
        if named.kind() != Kind::Enum {
            code.add(&free);
            self.each_field(shape, named, &|it, at, _| self.free(it, at), code);
            code.add("memset(value, 0, sizeof *value);\n}");
        }
    }

    /// Adds a statement for each field of the case that `value` is.
    fn each_field(&self, shape: &Shape, named: &Named, statement: Statement, code: &mut Code) {
        let of_case = |index: usize, path: &str| -> Vec<String> {
            let case = &named.cases()[index];
            let statements =
                case.fields.iter().zip(self.fields(case)).filter_map(|(field, name)| {
                    statement(
                        &field.shape,
                        &format!("value->{path}{name}"),
                        &label(named, case, field),
                    )
                });
            statements.collect()
        };
        if named.kind() == Kind::Struct {
            return of_case(0, "").iter().for_each(|statement| code.add(statement));
        }
        let mut arms = String::new();
        for (index, member) in self.members(named).iter().enumerate() {
            let statements = of_case(index, &format!("as.{member}."));
            if !statements.is_empty() {
                let kind = &self.compounds[shape].cases[index];
                arms += &format!("case {kind}:\n{}\nbreak;\n", statements.join("\n"));
            }
        }
        if !arms.is_empty() {
            emit!(code, "switch ((int)value->kind) {{\n{arms}default:\nbreak;\n}}");
        }
    }

    /// The encoder and the decoder.
    fn entries(&self, shape: &Shape, code: &mut Code) {
        let (name, label) = (self.type_of(shape), format!("\"{shape}\""));
        let [encode, decode] = ["encode", "decode"].map(|role| self.function(shape, role));
        let write = self.write(shape, "*value", "&out");
        let read = self.read(shape, "*value", &label, "&in");
        let clear = "memset(value, 0, sizeof *value);";
        let undo = self.free(shape, "*value").unwrap_or_else(|| clear.to_owned());
        emit!(
            code,
            "
            $FUNCTION size_t {encode}(const {name} *value, void *buffer, size_t capacity) {{
                $Writer out = {{(uint8_t *)buffer, capacity, 0}};
                {write}
                return out.length;
            }}

            $FUNCTION bool {decode}(
                {name} *value, const void *message, size_t length, $DecodeError *error
            ) {{
                $Reader in = {{(const uint8_t *)message, length, {{NULL, NULL}}}};
                {clear}
                {read}
                if ($finish(&in, {label}, error)) return true;
                {undo}
                return false;
            }}"
        );
    }
}

fn address(place: &str) -> String {
    place.strip_prefix('*').map_or_else(|| format!("&{place}"), str::to_owned)
}
