//! Steady rounds repeat themselves, so a search that is like an earlier one is only checked.
//!
//! A **precedent** is the shape of a search: its [`form`], the [`ranking`] of the waits that it went
//! by, its [tape](crate::round::search::tape), and what it found. If the first three are the same
//! again, so is the last.

mod commit;
mod form;
mod precedents;
mod ranking;
mod thrift;

use precedents::{Finding, OutcomeId, PrecedentId, Precedents, Report};
use ranking::{Gauges, Ranking};
pub use thrift::Remembering;
use thrift::Thrift;

use super::engine::Engine;
use super::{AttemptState, Conclusion, Detail, SearchState, Settings, Solver};
use crate::round::exchange::project::Projector;
use crate::round::model::wiring::Wiring;
use crate::round::search::branch::Branch;
use crate::round::search::tape::{Deck, Tape};
use crate::round::{BadSummary, Goal, Inputs, Layout, Patience};

/// A peer with more channels than this searches for every round.
const MAX_CHANNELS: usize = 1024;
/// So many tapes are played for one search, before it is made after all.
const MAX_PLAYS: u32 = 4;
/// So many trips to the children make an attempt one that is not steady.
const MAX_TRIPS: u32 = 3;

/// What a patient search may waste for each channel. A merger that tests each input needs about 48.
const TAPED_PATIENCE: u64 = 64;
/// Without outlines the waste grows with the square of the channels. Beyond so many, a patient search
/// would mostly cost several times as much and then draw them anyway.
const MAX_PATIENT_CHANNELS: u64 = 96;

/// What the solver holds in place of a branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Recalled {
    /// The branch is its own, or there is nothing to read of it.
    Nothing,
    Report(PrecedentId),
    Round(OutcomeId),
}

#[derive(Debug)]
pub(super) struct Steady {
    thrift: Thrift,
    precedents: Precedents,
    recalled: Recalled,
    deck: Deck,
    /// The precedent whose summary the projector has, but for its waits.
    projected: Option<PrecedentId>,
    /// How often the precedents have been forgotten.
    generation: u32,
    /// How many searches have been spared.
    spared: u64,
    /// Scratch space.
    words: Vec<u64>,
    ranking: Ranking,
}

impl Steady {
    /// What plain sockets and other sides do is in no form, so a side with any has no precedents.
    pub fn new(settings: &Settings, layout: &Layout, wiring: &Wiring) -> Steady {
        let is_possible = layout.is_enclosed() && wiring.routes().len() <= MAX_CHANNELS;
        Steady {
            thrift: Thrift::new(if is_possible {
                settings.remembering
            } else {
                Remembering::Never
            }),
            precedents: Precedents::default(),
            recalled: Recalled::Nothing,
            deck: Deck::default(),
            projected: None,
            generation: 0,
            spared: 0,
            words: Vec::new(),
            ranking: Ranking::default(),
        }
    }

    /// The branch is about to be searched or repeated.
    #[inline]
    pub fn step_aside(&mut self) {
        (self.recalled, self.projected) = (Recalled::Nothing, None);
    }

    /// No vote is left that rests on a precedent, so this is when they can be forgotten.
    #[inline]
    pub fn begin_attempt(&mut self) {
        self.recalled = Recalled::Nothing;
        self.deck.clear();
        if self.precedents.is_full() || self.thrift.is_resting() && !self.precedents.all.is_empty()
        {
            self.forget();
        }
    }

    #[cold]
    fn forget(&mut self) {
        (self.precedents, self.projected) = Default::default();
        self.generation = self.generation.wrapping_add(1);
    }

    /// Makes a precedent of the search that has just been taped, whose form is in `words`.
    fn learn(
        &mut self,
        (branch, tape): (&Branch, &Tape),
        (inputs, projector): (Inputs<'_>, &mut Projector),
        conclusion: &Conclusion,
    ) -> Option<()> {
        let gauges = Gauges { waits: branch.waits(), children: inputs.children };
        self.ranking.rank(branch.contenders(), gauges)?;
        if let Some(known) = self.precedents.find(&self.words, &self.ranking, tape) {
            self.precedents.follow(known);
            return Some(());
        }
        let finding = match conclusion {
            _ if self.precedents.is_full() => return None,
            Conclusion::Round(age) => {
                let outcome = branch.outcome(inputs.children.len())?;
                Finding::Round(*age, self.precedents.add_outcome(outcome))
            }
            Conclusion::Summary if projector.summary().is_plain() => {
                Finding::Report(Box::new(Report {
                    readings: self.ranking.readings(projector.summary(), gauges)?,
                    summary: projector.summary().clone(),
                    ballot: projector.ballot().clone(),
                    offer: inputs.offer.map(|offer| offer.refilled([])),
                    children: inputs.children.to_vec(),
                    commits: Vec::new(),
                    is_useless: false,
                }))
            }
            Conclusion::Asked | Conclusion::NeedsAbsent | Conclusion::Impossible(None) => {
                Finding::Bare(conclusion.clone())
            }
            _ => return None,
        };
        self.precedents.add(&self.words, &self.ranking, tape, finding);
        Some(())
    }
}

impl Solver {
    /// [`Solver::start`] and the first [`Solver::step`], unless a precedent makes them needless.
    #[inline]
    pub fn search(
        &mut self,
        inputs: Inputs<'_>,
        fuel: &mut u64,
    ) -> Result<Option<Conclusion>, BadSummary> {
        if !self.steady.thrift.allows() {
            return self.start(inputs).map(|()| self.step(fuel));
        }
        let has_form = self.describe(inputs).is_some();
        match has_form.then(|| self.recall(inputs, fuel)).flatten() {
            Some(conclusion) => Ok(Some(conclusion)),
            None => self.search_anew(inputs, has_form, fuel),
        }
    }

    /// If the last summary is a precedent's, and so likely to come again: a number that it shares
    /// only with summaries that are the same but for their waits.
    #[inline]
    pub fn summary_stamp(&self) -> Option<u64> {
        let Recalled::Report(id) = self.steady.recalled else { return None };
        self.stand_in.is_none().then_some(u64::from(self.steady.generation) << 32 | u64::from(id.0))
    }

    /// How many searches were only checked.
    #[cfg(feature = "internals")]
    pub fn spared_searches(&self) -> u64 {
        self.steady.spared
    }

    /// Writes the form of the search that is about to start, if it is one to remember.
    #[inline]
    fn describe(&mut self, inputs: Inputs<'_>) -> Option<()> {
        let AttemptState { goal, detail, listing, trips } = self.attempt;
        let trips = trips + u32::from(self.search.has_asked());
        let is_ordinary = goal == Goal::Round
            && detail == Detail::Sketches
            && trips <= MAX_TRIPS
            && self.requests.is_empty()
            && !self.is_searching()
            && self.store.is_quick();
        is_ordinary.then_some(())?;
        let words = &mut self.steady.words;
        words.clear();
        words.push(u64::from(trips) << 8 | listing as u64);
        form::describe(inputs, self.engines.active().branch.mail(), words)
    }

    /// The conclusion of a precedent that holds, with the solver as its search would have left it.
    #[inline]
    fn recall(&mut self, inputs: Inputs<'_>, fuel: &mut u64) -> Option<Conclusion> {
        let id = self.play_precedent(inputs, fuel)?;
        let Steady { precedents, recalled, projected, thrift, spared, .. } = &mut self.steady;
        precedents.follow(id);
        thrift.count_spared();
        *spared += 1;
        let conclusion;
        (*recalled, conclusion) = match &precedents.all[id].finding {
            Finding::Round(age, outcome) => (Recalled::Round(*outcome), Conclusion::Round(*age)),
            Finding::Bare(conclusion) => (Recalled::Nothing, conclusion.clone()),
            Finding::Report(report) => {
                let (summary, waits) =
                    (self.projector.summary(), self.engines.active().branch.waits());
                if projected.replace(id) != Some(id) || summary.limit.is_some() {
                    summary.copy_plain(&report.summary);
                }
                let gauges = Gauges { waits, children: inputs.children };
                report.readings.iter().for_each(|reading| reading.take(summary, gauges));
                (Recalled::Report(id), Conclusion::Summary)
            }
        };
        self.attempt.trips += u32::from(self.search.has_asked());
        self.search = SearchState::concluded(&conclusion);
        Some(conclusion)
    }

    /// Tries the precedents of the present form, beginning with the likeliest.
    #[inline]
    fn play_precedent(&mut self, inputs: Inputs<'_>, fuel: &mut u64) -> Option<PrecedentId> {
        let Steady { precedents, deck, words, .. } = &mut self.steady;
        let (form, first) = (precedents.form(words)?, precedents.expected()?.0);
        let (branch, mut plays) = (&mut self.engines.active_mut().branch, 0);
        deck.load(inputs.offer);
        for id in (first..precedents.all.len() as u32).chain(0..first).map(PrecedentId) {
            let (precedent, children) = (&precedents.all[id], inputs.children);
            if precedent.form != form
                || !precedent.ranking.holds(Gauges { waits: branch.waits(), children })
                || precedents.report(id).is_some_and(|report| report.is_useless)
            {
                continue;
            }
            if branch.play(&precedent.tape, deck, &mut self.store, fuel) {
                return Some(id);
            }
            plays += 1;
            if plays == MAX_PLAYS {
                break;
            }
        }
        None
    }

    /// Searches, and makes a precedent of that if it `has_form`.
    #[cold]
    fn search_anew(
        &mut self,
        inputs: Inputs<'_>,
        has_form: bool,
        fuel: &mut u64,
    ) -> Result<Option<Conclusion>, BadSummary> {
        self.steady.thrift.count_searched();
        self.start(inputs)?;
        if !has_form {
            return Ok(self.step(fuel));
        }
        self.steady.deck.load(inputs.offer);
        let Engine { branch, search, .. } = self.engines.active_mut();
        let channels = branch.wiring().routes().len() as u64;
        let is_patient = self.steady.thrift.is_patient()
            && self.settings.patience == Patience::Usual
            && channels <= MAX_PATIENT_CHANNELS;
        if is_patient {
            search.set_patience(Patience::Until(TAPED_PATIENCE * (channels + 2)));
        }
        branch.begin_tape(&mut self.store, self.steady.deck.offered(), is_patient);
        let conclusion = self.step(fuel);
        let branch = &mut self.engines.active_mut().branch;
        if conclusion == Some(Conclusion::Summary) {
            // Its rows have ages, even if it made no guess.
            branch.note_contenders();
        }
        let learnt = branch.end_tape(&self.store, |branch, tape| {
            self.steady.learn((branch, tape), (inputs, &mut self.projector), conclusion.as_ref()?)
        });
        self.steady.thrift.count_taping(is_patient, learnt.is_some());
        self.steady.deck.clear();
        Ok(conclusion)
    }
}
