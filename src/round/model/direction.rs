//! The two ends of a channel: the one that puts and the one that gets.

use crate::vm::{ChannelId, PortId};

/// What is done at an end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Put,
    Get,
}

impl Direction {
    pub const BOTH: [Direction; 2] = [Direction::Put, Direction::Get];

    #[inline(always)]
    pub fn of(end: PortId) -> Direction {
        if end.is_in() { Direction::Get } else { Direction::Put }
    }

    /// The end of `channel` that has this direction.
    #[inline(always)]
    pub fn end(self, channel: ChannelId) -> PortId {
        match self {
            Direction::Put => PortId::output(channel),
            Direction::Get => PortId::input(channel),
        }
    }
}

/// One value for putting and one for getting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ByDirection<T>([T; 2]);

impl<T: Copy> ByDirection<T> {
    #[inline(always)]
    pub const fn both(value: T) -> Self {
        ByDirection([value; 2])
    }

    pub fn from_fn(value: impl FnMut(Direction) -> T) -> Self {
        ByDirection(Direction::BOTH.map(value))
    }
}

impl<T> std::ops::Index<Direction> for ByDirection<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, direction: Direction) -> &T {
        &self.0[direction as usize]
    }
}

impl<T> std::ops::IndexMut<Direction> for ByDirection<T> {
    #[inline(always)]
    fn index_mut(&mut self, direction: Direction) -> &mut T {
        &mut self.0[direction as usize]
    }
}
