//! One try at a round, from the verdict that ended the last to its own.
//!
//! An [`Attempt`] holds all that such a try forgets. What outlives it is lent to its methods as a
//! [`Context`].

mod changes;
mod commit;
mod decide;
mod grounds;
mod holdup;
mod kept;
mod ledger;
mod queues;
mod receive;
mod reports;
mod seats;
mod sending;
mod starve;
mod stock;
mod uplink;
mod verdict;
mod votes;
mod withdraw;
mod work;

use commit::Committing;
pub(super) use decide::Decider;
use decide::Timers;
use grounds::Grounds;
pub(super) use holdup::Activity;
use kept::Kept;
use ledger::Ledger;
use reports::Reports;
use seats::Grace;
use stock::Stocktaking;
use uplink::Proposal;
use votes::{Basis, Votes};
use withdraw::Exposure;
use work::{Wait, Work};

use super::application::{Application, Serial};
use super::link::Links;
use super::seat::Partners;
use super::side::{Neighbours, View};
use super::sockets::Sockets;
use super::types::{LinkId, Moment};
use crate::round::{Goal, NeighbourId, Solver};
use crate::wire::{Decision, End, Epoch, Frame, Header, Malformed};

/// Why the rounds cannot go on.
#[derive(Debug)]
pub(super) enum Trouble {
    /// This neighbour broke the wire protocol.
    Malformed(NeighbourId, Malformed),
    /// So did the other end of this link between sides.
    Stranger(LinkId, Malformed),
    /// A component failed outside a synchronous block, or a partner has gone that this peer cannot
    /// do without.
    Breakdown(End),
}

/// What an attempt works on, and does not own.
pub(super) struct Context<'a> {
    pub view: &'a View,
    pub solver: &'a mut Solver,
    pub neighbours: &'a mut Neighbours,
    pub decider: &'a mut Decider,
    pub links: &'a mut Links,
    pub application: &'a mut Application,
    pub sockets: &'a mut Sockets,
    pub partners: &'a mut Partners,
}

impl Context<'_> {
    fn send(&mut self, to: NeighbourId, frame: &Frame) {
        self.neighbours.send(self.links, to, frame);
    }
}

#[derive(Debug)]
pub(super) struct Attempt {
    epoch: Epoch,
    goal: Goal,
    work: Work,
    /// Since the last search began, more has happened than the peers' talk about this attempt.
    has_changed: bool,
    reports: Reports,
    ledger: Ledger,
    /// What the last search started from, and how things stood in the subtree then.
    basis: Basis,
    header: Header,
    votes: Votes,
    /// What other peers have heard of the offer with this number.
    exposure: (Serial, Exposure),
    /// Only the decider's run.
    timers: Timers,
    /// What the listener of another side has been told.
    proposal: Proposal,
    /// The partners whose answers are awaited.
    grace: Grace,
    /// Why a partner has refused a message.
    grounds: Grounds,
    /// The work that withdrawals leave alone. Some of it lasts for the round.
    kept: Kept,
    /// What the next change among the partners waits for.
    stocktaking: Option<Box<Stocktaking>>,
    /// Present while `work` says so.
    committing: Option<Box<Committing>>,
    /// Scratch space.
    decision: Decision,
    local_choices: Vec<u32>,
}

impl Attempt {
    pub fn first(view: &View) -> Attempt {
        Attempt {
            epoch: Epoch(0),
            goal: Goal::Round,
            work: Work::Due,
            has_changed: false,
            reports: Reports::new(view.children().len()),
            ledger: Ledger::new(view.layout()),
            basis: Basis::default(),
            header: Header::default(),
            votes: Votes::default(),
            exposure: Default::default(),
            timers: Timers::default(),
            proposal: Proposal::default(),
            grace: Grace::default(),
            grounds: Grounds::default(),
            kept: Kept::default(),
            stocktaking: None,
            committing: None,
            decision: Decision::default(),
            local_choices: Vec::new(),
        }
    }

    /// Becomes the attempt after this one, which keeps its buffers and nothing of what they held.
    /// Every field is named, so that none can be forgotten; moving them into a new value would
    /// cost a tenth of a short round.
    #[inline]
    fn renew(&mut self, next_goal: Goal) {
        let Attempt {
            epoch,
            goal,
            work,
            has_changed,
            reports,
            ledger,
            basis: Basis { serial, versions: _, translation: _ },
            header,
            votes,
            exposure,
            timers,
            proposal,
            grace,
            grounds,
            kept,
            stocktaking,
            committing,
            decision: _,
            local_choices: _,
        } = self;
        debug_assert!(committing.is_none(), "only its commit ends an attempt that is decided");
        (epoch.0, *goal, *work, *serial) = (epoch.0 + 1, next_goal, Work::Due, None);
        (*exposure, *timers, *has_changed) = Default::default();
        (*stocktaking, *grounds) = (None, Grounds::Unasked);
        header.clear();
        reports.renew();
        ledger.renew();
        votes.renew();
        proposal.renew();
        grace.end();
        kept.renew();
    }

    /// Whether the decider may yet commit one of this peer's reports.
    #[inline]
    pub fn has_votes(&self) -> bool {
        !self.votes.is_empty()
    }

    /// Whether one of those has the offer with this number in it.
    pub fn has_voted_for(&self, serial: Serial) -> bool {
        self.votes.include(serial)
    }

    /// Whether it can go on without any input.
    #[inline]
    pub fn is_runnable(&self) -> bool {
        self.work.is_runnable()
            || self.is_committing()
            || self.kept.is_running() && self.work != Work::Stopped
    }

    /// Whether a timer, a long search or a long commit calls for more than [`Attempt::work`].
    #[inline]
    pub fn has_more_than_work(&self, cx: &Context<'_>) -> bool {
        self.is_committing()
            || self.timers.deadline() != Moment::NEVER
            || self.kept.is_contended()
            || cx.solver.can_work_ahead()
    }

    /// When it next has something to do, without any input.
    #[inline]
    pub fn deadline(&self, now: Moment) -> Moment {
        if self.is_runnable() {
            return now;
        }
        if self.work == Work::Waiting(Wait::Search) {
            return self.kept.deadline().min(self.timers.deadline()).min(self.proposal.deadline());
        }
        self.timers.deadline().min(self.proposal.deadline()).min(self.grace.deadline())
    }

    #[cfg(debug_assertions)]
    pub fn check_invariants(&self, view: &View) {
        assert_eq!(self.is_committing(), self.committing.is_some(), "a commit has its state");
        self.reports.check_invariants();
        self.ledger.check_invariants();
        self.votes.check_invariants(self.header.version, view.children().len());
        assert!(self.goal == Goal::Round || !self.has_votes(), "only a round is voted for");
        if view.uplink().is_some() {
            assert!(
                self.proposal.is_made() || !self.has_votes(),
                "the root votes only by proposing"
            );
            assert!(self.goal == Goal::Round || !self.proposal.is_made(), "a side explains alone");
        } else if view.parent().is_none() {
            assert!(!self.has_votes() && self.header.version == 0, "the decider reports to nobody");
            assert!(self.ledger.carried_over().next().is_none(), "all channels are below it");
            assert_ne!(self.work, Work::Stopped, "it waits for nobody in order to end");
        } else {
            assert_eq!(self.timers.deadline(), Moment::NEVER, "only the decider sets timers");
        }
    }
}
