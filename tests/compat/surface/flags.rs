//! The program's commands, their arguments, flags, defaults and choices, as `-h` gives them.

use crate::version::Version;

pub fn facts(version: Version) -> Vec<String> {
    let overview = version.run(&["-h"]).stdout;
    let listed = overview.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0;
    let commands = listed.lines().filter_map(|line| line.split_whitespace().next());
    let mut facts = of_help("reowolf", &overview);
    for command in commands.filter(|&command| command != "help") {
        facts.extend(of_help(command, &version.run(&[command, "-h"]).stdout));
    }
    facts
}

fn of_help(command: &str, help: &str) -> Vec<String> {
    // The usage holds all that is required, so a new requirement changes it.
    let usage = help.lines().find_map(|line| line.strip_prefix("Usage: ")).unwrap();
    let required = usage.split(' ').filter(|word| !word.starts_with('['));
    let required = required.map(|word| if word.starts_with('<') { shape(word) } else { word });
    let mut facts = vec![required.collect::<Vec<_>>().join(" ")];
    for line in help.lines().map(str::trim).filter(|line| line.starts_with(['-', '<'])) {
        let (spelling, meaning) = line.split_once("  ").unwrap_or((line, ""));
        let value = spelling.find('<').map_or("", |at| shape(&spelling[at..]));
        let names = spelling.split([' ', ',']).filter(|word| word.starts_with('-'));
        let mut subject = format!("{command} {value}");
        for name in names {
            subject = format!("{command} {name}");
            facts.push(format!("{subject} {value}").trim_end().to_owned());
        }
        let note = |opening: &str| Some(meaning.split_once(opening)?.1.split_once(']')?.0);
        let default = note("[default: ").filter(|value| !value.contains(' '));
        facts.extend(default.map(|value| format!("{subject} defaults to {value}")));
        let choices = note("[possible values: ").into_iter().flat_map(|list| list.split(", "));
        facts.extend(choices.map(|choice| format!("{subject} may be {choice}")));
    }
    facts
}

/// A placeholder without its name, which is free to change.
fn shape(placeholder: &str) -> &'static str {
    if placeholder.ends_with("...") { "VALUE..." } else { "VALUE" }
}
