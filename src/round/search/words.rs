//! Puts what went wrong in a branch into a sentence for a person.

use super::actor::State;
use super::branch::Branch;
use super::notes::{Absence, Blame, Notes, Probing};
use crate::round::model::problem::Owner;
use crate::round::model::wiring::ActorId;
use crate::round::{Note, Store};
use crate::vm::{ChannelId, Fault, FaultKind, Home, PortId};

/// The longest note that is sent to another peer. An assertion's reason may be any length.
const MAX_NOTE_CHARS: usize = 600;

/// What a person most needs to hear comes last.
#[derive(Clone, Copy, Debug)]
enum Rank {
    Elsewhere = 1,
    Unneeded,
    MissingPartner,
    Assertion,
    Cycle,
    Refusal,
    Fault,
}

/// The note for a message that the partner on a main port has read and refused.
pub(crate) fn refused_by_partner(port: &str) -> Note {
    let text = format!("the partner on port `{port}` has read the message, and refuses it");
    Note { rank: Rank::Refusal as u8, text, ..Note::default() }
}

/// Whether it tells of an assertion, a fault or a cycle.
pub(crate) fn is_refusal(note: &Note) -> bool {
    note.rank >= Rank::Assertion as u8
}

/// Whether it tells only of what follows from something else.
pub(crate) fn is_minor(note: &Note) -> bool {
    note.rank < Rank::MissingPartner as u8
}

pub(crate) struct Words<'a> {
    branch: &'a Branch,
    store: &'a Store,
    notes: &'a Notes,
}

impl<'a> Words<'a> {
    pub fn new(branch: &'a Branch, store: &'a Store, notes: &'a Notes) -> Words<'a> {
        Words { branch, store, notes }
    }

    pub fn absence(&self, absence: &Absence) -> String {
        match absence {
            Absence::Relayed(text) => text.clone(),
            Absence::Own(end) => {
                let verb = if end.is_in() { "get" } else { "put" };
                format!("no batch offers a {verb} on port {}", self.port(*end))
            }
        }
    }

    pub fn note(&self, blame: &Blame) -> Note {
        let (rank, text) = match *blame {
            Blame::Fault(actor, ref fault) => self.fault(actor, fault),
            Blame::Silent(end) => match &self.notes.probing {
                Some(probing) => self.reluctance(probing, end),
                None => self.silent(end),
            },
            Blame::Twice(end) => {
                let (who, port) = (self.holder(end), self.port(end));
                (Rank::Refusal, format!("{who} put two different messages on port {port}"))
            }
            Blame::Awaits(end) => (Rank::Cycle, self.awaits(end)),
            Blame::Cycle(actor) => match self.cycle(actor) {
                Ok(text) => (Rank::Cycle, text),
                Err(relayed) => return relayed,
            },
        };
        let text = text.chars().take(MAX_NOTE_CHARS).collect();
        let line = match blame {
            Blame::Fault(_, fault) => self.store.network.program.describe(fault.location).1,
            _ => 0,
        };
        let origin = if matches!(blame, Blame::Silent(_)) { self.notes.origin() } else { 0 };
        Note { rank: rank as u8, origin, line, text, absence: None }
    }

    fn fault(&self, actor: ActorId, fault: &Fault) -> (Rank, String) {
        let component = self.branch.wiring().parts()[actor].component;
        let who = self.store.name(component, fault.location);
        let state = self.branch.actor(actor);
        let is_assertion = matches!(fault.kind, FaultKind::Assertion { .. });
        if let Some(read) = state.last_read {
            let rank = if is_assertion { Rank::Refusal } else { Rank::Fault };
            let what = self.messages_read(actor, read);
            let from = self.sender(read).map_or(String::new(), |it| format!(", from {it}"));
            return (rank, format!("{who} refused {what}{from}: {fault}"));
        }
        let rank = if is_assertion { Rank::Assertion } else { Rank::Fault };
        let Some(tested) = state.last_tested else {
            return (rank, format!("{who} refused the round: {fault}"));
        };
        let fires = |end: PortId| self.branch.channel(end.channel()).fires();
        let firing = state.last_firing.filter(|&end| end != tested);
        let with =
            firing.map(|end| format!("port {} firing and ", self.port(end))).unwrap_or_default();
        let (prefix, how) =
            if fires(tested) { ("", "firing") } else { ("missing partner: ", "silent") };
        let port = self.port(tested);
        (rank, format!("{prefix}{who} refused the round with {with}port {port} {how}: {fault}"))
    }

    /// Whose message was got on `end`, where peers have exchanged components. Behind a merger that
    /// is whoever it has read.
    fn sender(&self, mut end: PortId) -> Option<&str> {
        let (network, wiring) = (&self.store.network, self.branch.wiring());
        network.provenance.as_ref()?;
        for _ in 0..=wiring.parts().len() {
            if let Some(sender) = network.sender(wiring.route(end.channel()).origin?) {
                return Some(sender);
            }
            let putter = self.branch.holder(end.other());
            self.branch.component(putter)?;
            end = self.branch.actor(putter).last_read?;
        }
        None
    }

    /// Any of the messages that a component has read may be the one at fault, and not just the `last`.
    /// Only a probe says so, since the words of a note that crosses a link are those of the release.
    fn messages_read(&self, actor: ActorId, last: PortId) -> String {
        let is_read =
            |end: &PortId| end.is_in() && self.branch.channel(end.channel()).is_used(*end);
        let firing = self.branch.states().firing_ends(actor);
        let mut others: Vec<_> = firing.filter(is_read).filter(|&end| end != last).collect();
        others.sort_unstable();
        let last = self.port(last);
        match others[..] {
            _ if others.is_empty() || self.notes.probing.is_none() => {
                format!("the message on port {last}")
            }
            [other] => format!("the messages on ports {} and {last}", self.port(other)),
            _ => format!("the messages on port {last} and {} others", others.len()),
        }
    }

    /// A probe names the silent ports by itself, so this has no words for those.
    fn reluctance(&self, probing: &Probing, end: PortId) -> (Rank, String) {
        let channel = self.branch.channel(end.channel());
        let (holder, port) = (channel.holder(end), self.port(end));
        let Some(component) = self.branch.component(holder).filter(|_| !channel.guessed) else {
            return match holder == ActorId::NOBODY && !self.branch.wiring().is_native(end) {
                true => {
                    (Rank::MissingPartner, format!("an end of {port} is given to no component"))
                }
                false => (Rank::Elsewhere, String::new()),
            };
        };
        let lack = if end.is_in() { "takes no message on" } else { "has no message for" };
        let rank = if probing.is_named[component] { Rank::MissingPartner } else { Rank::Unneeded };
        (rank, format!("{} {lack} port {port}", self.holder(end)))
    }

    fn silent(&self, end: PortId) -> (Rank, String) {
        let channel = self.branch.channel(end.channel());
        let (verb, needs) = if end.is_in() { ("get", "puts on") } else { ("put", "gets from") };
        let holder = channel.holder(end);
        let lack = match self.owner(holder) {
            Some(Owner::Child(_)) => format!("offers no matching {verb}"),
            _ => format!("does not {verb}"),
        };
        let is_component = self.branch.component(holder).is_some();
        let other =
            || format!("{} {needs} port {}", self.holder(end.other()), self.port(end.other()));
        // The absence tells the rest.
        if holder == ActorId::NOBODY && self.branch.wiring().is_native(end) {
            return (Rank::MissingPartner, format!("missing partner: {}", other()));
        }
        let (who, port) = (self.holder(end), self.port(end));
        if channel.guessed || channel.holder(end.other()) == ActorId::OUTSIDE {
            // A peer that has a name for the port will tell it better.
            let has_name = self.branch.wiring().route(end.channel()).origin.is_some();
            let rank = if has_name { Rank::Unneeded } else { Rank::Elsewhere };
            return (rank, format!("missing partner: {who} {lack} on port {port}"));
        }
        let is_child = matches!(self.owner(holder), Some(Owner::Child(_)));
        let rank = if is_child { Rank::Elsewhere } else { Rank::MissingPartner };

        let place = if is_component { format!("on port {port}") } else { "there".to_owned() };
        (rank, format!("missing partner: {}, but {who} {lack} {place}", other()))
    }

    /// Follows who waits for whom, so as to name a component on the cycle and not one behind it.
    /// If that leads to a child, the `Err` is that child's note.
    fn cycle(&self, mut actor: ActorId) -> Result<String, Note> {
        let waits = |actor: ActorId| match self.branch.states().actor_here(actor)?.state {
            State::Waits(end) => Some(end),
            _ => None,
        };
        let putter = |end: PortId| self.branch.channel(end.channel()).putter();
        for _ in 0..self.branch.wiring().parts().len() {
            match waits(actor).map(putter).filter(|&next| waits(next).is_some()) {
                Some(next) => actor = next,
                None => break,
            }
        }
        match waits(actor) {
            Some(end) => Ok(self.awaits(end)),
            None => match self.owner(actor).and_then(|_| self.branch.party(actor).waiting.as_ref())
            {
                Some(note) => Err(Note::clone(note)),
                None => Ok("causal cycle: each component waits for another's message".to_owned()),
            },
        }
    }

    fn awaits(&self, end: PortId) -> String {
        let (who, port) = (self.holder(end), self.port(end));
        format!(
            "causal cycle: {who} waits for a message on port {port} that can only be put after it"
        )
    }

    fn owner(&self, actor: ActorId) -> Option<Owner> {
        let is_table = actor.is_here() && self.branch.component(actor).is_none();
        is_table.then(|| self.branch.party(actor).owner)
    }

    fn holder(&self, end: PortId) -> String {
        let wiring = self.branch.wiring();
        let actor = self.branch.holder(end);
        if let Some(component) = self.branch.component(actor) {
            let who = self.store.name(component, self.store.location(component));
            let has_ended =
                self.store.has_ended(component) && !self.store.network.is_joint(component);
            return if has_ended { format!("{who}, which has ended,") } else { who };
        }
        match (self.owner(actor), wiring.child_at(end)) {
            (_, Some(child)) => format!("the peer at {}", self.notes.child_name(child)),
            (Some(Owner::Queue(_)), _) => "the queue".to_owned(),
            _ if wiring.route(end.channel()).seat_port.is_some()
                && wiring.outer().contains(&end) =>
            {
                "the partner".to_owned()
            }
            (Some(Owner::Socket), _) => "the plain socket".to_owned(),
            (None, _) if wiring.is_socket(end) => "the plain socket".to_owned(),
            _ if actor == ActorId::OUTSIDE => "another peer".to_owned(),
            (None, _) if !wiring.outer().contains(&end) => {
                "an end given to no component".to_owned()
            }
            _ => "an application".to_owned(),
        }
    }

    /// A port as its holder calls it, and as the main component does if that differs.
    fn port(&self, end: PortId) -> String {
        let (network, wiring) = (&self.store.network, self.branch.wiring());
        let actor = self.branch.holder(end);
        let own = self.branch.component(actor).and_then(|component| {
            let component = &network.components[component];
            let place = component.ports.iter().position(|&port| wiring.end(port) == end)?;
            Some(component.port_names[place].to_string())
        });
        let main = |ChannelId(handle)| network.ports.get(handle as usize).map(|port| &port.name);
        let origin = wiring.route(end.channel()).origin;
        let home = self.branch.component(actor).and_then(|component| network.home(component));
        // Nobody knows what a joint calls its ports.
        let own = own.filter(|_| !matches!(home, Some(Home::Joint(_))));
        match (own, origin.and_then(main), origin) {
            (Some(own), ..) if matches!(home, Some(Home::Guest(_))) => format!("`{own}`"),
            (Some(own), Some(main), _) if *own != **main => format!("`{own}` (main's `{main}`)"),
            (Some(own), ..) => format!("`{own}`"),
            (None, Some(main), _) => format!("`{main}`"),
            (None, None, Some(channel)) => format!("`{}`", network.channels[channel].name),
            (None, None, None) => "(between other peers)".to_owned(),
        }
    }
}
