//! One peer's attempts at rounds: when to search, what to report, and how an offer is withdrawn.
//!
//! Within an attempt a peer reports again whenever its offer, its children or its inbox change. Any
//! of its reports may be the one decided on, so it keeps a vote for each until the decider has
//! moved past it.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::decide::Decider;
use super::ledger::Ledger;
use super::links::Links;
use super::local::{Local, Stance};
use super::setup::Place;
use super::{Config, Failure, FailureKind, LinkId};
use crate::round::{
    BadSummary, Ballot, Conclusion, Goal, Inputs, PayloadId, Predicate, Progress, Solver, Status,
    Summary, Var, link_budget_bytes,
};
use crate::vm::FaultKind;
use crate::wire::{End, Epoch, Frame, Malformed, Payload, Report};

/// What a search costs beside its steps, so that a slice holds a bounded number of them.
const SEARCH_FUEL: u64 = 256;
/// What is left of a slice once the application has its outcome, and wants its thread back.
const AFTER_OUTCOME_FUEL: u64 = 4096;
/// What the votes of one attempt may hold, in entries of some tens of bytes.
const MAX_VOTE_ENTRIES: usize = 4 << 20;
/// An offer leaves one unit of stale speculation, and one more for each of these.
const STALE_UNIT_BYTES: usize = 1 << 20;

/// Why the rounds cannot go on.
#[derive(Debug)]
pub(super) enum Trouble {
    Malformed(u32, Malformed),
    Breakdown(End),
}

#[derive(Debug)]
pub(super) struct Neighbour {
    /// `None` once it is lost.
    pub link: Option<LinkId>,
    /// Its place among the children.
    pub child: Option<usize>,
    /// Payloads of an attempt that this peer has not reached, and their size.
    pub ahead: Vec<Payload>,
    pub ahead_bytes: usize,
}

#[derive(Debug)]
pub(super) struct Child {
    pub neighbour: u32,
    pub report: Report,
    pub has_reported: bool,
    /// How many releases and widenings it has been sent in this attempt. A report counts once it has seen them all.
    pub releases: u32,
}

/// What a search started from.
#[derive(Debug, Default)]
pub(super) struct Basis {
    /// The serial number of the offer in it.
    pub serial: Option<u64>,
    /// The version of each child's report.
    pub versions: Vec<u32>,
}

#[derive(Debug, Default)]
pub(super) struct Vote {
    pub version: u32,
    pub basis: Basis,
    /// `None` while the solver still holds it.
    pub ballot: Option<Ballot>,
}

/// Who waits to hear that the decider has seen a withdrawal.
#[derive(Clone, Copy, Debug)]
pub(super) enum Withdrawer {
    Application,
    Child(u32),
    Nobody,
}

#[derive(Debug)]
pub(super) struct Rounds {
    pub solver: Solver,
    pub id: u64,
    pub neighbours: Vec<Neighbour>,
    pub parent: Option<u32>,
    pub children: Vec<Child>,
    pub summaries: Vec<Summary>,
    /// How many children have no standing report.
    pub missing: usize,
    pub ledger: Ledger,
    /// The child below which each variable's getter is.
    getters: FxHashMap<Var, usize>,
    pub vars: u32,
    /// The variables of all plain sockets.
    pub raws: Predicate,
    pub epoch: Epoch,
    /// The attempt in which the last round committed, until the inboxes have been told.
    pub committed_in: Option<Epoch>,
    pub goal: Goal,
    pub preemptive: bool,
    pub records: bool,
    /// Something has changed since the last search began.
    pub is_dirty: bool,
    pub is_searching: bool,
    /// Nothing is known to be missing for more work.
    pub is_runnable: bool,
    pub basis: Basis,
    /// The subtree as the last search saw it.
    pub report: Report,
    pub votes: VecDeque<Vote>,
    pub spare_votes: Vec<Vote>,
    /// Withdrawals on their way to the decider, each with the last version that it cancels.
    pub withdrawals: VecDeque<(Withdrawer, u32)>,
    pub decider: Decider,
    /// Why the connector is ending, while this peer waits to hear what became of its votes.
    pub ending: Option<End>,
    pub decision: Vec<u32>,
}

impl Rounds {
    pub fn new(place: Place, config: &Config) -> Rounds {
        let neighbour =
            |&link| Neighbour { link: Some(link), child: None, ahead: Vec::new(), ahead_bytes: 0 };
        let mut neighbours: Vec<_> = place.neighbours.iter().map(neighbour).collect();
        for (child, &neighbour) in place.children.iter().enumerate() {
            neighbours[neighbour as usize].child = Some(child);
        }
        let child = |&neighbour| Child {
            neighbour,
            report: Report::default(),
            has_reported: false,
            releases: 0,
        };
        let ends = place
            .layout
            .children
            .iter()
            .zip(0..)
            .flat_map(|(below, child)| below.ends.iter().map(move |end| (end, child)));
        Rounds {
            getters: ends
                .filter(|(end, _)| end.gets())
                .map(|(end, child)| (end.var(), child))
                .collect(),
            solver: place.solver,
            id: config.id,
            neighbours,
            parent: place.parent,
            children: place.children.iter().map(child).collect(),
            summaries: vec![Summary::default(); place.children.len()],
            missing: place.children.len(),
            ledger: Ledger::new(&place.layout),
            vars: place.plan.vars,
            decider: Decider::new(&place.plan),
            raws: place.plan.raws,
            epoch: Epoch(0),
            committed_in: None,
            goal: Goal::Round,
            preemptive: config.preemptive,
            records: config.record,
            is_dirty: true,
            is_searching: false,
            is_runnable: true,
            basis: Basis::default(),
            report: Report::default(),
            votes: VecDeque::new(),
            spare_votes: Vec::new(),
            withdrawals: VecDeque::new(),
            ending: None,
            decision: Vec::new(),
        }
    }

    /// Notes that an input has changed. A report must describe one moment, so a search for one starts
    /// again; the decider may go on, since what it has been told stays true.
    #[inline]
    pub fn touch(&mut self) {
        (self.is_dirty, self.is_runnable) = (true, true);
        self.is_searching &= self.parent.is_none();
    }

    #[inline]
    pub fn link_to(&self, neighbour: u32) -> Option<LinkId> {
        self.neighbours[neighbour as usize].link
    }

    pub fn send(&self, links: &mut Links, neighbour: u32, frame: &Frame<'_>) {
        if let Some(link) = self.link_to(neighbour) {
            links.send(link, frame);
        }
    }

    /// Searches, reports and decides until it must wait or the fuel is spent.
    #[inline]
    pub fn work(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        mut fuel: u64,
    ) -> Result<(), Trouble> {
        while self.is_runnable && fuel > 0 {
            let was_offering = local.is_offering();
            let finding = match self.is_searching {
                true => self.solver.step(&mut fuel),
                false => self.start(local, &mut fuel)?,
            };
            local.has_spoken |= self.post(links, false);
            if let Some(finding) = finding {
                self.is_searching = false;
                fuel = fuel.saturating_sub(SEARCH_FUEL);
                match self.parent {
                    _ if finding == Conclusion::Asked => self.is_dirty = true,
                    Some(parent) => self.vote(links, local, parent, finding),
                    None => self.decide(links, local, finding)?,
                }
            }
            if was_offering && !local.is_offering() {
                fuel = fuel.min(AFTER_OUTCOME_FUEL);
            }
        }
        Ok(())
    }

    /// Starts a search if all is there. It has a finding at once if a limit was passed below.
    #[inline]
    fn start(&mut self, local: &Local, fuel: &mut u64) -> Result<Option<Conclusion>, Trouble> {
        let is_there =
            local.is_offering() || self.preemptive || matches!(self.goal, Goal::Screen(_));
        if !self.is_dirty || !is_there || self.ending.is_some() {
            self.is_runnable = false;
            return Ok(None);
        }
        if self.prepare(fuel)? == Progress::OutOfFuel {
            return Ok(None);
        }
        if self.missing > 0 || !self.ledger.is_balanced() {
            self.is_runnable = false;
            return Ok(None);
        }
        self.is_dirty = false;
        if let Some(vote) = self.votes.back_mut().filter(|vote| vote.ballot.is_none()) {
            let spare = self.spare_votes.iter_mut().find_map(|vote| vote.ballot.take());
            vote.ballot = Some(self.solver.retire(spare.unwrap_or_default()));
        }
        self.take_stock(local);
        if let Some(limit) = self.limit_passed() {
            return Ok(Some(Conclusion::Limit(limit)));
        }
        let offer = local.is_offering().then_some(&local.offer);
        if let Err(BadSummary(child)) = self.solver.start(Inputs {
            offer,
            closed: &local.closed,
            raws: &local.raws,
            children: &self.summaries,
        }) {
            let malformed = Malformed::Frame("a report on ports or messages that are not its own");
            return Err(Trouble::Malformed(self.children[child].neighbour, malformed));
        }
        self.is_searching = true;
        Ok(self.solver.step(fuel))
    }

    #[inline]
    fn prepare(&mut self, fuel: &mut u64) -> Result<Progress, Trouble> {
        self.solver.prepare(fuel).map_err(|breakdown| {
            let is_limit = matches!(breakdown.fault.kind, FaultKind::Limit(_));
            Trouble::Breakdown(End {
                kind: if is_limit { FailureKind::Limit } else { FailureKind::Component },
                is_in_doubt: false,
                was_connected: true,
                text: self.solver.store().describe(&breakdown),
            })
        })
    }

    #[inline]
    fn take_stock(&mut self, local: &Local) {
        self.basis.serial = local.is_offering().then_some(local.serial);
        self.basis.versions.clear();
        let report = &mut self.report;
        report.offers = self.basis.serial.unwrap_or(0);
        report.firm_offers = if self.preemptive { local.closed_count } else { report.offers };
        report.spent_ports = local.raws.iter().filter(|raw| raw.is_spent()).count() as u64;
        for Child { report: below, .. } in &self.children {
            self.basis.versions.push(below.version);
            report.offers = report.offers.wrapping_add(below.offers);
            report.firm_offers = report.firm_offers.wrapping_add(below.firm_offers);
            report.spent_ports = report.spent_ports.wrapping_add(below.spent_ports);
        }
    }

    #[inline]
    fn limit_passed(&self) -> Option<String> {
        let held = self.votes.iter().flat_map(|vote| &vote.ballot).map(Ballot::size).sum::<usize>();
        if held > MAX_VOTE_ENTRIES || self.solver.is_full() {
            return Some(
                "the peers exchanged more speculative branches than max_branches allows".to_owned(),
            );
        }
        self.summaries.iter().find_map(|summary| summary.limit.clone())
    }

    /// Sends the speculative messages that the solver has queued, and tells whether there were any.
    #[inline]
    pub fn post(&mut self, links: &mut Links, is_late: bool) -> bool {
        let mut has_sent = false;
        self.solver.post(|letter| {
            has_sent = true;
            // The ledger has an account for every port of this peer's own.
            let _ = self.ledger.add(letter.var, 1);
            if let Some(link) = self.neighbours[letter.neighbour].link {
                let memory_bytes = link_budget_bytes(links.get(link).peer.max_message_bytes) / 4;
                links.write(link).payload(self.epoch, &letter, is_late, memory_bytes);
            }
        });
        while let Some((var, id)) = self.solver.next_release() {
            self.release(links, var, id);
        }
        while let Some(child) = self.solver.next_widening() {
            self.prompt(links, child.0 as usize, &Frame::Widen(self.epoch));
        }
        has_sent
    }

    /// Passes a release to the child that it is for, and tells whether there is one.
    pub fn release(&mut self, links: &mut Links, var: Var, id: PayloadId) -> bool {
        let Some(&place) = self.getters.get(&var) else { return false };
        self.prompt(links, place, &Frame::Release(self.epoch, var, id));
        true
    }

    /// Sends a child something that its next report must take into account.
    fn prompt(&mut self, links: &mut Links, place: usize, frame: &Frame<'_>) {
        let child = &mut self.children[place];
        child.releases = child.releases.wrapping_add(1);
        self.missing += usize::from(std::mem::take(&mut child.has_reported));
        self.send(links, self.children[place].neighbour, frame);
    }

    /// The plain sockets whose frames were refused in the subtree, and those whose frames stalled.
    pub fn taints(&self) -> (Predicate, Predicate) {
        let (mut refused, mut stalled) =
            (self.solver.refused().clone(), self.solver.stalled().clone());
        for summary in &self.summaries {
            refused.extend(&summary.refused);
            stalled.extend(&summary.stalled);
        }
        (refused.common(&self.raws), stalled.common(&self.raws))
    }

    #[inline]
    fn vote(&mut self, links: &mut Links, local: &mut Local, parent: u32, finding: Conclusion) {
        let Some(link) = self.link_to(parent) else { return };
        self.report.version = self.report.version.wrapping_add(1);
        self.report.balance.clear();
        self.report.balance.extend(self.ledger.carried_over());
        let taints = (!self.raws.words().is_empty()).then(|| self.taints());
        let summary = self.solver.summary();
        if let Conclusion::Limit(text) = finding {
            summary.clear();
            summary.limit = Some(text);
        } else if let Some(taints) = taints {
            (summary.refused, summary.stalled) = taints;
        }
        if !links.write(link).elaborate(self.epoch, &self.report, summary) {
            summary.clear();
            summary.limit = Some("a peer has more to report than max_branches allows".to_owned());
            links.write(link).elaborate(self.epoch, &self.report, summary);
        }
        local.is_reported |= self.basis.serial.is_some();

        let is_complete =
            |rows: &[crate::round::Row]| rows.iter().any(|row| row.status == Status::Complete);
        let can_be_chosen =
            summary.tables.iter().all(|table| is_complete(&summary.rows[table.rows.range()]));
        if can_be_chosen && summary.limit.is_none() && self.goal == Goal::Round {
            let mut vote = match self.spare_votes.iter().position(|vote| vote.ballot.is_none()) {
                Some(place) => self.spare_votes.swap_remove(place),
                None => Vote::default(),
            };
            vote.version = self.report.version;
            std::mem::swap(&mut vote.basis, &mut self.basis);
            self.votes.push_back(vote);
        }
    }

    /// Takes the application's offer back. It fails with `failure`, unless a round has it already.
    pub fn withdraw(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        failure: Failure,
    ) -> Result<(), Trouble> {
        if !local.is_offering() {
            return Ok(());
        }
        let weight = (1 + local.offer.bytes() / STALE_UNIT_BYTES).try_into().unwrap_or(u32::MAX);
        let (is_reported, has_spoken) = (local.is_reported, local.has_spoken);
        local.stance = Stance::Withdrawing(failure);
        local.deadline = super::Moment::NEVER;
        self.touch();
        self.is_searching = false;
        if !is_reported {
            local.finish_withdrawal(links);
        }
        match (is_reported, has_spoken) {
            (true, _) => self.pass_up(links, local, Withdrawer::Application, weight),
            (false, true) => self.pass_up(links, local, Withdrawer::Nobody, weight),
            (false, false) => Ok(()),
        }
    }

    /// Retracts this peer's report, all the way to the decider.
    pub fn pass_up(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        who: Withdrawer,
        weight: u32,
    ) -> Result<(), Trouble> {
        let Some(parent) = self.parent else {
            self.acknowledge(links, local, who);
            return self.sweep_stale(links, local, weight);
        };
        self.withdrawals.push_back((who, self.report.version));
        self.send(links, parent, &Frame::Withdraw(self.epoch, weight));
        Ok(())
    }

    pub fn acknowledge(&mut self, links: &mut Links, local: &mut Local, who: Withdrawer) {
        match who {
            Withdrawer::Application => local.finish_withdrawal(links),
            Withdrawer::Child(child) => self.send(links, child, &Frame::Withdrawn(self.epoch)),
            Withdrawer::Nobody => {}
        }
    }

    /// Whether the decider may yet commit the application's offer.
    pub fn has_voted(&self, local: &Local) -> bool {
        self.votes.iter().any(|vote| vote.basis.serial == Some(local.serial))
    }
}
