//! Runs a flush in the place of a sync.

use std::time::Duration;

use super::{Engine, Round};
use crate::connector::error::{Error, Result};
use crate::controller::{FailureKind, Flush, Unwritten};

impl Engine {
    /// How many rounds this side has committed.
    pub fn rounds(&mut self) -> u64 {
        self.catch_up();
        self.controller.rounds()
    }

    /// Begins a flush. No round may be open.
    pub fn start_flush(&mut self, timeout: Option<Duration>) -> Result<()> {
        if self.interrupter.is_pending() {
            return Err(self.interrupter.report("flush"));
        }
        self.turn();
        let now = self.read_clock();
        let flush = Flush::new(&self.controller, now, timeout.map(|timeout| self.after(timeout)));
        self.round = Round::Flushing(Box::new(flush));
        self.advance_flush();
        Ok(())
    }

    /// Has the flush that is under way end as if its time were up. Its result still follows.
    #[cfg(any(feature = "tokio", feature = "internals"))]
    pub fn give_up_flush(&mut self) {
        let now = self.read_clock();
        if let Round::Flushing(flush) = &mut self.round {
            flush.give_up(&mut self.controller, now);
            self.work();
        }
    }

    #[cold]
    pub(super) fn advance_flush(&mut self) {
        let now = self.read_clock();
        let unwritten = self.unwritten();
        let Round::Flushing(flush) = &mut self.round else { return };
        if self.interrupter.is_pending() || self.deferred_error.is_some() {
            flush.give_up(&mut self.controller, now);
        }
        flush.advance(&mut self.controller, now, &unwritten);
        self.write();
        self.handle_events();
    }

    fn unwritten(&self) -> Unwritten {
        Unwritten {
            sockets: self.net.as_ref().map_or(Vec::new(), |net| net.raws.unwritten_ports()),
            has_frames: !self.controller.is_over() && !self.is_flushed(),
        }
    }

    pub fn has_flush_result(&self) -> bool {
        matches!(&self.round, Round::Flushing(flush) if flush.result().is_some())
    }

    /// The result of the flush that was started, once there is one.
    pub fn poll_flush(&mut self) -> Option<Result<()>> {
        let Round::Flushing(flush) = &self.round else { return None };
        let result = flush.result()?.clone();
        self.round = Round::Idle;
        Some(match result {
            Err(failure) if failure.kind != FailureKind::Timeout => Err(Error::failed(failure)),
            Err(_) if self.interrupter.is_pending() => Err(self.interrupter.report("flush")),
            // A message that a plain socket had to drop has not been passed on.
            result => self.deferred_error.take().map_or(result.map_err(Error::failed), Err),
        })
    }

    pub fn flush(&mut self, timeout: Option<Duration>) -> Result<()> {
        self.start_flush(timeout)?;
        loop {
            match self.poll_flush() {
                Some(result) => return result,
                None => self.wait(),
            }
        }
    }
}
