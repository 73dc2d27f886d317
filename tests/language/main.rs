//! The language: syntax, rules, types, diagnostics, limits, the machine and the standard modules.

mod check;
mod choices;
#[path = "../support/mod.rs"]
mod common;
mod diagnostics;
mod docs;
mod encodings;
mod evaluator;
mod execution;
mod limits;
mod machine;
mod modules;
mod networks;
mod peer;
mod properties;
mod rules;
mod standard;
mod support;
mod typed;
