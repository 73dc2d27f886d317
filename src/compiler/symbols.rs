//! The signature of every definition, and the names that each module can use.

use std::fmt;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::modules::{BUF_FILE_NAME, Module, PEER_FILE_NAME};
use super::types::Type;
use crate::syntax::ast::{Definition, DefinitionKind};
use crate::syntax::{Diagnostic, Diagnostics, SourceFile, Span};
use crate::vm::code::{Query, RoutineId, Width};
use crate::vm::{Location, Program, Routine, Skip};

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
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if matches!(self.kind, Kind::Query(..)) {
            return write!(f, "{}(port)", self.name);
        }
        let parameters: Vec<String> =
            self.parameters.iter().map(|p| format!("{} {}", p.ty, p.name)).collect();
        write!(f, "{}({})", self.name, parameters.join(", "))
    }
}

#[derive(Default)]
pub struct Scope<'a> {
    /// The routine of the module's first definition. The others follow it.
    pub first: u32,
    pub names: FxHashMap<&'a str, RoutineId>,
    /// Names whose definition could not be parsed.
    pub broken: FxHashSet<&'a str>,
    /// Whether an error may have hidden names, so that an unknown one is no news.
    pub is_incomplete: bool,
}

pub struct Symbols<'a> {
    pub signatures: Vec<Signature>,
    pub scopes: Vec<Scope<'a>>,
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
        let mut symbols = Symbols { signatures: Vec::new(), scopes: Vec::new() };
        for module in modules {
            let scope = symbols.declare_own(module, program, diagnostics);
            symbols.scopes.push(scope);
        }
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
                        let pair = [first, id].map(|id| &symbols.signatures[id.0 as usize]);
                        diagnostics.push(clash(program, module, import, pair));
                    }
                }
            }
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
            first: self.signatures.len() as u32,
            broken: module.tree.broken.iter().map(|&name| file.slice(name)).collect(),
            is_incomplete: module.is_incomplete,
            ..Scope::default()
        };
        for definition in &module.tree.definitions {
            let id = RoutineId(self.signatures.len() as u32);
            let signature = signature(module, definition, id, diagnostics);
            let name = file.slice(definition.name);
            let first = *scope.names.entry(name).or_insert(id);
            if first != id {
                let error =
                    Diagnostic::error(file, definition.name, format!("`{name}` is defined twice"));
                let error = error.also(
                    file,
                    self.signatures[first.0 as usize].location.span,
                    "first defined here",
                );
                diagnostics.push(error.help("rename one of them: functions and components share their names, and cannot be overloaded"));
            }
            if let Some(error) = reserved(file, definition.name) {
                diagnostics.push(error);
            }
            program
                .routines
                .push(Routine::new(signature.location, signature.parameters.len() as u32));
            self.signatures.push(signature);
        }
        scope
    }
}

fn signature(
    module: &Module,
    definition: &Definition,
    id: RoutineId,
    diagnostics: &mut Diagnostics,
) -> Signature {
    let file = &module.file;
    let name = file.slice(definition.name);
    let mut resolve = |written| {
        Type::resolve(file, written).unwrap_or_else(|error| {
            diagnostics.push(*error);
            Type::Error
        })
    };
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
) -> Vec<(&'a str, RoutineId)> {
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
    listed.sort_by_key(|&(_, id)| id.0);
    listed
}

fn clash(
    program: &Program,
    module: &Module,
    import: Span,
    [first, second]: [&Signature; 2],
) -> Diagnostic {
    let name = &first.name;
    let (file, span) = program.source(first.location);
    if first.location.file == module.index {
        Diagnostic::error(file, span, format!("`{name}` is both defined here and imported"))
            .also(file, import, format!("this brings in `{second}`"))
            .help("rename this one, or remove the import")
    } else {
        let (other_file, other_span) = program.source(second.location);
        Diagnostic::error(&module.file, import, format!("two imported modules define `{name}`"))
            .also(file, span, "one is here")
            .also(other_file, other_span, "the other is here")
            .help("rename one, or keep it to its module with `#export`")
    }
}
