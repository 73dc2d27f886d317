//! The searches that a solver remembers, within a bound on memory.

use super::ranking::{Ranking, Reading};
use crate::index::index;
use crate::round::search::tape::{Outcome, Tape};
use crate::round::solver::Conclusion;
use crate::round::{Age, Ballot, Offer, Summary};

const MAX_PRECEDENTS: usize = 512;
const MAX_BYTES: usize = 2 << 20;

index! {
    /// A precedent's place among them. It lasts for an attempt at least.
    pub(super) PrecedentId
}

index! {
    pub(super) FormId
}

index! {
    pub(super) OutcomeId
}

/// The shape of an earlier search.
#[derive(Debug)]
pub(super) struct Precedent {
    pub form: FormId,
    pub ranking: Ranking,
    pub tape: Tape,
    pub finding: Finding,
    /// The one that followed it last time.
    pub next: PrecedentId,
}

#[derive(Debug)]
pub(super) enum Finding {
    /// Of the age, only whether anything fires or changes is still true.
    Round(Age, OutcomeId),
    Report(Box<Report>),
    /// A conclusion of which nothing more is read.
    Bare(Conclusion),
}

/// What a peer that does not decide has found, and has been told to commit of it.
#[derive(Debug)]
pub(super) struct Report {
    pub summary: Summary,
    pub readings: Vec<Reading>,
    /// With these it can commit a row for the first time. The offer's messages are blank.
    pub ballot: Ballot,
    pub offer: Option<Offer>,
    pub children: Vec<Summary>,
    pub commits: Vec<Commit>,
    /// A commit of it could not be remembered, so a search is the quicker way.
    pub is_useless: bool,
}

/// The way from a decision to its round.
#[derive(Debug)]
pub(super) struct Commit {
    /// The decision, and the form of the mail when it came.
    pub form: Box<[u64]>,
    pub tape: Tape,
    /// The runs of its tape are those of the search, so they need not be made again.
    pub follows_search: bool,
    pub outcome: OutcomeId,
}

#[derive(Debug, Default)]
pub(super) struct Precedents {
    pub all: Vec<Precedent>,
    forms: Vec<Box<[u64]>>,
    pub outcomes: Vec<Outcome>,
    bytes: usize,
    /// The one that was used or made last.
    last: PrecedentId,
}

impl Precedents {
    #[inline]
    pub fn is_full(&self) -> bool {
        self.all.len() >= MAX_PRECEDENTS || self.bytes >= MAX_BYTES
    }

    /// The one that is likeliest to be needed next.
    #[inline]
    pub fn expected(&self) -> Option<PrecedentId> {
        self.all.get(self.last.0 as usize).map(|last| last.next)
    }

    /// The same `words` always have the same number.
    #[inline]
    pub fn form(&self, words: &[u64]) -> Option<FormId> {
        let expected = self.all[self.expected()?].form;
        if *self.forms[expected] == *words {
            return Some(expected);
        }
        self.forms.iter().position(|form| **form == *words).map(|place| FormId(place as u32))
    }

    /// Notes that this one has followed the last.
    #[inline]
    pub fn follow(&mut self, id: PrecedentId) {
        let last = std::mem::replace(&mut self.last, id);
        self.all[last].next = id;
    }

    pub fn find(&self, words: &[u64], ranking: &Ranking, tape: &Tape) -> Option<PrecedentId> {
        let form = self.form(words)?;
        let is_it = |it: &Precedent| it.form == form && it.ranking == *ranking && it.tape == *tape;
        self.all.iter().position(is_it).map(|place| PrecedentId(place as u32))
    }

    pub fn add(&mut self, words: &[u64], ranking: &Ranking, tape: &Tape, finding: Finding) {
        let form = self.form(words).unwrap_or_else(|| {
            self.bytes += size_of_val(words);
            self.forms.push(words.into());
            FormId(self.forms.len() as u32 - 1)
        });
        self.bytes += size_of::<Precedent>() + ranking.bytes() + tape.bytes();
        if let Finding::Report(report) = &finding {
            let summaries = report.children.iter().chain([&report.summary]);
            let entries = summaries.map(Summary::entries).sum::<usize>() + report.ballot.size();
            self.bytes += size_of::<Report>() + 32 * (entries + words.len());
        }
        let id = PrecedentId(self.all.len() as u32);
        let (ranking, tape) = (ranking.clone(), tape.clone());
        self.all.push(Precedent { form, ranking, tape, finding, next: id });
        self.follow(id);
    }

    pub fn add_outcome(&mut self, outcome: Outcome) -> OutcomeId {
        self.bytes += outcome.bytes();
        self.outcomes.push(outcome);
        OutcomeId(self.outcomes.len() as u32 - 1)
    }

    /// `None` unless its search ended with a report.
    #[inline]
    pub fn report(&self, id: PrecedentId) -> Option<&Report> {
        if let Finding::Report(report) = &self.all[id].finding { Some(report) } else { None }
    }

    pub fn add_commit(&mut self, id: PrecedentId, commit: Commit) {
        self.bytes += size_of_val(&*commit.form) + commit.tape.bytes();
        if let Finding::Report(report) = &mut self.all[id].finding {
            report.commits.push(commit);
        }
    }
}
