//! The ports that dial one address, and the dialler's steps: hello, then confirm or try again.

use super::port::{ChannelName, Port};
use super::{Handshakes, Met, SECOND_UPLINK, Stage};
use crate::controller::link::Links;
use crate::controller::types::{DialId, Event, LinkId, Moment};
use crate::wire::{Frame, Greeting, Hello, MAX_HANDSHAKE_BYTES, Version};

const LISTENER_TOO_OLD: &str =
    "is of a release of reowolf that is too old for an open port or a queue; upgrade it";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DialState {
    Down,
    /// It said hello then, and has a link whose handshake is unfinished.
    Greeting(Moment),
    /// The same, but it waits its turn for a seat. The listener's answer took so long.
    Queued {
        round_trip_us: u64,
    },
    Up,
}

#[derive(Debug)]
pub(super) struct Dial {
    pub ports: Vec<usize>,
    pub first_index: u32,
    pub is_open: bool,
    pub state: DialState,
    /// What its next link speaks.
    pub version: Version,
}

impl Dial {
    /// Whether it is open, and may have to share rounds with whoever it reaches.
    pub fn is_open_uplink(&self, ports: &[Port]) -> bool {
        self.is_open && self.ports.iter().any(|&handle| ports[handle].asked_queue == 0)
    }

    fn hello(&self, all: &[Port], greeting: Greeting) -> Frame {
        Frame::Hello(Box::new(Hello {
            greeting: Greeting { is_open: self.is_open, ..greeting },
            first_index: self.first_index,
            ports: self.ports.iter().filter_map(|&it| all[it].as_dialled()).collect(),
            queues: self.ports.iter().map(|&it| all[it].asked_queue).collect(),
            types: self.ports.iter().map(|&it| all[it].carries.as_ref()).collect(),
        }))
    }

    /// How long its hello took to be answered, if the answer has just come.
    pub fn round_trip_us(&self, now: Moment) -> u64 {
        match self.state {
            DialState::Greeting(since) => now.0 - since.0,
            DialState::Queued { round_trip_us } => round_trip_us,
            DialState::Down | DialState::Up => 0,
        }
    }
}

impl Handshakes {
    pub fn dialled(&mut self, links: &mut Links, id: DialId, link: LinkId) {
        let dial = self.dials.get_mut(&id).filter(|dial| dial.state == DialState::Down);
        let Some(dial) = dial.filter(|_| self.stage != Stage::Paused) else {
            return links.close(link);
        };
        dial.state = DialState::Greeting(links.now());
        let resumable = links.offer_to_resume(link, id, dial.version);
        if dial.is_open {
            links.expect_answer(link);
        }
        links.begin(link, dial.version);
        links.send(link, &dial.hello(&self.ports, Greeting { resumable, ..self.greeting }));
    }

    /// The sentence for ports that dial one address and are more than any listener would read.
    pub fn too_many_ports(&self, links: &Links) -> Option<String> {
        let greeting = Greeting { resumable: links.longest_offer(), ..self.greeting };
        let is_long = |it: &&Dial| !it.hello(&self.ports, greeting).fits_handshake(it.version);
        let dial = self.dials.values().find(is_long)?;
        let (count, first) = (dial.ports.len(), &self.ports[*dial.ports.first()?].name);
        let room = format!("more than the {} KiB that a listener reads", MAX_HANDSHAKE_BYTES >> 10);
        Some(match count {
            1 => format!("port `{first}` takes {room}, with its label; shorten that"),
            _ => format!(
                "the {count} ports that dial the address of port `{first}` take {room}, with their \
                 labels; shorten those, or spread the ports over several addresses"
            ),
        })
    }

    pub(super) fn dial_again(&mut self, links: &mut Links, id: DialId) {
        self.dials.entry(id).and_modify(|dial| dial.state = DialState::Down);
        self.dial_if_down(links, id);
    }

    pub fn dial_if_down(&self, links: &mut Links, id: DialId) {
        if self.stage != Stage::Paused && self.dials[&id].state == DialState::Down {
            links.emit(Event::Dial(id));
        }
    }

    pub(super) fn fall_back(
        &mut self,
        links: &mut Links,
        link: LinkId,
        id: DialId,
        older: Version,
    ) -> Met {
        if self.dials[&id].is_open || self.asks_for_queue(&self.dials[&id].ports) {
            return self.refused(links, link, LISTENER_TOO_OLD);
        }
        tracing::debug!(peer = links.name(link), "falling back to version {older}");
        self.dials.entry(id).and_modify(|dial| dial.version = older);
        self.abandon(links, link);
        Met::Nothing
    }

    pub(super) fn refused(&mut self, links: &mut Links, link: LinkId, what: &str) -> Met {
        let text = format!("the listener at {} {what}", links.name(link));
        self.abandon(links, link);
        Met::Refused(text)
    }

    pub(super) fn welcomed(
        &mut self,
        links: &mut Links,
        link: LinkId,
        id: DialId,
        peer: Greeting,
    ) -> Met {
        let Dial { first_index, is_open, .. } = self.dials[&id];
        let round_trip_us = self.dials[&id].round_trip_us(links.now());
        let ports = self.dials[&id].ports.clone();
        let leaves_side = (is_open || peer.is_open) && self.shares(&ports);
        if leaves_side && !peer.may_cross_sides()
            || self.asks_for_queue(&ports) && !peer.may_queue()
        {
            return self.refused(links, link, LISTENER_TOO_OLD);
        }
        if leaves_side && *self.uplink.get_or_insert(id) != id {
            return self.refused(links, link, &format!("is of another side, but {SECOND_UPLINK}"));
        }
        links.settle_resuming(link, id, &peer);
        links.send(link, &Frame::Confirm);
        self.dials.entry(id).and_modify(|dial| dial.state = DialState::Up);
        self.pair(
            &ports,
            link,
            peer.id,
            ChannelName { dialler: self.greeting.id, index: first_index },
        );
        self.join(links, link, peer, &ports, leaves_side);
        if leaves_side { Met::Uplink { ports, round_trip_us } } else { self.met_queues(ports) }
    }
}
