//! Turns addresses into listeners and diallers, one for all the ports that share an address.

use std::net::SocketAddr;

use rustc_hash::FxHashMap;

use super::error::{Error, Result};
use super::target::{BindMode, Target};
use crate::controller::{Binding, DialId, ListenerId};
use crate::transport::{Address, Dialler, HostPort, Listener, ShmListener, Tls, listen};

/// Where a connector listens and what it dials.
#[derive(Default)]
pub(super) struct Endpoints {
    /// A name with several addresses has several listeners under one identifier.
    pub listeners: Vec<(ListenerId, Box<dyn Listener>)>,
    /// Indexed by [`DialId`].
    pub diallers: Vec<Dialler>,
    /// Secures every TCP link.
    pub tls: Option<Tls>,
    shm_listening: FxHashMap<String, ListenerId>,
    shm_dialling: FxHashMap<String, DialId>,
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
        let Target { port, mode, address, found, .. } = target;
        match (address, mode) {
            (Address::Tcp { at, label }, BindMode::Passive) => {
                let listener = self.listen(port, at, found)?;
                Ok(Binding::Passive { listener, label: label.clone() })
            }
            (Address::Tcp { at, label }, BindMode::Active) => {
                Ok(Binding::Active { dial: self.dial(at, found), label: label.clone() })
            }
            (Address::Shm { name, label }, BindMode::Passive) => {
                let listener = self.listen_on_shm(port, name)?;
                Ok(Binding::Passive { listener, label: label.clone() })
            }
            (Address::Shm { name, label }, BindMode::Active) => {
                Ok(Binding::Active { dial: self.dial_shm(name), label: label.clone() })
            }
            (Address::RawTcp { .. } | Address::RawUdp { .. }, _) => {
                Err(Error::internal("a raw port was bound as a link"))
            }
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
        let id = self.next_listener();
        for socket in sockets {
            at.port = socket.address().port();
            self.listening.insert(socket.address(), id);
            self.listeners.push((id, Box::new(socket)));
        }
        Ok(id)
    }

    fn listen_on_shm(&mut self, port: &str, name: &str) -> Result<ListenerId> {
        if let Some(&id) = self.shm_listening.get(name) {
            return Ok(id);
        }
        let listener = ShmListener::bind(name).map_err(|cause| {
            Error::io(format_args!("listen on shm://{name} for port `{port}`"), cause)
        })?;
        let id = self.next_listener();
        self.shm_listening.insert(name.to_owned(), id);
        self.listeners.push((id, Box::new(listener)));
        Ok(id)
    }

    fn next_listener(&self) -> ListenerId {
        ListenerId(self.listeners.last().map_or(0, |(last, _)| last.0 + 1))
    }

    fn dial_shm(&mut self, name: &str) -> DialId {
        *self.shm_dialling.entry(name.to_owned()).or_insert_with(|| {
            self.diallers.push(Dialler::of_shm(name));
            DialId(self.diallers.len() as u32 - 1)
        })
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
