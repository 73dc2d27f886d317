//! Every descriptor of one connector, under one epoll set.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};

use super::earlier;
use super::links::{self, Links};
use super::meeting::{Arrival, Meeting, Origin};
use super::parting::Parting;
use crate::connector::error::{Error, Result};
use crate::connector::interrupt::Interrupter;
use crate::controller::{Controller, LinkId, Moment};
use crate::transport::register;

const MAX_EVENTS_PER_POLL: usize = 256;
const KIND_BITS: usize = 3;

/// What an edge is about.
#[derive(Clone, Copy)]
pub enum Source {
    Link(LinkId),
    Listener(usize),
    Dialler(usize),
    Parting,
    Interrupt,
}

impl Source {
    pub fn token(self) -> Token {
        let (kind, index) = match self {
            Source::Link(id) => (0, id.0 as usize),
            Source::Listener(index) => (1, index),
            Source::Dialler(index) => (2, index),
            Source::Parting => (3, 0),
            Source::Interrupt => (4, 0),
        };
        Token(index << KIND_BITS | kind)
    }

    fn of(token: Token) -> Source {
        let index = token.0 >> KIND_BITS;
        match token.0 & ((1 << KIND_BITS) - 1) {
            0 => Source::Link(LinkId(index as u32)),
            1 => Source::Listener(index),
            2 => Source::Dialler(index),
            3 => Source::Parting,
            _ => Source::Interrupt,
        }
    }
}

pub struct Net {
    poll: Poll,
    events: Events,
    pub(super) links: Links,
    pub(super) meeting: Meeting,
    pub(super) parting: Parting,
    parting_has_news: bool,
}

impl Net {
    pub fn new(interrupter: &Interrupter) -> io::Result<Net> {
        let poll = Poll::new()?;
        let bell = interrupter.bell()?.as_fd().as_raw_fd();
        poll.registry().register(
            &mut SourceFd(&bell),
            Source::Interrupt.token(),
            Interest::READABLE,
        )?;
        Ok(Net {
            poll,
            events: Events::with_capacity(MAX_EVENTS_PER_POLL),
            links: Links::default(),
            meeting: Meeting::default(),
            parting: Parting::default(),
            parting_has_news: false,
        })
    }

    /// Waits up to `timeout` for edges and records them. Says whether there were any.
    pub(super) fn poll(&mut self, mut timeout: Option<Duration>) -> bool {
        // After a signal, look again without waiting: if this process was stopped, what arrived
        // meanwhile must be read before any peer is judged silent.
        while let Err(error) = self.poll.poll(&mut self.events, timeout) {
            assert!(error.kind() == io::ErrorKind::Interrupted, "epoll_wait failed: {error}");
            timeout = Some(Duration::ZERO);
        }
        for event in &self.events {
            match Source::of(event.token()) {
                Source::Link(id) => {
                    let hung_up = event.is_read_closed() || event.is_error();
                    self.links.notice(id, event.is_readable(), hung_up);
                }
                Source::Listener(index) => self.meeting.notice_listener(index),
                Source::Dialler(index) => self.meeting.notice_dialler(index),
                Source::Parting => self.parting_has_news = true,
                Source::Interrupt => {}
            }
        }
        !self.events.is_empty()
    }

    /// Acts on the edges that [`Self::poll`] recorded, except for new streams.
    pub(super) fn receive(&mut self, controller: &mut Controller, now: Moment) {
        self.links.read(controller, now);
        let due = self.parting.deadline().is_some_and(|due| due <= now);
        if std::mem::take(&mut self.parting_has_news) || due {
            self.parting.advance(now);
        }
        self.meeting.notice_time(now);
    }

    pub(super) fn open_meeting(&mut self) -> Result<()> {
        self.meeting.open(self.poll.registry())
    }

    /// Gives the controller one new stream, if there is one.
    pub(super) fn admit(&mut self, controller: &mut Controller, now: Moment) -> Result<bool> {
        let registry = self.poll.registry();
        let Some(Arrival { origin, stream, name }) = self.meeting.next_arrival(now, registry)?
        else {
            return Ok(false);
        };
        tracing::debug!(peer = name, "a connection was made");
        let id = match origin {
            Origin::Accepted(listener) => controller.handle_accepted(now, listener, name),
            Origin::Dialled(dial) => controller.handle_dialled(now, dial, name),
        };
        if let Err(cause) = register(registry, stream.as_fd(), Source::Link(id).token()) {
            controller.handle_closed(now, id, &cause.to_string());
            return Err(Error::io("wait on a new connection", cause));
        }
        self.links.insert(id, stream);
        Ok(true)
    }

    /// Sends what is left of a link's outbox, then closes it.
    pub(super) fn close(&mut self, controller: &mut Controller, now: Moment, id: LinkId) {
        let Some(mut stream) = self.links.remove(id) else { return };
        let mut last_words = Vec::new();
        let sent = links::send(controller, id, &mut *stream);
        if sent.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
            links::empty_outbox(controller, id, |bytes| last_words.extend_from_slice(bytes));
        }
        // Without its edges the stream is still closed, at its deadline.
        let _ = register(self.poll.registry(), stream.as_fd(), Source::Parting.token());
        self.parting.add(now, stream, last_words);
    }

    /// Whether all output would reach its peer even if this process exited now.
    pub(super) fn is_flushed(&self) -> bool {
        self.links.is_flushed() && self.parting.is_flushed()
    }

    pub(super) fn deadline(&self) -> Option<Moment> {
        if self.links.has_unread() {
            return Some(Moment(0));
        }
        earlier(self.meeting.deadline(), self.parting.deadline())
    }
}

/// The epoll set, which is readable while it has edges to report.
impl AsFd for Net {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.poll.registry().as_fd()
    }
}
