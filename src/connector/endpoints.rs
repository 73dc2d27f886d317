//! Turns addresses into listeners and diallers, one for all the ports that share an address.

use std::net::SocketAddr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::error::{Error, Result, fail};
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
    /// The listeners that have an open port, and so outlast connect.
    pub open_listeners: FxHashSet<ListenerId>,
    /// What each open active port of a link dials, by handle.
    pub open_dials: FxHashMap<usize, DialId>,
    shm_listening: FxHashMap<String, ListenerId>,
    /// By the address as it was written, in lower case if it has a host.
    dialling_names: FxHashMap<String, DialId>,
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
        let Target { port, address, found, is_open, .. } = target;
        let (Address::Tcp { label, .. } | Address::Shm { label, .. }) = address else {
            return Err(Error::internal("a raw port was bound as a link"));
        };
        let label = label.clone();
        let listener = match (target.mode, address) {
            (BindMode::Passive, Address::Tcp { at, .. }) => self.listen(port, at, found)?,
            (BindMode::Passive, Address::Shm { name, .. }) => self.listen_on_shm(port, name)?,
            _ => return Ok(Binding::Active { dial: self.dial(target)?, label }),
        };
        self.open_listeners.extend(is_open.then_some(listener));
        Ok(Binding::Passive { listener, label })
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

    /// The dialler of all the ports with this address, which must agree on `open`.
    fn dial(&mut self, target: &Target) -> Result<DialId> {
        let Target { handle, port, found, is_open, .. } = target;
        let new = dialler_of(target);
        let name =
            if target.host().is_some() { new.name().to_lowercase() } else { new.name().into() };
        let by_address = found.iter().find_map(|address| self.dialling.get(address));
        let id = match by_address.or_else(|| self.dialling_names.get(&name)) {
            Some(&id) if self.diallers[id.0 as usize].is_open() == *is_open => id,
            Some(_) => fail!(
                Argument,
                "port `{port}` shares its link to {} with a port that is {}; give `open` to all \
                 the ports that dial one address, or to none",
                new.name(),
                if *is_open { "not open" } else { "open" }
            ),
            None => {
                let id = self.add_dialler(target);
                self.dialling.extend(found.iter().map(|&address| (address, id)));
                id
            }
        };
        self.dialling_names.insert(name, id);
        self.open_dials.extend(is_open.then_some((*handle, id)));
        Ok(id)
    }

    /// A dialler that no other port shares.
    pub fn add_dialler(&mut self, target: &Target) -> DialId {
        let (new, host) = (dialler_of(target), target.host());
        self.diallers.push(if target.is_open { new.opened(host) } else { new.following(host) });
        DialId(self.diallers.len() as u32 - 1)
    }
}

fn dialler_of(target: &Target) -> Dialler {
    match &target.address {
        Address::Shm { name, .. } => Dialler::of_shm(name),
        Address::Tcp { at, .. } | Address::RawTcp { at, .. } | Address::RawUdp { at, .. } => {
            Dialler::new(at.to_string(), target.found.clone())
        }
    }
}
