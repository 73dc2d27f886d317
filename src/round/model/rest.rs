//! A [`Remainder`](crate::round::Remainder) as a search sees it.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::problem::RowId;
use crate::round::{Claim, Span, VarEnd};
use crate::vm::{ChannelId, PortId};

/// An end of a table that leaves rows out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RestEnd {
    pub end: PortId,
    /// What the table's owner calls it.
    pub name: VarEnd,
    /// Whether it fires in the table's best or nearest row, which is a guess for any other.
    pub is_likely: bool,
    /// Whether it fires in every unlisted row or in none, if the vetoes tell.
    pub firing: Option<bool>,
}

/// A veto, in terms of the search's channels.
#[derive(Clone, Debug)]
pub(crate) struct Ban {
    pub claims: Vec<(ChannelId, Claim)>,
    /// It holds for the rows of the rest that promise one of these waits.
    pub waits: RangeInclusive<u32>,
}

impl Ban {
    pub fn holds_for_all(&self) -> bool {
        self.waits == (0..=u32::MAX)
    }
}

/// What follows in every row of a table, listed or not, once a certain channel is settled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Consequence {
    pub end: PortId,
    pub fires: bool,
}

/// What is known of the rows that a table leaves out.
#[derive(Clone, Debug)]
pub(crate) struct Rest {
    /// The rows that stand for them. Each stands for those that serve a wait as long as its own
    /// age, so the first, whose age is idle, stands for all.
    pub rows: Span,
    /// The one of them that stands for the table's best row, in which just the likely ends fire.
    pub best: Option<RowId>,
    /// In the order of the table's scope.
    pub ends: Vec<RestEnd>,
    /// How many messages the table's owner has sent on each of its outputs.
    pub sent: FxHashMap<PortId, u32>,
    pub bans: Vec<Ban>,
}
