//! Causal consistency across peers.
//!
//! Within a peer, a component reads only what has been put. A child's row may also have read a
//! message that was put in another branch with the same contents, so each of its puts comes with
//! the variables that it waited for. A leaf is sound if those dependencies have no cycle.

use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::Demand;
use crate::round::model::wiring::ActorId;
use crate::round::search::branch::{Branch, Clash};
use crate::round::search::explain::Blame;
use crate::round::search::groups::Group;
use crate::round::{Predicate, Var};
use crate::vm::{ChannelId, PortId};

#[derive(Clone, Debug, Default)]
struct Trace {
    /// The last leaf at which the wire was entered, and the last at which it was left.
    entered: u64,
    left: u64,
    /// The inputs of the subtree that its message depends on.
    inputs: Predicate,
}

/// A depth-first walk against the flow of messages.
#[derive(Debug, Default)]
pub(crate) struct Causes {
    leaf: u64,
    traces: Vec<Trace>,
    /// Each wire being walked, with the first variable not looked at yet.
    path: Vec<(ChannelId, Var)>,
}

impl Causes {
    /// Fails if a message of the leaf is read but never put, or is its own cause.
    #[inline]
    pub fn check(&mut self, branch: &mut Branch, group: &Group) -> Result<(), Clash> {
        self.leaf += 1;
        for &id in &group.downward {
            let channel = &branch.channels[id];
            if matches!(channel.demand, Demand::Exactly(_)) && channel.token.is_none() {
                let clash =
                    branch.clash(&[channel.demand_node], Some(Blame::Silent(PortId::output(id))));
                branch.blame_blocked(group);
                return Err(clash);
            }
        }
        group.shared.iter().try_for_each(|&wire| self.walk(branch, wire))
    }

    /// The subtree's inputs that the message on `wire` depends on, at the leaf just checked.
    #[inline]
    pub fn inputs(&self, wire: ChannelId) -> Option<&Predicate> {
        let trace = self.traces.get(wire.0 as usize)?;
        (trace.left == self.leaf && !trace.inputs.words().is_empty()).then_some(&trace.inputs)
    }

    /// Starts on `wire`, unless it has no causes or was walked before.
    fn enter(&mut self, branch: &mut Branch, wire: ChannelId) -> Result<bool, Clash> {
        if branch.channels[wire]
            .token
            .as_ref()
            .is_none_or(|token| token.causes == PredicateId::EMPTY)
        {
            return Ok(false);
        }
        self.traces.resize_with(branch.channels.len(), Trace::default);
        let trace = &mut self.traces[wire];
        if trace.left == self.leaf {
            return Ok(false);
        }
        if std::mem::replace(&mut trace.entered, self.leaf) == self.leaf {
            let clash = branch.clash(&[], Some(Blame::Silent(PortId::output(wire))));
            let cycle = self.path.iter().skip_while(|(other, _)| *other != wire);
            branch.conflict.nodes.extend(cycle.map(|&(wire, _)| branch.channels[wire].token_node));
            return Err(clash);
        }
        trace.inputs.clear();
        self.path.push((wire, Var(0)));
        Ok(true)
    }

    fn walk(&mut self, branch: &mut Branch, start: ChannelId) -> Result<(), Clash> {
        self.path.clear();
        self.enter(branch, start)?;
        while let Some(&(wire, from)) = self.path.last() {
            let (top, token) = (self.path.len() - 1, branch.channels[wire].token.as_ref());
            let Some(var) =
                token.and_then(|token| branch.mail.predicates.get(token.causes).first_from(from))
            else {
                self.traces[wire].left = self.leaf;
                self.path.pop();
                continue;
            };
            // A plain socket's variable has no wire.
            if let Some(&cause) = branch.wiring.wire_of_var.get(&var) {
                if branch.channels[cause].ends[0] == ActorId::OUTSIDE {
                    self.traces[wire].inputs.insert(var);
                } else if self.enter(branch, cause)? {
                    continue;
                } else if let Some(more) = self.inputs(cause).cloned() {
                    self.traces[wire].inputs.extend(&more);
                }
            }
            self.path[top].1 = Var(var.0 + 1);
        }
        Ok(())
    }
}
