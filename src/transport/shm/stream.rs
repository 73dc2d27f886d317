//! A pair of rings as a [`Stream`], with the socket as its bell.
//!
//! While a side is polled it makes no system call, and causes the other none. Otherwise it asks to
//! be woken before it says that there is no data or no room, and so behaves as a socket does.

use std::io::{self, ErrorKind, IoSlice};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use nix::unistd::Pid;
use rustix::io::Errno;
use rustix::net::{self, RecvFlags, SendFlags, Shutdown};
use rustix::process::geteuid;

use super::handover;
use super::region::{Region, Ring};
use super::ring::{Reader, Writer};
use super::socket::{OTHER_LAYOUT, process_of, receive_pages};
use crate::transport::{Refusal, Stream};

/// A bell rings once a sleep, so more than a few rings never wait.
const MAX_RINGS_PER_READ: usize = 64;

pub(super) struct ShmStream {
    socket: OwnedFd,
    /// A listener has none until the dialler's first byte.
    region: Option<Region>,
    is_dialler: bool,
    reader: Reader,
    writer: Writer,
    is_polled: bool,
    is_trusted: bool,
    /// The last write found the ring full.
    wants_room: bool,
    /// The other side will write no more, though the ring may still hold what it wrote.
    has_ended: bool,
}

/// The ring to read and the ring to write.
#[inline]
fn sides(region: &Option<Region>, is_dialler: bool) -> Option<(&Ring, &Ring)> {
    let [first, second] = region.as_ref()?.rings();
    Some(if is_dialler { (second, first) } else { (first, second) })
}

fn ring_bell(socket: &OwnedFd) {
    // A full socket has rung already, and a closed one shows in the next read.
    let _ = net::send(socket, &[0], SendFlags::NOSIGNAL);
}

impl ShmStream {
    pub fn accepted(socket: OwnedFd) -> ShmStream {
        ShmStream {
            socket,
            region: None,
            is_dialler: false,
            reader: Reader::default(),
            writer: Writer::default(),
            is_polled: false,
            is_trusted: false,
            wants_room: false,
            has_ended: false,
        }
    }

    pub fn dialled(socket: OwnedFd, region: Region) -> ShmStream {
        let mut stream =
            ShmStream { region: Some(region), is_dialler: true, ..ShmStream::accepted(socket) };
        stream.set_polled(false);
        stream
    }

    #[inline]
    fn await_pages(&mut self) -> io::Result<()> {
        if self.region.is_none() {
            self.region = Some(receive_pages(&self.socket)?);
            self.offer_to_fetch();
        }
        Ok(())
    }

    /// Reading another process's memory can take as long as that process likes, so it needs trust.
    #[cold]
    fn offer_to_fetch(&mut self) {
        if self.is_trusted
            && let Some((ring, _)) = sides(&self.region, self.is_dialler)
            && let Ok(Some(process @ 1..)) = process_of(&self.socket, geteuid().as_raw())
        {
            self.reader.fetch_from(ring, Pid::from_raw(process));
        }
    }

    /// Says whether it had rung.
    fn silence_bell(&mut self) -> io::Result<bool> {
        let mut rings = [0; MAX_RINGS_PER_READ];
        match net::recv(&self.socket, &mut rings, RecvFlags::empty()) {
            Err(Errno::AGAIN | Errno::INTR) => {}
            // A process that ends with a ring unheard resets the socket.
            Ok((0, _)) | Err(_) => self.has_ended = true,
            Ok(_) if self.is_dialler && rings[0] == OTHER_LAYOUT => {
                let why = "has another version of the shared-memory transport; upgrade the older";
                return Err(Refusal::error(why));
            }
            Ok(_) => return Ok(true),
        }
        Ok(false)
    }

    /// Reads from the ring alone; 0 is no data.
    #[inline]
    fn take(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (ring, _) = sides(&self.region, self.is_dialler).ok_or(ErrorKind::WouldBlock)?;
        let mut filled = self.reader.read(ring, buffer)?;
        while !self.is_polled && filled < buffer.len() {
            ring.reader_sleeps.announce_sleep();
            match self.reader.read(ring, &mut buffer[filled..])? {
                0 => break,
                count => filled += count,
            }
        }
        if filled > 0 && ring.writer_sleeps.take_sleeper() {
            ring_bell(&self.socket);
        }
        Ok(filled)
    }
}

impl AsFd for ShmStream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Stream for ShmStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.await_pages()?;
        // The end may wait behind a ring of the bell, under the same edge. Data precedes both.
        for _ in 0..2 {
            let had_rung = !self.is_polled && self.silence_bell()?;
            match self.take(buffer)? {
                0 if had_rung => {}
                0 if !self.has_ended => break,
                filled => return Ok(filled),
            }
        }
        Err(ErrorKind::WouldBlock.into())
    }

    fn write(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.await_pages()?;
        let (_, ring) = sides(&self.region, self.is_dialler).ok_or(ErrorKind::WouldBlock)?;
        let mut written = self.writer.write(ring, slices)?;
        if written == 0 && !self.is_polled {
            ring.writer_sleeps.announce_sleep();
            written = self.writer.write(ring, slices)?;
        }
        self.wants_room = written == 0;
        if self.wants_room {
            // A side that has ended can no longer ring.
            let kind = if self.has_ended { ErrorKind::BrokenPipe } else { ErrorKind::WouldBlock };
            return Err(kind.into());
        }
        if ring.reader_sleeps.take_sleeper() {
            ring_bell(&self.socket);
        }
        Ok(written)
    }

    fn write_lent(&mut self, slices: &[IoSlice<'_>], lent: usize) -> io::Result<usize> {
        // The writer waits while the reader fetches, which only one that polls can afford.
        if let Some((_, ring)) = sides(&self.region, self.is_dialler).filter(|_| self.is_polled)
            && slices.get(lent).is_some_and(|slice| slice.len() >= handover::MIN_BYTES)
            && self.writer.may_hand_over(ring)
        {
            if slices[..lent].iter().any(|slice| !slice.is_empty()) {
                return self.write(&slices[..lent]);
            }
            let count = self.writer.hand_over(ring, &slices[lent], handover::PATIENCE)?;
            if count > 0 {
                self.wants_room = false;
                return Ok(count);
            }
        }
        self.write(slices)
    }

    /// The pages last as long as either side does.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn shut_down(&mut self) {
        // This fails only if the other side is gone already.
        let _ = net::shutdown(&self.socket, Shutdown::Write);
    }

    fn trust(&mut self) {
        self.is_trusted = true;
        self.offer_to_fetch();
    }

    fn is_memory(&self) -> bool {
        true
    }

    fn set_polled(&mut self, is_polled: bool) {
        let Some((incoming, outgoing)) = sides(&self.region, self.is_dialler) else { return };
        self.is_polled = is_polled;
        if is_polled {
            incoming.reader_sleeps.cancel_sleep();
            if self.wants_room {
                outgoing.writer_sleeps.cancel_sleep();
            }
        } else {
            incoming.reader_sleeps.announce_sleep();
            if self.wants_room {
                outgoing.writer_sleeps.announce_sleep();
            }
        }
    }

    fn has_news(&self) -> bool {
        sides(&self.region, self.is_dialler).is_some_and(|(incoming, outgoing)| {
            self.reader.has_data(incoming) || self.wants_room && self.writer.has_room(outgoing)
        })
    }
}
