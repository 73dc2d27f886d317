//! Moves bytes between the controller's links and their streams.

mod memory;

use std::io::{self, ErrorKind, IoSlice};

use crate::connector::error::Error;
use crate::controller::{Controller, LinkId, Moment};
use crate::transport::{Refusal, Stream, begins_tls, is_exhaustion, probe_while_silent};

const READ_BUFFER_BYTES: usize = 64 << 10;
/// So that a flood on one link keeps neither the others nor the timers waiting.
const MAX_READS_PER_TURN: usize = 16;
const MAX_SLICES_PER_WRITE: usize = 16;

struct Link {
    stream: Box<dyn Stream>,
    /// The address that was dialled; `None` if it was accepted.
    dialled: Option<String>,
    /// Nothing has been read from it yet.
    is_fresh: bool,
    /// Whether it is in `Links::unread`.
    unread: bool,
    /// The end of the stream has arrived, so a short read is not the last.
    hung_up: bool,
    /// Some of its output is waiting for room.
    stalled: bool,
    /// A write failed. What the peer sent before that must still be read.
    broken: bool,
}

impl Link {
    /// Takes note of the first bytes, and says whether they are those of a dialler that wants TLS.
    #[cold]
    fn meet(&self, first_bytes: &[u8]) -> bool {
        if self.dialled.is_some() && !self.stream.is_memory() {
            // From here on the controller's keep-alives judge the link, by the user's timeout.
            probe_while_silent(self.stream.as_fd(), false);
        }
        self.dialled.is_none() && begins_tls(first_bytes)
    }

    fn connect_error(&self, error: io::Error) -> Option<Error> {
        match &self.dialled {
            Some(address) if Refusal::of(&error).is_some() => Some(Error::dialling(address, error)),
            None if is_exhaustion(&error) => Some(Error::io("accept a connection", error)),
            _ => None,
        }
    }
}

#[derive(PartialEq)]
enum Read {
    Nothing,
    All,
    Some,
}

/// What came of reading a connector's only link without asking first.
#[derive(Clone, Copy, PartialEq)]
pub enum DirectRead {
    /// Input may come some other way, so the descriptors must be polled.
    NotTried,
    Nothing,
    Input,
}

/// The open links, indexed by [`LinkId`].
#[derive(Default)]
pub struct Links {
    slots: Vec<Option<Link>>,
    open: usize,
    stalled: usize,
    unread: Vec<LinkId>,
    unstalled: Vec<LinkId>,
    /// The link that spoke last.
    latest: Option<LinkId>,
    buffer: Vec<u8>,
    /// The links through shared memory.
    in_memory: Vec<LinkId>,
    /// Those links give no edges, so nobody may sleep on them.
    is_polling: bool,
    /// Why a link ended, if connect must report that instead of trying again.
    pub connect_error: Option<Error>,
}

fn find(slots: &mut [Option<Link>], id: LinkId) -> Option<&mut Link> {
    slots.get_mut(id.0 as usize)?.as_mut()
}

impl Links {
    pub fn insert(&mut self, id: LinkId, stream: Box<dyn Stream>, dialled: Option<String>) {
        self.remove(id);
        if stream.is_memory() {
            self.stop_polling();
            self.in_memory.push(id);
        } else if dialled.is_some() {
            probe_while_silent(stream.as_fd(), true);
        }
        let index = id.0 as usize;
        if self.slots.len() <= index {
            self.slots.resize_with(index + 1, || None);
        }
        self.slots[index] = Some(Link {
            stream,
            dialled,
            is_fresh: true,
            unread: false,
            hung_up: false,
            stalled: false,
            broken: false,
        });
        self.open += 1;
        self.buffer.resize(READ_BUFFER_BYTES, 0);
        self.notice(id, true, false);
    }

    pub fn remove(&mut self, id: LinkId) -> Option<Box<dyn Stream>> {
        let mut link = self.slots.get_mut(id.0 as usize)?.take()?;
        link.stream.set_polled(false);
        self.in_memory.retain(|&other| other != id);
        self.open -= 1;
        self.stalled -= usize::from(link.stalled);
        Some(link.stream)
    }

    pub fn ids(&self) -> Vec<LinkId> {
        (0..)
            .zip(&self.slots)
            .filter(|(_, slot)| slot.is_some())
            .map(|(id, _)| LinkId(id))
            .collect()
    }

    pub fn is_flushed(&self) -> bool {
        self.stalled == 0
    }

    pub fn has_unread(&self) -> bool {
        !self.unread.is_empty()
    }

    /// Records an edge on a link's descriptor. Every edge is worth a read, since a TLS handshake
    /// also writes within its reads.
    pub fn notice_edge(&mut self, id: LinkId, hung_up: bool) {
        // Only a stream that is not polled reads its descriptor.
        if self.is_polling && self.in_memory.contains(&id) {
            self.stop_polling();
        }
        self.notice(id, true, hung_up);
    }

    fn notice(&mut self, id: LinkId, readable: bool, hung_up: bool) {
        let Some(link) = find(&mut self.slots, id) else { return };
        link.hung_up |= hung_up;
        if (readable || hung_up) && !link.unread {
            link.unread = true;
            self.unread.push(id);
        }
        if link.stalled {
            self.unstalled.push(id);
        }
    }

    /// If there is just one link, reads it without asking first, which saves a system call on the
    /// way to the answer.
    pub fn read_only_link(&mut self, controller: &mut Controller, now: Moment) -> DirectRead {
        let only = self.latest.filter(|_| self.open == 1 && self.stalled == 0 && !self.is_polling);
        let Some(id) = only.filter(|&id| find(&mut self.slots, id).is_some()) else {
            return DirectRead::NotTried;
        };
        let read = self.read_link(controller, now, id);
        self.notice(id, read == Read::Some, false);
        if read == Read::Nothing { DirectRead::Nothing } else { DirectRead::Input }
    }

    /// Reads each link that has news.
    pub fn read(&mut self, controller: &mut Controller, now: Moment) {
        let mut unread = std::mem::take(&mut self.unread);
        unread.retain(|&id| {
            let more = self.read_link(controller, now, id) == Read::Some;
            if let Some(link) = find(&mut self.slots, id) {
                link.unread = more;
            }
            more
        });
        self.unread = unread;
    }

    fn read_link(&mut self, controller: &mut Controller, now: Moment, id: LinkId) -> Read {
        let Some(link) = find(&mut self.slots, id) else { return Read::Nothing };
        for reads in 0..MAX_READS_PER_TURN {
            let (in_place, buffer) = match controller.large_buffer(id) {
                Some(large) => (true, large),
                None => (false, &mut self.buffer[..]),
            };
            let room = buffer.len();
            let why = match link.stream.read(buffer) {
                Ok(0) => "the connection was closed".to_owned(),
                Ok(count) => {
                    if std::mem::take(&mut link.is_fresh)
                        && !in_place
                        && link.meet(&self.buffer[..count])
                    {
                        // Closed without a word, it would dial again. This tells it what we are.
                        controller.outbox(id).preface();
                    }
                    if in_place {
                        controller.handle_filled(now, id, count);
                    } else {
                        controller.handle_bytes(now, id, &self.buffer[..count]);
                    }
                    self.latest = Some(id);
                    if count < room && !link.hung_up {
                        return Read::All;
                    }
                    continue;
                }
                Err(error) => match error.kind() {
                    ErrorKind::WouldBlock if reads == 0 => return Read::Nothing,
                    ErrorKind::WouldBlock => return Read::All,
                    ErrorKind::Interrupted => continue,
                    _ => {
                        let why = error.to_string();
                        self.connect_error =
                            self.connect_error.take().or(link.connect_error(error));
                        why
                    }
                },
            };
            tracing::debug!(link = id.0, why, "a link ended");
            // A forked child may hold the descriptor, and then closing it would tell nobody.
            link.stream.shut_down();
            self.remove(id);
            controller.handle_closed(now, id, &why);
            return Read::All;
        }
        Read::Some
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
            link.stalled = stalled;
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
        let mut slices = [IoSlice::new(&[]); MAX_SLICES_PER_WRITE];
        let count = outbox.slices(&mut slices);
        match stream.write(&slices[..count]) {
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
