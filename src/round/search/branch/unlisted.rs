//! A table that has taken an unlisted row: what the branch supposes that row to do, and the request
//! that asks the table's owner whether it can.

use super::Branch;
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Demand, Owner};
use crate::round::model::rest::{Rest, RestEnd};
use crate::round::model::token::Token;
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::State;
use crate::round::search::demotions::Demotions;
use crate::round::search::graph::{Cause, Clash, NodeId};
use crate::round::search::groups::Group;
use crate::round::search::question::Question;
use crate::round::{Claim, PayloadId, Predicate, Request, VarEnd};
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

/// What the owners of unlisted rows are asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    /// The row that the leaf needs.
    Row,
    Everything,
}

/// Who has been sent a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Requested {
    Children,
    /// A partner of another side, and perhaps children too.
    Partners,
}

impl Branch {
    /// What `table` leaves out, if anything.
    pub fn rest(&self, table: ActorId) -> Option<&Rest> {
        let is_table = table.is_here() && self.component(table).is_none();
        is_table.then(|| self.party(table).rest.as_deref())?
    }

    pub fn has_taken_rest(&self, table: ActorId) -> bool {
        self.actor(table).state == State::Unlisted
    }

    /// Whether a leaf of `group` counts on a row that nobody has listed.
    #[inline]
    pub fn needs_unlisted(&self, group: &Group) -> bool {
        group.partial().iter().any(|&table| self.has_taken_rest(table))
    }

    #[inline]
    pub fn demotions(&self) -> &Demotions {
        &self.demotions
    }

    /// Asks which message an unlisted row puts on `output`, if that is open and anyone here cares.
    pub fn source_question(&self, output: PortId) -> Option<Question> {
        let (id, channel) = (output.channel(), self.channel(output.channel()));
        if !channel.fires() || channel.token.is_some() || !channel.getter().is_here() {
            return None;
        }
        match channel.demand {
            Demand::Any => None,
            Demand::Exactly(wanted) => Some(Question::Forced(id, wanted)),
            _ => Some(Question::Source {
                channel: id,
                sent: *self.rest(channel.putter())?.sent.get(&output)?,
            }),
        }
    }

    /// The steps without which nobody would ask which message there is on a channel.
    pub fn source_grounds(&self, id: ChannelId) -> impl Iterator<Item = NodeId> + use<> {
        let channel = self.channel(id);
        let demand = (channel.demand != Demand::Unknown).then_some(channel.demand_node);
        [self.actor(channel.putter()).node, channel.firing_node].into_iter().chain(demand)
    }

    /// Has an unlisted row put a message that its owner has sent, or a ghost for a new one.
    pub(super) fn suppose(
        &mut self,
        id: ChannelId,
        claim: Claim,
        node: NodeId,
    ) -> Result<(), Clash> {
        self.states.set_claim(id, claim, node);
        let token = match claim {
            Claim::Carries(number) => self.sent_token(id, number),
            _ => Some(self.mail.ghost()),
        };
        let Some(token) = token else { return Err(self.clash(&[node], None)) };
        let node = self.graph.add_after(Cause::Token(id), node);
        self.deliver(id, token, node)
    }

    fn sent_token(&mut self, id: ChannelId, number: PayloadId) -> Option<Token> {
        if let Some(port) = self.seat_port(id) {
            let (message, var) = (port.payloads.get(number.0 as usize)?.message.clone(), port.var);
            let predicate = self.mail.predicates_mut().intern(Predicate::only(var));
            return Some(Token { causes: PredicateId::EMPTY, ..Token::new(message, predicate) });
        }
        match self.wiring.route(id).mailbox {
            Some(mailbox) => self.mail.token(mailbox, number),
            None => Some(Token::remote(number)),
        }
    }

    /// Sends a request to the owner of each unlisted row of a leaf, after the messages that it names.
    pub fn request_rows(
        &mut self,
        group: &Group,
        wanted: Wanted,
        favourite: Option<ChannelId>,
    ) -> Requested {
        self.demotions.count_request(favourite, self.problem.rest_size());
        let mut requested = Requested::Children;
        for &table in group.partial() {
            if !self.has_taken_rest(table) {
                continue;
            }
            let request = match wanted {
                Wanted::Row => Request::Row(self.claims_on(table)),
                Wanted::Everything => Request::Everything,
            };
            if let Some(guest) = self.guest(table) {
                self.partners.request(guest.seat, request);
                requested = Requested::Partners;
            } else if let Owner::Child(child) = self.party(table).owner {
                self.mail.prompts.request(child, request);
            }
        }
        requested
    }

    /// What the leaf needs of a table's ends: first whether each fires, in the order in which that
    /// was settled, and then the messages.
    fn claims_on(&mut self, table: ActorId) -> Vec<(VarEnd, Claim)> {
        let mut ends = self.rest(table).map_or(Vec::new(), |rest| rest.ends.clone());
        count(Work::Rows, ends.len());
        ends.sort_by_key(|it| self.channel(it.end.channel()).firing_node);
        let firing =
            |it: &RestEnd| (it.name, Claim::firing(self.channel(it.end.channel()).fires()));
        let mut claims = Vec::from_iter(ends.iter().map(firing));
        for RestEnd { end, name, .. } in ends {
            let shown = if end.is_in() { self.show(end).map(Claim::Carries) } else { None };
            let claim = shown.or(self.states.claim(end.channel()).map(|(claim, _)| claim));
            // Of an input, its getter can be told only that it has some message which it may read.
            let is_telling = |claim: &Claim| match claim {
                Claim::Carries(_) => shown.is_some() || !end.is_in() || self.is_from_outside(end),
                Claim::Beyond(first) => !end.is_in() && first.0 > 0,
                Claim::Silent | Claim::Fires => false,
            };
            claims.extend(claim.filter(is_telling).map(|claim| (name, claim)));
        }
        claims
    }

    fn is_from_outside(&self, input: PortId) -> bool {
        self.channel(input.channel()).putter() == ActorId::OUTSIDE
    }

    /// Lets the table at `input` read the message there, and returns its number. `None` if there is
    /// no real one, or if it cannot be sent.
    fn show(&mut self, input: PortId) -> Option<PayloadId> {
        let (id, channel) = (input.channel(), self.channel(input.channel()));
        let token = channel.token.as_ref().filter(|token| !token.is_ghost)?;
        if let Some(guest) = self.guest(channel.getter()) {
            let seat = self.partners.seat(guest.seat)?;
            let may_send = token.id.is_some() || seat.accepts(token.message.as_ref()?);
            return may_send.then(|| self.send_to_seat(id))?;
        }
        let Some(var) = self.wiring.route(id).transit() else {
            self.send(id).ok()?;
            return self.channel(id).token.as_ref()?.id;
        };
        // A selector joins two tables of one child, and has no messages to release.
        let owner = |table| self.party(table).owner;
        let (number, is_selector) = (token.id?, owner(channel.putter()) == owner(channel.getter()));
        if !is_selector {
            self.mail.release(var, number);
        }
        Some(number)
    }
}
