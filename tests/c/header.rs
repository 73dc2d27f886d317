//! The committed header is what cbindgen generates, and suits C99 and C++.

use std::fs;

use crate::support::{CProgram, c_compiler, root};

const SOURCES: [&str; 3] = ["src/ffi/codes.rs", "src/ffi/c.rs", "src/ffi/log.rs"];

#[test]
fn is_current() {
    let config = cbindgen::Config::from_file(root().join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config);
    let builder = SOURCES.iter().fold(builder, |builder, file| builder.with_src(root().join(file)));
    let mut generated = Vec::new();
    builder.generate().unwrap().write(&mut generated);

    let path = root().join("include/reowolf.h");
    if std::env::var_os("REOWOLF_WRITE_HEADER").is_some() {
        fs::write(&path, &generated).unwrap();
    }
    assert!(fs::read(path).unwrap() == generated, "include/reowolf.h is stale: run `make header`");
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
