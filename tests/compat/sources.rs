//! The release's PDL files and actor models mean to the current program what they meant to it.

use std::fs::read_dir;
use std::path::Path;

use serde_json::Value;

use crate::version::Version;

/// For each file in `pdl/`, arguments with which `verify` explores it.
const EXPLORED: [(&str, &[&str]); 13] = [
    ("alternatives", &["--main=counter", "--message=tea", "--message=coffee"]),
    ("chat", &["--main=checked(said=2)", "--never=alarm"]),
    ("echo", &[]),
    ("election", &["--main=checked(names=3)", "--never=alarm"]),
    ("firewall", &["--main=checked", "--message=GET /public/a", "--message=GET /b"]),
    ("hello", &[]),
    ("matching", &["--main=checked(wishes=2, alarms=2)", "--message=A:B", "--message=B:A"]),
    ("recovery", &["--main=account(balance=100)", "--message-hex=0000001e", "--message=30"]),
    ("redis-read-only", &["--message=GET a\r\n", "--message=SET a b\r\n"]),
    ("smtp", &["--message=HELO a\r\n", "--message=220 a\r\n", "--message=250 a\r\n"]),
    ("trade", &["--main=party"]),
    ("tutorial/mirror", &["--main=replica(longest=1)", "--message=a", "--message=ab"]),
    ("tutorial/proof", &["--main=with_sockets", "--never=alarm"]),
];

fn sources(dir: &Path) -> Vec<String> {
    let mut found = Vec::new();
    for path in read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(sources(&path));
        } else if path.extension().is_some_and(|it| it == "pdl" || it == "palang" || it == "rebeca")
        {
            found.push(path.display().to_string());
        }
    }
    found
}

fn released(dir: &str) -> Vec<String> {
    let found = sources(&Version::Released.tree().join(dir));
    assert!(!found.is_empty(), "nothing in {dir}");
    found
}

/// Requires the same status and standard output of both programs, and that they did the job.
fn assert_same(args: &[&str]) {
    let [old, new] = [Version::Released, Version::Current].map(|version| version.run(args));
    assert!(!old.stdout.is_empty(), "{args:?} shows nothing: {old:?}");
    // The release wrote "1 states".
    let [old_text, new_text] =
        [old.stdout, new.stdout].map(|it| it.replace("1 states,", "1 state,"));
    assert_eq!((new.status, new_text), (old.status, old_text), "{args:?}\n{}", new.stderr);
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn what_compiled_still_compiles() {
    let mut compiled = 0;
    for file in ["pdl", "models", "benches", "tests", "fuzz"].into_iter().flat_map(released) {
        if Version::Released.run(&["check", &file]).status.success() {
            let checked = Version::Current.run(&["check", "--format=json", &file]);
            let report: Value = serde_json::from_str(&checked.stdout).unwrap();
            assert!(checked.status.success(), "{file}: {report:#}");
            compiled += 1;
        }
    }
    assert!(compiled >= released("pdl").len() + released("models").len(), "{compiled}");
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn each_protocol_has_the_same_states_and_rounds() {
    for file in released("pdl").iter().filter(|file| !file.contains("/pdl/std/")) {
        let entry = EXPLORED.iter().find(|(name, _)| file.ends_with(&format!("pdl/{name}.pdl")));
        assert_same(&[&["verify", file, "--max-states=2000"], entry.expect(file).1].concat());
    }
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn each_model_has_the_same_states_and_takes_the_same_steps() {
    for file in released("models") {
        assert_same(&["verify", &file, "--max-states=2000"]);
        assert_same(&["run", &file, "--rounds=20"]);
    }
}
