//! How the jar finds its native library, and what it says when it cannot.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Process, c_compiler, java, java_dir, library_dir, root};

fn scratch() -> TempDir {
    TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn property(name: &str, path: &Path) -> String {
    format!("-D{name}={}", path.display())
}

/// The file that was loaded, or the reason why none was.
fn load(options: &[&str]) -> String {
    let nowhere = "-Djava.library.path=/nonexistent";
    Process::spawn(java().arg(nowhere).args(options).arg("Load")).succeed()
}

#[track_caller]
fn assert_says(output: &str, parts: &[&str]) {
    for part in parts {
        assert!(output.contains(part), "`{part}` is not in: {output}");
    }
}

/// Builds `source` as the shared library `file`.
fn shared_library(file: PathBuf, source: &str, options: &[&str]) -> PathBuf {
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    let c_file = file.with_extension("c");
    fs::write(&c_file, source).unwrap();
    let mut compiler = c_compiler("CC", "cc");
    Process::spawn(compiler.args(["-shared", "-fPIC", "-o"]).args([&file, &c_file]).args(options))
        .succeed();
    file
}

#[test]
fn unpacks_to_a_folder_of_its_own_and_leaves_nothing() {
    for name in ["java.io.tmpdir", "reowolf.tmpdir"] {
        let dir = scratch();
        let expected = format!("loaded {}/reowolf-", dir.path().canonicalize().unwrap().display());
        assert_says(&load(&[&property(name, dir.path())]), &[&expected]);
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 0);
    }
}

#[test]
fn falls_back_to_the_library_path_and_prefers_a_named_file() {
    let dir = library_dir().canonicalize().unwrap();
    let file = dir.join("libreowolf.so");
    let expected = format!("loaded {}\n", file.display());
    let path = property("java.library.path", &dir);
    assert_eq!(load(&["-Dreowolf.tmpdir=/nonexistent", &path]), expected);
    assert_eq!(load(&[&property("reowolf.library", &file)]), expected);
}

#[test]
fn names_the_property_for_a_folder_that_it_cannot_use() {
    let said = load(&["-Djava.io.tmpdir=/nonexistent"]);
    assert_says(&said, &["unpacked in /nonexistent", "-Dreowolf.tmpdir=", "java.library.path"]);
}

#[test]
fn names_the_property_for_another_architecture() {
    let said = load(&["-Dos.arch=vax"]);
    assert_says(&said, &["none for linux-vax", "-Dreowolf.library="]);
}

#[test]
fn names_the_property_for_another_c_library() {
    // Ahead of the jar on the class path: a library that needs a C library which is not here.
    let dir = scratch();
    let libc =
        shared_library(dir.path().join("libc.so"), "int a;", &["-Wl,-soname,libc.other.so.1"]);
    let machine = Process::spawn(Command::new("uname").arg("-m")).succeed();
    let file = dir.path().join(format!("reowolf/native/linux-{}/libreowolf.so", machine.trim()));
    shared_library(file, "int b;", &["-Wl,--no-as-needed", libc.to_str().unwrap()]);
    let path =
        format!("{}:{1}/reowolf.jar:{1}/programs", dir.path().display(), java_dir().display());
    let said = load(&["-cp", &path]);
    assert_says(&said, &["C library", "libc.other.so.1", "-Dreowolf.library="]);
}

#[test]
fn refuses_a_named_file_that_is_not_the_right_library() {
    let said = load(&["-Dreowolf.library=/nonexistent.so"]);
    assert_says(&said, &["cannot load /nonexistent.so", "-Dreowolf.library"]);

    let dir = scratch();
    let newer = "int Java_reowolf_Native_interfaceVersion(void) { return 999; }";
    for (source, reason) in [("int a;", "without the jni feature"), (newer, "another release")] {
        let file = shared_library(dir.path().join("libreowolf.so"), source, &[]);
        assert_says(&load(&[&property("reowolf.library", &file)]), &[reason]);
    }
}

#[test]
fn every_class_loader_gets_the_library_however_it_is_found() {
    let (dir, copies) = (library_dir(), scratch());
    let named = property("reowolf.library", &dir.join("libreowolf.so"));
    let installed = property("java.library.path", &dir);
    for options in [&[][..], &[&*named], &["-Dos.arch=vax", &installed]] {
        let mut java = java();
        java.arg(property("reowolf.tmpdir", copies.path())).args(options).arg("Loaders");
        assert_eq!(Process::spawn(&mut java).succeed(), "got 7\n".repeat(3), "{options:?}");
        assert_eq!(fs::read_dir(copies.path()).unwrap().count(), 0);
    }
}

#[test]
fn the_manifest_and_the_manual_name_the_glibc_that_the_jar_needs() {
    let (dir, jar) = (scratch(), java_dir().join("reowolf.jar"));
    let output = |command: &mut Command| Process::spawn(command.current_dir(&dir)).succeed();
    output(Command::new("jar").arg("--extract").arg("--file").arg(jar).arg("META-INF"));
    let manifest = fs::read_to_string(dir.path().join("META-INF/MANIFEST.MF")).unwrap();
    let symbols = output(Command::new("nm").arg("-D").arg(library_dir().join("libreowolf.so")));
    let minor = |text: &str| text.split(['.', '\n']).next()?.parse::<u32>().ok();
    let needed = symbols.split("@GLIBC_2.").skip(1).filter_map(minor).max().unwrap();
    assert_says(&manifest, &[&format!("Minimum-Glibc: 2.{needed}\r\n")]);
    // The manual's figure is for a jar that was built on Debian 12.
    let is_that = output(Command::new("getconf").arg("GNU_LIBC_VERSION")) == "glibc 2.36\n";
    let words = if is_that { format!("glibc 2.{needed} or later") } else { "glibc".to_owned() };
    assert_says(&fs::read_to_string(root().join("docs/java.md")).unwrap(), &[&words]);
}
