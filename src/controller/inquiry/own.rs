//! What is known of why this peer's own offer waits. It is kept while the application times out
//! again and again with the same offer, so that one that polls asks ever more seldom.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::case::Case;
use super::found::{Found, Lead};
use super::party::Party;
use super::ports::Audience;
use super::words;
use crate::controller::application::Serial;
use crate::controller::attempt::{Attempt, Context};
use crate::controller::types::Moment;
use crate::round::{Atlas, Offer};
use crate::wire::{Cargo, Topic};

/// An offer with a shorter timeout than this is a poll.
const POLL_US: u64 = 20_000;
/// The pause between two inquiries about the same poll doubles, from the first to the last of these.
const FIRST_PAUSE_US: u64 = 1000;
const LAST_PAUSE_US: u64 = 256_000;
/// What was found longer ago than this is not told.
const MEMORY_US: u64 = 1_000_000;
/// An offer with more batches than this is not looked at for dead ends.
const MAX_GLANCED_BATCHES: usize = 1024;

#[derive(Debug)]
struct Known {
    found: Found,
    is_final: bool,
    /// When it was asked.
    since: Moment,
    /// How many rounds had been committed when it was last added to.
    rounds: u64,
}

#[derive(Debug, Default)]
pub(super) struct Own {
    /// The last offer that has waited, and a digest of it.
    offer: (Serial, u64),
    /// It has timed out.
    has_failed: bool,
    /// Cases that began before this are about another offer.
    pub number: u32,
    /// When the last inquiry began, and how long the next must wait.
    asked: Option<(Moment, u64)>,
    /// By topic.
    known: [Option<Known>; 3],
    /// The last inquiry has yet to ask about a standstill.
    may_canvass: bool,
    /// What this peer could see for itself when the offer timed out.
    holdup: Found,
    surroundings: Option<Found>,
}

fn digest_of(offer: &Offer) -> u64 {
    let mut hasher = FxHasher::default();
    for batch in offer.batches() {
        batch.len().hash(&mut hasher);
        batch
            .iter()
            .for_each(|(port, put)| (port, put.as_deref().map(Cargo::digest)).hash(&mut hasher));
    }
    hasher.finish()
}

/// The ports that cannot fire, if each batch leads straight to one.
pub(super) fn dead_ends(cx: &Context<'_>, atlas: &Atlas) -> Option<Found> {
    let offer = cx.application.standing().filter(|it| it.batch_count() <= MAX_GLANCED_BATCHES)?;
    let mut found = Found::default();
    for batch in offer.batches() {
        found.add_port(Found::dead_end(cx, (atlas, Audience::default()), batch)?);
    }
    Some(found)
}

impl Own {
    /// Forgets all, unless the offer that stands is the last one, or repeats one that timed out.
    fn recognize(&mut self, cx: &Context<'_>) {
        let (serial, now) = (cx.application.serial(), cx.links.now());
        let Some(offer) = cx.application.standing().filter(|_| serial != self.offer.0) else {
            return;
        };
        let last = std::mem::replace(&mut self.offer, (serial, digest_of(offer)));
        let is_repeat = std::mem::take(&mut self.has_failed)
            && (last.0.0 + 1, last.1) == (serial.0, self.offer.1)
            && cx.application.timeout_us() < POLL_US
            && self.asked.is_some_and(|(at, _)| now < at.plus_us(MEMORY_US));
        if !is_repeat {
            *self =
                Own { offer: self.offer, number: self.number.wrapping_add(1), ..Own::default() };
        }
    }

    /// Whether it is time for another inquiry about the offer that stands.
    pub fn is_due(&mut self, cx: &Context<'_>) -> bool {
        self.recognize(cx);
        self.asked.is_none_or(|(at, pause_us)| at.plus_us(pause_us) <= cx.links.now())
    }

    /// When the last inquiry began.
    pub fn asked_at(&self) -> Option<Moment> {
        self.asked.map(|(at, _)| at)
    }

    /// Whether the offer that it knows of has timed out, and waits for the decider's answer.
    pub fn is_being_withdrawn(&self, cx: &Context<'_>) -> bool {
        self.has_failed && cx.application.awaits_outcome(self.offer.0)
    }

    pub fn begin_inquiry(&mut self, cx: &Context<'_>) {
        let pause_us = self.asked.map_or(FIRST_PAUSE_US, |(_, last)| LAST_PAUSE_US.min(2 * last));
        self.asked = Some((cx.links.now(), pause_us));
        self.number = self.number.wrapping_add(1);
        self.may_canvass = cx.view.may_have_absentees();
    }

    /// Takes what a case has found so far. That does not replace all that an earlier one found.
    pub fn learn(&mut self, cx: &Context<'_>, case: &Case) {
        let (known, is_final) = (&mut self.known[case.topic as usize], case.is_closed());
        let is_better = |it: &Known| it.is_final && case.began < it.since.plus_us(MEMORY_US / 2);
        if is_final || !known.as_ref().is_some_and(is_better) {
            let (found, since, rounds) = (case.found.clone(), case.began, cx.solver.rounds());
            *known = Some(Known { found, is_final, since, rounds });
        }
    }

    /// Whether the inquiry has ended with nothing, so that the other peers' offers may be to blame.
    /// It says so once.
    pub fn must_canvass(&mut self) -> bool {
        let since = self.asked_at();
        let has_ended = |it: &Known| it.is_final && Some(it.since) == since;
        let known = [Topic::Attempt, Topic::Channels].map(|it| self.known[it as usize].as_ref());
        if !self.may_canvass || !known.iter().all(|it| it.is_some_and(has_ended)) {
            return false;
        }
        self.may_canvass = false;
        let is_explained = known.iter().flatten().any(|it| it.found.explains());
        self.known[Topic::Standstill as usize].take_if(|_| is_explained);
        !is_explained
    }

    /// Looks at how things stand here, as the offer times out.
    pub fn time_out(&mut self, attempt: &Attempt, cx: &Context<'_>, atlas: &Atlas) {
        self.surroundings = dead_ends(cx, atlas);
        if self.surroundings.is_some() {
            (self.known, self.asked) = Default::default();
            self.number = self.number.wrapping_add(1);
        } else {
            self.recognize(cx);
            let is_recent = |it: &Known| cx.links.now() < it.since.plus_us(MEMORY_US);
            let is_older = |it: &mut Known| it.since < cx.application.began() && !is_recent(it);
            self.known.iter_mut().for_each(|known| _ = known.take_if(is_older));
            let is_traced = |it: &Known| it.is_final || !it.found.leads.is_empty();
            if !self.known[Topic::Channels as usize].as_ref().is_some_and(is_traced) {
                self.surroundings = cx.view.may_have_absentees().then(|| survey(cx, atlas));
            }
        }
        self.holdup = Found::holdup(attempt, cx, None);
        self.has_failed = true;
    }

    /// Why the offer that has timed out was waiting.
    pub fn reason(&self, cx: &Context<'_>) -> String {
        let [attempt, channels, standstill] = self.known.each_ref().map(Option::as_ref);
        let attempt = attempt.filter(|known| known.rounds == cx.solver.rounds());
        let mut holdup = self.holdup.clone();
        let mut since = cx.application.began();
        for lead in &mut holdup.leads {
            let is_child = Some(lead.party) != cx.view.parent().map(Party::Neighbour)
                && matches!(lead.party, Party::Neighbour(_));
            let told = attempt.and_then(|known| {
                Some((known, known.found.leads.iter().find(|it| it.party == lead.party)?))
            });
            // A child that knew of nothing in the way has still not reported.
            if let Some((known, told)) = told.filter(|it| !is_child || !it.1.findings.is_empty()) {
                lead.findings.clone_from(&told.findings);
                since = since.min(if told.findings.is_empty() { since } else { known.since });
            }
        }
        let mut heard = words::gather(cx, Audience::default(), &holdup);
        for known in [channels, standstill].into_iter().flatten() {
            let more = words::gather(cx, Audience::default(), &known.found);
            since = since.min(if more.is_empty() { since } else { known.since });
            heard.extend(more);
        }
        let surroundings =
            self.surroundings.iter().filter(|_| !channels.is_some_and(|it| it.is_final));
        heard.extend(surroundings.flat_map(|found| words::gather(cx, Audience::default(), found)));
        match words::sentence(heard) {
            sentence if sentence.is_empty() => "no round had taken it yet".to_owned(),
            sentence if since < cx.application.began() => {
                let ms = (cx.application.began().0 - since.0).div_ceil(1000);
                format!("{sentence} (as found up to {ms} ms before this offer)")
            }
            sentence => sentence,
        }
    }
}

/// What can be told of the offer that stands without a search or a question.
fn survey(cx: &Context<'_>, atlas: &Atlas) -> Found {
    let operations = cx.application.standing().into_iter().flat_map(Offer::batches).flatten();
    let mut found = Found::default();
    let far = found.survey(cx, (atlas, Audience::default()), operations.map(|it| it.0));
    let leads = far.into_iter().filter_map(|(party, handle)| Lead::at_port(cx, party, handle));
    found.leads.extend(leads.take(1));
    found
}
