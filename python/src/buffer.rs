//! The bytes of any object that has the buffer protocol.
//!
//! PyO3's own buffer refuses those that have no shape or no strides, such as a `ctypes` structure.

#![allow(unsafe_code)]

use std::ops::Deref;

use pyo3::ffi;
use pyo3::prelude::*;

use crate::arguments::wrong_type;

/// While it lives, its object can be neither freed nor resized. Dropping it may run Python code.
pub struct Buffer(Box<ffi::Py_buffer>);

// SAFETY: the view is only read, and is released with the interpreter's lock, which any thread may take.
unsafe impl Send for Buffer {}
// SAFETY: likewise.
unsafe impl Sync for Buffer {}

impl Buffer {
    /// The object's bytes where they are, or a copy in C order if they are not in one piece.
    pub fn of(message: &Bound<'_, PyAny>) -> PyResult<Buffer> {
        // SAFETY: the object is live, and this thread has the interpreter's lock.
        if unsafe { ffi::PyObject_CheckBuffer(message.as_ptr()) } == 0 {
            return Err(wrong_type("a message is bytes or another buffer", message));
        }
        Buffer::in_place(message).or_else(|_| {
            // SAFETY: likewise, and it gives a new reference or sets an error.
            let copy = unsafe {
                Bound::from_owned_ptr_or_err(
                    message.py(),
                    ffi::PyBytes_FromObject(message.as_ptr()),
                )
            };
            Buffer::in_place(&copy?)
        })
    }

    fn in_place(object: &Bound<'_, PyAny>) -> PyResult<Buffer> {
        let mut view = Box::new(ffi::Py_buffer::new());
        // SAFETY: as above. The view may point into itself, and its box keeps it in place.
        match unsafe { ffi::PyObject_GetBuffer(object.as_ptr(), &mut *view, ffi::PyBUF_SIMPLE) } {
            0 => Ok(Buffer(view)),
            _ => Err(PyErr::fetch(object.py())),
        }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self.0.len as usize {
            // An empty buffer's address may be null.
            0 => &[],
            // SAFETY: a simple view is so many bytes in one piece, which stay until it is released.
            // The application must not write to them meanwhile, as for any call that reads a buffer
            // without the interpreter's lock.
            length => unsafe { std::slice::from_raw_parts(self.0.buf.cast(), length) },
        }
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: the view was filled, and is released once. After the interpreter's end it is not.
        Python::try_attach(|_| unsafe { ffi::PyBuffer_Release(&mut *self.0) });
    }
}
