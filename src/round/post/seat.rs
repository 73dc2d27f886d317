//! What one partner of another side has reported, and the messages that it has sent and been sent.
//!
//! These belong to the link's own attempt, which lasts through any number of this side's rounds.

use super::mail::{MAX_LATE_BYTES, PAYLOAD_OVERHEAD_BYTES, link_budget_bytes};
use crate::round::{PayloadId, Remainder, Row, Status, Summary, Term, Var, VarEnd};
use crate::vm::Message;

/// Messages that a partner is sent in one attempt of its link. After that the link begins another.
const MAX_ASKS: u32 = 64;
/// One that has left rows out may be sent this many more for each port. That is enough for its
/// requests to end in a round, or else in a survey that passes a limit.
const ASKS_PER_PORT: u32 = 8;
/// A report may hold so many terms, ends and causes for each row that it may hold.
const ENTRIES_PER_ROW: usize = 16;

/// Why a partner's report or message cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unfit {
    /// It holds this, which no honest peer sends.
    Malformed(&'static str),
    /// It holds more than `max_partner_rows` allows.
    TooLarge,
}

const NOT_ITS_OWN: Unfit = Unfit::Malformed("a report on ports or messages that are not its own");

#[derive(Debug)]
pub(crate) struct Sent {
    pub message: Message,
    /// How many prompts the partner must have seen to have this one.
    prompts: u32,
    /// The partner has read it, and accepts it in no row.
    is_refused: bool,
}

/// One of a partner's channels. The link's variables are the places of these.
#[derive(Debug)]
pub(crate) struct SeatPort {
    pub handle: usize,
    pub var: Var,
    /// Whether the partner gets on it, or else puts.
    pub partner_gets: bool,
    /// It is a queue, and so in no report.
    pub is_queue: bool,
    /// What has crossed it, in either direction.
    pub payloads: Vec<Sent>,
    /// Some row of the report has it fire.
    pub is_offered: bool,
    /// This side has read what the report puts here, and refuses it.
    pub is_refused: bool,
}

/// What must be done before a round can give a partner some message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delivery {
    /// Nothing: the partner has it, or it is short enough to go with the decision.
    Ready,
    /// It must be sent, and the partner must report again.
    Ask,
    /// No round can now: it is too long, or the partner has yet to answer.
    Blocked,
}

#[derive(Debug)]
pub(crate) struct Seat {
    ports: Vec<SeatPort>,
    /// The longest message that the partner accepts.
    limit: usize,
    /// The report, which stands while it has a version.
    summary: Summary,
    version: Option<u32>,
    /// How many messages, widenings and requests the partner has been sent, and how many the report saw.
    prompts: u32,
    prompts_seen: u32,
    /// How many it may be sent in this attempt.
    max_asks: u32,
    is_widened: bool,
    sent_bytes: usize,
    received_bytes: usize,
}

impl SeatPort {
    pub fn new(handle: usize, var: Var, partner_gets: bool) -> SeatPort {
        let payloads = Vec::new();
        let (is_queue, is_offered, is_refused) = (false, false, false);
        SeatPort { handle, var, partner_gets, is_queue, payloads, is_offered, is_refused }
    }

    pub fn find(&self, message: &Message) -> Option<PayloadId> {
        let place = self.payloads.iter().position(|sent| sent.message == *message)?;
        Some(PayloadId(place as u32))
    }

    pub fn last_refused(&self) -> Option<&Message> {
        self.payloads.iter().rfind(|sent| sent.is_refused).map(|sent| &sent.message)
    }

    /// Whether the partner has refused this message, or any.
    pub fn has_refused(&self, id: Option<PayloadId>) -> bool {
        id.map_or_else(
            || self.payloads.iter().any(|it| it.is_refused),
            |id| self.payloads[id].is_refused,
        )
    }
}

impl Seat {
    pub fn new(ports: Vec<SeatPort>, limit: usize) -> Seat {
        Seat {
            ports,
            limit,
            summary: Summary::default(),
            version: None,
            prompts: 0,
            prompts_seen: 0,
            max_asks: MAX_ASKS,
            is_widened: false,
            sent_bytes: 0,
            received_bytes: 0,
        }
    }

    /// The same seat in its link's next attempt, in this one's buffers.
    pub fn renew(&mut self) {
        let (mut ports, mut summary) =
            (std::mem::take(&mut self.ports), std::mem::take(&mut self.summary));
        summary.clear();
        for port in &mut ports {
            let SeatPort {
                payloads,
                is_offered,
                is_refused,
                handle: _,
                var: _,
                partner_gets: _,
                is_queue: _,
            } = port;
            payloads.clear();
            payloads.shrink_to(MAX_ASKS as usize);
            (*is_offered, *is_refused) = (false, false);
        }
        *self = Seat { summary, ..Seat::new(ports, self.limit) };
    }

    pub fn ports(&self) -> &[SeatPort] {
        &self.ports
    }

    pub fn port(&self, end: VarEnd) -> &SeatPort {
        &self.ports[end.var()]
    }

    /// The report that stands, and its version.
    pub fn report(&self) -> Option<(&Summary, u32)> {
        Some((&self.summary, self.version?))
    }

    /// No search from now on uses the report.
    pub fn retract(&mut self) {
        self.version = None;
    }

    /// Whether the report has taken into account all that the partner was sent.
    pub fn is_current(&self) -> bool {
        self.prompts_seen == self.prompts
    }

    /// Whether the partner has refused any message that it was sent.
    pub fn has_refusals(&self) -> bool {
        self.ports.iter().any(|port| port.has_refused(None))
    }

    pub fn receive(&mut self, var: Var, message: Message, limit: usize) -> Result<(), Unfit> {
        let port =
            self.ports.get_mut(var.0 as usize).filter(|port| !port.partner_gets && !port.is_queue);
        let port = port.ok_or(Unfit::Malformed("a message on a port that is not its own"))?;
        self.received_bytes += message.len() + PAYLOAD_OVERHEAD_BYTES;
        if self.received_bytes > link_budget_bytes(limit) {
            let what = "more speculative messages than max_message_bytes allows in one round";
            return Err(Unfit::Malformed(what));
        }
        port.payloads.push(Sent { message, prompts: 0, is_refused: false });
        port.is_refused = false;
        Ok(())
    }

    /// Swaps `summary` with the last report, if it is fit to be loaded.
    pub fn replace(
        &mut self,
        summary: &mut Summary,
        (version, prompts_seen): (u32, u32),
        max_rows: usize,
    ) -> Result<(), Unfit> {
        let vetoes: usize = summary.remainders().map(Remainder::size).sum();
        let entries = summary.terms.len() + summary.scope.len() + summary.causes.len() + vetoes;
        if summary.rows.len().max(summary.tables.len()) > max_rows
            || entries > max_rows.saturating_mul(ENTRIES_PER_ROW)
        {
            return Err(Unfit::TooLarge);
        }
        if prompts_seen > self.prompts {
            return Err(Unfit::Malformed("a report on messages that it was not sent"));
        }
        self.check(summary)?;
        if self.count_sent(summary) > max_rows {
            return Err(Unfit::TooLarge);
        }
        std::mem::swap(&mut self.summary, summary);
        (self.version, self.prompts_seen) = (Some(version), prompts_seen);
        self.read_off_ports();
        Ok(())
    }

    /// Fills in each [`Remainder::sent`], and returns the sum. A search may try each such message
    /// as it would a row.
    fn count_sent(&self, summary: &mut Summary) -> usize {
        for table in &mut summary.tables {
            let Some(remainder) = &mut table.remainder else { continue };
            let outputs = summary.scope[table.scope.range()].iter().filter(|end| !end.gets());
            let sent = outputs.map(|&end| (end.var(), self.port(end).payloads.len() as u32));
            remainder.sent = sent.collect();
            remainder.sent.sort_unstable();
        }
        summary.remainders().flat_map(|it| &it.sent).map(|sent| sent.1 as usize).sum()
    }

    fn check(&self, summary: &Summary) -> Result<(), Unfit> {
        let require = |holds: bool| if holds { Ok(()) } else { Err(NOT_ITS_OWN) };
        let count = self.ports.len();
        require(summary.causes.iter().all(|it| it.first_from(Var(count as u32)).is_none()))?;
        // By port: the table whose scope has it.
        let mut tables = smallvec::SmallVec::<[Option<usize>; 8]>::from_elem(None, count);
        for (index, table) in summary.tables.iter().enumerate() {
            for end in summary.scope_of(table) {
                let port = self.ports.get(end.var().0 as usize).ok_or(NOT_ITS_OWN)?;
                let before = tables[end.var().0 as usize].replace(index);
                require(port.partner_gets == end.gets() && !port.is_queue && before.is_none())?;
            }
            for row in summary.rows_of(table) {
                let terms = &summary.terms[row.terms.range()];
                require(terms.is_sorted_by(|a, b| a.0 < b.0))?;
                for &(end, term) in terms {
                    require(tables.get(end.var().0 as usize) == Some(&Some(index)))?;
                    require(self.fits(summary, row, end, term))?;
                }
            }
            if let Some(remainder) = &table.remainder {
                for &(end, _) in remainder.vetoes.iter().flat_map(|veto| &veto.claims) {
                    require(tables.get(end.var().0 as usize) == Some(&Some(index)))?;
                    require(self.port(end).partner_gets == end.gets())?;
                }
            }
        }
        Ok(())
    }

    fn fits(&self, summary: &Summary, row: &Row, end: VarEnd, term: Term) -> bool {
        let port = self.port(end);
        let has = |id: PayloadId| (id.0 as usize) < port.payloads.len();
        port.partner_gets == end.gets()
            && match term {
                Term::Carries(id) => has(id),
                Term::Derives(id, causes) => {
                    has(id) && !end.gets() && (causes as usize) < summary.causes.len()
                }
                Term::Takes => end.gets(),
                Term::Waits => end.gets() && row.status != Status::Complete,
                Term::Fires | Term::Open => row.status != Status::Complete,
            }
    }

    /// Notes which ports the new report offers, and which messages it refuses.
    fn read_off_ports(&mut self) {
        let Summary { tables, scope, terms, refused, stalled, .. } = &self.summary;
        for (port, var) in self.ports.iter_mut().zip((0..).map(Var)) {
            port.is_offered = false;
            let may_refuse = port.partner_gets && refused.contains(var) && !stalled.contains(var);
            for sent in &mut port.payloads {
                sent.is_refused = may_refuse && sent.prompts <= self.prompts_seen;
            }
        }
        for table in tables {
            let Some(remainder) = &table.remainder else { continue };
            for end in &scope[table.scope.range()] {
                let port = &mut self.ports[end.var()];
                port.is_offered = true;
                port.payloads.iter_mut().for_each(|sent| sent.is_refused = false);
            }
            // Of an unlisted row, only a veto can tell that it does not take a message.
            for veto in remainder.vetoes.iter().filter(|veto| veto.wait == 0) {
                let Some((end, id)) = veto.lone_message() else { continue };
                if end.gets() && refused.contains(end.var()) && !stalled.contains(end.var()) {
                    let sent = self.ports[end.var()].payloads.get_mut(id.0 as usize);
                    sent.into_iter().for_each(|sent| sent.is_refused = true);
                }
            }
        }
        for &(end, term) in terms {
            let port = &mut self.ports[end.var()];
            port.is_offered = true;
            match term {
                Term::Carries(id) => port.payloads[id].is_refused = false,
                Term::Takes => port.payloads.iter_mut().for_each(|sent| sent.is_refused = false),
                _ => {}
            }
        }
    }

    /// Notes that this side refuses what the report puts on a port. Returns whether that leaves
    /// some table without a row.
    pub fn refuse(&mut self, place: Var) -> bool {
        self.ports[place].is_refused = true;
        let Summary { tables, rows, terms, .. } = &self.summary;
        // A row that has yet to read may put something else.
        let is_refused = |&(end, term): &(VarEnd, Term)| {
            matches!(term, Term::Carries(_) | Term::Derives(..)) && self.port(end).is_refused
        };
        let is_refused = |row: &Row| terms[row.terms.range()].iter().any(is_refused);
        let mut complete = tables.iter().filter(|table| table.remainder.is_none());
        complete.any(|table| rows[table.rows.range()].iter().all(is_refused))
    }

    /// For a partner that takes any message on this port without looking.
    pub fn delivery(&self, place: Var, message: &Message, id: Option<PayloadId>) -> Delivery {
        // All of a decision's messages must fit what may go with it.
        let is_short = (message.len() + 8) * self.ports.len() <= MAX_LATE_BYTES;
        match id {
            _ if message.len() > self.limit => Delivery::Blocked,
            _ if is_short => Delivery::Ready,
            Some(id) if self.ports[place].payloads[id].prompts <= self.prompts_seen => {
                Delivery::Ready
            }
            Some(_) => Delivery::Blocked,
            None => self.asking(message),
        }
    }

    /// For a message that the partner must have before it can be decided on.
    pub fn asking(&self, message: &Message) -> Delivery {
        if self.accepts(message) && self.may_be_asked() { Delivery::Ask } else { Delivery::Blocked }
    }

    /// Whether a message is short enough for the partner.
    pub fn accepts(&self, message: &Message) -> bool {
        message.len() <= self.limit
    }

    /// Whether the partner may be sent something that calls for another report.
    pub fn may_be_asked(&self) -> bool {
        self.is_current() && !self.is_spent()
    }

    /// Notes that it is asked for rows that it has left out.
    pub fn request(&mut self) {
        self.max_asks = MAX_ASKS + ASKS_PER_PORT * self.ports.len() as u32;
        self.prompts += 1;
    }

    /// Whether the partner has been sent all that one attempt of its link allows.
    pub fn is_spent(&self) -> bool {
        self.prompts >= self.max_asks || self.sent_bytes > link_budget_bytes(self.limit) / 4
    }

    /// Numbers a message that is about to be sent.
    pub fn send(&mut self, place: Var, message: Message) -> PayloadId {
        debug_assert!(self.ports[place].partner_gets, "only the putter of a channel sends");
        self.prompts += 1;
        self.sent_bytes += message.len() + PAYLOAD_OVERHEAD_BYTES;
        let payloads = &mut self.ports[place].payloads;
        payloads.push(Sent { message, prompts: self.prompts, is_refused: false });
        PayloadId(payloads.len() as u32 - 1)
    }

    /// Notes that the partner is asked for more than sketches, unless it was before.
    pub fn widen(&mut self) -> bool {
        let is_new = !std::mem::replace(&mut self.is_widened, true);
        self.prompts += u32::from(is_new);
        is_new
    }
}
