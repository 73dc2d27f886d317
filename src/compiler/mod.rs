//! Modules, names, rules and types; the tree to bytecode, and a main component to a network.

mod agreement;
mod binding;
mod bundle;
mod define;
mod instantiate;
mod lower;
mod main_call;
mod modules;
mod renaming;
mod resolve;
mod symbols;
mod types;

use std::sync::Arc;

use self::modules::Module;
use self::symbols::{Symbol, Symbols};
use self::types::Type;
#[cfg(feature = "internals")]
use crate::shape::Shape;
use crate::syntax::Diagnostics;
use crate::vm::{Message, Program, Value};

pub use bundle::{Source, Sources, compile_together};
pub use instantiate::instantiate;
#[cfg(feature = "cli")]
pub(crate) use modules::MAIN_FILE;
#[cfg(feature = "internals")]
pub use modules::NoModules;
pub use modules::{Modules, is_module_name};
pub use renaming::{Names, Part, Request, set_apart};

/// A description without errors.
#[derive(Clone, Debug)]
pub struct Compiled {
    /// Its bytecode.
    pub program: Arc<Program>,
    /// What may not do what was meant.
    pub warnings: Diagnostics,
    /// Which of the program's files was asked for.
    main_file: u32,
    /// By file: the modules that it imports, but for the standard ones. Those have `None`.
    imports: Arc<[Option<modules::OwnImports>]>,
    /// One for each of the program's routines.
    signatures: Arc<[symbols::Signature]>,
    /// The routines that the main file defines or imports, in that order.
    visible: Arc<[crate::vm::code::RoutineId]>,
    /// The same for its types, and for its constants.
    #[cfg(feature = "internals")]
    types: Arc<[Type]>,
    constants: Arc<[(Arc<str>, Type, Value)]>,
}

/// What a `const` defines.
#[cfg(feature = "internals")]
#[derive(Clone, Debug)]
pub struct Constant {
    /// Its name.
    pub name: Arc<str>,
    /// Its type.
    pub shape: Shape,
    /// Its value, as it would be on a port.
    pub bytes: Vec<u8>,
}

impl Compiled {
    /// The names of the components that the main file itself defines, in order.
    #[cfg(feature = "internals")]
    pub fn components(&self) -> impl Iterator<Item = &str> {
        let own = self.visible().filter(|signature| signature.location.file == self.main_file);
        own.filter(|signature| signature.is_component()).map(|signature| &*signature.name)
    }

    /// The enums, structs and unions that the main file defines or imports, in that order.
    #[cfg(feature = "internals")]
    pub fn types(&self) -> Vec<Shape> {
        self.types.iter().filter_map(|ty| ty.shape(&self.program.shapes)?.ok()).collect()
    }

    /// The same for its constants, without those that no port could carry, such as `null`.
    #[cfg(feature = "internals")]
    pub fn constants(&self) -> Vec<Constant> {
        let constant = |(name, ty, value): &(Arc<str>, Type, Value)| {
            let shape = ty.shape(&self.program.shapes)?.ok()?;
            Some(Constant { name: name.clone(), bytes: value.to_wire(&shape)?, shape })
        };
        self.constants.iter().filter_map(constant).collect()
    }

    /// What the typed ports of its components carry, once for each port.
    #[cfg(feature = "cli")]
    pub fn port_types(&self) -> Vec<Shape> {
        let components = self.visible().filter(|signature| signature.is_component());
        let carried = components.flat_map(|it| &it.parameters).filter_map(|it| it.ty.carried());
        carried.map(|id| self.program.shapes[id].clone()).collect()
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
        let (mut loaded, mut diagnostics) = (Vec::new(), Diagnostics::default());
        let main = crate::syntax::read_source(name, source)?;
        modules::load(main, modules, &mut loaded, &mut diagnostics);
        Ok(translate(&loaded, &[modules::MAIN_FILE], diagnostics)?.0.remove(0))
    })
}

/// Makes one program of `modules`, and gives it as each of the `main_files` sees it.
fn translate<'a>(
    modules: &'a [Module],
    main_files: &[u32],
    mut diagnostics: Diagnostics,
) -> Result<(Vec<Compiled>, Symbols<'a>), Diagnostics> {
    let mut program = Program {
        files: modules.iter().map(|module| module.file.clone()).collect(),
        constants: vec![Value::Message(Message::default())],
        ..Program::default()
    };
    let mut symbols = Symbols::declare(modules, &mut program, &mut diagnostics);
    lower::modules(modules, &mut symbols, &mut program, &mut diagnostics);
    diagnostics.sort();
    if diagnostics.has_errors() {
        return Err(diagnostics);
    }
    let program = Arc::new(program);
    let signatures: Arc<[_]> = std::mem::take(&mut symbols.signatures).into();
    let imports: Arc<[_]> =
        modules.iter().map(|it| (!it.is_standard).then(|| it.own_imports.clone())).collect();
    let seen_from = |&main_file: &u32| {
        let mut visible: Vec<_> =
            symbols.scopes[main_file as usize].names.values().copied().collect();
        visible.sort();
        let (mut routines, mut types, mut constants) = (Vec::new(), Vec::new(), Vec::new());
        for symbol in visible {
            match symbol {
                Symbol::Routine(id) => routines.push(id),
                Symbol::Type(id) => types.push(symbols.types[id].ty),
                Symbol::Constant(id) => {
                    let constant = &symbols.constants[id];
                    let value = constant.value.clone();
                    constants.extend(value.map(|(ty, value)| (constant.name.into(), ty, value)));
                }
            }
        }
        Compiled {
            program: program.clone(),
            warnings: diagnostics.clone(),
            main_file,
            imports: imports.clone(),
            signatures: signatures.clone(),
            visible: routines.into(),
            #[cfg(feature = "internals")]
            types: types.into(),
            constants: constants.into(),
        }
    };
    Ok((main_files.iter().map(seen_from).collect(), symbols))
}
