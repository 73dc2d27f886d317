//! The guesses that take a group from its facts to a leaf, where no actor has a question left.
//!
//! The first guesses are that the most neglected ports fire. Those are the favourites, and give
//! progress and fairness. Later guesses answer the actors' questions.

mod ask;
mod backjump;
mod favourite;
mod order;
mod patience;
mod unlisted;
mod wishes;

use backjump::{Jump, Level};
use favourite::AgendaCursor;
use order::Orders;
pub use patience::Patience;
use patience::Waste;
pub(crate) use patience::fresh_start_fuel;
use unlisted::RestCursor;
pub(crate) use wishes::Wish;
use wishes::Wishes;

use super::branch::{Branch, Halt};
use super::graph::{Assumption, Clash, NodeId};
use super::groups::Groups;
use super::question::Answer;
use crate::round::Store;
use crate::vm::{ComponentId, Fault};
use crate::work::{Work, count};

/// What a guess costs, so that fuel tracks time.
const GUESS_FUEL: u64 = 32;
/// Passing over so many rows costs as much as a guess.
const ROWS_PER_GUESS: u64 = 16;

/// What a group does with its inputs from outside the subtree. Each can be read or waited for, and
/// with many inputs the combinations would be too many rows. Such a group is searched twice, for
/// the two extremes only, until the parent asks for all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Manner {
    /// Every combination of reading and waiting.
    #[default]
    Mixed,
    /// It reads every input that has a message.
    Reading,
    /// It waits for every input, which gives the rows called sketches.
    Sketching,
}

/// Why [`Search::run`] returned.
#[derive(Debug)]
pub(crate) enum Reached {
    Leaf,
    /// There are no more leaves. The branch's conflict holds the best reason.
    End,
    /// It has spent what it was [allowed](Search::allow). No component is in the middle of a run.
    Spent,
    OutOfFuel,
    /// See [`Halt::Touched`].
    Touched,
    TooManyBranches,
    Limit(ComponentId, Fault),
}

#[derive(Debug, Default)]
enum Mode {
    /// Leaves that cannot differ from one that was rejected are skipped.
    #[default]
    Learning,
    /// Every leaf is wanted, so nothing is learnt or reordered.
    #[cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only the checker asks"))]
    Exhaustive,
}

/// How far the search has come through its group's lists.
#[derive(Clone, Copy, Debug, Default)]
struct Cursors {
    /// The next wish. `None` once all have had their turn.
    wishes: Option<u32>,
    agenda: AgendaCursor,
    /// The first actor that may have a question.
    actors: u32,
    rests: RestCursor,
}

/// How far the search of one group has come.
#[derive(Debug, Default)]
struct Position {
    manner: Manner,
    /// How many of the lowest levels are at their last answer, which is therefore a fact.
    facts: usize,
    cursors: Cursors,
    /// The questions and candidates since the last leaf that came after an overdue favourite.
    effort: usize,
    /// The branch's conflict has not been dealt with yet.
    has_clashed: bool,
    waste: Waste,
    /// It has the actors outlined before its first guess.
    outlines_first: bool,
    /// The fuel that it has spent, and what it may.
    spent: u64,
    allowance: Option<u64>,
    /// The part of that which went to outlines.
    outline_fuel: u64,
    /// The steps that it has taken back, and must repeat, to make facts of answers.
    repeated: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Search {
    // For the connector's life.
    mode: Mode,
    orders: Orders,
    /// Rows that were looked at and passed over, and that have not been charged for yet.
    rows_passed: u64,

    // For one search.
    branches_left: u64,
    /// Varies the first value of choice parameters.
    seed: u64,
    patience: Patience,

    // For one group.
    position: Position,
    wishes: Wishes,
    levels: Vec<Level>,
    /// What each level's failed answers depended on, one level after another.
    reasons: Vec<NodeId>,
    assumptions: Vec<Assumption>,
}

impl Search {
    /// One that visits every leaf.
    #[cfg(feature = "internals")]
    pub fn exhaustive() -> Search {
        Search { mode: Mode::Exhaustive, patience: Patience::Endless, ..Search::default() }
    }

    /// Sets how many guesses all groups of a search may take together.
    #[inline]
    pub fn begin_search(&mut self, max_branches: u64, seed: u64) {
        (self.branches_left, self.seed) = (max_branches, seed);
    }

    /// Starts on a group, with the branch as it stands for its facts.
    pub fn begin_group(&mut self, branch: &mut Branch, manner: Manner) {
        self.levels.clear();
        self.reasons.clear();
        self.assumptions.clear();
        self.orders.begin_group(branch.wiring());
        self.wishes.clear();
        self.position = Position { manner, ..Position::default() };
        branch.begin_group();
    }

    #[inline]
    pub fn manner(&self) -> Manner {
        self.position.manner
    }

    /// The fuel that the search of this group has spent.
    #[inline]
    pub fn spent(&self) -> u64 {
        self.position.spent
    }

    /// The same without outlines, which further leaves need not pay for again.
    #[inline]
    pub fn spent_guessing(&self) -> u64 {
        self.position.spent.saturating_sub(self.position.outline_fuel)
    }

    /// Counts work that was done for it elsewhere.
    #[inline]
    pub fn charge(&mut self, fuel: u64) {
        self.position.spent += fuel;
    }

    /// Has it stop, instead of guessing, once it has spent so much in all.
    #[inline]
    pub fn allow(&mut self, fuel: u64) {
        self.position.allowance = Some(fuel);
    }

    /// If it has an allowance, lets it spend at least so much from now on.
    pub fn extend_allowance(&mut self, fuel: u64) {
        let least = self.position.spent + fuel;
        self.position.allowance = self.position.allowance.map(|allowance| allowance.max(least));
    }

    /// The answers that it takes to repeat the present branch.
    pub fn answers<'a>(&'a self, branch: &'a Branch) -> impl Iterator<Item = Answer> + 'a {
        let guesses = self.levels.iter().map(Level::answer);
        branch.implied_answers().chain(guesses.filter(|it| !matches!(it, Answer::Expect(..))))
    }

    /// Gives up the present branch on account of its conflict. The next run looks for another leaf.
    #[inline]
    pub fn reject(&mut self) {
        self.position.has_clashed = true;
    }

    /// Goes on to the next leaf of the current group.
    pub fn run(
        &mut self,
        branch: &mut Branch,
        groups: &mut Groups,
        store: &mut Store,
        fuel: &mut u64,
    ) -> Reached {
        let mut counted = *fuel;
        let reached = self.run_counting(branch, groups, store, (fuel, &mut counted));
        self.charge(counted - *fuel);
        reached
    }

    /// `counted` is what `fuel` was when the search last added to what it has spent.
    #[inline(always)]
    fn run_counting(
        &mut self,
        branch: &mut Branch,
        groups: &mut Groups,
        store: &mut Store,
        (fuel, counted): (&mut u64, &mut u64),
    ) -> Reached {
        loop {
            let rows_passed = std::mem::take(&mut self.rows_passed) + branch.take_veto_work();
            let looked = rows_passed * (GUESS_FUEL / ROWS_PER_GUESS) + branch.take_nogood_work();
            *fuel = fuel.saturating_sub(looked);
            self.branches_left = self.branches_left.saturating_sub(rows_passed / ROWS_PER_GUESS);
            if *fuel == 0 {
                return Reached::OutOfFuel;
            }
            if std::mem::take(&mut self.position.has_clashed) {
                let jump = self.backjump(branch, groups.current(), store, fuel);
                self.position.waste.end_excuse();
                match jump {
                    Jump::Landed => {}
                    Jump::Exhausted => return Reached::End,
                    Jump::Abandoned if !self.affords_restart(branch, groups.current()) => {
                        return Reached::Spent;
                    }
                    Jump::Abandoned => {
                        self.start_again(branch, groups.current(), store, fuel);
                        continue;
                    }
                }
            } else if (self.patience == Patience::Until(0) || self.position.outlines_first)
                && !branch.has_outlines()
            {
                self.outline(branch, groups.current(), store, fuel);
                continue;
            } else {
                let question = match branch.propagate(store, fuel) {
                    Ok(()) => self.next_question(branch, groups, store),
                    Err(Halt::Clash) => Err(Clash),
                    Err(Halt::OutOfFuel) => return Reached::OutOfFuel,
                    Err(Halt::Touched) => return Reached::Touched,
                    Err(Halt::Limit(component, fault)) => return Reached::Limit(component, fault),
                };
                match question {
                    Ok(Some((question, asker))) => self.open_level(branch, question, asker),
                    Ok(None) => {
                        self.position.waste.excuse_next();
                        return Reached::Leaf;
                    }
                    Err(Clash) => {
                        self.reject();
                        continue;
                    }
                }
            }
            self.charge(std::mem::replace(counted, *fuel) - *fuel);
            if self.position.allowance.is_some_and(|allowance| self.spent() >= allowance) {
                return Reached::Spent;
            }
            if self.branches_left == 0 || branch.mail().predicates().is_full() {
                return Reached::TooManyBranches;
            }
            count(Work::Guesses, 1);
            self.branches_left -= 1;
            *fuel = fuel.saturating_sub(GUESS_FUEL);
            self.position.has_clashed = self.answer_next(branch).is_err();
        }
    }
}
