//! Failures as socket code knows them: -1 and `errno`, with the sentence kept as the last error.

use std::ffi::c_int;
use std::io;

use crate::ffi::boundary::{catch, set_last_error};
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

    /// Sets `errno` and the last error, and gives -1.
    #[cold]
    pub fn raise<T: From<i8>>(self) -> T {
        let Refusal { errno, message } = self;
        set_last_error(&message);
        drop(message);
        nix::errno::Errno::set_raw(errno);
        T::from(-1)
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

/// Runs a call behind the panic boundary.
pub(super) fn attempt<T>(call: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    catch(|| Ok(call()))?
}

/// As [`attempt`], with a failure as C expects it.
pub(super) fn answer<T: From<i8>>(call: impl FnOnce() -> Outcome<T>) -> T {
    attempt(call).unwrap_or_else(Refusal::raise)
}

/// The result of a system call that returns -1 and sets `errno`.
pub(super) fn system<T: From<i8> + PartialEq>(result: T) -> Outcome<T> {
    if result == T::from(-1) { Err(io::Error::last_os_error().into()) } else { Ok(result) }
}
