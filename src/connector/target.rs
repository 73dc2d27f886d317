//! An address that a port is about to be bound to. Looking up its host is a step of its own,
//! because that alone may block.

use std::net::SocketAddr;

use super::error::{Error, Result, fail};
use crate::transport::{Address, HostPort};

/// Whether a port waits for its partner or calls it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BindMode {
    /// It waits.
    Passive,
    /// It calls.
    Active,
}

/// A port, and the address for it.
pub struct Target {
    pub(super) handle: usize,
    /// The port's name, for sentences.
    pub(super) port: String,
    pub(super) mode: BindMode,
    pub(super) address: Address,
    pub(super) is_open: bool,
    /// The length of the queue that it asks for.
    pub(super) queue: Option<u32>,
    /// Every address of the host, once it has been looked up.
    pub(super) found: Vec<SocketAddr>,
    /// The same for the host of `from`. None if there is no such parameter.
    pub(super) own: Vec<SocketAddr>,
}

impl Target {
    pub(super) fn parse(handle: usize, port: &str, mode: BindMode, text: &str) -> Result<Target> {
        let (address, parameters) = match Address::parse(text) {
            Ok(parsed) => parsed,
            Err(why) => fail!(Argument, "`{text}` is no address for port `{port}`: {why}"),
        };
        let (port_name, is_open) = (port.to_owned(), parameters.is_open);
        let (queue, found, own) = (parameters.queue.map(u32::from), Vec::new(), Vec::new());
        let target = Target { handle, port: port_name, mode, address, is_open, queue, found, own };
        if let Some(at) = target.host().filter(|at| at.port == 0 && mode == BindMode::Active) {
            fail!(Argument, "port `{port}` cannot dial {at}: give the listener's own port number");
        }
        if mode == BindMode::Passive && target.address.own_host().is_some() {
            fail!(Argument, "port `{port}` answers from where it listens, so leave out `from`");
        }
        Ok(target)
    }

    pub(super) fn host(&self) -> Option<&HostPort> {
        self.address.host()
    }

    /// The host to look up before binding. An open port looks a name up whenever it dials.
    fn host_to_find(&self) -> Option<&HostPort> {
        let is_put_off = self.is_open && self.mode == BindMode::Active;
        self.host().filter(|at| !(is_put_off && at.needs_lookup()))
    }

    /// Whether [`Self::look_up`] may block.
    #[cfg(any(feature = "tokio", feature = "internals"))]
    pub fn needs_lookup(&self) -> bool {
        self.host_to_find().into_iter().chain(self.address.own_host()).any(HostPort::needs_lookup)
    }

    /// Finds the addresses of its host.
    pub fn look_up(self) -> Result<Target> {
        let port = &self.port;
        let find = |at: &HostPort| {
            let action = || format!("find host `{}` for port `{port}`", at.host);
            at.resolve().map_err(|cause| Error::io(action(), cause))
        };
        let mut found = self.host_to_find().map_or(Ok(Vec::new()), find)?;
        let own = self.address.own_host().map_or(Ok(Vec::new()), find)?;
        if !own.is_empty() {
            found.retain(|far| own.iter().any(|near| near.is_ipv4() == far.is_ipv4()));
            if found.is_empty() {
                let address = &self.address;
                fail!(Argument, "port `{port}` cannot use {address}: make both IPv4, or both IPv6");
            }
        }
        Ok(Target { found, own, ..self })
    }
}
