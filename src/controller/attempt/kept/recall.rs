//! In a contended round: when a peer uses what it has found, when it lets a search run on, and what
//! it searches next.

use super::premises::{Counts, Premises, Present, Share, Translation};
use super::{Outcome, Pollers, Search, Shelf, Stage};
use crate::controller::attempt::work::{Wait, Work};
use crate::controller::attempt::{Attempt, Context, Trouble};
use crate::controller::types::Moment;
use crate::round::{Age, ChildId, Conclusion, Findings, Goal};
use crate::wire::Timing;

const MAX_OUTCOMES: usize = 16;
/// So many long searches of a round give way at once, as a hard one should whose offer has gone.
const MAX_FREE_LOSSES: u32 = 2;
/// A round that has been found outlasts so many offers that it has no place for, if each is
/// withdrawn sooner than a search would end.
const REPRIEVES: u32 = 8;
/// A report that leaves out an offer adds this to its sum of offers, so that the parent sees a
/// change when the whole report follows.
const OFFER_LEFT_OUT: u64 = 1 << 40;

/// What came of looking at what has been kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recalled {
    /// It has been used, or is being waited for.
    Something,
    /// A search must start.
    Nothing,
}

/// A conclusion that holds now.
struct Usable {
    conclusion: Conclusion,
    /// `None` if the solver holds it.
    findings: Option<Findings>,
    share: Share,
    translation: Translation,
}

fn fires(conclusion: &Conclusion) -> bool {
    matches!(conclusion, Conclusion::Round(age) if age.fires())
}

/// How the premises on the shelf compare with the present inputs.
struct Shares {
    /// Those of the last search, while it runs or holds its conclusion.
    last: Option<(Share, Translation)>,
    /// The place of the outcome that has the largest.
    outcome: Option<(usize, (Share, Translation))>,
}

impl Shelf {
    fn shares(&self, present: Present<'_>) -> Shares {
        let is_open = |last: &&Search| matches!(last.stage, Stage::Running | Stage::Holding(..));
        let outcomes = self.outcomes.iter().enumerate().filter(|it| it.1.found.is_some());
        let shares = outcomes.filter_map(|(place, it)| Some((place, it.premises.share(present)?)));
        Shares {
            last: self.last.as_ref().filter(is_open).and_then(|last| last.premises.share(present)),
            outcome: shares.max_by_key(|(_, (share, _))| *share),
        }
    }

    /// The conclusion with the largest share of the present inputs, which is at least `least`. A round in
    /// which something fires is good whatever else there may be.
    fn best(&mut self, shares: &mut Shares, least: Share, goal: Goal) -> Option<Usable> {
        if let Some(Search { stage: Stage::Holding(conclusion, _), .. }) = &self.last {
            let needed = match conclusion {
                Conclusion::Limit(_) => least.max(Share::AllButNews),
                _ if goal == Goal::Round && fires(conclusion) => Share::Part,
                _ => least.max(Share::Earlier),
            };
            if let Some((share, translation)) = shares.last.take_if(|it| it.0 >= needed) {
                let conclusion = conclusion.clone();
                return Some(Usable { conclusion, findings: None, share, translation });
            }
        }
        let (place, (share, translation)) =
            shares.outcome.take_if(|(_, (share, _))| *share >= least.max(Share::Earlier))?;
        let mut outcome = self.outcomes.remove(place)?;
        let (conclusion, findings) = outcome.found.clone()?;
        outcome.was_used = true;
        self.outcomes.push_back(outcome);
        Some(Usable { conclusion, findings: Some(findings), share, translation })
    }

    /// The present inputs without what `pollers` have changed since `earlier`. Only the peer that
    /// `chooses` can make use of any part of them.
    fn steady_part(&self, present: Present<'_>, earlier: &Search, chooses: bool) -> Premises {
        let mut part = Premises::of(present);
        if earlier.pollers.application && chooses {
            part.keep_batches_of(&earlier.premises);
            if part.offer.is_none() && !present.is_preemptive {
                part.offer = present.offer.cloned();
            }
        } else if earlier.pollers.application && present.is_preemptive {
            part.offer = None;
        }
        for child in earlier.pollers.children.iter().copied().map(ChildId) {
            match self.calm_reports.get(&child.0) {
                _ if chooses => part.keep_rows_of(&earlier.premises, child),
                Some(Some((summary, made))) if *made == present.occasion(child) => {
                    part.replace_report(child, summary.clone(), Some(*made));
                }
                _ => {}
            }
        }
        part
    }
}

impl Search {
    fn new(premises: Premises, is_narrowed: bool, pollers: Pollers, began: Moment) -> Search {
        Search {
            premises,
            stage: Stage::Running,
            is_narrowed,
            began,
            pollers,
            is_wanted: true,
            gives_way_at: None,
            reprieves: REPRIEVES,
        }
    }
}

impl Attempt {
    fn counts(&self, cx: &Context<'_>) -> Counts {
        let binding = (self.header.prompts, self.kept.changes, self.outside(cx));
        Counts { binding, news: self.kept.news }
    }

    fn present<'a>(&'a self, cx: &'a Context<'_>) -> Present<'a> {
        let (offer, is_preemptive) = (cx.application.standing(), cx.view.is_preemptive());
        Present { offer, is_preemptive, reports: &self.reports, counts: self.counts(cx) }
    }

    /// Whether a search here ends with the round itself, and not with a list.
    fn chooses(&self, cx: &Context<'_>) -> bool {
        cx.view.layout().parent.is_none() && self.goal == Goal::Round
    }

    /// Has `step` work on the shelf and the rest of the attempt at once.
    fn with_shelf<T>(&mut self, step: impl FnOnce(&mut Attempt, &mut Shelf) -> T) -> T {
        let mut shelf = self.kept.shelf.take().unwrap_or_default();
        let result = step(self, &mut shelf);
        self.kept.shelf = Some(shelf);
        result
    }

    /// Is called when all is there for a search.
    #[cold]
    pub(in crate::controller::attempt) fn recall(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Result<Recalled, Trouble> {
        let mut usable = None;
        let is_due = self.with_shelf(|attempt, shelf| {
            let (present, goal) = (attempt.present(cx), attempt.goal);
            for (&child, report) in shelf.calm_reports.iter_mut().filter(|it| it.1.is_none()) {
                let summary = present.reports.summaries()[child as usize].clone();
                *report = Some((summary, present.occasion(ChildId(child))));
            }
            shelf.outcomes.retain(|it| it.premises.counts.binding == present.counts.binding);
            let mut shares = shelf.shares(present);
            usable = shelf.best(&mut shares, Share::Whole, goal);
            let is_in_the_way = usable.is_none() && attempt.review_last(cx, shelf, &shares);
            // Giving it up may have prompted a child.
            if !attempt.reports.are_complete() || !attempt.ledger.is_balanced() {
                return false;
            }
            if usable.is_none() && !shelf.has_acted {
                usable = shelf.best(&mut shares, Share::Part, goal);
            }
            shelf.has_acted |= usable.is_some();
            if usable.is_none() && is_in_the_way {
                attempt.work = Work::Waiting(Wait::Search);
            } else if usable.is_none() {
                shelf.last = shelf.last.take().and_then(|last| attempt.narrowed(cx, shelf, last));
                return true;
            }
            false
        });
        usable.map_or(Ok(()), |usable| self.act_on(cx, usable))?;
        Ok(if is_due { Recalled::Nothing } else { Recalled::Something })
    }

    /// Gives up the last search if it is time. Otherwise returns whether no other may start.
    fn review_last(&mut self, cx: &mut Context<'_>, shelf: &mut Shelf, shares: &Shares) -> bool {
        let Some(last) = &mut shelf.last else { return false };
        let now = cx.links.now();
        let (took_us, grace_us) = match last.stage {
            Stage::Running => (now.0 - last.began.0, 2 * self.kept.longest_us),
            Stage::Holding(_, took_us) => (took_us, took_us),
            Stage::Unfinished | Stage::Finished => return false,
        };
        let least = if self.chooses(cx) { Share::Part } else { Share::Earlier };
        last.is_wanted = shares.last.as_ref().is_some_and(|it| it.0 >= least);
        if last.is_wanted {
            last.gives_way_at = None;
            return last.stage == Stage::Running;
        }
        // Its premises may yet come back.
        if self.kept.lost_searches >= MAX_FREE_LOSSES
            && last.premises.counts.binding == self.counts(cx).binding
            && *last.gives_way_at.get_or_insert(now.plus_us(grace_us)) > now
        {
            return true;
        }
        self.kept.lost_searches = self.kept.lost_searches.saturating_add(1);
        self.kept.longest_us = self.kept.longest_us.max(took_us).max(1);
        (last.stage, last.gives_way_at, shelf.has_acted) = (Stage::Unfinished, None, false);
        self.post(cx, Timing::Ahead);
        false
    }

    /// The search to follow `last`, if it should leave out what the pollers keep changing.
    fn narrowed(&self, cx: &Context<'_>, shelf: &Shelf, last: Search) -> Option<Search> {
        let has_pollers = last.pollers.application || !last.pollers.children.is_empty();
        if !has_pollers || last.is_narrowed && last.stage != Stage::Unfinished {
            return None;
        }
        let present = self.present(cx);
        let part = shelf.steady_part(present, &last, self.chooses(cx));
        let is_new = part.share(present)?.0 < Share::AllButNews
            && !shelf.outcomes.iter().any(|it| it.premises.are_like(&part));
        is_new.then(|| Search::new(part, true, last.pollers, cx.links.now()))
    }

    fn act_on(&mut self, cx: &mut Context<'_>, usable: Usable) -> Result<(), Trouble> {
        let Usable { conclusion, findings, share, translation } = usable;
        self.work = if share == Share::Whole { Work::Searching } else { Work::Outdated };
        self.votes.save_ballot(cx.solver);
        self.take_stock(cx);
        if share < Share::AllButNews {
            self.basis.translation = Some(Box::new(translation));
            if cx.view.parent().is_some() && self.header.offers != 0 {
                self.header.offers = self.header.offers.wrapping_add(OFFER_LEFT_OUT);
            }
        }
        cx.solver.stand_in(findings);
        let concluded = self.conclude(cx, conclusion);
        self.votes.save_ballot(cx.solver);
        cx.solver.stand_in(None);
        concluded?;
        self.settle_partners(cx)
    }

    /// Takes what the first slice of a search has come to, and gives it back if it is to be acted on
    /// as in any other round.
    #[cold]
    pub(in crate::controller::attempt) fn keep_search(
        &mut self,
        cx: &mut Context<'_>,
        conclusion: Option<Conclusion>,
    ) -> Option<Conclusion> {
        if self.kept.last().is_none() {
            if conclusion.as_ref().is_some_and(|it| *it != Conclusion::Asked) {
                return conclusion;
            }
            let premises = Premises::of(self.present(cx));
            let search = Search::new(premises, false, Pollers::default(), cx.links.now());
            self.kept.shelf.get_or_insert_default().last = Some(search);
        }
        self.work = Work::Waiting(Wait::Search);
        conclusion.into_iter().for_each(|conclusion| self.shelve(cx, conclusion));
        None
    }

    /// Goes on with the search that is kept, and ends the wait for it once that is over.
    #[inline]
    pub fn run_on(&mut self, cx: &mut Context<'_>, fuel: u64) {
        if self.kept.shelf.is_some() && self.work != Work::Stopped {
            self.run_kept(cx, fuel);
        }
    }

    #[cold]
    fn run_kept(&mut self, cx: &mut Context<'_>, mut fuel: u64) {
        if self.work == Work::Waiting(Wait::Search) && self.kept.deadline() <= cx.links.now() {
            self.work = Work::Due;
        }
        let binding = self.counts(cx).binding;
        match self.kept.last().filter(|last| last.stage == Stage::Running) {
            Some(last) if last.premises.counts.binding != binding => self.drop_kept(cx),
            Some(_) => {
                if let Some(conclusion) = cx.solver.step(&mut fuel) {
                    self.kept.count_long_search();
                    self.shelve(cx, conclusion);
                }
                self.post(cx, Timing::Ahead);
            }
            None => {}
        }
    }

    /// Keeps the conclusion of the last search, and sends what that search has held back.
    fn shelve(&mut self, cx: &mut Context<'_>, conclusion: Conclusion) {
        let Some(shelf) = &mut self.kept.shelf else { return };
        let Some(last) = &mut shelf.last else { return };
        let needs_branch = match conclusion {
            Conclusion::Round(age) => age != Age::IDLE || cx.view.has_cooperative(),
            _ => matches!(conclusion, Conclusion::Limit(_)),
        };
        last.stage = match conclusion {
            Conclusion::Asked | Conclusion::AskedPartners => Stage::Unfinished,
            _ if needs_branch => {
                Stage::Holding(conclusion.clone(), cx.links.now().0 - last.began.0)
            }
            _ => Stage::Finished,
        };
        if last.stage != Stage::Unfinished && !fires(&conclusion) {
            let findings = (!needs_branch).then(|| cx.solver.take_findings(&conclusion));
            let found = findings.map(|findings| (conclusion, findings));
            shelf.outcomes.push_back(Outcome {
                premises: last.premises.clone(),
                found,
                was_used: false,
            });
            shelf.outcomes.drain(..shelf.outcomes.len().saturating_sub(MAX_OUTCOMES));
        }
        (last.gives_way_at, shelf.has_acted) = (None, false);
        shelf.has_guests |= cx.solver.guest_count() > 0;
        // What a narrowed search has learnt may not be true of all the inputs.
        if last.is_narrowed {
            self.restart()
        } else {
            self.work = Work::Due
        }
        self.post(cx, Timing::Ahead);
    }

    /// Forgets all that has been kept in this attempt.
    pub(in crate::controller::attempt) fn drop_kept(&mut self, cx: &mut Context<'_>) {
        if self.kept.shelf.take().is_some() {
            self.restart();
            self.post(cx, Timing::Ahead);
        }
    }

    /// The same, if any of it rests on what a partner of another side has proposed.
    pub(in crate::controller::attempt) fn drop_kept_guests(&mut self, cx: &mut Context<'_>) {
        if self.kept.shelf.as_ref().is_some_and(|it| it.has_guests || cx.solver.guest_count() > 0) {
            self.drop_kept(cx);
        }
    }
}
