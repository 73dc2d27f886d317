//! The text of errors and warnings: each file in `mistakes/` has a snapshot of what is said about it.

use crate::check::check;
use crate::common::CProgram;
use crate::support::{assert_error, compile, files, repository};

#[test]
fn snapshots() {
    let paths = files(&repository("tests/language/mistakes"), "pdl");
    assert!(!paths.is_empty());
    for path in paths {
        let source = std::fs::read_to_string(&path).unwrap();
        let diagnostics =
            compile(&source).map_or_else(|errors| errors, |compiled| compiled.warnings);
        insta::assert_snapshot!(
            path.file_stem().unwrap().to_str().unwrap(),
            diagnostics.to_string(),
            source.as_str()
        );
    }
}

#[test]
fn each_semicolon_left_out_is_one_error_at_its_place() {
    let source = std::fs::read_to_string(repository("pdl/std/reo.pdl")).unwrap();
    for (at, _) in source.match_indices(";\n") {
        let errors = compile(&format!("{}{}", &source[..at], &source[at + 1..])).unwrap_err();
        let line = source[..at].lines().count() as u32;
        let column = source[..at].lines().last().unwrap().len() as u32 + 1;
        let found: Vec<_> = errors
            .iter()
            .map(|error| (error.line(), error.column(), &error.message()[..12]))
            .collect();
        assert_eq!(found, [(line, column, "expected `;`")], "{errors}");
    }
}

#[test]
fn an_error_on_a_very_long_line_keeps_its_column() {
    let source = format!("primitive p() {{ {} oops; }}", "skip; ".repeat(1000));
    assert_error(compile(&source), "test.pdl:1:6018");
}

#[test]
fn colour_is_only_there_when_asked_for() {
    let errors = compile("primitive p() { \u{1B}[31m }").unwrap_err();
    assert!(errors.render(true).contains('\u{1B}'));
    assert!(!errors.to_string().contains('\u{1B}'));
}

#[test]
fn a_name_declared_twice_is_one_error_however_it_is_used() {
    for source in [
        "primitive p(in a, out b) { synchronous (int a) if (fires(a)) put(b, get(a)); }",
        "primitive p(in a_, out b_) {} composite c(in a, out a) { new p(a, a); }",
        "primitive p(in a_) {} composite c(in a) { channel a -> b; new p(a); }",
    ] {
        assert_error(compile(source), "`a` is already declared");
    }
}

#[test]
fn imports_and_lengths_written_as_in_other_languages_get_advice() {
    assert_error(compile("import std.reo.*;"), "leave out the `.*`");
    assert_error(compile("import \"a/b.pdl\";"), "`import a.b;` reads `a/b.pdl`");
    assert_error(compile("import std.reo as reo;"), "the whole module");
    assert_error(compile("import std.reo::fifo;"), "the whole module");
    assert_error(compile("int f(msg m) { return m.length(); }"), "`length` is a field");
}

#[test]
fn c_gets_the_text_that_check_prints() {
    let program = CProgram::build("tests/language/configure.c");
    for path in files(&repository("tests/language/mistakes"), "pdl") {
        // Warnings alone make no error for C to read.
        if compile(&std::fs::read_to_string(&path).unwrap()).is_err() {
            let (_, _, printed) = check(&repository(""), &[path.to_str().unwrap()]);
            assert!(printed.starts_with("error: "), "{printed}");
            assert_eq!(program.run(&[path.to_str().unwrap()]), printed.trim_end());
        }
    }
}
