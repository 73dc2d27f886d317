//! Calls that the application may give up, and what becomes of a sync that had committed by then.
//!
//! Giving up never waits. So the engine may still be busy with that call when the next one begins,
//! which then first waits for its result, and keeps it if it is a commit.

use std::time::Duration;

use super::driver::Engine;
use super::error::{ErrorKind, Result, fail};
use super::ports::Ports;
use super::session::{CONNECTED, UNCONNECTED, explain};
use super::staging::Staging;
use crate::round::Offer;

/// A call that may wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// Waits for the partners.
    Connect,
    /// Offers the batches.
    Sync,
    /// Finds out what became of a sync that was given up.
    Settle,
    /// Waits until all is passed on.
    Flush,
}

/// The result of a call, with the batch that committed if it has one to report.
pub type Answer = Result<Option<usize>>;

#[derive(Default)]
pub(super) struct Calls {
    is_connected: bool,
    /// The application's call and its timeout, until the engine is free to start it.
    next: Option<(Call, Option<Duration>)>,
    /// The call whose result the engine has or will have.
    running: Option<Call>,
    /// A sync that was given up committed this batch, and the application has not been told.
    unreported: Option<usize>,
    /// The batches of the last sync, until the application has its result.
    offered: Offer,
}

impl Calls {
    #[inline]
    pub fn is_connected(&self) -> bool {
        self.is_connected
    }

    /// Whether nothing is left of earlier calls.
    #[inline]
    pub fn is_settled(&self) -> bool {
        self.running.is_none() && self.unreported.is_none()
    }

    /// Makes `call` the one that [`Self::advance`] works on. Any before it has ended or was given up.
    #[inline]
    pub fn begin(&mut self, call: Call, timeout: Option<Duration>) -> Result<()> {
        match (call == Call::Connect, self.is_connected) {
            (true, true) => fail!(State, "{CONNECTED}"),
            (false, false) => fail!(State, "{UNCONNECTED}"),
            _ => self.next = Some((call, timeout)),
        }
        Ok(())
    }

    /// The answer to the call, if there is one yet. If not, ask again once the engine is answered.
    #[inline]
    pub fn advance(
        &mut self,
        engine: &mut Engine,
        staging: &mut Staging,
        ports: &Ports,
    ) -> Option<Answer> {
        if let Some((call, _)) = self.next
            && let Err(error) = self.clear_up(call, engine, staging)?
        {
            self.next = None;
            return Some(Err(error));
        }
        self.start(engine, staging).or_else(|| self.finish(engine, staging, ports))
    }

    /// Ends whatever the engine does for the application. Its result is left to the next call.
    pub fn give_up(&mut self, engine: &mut Engine) {
        self.next = None;
        match self.running {
            Some(Call::Connect) => {
                self.running = None;
                engine.pause_connect();
            }
            Some(Call::Sync) => engine.withdraw(),
            Some(Call::Flush) => engine.give_up_flush(),
            Some(Call::Settle) | None => {}
        }
    }

    /// Takes the result of a call that was given up, once there is one. An error is for `next`.
    #[inline]
    fn clear_up(
        &mut self,
        next: Call,
        engine: &mut Engine,
        staging: &mut Staging,
    ) -> Option<Result<()>> {
        let result = match self.running {
            Some(Call::Sync) => engine.poll_sync(staging)?.map(|it| self.unreported = Some(it)),
            Some(Call::Flush) => engine.poll_flush()?,
            _ => return Some(Ok(())),
        };
        let was_sync = self.running.take() == Some(Call::Sync);
        if self.unreported.is_none() {
            self.offered.clear();
        }
        Some(result.or_else(|error| match error.kind() {
            ErrorKind::Timeout => Ok(()),
            ErrorKind::NoSolution if was_sync => Ok(()),
            // Only a sync need hear of the connector's end. A flush reports that itself, if it
            // leaves anything behind.
            ErrorKind::Closed | ErrorKind::PeerLost if !was_sync || next == Call::Flush => Ok(()),
            _ => Err(error),
        }))
    }

    /// Hands the call to the engine, which must be free, unless it can be answered without that.
    #[inline]
    pub fn start(&mut self, engine: &mut Engine, staging: &mut Staging) -> Option<Answer> {
        let (call, timeout) = self.next.take()?;
        match (call, self.unreported) {
            (Call::Connect, _) => engine.start_connect(timeout),
            (Call::Sync, None) => {
                self.remember(&staging.offer);
                engine.start_sync(staging, timeout);
            }
            (Call::Sync, Some(batch)) => return Some(self.adopt(batch, &staging.offer)),
            (Call::Settle, _) => return Some(Ok(self.report())),
            (Call::Flush, _) => {
                if let Err(error) = engine.start_flush(timeout) {
                    return Some(Err(error));
                }
            }
        }
        self.running = Some(call);
        None
    }

    #[inline]
    fn finish(
        &mut self,
        engine: &mut Engine,
        staging: &mut Staging,
        ports: &Ports,
    ) -> Option<Answer> {
        let answer = match self.running? {
            Call::Connect => {
                let result = engine.poll_connect()?;
                self.is_connected = result.is_ok();
                result.map(|()| None).map_err(|error| explain(error, ports))
            }
            Call::Sync if engine.has_result() => {
                // First, or a lent message would be copied for it.
                self.offered.clear();
                engine.poll_sync(staging)?.map(Some)
            }
            Call::Flush => engine.poll_flush()?.map(|()| None),
            Call::Sync | Call::Settle => return None,
        };
        self.running = None;
        Some(answer)
    }

    fn report(&mut self) -> Option<usize> {
        self.offered.clear();
        self.unreported.take()
    }

    /// Answers a sync with the round that one before it committed, if it offers that batch too.
    fn adopt(&mut self, batch: usize, offer: &Offer) -> Answer {
        let done = self.offered.batch(batch);
        let is_same = |staged: &[_]| {
            staged == done
                || staged.len() == done.len() && staged.iter().all(|it| done.contains(it))
        };
        let Some(index) = offer.batches().position(is_same) else {
            fail!(
                State,
                "a sync that was given up had committed its batch {batch}, which this one does not \
                 offer; call `settle` to take that result, then stage and sync again"
            );
        };
        self.report();
        Ok(Some(index))
    }

    #[inline]
    fn remember(&mut self, offer: &Offer) {
        for (index, batch) in offer.batches().enumerate() {
            if index > 0 {
                self.offered.next_batch();
            }
            for (port, put) in batch {
                match put {
                    Some(message) => self.offered.put(*port, message.clone()),
                    None => self.offered.get(*port),
                }
            }
        }
    }
}
