//! Describes a version's interfaces as lists of facts, one a line. Every fact of the release must
//! still hold, so an addition passes, and a removal or a change fails.

mod c;
mod flags;
mod java;
mod json;

use std::fs::read_to_string;

use crate::stored;
use crate::version::Version;

type FactsOf = fn(Version) -> Vec<String>;

/// The files in `released/`, and what fills each.
pub const ALL: [(&str, FactsOf); 5] = [
    ("c.txt", c::facts),
    ("java.txt", java::facts),
    ("flags.txt", flags::facts),
    ("json.txt", json::facts),
    ("std.txt", standard_library),
];

fn released(file: &str) -> Vec<String> {
    let text = read_to_string(stored().join(file)).unwrap();
    assert!(!text.trim().is_empty(), "{file} is empty");
    text.lines().map(str::to_owned).collect()
}

#[track_caller]
fn assert_kept(file: &str, current: &[String]) {
    let mut lost = released(file);
    lost.retain(|fact| !current.contains(fact));
    assert!(lost.is_empty(), "released, and no longer true:\n{}", lost.join("\n"));
}

/// The heading of each component and function. Parameters' names count, since they name ports.
fn standard_library(version: Version) -> Vec<String> {
    let mut facts = Vec::new();
    for module in ["buf", "float", "flow", "reo"] {
        let text = read_to_string(version.tree().join(format!("pdl/std/{module}.pdl"))).unwrap();
        let headings = text.lines().filter(|line| line.starts_with(char::is_alphabetic));
        for (heading, _) in headings.filter_map(|line| line.split_once(" {")) {
            let heading = heading.replace("primitive ", "").replace("composite ", "");
            facts.push(format!("std.{module}: {heading}"));
        }
    }
    facts
}

#[test]
fn the_c_headers_and_the_library_keep_every_declaration() {
    c::assert_declared_and_exported(&released("c.txt"));
}

#[test]
fn java_keeps_its_public_signatures() {
    assert_kept("java.txt", &java::facts(Version::Current));
}

#[test]
fn the_program_keeps_its_flags() {
    assert_kept("flags.txt", &flags::facts(Version::Current));
}

#[test]
fn diagnostics_logs_and_traces_keep_their_json() {
    assert_kept("json.txt", &json::facts(Version::Current));
}

#[test]
fn the_standard_library_keeps_its_headings() {
    assert_kept("std.txt", &standard_library(Version::Current));
}
