//! A connector from its first connect on: which calls are in order, and how they reach the engine.

use std::time::Duration;

use super::driver::{ConnectError, Driver, Engine};
use super::error::{Error, ErrorKind, Result, fail};
use super::ports::{Ports, ToPort};
use super::setup::Setup;
use super::staging::Staging;

pub(super) const UNCONNECTED: &str = "this connector is not connected; connect it first";
pub(super) const CONNECTED: &str =
    "this connector is connected already; go on to put, get and sync";
const CONNECTING: &str = "a connect was started; poll it until it has a result";

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Unconnected,
    /// A connect was started, and its result has not been taken.
    Connecting,
    BetweenRounds,
    /// A sync was started, and its result has not been taken.
    Polling,
}

pub(super) struct Session {
    driver: Driver,
    pub staging: Staging,
    phase: Phase,
}

impl Session {
    pub fn new(engine: Engine, staging: Staging) -> Session {
        Session { driver: Driver::new(engine), staging, phase: Phase::Unconnected }
    }

    /// Runs `work`, which must not wait, on the engine.
    pub fn enter<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        self.driver.enter(work)
    }

    fn prepare_connect(&mut self) -> Result<()> {
        match self.phase {
            Phase::Unconnected => {}
            Phase::Connecting => fail!(State, "{CONNECTING}"),
            _ => fail!(State, "{CONNECTED}"),
        }
        self.driver.attend()
    }

    pub fn connect(&mut self, ports: &Ports, timeout: Option<Duration>) -> Result<()> {
        self.prepare_connect()?;
        self.driver
            .enter(|engine| engine.connect(timeout))?
            .map_err(|error| explain(error, ports))?;
        self.phase = Phase::BetweenRounds;
        Ok(())
    }

    pub fn connect_start(&mut self, timeout: Option<Duration>) -> Result<()> {
        self.prepare_connect()?;
        self.driver.enter(|engine| {
            engine.start_connect(timeout);
            engine.signal();
        })?;
        self.phase = Phase::Connecting;
        Ok(())
    }

    pub fn connect_poll(session: &mut Option<Session>, ports: &Ports) -> Result<bool> {
        let Some(Session { driver, phase: phase @ Phase::Connecting, .. }) = session else {
            fail!(State, "there is no connect to poll; start one first");
        };
        let result = poll(driver, |engine| {
            engine.poll_connect().map(|result| result.map_err(|error| explain(error, ports)))
        });
        *phase = match result {
            Ok(None) => Phase::Connecting,
            Ok(Some(())) => Phase::BetweenRounds,
            Err(_) => Phase::Unconnected,
        };
        result.map(|done| done.is_some())
    }

    /// The session, if batches may be staged and offered now.
    #[inline]
    pub fn between_rounds(session: &mut Option<Session>) -> Result<&mut Session> {
        match session {
            Some(session @ Session { phase: Phase::BetweenRounds, .. }) => Ok(session),
            Some(Session { phase: Phase::Polling, .. }) => {
                fail!(
                    State,
                    "a round is open; poll the sync that was started until it has a result"
                )
            }
            Some(Session { phase: Phase::Connecting, .. }) => fail!(State, "{CONNECTING}"),
            _ => fail!(State, "{UNCONNECTED}"),
        }
    }

    /// The staging, if batches may be staged now.
    #[inline]
    pub fn staging(session: &mut Option<Session>) -> Result<&mut Staging> {
        Ok(&mut Session::between_rounds(session)?.staging)
    }

    #[inline]
    pub fn sync(&mut self, timeout: Option<Duration>) -> Result<usize> {
        let staging = &mut self.staging;
        let result = self.driver.enter(|engine| {
            engine.start_sync(staging, timeout);
            engine.finish_sync(staging)
        });
        // A broken engine has not taken the batches.
        result.inspect_err(|_| staging.discard())?
    }

    pub fn flush(&mut self, timeout: Option<Duration>) -> Result<()> {
        self.driver.enter(|engine| engine.flush(timeout))?
    }

    pub fn close_port(&mut self, setup: &mut Setup, port: impl ToPort) -> Result<()> {
        if self.phase == Phase::Polling {
            fail!(State, "a round is open; poll it until it has a result before closing a port");
        }
        let handle = setup.close_port(port, Some(&self.staging))?;
        self.driver.enter(|engine| engine.close_port(handle))
    }

    pub fn sync_start(&mut self, timeout: Option<Duration>) -> Result<()> {
        let started = self.driver.enter(|engine| {
            engine.start_sync(&mut self.staging, timeout);
            engine.signal();
        });
        started.inspect_err(|_| self.staging.discard())?;
        self.phase = Phase::Polling;
        Ok(())
    }

    pub fn sync_poll(session: &mut Option<Session>) -> Result<Option<usize>> {
        let Some(Session { driver, staging, phase: phase @ Phase::Polling }) = session else {
            fail!(State, "there is no round to poll; start a sync first");
        };
        let result = poll(driver, |engine| engine.poll_sync(staging));
        if !matches!(result, Ok(None)) {
            *phase = Phase::BetweenRounds;
        }
        result
    }
}

/// The result that `take` finds, after one turn if need be.
fn poll<T>(
    driver: &mut Driver,
    mut take: impl FnMut(&mut Engine) -> Option<Result<T>>,
) -> Result<Option<T>> {
    driver.enter(|engine| {
        let result = take(engine).or_else(|| {
            engine.turn();
            take(engine)
        });
        engine.signal();
        result.transpose()
    })?
}

pub(super) fn explain(error: ConnectError, ports: &Ports) -> Error {
    let (awaited, trouble) = match error {
        ConnectError::Timeout(awaited, trouble) => (awaited, trouble),
        ConnectError::Other(error) => return error,
    };
    let cause = match &awaited[..] {
        [] => "every port here has its partner, but some other peer is still connecting".to_owned(),
        _ => format!("no partner came for {}", ports.describe(&awaited)),
    };
    let trouble = trouble.map_or(String::new(), |trouble| format!("; {trouble}"));
    let message =
        format!("connect timed out: {cause}{trouble}; start every peer, and connect again");
    Error::new(ErrorKind::Timeout, message)
}
