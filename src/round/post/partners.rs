//! Who holds each main port, and which seats a search has to look at.
//!
//! A report is loaded into every search if one of its ports leads anywhere but to a sparse
//! component. Otherwise it lies dormant until that component touches one of its ports, and the
//! search then starts again with it. So idle partners cost a round nothing.

use super::queues::{Placement, QueueEnd, QueueEnds, Supply};
use super::seat::{Seat, SeatPort, Unfit};
use crate::round::model::handles::HandleSet;
use crate::round::model::wiring::Wiring;
use crate::round::{Attachment, Goal, Layout, PayloadId, Remainder, Request, SeatId, Summary, Var};
use crate::vm::{Message, Network, Skip};

/// A search may start again so often for a few more ports each time.
const MAX_SHORT_STEPS: u32 = 2;

/// What a partner must be sent.
#[derive(Clone, Debug)]
pub enum Prompt {
    /// A message on this variable of its link.
    Message(Var, Message),
    /// A request for more than sketches.
    Widen,
    /// A request for rows that it has left out.
    Request(Request),
}

/// A port's seat, and its variable on that seat's link.
type Place = (SeatId, Var);

#[derive(Debug)]
struct Occupant {
    seat: Seat,
    /// Its report is loaded into every search.
    is_eager: bool,
    /// The last search that its report was loaded into.
    loaded_in: u64,
}

/// The seats that one search has loaded, and the dormant ports that it has touched since.
#[derive(Debug, Default)]
struct Waking {
    search: u64,
    /// `None` outside a search, when a branch is only being repeated.
    goal: Option<Goal>,
    loaded: usize,
    touched: Vec<usize>,
    /// How many restarts have added few ports, and the handle from which to load more unasked.
    short_steps: u32,
    read_up_to: usize,
}

/// The partners of one peer, as its solver sees them.
#[derive(Debug, Default)]
pub struct Partners {
    /// By handle, what `partner` gives.
    numbers: Vec<i64>,
    /// By handle, up to the last that a partner has held.
    places: Vec<Option<Place>>,
    occupants: Vec<Option<Occupant>>,
    queues: QueueEnds,
    /// The ports at which a partner may come and go.
    open: HandleSet,
    /// The ports on which something may be put. It may hold more, but never fewer, than those of
    /// the reports that a search or a vote has.
    may_put: HandleSet,
    /// The ports whose partner has changed since the last round.
    changed: HandleSet,
    /// The seats to load into every search, and the one that reported last.
    eager: Vec<SeatId>,
    latest: Option<SeatId>,
    waking: Waking,
    prompts: Vec<(SeatId, Prompt)>,
    refusal_changes: u64,
}

impl Partners {
    pub(crate) fn new(layout: &Layout) -> Partners {
        let count = layout.ports.len();
        let set = || HandleSet::new(count);
        let (mut open, mut may_put, mut changed) = (set(), set(), set());
        layout.open.iter().for_each(|&handle| open.insert(handle));
        let is_seat = |attachment: &Attachment| matches!(attachment, Attachment::Seat(_));
        for handle in (0..count).filter(|&handle| !is_seat(&layout.ports[handle])) {
            may_put.insert(handle);
            changed.insert(handle);
        }
        // Made of zeros, it takes no memory for the seats that nobody has held.
        let mut numbers = vec![0; count];
        let natives = numbers.iter_mut().zip(&layout.ports);
        natives.filter(|(_, it)| matches!(it, Attachment::Native)).for_each(|it| *it.0 = -1);
        Partners { numbers, open, may_put, changed, ..Partners::default() }
    }

    /// What `partner` gives for a main port.
    pub fn number(&self, handle: usize) -> i64 {
        self.numbers[handle]
    }

    /// Changes that. No search may be under way, and no vote outstanding.
    pub fn set_number(&mut self, handle: usize, number: i64) {
        self.numbers[handle] = number;
        self.changed.insert(handle);
    }

    pub(crate) fn sit(
        &mut self,
        id: SeatId,
        (handles, limit): (&[usize], usize),
        network: &Network,
        wiring: &Wiring,
    ) {
        let mut ports = Vec::with_capacity(handles.len());
        for (&handle, place) in handles.iter().zip((0..).map(Var)) {
            self.places.resize(self.places.len().max(handle + 1), None);
            let before = self.places[handle].replace((id, place));
            debug_assert!(before.is_none(), "a port has one partner");
            let var = wiring.var_end(wiring.outer()[handle]).var();
            let port = SeatPort::new(handle, var, !network.ports[handle].port.is_in());
            ports.push(SeatPort { is_queue: self.queues.get(handle).is_some(), ..port });
        }
        let is_eager = handles.iter().any(|&it| !wiring.is_dormant(wiring.outer()[it].channel()));
        self.eager.extend(is_eager.then_some(id));
        if self.occupants.len() <= id.0 as usize {
            self.occupants.resize_with(id.0 as usize + 1, || None);
        }
        let occupant = Occupant { seat: Seat::new(ports, limit), is_eager, loaded_in: 0 };
        let before = self.occupants[id].replace(occupant);
        debug_assert!(before.is_none(), "a seat has one partner");
    }

    /// Forgets a partner. No search may be under way, and no vote outstanding.
    pub fn vacate(&mut self, id: SeatId) {
        self.renew(id);
        let Some(Occupant { seat, is_eager, .. }) = self.occupants[id].take() else { return };
        seat.ports().iter().for_each(|port| self.places[port.handle] = None);
        if is_eager {
            self.eager.retain(|&other| other != id);
        }
    }

    /// Forgets all of the last attempt of a partner's link, under the same conditions.
    pub fn renew(&mut self, id: SeatId) {
        debug_assert!(self.prompts.iter().all(|it| it.0 != id), "its prompts have been sent");
        let Some(Occupant { seat, .. }) = &mut self.occupants[id] else { return };
        self.refusal_changes += u64::from(seat.has_refusals());
        let shared = seat.ports().iter().filter(|port| !port.is_queue);
        shared.for_each(|port| self.may_put.remove(port.handle));
        seat.renew();
    }

    pub(crate) fn add_queue(&mut self, handle: usize, end: QueueEnd) {
        self.queues.insert(handle, end, self.numbers.len());
    }

    /// A port is no queue's any more. No search may be under way, and no vote outstanding.
    pub fn remove_queue(&mut self, handle: usize) {
        self.take_head(handle);
        self.queues.remove(handle);
    }

    /// Says what a queue has for the searches from now on. None may be under way.
    #[inline]
    pub fn supply(&mut self, handle: usize, supply: Supply) {
        let Some(end) = self.queues.get_mut(handle) else { return };
        if let Supply::Head(_) | Supply::Orphan(_) = supply {
            self.may_put.insert(handle);
            // Whether a round could ever happen depends on a head that no other can replace.
            self.refusal_changes += u64::from(!end.is_open);
        }
        end.supply = supply;
    }

    /// A round has taken the head of a queue, and no vote is left that has it.
    #[inline]
    pub fn take_head(&mut self, handle: usize) {
        if let Some(end) = self.queues.get_mut(handle) {
            end.supply = Supply::Nothing;
            if end.placement != Placement::Uplink {
                self.may_put.remove(handle);
            }
        }
    }

    #[inline]
    pub(crate) fn queues(&self) -> &QueueEnds {
        &self.queues
    }

    #[inline]
    pub(crate) fn queues_mut(&mut self) -> &mut QueueEnds {
        &mut self.queues
    }

    /// The queue at a port, if it is not in this search yet. From now on it is.
    #[inline]
    pub(crate) fn load_queue(&mut self, handle: usize) -> Option<&QueueEnd> {
        let (end, search) = (self.queues.get_mut(handle)?, self.waking.search);
        (std::mem::replace(&mut end.loaded_in, search) != search).then_some(())?;
        self.waking.loaded += usize::from(end.placement == Placement::Dormant);
        Some(end)
    }

    pub(crate) fn seat(&self, id: SeatId) -> Option<&Seat> {
        Some(&self.occupants.get(id.0 as usize)?.as_ref()?.seat)
    }

    fn seat_mut(&mut self, id: SeatId) -> Option<&mut Seat> {
        Some(&mut self.occupants.get_mut(id.0 as usize)?.as_mut()?.seat)
    }

    /// The seat that holds a port, and the port's variable on its link.
    pub(crate) fn place(&self, handle: usize) -> Option<Place> {
        *self.places.get(handle)?
    }

    pub(crate) fn port(&self, handle: usize) -> Option<&SeatPort> {
        let (id, place) = self.place(handle)?;
        Some(&self.seat(id)?.ports()[place])
    }

    /// Files a partner's speculative message. `limit` is this peer's `max_message_bytes`.
    pub fn receive(
        &mut self,
        id: SeatId,
        var: Var,
        message: Message,
        limit: usize,
    ) -> Result<(), Unfit> {
        self.seat_mut(id).map_or(Ok(()), |seat| seat.receive(var, message, limit))
    }

    /// Swaps `summary` with a partner's last report. `counts` are its version, and the prompts
    /// that it has seen.
    pub fn report(
        &mut self,
        id: SeatId,
        summary: &mut Summary,
        counts: (u32, u32),
        max_rows: usize,
    ) -> Result<(), Unfit> {
        let Some(Occupant { seat, .. }) = &mut self.occupants[id] else { return Ok(()) };
        let had_refusals = seat.has_refusals();
        seat.replace(summary, counts, max_rows)?;
        self.refusal_changes += u64::from(had_refusals || seat.has_refusals());
        let puts = seat.ports().iter().filter(|port| port.is_offered && !port.partner_gets);
        puts.for_each(|port| self.may_put.insert(port.handle));
        self.latest = Some(id);
        Ok(())
    }

    /// No later search uses this partner's report.
    pub fn retract(&mut self, id: SeatId) {
        self.seat_mut(id).into_iter().for_each(Seat::retract);
    }

    /// Whether a partner has answered all that it was sent.
    pub fn has_answered(&self, id: SeatId) -> bool {
        self.seat(id).is_none_or(|seat| seat.is_current() || seat.report().is_none())
    }

    /// Whether a partner's link must begin another attempt before it can be sent more.
    pub fn is_spent(&self, id: SeatId) -> bool {
        self.seat(id).is_some_and(Seat::is_spent)
    }

    /// Whether this side has refused what a partner's report puts on this port.
    pub fn is_refused(&self, handle: usize) -> bool {
        self.port(handle).is_some_and(|port| port.is_refused)
    }

    /// Whether the report of the partner at this port lists all that it might put there.
    pub fn lists_all(&self, handle: usize) -> bool {
        let Some((id, place)) = self.place(handle) else { return true };
        let report = self.seat(id).and_then(Seat::report);
        let is_left_out =
            |it: &Remainder| it.sent.binary_search_by_key(&place, |sent| sent.0).is_ok();
        report.is_none_or(|(summary, _)| !summary.remainders().any(is_left_out))
    }

    /// Notes that it does. Returns whether no row of the report is left.
    pub fn refuse(&mut self, handle: usize) -> bool {
        let Some((id, place)) = self.place(handle) else { return false };
        self.seat_mut(id).is_some_and(|seat| seat.report().is_some() && seat.refuse(place))
    }

    /// Grows whenever the messages that partners have refused may have changed.
    #[inline]
    pub fn refusal_changes(&self) -> u64 {
        self.refusal_changes
    }

    /// Queues a message for the partner at a port, and returns its number.
    pub(crate) fn send(&mut self, handle: usize, message: Message) -> Option<PayloadId> {
        let (id, place) = self.place(handle)?;
        self.prompts.push((id, Prompt::Message(place, message.clone())));
        Some(self.seat_mut(id)?.send(place, message))
    }

    /// Asks a partner for more than sketches, and tells whether it was not asked before.
    pub(crate) fn widen(&mut self, id: SeatId) -> bool {
        let is_new = self.seat_mut(id).is_some_and(Seat::widen);
        self.prompts.extend(is_new.then_some((id, Prompt::Widen)));
        is_new
    }

    /// Asks a partner for rows that it has left out.
    pub(crate) fn request(&mut self, id: SeatId, request: Request) {
        self.seat_mut(id).into_iter().for_each(Seat::request);
        self.prompts.push((id, Prompt::Request(request)));
    }

    /// Hands over what has been queued for partners, in order.
    #[inline]
    pub fn take_prompts(&mut self) -> impl Iterator<Item = (SeatId, Prompt)> + '_ {
        self.prompts.drain(..)
    }

    /// Whether `partner` has no answer yet for this port, since anyone might still come.
    pub(crate) fn is_undetermined(&self, handle: usize) -> bool {
        matches!(self.waking.goal, Some(Goal::Diagnose | Goal::Reopen))
            && self.open.contains(handle)
    }

    /// See [`crate::vm::Oracle::skip`].
    pub(crate) fn skip(&self, handle: usize, what: Skip) -> u32 {
        let set = match what {
            Skip::Idle => &self.may_put,
            Skip::Unchanged => &self.changed,
        };
        (set.next(handle).unwrap_or(self.numbers.len()) - handle) as u32
    }

    #[inline]
    pub(crate) fn count_round(&mut self) {
        self.changed.clear();
    }

    #[inline]
    pub(crate) fn begin_search(&mut self, goal: Goal) {
        self.waking.touched.clear();
        let Waking { search, touched, .. } = std::mem::take(&mut self.waking);
        self.waking = Waking { search: search + 1, goal: Some(goal), touched, ..Waking::default() };
    }

    /// From now on a dormant port is silent, whatever has been reported since.
    #[inline]
    pub(crate) fn end_search(&mut self) {
        self.waking.goal = None;
    }

    /// The seat in this place among those that a search starts with. The one that reported last is
    /// likely to be touched, so loading it saves a restart.
    pub(crate) fn first_to_load(&self, place: usize) -> Option<SeatId> {
        self.eager.get(place).copied().or(self.latest.filter(|_| place == self.eager.len()))
    }

    /// Notes that a seat's report is being loaded, and tells whether it is not in this search yet.
    pub(crate) fn mark_loaded(&mut self, id: SeatId) -> bool {
        let search = self.waking.search;
        let occupant = self.occupants[id].as_mut().filter(|it| it.seat.report().is_some());
        let is_new =
            occupant.is_some_and(|it| std::mem::replace(&mut it.loaded_in, search) != search);
        self.waking.loaded += usize::from(is_new);
        is_new
    }

    /// Notes that a component has touched a dormant port which is not in the problem. Returns
    /// whether the search should start again at once. It goes on for longer the more it has loaded,
    /// so that touching many ports takes few restarts.
    pub(crate) fn touch(&mut self, handle: usize, partner_gets: bool) -> bool {
        let matters = self.matters(handle, partner_gets);
        if matters && self.waking.touched.last() != Some(&handle) {
            self.waking.touched.push(handle);
        }
        matters && 2 * self.waking.touched.len() >= self.waking.loaded
    }

    /// Whether the search would be another with what lies behind this dormant port.
    fn matters(&self, handle: usize, partner_gets: bool) -> bool {
        let (queue, search) = (self.queues.get(handle), self.waking.search);
        match self.waking.goal {
            None => false,
            Some(_) if queue.is_some_and(|it| it.loaded_in == search) => false,
            Some(Goal::Round) if queue.is_some() => queue.is_some_and(QueueEnd::is_ready),
            Some(Goal::Round) => self.place(handle).is_some_and(|(id, place)| {
                self.occupants[id].as_ref().is_some_and(|Occupant { seat, loaded_in, .. }| {
                    *loaded_in != search
                        && seat.report().is_some()
                        && seat.ports()[place].is_offered
                })
            }),
            Some(Goal::Screen(_)) => partner_gets,
            Some(Goal::Diagnose | Goal::Reopen) => true,
        }
    }

    /// A component that needs each port in turn to fire gets one further with each restart. When
    /// that keeps happening, as many ports are counted as touched as have been loaded.
    pub(crate) fn read_ahead(&mut self) {
        let Waking { goal, loaded, .. } = self.waking;
        if goal != Some(Goal::Round) || 2 * self.waking.touched.len() >= loaded {
            return;
        }
        self.waking.short_steps += 1;
        while self.waking.short_steps > MAX_SHORT_STEPS
            && self.waking.touched.len() < loaded
            && let Some(handle) = self.open.next(self.waking.read_up_to)
        {
            self.waking.read_up_to = handle + 1;
            if self.matters(handle, false) {
                self.waking.touched.push(handle);
            }
        }
    }

    /// Whether the search has taken a port for silent that may not be.
    #[inline]
    pub(crate) fn must_restart(&self) -> bool {
        !self.waking.touched.is_empty()
    }

    /// The next such port.
    pub(crate) fn next_touched(&mut self) -> Option<usize> {
        let handle = self.waking.touched.pop()?;
        self.waking.loaded += usize::from(self.waking.goal != Some(Goal::Round));
        Some(handle)
    }
}
