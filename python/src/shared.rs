//! A connector behind a lock, for any number of Python threads.
//!
//! Whoever holds that lock runs no Python code, and does not wait for the interpreter's lock. So a
//! signal handler or a finaliser may use the connector in the middle of a call, and a thread that
//! the interpreter's end has stopped holds nothing. A call that waits takes the lock for each step,
//! and makes way for anyone who wants it.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::*};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use reowolf::internals::connector::{Answer, Call, SteppedConnector, catch_quietly};
use reowolf::{Interrupter, Options};

use crate::buffer::Buffer;
use crate::errors::{StateError, exception};
use crate::process::{close_at_exit, generation};

const CLOSED: &str = "this connector is closed";
const INHERITED: &str =
    "this connector was connected before a fork, and belongs to the parent; make a new one here";

enum Life {
    Open(Box<SteppedConnector>),
    /// With the batch that a sync committed while the connector was closed under it, until that
    /// sync has returned.
    Closed(Option<usize>),
}

struct State {
    life: Life,
    /// The buffers that the library has borrowed. It drops its own references under locks, and
    /// perhaps on its own thread, so those must not be the last.
    lent: Vec<Arc<Buffer>>,
}

pub struct Shared {
    state: Mutex<State>,
    /// How many threads wait for `state`.
    wanted: AtomicUsize,
    /// The generation of the process in which it began to connect, or 0.
    launched_in: AtomicU64,
    pub interrupter: Interrupter,
}

impl Shared {
    pub fn new(options: Options) -> Shared {
        let connector = Box::new(SteppedConnector::with_options(options));
        let interrupter = connector.interrupter();
        let state = Mutex::new(State { life: Life::Open(connector), lent: Vec::new() });
        Shared { state, wanted: 0.into(), launched_in: 0.into(), interrupter }
    }

    /// Whether its links are another process's, one of whose threads may have held its locks.
    #[inline]
    pub fn is_inherited(&self) -> bool {
        let launched_in = self.launched_in.load(Relaxed);
        launched_in != 0 && launched_in != generation()
    }

    /// Runs `work` while a call that waits keeps out of its way.
    fn with_priority<T>(&self, work: impl FnOnce() -> T) -> T {
        self.wanted.fetch_add(1, SeqCst);
        self.interrupter.wake();
        let result = work();
        self.wanted.fetch_sub(1, SeqCst);
        result
    }

    /// For a thread that does not have the interpreter's lock.
    fn lock_detached(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    fn lock(&self, py: Python<'_>) -> PyResult<MutexGuard<'_, State>> {
        if self.is_inherited() {
            return Err(StateError::new_err(INHERITED));
        }
        Ok(self.state.try_lock().unwrap_or_else(|_| self.wait_for_lock(py)))
    }

    #[cold]
    fn wait_for_lock(&self, py: Python<'_>) -> MutexGuard<'_, State> {
        self.with_priority(|| {
            loop {
                py.detach(|| drop(self.lock_detached()));
                self.state.clear_poison();
                if let Ok(state) = self.state.try_lock() {
                    return state;
                }
            }
        })
    }

    /// Runs `work`, which must neither wait nor run Python code.
    #[inline]
    pub fn with<T>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut SteppedConnector) -> reowolf::Result<T>,
    ) -> PyResult<T> {
        let result = self.lock(py)?.run(work);
        raise(py, result)
    }

    /// The same without the interpreter's lock, for work that takes long.
    pub fn with_detached<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut SteppedConnector) -> reowolf::Result<T> + Send,
    ) -> PyResult<T> {
        drop(self.lock(py)?);
        raise(py, py.detach(|| self.with_priority(|| self.lock_detached().run(work))))
    }

    /// Has `put` lend `buffer` to the library.
    pub fn lend(
        &self,
        py: Python<'_>,
        buffer: Buffer,
        put: impl FnOnce(&mut SteppedConnector, Arc<Buffer>) -> reowolf::Result<()>,
    ) -> PyResult<()> {
        let buffer = Arc::new(buffer);
        let mut state = self.lock(py)?;
        let result = state.run(|connector| put(connector, buffer.clone()));
        if Arc::strong_count(&buffer) > 1 {
            state.lent.push(buffer.clone());
        }
        drop(state);
        raise(py, result)
    }

    /// Runs `step`, which may begin, advance or end a call. Gives the call's answer, if it has one.
    #[inline]
    pub fn step(
        self: &Arc<Self>,
        py: Python<'_>,
        step: impl FnOnce(&mut SteppedConnector) -> Option<Answer>,
    ) -> PyResult<Option<Option<usize>>> {
        let mut state = self.lock(py)?;
        let result = state.run(|connector| {
            let answer = step(connector);
            if self.launched_in.load(Relaxed) == 0 && connector.is_launched() {
                self.launched_in.store(generation(), Relaxed);
                close_at_exit(py, self);
            }
            answer.transpose()
        });
        unlock(state);
        raise(py, result)
    }

    /// As [`Self::step`], for the caller of a call that has begun. It still gets its round's result
    /// if the connector was closed meanwhile.
    pub fn resume(
        self: &Arc<Self>,
        py: Python<'_>,
        step: impl FnOnce(&mut SteppedConnector) -> Option<Answer>,
    ) -> PyResult<Option<Option<usize>>> {
        self.step(py, step).or_else(|error| match &mut self.lock(py)?.life {
            Life::Closed(batch @ Some(_)) => Ok(Some(batch.take())),
            _ => Err(error),
        })
    }

    pub fn give_up(&self, py: Python<'_>) {
        if let Ok(mut state) = self.lock(py) {
            if let Life::Open(connector) = &mut state.life {
                connector.give_up();
            }
            unlock(state);
        }
    }

    /// Waits, without the interpreter's lock, until the call may be worth another step.
    pub fn wait(&self, py: Python<'_>, longest: Option<Duration>) {
        let is_wanted = || self.wanted.load(SeqCst) > 0;
        py.detach(|| {
            if is_wanted() {
                std::thread::yield_now();
            } else if let Life::Open(connector) = &mut self.lock_detached().life {
                connector.wait(longest, is_wanted);
            }
        });
    }

    pub fn is_closed(&self, py: Python<'_>) -> bool {
        self.lock(py).map_or(true, |state| matches!(state.life, Life::Closed(_)))
    }

    /// Closes it, and gives the library's connector, whose dropping leaves the peers. It is for a
    /// thread that does not have the interpreter's lock.
    pub fn take(&self) -> Option<Box<SteppedConnector>> {
        if self.is_inherited() {
            return None;
        }
        let mut state = self.with_priority(|| self.lock_detached());
        let committed = state.run(|connector| Ok(end_call(connector)))?.ok().flatten();
        match std::mem::replace(&mut state.life, Life::Closed(committed)) {
            Life::Open(connector) => Some(connector),
            Life::Closed(_) => None,
        }
    }

    /// Releases the buffers that the library has given back.
    pub fn release_buffers(&self, py: Python<'_>) {
        if let Ok(state) = self.lock(py) {
            unlock(state);
        }
    }
}

impl State {
    /// `None` if the connector is closed.
    #[inline]
    fn run<T>(
        &mut self,
        work: impl FnOnce(&mut SteppedConnector) -> reowolf::Result<T>,
    ) -> Option<reowolf::Result<T>> {
        let Life::Open(connector) = &mut self.life else { return None };
        Some(catch_quietly(|| work(connector)).and_then(|result| result))
    }
}

/// Unlocks, and then releases the buffers that the library has given back.
#[inline]
fn unlock(mut state: MutexGuard<'_, State>) {
    if !state.lent.is_empty() {
        let back: Vec<_> = state.lent.extract_if(.., |it| Arc::strong_count(it) == 1).collect();
        drop(state);
        drop(back);
    }
}

#[inline]
fn raise<T>(py: Python<'_>, result: Option<reowolf::Result<T>>) -> PyResult<T> {
    match result {
        Some(result) => result.map_err(|error| exception(py, error)),
        None => Err(StateError::new_err(CLOSED)),
    }
}

/// Gives up the call under way. If a round has taken its offer all the same, gives the batch.
fn end_call(connector: &mut SteppedConnector) -> Option<usize> {
    let may_commit = matches!(connector.call(), Some(Call::Sync | Call::Settle));
    connector.give_up();
    if !may_commit {
        return None;
    }
    connector.begin(Call::Settle, None).ok()?;
    loop {
        match connector.advance() {
            Some(answer) => return answer.ok()?,
            None => connector.wait(None, || false),
        }
    }
}
