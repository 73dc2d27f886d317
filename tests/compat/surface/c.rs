//! The declarations of both headers. The C compiler judges whether they still hold.

use std::fs;

use tempfile::TempDir;

use crate::support::{CProgram, c_compiler};
use crate::version::Version;

const HEADERS: [&str; 2] = ["reowolf.h", "reowolf_socket.h"];

/// Each fact is a header's name, then `NAME = VALUE`, a typedef or a prototype.
pub fn facts(version: Version) -> Vec<String> {
    let of_header = |header: &'static str| {
        let text = fs::read_to_string(version.tree().join("include").join(header)).unwrap();
        declarations(&text).into_iter().map(move |it| format!("{header} {it}"))
    };
    HEADERS.into_iter().flat_map(of_header).collect()
}

fn declarations(header: &str) -> Vec<String> {
    let mut pieces = header.split("/*");
    let mut code = pieces.next().unwrap().to_owned();
    code.extend(pieces.map(|piece| piece.split_once("*/").unwrap().1));
    let lines = code.lines().map(|line| line.split("//").next().unwrap().trim());
    let is_code = |line: &&str| !line.starts_with(['#']) && !["extern \"C\" {", "}"].contains(line);
    let code = lines.filter(is_code).collect::<Vec<_>>().join(" ");
    let mut found = Vec::new();
    for declaration in code.split(';').map(str::trim).filter(|it| !it.is_empty()) {
        match declaration.split(['{', '}']).map(str::trim).collect::<Vec<_>>()[..] {
            [opening, constants, name] => {
                found.push(format!("{opening} {name}"));
                found.extend(constants.split_terminator(',').map(|it| it.trim().to_owned()));
            }
            _ => found.push(declaration.to_owned()),
        }
    }
    found
}

/// The name that a typedef or a prototype declares.
fn name(declaration: &str) -> &str {
    let before_parameters = declaration.rsplit_once('(').map_or(declaration, |it| it.0);
    before_parameters.trim_end_matches(')').rsplit([' ', '*']).next().unwrap()
}

/// Builds and runs a program for each header. It first uses each name, which fails if the header
/// or the library lacks it, and then declares it as released, which fails if its type has changed.
pub fn assert_declared_and_exported(facts: &[String]) {
    let dir = TempDir::new().unwrap();
    for header in HEADERS {
        let mut source = format!("#include <{header}>\n");
        for fact in facts.iter().filter_map(|fact| fact.strip_prefix(header)?.strip_prefix(' ')) {
            let name = name(fact);
            source += &match fact.split_once(" = ") {
                Some((name, value)) => format!("_Static_assert({name} == {value}, \"{fact}\");\n"),
                None if fact.starts_with("typedef") => format!("{name} *uses_{name};\n{fact};\n"),
                None => format!("void (*uses_{name})(void) = (void (*)(void)){name};\n{fact};\n"),
            };
        }
        let path = dir.path().join("released.c");
        fs::write(&path, source + "int main(void) { return 0; }\n").unwrap();
        CProgram::build_with(c_compiler("CC", "cc").arg("-std=c11"), path).run(&[]);
    }
}
