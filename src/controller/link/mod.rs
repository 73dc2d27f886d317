//! A controller's links to other connectors, and the events for its driver.

mod clash;
mod handshake;
mod listen;
mod liveness;
mod matching;
mod resume;

use std::collections::VecDeque;

pub(super) use handshake::{Handshakes, Met, SECOND_UPLINK};
pub(super) use resume::Heard;
use resume::{Resuming, Tether};

use super::patience::Patience;
use super::types::{Config, DialId, Event, LinkId, ListenerId, Moment};
use crate::round::{NeighbourId, SeatId};
use crate::wire::{Frame, Greeting, Hello, Inbox, Outbox, Version};

/// How far a link has come, and what it is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// It has said hello, and waits for as long as the listener is not in connect.
    Dialled(DialId),
    /// A stranger, until it says hello.
    Accepted(ListenerId),
    /// Its ports may come free, if another handshake is abandoned.
    Parked(ListenerId, Box<Hello>),
    /// It waits its turn for a seat, for as long as it likes, and is told so again and again.
    Queued(ListenerId, Box<Hello>),
    /// It holds these ports, and has yet to confirm.
    Reserved(Vec<usize>),
    /// It leads to a peer, and the election is not over.
    Joined,
    /// It leads straight to a peer, for a scheme that has yet to be agreed on.
    Shortcut,
    /// Another link leads to the same peer, or it leads to this one. Nothing is expected of it.
    Spare,
    /// Rounds run over it.
    Neighbour(NeighbourId),
    /// A partner of another side has dialled it.
    Seat(SeatId),
    /// It leads to the listener of another side.
    Uplink,
    /// All its channels are queues, or no others are left to it.
    Queues,
    /// It lingers, or is a stream for another link. To all but [`resume`] it is closed.
    Hidden,
    /// The driver has yet to hear that it must close it.
    Closing,
    /// Its number may be given to a new link.
    Free,
}

impl Role {
    pub fn is_admitted(&self) -> bool {
        matches!(self, Role::Joined | Role::Shortcut | Role::Spare | Role::Neighbour(_))
            || self.is_between_sides()
    }

    pub fn is_between_sides(&self) -> bool {
        matches!(self, Role::Seat(_) | Role::Uplink | Role::Queues)
    }

    pub fn is_closed(&self) -> bool {
        matches!(self, Role::Hidden | Role::Closing | Role::Free)
    }
}

#[derive(Debug)]
struct Link {
    /// The other end, as sentences name it.
    name: String,
    /// How much of that is its address.
    address_length: usize,
    /// That of its certificate.
    subject: Option<Box<str>>,
    role: Role,
    peer: Greeting,
    tether: Tether,
    inbox: Inbox,
    outbox: Outbox,
    /// For how much longer it may be silent. What a stranger sends does not extend its stay.
    silence: Patience,
    last_sent: Moment,
    /// It has dialled and is not let in yet, but the listener may not keep silent for ever.
    needs_answers: bool,
    /// It is in [`Links::transmits`].
    is_queued: bool,
    /// If it carries queues, the most that those which this peer puts into hold.
    queue_bytes: Option<u64>,
}

#[derive(Debug)]
pub(super) struct Links {
    now: Moment,
    all: Vec<Link>,
    free: Vec<LinkId>,
    transmits: VecDeque<LinkId>,
    events: VecDeque<Event>,
    timeout_us: u64,
    max_message_bytes: usize,
    /// When some link next needs a keep-alive or may have fallen silent.
    sweep_at: Moment,
    /// The connector is, so no more keep-alives are sent.
    is_over: bool,
    resuming: Resuming,
}

impl Links {
    pub fn new(config: &Config) -> Links {
        Links {
            now: Moment(0),
            all: Vec::new(),
            free: Vec::new(),
            transmits: VecDeque::new(),
            events: VecDeque::new(),
            timeout_us: config.peer_timeout.as_micros().try_into().unwrap_or(u64::MAX),
            max_message_bytes: config.limits.max_message_bytes,
            sweep_at: Moment::NEVER,
            is_over: false,
            resuming: Resuming::new(config),
        }
    }

    #[inline]
    pub fn now(&self) -> Moment {
        self.now
    }

    /// Time never goes back, whatever a driver says.
    #[inline]
    pub fn set_time(&mut self, now: Moment) {
        self.now = self.now.max(now);
    }

    pub fn name(&self, id: LinkId) -> &str {
        &self.all[id].name
    }

    pub fn set_subject(&mut self, id: LinkId, subject: String) {
        self.all[id].subject = Some(subject.into());
    }

    /// The other end's address, and the subject of its certificate.
    pub fn partner_name(&self, id: LinkId) -> String {
        let link = &self.all[id];
        let address = &link.name[..link.address_length];
        link.subject.as_ref().map_or(address.to_owned(), |subject| format!("{address} {subject}"))
    }

    #[inline]
    pub fn role(&self, id: LinkId) -> &Role {
        &self.all[id].role
    }

    pub fn set_role(&mut self, id: LinkId, role: Role) {
        debug_assert!(!self.role(id).is_closed(), "a link that was closed stays closed");
        self.all[id].role = role;
    }

    /// A link carries a queue, into which this peer may put so many bytes.
    pub fn add_queue(&mut self, id: LinkId, bytes: u64) {
        let link = &mut self.all[id];
        link.queue_bytes = Some(link.queue_bytes.unwrap_or(0).saturating_add(bytes));
        if bytes > 0 {
            self.must_deliver(id);
        }
    }

    #[inline]
    pub fn has_queues(&self, id: LinkId) -> bool {
        self.all[id].queue_bytes.is_some()
    }

    /// A link is not needed for rounds, since another leads to the same peer. Its queues stay.
    pub fn set_spare(&mut self, id: LinkId) {
        self.set_role(id, if self.has_queues(id) { Role::Queues } else { Role::Spare });
    }

    /// The peer timeout, from now.
    pub fn patience(&self) -> Patience {
        Patience::new(self.now, self.timeout_us)
    }

    /// What the other end said of itself, with a `max_message_bytes` no higher than this peer's.
    #[inline]
    pub fn peer(&self, id: LinkId) -> &Greeting {
        &self.all[id].peer
    }

    #[inline]
    pub fn inbox(&mut self, id: LinkId) -> &mut Inbox {
        &mut self.all[id].inbox
    }

    /// For taking bytes out. Whoever puts any in uses [`Links::write`].
    #[inline]
    pub fn outbox(&mut self, id: LinkId) -> &mut Outbox {
        &mut self.all[id].outbox
    }

    pub fn with_role(&self, wanted: impl Fn(&Role) -> bool) -> Vec<LinkId> {
        let ids = (0..).map(LinkId).zip(&self.all);
        ids.filter(|(_, link)| wanted(&link.role)).map(|(id, _)| id).collect()
    }

    pub fn open(&mut self, name: String, role: Role) -> LinkId {
        let link = Link {
            address_length: name.len(),
            subject: None,
            name,
            role,
            peer: Greeting::default(),
            tether: Tether::default(),
            inbox: Inbox::default(),
            outbox: Outbox::default(),
            silence: self.patience(),
            last_sent: self.now,
            needs_answers: false,
            is_queued: false,
            queue_bytes: None,
        };
        self.sweep_at = self.sweep_at.min(link.silence.due());
        let Some(id) = self.free.pop() else {
            self.all.push(link);
            return LinkId(self.all.len() as u32 - 1);
        };
        debug_assert_eq!(*self.role(id), Role::Free, "only a free number is used again");
        self.all[id] = link;
        id
    }

    /// The outbox of a link that is about to be written to.
    #[inline]
    pub fn write(&mut self, id: LinkId) -> &mut Outbox {
        let link = &mut self.all[id];
        debug_assert_ne!(link.role, Role::Free, "nothing is written to a link that is gone");
        link.last_sent = self.now;
        if !std::mem::replace(&mut link.is_queued, true) {
            self.transmits.push_back(id);
        }
        &mut link.outbox
    }

    pub fn send(&mut self, id: LinkId, frame: &Frame) {
        tracing::trace!(peer = self.name(id), "sent {frame}");
        self.write(id).push(frame);
    }

    /// Sends a link's preface.
    fn begin(&mut self, id: LinkId, version: Version) {
        let outbox = self.write(id);
        outbox.set_version(version);
        outbox.preface();
    }

    /// Sends a dialler a frame of the handshake. The first comes with a preface in the dialler's
    /// version, or in the one that all speak if it has not named any yet.
    fn answer(&mut self, id: LinkId, frame: &Frame) {
        if !matches!(self.role(id), Role::Queued(..)) {
            self.begin(id, self.all[id].inbox.version().unwrap_or(Version::V1));
        }
        self.send(id, frame);
    }

    /// Tells a dialler why it is not let in, and closes its link.
    pub fn refuse(&mut self, id: LinkId, text: String) {
        tracing::debug!(peer = self.name(id), "a dialler is turned away: {text}");
        self.answer(id, &Frame::Refusal(text));
        self.close(id);
    }

    pub fn close(&mut self, id: LinkId) {
        if !self.role(id).is_closed() {
            self.close_or_linger(id);
        }
    }

    /// Frees a link that the driver has closed of its own accord.
    pub fn forget(&mut self, id: LinkId) {
        if *self.role(id) != Role::Free {
            self.events.retain(|event| *event != Event::Close(id));
            self.all[id].outbox = Outbox::default();
            self.release(id);
        }
    }

    fn release(&mut self, id: LinkId) {
        debug_assert_eq!(*self.role(id), Role::Closing, "a link is closed before it is freed");
        (self.all[id].role, self.all[id].inbox) = (Role::Free, Inbox::default());
        if self.all[id].is_queued {
            self.transmits.retain(|&queued| queued != id);
        }
        self.free.push(id);
    }

    #[inline]
    pub fn has_transmits(&self) -> bool {
        !self.transmits.is_empty()
    }

    #[inline]
    pub fn poll_transmit(&mut self) -> Option<LinkId> {
        let id = self.transmits.pop_front()?;
        self.ride_along(id);
        self.all[id].is_queued = false;
        Some(id)
    }

    #[inline]
    pub fn emit(&mut self, event: Event) {
        debug_assert!(!matches!(event, Event::Close(_)), "only `close` closes a link");
        self.events.push_back(event);
    }

    /// Takes back the requests to dial that the driver has not seen yet.
    pub fn cancel_dials(&mut self) {
        self.events.retain(|event| !matches!(event, Event::Dial(_)));
    }

    #[inline]
    pub fn poll_event(&mut self) -> Option<Event> {
        loop {
            match self.events.pop_front()? {
                Event::Close(id) if !self.finish_closing(id) => {}
                event => return Some(event),
            }
        }
    }
}
