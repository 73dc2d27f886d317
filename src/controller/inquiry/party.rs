//! The connectors that an inquiry can ask or be asked by, and how their links name ports and messages.

use crate::controller::attempt::Context;
use crate::controller::seat::Way;
use crate::controller::types::{LinkId, PartnerId};
use crate::round::{Attachment, NeighbourId, Operation, Var};
use crate::vm::Message;
use crate::wire::{Capabilities, Cargo, Firing, Frame, Inquiry, Malformed};

/// The messages of one frame hold no more than this. Of a longer one, only a digest is sent.
const MAX_CARGO_BYTES: usize = 32 << 10;

/// Unlike a link's number, it never comes to mean someone else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Party {
    Neighbour(NeighbourId),
    /// At a seat, or at the other end of the uplink.
    Partner(PartnerId),
}

impl Party {
    pub(super) fn link(self, cx: &Context<'_>) -> Option<LinkId> {
        match self {
            Party::Neighbour(id) => cx.neighbours.link(id),
            Party::Partner(id) => cx.partners.present(id).and(cx.partners.link_to(id)),
        }
    }

    /// Its link, if it knows of inquiries.
    pub(super) fn line(self, cx: &Context<'_>) -> Option<LinkId> {
        let knows = |&link: &LinkId| cx.links.peer(link).capabilities.contains(Capabilities::WHY);
        self.link(cx).filter(knows)
    }

    pub(super) fn send(self, cx: &mut Context<'_>, inquiry: Inquiry) {
        if let Some(link) = self.line(cx) {
            cx.links.send(link, &Frame::Inquiry(Box::new(inquiry)));
        }
    }

    /// Whether it has dialled this peer from another side.
    pub(super) fn is_client(self, cx: &Context<'_>) -> bool {
        let Party::Partner(id) = self else { return false };
        cx.partners.get(id).is_none_or(|partner| partner.way != Way::Uplink)
    }

    /// The ports whose channels it shares with this peer, each with its variable on their link.
    pub(super) fn ports(self, cx: &Context<'_>) -> Vec<(usize, Var)> {
        match self {
            Party::Neighbour(id) => {
                let ports = cx.view.layout().ports.iter().enumerate();
                let shared = ports.filter_map(|(handle, attachment)| match *attachment {
                    Attachment::Link { var, neighbour } if neighbour == id => Some((handle, var)),
                    _ => None,
                });
                shared.collect()
            }
            Party::Partner(id) => {
                let ports = cx.partners.get(id).into_iter().flat_map(|it| it.ports.iter().copied());
                let ports = ports.zip((0..).map(Var));
                ports.filter(|&(handle, _)| !cx.partners.queues.contains(handle)).collect()
            }
        }
    }

    /// Puts a supposed round into the terms of its link. A client is told of no message that it has
    /// not been sent already.
    pub(super) fn describe(self, cx: &Context<'_>, round: &[Operation]) -> Vec<Firing> {
        let (is_client, mut room) = (self.is_client(cx), MAX_CARGO_BYTES);
        let firing = |(handle, var): (usize, Var)| {
            let (_, message) = round.iter().find(|it| it.0 == handle)?;
            let puts = !cx.solver.store().network.ports[handle].port.is_in();
            let cargo = match message.as_ref().filter(|_| puts) {
                Some(it) if is_client && cx.solver.payload(handle, |sent| sent == it).is_none() => {
                    Cargo::Unknown
                }
                Some(message) if message.len() <= room && !is_client => {
                    room -= message.len();
                    Cargo::Whole(message.clone())
                }
                Some(message) => Cargo::Digest(Cargo::digest(message)),
                None => Cargo::Unknown,
            };
            Some(Firing { var, cargo })
        };
        self.ports(cx).into_iter().filter_map(firing).take(Inquiry::MAX_FIRINGS).collect()
    }

    /// The reverse: what it would do at the outer ends of this peer's ports.
    pub(super) fn interpret(
        self,
        cx: &Context<'_>,
        firings: Vec<Firing>,
    ) -> Result<Vec<Operation>, Malformed> {
        let mut ports = if firings.is_empty() { Vec::new() } else { self.ports(cx) };
        let store = cx.solver.store();
        let operation = |Firing { var, cargo }| {
            let place = ports.iter().position(|it| it.1 == var);
            let place =
                place.ok_or(Malformed::Frame("an inquiry about a port that is not its own"));
            let (handle, _) = ports.swap_remove(place?);
            let message: Option<Message> = match cargo {
                _ if !store.network.ports[handle].port.is_in() => None,
                Cargo::Whole(it) => {
                    Some(it).filter(|it| it.len() <= store.limits.max_message_bytes)
                }
                Cargo::Digest(wanted) => {
                    cx.solver.payload(handle, |it| Cargo::digest(it) == wanted)
                }
                Cargo::Unknown => None,
            };
            Ok((handle, message))
        };
        firings.into_iter().map(operation).collect()
    }
}
