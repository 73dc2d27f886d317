//! Moves a conduit's bytes through its protocol, for as long as there can be any.

use std::io::IoSliceMut;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, retry_on_intr};
use rustix::net::{self, RecvAncillaryBuffer, RecvFlags, ReturnFlags, SendFlags, Shutdown};
use smallvec::SmallVec;
use socket2::Socket;

use super::conduit::Conduit;
use super::datagram::{Addressing, ENVELOPE_BYTES, receive_from, send_to};
use super::ending::{Linger, Patience, prepare_to_break};
use super::errno::{Outcome, Refusal};
use super::exit::is_exiting;
use super::places::Places;
use super::system::{take_error, unread_bytes};
use crate::controller::Moment;
use crate::guard::{Incident, Relay, Speaker};
use crate::transport::is_reset;

/// More than any datagram.
const READ_BYTES: usize = (64 << 10) + ENVELOPE_BYTES;
/// How often to look whether a handle that is shut down both ways has been closed.
const CLOSE_PAUSE: Duration = Duration::from_millis(200);

/// Why there is no more to move.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    /// The kernel has all that the protocol let the application send.
    Whole(Unread),
    /// The connection broke, and the handle has every whole frame that came before.
    Reset,
    /// Some of what the application sent will never leave.
    GivenUp,
}

/// What the peer sent that the application did not read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Unread {
    Nothing,
    /// It came after the handle was closed.
    Late,
    /// The handle was closed with bytes in it.
    Spurned,
}

/// What the application has left of its handle.
enum Application {
    Open,
    /// It is shut down both ways.
    HungUp,
    Closed(Patience),
}

/// What is left of the connection.
#[derive(Clone, Copy, PartialEq)]
enum Wire {
    Open,
    /// There is no error to wait for any more, though there may be bytes to read.
    Over,
    /// The same, but what follows those bytes is no orderly end.
    Reset,
    /// It was reset, and those bytes have been read.
    Spent,
}

pub(super) struct Ferry<'a> {
    conduit: &'a Conduit,
    linger: &'a mut Linger,
    relay: Relay,
    /// The application's side, and the wire's.
    near: Speaker,
    far: Speaker,
    buffer: Vec<u8>,
    application: Application,
    wire: Wire,
    /// The protocol will write no more to the wire.
    has_sent_all: bool,
    unread: Unread,
    places: Places,
}

impl<'a> Ferry<'a> {
    pub fn new(conduit: &'a Conduit, linger: &'a mut Linger) -> Ferry<'a> {
        Ferry {
            conduit,
            linger,
            relay: Relay::new(&conduit.protocol.rules, Moment(0)),
            near: conduit.protocol.side,
            far: conduit.protocol.side.other(),
            buffer: vec![0; READ_BYTES],
            application: Application::Open,
            wire: Wire::Open,
            has_sent_all: false,
            unread: Unread::Nothing,
            places: Places::default(),
        }
    }

    pub fn run(&mut self) -> Outcome<End> {
        let origin = Instant::now();
        loop {
            let now = Moment(origin.elapsed().as_micros() as u64);
            self.relay.advance(now);
            while let Some(incident) = self.relay.poll_incident() {
                self.tell(incident);
            }
            if !self.conduit.is_stream() {
                self.places.follow(&self.relay, self.near);
            }
            let has_written = self.write(self.near) | self.write(self.far);
            let deadline = if has_written { Some(now) } else { self.relay.next_deadline() };
            let due = deadline.map(|at| Duration::from_micros(at.0.saturating_sub(now.0)));
            if let Some(end) = self.end(due == Some(Duration::ZERO)) {
                return Ok(end);
            }
            let patience = self.patience_left(due);
            if patience == Some(Duration::ZERO) {
                return Ok(End::GivenUp);
            }
            self.wait([due, patience].into_iter().flatten().min())?;
        }
    }

    fn end(&mut self, is_busy: bool) -> Option<End> {
        if matches!(self.wire, Wire::Reset | Wire::Spent) {
            let has_more =
                is_busy || self.wants_input(self.far) || self.relay.output(self.near).is_some();
            return (!has_more || self.relay.is_done()).then_some(End::Reset);
        }
        // After a deviation the relay drops the peer's input for a while, which spares it a reset.
        let is_needless = self.has_sent_all
            && !matches!(self.application, Application::Open)
            && !self.conduit.board.has_complaint();
        if is_needless
            && self.conduit.is_stream()
            && matches!(self.application, Application::HungUp)
        {
            // The kernel then answers more input as it does for any socket that is shut down so.
            let _ = net::shutdown(&self.conduit.wire, Shutdown::Read);
        }
        (is_needless || self.relay.is_done()).then_some(End::Whole(self.unread))
    }

    /// How long a handle that is closed, or may come to be, lets the pump wait. `due` is the relay's.
    fn patience_left(&mut self, due: Option<Duration>) -> Option<Duration> {
        let is_busy = due == Some(Duration::ZERO) || self.wants_input(self.near);
        let patience = match &mut self.application {
            Application::Open => return None,
            Application::HungUp => return Some(CLOSE_PAUSE),
            Application::Closed(_) if is_busy => return None,
            Application::Closed(_) if self.linger.is_abortive(self.conduit) => {
                return Some(Duration::ZERO);
            }
            Application::Closed(patience) => patience,
        };
        // A relay that only waits for a silence is about to end the stream in good order.
        let is_ending = due.is_some() && self.relay.output(self.far).is_none();
        let least = 2 * self.conduit.protocol.rules.drain_timeout * u32::from(is_ending);
        Some(patience.limit.max(least).saturating_sub(patience.stillness(self.conduit)))
    }

    fn note_progress(&mut self) {
        if let Application::Closed(patience) = &mut self.application {
            patience.renew();
        }
    }

    fn notice_close(&mut self) {
        if !matches!(self.application, Application::Closed(_)) && self.conduit.handle.is_closed() {
            self.hang_up();
            self.application = Application::Closed(Patience::new(self.conduit));
        }
    }

    fn hang_up(&mut self) {
        if matches!(self.application, Application::Open) {
            self.application = Application::HungUp;
            if !self.conduit.is_stream() {
                self.relay.handle_broken(self.near);
                self.relay.handle_end(self.far);
            }
        }
    }

    fn tell(&mut self, incident: Incident) {
        let message = match incident {
            Incident::Deviation { from, reason, .. } => {
                self.places.offered[from as usize] = None;
                let who = if from == self.near { "this application" } else { "the peer" };
                format!("{who} broke the protocol: {reason}")
            }
            Incident::Failure(text) => text,
            Incident::Unread(from) => {
                format!("both sides ended before the protocol read all of `{}`", from.input_name())
            }
            Incident::Idle => return,
        };
        tracing::warn!("{message}");
        self.conduit.board.complain(&Refusal::new(libc::EPROTO, message));
    }

    fn socket(&self, side: Speaker) -> &'a Socket {
        if side == self.near { &self.conduit.inner } else { &self.conduit.wire }
    }

    fn wants_input(&self, from: Speaker) -> bool {
        let is_cut_off = self.wire == Wire::Spent || self.wire == Wire::Reset && from == self.near;
        let is_early = !self.conduit.is_stream() && Places::must_wait(&self.relay, from);
        self.relay.wants_input(from) && !is_cut_off && !is_early
    }

    /// Waits for either socket, and reads.
    fn wait(&mut self, timeout: Option<Duration>) -> Outcome<()> {
        if self.linger.is_borrowed()
            && self.relay.output(self.far).is_none()
            && !self.relay.holds_input(self.near)
            && unread_bytes(&self.conduit.inner) == 0
        {
            self.linger.give_back(self.conduit);
        }
        let interest = |side| {
            let mut flags = PollFlags::empty();
            flags.set(PollFlags::IN, self.wants_input(side));
            flags.set(PollFlags::OUT, self.relay.output(side).is_some());
            // A hang-up is reported whatever is asked for, and is news only once.
            let may_hang_up = match side == self.near {
                true => matches!(self.application, Application::Open),
                false => self.wire == Wire::Open,
            };
            (may_hang_up || !flags.is_empty()).then_some((side, flags))
        };
        let watched: SmallVec<[_; 2]> = Speaker::BOTH.into_iter().filter_map(interest).collect();
        let mut sockets: SmallVec<[_; 2]> =
            watched.iter().map(|&(side, flags)| PollFd::new(self.socket(side), flags)).collect();
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        let count = retry_on_intr(|| poll(&mut sockets, timeout.as_ref()))?;
        if count == 0 && matches!(self.application, Application::HungUp) {
            self.notice_close();
        }
        for (&(side, _), socket) in watched.iter().zip(&sockets) {
            let news = socket.revents();
            if side == self.far {
                self.notice_wire(news);
            } else if news.contains(PollFlags::HUP) {
                self.hang_up();
                self.notice_close();
            }
            if !news.is_empty() && self.wants_input(side) {
                match &self.conduit.addressing {
                    Some(addressing) => self.receive(side, addressing),
                    None => self.read(side),
                }
            }
        }
        Ok(())
    }

    fn notice_wire(&mut self, news: PollFlags) {
        let wire = &self.conduit.wire;
        if news.contains(PollFlags::HUP) && self.wire == Wire::Open {
            match take_error(wire) {
                Some(errno) => self.lose(errno),
                None if self.has_sent_all || !self.conduit.is_stream() => {
                    self.wire = Wire::Over;
                    self.conduit.board.is_wire_closed.store(true, SeqCst);
                }
                // The application has taken the reason from the wire.
                None => self.lose(Errno::CONNRESET),
            }
        } else if news.contains(PollFlags::ERR) {
            if let Some(errno) = (!self.conduit.is_stream()).then(|| take_error(wire)).flatten() {
                self.conduit.board.set_error(errno);
            }
            // Options such as `IP_RECVERR` queue reports, which would end every wait at once.
            let _ = net::recv(wire, &mut [0; 1], RecvFlags::ERRQUEUE | RecvFlags::DONTWAIT);
        }
    }

    /// The connection has broken.
    fn lose(&mut self, errno: Errno) {
        if self.wire != Wire::Open {
            return;
        }
        let (conduit, board) = (self.conduit, &self.conduit.board);
        self.relay.handle_broken(self.far);
        board.has_peer_ended.fetch_or(!is_reset(&errno.into()), SeqCst);
        board.set_error(errno);
        board.is_wire_closed.store(true, SeqCst);
        conduit.note_flushed();
        if board.has_peer_ended.load(SeqCst) {
            self.wire = Wire::Over;
            // The application's sends fail from now on.
            let _ = net::shutdown(&conduit.inner, Shutdown::Read);
        } else {
            self.wire = Wire::Reset;
            prepare_to_break(conduit);
        }
    }

    fn read(&mut self, from: Speaker) {
        match net::recv(self.socket(from), &mut self.buffer[..], RecvFlags::DONTWAIT) {
            Ok((0, _)) => self.notice_end(from),
            Ok((count, _)) => {
                self.relay.handle_input(from, &self.buffer[..count]);
                if from == self.near {
                    self.note_progress();
                }
            }
            Err(Errno::AGAIN | Errno::INTR) => {}
            // The application closed with bytes unread. What it sent is still to be read.
            Err(Errno::CONNRESET) if from == self.near => self.unread = Unread::Spurned,
            Err(errno) if from == self.far && self.wire == Wire::Open => self.lose(errno),
            Err(_) => self.notice_end(from),
        }
    }

    fn notice_end(&mut self, from: Speaker) {
        if from == self.near {
            self.notice_close();
        } else if self.wire == Wire::Reset {
            // The relay is not told, since it would take half a line for a last one.
            return self.wire = Wire::Spent;
        } else {
            self.conduit.board.has_peer_ended.store(true, SeqCst);
        }
        self.relay.handle_end(from);
    }

    fn receive(&mut self, from: Speaker, addressing: &Addressing) {
        let (socket, buffer) = (self.socket(from), &mut self.buffer[..]);
        let received = if from == self.far {
            receive_from(socket, buffer).map(|(count, place)| Some((place, &buffer[..count])))
        } else {
            let control = &mut RecvAncillaryBuffer::default();
            let got =
                net::recvmsg(socket, &mut [IoSliceMut::new(buffer)], control, RecvFlags::DONTWAIT);
            let is_packet = |flags: ReturnFlags| flags.contains(ReturnFlags::CTRUNC);
            got.map(|got| is_packet(got.flags).then(|| addressing.open(&buffer[..got.bytes])))
        };
        match received {
            Ok(Some((place, datagram))) => {
                self.places.offered[from as usize] = Some(place);
                self.relay.handle_input(from, datagram);
            }
            Err(Errno::AGAIN | Errno::INTR) => {}
            Err(errno) if from == self.far => self.conduit.board.set_error(errno),
            Err(Errno::CONNRESET) => {}
            Ok(None) | Err(_) => self.notice_end(from),
        }
    }

    fn send(&self, to: Speaker, bytes: &[u8]) -> Result<usize, Errno> {
        let (socket, flags) = (self.socket(to), SendFlags::DONTWAIT | SendFlags::NOSIGNAL);
        let place = self.places.addressed[to as usize].unwrap_or_default();
        match &self.conduit.addressing {
            None => net::send(socket, bytes, flags),
            Some(it) if to == self.near => it.deliver(place, || net::send(socket, bytes, flags)),
            Some(_) => send_to(socket, bytes, place),
        }
    }

    /// Tells whether the relay has news.
    fn write(&mut self, to: Speaker) -> bool {
        let (is_wire, is_stream) = (to == self.far, self.conduit.is_stream());
        match self.relay.output(to).map(|bytes| self.send(to, bytes)) {
            Some(Ok(count)) => {
                self.relay.handle_written(to, count);
                if is_wire {
                    self.note_progress();
                }
            }
            Some(Err(Errno::AGAIN | Errno::INTR)) => {
                if is_wire && is_stream {
                    self.linger.borrow(self.conduit);
                }
                return false;
            }
            Some(Err(errno)) if !is_stream && (is_wire || errno == Errno::MSGSIZE) => {
                self.conduit.board.set_error(errno);
                self.relay.handle_written(to, 0);
            }
            Some(Err(errno)) => {
                self.relay.handle_broken(to);
                if is_wire { self.lose(errno) } else { self.unread = self.unread.max(Unread::Late) }
            }
            None if !self.relay.poll_shutdown(to) => return false,
            None if is_wire => self.end_wire(),
            // The handle's stream is to end in the reset.
            None if matches!(self.wire, Wire::Reset | Wire::Spent) => {}
            None => _ = net::shutdown(&self.conduit.inner, Shutdown::Write),
        }
        self.places.addressed[to as usize] = None;
        true
    }

    fn end_wire(&mut self) {
        self.has_sent_all = true;
        self.linger.give_back(self.conduit);
        // How a close ends the stream is settled later.
        let is_closed = matches!(self.application, Application::Closed(_));
        let board = &self.conduit.board;
        if is_closed && !board.has_complaint() && !board.has_ended.load(SeqCst) {
            return;
        }
        if self.conduit.is_stream() && !(is_exiting() && self.linger.is_abortive(self.conduit)) {
            let _ = net::shutdown(&self.conduit.wire, Shutdown::Write);
        }
        self.conduit.note_flushed();
    }
}
