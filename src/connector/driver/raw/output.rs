//! Writes committed messages to a plain socket, and lets rounds put only while the kernel has room.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, IoSlice};

use rustix::event::PollFlags;
use rustix::net::sockopt::socket_error;

use super::state::{RawEnd, SocketState};
use crate::connector::error::{self, Error};
use crate::controller::Controller;
use crate::plural::counted;
use crate::transport::{Sender, Stream, is_reset, reset_on_close};
use crate::vm::Message;

struct Parcel {
    prefix: Option<[u8; 4]>,
    message: Message,
    written_bytes: usize,
    to: Option<Sender>,
}

impl Parcel {
    fn rest(&self) -> [&[u8]; 2] {
        let prefix = self.prefix.as_ref().map_or(&[][..], |prefix| prefix);
        let of_prefix = self.written_bytes.min(prefix.len());
        [&prefix[of_prefix..], &self.message[self.written_bytes - of_prefix..]]
    }

    fn write(&mut self, stream: &mut dyn Stream) -> io::Result<()> {
        loop {
            let written = match self.rest() {
                [[], []] => return Ok(()),
                [[], message] => stream.write(&[IoSlice::new(message)]),
                both => stream.write(&both.map(IoSlice::new)),
            };
            match written {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(count) => self.written_bytes += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

pub struct Output {
    pub end: RawEnd,
    /// At most one, because the port is not ready while there is any.
    unsent: VecDeque<Parcel>,
    /// The kernel was seen to have room, and nothing has been written or gone wrong since.
    has_room: bool,
    has_ended: bool,
    /// The connection broke before the peer had ended its stream.
    pub is_reset: bool,
    /// Part of a message is still here, so if the process ends now the peer must see a reset.
    resets_on_close: bool,
}

impl Output {
    pub fn new(end: RawEnd) -> Output {
        Output {
            end,
            unsent: VecDeque::new(),
            has_room: false,
            has_ended: false,
            is_reset: false,
            resets_on_close: false,
        }
    }

    /// Takes a committed message. `to` is where it goes if the socket has no peer of its own.
    pub fn put(&mut self, message: Message, to: Option<Sender>) -> error::Result<()> {
        self.has_room = false;
        let prefix = self.end.framing.prefix(message.len());
        let prefix = prefix.map_err(|_| self.misfit(message.len(), "a `u32` frame"))?;
        if !self.has_ended {
            self.unsent.push_back(Parcel { prefix, message, written_bytes: 0, to });
        }
        Ok(())
    }

    pub fn notice_hang_up(&mut self) {
        self.has_room = false;
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// How much of the message under way has been written, if there is one.
    pub fn progress(&self) -> Option<usize> {
        self.unsent.front().map(|parcel| parcel.written_bytes)
    }

    pub fn is_flushed(&self) -> bool {
        self.unsent.is_empty()
    }

    /// Writes what there is room for. An error says that a datagram was too long to send.
    pub fn write(
        &mut self,
        socket: &mut SocketState,
        controller: &mut Controller,
    ) -> error::Result<()> {
        while let Some(parcel) = self.unsent.front_mut() {
            let (length, written) = match socket {
                SocketState::Stream(stream) => (parcel.message.len(), parcel.write(&mut **stream)),
                SocketState::Datagrams(udp) => {
                    (parcel.message.len(), udp.send(&parcel.message, parcel.to))
                }
                SocketState::Awaited(_) | SocketState::Closed => break,
            };
            if written.as_ref().is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
                break;
            }
            self.unsent.pop_front();
            let Err(error) = written else { continue };
            tracing::debug!(port = self.end.name, %error, "a plain socket refused a message");
            if let SocketState::Stream(_) = socket {
                self.is_reset |= is_reset(&error);
                self.finish(controller);
            } else if error.raw_os_error() == Some(libc::EMSGSIZE) {
                return Err(self.misfit(length, "one datagram"));
            }
        }
        if let SocketState::Stream(stream) = socket
            && self.resets_on_close == self.is_flushed()
        {
            self.resets_on_close = !self.is_flushed();
            reset_on_close(stream.as_fd(), self.resets_on_close);
        }
        Ok(())
    }

    /// Tells the controller whether a round may put.
    pub fn report(
        &mut self,
        socket: &SocketState,
        has_addressee: bool,
        controller: &mut Controller,
    ) {
        if !self.has_room
            && !self.has_ended
            && let Some(flags) = socket.condition()
        {
            if let (SocketState::Stream(stream), true) = (socket, flags.contains(PollFlags::HUP)) {
                if let Ok(Err(errno)) = socket_error(stream.as_fd()) {
                    self.is_reset |= is_reset(&errno.into());
                }
                return self.finish(controller);
            }
            self.has_room = self.is_flushed() && flags.contains(PollFlags::OUT);
        }
        controller.raw_ready(self.end.handle, self.has_room && has_addressee);
    }

    /// The committed bytes that have not been written.
    pub fn last_words(&self) -> Vec<u8> {
        self.unsent.iter().flat_map(Parcel::rest).collect::<Vec<_>>().concat()
    }

    pub fn finish(&mut self, controller: &mut Controller) {
        self.unsent.clear();
        (self.has_room, self.has_ended) = (false, true);
        controller.raw_ready(self.end.handle, false);
        self.end.finish(self.is_reset, controller);
    }

    fn misfit(&self, length: usize, room: &str) -> Error {
        let message = format!(
            "an earlier round put a message of {} on port `{}`, which does not fit {room} and was \
             dropped; set max_message_bytes to refuse such messages",
            counted(length, "byte"),
            self.end.name
        );
        Error::new(error::ErrorKind::Limit, message)
    }
}
