//! How a thread blocks: without the interpreter's lock, and only until a signal handler raises.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use reowolf::internals::connector::{Call, SteppedConnector};

use crate::arguments::duration;
use crate::process::is_main_thread;
use crate::shared::Shared;

/// A signal ends a sleep. One that comes before that has begun, or to another thread, waits for at
/// most this long.
const SLICE: Duration = Duration::from_millis(50);

/// Makes a call, and gives the batch that it reports, if any. One that need not wait keeps the
/// interpreter's lock, since getting that back from a busy thread takes milliseconds.
#[inline]
pub fn call(
    py: Python<'_>,
    shared: &Arc<Shared>,
    call: Call,
    timeout: Option<f64>,
) -> PyResult<Option<usize>> {
    let timeout = duration(timeout)?;
    let answer = shared.step(py, |connector| match connector.begin(call, timeout) {
        Ok(()) => connector.advance(),
        Err(error) => Some(Err(error)),
    })?;
    answer.map_or_else(|| finish(py, shared), Ok)
}

fn finish(py: Python<'_>, shared: &Arc<Shared>) -> PyResult<Option<usize>> {
    let mut longest = Some(SLICE);
    loop {
        shared.wait(py, longest);
        // Before the answer is taken: Python would raise as soon as this returned, and drop it.
        py.check_signals().inspect_err(|_| shared.give_up(py))?;
        if let Some(answer) = shared.resume(py, SteppedConnector::advance)? {
            return Ok(answer);
        }
        longest = longest.filter(|_| is_main_thread());
    }
}

/// Runs `work`, which blocks and cannot be ended. If a signal handler raises, it goes on alone.
pub fn in_background<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    if !is_main_thread() {
        return Ok(py.detach(work));
    }
    let (sender, mut receiver) = channel();
    // The caller may have gone.
    std::thread::Builder::new().spawn(move || drop(sender.send(work())))?;
    loop {
        // No signal ends this sleep, so it is shorter.
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(SLICE / 5)) {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("a bug in reowolf ended one of its threads"));
            }
        }
    }
}
