//! What the search has learnt: small sets of circumstances under which nothing new is to be found.
//!
//! They keep a dead end from being explored again along every path that leads to it. One kind is
//! about channels alone. The other also names the state that a component is paused in, whichever
//! way it got there, which tames a component that tests many ports in turn.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::branch::{Branch, Cause, Clash, Node, NodeId, Reliance};
use super::explain::NoteId;
use crate::round::exchange::mail::Token;
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::Demand;
use crate::round::model::wiring::{ActorId, side};
use crate::round::{Span, Store};
use crate::vm::{ChannelId, PortId};

/// A longer nogood is unlikely to apply again, unless it is about the ports of one component.
const MAX_LITERALS: usize = 16;
/// A component that has read more than this is described by its state instead of by its reads.
const MAX_READS: usize = 3;
const MAX_STATE_BYTES: usize = 4096;
/// Learning stops at this much memory.
const MAX_BYTES: usize = 64 << 20;
/// Only the latest nogoods of a channel or a state are consulted.
const MAX_WATCHED: usize = 32;

#[derive(Clone, Debug)]
enum Literal {
    Fires(ChannelId, bool),
    Carries(ChannelId, Token),
    Demands(ChannelId, Demand),
    Unused(PortId),
    Inputs(ActorId, PredicateId),
}

#[derive(Clone, Copy, Debug)]
struct Watch {
    literals: Span,
    /// The component's state, if the nogood names one.
    state: Span,
    note: NoteId,
    next: Option<u32>,
}

#[derive(Debug, Default)]
pub(crate) struct Nogoods {
    literals: Vec<Literal>,
    states: Vec<u8>,
    watches: Vec<Watch>,
    /// The latest watch of each channel. Empty while there are none.
    by_channel: Vec<Option<u32>>,
    by_state: FxHashMap<u64, u32>,
    /// Whether each actor has a state in `by_state`. Empty while none has.
    has_states: Vec<bool>,
    scratch: Vec<u8>,
}

impl Nogoods {
    #[inline]
    pub fn clear(&mut self) {
        if !self.watches.is_empty() {
            self.literals.clear();
            self.states.clear();
            self.watches.clear();
            self.by_channel.clear();
            self.by_state.clear();
            self.has_states.clear();
        }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.literals[..]) + self.states.len() + 2 * size_of_val(&self.watches[..])
    }

    fn chain(&self, first: Option<u32>) -> impl Iterator<Item = Watch> + '_ {
        let watch = |index: Option<u32>| index.map(|index| self.watches[index as usize]);
        std::iter::successors(watch(first), move |last| watch(last.next)).take(MAX_WATCHED)
    }
}

impl Branch {
    /// Remembers that nothing new follows from the steps of `self.conflict`, which all still stand.
    /// `asker` is the component whose question has just run out of answers. Returns whether the
    /// nogood names its state.
    pub fn remember(&mut self, store: &Store, asker: Option<ActorId>) -> bool {
        let max_literals = MAX_LITERALS + asker.map_or(0, |asker| 2 * self.ends(asker).len());
        if self.conflict.nodes.len() > max_literals || self.nogoods.bytes() > MAX_BYTES {
            return false;
        }
        let start = self.nogoods.literals.len();
        let by_state = asker.filter(|&asker| {
            let node = self.actors[asker].node;
            self.conflict.nodes.contains(&node) && !self.is_short(node)
        });
        let skipped = by_state.map(|asker| self.actors[asker].node);
        let is_told = (0..self.conflict.nodes.len()).all(|index| {
            let node = self.conflict.nodes[index];
            Some(node) == skipped || self.tell(node, start + max_literals)
        });
        let is_kept = is_told
            && match by_state {
                Some(asker) => self.watch_state(store, asker, start),
                None => {
                    self.nogoods.literals.len() - start <= MAX_LITERALS
                        && self.watch_channels(start)
                }
            };
        if !is_kept {
            self.nogoods.literals.truncate(start);
        }
        is_kept && by_state.is_some()
    }

    /// Whether a component came to `node` by a few reads of channels and nothing else.
    fn is_short(&self, mut node: NodeId) -> bool {
        for _ in 0..=MAX_READS {
            if node < self.base {
                return true;
            }
            let [before, read] = self.nodes[node].parents;
            if read >= self.base && self.nodes[read].cause == Cause::Hidden {
                return false;
            }
            node = before;
        }
        false
    }

    /// Adds literals that imply `node`, if a few will do.
    fn tell(&mut self, mut node: NodeId, max_length: usize) -> bool {
        while node >= self.base {
            if self.nogoods.literals.len() >= max_length {
                return false;
            }
            let Node { cause, parents: [before, read], .. } = self.nodes[node];
            let literal = match cause {
                Cause::Read(_) if self.tell(read, max_length) => {
                    node = before;
                    continue;
                }
                Cause::Read(_) | Cause::Hidden => None,
                Cause::Unused(end) => Some(Literal::Fires(end.channel(), false)),
                Cause::Fires(id) => self.channels[id].fires.map(|fires| Literal::Fires(id, fires)),
                Cause::Demand(id) => Some(Literal::Demands(id, self.channels[id].demand)),
                Cause::Token(id) => {
                    self.channels[id].token.clone().map(|token| Literal::Carries(id, token))
                }
            };
            return literal.map(|literal| self.nogoods.literals.push(literal)).is_some();
        }
        true
    }

    fn watch_channels(&mut self, start: usize) -> bool {
        let nogoods = &mut self.nogoods;
        let (literals, note) = (Span::since(start, &nogoods.literals), self.conflict.note);
        for literal in &nogoods.literals[start..] {
            if let Literal::Fires(channel, _)
            | Literal::Carries(channel, _)
            | Literal::Demands(channel, _) = *literal
            {
                nogoods.by_channel.resize(self.channels.len(), None);
                let next = nogoods.by_channel[channel].replace(nogoods.watches.len() as u32);
                nogoods.watches.push(Watch { literals, state: Span::default(), note, next });
            }
        }
        literals.count() > 0
    }

    fn watch_state(&mut self, store: &Store, asker: ActorId, start: usize) -> bool {
        for &reliance in &self.conflict.reliances {
            self.nogoods.literals.push(match reliance {
                Reliance::Everything => return false,
                Reliance::Unused(end) if self.holder(end) == asker => Literal::Unused(end),
                Reliance::Inputs(actor) if actor == asker => {
                    Literal::Inputs(asker, self.actors[asker].predicate)
                }
                _ => continue,
            });
        }
        let Some(key) = self.fingerprint(store, asker) else { return false };
        let nogoods = &mut self.nogoods;
        let literals = Span::since(start, &nogoods.literals);
        let state_start = nogoods.states.len();
        nogoods.states.extend_from_slice(&nogoods.scratch);
        let state = Span::since(state_start, &nogoods.states);
        let next = nogoods.by_state.insert(key, nogoods.watches.len() as u32);
        nogoods.watches.push(Watch { literals, state, note: self.conflict.note, next });
        nogoods.has_states.resize(self.actors.len(), false);
        nogoods.has_states[asker] = true;
        true
    }

    /// Leaves a paused component's state in the scratch buffer, and returns its hash.
    fn fingerprint(&mut self, store: &Store, actor: ActorId) -> Option<u64> {
        let machine = &store.network.components[self.component(actor)?].machine;
        let scratch = &mut self.nogoods.scratch;
        scratch.clear();
        scratch.extend(actor.0.to_le_bytes());
        // Refusals are charged to the plain sockets that were read.
        scratch.extend(self.mail.sockets_in(self.actors[actor].predicate).0.to_le_bytes());
        scratch.push(self.actors[actor].has_read_ghost.into());
        machine
            .save_paused(&store.network.program, MAX_STATE_BYTES, scratch)
            .then(|| FxBuildHasher.hash_one(&scratch[..]))
    }

    /// Fails if `channel`, just settled or given its message, completes a nogood.
    #[inline(always)]
    pub fn check_nogoods(&mut self, channel: ChannelId) -> Result<(), Clash> {
        match self.nogoods.by_channel.get(channel.0 as usize) {
            Some(&Some(first)) => self.check_watches(first),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn check_watches(&mut self, first: u32) -> Result<(), Clash> {
        let found = self.nogoods.chain(Some(first)).find(|watch| self.holds(watch));
        found.map_or(Ok(()), |watch| Err(self.invoke(watch, NodeId::FACT)))
    }

    /// Fails if the state that `actor` is paused in completes a nogood.
    #[inline]
    pub fn check_state(&mut self, store: &Store, actor: ActorId) -> Result<(), Clash> {
        if self.nogoods.has_states.get(actor.0 as usize) != Some(&true) {
            return Ok(());
        }
        let Some(key) = self.fingerprint(store, actor) else { return Ok(()) };
        let nogoods = &self.nogoods;
        let found = nogoods.chain(nogoods.by_state.get(&key).copied()).find(|watch| {
            nogoods.states[watch.state.range()] == nogoods.scratch && self.holds(watch)
        });
        found.map_or(Ok(()), |watch| Err(self.invoke(watch, self.actors[actor].node)))
    }

    fn holds(&self, watch: &Watch) -> bool {
        self.nogoods.literals[watch.literals.range()].iter().all(|literal| match literal {
            Literal::Fires(channel, fires) => self.channels[*channel].fires == Some(*fires),
            Literal::Carries(channel, token) => {
                self.channels[*channel].token.as_ref() == Some(token)
            }
            Literal::Demands(channel, demand) => self.channels[*channel].demand == *demand,
            Literal::Inputs(actor, inputs) => self.actors[*actor].predicate == *inputs,
            Literal::Unused(end) => !self.channels[end.channel()].used[side(*end)],
        })
    }

    fn invoke(&mut self, watch: Watch, node: NodeId) -> Clash {
        let clash = self.clash(&[node], None);
        self.conflict.note = watch.note;
        for literal in &self.nogoods.literals[watch.literals.range()] {
            match *literal {
                Literal::Fires(id, _) => self.conflict.nodes.push(self.channels[id].fires_node),
                Literal::Carries(id, _) => self.conflict.nodes.push(self.channels[id].token_node),
                Literal::Demands(id, _) => self.conflict.nodes.push(self.channels[id].demand_node),
                Literal::Unused(end) => self.conflict.reliances.push(Reliance::Unused(end)),
                Literal::Inputs(actor, _) => self.conflict.reliances.push(Reliance::Inputs(actor)),
            }
        }
        clash
    }
}
