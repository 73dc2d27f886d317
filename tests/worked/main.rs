//! The tutorial and the worked examples: every command is run, and every listing is real.

mod bindings;
mod examples;
mod pages;
mod services;
#[path = "../support/mod.rs"]
mod support;
mod terminals;
