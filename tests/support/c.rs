//! Builds C programs against the header and the shared library under test.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Process, root};

/// Where `libreowolf.so` is. Cargo builds it beside the tests, so it is never stale.
pub fn library_dir() -> PathBuf {
    let dir = std::env::current_exe().unwrap().parent().unwrap().to_owned();
    assert!(dir.join("libreowolf.so").exists(), "no libreowolf.so in {}", dir.display());
    dir
}

/// The compiler that `variable` names, or else `default`, with our warnings and include paths.
pub fn c_compiler(variable: &str, default: &str) -> Command {
    let chosen = std::env::var(variable).unwrap_or_else(|_| default.to_owned());
    let mut words = chosen.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or(default));
    command.args(words).current_dir(root());
    command.args(["-Wall", "-Wextra", "-Werror", "-pedantic", "-Iinclude", "-Itests/support"]);
    command
}

/// A built C program, which is deleted with this.
pub struct CProgram {
    path: PathBuf,
    _dir: TempDir,
}

impl CProgram {
    /// Builds a C99 file, given from the top of the repository. It may include `check.h`.
    pub fn build(source: impl AsRef<Path>) -> CProgram {
        CProgram::build_with(c_compiler("CC", "cc").arg("-std=c99"), source)
    }

    /// Builds a file with a compiler of the caller's own.
    pub fn build_with(compiler: &mut Command, source: impl AsRef<Path>) -> CProgram {
        let dir = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let path = dir.path().join(source.as_ref().file_stem().unwrap());
        let library = library_dir();
        compiler.args(["-g", "-pthread"]).arg(source.as_ref()).arg("-o").arg(&path);
        // The old kind of path wins over LD_LIBRARY_PATH, where cargo also lists older builds.
        compiler.arg(format!("-Wl,--disable-new-dtags,-rpath,{}", library.display()));
        Process::spawn(compiler.arg("-L").arg(library).arg("-lreowolf")).succeed();
        CProgram { path, _dir: dir }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A command that runs it at the top of the repository.
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        command.current_dir(root());
        command
    }

    pub fn spawn(&self, args: &[&str]) -> Process {
        Process::spawn(self.command().args(args))
    }

    /// Runs it, requires success and an empty standard error, and gives its standard output.
    #[track_caller]
    pub fn run(&self, args: &[&str]) -> String {
        self.spawn(args).succeed()
    }
}
