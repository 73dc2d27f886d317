//! What a solver does with other sides: the partners at its seats, and the listener it has dialled.

use super::Solver;
use crate::round::model::problem::{Guest, Party};
use crate::round::model::rest::Rest;
use crate::round::{Age, Claim, Mismatch, Partners, SeatId, Summary, Table, Var, VarEnd};

/// What the root of a side that has dialled another makes of its own summary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Prospects {
    /// The age of the round in which the uplink is silent, if there is one.
    pub local: Option<Age>,
    /// Some round might have the uplink fire.
    pub may_share: bool,
    /// Such a round would serve a port that has waited longer than any in the local one.
    pub is_sharing_overdue: bool,
}

/// The row of `table` for a local round. Of an application's several empty batches, the first.
fn local_row(summary: &Summary, table: &Table) -> Option<usize> {
    let local = summary.rows_of(table).iter().enumerate().filter(|(_, row)| row.is_silent());
    local.min_by_key(|(_, row)| row.age).map(|(index, _)| index)
}

/// The best age that a row which `table` leaves out might have, unless no end can fire in one.
fn unlisted_age(summary: &Summary, table: &Table) -> Option<Age> {
    let remainder = table.remainder.as_ref()?;
    let is_silent = |&end: &VarEnd| {
        remainder.vetoes.iter().any(|it| it.wait == 0 && it.claims == [(end, Claim::Fires)])
    };
    let may_fire = !summary.scope_of(table).iter().all(is_silent);
    may_fire.then_some(Age([remainder.wait, 0, 0, 0]))
}

impl Solver {
    /// Who holds each port.
    #[inline]
    pub fn partners(&self) -> &Partners {
        self.branch().partners()
    }

    /// The same, to change.
    #[inline]
    pub fn partners_mut(&mut self) -> &mut Partners {
        self.branch_mut().partners_mut()
    }

    /// Gives a partner these ports, in the order of its link's variables. `limit` is the longest
    /// message that it accepts.
    pub fn seat(&mut self, id: SeatId, handles: &[usize], limit: usize) {
        let (wiring, partners) = self.engines.seating();
        partners.sit(id, (handles, limit), &self.store.network, wiring);
    }

    /// The handle of the seat's port that has this variable.
    pub fn seat_port(&self, var: Var) -> Option<usize> {
        let wiring = self.engines.flattened();
        let seat_port = wiring.route(wiring.channel_of(var)?).seat_port;
        seat_port.map(|it| it as usize).or_else(|| self.partners().queues().on_uplink(var))
    }

    /// Sets the longest message that the listener at the other end of the uplink accepts.
    pub fn set_uplink_limit(&mut self, max_message_bytes: usize) {
        debug_assert!(self.layout.has_uplink, "only a side that dials has an uplink");
        if let Some(uplink) = self.layout.parent {
            self.engines.set_limit(uplink, max_message_bytes);
        }
    }

    /// After a limit: the variables of the messages that had a part in passing it.
    pub fn culprits(&self) -> impl Iterator<Item = Var> + '_ {
        self.branch().mail().predicates().get(self.search.culprits).iter()
    }

    /// Of the partners in the last search, the one that brought most rows, and how many.
    pub fn largest_guest(&self) -> Option<(SeatId, u32)> {
        let problem = self.branch().problem();
        // What a table leaves out can cost a search as much as a row for each message and veto.
        let weight = |party: &Party| {
            let rest =
                |it: &Rest| it.sent.values().sum::<u32>() + (it.ends.len() + it.bans.len()) as u32;
            party.rows.count() + party.rest.as_deref().map_or(0, rest)
        };
        let count = |guest: &Guest| guest.parties().map(|it| weight(&problem.parties()[it])).sum();
        problem.guests().iter().map(|guest| (guest.seat, count(guest))).max_by_key(|it| it.1)
    }

    /// How many partners' reports the round was found among.
    #[inline]
    pub fn guest_count(&self) -> usize {
        self.branch().problem().guests().len()
    }

    /// If the one in this place has a part in the round, writes that part of the decision, queues
    /// the messages that it takes, and returns its seat and the version of its report.
    pub fn decision_for_guest(
        &mut self,
        place: usize,
        decision: &mut Vec<u32>,
    ) -> Option<(SeatId, u32)> {
        self.branch_mut().decision_for_guest(place, decision).map(|it| (it.seat, it.version))
    }

    /// The partners that have a part in some row of the last summary.
    pub fn listed_guests(&mut self) -> &[SeatId] {
        self.projector.ballot().guests()
    }

    /// What the last summary holds for the root of a side.
    pub fn prospects(&mut self) -> Prospects {
        let summary = &*self.summary();
        let mut prospects = Prospects { local: Some(Age::IDLE), ..Prospects::default() };
        for table in &summary.tables {
            let rows = summary.rows_of(table);
            if rows.is_empty() {
                return Prospects::default();
            }
            let local = local_row(summary, table).map(|index| rows[index].age);
            let listed = rows.iter().filter(|row| row.terms.count() > 0).map(|row| row.age);
            let shared = listed.chain(unlisted_age(summary, table)).min();
            prospects.may_share |= shared.is_some();
            prospects.is_sharing_overdue |= shared.zip(local).is_some_and(|(a, b)| a < b);
            prospects.local = prospects.local.zip(local).map(|(mut all, age)| {
                all.merge(age);
                all
            });
        }
        prospects
    }

    /// Writes the decision for the round of the last summary in which the uplink is silent.
    pub fn choose_local(&mut self, decision: &mut Vec<u32>) -> Result<(), Mismatch> {
        decision.clear();
        let summary = &*self.summary();
        for table in &summary.tables {
            decision.push(local_row(summary, table).ok_or(Mismatch)? as u32);
        }
        Ok(())
    }
}
