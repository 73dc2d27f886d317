//! Gives libFuzzer inputs to start from, which are made anew from the scenes at each start.

use std::path::{Path, PathBuf};

use crate::fuzzing::story::stories;
use crate::fuzzing::survey::Survey;

pub fn survey() -> Survey {
    Survey::of(stories(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/rounds")))
}

/// Writes them to the corpus, which is the first folder on the command line, if there is one.
pub fn sow(seeds: impl Iterator<Item = Vec<u8>>) {
    let mut arguments = std::env::args_os().skip(1).map(PathBuf::from);
    let Some(corpus) = arguments.find(|argument| argument.is_dir()) else { return };
    for (index, seed) in seeds.enumerate() {
        std::fs::write(corpus.join(format!("seed-{index}")), seed).unwrap();
    }
}
