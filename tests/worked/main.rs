//! The tutorial and the worked examples: every command is run, and every listing is real.

mod examples;
mod pages;
mod services;
#[path = "../support/mod.rs"]
mod support;
mod terminals;
