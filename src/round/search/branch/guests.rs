//! The partners of other sides in a branch: whether each takes part, and what it must be sent.

use super::Branch;
use crate::round::model::problem::{Action, Alternative, Demand, Guest, Owner};
use crate::round::model::token::Token;
use crate::round::model::wiring::ActorId;
use crate::round::post::seat::{Delivery, SeatPort};
use crate::round::search::actor::State;
use crate::round::search::graph::{Clash, NodeId};
use crate::round::search::groups::Group;
use crate::round::{PayloadId, SeatId, Status};
use crate::vm::{ChannelId, PortId};

/// What the partners in a leaf need before it can be a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GuestsNeed {
    Nothing,
    /// Some have been sent something, and must report again.
    ToAnswer,
}

impl Branch {
    /// See [`Partners::touch`](crate::round::Partners::touch). `end` is a component's.
    pub(super) fn touch(&mut self, end: PortId) -> bool {
        let handle = self.wiring.route(end.channel()).seat_port;
        self.holder(end.other()) == ActorId::NOBODY
            && handle.is_some_and(|handle| self.partners.touch(handle as usize, !end.is_in()))
    }

    pub(super) fn seat_port(&self, channel: ChannelId) -> Option<&SeatPort> {
        self.partners.port(self.wiring.route(channel).seat_port? as usize)
    }

    /// The number under which the partner that gets on `channel` was sent this message before.
    pub(super) fn sent_to_seat(&self, channel: ChannelId, token: &Token) -> Option<PayloadId> {
        self.seat_port(channel).filter(|port| port.partner_gets)?.find(token.message.as_ref()?)
    }

    pub(super) fn guest(&self, table: ActorId) -> Option<Guest> {
        let Owner::Guest(place) = self.party(table).owner else { return None };
        Some(self.problem.guests()[place as usize])
    }

    /// All of a guest's tables, if `table` is one of them and they depend on one another.
    pub fn coupled_tables(&self, table: ActorId) -> impl Iterator<Item = ActorId> {
        let guest = self.guest(table).filter(|guest| guest.is_coupled);
        guest.into_iter().flat_map(|guest| guest.parties()).map(|party| self.party_actor(party))
    }

    fn taken_row(&self, table: ActorId) -> Option<&Alternative> {
        let actor = self.actor(table);
        (actor.state != State::Undecided).then(|| &self.problem.rows()[actor.row])
    }

    /// Fails if the row that `table` is taking has its guest absent and another of the guest's
    /// tables fires, or the reverse.
    pub(super) fn check_presence(&mut self, table: ActorId, reason: NodeId) -> Result<(), Clash> {
        let fires = |row: &Alternative| row.actions.count() > 0 || row.status == Status::Unlisted;
        let excludes = |a: &Alternative, b: &Alternative| a.batch.is_none() && fires(b);
        let own = &self.problem.rows()[self.actor(table).row];
        let at_odds = self.coupled_tables(table).find(|&sibling| {
            self.taken_row(sibling)
                .is_some_and(|other| excludes(own, other) || excludes(other, own))
        });
        at_odds.map_or(Ok(()), |sibling| Err(self.clash(&[reason, self.actor(sibling).node], None)))
    }

    /// The guests with a port that fires.
    #[inline]
    pub fn present_guests(&self) -> impl Iterator<Item = &Guest> {
        self.problem.guests().iter().filter(|guest| self.is_present(guest))
    }

    fn is_present(&self, guest: &Guest) -> bool {
        let mut rows = guest.parties().filter_map(|party| self.taken_row(self.party_actor(party)));
        rows.any(|row| row.actions.count() > 0)
    }

    /// Sends the guests of a leaf what they must have before it can be decided. Fails if one of
    /// them cannot be sent that now, blaming it alone.
    #[inline]
    pub fn ask_guests(&mut self, group: &Group) -> Result<GuestsNeed, Clash> {
        if self.problem.guests().is_empty() {
            return Ok(GuestsNeed::Nothing);
        }
        let (mut asks, mut need) = (Vec::new(), GuestsNeed::Nothing);
        let first_table = group.actors().partition_point(|&actor| self.component(actor).is_some());
        for &table in &group.actors()[first_table..] {
            let Some(guest) = self.guest(table) else { continue };
            let before = asks.len();
            self.list_asks(table, guest.seat, &mut asks)?;
            if asks.len() == before
                && self.sketch_lacks_input(table)
                && self.partners.widen(guest.seat)
            {
                return Ok(GuestsNeed::ToAnswer);
            }
        }
        for channel in asks {
            self.send_to_seat(channel);
            need = GuestsNeed::ToAnswer;
        }
        Ok(need)
    }

    /// Adds the channels whose messages a guest's table needs, and can be sent.
    fn list_asks(
        &mut self,
        table: ActorId,
        id: SeatId,
        asks: &mut Vec<ChannelId>,
    ) -> Result<(), Clash> {
        let Some(seat) = self.partners.seat(id) else { return Ok(()) };
        let (before, mut lacks_message) = (asks.len(), false);
        let mut blamed = smallvec::SmallVec::<[NodeId; 4]>::from_slice(&[self.actor(table).node]);
        for (end, action) in self.problem.actions(self.actor(table).row) {
            let (Action::Get(demand), channel) = (action, self.channel(end.channel())) else {
                continue;
            };
            let token = channel.token.as_ref().filter(|token| !token.is_ghost);
            let handle = self.wiring.route(end.channel()).seat_port;
            let place = handle.and_then(|handle| self.partners.place(handle as usize));
            let (Some(Token { message: Some(message), id, .. }), Some((_, place))) = (token, place)
            else {
                lacks_message = true;
                continue;
            };
            let delivery = match (demand, id) {
                (Demand::Any, _) => seat.delivery(place, message, *id),
                (Demand::Fresh | Demand::Eventual, None) => seat.asking(message),
                _ => Delivery::Ready,
            };
            match delivery {
                Delivery::Ready => blamed.push(channel.token_node),
                Delivery::Ask => asks.push(end.channel()),
                Delivery::Blocked => return Err(self.clash(&[blamed[0], channel.token_node], None)),
            }
        }
        // It waits, though it has been sent all that it waits for. Its other rows show the rest.
        let is_answered = !self.actor(table).is_done() && asks.len() == before && !lacks_message;
        if is_answered && !self.sketch_lacks_input(table) {
            return Err(self.clash(&blamed, None));
        }
        Ok(())
    }

    /// Queues the message on a seat's channel, unless it was sent before, and returns its number.
    pub(super) fn send_to_seat(&mut self, channel: ChannelId) -> Option<PayloadId> {
        let token = self.states.channel(channel).token.as_ref()?;
        let handle = self.wiring.route(channel).seat_port? as usize;
        token.id.or_else(|| self.partners.send(handle, token.message.clone()?))
    }

    /// If the guest in this place takes part in the round, writes its part of the decision and
    /// queues the messages that it takes.
    pub fn decision_for_guest(&mut self, place: usize, decision: &mut Vec<u32>) -> Option<Guest> {
        let guest = Some(self.problem.guests()[place]).filter(|guest| self.is_present(guest))?;
        for party in guest.parties() {
            let table = self.party_actor(party);
            let row = self.problem.rows()[self.actor(table).row];
            debug_assert!(self.actor(table).is_done(), "a guest is told only of complete rows");
            debug_assert!(row.batch.is_some(), "a guest that takes part does so with every table");
            decision.extend(row.batch);
            for place in row.actions.range() {
                if let &(end, Action::Get(Demand::Any)) = self.problem.action(place) {
                    decision.extend(self.send_to_seat(end.channel()).map(|id| id.0));
                }
            }
        }
        Some(guest)
    }
}
