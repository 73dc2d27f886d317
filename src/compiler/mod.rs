//! Modules, names, rules and types; the tree to bytecode, and a main component to a network.

use std::sync::Arc;

use crate::syntax::Diagnostics;
use crate::vm::{Limits, Network, Program};

/// Where imported modules come from. The `std` modules are built in, and never asked for.
pub trait Modules {
    /// The file name and contents of `module`, such as `a.b`, imported by the file `importer`.
    fn find(&mut self, importer: &str, module: &str) -> Option<(String, Vec<u8>)>;
}

/// For a description that imports only `std` modules.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoModules;

impl Modules for NoModules {
    fn find(&mut self, _: &str, _: &str) -> Option<(String, Vec<u8>)> {
        None
    }
}

/// A description without errors.
#[derive(Clone, Debug)]
pub struct Compiled {
    /// Its bytecode.
    pub program: Arc<Program>,
    /// What may not do what was meant.
    pub warnings: Diagnostics,
}

/// Compiles the file `name`, and the modules that it imports.
pub fn compile(
    _name: &str,
    _source: &[u8],
    _modules: &mut dyn Modules,
) -> Result<Compiled, Diagnostics> {
    Err(Diagnostics::default())
}

/// Runs the composites, from `main` down.
pub fn instantiate(
    _compiled: &Compiled,
    _main: &str,
    _limits: &Limits,
) -> Result<Network, Diagnostics> {
    Err(Diagnostics::default())
}
