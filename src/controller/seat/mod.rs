//! A peer's partners: who they are, and the comings and goings that have yet to take effect.
//!
//! A search or a vote may rest on a partner's report and on its number. So whatever changes those
//! is queued here, and an attempt applies it when there is neither.

mod queues;
mod seats;
mod uplink;

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
pub(super) use seats::{GRACE_US, Seat, Seats};
pub(super) use uplink::Uplink;

use super::link::{Links, Role};
use super::queue::Queues;
use super::types::{LinkId, NotDropped, PartnerId};
use crate::round::SeatId;
use crate::wire::{End, Epoch, Failed, Frame, Lineage};

/// How a partner is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    /// It is a peer of this side, or a plain socket that is not open.
    Fixed,
    Seat(SeatId),
    Uplink,
    /// All its channels here are queues, or else it is a peer of this side that has some.
    Queues,
    OpenSocket,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    /// Its ports are its own, but no round knows of it yet.
    Coming,
    Present,
    Going,
    /// It has gone, and rounds have yet to take all that it put into its queues.
    Draining,
}

#[derive(Debug)]
pub(super) struct Partner {
    pub name: String,
    pub ports: Vec<usize>,
    pub way: Way,
    /// All its ports here are open, so the connector outlives it.
    pub is_open: bool,
    pub standing: Standing,
    /// See [`crate::controller::Presence::link`].
    pub link_number: u64,
    /// The identifier of its connector, if it is of another side or has queues.
    peer: Option<u64>,
    /// The link of its queues, if it has any, until that is over.
    queue_link: Option<LinkId>,
}

/// Something that takes effect between searches.
#[derive(Debug)]
pub(super) enum Change {
    Join(PartnerId),
    /// It is told this, if it can still hear.
    Leave(PartnerId, End),
    /// This attempt of a seat's link ends without a round, and perhaps with a failure.
    Renew(PartnerId, Epoch, Option<Failed>),
}

#[derive(Debug, Default)]
pub(super) struct Partners {
    all: FxHashMap<PartnerId, Partner>,
    last_number: i64,
    changes: VecDeque<Change>,
    seats: Seats,
    uplink: Option<Uplink>,
    /// The peers that have dialled another side, on the way up from this one.
    lineage: Vec<u64>,
    /// The ports of links that have gone, which the handshakes may give to others.
    vacated: Vec<Vec<usize>>,
    /// Why the uplink is vacant, if a listener has said.
    dial_trouble: Option<String>,
    pub queues: Queues,
    /// The partner of each link that has queues.
    by_queue_link: FxHashMap<LinkId, PartnerId>,
    drains: queues::Drains,
}

impl Partners {
    /// Numbers a new partner. It has its ports in the rounds once its [`Change::Join`] is applied.
    pub fn add(&mut self, name: String, ports: Vec<usize>, way: Way, is_open: bool) -> PartnerId {
        self.last_number += 1;
        let id = PartnerId(self.last_number);
        let (standing, link_number, peer, queue_link) = (Standing::Coming, 0, None, None);
        let partner =
            Partner { name, ports, way, is_open, standing, link_number, peer, queue_link };
        self.all.insert(id, partner);
        if way != Way::Uplink {
            self.changes.push_back(Change::Join(id));
        }
        id
    }

    /// A partner of another side has finished its handshake on `link`.
    pub fn seat(
        &mut self,
        links: &mut Links,
        link: LinkId,
        ports: Vec<usize>,
        is_open: bool,
    ) -> PartnerId {
        let seat = self.seats.next_id();
        let id = self.add(links.partner_name(link), ports, Way::Seat(seat), is_open);
        self.seats.insert(seat, Seat::new(id, link));
        links.introduce(link, *links.peer(link), Role::Seat(seat));
        id
    }

    /// This peer has finished its handshake with the listener of another side. It joins once that
    /// has sent its lineage.
    pub fn dial(
        &mut self,
        links: &mut Links,
        link: LinkId,
        (ports, is_open): (Vec<usize>, bool),
        round_trip_us: u64,
    ) -> PartnerId {
        debug_assert!(self.uplink.is_none(), "a side has one uplink");
        let id = self.add(links.partner_name(link), ports, Way::Uplink, is_open);
        self.uplink = Some(Uplink::new(id, link, round_trip_us));
        links.set_role(link, Role::Uplink);
        id
    }

    pub fn get(&self, id: PartnerId) -> Option<&Partner> {
        self.all.get(&id)
    }

    pub fn get_mut(&mut self, id: PartnerId) -> Option<&mut Partner> {
        self.all.get_mut(&id)
    }

    /// A partner that the rounds know of, and that has not been seen to go.
    pub fn present(&self, id: PartnerId) -> Option<&Partner> {
        self.get(id).filter(|partner| partner.standing == Standing::Present)
    }

    #[inline]
    pub fn seats(&self) -> &Seats {
        &self.seats
    }

    #[inline]
    pub fn seats_mut(&mut self) -> &mut Seats {
        &mut self.seats
    }

    #[inline]
    pub fn uplink(&self) -> Option<&Uplink> {
        self.uplink.as_ref()
    }

    #[inline]
    pub fn uplink_mut(&mut self) -> Option<&mut Uplink> {
        self.uplink.as_mut()
    }

    /// The partner that a link between sides leads to.
    pub fn at(&self, links: &Links, link: LinkId) -> Option<PartnerId> {
        match *links.role(link) {
            Role::Seat(seat) => Some(self.seats.get(seat)?.partner()),
            Role::Uplink => Some(self.uplink()?.partner()),
            Role::Queues => self.by_queue_link.get(&link).copied(),
            _ => None,
        }
    }

    /// The link of a partner of another side, while it is up.
    pub fn link_to(&self, id: PartnerId) -> Option<LinkId> {
        match self.get(id)?.way {
            Way::Seat(seat) => self.seats.get(seat)?.link(),
            Way::Uplink => self.uplink()?.link(),
            Way::Queues => self.get(id)?.queue_link,
            Way::Fixed | Way::OpenSocket => None,
        }
    }

    /// Closes that link, if it is up.
    pub fn hang_up(&mut self, links: &mut Links, id: PartnerId) {
        let queue_link = self.cut_queues(id);
        let link = match self.get(id).map(|partner| partner.way) {
            Some(Way::Seat(seat)) => self.seats.get_mut(seat).and_then(Seat::take_link),
            Some(Way::Uplink) => self.uplink_mut().and_then(Uplink::take_link),
            _ => queue_link,
        };
        link.into_iter().for_each(|link| links.close(link));
    }

    /// Queues a partner's going. The first reason stands. One that no round has known of goes at
    /// once.
    pub fn leave(&mut self, links: &mut Links, id: PartnerId, end: End) {
        let has_undelivered = self.has_undelivered(id);
        let Some(partner) = self.all.get_mut(&id) else { return };
        match (partner.standing, partner.way) {
            (Standing::Going, _) => {}
            (Standing::Draining, _) if has_undelivered => {}
            (Standing::Coming, Way::Seat(_) | Way::Uplink | Way::Queues)
                if partner.is_open && !has_undelivered =>
            {
                self.changes.retain(|change| !matches!(change, Change::Join(it) if *it == id));
                self.remove(links, id, &end);
            }
            _ => {
                partner.standing = Standing::Going;
                let end = self.drains.end(id).unwrap_or(end);
                self.changes.push_back(Change::Leave(id, end));
            }
        }
    }

    /// Whether the application may drop this partner.
    pub fn may_drop(&self, id: PartnerId) -> Result<(), NotDropped> {
        let partner = self.holder(id).ok_or(NotDropped::NoSuchPartner)?;
        if partner.is_open { Ok(()) } else { Err(NotDropped::NotOpen) }
    }

    /// Tells a partner why it goes, closes its link and forgets it.
    pub fn remove(&mut self, links: &mut Links, id: PartnerId, end: &End) -> Option<Partner> {
        self.say_goodbye(links, id, end);
        let partner = self.all.remove(&id)?;
        self.queues.remove(&partner.ports);
        self.see_off_required(links);
        match partner.way {
            Way::Seat(seat) => self.seats.remove(seat),
            Way::Uplink => self.uplink = None,
            Way::Queues => {}
            Way::Fixed | Way::OpenSocket => return Some(partner),
        }
        self.vacated.push(partner.ports.clone());
        Some(partner)
    }

    fn say_goodbye(&mut self, links: &mut Links, id: PartnerId, end: &End) {
        if let Some(link) = self.link_to(id) {
            self.queues.send_all(links);
            links.send(link, &Frame::End(End { was_connected: true, ..end.clone() }));
        }
        self.hang_up(links, id);
    }

    /// Queues the end of the present attempt of a seat's link, unless that is queued.
    pub fn renew(&mut self, id: SeatId, failed: Option<Failed>) {
        if let Some(seat) = self.seats.get_mut(id)
            && seat.begin_renewal()
        {
            self.changes.push_back(Change::Renew(seat.partner(), seat.epoch(), failed));
        }
    }

    pub fn queue(&mut self, change: Change) {
        self.changes.push_back(change);
    }

    #[inline]
    pub fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.changes.iter()
    }

    pub fn next_change(&mut self) -> Option<Change> {
        self.changes.pop_front()
    }

    /// Makes a change the next again.
    pub fn put_back(&mut self, change: Change) {
        self.changes.push_front(change);
    }

    #[inline]
    pub fn has_vacated(&self) -> bool {
        !self.vacated.is_empty()
    }

    #[inline]
    pub fn next_vacated(&mut self) -> Option<Vec<usize>> {
        self.vacated.pop()
    }

    pub fn lineage(&self) -> &[u64] {
        &self.lineage
    }

    /// Tells the partner at each seat of the sides that are now above this one.
    pub fn set_lineage(&mut self, links: &mut Links, diallers: Vec<u64>) {
        self.lineage = diallers;
        for seat in self.seats.iter() {
            self.send_lineage(links, seat.partner());
        }
    }

    pub fn send_lineage(&self, links: &mut Links, id: PartnerId) {
        if let Some((partner, link)) = self.present(id).zip(self.link_to(id)) {
            let lineage = Lineage { link: partner.link_number, diallers: self.lineage.clone() };
            links.send(link, &Frame::Lineage(lineage));
        }
    }

    pub fn dial_trouble(&self) -> Option<&str> {
        self.dial_trouble.as_deref()
    }

    /// Returns whether this is news.
    pub fn set_dial_trouble(&mut self, trouble: Option<String>) -> bool {
        std::mem::replace(&mut self.dial_trouble, trouble) != self.dial_trouble
    }

    #[cfg(debug_assertions)]
    pub fn check_invariants(&self, links: &Links) {
        for change in &self.changes {
            if let Change::Leave(id, _) = change {
                assert_eq!(self.all[id].standing, Standing::Going, "a partner leaves once");
            }
        }
        if let Some(uplink) = self.uplink() {
            assert_eq!(self.all[&uplink.partner()].way, Way::Uplink, "an uplink has its partner");
            let is_open = |link| matches!(links.role(link), Role::Uplink | Role::Spare);
            assert!(uplink.link().is_none_or(is_open), "and its link, until that is closed");
        }
    }
}
