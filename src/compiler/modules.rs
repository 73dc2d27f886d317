//! Finds and parses everything that a file imports.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::syntax::ast::Tree;
use crate::syntax::{self, Diagnostic, Diagnostics, SourceFile, Span};

/// The files of one description, and their size in all.
const MAX_MODULES: usize = 2_000;
const MAX_TOTAL_BYTES: usize = 2 * syntax::MAX_SOURCE_BYTES;

/// The index of the file that was asked for, in a description that is compiled by itself.
pub const MAIN_FILE: u32 = 0;

/// The module whose functions are instructions of the machine.
pub const BUF_FILE_NAME: &str = "<std.buf>";

/// The module that may ask a round about its partners.
pub const PEER_FILE_NAME: &str = "<std.peer>";

const STANDARD: [(&str, &str); 5] = [
    ("std.reo", include_str!("../../pdl/std/reo.pdl")),
    ("std.buf", include_str!("../../pdl/std/buf.pdl")),
    ("std.flow", include_str!("../../pdl/std/flow.pdl")),
    ("std.float", include_str!("../../pdl/std/float.pdl")),
    ("std.peer", include_str!("../../pdl/std/peer.pdl")),
];

/// Where imported modules come from. The `std` modules are built in, and never asked for.
pub trait Modules {
    /// The file name and contents of `module`, such as `a.b`, imported by the file `importer`.
    /// Two answers with the same file name are the same module.
    fn find(&mut self, importer: &str, module: &str) -> Option<(String, Vec<u8>)>;
}

/// For a description that imports only `std` modules.
#[derive(Clone, Copy, Debug, Default)]
#[cfg(feature = "internals")]
pub struct NoModules;

#[cfg(feature = "internals")]
impl Modules for NoModules {
    fn find(&mut self, _: &str, _: &str) -> Option<(String, Vec<u8>)> {
        None
    }
}

/// Whether `name` can be registered: names between dots, of which the first is not `std`.
pub fn is_module_name(name: &str) -> bool {
    !is_standard(name) && name.split('.').all(syntax::is_name)
}

fn is_standard(name: &str) -> bool {
    name.split('.').next() == Some("std")
}

/// The standard module that exports `name`, for a hint.
pub fn standard_module_with(name: &str) -> Option<&'static str> {
    let header = format!(" {name}(");
    let defines = |line: &str| line.starts_with(char::is_alphabetic) && line.contains(&header);
    let exports = |source: &str| {
        let mut lists = source.lines().filter_map(|line| line.strip_prefix("#export")).peekable();
        match lists.peek() {
            Some(_) => lists.flat_map(str::split_whitespace).any(|listed| listed == name),
            None => source.lines().any(defines),
        }
    };
    STANDARD.into_iter().find(|(_, source)| exports(source)).map(|(module, _)| module)
}

/// The name by which a module imports each one that is not standard, and the index of that.
pub type OwnImports = Vec<(String, u32)>;

pub struct Module {
    pub index: u32,
    pub file: Arc<SourceFile>,
    pub tree: Tree,
    /// Each module that it imports, with the `import`.
    pub imports: Vec<(u32, Span)>,
    pub own_imports: OwnImports,
    /// Whether an error may have hidden some of the names that it defines or imports.
    pub is_incomplete: bool,
    pub is_standard: bool,
}

struct Loader<'a> {
    source: &'a mut dyn Modules,
    diagnostics: &'a mut Diagnostics,
    modules: &'a mut Vec<Module>,
    /// The modules that this description can import, by whether they are standard and by file name.
    by_file_name: FxHashMap<(bool, String), u32>,
    /// The modules being loaded, each imported by the one before.
    chain: Vec<u32>,
    total_bytes: usize,
}

/// Adds a description to `modules`: its main file first, then every module that it needs. It shares
/// only the standard ones with the descriptions that are there already.
pub fn load(
    main: Arc<SourceFile>,
    source: &mut dyn Modules,
    modules: &mut Vec<Module>,
    diagnostics: &mut Diagnostics,
) {
    let standard = modules.iter().filter(|module| module.is_standard);
    let mut loader = Loader {
        by_file_name: standard.map(|it| ((true, it.file.name().to_owned()), it.index)).collect(),
        total_bytes: modules.iter().map(|module| module.file.text().len()).sum(),
        chain: Vec::new(),
        source,
        diagnostics,
        modules,
    };
    let index = loader.add(main.clone(), false);
    let tree = &loader.modules[index as usize].tree;
    if tree.defines_nothing() && tree.imports.is_empty() && !loader.diagnostics.has_errors() {
        let error = Diagnostic::error(&main, Span::default(), "this file defines nothing");
        loader.diagnostics.push(
            error.help("start with a component, such as `primitive main(in a, out b) { ... }`"),
        );
    }
}

impl Loader<'_> {
    fn add(&mut self, file: Arc<SourceFile>, is_standard: bool) -> u32 {
        let index = self.modules.len() as u32;
        let errors = self.diagnostics.error_count();
        let tree = syntax::parse(&file, self.diagnostics);
        let wanted: Vec<(String, Span)> = tree
            .imports
            .iter()
            .map(|import| {
                let parts: Vec<&str> = import.path.iter().map(|&part| file.slice(part)).collect();
                (parts.join("."), import.span)
            })
            .collect();
        let is_incomplete =
            tree.lost_import || tree.defines_nothing() && self.diagnostics.error_count() > errors;
        self.total_bytes += file.text().len();
        self.by_file_name.insert((is_standard, file.name().to_owned()), index);
        self.modules.push(Module {
            index,
            file: file.clone(),
            tree,
            imports: Vec::new(),
            own_imports: Vec::new(),
            is_incomplete,
            is_standard,
        });

        self.chain.push(index);
        let mut seen = FxHashMap::default();
        for (name, span) in &wanted {
            if let Some(first) = seen.insert(name, *span) {
                let warning =
                    Diagnostic::warning(&file, *span, format!("`{name}` is imported twice"));
                self.diagnostics.push(warning.also(&file, first, "imported here too"));
            } else if !self.diagnostics.is_full() {
                let imported = syntax::with_stack(|| self.import(&file, name, *span));
                let module = &mut self.modules[index as usize];
                match imported {
                    Ok(imported) => {
                        module.imports.push((imported, *span));
                        let is_own = !self::is_standard(name);
                        module.own_imports.extend(is_own.then(|| (name.clone(), imported)));
                    }
                    Err(errors) => {
                        module.is_incomplete = true;
                        errors.iter().for_each(|error| self.diagnostics.push(error.clone()));
                    }
                }
            }
        }
        self.chain.pop();
        index
    }

    fn import(
        &mut self,
        importer: &Arc<SourceFile>,
        name: &str,
        span: Span,
    ) -> Result<u32, Diagnostics> {
        let error = |title: String| Diagnostic::error(importer, span, title);
        let standard_names = STANDARD.map(|(name, _)| name);
        let (file_name, bytes) = if is_standard(name) {
            let found =
                STANDARD.into_iter().find(|&(known, _)| known == name).ok_or_else(|| {
                    error(format!("there is no standard module `{name}`"))
                        .help(format!("the standard modules are `{}`", standard_names.join("`, `")))
                })?;
            (format!("<{name}>"), found.1.into())
        } else {
            self.source.find(importer.name(), name).ok_or_else(|| {
                let path = name.replace('.', "/");
                error(format!("cannot find the module `{name}`")).help(match standard_names.into_iter().find(|known| known[4..] == *name) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => format!("put it in `{path}.pdl` beside this file, or register it under that name"),
                })
            })?
        };
        if let Some(&known) = self.by_file_name.get(&(is_standard(name), file_name.clone())) {
            let Some(start) = self.chain.iter().position(|&open| open == known) else {
                return Ok(known);
            };
            let cycle = self.chain[start..].iter().chain([&known]);
            let names: Vec<&str> =
                cycle.map(|&index| self.modules[index as usize].file.name()).collect();
            let error =
                error(format!("importing `{name}` makes a cycle")).label(names.join(" imports "));
            return Err(error.help("move what they share into a module of its own").into());
        }
        if self.modules.len() >= MAX_MODULES || self.total_bytes + bytes.len() > MAX_TOTAL_BYTES {
            let mebibytes = MAX_TOTAL_BYTES >> 20;
            return Err(error(format!(
                "a description is limited to {MAX_MODULES} files and {mebibytes} MiB in all"
            ))
            .into());
        }
        Ok(self.add(syntax::read_source(&file_name, &bytes)?, is_standard(name)))
    }
}
