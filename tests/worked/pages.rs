//! The pages that show commands, and the table of options.

use std::fs::read_to_string;

use reowolf::Options;

use crate::support::{assert_excerpts, root};
use crate::terminals::Desk;

#[test]
fn the_tutorial_can_be_followed() {
    let (page, desk) = ("docs/tutorial.md", Desk::new(&[]));
    desk.follow(page);
    let protocols = [
        "pdl/hello.pdl",
        "pdl/tutorial/mirror.pdl",
        "pdl/tutorial/proof.pdl",
        "pdl/tutorial/service.pdl",
    ];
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
    Desk::new(&["firewall", "election", "matching", "work", "bank"]).with_java().follow(page);
    let protocols = ["firewall", "election", "matching", "chat", "lounge", "work", "transfer"];
    let protocols = protocols.map(|name| format!("pdl/{name}.pdl"));
    assert_excerpts(page, "pdl", &protocols.each_ref().map(String::as_str));
    let programs = ["firewall", "matching", "work", "bank"].map(|it| format!("examples-c/{it}.c"));
    assert_excerpts(page, "c", &programs.each_ref().map(String::as_str));
    assert_excerpts(page, "java", &["examples-java/ChatRoom.java", "examples-java/SouthBank.java"]);
}

#[test]
fn a_service_can_be_built_as_its_page_says() {
    let page = "docs/services.md";
    Desk::new(&["store_server", "store_client", "stream", "confirm"]).follow(page);
    assert_excerpts(page, "pdl", &["pdl/store.pdl"]);
    let files = [
        "examples-c/store_server.c",
        "examples-c/store_client.c",
        "examples-c/service.h",
        "examples-c/stream.c",
        "examples-c/confirm.c",
    ];
    assert_excerpts(page, "c", &files);
}

#[test]
fn the_page_on_rounds_quotes_the_work_queue() {
    assert_excerpts("docs/rounds.md", "c", &["examples-c/work.c"]);
}

#[test]
fn each_pattern_of_zeromq_runs() {
    Desk::new(&[]).follow("docs/porting.md");
}

#[test]
fn a_deployment_can_be_described_and_optimized() {
    let (page, desk) = ("docs/sharing.md", Desk::new(&[]));
    desk.follow(page);
    assert_excerpts(page, "pdl", &["pdl/sharing/buyer.pdl", "pdl/sharing/alarms.pdl"]);
    let (drawn, shown) = (desk.path("shop.svg"), root().join("docs/images/shop.svg"));
    if std::env::var_os("UPDATE_IMAGES").is_some() {
        std::fs::copy(&drawn, &shown).unwrap();
    }
    let [drawn, shown] = [drawn, shown].map(|path| read_to_string(path).unwrap());
    assert!(drawn == shown, "run this test with UPDATE_IMAGES=1");
}

#[test]
fn a_run_can_be_traced() {
    let (page, desk) = ("docs/traces.md", Desk::new(&[]));
    desk.follow(page);
    let table = read_to_string(desk.path("rounds.html")).unwrap();
    assert!(table.contains(r#"[[0,5,"hello",0],[1,5,"hello",0],[2,5,null,0]]"#), "{table}");
    let traces = ["ada", "server", "legs"].map(|name| format!("tests/cli/traces/{name}.jsonl"));
    assert_excerpts(page, "json", &traces.each_ref().map(String::as_str));
}

#[test]
fn the_command_reference_shows_real_output() {
    Desk::new(&[]).follow("docs/cli.md");
}

#[test]
fn the_table_of_options_has_each_one_with_its_default() {
    let page = read_to_string(root().join("docs/operations.md")).unwrap().replace('`', "");
    let table = page.lines().skip_while(|line| !line.starts_with("| Option |")).skip(2);
    let mut listed = Vec::new();
    for row in table.map_while(|line| line.strip_prefix("| ")) {
        let cells: Vec<_> = row.split(" | ").collect();
        let (name, default) = (cells[0], cells[1]);
        let mut options = Options::new();
        if default == "none" {
            assert!(format!("{options:?}").contains(&format!(" {name}: None")), "{name}");
        } else {
            options.set(name, default).unwrap();
            assert_eq!(format!("{options:?}"), format!("{:?}", Options::new()), "{name}");
        }
        listed.push(name);
    }
    let refusal = Options::new().set("?", "").unwrap_err().to_string();
    let mut known: Vec<_> = refusal.split_once("there are ").unwrap().1.split(", ").collect();
    known.sort_unstable();
    listed.sort_unstable();
    assert_eq!(listed, known);
}
