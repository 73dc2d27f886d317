//! The form of a search: all that it starts from, but for the components, the contents of messages
//! and the lengths of waits. It is written as numbers, which are only ever compared.

use crate::round::post::mail::Mail;
use crate::round::{Age, Inputs, Span, Summary, Term};
use crate::work::{Work, count};

/// A search of a larger form is not remembered.
const MAX_WORDS: usize = 4096;

#[inline(always)]
fn pair(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

/// Appends the form of these inputs and this mail, unless such a search is not remembered.
#[inline]
pub(super) fn describe(inputs: Inputs<'_>, mail: &Mail, words: &mut Vec<u64>) -> Option<()> {
    match inputs.offer {
        Some(offer) if offer.operations().len() + offer.batch_count() > MAX_WORDS => return None,
        Some(offer) => {
            words.push(offer.batch_count() as u64);
            for batch in offer.batches() {
                words.push(batch.len() as u64);
                batch.iter().for_each(|it| words.push((it.0 as u64) << 1 | it.1.is_some() as u64));
            }
        }
        None => words.push(0),
    }
    inputs.children.iter().try_for_each(|summary| describe_summary(summary, words))?;
    mail.describe(words);
    count(Work::Rows, words.len() / 4);
    (words.len() <= MAX_WORDS && !mail.prompts.has_asked_for_rows()).then_some(())
}

#[inline]
fn describe_summary(summary: &Summary, words: &mut Vec<u64>) -> Option<()> {
    let Summary { tables, scope, rows, terms, causes, depth, refused: _, stalled: _, limit: _ } =
        summary;
    (words.len() + summary.entries() <= MAX_WORDS && summary.is_plain()).then_some(())?;
    words.push(pair(tables.len() as u32, (causes.len() as u32) << 8 | u32::from(*depth)));
    // Each list is written whole, so the ends of its stretches tell how long it is.
    tables.iter().for_each(|table| words.push(pair(table.scope.end, table.rows.end)));
    scope.iter().for_each(|end| words.push(end.0.into()));
    for row in rows {
        let Span { end, .. } = row.terms;
        let kinds = row.age.0.iter().fold(0, |all, &it| all << 2 | it.min(Age::SHORTEST_WAIT));
        words.push(pair(end, kinds << 8 | (row.status as u32) << 1 | u32::from(row.is_sketch)));
    }
    for &(end, term) in terms {
        let (kind, numbers) = match term {
            Term::Carries(id) => (0, pair(id.0, 0)),
            Term::Derives(id, causes) => (1, pair(id.0, causes)),
            Term::Takes => (2, 0),
            Term::Waits => (3, 0),
            Term::Fires => (4, 0),
            Term::Open => (5, 0),
        };
        words.extend([pair(end.0, kind), numbers]);
    }
    for causes in causes {
        words.push(causes.word_count() as u64);
        (words.len() + causes.word_count() <= MAX_WORDS).then(|| words.extend(causes.words()))?;
    }
    Some(())
}
