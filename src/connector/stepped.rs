//! A connector for a language binding that waits in its own way: in an event loop, or in slices
//! between which it serves signals.

use std::fmt;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::calls::{Answer, Call, Calls};
use super::driver::{Beacon, Driver, Engine};
use super::error::{Error, Result, fail};
use super::interrupt::Interrupter;
use super::methods::{
    partner_methods, setup_methods, staging_methods, standard_traits, threaded_methods,
};
use super::options::Options;
use super::ports::{Direction, Ports, ToPort};
use super::session::UNCONNECTED;
use super::setup::Setup;
use super::staging::Staging;
use super::target::{BindMode, Target};
use crate::syntax::Diagnostics;

/// A [`Connector`](crate::Connector) whose calls are begun, and then advanced until they have an
/// answer or are given up. That is as dropping a future of the async connector.
pub struct SteppedConnector {
    session: Option<Session>,
    setup: Setup,
    interrupter: Interrupter,
    beacon: Option<Arc<Beacon>>,
}

impl SteppedConnector {
    threaded_methods!();

    setup_methods!();

    staging_methods!();

    partner_methods!();

    /// The first step of binding a port to an address. The second is [`Target::look_up`].
    pub fn aim(&self, port: impl ToPort, mode: BindMode, address: &str) -> Result<Target> {
        self.setup.aim(port, mode, address)
    }

    /// The last step. Other calls may have come since the first.
    pub fn bind(&mut self, target: Target) -> Result<()> {
        self.setup.bindable(target.handle)?;
        self.setup.bind(target)
    }

    /// As [`Connector::close_port`](crate::Connector::close_port).
    pub fn close_port(&mut self, port: impl ToPort) -> Result<()> {
        let Some(session) = &mut self.session else {
            return self.setup.close_port(port, None).map(drop);
        };
        session.require_no_call()?;
        let handle = self.setup.close_port(port, Some(&session.staging))?;
        session.enter(|engine| engine.close_port(handle))
    }

    /// Whether a connect has begun, so that it may have a thread and links.
    pub fn is_launched(&self) -> bool {
        self.session.is_some()
    }

    /// The call that is under way.
    #[inline]
    pub fn call(&self) -> Option<Call> {
        self.session.as_ref()?.call
    }

    /// Begins a call, which does nothing until it is advanced. Nothing can be staged until it ends.
    #[inline]
    pub fn begin(&mut self, call: Call, timeout: Option<Duration>) -> Result<()> {
        if call == Call::Connect {
            self.launched()?.0.driver.attend()?;
        }
        let Some(session) = &mut self.session else { fail!(State, "{UNCONNECTED}") };
        session.require_no_call()?;
        session.calls.begin(call, timeout)?;
        (session.call, session.is_idle) = (Some(call), false);
        Ok(())
    }

    /// Begins a connect or a sync, and sets it going. The descriptor says when to [`Self::poll`].
    pub fn start(&mut self, call: Call, timeout: Option<Duration>) -> Result<()> {
        if self.session.as_ref().is_some_and(|it| it.call.is_none() && !it.calls.is_settled()) {
            fail!(State, "the last call was given up; call `settle` before starting another");
        }
        self.begin(call, timeout)?;
        let answer = self.step(|calls, engine, staging, _| calls.start(engine, staging));
        answer.transpose().map(drop)
    }

    /// The answer that ends the call, if there is one by now. Never blocks.
    #[inline]
    pub fn advance(&mut self) -> Option<Answer> {
        self.step(Calls::advance)
    }

    /// The same after a look at what has come, which an event loop must take.
    pub fn poll(&mut self) -> Option<Answer> {
        self.step(|calls, engine, staging, ports| {
            calls.advance(engine, staging, ports).or_else(|| {
                engine.turn();
                calls.advance(engine, staging, ports)
            })
        })
    }

    #[inline]
    fn step(
        &mut self,
        work: impl FnOnce(&mut Calls, &mut Engine, &mut Staging, &Ports) -> Option<Answer>,
    ) -> Option<Answer> {
        let session = self.session.as_mut()?;
        let answer = session.driver.enter(|engine| {
            let answer = work(&mut session.calls, engine, &mut session.staging, &self.setup.ports);
            engine.signal();
            answer
        });
        let answer = answer.unwrap_or_else(|broken| Some(Err(broken)))?;
        session.end_call();
        Some(answer)
    }

    /// Waits until the call can be advanced, but sleeps only once, and for no more than `longest`. A
    /// signal ends that sleep, and so does [`Interrupter::wake`], which is for whoever makes
    /// `is_wanted` true.
    pub fn wait(&mut self, longest: Option<Duration>, is_wanted: impl Fn() -> bool) {
        if let Some(session) = &mut self.session {
            let may_spin = !session.is_idle;
            // Advancing reports a broken engine.
            let waited = session.enter(|engine| engine.wait_awhile(longest, may_spin, is_wanted));
            session.is_idle = waited.unwrap_or_default();
        }
    }

    /// Ends the call that is under way, if any, without waiting. A sync's batches are reset, and what
    /// was lent to it is given back.
    pub fn give_up(&mut self) {
        if self.call().is_some() {
            // The next call reports a broken engine.
            let _ = self.step(|calls, engine, _, _| {
                calls.give_up(engine);
                Some(Ok(None))
            });
        }
    }
}

standard_traits!(SteppedConnector);

struct Session {
    driver: Driver,
    staging: Staging,
    calls: Calls,
    call: Option<Call>,
    /// The call's last wait lasted for as long as it might, so polling would hardly pay in the next.
    is_idle: bool,
}

impl Session {
    fn new(engine: Engine, staging: Staging) -> Session {
        let (driver, calls) = (Driver::new(engine), Calls::default());
        Session { driver, staging, calls, call: None, is_idle: false }
    }

    #[inline]
    fn enter<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        self.driver.enter(work)
    }

    /// The staging, if batches may be staged now.
    #[inline]
    fn staging(session: &mut Option<Session>) -> Result<&mut Staging> {
        match session {
            Some(session) if session.calls.is_connected() => {
                session.require_no_call().map(|()| &mut session.staging)
            }
            _ => fail!(State, "{UNCONNECTED}"),
        }
    }

    #[inline]
    fn require_no_call(&self) -> Result<()> {
        let name = match self.call {
            None => return Ok(()),
            Some(Call::Connect) => "connect",
            Some(Call::Sync) => "sync",
            Some(Call::Settle) => "settle",
            Some(Call::Flush) => "flush",
        };
        fail!(State, "a {name} is under way on this connector; wait until that has ended")
    }

    #[inline]
    fn end_call(&mut self) {
        if self.call.take() == Some(Call::Sync) {
            self.staging.discard();
        }
    }
}
