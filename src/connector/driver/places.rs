//! Gathers raw ports by address. The nth `in` port and the nth `out` port of an address, in the
//! order of their handles, share its nth socket.

use std::net::SocketAddr;

use rustc_hash::FxHashMap;

use super::meeting::Origin;
use super::raw::{RawEnd, RawSocket, SocketState};
use crate::connector::endpoints::Endpoints;
use crate::connector::error::{Error, Result, fail};
use crate::connector::ports::Direction;
use crate::connector::target::{BindMode, Target};
use crate::framing::Framing;
use crate::transport::{Address, HostPort, UdpSocket};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Tcp(BindMode),
    Udp(BindMode),
}

/// One of the ways in which a place may be named.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Address(SocketAddr),
    Name(HostPort),
    /// A peer's address, and the one that is sent to it from.
    Pair(SocketAddr, SocketAddr),
}

#[derive(Default)]
struct Place {
    is_open: bool,
    sockets: Vec<SocketState>,
    inputs: Vec<RawEnd>,
    outputs: Vec<RawEnd>,
}

impl Place {
    fn ends(&mut self, direction: Direction) -> &mut Vec<RawEnd> {
        match direction {
            Direction::In => &mut self.inputs,
            Direction::Out => &mut self.outputs,
        }
    }
}

fn keys(kind: Kind, target: &Target) -> impl Iterator<Item = (Kind, Key)> {
    let addresses = target.found.iter().copied();
    let pairs =
        addresses.clone().flat_map(|far| target.own.iter().map(move |&near| Key::Pair(far, near)));
    let alone = addresses.map(Key::Address).chain(target.host().cloned().map(Key::Name));
    alone.filter(|_| target.own.is_empty()).chain(pairs).map(move |key| (kind, key))
}

/// The raw ports of a connector, until its first connect.
#[derive(Default)]
pub struct Places {
    list: Vec<Place>,
    indices: FxHashMap<(Kind, Key), usize>,
    endpoints: Endpoints,
}

impl Places {
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Binds a port to a raw address, which is completed with the port number that was picked.
    pub fn bind(&mut self, target: &mut Target, direction: Direction) -> Result<()> {
        let (kind, at, framing) = match &target.address {
            Address::RawTcp { at, framing } => (Kind::Tcp(target.mode), at, *framing),
            Address::RawUdp { at, .. } => (Kind::Udp(target.mode), at, Framing::Chunk),
            _ => return Err(Error::internal("a link was bound as a raw port")),
        };
        let known = keys(kind, target).find_map(|key| self.indices.get(&key).copied());
        let (port, index) = (&target.port, known.unwrap_or(self.list.len()));
        let place = self.list.get_mut(index);
        if place.as_ref().is_some_and(|place| place.is_open != target.is_open) {
            fail!(
                Argument,
                "port `{port}` cannot share {at}: give `open` to all its ports, or none"
            );
        }
        if place.is_none_or(|place| place.ends(direction).len() == place.sockets.len()) {
            let is_fixed = target.own.iter().any(|own| own.port() != 0);
            if known.is_some() && (is_fixed || kind == Kind::Udp(BindMode::Passive)) {
                fail!(Port, "port `{port}` cannot share {at}: it has room for one port each way");
            }
            let state = self.open(kind, target)?;
            if known.is_none() {
                let number = target.host().map_or(0, |at| at.port);
                target.found.iter_mut().for_each(|address| address.set_port(number));
                self.indices.extend(keys(kind, target).map(|key| (key, index)));
                self.list.push(Place { is_open: target.is_open, ..Place::default() });
            }
            self.list[index].sockets.push(state);
        }
        let end = RawEnd {
            handle: target.handle,
            name: target.port.clone(),
            framing,
            is_open: target.is_open,
        };
        self.list[index].ends(direction).push(end);
        Ok(())
    }

    fn open(&mut self, kind: Kind, target: &mut Target) -> Result<SocketState> {
        if kind == Kind::Tcp(BindMode::Active) {
            return Ok(SocketState::Awaited(Origin::Dialled(self.endpoints.add_dialler(target))));
        }
        let Target { port, address, found, own, is_open, .. } = target;
        let from = address.own_host().map_or(String::new(), |from| format!(" from {from}"));
        let (Address::RawTcp { at, .. } | Address::RawUdp { at, .. }) = address else {
            return Err(Error::internal("a link was bound as a raw port"));
        };
        let opened = match kind {
            Kind::Tcp(_) => {
                let listener = self.endpoints.listen(port, at, found)?;
                self.endpoints.open_listeners.extend(is_open.then_some(listener));
                Ok(SocketState::Awaited(Origin::Accepted(listener)))
            }
            Kind::Udp(BindMode::Passive) => UdpSocket::bind(found).map(|(socket, bound)| {
                // Only one address of a name is bound, so the name would not say where to write.
                if found.len() > 1 {
                    at.host = bound.ip().to_string();
                }
                at.port = bound.port();
                SocketState::Datagrams(socket)
            }),
            Kind::Udp(BindMode::Active) => {
                let siblings = if own.is_empty() { Vec::new() } else { self.active_udp_sockets() };
                UdpSocket::connect(found, own, &siblings).map(SocketState::Datagrams)
            }
        };
        opened.map_err(|cause| {
            Error::io(format_args!("use UDP at {at}{from} for port `{port}`"), cause)
        })
    }

    fn active_udp_sockets(&self) -> Vec<&UdpSocket> {
        let states = self.list.iter().flat_map(|place| &place.sockets);
        let sockets = states.filter_map(|state| match state {
            SocketState::Datagrams(socket) => Some(socket),
            _ => None,
        });
        sockets.filter(|socket| socket.has_peer()).collect()
    }

    /// Every socket, and where the peers of those that have none yet will come from.
    pub fn into_sockets(self, max_message_bytes: usize) -> (Vec<RawSocket>, Endpoints) {
        let mut sockets = Vec::new();
        for place in self.list {
            let [mut inputs, mut outputs] = [place.inputs, place.outputs].map(|mut ends| {
                ends.sort_by_key(|end| end.handle);
                ends.into_iter()
            });
            let pair =
                |state| RawSocket::new(state, [inputs.next(), outputs.next()], max_message_bytes);
            sockets.extend(place.sockets.into_iter().map(pair));
        }
        sockets.shrink_to_fit();
        (sockets, self.endpoints)
    }
}
