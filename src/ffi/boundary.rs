//! Where foreign calls enter: panics are caught, and pointers checked.

use std::ffi::{CStr, CString, c_char};
use std::time::Duration;

use crate::Result;
use crate::connector::{catch_quietly, fail};

/// Runs a call, turning a panic into an error that keeps its message.
#[inline]
pub(super) fn catch<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_quietly(call)?
}

/// `text` for C, with any NUL in it spelled out.
pub(super) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// A negative timeout waits for ever.
pub(super) fn timeout(timeout_ms: i64) -> Option<Duration> {
    u64::try_from(timeout_ms).ok().map(Duration::from_millis)
}

/// The string argument that sentences call `what`.
///
/// # Safety
/// `pointer` is NULL, or a string that ends in NUL and outlives `'a`.
pub(super) unsafe fn bytes<'a>(pointer: *const c_char, what: &str) -> Result<&'a [u8]> {
    if pointer.is_null() {
        fail!(Argument, "{what} is NULL; pass a string");
    }
    // SAFETY: it is not NULL, and the caller promises the rest.
    Ok(unsafe { CStr::from_ptr(pointer) }.to_bytes())
}

/// As [`bytes`], for an argument that must be UTF-8.
///
/// # Safety
/// As for [`bytes`].
pub(super) unsafe fn text<'a>(pointer: *const c_char, what: &str) -> Result<&'a str> {
    // SAFETY: the caller makes the same promise.
    let bytes = unsafe { bytes(pointer, what) }?;
    str::from_utf8(bytes)
        .or_else(|_| fail!(Argument, "{what}, `{}`, is not UTF-8", bytes.escape_ascii()))
}

/// The `length` bytes at `pointer`, which may be NULL if there are none.
///
/// # Safety
/// `pointer` is NULL, or `length` bytes there are readable for `'a`.
#[inline]
pub(super) unsafe fn buffer<'a>(pointer: *const u8, length: usize) -> Result<&'a [u8]> {
    if length == 0 {
        return Ok(&[]);
    }
    if pointer.is_null() {
        fail!(
            Argument,
            "the message is NULL, but its length is {length}; only an empty one may be"
        );
    }
    if isize::try_from(length).is_err() {
        fail!(Limit, "a message of {length} bytes is more than max_message_bytes can allow");
    }
    // SAFETY: it is not NULL, the length is possible, and the caller promises the rest.
    Ok(unsafe { std::slice::from_raw_parts(pointer, length) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_with_its_message() {
        let error = catch::<()>(|| panic!("index {} is wrong", 1 + 6)).unwrap_err();
        assert_eq!(error.kind(), crate::ErrorKind::Internal);
        assert!(error.to_string().ends_with("index 7 is wrong"), "{error}");
    }
}
