//! What a call reports when it fails.

use std::io;

use crate::controller::{Failure, FailureKind};
use crate::syntax::Diagnostics;
use crate::transport::{BadCredentials, Refusal};

/// The result of a call on a connector.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed, and so what may be done next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Nothing that this call offered took effect, or ever will. Call again.
    Timeout,
    /// The offers and the protocol admit no round. Call again.
    NoSolution,
    /// A peer left in good order, and this round did not happen. The connector is over.
    Closed,
    /// A peer died or fell silent, and this round did not happen. The connector is over.
    PeerLost,
    /// A link broke after this peer voted, so others may have committed. The connector is over,
    /// unless that link's port is open: then it goes on as if the round had failed.
    /// [`Connector::rounds`](crate::Connector::rounds) helps to find out.
    InDoubt,
    /// The description is wrong: see [`Error::diagnostics`]. Configure again.
    Pdl,
    /// The call is out of order, or a port is still unbound at connect. Nothing changed.
    State,
    /// No such port, the wrong direction, bound or staged twice, or nothing gotten. Nothing changed.
    Port,
    /// A malformed address, or an unknown option or value. Nothing changed.
    Argument,
    /// The system refused: an address in use, an unreadable file, an unknown host. Nothing changed.
    Io,
    /// A limit was passed, and the message names its option. Nothing was committed.
    Limit,
    /// A listener turned us away, or the two ends of a channel have different types. Connect
    /// again; or, if the port is open, sync again.
    Refused,
    /// A component failed outside a synchronous block. The connector is over.
    Component,
    /// A plain socket sent what the protocol forbids. Call again.
    Deviation,
    /// A bug in this library. The connector is over.
    Internal,
    /// An [`Interrupter`](crate::Interrupter) ended the wait. As after a timeout, nothing that this
    /// call offered took effect. Call again.
    Interrupted,
}

/// A failed call. It displays as a sentence that names the port, the address or the PDL line.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.message)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    diagnostics: Option<Diagnostics>,
    io: Option<io::Error>,
}

impl Error {
    /// Why the call failed.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Each mistake in the description, if that is what failed.
    pub fn diagnostics(&self) -> Option<&Diagnostics> {
        self.0.diagnostics.as_ref()
    }

    /// What the system said, if it refused. The message quotes it.
    pub fn io_error(&self) -> Option<&io::Error> {
        self.0.io.as_ref()
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Box::new(Details { kind, message: message.into(), diagnostics: None, io: None }))
    }

    /// The system would not let us `action`.
    pub(crate) fn io(action: impl std::fmt::Display, cause: io::Error) -> Error {
        let mut error = Error::new(ErrorKind::Io, format!("cannot {action}: {cause}"));
        error.0.io = Some(cause);
        error
    }

    /// The same, unless the cause is that the listener at `address` refused.
    pub(crate) fn dialling(address: &str, cause: io::Error) -> Error {
        match Refusal::of(&cause) {
            Some(why) => Error::new(ErrorKind::Refused, format!("the listener at {address} {why}")),
            None => Error::io(format_args!("dial {address}"), cause),
        }
    }

    pub(crate) fn credentials(bad: BadCredentials) -> Error {
        match bad {
            BadCredentials::Unusable(why) => Error::new(ErrorKind::Argument, why),
            #[cfg(feature = "tls")]
            BadCredentials::Unreadable(file, cause) => {
                Error::io(format_args!("read {file}"), cause)
            }
        }
    }

    pub(crate) fn internal(what: impl std::fmt::Display) -> Error {
        let message = format!("a bug in reowolf ended this connector; please report it: {what}");
        Error::new(ErrorKind::Internal, message)
    }

    pub(crate) fn failed(failure: Failure) -> Error {
        Error::new(failure.kind.into(), failure.text)
    }
}

#[doc(hidden)]
impl From<FailureKind> for ErrorKind {
    fn from(kind: FailureKind) -> ErrorKind {
        match kind {
            FailureKind::Timeout => ErrorKind::Timeout,
            FailureKind::NoSolution => ErrorKind::NoSolution,
            FailureKind::Closed => ErrorKind::Closed,
            FailureKind::PeerLost => ErrorKind::PeerLost,
            FailureKind::InDoubt => ErrorKind::InDoubt,
            FailureKind::Limit => ErrorKind::Limit,
            FailureKind::Refused => ErrorKind::Refused,
            FailureKind::Component => ErrorKind::Component,
            FailureKind::Deviation => ErrorKind::Deviation,
        }
    }
}

impl From<Diagnostics> for Error {
    fn from(diagnostics: Diagnostics) -> Error {
        let kind = if diagnostics.limit().is_some() { ErrorKind::Limit } else { ErrorKind::Pdl };
        let mut error = Error::new(kind, diagnostics.to_string());
        error.0.diagnostics = Some(diagnostics);
        error
    }
}

/// Returns an [`Error`] of the named kind, with a formatted message.
macro_rules! fail {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::Error::new($crate::ErrorKind::$kind, format!($($message)+)))
    };
}
pub(crate) use fail;
