//! Makes the components of `joints.pdl`.

use crate::compiler::{Compiled, Source, Sources, instantiate};
use crate::syntax::Diagnostics;
use crate::vm::{Component, Limits};

/// One of each, whose ports are in the order of its parameters.
#[derive(Debug)]
pub(super) struct Joints {
    compiled: Compiled,
    pub pass: Component,
    pub deaf: Component,
    pub mute: Component,
    pub fork: Component,
    pub tick: Component,
    pub paced: Component,
}

fn make(compiled: &Compiled, main: &str) -> Result<Component, Diagnostics> {
    Ok(instantiate(compiled, main, &Limits::default())?.components.remove(0))
}

impl Joints {
    pub fn sources() -> Sources {
        let (name, text) = ("<joints>".to_owned(), include_str!("joints.pdl").to_owned());
        [Source { name, text, imports: Vec::new() }].into()
    }

    pub fn new(compiled: Compiled) -> Result<Joints, Diagnostics> {
        let make = |main| make(&compiled, main);
        Ok(Joints {
            pass: make("pass")?,
            deaf: make("deaf")?,
            mute: make("mute")?,
            fork: make("fork")?,
            tick: make("tick")?,
            paced: make("paced")?,
            compiled,
        })
    }

    /// A valve for a filter with so many outputs.
    pub fn valve(&self, outputs: usize, stand_in: Option<&[u8]>) -> Option<Component> {
        let spell = |bytes: &[u8]| bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        let stand_in =
            stand_in.map(spell).map_or("null".to_owned(), |it: String| format!("\"{it}\""));
        make(&self.compiled, &format!("valve(passed={outputs}, stand_in={stand_in})")).ok()
    }
}
