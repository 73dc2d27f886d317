//! Palang, Core Rebeca and TLDR, translated to PDL. Nothing else in the library depends on this.

pub mod ast;
mod build;
mod check;
mod describe;
mod emit;
mod failure;
mod features;
mod fine;
mod fold;
mod graph;
mod lexer;
mod model;
mod narrator;
mod parse;
mod program;
mod property;
mod reporter;
mod retrace;
mod show;
mod table;
mod tldr;
mod translation;
mod words;

use std::path::Path;

pub use describe::{ActorState, Letter};
pub use failure::{ModelFailure, ModelFailureKind};
pub use narrator::Narration;
pub use property::{Property, model_claims};
pub use table::Printout;
pub use translation::{Translation, translate};

use crate::syntax::{Diagnostics, read_source};

/// Expressions, or statements, inside one another.
const MAX_MODEL_DEPTH: u32 = 900;
/// Expressions, statements and declarations, with what is inherited counted for each heir.
const MAX_MODEL_NODES: usize = 1_000_000;
const MAX_ACTORS: usize = 4_000;
/// The actors that are alive at once, where a run makes them, unless [`Options`] has another limit.
const DEFAULT_MAX_ALIVE: u32 = 250_000;
/// Actors that are being made, each by the constructor or the state bindings of the one before.
const MAX_NESTED_BIRTHS: usize = 10_000;
/// Classes, kinds of message, and TLDR's types and functions.
const MAX_NAMES: usize = 10_000;
/// The routines of one class.
const MAX_ROUTINES: usize = 1_000;
const MAX_ANCESTORS: usize = 32;
/// The interfaces of one class, with those that they extend.
const MAX_INTERFACES: usize = 100;
const MAX_ARRAY_ELEMENTS: usize = 65_536;
const MAX_QUEUE_PLACES: usize = 1_000_000;
/// The queue of a class that gives no length.
const DEFAULT_QUEUE_PLACES: usize = 10;
/// The two-way choices of one step. A choice among more takes one for each halving.
const MAX_COINS: usize = 64;
/// Room to walk the deepest tree. Only what is used of it is ever touched.
const STACK_BYTES: usize = 128 << 20;

/// An actor language.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    /// Files that end in `.palang`.
    Palang,
    /// Core Rebeca: files that end in `.rebeca`.
    Rebeca,
    /// Files that end in `.tldr`.
    Tldr,
}

impl Language {
    /// The language that a file's extension names, if any.
    pub fn of(path: impl AsRef<Path>) -> Option<Language> {
        match path.as_ref().extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "palang" => Some(Language::Palang),
            "rebeca" => Some(Language::Rebeca),
            "tldr" => Some(Language::Tldr),
            _ => None,
        }
    }
}

/// How to translate a model.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// One round is one statement instead of one method. Only Palang has this semantics.
    pub fine_grained: bool,
    /// Hosts only these actors. The main component then has the ports `from_peer` and `to_peer`,
    /// to be joined to those of a translation that hosts the rest.
    pub actors: Option<Vec<String>>,
    /// The feature variables of a Rebeca model that are off.
    pub disabled_features: Vec<String>,
    /// What the `main` of a TLDR program receives.
    pub arguments: Vec<Vec<u8>>,
    /// How many actors `spawn` or `new` may have alive at once. It is at most [`Options::MOST_ALIVE`].
    pub max_alive: Option<u32>,
}

impl Options {
    /// The highest limit on actors that can be set.
    pub const MOST_ALIVE: u32 = 4_000_000;
}

/// The tree of a model, unchecked.
pub fn parse(name: &str, source: &[u8], language: Language) -> Result<ast::Source, Diagnostics> {
    let mut report = reporter::Reporter::new(read_source(name, source)?);
    stacker::grow(STACK_BYTES, || parse::parse(language, &[], &mut report))
        .ok_or_else(|| report.finish())
}
