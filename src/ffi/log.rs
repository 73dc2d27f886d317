//! Passes the library's `tracing` events to a C callback.

use std::ffi::{c_char, c_int, c_void};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::sync::{OnceLock, PoisonError, RwLock};

use tracing::Level;

use super::boundary::c_string;
use super::cancel::uncancelled;
use super::codes::{ConnectorResult, code};
use super::last_error::set_last_error;
use crate::ErrorKind;
use crate::log::send_lines;

/// How much a log line matters.
#[repr(C)]
#[allow(non_camel_case_types)]
pub enum ConnectorLogLevel {
    /// The connector is broken.
    CONNECTOR_LOG_ERROR = 1,
    /// Something may need attention.
    CONNECTOR_LOG_WARN = 2,
    /// A milestone.
    CONNECTOR_LOG_INFO = 3,
    /// Each connection made and lost.
    CONNECTOR_LOG_DEBUG = 4,
    /// Everything.
    CONNECTOR_LOG_TRACE = 5,
}

/// Takes one log line, which is valid only during the call. It runs on any thread, the library's
/// own included, perhaps on several at once, and must not call into the library.
pub type ConnectorLogCallback =
    Option<unsafe extern "C" fn(context: *mut c_void, level: c_int, line: *const c_char)>;

/// The callback, and the address of its context. It is read-locked while the callback runs.
static SINK: RwLock<(ConnectorLogCallback, usize)> = RwLock::new((None, 0));
static MAX_LEVEL: AtomicI32 = AtomicI32::new(0);
static INSTALLED: OnceLock<bool> = OnceLock::new();

/// Sends every connector's log lines, up to `max_level`, to `callback`; NULL stops them. Once this
/// returns, the previous callback is not running and will not run again. Without a callback the
/// library prints and logs nothing.
#[allow(clippy::missing_safety_doc)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_set_log_callback(
    callback: ConnectorLogCallback,
    context: *mut c_void,
    max_level: c_int,
) -> c_int {
    if callback.is_some() && !(level(Level::ERROR)..=level(Level::TRACE)).contains(&max_level) {
        set_last_error(&format!("there is no log level {max_level}; pass a CONNECTOR_LOG_ value"));
        return code(ErrorKind::Argument);
    }
    if callback.is_some() && !INSTALLED.get_or_init(|| send_lines(is_wanted, forward)) {
        set_last_error("this process has a `tracing` subscriber already, which gets the log lines");
        return code(ErrorKind::State);
    }
    let mut sink = SINK.write().unwrap_or_else(PoisonError::into_inner);
    *sink = (callback, context.expose_provenance());
    MAX_LEVEL.store(if callback.is_some() { max_level } else { 0 }, Relaxed);
    ConnectorResult::CONNECTOR_OK as c_int
}

fn level(level: Level) -> c_int {
    use ConnectorLogLevel::*;
    let level = match level {
        Level::ERROR => CONNECTOR_LOG_ERROR,
        Level::WARN => CONNECTOR_LOG_WARN,
        Level::INFO => CONNECTOR_LOG_INFO,
        Level::DEBUG => CONNECTOR_LOG_DEBUG,
        _ => CONNECTOR_LOG_TRACE,
    };
    level as c_int
}

fn is_wanted(wanted: Level) -> bool {
    level(wanted) <= MAX_LEVEL.load(Relaxed)
}

fn forward(importance: Level, line: &str) {
    let line = c_string(line);
    let sink = SINK.read().unwrap_or_else(PoisonError::into_inner);
    if let (Some(callback), context) = *sink {
        let context = std::ptr::with_exposed_provenance_mut(context);
        // SAFETY: whoever set the callback promised that it can be called, from any thread,
        // until it is replaced, and the lock holds that off.
        uncancelled(|| unsafe { callback(context, level(importance), line.as_ptr()) });
    }
}
