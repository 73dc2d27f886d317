//! Holds a machine, and a whole network, to the limit on memory, and prices bulk work in steps.
//!
//! Values are shared, so freeing cannot be counted as it happens. Allocation is, and only when the
//! count passes the limit is what is really held added up.

use std::mem;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::machine::{Change, Slot, Trap};
use super::{ComponentId, Limit, Limits, Machine, Message, Network, Value};

/// The bytes that can be copied or compared in about the time of one instruction.
const BYTES_PER_STEP: usize = 8;
/// What a trip to the allocator costs, in instructions and in bytes.
const ALLOCATION_STEPS: u64 = 8;
const ALLOCATION_BYTES: usize = 64;
/// After an audit, this fraction of the limit may be allocated before the next, however little is free.
const AUDIT_SLACK_DIVISOR: usize = 8;

#[derive(Clone, Debug, Default)]
pub(super) struct Meter {
    /// What was held at the last audit, plus everything allocated or received since.
    estimate_bytes: usize,
    /// What a composite has handed to components, which it still answers for.
    given_away: Vec<Value>,
    given_away_bytes: usize,
    /// The network's tally, lent for the length of a run.
    pub tally: Tally,
}

/// An estimate of what all the machines of a network hold together.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    /// What was held at the last audit, plus everything allocated or received since.
    estimate_bytes: usize,
    /// The address and length of the last message got, which counts once however far it travels.
    last_received: (usize, usize),
    /// The first total that was refused, until the network is within the limit again.
    refused_bytes: Option<usize>,
}

impl Tally {
    pub(super) fn estimate_bytes(&self) -> usize {
        self.estimate_bytes
    }

    #[inline]
    pub(super) fn exceeds(&self, limits: &Limits) -> bool {
        self.estimate_bytes > limits.max_memory_bytes
            && self.estimate_bytes as u64 > Limit::MemoryBytes.value(limits)
    }

    /// Adds up what `machines` hold, counting what they share once. False if that passes the limit.
    #[cold]
    pub(super) fn audit<'a>(
        &mut self,
        machines: impl Iterator<Item = &'a Machine>,
        limits: &Limits,
    ) -> bool {
        let limit_bytes = Limit::MemoryBytes.value(limits) as usize;
        let mut seen = FxHashSet::default();
        let total_bytes: usize = machines.map(|machine| machine.held_bytes(&mut seen)).sum();
        if total_bytes <= limit_bytes {
            let estimate_bytes = with_slack(total_bytes, limit_bytes);
            *self = Tally { estimate_bytes, ..Tally::default() };
            return true;
        }
        // The slack lets a network commit a little more than the limit. It must still be able to
        // run, or it could never empty its queues; so it is only kept below what was refused.
        let room_bytes = self.refused_bytes.get_or_insert(total_bytes).saturating_sub(total_bytes);
        if room_bytes > 0 {
            self.estimate_bytes = limit_bytes.saturating_sub(room_bytes - 1);
            self.last_received = (0, 0);
        }
        room_bytes > 0
    }
}

impl Network {
    /// Counts what a copy of a component has allocated as the component's own.
    pub(super) fn count_allocation(&mut self, component: ComponentId, bytes: usize) {
        let meter = &mut self.components[component].machine.meter;
        meter.estimate_bytes = meter.estimate_bytes.saturating_add(bytes);
        self.tally.estimate_bytes = self.tally.estimate_bytes.saturating_add(bytes);
    }
}

/// The estimate to go on from after an audit.
fn with_slack(total_bytes: usize, limit_bytes: usize) -> usize {
    total_bytes.min(limit_bytes - limit_bytes / AUDIT_SLACK_DIVISOR)
}

/// What one run may spend.
pub(super) struct Budget<'a> {
    pub limits: &'a Limits,
    /// Steps run up by bulk work, and not yet taken from the fuel.
    pub owed_steps: u64,
}

impl Budget<'_> {
    #[inline]
    pub fn touch(&mut self, bytes: usize) {
        self.owed_steps += (bytes / BYTES_PER_STEP) as u64;
    }

    pub fn is_overdrawn(&self) -> bool {
        self.owed_steps > self.limits.max_steps
    }

    pub fn check_message(&self, length: usize) -> Result<usize, Trap> {
        let fits = length <= self.limits.max_message_bytes.min(i32::MAX as usize);
        fits.then_some(length).ok_or(Trap::Limit(Limit::MessageBytes))
    }

    /// The size in bytes of an array of `length` elements, if that is allowed.
    pub fn check_array(&self, length: usize) -> Result<usize, Trap> {
        let fits = length <= self.limits.max_array_length.min(i32::MAX as usize);
        fits.then(|| length * size_of::<Value>()).ok_or(Trap::Limit(Limit::ArrayLength))
    }
}

impl Machine {
    /// Pays for `bytes` that are about to be allocated and filled.
    pub(super) fn allocate(&mut self, bytes: usize, budget: &mut Budget) -> Result<(), Trap> {
        budget.owed_steps += ALLOCATION_STEPS;
        budget.touch(bytes);
        self.hold(bytes + ALLOCATION_BYTES, budget.limits)
    }

    /// Counts `bytes` more as held.
    #[inline]
    pub(super) fn hold(&mut self, bytes: usize, limits: &Limits) -> Result<(), Trap> {
        let tally = &mut self.meter.tally;
        tally.estimate_bytes = tally.estimate_bytes.saturating_add(bytes);
        self.hold_alone(bytes, limits)
    }

    /// Counts a message that was got from a port.
    #[inline]
    pub(super) fn receive(&mut self, message: &Message, limits: &Limits) -> Result<(), Trap> {
        let identity = (Arc::as_ptr(message.shared()).addr(), message.len());
        if mem::replace(&mut self.meter.tally.last_received, identity) == identity {
            return self.hold_alone(message.len(), limits);
        }
        self.hold(message.len(), limits)
    }

    /// Counts `bytes` that are new to this machine, whether or not they are to the network.
    #[inline]
    fn hold_alone(&mut self, bytes: usize, limits: &Limits) -> Result<(), Trap> {
        self.meter.estimate_bytes = self.meter.estimate_bytes.saturating_add(bytes);
        if self.meter.estimate_bytes <= limits.max_memory_bytes {
            return Ok(());
        }
        self.audit(bytes, Limit::MemoryBytes.value(limits) as usize)
    }

    /// Counts a new component against the composite that made it. False if that passes the limit.
    pub(crate) fn answer_for(&mut self, component: &Machine, limits: &Limits) -> bool {
        let values = component.slots.iter().map(|slot| &slot.value);
        self.meter.given_away.extend(values.filter(|value| value.is_on_heap()).cloned());
        let bytes = component.slots.len() * size_of::<Slot>();
        self.meter.given_away_bytes += bytes;
        self.hold(bytes, limits).is_ok()
    }

    #[cold]
    fn audit(&mut self, wanted_bytes: usize, limit_bytes: usize) -> Result<(), Trap> {
        if self.meter.estimate_bytes <= limit_bytes {
            return Ok(());
        }
        let total_bytes = self.held_bytes(&mut FxHashSet::default()).saturating_add(wanted_bytes);
        if total_bytes > limit_bytes {
            return Err(Trap::Limit(Limit::MemoryBytes));
        }
        self.meter.estimate_bytes = with_slack(total_bytes, limit_bytes);
        Ok(())
    }

    /// The bytes that this machine holds, and that have not been `seen` in another.
    pub(super) fn held_bytes(&self, seen: &mut FxHashSet<usize>) -> usize {
        let logged = self.log.iter().map(|change| match change {
            Change::Register { old, .. } | Change::Element { old, .. } => old,
        });
        let roots = self.slots.iter().map(|slot| &slot.value).chain(logged);
        let mut heap_bytes: usize =
            roots.chain(&self.meter.given_away).map(|value| weigh(value, seen)).sum();
        for bookmark in self.typed.iter().flat_map(|typed| &typed.bookmarks) {
            heap_bytes += weigh(&Value::Message(bookmark.message.clone()), seen);
        }
        // The stack of a deep recursion stays allocated after it has returned.
        heap_bytes + self.slots.capacity() * size_of::<Slot>() + self.meter.given_away_bytes
    }
}

/// The bytes behind `value` that have not been `seen` through another.
pub(super) fn weigh(value: &Value, seen: &mut FxHashSet<usize>) -> usize {
    fn is_new<T>(shared: &Arc<T>, seen: &mut FxHashSet<usize>) -> bool {
        Arc::strong_count(shared) == 1 || seen.insert(Arc::as_ptr(shared).addr())
    }
    match value {
        Value::Message(message) if is_new(message.shared(), seen) => {
            ALLOCATION_BYTES + message.len()
        }
        Value::Array(array) if is_new(array, seen) => {
            let elements: usize = array.iter().map(|element| weigh(element, seen)).sum();
            ALLOCATION_BYTES + array.len() * size_of::<Value>() + elements
        }
        _ => 0,
    }
}
