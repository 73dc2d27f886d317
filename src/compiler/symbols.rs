//! The signature of every routine, each type and constant, and the names that each module can use.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::modules::{BUF_FILE_NAME, Module, PEER_FILE_NAME};
use super::resolve::Resolver;
use super::types::Type;
use crate::index::index;
use crate::syntax::ast::{self, Definition, DefinitionKind, TypeDefinition};
use crate::syntax::{Diagnostic, Diagnostics, SourceFile, Span};
use crate::vm::code::{Query, RoutineId, Width};
use crate::vm::{Location, Program, Routine, Shapes, Skip, Value};

pub const BUILT_INS: [&str; 4] = ["create", "fires", "get", "put"];

const QUERIES: [(&str, Query); 5] = [
    ("partner", Query::Partner),
    ("idle", Query::Skip(Skip::Idle)),
    ("unchanged", Query::Skip(Skip::Unchanged)),
    ("handle", Query::Handle),
    ("longest", Query::Longest),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Primitive,
    Composite,
    Function(Type),
    /// The functions of `std.buf`, which are instructions.
    Read(Width),
    Write(Width),
    /// The functions of `std.peer` that are instructions, with their result.
    Query(Query, Type),
    /// The code that works out a constant.
    Constant,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: Arc<str>,
    pub span: Span,
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub id: RoutineId,
    pub name: Arc<str>,
    pub location: Location,
    pub kind: Kind,
    pub parameters: Vec<Parameter>,
    /// Whether `std.peer` defines it.
    pub is_sparse: bool,
}

impl Signature {
    pub fn is_component(&self) -> bool {
        matches!(self.kind, Kind::Primitive | Kind::Composite)
    }

    /// Its name and its parameters, as they are written.
    pub fn show(&self, shapes: &Shapes) -> String {
        if matches!(self.kind, Kind::Query(..)) {
            return format!("{}(port)", self.name);
        }
        let parameters: Vec<String> =
            self.parameters.iter().map(|p| format!("{} {}", p.ty.show(shapes), p.name)).collect();
        format!("{}({})", self.name, parameters.join(", "))
    }
}

index! {
    /// A definition's place in [`Symbols::types`].
    pub TypeId
}

index! {
    /// A definition's place in [`Symbols::constants`].
    pub ConstantId
}

/// What a name at the top of a module stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    Routine(RoutineId),
    Type(TypeId),
    Constant(ConstantId),
}

/// An enum, a struct or a union.
pub struct DefinedType<'a> {
    pub name: &'a str,
    pub location: Location,
    pub definition: &'a TypeDefinition,
    /// `Error` until it is defined.
    pub ty: Type,
}

pub struct DefinedConstant<'a> {
    pub name: &'a str,
    pub location: Location,
    pub definition: &'a ast::Constant,
    /// `None` until it is worked out, and after an error.
    pub value: Option<(Type, Value)>,
}

#[derive(Default)]
pub struct Scope<'a> {
    /// The routine of the module's first definition. The others follow it.
    pub first: u32,
    pub names: FxHashMap<&'a str, Symbol>,
    /// Names whose definition could not be parsed.
    pub broken: FxHashSet<&'a str>,
    /// Whether an error may have hidden names, so that an unknown one is no news.
    pub is_incomplete: bool,
}

impl Scope<'_> {
    /// Whether an error that has been reported may be why there is no type or constant `name`.
    /// These usually start with a capital.
    pub fn may_lack(&self, name: &str) -> bool {
        self.broken.contains(name) || self.is_incomplete && name.starts_with(char::is_uppercase)
    }
}

#[derive(Default)]
pub struct Symbols<'a> {
    pub signatures: Vec<Signature>,
    pub types: Vec<DefinedType<'a>>,
    pub constants: Vec<DefinedConstant<'a>>,
    pub scopes: Vec<Scope<'a>>,
    /// What is known of each routine before there are types for its signature.
    routines: Vec<(Location, DefinitionKind)>,
}

/// Adds to the error about an unknown name that a module which is out of sight defines it.
pub fn not_imported(error: Diagnostic, program: &Program, definition: Location) -> Diagnostic {
    let (file, span) = program.source(definition);
    error
        .also(file, span, "one is defined here")
        .help("a file sees only what its own imports export: imports are not passed on")
}

/// The error for declaring something called `name`, if that is a built-in.
pub fn reserved(file: &Arc<SourceFile>, span: Span) -> Option<Diagnostic> {
    let name = file.slice(span);
    BUILT_INS.contains(&name).then(|| {
        Diagnostic::error(
            file,
            span,
            format!("`{name}` is a built-in, so it cannot be used as a name"),
        )
        .help("choose another name")
    })
}

impl<'a> Symbols<'a> {
    pub fn declare(
        modules: &'a [Module],
        program: &mut Program,
        diagnostics: &mut Diagnostics,
    ) -> Symbols<'a> {
        let mut symbols = Symbols::default();
        for module in modules {
            let scope = symbols.declare_own(module, program, diagnostics);
            symbols.scopes.push(scope);
        }
        let mut clashes = Vec::new();
        let exports: Vec<_> = modules
            .iter()
            .zip(&symbols.scopes)
            .map(|(module, scope)| exports(module, scope, diagnostics))
            .collect();
        for module in modules {
            for &(index, import) in &module.imports {
                let imported = &modules[index as usize];
                let scope = &mut symbols.scopes[module.index as usize];
                scope.is_incomplete |= imported.is_incomplete;
                scope
                    .broken
                    .extend(imported.tree.broken.iter().map(|&name| imported.file.slice(name)));
                for &(name, id) in &exports[index as usize] {
                    let first = *scope.names.entry(name).or_insert(id);
                    if first != id {
                        clashes.push((module, import, name, [first, id]));
                    }
                }
            }
        }
        super::define::types(modules, &mut symbols, program, diagnostics);
        for module in modules {
            for definition in &module.tree.definitions {
                let id = RoutineId(symbols.signatures.len() as u32);
                let resolver = Resolver { module, symbols: &symbols, program, diagnostics };
                let signature = signature(resolver, definition, id);
                symbols.signatures.push(signature);
            }
        }
        for (module, import, name, pair) in clashes {
            diagnostics.push(symbols.clash(program, module, import, name, pair));
        }
        symbols
    }

    fn declare_own(
        &mut self,
        module: &'a Module,
        program: &mut Program,
        diagnostics: &mut Diagnostics,
    ) -> Scope<'a> {
        let file = &module.file;
        let mut scope = Scope {
            first: program.routines.len() as u32,
            broken: module.tree.broken.iter().map(|&name| file.slice(name)).collect(),
            is_incomplete: module.is_incomplete,
            ..Scope::default()
        };
        let place = |span| (file.slice(span), Location { file: module.index, span });
        let mut own = Vec::new();
        for definition in &module.tree.definitions {
            let (_, location) = place(definition.name);
            own.push((definition.name, Symbol::Routine(RoutineId(program.routines.len() as u32))));
            program.routines.push(Routine::new(location, definition.parameters.len() as u32));
            self.routines.push((location, definition.kind));
        }
        for definition in &module.tree.types {
            let (name, location) = place(definition.name);
            own.push((definition.name, Symbol::Type(TypeId(self.types.len() as u32))));
            self.types.push(DefinedType { name, location, definition, ty: Type::Error });
        }
        for definition in &module.tree.constants {
            let (name, location) = place(definition.name);
            own.push((definition.name, Symbol::Constant(ConstantId(self.constants.len() as u32))));
            self.constants.push(DefinedConstant { name, location, definition, value: None });
        }
        own.sort_by_key(|&(span, _)| span.start);
        for (span, symbol) in own {
            let name = file.slice(span);
            let first = *scope.names.entry(name).or_insert(symbol);
            if first != symbol {
                let error = Diagnostic::error(file, span, format!("`{name}` is defined twice"))
                    .also(file, self.location(first).span, "first defined here");
                diagnostics.push(error.help(match (first, symbol) {
                    (Symbol::Routine(_), Symbol::Routine(_)) => "rename one of them: functions and components share their names, and cannot be overloaded",
                    _ => "rename one of them: types, constants, functions and components share their names",
                }));
            }
            if let Some(error) = reserved(file, span) {
                diagnostics.push(error);
            }
        }
        scope
    }

    pub fn scope(&self, module: &Module) -> &Scope<'a> {
        &self.scopes[module.index as usize]
    }

    pub fn signature(&self, symbol: Symbol) -> Option<&Signature> {
        match symbol {
            Symbol::Routine(id) => self.signatures.get(id.0 as usize),
            _ => None,
        }
    }

    /// The name in its definition.
    pub fn location(&self, symbol: Symbol) -> Location {
        match symbol {
            Symbol::Routine(id) => self.routines[id.0 as usize].0,
            Symbol::Type(id) => self.types[id].location,
            Symbol::Constant(id) => self.constants[id].location,
        }
    }

    /// What kind of thing it is, in words.
    pub fn what(&self, symbol: Symbol) -> &'static str {
        match symbol {
            Symbol::Routine(id) => match self.routines[id.0 as usize].1 {
                DefinitionKind::Function(_) => "a function",
                _ => "a component",
            },
            Symbol::Type(_) => "a type",
            Symbol::Constant(_) => "a constant",
        }
    }

    fn clash(
        &self,
        program: &Program,
        module: &Module,
        import: Span,
        name: &str,
        [first, second]: [Symbol; 2],
    ) -> Diagnostic {
        let (file, span) = program.source(self.location(first));
        if self.location(first).file == module.index {
            let brought = match self.signature(second) {
                Some(signature) => format!("`{}`", signature.show(&program.shapes)),
                None => format!("{} of that name", self.what(second)),
            };
            Diagnostic::error(file, span, format!("`{name}` is both defined here and imported"))
                .also(file, import, format!("this brings in {brought}"))
                .help("rename this one, or remove the import")
        } else {
            let (other_file, other_span) = program.source(self.location(second));
            Diagnostic::error(&module.file, import, format!("two imported modules define `{name}`"))
                .also(file, span, "one is here")
                .also(other_file, other_span, "the other is here")
                .help("rename one, or keep it to its module with `#export`")
        }
    }
}

fn signature(mut resolver: Resolver, definition: &Definition, id: RoutineId) -> Signature {
    let (module, file) = (resolver.module, &resolver.module.file);
    let name = file.slice(definition.name);
    let mut resolve = |written| resolver.resolve(written);
    let is_sparse = module.is_standard && file.name() == PEER_FILE_NAME;
    let query = QUERIES.iter().find(|query| is_sparse && query.0 == name);
    let kind = match definition.kind {
        DefinitionKind::Primitive => Kind::Primitive,
        DefinitionKind::Composite => Kind::Composite,
        DefinitionKind::Function(result) => {
            let result = resolve(result);
            match result.width().filter(|_| module.is_standard && file.name() == BUF_FILE_NAME) {
                Some(width) if name.starts_with("read") => Kind::Read(width),
                Some(width) => Kind::Write(width),
                None => query.map_or(Kind::Function(result), |it| Kind::Query(it.1, result)),
            }
        }
    };
    let parameters = definition.parameters.iter().map(|parameter| Parameter {
        name: file.slice(parameter.name).into(),
        span: parameter.name,
        ty: resolve(parameter.type_name),
    });
    let location = Location { file: module.index, span: definition.name };
    Signature { id, name: name.into(), location, kind, parameters: parameters.collect(), is_sparse }
}

/// What a module's importers see: the names after its `#export` pragmas, or else all that it defines.
fn exports<'a>(
    module: &'a Module,
    own: &Scope<'a>,
    diagnostics: &mut Diagnostics,
) -> Vec<(&'a str, Symbol)> {
    let (mut listed, mut has_list) = (Vec::new(), false);
    for &pragma in &module.tree.pragmas {
        let text = module.file.slice(pragma);
        let mut words = text
            .split("//")
            .next()
            .unwrap_or(text)
            .split([' ', '\t', ',', ';'])
            .filter(|word| !word.is_empty());
        if words.next() != Some("#export") {
            continue;
        }
        has_list = true;
        for name in words {
            match own.names.get(name) {
                Some(&id) => listed.push((name, id)),
                None if own.broken.contains(name) || diagnostics.is_full() => {}
                None => {
                    let error = Diagnostic::error(
                        &module.file,
                        pragma,
                        format!("`{name}` is exported, but this file does not define it"),
                    );
                    diagnostics.push(error.suggest(name, own.names.keys().copied()));
                }
            }
        }
    }
    if !has_list {
        listed.extend(own.names.iter().map(|(&name, &id)| (name, id)));
    }
    listed.sort_by_key(|&(_, id)| id);
    listed
}
