//! Turns an offer, the plain sockets' frames and the children's summaries into a problem.

mod guests;
mod queues;
mod rest;

use crate::round::model::direction::Direction;
use crate::round::model::offer::Operation;
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Action, Demand, Outside, Owner, Problem};
use crate::round::model::rest::Rest;
use crate::round::model::token::Token;
use crate::round::model::wiring::Wiring;
use crate::round::post::mail::Mail;
use crate::round::post::partners::Partners;
use crate::round::{
    Age, Attachment, ChildId, Goal, Layout, Offer, PayloadId, Predicate, Remainder, Row, Status,
    Summary, Table, Term, Var, VarEnd,
};
use crate::vm::{Message, Network, PortId};

/// The state of a port that is bound to a plain socket.
#[derive(Clone, Debug)]
pub struct RawPort {
    /// Its handle.
    pub handle: usize,
    /// Its variable.
    pub var: Var,
    /// The next frame from the socket.
    pub frame: Option<Message>,
    /// Whether the socket has room for a message.
    pub ready: bool,
    /// Whether its direction of the socket is over.
    pub ended: bool,
    /// Whether that was no orderly end.
    pub is_reset: bool,
}

impl RawPort {
    /// One that has no frame and no room yet.
    pub fn new(handle: usize) -> RawPort {
        RawPort { handle, var: Var(0), frame: None, ready: false, ended: false, is_reset: false }
    }

    /// Whether it will never fire again.
    pub fn is_spent(&self) -> bool {
        self.ended && self.frame.is_none()
    }
}

/// What changes from one search to the next.
#[derive(Clone, Copy, Debug)]
pub struct Inputs<'a> {
    /// The application's batches, if it is there.
    pub offer: Option<&'a Offer>,
    /// By port handle: whether the application has closed it.
    pub closed: &'a [bool],
    /// The ports bound to plain sockets.
    pub raws: &'a [RawPort],
    /// What each child reported.
    pub children: &'a [Summary],
    /// Whether anyone is there beyond the subtree.
    pub outside: Outside,
}

/// This child's summary speaks of ports or messages that are not its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BadSummary(pub ChildId);

/// Builds problems, with scratch space that lasts.
#[derive(Debug, Default)]
pub(crate) struct Loader {
    /// By end: the last table whose scope has it. Tables are numbered across searches.
    holders: Vec<u64>,
    table: u64,
    /// The lane, batch and place of each operation of an offer.
    by_lane: Vec<(u32, u32, u32)>,
    /// The causes of the summary being loaded. Many terms may share one, so each is read once.
    causes: Vec<PredicateId>,
    /// The rows of a guest's table, in the order in which they are loaded.
    row_order: Vec<(Age, u32)>,
    /// The first table of this search.
    first_table: u64,
}

/// One problem under construction.
pub(crate) struct Load<'a> {
    pub loader: &'a mut Loader,
    pub problem: &'a mut Problem,
    pub wiring: &'a Wiring,
    pub mail: &'a mut Mail,
    pub partners: &'a mut Partners,
    pub network: &'a Network,
    pub layout: &'a Layout,
    pub lanes: &'a [u32],
    pub goal: Goal,
    pub preemptive: bool,
}

impl Load<'_> {
    #[inline]
    pub fn run(mut self, inputs: Inputs<'_>) -> Result<(), BadSummary> {
        debug_assert_eq!(inputs.children.len(), self.layout.children.len(), "each child reports");
        if self.loader.holders.len() < self.wiring.routes().len() * 2 {
            // Made of zeros, it takes no memory for the seats that nobody has held.
            self.loader.holders = vec![0; self.wiring.routes().len() * 2];
        }
        self.loader.table += 1;
        self.loader.first_table = self.loader.table;
        self.problem.set_outside(inputs.outside);
        self.partners.begin_search(self.goal);
        let is_unknown = match self.goal {
            Goal::Round => false,
            Goal::Diagnose | Goal::Reopen => self.preemptive,
            Goal::Screen(_) => true,
        };
        match inputs.offer {
            _ if is_unknown => self.unknown_application(inputs),
            Some(offer) if offer.batch_count() > 1 || self.preemptive => {
                if self.wiring.selectors().is_empty() {
                    self.batches(offer)
                } else {
                    self.lanes(offer)
                }
            }
            Some(offer) => self.batches(offer),
            None => {}
        }
        inputs.raws.iter().for_each(|raw| self.socket(raw));
        for (child, summary) in (0..).map(ChildId).zip(inputs.children) {
            self.child(child, summary).ok_or(BadSummary(child))?;
        }
        self.queues();
        self.other_sides();
        Ok(())
    }

    #[inline]
    fn act(&mut self, end: PortId, action: Action) {
        let holder = &mut self.loader.holders[end.0 as usize];
        if *holder != self.loader.table {
            *holder = self.loader.table;
            self.problem.push_scope(end);
        }
        self.problem.push_action(end, action);
    }

    #[inline]
    fn end_party(&mut self, owner: Owner) {
        self.problem.end_party(owner);
        self.loader.table += 1;
    }

    #[inline]
    fn operation(&mut self, (handle, message): &Operation) {
        let action = match message {
            Some(message) => Action::Put(Token::new(message.clone(), PredicateId::EMPTY)),
            None => Action::Get(Demand::Any),
        };
        self.act(self.wiring.outer()[*handle], action);
    }

    /// One row a batch, written by `fill`. A preemptive application may also stay away.
    #[inline]
    fn application(&mut self, offer: &Offer, mut fill: impl FnMut(&mut Self, usize)) {
        let mut may_stay_away = self.preemptive;
        for index in 0..offer.batch_count() {
            fill(self, index);
            let is_empty = offer.batch(index).is_empty();
            may_stay_away &= !is_empty;
            let age = if is_empty { Age::SILENT_CHANGE } else { Age::IDLE };
            self.problem.end_row(age, Status::Complete, Some(index as u32));
        }
        if may_stay_away {
            self.problem.silent_row();
        }
        self.problem.mark_application();
        self.end_party(Owner::Application);
    }

    #[inline]
    fn batches(&mut self, offer: &Offer) {
        self.application(offer, |load, index| {
            offer.batch(index).iter().for_each(|operation| load.operation(operation));
        });
    }

    /// One table for each lane, and one that picks the batch. They meet only at the parent, so the
    /// report is the sum of the lanes' rows instead of their product.
    fn lanes(&mut self, offer: &Offer) {
        let mut by_lane = std::mem::take(&mut self.loader.by_lane);
        by_lane.clear();
        self.application(offer, |load, index| {
            let start = by_lane.len();
            for (place, (handle, _)) in offer.batch(index).iter().enumerate() {
                by_lane.push((load.lanes[*handle], index as u32, place as u32));
            }
            by_lane[start..].sort_unstable();
            for same in by_lane[start..].chunk_by(|a, b| a.0 == b.0) {
                let demand = Demand::Exactly(PayloadId(index as u32));
                load.act(
                    load.wiring.selectors()[same[0].0 as usize][Direction::Get],
                    Action::Get(demand),
                );
            }
        });
        by_lane.sort_unstable();
        for lane in by_lane.chunk_by(|a, b| a.0 == b.0) {
            for batch in lane.chunk_by(|a, b| a.1 == b.1) {
                let (lane, index, _) = batch[0];
                let operations = offer.batch(index as usize);
                batch.iter().for_each(|entry| self.operation(&operations[entry.2 as usize]));
                let choice = Action::Put(Token::remote(PayloadId(index)));
                self.act(self.wiring.selectors()[lane as usize][Direction::Put], choice);
                self.problem.end_row(Age::IDLE, Status::Complete, None);
            }
            self.problem.silent_row();
            self.end_party(Owner::Application);
        }
        self.loader.by_lane = by_lane;
    }

    /// An application that may yet offer anything on the ports that it has not closed.
    fn unknown_application(&mut self, inputs: Inputs<'_>) {
        for (handle, attachment) in self.layout.ports.iter().enumerate() {
            let end = self.wiring.outer()[handle];
            if !matches!(attachment, Attachment::Native) || inputs.closed[handle] {
                continue;
            }
            if !self.is_as_it_stands(end) {
                self.unknown(end, Owner::Application);
                continue;
            }
            let operations = inputs.offer.into_iter().flat_map(Offer::batches).flatten();
            for operation in operations.filter(|(port, _)| *port == handle) {
                self.operation(operation);
                self.problem.end_row(Age::IDLE, Status::Complete, None);
            }
            self.problem.silent_row();
            self.end_party(Owner::Application);
        }
    }

    /// Whether `end` may put only what is on offer now, instead of anything. That holds while a
    /// frame is screened: if a message that may never come could excuse the frame, no component
    /// that reads two ports could ever refuse one.
    fn is_as_it_stands(&self, end: PortId) -> bool {
        matches!(self.goal, Goal::Screen(_)) && !end.is_in()
    }

    /// A party that may yet do anything with `end`.
    fn unknown(&mut self, end: PortId, owner: Owner) {
        self.act(end, Action::LeaveOpen);
        self.problem.end_row(Age::IDLE, Status::NeedsAbsent, None);
        self.end_party(owner);
    }

    fn socket(&mut self, raw: &RawPort) {
        let end = self.wiring.outer()[raw.handle];
        let is_screened = self.goal == Goal::Screen(raw.var);
        if self.goal != Goal::Round && !self.is_as_it_stands(end) {
            if !raw.is_spent() || self.goal != Goal::Diagnose {
                self.unknown(end, Owner::Socket);
            }
            return;
        }
        let action = match &raw.frame {
            Some(frame) if !end.is_in() => {
                let predicate = Predicate::only(raw.var);
                Action::Put(Token::new(frame.clone(), self.mail.predicates_mut().intern(predicate)))
            }
            _ if end.is_in() && raw.ready && !raw.ended => Action::Get(Demand::Any),
            _ => return,
        };
        self.act(end, action);
        self.problem.end_row(Age::IDLE, Status::Complete, None);
        if !is_screened {
            self.problem.silent_row();
        }
        self.end_party(Owner::Socket);
    }

    /// Adds a child's tables. `None` if they speak of what is not its own, or of an end twice.
    fn child(&mut self, child: ChildId, summary: &Summary) -> Option<()> {
        let start = self.problem.parties().len();
        self.loader.causes.clear();
        for causes in &summary.causes {
            self.loader.causes.push(self.mail.predicates_mut().intern(causes.clone()));
        }
        for table in &summary.tables {
            for &end in summary.scope_of(table) {
                let end = self.wiring.end_of_child(child, end)?;
                let holder =
                    std::mem::replace(&mut self.loader.holders[end.0 as usize], self.loader.table);
                (holder < self.loader.first_table).then_some(())?;
                self.problem.push_scope(end);
            }
            for row in summary.rows_of(table) {
                let mut previous: Option<VarEnd> = None;
                for &(var_end, term) in &summary.terms[row.terms.range()] {
                    let end = self.wiring.end_of_child(child, var_end)?;
                    let is_in_scope = self.loader.holders[end.0 as usize] == self.loader.table;
                    (is_in_scope && previous.replace(var_end) < Some(var_end)).then_some(())?;
                    let action = self.action(end, term, row)?;
                    self.problem.push_action(end, action);
                }
                self.problem.end_row(row.age.ranked(), row.status, None);
            }
            let rest = match &table.remainder {
                Some(remainder) => Some(self.rest_of_child(child, (summary, table, remainder))?),
                None => None,
            };
            let party = self.problem.end_party(Owner::Child(child));
            party.is_deep = summary.depth >= Summary::DEEP;
            // An ordinary attempt reads no notes, and each of its votes would keep a copy.
            if self.goal != Goal::Round {
                party.refusal.clone_from(&table.refusal);
                party.waiting.clone_from(&table.waiting);
            }
            if let Some(rest) = rest {
                self.problem.set_rest(rest);
            }
            self.loader.table += 1;
        }
        self.problem.end_child(start);
        Some(())
    }

    #[cold]
    fn rest_of_child(
        &mut self,
        child: ChildId,
        source @ (.., remainder): (&Summary, &Table, &Remainder),
    ) -> Option<Rest> {
        let locate = |name: VarEnd| self.wiring.end_of_child(child, name);
        let rest = rest::load(self.problem, source, (&rest::waits(remainder), None), locate)?;
        rest::load_consequences(self.problem, source, locate);
        Some(rest)
    }

    fn action(&self, end: PortId, term: Term, row: &Row) -> Option<Action> {
        Some(match (term, end.is_in()) {
            (Term::Carries(id), true) => Action::Get(Demand::Exactly(id)),
            (Term::Carries(id), false) => Action::Put(self.token(end, id)?),
            (Term::Derives(id, causes), false) => {
                let causes = *self.loader.causes.get(causes as usize)?;
                Action::Put(Token { causes, ..self.token(end, id)? })
            }
            (Term::Takes, true) => Action::Get(Demand::Any),
            _ if row.status == Status::Complete => return None,
            (Term::Waits, true) if row.is_sketch => Action::Get(Demand::Eventual),
            (Term::Waits, true) => Action::Get(Demand::Fresh),
            (Term::Fires, _) => Action::Fire,
            (Term::Open, _) => Action::LeaveOpen,
            (Term::Takes | Term::Waits, false) | (Term::Derives(..), true) => return None,
        })
    }

    fn token(&self, end: PortId, id: PayloadId) -> Option<Token> {
        match self.wiring.route(end.channel()).mailbox {
            Some(mailbox) => self.mail.token(mailbox, id),
            None => Some(Token::remote(id)),
        }
    }
}
