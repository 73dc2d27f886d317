//! The three ways in which an attempt ends. Each peer passes the verdict to its children, acts on
//! it, and begins the next attempt.

use super::links::Links;
use super::local::Local;
use super::rounds::{Basis, Rounds, Trouble, Vote};
use super::{Event, Failure, FailureKind, Record};
use crate::round::{ChildId, Goal, Var};
use crate::vm::Message;
use crate::wire::Frame;

/// Votes whose buffers are kept for use again.
const MAX_SPARE_VOTES: usize = 8;

impl Rounds {
    /// Commits the branch that the solver holds, which came of `basis`.
    #[inline]
    pub fn commit(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        basis: &Basis,
    ) -> Result<(), Trouble> {
        for (child, &version) in basis.versions.iter().enumerate() {
            self.decision.clear();
            self.solver.decision_for(ChildId(child as u32), &mut self.decision);
            self.post(links, true);
            if let Some(link) = self.link_to(self.children[child].neighbour) {
                links.write(link).decided(self.epoch, version, &self.decision);
            }
        }
        // Takings come first, so that a reply goes to the sender of this round's datagram.
        for wants_in in [true, false] {
            for raw in &mut local.raws {
                let is_in = self.solver.store().network.ports[raw.handle].port.is_in();
                match self.solver.message(raw.handle).filter(|_| is_in == wants_in) {
                    Some(_) if is_in => {
                        raw.frame = None;
                        links.events.push_back(Event::RawTaken(raw.handle));
                    }
                    Some(message) => {
                        // The driver says when there is room for another.
                        raw.ready = false;
                        links.events.push_back(Event::RawPut(raw.handle, message.clone()));
                    }
                    None => {}
                }
            }
        }
        if self.records {
            let handles = 0..self.solver.store().network.ports.len();
            self.record(
                links,
                Ok(handles.filter_map(|h| Some((h, self.solver.message(h)?.clone()))).collect()),
            );
        }
        if let Some(batch) = self.solver.batch() {
            local.succeed(links, batch, |port| self.solver.message(port));
        }
        self.solver.commit();
        self.committed_in = Some(self.epoch);
        self.neighbours
            .iter()
            .filter_map(|neighbour| neighbour.link)
            .for_each(|link| links.get(link).outbox.forget());
        self.begin_attempt(links, local, Goal::Round)
    }

    /// Fails the cooperative offers, or all. `origin` is as in a [`crate::round::Note`].
    pub fn fail(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        (kind, is_for_all): (FailureKind, bool),
        origin: u64,
        text: String,
    ) -> Result<(), Trouble> {
        let place = if [0, self.id].contains(&origin) { "" } else { ", as another peer found" };
        let sentence = match kind {
            FailureKind::NoSolution => format!("no round is possible{place}: {text}"),
            _ => text.clone(),
        };
        self.tell_children(
            links,
            &Frame::Failed { epoch: self.epoch, kind, is_for_all, origin, text },
        );
        let failure = Failure::new(kind, sentence);
        if self.records {
            self.record(links, Err(failure.clone()));
        }
        if is_for_all || !self.preemptive {
            local.finish(links, Err(failure));
        }
        self.begin_attempt(links, local, Goal::Round)
    }

    /// Begins another attempt with the same offers.
    pub fn retry(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        goal: Goal,
        deviation: Option<(Var, u32, String)>,
    ) -> Result<(), Trouble> {
        self.tell_children(
            links,
            &Frame::Retry { epoch: self.epoch, goal, deviation: deviation.clone() },
        );
        if let Some((var, line, reason)) = deviation
            && let Some(raw) = local.raws.iter_mut().find(|raw| raw.var == var)
        {
            raw.frame = None;
            let (port, name) = (raw.handle, &self.solver.store().network.ports[raw.handle].name);
            let text = format!(
                "the plain socket on port `{name}` sent what the protocol forbids: {reason}"
            );
            let failure = Failure::new(FailureKind::Deviation, text);
            links.events.push_back(Event::Deviation { port, line, reason });
            if self.records {
                self.record(links, Err(failure.clone()));
            }
            match local.is_offering() {
                true => local.finish(links, Err(failure)),
                false => local.untold = Some(failure),
            }
        }
        self.begin_attempt(links, local, goal)
    }

    fn tell_children(&self, links: &mut Links, frame: &Frame<'_>) {
        self.children.iter().for_each(|child| self.send(links, child.neighbour, frame));
    }

    fn record(&self, links: &mut Links, outcome: Result<Vec<(usize, Message)>, Failure>) {
        let record = Record { round: self.solver.rounds(), attempt: self.epoch.0, outcome };
        links.events.push_back(Event::Record(Box::new(record)));
    }

    #[inline]
    pub fn recycle(&mut self, mut vote: Vote) {
        if self.spare_votes.len() < MAX_SPARE_VOTES {
            vote.ballot.iter_mut().for_each(crate::round::Ballot::release);
            self.spare_votes.push(vote);
        }
    }

    #[inline]
    fn begin_attempt(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        goal: Goal,
    ) -> Result<(), Trouble> {
        self.epoch.0 += 1;
        self.goal = goal;
        self.solver.begin_attempt(goal);
        self.decider.begin_attempt();
        self.ledger.clear();
        for child in &mut self.children {
            (child.has_reported, child.releases) = (false, 0);
            child.report.balance.clear();
        }
        self.missing = self.children.len();
        while let Some(vote) = self.votes.pop_front() {
            self.recycle(vote);
        }
        self.withdrawals.clear();
        (self.report.version, self.report.releases) = (0, 0);
        local.finish_withdrawal(links);
        (local.is_reported, local.has_spoken) = (false, false);
        (self.is_dirty, self.is_runnable, self.is_searching) = (true, true, false);
        self.catch_up()
    }
}
