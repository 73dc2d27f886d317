//! Every descriptor of one connector, under one epoll set.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll};

use super::clock::Clock;
use super::links::{self, DirectRead, Links, Reach};
use super::meeting::{Admission, Arrival, Meeting, Origin};
use super::parting::{Manner, Parting};
use super::places::Places;
use super::raw::Raws;
use super::source::{Party, Source};
use super::timing::earlier;
use crate::connector::endpoints::Endpoints;
use crate::connector::error::{Error, Result};
use crate::connector::interrupt::Interrupter;
use crate::controller::{Config, Controller, DialId, LinkId, Moment, PartnerId};
use crate::transport::{makes_reads_stop_short, register};

const MAX_EVENTS_PER_POLL: usize = 256;

pub struct Net {
    poll: Poll,
    events: Events,
    pub(super) links: Links,
    pub(super) meeting: Meeting,
    pub(super) raws: Raws,
    parting: Parting,
    parting_has_news: bool,
    /// The last poll filled `events`, so more edges may be waiting.
    is_brimming: bool,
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
            raws: Raws::default(),
            parting_has_news: false,
            is_brimming: false,
        })
    }

    /// Takes over what the ports were bound to.
    pub fn settle(&mut self, endpoints: Endpoints, places: Places, config: &Config) {
        self.meeting = Meeting::new(endpoints, Party::Connectors);
        let (sockets, endpoints) = places.into_sockets(config.limits.max_message_bytes);
        self.raws = Raws::new(sockets, endpoints, config);
    }

    /// Whether input on any link makes the epoll set readable. Nobody may sleep on it otherwise.
    pub(super) fn gives_edges(&self) -> bool {
        !self.links.is_polling() && !self.links.is_detached()
    }

    /// Makes that so.
    pub(super) fn restore_edges(&mut self) {
        self.links.stop_polling();
        self.links.attach(self.poll.registry());
    }

    /// Waits up to `timeout` for edges and records them. Says whether there were any.
    pub(super) fn poll(&mut self, mut timeout: Option<Duration>) -> bool {
        if timeout != Some(Duration::ZERO) {
            self.restore_edges();
        } else if self.has_only_links() {
            self.links.notice_detached(self.poll.registry());
        } else {
            self.links.attach(self.poll.registry());
        }
        let has_unread =
            self.links.is_polling() && self.links.notice_memory() || self.links.has_unread();
        if has_unread {
            timeout = Some(Duration::ZERO);
        }
        // After a signal, look again without waiting: if this process was stopped, what arrived
        // meanwhile must be read before any peer is judged silent.
        while let Err(error) = self.poll.poll(&mut self.events, timeout) {
            assert!(error.kind() == io::ErrorKind::Interrupted, "epoll_wait failed: {error}");
            timeout = Some(Duration::ZERO);
        }
        for event in &self.events {
            match Source::of(event.token()) {
                Source::Link(id) => self.links.notice_edge(id, makes_reads_stop_short(event)),
                Source::Listener(Party::Connectors, index) => self.meeting.listeners.notice(index),
                Source::Dialler(Party::Connectors, index) => self.meeting.diallers.notice(index),
                Source::Listener(Party::Plain, index) => self.raws.meeting.listeners.notice(index),
                Source::Dialler(Party::Plain, index) => self.raws.meeting.diallers.notice(index),
                Source::Resolver(Party::Connectors) => self.meeting.diallers.notice_answers(),
                Source::Resolver(Party::Plain) => self.raws.meeting.diallers.notice_answers(),
                Source::Raw(id) => self.raws.notice(id, event),
                Source::Parting => self.parting_has_news = true,
                Source::Interrupt => {}
            }
        }
        self.is_brimming = self.events.iter().count() == MAX_EVENTS_PER_POLL;
        has_unread || !self.events.is_empty()
    }

    /// Acts on the edges that [`Self::poll`] recorded, except for new streams.
    pub(super) fn receive(&mut self, controller: &mut Controller, now: Moment) {
        self.links.read(controller, now);
        let has_news = std::mem::take(&mut self.parting_has_news);
        self.parting.advance(now, has_news);
        self.raws.parting.advance(now, has_news);
    }

    /// If one link is all there is, reads it without asking first.
    #[cfg(feature = "tokio")]
    pub(super) fn glance(&mut self, controller: &mut Controller, now: Moment) -> bool {
        self.has_only_links()
            && self.links.read_only_link(controller, now, None) == DirectRead::Input
    }

    /// The same for a blocking call, which polls like this, or else `sleeps` in the read.
    #[inline]
    pub(super) fn await_only_link(
        &mut self,
        controller: &mut Controller,
        clock: &mut Clock,
        sleeps: bool,
    ) -> DirectRead {
        if !self.has_only_links() {
            return DirectRead::NotTried;
        }
        let read = self.links.read_only_link(controller, clock.now, sleeps.then_some(clock));
        if read == DirectRead::Input {
            self.links.count_answer(self.poll.registry());
        }
        read
    }

    /// Whether shared memory is being polled, and nothing else could bring news for a round.
    pub(super) fn is_all_in_memory(&self) -> bool {
        self.links.is_polling() && self.links.are_in_memory() && self.has_only_links()
    }

    #[inline]
    fn has_only_links(&self) -> bool {
        self.raws.is_empty() && !self.meeting.is_expecting()
    }

    #[inline]
    pub(super) fn serve_raws(&mut self, controller: &mut Controller, now: Moment) {
        self.raws.serve(controller, self.poll.registry(), now);
    }

    /// A partner has gone, whose socket must be closed if it is a plain one.
    pub(super) fn left(&mut self, port: usize, partner: PartnerId, now: Moment) {
        self.raws.left(port, partner, self.poll.registry(), now);
    }

    pub(super) fn open_meetings(&mut self, now: Moment) -> Result<()> {
        self.meeting.resume(self.poll.registry())?;
        self.raws.resume(self.poll.registry(), now)
    }

    pub(super) fn is_meeting(&self) -> bool {
        self.meeting.is_under_way() || self.raws.meeting.is_under_way()
    }

    /// Finds a place for a new stream of each party.
    pub(super) fn admit(&mut self, controller: &mut Controller, now: Moment) -> Result<Admission> {
        let link = self.admit_link(controller, now)?;
        let plain = self.raws.admit(controller, self.poll.registry(), now)?;
        Ok(if link == Admission::Handled { link } else { plain })
    }

    fn admit_link(&mut self, controller: &mut Controller, now: Moment) -> Result<Admission> {
        let registry = self.poll.registry();
        let arrival = self.meeting.next_arrival(now, registry)?;
        if let Some(sentence) = self.meeting.diallers.refusal.take() {
            controller.handle_refusal(now, sentence);
        }
        let Some(Arrival { origin, is_open, stream, name }) = arrival else {
            return Ok(Admission::NobodyWaits);
        };
        tracing::debug!(peer = name, "a connection was made");
        let dialled = matches!(origin, Origin::Dialled(_)).then(|| name.clone());
        let id = match origin {
            Origin::Accepted(listener) => controller.handle_accepted(now, listener, name),
            Origin::Dialled(dial) => controller.handle_dialled(now, dial, name),
        };
        if let Err(cause) = register(registry, stream.as_fd(), Source::Link(id).token()) {
            controller.handle_closed(now, id, &cause.to_string());
            let error = Error::io("wait on a new connection", cause);
            return if is_open { Ok(Admission::Handled) } else { Err(error) };
        }
        self.links.insert(id, stream, dialled, is_open);
        if matches!(origin, Origin::Dialled(dial) if self.meeting.diallers.is_optional(dial)) {
            self.links.make_optional(id);
        }
        Ok(Admission::Handled)
    }

    pub(super) fn dial(&mut self, controller: &mut Controller, now: Moment, id: DialId) {
        if controller.is_first_redial(id) {
            self.meeting.diallers.succeed(id);
        }
        self.meeting.dial(now, id);
    }

    /// Sends what is left of a link's outbox, then closes it.
    pub(super) fn close(&mut self, controller: &mut Controller, now: Moment, id: LinkId) {
        let Some((mut stream, reach)) = self.links.remove(id) else { return };
        if stream.is_opening() || controller.is_given_up(id) {
            return stream.shut_down();
        }
        let mut last_words = Vec::new();
        let sent = links::send(controller, id, &mut *stream);
        if sent.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
            links::empty_outbox(controller, id, |bytes| last_words.extend_from_slice(bytes));
        }
        let manner = match reach {
            Reach::Side => Manner::Thorough(None),
            Reach::Client => Manner::Unawaited(None),
            Reach::Server => Manner::Curt,
        };
        self.parting.add(self.poll.registry(), now, stream, last_words, manner);
    }

    pub(super) fn close_all(&mut self, controller: &mut Controller, now: Moment) {
        self.links.ids().into_iter().for_each(|id| self.close(controller, now, id));
        self.raws.close_all(controller, self.poll.registry(), now);
    }

    /// The connector is ending, and every stream's last words deserve their time.
    pub(super) fn begin_to_part(&mut self, now: Moment) {
        self.parting.begin_to_end(now);
        self.raws.parting.begin_to_end(now);
    }

    /// Whether every stream that was closed is gone.
    pub(super) fn has_parted(&self) -> bool {
        self.parting.is_empty() && self.raws.parting.is_empty()
    }

    /// Whether all the output for this side's peers would reach them even if this process exited now.
    pub(super) fn is_flushed(&self) -> bool {
        self.links.is_flushed() && self.parting.is_flushed()
    }

    pub(super) fn deadline(&self) -> Option<Moment> {
        if self.links.has_unread() || self.is_brimming {
            return Some(Moment(0));
        }
        earlier(earlier(self.meeting.deadline(), self.parting.deadline()), self.raws.deadline())
    }
}

/// The epoll set, which is readable while it has edges to report.
impl AsFd for Net {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.poll.registry().as_fd()
    }
}
