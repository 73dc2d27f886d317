//! Finds each active and passive port its other end: hello, welcome, confirm.
//!
//! Ports are given away for good only at the third step, so a dialler that gave up while it sat in
//! the listener's backlog takes nobody's place. A dialler speaks the newest version first, and a
//! listener answers in the dialler's. One that cannot says so, and is dialled again in its own.

use std::collections::BTreeMap;

use super::matching::{FreePorts, Kind};
use super::{Links, Role};
use crate::controller::types::{
    Binding, Config, DialId, Event, Failure, FailureKind, LinkId, ListenerId,
};
use crate::vm::Network;
use crate::wire::{Capabilities, DialledPort, Frame, Greeting, Hello, Malformed, Version};

/// Connections that have not been given ports, beyond one for each free passive port.
const MAX_STRANGERS: usize = 64;

/// A channel's name at both its ends: who dialled it, and as which of its dialled ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelName {
    pub dialler: u64,
    pub index: u32,
}

/// The other end of a port's channel.
#[derive(Clone, Copy, Debug)]
pub struct Pairing {
    pub link: LinkId,
    pub peer: u64,
    pub channel: ChannelName,
}

/// A main port, and how far it has come.
#[derive(Debug)]
pub struct Port {
    pub name: String,
    pub gets: bool,
    pub binding: Binding,
    pub pairing: Option<Pairing>,
}

#[derive(Debug)]
struct Dial {
    ports: Vec<usize>,
    first_index: u32,
    /// It has a link, finished or not.
    is_up: bool,
    /// What its next link speaks.
    version: Version,
}

#[derive(Debug)]
pub struct Handshakes {
    greeting: Greeting,
    /// By handle.
    ports: Vec<Port>,
    dials: BTreeMap<DialId, Dial>,
    free: FreePorts,
    /// Active and passive ports whose other end has not confirmed.
    unlinked: usize,
    /// The application is inside connect.
    is_present: bool,
}

impl Port {
    fn kind(&self) -> Option<Kind> {
        let Binding::Passive { listener, label } = &self.binding else { return None };
        Some(Kind { listener: *listener, label: label.clone(), gets: self.gets })
    }

    fn as_dialled(&self) -> Option<DialledPort> {
        let Binding::Active { label, .. } = &self.binding else { return None };
        Some(DialledPort { gets: self.gets, label: label.clone() })
    }
}

impl Handshakes {
    pub fn new(network: &Network, bindings: Vec<Binding>, config: &Config) -> Handshakes {
        debug_assert_eq!(bindings.len(), network.ports.len(), "every port has a binding");
        let ports = network.ports.iter().zip(bindings).map(|(main, binding)| Port {
            name: main.name.clone(),
            gets: main.port.is_in(),
            binding,
            pairing: None,
        });
        let ports: Vec<_> = ports.collect();
        let (mut dials, mut free) = (BTreeMap::new(), FreePorts::default());
        for (handle, port) in ports.iter().enumerate() {
            if let Binding::Active { dial, .. } = port.binding {
                let version = config.newest_version;
                let new = Dial { ports: Vec::new(), first_index: 0, is_up: false, version };
                dials.entry(dial).or_insert(new).ports.push(handle);
            }
            port.kind().into_iter().for_each(|kind| free.add(kind, handle));
        }
        let mut dialled = 0;
        for dial in dials.values_mut() {
            dial.first_index = dialled;
            dialled += dial.ports.len() as u32;
        }
        Handshakes {
            greeting: Greeting {
                id: config.id,
                peer_timeout_ms: config.peer_timeout.as_millis().try_into().unwrap_or(u64::MAX),
                max_message_bytes: config.limits.max_message_bytes,
                capabilities: Capabilities::OURS,
            },
            unlinked: ports.iter().filter(|port| port.binding.is_link()).count(),
            ports,
            dials,
            free,
            is_present: false,
        }
    }

    /// Whether every port has its other end, and the application is there to go on.
    pub fn is_complete(&self) -> bool {
        debug_assert!(self.unlinked > 0 || self.awaited_ports().is_empty(), "the count is right");
        self.unlinked == 0 && self.is_present
    }

    /// By handle.
    pub fn ports(&self) -> &[Port] {
        &self.ports
    }

    pub fn awaited_ports(&self) -> Vec<usize> {
        let is_awaited = |port: &Port| port.binding.is_link() && port.pairing.is_none();
        (0..self.ports.len()).filter(|&handle| is_awaited(&self.ports[handle])).collect()
    }

    /// The dialled ports, in the order that numbers their channels.
    pub fn dialled_ports(&self) -> impl Iterator<Item = &Port> {
        self.dials.values().flat_map(|dial| &dial.ports).map(|&handle| &self.ports[handle])
    }

    pub fn resume(&mut self, links: &mut Links) {
        if !std::mem::replace(&mut self.is_present, true) {
            let down = self.dials.iter().filter(|(_, dial)| !dial.is_up);
            down.for_each(|(&id, _)| links.emit(Event::Dial(id)));
        }
    }

    pub fn pause(&mut self, links: &mut Links) {
        self.is_present = false;
        links.cancel_dials();
        let is_unfinished =
            |role: &Role| matches!(role, Role::Dialled(_) | Role::Accepted(_) | Role::Parked(..));
        links.with_role(is_unfinished).into_iter().for_each(|link| self.abandon(links, link));
    }

    pub fn dialled(&mut self, links: &mut Links, id: DialId, link: LinkId) {
        let Some(dial) = self.dials.get_mut(&id).filter(|dial| !dial.is_up && self.is_present)
        else {
            return links.close(link);
        };
        dial.is_up = true;
        let ports = dial.ports.iter().filter_map(|&it| self.ports[it].as_dialled()).collect();
        let hello = Hello { greeting: self.greeting, first_index: dial.first_index, ports };
        begin(links, link, dial.version, &Frame::Hello(hello));
    }

    /// Makes room for a new connection by closing the stranger that has waited longest.
    pub fn accepted(&mut self, links: &mut Links, link: LinkId) {
        if !self.is_present {
            return links.close(link);
        }
        if links.all.len() > MAX_STRANGERS + self.unlinked {
            let strangers =
                links.with_role(|role| matches!(role, Role::Accepted(_) | Role::Parked(..)));
            let others = strangers.iter().filter(|&&other| other != link);
            let oldest = others.min_by_key(|&&other| links.all[other].last_heard);
            if let (Some(&oldest), true) = (oldest, strangers.len() > MAX_STRANGERS + self.unlinked)
            {
                links.close(oldest);
            }
        }
    }

    /// Takes a frame from a link whose handshake is unfinished.
    pub fn receive(
        &mut self,
        links: &mut Links,
        link: LinkId,
        frame: Frame,
    ) -> Result<(), Malformed> {
        let (ours, theirs) = (links.outbox(link).version(), links.inbox(link).version());
        match (links.role(link).clone(), frame) {
            (Role::Accepted(listener), Frame::Hello(hello)) if !hello.ports.is_empty() => {
                self.hello(links, link, listener, hello);
            }
            (Role::Dialled(dial), Frame::Welcome(greeting)) if theirs == Some(ours) => {
                links.send(link, &Frame::Confirm);
                let Dial { ports, first_index, .. } = &self.dials[&dial];
                let first = ChannelName { dialler: self.greeting.id, index: *first_index };
                let ports = ports.clone();
                self.pair(&ports, link, greeting.id, first);
                self.join(links, link, greeting, &ports);
            }
            (Role::Dialled(dial), Frame::Refusal(text)) => match theirs {
                Some(older) if older < ours && Version::is_reason_for(&text) => {
                    tracing::debug!(peer = links.name(link), "falling back to version {older}");
                    self.dials.entry(dial).and_modify(|dial| dial.version = older);
                    self.abandon(links, link);
                }
                _ => self.refused(links, link, &format!("turned this peer away: {text}")),
            },
            (Role::Reserved(ports), Frame::Confirm) => {
                self.join(links, link, *links.peer(link), &ports);
                self.unpark(links);
            }
            _ => return Err(Malformed::Frame("a frame out of turn")),
        }
        Ok(())
    }

    /// Ends an unfinished handshake on account of what the other end sent.
    pub fn reject(&mut self, links: &mut Links, link: LinkId, malformed: Malformed) {
        match (links.role(link), malformed) {
            (Role::Dialled(_), Malformed::Version(theirs)) => {
                let what = format!(
                    "speaks version {theirs} of the wire protocol, and this one speaks {}; \
                     upgrade the older",
                    Version::NEWEST
                );
                self.refused(links, link, &what);
            }
            (Role::Dialled(_), _) => {
                let what =
                    "is not a connector, or expects TLS; check the address and the tls_ options";
                self.refused(links, link, what);
            }
            (Role::Accepted(_), Malformed::Version(theirs)) => {
                begin(links, link, Version::NEWEST, &Frame::Refusal(Version::refusal(theirs)));
                links.close(link);
            }
            _ => self.abandon(links, link),
        }
    }

    /// Closes a link whose handshake is unfinished, and undoes what it held.
    pub fn abandon(&mut self, links: &mut Links, link: LinkId) {
        let role = links.role(link).clone();
        links.close(link);
        match role {
            Role::Dialled(id) => {
                self.dials.entry(id).and_modify(|dial| dial.is_up = false);
                if self.is_present {
                    links.emit(Event::Dial(id));
                }
            }
            Role::Reserved(ports) => {
                for handle in ports {
                    let port = &mut self.ports[handle];
                    port.pairing = None;
                    port.kind().into_iter().for_each(|kind| self.free.add(kind, handle));
                }
                self.unpark(links);
            }
            _ => {}
        }
    }

    fn refused(&mut self, links: &mut Links, link: LinkId, what: &str) {
        let text = format!("the listener at {} {what}", links.name(link));
        tracing::debug!("{text}");
        self.pause(links);
        links.emit(Event::ConnectFailed(Failure::new(FailureKind::Refused, text)));
    }

    fn hello(&mut self, links: &mut Links, link: LinkId, listener: ListenerId, hello: Hello) {
        match self.free.take(listener, &hello.ports) {
            Ok(ports) => {
                let dialler = hello.greeting.id;
                self.pair(&ports, link, dialler, ChannelName { dialler, index: hello.first_index });
                links.introduce(link, hello.greeting, Role::Reserved(ports));
                answer(links, link, &Frame::Welcome(self.greeting));
            }
            Err(_) if links.all.iter().any(|other| matches!(other.role, Role::Reserved(_))) => {
                links.set_role(link, Role::Parked(listener, Box::new(hello)));
            }
            Err(text) => refuse(links, link, text),
        }
    }

    fn unpark(&mut self, links: &mut Links) {
        for link in links.with_role(|role| matches!(role, Role::Parked(..))) {
            if let Role::Parked(listener, hello) = links.role(link).clone() {
                self.hello(links, link, listener, *hello);
            }
        }
    }

    fn pair(&mut self, ports: &[usize], link: LinkId, peer: u64, first: ChannelName) {
        for (&handle, place) in ports.iter().zip(0..) {
            let channel = ChannelName { index: first.index.saturating_add(place), ..first };
            let before = self.ports[handle].pairing.replace(Pairing { link, peer, channel });
            debug_assert!(before.is_none(), "a port has one other end");
        }
    }

    fn join(&mut self, links: &mut Links, link: LinkId, peer: Greeting, ports: &[usize]) {
        self.unlinked -= ports.len();
        let role = if peer.id == self.greeting.id { Role::Spare } else { Role::Joined };
        links.introduce(link, peer, role);
        if let Some(&first) = ports.first() {
            links.all[link].name.push_str(&format!(" (port `{}`)", self.ports[first].name));
        }
        let version = links.outbox(link).version();
        tracing::debug!(peer = links.name(link), %version, "a link has its ports");
    }
}

/// Sends a link's preface and its first frame.
fn begin(links: &mut Links, link: LinkId, version: Version, frame: &Frame) {
    let outbox = links.write(link);
    outbox.set_version(version);
    outbox.preface();
    links.send(link, frame);
}

/// The same in the dialler's version, or in the one that all speak if it has not named any yet.
fn answer(links: &mut Links, link: LinkId, frame: &Frame) {
    let version = links.inbox(link).version().unwrap_or(Version::V1);
    begin(links, link, version, frame);
}

/// Tells a dialler why it is not let in, and closes its link.
pub fn refuse(links: &mut Links, link: LinkId, text: String) {
    tracing::debug!(peer = links.name(link), "a dialler is turned away: {text}");
    answer(links, link, &Frame::Refusal(text));
    links.close(link);
}
