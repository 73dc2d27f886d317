//! Takes an offer back. Once the parent has heard of it, only the decider can say whether that
//! came before the decision or after.

use super::kept::Poller;
use super::votes::Withdrawer;
use super::{Attempt, Context, Trouble};
use crate::controller::application::Serial;
use crate::controller::types::Failure;
use crate::round::ChildId;
use crate::wire::Frame;

/// An offer leaves one unit of stale speculation, and one more for each of these.
const STALE_UNIT_BYTES: usize = 1 << 20;
/// The work that may still commit a round before a child's withdrawal takes effect.
const LAST_CHANCE_FUEL: u64 = 20_000;

/// What other peers have heard of an offer in one attempt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exposure {
    #[default]
    Nothing,
    /// It may have caused speculative messages, which are stale without it.
    Messages,
    /// It is in a report, so only the decider can cancel it.
    Reported,
}

impl Attempt {
    #[inline]
    fn exposure_of(&self, serial: Serial) -> Exposure {
        if self.exposure.0 == serial { self.exposure.1 } else { Exposure::Nothing }
    }

    #[inline]
    pub(super) fn expose(&mut self, serial: Serial, exposure: Exposure) {
        self.exposure = (serial, self.exposure_of(serial).max(exposure));
    }

    /// Takes the application's offer back. It fails with `failure`, unless a round has it already.
    pub fn withdraw(&mut self, cx: &mut Context<'_>, failure: Failure) -> Result<(), Trouble> {
        let Some(offer) = cx.application.standing() else { return Ok(()) };
        let weight = (1 + offer.bytes() / STALE_UNIT_BYTES).try_into().unwrap_or(u32::MAX);
        let attempt = self.epoch.0;
        tracing::debug!(attempt, "the offer is withdrawn while waiting for {}", self.awaited(cx));
        cx.application.begin_withdrawal(failure);
        if self.is_committing() {
            self.release_bystander(cx);
            return Ok(());
        }
        self.restart();
        self.kept.note_withdrawal(Poller::Application);
        let exposure = self.exposure_of(cx.application.serial());
        if exposure < Exposure::Reported {
            debug_assert!(!self.votes.include(cx.application.serial()), "no vote has this offer");
            cx.application.finish_withdrawal(cx.links);
        }
        match exposure {
            Exposure::Reported => self.pass_up(cx, Withdrawer::Application, weight),
            Exposure::Messages => self.pass_up(cx, Withdrawer::Nobody, weight),
            Exposure::Nothing => Ok(()),
        }
    }

    /// An offer and its withdrawal may arrive together, and the offer gets its turn first.
    pub(super) fn child_withdraws(
        &mut self,
        cx: &mut Context<'_>,
        child: ChildId,
        weight: u32,
    ) -> Result<(), Trouble> {
        let epoch = self.epoch;
        self.work(cx, LAST_CHANCE_FUEL)?;
        if epoch != self.epoch || self.is_committing() {
            return Ok(());
        }
        self.reports.retract(child);
        self.kept.note_withdrawal(Poller::Child(child));
        self.restart();
        self.pass_up(cx, Withdrawer::Child(cx.view.children()[child]), weight)
    }

    /// Retracts this peer's report, all the way to the decider.
    pub(super) fn pass_up(
        &mut self,
        cx: &mut Context<'_>,
        who: Withdrawer,
        weight: u32,
    ) -> Result<(), Trouble> {
        if self.proposal.is_made() {
            // The listener's answer ends the attempt, and with it every withdrawal.
            self.take_back_proposal(cx);
            return Ok(());
        }
        let Some(parent) = cx.view.parent() else {
            self.acknowledge(cx, who);
            return self.count_stale(cx, weight);
        };
        self.votes.withdraw(who, self.header.version);
        cx.send(parent, &Frame::Withdraw(self.epoch, weight));
        Ok(())
    }

    /// Tells whoever withdrew that the decider has seen it.
    pub(super) fn acknowledge(&mut self, cx: &mut Context<'_>, who: Withdrawer) {
        match who {
            Withdrawer::Application => {
                debug_assert!(
                    !self.votes.include(cx.application.serial()),
                    "an offer times out only once no vote has it"
                );
                cx.application.finish_withdrawal(cx.links);
            }
            Withdrawer::Child(child) => cx.send(child, &Frame::Withdrawn(self.epoch)),
            Withdrawer::Partners => {}
            Withdrawer::Nobody => {}
        }
    }
}
