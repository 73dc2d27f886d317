//! Follows some operations through this peer's components, to what keeps them from firing.
//!
//! Every link is at first supposed silent. If that has a part in there being no round, the link is
//! supposed willing, and the search runs again. A round that is then found rests on some links, whose
//! peers are asked in turn. One that says no is silent again, and one that says yes gives its messages.

use super::found::{Found, clause, deed, lacks_offer, not_offered};
use super::party::Party;
use super::ports::{self, Audience, Outer};
use crate::controller::attempt::Context;
use crate::round::{Obstacle, Offer, Operation, Probe, Probed, Progress, Supposition};
use crate::vm::Message;
use crate::wire::Weight;

/// After so many links have been supposed willing one by one, all are.
const MAX_SINGLE_STEPS: u32 = 4;
/// What a search costs for each port and operation, beside its steps.
const PORT_FUEL: u64 = 30;
/// A trace that takes more work than this is given up.
const MAX_FUEL: u64 = 2_000_000;

/// What is supposed of a port's outer end.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Mood {
    /// It does what the operations or the offer say, and is otherwise silent.
    Fixed,
    /// It is silent, for a reason that is known.
    Unable,
    /// It is silent, until that turns out to matter.
    Untried,
    /// The same, but it leads back to those who wait for the answer, so it is the last to be tried.
    Upstream,
    /// It may fire.
    Willing,
    /// Its peer has said that it would fire, if it is given this message.
    Promised(Option<Message>),
}

#[derive(Debug)]
struct Port {
    outer: Outer,
    mood: Mood,
    /// Who is to be asked before a round may rest on it.
    witness: Option<Party>,
}

#[derive(Debug)]
enum Phase {
    Due,
    Searching,
    /// This one has been asked about these operations.
    Asking(Party, Vec<Operation>),
}

/// Where a trace has come to.
pub(super) enum Step {
    OutOfFuel,
    /// It goes on once this one has said whether it could do its part of these operations.
    Ask(Party, Vec<Operation>),
    /// Nothing here is in the way. These are the ports that would fire.
    Clear(Vec<Operation>),
    /// What is in the way has been added to the findings.
    Blocked,
    /// There is no round or none was found, and what lies beyond may tell why. The port had a part in it.
    Unclear(Option<usize>),
}

#[derive(Debug)]
pub(super) struct Trace {
    probe: Probe,
    ports: Vec<Port>,
    /// The operations, and the application's offer.
    given: Vec<Supposition>,
    promises: Vec<(Party, Supposition)>,
    phase: Phase,
    /// The application is cooperative, and had no offer when the trace began.
    lacked_offer: bool,
    single_steps: u32,
    spent_fuel: u64,
}

fn one_batch(operations: &[Operation], is_optional: bool) -> Supposition {
    let mut batches = Offer::default();
    for (handle, message) in operations {
        match message {
            Some(message) => batches.put(*handle, message.clone()),
            None => batches.get(*handle),
        }
    }
    Supposition { batches, is_optional }
}

impl Trace {
    /// For the application's own offer there are no `operations`. `is_waiting` tells those who wait
    /// for the answer.
    pub fn new(
        cx: &Context<'_>,
        audience: Audience,
        operations: &[Operation],
        is_waiting: impl Fn(Party) -> bool,
    ) -> Trace {
        let port = |handle: usize| {
            let outer = ports::outer(cx, audience, handle);
            let (mood, witness) = match outer {
                Outer::Native if lacks_offer(cx) => (Mood::Untried, None),
                Outer::Native | Outer::Loop => (Mood::Fixed, None),
                Outer::Ready(_) => (Mood::Willing, None),
                Outer::Lacks(_) | Outer::Hidden => (Mood::Unable, None),
                Outer::Far(party) if is_waiting(party) => (Mood::Upstream, None),
                Outer::Far(party) => (Mood::Untried, Some(party)),
            };
            Port { outer, mood, witness }
        };
        let mut ports: Vec<_> = (0..cx.view.layout().ports.len()).map(port).collect();
        operations
            .iter()
            .for_each(|it| (ports[it.0].mood, ports[it.0].witness) = (Mood::Fixed, None));
        let is_optional = audience.asker.is_some() && cx.view.is_preemptive();
        let offer = cx.application.standing().cloned();
        let mut given = Vec::from_iter(offer.map(|batches| Supposition { batches, is_optional }));
        given.extend((!operations.is_empty()).then(|| one_batch(operations, false)));
        let (probe, promises) = (cx.solver.probe(), Vec::new());
        Trace {
            probe,
            ports,
            given,
            promises,
            phase: Phase::Due,
            lacked_offer: lacks_offer(cx),
            single_steps: 0,
            spent_fuel: 0,
        }
    }

    pub fn is_runnable(&self) -> bool {
        !matches!(self.phase, Phase::Asking(..))
    }

    /// Goes on until it must ask, has an end, or has spent the fuel.
    pub fn step(&mut self, cx: &Context<'_>, found: &mut Found, fuel: &mut u64) -> Step {
        while *fuel > 0 {
            let before = *fuel;
            let probed = self.search(cx, fuel);
            self.spent_fuel += before - *fuel;
            match probed {
                Some(Probed::Possible) => return self.follow(cx, found),
                Some(Probed::Impossible(obstacle)) if self.widen(obstacle.absent) => {
                    // It may be an assertion that the link fires.
                    let hint = obstacle.refusal.map(|text| clause(Weight::Hint, text));
                    found.findings = Vec::from_iter(hint);
                }
                Some(Probed::Impossible(obstacle)) => return self.blame(obstacle, found),
                Some(Probed::Unknown) => return Step::Unclear(None),
                None if self.spent_fuel > MAX_FUEL => return Step::Unclear(None),
                None => break,
            }
        }
        Step::OutOfFuel
    }

    fn search(&mut self, cx: &Context<'_>, fuel: &mut u64) -> Option<Probed> {
        if let Phase::Due = self.phase {
            match self.probe.prepare(fuel) {
                Some(Progress::Done) => self.start(cx, fuel),
                Some(Progress::OutOfFuel) => return None,
                None => return Some(Probed::Unknown),
            }
        }
        self.phase = Phase::Searching;
        self.probe.step(fuel).inspect(|_| self.phase = Phase::Due)
    }

    fn start(&mut self, cx: &Context<'_>, fuel: &mut u64) {
        let willing = self.ports.iter().enumerate().filter(|(_, port)| port.mood == Mood::Willing);
        let supposition = |(handle, port): (usize, &Port)| {
            let message = match port.outer {
                Outer::Ready(ref message) => message.clone(),
                // A listener tells no more than it has sent, and that stands until this side withdraws.
                Outer::Far(party @ Party::Partner(_)) if !party.is_client(cx) => {
                    cx.solver.payload(handle, |_| true)
                }
                _ => None,
            };
            one_batch(&[(handle, message)], true)
        };
        let willing: Vec<_> = willing.map(supposition).collect();
        let suspicion = self.ports.iter().map(|port| match (&port.mood, &port.outer) {
            (Mood::Untried, _) => 4,
            (Mood::Unable, Outer::Hidden) => 2,
            (Mood::Unable, _) => 3,
            (Mood::Upstream, _) => 0,
            _ => 1,
        });
        let all = self.given.iter().chain(self.promises.iter().map(|it| &it.1)).chain(&willing);
        let operations = all.clone().flat_map(|it| it.batches.batches()).flatten().count();
        *fuel = fuel.saturating_sub(PORT_FUEL * (self.ports.len() + operations) as u64);
        self.probe.start(all, suspicion.collect());
    }

    /// Supposes that this port is willing, if it has not been tried. Returns whether that is so.
    fn widen(&mut self, absent: Option<usize>) -> bool {
        let Some(port) = absent.map(|handle| &mut self.ports[handle]) else { return false };
        let mood = port.mood.clone();
        if !matches!(mood, Mood::Untried | Mood::Upstream) {
            return false;
        }
        port.mood = Mood::Willing;
        self.single_steps += 1;
        if self.single_steps > MAX_SINGLE_STEPS {
            let alike = self.ports.iter_mut().filter(|port| port.mood == mood);
            alike.for_each(|port| port.mood = Mood::Willing);
        }
        true
    }

    fn blame(&self, obstacle: Obstacle, found: &mut Found) -> Step {
        let Obstacle { refusal, reluctance, is_minor, absent } = obstacle;
        found.findings.clear();
        let lacking = absent.filter(|&it| matches!(self.ports[it].outer, Outer::Lacks(_)));
        found.ports.extend(lacking);
        if let Some(text) = refusal {
            found.findings.push(clause(Weight::Refusal, text));
            return Step::Blocked;
        }
        // A component that only lacks what such a port would give it is hardly worth naming.
        let is_unable = |port: &Port| port.mood == Mood::Unable && port.outer != Outer::Hidden;
        let is_minor = is_minor || absent.is_some_and(|it| is_unable(&self.ports[it]));
        let weight = if is_minor { Weight::Hint } else { Weight::Lack };
        found.findings.extend(reluctance.map(|text| clause(weight, text)));
        Step::Unclear(absent)
    }

    /// Looks at what the round that was found rests on.
    fn follow(&mut self, cx: &Context<'_>, found: &mut Found) -> Step {
        let firing = |handle| Some((handle, self.probe.firing(handle)?.cloned()));
        let round: Vec<Operation> = (0..self.ports.len()).filter_map(firing).collect();
        if let Some(text) = round.iter().find_map(|operation| too_long(cx, operation)) {
            found.findings = vec![clause(Weight::Refusal, text)];
            return Step::Blocked;
        }
        let unconfirmed = round.iter().filter_map(|(handle, message)| {
            let (port, is_in) = (&self.ports[*handle], ports::is_in(cx, *handle));
            let is_promised = matches!(&port.mood, Mood::Promised(it) if is_in || it == message);
            Some((is_in, port.witness.filter(|_| !is_promised)?))
        });
        // Those who put come first, since what the others are given may come of their messages.
        if let Some((_, party)) = unconfirmed.min_by_key(|&(is_in, _)| !is_in) {
            let theirs = round.into_iter().filter(|it| self.ports[it.0].witness == Some(party));
            let theirs: Vec<_> = theirs.collect();
            self.phase = Phase::Asking(party, theirs.clone());
            return Step::Ask(party, theirs);
        }
        *found = Found::default();
        if self.lacked_offer {
            found.findings.push(not_offered());
            return Step::Blocked;
        }
        Step::Clear(round)
    }

    /// The one that was asked would do these operations, or with `None`, cannot do what was asked.
    pub fn hear(&mut self, would: Option<Vec<Operation>>) {
        let Phase::Asking(party, asked) = std::mem::replace(&mut self.phase, Phase::Due) else {
            return;
        };
        self.promises.retain(|it| it.0 != party);
        for port in self.ports.iter_mut().filter(|port| port.witness == Some(party)) {
            if let Mood::Promised(_) = port.mood {
                port.mood = Mood::Willing;
            }
        }
        let Some(mut would) = would else {
            return asked.iter().for_each(|it| self.ports[it.0].mood = Mood::Unable);
        };
        let unmentioned = asked.iter().filter(|it| would.iter().all(|other| other.0 != it.0));
        let unmentioned: Vec<_> = unmentioned.map(|it| (it.0, None)).collect();
        would.extend(unmentioned);
        would.retain(|it| self.ports[it.0].witness == Some(party));
        for (handle, message) in &mut would {
            let supposed = asked.iter().find(|it| it.0 == *handle).and_then(|it| it.1.clone());
            *message = message.take().or(supposed.clone());
            self.ports[*handle].mood = Mood::Promised(supposed);
        }
        self.promises.push((party, one_batch(&would, true)));
    }

    /// What little can be said of a port that had a part in there being no round.
    pub fn last_resort(&self, absent: Option<usize>, found: &mut Found) {
        match absent.map(|handle| (handle, &self.ports[handle].outer)) {
            Some((handle, Outer::Native)) => found.add_port(handle),
            Some((_, Outer::Hidden)) => {
                found.findings.push(deed(Weight::Lack, "needs another of its open ports to fire"));
            }
            _ => {}
        }
    }
}

/// The words for a message that the partner of its port does not accept.
fn too_long(cx: &Context<'_>, (handle, message): &Operation) -> Option<String> {
    let link = cx.partners.link_to(ports::partner(cx, *handle))?;
    let limit = cx.links.peer(link).max_message_bytes;
    message.as_ref().filter(|it| it.len() > limit && !ports::is_in(cx, *handle))?;
    let name = &cx.solver.store().network.ports[*handle].name;
    Some(format!(
        "the message for port `{name}` is longer than its partner's max_message_bytes ({limit}) allows"
    ))
}
