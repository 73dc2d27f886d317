//! The root of the tree turns what it finds into a verdict.
//!
//! An ordinary attempt keeps no reasons. When it finds no round, another attempt with the same
//! offers asks why, and whether anyone who has not spoken yet could still help.

use super::{Attempt, Context, Trouble};
use crate::controller::types::{Failure, FailureKind, Moment};
use crate::round::{Age, Conclusion, Goal, Note, Predicate, Var};
use crate::wire::{Affected, Deviation, Failed};

/// How long those who may stay away are given, before the decider asks whether they could help.
const PATIENCE_US: u64 = 1000;
/// A round that has been found waits for the screening of at most so many senders.
const MAX_SCREENINGS: usize = 4;
/// Rounds in which nothing fires run at full speed this many times in a row. After that they are
/// paced, so that a component that counts rounds does not keep a core busy.
const MAX_EAGER_SILENT_ROUNDS: u32 = 1024;
const SILENT_PACE_US: u64 = 1000;
const UNATTENDED_SILENT_PACE_US: u64 = 50_000;
/// Stale speculation is dropped, by starting a new attempt, at the first amount if nothing is in
/// flight, and at the second in any case.
const STALE_WHEN_QUIET: u32 = 8;
const STALE_WHEN_BUSY: u32 = 64;
/// It is dropped after a delay too, which doubles each time, so that a slow round gets its turn.
const FIRST_PURGE_DELAY_US: u64 = 20_000;
const MAX_PURGE_DELAY_US: u64 = 1_000_000;

/// All that decides whether a round could ever happen. See [`crate::wire::Header`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Circumstances {
    cooperative_offers: u64,
    spent_ports: u64,
}

/// What the attempts at one round have shown so far.
#[derive(Debug)]
struct Learnt {
    /// Under which no round exists now, but an absent party could still make one.
    possible_under: Option<Circumstances>,
    /// Why none exists, while the decider asks whether an ended socket is to blame.
    diagnosis: Option<(Circumstances, Option<Box<Note>>)>,
    /// The plain sockets whose frames were found not to be deviations.
    screened: Predicate,
    /// The variables that have been screened at all, whatever has come on them since.
    tried: Predicate,
    /// The offers under which the listener of another side has had its chance at this round.
    declined_under: Option<u64>,
    /// A limit that a search passed while no offer stood that could fail with it.
    untold_limit: Option<String>,
    purge_delay_us: u64,
}

impl Default for Learnt {
    #[inline]
    fn default() -> Learnt {
        Learnt {
            possible_under: None,
            diagnosis: None,
            screened: Predicate::default(),
            tried: Predicate::default(),
            declined_under: None,
            untold_limit: None,
            purge_delay_us: FIRST_PURGE_DELAY_US,
        }
    }
}

/// Rounds in a row in which nothing has fired.
#[derive(Debug, Default)]
struct SilentRounds {
    /// The offers that have stood through them.
    offers: u64,
    count: u32,
}

/// What the decider keeps from one attempt to the next.
#[derive(Debug, Default)]
pub struct Decider {
    learnt: Learnt,
    silent: SilentRounds,
}

impl Decider {
    /// Forgets what the attempts at the last round showed.
    #[inline]
    pub(super) fn next_round(&mut self) {
        self.learnt = Learnt::default();
    }

    /// Has the frames that were found not to be deviations screened again, as they may be new.
    pub(super) fn forget_screenings(&mut self) {
        self.learnt.screened.clear();
    }

    pub fn untold_limit(&self) -> Option<&str> {
        self.learnt.untold_limit.as_deref()
    }

    pub(super) fn was_declined(&self, offers: u64) -> bool {
        self.learnt.declined_under == Some(offers)
    }

    pub(super) fn set_declined(&mut self, offers: u64) {
        self.learnt.declined_under = Some(offers);
    }
}

/// A conclusion that the decider does not act on at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Delay {
    #[default]
    NotBegun,
    Until(Moment),
    Over,
}

/// The decider's timers in one attempt.
#[derive(Debug, Default)]
pub(super) struct Timers {
    delay: Delay,
    /// How much speculation withdrawals have left behind.
    stale: u32,
    /// When to drop it, if a peer is still busy then: it may be searching what was withdrawn.
    purge_at: Option<Moment>,
}

impl Timers {
    #[inline]
    pub fn deadline(&self) -> Moment {
        let purge_at = self.purge_at.unwrap_or(Moment::NEVER);
        if let Delay::Until(end) = self.delay { end.min(purge_at) } else { purge_at }
    }

    /// A round has come about within the attempt, so the next has a delay of its own.
    #[inline]
    pub fn end_round(&mut self) {
        self.delay = Delay::NotBegun;
    }

    /// Has a search start by then.
    #[inline]
    pub fn search_by(&mut self, due: Moment) {
        self.delay =
            Delay::Until(if let Delay::Until(end) = self.delay { end.min(due) } else { due });
    }

    /// Whether `delay_us` have passed since this was first asked.
    pub fn has_waited(&mut self, now: Moment, delay_us: u64) -> bool {
        self.delay = match self.delay {
            Delay::NotBegun => Delay::Until(now.plus_us(delay_us)),
            Delay::Until(end) => Delay::Until(end.min(now.plus_us(delay_us))),
            Delay::Over => Delay::Over,
        };
        self.delay == Delay::Over
    }
}

impl Attempt {
    #[inline]
    pub(super) fn decide(
        &mut self,
        cx: &mut Context<'_>,
        conclusion: Conclusion,
    ) -> Result<(), Trouble> {
        debug_assert!(
            !matches!(
                conclusion,
                Conclusion::Summary | Conclusion::Asked | Conclusion::AskedPartners
            ) && !self.proposal.is_made(),
            "the decider sums up nothing, and decides only once its children have answered"
        );
        match self.goal {
            Goal::Round => self.decide_round(cx, conclusion),
            Goal::Diagnose => self.diagnose(cx, conclusion),
            Goal::Reopen => self.reopen(cx, &conclusion),
            Goal::Screen(var) => self.screen(cx, var, conclusion),
        }
    }

    fn circumstances(&self) -> Circumstances {
        let (cooperative_offers, spent_ports) =
            (self.header.cooperative_offers, self.header.spent_ports);
        Circumstances { cooperative_offers, spent_ports }
    }

    #[inline]
    fn decide_round(
        &mut self,
        cx: &mut Context<'_>,
        conclusion: Conclusion,
    ) -> Result<(), Trouble> {
        if let Some(var) = self.suspect(cx, &conclusion) {
            return self.retry(cx, Goal::Screen(var), None);
        }
        if !matches!(conclusion, Conclusion::Round(age) if age.fires()) {
            self.decline_passing(cx);
        }
        let is_awaited = self.header.offers != 0;
        match conclusion {
            Conclusion::Round(age) if self.is_worth_a_round(cx, age) => {
                cx.decider.next_round();
                if cx.view.uplink().is_some() {
                    return self.commit_local(cx);
                }
                let basis = std::mem::take(&mut self.basis);
                let committed = self.commit(cx, &basis);
                self.basis.versions = basis.versions;
                committed
            }
            Conclusion::Round(Age::IDLE) => self.close_if_starved(cx),
            Conclusion::Limit(_) if self.timers.stale > 0 => self.retry(cx, Goal::Round, None),
            Conclusion::Limit(text) if is_awaited => {
                self.limit(cx, format!("{text}; nothing was committed"))
            }
            Conclusion::Limit(text) => {
                cx.decider.learnt.untold_limit = Some(text);
                Ok(())
            }
            Conclusion::Impossible(_) | Conclusion::NeedsAbsent if is_awaited => {
                if cx.decider.learnt.possible_under == Some(self.circumstances()) {
                    return self.close_if_starved(cx);
                }
                if cx.view.may_have_absentees()
                    && !self.timers.has_waited(cx.links.now(), PATIENCE_US)
                {
                    return Ok(());
                }
                self.retry(cx, Goal::Diagnose, None)
            }
            _ => Ok(()),
        }
    }

    #[inline]
    fn is_worth_a_round(&mut self, cx: &mut Context<'_>, age: Age) -> bool {
        let (silent, offers) = (&mut cx.decider.silent, self.header.offers);
        if cx.view.has_cooperative() || age == Age::IDLE {
            return cx.view.has_cooperative();
        }
        if age.fires() || silent.offers != offers {
            *silent = SilentRounds { offers, count: 0 };
            return true;
        }
        silent.count = silent.count.saturating_add(1);
        let pace_us = if offers == 0 { UNATTENDED_SILENT_PACE_US } else { SILENT_PACE_US };
        silent.count <= MAX_EAGER_SILENT_ROUNDS || self.timers.has_waited(cx.links.now(), pace_us)
    }

    /// A frame that some branch refused, and that no round is known to accept.
    #[inline]
    pub(super) fn suspect(&self, cx: &Context<'_>, conclusion: &Conclusion) -> Option<Var> {
        let may_have_refusals = !cx.solver.refused().is_empty() || !cx.view.children().is_empty();
        if !may_have_refusals
            || !cx.view.has_sockets()
            || matches!(conclusion, Conclusion::Limit(_))
        {
            return None;
        }
        let is_taken = |var: Var| {
            let handle = cx.sockets.handle_of(var).or(cx.solver.seat_port(var));
            // The root of a side that dials another has listed its round, and does not hold it.
            matches!(conclusion, Conclusion::Round(age) if age.fires())
                && cx.view.uplink().is_none()
                && handle.is_some_and(|handle| cx.solver.message(handle).is_some())
        };
        let (screened, tried) = (&cx.decider.learnt.screened, &cx.decider.learnt.tried);
        // A sender may be back with another before a screening is over, so a round waits for few.
        let has_round = matches!(conclusion, Conclusion::Round(age) if *age != Age::IDLE || cx.view.has_cooperative());
        let must_wait =
            |var| has_round && (tried.contains(var) || tried.iter().count() >= MAX_SCREENINGS);
        self.suspects(cx)
            .iter()
            .find(|&var| !screened.contains(var) && !is_taken(var) && !must_wait(var))
    }

    fn screen(
        &mut self,
        cx: &mut Context<'_>,
        var: Var,
        conclusion: Conclusion,
    ) -> Result<(), Trouble> {
        cx.decider.learnt.tried.insert(var);
        let is_refused = self.refused(cx).contains(var) && !self.stalled(cx).contains(var);
        let deviation = match conclusion {
            Conclusion::Impossible(Some(note)) if is_refused => {
                Some(Deviation { var, line: note.line, reason: note.text })
            }
            _ => {
                cx.decider.learnt.screened.insert(var);
                None
            }
        };
        self.retry(cx, Goal::Round, deviation)
    }

    fn diagnose(&mut self, cx: &mut Context<'_>, conclusion: Conclusion) -> Result<(), Trouble> {
        match conclusion {
            Conclusion::Impossible(note) if self.header.spent_ports > 0 => {
                cx.decider.learnt.diagnosis = Some((self.circumstances(), note));
                self.retry(cx, Goal::Reopen, None)
            }
            Conclusion::Impossible(mut note) => {
                match note.as_mut().is_none_or(|note| self.add_grounds(cx, note)) {
                    true => self.no_solution(cx, note),
                    false => Ok(()),
                }
            }
            // Unflattened, the network may pass a limit that it does not otherwise.
            Conclusion::Limit(text) if !cx.view.may_have_absentees() => self.limit(cx, text),
            _ => {
                cx.decider.learnt.possible_under = Some(self.circumstances());
                self.retry(cx, Goal::Round, None)
            }
        }
    }

    fn reopen(&mut self, cx: &mut Context<'_>, conclusion: &Conclusion) -> Result<(), Trouble> {
        match (cx.decider.learnt.diagnosis.take(), conclusion) {
            (Some((circumstances, _)), _) if circumstances != self.circumstances() => {
                self.retry(cx, Goal::Round, None)
            }
            (Some((_, note)), Conclusion::Impossible(_)) => self.no_solution(cx, note),
            _ => {
                let Failure { kind, text } = self.starvation(cx);
                self.blame_offers(cx, kind, cx.view.id(), text)
            }
        }
    }

    pub(super) fn limit(&mut self, cx: &mut Context<'_>, text: String) -> Result<(), Trouble> {
        let (kind, origin) = (FailureKind::Limit, cx.view.id());
        self.fail(cx, Failed { kind, affected: Affected::All, origin, text })
    }

    fn no_solution(
        &mut self,
        cx: &mut Context<'_>,
        note: Option<Box<Note>>,
    ) -> Result<(), Trouble> {
        let (origin, text) = match note {
            Some(note) => (note.origin, note.phrase()),
            None => (cx.view.id(), "the offers do not fit the protocol".to_owned()),
        };
        self.blame_offers(cx, FailureKind::NoSolution, origin, text)
    }

    /// A preemptive offer is only one of its application's options, so it is never the cause,
    /// unless there are no others.
    fn blame_offers(
        &mut self,
        cx: &mut Context<'_>,
        kind: FailureKind,
        origin: u64,
        text: String,
    ) -> Result<(), Trouble> {
        let affected =
            if cx.view.has_cooperative() { Affected::Cooperative } else { Affected::All };
        self.fail(cx, Failed { kind, affected, origin, text })
    }

    /// Searches again if a conclusion was put off until now.
    #[inline]
    pub fn end_delay(&mut self, cx: &Context<'_>) {
        if matches!(self.timers.delay, Delay::Until(end) if end <= cx.links.now()) {
            self.timers.delay = Delay::Over;
            self.touch(cx.view);
        }
    }

    /// Starts afresh if it is time, and some peer has not been heard from since a withdrawal.
    #[inline]
    pub fn purge_if_busy(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        let is_time = self.timers.purge_at.take_if(|at| *at <= cx.links.now()).is_some();
        if !is_time
            || self.proposal.is_made()
            || self.reports.are_complete() && self.ledger.is_balanced()
        {
            return Ok(());
        }
        let delay_us = &mut cx.decider.learnt.purge_delay_us;
        *delay_us = (MAX_PURGE_DELAY_US * u64::from(self.kept.tolerance())).min(2 * *delay_us);
        self.retry(cx, Goal::Round, None)
    }

    /// Counts what a withdrawal left behind, and starts afresh if there is enough of it.
    pub(super) fn count_stale(&mut self, cx: &mut Context<'_>, weight: u32) -> Result<(), Trouble> {
        cx.decider.forget_screenings();
        self.timers.stale = self.timers.stale.saturating_add(weight);
        self.timers
            .purge_at
            .get_or_insert(cx.links.now().plus_us(cx.decider.learnt.purge_delay_us));
        let limit = if self.ledger.is_balanced() { STALE_WHEN_QUIET } else { STALE_WHEN_BUSY };
        let limit = limit * self.kept.tolerance();
        if self.timers.stale < limit { Ok(()) } else { self.retry(cx, Goal::Round, None) }
    }
}
