//! A reference for what a round may be, which shares nothing with the library: random protocols
//! as trees, their PDL, and a brute-force search for every consistent round.

mod generate;
mod interpret;
mod offer;
mod print;
mod random;
mod refusal;
mod search;
mod shapes;
mod sides;
mod tests;
mod tree;

use std::ops::Range;

use interpret::Variables;
pub use offer::reword;
pub use random::text;
pub use sides::{Edge, Scope};
pub use tree::LONG;
use tree::Primitive;

/// A protocol, split over peers.
///
/// An **outsider** holds main ports and offers batches on them. Outsiders are numbered: each peer's
/// application, and then each plain socket's port.
#[derive(Clone, Debug)]
pub struct World {
    pub peers: Vec<PeerSpec>,
    pub links: Vec<Link>,
    /// The peer and handle of each port that is bound to a plain socket.
    pub sockets: Vec<(usize, usize)>,
    components: Vec<Component>,
    channels: Vec<Channel>,
    /// The channel behind each main port, by peer and handle.
    handles: Vec<Vec<usize>>,
}

#[derive(Clone, Debug)]
pub struct PeerSpec {
    /// A description with a composite `main`.
    pub pdl: String,
    /// By handle.
    pub ports: Vec<PortSpec>,
}

#[derive(Clone, Copy, Debug)]
pub struct PortSpec {
    /// Whether `main` declares it `in`.
    pub is_in: bool,
    /// `None` if it is one end of a link.
    pub outsider: Option<usize>,
}

/// Joins an `out` port to an `in` port, each a peer and a handle. The peer may be the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub from: (usize, usize),
    pub to: (usize, usize),
}

/// Handles, each with the message to put, or with `None` to get.
pub type Batch = Vec<(usize, Option<Vec<u8>>)>;

/// The variables of every component, between rounds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State(Vec<Variables>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Round {
    /// The chosen batch, by outsider.
    pub batches: Vec<usize>,
    /// The message on every main port, by peer and handle.
    pub ports: Vec<Vec<Option<Vec<u8>>>>,
    /// Whether any channel fires, internal ones included.
    pub fires: bool,
    pub next: State,
}

#[derive(Clone, Debug)]
struct Component {
    peer: usize,
    primitive: Primitive,
    /// The channel behind each of its ports: inputs, then outputs.
    channels: Vec<usize>,
}

/// Who holds one end of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum End {
    Component(usize),
    /// That peer's application, or a plain socket of that peer.
    Application(usize),
    /// That peer has the end and gives it to no component.
    Nobody(usize),
}

/// One path from a putter to a getter, be it internal, a link or a native port.
#[derive(Clone, Copy, Debug)]
struct Channel {
    from: End,
    to: End,
    /// Whether it is a link even though both ends are at one peer.
    dialled: bool,
}

impl Channel {
    fn new(from: End, to: End) -> Channel {
        Channel { from, to, dialled: false }
    }
}

impl End {
    fn peer(self, components: &[Component]) -> usize {
        match self {
            End::Component(index) => components[index].peer,
            End::Application(peer) | End::Nobody(peer) => peer,
        }
    }
}

impl World {
    pub fn initial(&self) -> State {
        State(self.components.iter().map(|each| Variables::initial(&each.primitive)).collect())
    }

    /// Takes a native port from its application, and binds it to a plain socket.
    fn bind_socket(&mut self, peer: usize, handle: usize) {
        self.peers[peer].ports[handle].outsider = Some(self.outsiders().end);
        self.sockets.push((peer, handle));
    }

    fn outsiders(&self) -> Range<usize> {
        0..self.peers.len() + self.sockets.len()
    }

    /// The peer at which an outsider is.
    fn home(&self, outsider: usize) -> usize {
        outsider.checked_sub(self.peers.len()).map_or(outsider, |socket| self.sockets[socket].0)
    }

    /// The handles of an outsider's ports.
    fn held(&self, outsider: usize) -> impl Iterator<Item = usize> {
        let ports = &self.peers[self.home(outsider)].ports;
        (0..ports.len()).filter(move |&handle| ports[handle].outsider == Some(outsider))
    }

    /// Each primitive comes with its peer, and takes its channels in the order they are listed.
    fn assemble(peers: usize, placed: Vec<(usize, Primitive)>, channels: Vec<Channel>) -> World {
        let place = |(index, (peer, primitive)): (usize, (usize, Primitive))| {
            let inputs = (0..channels.len()).filter(|&c| channels[c].to == End::Component(index));
            let outputs =
                (0..channels.len()).filter(|&c| channels[c].from == End::Component(index));
            assert_eq!(inputs.clone().count(), primitive.inputs);
            assert_eq!(outputs.clone().count(), primitive.outputs);
            Component { peer, primitive, channels: inputs.chain(outputs).collect() }
        };
        let mut world = World {
            peers: vec![PeerSpec { pdl: String::new(), ports: Vec::new() }; peers],
            links: Vec::new(),
            sockets: Vec::new(),
            components: placed.into_iter().enumerate().map(place).collect(),
            channels,
            handles: vec![Vec::new(); peers],
        };
        for channel in 0..world.channels.len() {
            world.expose(channel);
        }
        for peer in 0..peers {
            world.peers[peer].pdl = print::description(&world, peer);
        }
        world
    }

    /// Gives a channel the main ports that it needs: one if native, two if a link, else none.
    fn expose(&mut self, channel: usize) {
        let Channel { from, to, dialled } = self.channels[channel];
        let (sender, receiver) = (from.peer(&self.components), to.peer(&self.components));
        let mut port = |peer: usize, is_in, is_native: bool| {
            self.peers[peer].ports.push(PortSpec { is_in, outsider: is_native.then_some(peer) });
            self.handles[peer].push(channel);
            (peer, self.handles[peer].len() - 1)
        };
        let put_natively = matches!(from, End::Application(_));
        if put_natively || matches!(to, End::Application(_)) {
            assert_eq!(sender, receiver);
            port(sender, put_natively, true);
        } else if dialled || sender != receiver {
            let link = Link { from: port(sender, false, false), to: port(receiver, true, false) };
            self.links.push(link);
        }
    }
}
