//! Each thread's last error.
//!
//! It is kept in storage without a destructor, so that it is still there for `atexit` handlers and
//! for a thread's own destructors. A short one needs no allocation, so a signal handler may set it.

use std::cell::Cell;
use std::ffi::{CStr, c_char};
use std::fmt::{self, Write};
use std::sync::OnceLock;

use super::boundary::c_string;

/// With the NUL.
pub(super) const SHORT_BYTES: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
enum Kept {
    Nothing,
    Short,
    /// Its beginning is kept as a short one too, for when the thread's end has freed the whole.
    Long,
}

thread_local! {
    static KEPT: Cell<Kept> = const { Cell::new(Kept::Nothing) };
    static SHORT: [Cell<u8>; SHORT_BYTES] = const { [const { Cell::new(0) }; SHORT_BYTES] };
}

/// Fails at the first character that does not fit.
struct Filling<'a> {
    room: &'a [Cell<u8>],
    length: usize,
}

impl Write for Filling<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for character in text.chars() {
            let mut bytes = [0; 4];
            let spelled = if character == '\0' { "\\0" } else { character.encode_utf8(&mut bytes) };
            let end = self.length + spelled.len();
            let cells = self.room.get(self.length..end).ok_or(fmt::Error)?;
            cells.iter().zip(spelled.bytes()).for_each(|(cell, byte)| cell.set(byte));
            self.length = end;
        }
        Ok(())
    }
}

/// The key of each thread's long error. The C library frees that by itself, even if this library
/// has been unloaded.
fn long_key() -> Option<libc::pthread_key_t> {
    static KEY: OnceLock<Option<libc::pthread_key_t>> = OnceLock::new();
    *KEY.get_or_init(|| {
        let mut key = 0;
        // SAFETY: the pointer is to a local, and every value of the key comes from `strdup`.
        (unsafe { libc::pthread_key_create(&mut key, Some(libc::free)) } == 0).then_some(key)
    })
}

/// Keeps as much of `message` as fits without allocating, and tells whether that is all.
#[cold]
pub(super) fn set_short(message: fmt::Arguments<'_>) -> bool {
    KEPT.set(Kept::Short);
    SHORT.with(|short| {
        let mut filling = Filling { room: &short[..SHORT_BYTES - 1], length: 0 };
        let fits = filling.write_fmt(message).is_ok();
        short[filling.length].set(0);
        fits
    })
}

#[cold]
pub(super) fn set_last_error(message: &str) {
    if !set_short(format_args!("{message}")) {
        set_long(&c_string(message));
    }
}

fn set_long(message: &CStr) {
    let Some(key) = long_key() else { return };
    // SAFETY: the key exists, and its value is this thread's alone, and NULL or from `strdup`.
    unsafe {
        let (old, new) = (libc::pthread_getspecific(key), libc::strdup(message.as_ptr()).cast());
        if libc::pthread_setspecific(key, new) == 0 {
            KEPT.set(Kept::Long);
            libc::free(old);
        } else {
            libc::free(new);
        }
    }
}

/// Valid until this thread's next error.
pub(super) fn last_error() -> *const c_char {
    let long = match KEPT.get() {
        Kept::Nothing => return c"no call has failed on this thread".as_ptr(),
        Kept::Short => None,
        // SAFETY: the key exists.
        Kept::Long => long_key().map(|key| unsafe { libc::pthread_getspecific(key) }),
    };
    match long.filter(|long| !long.is_null()) {
        Some(long) => long.cast(),
        None => SHORT.with(|short| short.as_ptr().cast()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_of_any_length_is_kept_whole() {
        for length in [0, 2000, SHORT_BYTES - 5, SHORT_BYTES - 4, SHORT_BYTES - 3, 5000, 1] {
            let start = "x".repeat(length);
            set_last_error(&format!("{start}\0é"));
            // SAFETY: it ends in NUL, and no other error comes while it is read.
            let kept = unsafe { CStr::from_ptr(last_error()) };
            assert_eq!(kept.to_str(), Ok(&*format!("{start}\\0é")));
        }
    }
}
