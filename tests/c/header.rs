//! The committed headers are what cbindgen generates, and suit C99 and C++.

use std::fs;

use crate::support::{CProgram, c_compiler, root};

const SOURCES: [&str; 3] = ["src/ffi/codes.rs", "src/ffi/c.rs", "src/ffi/log.rs"];
const SOCKET_SOURCES: [&str; 2] = ["src/ffi/socket/descriptor.rs", "src/ffi/socket/calls.rs"];

#[test]
fn is_current() {
    assert_current("include/reowolf.h", "cbindgen.toml", &SOURCES);
    assert_current("include/reowolf_socket.h", "src/ffi/socket/cbindgen.toml", &SOCKET_SOURCES);
}

fn assert_current(header: &str, config: &str, sources: &[&str]) {
    let config = cbindgen::Config::from_file(root().join(config)).unwrap();
    let builder = cbindgen::Builder::new().with_config(config);
    let builder = sources.iter().fold(builder, |builder, file| builder.with_src(root().join(file)));
    let mut generated = Vec::new();
    builder.generate().unwrap().write(&mut generated);

    let path = root().join(header);
    if std::env::var_os("REOWOLF_WRITE_HEADER").is_some() {
        fs::write(&path, &generated).unwrap();
    }
    assert!(fs::read(path).unwrap() == generated, "{header} is stale: run `make header`");
}

#[test]
fn keeps_the_contract_in_c99() {
    CProgram::build("tests/c/programs/contract.c").run(&[]);
}

#[test]
fn keeps_the_contract_in_cpp() {
    let mut compiler = c_compiler("CXX", "c++");
    compiler.args(["-std=c++11", "-x", "c++"]);
    CProgram::build_with(&mut compiler, "tests/c/programs/contract.c").run(&[]);
}
