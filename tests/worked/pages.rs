//! The pages that show commands.

use std::fs::read_to_string;

use crate::support::assert_excerpts;
use crate::terminals::Desk;

#[test]
fn the_tutorial_can_be_followed() {
    let (page, desk) = ("docs/tutorial.md", Desk::new(&[]));
    desk.follow(page);
    let protocols = ["pdl/hello.pdl", "pdl/tutorial/mirror.pdl", "pdl/tutorial/proof.pdl"];
    assert_excerpts(page, "pdl", &protocols);
    assert_excerpts(page, "c", &["examples-c/mirror.c"]);

    // The three real traces line up: each round is one row, which crosses all five columns.
    let table = read_to_string(desk.path("mirror.html")).unwrap();
    let rows: Vec<_> = table.lines().filter(|line| line.contains("\"committed\",")).collect();
    assert_eq!(rows.len(), 2, "{rows:?}");
    assert_eq!((rows[0].matches("apples").count(), rows[1].matches("pears").count()), (5, 5));
    let refusals: Vec<_> = table.lines().filter(|line| line.contains("no_solution")).collect();
    assert!(
        matches!(refusals[..], [row] if row.contains("the record does not fit")),
        "{refusals:?}"
    );
}

#[test]
fn the_worked_examples_do_what_their_page_says() {
    let page = "docs/examples.md";
    Desk::new(&["firewall", "election", "matching"]).follow(page);
    let protocols = ["pdl/firewall.pdl", "pdl/election.pdl", "pdl/matching.pdl", "pdl/chat.pdl"];
    assert_excerpts(page, "pdl", &protocols);
    assert_excerpts(page, "c", &["examples-c/firewall.c", "examples-c/matching.c"]);
}

#[test]
fn a_run_can_be_traced() {
    let (page, desk) = ("docs/traces.md", Desk::new(&[]));
    desk.follow(page);
    let table = read_to_string(desk.path("rounds.html")).unwrap();
    assert!(table.contains(r#"[[0,5,"hello",0],[1,5,"hello",0],[2,5,null,0]]"#), "{table}");
    assert_excerpts(page, "json", &["tests/cli/traces/ada.jsonl"]);
}

#[test]
fn the_command_reference_shows_real_output() {
    Desk::new(&[]).follow("docs/cli.md");
}
