//! An address that a port is about to be bound to. Looking up its host is a step of its own,
//! because that alone may block.

use std::net::SocketAddr;

use super::error::{Error, Result, fail};
use crate::transport::{Address, HostPort};

/// Whether a port waits for its partner or calls it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum BindMode {
    Passive,
    Active,
}

pub(super) struct Target {
    pub handle: usize,
    /// The port's name, for sentences.
    pub port: String,
    pub mode: BindMode,
    pub address: Address,
    pub is_open: bool,
    /// The length of the queue that it asks for.
    pub queue: Option<u32>,
    /// Every address of the host, once it has been looked up.
    pub found: Vec<SocketAddr>,
}

impl Target {
    pub fn parse(handle: usize, port: &str, mode: BindMode, text: &str) -> Result<Target> {
        let (address, parameters) = match Address::parse(text) {
            Ok(parsed) => parsed,
            Err(why) => fail!(Argument, "`{text}` is no address for port `{port}`: {why}"),
        };
        let (port_name, is_open) = (port.to_owned(), parameters.is_open);
        let (queue, found) = (parameters.queue.map(u32::from), Vec::new());
        let target = Target { handle, port: port_name, mode, address, is_open, queue, found };
        if let Some(at) = target.host().filter(|at| at.port == 0 && mode == BindMode::Active) {
            fail!(Argument, "port `{port}` cannot dial {at}: give the listener's own port number");
        }
        Ok(target)
    }

    pub fn host(&self) -> Option<&HostPort> {
        self.address.host()
    }

    /// The host to look up before binding. An open port looks a name up whenever it dials.
    pub fn host_to_find(&self) -> Option<&HostPort> {
        let is_put_off = self.is_open && self.mode == BindMode::Active;
        self.host().filter(|at| !(is_put_off && at.needs_lookup()))
    }

    pub fn look_up(mut self) -> Result<Target> {
        if let Some(at) = self.host_to_find() {
            self.found = at.resolve().map_err(|cause| {
                Error::io(format_args!("find host `{}` for port `{}`", at.host, self.port), cause)
            })?;
        }
        Ok(self)
    }
}
