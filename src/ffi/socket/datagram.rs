//! Carries the addresses of datagrams across the local pair, beside what plain `read` and `write` see.

use std::ffi::c_int;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use libc::{sockaddr, socklen_t};
use rustix::io::Errno;
use socket2::Socket;

use super::board::{Atomics, Shared};
use super::system::{checked, wait_until};
use crate::transport::read_ns;

const PLACE_BYTES: usize = size_of::<libc::sockaddr_in6>();
const SEAL_BYTES: usize = 16;
pub(super) const ENVELOPE_BYTES: usize = SEAL_BYTES + 1 + PLACE_BYTES;
const MAX_IPV4_DATAGRAM_BYTES: usize = 65507;
const MAX_IPV6_DATAGRAM_BYTES: usize = 65527;
/// The kernel doubles it. With its overhead, that holds under half of [`SENDERS`] datagrams.
const PAIR_BUFFER_BYTES: usize = 104 << 10;
const SENDERS: usize = 1024;
/// The longest tick of a coarse clock.
const MAX_TICK: Duration = Duration::from_millis(10);

/// An IP address and a port, as the system writes them. An empty one is the socket's own peer.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Place {
    bytes: [u8; PLACE_BYTES],
    length: u8,
}

impl Place {
    /// Has `fill` write one, as `getpeername` does. Any other kind of address leaves it empty.
    pub fn filled_by<T: From<i8> + PartialEq>(
        fill: impl FnOnce(*mut sockaddr, *mut socklen_t) -> T,
    ) -> Result<(T, Place), Errno> {
        let (mut bytes, mut length) = ([0; PLACE_BYTES], PLACE_BYTES as socklen_t);
        let result = checked(fill(bytes.as_mut_ptr().cast(), &mut length))?;
        let place = Place { bytes, length: length.min(PLACE_BYTES as socklen_t) as u8 };
        let is_ip = [libc::AF_INET, libc::AF_INET6].contains(&place.family());
        Ok((result, if is_ip { place } else { Place::default() }))
    }

    /// # Safety
    /// `length` bytes at `address` can be read.
    pub unsafe fn read(address: *const sockaddr, length: socklen_t) -> Place {
        let (mut bytes, length) = ([0; PLACE_BYTES], PLACE_BYTES.min(length as usize));
        // SAFETY: no more is copied than either side has.
        unsafe { bytes.as_mut_ptr().copy_from_nonoverlapping(address.cast(), length) };
        Place { bytes, length: length as u8 }
    }

    /// Writes it as `recvfrom` does.
    ///
    /// # Safety
    /// `length` can be written, and `address` has room for `*length` bytes.
    pub unsafe fn write(&self, address: *mut sockaddr, length: *mut socklen_t) {
        // SAFETY: no more is copied than either side has.
        unsafe {
            let count = usize::from(self.length).min(*length as usize);
            address.cast::<u8>().copy_from_nonoverlapping(self.bytes.as_ptr(), count);
            *length = self.length.into();
        }
    }

    /// As `sendto` takes it.
    fn as_raw(&self) -> (*const sockaddr, socklen_t) {
        let start = if self.length == 0 { std::ptr::null() } else { self.bytes.as_ptr() };
        (start.cast(), self.length.into())
    }

    fn family(&self) -> c_int {
        libc::sa_family_t::from_ne_bytes([self.bytes[0], self.bytes[1]]).into()
    }

    pub fn max_datagram_bytes(&self) -> usize {
        let is_mapped = self.bytes[8..20] == [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff];
        match self.family() {
            libc::AF_INET6 if !is_mapped => MAX_IPV6_DATAGRAM_BYTES,
            _ => MAX_IPV4_DATAGRAM_BYTES,
        }
    }
}

/// Takes a datagram from the wire without waiting, and gives its length and its sender.
pub(super) fn receive_from(wire: &Socket, buffer: &mut [u8]) -> Result<(usize, Place), Errno> {
    let (wire, start, room) = (wire.as_raw_fd(), buffer.as_mut_ptr().cast(), buffer.len());
    // SAFETY: the buffer has that room, and `filled_by` gives a place with its length.
    let (count, sender) = Place::filled_by(|place, length| unsafe {
        libc::recvfrom(wire, start, room, libc::MSG_DONTWAIT, place, length)
    })?;
    Ok((count as usize, sender))
}

/// Puts a datagram on the wire without waiting.
pub(super) fn send_to(wire: &Socket, bytes: &[u8], to: Place) -> Result<usize, Errno> {
    let (wire, start, (place, length)) = (wire.as_raw_fd(), bytes.as_ptr().cast(), to.as_raw());
    let flags = libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL;
    // SAFETY: both pointers come with their lengths.
    let sent = unsafe { libc::sendto(wire, start, bytes.len(), flags, place, length) };
    checked(sent).map(|count| count as usize)
}

/// Who sent the datagrams that were handed to the application between two times.
struct Sender {
    since_ns: AtomicU64,
    until_ns: AtomicU64,
    bytes: [AtomicU8; PLACE_BYTES],
    length: AtomicU8,
}

impl Sender {
    fn place(&self) -> Place {
        let bytes = self.bytes.each_ref().map(|byte| byte.load(SeqCst));
        Place { bytes, length: self.length.load(SeqCst) }
    }

    fn distance_ns(&self, time_ns: u64) -> u64 {
        let (since, until) = (self.since_ns.load(SeqCst), self.until_ns.load(SeqCst));
        since.saturating_sub(time_ns).max(time_ns.saturating_sub(until))
    }
}

struct Senders {
    count: AtomicUsize,
    ring: [Sender; SENDERS],
}

// SAFETY: see the fields of both.
unsafe impl Atomics for Senders {}

/// Going out, a datagram's address is in an envelope before it. That starts with a random seal, by
/// which it is told from the contents of a datagram that a plain call has sent.
///
/// Coming in, nothing may be added, since a plain call may be the one to read. But the kernel stamps
/// each packet with the time at which the pump wrote it, and the pump notes whose it wrote then.
pub(super) struct Addressing {
    seal: [u8; SEAL_BYTES],
    senders: Shared<Senders>,
}

fn now_ns() -> u64 {
    read_ns(libc::CLOCK_REALTIME)
}

pub(super) fn nanoseconds(seconds: impl Into<i64>, nanoseconds: impl Into<i64>) -> u64 {
    (seconds.into() as u64).wrapping_mul(1_000_000_000).wrapping_add(nanoseconds.into() as u64)
}

impl Addressing {
    /// Prepares both ends of a pair.
    pub fn new(handle: impl AsFd, inner: &Socket) -> std::io::Result<Addressing> {
        let (mut seal, on): (_, c_int) = ([0; SEAL_BYTES], 1);
        getrandom::fill(&mut seal)?;
        // Every packet then has credentials, which tells an empty one from the end.
        inner.set_passcred(true)?;
        inner.set_send_buffer_size(PAIR_BUFFER_BYTES)?;
        let (handle, size) = (handle.as_fd().as_raw_fd(), size_of_val(&on) as socklen_t);
        let (level, name) = (libc::SOL_SOCKET, libc::SO_TIMESTAMPNS);
        // SAFETY: the value is an int, as its size says.
        checked(unsafe { libc::setsockopt(handle, level, name, (&raw const on).cast(), size) })?;
        Ok(Addressing { seal, senders: Shared::new()? })
    }

    pub fn envelope(&self, to: Place) -> [u8; ENVELOPE_BYTES] {
        let mut envelope = [to.length; ENVELOPE_BYTES];
        envelope[..SEAL_BYTES].copy_from_slice(&self.seal);
        envelope[SEAL_BYTES + 1..].copy_from_slice(&to.bytes);
        envelope
    }

    /// Where a packet from the application is to go, and its datagram.
    pub fn open<'a>(&self, packet: &'a [u8]) -> (Place, &'a [u8]) {
        let opened = packet.strip_prefix(&self.seal).and_then(|rest| {
            let (&length, rest) = rest.split_first()?;
            let (&bytes, datagram) = rest.split_first_chunk()?;
            Some((Place { bytes, length: length.min(PLACE_BYTES as u8) }, datagram))
        });
        opened.unwrap_or((Place::default(), packet))
    }

    /// Has `write` hand the application a datagram that came `from` there.
    pub fn deliver<T>(&self, from: Place, write: impl FnOnce() -> T) -> T {
        let count = self.senders.count.load(SeqCst);
        let mut sender = self.sender(count.wrapping_sub(1));
        if count == 0 || sender.place() != from {
            wait_until(MAX_TICK, || now_ns() != sender.until_ns.load(SeqCst));
            sender = self.sender(count);
            sender.bytes.iter().zip(from.bytes).for_each(|(cell, byte)| cell.store(byte, SeqCst));
            sender.length.store(from.length, SeqCst);
            sender.since_ns.store(now_ns(), SeqCst);
            self.senders.count.store(count + 1, SeqCst);
        }
        sender.until_ns.store(u64::MAX, SeqCst);
        let written = write();
        sender.until_ns.store(now_ns(), SeqCst);
        written
    }

    /// Who sent the datagram with this stamp. If the clock was set meanwhile, the nearest will do.
    pub fn sender_at(&self, stamp_ns: u64) -> Place {
        let count = self.senders.count.load(SeqCst);
        let mut recent = (count.saturating_sub(SENDERS)..count).rev().map(|it| self.sender(it));
        let nearest = recent.clone();
        let exact = recent.find(|it| it.distance_ns(stamp_ns) == 0);
        let found = exact.or_else(|| nearest.min_by_key(|it| it.distance_ns(stamp_ns)));
        found.map(Sender::place).unwrap_or_default()
    }

    fn sender(&self, index: usize) -> &Sender {
        &self.senders.ring[index % SENDERS]
    }
}
