//! Modules, names, rules and types; the tree to bytecode, and a main component to a network.

mod instantiate;
mod lower;
mod main_call;
mod modules;
mod symbols;
mod types;

use std::sync::Arc;

use crate::syntax::Diagnostics;
use crate::vm::{Message, Program, Value};

pub use instantiate::instantiate;
#[cfg(feature = "internals")]
pub use modules::NoModules;
pub use modules::{Modules, is_module_name};

/// A description without errors.
#[derive(Clone, Debug)]
pub struct Compiled {
    /// Its bytecode.
    pub program: Arc<Program>,
    /// What may not do what was meant.
    pub warnings: Diagnostics,
    /// One for each of the program's routines.
    signatures: Arc<[symbols::Signature]>,
    /// The routines that the main file defines or imports, in that order.
    visible: Arc<[crate::vm::code::RoutineId]>,
}

impl Compiled {
    /// The names of the components that the main file itself defines, in order.
    #[cfg(feature = "internals")]
    pub fn components(&self) -> impl Iterator<Item = &str> {
        let own = self.visible().filter(|signature| signature.location.file == modules::MAIN_FILE);
        own.filter(|signature| signature.is_component()).map(|signature| &*signature.name)
    }

    fn visible(&self) -> impl Iterator<Item = &symbols::Signature> {
        self.visible.iter().map(|id| &self.signatures[id.0 as usize])
    }
}

/// Compiles the file `name`, and the modules that it imports. The error holds the warnings too.
pub fn compile(
    name: &str,
    source: &[u8],
    modules: &mut dyn Modules,
) -> Result<Compiled, Diagnostics> {
    // The parser and the renderer have large frames, and the caller's stack may be small.
    crate::syntax::with_stack(|| {
        let mut diagnostics = Diagnostics::default();
        let modules =
            modules::load(crate::syntax::read_source(name, source)?, modules, &mut diagnostics);
        let mut program = Program {
            files: modules.iter().map(|module| module.file.clone()).collect(),
            constants: vec![Value::Message(Message::default())],
            ..Program::default()
        };
        let symbols = symbols::Symbols::declare(&modules, &mut program, &mut diagnostics);
        for (module, scope) in modules.iter().zip(&symbols.scopes) {
            lower::module(module, scope, &symbols.signatures, &mut program, &mut diagnostics);
        }
        diagnostics.sort();
        if diagnostics.has_errors() {
            return Err(diagnostics);
        }
        let mut visible: Vec<_> =
            symbols.scopes[modules::MAIN_FILE as usize].names.values().copied().collect();
        visible.sort_by_key(|id| id.0);
        Ok(Compiled {
            program: Arc::new(program),
            warnings: diagnostics,
            signatures: symbols.signatures.into(),
            visible: visible.into(),
        })
    })
}
