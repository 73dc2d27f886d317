//! The outcome of a run, as text.

use rustc_hash::FxHashSet;

use super::{
    Breach, Counterexample, Cutoff, Ending, Finding, Length, Narrator, Outcome, Settings, Table,
    Verdict,
};
use crate::plural::counted;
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
    let is_new = |it: &&Counterexample| ending(it).is_some() || kinds.insert(narrator.kind(it));
    let shown: Vec<_> = outcome.counterexamples.iter().filter(is_new).collect();
    let mut text: String = shown.iter().map(|it| counterexample(it, narrator)).collect();
    let (progress, judgement) = (outcome.progress, outcome.judgement.as_ref());
    let (states, rounds) = (counted(progress.states, "state"), counted(progress.rounds, "round"));
    text += &format!("{states}, {rounds}, depth {}\n", progress.depth);
    for (name, verdict) in judgement.iter().flat_map(|it| &it.verdicts) {
        let verdict = match verdict {
            Verdict::Holds => "holds",
            Verdict::False => "false",
            Verdict::Undecided => "undecided",
        };
        text += &format!("  {name}: {verdict}\n");
    }
    text += &verdict(outcome, shown.len(), settings);
    text.push('\n');
    if judgement.is_some_and(|it| it.has_deadlock) {
        text += "Some runs end in a deadlock, which only a check without claims calls a finding.\n";
    }
    let has_proof = judgement.is_some_and(|it| it.verdicts.iter().any(|it| it.1 == Verdict::Holds));
    if outcome.cutoff.is_none() || has_proof || !shown.is_empty() {
        let assumptions = judgement.and_then(|it| it.assumptions.clone());
        text.extend(assumptions.into_iter().chain(narrator.scope(settings)).map(|it| it + "\n"));
    }
    let mut warnings = Diagnostics::default();
    if outcome.cutoff.is_none() {
        narrator.warnings(outcome, settings).into_iter().for_each(|it| warnings.push(it));
    }
    (text, warnings)
}

fn verdict(outcome: &Outcome, findings: usize, settings: &Settings) -> String {
    let failed = format!("Failed: {}", counted(findings, "finding"));
    let bound = match outcome.cutoff {
        None if findings == 0 && outcome.judgement.is_some() => {
            return "Verified: every claim holds, and no state has a fault.".to_owned();
        }
        None if findings == 0 => return "Verified: nothing is wrong in any state.".to_owned(),
        None => return format!("{failed}, with every state explored."),
        Some(Cutoff::Finding) if settings.keep_going => return format!("{failed}."),
        Some(Cutoff::Finding) => return format!("{failed}. --keep-going looks for more."),
        Some(Cutoff::Disagreement) => {
            return "Inconclusive: the checker and the runtime's solver list different rounds. \
                    That is a bug in reowolf: please report it, with this protocol."
                .to_owned();
        }
        Some(Cutoff::Formula) => "a formula with too many alternatives".to_owned(),
        Some(Cutoff::States) => format!("--max-states {}", settings.max_states),
        Some(Cutoff::Branches) => format!("--max-branches {}", settings.max_branches),
        Some(Cutoff::Memory) => format!("--max-memory {}", settings.max_memory_bytes >> 20),
    };
    match findings {
        0 if outcome.judgement.is_some() => format!("Inconclusive: stopped at {bound}."),
        0 => format!("Inconclusive: stopped at {bound}, so nothing is claimed."),
        _ => format!("{failed} before stopping at {bound}. There may be more."),
    }
}

/// What is wrong and where, in a line or a few.
pub fn finding(example: &Counterexample, narrator: &dyn Narrator) -> String {
    match &example.finding {
        Finding::Claim(breach) => breach.to_string(),
        _ => narrator.finding(example),
    }
}

/// How the counterexample of a claim goes on.
pub(super) fn ending(example: &Counterexample) -> Option<Ending> {
    match example.finding {
        Finding::Claim(Breach { ending, .. }) => Some(ending),
        _ => None,
    }
}

fn counterexample(example: &Counterexample, narrator: &dyn Narrator) -> String {
    let mut text = finding(example, narrator) + "\n\n";
    let table = rounds(example, narrator);
    text += &match table.len() {
        1 => "This is so at the start, after 0 rounds.\n".to_owned(),
        _ => format!("{}:\n{}", heading(example), aligned(&table)),
    };
    if !example.machines.is_empty() {
        text += match (&example.finding, ending(example)) {
            (Finding::Breakdown(..) | Finding::Never(_), _) | (_, Some(Ending::Failure)) => {
                "\nThe state before the last round:\n"
            }
            (Finding::Fault(..), _) => "\nThe state before the attempt:\n",
            (_, Some(Ending::Loop(_))) => "\nThe state at the start of the loop:\n",
            _ => "\nThe state:\n",
        };
        text += &aligned(&narrator.state(&example.machines));
    }
    text + "\n"
}

fn heading(example: &Counterexample) -> String {
    let (rounds, length) = (|number: usize| counted(number, "round"), example.rounds.len());
    let course = match ending(example) {
        Some(Ending::Loop(start)) => {
            format!("{}, and then a loop of {}", rounds(start), rounds(length - start))
        }
        Some(Ending::Standstill | Ending::Failure) => {
            format!("{}, and then a loop in which nothing happens", rounds(length))
        }
        _ if example.attempt.is_some() => {
            format!("{}, and then the attempt marked !", rounds(length))
        }
        _ => rounds(length),
    };
    match example.length {
        Length::Shortest => format!("A shortest counterexample has {course}"),
        Length::Probed => {
            format!(
                "A probe in depth found a counterexample, which may not be the shortest. It has {course}"
            )
        }
        Length::Unknown => format!("A counterexample has {course}"),
    }
}

/// Where a counterexample's loop starts, and the words that mark the place.
pub(super) fn loop_mark(example: &Counterexample) -> Option<(usize, &'static str)> {
    match ending(example)? {
        Ending::Any => None,
        Ending::Loop(start) => Some((start, "the rounds from here on repeat for ever")),
        Ending::Standstill => Some((example.rounds.len(), "nothing happens any more")),
        Ending::Failure => Some((example.rounds.len(), "nothing happens after this failure")),
    }
}

fn rounds(example: &Counterexample, narrator: &dyn Narrator) -> Table {
    let length = example.rounds.len();
    let hidden = MAX_ROUNDS_SHOWN / 2..length.saturating_sub(MAX_ROUNDS_SHOWN / 2);
    let mut table = vec![[vec!["round".to_owned()], narrator.headings()].concat()];
    let mark = |round| {
        let words = loop_mark(example).filter(|it| it.0 == round);
        words.map(|it| vec!["loop".to_owned(), it.1.to_owned()])
    };
    let before = |round| {
        let changes = example.changes.iter().filter(move |it| it.round == round);
        changes.map(|it| vec![String::new(), narrator.change(it)]).chain(mark(round))
    };
    for (number, round) in example.rounds.iter().chain(&example.attempt).enumerate() {
        if hidden.contains(&number) {
            if number == hidden.start {
                let note = format!("({} more, which --trace saves)", hidden.len());
                table.push(vec!["...".to_owned(), note]);
            }
            table.extend(mark(number));
            continue;
        }
        table.extend(before(number));
        let mut label = format!("{number}{}", if number == length { "!" } else { "" });
        let mut rows = narrator.round(round);
        if rows.is_empty() {
            rows.push(vec!["-".to_owned()]);
        }
        table.extend(rows.into_iter().map(|row| [vec![std::mem::take(&mut label)], row].concat()));
    }
    if example.attempt.is_none() {
        table.extend(before(length));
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
