//! Turns addresses into listeners and diallers, one for all the ports that share an address.

use std::net::SocketAddr;

use rustc_hash::FxHashMap;

use super::error::{Error, Result, fail};
use super::target::{Side, Target};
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

    /// Listens for a port's partner, or prepares to dial it. The address is completed with the
    /// port number that was picked.
    pub fn bind(&mut self, target: &mut Target) -> Result<Binding> {
        let Target { port, side, address, found, .. } = target;
        match (address, side) {
            (Address::Tcp { at, label }, Side::Passive) => {
                let listener = self.listen(port, at, found)?;
                Ok(Binding::Passive { listener, label: label.clone() })
            }
            (Address::Tcp { at, label }, Side::Active) => {
                Ok(Binding::Active { dial: self.dial(at, found), label: label.clone() })
            }
            (other, _) => unsupported(port, other),
        }
    }

    /// Port number 0 is never shared: each use gets a new one, which is written to `at`.
    pub fn listen(
        &mut self,
        port: &str,
        at: &mut HostPort,
        addresses: &[SocketAddr],
    ) -> Result<ListenerId> {
        if let Some(&id) = addresses.iter().find_map(|address| self.listening.get(address)) {
            return Ok(id);
        }
        let sockets = listen(addresses)
            .map_err(|cause| Error::io(format_args!("listen on {at} for port `{port}`"), cause))?;
        let id = ListenerId(self.listeners.last().map_or(0, |(last, _)| last.0 + 1));
        for socket in sockets {
            at.port = socket.address().port();
            self.listening.insert(socket.address(), id);
            self.listeners.push((id, Box::new(socket)));
        }
        Ok(id)
    }

    fn dial(&mut self, at: &HostPort, addresses: &[SocketAddr]) -> DialId {
        if let Some(&id) = addresses.iter().find_map(|address| self.dialling.get(address)) {
            return id;
        }
        let id = self.add_dialler(at, addresses);
        self.dialling.extend(addresses.iter().map(|&address| (address, id)));
        id
    }

    /// A dialler that no other port shares.
    pub fn add_dialler(&mut self, at: &HostPort, addresses: &[SocketAddr]) -> DialId {
        self.diallers.push(Dialler::new(at.to_string(), addresses.to_vec()));
        DialId(self.diallers.len() as u32 - 1)
    }
}

fn unsupported<T>(port: &str, address: &Address) -> Result<T> {
    fail!(Argument, "this build of reowolf cannot bind port `{port}` to {address}; use `host:port`")
}
