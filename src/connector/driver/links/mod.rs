//! Moves bytes between the controller's links and their streams.

mod link;
mod memory;
mod only;
mod watch;

use std::collections::VecDeque;
use std::io::{self, ErrorKind, IoSlice};

use link::Link;
pub use link::Reach;
pub use watch::DirectRead;
use watch::Watch;

use super::clock::Clock;
use crate::connector::error::Error;
use crate::controller::{Controller, LinkId, Moment};
use crate::transport::Stream;

const READ_BUFFER_BYTES: usize = 64 << 10;
/// How many bytes of frames are taken from one client in a turn. The body of a long message costs
/// nothing to take apart, and does not count.
const CLIENT_BYTES_PER_TURN: usize = 16 << 10;
/// The messages of a queue cost little, so a client that has one is read this often instead.
const STREAM_READS_PER_TURN: usize = 4;
/// So that a flood on one link keeps neither the others nor the timers waiting.
const MAX_READS_PER_TURN: usize = 16;
const MAX_SLICES_PER_WRITE: usize = 16;

#[derive(PartialEq)]
enum Read {
    Nothing,
    All,
    Some,
}

/// The open links, indexed by [`LinkId`].
#[derive(Default)]
pub struct Links {
    slots: Vec<Option<Link>>,
    open: usize,
    stalled: usize,
    /// How many of those that are stalled lead to peers of this side.
    awaited: usize,
    unread: Vec<LinkId>,
    unstalled: Vec<LinkId>,
    /// The link that spoke last.
    latest: Option<LinkId>,
    buffer: Vec<u8>,
    /// The links through shared memory that are polled when any are.
    in_memory: Vec<LinkId>,
    /// Those of them that are clients, and are there for having spoken lately. The oldest first.
    guests: VecDeque<LinkId>,
    /// Those links give no edges, so nobody may sleep on them.
    is_polling: bool,
    watch: Watch,
    /// Why a link ended, if connect must report that instead of trying again.
    pub connect_error: Option<Error>,
}

fn find(slots: &mut [Option<Link>], id: LinkId) -> Option<&mut Link> {
    slots.get_mut(id.0 as usize)?.as_mut()
}

impl Links {
    /// `dialled` is the address, if this end dialled. `is_open` if the stream came for open ports.
    pub fn insert(
        &mut self,
        id: LinkId,
        stream: Box<dyn Stream>,
        dialled: Option<String>,
        is_open: bool,
    ) {
        self.remove(id);
        let mut link = Link::new(stream, dialled, is_open);
        if link.stream.is_memory() && link.is_expected() {
            link.stream.trust();
            self.stop_polling();
            self.in_memory.push(id);
        }
        let index = id.0 as usize;
        if self.slots.len() <= index {
            self.slots.resize_with(index + 1, || None);
        }
        self.slots[index] = Some(link);
        self.open += 1;
        if self.buffer.is_empty() {
            self.buffer = vec![0; READ_BUFFER_BYTES];
        }
        self.notice(id, true, false);
    }

    /// No error that ends this link fails connect.
    pub fn make_optional(&mut self, id: LinkId) {
        find(&mut self.slots, id).into_iter().for_each(|link| link.is_optional = true);
    }

    pub fn remove(&mut self, id: LinkId) -> Option<(Box<dyn Stream>, Reach)> {
        let mut link = self.slots.get_mut(id.0 as usize)?.take()?;
        link.stream.set_polled(false);
        self.watch.forget(id);
        self.in_memory.retain(|&other| other != id);
        self.guests.retain(|&other| other != id);
        self.open -= 1;
        self.stalled -= usize::from(link.stalled);
        self.awaited -= usize::from(link.is_awaited());
        Some((link.stream, link.reach))
    }

    /// The side is formed, so it is now known which links lead out of it.
    pub fn sort_out(&mut self, controller: &mut Controller) {
        for id in self.ids() {
            let Some(link) = find(&mut self.slots, id) else { continue };
            self.awaited -= usize::from(link.is_awaited());
            link.learn_reach(controller, id);
            self.awaited += usize::from(link.is_awaited());
        }
    }

    pub fn ids(&self) -> Vec<LinkId> {
        (0..)
            .zip(&self.slots)
            .filter(|(_, slot)| slot.is_some())
            .map(|(id, _)| LinkId(id))
            .collect()
    }

    /// Whether nothing waits to be written to a peer of this side.
    pub fn is_flushed(&self) -> bool {
        self.awaited == 0
    }

    pub fn has_unread(&self) -> bool {
        !self.unread.is_empty()
    }

    /// Records an edge on a link's descriptor. Every edge is worth a read, since a TLS handshake
    /// also writes within its reads.
    pub fn notice_edge(&mut self, id: LinkId, stops_short: bool) {
        // Only a stream that is not polled reads its descriptor.
        if self.is_polling && self.in_memory.contains(&id) {
            self.stop_polling();
        }
        self.notice(id, true, stops_short);
    }

    fn notice(&mut self, id: LinkId, readable: bool, stops_short: bool) {
        let Some(link) = find(&mut self.slots, id) else { return };
        link.stops_short |= stops_short;
        if (readable || stops_short) && !link.unread {
            link.unread = true;
            self.unread.push(id);
        }
        if link.stalled {
            self.unstalled.push(id);
        }
    }

    /// Reads each link that has news.
    pub fn read(&mut self, controller: &mut Controller, now: Moment) {
        let mut unread = std::mem::take(&mut self.unread);
        unread.retain(|&id| {
            let more = self.read_link(controller, now, id, None) == Read::Some;
            if let Some(link) = find(&mut self.slots, id) {
                link.unread = more;
            }
            more
        });
        self.unread = unread;
    }

    /// With a clock to read afterwards, the first read waits for input.
    fn read_link(
        &mut self,
        controller: &mut Controller,
        mut now: Moment,
        id: LinkId,
        mut sleep: Option<&mut Clock>,
    ) -> Read {
        let Some(link) = find(&mut self.slots, id) else { return Read::Nothing };
        let has_queues = controller.has_queues(id);
        for reads in 0..MAX_READS_PER_TURN {
            let (in_place, buffer) = match controller.large_buffer(id) {
                Some(large) => (true, large),
                None if link.reach != Reach::Client => (false, &mut self.buffer[..]),
                None if reads < STREAM_READS_PER_TURN && has_queues => {
                    (false, &mut self.buffer[..])
                }
                None if reads == 0 => (false, &mut self.buffer[..CLIENT_BYTES_PER_TURN]),
                None => break,
            };
            let room = buffer.len();
            let read = match sleep.take() {
                Some(clock) => {
                    let read = link.stream.read_waiting(buffer);
                    now = clock.read();
                    read
                }
                None => link.stream.read(buffer),
            };
            let error = match read {
                Ok(0) => None,
                Ok(count) => {
                    if link.is_fresh && !in_place {
                        link.meet(controller, id, &self.buffer[..count]);
                    }
                    if in_place {
                        controller.handle_filled(now, id, count);
                    } else {
                        controller.handle_bytes(now, id, &self.buffer[..count]);
                    }
                    self.latest = Some(id);
                    if count < room && !link.stops_short {
                        return Read::All;
                    }
                    continue;
                }
                Err(error) => match error.kind() {
                    ErrorKind::WouldBlock if reads == 0 => return Read::Nothing,
                    ErrorKind::WouldBlock => return Read::All,
                    ErrorKind::Interrupted => continue,
                    _ => Some(error),
                },
            };
            self.end(controller, now, id, error);
            return Read::All;
        }
        Read::Some
    }

    /// A link has given its last byte.
    #[cold]
    fn end(&mut self, to: &mut Controller, now: Moment, id: LinkId, error: Option<io::Error>) {
        let Some(link) = find(&mut self.slots, id) else { return };
        let why =
            error.as_ref().map_or("the connection was closed".to_owned(), |it| it.to_string());
        tracing::debug!(link = id.0, why, "a link ended");
        let (error, is_open) = (error.and_then(|it| link.connect_error(it)), link.is_open);
        // A forked child may hold the descriptor, and then closing it would tell nobody.
        link.stream.shut_down();
        self.remove(id);
        to.handle_closed(now, id, &why);
        match error {
            Some(refusal) if is_open => to.handle_refusal(now, refusal.to_string()),
            error => self.connect_error = self.connect_error.take().or(error),
        }
    }

    /// Writes to each link that has new output or new room.
    pub fn write(&mut self, controller: &mut Controller) {
        while let Some(id) = controller.poll_transmit().or_else(|| self.unstalled.pop()) {
            let Some(link) = find(&mut self.slots, id) else { continue };
            let mut stalled = false;
            if !link.broken {
                match send(controller, id, &mut *link.stream) {
                    Ok(()) => {}
                    Err(error) if error.kind() == ErrorKind::WouldBlock => stalled = true,
                    Err(_) => link.broken = true,
                }
            }
            self.stalled = self.stalled + usize::from(stalled) - usize::from(link.stalled);
            self.awaited -= usize::from(link.is_awaited());
            link.stalled = stalled;
            link.learn_reach(controller, id);
            self.awaited += usize::from(link.is_awaited());
            if link.broken {
                empty_outbox(controller, id, |_| {});
                self.notice_edge(id, true);
            }
        }
    }
}

/// Writes and flushes a link's outbox, as far as there is room.
pub fn send(controller: &mut Controller, id: LinkId, stream: &mut dyn Stream) -> io::Result<()> {
    let outbox = controller.outbox(id);
    while !outbox.is_empty() {
        let written = match outbox.only_slice() {
            Some(bytes) => stream.write(&[IoSlice::new(bytes)]),
            None => {
                let mut slices = [IoSlice::new(&[]); MAX_SLICES_PER_WRITE];
                let count = outbox.slices(&mut slices);
                match outbox.lent_slice() {
                    Some(lent) => stream.write_lent(&slices[..count], lent),
                    None => stream.write(&slices[..count]),
                }
            }
        };
        match written {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => outbox.consume(written),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    stream.flush()
}

/// Gives all that is left in a link's outbox to `take`.
pub fn empty_outbox(controller: &mut Controller, id: LinkId, mut take: impl FnMut(&[u8])) {
    let outbox = controller.outbox(id);
    while !outbox.is_empty() {
        let mut first = [IoSlice::new(&[])];
        outbox.slices(&mut first);
        take(&first[0]);
        let length = first[0].len();
        outbox.consume(length);
    }
}
