//! A peer's votes, and the withdrawals that will cancel them.
//!
//! Within an attempt a peer reports again whenever its offer, its children or its inbox change. Any
//! of its reports may be the one decided on, so it keeps a vote for each until the decider has
//! moved past it.

use std::collections::VecDeque;

use super::kept::Translation;
use crate::controller::application::Serial;
use crate::round::{Ballot, NeighbourId, SeatId, Solver};

/// Votes whose buffers are kept for use again.
const MAX_SPARE_VOTES: usize = 8;
/// What the votes of one attempt may hold, in entries of some tens of bytes.
const MAX_VOTE_ENTRIES: usize = 4 << 20;
/// Withdrawals from below that wait for the decider's answer.
const MAX_WITHDRAWALS: usize = 1 << 20;

/// What a search started from.
#[derive(Debug, Default)]
pub(super) struct Basis {
    /// The offer in it.
    pub serial: Option<Serial>,
    /// The version of each child's report.
    pub versions: Vec<u32>,
    /// Present if the search had only some of that offer and those reports.
    pub translation: Option<Box<Translation>>,
}

/// A promise to commit any complete row of one report, if the parent says so.
#[derive(Debug, Default)]
pub(super) struct Vote {
    version: u32,
    pub basis: Basis,
    /// `None` while the solver still holds it.
    pub ballot: Option<Box<Ballot>>,
}

/// Who waits to hear that the decider has seen a withdrawal.
#[derive(Clone, Copy, Debug)]
pub(super) enum Withdrawer {
    Application,
    Child(NeighbourId),
    /// The changes among this peer's partners, which wait until it has no votes.
    Partners,
    Nobody,
}

#[derive(Debug, Default)]
pub(super) struct Votes {
    /// Oldest first.
    cast: VecDeque<Vote>,
    spare: Vec<Vote>,
    /// Withdrawals on their way to the decider, each with the last version that it cancels.
    withdrawals: VecDeque<(Withdrawer, u32)>,
    /// One of them is that of [`Withdrawer::Partners`].
    is_clearing: bool,
    /// The last version that any withdrawal has taken back.
    withdrawn_up_to: u32,
}

impl Votes {
    /// Makes them those of the next attempt.
    #[inline]
    pub fn renew(&mut self) {
        self.cancel_up_to(u32::MAX);
        let Votes { cast: _, spare: _, withdrawals, is_clearing, withdrawn_up_to } = self;
        withdrawals.clear();
        (*is_clearing, *withdrawn_up_to) = (false, 0);
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.cast.is_empty()
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.cast.len()
    }

    /// The partners of other sides that have a part in some vote, perhaps more than once each.
    pub fn guests(&self, solver: &mut Solver) -> Vec<SeatId> {
        let mut guests = Vec::new();
        for vote in &self.cast {
            match &vote.ballot {
                Some(ballot) => guests.extend(ballot.guests()),
                None => guests.extend(solver.listed_guests()),
            }
        }
        guests
    }

    /// Whether the changes among the partners wait for a withdrawal to be answered.
    #[inline]
    pub fn are_being_cleared(&self) -> bool {
        self.is_clearing
    }

    /// Whether the decider may yet commit the offer with this number.
    pub fn include(&self, serial: Serial) -> bool {
        self.cast.iter().any(|vote| vote.basis.serial == Some(serial))
    }

    /// Whether they hold more than an attempt may.
    #[inline]
    pub fn are_too_large(&self) -> bool {
        let ballots = self.cast.iter().flat_map(|vote| &vote.ballot);
        ballots.map(|ballot| ballot.size()).sum::<usize>() > MAX_VOTE_ENTRIES
    }

    /// Votes for the summary that the solver holds, and leaves a spare buffer in `basis`.
    #[inline]
    pub fn cast(&mut self, version: u32, basis: &mut Basis) {
        debug_assert!(
            self.cast.back().is_none_or(|last| last.ballot.is_some()),
            "the solver holds the ballot of one vote at most"
        );
        let vote = self.make(version, basis);
        self.cast.push_back(vote);
    }

    /// Such a vote, which is not cast. Give it to [`Votes::recycle`] afterwards.
    #[inline]
    pub fn make(&mut self, version: u32, basis: &mut Basis) -> Vote {
        let mut vote = match self.spare.iter().rposition(|vote| vote.ballot.is_none()) {
            Some(place) => self.spare.swap_remove(place),
            None => Vote::default(),
        };
        vote.version = version;
        std::mem::swap(&mut vote.basis, basis);
        vote
    }

    /// Takes the last vote's ballot from the solver, which is about to search again.
    #[inline]
    pub fn save_ballot(&mut self, solver: &mut Solver) {
        if let Some(vote) = self.cast.back_mut().filter(|vote| vote.ballot.is_none()) {
            let spare = self.spare.iter_mut().find_map(|vote| vote.ballot.take());
            let ballot = vote.ballot.insert(spare.unwrap_or_default());
            **ballot = solver.retire(std::mem::take(ballot));
        }
    }

    /// Takes out the vote for a report. Give it to [`Votes::recycle`] afterwards.
    #[inline]
    pub fn take(&mut self, version: u32) -> Option<Vote> {
        if self.cast.back()?.version == version {
            return self.cast.pop_back();
        }
        self.cast.remove(self.cast.iter().position(|vote| vote.version == version)?)
    }

    #[inline]
    pub fn recycle(&mut self, mut vote: Vote) {
        if self.spare.len() < MAX_SPARE_VOTES {
            vote.ballot.iter_mut().for_each(|ballot| ballot.release());
            self.spare.push(vote);
        }
    }

    #[inline]
    fn cancel_up_to(&mut self, version: u32) {
        while self.cast.front().is_some_and(|vote| vote.version <= version)
            && let Some(vote) = self.cast.pop_front()
        {
            self.recycle(vote);
        }
    }

    /// Whether the report of this version has been taken back.
    pub fn is_withdrawn(&self, version: u32) -> bool {
        version <= self.withdrawn_up_to
    }

    pub fn has_room_for_withdrawal(&self) -> bool {
        self.withdrawals.len() < MAX_WITHDRAWALS
    }

    /// Notes a withdrawal of the reports up to `version`. Their votes stand until it is answered.
    pub fn withdraw(&mut self, who: Withdrawer, version: u32) {
        self.is_clearing |= matches!(who, Withdrawer::Partners);
        self.withdrawn_up_to = version;
        self.withdrawals.push_back((who, version));
    }

    /// Cancels the votes of the oldest withdrawal, if there is one, and tells whose it was.
    pub fn withdrawn(&mut self) -> Option<Withdrawer> {
        let (who, version) = self.withdrawals.pop_front()?;
        self.cancel_up_to(version);
        self.is_clearing &= !matches!(who, Withdrawer::Partners);
        Some(who)
    }

    /// `version` is that of the last report, and `children` how many this peer has.
    #[cfg(debug_assertions)]
    pub fn check_invariants(&self, version: u32, children: usize) {
        assert!(self.spare.len() <= MAX_SPARE_VOTES, "few buffers are kept");
        if let (Some(first), Some(last)) = (self.cast.front(), self.cast.back()) {
            assert!(first.version <= last.version, "votes are in the order of their reports");
            assert!(last.version <= version, "each vote is for a report that was sent");
            assert_eq!(last.basis.versions.len(), children, "a vote rests on every child's report");
        }
        if let (Some(first), Some(last)) = (self.withdrawals.front(), self.withdrawals.back()) {
            assert!(first.1 <= last.1 && last.1 <= version, "withdrawals are in order too");
        }
    }
}
