//! The bodies of the frames that peers exchange while they connect.

use super::bytes::{Malformed, Reader, Writer};
use crate::round::{Predicate, VarEnd};

/// The most peers in a connector, and the most variables that they share.
pub(super) const MAX_PEERS: usize = 1 << 16;
const MAX_VARS: usize = 1 << 22;

/// What each end of a link says of itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Greeting {
    /// Its random identifier.
    pub id: u64,
    /// The silence after which it gives the other end up.
    pub peer_timeout_ms: u64,
    /// The longest message that it accepts.
    pub max_message_bytes: usize,
}

/// A dialler's ports.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hello {
    /// The dialler.
    pub greeting: Greeting,
    /// The place of the first of these ports among all that it dials.
    pub first_index: u32,
    /// Whether each gets, and its label.
    pub ports: Vec<(bool, String)>,
}

/// What the leader needs to know of one peer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Census {
    /// Its identifier.
    pub id: u64,
    /// A peer with a higher bias decides, wherever it is.
    pub bias: u8,
    /// How much is saved by deciding there.
    pub weight: u32,
    /// Its mode.
    pub preemptive: bool,
    /// How many of its ports are bound to plain sockets.
    pub raws: u32,
    /// How many variables it needs for reporting its lanes apart.
    pub selectors: u32,
    /// For each port that it dialled, the peer that it reached and whether the port gets.
    pub edges: Vec<(u64, bool)>,
}

/// One peer's place in the connector.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    /// `None` for the decider.
    pub parent: Option<u64>,
    /// Each child, with the ends in its subtree that are visible outside it.
    pub children: Vec<(u64, Vec<VarEnd>)>,
    /// The first variable of this peer and of each neighbour. A peer's variables are its dialled
    /// ports, then its plain sockets' ports, then its selectors.
    pub first_vars: Vec<(u64, u32)>,
    /// How many variables there are in all.
    pub vars: u32,
    /// Whether some peer is cooperative, and whether some peer is preemptive.
    pub modes: [bool; 2],
    /// The variables of all plain sockets.
    pub raws: Predicate,
}

impl Plan {
    /// The most variables in a connector.
    pub const MAX_VARS: u32 = MAX_VARS as u32;
}

impl Greeting {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.id(self.id);
        out.number(self.peer_timeout_ms);
        out.number(self.max_message_bytes as u64);
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Greeting, Malformed> {
        Ok(Greeting {
            id: reader.id()?,
            peer_timeout_ms: reader.number()?,
            max_message_bytes: reader.number()?,
        })
    }
}

impl Hello {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        self.greeting.write(out);
        out.number(self.first_index.into());
        out.list(&self.ports, |out, (gets, label)| {
            out.number((*gets).into());
            out.text(label);
        });
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Hello, Malformed> {
        Ok(Hello {
            greeting: Greeting::read(reader)?,
            first_index: reader.number()?,
            ports: reader.list(MAX_VARS, |r| Ok((r.flag()?, r.label()?.to_owned())))?,
        })
    }
}

impl Census {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.id(self.id);
        let numbers =
            [self.bias.into(), self.weight, self.preemptive.into(), self.raws, self.selectors];
        numbers.into_iter().for_each(|number| out.number(number.into()));
        out.list(&self.edges, |out, &(peer, gets)| {
            out.id(peer);
            out.number(gets.into());
        });
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Census, Malformed> {
        Ok(Census {
            id: reader.id()?,
            bias: reader.number()?,
            weight: reader.number()?,
            preemptive: reader.flag()?,
            raws: reader.number()?,
            selectors: reader.number()?,
            edges: reader.list(MAX_VARS, |r| Ok((r.id()?, r.flag()?)))?,
        })
    }
}

impl Plan {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.list(self.parent.as_slice(), |out, parent| out.id(*parent));
        out.list(&self.children, |out, (child, ends)| {
            out.id(*child);
            out.list(ends, |out, end| out.number(end.0.into()));
        });
        out.list(&self.first_vars, |out, &(peer, first)| {
            out.id(peer);
            out.number(first.into());
        });
        out.number(self.vars.into());
        self.modes.into_iter().for_each(|mode| out.number(mode.into()));
        out.predicate(&self.raws);
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Plan, Malformed> {
        let ends = |r: &mut Reader<'_>| r.list(MAX_VARS, |r| r.number().map(VarEnd));
        Ok(Plan {
            parent: reader.optional(Reader::id)?,
            children: reader.list(MAX_PEERS, |r| Ok((r.id()?, ends(r)?)))?,
            first_vars: reader.list(MAX_PEERS, |r| Ok((r.id()?, r.number()?)))?,
            vars: reader.number()?,
            modes: [reader.flag()?, reader.flag()?],
            raws: reader.predicate()?,
        })
    }
}
