//! Host names that a test makes up, for the child processes that it starts.

use std::path::PathBuf;

use tempfile::TempDir;

use super::{Process, c_compiler};

pub struct Names(TempDir);

impl Names {
    /// None is known yet.
    pub fn new() -> Names {
        let names = Names(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        let mut compiler = c_compiler("CC", "cc");
        compiler.args(["-shared", "-fPIC", "tests/support/names.c", "-ldl", "-o"]);
        Process::spawn(compiler.arg(names.library())).succeed();
        names
    }

    fn library(&self) -> PathBuf {
        self.0.path().join("libnames.so")
    }

    /// The environment of a process that is to know these names and no others.
    pub fn variables(&self) -> [(&'static str, PathBuf); 2] {
        [("LD_PRELOAD", self.library()), ("TEST_NAMES", self.0.path().to_owned())]
    }

    /// Gives a name an IP address, or takes it away with `""`.
    pub fn set(&self, name: &str, address: &str) {
        let draft = self.0.path().join("draft");
        std::fs::write(&draft, address).unwrap();
        std::fs::rename(draft, self.0.path().join(name)).unwrap();
    }

    /// Whoever looks this name up gets no answer.
    pub fn silence(&self, name: &str) {
        self.set(name, "silence");
    }
}
