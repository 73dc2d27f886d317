//! The parties to a search that are not components, as tables: each takes exactly one of its rows.

use rustc_hash::FxHashMap;

use super::rest::{Consequence, Rest};
use super::token::Token;
use crate::index::index;
use crate::round::{Age, ChildId, Note, PayloadId, SeatId, Span, Status};
use crate::vm::{ChannelId, PortId};

/// A decision does not fit the summary that it claims to answer.
#[derive(Clone, Copy, Debug)]
pub struct Mismatch;

/// What the getter of a channel needs of its message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Demand {
    #[default]
    Unknown,
    Any,
    Exactly(PayloadId),
    /// One that it has not been given to read yet.
    Fresh,
    /// Any message, given before or not. Only a sketch says this.
    Eventual,
    /// Any but those that the seat's partner has read and refused.
    Unrefused,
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
    /// The end fires, but its holder is blocked before it puts or gets.
    Fire,
    /// The end may fire or be silent.
    LeaveOpen,
}

index! {
    /// A row of any of a problem's tables.
    pub(crate) RowId
}

index! {
    /// One of a problem's tables.
    pub(crate) PartyId
}

/// A row of a table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Alternative {
    pub actions: Span,
    /// How long the ports have waited that fire in it and that this peer cannot see.
    pub age: Age,
    pub status: Status,
    /// The application's batch, or the row of a seat's report, that it stands for. `None` in such
    /// a table is the row in which its owner takes no part.
    pub batch: Option<u32>,
}

/// Whom a table speaks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    Application,
    Socket,
    Child(ChildId),
    /// The partner in this place among [`Problem::guests`].
    Guest(u32),
    /// Whoever of another side may yet come.
    Stranger,
    /// The queue at the main port with this handle.
    Queue(u32),
}

/// A partner of another side whose report is in a problem. It takes part if one of its ports
/// fires, and then each of its tables takes a row of that report.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guest {
    pub seat: SeatId,
    /// The version of the report.
    pub version: u32,
    /// Its stretch of the parties.
    pub tables: Span,
    /// Some table has no silent row of its own, so that another cannot fire while it is silent.
    pub is_coupled: bool,
}

impl Guest {
    pub fn parties(&self) -> impl Iterator<Item = PartyId> + use<> {
        (self.tables.start..self.tables.end).map(PartyId)
    }
}

/// Whether the channels that lead out of the subtree can fire.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Outside {
    /// As far as this peer knows.
    #[default]
    Present,
    /// They are those of an uplink that nobody holds.
    Vacant,
}

/// A table: the ends that it holds, its rows, and the notes that came with it from a child.
#[derive(Clone, Debug)]
pub(crate) struct Party {
    pub owner: Owner,
    pub scope: Span,
    pub rows: Span,
    pub refusal: Option<Box<Note>>,
    pub waiting: Option<Box<Note>>,
    pub rest: Option<Box<Rest>>,
    /// It is a child's whose subtree is [deep](crate::round::Summary::DEEP).
    pub is_deep: bool,
}

/// Everything that one search depends on beyond the components' state, so that it can be repeated.
#[derive(Clone, Debug, Default)]
pub(crate) struct Problem {
    parties: Vec<Party>,
    scope: Vec<PortId>,
    rows: Vec<Alternative>,
    actions: Vec<(PortId, Action)>,
    /// The party whose row tells which batch was chosen.
    application: Option<PartyId>,
    /// Each child's stretch of `parties`.
    children: Vec<Span>,
    guests: Vec<Guest>,
    /// The parties that are queues.
    queues: Vec<PartyId>,
    /// The size of all the parties' rests.
    rest_size: usize,
    /// By a channel, and whether it fires.
    consequences: FxHashMap<(ChannelId, bool), Vec<Consequence>>,
    outside: Outside,
    written: Written,
}

/// How much of each list belongs to a finished row or party.
#[derive(Clone, Copy, Debug, Default)]
struct Written {
    actions: usize,
    scope: usize,
    rows: usize,
}

impl Problem {
    #[inline]
    pub fn clear(&mut self) {
        let Problem {
            parties,
            scope,
            rows,
            actions,
            application,
            children,
            guests,
            queues,
            rest_size,
            consequences,
            written,
            outside: _,
        } = self;
        parties.clear();
        scope.clear();
        rows.clear();
        actions.clear();
        children.clear();
        guests.clear();
        queues.clear();
        consequences.clear();
        (*application, *rest_size, *written) = (None, 0, Written::default());
    }

    /// Adds an end to the scope of the party being written.
    #[inline]
    pub fn push_scope(&mut self, end: PortId) {
        self.scope.push(end);
    }

    /// Adds an action to the row being written.
    #[inline]
    pub fn push_action(&mut self, end: PortId, action: Action) {
        debug_assert!(
            !matches!((&action, end.is_in()), (Action::Put(_), true) | (Action::Get(_), false)),
            "a row puts on outputs and gets on inputs"
        );
        self.actions.push((end, action));
    }

    /// Makes a row of the actions pushed since the last.
    #[inline]
    pub fn end_row(&mut self, age: Age, status: Status, batch: Option<u32>) {
        let actions = Span::since(self.written.actions, &self.actions);
        self.rows.push(Alternative { actions, age, status, batch });
        self.written.actions = self.actions.len();
    }

    /// Adds a complete row in which nothing happens.
    pub fn silent_row(&mut self) {
        debug_assert_eq!(self.written.actions, self.actions.len(), "a silent row has no actions");
        self.end_row(Age::IDLE, Status::Complete, None);
    }

    /// Says that the party being written is the one that chooses the application's batch.
    #[inline]
    pub fn mark_application(&mut self) {
        debug_assert!(self.application.is_none(), "one table chooses the batch");
        self.application = Some(PartyId(self.parties.len() as u32));
    }

    /// Makes a party of the scope and the rows pushed since the last.
    #[inline]
    pub fn end_party(&mut self, owner: Owner) -> &mut Party {
        debug_assert_eq!(self.written.actions, self.actions.len(), "a party ends between rows");
        let scope = Span::since(self.written.scope, &self.scope);
        let rows = Span::since(self.written.rows, &self.rows);
        (self.written.scope, self.written.rows) = (self.scope.len(), self.rows.len());
        let index = self.parties.len();
        if let Owner::Queue(_) = owner {
            self.queues.push(PartyId(index as u32));
        }
        self.parties.push(Party {
            owner,
            scope,
            rows,
            refusal: None,
            waiting: None,
            rest: None,
            is_deep: false,
        });
        &mut self.parties[index]
    }

    /// Says what the last party leaves out.
    pub fn set_rest(&mut self, rest: Rest) {
        let bans = rest.bans.iter().map(|ban| 1 + ban.claims.len());
        self.rest_size += 1 + rest.ends.len() + bans.sum::<usize>();
        if let Some(party) = self.parties.last_mut() {
            party.rest = Some(Box::new(rest));
        }
    }

    pub fn rest_size(&self) -> usize {
        self.rest_size
    }

    /// Says that no row of the table at these two ends has both as given: firing, or silent.
    pub fn rule_out(&mut self, [a, b]: [(PortId, bool); 2]) {
        for (cause, (end, fires)) in [(a, b), (b, a)] {
            let list = self.consequences.entry((cause.0.channel(), cause.1)).or_default();
            list.push(Consequence { end, fires: !fires });
        }
    }

    #[inline(always)]
    pub fn has_consequences(&self) -> bool {
        !self.consequences.is_empty()
    }

    pub fn consequences(&self, channel: ChannelId, fires: bool) -> &[Consequence] {
        self.consequences.get(&(channel, fires)).map_or(&[], Vec::as_slice)
    }

    /// Says that the parties from the one at `first` on are the next child's.
    #[inline]
    pub fn end_child(&mut self, first: usize) {
        self.children.push(Span::since(first, &self.parties));
    }

    pub fn add_guest(&mut self, guest: Guest) {
        debug_assert_eq!(guest.tables.end as usize, self.parties.len(), "its tables came last");
        self.guests.push(guest);
    }

    #[inline]
    pub fn guests(&self) -> &[Guest] {
        &self.guests
    }

    #[inline]
    pub fn queues(&self) -> &[PartyId] {
        &self.queues
    }

    #[inline]
    pub fn set_outside(&mut self, outside: Outside) {
        self.outside = outside;
    }

    #[inline]
    pub fn outside(&self) -> Outside {
        self.outside
    }

    #[inline(always)]
    pub fn parties(&self) -> &[Party] {
        &self.parties
    }

    #[inline]
    pub fn application(&self) -> Option<PartyId> {
        self.application
    }

    #[inline]
    pub fn has_children(&self) -> bool {
        !self.children.is_empty()
    }

    #[inline]
    pub fn parties_of(&self, child: ChildId) -> impl Iterator<Item = PartyId> + use<> {
        (self.children[child].start..self.children[child].end).map(PartyId)
    }

    /// The scopes of all parties, which [`Party::scope`] is a stretch of.
    #[inline(always)]
    pub fn scopes(&self) -> &[PortId] {
        &self.scope
    }

    /// The rows of all parties, which [`Party::rows`] is a stretch of.
    #[inline(always)]
    pub fn rows(&self) -> &[Alternative] {
        &self.rows
    }

    /// The action at a place within some [`Alternative::actions`].
    #[inline(always)]
    pub fn action(&self, place: usize) -> &(PortId, Action) {
        &self.actions[place]
    }

    #[inline(always)]
    pub fn actions(&self, row: RowId) -> &[(PortId, Action)] {
        &self.actions[self.rows[row].actions.range()]
    }

    /// How much it holds, in entries of some tens of bytes.
    pub fn size(&self) -> usize {
        self.actions.len() + self.rows.len() + self.scope.len() + self.rest_size
    }

    #[cfg(debug_assertions)]
    pub fn check_invariants(&self) {
        let (parties, rows) = (self.parties.iter(), self.rows.iter());
        let scopes = parties.clone().map(|party| party.scope);
        assert!(Span::tile(scopes, self.scope.len()), "each end in a scope is one party's");
        assert!(Span::tile(parties.map(|it| it.rows), rows.len()), "each row is one party's");
        assert!(Span::tile(rows.map(|it| it.actions), self.actions.len()), "actions are in rows");
        for (child, tables) in (0..).map(ChildId).zip(&self.children) {
            let mut owners = self.parties[tables.range()].iter().map(|party| party.owner);
            assert!(owners.all(|owner| owner == Owner::Child(child)), "a child's tables adjoin");
        }
    }
}
