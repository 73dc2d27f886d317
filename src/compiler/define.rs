//! Gives each enum, struct and union its shape, after the types that it is made of.

use rustc_hash::FxHashMap;

use super::modules::Module;
use super::resolve::Resolver;
use super::symbols::{Symbol, Symbols, TypeId};
use super::types::Type;
use crate::shape::{Case, Field, Shape};
use crate::syntax::ast::{Parameter, TypeKind};
use crate::syntax::{Diagnostic, Diagnostics, MAX_FIELDS, Span, with_stack};
use crate::vm::Program;

/// How far a walk has come with something that others depend on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Ahead,
    Begun,
    Done,
}

/// The names on a cycle, with `verb` between them. The middle of a long one is left out.
pub fn cycle_in_words<'a>(names: impl Iterator<Item = &'a str>, verb: &str) -> String {
    const MAX_NAMES: usize = 8;
    let mut names: Vec<&str> = names.collect();
    names.extend(names.first().copied());
    if names.len() > MAX_NAMES {
        names.splice(MAX_NAMES - 3..names.len() - 2, ["..."]);
    }
    names.join(&format!(" {verb} "))
}

struct Definer<'s, 'a> {
    modules: &'a [Module],
    symbols: &'s mut Symbols<'a>,
    program: &'s mut Program,
    diagnostics: &'s mut Diagnostics,
    progress: Vec<Progress>,
    /// The types that are begun, each a part of the one before.
    chain: Vec<TypeId>,
}

pub fn types<'a>(
    modules: &'a [Module],
    symbols: &mut Symbols<'a>,
    program: &mut Program,
    diagnostics: &mut Diagnostics,
) {
    let count = symbols.types.len();
    let (progress, chain) = (vec![Progress::Ahead; count], Vec::new());
    let mut definer = Definer { modules, symbols, program, diagnostics, progress, chain };
    (0..count as u32).for_each(|id| definer.define(TypeId(id)));
}

impl Definer<'_, '_> {
    fn define(&mut self, id: TypeId) {
        if self.progress[id] != Progress::Ahead || self.diagnostics.is_full() {
            return;
        }
        let (definition, location) =
            (self.symbols.types[id].definition, self.symbols.types[id].location);
        let module = &self.modules[location.file as usize];
        self.progress[id] = Progress::Begun;
        self.chain.push(id);
        match &definition.kind {
            TypeKind::Struct(fields) => self.define_parts(module, fields),
            TypeKind::Union(cases) => cases.iter().for_each(|it| self.define_parts(module, &it.1)),
            TypeKind::Enum(_) => {}
        }
        self.chain.pop();
        self.progress[id] = Progress::Done;
        let (program, diagnostics) = (&mut *self.program, &mut *self.diagnostics);
        let mut resolver = Resolver { module, symbols: self.symbols, program, diagnostics };
        if let Some(shape) = resolver.definition(definition.name, &definition.kind) {
            self.program.shapes.intern(shape.clone());
            self.symbols.types[id].ty = Type::of(&shape, &self.program.shapes);
        }
    }

    fn define_parts(&mut self, module: &Module, fields: &[Parameter]) {
        for field in fields {
            let (span, names) = (field.type_name.name, &self.symbols.scope(module).names);
            let Some(&Symbol::Type(part)) = names.get(module.file.slice(span)) else { continue };
            if self.progress[part] != Progress::Begun {
                with_stack(|| self.define(part));
            } else if !self.diagnostics.is_full() {
                let cycle = self.chain.iter().skip_while(|&&it| it != part);
                let words =
                    cycle_in_words(cycle.map(|&it| self.symbols.types[it].name), "contains");
                let title = format!("`{}` contains itself", self.symbols.types[part].name);
                self.diagnostics
                    .push(Diagnostic::error(&module.file, span, title).label(words).help(
                    "for a list or a tree, keep the nodes in one array, and refer to them by index",
                ));
            }
        }
    }
}

impl Resolver<'_> {
    /// `None` if it has an error, or any of its parts has.
    fn definition(&mut self, span: Span, kind: &TypeKind) -> Option<Shape> {
        let file = &self.module.file;
        let name = file.slice(span);
        let shape = match kind {
            TypeKind::Struct(fields) => Shape::structure(name, self.fields(fields)?),
            TypeKind::Enum(cases) => {
                self.are_distinct(cases.iter().copied(), "case").then_some(())?;
                Shape::enumeration(name, cases.iter().map(|&case| file.slice(case)))
            }
            TypeKind::Union(cases) => {
                let are_distinct = self.are_distinct(cases.iter().map(|case| case.0), "case");
                let cases: Vec<_> = cases
                    .iter()
                    .map(|(case, fields)| Some(Case::new(file.slice(*case), self.fields(fields)?)))
                    .collect();
                Shape::union(
                    name,
                    cases.into_iter().collect::<Option<_>>().filter(|_| are_distinct)?,
                )
            }
        };
        let report =
            |invalid| self.diagnostics.push(Diagnostic::error(file, span, format!("{invalid}")));
        shape.map_err(report).ok()
    }

    fn fields(&mut self, fields: &[Parameter]) -> Option<Vec<Field>> {
        let file = &self.module.file;
        if let Some(extra) = fields.get(MAX_FIELDS) {
            let title = format!("there are more fields than the limit of {MAX_FIELDS}");
            let error = Diagnostic::error(file, extra.name, title);
            self.diagnostics.push(error.help("group some of them in a struct or an array"));
            return None;
        }
        let are_distinct = self.are_distinct(fields.iter().map(|field| field.name), "field");
        let mut resolved = Vec::new();
        // `int a, b;` is one written type, which gets one error.
        for line in fields.chunk_by(|a, b| a.type_name.name == b.type_name.name) {
            if let Some(shape) = self.shape(line[0].type_name, "a field") {
                resolved
                    .extend(line.iter().map(|it| Field::new(file.slice(it.name), shape.clone())));
            }
        }
        (are_distinct && resolved.len() == fields.len()).then_some(resolved)
    }

    fn are_distinct(&mut self, names: impl Iterator<Item = Span>, what: &str) -> bool {
        let (file, mut seen, mut are_distinct) = (&self.module.file, FxHashMap::default(), true);
        for span in names {
            let name = file.slice(span);
            if let Some(first) = seen.insert(name, span) {
                let error =
                    Diagnostic::error(file, span, format!("the {what} `{name}` is defined twice"));
                self.diagnostics.push(error.also(file, first, "first defined here"));
                are_distinct = false;
            }
        }
        are_distinct
    }
}
