//! Holds the checker's rounds against those that the runtime's solver finds in the same state.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::blocks::LocalId;
use super::checker::{Cutoff, Settings};
use super::search::{Leaf, RoundSearch};
use crate::round::{Explorer, Store};
use crate::vm::{ChannelId, ComponentId, Message, Network};

/// The message on each channel, and the state afterwards unless a component breaks down.
type Transition = (Vec<Option<Message>>, Option<Vec<u8>>);

pub(super) struct CrossCheck {
    store: Store,
    explorer: Explorer,
}

impl CrossCheck {
    pub fn new(network: &Network, settings: &Settings) -> CrossCheck {
        let mut store = Store::new(network.clone(), settings.limits);
        // If this fails there is no first state, and so nothing to compare.
        let _ = store.prepare(&mut { u64::MAX });
        let explorer =
            Explorer::by_port(&store, |port| settings.messages_on(port), settings.max_branches);
        CrossCheck { store, explorer }
    }

    pub fn agrees(&mut self, rounds: &mut RoundSearch, state: &[LocalId]) -> Result<bool, Cutoff> {
        let network = &mut self.store.network;
        let channels = (0..network.channels.len() as u32).map(ChannelId);
        let components = (0..).map(ComponentId).zip(&mut network.components);
        for ((id, component), &local) in components.zip(state) {
            component.machine.load(&network.program, &mut rounds.blocks.saved(id, local));
        }
        let mut theirs = BTreeSet::<Transition>::new();
        let exploration = self.explorer.explore(&mut self.store, |mut round| {
            let messages = channels.clone().map(|it| round.message(it).cloned()).collect();
            let mut next = Vec::new();
            theirs.insert((messages, round.save(&mut next).ok().map(|()| next)));
        });
        let mut ours = BTreeSet::<Transition>::new();
        let searched = rounds.search(state, |branch, leaf| {
            let blocks = &branch.blocks;
            let message = |channel| branch.message(channel).map(|id| blocks.message(id).clone());
            let next = || {
                let locals = (0..).map(ComponentId).zip(&branch.next);
                locals.flat_map(|(id, &local)| blocks.saved(id, local)).copied().collect()
            };
            if !matches!(leaf, Leaf::Fault(_)) {
                let messages = channels.clone().map(message).collect();
                ours.insert((messages, (leaf == Leaf::Round).then(next)));
            }
            ControlFlow::Continue(())
        });
        if !exploration.is_cut_short && searched.is_ok() {
            Ok(ours == theirs)
        } else {
            Err(Cutoff::Branches)
        }
    }
}
