//! `reowolf check`, as a user runs it.

use std::path::Path;
use std::process::Command;

use crate::support::{files, repository};

/// The exit status, standard output and standard error.
pub fn check(directory: &Path, arguments: &[&str]) -> (i32, String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_reowolf"))
        .current_dir(directory)
        .arg("check")
        .args(arguments)
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn project() -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(directory.path().join("app/lib")).unwrap();
    for (name, text) in [
        ("app/good.pdl", "import lib.outer; composite main(in[] a_) { new outer(); }"),
        ("app/lib/outer.pdl", "import inner; composite outer() { new inner(); }"),
        ("app/lib/inner.pdl", "primitive inner() {}"),
        ("warns.pdl", "primitive main(in a) {}"),
        ("bad.pdl", "primitive main(in a) {\n    synchronous fire(a);\n}"),
    ] {
        std::fs::write(directory.path().join(name), text).unwrap();
    }
    directory
}

#[test]
fn every_protocol_in_the_repository_is_free_of_warnings() {
    let (standard, mut paths): (Vec<_>, Vec<_>) = files(&repository("pdl"), "pdl")
        .into_iter()
        .partition(|path| path.starts_with(repository("pdl/std")));
    // Going through an import also shows that each standard module is built in.
    let importer = tempfile::NamedTempFile::new().unwrap();
    let imports: Vec<_> = standard
        .iter()
        .map(|path| format!("import std.{};", path.file_stem().unwrap().display()))
        .collect();
    std::fs::write(&importer, imports.join("\n")).unwrap();
    paths.push(importer.path().into());
    let names: Vec<&str> = paths.iter().map(|path| path.to_str().unwrap()).collect();
    let (status, _, errors) = check(&repository(""), &names);
    assert!(status == 0 && errors.is_empty(), "{errors}");
}

#[test]
fn statuses_and_streams() {
    let project = project();
    let run = |arguments| check(project.path(), arguments);
    assert_eq!(run(&["app/good.pdl"]), (0, String::new(), String::new()));
    assert!(
        matches!(run(&["warns.pdl"]), (0, out, errors) if out.is_empty() && errors.starts_with("warning"))
    );
    let (status, out, errors) = run(&["bad.pdl", "gone.pdl", "warns.pdl"]);
    assert_eq!((status, &*out), (1, ""));
    assert!(
        ["bad.pdl:2:17", "gone.pdl", "warns.pdl:1:19"].iter().all(|place| errors.contains(place)),
        "{errors}"
    );
    assert!(!errors.contains('\u{1B}'));
    assert_eq!(run(&[]).0, 2);
    assert_eq!(run(&["app/good.pdl", "--main", "main(a_=2)"]).0, 0);
    assert_eq!(run(&["app/good.pdl", "--main", "main"]).0, 1);
}

#[test]
fn json_gives_the_same_as_data() {
    let project = project();
    let (status, out, errors) = check(project.path(), &["--format", "json", "bad.pdl"]);
    assert_eq!((status, &*errors), (1, ""));
    let document: serde_json::Value = serde_json::from_str(&out).unwrap();
    let text = check(project.path(), &["bad.pdl"]).2;
    let wanted = serde_json::json!({ "version": 1, "diagnostics": [{
        "severity": "error", "message": "there is no function `fire`", "file": "bad.pdl",
        "line": 2, "column": 17, "end_line": 2, "end_column": 21, "label": null,
        "hint": "did you mean `fires`?", "related": [], "rendered": text.trim_end(),
    }]});
    assert_eq!(document, wanted);
}
