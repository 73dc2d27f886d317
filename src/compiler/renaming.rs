//! Rewrites several descriptions so that they can stand in one file.
//!
//! Each one's components, functions and constants get its prefix. Types keep their names, and equal
//! ones are defined once, since both ends of a channel must have the same. Only names are replaced,
//! so comments and layout stay as they were written.

use std::collections::BTreeSet;
use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use super::bundle::{Loaded, Sources};
use super::modules::Module;
use super::symbols::{Scope, Symbol, Symbols};
use super::{Compiled, main_call, translate};
use crate::shape::Shape;
use crate::syntax::ast::{
    DefinitionKind, ExprKind, Parameter, Pattern, StmtKind, Tree, TypeKind, TypeName,
};
use crate::syntax::{self, Diagnostics, SourceFile, Span};
use crate::vm::Limits;

/// One description to set apart.
pub struct Request<'a> {
    /// What its names are to begin with. No other has the same.
    pub prefix: &'a str,
    /// Its files.
    pub sources: &'a Sources,
    /// Its main component, with arguments.
    pub main: &'a str,
}

/// What has become of one.
pub struct Part {
    /// The description as it was.
    pub compiled: Compiled,
    /// The name and the new text of each of its files.
    pub files: Vec<(String, String)>,
    /// The name of a composite that has the main component's ports, and nothing else.
    pub entry: String,
    /// The definition of that.
    pub entry_text: String,
    /// Each of its parameters: the length if it is an array.
    pub parameters: Vec<Option<usize>>,
}

/// Descriptions that can stand in one file.
pub struct Apart {
    /// The standard modules that they need.
    pub imports: BTreeSet<String>,
    /// In the order in which they were asked for.
    pub parts: Vec<Part>,
    /// The names that are taken.
    pub names: Names,
}

/// Hands out names for the top of a file.
#[derive(Default)]
pub struct Names {
    defined: FxHashSet<String>,
    /// Every word of every file. A new name is none of those, so no variable hides it.
    words: FxHashSet<String>,
}

impl Names {
    /// `wanted`, with a number after it if need be.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let is_free = |name: &String| !self.words.contains(name) && !self.defined.contains(name);
        let name = numbered(wanted).find(is_free).unwrap_or_default();
        self.defined.insert(name.clone());
        name
    }

    /// `name` itself, unless something else is defined by it.
    fn keep(&mut self, name: &str) -> String {
        if self.defined.insert(name.to_owned()) { name.to_owned() } else { self.fresh(name) }
    }
}

fn numbered(name: &str) -> impl Iterator<Item = String> {
    std::iter::once(name.to_owned()).chain((2u64..).map(move |number| format!("{name}_{number}")))
}

/// Compiles the descriptions, and rewrites them. The name `main` is left free.
pub fn set_apart(requests: &[Request<'_>], limits: &Limits) -> Result<Apart, Diagnostics> {
    syntax::with_stack(|| {
        let loaded = Loaded::of(requests.iter().map(|request| request.sources))?;
        let (compiled, symbols) =
            translate(&loaded.modules, &loaded.main_files(), loaded.diagnostics.clone())?;
        let mut renamer = Renamer::new(&loaded.modules, &symbols);
        let mut parts = Vec::new();
        for ((request, compiled), range) in requests.iter().zip(compiled).zip(&loaded.ranges) {
            let modules = &loaded.modules[range.start as usize..range.end as usize];
            parts.push(renamer.part(request, compiled, modules, limits)?);
        }
        let standard = loaded.modules.iter().filter(|module| module.is_standard);
        let imports = standard.map(|it| it.file.name().trim_matches(['<', '>']).to_owned());
        Ok(Apart { imports: imports.collect(), parts, names: renamer.names })
    })
}

struct Renamer<'a> {
    symbols: &'a Symbols<'a>,
    names: Names,
    /// The name of each type that has been defined, and the prefix of who did.
    types: FxHashMap<Shape, (String, String)>,
    /// For the description at hand.
    renamed: FxHashMap<Symbol, String>,
}

/// Replacements in one text.
struct Edits<'a> {
    file: &'a SourceFile,
    scope: &'a Scope<'a>,
    renamed: &'a FxHashMap<Symbol, String>,
    all: Vec<(Span, String)>,
}

impl<'a> Renamer<'a> {
    fn new(modules: &[Module], symbols: &'a Symbols<'a>) -> Renamer<'a> {
        let mut names = Names::default();
        names.defined.insert("main".to_owned());
        for module in modules {
            if module.is_standard {
                names.defined.extend(symbols.scope(module).names.keys().map(|&it| it.to_owned()));
            } else {
                let words = module.file.text().split(|c: char| !c.is_alphanumeric() && c != '_');
                names.words.extend(words.map(str::to_owned));
            }
        }
        Renamer { symbols, names, types: FxHashMap::default(), renamed: FxHashMap::default() }
    }

    fn part(
        &mut self,
        request: &Request<'_>,
        compiled: Compiled,
        modules: &[Module],
        limits: &Limits,
    ) -> Result<Part, Diagnostics> {
        self.renamed.clear();
        let own: Vec<_> = modules.iter().filter(|module| !module.is_standard).collect();
        let repeats: Vec<_> =
            own.iter().map(|module| self.name_all(request.prefix, module, &compiled)).collect();
        let rewrite = |(module, repeats): (&&Module, _)| {
            let mut edits = self.edits(&module.file, module);
            edits.all = repeats;
            edits.everywhere(&module.tree);
            let whole = Span::new(0, module.file.text().len());
            (module.file.name().to_owned(), edits.apply(whole))
        };
        let files = own.iter().zip(repeats).map(rewrite).collect();
        let entry = self.names.fresh(&format!("{}_peer", request.prefix));
        let (entry_text, parameters) =
            self.entry(&entry, request.main, &compiled, &modules[0], limits)?;
        Ok(Part { compiled, files, entry, entry_text, parameters })
    }

    fn edits<'b>(&'b self, file: &'b SourceFile, seen_from: &Module) -> Edits<'b> {
        Edits {
            file,
            scope: self.symbols.scope(seen_from),
            renamed: &self.renamed,
            all: Vec::new(),
        }
    }

    /// Names what a module defines. Returns a comment for each type that is defined already.
    fn name_all(
        &mut self,
        prefix: &str,
        module: &Module,
        compiled: &Compiled,
    ) -> Vec<(Span, String)> {
        let scope = self.symbols.scope(module);
        let is_own = |(_, it): &(&&str, &Symbol)| self.symbols.location(**it).file == module.index;
        let mut own: Vec<_> = scope.names.iter().filter(is_own).collect();
        own.sort_unstable_by_key(|it| it.1);
        let mut repeats = Vec::new();
        for (name, &symbol) in own {
            let Symbol::Type(id) = symbol else {
                self.renamed.insert(symbol, self.names.fresh(&format!("{prefix}_{name}")));
                continue;
            };
            let defined = &self.symbols.types[id];
            let Some(Ok(shape)) = defined.ty.shape(&compiled.program.shapes) else { continue };
            if let Some((name, first)) = self.types.get(&shape) {
                let comment = format!("/* `{name}` is defined above, at peer {first}. */");
                repeats.push((defined.definition.whole, comment));
            }
            let new = || (self.names.keep(name), prefix.to_owned());
            self.renamed.insert(symbol, self.types.entry(shape).or_insert_with(new).0.clone());
        }
        repeats
    }

    /// A composite that gives the main component its arguments, and that composite's parameters.
    fn entry(
        &self,
        name: &str,
        main: &str,
        compiled: &Compiled,
        main_file: &Module,
        limits: &Limits,
    ) -> Result<(String, Vec<Option<usize>>), Diagnostics> {
        let (signature, arguments) = main_call::read(compiled, main, limits)?;
        let file = syntax::read_source("<main>", main.as_bytes())?;
        let (tree, call) = syntax::parse_main(&file)?;
        let mut edits = self.edits(&file, main_file);
        edits.any(call.name);
        edits.expressions(&tree);
        let mut values = FxHashMap::default();
        for &argument in &call.arguments {
            if let ExprKind::Assign(_, name, value) = tree[argument].kind {
                values.insert(file.slice(tree[name].span), edits.apply(tree[value].span));
            }
        }
        let (mut ports, mut given, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        for (parameter, argument) in signature.parameters.iter().zip(arguments) {
            let length = match argument {
                main_call::Argument::Port => None,
                main_call::Argument::Ports { count } => Some(count),
                main_call::Argument::Value(_) => {
                    given.extend(values.remove(&*parameter.name));
                    continue;
                }
            };
            let direction = if parameter.ty.is_in() { "in" } else { "out" };
            ports.push(format!("{direction}{} {}", length.map_or("", |_| "[]"), parameter.name));
            given.push(parameter.name.to_string());
            lengths.push(length);
        }
        let (mut text, component) = (String::new(), edits.apply(call.name));
        let _ = writeln!(text, "composite {name}({}) {{", ports.join(", "));
        let _ = writeln!(text, "    new {component}({});\n}}", given.join(", "));
        Ok((text, lengths))
    }
}

impl Edits<'_> {
    fn new_name(&self, span: Span) -> Option<(Symbol, &String)> {
        let symbol = *self.scope.names.get(self.file.slice(span))?;
        Some((symbol, self.renamed.get(&symbol)?))
    }

    /// A name that no variable can hide.
    fn any(&mut self, span: Span) {
        self.all.extend(self.new_name(span).map(|(_, name)| (span, name.clone())));
    }

    /// A variable, a constant or a type. A variable that hides a constant is renamed as that is, so
    /// it goes on hiding it.
    fn value(&mut self, span: Span) {
        if !matches!(self.new_name(span), Some((Symbol::Routine(_), _))) {
            self.any(span);
        }
    }

    fn type_name(&mut self, written: TypeName) {
        self.any(written.name);
        written.carried.into_iter().for_each(|(name, _)| self.any(name));
    }

    fn parameters(&mut self, parameters: &[Parameter]) {
        for parameter in parameters {
            self.type_name(parameter.type_name);
            self.value(parameter.name);
        }
    }

    fn everywhere(&mut self, tree: &Tree) {
        let dropped = tree.imports.iter().map(|it| it.whole).chain(tree.pragmas.iter().copied());
        self.all.extend(dropped.map(|span| (span, String::new())));
        for definition in &tree.definitions {
            self.any(definition.name);
            self.parameters(&definition.parameters);
            if let DefinitionKind::Function(result) = definition.kind {
                self.type_name(result);
            }
        }
        for definition in &tree.types {
            self.any(definition.name);
            let fields: Vec<_> = match &definition.kind {
                TypeKind::Struct(fields) => fields.iter().collect(),
                TypeKind::Union(cases) => cases.iter().flat_map(|case| &case.1).collect(),
                TypeKind::Enum(_) => Vec::new(),
            };
            fields.into_iter().for_each(|field| self.type_name(field.type_name));
        }
        for constant in &tree.constants {
            self.type_name(constant.type_name);
            self.any(constant.name);
        }
        tree.stmts.iter().for_each(|statement| self.statement(&statement.kind));
        self.expressions(tree);
    }

    fn statement(&mut self, statement: &StmtKind) {
        match statement {
            StmtKind::Declare(written, names) => {
                self.type_name(*written);
                names.iter().for_each(|&(name, _)| self.value(name));
            }
            StmtKind::Channel { carried, output, input } => {
                carried.iter().for_each(|&(name, _)| self.any(name));
                [*output, *input].into_iter().for_each(|name| self.value(name));
            }
            StmtKind::Match(_, arms) => {
                arms.iter().flat_map(|arm| &arm.patterns).for_each(|it| self.pattern(it));
            }
            StmtKind::Synchronous(choices, _) => self.parameters(choices),
            StmtKind::New(name, _) => self.any(*name),
            _ => {}
        }
    }

    fn pattern(&mut self, pattern: &Pattern) {
        pattern.type_name.into_iter().for_each(|name| self.any(name));
        for &(field, variable) in &pattern.bindings {
            let before = self.all.len();
            self.value(variable);
            // `Limit{cents}` names a field and a variable at once, and the field keeps its name.
            if let Some((_, name)) = self.all.get_mut(before).filter(|_| field == variable) {
                *name = format!("{}: {name}", self.file.slice(field));
            }
        }
    }

    fn expressions(&mut self, tree: &Tree) {
        for expression in &tree.exprs {
            match expression.kind {
                ExprKind::Variable => self.value(expression.span),
                ExprKind::Call(name, _) => self.any(name),
                _ => {}
            }
        }
    }

    /// The text of `whole` after the edits. One that lies within an earlier one is not made.
    fn apply(&mut self, whole: Span) -> String {
        self.all.sort_by_key(|(span, _)| (span.start, std::cmp::Reverse(span.end)));
        let (mut text, mut done) = (String::new(), whole.start);
        for (span, replacement) in &self.all {
            if span.start >= done && span.end <= whole.end {
                text.extend([self.file.slice(Span { start: done, end: span.start }), replacement]);
                done = span.end;
            }
        }
        text + self.file.slice(Span { start: done, end: whole.end })
    }
}
