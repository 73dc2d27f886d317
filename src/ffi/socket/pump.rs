//! The thread that moves one socket's bytes through its protocol.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, Condvar, Mutex, Once};
use std::time::{Duration, Instant};

use nix::sys::signal::{SigSet, SigmaskHow};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::net::{self, RecvAncillaryBuffer, RecvFlags, ReturnFlags, SendFlags, Shutdown};
use socket2::Socket;

use super::errno::{Outcome, Refusal, attempt};
use super::table::lock;
use crate::controller::Moment;
use crate::guard::{Incident, Relay, Rules, Speaker};

/// More than any datagram.
const READ_BYTES: usize = 64 << 10;
const MAX_IPV4_DATAGRAM_BYTES: usize = 65507;
const MAX_IPV6_DATAGRAM_BYTES: usize = 65527;
/// How long a socket that the application has closed waits for a peer that does nothing.
const MAX_LINGER: Duration = Duration::from_secs(30);
/// How long `exit` waits for what was sent to reach the kernel.
const EXIT_PATIENCE: Duration = Duration::from_secs(5);

/// The pumps that may still have something to write.
static UNFLUSHED: Mutex<Vec<Arc<Pump>>> = Mutex::new(Vec::new());
static FLUSHED: Condvar = Condvar::new();

pub(super) struct Pump {
    /// The other end of the application's handle.
    inner: Socket,
    wire: Socket,
    side: Speaker,
    pub is_stream: bool,
    /// The process that has the thread.
    process: u32,
    trouble: Mutex<Option<Refusal>>,
    /// Last, so that it is dropped once the sockets are closed.
    pub life: Arc<()>,
}

impl Pump {
    pub fn start(
        rules: Arc<Rules>,
        side: Speaker,
        inner: Socket,
        wire: Socket,
        is_stream: bool,
    ) -> Outcome<Arc<Pump>> {
        static HOOK: Once = Once::new();
        // SAFETY: the function is sound at any time, and is run if the library is unloaded.
        HOOK.call_once(|| _ = unsafe { libc::atexit(flush_at_exit) });
        if !is_stream {
            // Every packet then has credentials, which tells an empty one from the end.
            inner.set_passcred(true)?;
        }
        let (process, trouble) = (std::process::id(), Mutex::default());
        let pump =
            Arc::new(Pump { inner, wire, side, is_stream, process, trouble, life: Arc::new(()) });
        lock(&UNFLUSHED).push(pump.clone());

        // Signals are the application's, so the thread starts with all of them blocked.
        let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK).map_err(io::Error::from);
        let own = pump.clone();
        let builder = std::thread::Builder::new().name("reowolf-socket".to_owned());
        let spawned = builder.spawn(move || own.run(&rules));
        let _ = mask.map(|mask| mask.thread_set_mask());
        spawned.inspect_err(|_| pump.note_flushed())?;
        Ok(pump)
    }

    pub fn wire(&self) -> BorrowedFd<'_> {
        self.wire.as_fd()
    }

    /// What went wrong, if anything. A stream's protocol error stays; any other is told once.
    pub fn trouble(&self) -> Option<Refusal> {
        let mut trouble = lock(&self.trouble);
        let stays = self.is_stream && trouble.as_ref().is_some_and(|t| t.errno == libc::EPROTO);
        if stays { trouble.clone() } else { trouble.take() }
    }

    /// A stream's trouble comes after its bytes, and a datagram socket's at once.
    pub fn check_receive(&self) -> Outcome<()> {
        if self.is_stream { Ok(()) } else { self.trouble().map_or(Ok(()), Err) }
    }

    /// Refuses now what the wire would refuse later.
    pub fn check_send(&self, length: usize) -> Outcome<()> {
        if !self.is_stream {
            let peer = self.wire.peer_addr().map_err(|_| Errno::DESTADDRREQ)?;
            let most =
                if peer.is_ipv4() { MAX_IPV4_DATAGRAM_BYTES } else { MAX_IPV6_DATAGRAM_BYTES };
            if length > most {
                return Err(Errno::MSGSIZE.into());
            }
        }
        self.trouble().map_or(Ok(()), Err)
    }

    fn complain(&self, refusal: Refusal) {
        lock(&self.trouble).get_or_insert(refusal);
    }

    fn note_flushed(&self) {
        lock(&UNFLUSHED).retain(|other| !std::ptr::eq(&**other, self));
        FLUSHED.notify_all();
    }

    fn socket(&self, side: Speaker) -> &Socket {
        if side == self.side { &self.inner } else { &self.wire }
    }

    fn run(&self, rules: &Rules) {
        if let Err(refusal) = attempt(|| Worker::new(self, rules).run()) {
            self.complain(refusal);
        }
        let _ = net::shutdown(&self.inner, Shutdown::Both);
        if self.is_stream {
            let _ = net::shutdown(&self.wire, Shutdown::Write);
        }
        self.note_flushed();
    }
}

/// The kernel delivers what a process sent before it left, and so must we.
extern "C" fn flush_at_exit() {
    let is_own = |pump: &Arc<Pump>| pump.process == std::process::id();
    // In a forked child the lock may be held by a thread that is not there.
    let start = Instant::now();
    let pumps = loop {
        match UNFLUSHED.try_lock() {
            Ok(pumps) => break pumps,
            Err(_) if start.elapsed() < EXIT_PATIENCE => std::thread::yield_now(),
            Err(_) => return,
        }
    };
    for pump in pumps.iter().filter(|pump| is_own(pump)) {
        let _ = net::shutdown(&pump.inner, Shutdown::Both);
    }
    drop(FLUSHED.wait_timeout_while(pumps, EXIT_PATIENCE, |pumps| pumps.iter().any(is_own)));
}

struct Worker<'a> {
    pump: &'a Pump,
    relay: Relay,
    origin: Instant,
    buffer: Vec<u8>,
    /// The application has closed its handle, or shut down both directions.
    is_abandoned: bool,
}

impl<'a> Worker<'a> {
    fn new(pump: &'a Pump, rules: &Rules) -> Worker<'a> {
        let (relay, buffer) = (Relay::new(rules, Moment(0)), vec![0; READ_BYTES]);
        Worker { pump, relay, origin: Instant::now(), buffer, is_abandoned: false }
    }

    fn run(&mut self) -> Outcome<()> {
        loop {
            let now = Moment(self.origin.elapsed().as_micros() as u64);
            self.relay.advance(now);
            while let Some(incident) = self.relay.poll_incident() {
                self.tell(incident);
            }
            let has_written = self.write(Speaker::Client) | self.write(Speaker::Server);
            if self.relay.is_done() {
                return Ok(());
            }
            let deadline = if has_written { Some(now) } else { self.relay.next_deadline() };
            let wait = deadline.map(|at| Duration::from_micros(at.0.saturating_sub(now.0)));
            let has_news = self.wait(wait.or(self.is_abandoned.then_some(MAX_LINGER)))?;
            if !has_news && wait.is_none() && self.is_abandoned {
                return Ok(());
            }
        }
    }

    fn tell(&self, incident: Incident) {
        let message = match incident {
            Incident::Deviation { from, reason, .. } => {
                let who = if from == self.pump.side { "this application" } else { "the peer" };
                format!("{who} broke the protocol: {reason}")
            }
            Incident::Failure(text) => text,
            Incident::Unread(from) => {
                format!("both sides ended before the protocol read all of `{}`", from.input_name())
            }
            Incident::Idle => return,
        };
        tracing::warn!("{message}");
        self.pump.complain(Refusal::new(libc::EPROTO, message));
    }

    /// Waits for either socket, reads, and tells whether anything happened.
    fn wait(&mut self, timeout: Option<Duration>) -> Outcome<bool> {
        let interest = |side| {
            let mut flags = PollFlags::empty();
            flags.set(PollFlags::IN, self.relay.wants_input(side));
            flags.set(PollFlags::OUT, self.relay.output(side).is_some());
            // A hang-up is reported whatever is asked for, and is news only once.
            let is_watched = !flags.is_empty() || (side == self.pump.side && !self.is_abandoned);
            is_watched.then_some((side, flags))
        };
        let watched: smallvec::SmallVec<[_; 2]> =
            Speaker::BOTH.into_iter().filter_map(interest).collect();
        let mut sockets: smallvec::SmallVec<[_; 2]> = watched
            .iter()
            .map(|&(side, flags)| PollFd::new(self.pump.socket(side), flags))
            .collect();
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        let count = rustix::io::retry_on_intr(|| poll(&mut sockets, timeout.as_ref()))?;
        for (&(side, _), socket) in watched.iter().zip(&sockets) {
            if side == self.pump.side && socket.revents().contains(PollFlags::HUP) {
                self.is_abandoned = true;
                self.relay.handle_broken(side);
                if !self.pump.is_stream {
                    self.relay.handle_end(side.other());
                }
            }
            if !socket.revents().is_empty() && self.relay.wants_input(side) {
                self.read(side);
            }
        }
        Ok(count > 0)
    }

    fn read(&mut self, from: Speaker) {
        let (pump, is_wire) = (self.pump, from != self.pump.side);
        let (slices, control) =
            (&mut [io::IoSliceMut::new(&mut self.buffer)], &mut RecvAncillaryBuffer::default());
        match net::recvmsg(pump.socket(from), slices, control, RecvFlags::DONTWAIT) {
            Ok(got) => {
                let is_datagram =
                    !pump.is_stream && (is_wire || got.flags.contains(ReturnFlags::CTRUNC));
                match got.bytes {
                    0 if !is_datagram => self.relay.handle_end(from),
                    count => self.relay.handle_input(from, &self.buffer[..count]),
                }
            }
            Err(Errno::AGAIN | Errno::INTR) => {}
            // The application closed with bytes unread. What it sent is still to be read.
            Err(Errno::CONNRESET) if !is_wire => {}
            Err(errno) if is_wire && !pump.is_stream => pump.complain(errno.into()),
            Err(errno) => {
                self.lose(from, errno);
                self.relay.handle_end(from);
            }
        }
    }

    /// Tells whether the relay has news.
    fn write(&mut self, to: Speaker) -> bool {
        let (socket, is_wire) = (self.pump.socket(to), to != self.pump.side);
        let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        match self.relay.output(to).map(|bytes| net::send(socket, bytes, flags)) {
            Some(Ok(count)) => self.relay.handle_written(to, count),
            Some(Err(Errno::AGAIN | Errno::INTR)) => return false,
            Some(Err(errno)) if !self.pump.is_stream && (is_wire || errno == Errno::MSGSIZE) => {
                self.pump.complain(errno.into());
                self.relay.handle_written(to, 0);
            }
            Some(Err(errno)) => self.lose(to, errno),
            None if !self.relay.poll_shutdown(to) => return false,
            None if is_wire && !self.pump.is_stream => self.pump.note_flushed(),
            None => {
                let _ = net::shutdown(socket, Shutdown::Write);
                if is_wire {
                    self.pump.note_flushed();
                }
            }
        }
        true
    }

    fn lose(&mut self, side: Speaker, errno: Errno) {
        self.relay.handle_broken(side);
        if side != self.pump.side {
            if errno != Errno::PIPE {
                self.pump.complain(errno.into());
            }
            // The application's sends fail from now on.
            let _ = net::shutdown(&self.pump.inner, Shutdown::Read);
            self.pump.note_flushed();
        }
    }
}
