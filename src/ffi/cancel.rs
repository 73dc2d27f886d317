//! Keeps `pthread_cancel` from unwinding through Rust frames that own something.
//!
//! A thread is cancelled by unwinding from inside the C library's `close`, `poll` and the like. So all
//! work runs [`uncancelled`]. The `rw_` calls make their one system call outside of that, through a
//! `C-unwind` declaration, and with nothing to drop in any frame.

use std::ffi::c_int;

/// The same in glibc and musl.
const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C" {
    fn pthread_setcancelstate(state: c_int, before: *mut c_int) -> c_int;
}

unsafe extern "C-unwind" {
    /// Cancels this thread now, if that has been asked for. No frame may have anything to drop.
    pub(super) fn pthread_testcancel();
}

/// Runs `work`, which must not panic, with any cancellation put off.
#[inline]
pub(super) fn uncancelled<T>(work: impl FnOnce() -> T) -> T {
    let mut before = 0;
    // SAFETY: the state is a valid one, and the pointer is to a local.
    unsafe { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut before) };
    let result = work();
    // SAFETY: likewise. A deferred cancellation waits for the next cancellation point.
    unsafe { pthread_setcancelstate(before, &mut 0) };
    result
}
