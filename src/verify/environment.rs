//! What is at the far end of the main ports: who holds each, who may come or go, and what they put.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Settings;
use super::blocks::{LocalId, MessageId};
use super::messages::{Replying, channel_shapes, replying_ports};
use super::table::Numbered;
use crate::vm::{ChannelId, MainPort, Message, Network, PortId, channels_named};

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

/// What the environment may put on one main port.
#[derive(Clone)]
struct Offers {
    /// The port's own, then its replies to fixed partners, then those to each newcomer.
    messages: Arc<[MessageId]>,
    /// How many of them are offered, by the number of partners that have come. Empty means all.
    counts: Vec<u32>,
}

impl Offers {
    fn of(messages: &[Message], numbering: &mut Numbered<Message>) -> Offers {
        let messages = messages.iter().map(|it| MessageId(numbering.number(it))).collect();
        Offers { messages, counts: Vec::new() }
    }
}

pub(super) struct Environment {
    /// By main port, as `offers` is.
    holders: Vec<Holder>,
    offers: Vec<Offers>,
    /// All that it may put, each once.
    pub messages: Vec<Message>,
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
        let mut numbering = Numbered::default();
        let mut offers = vec![Offers::of(&settings.messages, &mut numbering); network.ports.len()];
        for menu in &settings.menus {
            let own = Offers::of(&menu.messages, &mut numbering);
            menu.ports.iter().for_each(|&port| offers[port] = own.clone());
        }
        for replying in replying_ports(network, &channel_shapes(network), settings) {
            offers[replying.port] = with_replies(&replying, &holders, settings, &mut numbering);
        }
        Environment { holders, offers, messages: numbering.all().to_vec(), only: None }
    }

    /// How many messages the environment may put on a main port.
    pub fn offers(&self, port: PortId, seating: Seating) -> u32 {
        let Offers { messages, counts } = &self.offers[port.channel()];
        match self.only {
            Some(_) => 1,
            None => counts.get(seating.joins() as usize).map_or(messages.len() as u32, |it| *it),
        }
    }

    /// One of those, by its place.
    #[inline]
    pub fn offer(&self, port: PortId, place: u32) -> MessageId {
        self.only.unwrap_or_else(|| self.offers[port.channel()].messages[place as usize])
    }

    /// The partner at a main port.
    pub fn partner(&self, port: PortId, seating: Seating) -> i32 {
        match self.holders[port.channel()] {
            Holder::Seat(seat) => seating.0[seat + 1].0 as i32,
            Holder::Fixed(number) => number,
        }
    }
}

/// The plain messages, and for each partner those replies that its seat takes.
fn with_replies(
    replying: &Replying,
    holders: &[Holder],
    settings: &Settings,
    numbering: &mut Numbered<Message>,
) -> Offers {
    let mut messages = Offers::of(&settings.messages, numbering).messages.to_vec();
    let (mut known, mut counts) = (FxHashSet::from_iter(messages.clone()), Vec::new());
    for joins in 0..=settings.joins() {
        for client in &replying.clients {
            let numbers =
                client.channels.iter().filter_map(|it| match holders.get(it.0 as usize) {
                    Some(Holder::Seat(_)) => (joins > 0).then_some(i64::from(joins)),
                    Some(Holder::Fixed(number)) => (joins == 0).then_some(i64::from(*number)),
                    None => (joins == 0).then_some(-1 - i64::from(client.index)),
                });
            for number in numbers {
                for body in settings.replies_on(replying.port, client.shape.as_ref()) {
                    let reply = Message::from([b"M", &number.to_be_bytes()[..], body].concat());
                    let reply = MessageId(numbering.number(&reply));
                    messages.extend(known.insert(reply).then_some(reply));
                }
            }
        }
        counts.push(messages.len() as u32);
    }
    Offers { messages: messages.into(), counts }
}
