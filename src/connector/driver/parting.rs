//! Streams that the controller has finished with, on their way to being closed.
//!
//! Closing with input unread resets a connection and drops its last words. So those are written
//! first, then the end is signalled, and input is discarded until the peer closes too.

use std::io::{self, ErrorKind, IoSlice};
use std::time::Duration;

use mio::Registry;

use super::source::Source;
use crate::controller::Moment;
use crate::transport::{Stream, register};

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
    patience_us: u64,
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
            self.deadline = Moment(now.0 + self.patience_us);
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
    /// `patience` is how long the peer may take none of the last words, if not the usual.
    pub fn add(
        &mut self,
        registry: &Registry,
        now: Moment,
        stream: Box<dyn Stream>,
        last_words: Vec<u8>,
        patience: Option<Duration>,
    ) {
        // Without its edges the stream is still closed, at its deadline.
        let _ = register(registry, stream.as_fd(), Source::Parting.token());
        let patience_us = patience.map_or(MAX_STALL_US, |patience| patience.as_micros() as u64);
        let deadline = Moment(now.0 + patience_us);
        let mut new = Farewell {
            stream,
            last_words,
            written_bytes: 0,
            flushed: false,
            patience_us,
            deadline,
        };
        if is_blocked(new.advance(now)) && !(new.flushed && self.0.len() >= MAX_DRAINING) {
            self.0.push(new);
        }
    }

    /// Moves every stream on, if one of them has news or has run out of time.
    #[inline]
    pub fn advance(&mut self, now: Moment, has_news: bool) {
        if has_news || self.deadline().is_some_and(|due| due <= now) {
            self.0.retain_mut(|it| is_blocked(it.advance(now)) && now < it.deadline);
        }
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
