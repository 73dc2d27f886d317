//! Failures as socket code knows them: -1 and `errno`, with the sentence kept as the last error.

use std::ffi::c_int;
use std::{fmt, io};

use crate::ffi::boundary::catch;
use crate::ffi::cancel::uncancelled;
use crate::ffi::last_error::{set_last_error, set_short};
use crate::{Error, ErrorKind};

/// Why a call failed.
#[derive(Clone, Debug)]
pub(super) struct Refusal {
    pub errno: c_int,
    pub message: String,
}

pub(super) type Outcome<T> = Result<T, Refusal>;

impl Refusal {
    pub fn new(errno: c_int, message: impl Into<String>) -> Refusal {
        Refusal { errno, message: message.into() }
    }

    #[cold]
    fn record(self) -> Failed {
        set_last_error(&self.message);
        Failed(self.errno)
    }
}

/// The `errno` of a failure whose sentence is the last error already. It needs no allocation.
#[derive(Clone, Copy)]
pub(super) struct Failed(c_int);

impl Failed {
    pub fn saying(errno: c_int, sentence: fmt::Arguments<'_>) -> Failed {
        set_short(sentence);
        Failed(errno)
    }

    pub fn errno(self) -> c_int {
        self.0
    }

    /// Sets `errno`, and gives -1.
    pub fn raise<T: From<i8>>(self) -> T {
        nix::errno::Errno::set_raw(self.0);
        T::from(-1)
    }
}

impl From<rustix::io::Errno> for Failed {
    fn from(errno: rustix::io::Errno) -> Failed {
        let errno = errno.raw_os_error();
        let words = nix::errno::Errno::from_raw(errno).desc();
        Failed::saying(errno, format_args!("{words} (os error {errno})"))
    }
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Refusal {
        Refusal::new(error.raw_os_error().unwrap_or(libc::EIO), error.to_string())
    }
}

impl From<rustix::io::Errno> for Refusal {
    fn from(errno: rustix::io::Errno) -> Refusal {
        io::Error::from(errno).into()
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        let errno = match error.kind() {
            ErrorKind::Timeout => libc::ETIMEDOUT,
            ErrorKind::NoSolution => libc::ENOMSG,
            ErrorKind::Closed => libc::EPIPE,
            ErrorKind::PeerLost => libc::ECONNRESET,
            ErrorKind::InDoubt => libc::ECONNABORTED,
            ErrorKind::Pdl | ErrorKind::State | ErrorKind::Port | ErrorKind::Argument => {
                libc::EINVAL
            }
            ErrorKind::Io => {
                error.io_error().and_then(io::Error::raw_os_error).unwrap_or(libc::EIO)
            }
            ErrorKind::Limit => libc::EMSGSIZE,
            ErrorKind::Refused => libc::ECONNREFUSED,
            ErrorKind::Deviation => libc::EPROTO,
            ErrorKind::Component | ErrorKind::Internal => libc::ENOTRECOVERABLE,
            ErrorKind::Interrupted => libc::EINTR,
        };
        Refusal::new(errno, error.to_string())
    }
}

/// Runs a call behind the panic boundary, with any cancellation put off.
pub(super) fn attempt<T>(call: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    uncancelled(|| catch(|| Ok(call())))?
}

/// As [`attempt`], with a failure as C expects it.
pub(super) fn answer<T: From<i8>>(call: impl FnOnce() -> Outcome<T>) -> T {
    carefully(call).unwrap_or_else(Failed::raise)
}

/// As [`attempt`], for the part of an `rw_` call that allocates.
pub(super) fn carefully<T>(call: impl FnOnce() -> Outcome<T>) -> Result<T, Failed> {
    attempt(call).map_err(Refusal::record)
}
