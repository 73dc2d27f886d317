//! Keeps a panic in the engine from reaching the application, or leaving its peers waiting.

use std::io;
use std::os::fd::OwnedFd;

use super::engine::Engine;
use crate::connector::error::{Error, ErrorKind, Result};
use crate::connector::panics::catch_quietly;

pub struct Guarded {
    engine: Engine,
    /// The sentence for a panic, after which the engine is not run again.
    broken: Option<String>,
}

impl Guarded {
    pub fn new(engine: Engine) -> Guarded {
        Guarded { engine, broken: None }
    }

    /// Runs `work` on the engine, unless it is broken. A panic breaks it.
    #[inline]
    pub fn run<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        if let Some(message) = &self.broken {
            return Err(Error::new(ErrorKind::Internal, message));
        }
        catch_quietly(|| work(&mut self.engine)).inspect_err(|error| {
            tracing::error!("{error}");
            self.broken = Some(error.to_string());
            self.engine.abandon();
        })
    }

    /// A descriptor of one's own that is readable when the engine has input, if it can have any.
    pub fn sockets(&self) -> io::Result<Option<OwnedFd>> {
        self.engine.fd().map(|fd| fd.try_clone_to_owned()).transpose()
    }
}
