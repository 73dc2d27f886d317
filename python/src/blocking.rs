//! `reowolf.Connector`, whose calls block.

use std::os::fd::RawFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use reowolf::internals::connector::{Call, SteppedConnector};

use crate::arguments::{Port, duration};
use crate::base::BaseConnector;
use crate::errors::StateError;
use crate::waiting::call;

/// One peer's share of a protocol. Keywords set options.
///
/// Configure it with a description, bind each port of the main component, and connect. Then, round
/// after round, stage puts and gets and sync. A round commits at every peer or at none. Close it,
/// or use it in a `with`, to leave in good order.
///
/// A timeout is in seconds, and None waits for ever. Other threads run while a call waits, and an
/// exception from a signal handler, as for Ctrl-C, ends it at once.
#[pyclass(frozen, extends = BaseConnector, module = "reowolf")]
pub struct Connector {
    /// The call under way was started to be polled, so no thread waits for its answer.
    is_polled: AtomicBool,
}

/// The half of the object that has the connector.
#[inline]
fn base<'a>(connector: &'a Bound<'_, Connector>) -> &'a BaseConnector {
    connector.as_super().get()
}

#[pymethods]
impl Connector {
    #[new]
    #[pyo3(signature = (**options))]
    fn new(
        py: Python<'_>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<PyClassInitializer<Self>> {
        let base = PyClassInitializer::from(BaseConnector::new(py, options)?);
        Ok(base.add_subclass(Connector { is_polled: false.into() }))
    }

    /// Joins a port to one that a peer dials at `address`, such as "0.0.0.0:7000".
    ///
    /// It listens from now until connect succeeds. Any number of ports may share an address. Port
    /// number 0 gives a new address each time, which `local_address` tells. With "?open" the port
    /// outlives its partner, and with "?queue=N" its channel holds up to N messages.
    fn bind_passive(slf: &Bound<'_, Self>, port: Port<'_>, address: &str) -> PyResult<()> {
        base(slf).bind(slf.py(), port, true, address)
    }

    /// Joins a port to one that a peer has bound as passive at `address`.
    ///
    /// That is the lowest free one with the same label and the opposite direction. Connect dials
    /// until it is answered, so peers may start in any order. With "?open" connect does not wait
    /// for the port, which dials whenever it has no partner.
    fn bind_active(slf: &Bound<'_, Self>, port: Port<'_>, address: &str) -> PyResult<()> {
        base(slf).bind(slf.py(), port, false, address)
    }

    /// Waits until every port, of every peer, has its partner. Open ports are not waited for.
    ///
    /// After a timeout, a refusal or an interruption it may be called again, and keeps the links
    /// that it had made.
    #[pyo3(signature = (timeout = None))]
    fn connect(slf: &Bound<'_, Self>, timeout: Option<f64>) -> PyResult<()> {
        call(slf.py(), &base(slf).shared, Call::Connect, timeout).map(drop)
    }

    /// Offers the batches, waits for a round that takes one, and returns its index.
    ///
    /// That batch's ports fired, and every other native port was silent. Whatever the result, the
    /// batches are reset. After any Error but InDoubtError, nothing that was offered took effect.
    ///
    /// If a signal handler raises, the offer is withdrawn. A round may have taken it first, and
    /// that result is kept: `settle` gives it, and so does the next sync if it offers that batch
    /// again. Any other sync raises StateError until then.
    #[pyo3(signature = (timeout = None))]
    fn sync(slf: &Bound<'_, Self>, timeout: Option<f64>) -> PyResult<Option<usize>> {
        call(slf.py(), &base(slf).shared, Call::Sync, timeout)
    }

    /// What became of a sync that a signal handler ended.
    ///
    /// It returns the batch that committed, whose messages `gotten` then gives, or None if nothing
    /// took effect or there was no such sync. It waits for at most a trip to the deciding peer.
    /// If that peer is frozen, it raises InDoubtError after the peer timeout.
    fn settle(slf: &Bound<'_, Self>) -> PyResult<Option<usize>> {
        call(slf.py(), &base(slf).shared, Call::Settle, None)
    }

    /// Waits until this peer's components and queues have passed on all that they can.
    ///
    /// Call it before closing, which discards what components hold. TimeoutError names what is
    /// left, and with a timeout of 0 it only tests. Staged batches and gotten messages stay.
    #[pyo3(signature = (timeout = None))]
    fn flush(slf: &Bound<'_, Self>, timeout: Option<f64>) -> PyResult<()> {
        call(slf.py(), &base(slf).shared, Call::Flush, timeout).map(drop)
    }

    /// A descriptor for an event loop, readable when `connect_poll` or `sync_poll` has work to do.
    ///
    /// It is the same one until the connector is closed. Only wait on it.
    fn fd(slf: &Bound<'_, Self>) -> PyResult<RawFd> {
        base(slf)._fd(slf.py())
    }

    /// The same as `fd`, so that `select` and `selectors` take the connector itself.
    fn fileno(slf: &Bound<'_, Self>) -> PyResult<RawFd> {
        Connector::fd(slf)
    }

    /// Begins a connect, without waiting. `connect_poll` gives its result.
    #[pyo3(signature = (timeout = None))]
    fn connect_start(slf: &Bound<'_, Self>, timeout: Option<f64>) -> PyResult<()> {
        start(slf, Call::Connect, timeout)
    }

    /// Whether the connect that was started has succeeded; False while it goes on. Never blocks.
    fn connect_poll(slf: &Bound<'_, Self>) -> PyResult<bool> {
        Ok(poll(slf, Call::Connect, "there is no connect to poll; start one first")?.is_some())
    }

    /// Offers the batches, without waiting. `sync_poll` gives the result.
    #[pyo3(signature = (timeout = None))]
    fn sync_start(slf: &Bound<'_, Self>, timeout: Option<f64>) -> PyResult<()> {
        start(slf, Call::Sync, timeout)
    }

    /// The result of the sync that was started, or None while its round is open. Never blocks.
    fn sync_poll(slf: &Bound<'_, Self>) -> PyResult<Option<usize>> {
        Ok(poll(slf, Call::Sync, "there is no round to poll; start a sync first")?.flatten())
    }

    /// Leaves in good order, so that the other peers get ClosedError. A second call does nothing.
    ///
    /// It first hands over what its queues hold, for as long as bytes keep moving. Any thread or
    /// signal handler may call it. A call under way then raises StateError, unless it is a sync
    /// whose round has committed.
    fn close(slf: &Bound<'_, Self>) -> PyResult<()> {
        base(slf)._close(slf.py())
    }

    fn __enter__(slf: Bound<'_, Self>) -> Bound<'_, Self> {
        slf
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(slf: &Bound<'_, Self>, _exception: &Bound<'_, PyTuple>) -> PyResult<()> {
        Connector::close(slf)
    }
}

fn start(connector: &Bound<'_, Connector>, call: Call, timeout: Option<f64>) -> PyResult<()> {
    let (is_polled, timeout) = (&connector.get().is_polled, duration(timeout)?);
    let start = |it: &mut SteppedConnector| {
        it.start(call, timeout).map(|()| is_polled.store(true, Relaxed)).err().map(Err)
    };
    base(connector).shared.step(connector.py(), start).map(drop)
}

fn poll(
    connector: &Bound<'_, Connector>,
    call: Call,
    otherwise: &'static str,
) -> PyResult<Option<Option<usize>>> {
    let (is_polled, mut was_started) = (&connector.get().is_polled, true);
    let answer = base(connector).shared.resume(connector.py(), |it| {
        was_started = is_polled.load(Relaxed) && it.call() == Some(call);
        was_started.then(|| it.poll())?.inspect(|_| is_polled.store(false, Relaxed))
    })?;
    if was_started { Ok(answer) } else { Err(StateError::new_err(otherwise)) }
}
