//! What sharing needs of the handshakes: a peer's account of its ports, the direct links that a
//! scheme would like, and the ports that it adds.
//!
//! A direct link begins with a `hello` that has no ports, whose index is the shortcut's number. Each
//! end checks the other's identifier. Nothing that goes wrong with one fails connect, until the count
//! of the votes has chosen it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Handshakes;
use super::dial::{Dial, DialState};
use super::port::{ChannelName, Pairing, Port};
use crate::controller::link::{Links, Role};
use crate::controller::types::{Binding, Config, DialId, Event, LinkId, ListenerId};
use crate::share::{Portion, Scheme};
use crate::wire::{Berth, Frame, Greeting, Hello, Member, QueueLengths, Version};

#[derive(Debug, Default)]
pub(super) struct Shortcuts {
    /// By number, for those that this peer has a part in: the other peer, and this one's dial.
    wanted: BTreeMap<u32, (u64, Option<DialId>)>,
    /// By number.
    made: BTreeMap<u32, LinkId>,
    /// The added ports that count as dialled by this peer.
    pub dialled: Vec<usize>,
}

impl Handshakes {
    /// This peer as the others that share are to see it, if it shares. No port may lack its other end.
    pub fn member(&self, config: &Config) -> Option<Member> {
        let description = config.description.clone()?;
        let berth = |(handle, port): (usize, &Port)| match self.pairing(handle) {
            Some(Pairing { peer, channel: ChannelName { dialler, index }, .. }) => {
                Berth::Link { peer, dialler, index }
            }
            None if port.binding.is_raw() => Berth::Socket,
            None if port.leaves_side => Berth::Beyond,
            None => Berth::Native,
        };
        let reached = |(id, address): (&DialId, &String)| {
            let pairing = self.dials.get(id)?.ports.iter().find_map(|&it| self.pairing(it))?;
            Some((pairing.peer, address.clone()))
        };
        let own = config.listens_on.iter().map(|address| (config.id, address.clone()));
        Some(Member {
            id: config.id,
            description,
            limits: config.limits,
            berths: self.ports.iter().enumerate().map(berth).collect(),
            dialled: self.dialled_ports().count() as u32,
            addresses: own.chain(config.dials.iter().filter_map(reached)).collect(),
        })
    }

    /// Begins to dial the shortcuts that are this peer's to dial, and to answer those to it.
    pub fn dial_shortcuts(&mut self, links: &mut Links, scheme: &Scheme) {
        for (shortcut, number) in scheme.shortcuts().iter().zip(0..) {
            if shortcut.listener == self.greeting.id {
                self.shortcuts.wanted.insert(number, (shortcut.dialler, None));
            } else if shortcut.dialler == self.greeting.id {
                let id = DialId(self.dials.keys().last().map_or(0, |last| last.0 + 1));
                let (state, version) = (DialState::Down, Version::NEWEST);
                let ports = Vec::new();
                self.dials.insert(
                    id,
                    Dial { ports, first_index: number, is_open: false, state, version },
                );
                self.shortcuts.wanted.insert(number, (shortcut.listener, Some(id)));
                links.emit(Event::Aim(id, shortcut.address.clone()));
                links.emit(Event::Dial(id));
            }
        }
    }

    fn own_shortcuts(&self) -> impl Iterator<Item = (u32, u64, DialId)> + Clone {
        self.shortcuts.wanted.iter().filter_map(|(&number, &(peer, id))| Some((number, peer, id?)))
    }

    /// Whether it is still trying for a peer that it has not reached.
    pub fn dials_shortcuts(&self) -> bool {
        let is_made = |number| self.shortcuts.made.contains_key(&number);
        let mut trying = self.own_shortcuts().filter(|it| self.dials[&it.2].state != DialState::Up);
        trying.any(|(_, peer, _)| !self.own_shortcuts().any(|it| it.1 == peer && is_made(it.0)))
    }

    /// Gives up on the rest, and returns the numbers of those that it has been welcomed on.
    pub fn stop_dialling_shortcuts(&mut self, links: &mut Links) -> Vec<u32> {
        let own: Vec<_> = self.own_shortcuts().collect();
        for &(.., id) in &own {
            let greeting = links.with_role(|role| *role == Role::Dialled(id));
            self.give_up_shortcut(links, id);
            greeting.into_iter().for_each(|link| links.close(link));
        }
        own.into_iter().map(|it| it.0).filter(|it| self.shortcuts.made.contains_key(it)).collect()
    }

    /// A dial that is up is not made again, but for resuming its link.
    pub(super) fn give_up_shortcut(&mut self, links: &mut Links, id: DialId) {
        if let Some(dial) = self.dials.get_mut(&id).filter(|dial| dial.state != DialState::Up) {
            dial.state = DialState::Up;
            links.emit(Event::GiveUp(id));
        }
    }

    /// The dial of a link that has said hello for a shortcut.
    pub(super) fn shortcut_of(&self, links: &Links, link: LinkId) -> Option<DialId> {
        match *links.role(link) {
            Role::Dialled(id) if self.dials.get(&id)?.ports.is_empty() => Some(id),
            _ => None,
        }
    }

    /// One that comes before this peer has its scheme is closed, and so dials again.
    pub(super) fn greet_shortcut(&mut self, links: &mut Links, link: LinkId, hello: &Hello) {
        let (number, dialler) = (hello.first_index, hello.greeting);
        if self.shortcuts.wanted.get(&number) != Some(&(dialler.id, None)) {
            return self.abandon(links, link);
        }
        self.listening.forget(links, link);
        self.shortcuts.made.insert(number, link).into_iter().for_each(|old| links.close(old));
        let resumable = links.agree_to_resume(link, &dialler);
        let greeting = Greeting { resumable, ..self.greeting };
        links.answer(link, &Frame::Welcome(Box::new(greeting), QueueLengths::default()));
        links.introduce(link, dialler, Role::Shortcut);
    }

    /// Whoever listens at the address may be another than the scheme means.
    pub(super) fn reach_shortcut(
        &mut self,
        links: &mut Links,
        link: LinkId,
        id: DialId,
        peer: Greeting,
    ) {
        let number = self.dials[&id].first_index;
        if self.shortcuts.wanted.get(&number) != Some(&(peer.id, Some(id))) {
            self.give_up_shortcut(links, id);
            return links.close(link);
        }
        links.settle_resuming(link, id, &peer);
        self.dials.entry(id).and_modify(|dial| dial.state = DialState::Up);
        self.shortcuts.made.insert(number, link);
        links.introduce(link, peer, Role::Shortcut);
    }

    /// A link that no count has chosen yet is lost.
    pub fn lose_shortcut(&mut self, links: &mut Links, link: LinkId) {
        self.shortcuts.made.retain(|_, made| *made != link);
        links.close(link);
    }

    /// Adds the ports of this peer's portion, if it has one, and closes the shortcuts that they do not
    /// need. The error says that one which they need is lost.
    pub fn take_portion(
        &mut self,
        links: &mut Links,
        portion: Option<&Portion>,
    ) -> Result<(), String> {
        let mut by_peer = BTreeMap::new();
        let mut pairings: Vec<_> =
            (0..self.ports.len()).filter_map(|it| self.pairing(it)).collect();
        pairings.sort_unstable_by_key(|pairing| std::cmp::Reverse(pairing.channel));
        by_peer.extend(pairings.into_iter().map(|pairing| (pairing.peer, pairing.link)));
        let Shortcuts { wanted, made, .. } = std::mem::take(&mut self.shortcuts);
        let chosen = portion.iter().flat_map(|portion| &portion.shortcuts);
        by_peer.extend(chosen.filter_map(|it| Some((wanted.get(it)?.0, *made.get(it)?))));
        // The rest of the controller asks only whether such a port is a link.
        let binding = Arc::new(Binding::Passive { listener: ListenerId(0), label: String::new() });
        let mains = portion
            .iter()
            .flat_map(|it| it.network.ports.iter().skip(self.ports.len()).zip(&it.added));
        for (main, added) in Vec::from_iter(mains) {
            let lost = "a direct link to a peer was lost as soon as it was made";
            let (link, handle) = (*by_peer.get(&added.peer).ok_or(lost)?, self.ports.len());
            let channel = ChannelName { dialler: added.dialler, index: added.index };
            self.ports.push(Port::added(main, binding.clone()));
            self.pairings.insert(handle, Pairing { link, peer: added.peer, channel });
            self.shortcuts.dialled.extend((added.dialler == self.greeting.id).then_some(handle));
            if *links.role(link) == Role::Shortcut {
                links.set_role(link, Role::Joined);
            }
        }
        links
            .with_role(|role| *role == Role::Shortcut)
            .into_iter()
            .for_each(|link| links.close(link));
        Ok(())
    }
}
