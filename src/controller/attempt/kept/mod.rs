//! Keeps the work of long searches from peers that poll.
//!
//! A round is **contended** at a peer once a few withdrawals have passed it. From then on a search
//! that outlasts its first slice runs on whatever is withdrawn, on the [`Premises`] that it started
//! from, and sends nothing until it has concluded. What it finds is used whenever all that those
//! premises have is on offer, however often it has been withdrawn and offered again meanwhile.

mod premises;
mod purges;
mod recall;
mod rows;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

pub(super) use premises::Translation;
use premises::{Occasion, Premises};
use purges::Purges;
pub(super) use recall::Recalled;

use crate::controller::types::Moment;
use crate::round::{ChildId, Conclusion, Findings, Inputs, Summary};

/// So many withdrawals make a round contended.
const CONTENDING_WITHDRAWALS: u32 = 2;

/// All of it lasts for a round.
#[derive(Debug, Default)]
pub(super) struct Kept {
    withdrawals: u32,
    /// How many long searches have been given up, and for how long the longest of them had run.
    lost_searches: u32,
    longest_us: u64,
    /// See [`premises::Counts`].
    changes: u64,
    news: u64,
    purges: Purges,
    /// Made when the round is contended, and dropped with each attempt.
    shelf: Option<Box<Shelf>>,
}

#[derive(Debug, Default)]
struct Shelf {
    /// The search that the solver began last, unless nothing more can come of it.
    last: Option<Search>,
    /// The one used last is at the back.
    outcomes: VecDeque<Outcome>,
    /// This peer has acted on the best that it has, and nothing has undone that.
    has_acted: bool,
    /// Some of this rests on the report of a partner of another side.
    has_guests: bool,
    /// The first report of each child after its last withdrawal. `None` until that has come.
    calm_reports: BTreeMap<u32, Option<(Summary, Occasion)>>,
}

#[derive(Debug)]
struct Search {
    premises: Premises,
    stage: Stage,
    /// Its premises leave out what the pollers keep changing.
    is_narrowed: bool,
    began: Moment,
    /// Who has withdrawn since it began, or since the search began that it was narrowed from.
    pollers: Pollers,
    /// Its premises held when they were last compared, and nothing has been withdrawn since.
    is_wanted: bool,
    /// While they do not hold: when it gives way to another.
    gives_way_at: Option<Moment>,
    /// How many more withdrawals may put that off, once it has concluded.
    reprieves: u32,
}

#[derive(Clone, Debug, Default)]
struct Pollers {
    application: bool,
    children: BTreeSet<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Stage {
    Running,
    /// It took so long to come to a conclusion which needs the solver's branch.
    Holding(Conclusion, u64),
    /// It has asked something, or been given up, so the next search has the same job.
    Unfinished,
    /// Its conclusion is among the outcomes.
    Finished,
}

/// A conclusion that can be used while the solver is at another search.
#[derive(Debug)]
struct Outcome {
    premises: Premises,
    /// `None` if it needed the branch. It then only tells that the search is not worth repeating.
    found: Option<(Conclusion, Findings)>,
    was_used: bool,
}

/// Whose offer has been taken back.
#[derive(Clone, Copy, Debug)]
pub(super) enum Poller {
    Application,
    Child(ChildId),
    Partner,
}

impl Kept {
    /// Makes it that of the next attempt.
    #[inline]
    pub fn renew(&mut self) {
        self.shelf = None;
        self.purges.renew();
    }

    /// Makes it that of the next round.
    #[inline]
    pub fn next_round(&mut self) {
        let Kept { withdrawals, lost_searches, longest_us, purges, shelf, changes: _, news: _ } =
            self;
        (*withdrawals, *lost_searches, *longest_us, *purges, *shelf) = Default::default();
    }

    #[inline]
    pub fn is_contended(&self) -> bool {
        self.withdrawals >= CONTENDING_WITHDRAWALS
    }

    /// Whether it has any work to lose.
    #[inline]
    pub fn has_any(&self) -> bool {
        self.shelf.as_ref().is_some_and(|it| it.last.is_some() || !it.outcomes.is_empty())
    }

    #[inline]
    fn last(&self) -> Option<&Search> {
        self.shelf.as_ref()?.last.as_ref()
    }

    /// Whether the solver is in a search that runs on through withdrawals.
    #[inline]
    pub fn is_running(&self) -> bool {
        self.last().is_some_and(|last| last.stage == Stage::Running)
    }

    /// Whether that search is what the round waits for.
    pub fn is_awaited(&self) -> bool {
        self.last().is_some_and(|last| last.stage == Stage::Running && last.is_wanted)
    }

    /// When the search that stands in the way of another gives way.
    pub fn deadline(&self) -> Moment {
        self.last().and_then(|last| last.gives_way_at).unwrap_or(Moment::NEVER)
    }

    pub fn note_withdrawal(&mut self, poller: Poller) {
        self.withdrawals = self.withdrawals.saturating_add(1);
        if !self.is_contended() {
            return;
        }
        let shelf = self.shelf.get_or_insert_default();
        shelf.has_acted = false;
        if let Poller::Child(child) = poller {
            shelf.calm_reports.insert(child.0, None);
        }
        let Some(last) = &mut shelf.last else { return };
        last.is_wanted = false;
        match poller {
            Poller::Application => last.pollers.application = true,
            Poller::Child(child) => _ = last.pollers.children.insert(child.0),
            Poller::Partner => {}
        }
        // What it was to give way to is gone.
        if last.stage != Stage::Running && last.reprieves > 0 && last.gives_way_at.take().is_some()
        {
            last.reprieves -= 1;
        }
    }

    /// Notes a change that takes nothing back from a search under way.
    #[inline]
    pub fn note_news(&mut self) {
        self.news += 1;
    }

    /// Notes one after which nothing that has been found may be reported.
    #[inline]
    pub fn note_change(&mut self) {
        self.changes += 1;
    }

    /// Notes one that lets the search which the round waits for go on, but no other.
    pub fn note_loss(&mut self) {
        if self.is_awaited() { self.note_news() } else { self.note_change() }
    }

    /// Notes a payload, of which the parent must hear. One that the parent sent may be read.
    #[inline]
    pub fn note_payload(&mut self, is_readable: bool) {
        self.changes += u64::from(is_readable);
        if let Some(shelf) = &mut self.shelf {
            shelf.has_acted = false;
        }
    }

    /// What the search that is about to start is given of `inputs`.
    #[inline]
    pub fn narrow<'a>(&'a self, inputs: Inputs<'a>) -> Inputs<'a> {
        match self.last() {
            Some(Search { premises, .. }) => {
                Inputs { offer: premises.offer.as_ref(), children: &premises.summaries, ..inputs }
            }
            None => inputs,
        }
    }
}
