//! The last guesses of a branch, which spell out what its unlisted rows do, so that their owners
//! can all be asked at once.

use super::Search;
use crate::round::search::branch::Branch;
use crate::round::search::groups::{Candidate, Group};
use crate::round::search::question::{Answer, Question};
use crate::vm::ChannelId;
use crate::work::{Work, count};

/// A pass over the ends of those rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Pass {
    /// Between two such rows, the putter is the better guide.
    #[default]
    Outputs,
    Inputs,
    Done,
}

/// How far the search has come through them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RestCursor {
    pass: Pass,
    table: u32,
    end: u32,
}

impl Search {
    /// The channel whose firing is the first guess that still stands, wishes aside.
    pub fn first_favourite(&self, branch: &Branch) -> Option<ChannelId> {
        let mut guesses = self.levels.iter().filter(|level| level.has_answers_left());
        guesses.find_map(|level| match level.answer() {
            Answer::Fires(channel, _) if self.wishes.has(channel) => None,
            Answer::Expect(..) => None,
            Answer::Fires(channel, true) => Some(Some(channel)),
            Answer::Take(table, row) => Some(Candidate::Row(table, row).channel(branch)),
            _ => Some(None),
        })?
    }

    /// The next such question. It comes up only once every table of the group has a row.
    #[inline]
    pub(super) fn unlisted_question(&mut self, branch: &Branch, group: &Group) -> Option<Question> {
        if group.partial().is_empty() {
            return None;
        }
        let cursor = &mut self.position.cursors.rests;
        while cursor.pass != Pass::Done {
            count(Work::Steps, 1);
            let Some(&table) = group.partial().get(cursor.table as usize) else {
                let pass = match cursor.pass {
                    Pass::Outputs => Pass::Inputs,
                    Pass::Inputs | Pass::Done => Pass::Done,
                };
                *cursor = RestCursor { pass, table: 0, end: 0 };
                continue;
            };
            let rest = branch.rest(table).filter(|_| branch.has_taken_rest(table));
            let Some(it) = rest.and_then(|rest| rest.ends.get(cursor.end as usize)) else {
                (cursor.table, cursor.end) = (cursor.table + 1, 0);
                continue;
            };
            let channel = it.end.channel();
            let question = match (cursor.pass, it.end.is_in()) {
                (Pass::Outputs, false) | (Pass::Inputs, true)
                    if !branch.channel(channel).is_settled() =>
                {
                    Some(Question::Fires { channel, first: it.is_likely })
                }
                (Pass::Outputs, false) => branch.source_question(it.end),
                _ => None,
            };
            if question.is_some() {
                return question;
            }
            cursor.end += 1;
        }
        None
    }
}
