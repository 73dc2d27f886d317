//! The type that a written name stands for.

use super::modules::Module;
use super::symbols::{Symbol, Symbols};
use super::types::{NAMES, Type};
use crate::shape::Shape;
use crate::syntax::ast::TypeName;
use crate::syntax::{self, Diagnostic, Diagnostics, Span};
use crate::vm::{Program, ShapeId};

/// Resolves the types that are written in one module, and reports what is wrong with them.
pub struct Resolver<'a> {
    pub module: &'a Module,
    pub symbols: &'a Symbols<'a>,
    pub program: &'a mut Program,
    pub diagnostics: &'a mut Diagnostics,
}

impl Resolver<'_> {
    pub fn resolve(&mut self, written: TypeName) -> Type {
        let mut ty = self.named(written.name);
        if let Some(carried) = written.carried {
            ty = self.carried(carried).map_or(Type::Error, |id| ty.carrying(Some(id)));
        }
        match (ty, written.dimensions) {
            (Type::One(element), 1) => Type::Array(element),
            (Type::One(_), 2..) => {
                let error = self.error(written.name, "there are no arrays of arrays".to_owned());
                self.diagnostics
                    .push(error.help("use one array, indexed by `row * width + column`"));
                Type::Error
            }
            _ => ty,
        }
    }

    /// The type between the `<` and the `>` of a port or a channel.
    pub fn carried(&mut self, written: (Span, u32)) -> Option<ShapeId> {
        let shape = self.shape(TypeName::plain(written), "a message")?;
        self.program.has_typed_ports = true;
        Some(self.program.shapes.intern(shape))
    }

    /// A type that is to be `what`, and so must consist of bytes.
    pub fn shape(&mut self, written: TypeName, what: &str) -> Option<Shape> {
        let ty = self.resolve(written);
        let error = match ty.shape(&self.program.shapes) {
            Some(Ok(shape)) => return Some(shape),
            Some(Err(invalid)) => self.error(written.name, invalid.to_string()),
            None if ty == Type::Error => return None,
            None => self
                .error(written.name, format!("a port cannot be {what}"))
                .help("a port cannot travel; give it to a component as a parameter of its own"),
        };
        self.diagnostics.push(error);
        None
    }

    fn error(&self, span: Span, title: String) -> Diagnostic {
        Diagnostic::error(&self.module.file, span, title)
    }

    fn named(&mut self, span: Span) -> Type {
        let (name, scope) = (self.module.file.slice(span), self.symbols.scope(self.module));
        if let Some((_, element)) = NAMES.into_iter().find(|&(known, _)| known == name) {
            return Type::One(element);
        }
        let error = match scope.names.get(name) {
            Some(&Symbol::Type(id)) => return self.symbols.types[id].ty,
            _ if self.diagnostics.is_full() => return Type::Error,
            Some(&other) => {
                let (file, there) = self.program.source(self.symbols.location(other));
                self.error(span, format!("`{name}` is {}, not a type", self.symbols.what(other)))
                    .also(file, there, "defined here")
            }
            None if scope.may_lack(name) => return Type::Error,
            None => self.unknown(span),
        };
        self.diagnostics.push(error);
        Type::Error
    }

    fn unknown(&self, span: Span) -> Diagnostic {
        let name = self.module.file.slice(span);
        let error = self.error(span, format!("there is no type `{name}`"));
        if let Some(hidden) = self.symbols.types.iter().find(|it| it.name == name) {
            return super::symbols::not_imported(error, self.program, hidden.location);
        }
        if let Some(advice) = foreign_word(name) {
            return error.help(advice);
        }
        let defined = self.symbols.scope(self.module).names.iter();
        let defined = defined.filter(|it| matches!(it.1, Symbol::Type(_))).map(|it| *it.0);
        let meant = foreign_type(name)
            .or_else(|| syntax::closest(name, NAMES.map(|it| it.0).into_iter().chain(defined)))
            .or_else(|| syntax::keyword_like(name));
        match meant {
            Some(meant) => error.help(format!("did you mean `{meant}`?")),
            None => error.help(
                "the types are `boolean`, `byte`, `short`, `int`, `long`, `msg`, `in` and `out`, \
                 those that `struct`, `enum` and `union` define, and arrays of them",
            ),
        }
    }
}

/// The PDL for a type of Reowolf 1.1, or of another language.
fn foreign_type(name: &str) -> Option<&'static str> {
    Some(match name {
        "bool" => "boolean",
        "char" | "s8" | "i8" | "uint8_t" => "byte",
        "s16" | "i16" => "short",
        "string" | "String" | "message" | "bytes" => "msg",
        "integer" | "unsigned" | "s32" | "i32" | "size_t" => "int",
        "s64" | "i64" => "long",
        "input" => "in",
        "output" => "out",
        _ => return None,
    })
}

/// Advice on a word of Reowolf 1.1 that reads as a type here.
fn foreign_word(name: &str) -> Option<&'static str> {
    Some(match name {
        "u8" => "did you mean `byte`? It has a sign; `b & 0xFF` is its value without one",
        "u16" => "did you mean `short`? It has a sign; `s & 0xFFFF` is its value without one",
        "u32" => "did you mean `int`? It has a sign; `i & 0xFFFFFFFFL` is its value without one",
        "u64" => "did you mean `long`? It has a sign, as every integer does",
        "auto" | "let" | "var" => "types are not inferred: write it out, as in `int x = 0;`",
        "func" | "fn" => "a function starts with the type of its result, as in `int twice(int x)`",
        "comp" => "write `primitive` if it has synchronous blocks, and `composite` if it has `new`",
        _ => return None,
    })
}
