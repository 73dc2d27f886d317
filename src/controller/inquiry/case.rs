//! One inquiry at one peer, from its question to its last answer.

use super::allowance::Allowance;
use super::found::{self, Found, Lead, deed};
use super::party::Party;
use super::ports::Audience;
use super::trace::{Step, Trace};
use crate::controller::attempt::{Attempt, Context};
use crate::controller::types::Moment;
use crate::round::{Atlas, Operation};
use crate::wire::{Answer, Inquiry, Malformed, Question, Topic, Weight};

/// What a question costs its sender, and is taken to cost its receiver.
const QUESTION_FUEL: u64 = 8000;
/// One case follows no more leads than this, unless it is about a standstill.
const MAX_LEADS: usize = 12;
/// So many of them are peers that only lie beyond the component that is in the way.
const MAX_FURTHER_LEADS: usize = 3;

/// What a case works with.
pub(super) struct Desk<'a, 'b> {
    pub attempt: &'a Attempt,
    pub cx: &'a mut Context<'b>,
    pub atlas: &'a Atlas,
    pub allowance: &'a mut Allowance,
    /// That of the last question which this peer has asked.
    pub last_number: &'a mut u32,
}

#[derive(Debug)]
pub(super) struct Case {
    pub topic: Topic,
    pub audience: Audience,
    /// That of the asker's question.
    pub number: u32,
    /// As in a [`Question`].
    origin: u64,
    path: Vec<u64>,
    pub began: Moment,
    /// The handles of the ports that are to fire.
    wanted: Vec<usize>,
    trace: Option<Box<Trace>>,
    pub found: Found,
    /// If nothing is in the way, the ports that would fire.
    pub round: Vec<Operation>,
    /// The asker has not been told of all that was found.
    pub has_news: bool,
}

impl Case {
    /// For this peer's own application.
    pub fn own(cx: &Context<'_>, topic: Topic) -> Case {
        Case {
            topic,
            audience: Audience::default(),
            number: 0,
            origin: cx.view.id(),
            path: Vec::new(),
            began: cx.links.now(),
            wanted: Vec::new(),
            trace: None,
            found: Found::default(),
            round: Vec::new(),
            has_news: true,
        }
    }

    pub fn asked(cx: &Context<'_>, asker: Party, question: Question) -> Case {
        let Question { number, topic, is_for_client, origin, path, .. } = question;
        let audience =
            Audience { asker: Some(asker), is_client: is_for_client || asker.is_client(cx) };
        let (origin, path) =
            if let Party::Neighbour(_) = asker { (origin, path) } else { (0, vec![]) };
        Case { audience, number, origin, path, ..Case::own(cx, topic) }
    }

    pub fn is_runnable(&self) -> bool {
        self.trace.as_ref().is_some_and(|trace| trace.is_runnable())
    }

    pub fn is_closed(&self) -> bool {
        self.trace.is_none() && !self.found.awaits_answers()
    }

    /// Takes the first steps. `operations` are the asker's. The components are not copied if that
    /// takes more than `most_fuel`.
    pub fn open(&mut self, desk: &mut Desk<'_, '_>, operations: &[Operation], most_fuel: u64) {
        let (cx, asker) = (&*desk.cx, self.audience.asker);
        let is_own_offer = self.origin == cx.view.id();
        let offer = cx.application.standing().into_iter().flat_map(|offer| offer.batches());
        let is_binding =
            asker.is_none() || self.topic == Topic::Standstill && !cx.view.is_preemptive();
        self.wanted = operations
            .iter()
            .chain(offer.flatten().filter(|_| is_binding))
            .map(|it| it.0)
            .collect();
        match self.topic {
            Topic::Attempt => {
                self.found = Found::holdup(desk.attempt, cx, asker);
                for lead in std::mem::take(&mut self.found.leads) {
                    self.ask(desk, lead, Topic::Attempt, &[]);
                }
            }
            Topic::Standstill if asker.is_none() => self.canvass(desk),
            // The offer that it is all about has been withdrawn by now.
            _ if is_own_offer && cx.application.standing().is_none() => {}
            _ => match Found::dead_end(cx, (desk.atlas, self.audience), operations) {
                Some(handle) => self.found.add_port(handle),
                None => self.begin_trace(desk, operations, most_fuel),
            },
        }
    }

    fn begin_trace(&mut self, desk: &mut Desk<'_, '_>, operations: &[Operation], most_fuel: u64) {
        let (cx, fuel) = (&*desk.cx, desk.cx.solver.probe_fuel());
        if fuel > most_fuel || !desk.allowance.take(fuel) {
            return match self.topic {
                Topic::Standstill => self.canvass(desk),
                _ => self.look_further(desk, None),
            };
        }
        let is_waiting = |party: Party| match party.link(cx) {
            _ if self.topic == Topic::Standstill => {
                party.is_client(cx) && Some(party) == self.audience.asker
            }
            Some(link) if self.path.contains(&cx.links.peer(link).id) => true,
            _ => Some(party) == self.audience.asker,
        };
        self.trace = Some(Box::new(Trace::new(cx, self.audience, operations, is_waiting)));
    }

    /// Asks a lead, if it can be asked, and returns whether it was.
    fn ask(
        &mut self,
        desk: &mut Desk<'_, '_>,
        mut lead: Lead,
        topic: Topic,
        round: &[Operation],
    ) -> bool {
        let (cx, party) = (&mut *desk.cx, lead.party);
        let knows = party.line(cx).is_some();
        if knows && self.path.len() < Inquiry::MAX_PATH && desk.allowance.take(QUESTION_FUEL) {
            let (origin, path) = match party {
                Party::Partner(_) => (0, Vec::new()),
                _ if topic != self.topic => (self.origin, vec![cx.view.id()]),
                _ => (self.origin, [&self.path[..], &[cx.view.id()]].concat()),
            };
            *desk.last_number = (*desk.last_number + 1) % Question::ATTEMPTS;
            let (number, firings) = (*desk.last_number, party.describe(cx, round));
            let is_for_client = self.audience.is_client;
            party.send(
                cx,
                Inquiry::Why(Question { number, topic, is_for_client, origin, path, firings }),
            );
            lead.awaited = Some(number);
        } else if !knows && topic == Topic::Channels {
            // No more will be known of a peer of an earlier release.
            lead.findings.iter_mut().for_each(|finding| finding.weight = Weight::Lack);
        }
        let is_asked = lead.awaited.is_some();
        self.found.leads.push(lead);
        is_asked
    }

    /// Asks the neighbours in the tree what rules out every round there.
    fn canvass(&mut self, desk: &mut Desk<'_, '_>) {
        let children = desk.cx.view.children().iter().map(|&child| Party::Neighbour(child));
        for party in children.chain(found::superior(desk.attempt, desk.cx)) {
            if Some(party) != self.audience.asker
                && let Some(lead) = Lead::new(desk.cx, party, Vec::new())
            {
                self.ask(desk, lead, Topic::Standstill, &[]);
            }
        }
    }

    /// A full buffer waits for its reader, and an empty one for its writer, though not in the same
    /// round. So this adds the ports that cannot fire beyond those that are wanted, and asks of the links.
    fn look_further(&mut self, desk: &mut Desk<'_, '_>, absent: Option<usize>) {
        let trace = self.trace.take();
        let wanted = self.wanted.iter().copied();
        let far = self.found.survey(desk.cx, (desk.atlas, self.audience), wanted);
        let most = self.found.leads.len() + MAX_FURTHER_LEADS;
        for (party, handle) in far {
            let id = party.link(desk.cx).map(|link| desk.cx.links.peer(link).id);
            if self.found.leads.len() < most
                && self.found.leads.iter().all(|lead| lead.party != party)
                && id.is_some_and(|id| !self.path.contains(&id))
                && let Some(lead) = Lead::at_port(desk.cx, party, handle)
            {
                self.ask(desk, lead, Topic::Channels, &[(handle, None)]);
            }
        }
        if self.found.ports.is_empty() && self.found.leads.iter().all(|it| it.findings.is_empty()) {
            trace.into_iter().for_each(|trace| trace.last_resort(absent, &mut self.found));
        }
        if self.found.findings.is_empty()
            && self.found.leads.is_empty()
            && self.audience.asker.is_some()
        {
            self.found.findings.push(deed(Weight::Hint, "has found no round for it"));
        }
    }

    /// Goes on with the trace, for at most so much work.
    pub fn work(&mut self, desk: &mut Desk<'_, '_>, fuel: &mut u64) {
        while *fuel > 0
            && let Some(trace) = self.trace.as_mut().filter(|trace| trace.is_runnable())
        {
            let before = *fuel;
            let step = match desk.allowance.is_spent() || self.found.leads.len() > MAX_LEADS {
                true => Step::Unclear(None),
                false => trace.step(desk.cx, &mut self.found, fuel),
            };
            desk.allowance.charge(before - *fuel);
            self.has_news |= !matches!(step, Step::OutOfFuel);
            match step {
                Step::OutOfFuel => break,
                Step::Ask(party, round) => {
                    let lead = round.first().and_then(|it| Lead::at_port(desk.cx, party, it.0));
                    if !lead.is_some_and(|lead| self.ask(desk, lead, Topic::Channels, &round)) {
                        self.trace.iter_mut().for_each(|trace| trace.hear(None));
                    }
                }
                Step::Clear(_) if self.topic == Topic::Standstill => {
                    self.trace = None;
                    self.canvass(desk);
                }
                Step::Clear(round) if self.audience.asker.is_none() => {
                    self.trace = None;
                    self.found
                        .findings
                        .extend(round.iter().find_map(|it| found::knot(desk.cx, it)));
                }
                Step::Clear(round) => (self.trace, self.round) = (None, round),
                Step::Blocked => self.trace = None,
                Step::Unclear(absent) => self.look_further(desk, absent),
            }
        }
    }

    pub fn awaits(&self, party: Party, number: u32) -> bool {
        self.found.leads.iter().any(|lead| lead.party == party && lead.awaited == Some(number))
    }

    /// Takes an answer that it awaits.
    pub fn hear(
        &mut self,
        cx: &Context<'_>,
        party: Party,
        answer: Answer,
    ) -> Result<(), Malformed> {
        let Answer { number, is_final, findings, firings } = answer;
        let would = party.interpret(cx, firings)?;
        if let Some(trace) = self.trace.as_mut().filter(|_| is_final) {
            trace.hear(findings.is_empty().then_some(would));
        }
        if let Some(lead) = self.found.leads.iter_mut().find(|lead| lead.awaited == Some(number)) {
            lead.awaited.take_if(|_| is_final);
            if is_final || !findings.is_empty() {
                self.has_news |= is_final || lead.findings != findings;
                lead.findings = findings;
            }
        }
        Ok(())
    }
}
