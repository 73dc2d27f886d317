//! The root of the tree turns what it finds into a verdict.
//!
//! An ordinary attempt keeps no reasons. When it finds no round, another attempt with the same
//! offers asks why, and whether anyone who has not spoken yet could still help.

use super::links::Links;
use super::local::Local;
use super::rounds::{Rounds, Trouble};
use super::{FailureKind, Moment};
use crate::round::{Age, Conclusion, Goal, Note, Predicate, Var};
use crate::wire::Plan;

/// How long those who may stay away are given, before the decider asks whether they could help.
const PATIENCE_US: u64 = 1000;
/// Rounds in which nothing fires run at full speed this many times in a row. After that they are
/// paced, so that a component that counts rounds does not keep a core busy.
const MAX_EAGER_STIRS: u32 = 1024;
const STIR_PACE_US: u64 = 1000;
const UNATTENDED_STIR_PACE_US: u64 = 50_000;
/// Stale speculation is dropped, by starting a new attempt, at the first amount if nothing is in
/// flight, and at the second in any case.
const STALE_WHEN_QUIET: u32 = 8;
const STALE_WHEN_BUSY: u32 = 64;
/// It is dropped after a delay too, which doubles each time, so that a slow round gets its turn.
const FIRST_SWEEP_DELAY_US: u64 = 20_000;
const MAX_SWEEP_DELAY_US: u64 = 1_000_000;

/// The cooperative offers, and the plain sockets that have ended.
type Circumstances = (u64, u64);

#[derive(Debug)]
pub(super) struct Decider {
    has_cooperative: bool,
    /// Some application or plain socket may speak at any time.
    has_latecomers: bool,
    /// When to look again at a finding that was put off.
    pub wake_at: Moment,
    pub is_due: bool,
    pub stale: u32,
    /// When to drop it, if a peer is still busy then: it may be searching what was withdrawn.
    pub sweep_at: Moment,
    sweep_delay_us: u64,
    /// Under which no round exists now, but one still could.
    hopeful_under: Option<Circumstances>,
    /// Why none exists, while the decider asks whether an ended socket is to blame.
    diagnosis: Option<(Circumstances, Option<Box<Note>>)>,
    /// The frames found not to be deviations since the last round.
    screened: Predicate,
    /// The standing offers, and how many rounds have gone by under them with nothing firing.
    stirs: (u64, u32),
}

impl Decider {
    pub fn new(plan: &Plan) -> Decider {
        Decider {
            has_cooperative: plan.modes[0],
            has_latecomers: plan.modes[1] || !plan.raws.words().is_empty(),
            wake_at: Moment::NEVER,
            is_due: false,
            stale: 0,
            sweep_at: Moment::NEVER,
            sweep_delay_us: FIRST_SWEEP_DELAY_US,
            hopeful_under: None,
            diagnosis: None,
            screened: Predicate::default(),
            stirs: (0, 0),
        }
    }

    #[inline]
    pub fn begin_attempt(&mut self) {
        (self.wake_at, self.is_due) = (Moment::NEVER, false);
        (self.stale, self.sweep_at) = (0, Moment::NEVER);
    }

    /// Whether `delay_us` have passed since this was first asked in this attempt.
    fn has_waited(&mut self, now: Moment, delay_us: u64) -> bool {
        if !self.is_due {
            self.wake_at = self.wake_at.min(now.plus_us(delay_us));
        }
        self.is_due
    }
}

impl Rounds {
    #[inline]
    pub fn decide(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        finding: Conclusion,
    ) -> Result<(), Trouble> {
        match self.goal {
            Goal::Round => self.decide_round(links, local, finding),
            Goal::Diagnose => self.diagnose(links, local, finding),
            Goal::Reopen => self.reopen(links, local, &finding),
            Goal::Screen(var) => self.screen(links, local, var, finding),
        }
    }

    fn circumstances(&self) -> Circumstances {
        (self.report.firm_offers, self.report.spent_ports)
    }

    #[inline]
    fn decide_round(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        finding: Conclusion,
    ) -> Result<(), Trouble> {
        if let Some(var) = self.suspect(local, &finding) {
            return self.retry(links, local, Goal::Screen(var), None);
        }
        let is_awaited = self.report.offers != 0;
        match finding {
            Conclusion::Round(age) if self.is_worth_a_round(links.now, age) => {
                self.decider.hopeful_under = None;
                self.decider.screened.clear();
                self.decider.sweep_delay_us = FIRST_SWEEP_DELAY_US;
                let basis = std::mem::take(&mut self.basis);
                let committed = self.commit(links, local, &basis);
                self.basis = basis;
                committed
            }
            Conclusion::Round(Age::IDLE) => self.close_if_starved(links, local),
            Conclusion::Limit(_) if self.decider.stale > 0 => {
                self.retry(links, local, Goal::Round, None)
            }
            Conclusion::Limit(text) if is_awaited => {
                let text = format!("{text}; nothing was committed");
                self.fail(links, local, (FailureKind::Limit, true), self.id, text)
            }
            Conclusion::Impossible(_) | Conclusion::NeedsAbsent if is_awaited => {
                if self.decider.hopeful_under == Some(self.circumstances()) {
                    return self.close_if_starved(links, local);
                }
                if self.decider.has_latecomers && !self.decider.has_waited(links.now, PATIENCE_US) {
                    return Ok(());
                }
                self.retry(links, local, Goal::Diagnose, None)
            }
            _ => Ok(()),
        }
    }

    #[inline]
    fn is_worth_a_round(&mut self, now: Moment, age: Age) -> bool {
        let (decider, offers) = (&mut self.decider, self.report.offers);
        if decider.has_cooperative || age == Age::IDLE {
            return decider.has_cooperative;
        }
        if age.fires() || decider.stirs.0 != offers {
            decider.stirs = (offers, 0);
            return true;
        }
        decider.stirs.1 = decider.stirs.1.saturating_add(1);
        let pace_us = if offers == 0 { UNATTENDED_STIR_PACE_US } else { STIR_PACE_US };
        decider.stirs.1 <= MAX_EAGER_STIRS || decider.has_waited(now, pace_us)
    }

    /// A frame that some branch refused, and that no round is known to accept.
    #[inline]
    fn suspect(&self, local: &Local, finding: &Conclusion) -> Option<Var> {
        if self.raws.words().is_empty() || matches!(finding, Conclusion::Limit(_)) {
            return None;
        }
        let is_taken = |var: Var| {
            let mut raws = local.raws.iter().filter(|raw| raw.var == var);
            matches!(finding, Conclusion::Round(_))
                && raws.any(|raw| self.solver.message(raw.handle).is_some())
        };
        self.taints().0.iter().find(|&var| !self.decider.screened.contains(var) && !is_taken(var))
    }

    fn screen(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        var: Var,
        finding: Conclusion,
    ) -> Result<(), Trouble> {
        let (refused, stalled) = self.taints();
        let deviation = match finding {
            Conclusion::Impossible(Some(note))
                if refused.contains(var) && !stalled.contains(var) =>
            {
                Some((var, note.line, note.text))
            }
            _ => {
                self.decider.screened.insert(var);
                None
            }
        };
        self.retry(links, local, Goal::Round, deviation)
    }

    fn diagnose(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        finding: Conclusion,
    ) -> Result<(), Trouble> {
        match finding {
            Conclusion::Impossible(note) if self.report.spent_ports > 0 => {
                self.decider.diagnosis = Some((self.circumstances(), note));
                self.retry(links, local, Goal::Reopen, None)
            }
            Conclusion::Impossible(note) => self.no_solution(links, local, note),
            // Unflattened, the network may pass a limit that it does not otherwise.
            Conclusion::Limit(text) if !self.decider.has_latecomers => {
                self.fail(links, local, (FailureKind::Limit, true), self.id, text)
            }
            _ => {
                self.decider.hopeful_under = Some(self.circumstances());
                self.retry(links, local, Goal::Round, None)
            }
        }
    }

    fn reopen(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        finding: &Conclusion,
    ) -> Result<(), Trouble> {
        match (self.decider.diagnosis.take(), finding) {
            (Some((circumstances, _)), _) if circumstances != self.circumstances() => {
                self.retry(links, local, Goal::Round, None)
            }
            (Some((_, note)), Conclusion::Impossible(_)) => self.no_solution(links, local, note),
            _ => {
                let (text, is_for_all) = (self.starved_text(local), !self.decider.has_cooperative);
                self.fail(links, local, (FailureKind::Closed, is_for_all), self.id, text)
            }
        }
    }

    /// A preemptive offer is only one of its application's options, so it is never the cause,
    /// unless there are no others.
    fn no_solution(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        note: Option<Box<Note>>,
    ) -> Result<(), Trouble> {
        let (origin, text) = match note {
            Some(note) => (note.origin, note.phrase()),
            None => (self.id, "the offers do not fit the protocol".to_owned()),
        };
        self.fail(
            links,
            local,
            (FailureKind::NoSolution, !self.decider.has_cooperative),
            origin,
            text,
        )
    }

    /// Starts afresh if some peer has not been heard from since a withdrawal.
    pub fn sweep_if_busy(&mut self, links: &mut Links, local: &mut Local) -> Result<(), Trouble> {
        self.decider.sweep_at = Moment::NEVER;
        if self.missing == 0 && self.ledger.is_balanced() {
            return Ok(());
        }
        self.decider.sweep_delay_us = MAX_SWEEP_DELAY_US.min(2 * self.decider.sweep_delay_us);
        self.retry(links, local, Goal::Round, None)
    }

    /// Counts what a withdrawal left behind, and starts afresh if there is enough of it.
    pub fn sweep_stale(
        &mut self,
        links: &mut Links,
        local: &mut Local,
        weight: u32,
    ) -> Result<(), Trouble> {
        self.decider.stale = self.decider.stale.saturating_add(weight);
        self.decider.sweep_at =
            self.decider.sweep_at.min(links.now.plus_us(self.decider.sweep_delay_us));
        let limit = if self.ledger.is_balanced() { STALE_WHEN_QUIET } else { STALE_WHEN_BUSY };
        if self.decider.stale < limit {
            Ok(())
        } else {
            self.retry(links, local, Goal::Round, None)
        }
    }
}
