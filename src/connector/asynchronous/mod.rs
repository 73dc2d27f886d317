//! The async connector, on tokio.

mod session;

use std::fmt;
use std::path::Path;
use std::time::Duration;

use session::Session;

use super::calls::Call;
use super::error::{Error, Result, fail};
use super::interrupt::Interrupter;
use super::methods::{partner_methods, setup_methods, staging_methods, standard_traits};
use super::options::Options;
use super::ports::{Direction, ToPort};
use super::setup::Setup;
use super::target::{BindMode, Target};
use crate::syntax::Diagnostics;

/// A [`Connector`](crate::Connector) whose waits are futures, on tokio.
///
/// It needs a runtime, of either kind, with IO and time enabled, and a task answers the peers while
/// the application is away. It starts a thread only while an open port looks a name up. Its peers
/// may be of any kind. Any of its futures may be dropped; [`sync`](Self::sync) says what happens then.
///
/// Dropping the connector says goodbye at once and leaves the rest to its task, so call
/// [`close`](Self::close) if the runtime is about to end.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> reowolf::Result<()> {
/// let mut connector = reowolf::AsyncConnector::new();
/// connector.configure("import std.reo; composite main(in a, out b) { new sync(a, b); }", "main")?;
/// connector.bind_native("a")?;
/// connector.bind_native("b")?;
/// connector.connect(None).await?;
///
/// connector.put("a", "hello")?;
/// connector.get("b")?;
/// connector.sync(None).await?;
/// assert_eq!(connector.gotten("b")?, b"hello");
/// connector.close().await;
/// # Ok(())
/// # }
/// ```
pub struct AsyncConnector {
    session: Option<Session>,
    setup: Setup,
}

impl AsyncConnector {
    /// A connector with the given options. It never polls, whatever [`Options::spin`] says.
    pub fn with_options(options: Options) -> AsyncConnector {
        AsyncConnector { session: None, setup: Setup::new(options) }
    }

    setup_methods!();

    /// As [`Connector::bind_passive`](crate::Connector::bind_passive). It waits only to look up a
    /// host name, on tokio's blocking pool.
    pub async fn bind_passive(
        &mut self,
        port: impl ToPort,
        address: impl AsRef<str>,
    ) -> Result<()> {
        let target = self.setup.aim(port, BindMode::Passive, address.as_ref())?;
        self.setup.bind(look_up(target).await?)
    }

    /// As [`Connector::bind_active`](crate::Connector::bind_active). It waits only to look up a
    /// host name, on tokio's blocking pool.
    pub async fn bind_active(&mut self, port: impl ToPort, address: impl AsRef<str>) -> Result<()> {
        let target = self.setup.aim(port, BindMode::Active, address.as_ref())?;
        self.setup.bind(look_up(target).await?)
    }

    /// As [`Connector::connect`](crate::Connector::connect). Dropping the future is like a timeout.
    /// The connector's task stays on the runtime of the first call.
    ///
    /// # Panics
    /// If that runtime has IO or time disabled.
    pub async fn connect(&mut self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        let session = match &mut self.session {
            Some(session) => session,
            none => {
                let (engine, staging) = self.setup.launch(&Interrupter::new())?;
                none.insert(Session::new(engine, staging))
            }
        };
        session.attend()?;
        session.call(Call::Connect, &self.setup.ports, timeout.into()).await.map(drop)
    }

    staging_methods!();

    partner_methods!();

    /// As [`Connector::sync`](crate::Connector::sync).
    ///
    /// # Cancel safety
    /// Dropping the future, polled or not, resets the batches and withdraws the offer. A round may
    /// have taken it first, and that result is kept:
    /// - [`settle`](Self::settle) gives it;
    /// - so does the next sync, in place of a new round, if it offers the batch that committed: the
    ///   same ports, with the same messages. A loop that simply tries again is therefore right;
    /// - a sync that does not offer that batch fails with [`State`](crate::ErrorKind::State), and
    ///   the result is still kept.
    #[inline]
    pub fn sync(
        &mut self,
        timeout: impl Into<Option<Duration>>,
    ) -> impl Future<Output = Result<usize>> + Send {
        let (session, ports) = (Session::connected(&mut self.session), &self.setup.ports);
        let call = session.map(|session| session.call(Call::Sync, ports, timeout.into()));
        // A sync that succeeds always has a batch.
        async move { call?.await.map(Option::unwrap_or_default) }
    }

    /// What became of a sync whose future was dropped: the batch that committed, whose messages
    /// [`gotten`](Self::gotten) then gives, or `None` if nothing of it took effect or there was no
    /// such sync. It waits for at most a trip to the deciding peer, and may itself be dropped.
    ///
    /// # Errors
    /// Those of the dropped sync, except for a timeout and no solution, which are `None`.
    pub async fn settle(&mut self) -> Result<Option<usize>> {
        Session::connected(&mut self.session)?.call(Call::Settle, &self.setup.ports, None).await
    }

    /// As [`Connector::flush`](crate::Connector::flush). Dropping the future is like a timeout. If a
    /// sync that was dropped had committed, its result is kept.
    pub async fn flush(&mut self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        let session = Session::connected(&mut self.session)?;
        session.call(Call::Flush, &self.setup.ports, timeout.into()).await.map(drop)
    }

    /// As [`Connector::close_port`](crate::Connector::close_port).
    pub fn close_port(&mut self, port: impl ToPort) -> Result<()> {
        let handle =
            self.setup.close_port(port, self.session.as_ref().map(|session| &session.staging))?;
        self.session.as_mut().map_or(Ok(()), |session| session.close_port(handle))
    }

    /// Leaves in good order, and waits until every socket is closed: at most the peer timeout.
    pub async fn close(self) {
        if let Some(session) = self.session {
            session.leave().await;
        }
    }
}

async fn look_up(target: Target) -> Result<Target> {
    if !target.needs_lookup() {
        return target.look_up();
    }
    let lookup = tokio::task::spawn_blocking(|| target.look_up());
    lookup.await.map_err(|cause| Error::io("look up a host", cause.into()))?
}

standard_traits!(AsyncConnector);
