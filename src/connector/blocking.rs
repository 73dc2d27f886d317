//! The blocking connector: the public face of everything in this layer.

use std::fmt;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::borrowing::Batches;
use super::driver::Beacon;
use super::error::{Error, Result, fail};
use super::interrupt::Interrupter;
use super::methods::{
    partner_methods, setup_methods, staging_methods, standard_traits, threaded_methods,
};
use super::options::Options;
use super::ports::{Direction, Ports, ToPort};
use super::session::Session;
use super::setup::Setup;
use super::target::BindMode;
use crate::syntax::Diagnostics;

/// One peer's share of a protocol.
///
/// Configure it with a description, bind each port of the main component, and connect. Then, round
/// after round, stage puts and gets and [`sync`](Self::sync). A round commits at every peer or at
/// none. Dropping the connector leaves in good order, and the other peers get
/// [`Closed`](crate::ErrorKind::Closed).
///
/// A call that is misused fails with [`State`](crate::ErrorKind::State),
/// [`Port`](crate::ErrorKind::Port) or [`Argument`](crate::ErrorKind::Argument), and changes
/// nothing. A timeout is a [`Duration`], or `None` to wait for ever.
///
/// ```
/// # fn main() -> reowolf::Result<()> {
/// let mut connector = reowolf::Connector::new();
/// connector.configure("import std.reo; composite main(in a, out b) { new sync(a, b); }", "main")?;
/// connector.bind_native("a")?;
/// connector.bind_native("b")?;
/// connector.connect(None)?;
///
/// connector.put("a", "hello")?;
/// connector.get("b")?;
/// connector.sync(None)?;
/// assert_eq!(connector.gotten("b")?, b"hello");
/// # Ok(())
/// # }
/// ```
pub struct Connector {
    session: Option<Session>,
    setup: Setup,
    interrupter: Interrupter,
    beacon: Option<Arc<Beacon>>,
}

impl Connector {
    threaded_methods!();

    setup_methods!();

    /// Joins a port to one that a peer dials at `address`, such as `"0.0.0.0:7000"` or
    /// `"localhost:0/orders"`. It listens from now until connect succeeds.
    ///
    /// Any number of ports may share an address. Port number 0 gives a new address each time,
    /// which other ports share by binding its [`local_address`](Self::local_address).
    ///
    /// With `?open` the port outlives its partner: connect does not wait for it, it listens for the
    /// connector's life, and it is vacant whenever it has no partner.
    ///
    /// With `raw-tcp://` or `raw-udp://` the partner is a plain socket, here as in
    /// [`bind_active`](Self::bind_active).
    pub fn bind_passive(&mut self, port: impl ToPort, address: impl AsRef<str>) -> Result<()> {
        self.setup.bind(self.setup.aim(port, BindMode::Passive, address.as_ref())?.look_up()?)
    }

    /// Joins a port to one that a peer has bound as passive at `address`: the lowest free one with
    /// the same label and the opposite direction. A host name must be known now. Connect dials it
    /// until it answers, and looks it up again meanwhile.
    ///
    /// With `?open` connect does not wait for the port. It dials whenever it has no partner, and
    /// looks the name up each time.
    pub fn bind_active(&mut self, port: impl ToPort, address: impl AsRef<str>) -> Result<()> {
        self.setup.bind(self.setup.aim(port, BindMode::Active, address.as_ref())?.look_up()?)
    }

    /// Waits until every port, of every peer, has its partner. Open ports are not waited for.
    ///
    /// # Errors
    /// After [`Timeout`](crate::ErrorKind::Timeout), [`Refused`](crate::ErrorKind::Refused),
    /// [`Io`](crate::ErrorKind::Io) or [`Interrupted`](crate::ErrorKind::Interrupted) it may be
    /// called again, and keeps the links that it had made.
    pub fn connect(&mut self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        let (session, ports) = self.launched()?;
        session.connect(ports, timeout.into())
    }

    staging_methods!();

    partner_methods!();

    /// Offers the batches, waits for a round that takes one, and returns its index. That batch's
    /// ports fired, and every other native port was silent. Whatever the result, the batches are
    /// reset.
    ///
    /// # Errors
    /// After any error but [`InDoubt`](crate::ErrorKind::InDoubt), nothing that was offered has
    /// taken effect anywhere. [`ErrorKind`](crate::ErrorKind) says after which to call again.
    #[inline]
    pub fn sync(&mut self, timeout: impl Into<Option<Duration>>) -> Result<usize> {
        Session::between_rounds(&mut self.session)?.sync(timeout.into())
    }

    /// Has `stage` add to the batches, and then does a [`sync`](Self::sync). What `stage` puts may
    /// borrow from the caller, and is not copied. If it fails, the batches are reset and not offered.
    ///
    /// ```
    /// # fn main() -> reowolf::Result<()> {
    /// # let mut connector = reowolf::Connector::new();
    /// # connector.configure("import std.reo; composite main(in a, out b) { new fifo(a, b); }", "main")?;
    /// # connector.bind_native("a")?;
    /// # connector.bind_native("b")?;
    /// # connector.connect(None)?;
    /// let mut frame = vec![7; 1 << 20];
    /// connector.sync_with(None, |batches| batches.put_borrowed("a", &frame))?;
    /// frame.fill(0);
    /// # connector.get("b")?;
    /// # connector.sync(None)?;
    /// # assert!(connector.gotten("b")? == vec![7; 1 << 20]);
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// The bytes must outlive the call:
    ///
    /// ```compile_fail,E0597
    /// reowolf::Connector::new().sync_with(None, |batches| {
    ///     let frame = vec![7; 1 << 20];
    ///     batches.put_borrowed("a", &frame)
    /// });
    /// ```
    #[allow(unsafe_code)]
    pub fn sync_with<'bytes>(
        &mut self,
        timeout: impl Into<Option<Duration>>,
        stage: impl FnOnce(&mut Batches<'_, 'bytes>) -> Result<()>,
    ) -> Result<usize> {
        let (session, timeout) = (Session::between_rounds(&mut self.session)?, timeout.into());
        // SAFETY: the sync follows at once, and `'bytes` outlasts this call.
        unsafe { Batches::fill(&mut session.staging, &self.setup.ports, stage) }?;
        session.sync(timeout)
    }

    /// A put for C and Java, whose callers keep the bytes in place.
    ///
    /// # Safety
    /// They stay there, unchanged, until a sync has given its result, unless none is started.
    #[allow(unsafe_code)]
    pub(crate) unsafe fn put_unchecked(&mut self, port: usize, message: &[u8]) -> Result<()> {
        let staging = Session::staging(&mut self.session)?;
        // SAFETY: the caller makes the same promise.
        unsafe { staging.lend(&self.setup.ports, port, message, || None) }
    }

    /// Waits until every queue that this peer puts into is empty, and its own components, such as an
    /// `nfifo`, have passed on all that they can without the application. Call it before dropping
    /// the connector, which discards what components hold.
    ///
    /// A cooperative peer offers empty batches meanwhile. Staged batches and gotten messages stay as
    /// they are. With a timeout of zero it only tests. If nothing is left it succeeds, even once the
    /// connector is over.
    ///
    /// # Errors
    /// [`Timeout`](crate::ErrorKind::Timeout) names what is left, and so does the error of a
    /// connector that is over. [`State`](crate::ErrorKind::State) if a round is open.
    pub fn flush(&mut self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        Session::between_rounds(&mut self.session)?.flush(timeout.into())
    }

    /// Makes a native port silent for good. It must not be in a staged batch, and no round may be open.
    pub fn close_port(&mut self, port: impl ToPort) -> Result<()> {
        match &mut self.session {
            Some(session) => session.close_port(&mut self.setup, port),
            None => self.setup.close_port(port, None).map(drop),
        }
    }

    /// Begins a [`connect`](Self::connect), without waiting.
    /// [`connect_poll`](Self::connect_poll) gives its result.
    pub fn connect_start(&mut self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        self.launched()?.0.connect_start(timeout.into())
    }

    /// Whether the connect that was started has succeeded; `false` while it goes on. Never blocks.
    ///
    /// # Errors
    /// Those of [`connect`](Self::connect). They end this connect, and another may then be started.
    pub fn connect_poll(&mut self) -> Result<bool> {
        Session::connect_poll(&mut self.session, &self.setup.ports)
    }

    /// Offers the batches as [`sync`](Self::sync) does, without waiting. Nothing can be staged until
    /// [`sync_poll`](Self::sync_poll) has given the result.
    pub fn sync_start(&mut self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        Session::between_rounds(&mut self.session)?.sync_start(timeout.into())
    }

    /// The result of the sync that was started, or `None` while its round is open. Never blocks.
    pub fn sync_poll(&mut self) -> Result<Option<usize>> {
        Session::sync_poll(&mut self.session)
    }

    /// Looks at the controller, unless there is none or it is broken.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn inspect<T>(
        &mut self,
        look: impl FnOnce(&crate::controller::Controller) -> T,
    ) -> Option<T> {
        self.session.as_mut()?.enter(|engine| look(engine.controller())).ok()
    }

    /// The type that the main component declares for a port. Ask before connecting.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn declared_shape(&self, handle: usize) -> Option<crate::shape::Shape> {
        self.setup.mains().get(handle).filter(|main| main.is_declared_typed)?.shape.clone()
    }
}

standard_traits!(Connector);
