//! What is at the far end of the main ports: who holds each, who may come or go, and what they put.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Settings;
use super::blocks::{LocalId, MessageId};
use crate::shape::Shape;
use crate::vm::{ChannelId, Component, MainPort, Message, Network, PortId, channels_named};

const NATIVE: i32 = -1;

/// Main ports that one partner takes and leaves together.
pub type Seat = Vec<ChannelId>;

/// The seats that these ports and arrays make. Ports of one index share a seat, and so do the nth
/// single `in` port and the nth single `out` port. The error is a sentence.
pub fn seats_named(network: &Network, names: &[String]) -> Result<Vec<Seat>, String> {
    let (mut seats, mut places) = (Vec::<Seat>::new(), FxHashMap::default());
    let (mut singles, mut seen) = ([0, 0], FxHashSet::default());
    for name in names {
        for channel in channels_named(network, name)?.into_iter().filter(|it| seen.insert(*it)) {
            let main = network.ports.get(channel.0 as usize).ok_or_else(|| {
                format!("`{name}` is an inner channel; only a main port can be open")
            })?;
            let key = index_of(main).ok_or_else(|| {
                let count = &mut singles[usize::from(main.port.is_in())];
                *count += 1;
                *count
            });
            let place = *places.entry(key).or_insert(seats.len());
            seats.resize(seats.len().max(place + 1), Seat::new());
            seats[place].push(channel);
        }
    }
    Ok(seats)
}

fn index_of(port: &MainPort) -> Option<u32> {
    port.name.strip_suffix(']')?.rsplit_once('[')?.1.parse().ok()
}

/// The end of a state, after the components: how many partners have come, then each seat's partner
/// or 0. It is empty if no port is open.
#[derive(Clone, Copy)]
pub(super) struct Seating<'a>(pub &'a [LocalId]);

impl Seating<'_> {
    pub fn joins(self) -> u32 {
        self.0.first().map_or(0, |joins| joins.0)
    }

    pub fn partners(self) -> impl Iterator<Item = u32> {
        self.0.iter().skip(1).map(|partner| partner.0)
    }

    /// Has the partner at `seat` go, or else the next one come.
    pub fn toggle(seating: &mut [LocalId], seat: usize) {
        if std::mem::take(&mut seating[seat + 1]).0 == 0 {
            seating[0].0 += 1;
            seating[seat + 1] = seating[0];
        }
    }
}

#[derive(Clone, Copy)]
enum Holder {
    Seat(usize),
    Fixed(i32),
}

pub(super) struct Environment {
    /// By main port.
    holders: Vec<Holder>,
    /// The main ports that are also offered replies.
    replying: Vec<ChannelId>,
    /// All different: the plain messages, then their replies to fixed partners and to each newcomer,
    /// then the rest of those for typed ports.
    pub messages: Vec<Message>,
    plain: u32,
    /// By main port, if it is typed.
    menus: Vec<Option<Arc<[MessageId]>>>,
    /// How many of `messages` a replying port is offered, by the number of partners that have come.
    counts: Vec<u32>,
    /// While there is one, every port is offered this message and no other.
    pub only: Option<MessageId>,
}

impl Environment {
    pub fn new(network: &Network, settings: &Settings) -> Environment {
        let fixed = |port| match settings.cross_check {
            true => NATIVE,
            false => (settings.joins() + 1 + index_of(port).unwrap_or(0)) as i32,
        };
        let mut holders: Vec<_> = network.ports.iter().map(|it| Holder::Fixed(fixed(it))).collect();
        for (seat, channels) in settings.seats.iter().enumerate() {
            channels.iter().for_each(|&channel| holders[channel] = Holder::Seat(seat));
        }
        let mut environment = Environment {
            holders,
            replying: replying_ports(network, settings),
            messages: settings.messages.clone(),
            plain: settings.messages.len() as u32,
            menus: vec![None; network.ports.len()],
            counts: Vec::new(),
            only: None,
        };
        if !environment.replying.is_empty() {
            environment.add_replies(network, settings);
        }
        environment.add_menus(settings);
        environment
    }

    fn add_menus(&mut self, settings: &Settings) {
        let mut known: FxHashMap<_, _> = self.messages.iter().cloned().zip(0..).collect();
        for menu in &settings.menus {
            let number = |message: &Message| {
                MessageId(*known.entry(message.clone()).or_insert_with(|| {
                    self.messages.push(message.clone());
                    self.messages.len() as u32 - 1
                }))
            };
            let numbers: Arc<[_]> = menu.messages.iter().map(number).collect();
            menu.ports.iter().for_each(|&port| self.menus[port] = Some(numbers.clone()));
        }
    }

    fn add_replies(&mut self, network: &Network, settings: &Settings) {
        let mut groups = vec![Vec::new()];
        for (port, name) in switchboards(network).flat_map(|it| it.ports.iter().zip(&it.port_names))
        {
            groups[0].extend(name.index.and_then(|index| {
                match self.holders.get(port.channel().0 as usize) {
                    Some(Holder::Seat(_)) => None,
                    Some(Holder::Fixed(number)) => Some(i64::from(*number)),
                    None => Some(-1 - i64::from(index)),
                }
            }));
        }
        groups.extend((1..=settings.joins()).map(|number| vec![number.into()]));
        let mut known: FxHashSet<_> = self.messages.iter().cloned().collect();
        let bodies = settings.replies.as_ref().map_or(&settings.messages, |menu| &menu.messages);
        for numbers in groups {
            for (number, body) in
                numbers.iter().flat_map(|it| bodies.iter().map(move |body| (it, body)))
            {
                let reply = Message::from([b"M", &number.to_be_bytes()[..], body].concat());
                self.messages.extend(known.insert(reply.clone()).then_some(reply));
            }
            self.counts.push(self.messages.len() as u32);
        }
    }

    /// How many messages the environment may put on a main port.
    pub fn offers(&self, port: PortId, seating: Seating) -> u32 {
        if self.only.is_some() {
            return 1;
        }
        if let Some(menu) = &self.menus[port.channel()] {
            return menu.len() as u32;
        }
        match self.counts.get(seating.joins() as usize).or(self.counts.last()) {
            Some(&count) if self.replying.contains(&port.channel()) => count,
            _ => self.plain,
        }
    }

    /// One of those, by its place.
    #[inline]
    pub fn offer(&self, port: PortId, place: u32) -> MessageId {
        let menu = self.menus[port.channel()].as_ref();
        self.only.unwrap_or_else(|| menu.map_or(MessageId(place), |menu| menu[place as usize]))
    }

    /// The partner at a main port.
    pub fn partner(&self, port: PortId, seating: Seating) -> i32 {
        match self.holders[port.channel()] {
            Holder::Seat(seat) => seating.0[seat + 1].0 as i32,
            Holder::Fixed(number) => number,
        }
    }
}

fn is_switchboard(component: &Component) -> bool {
    component.is_sparse && &*component.name == "switchboard"
}

fn switchboards(network: &Network) -> impl Iterator<Item = &Component> {
    network.components.iter().filter(|it| is_switchboard(it))
}

/// The type of the ports on which a switchboard passes its replies on.
pub(super) fn reply_shape(network: &Network) -> Option<Shape> {
    let named = switchboards(network).flat_map(|it| it.ports.iter().zip(&it.port_names));
    let mut outputs = named.filter(|it| &*it.1.parameter == "to_clients");
    outputs.find_map(|(port, _)| network.channels[port.channel()].shape.clone())
}

/// The main ports, other than open ones, from which a message may get to a switchboard's `replies`
/// without passing through a switchboard.
pub(super) fn replying_ports(network: &Network, settings: &Settings) -> Vec<ChannelId> {
    let named = switchboards(network).flat_map(|it| it.ports.iter().zip(&it.port_names));
    let mut pending: Vec<_> =
        named.filter(|it| &*it.1.parameter == "replies").map(|it| *it.0).collect();
    if pending.is_empty() || settings.cross_check {
        return Vec::new();
    }
    let others = network.components.iter().filter(|it| !is_switchboard(it));
    let owners: FxHashMap<_, _> =
        others.flat_map(|it| it.ports.iter().map(move |port| (*port, it))).collect();
    let mut reached = FxHashSet::default();
    while let Some(port) = pending.pop() {
        if reached.insert(port) {
            let inputs = owners.get(&port.other()).into_iter().flat_map(|it| &it.ports);
            pending.extend(inputs.filter(|it| it.is_in()));
        }
    }
    let mains = network.ports.iter().filter(|main| reached.contains(&main.port));
    let is_open = |channel: &_| settings.seats.iter().any(|seat| seat.contains(channel));
    let is_typed = |channel: &_| settings.menus.iter().any(|menu| menu.ports.contains(channel));
    mains.map(|main| main.port.channel()).filter(|it| !is_open(it) && !is_typed(it)).collect()
}
