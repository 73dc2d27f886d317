//! Loads the reports of partners of other sides, as tables that may be absent.

use super::{Goal, Load, rest};
use crate::round::model::problem::{Action, Demand, Guest, Owner};
use crate::round::model::token::Token;
use crate::round::post::mail::Mail;
use crate::round::post::seat::Seat;
use crate::round::search::words::refused_by_partner;
use crate::round::{Age, Predicate, Row, SeatId, Span, Status, Summary, Table, Term, Var, VarEnd};
use crate::vm::PortId;

impl Load<'_> {
    /// Loads what a search starts with of other sides.
    #[inline]
    pub(super) fn other_sides(&mut self) {
        if self.goal == Goal::Round {
            let mut place = 0;
            while let Some(id) = self.partners.first_to_load(place) {
                self.guest(id);
                place += 1;
            }
            return;
        }
        if let Goal::Screen(var) = self.goal {
            self.screened(var);
        }
        for &end in self.wiring.eager_seats() {
            if !self.is_as_it_stands(end) {
                self.stranger(end);
            }
        }
    }

    /// Loads what lies behind the dormant ports that the search has touched.
    pub fn touched(mut self) {
        self.partners.read_ahead();
        while let Some(handle) = self.partners.next_touched() {
            match self.partners.place(handle) {
                _ if self.partners.queues().get(handle).is_some() => self.queue(handle),
                Some((id, _)) if self.goal == Goal::Round => self.guest(id),
                _ => self.stranger(self.wiring.outer()[handle]),
            }
        }
    }

    fn guest(&mut self, id: SeatId) {
        if !self.partners.mark_loaded(id) {
            return;
        }
        let Some(seat) = self.partners.seat(id) else { return };
        let Some((summary, version)) = seat.report() else { return };
        let rows_of = |rows: Span| summary.rows[rows.range()].iter().zip(0..);
        let is_usable = |(row, _): &(&Row, u32)| is_usable(seat, summary, row);
        let has_use = |table: &Table| {
            rows_of(table.rows).any(|row| is_usable(&row))
                || table.remainder.is_some() && seat.may_be_asked()
        };
        if !summary.tables.iter().all(has_use) {
            return;
        }
        let (problem, outer) = (&mut *self.problem, self.wiring.outer());
        let (first, owner) = (problem.parties().len(), Owner::Guest(problem.guests().len() as u32));
        let mut is_coupled = false;
        for table in &summary.tables {
            for &end in summary.scope_of(table) {
                problem.push_scope(outer[seat.port(end).handle]);
            }
            // A partner's ages order its own rows, and give it no precedence over anyone else.
            let order = &mut self.loader.row_order;
            order.clear();
            order.extend(
                rows_of(table.rows).filter(is_usable).map(|(row, index)| (row.age.ranked(), index)),
            );
            order.sort_unstable();
            let mut has_silent_row = false;
            for &(_, index) in order.iter() {
                let row = &summary.rows[(table.rows.start + index) as usize];
                for &(end, term) in &summary.terms[row.terms.range()] {
                    let action = action(self.mail, seat, summary, row, (end, term));
                    problem.push_action(outer[seat.port(end).handle], action);
                }
                has_silent_row |= row.terms.count() == 0;
                problem.end_row(Age::IDLE, row.status, Some(index));
            }
            let locate = |name: VarEnd| Some(outer[seat.port(name).handle]);
            // Its rows for the rest count as present, and are never decided on.
            let remainder = table.remainder.as_deref().filter(|_| seat.may_be_asked());
            let rest = remainder.and_then(|remainder| {
                rest::load(problem, (summary, table, remainder), (&[0], Some(u32::MAX)), locate)
            });
            if !has_silent_row {
                problem.silent_row();
                is_coupled = summary.tables.len() > 1;
            }
            problem.end_party(owner);
            rest.into_iter().for_each(|rest| problem.set_rest(rest));
        }
        let tables = Span::since(first, problem.parties());
        problem.add_guest(Guest { seat: id, version, tables, is_coupled });
    }

    /// A port at which anyone may yet come and do anything, but for taking what its present
    /// partner has refused.
    fn stranger(&mut self, end: PortId) {
        if self.loader.holders[end.0 as usize] >= self.loader.first_table {
            return;
        }
        let handle = self.wiring.route(end.channel()).seat_port.unwrap_or_default() as usize;
        if self.partners.queues().get(handle).is_some() {
            return self.queue(handle);
        }
        if !end.is_in() {
            // With a ghost for its message, what the reader does next may still rule the offers out.
            self.act(end, Action::Put(self.mail.ghost()));
            self.problem.end_row(Age::IDLE, Status::NeedsAbsent, None);
            self.problem.silent_row();
            return self.end_party(Owner::Stranger);
        }
        let has_refused = self.partners.port(handle).is_some_and(|port| port.has_refused(None));
        if !has_refused || matches!(self.goal, Goal::Screen(_)) {
            return self.unknown(end, Owner::Stranger);
        }
        self.act(end, Action::Get(Demand::Unrefused));
        self.problem.end_row(Age::IDLE, Status::NeedsAbsent, None);
        self.problem.silent_row();
        let note = refused_by_partner(&self.network.ports[handle].name);
        self.problem.end_party(Owner::Stranger).refusal = Some(Box::new(note));
        self.loader.table += 1;
    }

    /// If `var` is a seat's, its partner must put there: the table has the puts of each row that does.
    fn screened(&mut self, var: Var) {
        let route = self.wiring.channel_of(var).map(|channel| self.wiring.route(channel));
        let Some(handle) = route.and_then(|route| route.seat_port) else { return };
        if self.partners.queues().get(handle as usize).is_some() {
            return self.queue(handle as usize);
        }
        let Some((id, place)) = self.partners.place(handle as usize) else { return };
        let Some(seat) = self.partners.seat(id) else { return };
        let Some((summary, _)) = seat.report().filter(|_| !seat.ports()[place].is_refused) else {
            return;
        };
        let is_put = |(end, term): &&(VarEnd, Term)| {
            !end.gets() && matches!(term, Term::Carries(_) | Term::Derives(..))
        };
        let mut rows = Vec::new();
        for row in &summary.rows {
            let puts = summary.terms[row.terms.range()].iter().filter(is_put);
            if puts.clone().any(|(end, _)| end.var() == place) {
                let put = |&(end, term): &(VarEnd, Term)| {
                    let outer = self.wiring.outer()[seat.port(end).handle];
                    (outer, action(self.mail, seat, summary, row, (end, term)))
                };
                rows.push(puts.map(put).collect::<Vec<_>>());
            }
        }
        if !rows.is_empty() {
            for row in rows {
                row.into_iter().for_each(|(end, action)| self.act(end, action));
                self.problem.end_row(Age::IDLE, Status::Complete, None);
            }
            self.end_party(Owner::Stranger);
        }
    }
}

/// A row that is not complete serves only to ask for a message, and a partner is asked one thing at
/// a time.
fn is_usable(seat: &Seat, summary: &Summary, row: &Row) -> bool {
    let waits = || summary.terms[row.terms.range()].iter().any(|(_, term)| *term == Term::Waits);
    row.status == Status::Complete || row.status == Status::Waiting && seat.is_current() && waits()
}

/// The report was checked when it came, so each term has its meaning.
fn action(
    mail: &mut Mail,
    seat: &Seat,
    summary: &Summary,
    row: &Row,
    (end, term): (VarEnd, Term),
) -> Action {
    let (port, predicates) = (seat.port(end), mail.predicates_mut());
    match term {
        Term::Carries(id) if end.gets() => Action::Get(Demand::Exactly(id)),
        Term::Carries(id) | Term::Derives(id, _) => {
            let causes = match term {
                Term::Derives(_, causes) => {
                    summary.causes[causes as usize].iter().map(|it| seat.ports()[it].var).collect()
                }
                _ => Predicate::default(),
            };
            let predicate = predicates.intern(Predicate::only(port.var));
            let token = Token::new(port.payloads[id].message.clone(), predicate);
            Action::Put(Token { causes: predicates.intern(causes), ..token })
        }
        Term::Takes => Action::Get(Demand::Any),
        Term::Waits if row.is_sketch => Action::Get(Demand::Eventual),
        Term::Waits => Action::Get(Demand::Fresh),
        Term::Fires => Action::Fire,
        Term::Open => Action::LeaveOpen,
    }
}
