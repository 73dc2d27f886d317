//! From a decision to its commit. A peer that has only listed the round must run its components
//! again, and does that in slices, so that it is heard from meanwhile.
//!
//! Nothing can stop that round any more. So whatever would end the attempt waits for the commit.

use super::votes::Vote;
use super::work::Work;
use super::{Attempt, Context, Trouble};
use crate::controller::types::FailureKind;
use crate::round::{Mismatch, Progress, Repetition};
use crate::wire::{Decision, End, Frame, Malformed};

/// The work that is done as soon as the decision is there.
const FIRST_FUEL: u64 = 200_000;
/// With more frames than this waiting, the commit is finished at once.
const MAX_POSTPONED: usize = 1 << 16;

const MISFIT: &str = "a decision that fits no vote";

/// Who chose the round.
#[derive(Clone, Copy, Debug)]
pub(super) enum Chooser {
    Parent,
    Listener,
    /// The root of a side that dials another, which has a round of its own.
    Itself,
}

/// A round that has been decided, and whose branch is being repeated.
#[derive(Debug)]
pub(super) struct Committing {
    chooser: Chooser,
    vote: Vote,
    choices: Vec<u32>,
    repetition: Repetition,
    /// What the parent has said since, which is about later attempts.
    postponed: Vec<Frame>,
}

impl Attempt {
    /// Whether a round has been decided that this peer has yet to commit.
    #[inline]
    pub fn is_committing(&self) -> bool {
        self.work == Work::Committing
    }

    /// Commits the vote that `decision` names, or begins to.
    #[inline]
    pub(super) fn decided(
        &mut self,
        cx: &mut Context<'_>,
        decision: &Decision,
        chooser: Chooser,
    ) -> Result<(), Trouble> {
        let Some(vote) = self.votes.take(decision.version) else { return misfit(cx, chooser) };
        self.begin_commit(cx, vote, &decision.choices, chooser)
    }

    /// The same for the round of the last summary in which the uplink is silent.
    pub(super) fn commit_local(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        let mut choices = std::mem::take(&mut self.local_choices);
        if cx.solver.choose_local(&mut choices).is_err() {
            return misfit(cx, Chooser::Itself);
        }
        cx.partners.uplink_mut().into_iter().for_each(|uplink| uplink.count_local_round());
        let mut vote = self.votes.make(self.header.version, &mut self.basis);
        vote.ballot = cx.solver.take_stand_in_ballot().map(Box::new);
        let begun = self.begin_commit(cx, vote, &choices, Chooser::Itself);
        self.local_choices = choices;
        begun
    }

    #[inline]
    fn begin_commit(
        &mut self,
        cx: &mut Context<'_>,
        mut vote: Vote,
        choices: &[u32],
        chooser: Chooser,
    ) -> Result<(), Trouble> {
        // Whatever comes of it, the solver no longer holds what it was searching.
        self.restart();
        if self.kept.is_contended() {
            self.drop_kept(cx);
        }
        match cx.solver.recall_commit(&mut vote.ballot, choices) {
            Ok(true) => self.commit_vote(cx, vote, chooser),
            Ok(false) => self.repeat_branch(cx, vote, choices, chooser),
            Err(Mismatch) => misfit(cx, chooser),
        }
    }

    #[inline(never)]
    fn repeat_branch(
        &mut self,
        cx: &mut Context<'_>,
        mut vote: Vote,
        choices: &[u32],
        chooser: Chooser,
    ) -> Result<(), Trouble> {
        let Ok(mut repetition) = cx.solver.begin_repeating(vote.ballot.as_deref_mut()) else {
            return misfit(cx, chooser);
        };
        let ballot = vote.ballot.as_deref();
        match cx.solver.repeat(ballot, choices, &mut repetition, &mut { FIRST_FUEL }) {
            Ok(Progress::Done) => self.commit_vote(cx, vote, chooser),
            Ok(Progress::OutOfFuel) => {
                let (choices, postponed) = (choices.to_vec(), Vec::new());
                self.committing =
                    Some(Box::new(Committing { chooser, vote, choices, repetition, postponed }));
                self.work = Work::Committing;
                self.votes.renew();
                self.release_bystander(cx);
                Ok(())
            }
            Err(Mismatch) => misfit(cx, chooser),
        }
    }

    #[inline]
    fn commit_vote(
        &mut self,
        cx: &mut Context<'_>,
        vote: Vote,
        chooser: Chooser,
    ) -> Result<(), Trouble> {
        let stands = vote.basis.serial.is_some_and(|serial| cx.application.awaits_outcome(serial));
        if !stands && cx.solver.batch().is_some() {
            return misfit(cx, chooser);
        }
        let committed = self.commit(cx, &vote.basis);
        self.votes.recycle(vote);
        committed
    }

    /// Goes on with a commit that has been begun, until it is done or the fuel is spent.
    pub fn go_on_committing(&mut self, cx: &mut Context<'_>, mut fuel: u64) -> Result<(), Trouble> {
        let Some(mut committing) = self.committing.take() else { return Ok(()) };
        let Committing { vote, choices, repetition, .. } = &mut *committing;
        let repeated = cx.solver.repeat(vote.ballot.as_deref(), choices, repetition, &mut fuel);
        if let Ok(Progress::OutOfFuel) = repeated {
            self.committing = Some(committing);
            return Ok(());
        }
        self.work = Work::Due;
        let Committing { chooser, vote, postponed, .. } = *committing;
        if repeated.is_err() {
            return misfit(cx, chooser);
        }
        self.commit_vote(cx, vote, chooser)?;
        let Some(parent) = cx.view.parent() else { return Ok(()) };
        postponed.into_iter().try_for_each(|frame| self.receive(cx, parent, frame))
    }

    /// Keeps a frame of the parent's until after the commit. One that has not heard from this peer
    /// has little to say, so for anything else the commit is finished first.
    #[cold]
    pub(super) fn postpone(&mut self, cx: &mut Context<'_>, frame: Frame) -> Result<(), Trouble> {
        if let Some(committing) = &mut self.committing
            && matches!(frame, Frame::Retry(_, _, None) | Frame::Lineage(_))
            && committing.postponed.len() < MAX_POSTPONED
        {
            committing.postponed.push(frame);
            return Ok(());
        }
        self.go_on_committing(cx, u64::MAX)?;
        cx.view.parent().map_or(Ok(()), |parent| self.receive(cx, parent, frame))
    }

    /// Ends an offer that is being withdrawn, if the round that is being committed cannot have it.
    pub(super) fn release_bystander(&mut self, cx: &mut Context<'_>) {
        let serial = Some(cx.application.serial());
        if self.committing.as_ref().is_some_and(|it| it.vote.basis.serial != serial) {
            cx.application.finish_withdrawal(cx.links);
        }
    }
}

/// Blames whoever chose a round that this peer has not listed, unless it has gone already.
#[cold]
fn misfit(cx: &Context<'_>, chooser: Chooser) -> Result<(), Trouble> {
    let malformed = Malformed::Frame(MISFIT);
    let trouble = match chooser {
        Chooser::Parent => cx.view.parent().map(|parent| Trouble::Malformed(parent, malformed)),
        Chooser::Listener => {
            let link = cx.partners.uplink().and_then(|uplink| uplink.link());
            link.map(|link| Trouble::Stranger(link, malformed))
        }
        Chooser::Itself => {
            debug_assert!(false, "a branch that was just listed can be repeated");
            let text = "this side's own round could not be repeated, which is a bug in reowolf";
            Some(Trouble::Breakdown(End::new(FailureKind::Component, text)))
        }
    };
    trouble.map_or(Ok(()), Err)
}
