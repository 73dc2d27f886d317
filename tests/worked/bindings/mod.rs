//! `reowolf bindings`: what it prints is compiled and run in each language.

mod command;
mod names;
mod page;
mod parties;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Finished, Process, root};

const PROGRAMS: &str = "tests/worked/bindings/programs";
const ORDERS: &str = "tests/worked/bindings/programs/orders.pdl";

/// A folder for generated code.
struct Folder(TempDir);

impl Folder {
    fn new() -> Folder {
        Folder(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) -> PathBuf {
        fs::write(self.path(name), text).unwrap();
        self.path(name)
    }

    /// Generates the file with this name, in the language that its ending stands for.
    fn generate(&self, protocol: impl AsRef<Path>, name: &str, options: &[&str]) -> PathBuf {
        let path = self.path(name);
        let language = match name.rsplit_once('.').unwrap().1 {
            "h" => "c",
            "py" => "python",
            "rs" => "rust",
            other => other,
        };
        let start = ["--lang", language, "-o", path.to_str().unwrap()];
        let ended = bindings(protocol, &[&start, options].concat());
        assert!(ended.status.success() && ended.stdout.is_empty(), "{ended:?}");
        path
    }

    /// A compiler that writes here, and takes no warning.
    fn javac(&self) -> Command {
        let mut javac = Command::new("javac");
        javac.args(["-J-XX:TieredStopAtLevel=1", "-J-XX:+UseSerialGC", "--release", "17"]);
        javac.args(["-Xlint:all", "-Werror", "-d"]).arg(self.0.path()).current_dir(root());
        javac
    }

    /// The same, which is `rustc` or `clippy-driver`.
    fn rustc(&self, program: &str) -> Command {
        let mut rustc = Command::new(program);
        rustc.args(["-D", "warnings", "--out-dir"]).arg(self.0.path()).current_dir(root());
        rustc
    }

    /// An interpreter that finds the modules here, and takes no warning.
    fn python(&self) -> Command {
        let mut python = Command::new("python3");
        python.args(["-B", "-W", "error"]).env("PYTHONPATH", self.0.path()).current_dir(root());
        python
    }
}

fn bindings(protocol: impl AsRef<Path>, options: &[&str]) -> Finished {
    let mut command = Command::new(env!("CARGO_BIN_EXE_reowolf"));
    command.current_dir(root()).arg("bindings").arg(protocol.as_ref()).args(options);
    Process::spawn(&mut command).finish()
}

fn seed() -> u64 {
    let seed = std::env::var("REOWOLF_SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("REOWOLF_SEED={seed}");
    seed
}

#[track_caller]
fn run(command: &mut Command) -> String {
    Process::spawn(command).succeed()
}
