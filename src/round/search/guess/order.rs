//! The order in which the search tries each component's ports, and the answers about them.

use crate::round::model::direction::Direction;
use crate::round::model::waits::Waits;
use crate::round::model::wiring::{ActorId, Wiring};
use crate::vm::PortId;

/// Dead ends for each of its ports, beyond which a component is being asked in the wrong order.
const DEAD_ENDS_PER_PORT: u32 = 4;

/// What is guessed first of a component's port when another of the same direction fires already.
/// It is kept from round to round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum GuessOrder {
    #[default]
    FiresFirst,
    /// For a component that accepts few of its ports firing together.
    SilentFirst,
}

#[derive(Clone, Copy, Debug, Default)]
struct Record {
    order: GuessOrder,
    /// How many of its states were found to be dead ends under the present favourite.
    dead_ends: u32,
    /// How often `order` was reversed for the present group.
    reversals: u32,
    /// The group for which its ports were last sorted.
    sorted_for: u64,
}

#[derive(Debug, Default)]
pub(super) struct Orders {
    /// By component.
    records: Vec<Record>,
    /// The components that have met a dead end in the present group.
    troubled: Vec<ActorId>,
    /// Like [`Wiring::ports`], but with each stretch sorted by wait when it is needed.
    by_wait: Vec<PortId>,
    /// How many groups have been searched.
    groups: u64,
}

impl Orders {
    #[inline]
    pub fn begin_group(&mut self, wiring: &Wiring) {
        for actor in self.troubled.drain(..) {
            (self.records[actor].dead_ends, self.records[actor].reversals) = (0, 0);
        }
        self.records.resize(wiring.parts().len(), Record::default());
        self.groups += 1;
    }

    #[inline]
    pub fn of(&self, actor: ActorId) -> GuessOrder {
        self.records[actor].order
    }

    /// A component's ports of one direction, most neglected first.
    #[inline]
    pub fn ports_by_wait(
        &mut self,
        wiring: &Wiring,
        waits: &Waits,
        actor: ActorId,
        direction: Direction,
    ) -> &[PortId] {
        let ports = wiring.parts()[actor].ports;
        if std::mem::replace(&mut self.records[actor].sorted_for, self.groups) != self.groups {
            if self.by_wait.is_empty() {
                self.by_wait.extend_from_slice(wiring.ports());
            }
            for direction in Direction::BOTH {
                let wait = |end: &PortId| (std::cmp::Reverse(waits.of(end.channel())), *end);
                self.by_wait[ports[direction].range()].sort_unstable_by_key(wait);
            }
        }
        &self.by_wait[ports[direction].range()]
    }

    pub fn count_dead_end(&mut self, actor: ActorId) {
        if self.records[actor].dead_ends == 0 && !self.troubled.contains(&actor) {
            self.troubled.push(actor);
        }
        self.records[actor].dead_ends += 1;
    }

    #[inline]
    pub fn forget_dead_ends(&mut self) {
        self.troubled.iter().for_each(|&actor| self.records[actor].dead_ends = 0);
    }

    /// Whether a component has met too many dead ends. The bound doubles with each reversal, so
    /// that the search ends.
    pub fn is_failing(&self, wiring: &Wiring, actor: ActorId) -> bool {
        let (record, part) = (self.records[actor], &wiring.parts()[actor]);
        let ports = part.all_ports().count();
        let bound = u64::from(DEAD_ENDS_PER_PORT * ports) << record.reversals.min(31);
        u64::from(record.dead_ends) > bound && !part.is_sparse
    }

    pub fn reverse(&mut self, actor: ActorId) {
        let record = &mut self.records[actor];
        record.order = match record.order {
            GuessOrder::FiresFirst => GuessOrder::SilentFirst,
            GuessOrder::SilentFirst => GuessOrder::FiresFirst,
        };
        (record.dead_ends, record.reversals) = (0, record.reversals + 1);
    }
}
