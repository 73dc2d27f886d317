//! Holds `docs/cli.md` to what `--help` says: the commands, their usage, options and defaults.

use std::collections::BTreeMap;
use std::fs::read_to_string;

use crate::program::{Running, reowolf};
use crate::support::root;

/// Each option as it is written, with its default if that is a single word.
type Options<'a> = BTreeMap<&'a str, Option<&'a str>>;

fn help(args: &[&str]) -> String {
    String::from_utf8(Running::start(reowolf().args(args).arg("-h")).succeed()).unwrap()
}

fn in_help(help: &str) -> Options<'_> {
    let lines = help.lines().map(str::trim).filter(|line| line.starts_with('-'));
    let options = lines.map(|line| {
        let (option, meaning) = line.split_once("  ").unwrap_or((line, ""));
        let default = meaning.split_once("[default: ").and_then(|(_, rest)| rest.split_once(']'));
        (option, default.map(|(value, _)| value).filter(|value| !value.contains(' ')))
    });
    options.filter(|(option, _)| !option.ends_with("--help")).collect()
}

fn in_page(section: &str) -> Options<'_> {
    let rows = section.lines().filter(|line| line.starts_with("| `-"));
    rows.map(|row| {
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        (cells[1].trim_matches('`'), cells[2].strip_prefix('`').and_then(|it| it.strip_suffix('`')))
    })
    .collect()
}

#[test]
fn the_page_has_exactly_what_the_help_has() {
    let (page, overview) = (read_to_string(root().join("docs/cli.md")).unwrap(), help(&[]));
    let listed = overview.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0;
    let commands = listed.lines().filter_map(|line| line.split_whitespace().next());
    let sections: Vec<_> =
        page.split("\n## ").skip(1).filter_map(|it| it.split_once('\n')).collect();
    assert_eq!(
        sections.iter().map(|(title, _)| *title).collect::<Vec<_>>(),
        commands.filter(|&command| command != "help").collect::<Vec<_>>()
    );
    for (command, section) in sections {
        let help = help(&[command]);
        let usage = help.lines().find_map(|line| line.strip_prefix("Usage: ")).unwrap();
        assert!(section.starts_with(&format!("\n`{usage}`")), "docs/cli.md lacks `{usage}`");
        assert_eq!(in_page(section), in_help(&help), "docs/cli.md and `reowolf {command} -h`");
    }
}
