//! The blocking connector: the public face of everything in this layer.

use std::fmt;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::driver::Beacon;
use super::error::{Error, Result, fail};
use super::interrupt::Interrupter;
use super::options::Options;
use super::ports::{Direction, ToPort};
use super::session::Session;
use super::setup::Setup;
use super::staging::Staging;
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
    /// A connector with the default options.
    pub fn new() -> Connector {
        Connector::with_options(Options::new())
    }

    /// A connector with the given options.
    pub fn with_options(options: Options) -> Connector {
        let (setup, interrupter) = (Setup::new(options), Interrupter::new());
        Connector { session: None, setup, interrupter, beacon: None }
    }

    /// Sets an option by name, as [`Options::set`] does, at any time before connect. Limits bound
    /// composites only if they are set before configure.
    pub fn set_option(&mut self, name: &str, value: &str) -> Result<()> {
        self.setup.set_option(name, value)
    }

    /// Makes `import name;` find `pdl`, in the description that is configured next.
    pub fn register_module(&mut self, name: &str, pdl: impl AsRef<[u8]>) -> Result<()> {
        self.setup.register_module(name, pdl.as_ref())
    }

    /// Compiles a description and instantiates its component `main`, which may give array lengths
    /// and value parameters: `"room(inputs=8, history=16)"`.
    ///
    /// # Errors
    /// [`Pdl`](crate::ErrorKind::Pdl), with every diagnostic. The connector may be configured again.
    pub fn configure(&mut self, pdl: impl AsRef<[u8]>, main: &str) -> Result<()> {
        self.setup.configure(pdl.as_ref(), main)
    }

    /// As [`configure`](Self::configure), from a file. Its `import a.b;` also finds `a/b.pdl`
    /// beside it.
    pub fn configure_file(&mut self, path: impl AsRef<Path>, main: &str) -> Result<()> {
        self.setup.configure_file(path.as_ref(), main)
    }

    /// What in the configured description may not do what was meant.
    pub fn warnings(&self) -> &Diagnostics {
        &self.setup.warnings
    }

    /// The handle of the port `name`: its position among the main component's ports, where arrays
    /// count element by element.
    pub fn port(&self, name: &str) -> Result<usize> {
        self.setup.configured_ports()?.find(name)
    }

    /// Each port's name and direction, in the order of their handles. None before configure.
    pub fn ports(&self) -> impl ExactSizeIterator<Item = (&str, Direction)> {
        self.setup.ports.list.iter().map(|port| (port.name.as_str(), port.direction))
    }

    /// Keeps a port for the application, which puts on an `in` port and gets on an `out` port.
    pub fn bind_native(&mut self, port: impl ToPort) -> Result<()> {
        self.setup.bind_native(port)
    }

    /// Joins a port to one that a peer dials at `address`, such as `"0.0.0.0:7000"` or
    /// `"localhost:0/orders"`. It listens from now until connect succeeds.
    ///
    /// Any number of ports may share an address. Port number 0 gives a new address each time,
    /// which other ports share by binding its [`local_address`](Self::local_address).
    ///
    /// With `raw-tcp://` or `raw-udp://` the partner is a plain socket, here as in
    /// [`bind_active`](Self::bind_active).
    pub fn bind_passive(&mut self, port: impl ToPort, address: impl AsRef<str>) -> Result<()> {
        self.setup.bind(self.setup.aim(port, BindMode::Passive, address.as_ref())?.look_up()?)
    }

    /// Joins a port to one that a peer has bound as passive at `address`: the lowest free one with
    /// the same label and the opposite direction. A host name is looked up now, and dialled in
    /// connect until it answers.
    pub fn bind_active(&mut self, port: impl ToPort, address: impl AsRef<str>) -> Result<()> {
        self.setup.bind(self.setup.aim(port, BindMode::Active, address.as_ref())?.look_up()?)
    }

    /// What to dial to reach a passive port.
    pub fn local_address(&self, port: impl ToPort) -> Result<&str> {
        self.setup.local_address(port)
    }

    /// Waits until every port, of every peer, has its partner.
    ///
    /// # Errors
    /// After [`Timeout`](crate::ErrorKind::Timeout), [`Refused`](crate::ErrorKind::Refused),
    /// [`Io`](crate::ErrorKind::Io) or [`Interrupted`](crate::ErrorKind::Interrupted) it may be
    /// called again, and keeps the links that it had made.
    pub fn connect(&mut self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        let session = match &mut self.session {
            Some(session) => session,
            none => {
                let mut engine = self.setup.launch(&self.interrupter)?;
                if let Some(beacon) = &self.beacon {
                    engine.set_beacon(beacon.clone());
                }
                let staging = Staging::new(&self.setup.ports, &self.setup.options.config);
                none.insert(Session::new(engine, staging))
            }
        };
        session.connect(&self.setup.ports, timeout.into())
    }

    /// Adds to the current batch: put a copy of `message` on a native `in` port.
    #[inline]
    pub fn put(&mut self, port: impl ToPort, message: impl AsRef<[u8]>) -> Result<()> {
        let (staging, bytes) =
            (&mut Session::between_rounds(&mut self.session)?.staging, message.as_ref());
        staging.put(&self.setup.ports, port, bytes.len(), |pool| pool.copy(bytes))
    }

    /// As [`put`](Self::put), without the copy.
    pub fn put_owned(&mut self, port: impl ToPort, message: Vec<u8>) -> Result<()> {
        let staging = &mut Session::between_rounds(&mut self.session)?.staging;
        staging.put(&self.setup.ports, port, message.len(), |_| message.into())
    }

    /// Adds to the current batch: get a message from a native `out` port.
    #[inline]
    pub fn get(&mut self, port: impl ToPort) -> Result<()> {
        Session::between_rounds(&mut self.session)?.staging.get(&self.setup.ports, port)
    }

    /// Starts an empty batch, as an alternative to those before it, and returns its index. The
    /// first batch, 0, is always there.
    pub fn next_batch(&mut self) -> Result<usize> {
        Session::between_rounds(&mut self.session)?.staging.next_batch()
    }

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

    /// The message that the last sync got on `port`.
    #[inline]
    pub fn gotten(&self, port: impl ToPort) -> Result<&[u8]> {
        match &self.session {
            Some(session) => session.staging.gotten(&self.setup.ports, port),
            None => fail!(State, "this connector is not connected, so it has gotten nothing"),
        }
    }

    /// Makes a native port silent for good. It must not be in a staged batch, and no round may be open.
    pub fn close_port(&mut self, port: impl ToPort) -> Result<()> {
        match &mut self.session {
            Some(session) => session.close_port(&mut self.setup, port),
            None => self.setup.close_port(port, None).map(drop),
        }
    }

    /// A descriptor for an event loop, readable when [`sync_poll`](Self::sync_poll) has work to do,
    /// and never between rounds. It is the same one for the connector's life; only wait on it.
    pub fn fd(&mut self) -> Result<BorrowedFd<'_>> {
        let beacon = match &mut self.beacon {
            Some(beacon) => beacon,
            none => {
                let made = Beacon::new().map_err(|cause| Error::io("make a descriptor", cause))?;
                let beacon = Arc::new(made);
                if let Some(session) = &mut self.session {
                    session.set_beacon(&beacon)?;
                }
                none.insert(beacon)
            }
        };
        Ok(Beacon::as_fd(beacon))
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
        self.session.as_mut()?.inspect(|engine| look(engine.controller())).ok()
    }

    /// A handle with which another thread can end this connector's wait.
    pub fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }
}

impl Default for Connector {
    fn default() -> Connector {
        Connector::new()
    }
}

impl fmt::Debug for Connector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connector")
            .field("ports", &self.ports().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
