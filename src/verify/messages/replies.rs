//! Which main ports can bring a switchboard its replies, and what its clients take.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::shape::Shape;
use crate::verify::Settings;
use crate::vm::{ChannelId, Component, Network, PortId};

/// One seat of a switchboard.
#[derive(Clone)]
pub(in crate::verify) struct Client {
    pub index: u32,
    /// From the client, and to it.
    pub channels: [ChannelId; 2],
    /// The type of what it is given.
    pub shape: Option<Shape>,
}

/// A main port on which the environment puts replies.
pub(in crate::verify) struct Replying {
    pub port: ChannelId,
    /// Whether it is a switchboard's own `replies`, and so takes nothing else.
    pub is_direct: bool,
    /// Of all the switchboards that it leads to.
    pub clients: Vec<Client>,
}

impl Replying {
    pub fn has_plain_clients(&self) -> bool {
        self.clients.iter().any(|client| client.shape.is_none())
    }
}

fn is_switchboard(component: &Component) -> bool {
    component.is_sparse && &*component.name == "switchboard"
}

fn ports_named<'a>(component: &'a Component, name: &'a str) -> impl Iterator<Item = PortId> + 'a {
    let named = component.ports.iter().zip(&component.port_names);
    named.filter(move |it| &*it.1.parameter == name).map(|it| *it.0)
}

/// The plain main ports, other than open ones, from which a message may get to a switchboard's
/// `replies` without passing through a switchboard. `shapes` has the type of each channel.
pub(in crate::verify) fn replying_ports(
    network: &Network,
    shapes: &[Option<Shape>],
    settings: &Settings,
) -> Vec<Replying> {
    let (boards, others): (Vec<_>, Vec<_>) =
        network.components.iter().partition(|it| is_switchboard(it));
    if boards.is_empty() || settings.cross_check {
        return Vec::new();
    }
    let owners: FxHashMap<_, _> =
        others.into_iter().flat_map(|it| it.ports.iter().map(move |port| (*port, it))).collect();
    let is_open = |channel: &_| settings.seats.iter().any(|seat| seat.contains(channel));
    let channels = network.ports.iter().map(|main| main.port.channel());
    let mut all: Vec<_> =
        channels.map(|port| Replying { port, is_direct: false, clients: Vec::new() }).collect();
    for board in boards {
        let seats = ports_named(board, "from_clients").zip(ports_named(board, "to_clients"));
        let client = |((from, to), index): ((PortId, PortId), u32)| Client {
            index,
            channels: [from.channel(), to.channel()],
            shape: shapes[to.channel()].clone(),
        };
        let clients: Vec<_> = seats.zip(0..).map(client).collect();
        let mut pending: Vec<_> = ports_named(board, "replies").collect();
        let mut reached = FxHashSet::default();
        while let Some(port) = pending.pop() {
            if !reached.insert(port) {
                continue;
            }
            let inputs = owners.get(&port.other()).into_iter().flat_map(|it| &it.ports);
            pending.extend(inputs.filter(|it| it.is_in()));
            let is_main = network.ports.get(port.channel().0 as usize).map(|it| it.port == port);
            if is_main == Some(true) {
                all[port.channel()].is_direct = board.ports.contains(&port);
                all[port.channel()].clients.extend_from_slice(&clients);
            }
        }
    }
    all.retain(|it| !it.clients.is_empty() && !is_open(&it.port) && shapes[it.port].is_none());
    all
}
