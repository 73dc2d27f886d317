//! What peers that share their protocols say to one another before the election.

use std::fmt;

use crate::compiler::Sources;
use crate::vm::Limits;

/// How much a peer shares with the others of its side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Share {
    /// Nothing: its description stays private.
    #[default]
    None,
    /// It gives its description to the peers that give theirs.
    Describe,
    /// Besides, components may move and links be made between it and others that say the same.
    Optimize,
}

/// What a peer says of itself, whoever it meets.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Description {
    /// What it wants to be called. It may be empty, and need not be the only one.
    pub name: String,
    /// Its files.
    pub sources: Sources,
    /// Its main component, with arguments.
    pub main: String,
    /// Never [`Share::None`].
    pub share: Share,
}

/// What is at the outer end of a main port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Berth {
    /// The application.
    Native,
    /// A plain socket.
    Socket,
    /// Another side, through an open port or a queue.
    Beyond,
    /// A peer of this side.
    Link {
        /// Its identifier.
        peer: u64,
        /// Who dialled the channel.
        dialler: u64,
        /// Which of that one's dialled ports it is.
        index: u32,
    },
}

/// A peer that shares, once each of its ports has its other end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// Its identifier.
    pub id: u64,
    /// What it runs.
    pub description: Description,
    /// What it runs that under.
    pub limits: Limits,
    /// By port handle.
    pub berths: Vec<Berth>,
    /// How many ports it dials.
    pub dialled: u32,
    /// Where peers listen, as far as it knows: itself, and then those that it has dialled.
    pub addresses: Vec<(u64, String)>,
}

/// What the peers below a link have made of the roll, or what all have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Poll {
    /// The digests of their plans, each once and at most two. One that has no plan gives zeros.
    pub plans: Vec<[u8; 16]>,
    /// The numbers of the direct links that they have dialled, and been welcomed on.
    pub shortcuts: Vec<u32>,
}

/// One step of sharing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// The wave of a peer that shares. It comes back with the members that it has found.
    Canvass(u64, Vec<Member>),
    /// All members, to the peers that have found some.
    Roll(Vec<Member>),
    /// Up the way that the roll came down.
    Vote(Poll),
    /// All the votes together, down again.
    Count(Poll),
    /// To each neighbour that is a member: a digest of the roll and the count, as they came here.
    Seal([u8; 16]),
}

impl fmt::Display for Sharing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (word, poll) = match self {
            Sharing::Canvass(leader, all) => return write!(f, "canvass {leader:x} {}", all.len()),
            Sharing::Roll(all) => return write!(f, "roll of {}", all.len()),
            Sharing::Seal(_) => return f.write_str("seal"),
            Sharing::Vote(poll) => ("vote", poll),
            Sharing::Count(poll) => ("count", poll),
        };
        write!(f, "{word} plans {} shortcuts {:?}", poll.plans.len(), poll.shortcuts)
    }
}
