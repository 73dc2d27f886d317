//! Queues the library's log lines for a Python thread.
//!
//! The library logs under its locks and on its own threads, where it must not wait for the
//! interpreter's lock.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, Ordering::*};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, Once, PoisonError};

use pyo3::prelude::*;
use reowolf::internals::log::send_lines;
use tracing::Level;

/// Lines beyond so many are dropped, and counted.
const MAX_QUEUED_LINES: usize = 10_000;

/// A line with its level in `logging`. `None` is the last.
type Entry = Option<(u32, String)>;

static THRESHOLD: AtomicU32 = AtomicU32::new(u32::MAX);
static DROPPED: AtomicU64 = AtomicU64::new(0);
/// The newest queue's sender, which is never freed. It has no lock that a fork could find taken.
static SENDER: AtomicPtr<SyncSender<Entry>> = AtomicPtr::new(std::ptr::null_mut());

fn number(level: Level) -> u32 {
    match level {
        Level::ERROR => 40,
        Level::WARN => 30,
        Level::INFO => 20,
        Level::DEBUG => 10,
        _ => 5,
    }
}

fn forward(level: Level, line: &str) {
    // SAFETY: it is null, or points to a sender that is never freed or written again.
    let sender = unsafe { SENDER.load(Acquire).as_ref() };
    if sender.is_some_and(|it| it.try_send(Some((number(level), line.to_owned()))).is_err()) {
        DROPPED.fetch_add(1, Relaxed);
    }
}

/// Queues the lines of this level and above from now on, or with None no lines.
#[pyfunction]
pub fn set_log_threshold(level: Option<u32>) {
    static SUBSCRIBER: Once = Once::new();
    // This module has a `tracing` of its own, so nobody else can have subscribed.
    SUBSCRIBER.call_once(|| {
        send_lines(|level| number(level) >= THRESHOLD.load(Relaxed), forward);
    });
    THRESHOLD.store(level.unwrap_or(u32::MAX), Relaxed);
}

/// Where the lines go, until another is made. A process needs one.
#[pyclass(frozen, module = "reowolf._native")]
pub struct LogQueue {
    sender: &'static SyncSender<Entry>,
    receiver: &'static Mutex<Receiver<Entry>>,
}

#[pymethods]
impl LogQueue {
    #[new]
    fn new() -> LogQueue {
        let (sender, receiver) = sync_channel(MAX_QUEUED_LINES);
        // Neither end is ever dropped, which takes a lock that a forked child may find taken.
        let (sender, receiver) = &*Box::leak(Box::new((sender, Mutex::new(receiver))));
        SENDER.store(std::ptr::from_ref(sender).cast_mut(), Release);
        LogQueue { sender, receiver }
    }

    /// Waits for a line, and gives all that there are with their levels. None ends them.
    fn take(&self, py: Python<'_>) -> Vec<Entry> {
        py.detach(|| {
            let receiver = self.receiver.lock().unwrap_or_else(PoisonError::into_inner);
            let all = receiver.iter().take(1).chain(receiver.try_iter().take(MAX_QUEUED_LINES));
            let mut entries: Vec<_> = all.collect();
            if let count @ 1.. = DROPPED.swap(0, Relaxed) {
                let line = format!("{count} log lines came too fast, and were dropped");
                entries.insert(0, Some((number(Level::WARN), line)));
            }
            entries
        })
    }

    /// Has None follow the lines so far.
    fn end(&self, py: Python<'_>) {
        // The receiver is never dropped.
        py.detach(|| drop(self.sender.send(None)));
    }
}
