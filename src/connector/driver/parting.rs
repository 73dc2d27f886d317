//! Streams that the controller has finished with, on their way to being closed.
//!
//! Closing with input unread resets a connection and drops its last words. So those are written
//! first, then the end is signalled, and input is discarded until the peer closes too.

use std::io::{self, ErrorKind, IoSlice};
use std::time::Duration;

use mio::Registry;

use super::source::Source;
use crate::controller::{Moment, Patience};
use crate::transport::{Stream, register, reset_on_close};

/// How long a peer may take none of the last words before it is given up.
const MAX_STALL_US: u64 = 1_000_000;
/// How long to wait for the peer's end, once everything has been sent.
const MAX_DRAIN_US: u64 = 100_000;
/// Beyond this many, streams with nothing left to send are closed without waiting.
const MAX_DRAINING: usize = 32;
/// Clients that do not read cannot have more than this many streams kept for them.
const MAX_UNAWAITED: usize = 64;
const MAX_READS_PER_TURN: usize = 16;

/// How much care a stream is closed with. A duration is how long the peer may take none of the
/// last words, if not the usual.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    /// Calls wait until the last words have left.
    Thorough(Option<Duration>),
    /// No call waits for them but the connector's last, and they may be given up for those of others.
    Unawaited(Option<Duration>),
    /// Nor is the peer's end waited for, since the last words settle no round.
    Curt,
}

struct Farewell {
    stream: Box<dyn Stream>,
    last_words: Vec<u8>,
    written_bytes: usize,
    flushed: bool,
    /// See [`Parting::of_plain_sockets`].
    is_plain: bool,
    manner: Manner,
    patience: Patience,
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

    /// Moves on, and says whether the stream must be kept.
    fn lingers(&mut self, now: Moment) -> bool {
        let is_blocked = self.advance(now).is_err_and(|it| it.kind() == ErrorKind::WouldBlock);
        is_blocked && !self.patience.look(now) && !(self.flushed && self.manner == Manner::Curt)
    }

    fn is_awaited(&self) -> bool {
        !self.flushed && matches!(self.manner, Manner::Thorough(_))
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
            self.patience.renew(now);
        }
        if self.is_plain {
            reset_on_close(self.stream.as_fd(), false);
        }
        self.stream.flush()?;
        self.stream.shut_down();
        (self.flushed, self.patience) = (true, Patience::new(now, MAX_DRAIN_US));
        Ok(())
    }
}

#[derive(Default)]
pub struct Parting {
    /// The oldest first.
    farewells: Vec<Farewell>,
    deadline: Option<Moment>,
    /// Some have last words left that calls wait for.
    is_awaited: bool,
    /// See [`Self::begin_to_end`].
    is_final: bool,
    are_plain: bool,
}

impl Parting {
    /// A plain peer would take the end of its stream for the end of what it was sent. So one that is
    /// given up before its last words are written is reset.
    pub fn of_plain_sockets() -> Parting {
        Parting { are_plain: true, ..Parting::default() }
    }

    pub fn add(
        &mut self,
        registry: &Registry,
        now: Moment,
        stream: Box<dyn Stream>,
        last_words: Vec<u8>,
        manner: Manner,
    ) {
        if self.are_plain && !last_words.is_empty() {
            reset_on_close(stream.as_fd(), true);
        }
        let patience_us = match manner {
            Manner::Thorough(Some(it)) | Manner::Unawaited(Some(it)) => it.as_micros() as u64,
            _ => MAX_STALL_US,
        };
        let patience = Patience::new(now, patience_us);
        let mut new = Farewell {
            stream,
            last_words,
            written_bytes: 0,
            flushed: false,
            is_plain: self.are_plain,
            manner,
            patience,
        };
        if !new.lingers(now) || new.flushed && self.farewells.len() >= MAX_DRAINING {
            return;
        }
        // Without its edges the stream is still closed, at its deadline.
        let _ = register(registry, new.stream.as_fd(), Source::Parting.token());
        if !self.is_final
            && self.farewells.len() >= MAX_UNAWAITED
            && let Some(oldest) = self.farewells.iter().position(|it| !it.is_awaited())
        {
            self.farewells.remove(oldest);
        }
        self.farewells.push(new);
        self.sum_up();
    }

    /// The connector is ending. No more streams will come than it has, so none need be given up for
    /// another, but no client may keep it waiting for longer than is usual.
    pub fn begin_to_end(&mut self, now: Moment) {
        self.is_final = true;
        for it in self.farewells.iter_mut().filter(|it| !it.is_awaited()) {
            it.patience.shorten(now, MAX_STALL_US);
        }
        self.sum_up();
    }

    /// Moves every stream on, if one of them has news or has run out of time.
    #[inline]
    pub fn advance(&mut self, now: Moment, has_news: bool) {
        if has_news || self.deadline.is_some_and(|due| due <= now) {
            self.farewells.retain_mut(|it| it.lingers(now));
            self.sum_up();
        }
    }

    fn sum_up(&mut self) {
        self.deadline = self.farewells.iter().map(|farewell| farewell.patience.due()).min();
        self.is_awaited = self.farewells.iter().any(Farewell::is_awaited);
    }

    pub fn deadline(&self) -> Option<Moment> {
        self.deadline
    }

    pub fn is_flushed(&self) -> bool {
        !self.is_awaited
    }

    pub fn is_empty(&self) -> bool {
        self.farewells.is_empty()
    }
}
