//! The reasons why branches were dropped. They are kept only in an attempt that explains a failure.

use rustc_hash::FxHashMap;

use crate::round::model::wiring::ActorId;
use crate::round::{ChildId, Layout, Note};
use crate::vm::{Fault, PortId};

/// How many different notes one search keeps.
const MAX_NOTES: usize = 4096;
const MAX_ABSENCES: usize = 1 << 16;
/// The bits of [`NoteId::absence`] that hold an index.
const INDEX_BITS: u32 = 28;

/// What went wrong in a branch.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Blame {
    Fault(ActorId, Fault),
    /// This end stays silent, and the other end, or a guess, has the channel fire.
    Silent(PortId),
    /// Two different messages were put on this end.
    Twice(PortId),
    /// This actor is blocked, and nothing will free it.
    Cycle(ActorId),
    /// The component that gets on this end is blocked there, and nothing will free it.
    Awaits(PortId),
}

/// The best reason so far, and a port that no batch uses and that had a part in the failure. The
/// second is often the cause, far from where the first was met.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct NoteId {
    /// A note's rank, and then its index, reversed so that the first of a rank is the greatest.
    reason: u32,
    /// How suspect an absence is, and then its index from 1.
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

/// All that the words for a [`Blame`] depend on, so that they are written once.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Occasion {
    Plain(Blame),
    /// A fault, and the end that the component last got from.
    AfterGet(Blame, PortId),
    /// A fault of a component that has got nothing, and the end that it last tested.
    AfterTest(Blame, PortId),
    /// A silent end of a channel whose firing was a guess.
    Guessed(Blame),
}

/// A port that no batch uses.
#[derive(Debug)]
pub(crate) enum Absence {
    /// The application's end of a main port.
    Own(PortId),
    /// As a child put it.
    Relayed(String),
}

/// How notes differ in a search that asks what an offer is waiting for.
#[derive(Debug)]
pub(crate) struct Probing {
    /// By component: it is worth naming for what it does not do, being more than a forwarder.
    pub is_named: Vec<bool>,
    /// By port handle, up to 15: of the absences that have a part in a failure, the highest is told.
    pub suspicion: Vec<u8>,
}

#[derive(Debug)]
pub(crate) struct Notes {
    pub probing: Option<Probing>,
    origin: u64,
    children: Vec<String>,
    all: Vec<Note>,
    absences: Vec<Absence>,
    known: FxHashMap<Occasion, NoteId>,
}

impl Notes {
    pub fn new(origin: u64, layout: &Layout) -> Notes {
        let children = layout.children.iter().map(|child| child.name.clone()).collect();
        Notes {
            probing: None,
            origin,
            children,
            all: Vec::new(),
            absences: Vec::new(),
            known: FxHashMap::default(),
        }
    }

    pub fn clear(&mut self) {
        let Notes { all, absences, known, origin: _, children: _, probing: _ } = self;
        all.clear();
        absences.clear();
        known.clear();
    }

    /// The identifier of this peer.
    pub fn origin(&self) -> u64 {
        self.origin
    }

    pub fn child_name(&self, child: ChildId) -> &str {
        &self.children[child]
    }

    pub fn reason(&self, id: NoteId) -> Option<&Note> {
        self.all.get(0xFFFF - (id.reason & 0xFFFF) as usize)
    }

    pub fn absence(&self, id: NoteId) -> Option<&Absence> {
        (id.absence % (1 << INDEX_BITS)).checked_sub(1).map(|index| &self.absences[index as usize])
    }

    /// The note that was written for an equal occasion.
    pub fn find(&self, occasion: &Occasion) -> Option<NoteId> {
        self.known.get(occasion).copied()
    }

    /// Adds a note that [`Notes::find`] will find, while there is room.
    pub fn add_for(&mut self, occasion: Occasion, note: Note) -> NoteId {
        let id = self.add(note);
        if self.known.len() < MAX_NOTES {
            self.known.insert(occasion, id);
        }
        id
    }

    pub fn add(&mut self, mut note: Note) -> NoteId {
        let absence = note.absence.take().filter(|_| self.absences.len() < MAX_ABSENCES);
        let absence =
            absence.map_or(NoteId::NONE, |text| self.add_absence(Absence::Relayed(text), None));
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

    /// `handle` is that of its port, if that is this peer's.
    pub fn add_absence(&mut self, absence: Absence, handle: Option<usize>) -> NoteId {
        self.absences.push(absence);
        let suspicion = self.probing.as_ref().zip(handle).map_or(0, |(it, at)| it.suspicion[at]);
        NoteId {
            reason: 0,
            absence: u32::from(suspicion) << INDEX_BITS | self.absences.len() as u32,
        }
    }
}
