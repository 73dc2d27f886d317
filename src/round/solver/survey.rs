//! What can be told of a waiting offer without a search: where its ports lead, and what has crossed
//! them.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Solver;
use crate::round::model::direction::Direction;
use crate::round::search::words::refused_by_partner;
use crate::round::{Attachment, Note, PayloadId, Supply};
use crate::vm::{Message, PortId};

/// A walk follows no more channels than this.
const MAX_STEPS: usize = 128;

/// The handle of each main port, by its outer end in the flattened network.
#[derive(Debug)]
pub struct Atlas(FxHashMap<PortId, usize>);

/// The main ports that a walk has reached, the nearest first.
#[derive(Clone, Debug, Default)]
pub struct Reached {
    /// Their handles.
    pub ports: Vec<usize>,
    /// The walk stopped before it had reached all.
    pub is_partial: bool,
}

impl Solver {
    /// It holds for the connector's life.
    pub fn atlas(&self) -> Atlas {
        let outer = self.engines.flattened().outer().iter().copied().zip(0..);
        let is_real = |&(_, it): &(_, usize)| !matches!(self.layout.ports[it], Attachment::Loop(_));
        Atlas(outer.filter(is_real).collect())
    }

    /// The main port that this one leads to, with nothing but forwarders between them.
    pub fn across(&self, atlas: &Atlas, handle: usize) -> Option<usize> {
        atlas.0.get(&self.engines.flattened().outer()[handle].other()).copied()
    }

    /// Where what is put on these ports could go, and where what is got from them could come from.
    pub fn walk(&self, atlas: &Atlas, handles: impl Iterator<Item = usize>) -> Reached {
        let wiring = self.engines.flattened();
        let starts = handles.take(MAX_STEPS).map(|handle| wiring.outer()[handle].other());
        let mut ends: VecDeque<_> = starts.collect();
        let (mut reached, mut seen, mut steps) = (Reached::default(), FxHashSet::default(), 0);
        while let Some(end) = ends.pop_front() {
            let holders = wiring.route(end.channel()).holders;
            let Some(component) = wiring.component(holders[Direction::of(end)]) else {
                let handle = atlas.0.get(&end).filter(|it| !reached.ports.contains(it));
                reached.ports.extend(handle);
                continue;
            };
            if !seen.insert((component, end.is_in())) {
                continue;
            }
            // A drain or a spout has ports of one direction only, and those fire together.
            let ports = &self.store.network.components[component].ports;
            let passes_on = ports.iter().any(|port| port.is_in() != end.is_in());
            let onward = ports.iter().filter(|port| !passes_on || port.is_in() != end.is_in());
            for next in onward.map(|&port| wiring.end(port)).filter(|&next| next != end) {
                if steps == MAX_STEPS {
                    reached.is_partial = true;
                    break;
                }
                steps += 1;
                ends.push_back(next.other());
            }
        }
        reached
    }

    /// Whether the report of the partner at a seat's port has a row in which that port fires.
    pub fn is_offered(&self, handle: usize) -> bool {
        let partners = self.partners();
        let seat = partners.place(handle).and_then(|(id, _)| partners.seat(id));
        seat.is_some_and(|seat| seat.report().is_some())
            && partners.port(handle).is_some_and(|port| port.is_offered)
    }

    /// The head of the queue at a port, if a search has been told of it.
    pub fn head(&self, handle: usize) -> Option<&Message> {
        match &self.partners().queues().get(handle)?.supply {
            Supply::Head(message) | Supply::Orphan(message) => Some(message),
            Supply::Nothing | Supply::Room | Supply::Spent => None,
        }
    }

    /// The port and the message, if this note says that a partner at this peer has refused one.
    pub fn refusal_in(&self, note: &Note) -> Option<(usize, Message)> {
        self.layout.open.iter().find_map(|&handle| {
            let message = self.partners().port(handle)?.last_refused()?;
            let name = &self.store.network.ports[handle].name;
            (refused_by_partner(name).text == note.text).then(|| (handle, message.clone()))
        })
    }

    /// The latest of the payloads that have crossed a main port in this attempt, and that `fits`.
    pub fn payload(&self, handle: usize, fits: impl Fn(&Message) -> bool) -> Option<Message> {
        if let Some(port) = self.partners().port(handle) {
            return port.payloads.iter().map(|sent| &sent.message).rfind(|it| fits(it)).cloned();
        }
        let (wiring, mail) = (self.branch().wiring(), self.branch().mail());
        let mailbox = wiring.route(wiring.outer()[handle].channel()).mailbox?;
        (0..).map_while(|id| mail.token(mailbox, PayloadId(id))?.message).filter(fits).last()
    }
}
