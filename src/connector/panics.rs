//! Catches this library's panics without a word on standard error.
//!
//! Rust prints a panic from a hook, before anything can catch it, and a process has only one hook.
//! So ours is put in front of the host's, and passes on every panic but those that will be caught.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use super::error::{Error, Result};

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
    static PLACE: Cell<Option<String>> = const { Cell::new(None) };
}

static HOOK: Once = Once::new();

#[cold]
fn install_hook() {
    // Where a panic aborts, its message is all that is left. A panicking thread may not set a hook.
    if cfg!(panic = "unwind") && !std::thread::panicking() {
        HOOK.call_once(|| {
            let hosts = panic::take_hook();
            panic::set_hook(Box::new(move |panic| match IS_CATCHING.get() {
                true => drop(
                    PLACE.try_with(|place| place.set(panic.location().map(|at| at.to_string()))),
                ),
                false => hosts(panic),
            }));
        });
    }
}

/// Runs `work`, and turns a panic into an error that keeps its place and its message.
#[inline]
pub fn catch_quietly<T>(work: impl FnOnce() -> T) -> Result<T> {
    if !HOOK.is_completed() {
        install_hook();
    }
    let result = IS_CATCHING.with(|is_catching| {
        let was_catching = is_catching.replace(true);
        let result = panic::catch_unwind(AssertUnwindSafe(work));
        is_catching.set(was_catching);
        result
    });
    result.map_err(|payload| {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        match PLACE.try_with(Cell::take) {
            Ok(Some(place)) => Error::internal(format_args!("{place}: {message}")),
            _ => Error::internal(message),
        }
    })
}
