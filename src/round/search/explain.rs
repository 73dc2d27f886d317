//! Why branches were dropped, in words. Notes are kept only in the attempt that explains a failure.

use rustc_hash::FxHashMap;

use super::branch::{Branch, Cause, NodeId, State};
use crate::round::model::problem::Owner;
use crate::round::model::wiring::{ActorId, side};
use crate::round::{Layout, Note, Store};
use crate::vm::{ChannelId, Fault, FaultKind, PortId};

/// How many different notes one search keeps.
const MAX_NOTES: usize = 4096;
const MAX_ABSENCES: usize = 1 << 16;
/// The length of a note on the wire. An assertion's reason may be any length.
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

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Blame {
    Fault(ActorId, Fault),
    /// This end stays silent, and the other end, or a guess, has the channel fire.
    Silent(PortId),
    /// Two different messages were put on this end.
    Twice(PortId),
    /// This actor is blocked, and nothing will free it.
    Cycle(ActorId),
    /// The same, for the component that gets on this end.
    Awaits(PortId),
}

/// The best reason so far, and a port that no batch uses and that had a part in the failure. The
/// second is often the cause, far from where the first was met.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct NoteId {
    /// A note's rank, and then its index, reversed so that the first of a rank is the greatest.
    reason: u32,
    /// An index from 1 into the absences.
    absence: u32,
}

impl NoteId {
    pub const NONE: NoteId = NoteId { reason: 0, absence: 0 };

    /// The better of each.
    #[inline]
    pub fn max(self, other: NoteId) -> NoteId {
        NoteId { reason: self.reason.max(other.reason), absence: self.absence.max(other.absence) }
    }
}

#[derive(Debug)]
enum Absence {
    /// The application's end of a main port.
    Own(PortId),
    Relayed(String),
}

#[derive(Debug)]
pub(crate) struct Notes {
    origin: u64,
    children: Vec<String>,
    all: Vec<Note>,
    absences: Vec<Absence>,
    known: FxHashMap<(Blame, Option<PortId>, bool), NoteId>,
}

impl Notes {
    pub fn new(origin: u64, layout: &Layout) -> Notes {
        let children = layout.children.iter().map(|child| child.name.clone()).collect();
        Notes {
            origin,
            children,
            all: Vec::new(),
            absences: Vec::new(),
            known: FxHashMap::default(),
        }
    }

    pub fn clear(&mut self) {
        self.all.clear();
        self.absences.clear();
        self.known.clear();
    }

    fn add(&mut self, mut note: Note) -> NoteId {
        let absence = note.absence.take().filter(|_| self.absences.len() < MAX_ABSENCES);
        let absence = absence.map_or(NoteId::NONE, |text| self.add_absence(Absence::Relayed(text)));
        if note.rank == 0 {
            return absence;
        }
        let known = self.all.iter().rev().take(8).position(|other| *other == note);
        let rank = u32::from(note.rank) << 16;
        let index = match known {
            Some(back) => self.all.len() - 1 - back,
            None if self.all.len() == MAX_NOTES => return absence,
            None => {
                self.all.push(note);
                self.all.len() - 1
            }
        };
        NoteId { reason: rank | (0xFFFF - index as u32), ..absence }
    }

    fn add_absence(&mut self, absence: Absence) -> NoteId {
        self.absences.push(absence);
        NoteId { reason: 0, absence: self.absences.len() as u32 }
    }
}

impl Branch {
    /// A step like `node` that also carries the reason why `table` has no more rows.
    #[inline]
    pub fn with_refusal(&mut self, table: ActorId, node: NodeId) -> NodeId {
        if self.notes.is_none() || self.component(table).is_some() || !table.is_here() {
            return node;
        }
        let (Some(refusal), Some(notes)) = (self.party(table).refusal.clone(), &mut self.notes)
        else {
            return node;
        };
        let note = notes.add(*refusal);
        let node = self.node(Cause::Hidden, [node, NodeId::FACT]);
        self.nodes[node].note = self.nodes[node].note.max(note);
        node
    }

    /// Gives the conflict the best note among its own and those of its steps.
    #[inline]
    pub fn note_conflict(&mut self, store: &Store) {
        if self.notes.is_some() {
            let own =
                self.conflict.blame.take().map_or(NoteId::NONE, |blame| self.note(store, blame));
            let inherited = self.conflict.nodes.iter().map(|&node| self.nodes[node].note);
            self.conflict.note = inherited.fold(own.max(self.conflict.note), NoteId::max);
        }
    }

    /// The step that says that nobody holds `end`.
    #[inline]
    pub fn vacancy(&mut self, end: PortId) -> NodeId {
        let Some(notes) = self.notes.as_mut().filter(|_| self.wiring.natives.contains(&end)) else {
            return NodeId::FACT;
        };
        let note = notes.add_absence(Absence::Own(end));
        let node = self.node(Cause::Hidden, [NodeId::FACT; 2]);
        self.nodes[node].note = note;
        node
    }

    #[inline]
    pub fn text_of(&self, store: &Store, id: NoteId) -> Option<Box<Note>> {
        let notes = self.notes.as_ref().filter(|_| id != NoteId::NONE)?;
        let absence =
            id.absence.checked_sub(1).map(|index| match &notes.absences[index as usize] {
                Absence::Relayed(text) => text.clone(),
                Absence::Own(end) => {
                    let verb = if end.is_in() { "get" } else { "put" };
                    format!(
                        "no batch offers a {verb} on port {}",
                        Words { branch: self, store, notes }.port(*end)
                    )
                }
            });
        let reason = notes.all.get(0xFFFF - (id.reason & 0xFFFF) as usize);
        Some(Box::new(Note { absence, ..reason.cloned().unwrap_or_default() }))
    }

    pub fn note(&mut self, store: &Store, blame: Blame) -> NoteId {
        let key = match blame {
            Blame::Fault(actor, _) => {
                let actor = &self.actors[actor];
                (blame, actor.last_read.or(actor.last_tested), actor.last_read.is_some())
            }
            Blame::Silent(end) => (blame, None, self.channels[end.channel()].guessed),
            _ => (blame, None, false),
        };
        let Some(notes) = &self.notes else { return NoteId::NONE };
        if let Some(&known) = notes.known.get(&key) {
            return known;
        }
        let note = Words { branch: self, store, notes }.note(&key.0);
        let Some(notes) = &mut self.notes else { return NoteId::NONE };
        let id = notes.add(note);
        if notes.known.len() < MAX_NOTES {
            notes.known.insert(key, id);
        }
        id
    }
}

struct Words<'a> {
    branch: &'a Branch,
    store: &'a Store,
    notes: &'a Notes,
}

impl Words<'_> {
    fn note(&self, blame: &Blame) -> Note {
        let (rank, text) = match *blame {
            Blame::Fault(actor, ref fault) => self.fault(actor, fault),
            Blame::Silent(end) => self.silent(end),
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
        let origin = if matches!(blame, Blame::Silent(_)) { self.notes.origin } else { 0 };
        Note { rank: rank as u8, origin, line, text, absence: None }
    }

    fn fault(&self, actor: ActorId, fault: &Fault) -> (Rank, String) {
        let component = self.branch.wiring.parts[actor].component;
        let who = self.store.name(component, fault.location);
        let state = &self.branch.actors[actor];
        let is_assertion = matches!(fault.kind, FaultKind::Assertion { .. });
        if let Some(read) = state.last_read {
            let rank = if is_assertion { Rank::Refusal } else { Rank::Fault };
            return (
                rank,
                format!("{who} refused the message on port {}: {fault}", self.port(read)),
            );
        }
        let rank = if is_assertion { Rank::Assertion } else { Rank::Fault };
        let Some(tested) = state.last_tested else {
            return (rank, format!("{who} refused the round: {fault}"));
        };
        let fires = |end: PortId| self.branch.channels[end.channel()].fires == Some(true);
        let firing = state.last_firing.filter(|&end| end != tested);
        let with =
            firing.map(|end| format!("port {} firing and ", self.port(end))).unwrap_or_default();
        let (prefix, how) =
            if fires(tested) { ("", "firing") } else { ("missing partner: ", "silent") };
        let port = self.port(tested);
        (rank, format!("{prefix}{who} refused the round with {with}port {port} {how}: {fault}"))
    }

    fn silent(&self, end: PortId) -> (Rank, String) {
        let channel = &self.branch.channels[end.channel()];
        let (verb, needs) = if end.is_in() { ("get", "puts on") } else { ("put", "gets from") };
        let holder = channel.ends[side(end)];
        let lack = match self.owner(holder) {
            Some(Owner::Child(_)) => format!("offers no matching {verb}"),
            _ => format!("does not {verb}"),
        };
        let is_component = self.branch.component(holder).is_some();
        let other =
            || format!("{} {needs} port {}", self.holder(end.other()), self.port(end.other()));
        // The absence tells the rest.
        if holder == ActorId::NOBODY && self.branch.wiring.natives.contains(&end) {
            return (Rank::MissingPartner, format!("missing partner: {}", other()));
        }
        let (who, port) = (self.holder(end), self.port(end));
        if channel.guessed || channel.ends[side(end.other())] == ActorId::OUTSIDE {
            return (Rank::Unneeded, format!("missing partner: {who} {lack} on port {port}"));
        }
        let is_child = matches!(self.owner(holder), Some(Owner::Child(_)));
        let rank = if is_child { Rank::Elsewhere } else { Rank::MissingPartner };

        let place = if is_component { format!("on port {port}") } else { "there".to_owned() };
        (rank, format!("missing partner: {}, but {who} {lack} {place}", other()))
    }

    /// Follows who waits for whom, so as to name a component on the cycle and not one behind it.
    fn cycle(&self, mut actor: ActorId) -> Result<String, Note> {
        let waits = |actor: ActorId| match self.branch.actors.get(actor.0 as usize)?.state {
            State::Waits(end) => Some(end),
            _ => None,
        };
        let putter = |end: PortId| self.branch.channels[end.channel()].ends[0];
        for _ in 0..self.branch.wiring.parts.len() {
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
        let wiring = &self.branch.wiring;
        let actor = self.branch.holder(end);
        if let Some(component) = self.branch.component(actor) {
            let who = self.store.name(component, self.store.location(component));
            let has_ended = self.store.is_finished(component);
            return if has_ended { format!("{who}, which has ended,") } else { who };
        }
        let speaks = |ends: &FxHashMap<_, PortId>| ends.values().any(|&other| other == end);
        match (self.owner(actor), wiring.children.iter().position(speaks)) {
            (_, Some(child)) => format!("the peer at {}", self.notes.children[child]),
            (Some(Owner::Socket), _) => "the plain socket".to_owned(),
            (None, _) if wiring.sockets.contains(&end) => "the plain socket".to_owned(),
            _ if actor == ActorId::OUTSIDE => "another peer".to_owned(),
            (None, _) if !wiring.outer.contains(&end) => "an end given to no component".to_owned(),
            _ => "an application".to_owned(),
        }
    }

    /// A port as its holder calls it, and as the main component does if that differs.
    fn port(&self, end: PortId) -> String {
        let (network, wiring) = (&self.store.network, &self.branch.wiring);
        let actor = self.branch.holder(end);
        let own = self.branch.component(actor).and_then(|component| {
            let component = &network.components[component];
            let place = component.ports.iter().position(|&port| wiring.end(port) == end)?;
            Some(component.port_names[place].to_string())
        });
        let main = |ChannelId(handle)| network.ports.get(handle as usize).map(|port| &port.name);
        let origin = wiring.wires[end.channel()].origin;
        match (own, origin.and_then(main), origin) {
            (Some(own), Some(main), _) if own != *main => format!("`{own}` (main's `{main}`)"),
            (Some(own), ..) => format!("`{own}`"),
            (None, Some(main), _) => format!("`{main}`"),
            (None, None, Some(channel)) => format!("`{}`", network.channels[channel].name),
            (None, None, None) => "(between other peers)".to_owned(),
        }
    }
}
