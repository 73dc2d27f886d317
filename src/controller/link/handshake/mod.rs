//! Finds each active and passive port its other end: hello, welcome, confirm.
//!
//! Ports are given away for good only at the third step, so a dialler that gave up while it sat in
//! the listener's backlog takes nobody's place. A dialler speaks the newest version first, and a
//! listener answers in the dialler's. One that cannot says so, and is dialled again in its own.

mod dial;
mod port;
mod shortcut;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::listen::{Listening, Match, TOO_OLD};
use super::{Links, Role, clash};
use crate::controller::types::{Binding, Config, DialId, Event, LinkId};
use crate::vm::Network;
use crate::wire::{
    Capabilities, Frame, Greeting, Hello, IMPOSSIBLE_LENGTH, Malformed, PortType, QueueLengths,
    Version,
};
use dial::{Dial, DialState};
use port::{ChannelName, Pairing, Port};
use shortcut::Shortcuts;

/// Why a side may not have a second link on which it dials another side.
pub const SECOND_UPLINK: &str = "a side may dial only one other side, at one address and from one \
    peer; dial all its ports there, or add `queue` to the addresses of the other links";
const OUT_OF_TURN: Malformed = Malformed::Frame("a frame out of turn");
const ALL_TAKEN: &str = "all its ports are taken";
const TOO_MANY: &str = "the ports that dial it, with their labels and queues, are too many for \
    one link; shorten the labels, or spread the ports over several addresses";

/// What a step of a handshake has come to, beyond the handshake itself.
#[derive(Debug)]
pub enum Met {
    Nothing,
    /// The link of these ports carries queues. Any other channel of it is within this side.
    Queues(Vec<usize>),
    /// A partner of another side has dialled these ports.
    Seat(Vec<usize>),
    /// This peer has reached the listener of another side, whose answer took so long.
    Uplink {
        ports: Vec<usize>,
        round_trip_us: u64,
    },
    /// The sentence for a listener whose seats are all taken.
    Full(String),
    /// The sentence for a listener that has turned this peer away.
    Refused(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// The application is not inside connect, and has not connected.
    Paused,
    Connecting,
    /// Only open ports meet anyone.
    Connected,
}

#[derive(Debug)]
pub struct Handshakes {
    greeting: Greeting,
    newest_version: Version,
    /// By handle.
    ports: Vec<Port>,
    pairings: FxHashMap<usize, Pairing>,
    dials: BTreeMap<DialId, Dial>,
    /// The dial that leads to another side.
    uplink: Option<DialId>,
    listening: Listening,
    /// The ports that connect waits for, whose other end has not confirmed.
    unlinked: usize,
    stage: Stage,
    /// Why connect fails: a dialler came for a port that it waits for, with another type.
    clash: Option<String>,
    shortcuts: Shortcuts,
}

impl Handshakes {
    pub fn new(network: &Network, bindings: Vec<Binding>, config: &Config) -> Handshakes {
        debug_assert_eq!(bindings.len(), network.ports.len(), "every port has a binding");
        let mut last = None::<Arc<Binding>>;
        let mut types = FxHashMap::default();
        let mut type_of =
            |shape| Arc::clone(types.entry(shape).or_insert_with(|| Arc::new(PortType::of(shape))));
        let ports = network.ports.iter().zip(bindings).enumerate();
        let ports = ports.map(|(handle, (main, binding))| Port {
            asked_queue: config.queues.get(&handle).copied().unwrap_or(0),
            agreed_queue: 0,
            name: main.name.clone(),
            gets: main.port.is_in(),
            carries: main.shape.as_ref().filter(|_| main.is_declared_typed).map(&mut type_of),
            leaves_side: binding.is_link() && binding.is_open(),
            binding: match &mut last {
                Some(last) if **last == binding => Arc::clone(last),
                last => Arc::clone(last.insert(Arc::new(binding))),
            },
        });
        let ports: Vec<_> = ports.collect();
        let (mut dials, mut listening) = (BTreeMap::new(), Listening::default());
        for (handle, port) in ports.iter().enumerate() {
            if let Some((dial, _)) = port.binding.dials() {
                let is_open = port.binding.is_open();
                let (state, version) = (DialState::Down, config.newest_version);
                let new = Dial { ports: Vec::new(), first_index: 0, is_open, state, version };
                let dial = dials.entry(dial).or_insert(new);
                debug_assert_eq!(
                    dial.is_open, is_open,
                    "the ports of a dial are all open, or none"
                );
                dial.ports.push(handle);
            }
            if let Some(kind) = port.kind() {
                listening.stock(kind, handle, port.binding.is_open(), port.carries.as_ref());
            }
        }
        let mut dialled = 0;
        for dial in dials.values_mut() {
            dial.first_index = dialled;
            dialled += dial.ports.len() as u32;
        }
        let linked = ports.iter().filter(|port| *port.binding != Binding::Native).count();
        let sink = if config.takes_remains && linked == 1 { Capabilities::SINK.0 } else { 0 };
        Handshakes {
            greeting: Greeting {
                id: config.id,
                peer_timeout_ms: config.peer_timeout.as_millis().try_into().unwrap_or(u64::MAX),
                max_message_bytes: config.limits.max_message_bytes,
                capabilities: Capabilities(Capabilities::OURS.0 | sink),
                resumable: None,
                is_open: false,
                max_queue_bytes: config.max_queue_bytes,
            },
            newest_version: config.newest_version,
            unlinked: ports.iter().filter(|port| port.holds_up_connect()).count(),
            uplink: dials.iter().find(|(_, dial)| dial.is_open_uplink(&ports)).map(|(&id, _)| id),
            pairings: FxHashMap::default(),
            ports,
            dials,
            listening,
            stage: Stage::Paused,
            clash: None,
            shortcuts: Shortcuts::default(),
        }
    }

    /// Whether every port that connect waits for has its other end, and the application is there
    /// to go on.
    pub fn is_complete(&self) -> bool {
        self.unlinked == 0 && self.stage != Stage::Paused
    }

    /// The sentence for a dialler that was turned away for its types, if connect is to fail too.
    pub fn take_clash(&mut self) -> Option<String> {
        self.clash.take().filter(|_| self.stage == Stage::Connecting)
    }

    /// By handle.
    pub fn ports(&self) -> &[Port] {
        &self.ports
    }

    pub fn pairing(&self, handle: usize) -> Option<Pairing> {
        self.pairings.get(&handle).copied().filter(|_| !self.ports[handle].leaves_side)
    }

    pub fn awaited_ports(&self) -> Vec<usize> {
        let is_awaited = |handle: &usize| {
            self.ports[*handle].holds_up_connect() && !self.pairings.contains_key(handle)
        };
        (0..self.ports.len()).filter(is_awaited).collect()
    }

    /// The handles of the dialled ports, in the order that numbers their channels.
    pub fn dialled_ports(&self) -> impl Iterator<Item = usize> {
        self.dials.values().flat_map(|dial| &dial.ports).chain(&self.shortcuts.dialled).copied()
    }

    /// The handles of the ports that dial another side, in order.
    pub fn uplink_ports(&self) -> &[usize] {
        self.uplink.map_or(&[], |id| &self.dials[&id].ports)
    }

    pub fn resume(&mut self, links: &mut Links) -> Met {
        if self.dials.values().filter(|dial| dial.is_open_uplink(&self.ports)).count() > 1 {
            return Met::Refused(SECOND_UPLINK.to_owned());
        }
        if self.stage == Stage::Paused {
            self.stage = Stage::Connecting;
            let down = self.dials.iter().filter(|(_, dial)| dial.state == DialState::Down);
            down.for_each(|(&id, _)| links.emit(Event::Dial(id)));
            links.redial();
        }
        Met::Nothing
    }

    pub fn pause(&mut self, links: &mut Links) {
        if self.stage != Stage::Connected {
            self.stage = Stage::Paused;
            links.cancel_dials();
            let is_unfinished = |role: &Role| {
                matches!(
                    role,
                    Role::Dialled(_) | Role::Accepted(_) | Role::Parked(..) | Role::Queued(..)
                )
            };
            links.with_role(is_unfinished).into_iter().for_each(|link| self.abandon(links, link));
        }
    }

    /// The side is formed. Strangers are turned away, unless there are seats or links for them.
    pub fn finish_connect(&mut self, links: &mut Links) {
        self.stage = Stage::Connected;
        if !self.has_seats() && !links.awaits_resumers() {
            for link in links.with_role(|role| matches!(role, Role::Accepted(_) | Role::Parked(..)))
            {
                self.listening.refuse(links, link, ALL_TAKEN.to_owned());
            }
        }
    }

    fn has_seats(&self) -> bool {
        let is_seat = |port: &Port| matches!(*port.binding, Binding::OpenPassive { .. });
        self.ports.iter().any(is_seat)
    }

    pub fn accepted(&mut self, links: &mut Links, link: LinkId) {
        match self.stage {
            Stage::Paused => links.close(link),
            Stage::Connected if !self.has_seats() && !links.awaits_resumers() => {
                links.refuse(link, ALL_TAKEN.to_owned());
            }
            _ => self.listening.accepted(links, link),
        }
    }

    /// Takes a frame from a link whose handshake is unfinished.
    pub fn receive(
        &mut self,
        links: &mut Links,
        link: LinkId,
        frame: Frame,
    ) -> Result<Met, Malformed> {
        let (ours, theirs) = (links.outbox(link).version(), links.inbox(link).version());
        Ok(match (links.role(link).clone(), frame) {
            (Role::Accepted(_), Frame::Hello(hello)) if hello.ports.is_empty() => {
                self.greet_shortcut(links, link, &hello);
                Met::Nothing
            }
            (Role::Dialled(dial), frame) if self.shortcut_of(links, link).is_some() => {
                let Frame::Welcome(peer, _) = frame else { return Err(OUT_OF_TURN) };
                self.reach_shortcut(links, link, dial, *peer);
                Met::Nothing
            }
            (Role::Accepted(listener), Frame::Hello(hello)) => {
                if let Some(old) = links.superseded_by(link, &hello.greeting) {
                    self.abandon(links, old);
                }
                if let Some(found) = self.listening.hello(links, link, listener, *hello) {
                    self.welcome(links, found);
                }
                Met::Nothing
            }
            (Role::Dialled(dial), Frame::Welcome(greeting, queues)) if theirs == Some(ours) => {
                self.agree(&self.dials[&dial].ports.clone(), &greeting, &queues);
                self.welcomed(links, link, dial, *greeting)
            }
            (Role::Dialled(id), Frame::Full) => {
                let round_trip_us = self.dials[&id].round_trip_us(links.now());
                self.dials
                    .entry(id)
                    .and_modify(|it| it.state = DialState::Queued { round_trip_us });
                links.expect_answer(link);
                Met::Full(format!("the listener at {} was full", links.name(link)))
            }
            (Role::Dialled(dial), Frame::Refusal(text)) => match theirs {
                Some(older) if older < ours && Version::is_reason_for(&text) => {
                    self.fall_back(links, link, dial, older)
                }
                _ => self.refused(links, link, &format!("turned this peer away: {text}")),
            },
            (Role::Reserved(ports), Frame::Confirm) => {
                self.listening.forget(links, link);
                let peer = *links.peer(link);
                let leaves_side = (peer.is_open || self.has_open(&ports)) && self.shares(&ports);
                self.join(links, link, peer, &ports, leaves_side);
                self.retry_waiting(links);
                if leaves_side { Met::Seat(ports) } else { self.met_queues(ports) }
            }
            _ => return Err(OUT_OF_TURN),
        })
    }

    /// Ends an unfinished handshake on account of what the other end sent.
    pub fn reject(&mut self, links: &mut Links, link: LinkId, malformed: Malformed) -> Met {
        if let Some(dial) = self.shortcut_of(links, link) {
            self.give_up_shortcut(links, dial);
            links.close(link);
            return Met::Nothing;
        }
        match (links.role(link), malformed) {
            (Role::Dialled(_), Malformed::Version(theirs)) => {
                let what = format!(
                    "speaks version {theirs} of the wire protocol, and this one speaks {}; \
                     upgrade the older",
                    Version::NEWEST
                );
                return self.refused(links, link, &what);
            }
            (Role::Dialled(_), _) => {
                let what =
                    "is not a connector, or expects TLS; check the address and the tls_ options";
                return self.refused(links, link, what);
            }
            (Role::Accepted(_), Malformed::Version(theirs)) => {
                links.begin(link, Version::NEWEST);
                links.send(link, &Frame::Refusal(Version::refusal(theirs)));
            }
            // The first release does not check its own hello, and would dial again for ever.
            (Role::Accepted(_), IMPOSSIBLE_LENGTH) if !links.has_challenged(link) => {
                links.answer(link, &Frame::Refusal(TOO_MANY.to_owned()));
            }
            _ => {}
        }
        self.abandon(links, link);
        Met::Nothing
    }

    /// Closes a link whose handshake is unfinished, and undoes what it held.
    pub fn abandon(&mut self, links: &mut Links, link: LinkId) {
        let role = links.role(link).clone();
        self.listening.forget(links, link);
        links.close(link);
        match role {
            Role::Dialled(id) => self.dial_again(links, id),
            Role::Reserved(ports) => self.vacate(links, &ports),
            _ => {}
        }
    }

    /// These ports of one link have no other end any more, and may meet another.
    pub fn vacate(&mut self, links: &mut Links, ports: &[usize]) {
        for &handle in ports {
            self.pairings.remove(&handle);
            if let Some(kind) = self.ports[handle].kind() {
                self.listening.release(kind, handle);
            }
        }
        match ports.first().and_then(|&handle| self.ports[handle].binding.dials()) {
            Some((dial, _)) => {
                // Whoever listens there next may be of another release.
                self.dials.entry(dial).and_modify(|dial| dial.version = self.newest_version);
                self.dial_again(links, dial);
            }
            _ => self.retry_waiting(links),
        }
    }

    /// A stranger has turned out to carry a link that has its ports.
    pub fn forget_stranger(&mut self, links: &Links, link: LinkId) {
        self.listening.forget(links, link);
    }

    fn has_open(&self, ports: &[usize]) -> bool {
        ports.iter().any(|&handle| self.ports[handle].binding.is_open())
    }

    fn asks_for_queue(&self, ports: &[usize]) -> bool {
        ports.iter().any(|&handle| self.ports[handle].asked_queue > 0)
    }

    /// A channel is a queue if either end asks for one, and of the smaller length if both do.
    fn agree(&mut self, ports: &[usize], peer: &Greeting, theirs: &QueueLengths) {
        for (place, &handle) in ports.iter().enumerate() {
            let port = &mut self.ports[handle];
            let asked = [port.asked_queue, if peer.may_queue() { theirs.of(place) } else { 0 }];
            port.agreed_queue = asked.into_iter().filter(|&length| length > 0).min().unwrap_or(0);
        }
    }

    /// Whether one of a link's channels is no queue, so that its ends share rounds.
    fn shares(&self, ports: &[usize]) -> bool {
        ports.iter().any(|&handle| self.ports[handle].agreed_queue == 0)
    }

    fn met_queues(&self, ports: Vec<usize>) -> Met {
        let has_queue = ports.iter().any(|&handle| self.ports[handle].agreed_queue > 0);
        if has_queue { Met::Queues(ports) } else { Met::Nothing }
    }

    fn retry_waiting(&mut self, links: &mut Links) {
        self.listening.retry(links).into_iter().for_each(|found| self.welcome(links, found));
    }

    /// Why a dialler cannot have these ports, if one has another type than its own.
    fn check_types(&mut self, dialler: &str, hello: &Hello, ports: &[usize]) -> Option<String> {
        let (port, text) = ports.iter().enumerate().find_map(|(place, &handle)| {
            let port = &self.ports[handle];
            let (ours, name) = (port.carries.as_ref()?, format!("port `{}`", port.name));
            Some((port, clash::of_types(&name, ours, hello, place)?))
        })?;
        let ours = format!("the dialler at {dialler} was turned away: {text}");
        tracing::debug!("{ours}");
        if port.holds_up_connect() {
            self.clash = Some(ours);
        }
        Some(text)
    }

    fn welcome(&mut self, links: &mut Links, Match { link, hello, ports }: Match) {
        let (dialler, is_open) = (hello.greeting.id, self.has_open(&ports));
        let is_too_old = is_open && !hello.greeting.may_cross_sides()
            || self.asks_for_queue(&ports) && !hello.greeting.may_queue();
        self.agree(&ports, &hello.greeting, &hello.queues);
        let queues = ports.iter().map(|&it| self.ports[it].asked_queue).collect();
        self.pair(&ports, link, dialler, ChannelName { dialler, index: hello.first_index });
        let resumable = links.agree_to_resume(link, &hello.greeting);
        let welcome =
            Frame::Welcome(Box::new(Greeting { is_open, resumable, ..self.greeting }), queues);
        let answer = match self.check_types(links.name(link), &hello, &ports) {
            Some(clash) => Frame::Refusal(clash),
            None if is_too_old => Frame::Refusal(TOO_OLD.to_owned()),
            None if welcome.fits_handshake(Version::NEWEST) => welcome,
            None => Frame::Refusal(TOO_MANY.to_owned()),
        };
        links.answer(link, &answer);
        links.introduce(link, hello.greeting, Role::Reserved(ports));
        if let Frame::Refusal(_) = answer {
            self.abandon(links, link);
        }
    }

    fn pair(&mut self, ports: &[usize], link: LinkId, peer: u64, first: ChannelName) {
        for (&handle, place) in ports.iter().zip(0..) {
            let channel = ChannelName { index: first.index.saturating_add(place), ..first };
            let before = self.pairings.insert(handle, Pairing { link, peer, channel });
            debug_assert!(before.is_none(), "a port has one other end");
        }
    }

    fn join(
        &mut self,
        links: &mut Links,
        link: LinkId,
        peer: Greeting,
        ports: &[usize],
        leaves_side: bool,
    ) {
        for &handle in ports {
            self.unlinked -= usize::from(self.ports[handle].holds_up_connect());
            self.ports[handle].leaves_side = leaves_side || self.ports[handle].agreed_queue > 0;
        }
        let has_queue = ports.iter().any(|&handle| self.ports[handle].agreed_queue > 0);
        let role = match peer.id == self.greeting.id {
            is_itself if has_queue && (is_itself || !self.shares(ports)) => Role::Queues,
            true => Role::Spare,
            false => Role::Joined,
        };
        links.introduce(link, peer, role);
        if let Some(&first) = ports.first() {
            links.all[link].name.push_str(&format!(" (port `{}`)", self.ports[first].name));
        }
        let version = links.outbox(link).version();
        tracing::debug!(peer = links.name(link), %version, "a link has its ports");
    }
}
