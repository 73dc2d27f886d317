//! Turns addresses into listeners and diallers, one for all the ports that share an address.

use std::net::SocketAddr;

use rustc_hash::FxHashMap;

use super::error::{Error, Result, fail};
use crate::controller::{Binding, DialId, ListenerId};
use crate::transport::{Address, Dialler, HostPort, Listener, listen};

/// Where a connector listens and what it dials.
#[derive(Default)]
pub(super) struct Endpoints {
    /// A name with several addresses has several listeners under one identifier.
    pub listeners: Vec<(ListenerId, Box<dyn Listener>)>,
    /// Indexed by [`DialId`].
    pub diallers: Vec<Dialler>,
    listening: FxHashMap<SocketAddr, ListenerId>,
    dialling: FxHashMap<SocketAddr, DialId>,
}

impl Endpoints {
    pub fn is_empty(&self) -> bool {
        self.listeners.is_empty() && self.diallers.is_empty()
    }

    /// Listens for `port`'s partner. Gives the binding, and the address to dial.
    pub fn bind_passive(&mut self, port: &str, address: &str) -> Result<(Binding, Address)> {
        match parse(port, address)? {
            Address::Tcp { mut at, label } => {
                let listener = self.listen(port, &mut at)?;
                Ok((
                    Binding::Passive { listener, label: label.clone() },
                    Address::Tcp { at, label },
                ))
            }
            other => unsupported(port, &other),
        }
    }

    /// Prepares to dial `port`'s partner. Gives the binding, and the address.
    pub fn bind_active(&mut self, port: &str, address: &str) -> Result<(Binding, Address)> {
        match parse(port, address)? {
            Address::Tcp { at, label } => {
                let dial = self.dial(port, &at)?;
                Ok((Binding::Active { dial, label: label.clone() }, Address::Tcp { at, label }))
            }
            other => unsupported(port, &other),
        }
    }

    /// Port number 0 is never shared: each use gets a new one, which is written to `at`.
    fn listen(&mut self, port: &str, at: &mut HostPort) -> Result<ListenerId> {
        let addresses = resolve(port, at)?;
        if let Some(&id) = addresses.iter().find_map(|address| self.listening.get(address)) {
            return Ok(id);
        }
        let sockets = listen(&addresses)
            .map_err(|cause| Error::io(format_args!("listen on {at} for port `{port}`"), cause))?;
        let id = ListenerId(self.listeners.last().map_or(0, |(last, _)| last.0 + 1));
        for socket in sockets {
            at.port = socket.address().port();
            self.listening.insert(socket.address(), id);
            self.listeners.push((id, Box::new(socket)));
        }
        Ok(id)
    }

    fn dial(&mut self, port: &str, at: &HostPort) -> Result<DialId> {
        if at.port == 0 {
            fail!(Argument, "port `{port}` cannot dial {at}: give the listener's own port number");
        }
        let addresses = resolve(port, at)?;
        if let Some(&id) = addresses.iter().find_map(|address| self.dialling.get(address)) {
            return Ok(id);
        }
        let id = DialId(self.diallers.len() as u32);
        self.dialling.extend(addresses.iter().map(|&address| (address, id)));
        self.diallers.push(Dialler::new(at.to_string(), addresses));
        Ok(id)
    }
}

fn parse(port: &str, address: &str) -> Result<Address> {
    address
        .parse()
        .or_else(|why| fail!(Argument, "`{address}` is no address for port `{port}`: {why}"))
}

fn resolve(port: &str, at: &HostPort) -> Result<Vec<SocketAddr>> {
    at.resolve().map_err(|cause| {
        Error::io(format_args!("find host `{}` for port `{port}`", at.host), cause)
    })
}

fn unsupported<T>(port: &str, address: &Address) -> Result<T> {
    fail!(Argument, "this build of reowolf cannot bind port `{port}` to {address}; use `host:port`")
}
