//! An async connector from its first connect on. A call whose future is dropped is given up.

use std::time::Duration;

use crate::connector::calls::{Answer, Call, Calls};
use crate::connector::driver::{Engine, TaskDriver};
use crate::connector::error::{Error, Result, fail};
use crate::connector::ports::Ports;
use crate::connector::session::UNCONNECTED;
use crate::connector::staging::Staging;

pub(super) struct Session {
    driver: TaskDriver,
    pub staging: Staging,
    calls: Calls,
}

impl Session {
    pub fn new(engine: Engine, staging: Staging) -> Session {
        Session { driver: TaskDriver::new(engine), staging, calls: Calls::default() }
    }

    #[inline]
    pub fn connected(session: &mut Option<Session>) -> Result<&mut Session> {
        match session {
            Some(session) if session.calls.is_connected() => Ok(session),
            _ => fail!(State, "{UNCONNECTED}"),
        }
    }

    /// The staging, if batches may be staged now.
    #[inline]
    pub fn staging(session: &mut Option<Session>) -> Result<&mut Staging> {
        Ok(&mut Session::connected(session)?.staging)
    }

    /// Starts the task, if there is none yet.
    pub fn attend(&mut self) -> Result<()> {
        self.driver.attend().map_err(|cause| Error::io("start a task", cause))
    }

    /// Runs `work`, which must not wait, on the engine.
    pub fn enter<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        self.driver.enter(work)
    }

    pub fn close_port(&mut self, handle: usize) -> Result<()> {
        self.driver.enter(|engine| engine.close_port(handle))
    }

    /// However its future ends, even unpolled, no offer stands, and a sync's batches are reset.
    #[inline]
    pub fn call<'a>(
        &'a mut self,
        call: Call,
        ports: &'a Ports,
        timeout: Option<Duration>,
    ) -> impl Future<Output = Answer> + Send {
        let guard = Guard { session: self, call };
        async move { guard.run(ports, timeout).await }
    }

    #[inline]
    fn give_up(&mut self) {
        if !self.calls.is_settled() {
            // The next call reports a broken engine.
            let _ = self.driver.enter(|engine| self.calls.give_up(engine));
        }
    }

    pub async fn leave(self) {
        self.driver.leave().await;
    }
}

struct Guard<'a> {
    session: &'a mut Session,
    call: Call,
}

impl Guard<'_> {
    async fn run(self, ports: &Ports, timeout: Option<Duration>) -> Answer {
        // Rounds that never wait must not keep the worker to themselves.
        tokio::task::coop::consume_budget().await;
        // The last call's future may have been leaked, and not dropped.
        self.session.give_up();
        let Session { driver, staging, calls } = &mut *self.session;
        calls.begin(self.call, timeout)?;
        driver.until(Engine::is_answered, |engine| calls.advance(engine, staging, ports)).await?
    }
}

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        if self.call == Call::Sync {
            self.session.staging.discard();
        }
        self.session.give_up();
    }
}
