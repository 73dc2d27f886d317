//! Builds the jar around the shared library under test, and runs Java programs against it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use super::{Process, library_dir, root};

/// The programs that [`java`] can run.
const PROGRAM_DIRS: [&str; 2] = ["examples-java", "tests/java/programs"];

/// Holds `reowolf.jar` and the `programs`, which are built once for each test binary.
pub fn java_dir() -> &'static Path {
    static DIR: OnceLock<PathBuf> = OnceLock::new();
    DIR.get_or_init(|| {
        let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join(env!("CARGO_CRATE_NAME"));
        let _ = fs::remove_dir_all(&dir);
        fs::create_dir_all(&dir).unwrap();
        let (library, jar) = (library_dir().join("libreowolf.so"), dir.join("reowolf.jar"));
        let mut build = Command::new(root().join("java/build-jar"));
        Process::spawn(build.arg(library).arg(&jar).arg("--no-compress")).succeed();

        let sources = PROGRAM_DIRS.iter().flat_map(|dir| fs::read_dir(root().join(dir)).unwrap());
        let mut javac = Command::new("javac");
        javac.args(["--release", "17", "-encoding", "UTF-8", "-Xlint:all", "-Werror", "-cp"]);
        javac.arg(jar).arg("-d").arg(dir.join("programs"));
        Process::spawn(javac.args(sources.map(|entry| entry.unwrap().path()))).succeed();
        dir
    })
}

/// A JVM at the top of the repository that checks every JNI call, and reports on standard output.
/// Add its options, a class from `examples-java` or `tests/java/programs`, and its arguments.
pub fn java() -> Command {
    let mut command = Command::new("java");
    command.args(["-Xcheck:jni", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp"]);
    command.arg(format!("{0}/reowolf.jar:{0}/programs", java_dir().display()));
    // Cargo lists the library's folder there, which would hide a jar that cannot load its own.
    command.env_remove("LD_LIBRARY_PATH").current_dir(root());
    command
}
