//! Commits what a precedent has found.
//!
//! The decider's has its round. Any other peer's has a report, and a tape for each decision that
//! has come for that. For a new decision the problem is posed after all, and the branch repeated.

use super::precedents::{Commit, Finding, OutcomeId, PrecedentId};
use super::{Recalled, Steady};
use crate::round::search::tape::{Choice, Outcome};
use crate::round::solver::{SearchState, Solver};
use crate::round::{Ballot, ChildId, Inputs, Mismatch, Outside, Progress};
use crate::vm::Message;

/// The decisions that are remembered for one report.
const MAX_COMMITS: usize = 64;
/// A commit that takes more than this is made in slices, and is not taped.
const MAX_TAPED_FUEL: u64 = 50_000;

impl Steady {
    /// The round that is held in place of a branch.
    #[inline]
    pub fn round(&self) -> Option<&Outcome> {
        let Recalled::Round(id) = self.recalled else { return None };
        Some(&self.precedents.outcomes[id])
    }

    /// Has `ballot` stand for the report that is held in place of a branch, if one is.
    #[inline]
    pub fn retire(&mut self, ballot: &mut Ballot) -> bool {
        let Recalled::Report(id) = self.recalled else { return false };
        ballot.precedent = Some(id.0);
        self.deck.swap_offered(&mut ballot.offered);
        self.recalled = Recalled::Nothing;
        true
    }
}

impl Solver {
    /// Goes to the round that `decision` names, if the vote is for a precedent's report. Otherwise,
    /// or if that takes long, it returns `false` and leaves a `ballot` for [`Solver::begin_repeating`].
    #[inline]
    pub fn recall_commit(
        &mut self,
        ballot: &mut Option<Box<Ballot>>,
        decision: &[u32],
    ) -> Result<bool, Mismatch> {
        let (id, has_run) = match (ballot.as_deref_mut(), self.steady.recalled) {
            (None, Recalled::Report(id)) => (id, true),
            (Some(Ballot { precedent: Some(id), offered, .. }), _) => {
                self.steady.deck.swap_offered(offered);
                (PrecedentId(*id), false)
            }
            _ => return Ok(false),
        };
        self.leave_search();
        self.search = SearchState::IDLE;
        match self.play_commit(id, has_run, decision) {
            Some(outcome) => self.steady.recalled = Recalled::Round(outcome),
            None if self.tape_commit(id, decision)? => {}
            None => {
                *ballot = Some(Box::new(self.pose_again(id)?));
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// `has_run` if the components are as the precedent's tape left them.
    #[inline]
    fn play_commit(
        &mut self,
        id: PrecedentId,
        has_run: bool,
        decision: &[u32],
    ) -> Option<OutcomeId> {
        let Steady { precedents, deck, words, .. } = &mut self.steady;
        let branch = &mut self.engines.active_mut().branch;
        words.clear();
        words.push(decision.len() as u64);
        decision.iter().for_each(|&choice| words.push(choice.into()));
        branch.mail().describe(words);
        let mut has_run = has_run;
        let mut commits = precedents.report(id)?.commits.iter();
        let commit = commits.find(|Commit { form, tape, follows_search, .. }| {
            **form == **words
                && match std::mem::take(&mut has_run) && *follows_search {
                    true => branch.play_on(tape, deck),
                    false => branch.play(tape, deck, &mut self.store, &mut 0),
                }
        })?;
        Some(commit.outcome)
    }

    /// The ballot that the precedent's search would have made of the offer that is held.
    #[cold]
    fn pose_again(&mut self, id: PrecedentId) -> Result<Ballot, Mismatch> {
        let report = self.steady.precedents.report(id).ok_or(Mismatch)?;
        let messages = self.steady.deck.offered().iter().cloned();
        let offer = report.offer.as_ref().map(|offer| offer.refilled(messages));
        let (children, mut ballot) = (report.children.clone(), report.ballot.clone());
        let (offer, outside) = (offer.as_ref(), Outside::Present);
        self.branch_mut().pose();
        let inputs = Inputs { offer, closed: &[], raws: &[], children: &children, outside };
        self.load().run(inputs).map_err(|_| Mismatch)?;
        ballot.keep_problem(self.branch_mut());
        Ok(ballot)
    }

    /// Repeats the branch, and remembers how that went. Returns `false` if it takes too long. The
    /// form of the commit must have been written.
    #[cold]
    fn tape_commit(&mut self, id: PrecedentId, decision: &[u32]) -> Result<bool, Mismatch> {
        let mut ballot = self.pose_again(id)?;
        let is_quick = self.store.is_quick();
        self.engines.active_mut().branch.begin_tape(
            &mut self.store,
            self.steady.deck.offered(),
            false,
        );
        let repeated = self.begin_repeating(Some(&mut ballot)).and_then(|mut at| {
            self.repeat(Some(&ballot), decision, &mut at, &mut { MAX_TAPED_FUEL })
        });
        let is_done = matches!(repeated, Ok(Progress::Done));
        let Steady { precedents, words, .. } = &mut self.steady;
        let children = self.layout.children.len();
        let learnt = self.engines.active_mut().branch.end_tape(&self.store, |branch, tape| {
            let has_room = precedents.report(id)?.commits.len() < MAX_COMMITS;
            (is_done && is_quick && has_room).then_some(())?;
            let outcome = precedents.add_outcome(branch.outcome(children)?);
            let follows_search = tape.has_runs_of(&precedents.all[id].tape);
            let commit =
                Commit { form: words[..].into(), tape: tape.clone(), follows_search, outcome };
            precedents.add_commit(id, commit);
            Some(())
        });
        if let Finding::Report(report) = &mut precedents.all[id].finding {
            report.is_useless |= learnt.is_none() && is_quick;
        }
        repeated.map(|_| is_done)
    }

    /// [`Solver::decision_for`] for a round that is held in place of a branch, if one is.
    #[inline]
    pub(in crate::round::solver) fn recalled_decision(
        &mut self,
        child: ChildId,
        decision: &mut Vec<u32>,
    ) -> bool {
        let Some(outcome) = self.steady.round() else { return false };
        let mail = self.engines.active_mut().branch.mail_mut();
        for choice in &outcome.choices[outcome.children[child].range()] {
            match *choice {
                Choice::Number(number) => decision.push(number),
                Choice::Late(mailbox, source) => {
                    let message = self.steady.deck.message(source, mail).cloned();
                    debug_assert!(message.is_some(), "a tape that has played has all its sources");
                    decision.extend(message.map(|message| mail.send_plain(mailbox, message).0));
                }
            }
        }
        true
    }

    /// The message on a main port in such a round.
    #[inline]
    pub(in crate::round::solver) fn recalled_message(
        &self,
        outcome: &Outcome,
        handle: usize,
    ) -> Option<&Message> {
        self.steady.deck.message(outcome.ports[handle]?, self.branch().mail())
    }
}
