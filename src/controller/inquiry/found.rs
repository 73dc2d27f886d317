//! What one inquiry has found at this peer, and what those that it has asked have said.

use super::party::Party;
use super::ports::{self, Audience, Outer};
use crate::controller::attempt::{Activity, Attempt, Context};
use crate::round::{Atlas, Operation};
use crate::wire::{Finding, Weight};

/// Of the children that have not reported, so many are asked why.
const MAX_UNHEARD: usize = 4;

/// Somebody who may know more.
#[derive(Clone, Debug)]
pub(super) struct Lead {
    pub party: Party,
    /// Its link's name, which outlasts the link.
    pub name: String,
    /// That of the question to it, while there is an answer to come.
    pub awaited: Option<u32>,
    /// Its last answer. Before the first, what this peer can tell of it.
    pub findings: Vec<Finding>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Found {
    /// The handles of ports that cannot fire. What they lack is looked up when it is told.
    pub ports: Vec<usize>,
    /// There may be more such.
    pub is_partial: bool,
    pub findings: Vec<Finding>,
    pub leads: Vec<Lead>,
}

/// What this peer does, as in "has not offered".
pub(super) fn deed(weight: Weight, text: impl Into<String>) -> Finding {
    Finding { weight, is_deed: true, peer: None, text: text.into() }
}

pub(super) fn clause(weight: Weight, text: impl Into<String>) -> Finding {
    Finding { is_deed: false, ..deed(weight, text) }
}

pub(super) fn not_offered() -> Finding {
    deed(Weight::Lack, "has not offered")
}

/// Whether no round can happen until this peer's application offers.
pub(super) fn lacks_offer(cx: &Context<'_>) -> bool {
    !cx.view.is_preemptive() && cx.application.standing().is_none()
}

/// A neighbour that has been asked, and would put, knows its message unless that comes of its own.
pub(super) fn knot(cx: &Context<'_>, (handle, message): &Operation) -> Option<Finding> {
    let is_shared =
        matches!(ports::outer(cx, Audience::default(), *handle), Outer::Far(Party::Neighbour(_)));
    (is_shared && ports::is_in(cx, *handle) && message.is_none()).then(|| {
        let name = &cx.solver.store().network.ports[*handle].name;
        clause(
            Weight::Hint,
            format!("the message for port `{name}` may wait for itself, in a causal cycle"),
        )
    })
}

/// The peer that this one reports or has proposed to.
pub(super) fn superior(attempt: &Attempt, cx: &Context<'_>) -> Option<Party> {
    let listener = cx.partners.uplink().filter(|_| attempt.is_proposed());
    cx.view.parent().map(Party::Neighbour).or(listener.map(|it| Party::Partner(it.partner())))
}

impl Lead {
    pub fn new(cx: &Context<'_>, party: Party, findings: Vec<Finding>) -> Option<Lead> {
        let name = cx.links.name(party.link(cx)?).to_owned();
        Some(Lead { party, name, awaited: None, findings })
    }

    /// Of one that holds the far end of this port.
    pub fn at_port(cx: &Context<'_>, party: Party, handle: usize) -> Option<Lead> {
        let verb = if ports::is_in(cx, handle) { "put on" } else { "get from" };
        let name = &cx.solver.store().network.ports[handle].name;
        Lead::new(cx, party, vec![deed(Weight::Hint, format!("has yet to {verb} port `{name}`"))])
    }
}

impl Found {
    /// Whose offer, report or search the attempt waits for. None of its leads has been asked.
    pub fn holdup(attempt: &Attempt, cx: &Context<'_>, asker: Option<Party>) -> Found {
        let mut found = Found::default();
        found.findings.extend((asker.is_some() && lacks_offer(cx)).then(not_offered));
        found.findings.extend(match attempt.activity(cx) {
            Activity::Searching => Some(deed(Weight::Lack, "is still searching for a round")),
            Activity::Transferring => {
                Some(deed(Weight::Hint, "waits for messages that are on their way between peers"))
            }
            Activity::Consulting => {
                Some(deed(Weight::Hint, "waits for a partner to read a message"))
            }
            Activity::None => None,
        });
        let unheard = attempt.unheard(cx.view).map(Party::Neighbour);
        let mut unheard = unheard.filter(|&child| Some(child) != asker);
        let mut parties: Vec<_> = unheard.by_ref().take(MAX_UNHEARD).collect();
        if unheard.next().is_some() {
            let text = format!("waits for {} more of its neighbours", unheard.count() + 1);
            found.findings.push(deed(Weight::Lack, text));
        }
        parties.extend(superior(attempt, cx).filter(|&superior| Some(superior) != asker));
        let silence = || vec![deed(Weight::Hint, "has yet to offer or answer")];
        found.leads.extend(parties.into_iter().filter_map(|it| Lead::new(cx, it, silence())));
        found
    }

    /// The port that one of these leads straight to, if that one cannot fire.
    pub fn dead_end(
        cx: &Context<'_>,
        (atlas, audience): (&Atlas, Audience),
        batch: &[Operation],
    ) -> Option<usize> {
        let mut across = batch.iter().filter_map(|it| cx.solver.across(atlas, it.0));
        across.find(|&handle| match ports::outer(cx, audience, handle) {
            Outer::Lacks(_) => true,
            Outer::Native => {
                audience.asker.is_some() && !lacks_offer(cx) && !ports::is_offered(cx, handle)
            }
            _ => false,
        })
    }

    /// Adds the ports that cannot fire among those that lie beyond these. Returns those of which
    /// only others know.
    pub fn survey(
        &mut self,
        cx: &Context<'_>,
        (atlas, audience): (&Atlas, Audience),
        handles: impl Iterator<Item = usize>,
    ) -> Vec<(Party, usize)> {
        let (reached, mut far) = (cx.solver.walk(atlas, handles), Vec::new());
        self.is_partial = reached.is_partial;
        for handle in reached.ports {
            match ports::outer(cx, audience, handle) {
                Outer::Lacks(_) => self.add_port(handle),
                Outer::Native if audience.asker.is_some() && !ports::is_offered(cx, handle) => {
                    self.add_port(handle);
                }
                Outer::Far(party) if Some(party) != audience.asker => far.push((party, handle)),
                _ => {}
            }
        }
        far
    }

    pub fn add_port(&mut self, handle: usize) {
        if !self.ports.contains(&handle) {
            self.ports.push(handle);
        }
    }

    pub fn awaits_answers(&self) -> bool {
        self.leads.iter().any(|lead| lead.awaited.is_some())
    }

    /// Whether it has more than hints.
    pub fn explains(&self) -> bool {
        let mut findings =
            self.findings.iter().chain(self.leads.iter().flat_map(|it| &it.findings));
        !self.ports.is_empty() || findings.any(|finding| finding.weight != Weight::Hint)
    }
}
