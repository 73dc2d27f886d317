//! The parties to a search that are not components, as tables: each takes exactly one of its rows.

use crate::index::index;
use crate::round::exchange::mail::Token;
use crate::round::{Age, ChildId, Note, PayloadId, Span, Status};
use crate::vm::PortId;

/// What the getter of a channel needs of its message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Demand {
    #[default]
    Unknown,
    Any,
    Exactly(PayloadId),
    /// One that it has not been given to read yet.
    Fresh,
    /// One that it may or may not have been given, in a sketch.
    Eventual,
}

impl Demand {
    /// Whether the getter is blocked until it has read the message.
    #[inline]
    pub fn is_waiting(self) -> bool {
        matches!(self, Demand::Fresh | Demand::Eventual)
    }
}

/// What a row does with one end.
#[derive(Clone, Debug)]
pub(crate) enum Action {
    Put(Token),
    Get(Demand),
    Fire,
    LeaveOpen,
}

index! {
    /// A row of any of a problem's tables.
    pub(crate) RowId
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Alternative {
    pub actions: Span,
    /// That of the ports which this peer cannot see.
    pub age: Age,
    pub status: Status,
    /// The batch that it stands for, if any.
    pub batch: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    Application,
    Socket,
    Child(ChildId),
}

#[derive(Clone, Debug)]
pub(crate) struct Party {
    pub owner: Owner,
    pub scope: Span,
    pub rows: Span,
    pub refusal: Option<Box<Note>>,
    pub waiting: Option<Box<Note>>,
}

/// Everything that a search depends on beyond the components' state, so that it can be repeated.
#[derive(Clone, Debug, Default)]
pub(crate) struct Problem {
    pub parties: Vec<Party>,
    pub scope: Vec<PortId>,
    pub rows: Vec<Alternative>,
    pub actions: Vec<(PortId, Action)>,
    /// The party whose row tells which batch was chosen.
    pub application: Option<u32>,
    /// Each child's stretch of `parties`.
    pub children: Vec<Span>,
    /// Where the row and the party being written begin.
    row_start: usize,
    party_start: (usize, usize),
}

impl Problem {
    #[inline]
    pub fn clear(&mut self) {
        self.parties.clear();
        self.scope.clear();
        self.rows.clear();
        self.actions.clear();
        self.children.clear();
        self.application = None;
        self.row_start = 0;
        self.party_start = (0, 0);
    }

    /// Makes a row of the actions pushed since the last.
    #[inline]
    pub fn end_row(&mut self, age: Age, status: Status, batch: Option<u32>) {
        let actions = Span::since(self.row_start, &self.actions);
        self.rows.push(Alternative { actions, age, status, batch });
        self.row_start = self.actions.len();
    }

    /// Adds a complete row in which nothing happens.
    pub fn silent_row(&mut self) {
        self.end_row(Age::IDLE, Status::Complete, None);
    }

    /// Makes a party of the scope and the rows pushed since the last.
    #[inline]
    pub fn end_party(&mut self, owner: Owner) -> &mut Party {
        let scope = Span::since(self.party_start.0, &self.scope);
        let rows = Span::since(self.party_start.1, &self.rows);
        self.party_start = (self.scope.len(), self.rows.len());
        let index = self.parties.len();
        self.parties.push(Party { owner, scope, rows, refusal: None, waiting: None });
        &mut self.parties[index]
    }
}
