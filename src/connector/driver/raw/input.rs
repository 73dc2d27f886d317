//! Reads a plain socket one frame ahead of the rounds, and no further: that is the back-pressure.

use std::io::ErrorKind;

use super::state::{RawEnd, SocketState};
use crate::controller::Controller;
use crate::framing::{BadFrame, Framer};
use crate::transport::{Sender, Stream, UdpSocket};

/// So that one long frame keeps neither the other sockets nor the timers waiting.
const MAX_READS_PER_TURN: usize = 16;

/// Why the controller has let go of a frame.
#[derive(Clone, Copy, PartialEq)]
pub enum FrameFate {
    /// A round took it.
    Taken,
    /// It was a deviation.
    Refused,
}

#[derive(PartialEq)]
enum State {
    Hungry,
    /// The controller holds a frame.
    Offered,
    Ended,
}

pub struct Input {
    pub end: RawEnd,
    framer: Framer,
    max_message_bytes: usize,
    state: State,
    is_readable: bool,
    /// The end of the stream or urgent data has arrived, so a short read is not the last.
    stops_short: bool,
    /// The connection broke, so what follows the last whole frame is no frame.
    pub is_reset: bool,
    offered_by: Option<Sender>,
    taken_from: Option<Sender>,
}

impl Input {
    pub fn new(end: RawEnd, max_message_bytes: usize) -> Input {
        Input {
            framer: Framer::new(end.framing, max_message_bytes),
            end,
            max_message_bytes,
            state: State::Hungry,
            is_readable: true,
            stops_short: false,
            is_reset: false,
            offered_by: None,
            taken_from: None,
        }
    }

    pub fn notice(&mut self, readable: bool, stops_short: bool) {
        self.is_readable |= readable || stops_short;
        self.stops_short |= stops_short;
    }

    /// The controller has let go of its frame.
    pub fn release(&mut self, fate: FrameFate) {
        self.taken_from =
            self.offered_by.take().filter(|_| fate == FrameFate::Taken).or(self.taken_from);
        if self.state == State::Offered {
            self.state = State::Hungry;
        }
    }

    /// The first datagram's sender counts while it waits, so that one round can take and answer it.
    pub fn reply_address(&self) -> Option<Sender> {
        self.taken_from.or(self.offered_by)
    }

    pub fn is_hungry(&self) -> bool {
        self.state == State::Hungry
    }

    /// Whether the stream has ended, and its last frame is gone.
    pub fn has_ended(&self) -> bool {
        self.state == State::Ended
    }

    pub fn has_unread(&self) -> bool {
        self.is_hungry() && self.is_readable
    }

    pub fn finish(&mut self, controller: &mut Controller) {
        if std::mem::replace(&mut self.state, State::Ended) == State::Ended {
            return;
        }
        self.end.finish(self.is_reset, controller);
    }

    /// Gives the controller the next frame, if it has none and one has come. The only error is
    /// that a frame is too long.
    pub fn feed(
        &mut self,
        socket: &mut SocketState,
        controller: &mut Controller,
        buffer: &mut [u8],
    ) -> Result<(), BadFrame> {
        for _ in 0..MAX_READS_PER_TURN {
            match socket {
                SocketState::Stream(stream) if self.is_hungry() => {
                    self.cut(controller)?;
                    if self.has_unread() {
                        self.read(&mut **stream, buffer);
                        self.cut(controller)?;
                    }
                }
                SocketState::Datagrams(socket) if self.has_unread() => {
                    self.receive(socket, controller, buffer)?;
                }
                _ => break,
            }
            if !self.has_unread() {
                break;
            }
        }
        Ok(())
    }

    fn cut(&mut self, controller: &mut Controller) -> Result<(), BadFrame> {
        let has_ended = self.framer.has_ended();
        if has_ended && self.is_reset {
            self.finish(controller);
            return Ok(());
        }
        match self.framer.next_frame() {
            Ok(Some(frame)) => self.state = offer(controller, &self.end, frame.message),
            Ok(None) if has_ended => self.finish(controller),
            Ok(None) => {}
            Err(cut @ BadFrame::CutShort) => {
                tracing::warn!(port = self.end.name, "a plain socket sent {cut}");
                self.finish(controller);
            }
            Err(too_long) => return Err(too_long),
        }
        Ok(())
    }

    fn read(&mut self, stream: &mut dyn Stream, buffer: &mut [u8]) {
        match stream.read(buffer) {
            Ok(0) => self.framer.end(),
            Ok(count) => {
                self.framer.push(&buffer[..count]);
                self.is_readable = count == buffer.len() || self.stops_short;
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => self.is_readable = false,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => {
                tracing::debug!(port = self.end.name, %error, "a plain socket broke");
                self.is_reset = true;
                self.framer.end();
            }
        }
    }

    fn receive(
        &mut self,
        socket: &UdpSocket,
        controller: &mut Controller,
        buffer: &mut [u8],
    ) -> Result<(), BadFrame> {
        match socket.receive(buffer) {
            Ok((length, _)) if length > self.max_message_bytes => {
                return Err(BadFrame::TooLong(self.max_message_bytes));
            }
            Ok((length, sender)) => {
                self.state = offer(controller, &self.end, &buffer[..length]);
                self.offered_by = sender;
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => self.is_readable = false,
            // News that an earlier datagram found nobody, which is given once.
            Err(error) => tracing::debug!(port = self.end.name, %error, "a datagram was lost"),
        }
        Ok(())
    }
}

fn offer(controller: &mut Controller, end: &RawEnd, bytes: &[u8]) -> State {
    let frame = controller.copy_message(bytes);
    controller.raw_frame(end.handle, frame);
    State::Offered
}
