//! A round as one run of a peer's only component, between a batch and the peer's queues.
//!
//! It is the first branch that a search would try: a queue that is ready fires if the component asks.
//! If that leads to anything but a round that leaves no one waiting, it is undone, and the search
//! takes over. So it decides nothing that has an alternative, and explains nothing.

use crate::round::Store;
use crate::round::model::direction::Direction;
use crate::round::model::offer::Operation;
use crate::round::model::wiring::Wiring;
use crate::round::post::partners::Partners;
use crate::round::post::queues::Supply;
use crate::vm::rules::{self, Channels};
use crate::vm::{Message, Oracle, Pause, PortId, Skip, Stop};

/// A larger batch, or a longer run, is left to the search, which works in slices.
const MAX_BATCH: usize = 16;
const MAX_FUEL: u64 = 100_000;

/// A port of the batch, or of a queue that the component has touched.
#[derive(Debug)]
struct Slot {
    /// The component's end.
    end: PortId,
    handle: usize,
    fires: bool,
    is_used: bool,
    message: Option<Message>,
}

#[derive(Debug, Default)]
pub(crate) struct Run {
    slots: Vec<Slot>,
}

struct Runner<'a> {
    slots: &'a mut Vec<Slot>,
    batch_length: usize,
    wiring: &'a Wiring,
    partners: &'a mut Partners,
    /// The component has asked about a queue, and been told that it fires.
    has_guessed: bool,
}

impl Run {
    /// Commits the component's block if it makes a round of `batch`, and returns whether it did.
    #[inline]
    pub fn attempt(
        &mut self,
        store: &mut Store,
        wiring: &Wiring,
        partners: &mut Partners,
        batch: &[Operation],
        may_stay_away: bool,
    ) -> bool {
        let (part, slots) = (&wiring.parts()[0], &mut self.slots);
        let end = |handle: usize| wiring.outer()[handle].other();
        let is_its =
            |end: PortId| wiring.route(end.channel()).holders[Direction::of(end)].is_here();
        if batch.len() > MAX_BATCH
            || !batch.iter().all(|(handle, _)| is_its(end(*handle)))
            || store.is_finished(part.component)
        {
            return false;
        }
        slots.clear();
        slots.extend(batch.iter().map(|&(handle, ref put)| Slot {
            end: end(handle),
            handle,
            fires: true,
            is_used: false,
            message: put.clone(),
        }));
        let (start, batch_length) = (store.machine(part.component).mark(), batch.len());
        let mut runner = Runner { slots, batch_length, wiring, partners, has_guessed: false };
        let stop = store.run(part.component, &mut 0, &mut { MAX_FUEL }, &mut runner);
        let count = |holds: fn(&Slot) -> bool| runner.slots.iter().filter(|it| holds(it)).count();
        let (used, firing) = (count(|slot| slot.is_used), count(|slot| slot.fires));
        // Another round might serve a queue that this one passes over, and only the search is fair.
        let is_fair = || {
            let is_dormant = |slot: &&Slot| wiring.is_dormant(slot.end.channel());
            let dormant = runner.slots.iter().filter(|slot| slot.fires).filter(is_dormant).count();
            !runner.has_guessed && !may_stay_away
                || runner.partners.queues().ready_count() == firing - batch_length - dormant
        };
        let is_round = matches!(stop, Stop::LeftBlock)
            && rules::may_leave_block(used as u32, firing as u32)
            && is_fair();
        if is_round {
            store.commit(part.component);
        } else {
            let machine = store.machine(part.component);
            machine.undo(start);
            machine.commit();
            self.slots.clear();
        }
        is_round
    }

    /// The main ports that fire in the round, each with its message.
    #[inline]
    pub fn fired(&self) -> impl Iterator<Item = (usize, &Message)> {
        self.slots.iter().filter_map(|slot| Some((slot.handle, slot.message.as_ref()?)))
    }

    /// Takes one of them.
    #[inline]
    pub fn next_fired(&mut self) -> Option<(usize, Message)> {
        loop {
            if let Slot { handle, message: Some(message), .. } = self.slots.pop()? {
                return Some((handle, message));
            }
        }
    }
}

impl Runner<'_> {
    /// The slot of an end, or `None` if it cannot fire. A queue's that is new fires if `fires`.
    #[inline(always)]
    fn settle(&mut self, end: PortId, fires: bool) -> Option<usize> {
        let Some(handle) = self.wiring.route(end.channel()).seat_port else {
            return self.slots[..self.batch_length].iter().position(|slot| slot.end == end);
        };
        let handle = handle as usize;
        let queue = self.partners.queues_mut().get_mut(handle).filter(|it| it.is_ready())?;
        if self.slots.get(queue.slot).is_none_or(|slot| slot.end != end) {
            let message = match &queue.supply {
                Supply::Head(head) | Supply::Orphan(head) if fires => Some(head.clone()),
                _ => None,
            };
            queue.slot = self.slots.len();
            self.slots.push(Slot { end, handle, fires, is_used: false, message });
        }
        Some(queue.slot)
    }

    #[inline(always)]
    fn fires_if_free(&mut self, end: PortId, fires: bool) -> bool {
        self.settle(end, fires).is_some_and(|slot| self.slots[slot].fires)
    }

    /// The slot of an end that is known to fire.
    #[inline(always)]
    fn slot(&self, end: PortId) -> Option<usize> {
        match self.wiring.route(end.channel()).seat_port {
            Some(handle) => Some(self.partners.queues().get(handle as usize)?.slot),
            None => self.slots[..self.batch_length].iter().position(|slot| slot.end == end),
        }
    }
}

/// Its ports are ends as the search numbers them.
impl Channels for Runner<'_> {
    #[inline(always)]
    fn require_firing(&mut self, end: PortId) -> Result<(), Pause> {
        self.fires_if_free(end, true).then_some(()).ok_or(Pause)
    }

    #[inline(always)]
    fn require_silence(&mut self, end: PortId) -> Result<(), Pause> {
        (!self.fires_if_free(end, false)).then_some(()).ok_or(Pause)
    }

    #[inline(always)]
    fn read(&mut self, end: PortId) -> Result<Message, Pause> {
        let place = self.slot(end).ok_or(Pause)?;
        self.slots[place].is_used = true;
        self.slots[place].message.clone().ok_or(Pause)
    }

    #[inline(always)]
    fn written(&self, end: PortId) -> Option<&Message> {
        self.slots[self.slot(end)?].message.as_ref()
    }

    #[inline(always)]
    fn write(&mut self, end: PortId, message: Message) -> Result<(), Pause> {
        let place = self.slot(end).ok_or(Pause)?;
        let slot = &mut self.slots[place];
        let limit = self.partners.queues().get(slot.handle).and_then(|queue| queue.limit);
        if limit.is_some_and(|limit| message.len() > limit) {
            return Err(Pause);
        }
        (slot.message, slot.is_used) = (Some(message), true);
        Ok(())
    }

    fn refuse_second_put(&mut self, _: PortId) -> Pause {
        Pause
    }
}

impl Oracle for Runner<'_> {
    #[inline]
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let before = self.slots.len();
        let fires = self.fires_if_free(self.wiring.end(port), true);
        self.has_guessed |= self.slots.len() > before;
        Ok(fires)
    }

    #[inline]
    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        rules::get(self, self.wiring.end(port))
    }

    #[inline]
    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        rules::put(self, self.wiring.end(port), message)
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        Ok(self.partners.number(port.channel().0 as usize))
    }

    fn skip(&mut self, port: PortId, what: Skip) -> Result<u32, Pause> {
        Ok(self.partners.skip(port.channel().0 as usize, what))
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        Err(Pause)
    }
}
