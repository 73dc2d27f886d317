//! Finds each active and passive port its partner: hello, welcome, confirm.
//!
//! Ports are given away for good only at the third step, so a dialler that gave up while it sat in
//! the listener's backlog takes nobody's place.

use std::collections::{BTreeMap, BTreeSet};

use super::links::{Links, Role};
use super::{Binding, Config, DialId, Event, Failure, FailureKind, LinkId, ListenerId};
use crate::vm::Network;
use crate::wire::{Frame, Greeting, Hello, Malformed, VERSION};

/// Connections that have not been given ports, beyond one for each free passive port.
const MAX_STRANGERS: usize = 64;

/// The other end of a port's channel.
#[derive(Clone, Copy, Debug)]
pub(super) struct Partner {
    pub link: LinkId,
    pub peer: u64,
    /// The channel's name at both ends: who dialled it, and as which of its dialled ports.
    pub channel: (u64, u32),
}

#[derive(Debug, Default)]
struct Dial {
    ports: Vec<usize>,
    first_index: u32,
    /// It has a link, finished or not.
    is_up: bool,
}

/// Passive ports that any of which would do: their listener, label, and whether they get.
type Kind = (ListenerId, String, bool);

#[derive(Debug)]
pub(super) struct Handshakes {
    greeting: Greeting,
    pub bindings: Vec<Binding>,
    /// By handle: whether the port gets, and its name.
    pub ports: Vec<(bool, String)>,
    dials: BTreeMap<DialId, Dial>,
    free: BTreeMap<Kind, BTreeSet<usize>>,
    pub partners: Vec<Option<Partner>>,
    /// Active and passive ports without a confirmed partner.
    unlinked: usize,
    /// The application is inside connect.
    pub is_present: bool,
}

impl Handshakes {
    pub fn new(network: &Network, bindings: Vec<Binding>, config: &Config) -> Handshakes {
        let ports: Vec<_> =
            network.ports.iter().map(|p| (p.port.is_in(), p.name.clone())).collect();
        let mut dials = BTreeMap::<DialId, Dial>::new();
        let mut free = BTreeMap::<Kind, BTreeSet<usize>>::new();
        for (handle, binding) in bindings.iter().enumerate() {
            match binding {
                Binding::Active { dial, .. } => dials.entry(*dial).or_default().ports.push(handle),
                Binding::Passive { listener, label } => {
                    free.entry((*listener, label.clone(), ports[handle].0))
                        .or_default()
                        .insert(handle);
                }
                Binding::Native | Binding::Raw => {}
            }
        }
        let mut dialled = 0;
        for dial in dials.values_mut() {
            dial.first_index = dialled as u32;
            dialled += dial.ports.len();
        }
        Handshakes {
            greeting: Greeting {
                id: config.id,
                peer_timeout_ms: config.peer_timeout.as_millis().try_into().unwrap_or(u64::MAX),
                max_message_bytes: config.limits.max_message_bytes,
            },
            unlinked: dialled + free.values().map(BTreeSet::len).sum::<usize>(),
            partners: vec![None; bindings.len()],
            bindings,
            ports,
            dials,
            free,
            is_present: false,
        }
    }

    pub fn is_complete(&self) -> bool {
        self.unlinked == 0
    }

    pub fn awaited_ports(&self) -> Vec<usize> {
        let needs_partner =
            |handle: &usize| !matches!(self.bindings[*handle], Binding::Native | Binding::Raw);
        (0..self.bindings.len())
            .filter(needs_partner)
            .filter(|&h| self.partners[h].is_none())
            .collect()
    }

    /// The handles of the dialled ports, in the order that numbers their channels.
    pub fn dialled_ports(&self) -> impl Iterator<Item = usize> + '_ {
        self.dials.values().flat_map(|dial| dial.ports.iter().copied())
    }

    pub fn resume(&mut self, links: &mut Links) {
        if !std::mem::replace(&mut self.is_present, true) {
            let down = self.dials.iter().filter(|(_, dial)| !dial.is_up);
            links.events.extend(down.map(|(&id, _)| Event::Dial(id)));
        }
    }

    pub fn pause(&mut self, links: &mut Links) {
        self.is_present = false;
        links.events.retain(|event| !matches!(event, Event::Dial(_)));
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
        let port = |&handle: &usize| match &self.bindings[handle] {
            Binding::Active { label, .. } => (self.ports[handle].0, label.clone()),
            _ => (self.ports[handle].0, String::new()),
        };
        let ports = dial.ports.iter().map(port).collect();
        links.write(link).preface();
        links.send(
            link,
            &Frame::Hello(Hello { greeting: self.greeting, first_index: dial.first_index, ports }),
        );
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
            let oldest = others.min_by_key(|other| links.all[other.0 as usize].last_heard);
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
        frame: Frame<'_>,
    ) -> Result<(), Malformed> {
        match (links.get(link).role.clone(), frame) {
            (Role::Accepted(listener), Frame::Hello(hello)) if !hello.ports.is_empty() => {
                self.hello(links, link, listener, hello);
            }
            (Role::Dialled(dial), Frame::Welcome(greeting)) => {
                links.send(link, &Frame::Confirm);
                let Dial { ports, first_index, .. } = &self.dials[&dial];
                let (ports, first) = (ports.clone(), (self.greeting.id, *first_index));
                self.pair(&ports, link, greeting.id, first);
                self.join(links, link, greeting, &ports);
            }
            (Role::Dialled(_), Frame::Refusal(text)) => {
                self.refused(links, link, &format!("turned this peer away: {text}"));
            }
            (Role::Reserved(ports), Frame::Confirm) => {
                let greeting = links.get(link).peer;
                self.join(links, link, greeting, &ports);
                self.unpark(links);
            }
            _ => return Err(Malformed::Frame("a frame out of turn")),
        }
        Ok(())
    }

    /// Ends an unfinished handshake on account of what the other end sent.
    pub fn reject(&mut self, links: &mut Links, link: LinkId, malformed: Malformed) {
        let versions = |theirs| {
            format!("version {theirs} of the wire protocol, and this one speaks {VERSION}")
        };
        match (&links.get(link).role, malformed) {
            (Role::Dialled(_), Malformed::Version(theirs)) => {
                self.refused(
                    links,
                    link,
                    &format!("speaks {}; upgrade the older", versions(theirs)),
                );
            }
            (Role::Dialled(_), _) => {
                self.refused(
                    links,
                    link,
                    "is not a connector, or expects TLS; check the address and the tls_ options",
                );
            }
            (Role::Accepted(_), Malformed::Version(theirs)) => {
                refuse(links, link, format!("the dialler speaks {}", versions(theirs)));
            }
            _ => self.abandon(links, link),
        }
    }

    /// Closes a link whose handshake is unfinished, and undoes what it held.
    pub fn abandon(&mut self, links: &mut Links, link: LinkId) {
        let role = links.get(link).role.clone();
        links.close(link);
        match role {
            Role::Dialled(id) => {
                self.dials.entry(id).and_modify(|dial| dial.is_up = false);
                links.events.extend(self.is_present.then_some(Event::Dial(id)));
            }
            Role::Reserved(ports) => {
                ports.into_iter().for_each(|handle| self.release(handle));
                self.unpark(links);
            }
            _ => {}
        }
    }

    fn refused(&mut self, links: &mut Links, link: LinkId, what: &str) {
        let text = format!("the listener at {} {what}", links.get(link).name);
        self.pause(links);
        links.events.push_back(Event::ConnectFailed(Failure::new(FailureKind::Refused, text)));
    }

    fn hello(&mut self, links: &mut Links, link: LinkId, listener: ListenerId, hello: Hello) {
        match self.reserve(listener, &hello) {
            Ok(ports) => {
                let dialler = hello.greeting.id;
                self.pair(&ports, link, dialler, (dialler, hello.first_index));
                links.introduce(link, hello.greeting, Role::Reserved(ports));
                links.write(link).preface();
                links.send(link, &Frame::Welcome(self.greeting));
            }
            Err(_) if links.all.iter().any(|other| matches!(other.role, Role::Reserved(_))) => {
                links.get(link).role = Role::Parked(listener, hello);
            }
            Err(text) => refuse(links, link, text),
        }
    }

    fn unpark(&mut self, links: &mut Links) {
        for link in links.with_role(|role| matches!(role, Role::Parked(..))) {
            if let Role::Parked(listener, hello) = links.get(link).role.clone() {
                self.hello(links, link, listener, hello);
            }
        }
    }

    /// Takes the lowest free handle for each of a dialler's ports, or none at all.
    fn reserve(&mut self, listener: ListenerId, hello: &Hello) -> Result<Vec<usize>, String> {
        let mut ports = Vec::new();
        for (gets, label) in &hello.ports {
            match self.free.get_mut(&(listener, label.clone(), !gets)).and_then(BTreeSet::pop_first)
            {
                Some(handle) => ports.push(handle),
                None => {
                    ports.into_iter().for_each(|handle| self.release(handle));
                    return Err(self.explain_mismatch(listener, label, *gets));
                }
            }
        }
        Ok(ports)
    }

    fn release(&mut self, handle: usize) {
        self.partners[handle] = None;
        if let Binding::Passive { listener, label } = &self.bindings[handle] {
            self.free
                .entry((*listener, label.clone(), self.ports[handle].0))
                .or_default()
                .insert(handle);
        }
    }

    fn explain_mismatch(&self, listener: ListenerId, label: &str, gets: bool) -> String {
        let [same, opposite] = if gets { ["in", "out"] } else { ["out", "in"] };
        let shown: String = label.chars().take(100).collect();
        let labelled =
            if label.is_empty() { "without a label".into() } else { format!("labelled `{shown}`") };
        let has = |gets| self.free.contains_key(&(listener, label.to_owned(), gets));
        if has(!gets) {
            format!("it has too few free `{opposite}` ports {labelled}")
        } else if has(gets) {
            format!(
                "its port {labelled} has the same direction as the one dialled, `{same}`; \
                 a channel joins an `in` port to an `out` port"
            )
        } else {
            format!("it has no port {labelled}; both ends must give the same label")
        }
    }

    fn pair(
        &mut self,
        ports: &[usize],
        link: LinkId,
        peer: u64,
        (dialler, first_index): (u64, u32),
    ) {
        for (&handle, place) in ports.iter().zip(0..) {
            let channel = (dialler, first_index.saturating_add(place));
            self.partners[handle] = Some(Partner { link, peer, channel });
        }
    }

    fn join(&mut self, links: &mut Links, link: LinkId, peer: Greeting, ports: &[usize]) {
        self.unlinked -= ports.len();
        links.introduce(
            link,
            peer,
            if peer.id == self.greeting.id { Role::Spare } else { Role::Joined },
        );
        if let Some(&first) = ports.first() {
            links.get(link).name.push_str(&format!(" (port `{}`)", self.ports[first].1));
        }
    }
}

/// Tells a dialler why it is not let in, and closes its link.
pub(super) fn refuse(links: &mut Links, link: LinkId, text: String) {
    links.write(link).preface();
    links.send(link, &Frame::Refusal(text));
    links.close(link);
}
