//! What the blocking and the asyncio connector share: every method that never waits, and the steps
//! of which `reowolf.aio` makes its own.

use std::os::fd::{AsRawFd, RawFd};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use reowolf::internals::connector::{self as library, BindMode, Call, SteppedConnector};
use reowolf::{Direction, Options};

use crate::arguments::{Pdl, Port, duration, option_text};
use crate::buffer::Buffer;
use crate::errors::{ArgumentError, StateError, diagnostics, exception};
use crate::shared::Shared;
use crate::waiting::in_background;

/// The methods that `reowolf.Connector` and `reowolf.aio.Connector` share. None waits for a peer.
#[pyclass(frozen, subclass, weakref, module = "reowolf")]
pub struct BaseConnector {
    pub shared: Arc<Shared>,
}

#[pymethods]
impl BaseConnector {
    #[new]
    #[pyo3(signature = (**options))]
    pub fn new(py: Python<'_>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let mut set = Options::new();
        for (name, value) in options.into_iter().flatten() {
            let name: &str = name.extract()?;
            set.set(name, &option_text(name, &value)?).map_err(|error| exception(py, error))?;
        }
        Ok(BaseConnector { shared: Arc::new(Shared::new(set)) })
    }

    /// Sets an option, such as "mode" to "preemptive", at any time before connect.
    ///
    /// The constructor takes the same as keywords. Limits bound composites only if they are set
    /// before configure.
    fn set_option(&self, py: Python<'_>, name: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
        let value = option_text(name, value)?;
        self.shared.with(py, |it| it.set_option(name, &value))
    }

    /// Makes `import name;` find the text `pdl`, in the description that is configured next.
    fn register_module(&self, py: Python<'_>, name: &str, pdl: Pdl<'_>) -> PyResult<()> {
        self.shared.with(py, |it| it.register_module(name, pdl.0))
    }

    /// Compiles the text `pdl`, and instantiates its component `main`.
    ///
    /// That may give array lengths and value parameters: "room(inputs=8, history=16)". After a
    /// PdlError, which has every diagnostic, the connector may be configured again.
    #[pyo3(signature = (pdl, main = "main"))]
    fn configure(&self, py: Python<'_>, pdl: Pdl<'_>, main: &str) -> PyResult<()> {
        self.shared.with_detached(py, |it| it.configure(pdl.0, main))
    }

    /// As `configure`, from a file. Its `import a.b;` also finds a/b.pdl beside it.
    #[pyo3(signature = (path, main = "main"))]
    fn configure_file(&self, py: Python<'_>, path: PathBuf, main: &str) -> PyResult<()> {
        self.shared.with_detached(py, |it| it.configure_file(path, main))
    }

    /// A Diagnostic for each thing in the configured description that may not do what was meant.
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        diagnostics(py, &self.shared.with(py, |it| Ok(it.warnings().clone()))?)
    }

    /// The handle of a port such as "request" or "clients[3]".
    ///
    /// That is its position among the main component's ports, where arrays count element by
    /// element. Every method takes a port by name or by handle, and a handle saves a lookup.
    fn port(&self, py: Python<'_>, name: &str) -> PyResult<usize> {
        self.shared.with(py, |it| it.port(name))
    }

    /// Each port's name and direction, "in" or "out", in the order of their handles.
    fn ports(&self, py: Python<'_>) -> PyResult<Vec<(String, &'static str)>> {
        let word = |direction| if direction == Direction::In { "in" } else { "out" };
        self.shared.with(py, |it| {
            Ok(it.ports().map(|(name, direction)| (name.to_owned(), word(direction))).collect())
        })
    }

    /// Keeps a port for the application, which puts on an `in` port and gets on an `out` port.
    fn bind_native(&self, py: Python<'_>, port: Port<'_>) -> PyResult<()> {
        self.shared.with(py, |it| it.bind_native(port.of(it)?))
    }

    /// What to dial to reach a passive port.
    fn local_address(&self, py: Python<'_>, port: Port<'_>) -> PyResult<String> {
        self.shared.with(py, |it| it.local_address(port.of(it)?).map(str::to_owned))
    }

    /// Adds to the current batch: put a copy of `message` on a native `in` port.
    ///
    /// A message is bytes, or any other buffer: a bytearray, a memoryview, an array.
    fn put(&self, py: Python<'_>, port: Port<'_>, message: &Bound<'_, PyAny>) -> PyResult<()> {
        let put = |bytes: &[u8]| self.shared.with(py, |it| it.put(port.of(it)?, bytes));
        match message.cast_exact::<PyBytes>() {
            Ok(bytes) => put(bytes.as_bytes()),
            Err(_) => put(&Buffer::of(message)?),
        }
    }

    /// As `put`, but reads the bytes where they are, which is quicker for long messages.
    ///
    /// Do not write to them until the sync has ended, however it ends. Until then the object is
    /// kept alive, and cannot be resized. What must outlive the sync, as in a fifo or a queue, is
    /// copied at its end.
    fn put_borrowed(
        &self,
        py: Python<'_>,
        port: Port<'_>,
        message: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        self.shared.lend(py, Buffer::of(message)?, |it, lent| it.put_borrowed(port.of(it)?, lent))
    }

    /// Adds to the current batch: get a message from a native `out` port.
    fn get(&self, py: Python<'_>, port: Port<'_>) -> PyResult<()> {
        self.shared.with(py, |it| it.get(port.of(it)?))
    }

    /// Starts an empty batch, as an alternative to those before it, and returns its index.
    ///
    /// The first batch, 0, is always there.
    fn next_batch(&self, py: Python<'_>) -> PyResult<usize> {
        self.shared.with(py, SteppedConnector::next_batch)
    }

    /// The message that the last sync got on `port`.
    fn gotten<'py>(&self, py: Python<'py>, port: Port<'_>) -> PyResult<Bound<'py, PyBytes>> {
        // Making bytes never starts the garbage collector, so it runs no Python code.
        self.shared.with(py, |it| Ok(PyBytes::new(py, it.gotten(port.of(it)?)?)))
    }

    /// Makes a native port silent for good. It must not be in a staged batch.
    fn close_port(&self, py: Python<'_>, port: Port<'_>) -> PyResult<()> {
        self.shared.with(py, |it| it.close_port(port.of(it)?))
    }

    /// How many rounds this side has committed, with or without this application.
    ///
    /// After an InDoubtError has ended the connector, compare it with the other peers of this
    /// side. If one has counted more, the round in doubt committed.
    fn rounds(&self, py: Python<'_>) -> PyResult<u64> {
        self.shared.with(py, SteppedConnector::rounds)
    }

    /// Who holds `port` now: 0 if nobody does, and -1 if it is native.
    ///
    /// Otherwise it is a positive number, which is the same for all of one partner's ports and is
    /// never used again. `std.peer` gives the same number.
    fn partner(&self, py: Python<'_>, port: Port<'_>) -> PyResult<i64> {
        self.shared.with(py, |it| it.partner(port.of(it)?))
    }

    /// A partner's address and, under TLS, its certificate's subject. None once it has gone.
    fn partner_name(&self, py: Python<'_>, partner: i64) -> PyResult<Option<String>> {
        self.shared.with(py, |it| it.partner_name(partner))
    }

    /// Ends the connection to the partner of an open port, whose ports become vacant.
    ///
    /// It raises ArgumentError if that partner has gone, which it may at any moment, and PortError
    /// if one of its ports is not open.
    fn drop_partner(&self, py: Python<'_>, partner: i64) -> PyResult<()> {
        self.shared.with(py, |it| it.drop_partner(partner))
    }

    /// One PDL text whose `main` is all the peers of this side that share, joined as they connected.
    ///
    /// It is the same at each of them, and `reowolf verify` and `graph` accept it. It raises
    /// StateError before connect, or unless the option `share` is "describe" or "optimize".
    fn describe(&self, py: Python<'_>) -> PyResult<String> {
        self.shared.with_detached(py, SteppedConnector::describe)
    }

    /// A handle with which any thread or signal handler can end this connector's wait.
    fn interrupter(&self) -> Interrupter {
        Interrupter(self.shared.interrupter.clone())
    }

    /// Whether it is closed, or is the parent's in a forked child.
    #[getter]
    fn closed(&self, py: Python<'_>) -> bool {
        self.shared.is_closed(py)
    }

    fn _aim(&self, py: Python<'_>, port: Port<'_>, passive: bool, to: &str) -> PyResult<Target> {
        let mode = if passive { BindMode::Passive } else { BindMode::Active };
        self.shared.with(py, |it| it.aim(port.of(it)?, mode, to)).map(Target::new)
    }

    fn _bind(&self, py: Python<'_>, target: &Target) -> PyResult<()> {
        let target = target.take()?;
        self.shared.with(py, |it| it.bind(target))
    }

    pub fn _fd(&self, py: Python<'_>) -> PyResult<RawFd> {
        self.shared.with(py, |it| Ok(it.fd()?.as_raw_fd()))
    }

    fn _begin(&self, py: Python<'_>, call: &str, timeout: Option<f64>) -> PyResult<()> {
        let call = match call {
            "sync" => Call::Sync,
            "connect" => Call::Connect,
            "settle" => Call::Settle,
            "flush" => Call::Flush,
            _ => return Err(ArgumentError::new_err(format!("there is no call `{call}`"))),
        };
        let timeout = duration(timeout)?;
        self.shared.step(py, |it| it.begin(call, timeout).err().map(Err)).map(drop)
    }

    /// Whether the call has ended, and the batch that it reports.
    fn _poll(&self, py: Python<'_>) -> PyResult<(bool, Option<usize>)> {
        let answer = self.shared.resume(py, SteppedConnector::poll)?;
        Ok((answer.is_some(), answer.flatten()))
    }

    fn _give_up(&self, py: Python<'_>) {
        self.shared.give_up(py);
    }

    pub fn _close(&self, py: Python<'_>) -> PyResult<()> {
        let left = match py.detach(|| self.shared.take()) {
            Some(connector) if connector.is_launched() => in_background(py, || drop(connector)),
            _ => Ok(()),
        };
        self.shared.release_buffers(py);
        left
    }
}

impl BaseConnector {
    /// Binds a port to an address, and blocks while its host is looked up.
    pub fn bind(&self, py: Python<'_>, port: Port<'_>, passive: bool, to: &str) -> PyResult<()> {
        self._bind(py, &self._aim(py, port, passive, to)?.look_up(py)?)
    }
}

impl Drop for BaseConnector {
    fn drop(&mut self) {
        if self.shared.is_inherited() {
            return std::mem::forget(self.shared.clone());
        }
        Python::try_attach(|py| py.detach(|| drop(self.shared.take())));
    }
}

/// An address that a port is about to be bound to. Each step of that uses it up.
#[pyclass(frozen, module = "reowolf._native")]
pub struct Target {
    target: Mutex<Option<library::Target>>,
    /// Whether `look_up` may block.
    #[pyo3(get)]
    needs_lookup: bool,
}

#[pymethods]
impl Target {
    fn look_up(&self, py: Python<'_>) -> PyResult<Target> {
        let target = self.take()?;
        let found = match self.needs_lookup {
            true => in_background(py, || target.look_up())?,
            false => target.look_up(),
        };
        found.map(Target::new).map_err(|error| exception(py, error))
    }
}

impl Target {
    fn new(target: library::Target) -> Target {
        Target { needs_lookup: target.needs_lookup(), target: Mutex::new(Some(target)) }
    }

    fn take(&self) -> PyResult<library::Target> {
        let target = self.target.lock().unwrap_or_else(PoisonError::into_inner).take();
        target.ok_or_else(|| StateError::new_err("this target is used up"))
    }
}

/// Ends a connector's wait from any thread. It may outlive the connector.
#[pyclass(frozen, module = "reowolf")]
pub struct Interrupter(reowolf::Interrupter);

#[pymethods]
impl Interrupter {
    /// Makes one connect, sync or flush raise InterruptedError: the one under way, or else the next.
    ///
    /// A round that is decided before its offer can be withdrawn still gives its result, and the
    /// interruption then waits for the next call.
    fn interrupt(&self) {
        self.0.interrupt();
    }

    /// Drops an interruption that no call has reported yet, and says whether there was one.
    fn clear(&self) -> bool {
        self.0.clear()
    }
}
