//! What a Java connector points at: the connector, its interrupter, and its last error.

use std::sync::{Mutex, MutexGuard, PoisonError};

use jni::sys::jint;

use crate::ffi::boundary::catch;
use crate::ffi::codes::code;
use crate::{Connector, Error, ErrorKind, Interrupter, Result};

pub(super) struct Peer {
    /// Outside the lock, since another thread uses it to end a call.
    pub interrupter: Interrupter,
    /// Never contended: Java lets one thread in at a time.
    state: Mutex<State>,
}

struct State {
    connector: Connector,
    /// If it is `Internal`, it stays, and the connector is not touched again.
    last_error: Option<Error>,
}

impl Peer {
    pub fn new() -> Peer {
        let connector = Connector::new();
        let interrupter = connector.interrupter();
        Peer { interrupter, state: Mutex::new(State { connector, last_error: None }) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `call` on the connector, and keeps its error.
    #[inline]
    pub fn run<T>(&self, call: impl FnOnce(&mut Connector) -> Result<T>) -> Option<T> {
        let state = &mut *self.state();
        if state.last_error.as_ref().is_some_and(|error| error.kind() == ErrorKind::Internal) {
            return None;
        }
        catch(|| call(&mut state.connector)).map_err(|error| state.last_error = Some(error)).ok()
    }

    /// As [`run`](Self::run), giving the number, or else the error's negative code.
    #[inline]
    pub fn number(&self, call: impl FnOnce(&mut Connector) -> Result<usize>) -> jint {
        self.run(call).map_or_else(|| self.last_code(), |number| number as jint)
    }

    /// As [`number`](Self::number), for a call that returns nothing.
    #[inline]
    pub fn status(&self, call: impl FnOnce(&mut Connector) -> Result<()>) -> jint {
        self.number(|connector| call(connector).map(|()| 0))
    }

    pub fn last_code(&self) -> jint {
        code(self.state().last_error.as_ref().map_or(ErrorKind::Internal, Error::kind))
    }

    pub fn last_message(&self) -> String {
        self.state().last_error.as_ref().map(Error::to_string).unwrap_or_default()
    }
}
