//! Finds out what an offer is waiting for, so that its timeout can say.
//!
//! An inquiry runs beside the attempts and changes nothing in them. It begins shortly before the
//! deadline, and nothing waits for it: the timeout tells whatever has been found by then.

mod allowance;
mod case;
mod found;
mod own;
mod party;
mod ports;
mod trace;
mod words;

use allowance::Allowance;
use case::{Case, Desk};
use found::Found;
use own::Own;
pub(super) use party::Party;
use ports::Audience;

use super::application::timed_out;
use super::attempt::{Attempt, Context};
use super::types::Failure;
use crate::round::{Atlas, Operation};
use crate::wire::{Answer, Inquiry, Malformed, Question, Topic};

/// The work of one call, about a quarter of a millisecond's worth.
const SLICE_FUEL: u64 = 50_000;
/// The components are copied at any moment, if that takes no more than this.
const SMALL_COPY_FUEL: u64 = 200_000;
/// Otherwise the copy may take a quarter of the time that an offer has left.
const COPY_FUEL_PER_US: u64 = 50;
/// What the application's own inquiry is charged beyond its work, since it has others work too.
const INQUIRY_FUEL: u64 = 24_000;
/// It begins only if so much would be left for that work.
const RESERVE_FUEL: u64 = 50_000;
/// Beyond so many open cases, and after so long, the oldest are dropped.
const MAX_CASES: usize = 256;
const MAX_CASE_US: u64 = 2_000_000;

#[derive(Debug, Default)]
pub(super) struct Inquiries {
    /// Oldest first.
    cases: Vec<Case>,
    is_runnable: bool,
    own: Own,
    /// Made when it is first needed.
    atlas: Option<Atlas>,
    /// For the application's inquiries, and for those of other peers.
    allowances: [Allowance; 2],
    last_number: u32,
}

impl Inquiries {
    /// Whether [`Inquiries::work`] has something to do, without any input.
    #[inline]
    pub fn is_runnable(&self) -> bool {
        self.is_runnable
    }

    /// Whether it holds anything that [`Inquiries::work`] may have to drop.
    #[inline]
    pub fn are_open(&self) -> bool {
        !self.cases.is_empty()
    }

    /// Begins to find out why the offer that stands has not been taken, unless that is plain or known.
    pub fn begin(&mut self, attempt: &Attempt, cx: &mut Context<'_>) {
        let atlas = self.atlas.get_or_insert_with(|| cx.solver.atlas());
        self.allowances[0].top_up(cx.links.now());
        if own::dead_ends(cx, atlas).is_some()
            || !self.own.is_due(cx)
            || !self.allowances[0].has(INQUIRY_FUEL + RESERVE_FUEL)
        {
            return;
        }
        self.allowances[0].charge(INQUIRY_FUEL);
        self.own.begin_inquiry(cx);
        self.cases.retain(|case| case.audience.asker.is_some());
        self.open_own(attempt, cx, Topic::Attempt);
        // Where nobody may be absent, offers that do not fit are told so, and do not wait.
        if cx.view.may_have_absentees() {
            self.open_own(attempt, cx, Topic::Channels);
        }
        self.work(attempt, cx);
    }

    fn open_own(&mut self, attempt: &Attempt, cx: &mut Context<'_>, topic: Topic) {
        let mut case = Case::own(cx, topic);
        case.number = self.own.number;
        case.began = self.own.asked_at().unwrap_or(case.began);
        let left_us = cx.application.deadline().0.saturating_sub(cx.links.now().0);
        let most_fuel = SMALL_COPY_FUEL.max(left_us.saturating_mul(COPY_FUEL_PER_US));
        self.open(attempt, cx, case, (&[], most_fuel));
    }

    fn open(
        &mut self,
        attempt: &Attempt,
        cx: &mut Context<'_>,
        mut case: Case,
        (operations, most_fuel): (&[Operation], u64),
    ) {
        case.open(&mut self.desk(attempt, cx, case.audience), operations, most_fuel);
        if self.cases.len() == MAX_CASES {
            self.cases.remove(0);
        }
        self.cases.push(case);
    }

    fn desk<'a, 'b>(
        &'a mut self,
        attempt: &'a Attempt,
        cx: &'a mut Context<'b>,
        audience: Audience,
    ) -> Desk<'a, 'b> {
        let allowance = &mut self.allowances[usize::from(audience.asker.is_some())];
        allowance.top_up(cx.links.now());
        let atlas = self.atlas.get_or_insert_with(|| cx.solver.atlas());
        Desk { attempt, cx, atlas, allowance, last_number: &mut self.last_number }
    }

    /// Takes a frame. A question has its first answer at once, ahead of the answer to any withdrawal
    /// that follows it.
    pub fn hear(
        &mut self,
        attempt: &Attempt,
        cx: &mut Context<'_>,
        from: Party,
        inquiry: Inquiry,
    ) -> Result<(), Malformed> {
        match inquiry {
            _ if from.link(cx).is_none() => return Ok(()),
            _ if from.line(cx).is_none() => return Err(Malformed::Frame("a frame out of turn")),
            Inquiry::Why(question) => self.take_question(attempt, cx, from, question)?,
            Inquiry::Because(answer) => {
                match self.cases.iter_mut().find(|case| case.awaits(from, answer.number)) {
                    Some(case) => case.hear(cx, from, answer)?,
                    None => return Ok(()),
                }
            }
        }
        self.work(attempt, cx);
        Ok(())
    }

    fn take_question(
        &mut self,
        attempt: &Attempt,
        cx: &mut Context<'_>,
        from: Party,
        mut question: Question,
    ) -> Result<(), Malformed> {
        let mut operations = from.interpret(cx, std::mem::take(&mut question.firings))?;
        operations.retain(|_| question.topic == Topic::Channels);
        // Only a message can be refused, and for the rest a large network need not be copied.
        let has_message = operations.iter().any(|(_, message)| message.is_some());
        let most_fuel = if has_message { u64::MAX } else { SMALL_COPY_FUEL };
        self.open(attempt, cx, Case::asked(cx, from, question), (&operations, most_fuel));
        Ok(())
    }

    /// Does one slice of work, and tells each asker what is new.
    pub fn work(&mut self, attempt: &Attempt, cx: &mut Context<'_>) {
        let (mut cases, mut fuel, now) =
            (std::mem::take(&mut self.cases), SLICE_FUEL, cx.links.now());
        let own = self.own.number;
        cases.retain(|case| {
            now < case.began.plus_us(MAX_CASE_US)
                && (case.audience.asker.is_some() || case.number == own)
        });
        // The newest has its answer first.
        for case in cases.iter_mut().rev() {
            case.work(&mut self.desk(attempt, cx, case.audience), &mut fuel);
            if std::mem::take(&mut case.has_news) {
                self.tell(cx, case);
            }
        }
        cases.retain(|case| !case.is_closed());
        self.is_runnable = cases.iter().any(Case::is_runnable);
        self.cases = cases;
        if self.own.must_canvass() {
            self.open_own(attempt, cx, Topic::Standstill);
            self.work(attempt, cx);
        }
    }

    fn tell(&mut self, cx: &mut Context<'_>, case: &Case) {
        let Some(asker) = case.audience.asker else {
            self.own.learn(cx, case);
            if self.own.is_being_withdrawn(cx) {
                cx.application.restate_timeout(self.failure(cx));
            }
            return;
        };
        let (findings, is_final) =
            (words::answer(cx, case.audience, &case.found), case.is_closed());
        if is_final || !findings.is_empty() {
            let firings = asker.describe(cx, &case.round);
            asker.send(
                cx,
                Inquiry::Because(Answer { number: case.number, is_final, findings, firings }),
            );
        }
    }

    /// What the offer that stands fails with, unless more is found before its withdrawal is answered.
    pub fn time_out(&mut self, attempt: &Attempt, cx: &Context<'_>) -> Failure {
        let atlas = self.atlas.get_or_insert_with(|| cx.solver.atlas());
        self.own.time_out(attempt, cx, atlas);
        self.failure(cx)
    }

    fn failure(&self, cx: &Context<'_>) -> Failure {
        timed_out(&self.own.reason(cx), cx.partners.dial_trouble())
    }

    /// What this peer can see of why these `out` ports take nothing.
    pub fn obstacles(attempt: &Attempt, cx: &Context<'_>, handles: &[usize]) -> String {
        let mut found = Found::holdup(attempt, cx, None);
        found.leads.retain(|lead| Some(lead.party) != found::superior(attempt, cx));
        for &handle in handles {
            match ports::outer(cx, Audience::default(), handle) {
                ports::Outer::Lacks(ports::Lack::Vacant) => {}
                ports::Outer::Lacks(_) => found.add_port(handle),
                ports::Outer::Far(party) => {
                    found.leads.extend(found::Lead::at_port(cx, party, handle))
                }
                _ => {}
            }
        }
        words::sentence(words::gather(cx, Audience::default(), &found))
    }
}
