//! An async connector from its first connect on, and what becomes of a call whose future is dropped.

use std::time::Duration;

use crate::connector::driver::{Engine, TaskDriver};
use crate::connector::error::{Error, ErrorKind, Result, fail};
use crate::connector::ports::Ports;
use crate::connector::session::explain;
use crate::connector::staging::Staging;
use crate::round::Offer;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Connecting,
    Settled,
    /// A sync was started, and the engine still has its result or will have it.
    Open,
    /// A sync that was dropped committed this batch, and the application has not been told.
    Unreported(usize),
}

pub(super) struct Session {
    driver: TaskDriver,
    pub staging: Staging,
    phase: Phase,
    /// The batches of the last sync, until the application has its result.
    offered: Offer,
    /// A flush was started, and the engine still has its result or will have it.
    is_flushing: bool,
}

impl Session {
    pub fn new(engine: Engine, staging: Staging) -> Session {
        let driver = TaskDriver::new(engine);
        Session {
            driver,
            staging,
            phase: Phase::Connecting,
            offered: Offer::default(),
            is_flushing: false,
        }
    }

    #[inline]
    pub fn connected(session: &mut Option<Session>) -> Result<&mut Session> {
        match session {
            Some(session) if session.phase != Phase::Connecting => Ok(session),
            _ => fail!(State, "this connector is not connected; connect it first"),
        }
    }

    /// The staging, if batches may be staged now.
    #[inline]
    pub fn staging(session: &mut Option<Session>) -> Result<&mut Staging> {
        Ok(&mut Session::connected(session)?.staging)
    }

    pub async fn connect(&mut self, ports: &Ports, timeout: Option<Duration>) -> Result<()> {
        if self.phase != Phase::Connecting {
            fail!(State, "this connector is connected already; go on to put, get and sync");
        }
        self.driver.attend().map_err(|cause| Error::io("start a task", cause))?;
        self.driver.enter(|engine| engine.start_connect(timeout))?;
        let call = ConnectCall(self);
        let result = call.0.driver.until(Engine::has_connect_result, Engine::poll_connect).await?;
        result.map_err(|error| explain(error, ports))?;
        call.0.phase = Phase::Settled;
        Ok(())
    }

    /// Runs `work`, which must not wait, on the engine.
    pub fn enter<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        self.driver.enter(work)
    }

    pub fn close_port(&mut self, handle: usize) -> Result<()> {
        self.driver.enter(|engine| engine.close_port(handle))
    }

    /// Waits until the last sync or flush has a result, and keeps it if it is a commit.
    async fn resolve(&mut self) -> Result<()> {
        if self.is_flushing {
            self.driver.enter(Engine::give_up_flush)?;
            self.finish_flush().await.or_else(|error| match error.kind() {
                ErrorKind::Timeout | ErrorKind::Closed | ErrorKind::PeerLost => Ok(()),
                _ => Err(error),
            })?;
        }
        if self.phase != Phase::Open {
            return Ok(());
        }
        // Its future may have been leaked, and not dropped.
        self.driver.enter(Engine::withdraw)?;
        let result = self.driver.until(Engine::has_result, |it| it.poll_sync(&mut self.staging));
        match result.await? {
            Ok(batch) => self.phase = Phase::Unreported(batch),
            Err(error) => {
                self.forget();
                if !matches!(error.kind(), ErrorKind::Timeout | ErrorKind::NoSolution) {
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    pub async fn flush(&mut self, timeout: Option<Duration>) -> Result<()> {
        self.resolve().await.or_else(|error| match error.kind() {
            // The flush reports the connector's end itself, if it leaves anything behind.
            ErrorKind::Closed | ErrorKind::PeerLost => Ok(()),
            _ => Err(error),
        })?;
        self.driver.enter(|engine| engine.start_flush(timeout))??;
        self.is_flushing = true;
        let call = FlushCall(self);
        call.0.finish_flush().await
    }

    async fn finish_flush(&mut self) -> Result<()> {
        let result = self.driver.until(Engine::has_flush_result, Engine::poll_flush).await;
        self.is_flushing = false;
        result?
    }

    fn forget(&mut self) {
        self.phase = Phase::Settled;
        self.offered.clear();
    }

    pub async fn settle(&mut self) -> Result<Option<usize>> {
        self.resolve().await?;
        let Phase::Unreported(batch) = self.phase else { return Ok(None) };
        self.forget();
        Ok(Some(batch))
    }

    /// Answers a sync with the round that a dropped one committed, if it offers that batch too.
    fn adopt(&mut self, batch: usize) -> Result<usize> {
        let done = self.offered.batch(batch);
        let is_same = |staged: &[_]| {
            staged == done
                || staged.len() == done.len() && staged.iter().all(|it| done.contains(it))
        };
        let Some(index) = self.staging.offer.batches().position(is_same) else {
            fail!(
                State,
                "a sync that was dropped had committed its batch {batch}, which this one does not \
                 offer; call `settle` to take that result, then stage and sync again"
            );
        };
        self.forget();
        Ok(index)
    }

    #[inline]
    fn remember(&mut self) {
        for (index, batch) in self.staging.offer.batches().enumerate() {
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

    pub async fn leave(self) {
        self.driver.leave().await;
    }
}

/// Stops accepting and dialling if connect is dropped.
struct ConnectCall<'a>(&'a mut Session);

impl Drop for ConnectCall<'_> {
    fn drop(&mut self) {
        if self.0.phase == Phase::Connecting {
            // The next call reports a broken engine.
            let _ = self.0.driver.enter(Engine::pause_connect);
        }
    }
}

/// Stops offering empty batches if a flush is dropped.
struct FlushCall<'a>(&'a mut Session);

impl Drop for FlushCall<'_> {
    fn drop(&mut self) {
        if self.0.is_flushing {
            // The next call reports a broken engine.
            let _ = self.0.driver.enter(Engine::give_up_flush);
        }
    }
}

/// One sync. However it ends, even unpolled, the batches are reset and no offer stands.
pub(super) struct SyncCall<'a>(pub &'a mut Session);

impl SyncCall<'_> {
    pub async fn run(self, timeout: Option<Duration>) -> Result<usize> {
        let session = &mut *self.0;
        // Rounds that never wait must not keep the worker to themselves.
        tokio::task::coop::consume_budget().await;
        session.resolve().await?;
        if let Phase::Unreported(batch) = session.phase {
            return session.adopt(batch);
        }
        session.remember();
        session.phase = Phase::Open;
        let mut unstarted = Some(timeout);
        let result = session.driver.until(Engine::has_result, |engine| {
            if let Some(timeout) = unstarted.take() {
                engine.start_sync(&mut session.staging, timeout);
            }
            if engine.has_result() {
                // Or a lent message would be copied for it.
                session.offered.clear();
            }
            engine.poll_sync(&mut session.staging)
        });
        let result = result.await?;
        session.forget();
        result
    }
}

impl Drop for SyncCall<'_> {
    fn drop(&mut self) {
        self.0.staging.discard();
        if self.0.phase == Phase::Open {
            // The next call reports a broken engine.
            let _ = self.0.driver.enter(Engine::withdraw);
        }
    }
}
