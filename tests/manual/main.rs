//! The README's examples are real, and the manual's links lead somewhere.

#[path = "../support/mod.rs"]
mod support;

use std::fs::{read_dir, read_to_string};

use support::{assert_excerpts, code_blocks, root};

#[test]
fn the_readme_shows_the_demo_and_an_example() {
    assert_excerpts("README.md", "pdl", &["pdl/trade.pdl"]);
    assert_excerpts("README.md", "c", &["examples-c/hello.c"]);
    for line in code_blocks("README.md", "sh").concat().lines() {
        let target = line.split_whitespace().nth(1).unwrap();
        let dry_run =
            std::process::Command::new("make").args(["-n", target]).current_dir(root()).output();
        assert!(dry_run.unwrap().status.success(), "{line}");
    }
}

/// Whether a link that ends in `#anchor` finds a heading in this text.
fn has_heading(text: &str, anchor: &str) -> bool {
    text.lines().filter(|line| line.starts_with('#')).any(|line| {
        let title = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        title.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "") == anchor
    })
}

#[test]
fn every_page_is_listed_and_every_link_leads_somewhere() {
    let readme = read_to_string(root().join("README.md")).unwrap();
    let entries = read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages: Vec<_> = entries.filter(|path| path.is_file()).collect();
    for page in &pages {
        let name = page.strip_prefix(root()).unwrap().display();
        assert!(readme.contains(&format!("({name})")), "the README does not list {name}");
    }
    for page in pages.iter().chain([&root().join("README.md")]) {
        let text = read_to_string(page).unwrap();
        let prose: String = text.split('`').step_by(2).collect();
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https:")) {
            let beside = |file| page.parent().unwrap().join(file);
            let exists = match link.split_once('#') {
                None => beside(link).exists(),
                Some(("", anchor)) => has_heading(&text, anchor),
                Some((file, anchor)) => {
                    read_to_string(beside(file)).is_ok_and(|text| has_heading(&text, anchor))
                }
            };
            assert!(exists, "{} links to {link}", page.display());
        }
    }
}

#[test]
fn the_architecture_follows_a_round_that_a_script_plays() {
    let script = read_to_string(root().join("tests/rounds/scripts/three-peers")).unwrap();
    let squeezed = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let gate = code_blocks("docs/architecture.md", "pdl").concat();
    assert!(squeezed(&script).contains(&squeezed(&gate)));
    let diagram = code_blocks("docs/architecture.md", "text").concat();
    let frames: Vec<_> =
        script.lines().filter_map(|line| line.split_once(" -> ")?.1.split_once(": ")).collect();
    assert_eq!(frames.len(), 6);
    for ((_, frame), number) in frames.into_iter().zip(1..) {
        // A report's table stands on a line of its own.
        let (head, table) = frame.split_at(frame.find(" [v").unwrap_or(frame.len()));
        assert!(
            diagram.contains(&format!("{number} {head}")) && diagram.contains(table),
            "{frame}"
        );
    }
}
