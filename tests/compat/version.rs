//! Where the files and programs of the release and of the current code are.

use std::path::PathBuf;
use std::process::Command;

use crate::support::{Finished, Process, root};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    Released,
    Current,
}

/// Where `make test-compat` has built the release, and the kit for both versions.
fn built() -> PathBuf {
    std::env::var_os("REOWOLF_COMPAT_DIR").expect("run this by `make test-compat`").into()
}

impl Version {
    /// The top of its sources.
    pub fn tree(self) -> PathBuf {
        match self {
            Version::Released => built().join("release"),
            Version::Current => root().to_owned(),
        }
    }

    /// The program that `kit/mod.rs` describes.
    pub fn kit(self) -> PathBuf {
        built().join(if self == Version::Released { "released-kit" } else { "current-kit" })
    }

    /// Its `reowolf` program, to be run in `tests/compat`.
    pub fn reowolf(self) -> Command {
        let mut command = Command::new(match self {
            Version::Released => self.tree().join("target/debug/reowolf"),
            Version::Current => env!("CARGO_BIN_EXE_reowolf").into(),
        });
        command.current_dir(root().join("tests/compat"));
        command
    }

    pub fn run(self, args: &[&str]) -> Finished {
        Process::spawn(self.reowolf().args(args)).finish()
    }
}
