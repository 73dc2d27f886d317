//! Palang, Core Rebeca and TLDR: the translation against direct interpreters, its errors, and the commands.

mod commands;
mod diagnostics;
mod explore;
mod float;
mod generate;
mod limits;
mod play;
mod properties;
mod rebeca;
mod reference;
mod same_states;
mod semantics;
#[path = "../support/mod.rs"]
mod support;
mod table;
mod tldr;

use std::path::PathBuf;

use reowolf::internals::actors::{self, Language, Options, Translation};
use reowolf::internals::syntax::Diagnostics;

/// The path of a file in `models/`.
fn model_path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "models", name].iter().collect()
}

fn model(name: &str) -> String {
    std::fs::read_to_string(model_path(name)).unwrap()
}

/// Rebeca lacks the word `actor`.
fn language_of(text: &str) -> Language {
    match text.contains("actor ") {
        true if text.contains("actor main :=") => Language::Tldr,
        true => Language::Palang,
        false => Language::Rebeca,
    }
}

fn translate(text: &str, fine_grained: bool) -> Result<Translation, Diagnostics> {
    let options = Options { fine_grained, ..Options::default() };
    actors::translate("model", text.as_bytes(), language_of(text), &options)
}

/// The seeds of a random test: fixed ones, unless `REOWOLF_SEEDS` is a range such as `0..5000`.
fn seeds(count: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("REOWOLF_SEEDS") else { return 0..count };
    let (first, end) = range.split_once("..").expect("REOWOLF_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}
