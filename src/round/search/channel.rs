//! What one branch knows of one channel. Only [`States`](super::states::States) changes it.

use super::graph::NodeId;
use crate::round::Term;
use crate::round::model::direction::{ByDirection, Direction};
use crate::round::model::problem::Demand;
use crate::round::model::token::Token;
use crate::round::model::wiring::ActorId;
use crate::vm::{Message, PortId};

/// Whether a channel carries a message in the round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Firing {
    Silent,
    Fires,
    Unknown,
}

impl From<bool> for Firing {
    #[inline(always)]
    fn from(fires: bool) -> Firing {
        if fires { Firing::Fires } else { Firing::Silent }
    }
}

/// What a component can read of a channel.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Reading {
    Firing,
    Token,
}

#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub firing: Firing,
    /// `firing` was a guess of the search, not an actor's doing.
    pub guessed: bool,
    /// Whether each end's holder has put or got there, or has said that it does not care.
    pub used: ByDirection<bool>,
    pub holders: ByDirection<ActorId>,
    pub token: Option<Token>,
    pub demand: Demand,
    /// The steps that set `firing`, `token` and `demand`. Each is stale while its value is unset.
    pub firing_node: NodeId,
    pub token_node: NodeId,
    pub demand_node: NodeId,
    /// For each end, the end of the same actor that was found to fire before it.
    pub earlier: ByDirection<Option<PortId>>,
    /// The last run of a component that read `firing`, and the last that read `token`.
    pub firing_read_in: u32,
    pub token_read_in: u32,
}

impl Channel {
    #[inline(always)]
    pub fn new(holders: ByDirection<ActorId>) -> Channel {
        Channel {
            firing: Firing::Unknown,
            guessed: false,
            used: ByDirection::both(false),
            holders,
            token: None,
            demand: Demand::Unknown,
            firing_node: NodeId::FACT,
            token_node: NodeId::FACT,
            demand_node: NodeId::FACT,
            earlier: ByDirection::both(None),
            firing_read_in: 0,
            token_read_in: 0,
        }
    }

    #[inline(always)]
    pub fn dormant(holders: ByDirection<ActorId>) -> Channel {
        Channel { firing: Firing::Silent, ..Channel::new(holders) }
    }

    #[inline]
    pub fn fires(&self) -> bool {
        self.firing == Firing::Fires
    }

    #[inline(always)]
    pub fn is_silent(&self) -> bool {
        self.firing == Firing::Silent
    }

    /// Whether it is known to fire, or known to be silent.
    #[inline(always)]
    pub fn is_settled(&self) -> bool {
        self.firing != Firing::Unknown
    }

    #[inline(always)]
    pub fn putter(&self) -> ActorId {
        self.holders[Direction::Put]
    }

    #[inline(always)]
    pub fn getter(&self) -> ActorId {
        self.holders[Direction::Get]
    }

    /// The actor at `end`, which is one of this channel's two.
    #[inline(always)]
    pub fn holder(&self, end: PortId) -> ActorId {
        self.holders[Direction::of(end)]
    }

    #[inline(always)]
    pub fn is_used(&self, end: PortId) -> bool {
        self.used[Direction::of(end)]
    }

    #[inline]
    pub fn message(&self) -> Option<&Message> {
        self.token.as_ref()?.message.as_ref()
    }

    /// What a row of a summary says of it. `None` if it is silent.
    pub fn term(&self) -> Option<Term> {
        let id = self.token.as_ref().and_then(|token| token.id);
        Some(match (self.firing, id, self.demand) {
            (Firing::Silent, ..) => return None,
            (Firing::Unknown, ..) => Term::Open,
            (_, Some(id), _) | (_, _, Demand::Exactly(id)) => Term::Carries(id),
            (.., Demand::Any | Demand::Unrefused) => Term::Takes,
            (.., Demand::Fresh | Demand::Eventual) => Term::Waits,
            (.., Demand::Unknown) => Term::Fires,
        })
    }
}
