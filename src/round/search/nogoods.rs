//! What the search has learnt: small sets of circumstances under which nothing new is to be found.
//!
//! They keep a dead end from being explored again along every path that leads to it. One kind is
//! about channels alone. The other also names the state that a component is paused in, whichever
//! way it got there, which tames a component that tests many ports in turn.

use std::cell::Cell;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::actor::State;
use super::graph::{Assumption, Cause, Clash, Graph, Node, NodeId};
use super::notes::NoteId;
use super::states::States;
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Demand, RowId};
use crate::round::model::token::Token;
use crate::round::model::wiring::ActorId;
use crate::round::{Claim, Span};
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

/// A longer nogood is unlikely to apply again, unless it is about the ports of one component.
const MAX_LITERALS: usize = 16;
/// A component that has read more than this is described by its state instead of by its reads.
const MAX_READS: usize = 3;
/// Learning stops at this much memory.
const MAX_BYTES: usize = 64 << 20;
/// Only the latest nogoods of a channel or a state are consulted.
const MAX_WATCHED: usize = 32;

/// One circumstance of a nogood.
#[derive(Clone, Debug)]
enum Literal {
    Fires(ChannelId, bool),
    Carries(ChannelId, Token),
    Demands(ChannelId, Demand),
    Claims(ChannelId, Claim),
    /// A table has taken this unlisted row.
    Rest(ActorId, RowId),
    Unused(PortId),
    Inputs(ActorId, PredicateId),
}

/// A nogood, as an entry in the list of one channel or one state.
#[derive(Clone, Copy, Debug)]
struct Watch {
    literals: Span,
    /// The component's state, if the nogood names one.
    state: Span,
    note: NoteId,
    next: Option<u32>,
    /// The literal that was last found not to hold. It is the likeliest not to, so it is tried first.
    blocker: u32,
}

/// What [`Nogoods::learn`] made of a conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Learnt {
    Nothing,
    Channels,
    /// A nogood that names the state of this component.
    StateOf(ActorId),
}

/// The component whose question has run out of answers.
pub(crate) struct Asker<F> {
    pub actor: ActorId,
    pub ports: usize,
    /// Appends the state that it is paused in, and tells whether that could be done.
    pub describe: F,
}

#[derive(Debug, Default)]
pub(crate) struct Nogoods {
    literals: Vec<Literal>,
    states: Vec<u8>,
    watches: Vec<Watch>,
    /// The latest watch of each channel. Empty until there has been one.
    by_channel: Vec<Option<u32>>,
    /// The channels that have one.
    watched: Vec<ChannelId>,
    by_state: FxHashMap<u64, u32>,
    /// Whether each actor has a state in `by_state`. Empty while none has.
    has_states: Vec<bool>,
    scratch: Vec<u8>,
    comparisons: Cell<u64>,
    /// The literals that have been looked at since the search last charged for them.
    looked: u64,
}

impl Nogoods {
    #[inline]
    pub fn clear(&mut self) {
        let Nogoods {
            literals,
            states,
            watches,
            by_channel,
            watched,
            by_state,
            has_states,
            scratch: _,
            comparisons: _,
            looked: _,
        } = self;
        if !watches.is_empty() {
            literals.clear();
            states.clear();
            watches.clear();
            watched.drain(..).for_each(|channel| by_channel[channel] = None);
            by_state.clear();
            has_states.clear();
        }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.literals[..]) + self.states.len() + 2 * size_of_val(&self.watches[..])
    }

    #[inline(always)]
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.looked)
    }

    /// Remembers that nothing new follows from the steps of the conflict, which all still stand.
    pub fn learn(
        &mut self,
        states: &States,
        graph: &Graph,
        asker: Option<Asker<impl FnOnce(&mut Vec<u8>) -> bool>>,
    ) -> Learnt {
        let nodes = &graph.conflict().nodes;
        let max_literals = MAX_LITERALS + asker.as_ref().map_or(0, |asker| 2 * asker.ports);
        if nodes.len() > max_literals || self.bytes() > MAX_BYTES {
            return Learnt::Nothing;
        }
        let start = self.literals.len();
        let by_state = asker.filter(|asker| {
            let node = states.actor(asker.actor).node;
            nodes.contains(&node) && !is_short(graph, node)
        });
        let skipped = by_state.as_ref().map(|asker| states.actor(asker.actor).node);
        let is_told = nodes.iter().all(|&node| {
            Some(node) == skipped || self.tell(states, graph, node, start + max_literals)
        });
        let learnt = match by_state {
            _ if !is_told => Learnt::Nothing,
            Some(asker) => self.watch_state(states, graph, asker, start),
            None => self.watch_channels(states, graph.conflict().note, start),
        };
        if learnt == Learnt::Nothing {
            self.literals.truncate(start);
        }
        debug_assert!(
            self.literals[start..].iter().all(|literal| match literal {
                Literal::Unused(_) => true,
                literal => literal.holds(states),
            }),
            "a nogood describes the branch that it is learnt in"
        );
        learnt
    }

    /// Adds literals that imply `node`, and tells whether a few were enough.
    fn tell(&mut self, states: &States, graph: &Graph, mut node: NodeId, most: usize) -> bool {
        while !graph.is_fact(node) {
            if self.literals.len() >= most {
                return false;
            }
            count(Work::Steps, 1);
            let Node { cause, parents: [before, read], .. } = *graph.node(node);
            let literal = match cause {
                Cause::Read(_) if self.tell(states, graph, read, most) => {
                    node = before;
                    continue;
                }
                Cause::Read(_) | Cause::Hidden => None,
                Cause::Unused(end) => Some(Literal::Fires(end.channel(), false)),
                Cause::Firing(id) => {
                    let channel = states.channel(id);
                    channel.is_settled().then(|| Literal::Fires(id, channel.fires()))
                }
                Cause::Demand(id) => Some(Literal::Demands(id, states.channel(id).demand)),
                Cause::Rest(table) => Some(Literal::Rest(table, states.actor(table).row)),
                Cause::Claim(id) => states.claim(id).map(|(claim, _)| Literal::Claims(id, claim)),
                Cause::Token(id) => {
                    states.channel(id).token.clone().map(|token| Literal::Carries(id, token))
                }
            };
            return literal.map(|literal| self.literals.push(literal)).is_some();
        }
        true
    }

    /// Makes a nogood of the literals from `start` on, and lists it under each of their channels.
    fn watch_channels(&mut self, states: &States, note: NoteId, start: usize) -> Learnt {
        let literals = Span::since(start, &self.literals);
        if !(1..=MAX_LITERALS).contains(&(literals.count() as usize)) {
            return Learnt::Nothing;
        }
        for literal in &self.literals[start..] {
            if let Literal::Fires(channel, _)
            | Literal::Carries(channel, _)
            | Literal::Claims(channel, _)
            | Literal::Demands(channel, _) = *literal
            {
                self.by_channel.resize(states.channel_count(), None);
                let next = self.by_channel[channel].replace(self.watches.len() as u32);
                self.watched.extend(next.is_none().then_some(channel));
                self.watches.push(Watch {
                    literals,
                    state: Span::default(),
                    note,
                    next,
                    blocker: literals.start,
                });
            }
        }
        Learnt::Channels
    }

    /// Makes a nogood of the literals from `start` on, and lists it under the asker's state.
    fn watch_state(
        &mut self,
        states: &States,
        graph: &Graph,
        Asker { actor: asker, describe, .. }: Asker<impl FnOnce(&mut Vec<u8>) -> bool>,
        start: usize,
    ) -> Learnt {
        for &assumption in &graph.conflict().assumptions {
            self.literals.push(match assumption {
                Assumption::Everything => return Learnt::Nothing,
                Assumption::Unused(end) if states.channel(end.channel()).holder(end) == asker => {
                    Literal::Unused(end)
                }
                Assumption::Inputs(actor) if actor == asker => {
                    Literal::Inputs(asker, states.actor(asker).predicate)
                }
                _ => continue,
            });
        }
        let Some(key) = self.fingerprint(describe) else { return Learnt::Nothing };
        let literals = Span::since(start, &self.literals);
        let state_start = self.states.len();
        self.states.extend_from_slice(&self.scratch);
        let state = Span::since(state_start, &self.states);
        let next = self.by_state.insert(key, self.watches.len() as u32);
        self.watches.push(Watch {
            literals,
            state,
            note: graph.conflict().note,
            next,
            blocker: literals.start,
        });
        self.has_states.resize(states.actor_count(), false);
        self.has_states[asker] = true;
        Learnt::StateOf(asker)
    }

    /// Leaves a paused component's state in the scratch buffer, and returns its hash.
    fn fingerprint(&mut self, describe: impl FnOnce(&mut Vec<u8>) -> bool) -> Option<u64> {
        self.scratch.clear();
        let is_described = describe(&mut self.scratch);
        count(Work::Steps, 1 + self.scratch.len() / 8);
        is_described.then(|| FxBuildHasher.hash_one(&self.scratch[..]))
    }

    /// Fails if `channel`, just settled or given its message, completes a nogood.
    #[inline(always)]
    pub fn check_channel(
        &mut self,
        channel: ChannelId,
        states: &States,
        graph: &mut Graph,
    ) -> Result<(), Clash> {
        match self.by_channel.get(channel.0 as usize) {
            Some(&Some(first)) => self.check_watches(first, states, graph),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn check_watches(
        &mut self,
        first: u32,
        states: &States,
        graph: &mut Graph,
    ) -> Result<(), Clash> {
        let found = self.first_holding(Some(first), states, |_, _| true);
        found.map_or(Ok(()), |watch| Err(self.invoke(watch, NodeId::FACT, states, graph)))
    }

    /// Fails if the state that `actor` is paused in completes a nogood. `describe` is as in an
    /// [`Asker`].
    #[inline]
    pub fn check_state(
        &mut self,
        actor: ActorId,
        states: &States,
        graph: &mut Graph,
        describe: impl FnOnce(&mut Vec<u8>) -> bool,
    ) -> Result<(), Clash> {
        if self.has_states.get(actor.0 as usize) != Some(&true) {
            return Ok(());
        }
        let Some(key) = self.fingerprint(describe) else { return Ok(()) };
        let found = self.first_holding(self.by_state.get(&key).copied(), states, |all, watch| {
            all.states[watch.state.range()] == all.scratch
        });
        found.map_or(Ok(()), |watch| {
            Err(self.invoke(watch, states.actor(actor).node, states, graph))
        })
    }

    /// The first watch of a list that `applies`, and whose literals all hold.
    fn first_holding(
        &mut self,
        mut next: Option<u32>,
        states: &States,
        applies: impl Fn(&Nogoods, &Watch) -> bool,
    ) -> Option<Watch> {
        for _ in 0..MAX_WATCHED {
            let place = next? as usize;
            let watch @ Watch { literals, blocker, .. } = self.watches[place];
            next = watch.next;
            if !applies(self, &watch) {
                continue;
            }
            let places = (blocker..literals.end).chain(literals.start..blocker);
            let fails = |&at: &u32| {
                count(Work::Steps, 1);
                self.looked += 1;
                !self.literals[at as usize].holds(states)
            };
            match places.into_iter().find(fails) {
                Some(at) => self.watches[place].blocker = at,
                None => return Some(watch),
            }
        }
        None
    }

    /// How often a nogood has held because two messages, or two states, were equal.
    pub fn comparisons(&self) -> u64 {
        self.comparisons.get()
    }

    /// Makes a conflict of `node` and of the steps by which a nogood has come to hold.
    fn invoke(&self, watch: Watch, node: NodeId, states: &States, graph: &mut Graph) -> Clash {
        let (clash, literals) =
            (graph.clash(&[node], None), &self.literals[watch.literals.range()]);
        if watch.state.count() > 0 || literals.iter().any(|it| it.compares_contents(states)) {
            self.comparisons.set(self.comparisons.get() + 1);
        }
        graph.offer_note(watch.note);
        for literal in literals {
            match *literal {
                Literal::Fires(id, _) => graph.blame([states.channel(id).firing_node]),
                Literal::Carries(id, _) => graph.blame([states.channel(id).token_node]),
                Literal::Demands(id, _) => graph.blame([states.channel(id).demand_node]),
                Literal::Claims(id, _) => graph.blame(states.claim(id).map(|(_, node)| node)),
                Literal::Rest(table, _) => graph.blame([states.actor(table).node]),
                Literal::Unused(end) => graph.assume(Assumption::Unused(end)),
                Literal::Inputs(actor, _) => graph.assume(Assumption::Inputs(actor)),
            }
        }
        clash
    }
}

impl Literal {
    /// Whether it is about a message, and the channel has another than that very one.
    fn compares_contents(&self, states: &States) -> bool {
        let Literal::Carries(id, token) = self else { return false };
        let both = token.message.as_ref().zip(states.channel(*id).message());
        both.is_some_and(|(learnt, present)| !learnt.ptr_eq(present))
    }

    #[inline]
    fn holds(&self, states: &States) -> bool {
        match self {
            Literal::Fires(id, fires) => states.channel(*id).firing == (*fires).into(),
            Literal::Carries(id, token) => states.channel(*id).token.as_ref() == Some(token),
            Literal::Demands(id, demand) => states.channel(*id).demand == *demand,
            Literal::Claims(id, claim) => states.claim(*id).is_some_and(|made| made.0 == *claim),
            Literal::Rest(table, row) => {
                states.actor(*table).state == State::Unlisted && states.actor(*table).row == *row
            }
            Literal::Inputs(actor, inputs) => states.actor(*actor).predicate == *inputs,
            Literal::Unused(end) => !states.channel(end.channel()).is_used(*end),
        }
    }
}

/// Whether a component came to `node` by a few reads of channels and nothing else.
fn is_short(graph: &Graph, mut node: NodeId) -> bool {
    for _ in 0..=MAX_READS {
        if graph.is_fact(node) {
            return true;
        }
        let [before, read] = graph.node(node).parents;
        if !graph.is_fact(read) && graph.node(read).cause == Cause::Hidden {
            return false;
        }
        node = before;
    }
    false
}
