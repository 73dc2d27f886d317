//! What an attempt is waiting for, as far as this peer can see.

use super::work::{Wait, Work};
use super::{Attempt, Context};
use crate::controller::side::View;
use crate::round::NeighbourId;

/// What goes on at a peer that lacks no offer or report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// A search has taken more than one slice.
    Searching,
    /// Payloads are on their way between the peers at and below it.
    Transferring,
    /// Partners have been sent a message to read.
    Consulting,
    None,
}

impl Attempt {
    /// The children that have no current report.
    pub fn unheard<'a>(&'a self, view: &'a View) -> impl Iterator<Item = NeighbourId> + 'a {
        self.reports.missing().map(|child| view.children()[child])
    }

    pub fn activity(&self, cx: &Context<'_>) -> Activity {
        match self.work {
            // A poller asks between its withdrawals, which such work outlasts.
            Work::Due | Work::Waiting(Wait::Reports)
                if self.kept.is_running() || cx.solver.can_work_ahead() =>
            {
                Activity::Searching
            }
            Work::Searching | Work::Outdated | Work::Committing | Work::Waiting(Wait::Search) => {
                Activity::Searching
            }
            Work::Waiting(Wait::Messages) => Activity::Transferring,
            Work::Waiting(Wait::Answers) => Activity::Consulting,
            _ => Activity::None,
        }
    }

    /// Whether it is for the listener that this side has dialled to end it.
    pub fn is_proposed(&self) -> bool {
        self.proposal.is_made()
    }
}
