//! The outcome of a run, as text.

use rustc_hash::FxHashSet;

use super::{Counterexample, Cutoff, Finding, Narrator, Outcome, Settings, Table};
use crate::syntax::Diagnostics;

/// A longer counterexample is shown without its middle.
const MAX_ROUNDS_SHOWN: usize = 1000;

/// The result, and the warnings that go with it.
pub fn report(
    outcome: &Outcome,
    settings: &Settings,
    narrator: &dyn Narrator,
) -> (String, Diagnostics) {
    let mut kinds = FxHashSet::default();
    let shown: Vec<_> =
        outcome.counterexamples.iter().filter(|it| kinds.insert(narrator.kind(it))).collect();
    let mut text: String = shown.iter().map(|it| counterexample(it, narrator)).collect();
    let progress = outcome.progress;
    // Scripts look for `N states`, so that one stays plural.
    let rounds = count(progress.rounds, "round");
    text += &format!("{} states, {rounds}, depth {}\n", progress.states, progress.depth);
    text += &verdict(outcome.cutoff, shown.len(), settings);
    text.push('\n');
    if outcome.cutoff.is_none() || !shown.is_empty() {
        text.extend(narrator.scope(settings).map(|scope| scope + "\n"));
    }
    let mut warnings = Diagnostics::default();
    if outcome.cutoff.is_none() {
        narrator.warnings(outcome, settings).into_iter().for_each(|it| warnings.push(it));
    }
    (text, warnings)
}

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn verdict(cutoff: Option<Cutoff>, findings: usize, settings: &Settings) -> String {
    let failed = format!("Failed: {}", count(findings as u64, "finding"));
    let bound = match cutoff {
        None if findings == 0 => return "Verified: nothing is wrong in any state.".to_owned(),
        None => return format!("{failed}, with every state explored."),
        Some(Cutoff::Finding) if settings.keep_going => return format!("{failed}."),
        Some(Cutoff::Finding) => return format!("{failed}. --keep-going looks for more."),
        Some(Cutoff::Disagreement) => {
            return "Inconclusive: the checker and the runtime's solver list different rounds. \
                    That is a bug in reowolf: please report it, with this protocol."
                .to_owned();
        }
        Some(Cutoff::States) => format!("--max-states {}", settings.max_states),
        Some(Cutoff::Branches) => format!("--max-branches {}", settings.max_branches),
        Some(Cutoff::Memory) => format!("--max-memory {}", settings.max_memory_bytes >> 20),
    };
    match findings {
        0 => format!("Inconclusive: stopped at {bound}, so nothing is claimed."),
        _ => format!("{failed} before stopping at {bound}. There may be more."),
    }
}

fn counterexample(example: &Counterexample, narrator: &dyn Narrator) -> String {
    let length = example.rounds.len();
    let mut text = narrator.finding(example);
    text += &match (length, &example.attempt) {
        (0, None) if example.changes.is_empty() => {
            "\n\nThis is so at the start, after 0 rounds.\n".to_owned()
        }
        (_, None) => {
            format!("\n\nA shortest counterexample has {}:\n", count(length as u64, "round"))
        }
        (_, Some(_)) => format!(
            "\n\nA shortest counterexample has {}, and then the attempt marked !:\n",
            count(length as u64, "round")
        ),
    };
    if length > 0 || example.attempt.is_some() || !example.changes.is_empty() {
        text += &aligned(&rounds(example, narrator));
    }
    if !example.machines.is_empty() {
        text += match example.finding {
            Finding::Breakdown(..) | Finding::Never(_) => "\nThe state before the last round:\n",
            Finding::Fault(..) => "\nThe state before the attempt:\n",
            Finding::Deadlock | Finding::NoRound(_) => "\nThe state:\n",
        };
        text += &aligned(&narrator.state(&example.machines));
    }
    text + "\n"
}

fn rounds(example: &Counterexample, narrator: &dyn Narrator) -> Table {
    let length = example.rounds.len();
    let hidden = MAX_ROUNDS_SHOWN / 2..length.saturating_sub(MAX_ROUNDS_SHOWN / 2);
    let mut table = vec![[vec!["round".to_owned()], narrator.headings()].concat()];
    let changes_before = |round| {
        let changes = example.changes.iter().filter(move |it| it.round == round);
        changes.map(|it| vec![String::new(), narrator.change(it)])
    };
    for (number, round) in example.rounds.iter().chain(&example.attempt).enumerate() {
        if hidden.contains(&number) {
            if number == hidden.start {
                let note = format!("({} more, which --trace saves)", hidden.len());
                table.push(vec!["...".to_owned(), note]);
            }
            continue;
        }
        table.extend(changes_before(number));
        let mut label = format!("{number}{}", if number == length { "!" } else { "" });
        let mut rows = narrator.round(round);
        if rows.is_empty() {
            rows.push(vec!["-".to_owned()]);
        }
        table.extend(rows.into_iter().map(|row| [vec![std::mem::take(&mut label)], row].concat()));
    }
    if example.attempt.is_none() {
        table.extend(changes_before(length));
    }
    table
}

/// A row's last cell may run on past its column.
fn aligned(table: &Table) -> String {
    let mut widths = vec![0; table.iter().map(Vec::len).max().unwrap_or(0)];
    for row in table {
        for (width, cell) in widths.iter_mut().zip(&row[..row.len().saturating_sub(1)]) {
            *width = cell.chars().count().max(*width);
        }
    }
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("  {cell:width$}"));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    table.iter().map(line).collect()
}
