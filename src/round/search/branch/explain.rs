//! Attaches notes to the steps and conflicts of a branch that explains failures. In any other
//! branch these methods do nothing.

use super::Branch;
use crate::round::model::wiring::ActorId;
use crate::round::search::graph::{Cause, NodeId};
use crate::round::search::groups::Group;
use crate::round::search::guess::Wish;
use crate::round::search::notes::{Absence, Blame, NoteId, Notes, Occasion};
use crate::round::search::words::Words;
use crate::round::{Claim, Note, Store};
use crate::vm::PortId;

impl Branch {
    #[inline(always)]
    pub fn explains(&self) -> bool {
        self.notes.is_some()
    }

    /// A step like `node` that also carries the reason why `table` has no more rows.
    #[inline]
    pub(super) fn with_refusal(&mut self, table: ActorId, node: NodeId) -> NodeId {
        if !self.explains() || self.component(table).is_some() || !table.is_here() {
            return node;
        }
        let (Some(refusal), Some(notes)) = (self.party(table).refusal.clone(), &mut self.notes)
        else {
            return node;
        };
        self.graph.add_noted(Cause::Hidden, node, notes.add(*refusal))
    }

    /// The step that says that nobody holds `end`.
    #[inline]
    pub(super) fn absence(&mut self, end: PortId) -> NodeId {
        let Some(notes) = self.notes.as_mut().filter(|_| self.wiring.is_native(end)) else {
            return NodeId::FACT;
        };
        let handle = notes.probing.as_ref().and_then(|_| self.wiring.handle_of_unflattened(end));
        let note = notes.add_absence(Absence::Own(end), handle);
        self.graph.add_noted(Cause::Hidden, NodeId::FACT, note)
    }

    pub fn notes_mut(&mut self) -> Option<&mut Notes> {
        self.notes.as_deref_mut()
    }

    /// The port that nobody holds, and that had a part in the last conflict.
    pub fn absence_in_conflict(&self) -> Option<&Absence> {
        self.notes.as_ref()?.absence(self.graph.conflict().note)
    }

    /// Gives the conflict the best note among its own and those of its steps.
    #[inline]
    pub fn note_conflict(&mut self, store: &Store) {
        if self.explains() {
            let own = self.graph.take_blame().map_or(NoteId::NONE, |blame| self.note(store, blame));
            self.graph.offer_note(own.max(self.graph.inherited_note()));
        }
    }

    /// Takes in a note that an earlier search has written.
    pub fn adopt_note(&mut self, note: &Note) -> NoteId {
        self.notes.as_mut().map_or(NoteId::NONE, |notes| notes.add(note.clone()))
    }

    /// Why `claim` cannot be true of a visible end, which the step `node` has ruled out.
    pub fn note_denial(
        &mut self,
        store: &Store,
        (end, claim): Wish,
        node: NodeId,
    ) -> Option<Box<Note>> {
        let is_named = |end: &PortId| self.wiring.route(end.channel()).origin.is_some();
        let is_wanted = claim != Claim::Silent;
        // A selector has no name, so a port of its lane that has gone the same way stands for it.
        let stand_in = || {
            let mut lane = self.ends(self.holder(end)).iter().copied().filter(is_named);
            lane.find(|it| self.channel(it.channel()).fires() != is_wanted).map(PortId::other)
        };
        let named = Some(end).filter(is_named).or_else(stand_in);
        let own = named.map_or(NoteId::NONE, |end| {
            self.note(store, Blame::Silent(if is_wanted { end } else { end.other() }))
        });
        let note = self.graph.node(node).note.max(own);
        self.text_of(store, note)
    }

    /// The best reason why the visible ends of `group` are settled as they are.
    pub fn note_visible(&self, group: &Group) -> NoteId {
        let note = |end: &PortId| self.graph.node(self.channel(end.channel()).firing_node).note;
        group.visible().iter().map(note).fold(NoteId::NONE, NoteId::max)
    }

    /// Who is blocked at a leaf that is not complete.
    pub fn note_blocked(&mut self, store: &Store, group: &Group) -> NoteId {
        if !self.explains() {
            return NoteId::NONE;
        }
        let is_read_here = |end: &PortId| self.component(self.holder(*end)).is_some();
        let awaits = self.first_awaited(group).filter(is_read_here).map(Blame::Awaits);
        let blame = awaits.or(self.first_blocked(group).map(Blame::Cycle));
        blame.map_or(NoteId::NONE, |blame| self.note(store, blame))
    }

    /// A note in the form in which it leaves the solver.
    #[inline]
    pub fn text_of(&self, store: &Store, id: NoteId) -> Option<Box<Note>> {
        let notes = self.notes.as_ref().filter(|_| id != NoteId::NONE)?;
        let absence = notes.absence(id).map(|it| Words::new(self, store, notes).absence(it));
        Some(Box::new(Note { absence, ..notes.reason(id).cloned().unwrap_or_default() }))
    }

    /// Puts `blame` into words, unless that was done before.
    pub(super) fn note(&mut self, store: &Store, blame: Blame) -> NoteId {
        let Some(notes) = &self.notes else { return NoteId::NONE };
        let occasion = self.occasion(blame.clone());
        if let Some(known) = notes.find(&occasion) {
            return known;
        }
        let note = Words::new(self, store, notes).note(&blame);
        self.notes.as_mut().map_or(NoteId::NONE, |notes| notes.add_for(occasion, note))
    }

    fn occasion(&self, blame: Blame) -> Occasion {
        match blame {
            Blame::Fault(actor, _) => {
                match (self.actor(actor).last_read, self.actor(actor).last_tested) {
                    (Some(end), _) => Occasion::AfterGet(blame, end),
                    (None, Some(end)) => Occasion::AfterTest(blame, end),
                    (None, None) => Occasion::Plain(blame),
                }
            }
            Blame::Silent(end) if self.channel(end.channel()).guessed => Occasion::Guessed(blame),
            _ => Occasion::Plain(blame),
        }
    }
}
