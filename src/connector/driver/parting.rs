//! Streams that the controller has finished with, on their way to being closed.
//!
//! Closing with input unread resets a connection and drops its last words. So those are written
//! first, then the end is signalled, and input is discarded until the peer closes too.

use std::io::{self, ErrorKind, IoSlice};

use crate::controller::Moment;
use crate::transport::Stream;

/// How long a peer may take none of the last words before it is given up.
const MAX_STALL_US: u64 = 1_000_000;
/// How long to wait for the peer's end, once everything has been sent.
const MAX_DRAIN_US: u64 = 100_000;
/// Beyond this many, streams with nothing left to send are closed without waiting.
const MAX_DRAINING: usize = 32;
const MAX_READS_PER_TURN: usize = 64;

struct Farewell {
    stream: Box<dyn Stream>,
    last_words: Vec<u8>,
    written_bytes: usize,
    flushed: bool,
    deadline: Moment,
}

impl Farewell {
    /// `WouldBlock` until the stream may be closed.
    fn advance(&mut self, now: Moment) -> io::Result<()> {
        let sent = self.send(now);
        // Read even while stalled: the peer may be stalled on us in the same way.
        let mut discard = [0; 16 << 10];
        for _ in 0..MAX_READS_PER_TURN {
            match self.stream.read(&mut discard) {
                Ok(0) => return sent,
                Ok(_) => {}
                Err(error) => return sent.and(Err(error)),
            }
        }
        sent.and(Err(ErrorKind::WouldBlock.into()))
    }

    fn send(&mut self, now: Moment) -> io::Result<()> {
        if self.flushed {
            return Ok(());
        }
        while let rest @ [_, ..] = &self.last_words[self.written_bytes..] {
            match self.stream.write(&[IoSlice::new(rest)])? {
                0 => return Err(ErrorKind::WriteZero.into()),
                written => self.written_bytes += written,
            }
            self.deadline = Moment(now.0 + MAX_STALL_US);
        }
        self.stream.flush()?;
        self.stream.shut_down();
        (self.flushed, self.deadline) = (true, Moment(now.0 + MAX_DRAIN_US));
        Ok(())
    }
}

#[derive(Default)]
pub struct Parting(Vec<Farewell>);

impl Parting {
    pub fn add(&mut self, now: Moment, stream: Box<dyn Stream>, last_words: Vec<u8>) {
        let deadline = Moment(now.0 + MAX_STALL_US);
        let mut new = Farewell { stream, last_words, written_bytes: 0, flushed: false, deadline };
        if is_blocked(new.advance(now)) && !(new.flushed && self.0.len() >= MAX_DRAINING) {
            self.0.push(new);
        }
    }

    pub fn advance(&mut self, now: Moment) {
        self.0.retain_mut(|farewell| is_blocked(farewell.advance(now)) && now < farewell.deadline);
    }

    pub fn deadline(&self) -> Option<Moment> {
        self.0.iter().map(|farewell| farewell.deadline).min()
    }

    pub fn is_flushed(&self) -> bool {
        self.0.iter().all(|farewell| farewell.flushed)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

fn is_blocked(result: io::Result<()>) -> bool {
    result.is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
}
