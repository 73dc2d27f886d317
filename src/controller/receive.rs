//! The frames of a round, as they arrive from a neighbour.

use super::links::Links;
use super::local::{Local, Stance};
use super::rounds::{Rounds, Trouble, Withdrawer};
use crate::round::{NeighbourId, Readable, link_budget_bytes};
use crate::wire::{Epoch, Frame, Malformed, Payload, Reader};

/// Withdrawals from below that wait for the decider's answer.
const MAX_WITHDRAWALS: usize = 1 << 20;
/// The work that may still commit a round before a withdrawal takes effect.
const LAST_CHANCE_FUEL: u64 = 20_000;

impl Rounds {
    #[inline]
    pub fn receive(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        from: u32,
        frame: Frame<'_>,
    ) -> Result<(), Trouble> {
        let wrong = |what| Trouble::Malformed(from, Malformed::Frame(what));
        let child = self.neighbours[from as usize].child;
        let is_verdict = |epoch: Epoch| self.parent == Some(from) && epoch == self.epoch;
        match (frame, child) {
            (Frame::Payload(payload), _) => self.payload(from, payload),
            (Frame::Elaborate(epoch, _) | Frame::Withdraw(epoch, _), Some(_))
                if epoch < self.epoch =>
            {
                Ok(())
            }
            (Frame::Elaborate(epoch, body), Some(child)) if epoch == self.epoch => self
                .elaborate(child, &body)
                .map_err(|malformed| Trouble::Malformed(from, malformed)),
            (Frame::Withdraw(epoch, weight), Some(child)) if epoch == self.epoch => {
                if self.withdrawals.len() == MAX_WITHDRAWALS {
                    return Err(wrong("a flood of withdrawals"));
                }
                self.child_withdraws(links, local, child, weight)
            }
            (Frame::Decided(epoch, version, body), _) if is_verdict(epoch) => {
                let place = self.votes.iter().position(|vote| vote.version == version);
                let mut vote = place.and_then(|place| self.votes.remove(place));
                let mut reader = Reader(&body);
                let numbers = std::iter::from_fn(|| reader.number().ok());
                let is_repeated = vote.as_mut().is_some_and(|vote| {
                    let stands =
                        vote.basis.serial == Some(local.serial) && local.stance != Stance::Away;
                    self.solver.repeat(vote.ballot.as_mut(), numbers).is_ok()
                        && (stands || self.solver.batch().is_none())
                });
                let vote =
                    vote.filter(|_| is_repeated).ok_or(wrong("a decision that fits no vote"))?;
                let committed = self.commit(links, local, &vote.basis);
                self.recycle(vote);
                committed
            }
            (Frame::Failed { epoch, kind, is_for_all, origin, text }, _) if is_verdict(epoch) => {
                self.fail(links, local, (kind, is_for_all), origin, text)
            }
            (Frame::Retry { epoch, goal, deviation }, _) if is_verdict(epoch) => {
                self.retry(links, local, goal, deviation)
            }
            (Frame::Withdrawn(epoch), _) if is_verdict(epoch) => {
                let (who, version) =
                    self.withdrawals.pop_front().ok_or(wrong("an answer to no withdrawal"))?;
                while self.votes.front().is_some_and(|vote| vote.version <= version)
                    && let Some(vote) = self.votes.pop_front()
                {
                    self.recycle(vote);
                }
                self.acknowledge(links, local, who);
                Ok(())
            }
            (Frame::Release(epoch, var, id), _) if is_verdict(epoch) => {
                self.report.releases = self.report.releases.wrapping_add(1);
                self.touch();
                let is_known = match self.solver.make_readable(var, id) {
                    Readable::Now => true,
                    Readable::NoSuchMessage => false,
                    Readable::NotOurPort => self.release(links, var, id),
                };
                is_known.then_some(()).ok_or(wrong("a release of a message that nobody has"))
            }
            (Frame::Widen(epoch), _) if is_verdict(epoch) => {
                self.report.releases = self.report.releases.wrapping_add(1);
                self.touch();
                self.solver.widen();
                self.post(links, false);
                Ok(())
            }
            _ => Err(wrong("a frame out of turn")),
        }
    }

    #[inline]
    fn payload(&mut self, from: u32, payload: Payload) -> Result<(), Trouble> {
        let wrong = |what| Trouble::Malformed(from, Malformed::Frame(what));
        if payload.epoch < self.epoch {
            return Ok(());
        }
        if payload.predicate.words().len() > self.vars.div_ceil(64) as usize {
            return Err(wrong("a predicate on unknown variables"));
        }
        if payload.epoch > self.epoch {
            return self.hold(from, payload).map_err(wrong);
        }
        let message = payload.message.ok_or(wrong("a repeat of a message that it never sent"))?;
        self.solver
            .receive(NeighbourId(from), payload.var, payload.predicate, message)
            .map_err(wrong)?;
        if !payload.is_late {
            self.ledger
                .add(payload.var, -1)
                .map_err(|malformed| Trouble::Malformed(from, malformed))?;
            self.touch();
        }
        Ok(())
    }

    /// Off the tree a neighbour may hear a verdict first. Only its latest attempt can matter.
    fn hold(&mut self, from: u32, payload: Payload) -> Result<(), &'static str> {
        let neighbour = &mut self.neighbours[from as usize];
        if neighbour.child.is_some() || self.parent == Some(from) {
            return Err("a message of an attempt that has not begun");
        }
        if neighbour.ahead.last().is_some_and(|last| last.epoch != payload.epoch) {
            neighbour.ahead.clear();
            neighbour.ahead_bytes = 0;
        }
        neighbour.ahead_bytes += payload.bytes();
        neighbour.ahead.push(payload);
        let fits = neighbour.ahead_bytes
            <= link_budget_bytes(self.solver.store().limits.max_message_bytes);
        fits.then_some(())
            .ok_or("more speculative messages than max_message_bytes allows in one round")
    }

    /// Takes in the payloads that were held for the attempt just begun.
    #[inline]
    pub fn catch_up(&mut self) -> Result<(), Trouble> {
        for from in 0..self.neighbours.len() {
            let neighbour = &mut self.neighbours[from];
            if neighbour.ahead.first().is_some_and(|first| first.epoch == self.epoch) {
                neighbour.ahead_bytes = 0;
                let mut ahead = std::mem::take(&mut neighbour.ahead);
                ahead.drain(..).try_for_each(|payload| self.payload(from as u32, payload))?;
                self.neighbours[from].ahead = ahead;
            }
        }
        Ok(())
    }

    #[inline]
    fn elaborate(&mut self, place: usize, body: &[u8]) -> Result<(), Malformed> {
        let child = &mut self.children[place];
        for &(var, count) in &child.report.balance {
            self.ledger.add(var, count.wrapping_neg())?;
        }
        child.report.read(&mut self.summaries[place], body)?;
        for &(var, count) in &child.report.balance {
            self.ledger.add(var, count)?;
        }
        let is_current = child.report.releases == child.releases;
        self.missing += usize::from(std::mem::replace(&mut child.has_reported, is_current));
        self.missing -= usize::from(is_current);
        self.touch();
        Ok(())
    }

    /// An offer and its withdrawal may arrive together, and the offer gets its turn first.
    fn child_withdraws(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        child: usize,
        weight: u32,
    ) -> Result<(), Trouble> {
        let epoch = self.epoch;
        self.work(links, local, LAST_CHANCE_FUEL)?;
        if epoch != self.epoch {
            return Ok(());
        }
        self.missing += usize::from(std::mem::take(&mut self.children[child].has_reported));
        self.touch();
        self.is_searching = false;
        self.pass_up(links, local, Withdrawer::Child(self.children[child].neighbour), weight)
    }
}
