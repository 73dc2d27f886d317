//! The examples and tables of the language's manual pages.

use reowolf::internals::shape::{MAX_CASES, MAX_TYPE_DEPTH};
use reowolf::internals::syntax::{MAX_DEPTH, MAX_FIELDS, MAX_NESTING, MAX_SOURCE_BYTES};
use reowolf::internals::vm::{Limit, Limits, Stop};

use crate::support::{Script, Subject, build, compile, compiled};

const LANGUAGE: &str = include_str!("../../docs/language.md");
const TYPES: &str = include_str!("../../docs/types.md");
const LIBRARY: &str = include_str!("../../docs/standard-library.md");

/// Each fenced block, with the words after its opening fence.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()).collect()
}

/// A `pdl` block is a whole file without warnings. One with a component `example` is run to its
/// end, and one with a `main` is built. A `pdl wrong` block is followed by what is said about it.
#[test]
fn every_example_does_what_the_page_says() {
    for page in [LANGUAGE, TYPES, LIBRARY] {
        let blocks = blocks(page);
        assert!(!blocks.is_empty());
        for (at, &(kind, source)) in blocks.iter().enumerate() {
            match kind {
                "pdl" => runs(source),
                "pdl wrong" => {
                    let said =
                        compile(source).unwrap_err().to_string().replace("test.pdl", "relay.pdl");
                    assert_eq!(said, blocks[at + 1].1.trim_end());
                }
                _ => assert_eq!((kind, blocks[at - 1].0), ("text", "pdl wrong")),
            }
        }
    }
}

fn runs(source: &str) {
    let compiled = compiled(source);
    assert!(compiled.warnings.is_empty(), "{}", compiled.warnings);
    if compiled.components().any(|name| name == "example") {
        assert_eq!(
            Subject::unstarted(source, "example").run(&mut Script::default()),
            Stop::Finished,
            "{source}"
        );
    }
    let named = source.lines().find_map(|line| line.strip_prefix("// main: "));
    if let Some(main) = named.or(compiled.components().find(|&name| name == "main")) {
        assert!(!build(source, main).unwrap().components.is_empty());
    }
}

#[test]
fn the_stated_limits_are_the_real_ones() {
    use Limit::*;
    let plain = [LANGUAGE, TYPES].concat().replace(',', "");
    for limit in [Steps, MessageBytes, MemoryBytes, ArrayLength, CallDepth, Components, Channels] {
        let row = format!("| `{}` | {} |", limit.option(), limit.value(&Limits::default()));
        assert!(plain.contains(&row), "{row}");
    }
    for cell in [
        format!("| {} MiB |", MAX_SOURCE_BYTES >> 20),
        format!("| {MAX_NESTING} |"),
        format!("| {MAX_DEPTH} |"),
        format!("a union | {MAX_CASES} |"),
        format!("a case | {MAX_FIELDS} |"),
        format!("another | {MAX_TYPE_DEPTH} |"),
    ] {
        assert!(plain.contains(&cell), "{cell}");
    }
}

#[test]
fn every_standard_component_is_listed_with_its_signature() {
    let sources = [
        include_str!("../../pdl/std/reo.pdl"),
        include_str!("../../pdl/std/flow.pdl"),
        include_str!("../../pdl/std/peer.pdl"),
    ];
    let headers: Vec<&str> = sources
        .iter()
        .flat_map(|source| source.lines())
        .filter_map(|line| line.strip_prefix("primitive "))
        .collect();
    assert_eq!(headers.len(), 25);
    for header in headers {
        assert!(LIBRARY.contains(&format!("`{}`", header.trim_end_matches(" {"))), "{header}");
    }
}
