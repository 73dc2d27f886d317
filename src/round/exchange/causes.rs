//! Causal consistency across peers.
//!
//! Within a peer, a component reads only what has been put. A child's row may also have read a
//! message that was put in another branch with the same contents, so each of its puts comes with
//! the variables that it waited for. A leaf is sound if those dependencies have no cycle.

use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::Demand;
use crate::round::model::wiring::ActorId;
use crate::round::search::branch::Branch;
use crate::round::search::graph::Clash;
use crate::round::search::groups::Group;
use crate::round::search::notes::Blame;
use crate::round::{Predicate, Var};
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

#[derive(Clone, Debug, Default)]
struct Trace {
    /// The last leaf at which the channel was entered, and the last at which it was left.
    entered: u64,
    left: u64,
    /// The inputs of the subtree that its message depends on.
    inputs: Predicate,
}

/// What came of starting to walk a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Entry {
    Entered,
    /// Its message has no causes, or it was walked before.
    Skipped,
}

/// A depth-first walk against the flow of messages.
#[derive(Debug, Default)]
pub(crate) struct Causes {
    leaf: u64,
    traces: Vec<Trace>,
    /// Each channel being walked, with the first variable not looked at yet.
    path: Vec<(ChannelId, Var)>,
    /// The variables at which the walks of this leaf have found that nothing lies beyond, and those
    /// of them that are inputs of the subtree. Other walks pass over them, 64 at a time.
    sources: Predicate,
    outside: Predicate,
}

impl Causes {
    /// Fails if a message of the leaf is read but never put, or is its own cause.
    #[inline]
    pub fn check(&mut self, branch: &mut Branch, group: &Group) -> Result<(), Clash> {
        self.leaf += 1;
        self.sources.clear();
        self.outside.clear();
        for &id in group.downward() {
            let channel = branch.channel(id);
            if matches!(channel.demand, Demand::Exactly(_)) && channel.token.is_none() {
                let clash =
                    branch.clash(&[channel.demand_node], Some(Blame::Silent(PortId::output(id))));
                branch.blame_blocked(group);
                return Err(clash);
            }
        }
        group.shared().iter().try_for_each(|&channel| self.walk(branch, channel))
    }

    /// The subtree's inputs that the message on `channel` depends on, at the leaf just checked.
    #[inline]
    pub fn inputs(&self, channel: ChannelId) -> Option<&Predicate> {
        let trace = self.traces.get(channel.0 as usize)?;
        (trace.left == self.leaf && !trace.inputs.is_empty()).then_some(&trace.inputs)
    }

    /// Starts on `channel`. Fails if it is on the path already.
    fn enter(&mut self, branch: &mut Branch, channel: ChannelId) -> Result<Entry, Clash> {
        if branch
            .channel(channel)
            .token
            .as_ref()
            .is_none_or(|token| token.causes == PredicateId::EMPTY)
        {
            return Ok(Entry::Skipped);
        }
        self.traces.resize_with(branch.wiring().routes().len(), Trace::default);
        let trace = &mut self.traces[channel];
        if trace.left == self.leaf {
            return Ok(Entry::Skipped);
        }
        if std::mem::replace(&mut trace.entered, self.leaf) == self.leaf {
            let clash = branch.clash(&[], Some(Blame::Silent(PortId::output(channel))));
            let cycle = self.path.iter().skip_while(|(other, _)| *other != channel);
            branch.blame_messages(cycle.map(|&(channel, _)| channel));
            return Err(clash);
        }
        trace.inputs.clear();
        self.path.push((channel, Var(0)));
        Ok(Entry::Entered)
    }

    fn walk(&mut self, branch: &mut Branch, start: ChannelId) -> Result<(), Clash> {
        self.path.clear();
        self.enter(branch, start)?;
        while let Some(&(channel, from)) = self.path.last() {
            let (top, token) = (self.path.len() - 1, branch.channel(channel).token.as_ref());
            let causes = token.map_or(PredicateId::EMPTY, |token| token.causes);
            let causes = branch.mail().predicates().get(causes);
            let Some(var) = causes.first_beside(from, &self.sources) else {
                count(Work::Steps, 1 + causes.bytes() / 8);
                self.traces[channel].inputs.extend(&causes.common(&self.outside));
                self.traces[channel].left = self.leaf;
                self.path.pop();
                continue;
            };
            count(Work::Steps, 1);
            // A plain socket's variable has no channel.
            if let Some(cause) = branch.wiring().channel_of(var) {
                if branch.channel(cause).putter() == ActorId::OUTSIDE {
                    self.outside.insert(var);
                    self.sources.insert(var);
                } else if self.enter(branch, cause)? == Entry::Entered {
                    continue;
                } else if let Some(more) = self.inputs(cause).cloned() {
                    self.traces[channel].inputs.extend(&more);
                } else {
                    self.sources.insert(var);
                }
            }
            self.path[top].1 = Var(var.0 + 1);
        }
        Ok(())
    }
}
