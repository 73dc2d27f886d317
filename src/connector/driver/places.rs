//! Gathers raw ports by address. The nth `in` port and the nth `out` port of an address, in the
//! order of their handles, share its nth socket.

use std::net::SocketAddr;

use super::meeting::Origin;
use super::raw::{RawEnd, RawSocket, SocketState};
use crate::connector::endpoints::Endpoints;
use crate::connector::error::{Error, Result, fail};
use crate::connector::ports::Direction;
use crate::connector::target::{BindMode, Target};
use crate::framing::Framing;
use crate::transport::{Address, HostPort, UdpSocket};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Tcp(BindMode),
    Udp(BindMode),
}

struct Place {
    kind: Kind,
    addresses: Vec<SocketAddr>,
    sockets: Vec<SocketState>,
    inputs: Vec<RawEnd>,
    outputs: Vec<RawEnd>,
}

impl Place {
    fn new(kind: Kind, addresses: Vec<SocketAddr>, state: SocketState) -> Place {
        Place { kind, addresses, sockets: vec![state], inputs: Vec::new(), outputs: Vec::new() }
    }

    fn ends(&mut self, direction: Direction) -> &mut Vec<RawEnd> {
        match direction {
            Direction::In => &mut self.inputs,
            Direction::Out => &mut self.outputs,
        }
    }
}

/// The raw ports of a connector, until its first connect.
#[derive(Default)]
pub struct Places {
    list: Vec<Place>,
    endpoints: Endpoints,
}

impl Places {
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Binds a port to a raw address, which is completed with the port number that was picked.
    pub fn bind(&mut self, target: &mut Target, direction: Direction) -> Result<()> {
        let Target { handle, port, mode, address, found } = target;
        let (kind, at, framing) = match address {
            Address::RawTcp { at, framing } => (Kind::Tcp(*mode), at, *framing),
            Address::RawUdp { at } => (Kind::Udp(*mode), at, Framing::Chunk),
            _ => return Err(Error::internal("a link was bound as a raw port")),
        };
        let is_same =
            |place: &Place| place.kind == kind && place.addresses.iter().any(|a| found.contains(a));
        let index = self.list.iter().position(is_same).unwrap_or(self.list.len());
        let known = self.list.get_mut(index);
        if known.is_none_or(|place| place.ends(direction).len() == place.sockets.len()) {
            if index < self.list.len() && kind == Kind::Udp(BindMode::Passive) {
                fail!(Port, "port `{port}` cannot share {at}: it has room for one port each way");
            }
            let state = self.open(kind, port, at, found)?;
            found.iter_mut().for_each(|address| address.set_port(at.port));
            match self.list.get_mut(index) {
                Some(place) => place.sockets.push(state),
                None => self.list.push(Place::new(kind, found.clone(), state)),
            }
        }
        let end = RawEnd { handle: *handle, name: port.clone(), framing };
        self.list[index].ends(direction).push(end);
        Ok(())
    }

    fn open(
        &mut self,
        kind: Kind,
        port: &str,
        at: &mut HostPort,
        found: &[SocketAddr],
    ) -> Result<SocketState> {
        let opened = match kind {
            Kind::Tcp(BindMode::Passive) => {
                Ok(SocketState::Awaited(Origin::Accepted(self.endpoints.listen(port, at, found)?)))
            }
            Kind::Tcp(BindMode::Active) => {
                Ok(SocketState::Awaited(Origin::Dialled(self.endpoints.add_dialler(at, found))))
            }
            Kind::Udp(BindMode::Passive) => UdpSocket::bind(found).map(|(socket, bound)| {
                // Only one address of a name is bound, so the name would not say where to write.
                if found.len() > 1 {
                    at.host = bound.ip().to_string();
                }
                at.port = bound.port();
                SocketState::Datagrams(socket)
            }),
            Kind::Udp(BindMode::Active) => UdpSocket::connect(found).map(SocketState::Datagrams),
        };
        opened.map_err(|cause| Error::io(format_args!("use UDP at {at} for port `{port}`"), cause))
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
                |state| RawSocket::new(state, inputs.next(), outputs.next(), max_message_bytes);
            sockets.extend(place.sockets.into_iter().map(pair));
        }
        (sockets, self.endpoints)
    }
}
