//! A peer that is connected: its view, its components, and the attempt under way.

use super::application::Application;
use super::attempt::{Attempt, Context, Decider, Trouble};
use super::inquiry::{Inquiries, Party};
use super::link::Links;
use super::seat::Partners;
use super::side::{Neighbours, View};
use super::sockets::Sockets;
use super::types::{LinkId, Moment};
use crate::round::{NeighbourId, Solver};
use crate::wire::{End, Frame, Inquiry, Malformed};

/// The work of one call, about a millisecond's worth.
const SLICE_FUEL: u64 = 200_000;

/// What a peer has from before its first round until after its last.
#[derive(Debug)]
pub(super) struct Parties {
    pub links: Links,
    pub application: Application,
    pub sockets: Sockets,
    pub partners: Partners,
}

#[derive(Debug)]
pub(super) struct Running {
    view: View,
    solver: Solver,
    neighbours: Neighbours,
    decider: Decider,
    attempt: Attempt,
    inquiries: Inquiries,
    /// Why the connector is ending, while this peer waits to hear what became of its votes.
    ending: Option<End>,
    /// Why it has ended during a commit, which takes effect after that.
    ended: Option<End>,
}

impl Running {
    pub fn new(view: View, solver: Solver, neighbours: Neighbours) -> Running {
        let (attempt, decider) = (Attempt::first(&view), Decider::default());
        Running {
            view,
            solver,
            neighbours,
            decider,
            attempt,
            inquiries: Inquiries::default(),
            ending: None,
            ended: None,
        }
    }

    #[inline]
    pub fn view(&self) -> &View {
        &self.view
    }

    pub fn decider(&self) -> &Decider {
        &self.decider
    }

    pub fn solver(&self) -> &Solver {
        &self.solver
    }

    #[inline]
    pub fn attempt(&self) -> &Attempt {
        &self.attempt
    }

    /// Whether a round depends on no other peer but through queues.
    #[inline]
    pub fn is_self_contained(&self, partners: &Partners) -> bool {
        self.view.has_no_neighbours() && partners.uplink().is_none() && partners.seats().is_empty()
    }

    pub fn link_to(&self, neighbour: NeighbourId) -> Option<LinkId> {
        self.neighbours.link(neighbour)
    }

    pub fn lose(&mut self, neighbour: NeighbourId) {
        self.neighbours.lose(neighbour);
    }

    /// Notes that the application's ports or the plain sockets have changed.
    pub fn change(&mut self) {
        self.attempt.change(&self.view);
    }

    /// Notes that the application has a new offer.
    #[inline]
    pub fn touch(&mut self) {
        self.attempt.touch(&self.view);
    }

    /// Notes that the application has stayed away, though its offer was expected.
    pub fn stop_expecting(&mut self) {
        self.attempt.stop_expecting();
    }

    /// Notes that a partner has come or gone.
    pub fn nudge(&mut self) {
        self.attempt.nudge();
    }

    /// Has the attempt take a step, with all that it works on.
    #[inline(always)]
    pub fn run<T>(
        &mut self,
        parties: &mut Parties,
        step: impl FnOnce(&mut Attempt, &mut Context<'_>) -> T,
    ) -> T {
        let (attempt, _, mut cx) = self.split(parties);
        step(attempt, &mut cx)
    }

    #[inline(always)]
    fn split<'a>(
        &'a mut self,
        parties: &'a mut Parties,
    ) -> (&'a mut Attempt, &'a mut Inquiries, Context<'a>) {
        let Running { view, solver, neighbours, decider, attempt, inquiries, .. } = self;
        let Parties { links, application, sockets, partners } = parties;
        let cx =
            Context { view, solver, neighbours, decider, links, application, sockets, partners };
        (attempt, inquiries, cx)
    }

    /// Takes a question of why an offer waits, or an answer.
    pub fn hear_inquiry(
        &mut self,
        parties: &mut Parties,
        from: Party,
        inquiry: Inquiry,
    ) -> Result<(), Malformed> {
        let (attempt, inquiries, mut cx) = self.split(parties);
        if let (Party::Partner(id), Inquiry::Because(answer)) = (from, &inquiry) {
            attempt.hear_grounds(id, answer);
        }
        inquiries.hear(attempt, &mut cx, from, inquiry)
    }

    /// What this peer can see of why these `out` ports take nothing. It may be empty.
    pub fn obstacles(&mut self, parties: &mut Parties, handles: &[usize]) -> String {
        self.run(parties, |attempt, cx| Inquiries::obstacles(attempt, cx, handles))
    }

    #[inline(always)]
    pub fn receive(
        &mut self,
        parties: &mut Parties,
        from: NeighbourId,
        frame: Frame,
    ) -> Result<(), Trouble> {
        match frame {
            Frame::Inquiry(inquiry) => self
                .hear_inquiry(parties, Party::Neighbour(from), *inquiry)
                .map_err(|malformed| Trouble::Malformed(from, malformed)),
            frame => self.run(parties, |attempt, cx| attempt.receive(cx, from, frame)),
        }
    }

    /// Acts on the time, and does one slice of work.
    #[inline]
    pub fn advance(&mut self, parties: &mut Parties) -> Result<(), Trouble> {
        self.run(parties, |attempt, cx| {
            if cx.view.is_enclosed() && !attempt.has_more_than_work(cx) {
                return attempt.work(cx, SLICE_FUEL);
            }
            let (was_offering, rounds) = (cx.application.standing().is_some(), cx.solver.rounds());
            if cx.partners.deadline() <= cx.links.now() {
                cx.partners.act_on_time(cx.links);
                cx.partners.has_changes().then(|| attempt.nudge());
            }
            if attempt.is_committing() {
                attempt.go_on_committing(cx, SLICE_FUEL)?;
            } else {
                attempt.end_delay(cx);
                attempt.end_grace(cx);
                if !attempt.is_runnable() && cx.solver.can_work_ahead() {
                    cx.solver.work_ahead(SLICE_FUEL);
                }
                attempt.work(cx, SLICE_FUEL)?;
                attempt.run_on(cx, SLICE_FUEL);
            }
            let has_outcome = was_offering && cx.application.standing().is_none();
            // An application that has its outcome, or is between two, may be about to put more.
            let was_at_work = was_offering || rounds != cx.solver.rounds();
            if cx.partners.queues.are_used()
                && was_at_work
                && !has_outcome
                && !attempt.is_runnable()
            {
                cx.partners.queues.rest(cx.links, was_offering);
            }
            if attempt.is_committing() {
                return Ok(());
            }
            attempt.close_if_cut_off(cx)?;
            attempt.end_patience(cx);
            attempt.purge_if_busy(cx)
        })?;
        let is_due = parties.application.due() <= parties.links.now();
        if is_due || self.inquiries.are_open() { self.inquire(parties) } else { Ok(()) }
    }

    /// Finds out why offers wait, and withdraws this peer's own if its time is up.
    #[cold]
    fn inquire(&mut self, parties: &mut Parties) -> Result<(), Trouble> {
        let now = parties.links.now();
        let (attempt, inquiries, mut cx) = self.split(parties);
        if cx.application.begin_inquiry(now) {
            inquiries.begin(attempt, &mut cx);
        } else {
            inquiries.work(attempt, &mut cx);
        }
        if parties.application.deadline() <= now { self.withdraw(parties) } else { Ok(()) }
    }

    pub fn withdraw(&mut self, parties: &mut Parties) -> Result<(), Trouble> {
        let (attempt, inquiries, mut cx) = self.split(parties);
        if cx.application.standing().is_none() {
            return Ok(());
        }
        let failure = inquiries.time_out(attempt, &cx);
        attempt.withdraw(&mut cx, failure)
    }

    #[inline]
    pub fn deadline(&self, parties: &Parties) -> Moment {
        if self.inquiries.is_runnable() || self.solver.can_work_ahead() {
            return parties.links.now();
        }
        let others = parties.application.due().min(parties.partners.deadline());
        self.attempt.deadline(parties.links.now()).min(others)
    }

    /// Begins to end. A peer that has voted asks its parent, since the decider may have committed
    /// its vote. The first reason stands.
    pub fn ask_to_end(&mut self, parties: &mut Parties, end: End) {
        if self.ending.is_some() {
            return;
        }
        let end = End { was_connected: true, ..end };
        if self.attempt.has_votes() {
            tracing::debug!("this peer has voted, so it asks its parent to end");
            let link = match self.view.parent() {
                Some(parent) => self.link_to(parent),
                None => parties.partners.uplink().and_then(|uplink| uplink.link()),
            };
            parties.partners.queues.send_all(&mut parties.links);
            link.into_iter().for_each(|link| parties.links.send(link, &Frame::End(end.clone())));
            self.attempt.stop();
        }
        self.ending = Some(end);
    }

    /// Whether it has asked to end, or will after a commit.
    #[inline]
    pub fn is_ending(&self) -> bool {
        self.ending.is_some() || self.ended.is_some()
    }

    /// Why this peer has asked to end, if it has.
    pub fn ending(&self) -> Option<&End> {
        self.ending.as_ref()
    }

    /// Ends once the round that has been decided is committed. The first reason stands.
    pub fn end_after_commit(&mut self, end: End) {
        debug_assert!(self.attempt.is_committing(), "otherwise a peer ends at once");
        self.ended.get_or_insert(end);
    }

    /// Why the connector is over, once this peer is ending and has no votes left.
    #[inline]
    pub fn take_end(&mut self) -> Option<End> {
        if self.attempt.is_committing() {
            return None;
        }
        self.ended.take().or_else(|| self.ending.take_if(|_| !self.attempt.has_votes()))
    }

    #[cfg(debug_assertions)]
    pub fn check_invariants(&self, parties: &Parties) {
        use super::link::Role;
        self.attempt.check_invariants(&self.view);
        parties.partners.check_invariants(&parties.links);
        let is_bound = self.attempt.has_votes() || self.attempt.is_committing();
        assert!(self.ending.is_none() || is_bound, "only a vote delays the end");
        if let Some(parent) = self.view.parent() {
            let role = self.link_to(parent).map(|link| parties.links.role(link));
            assert!(role.is_none_or(|role| *role == Role::Neighbour(parent)), "its link is open");
        }
    }
}
