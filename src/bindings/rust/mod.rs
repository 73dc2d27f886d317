//! A module for Rust, which can also be included.
//!
//! Its constants, its types and what they share are in a module each. So a constant is never taken
//! for a pattern, a type hides nothing from the shared code, and lints are allowed in one place.

use std::sync::{Arc, LazyLock};

use rustc_hash::FxHashSet;

use super::code::{Code, Escape, emit, list, quoted};
use super::definitions::{Definitions, Unfit, label, least_size};
use super::names::{self, Globals, Scope};
use crate::shape::{Case, Datum, Kind, Named, Shape};

const KEYWORDS: &str = "
    Self abstract as async await become box break const continue crate do dyn else enum extern false
    final fn for gen if impl in let loop macro match mod move mut override priv pub ref return self
    static struct super trait true try type typeof unsafe unsized use virtual where while yield";
/// What the code, its attributes and what it derives mean by these names cannot be hidden.
const NO_TYPE: &str = "bool clippy core i16 i32 i64 i8 isize rustfmt std str u8 usize";

/// The lints that would find fault with what PDL defines, or with leaving some of it unused.
const ALLOW: &str = "
    #[rustfmt::skip]
    #[allow(dead_code, missing_docs, nonstandard_style, unused_imports, clippy::upper_case_acronyms)]";
const ALLOW_IN_TYPES: &str = "\
    #[allow(bindings_with_variant_name, clippy::disallowed_names, clippy::enum_variant_names)]
    #[allow(clippy::large_enum_variant, clippy::self_named_constructors)]";

static WORDS: LazyLock<[FxHashSet<&str>; 2]> =
    LazyLock::new(|| [KEYWORDS, NO_TYPE].map(names::set));

struct Module<'a> {
    definitions: &'a Definitions,
    globals: Globals,
}

pub fn generate(definitions: &Definitions) -> Result<String, Unfit> {
    definitions.check_inline_sizes()?;
    let mut scope = Scope::new(&|name| WORDS.iter().any(|words| words.contains(name)));
    let module = Module { definitions, globals: scope.claim_globals(definitions, "") };

    let mut code = Code::default();
    emit!(
        code,
        "#[rustfmt::skip]
        #[allow(unused_imports)]
        pub use self::{{$pdl_constants::*, $pdl_types::*, $pdl_wire::{{$DecodeError, $Wire}}}};
        {ALLOW}
        mod $pdl_constants {{
            use super::$pdl_types::*;"
    );
    module.constants(&mut code);
    emit!(
        code,
        "}}
        {ALLOW}
        {ALLOW_IN_TYPES}
        mod $pdl_types {{
            use super::$pdl_wire::{{$DecodeError, $Wire, take_case}};"
    );
    for named in definitions.ordered() {
        module.declare(named, &mut code);
        module.implement(named, &mut code);
    }
    code.add("}\n\n#[rustfmt::skip]\n#[allow(dead_code, unused_imports)]\nmod $pdl_wire {");
    code.verbatim(include_str!("runtime.rs.in"));
    code.add("}");
    Ok(names::fill(code.text(), |word| match word {
        "Result" | "Vec" if scope.has(word) => format!("::std::{}::{word}", word.to_lowercase()),
        "Result" | "Vec" => word.to_owned(),
        // The parameters of the macro in the shared code.
        "integer" | "name" => format!("${word}"),
        _ => scope.claim(word),
    }))
}

fn cases(named: &Named) -> Vec<String> {
    names::cases(named, &|name| WORDS[0].contains(name) || ["decode", "encode"].contains(&name))
}

/// A field of a union is also a variable, which cannot be called as a case of the prelude is.
fn fields(case: &Case) -> Vec<String> {
    names::fields(case, &|it| WORDS[0].contains(it) || ["Err", "None", "Ok", "Some"].contains(&it))
}

/// `path` with these fields in braces. A case without any has none.
fn braced(kind: Kind, path: &str, fields: impl IntoIterator<Item = String>) -> String {
    let mut fields = fields.into_iter().peekable();
    match fields.peek() {
        Some(_) => list(&format!("{path} {{ "), fields, " }"),
        None if kind == Kind::Struct => format!("{path} {{}}"),
        None => path.to_owned(),
    }
}

impl Module<'_> {
    fn type_of(&self, shape: &Shape) -> String {
        match shape {
            Shape::Boolean => "bool".to_owned(),
            Shape::Integer(integer) => format!("i{}", 8 * integer.bytes()),
            Shape::Msg => "$Vec<u8>".to_owned(),
            Shape::Array(item) => format!("$Vec<{}>", self.type_of(item)),
            Shape::Named(named) => self.globals.types[named].clone(),
        }
    }

    fn declare(&self, named: &Arc<Named>, code: &mut Code) {
        let typed = |case: &Case| -> Vec<String> {
            let both = case.fields.iter().zip(fields(case));
            both.map(|(field, name)| format!("{name}: {}", self.type_of(&field.shape))).collect()
        };
        let name = &self.globals.types[named];
        let copy = if self.definitions.grows(&Shape::Named(named.clone())) { "" } else { "Copy, " };
        emit!(code, "\n#[derive(Clone, {copy}Debug, PartialEq, Eq, Hash)]");
        if named.kind() == Kind::Struct {
            emit!(code, "pub struct {name} {{");
            typed(&named.cases()[0]).iter().for_each(|field| emit!(code, "pub {field},"));
        } else {
            emit!(code, "pub enum {name} {{");
            for (case, name) in named.cases().iter().zip(cases(named)) {
                emit!(code, "{},", braced(named.kind(), &name, typed(case)));
            }
        }
        emit!(
            code,
            "}}

            impl {name} {{
                /// The message that a port of this type carries.
                pub fn encode(&self) -> $Vec<u8> {{
                    $Wire::encode(self)
                }}

                /// The value that a message is.
                pub fn decode(message: &[u8]) -> $Result<Self, $DecodeError> {{
                    $Wire::decode(message)
                }}
            }}"
        );
    }

    fn implement(&self, named: &Arc<Named>, code: &mut Code) {
        let (name, least) = (&self.globals.types[named], least_size(&Shape::Named(named.clone())));
        let unused = if least == 0 { "_" } else { "" };
        let field = if named.kind() == Kind::Struct { "_" } else { "field" };
        emit!(
            code,
            "
            impl $Wire for {name} {{
                const NAME: &'static str = \"{}\";
                const LEAST: usize = {least};

                fn read({unused}input: &mut &[u8], {field}: &'static str) -> $Result<Self, $DecodeError> {{",
            named.name()
        );
        read(named, code);
        emit!(code, "}}\n\nfn write(&self, {unused}out: &mut $Vec<u8>) {{");
        write(named, code);
        code.add("}\n}");
    }

    /// One that cannot be made at compile time, since it holds a `Vec`, is made on first use.
    fn constants(&self, code: &mut Code) {
        if !self.definitions.constants.is_empty() {
            code.add("");
        }
        for (constant, name) in self.definitions.constants.iter().zip(&self.globals.constants) {
            let (shape, value) = (&constant.shape, &constant.value);
            if let Some(borrowed) = self.borrowed(shape) {
                emit!(
                    code,
                    "pub const {name}: {borrowed} = {};",
                    self.literal(shape, value, false)
                );
            } else {
                let (lock, owned) = ("::std::sync::LazyLock", self.type_of(shape));
                emit!(code, "pub static {name}: {lock}<{owned}> = {lock}::new(|| {{");
                emit!(code, "{}\n}});", self.literal(shape, value, true));
            }
        }
    }

    /// The type of a constant with slices for its arrays, if that is all that it takes.
    fn borrowed(&self, shape: &Shape) -> Option<String> {
        match shape {
            Shape::Msg => Some("&[u8]".to_owned()),
            Shape::Array(item) => Some(format!("&[{}]", self.borrowed(item)?)),
            _ => (!self.definitions.grows(shape)).then(|| self.type_of(shape)),
        }
    }

    fn literal(&self, shape: &Shape, value: &Datum, is_owned: bool) -> String {
        match (shape, value) {
            (_, Datum::Boolean(truth)) => truth.to_string(),
            (_, Datum::Integer(number)) => number.to_string(),
            (_, Datum::Msg(bytes)) => {
                let copy = if is_owned { ".to_vec()" } else { "" };
                format!("b{}{copy}", quoted(bytes, Escape::Hexadecimal))
            }
            (Shape::Array(item), Datum::Array(items)) => {
                let items = items.iter().map(|it| self.literal(item, it, is_owned));
                list(if is_owned { "vec![" } else { "&[" }, items, "]")
            }
            (Shape::Named(named), Datum::Named { case: number, fields: values }) => {
                let (mut path, case) = (self.type_of(shape), &named.cases()[*number]);
                if named.kind() != Kind::Struct {
                    path += &format!("::{}", cases(named)[*number]);
                }
                let parts = fields(case).into_iter().zip(&case.fields).zip(values);
                let parts = parts.map(|((name, field), value)| {
                    format!("{name}: {}", self.literal(&field.shape, value, is_owned))
                });
                braced(named.kind(), &path, parts)
            }
            _ => "()".to_owned(),
        }
    }
}

/// The body of `read`.
fn read(named: &Named, code: &mut Code) {
    let value = |path: &str, case: &Case| {
        let parts = case.fields.iter().zip(fields(case));
        let parts = parts
            .map(|(it, name)| format!("{name}: $Wire::read(input, {})?", label(named, case, it)));
        format!("Ok({})", braced(named.kind(), path, parts))
    };
    let (names, count) = (cases(named), named.cases().len());
    match named.cases() {
        [case] if named.kind() == Kind::Struct => code.add(&value("Self", case)),
        [case] => {
            code.add("take_case(input, 1, field)?;");
            code.add(&value(&format!("Self::{}", names[0]), case));
        }
        all => {
            emit!(code, "match take_case(input, {count}, field)? {{");
            for ((case, name), number) in all.iter().zip(names).zip(0..) {
                let pattern = if number + 1 < count { number.to_string() } else { "_".to_owned() };
                emit!(code, "{pattern} => {},", value(&format!("Self::{name}"), case));
            }
            code.add("}");
        }
    }
}

/// The body of `write`.
fn write(named: &Named, code: &mut Code) {
    match named.kind() {
        Kind::Enum => code.add("out.push(*self as u8);"),
        Kind::Struct => {
            let names = fields(&named.cases()[0]);
            names.iter().for_each(|name| emit!(code, "$Wire::write(&self.{name}, out);"));
        }
        Kind::Union => {
            code.add("match self {");
            for ((case, name), number) in named.cases().iter().zip(cases(named)).zip(0..) {
                let names = fields(case);
                if names.is_empty() {
                    emit!(code, "Self::{name} => out.push({number}),");
                    continue;
                }
                let pattern = braced(named.kind(), &format!("Self::{name}"), names.clone());
                emit!(code, "{pattern} => {{\nout.push({number});");
                names.iter().for_each(|name| emit!(code, "$Wire::write({name}, out);"));
                code.add("}");
            }
            code.add("}");
        }
    }
}
