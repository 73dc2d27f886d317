//! Channels that are queues. A put commits at the putter alone and a get at the getter, and only
//! messages and credit cross the link.
//!
//! The putter counts what it has put and has had no credit for, and there is room while that is
//! below the agreed bound. So the getter can keep whatever comes, and never stops reading.

mod intake;
mod outlet;
mod pace;
mod traffic;

use intake::Intake;
use outlet::Outlet;
use pace::Pace;

use super::types::{LinkId, Moment, PartnerId};
use crate::round::{Solver, Supply, Var};
use crate::wire::{Amount, Pool};

/// What the two ends of a link have agreed for one of its queues.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    /// The place of its channel on the link.
    pub var: Var,
    /// Whether this peer gets from it.
    pub gets: bool,
    /// It is full at this.
    pub room: Amount,
    /// The longest message that the other end accepts.
    pub message_bytes: usize,
    /// This end outlives its partner.
    pub is_open: bool,
}

#[derive(Debug)]
enum Half {
    Getting(Intake),
    Putting(Outlet),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// No round knows of it yet.
    Coming,
    InUse,
    /// The getter at this open port has gone, and keeps its ports for the messages that it left.
    /// What is put is lost, so that nothing holds those up.
    Discarding,
    /// What it held is given up.
    Dropped,
}

#[derive(Debug)]
struct Queue {
    terms: Terms,
    /// A quarter of its room, which is worth a write at once.
    batch: Amount,
    half: Half,
    partner: PartnerId,
    /// `None` once nothing more can be sent.
    link: Option<LinkId>,
    stage: Stage,
    /// It is among [`Queues::changed`].
    has_changed: bool,
    /// It is among [`Queues::gathering`] or [`Queues::owing`].
    is_listed: bool,
}

/// Queues that have something to send, and when that is due.
#[derive(Debug)]
struct Backlog {
    handles: Vec<usize>,
    due: Moment,
}

impl Default for Backlog {
    fn default() -> Backlog {
        Backlog { handles: Vec::new(), due: Moment::NEVER }
    }
}

#[derive(Debug, Default)]
pub(super) struct Queues {
    /// By port handle. Empty until there is one.
    all: Vec<Option<Box<Queue>>>,
    /// Those that have something else for a round than the solver was last told.
    changed: Vec<usize>,
    gathering: Backlog,
    owing: Backlog,
    pace: Pace,
    /// The partners that have gone, and one of whose queues has been emptied since.
    emptied: Vec<PartnerId>,
    pool: Pool,
}

impl Queue {
    /// Whether a round can use it.
    #[inline]
    fn is_ready(&self) -> bool {
        match (self.stage, &self.half) {
            (Stage::InUse, Half::Getting(intake)) => intake.held().messages > 0,
            (Stage::InUse, Half::Putting(outlet)) => {
                self.link.is_some() && outlet.held().is_below(self.terms.room)
            }
            (stage, _) => stage == Stage::Discarding,
        }
    }

    #[inline]
    fn is_spent(&self) -> bool {
        self.link.is_none() && !self.terms.is_open && !self.is_ready()
    }

    #[inline]
    fn note_change(&mut self, handle: usize, changed: &mut Vec<usize>) {
        if !std::mem::replace(&mut self.has_changed, true) {
            changed.push(handle);
        }
    }
}

impl Queues {
    #[inline]
    fn get(&self, handle: usize) -> Option<&Queue> {
        self.all.get(handle)?.as_deref()
    }

    /// Changes each queue among these ports, and has the solver told.
    fn change(&mut self, handles: &[usize], mut change: impl FnMut(&mut Queue)) {
        for &handle in handles {
            if let Some(queue) = find(&mut self.all, handle) {
                change(queue);
                queue.note_change(handle, &mut self.changed);
            }
        }
    }

    /// Whether any port has ever been a queue's.
    #[inline]
    pub fn are_used(&self) -> bool {
        !self.all.is_empty()
    }

    #[inline]
    pub fn contains(&self, handle: usize) -> bool {
        self.get(handle).is_some()
    }

    pub fn add(&mut self, handle: usize, terms: Terms, partner: PartnerId, link: LinkId) {
        if self.all.len() <= handle {
            self.all.resize_with(handle + 1, || None);
        }
        let half = match terms.gets {
            true => Half::Getting(Intake::default()),
            false => Half::Putting(Outlet::default()),
        };
        let before = self.all[handle].replace(Box::new(Queue {
            terms,
            batch: terms.room.part(4),
            half,
            partner,
            link: Some(link),
            stage: Stage::Coming,
            has_changed: false,
            is_listed: false,
        }));
        debug_assert!(before.is_none(), "a port has one queue");
    }

    /// Lets the rounds use the queues among these ports.
    pub fn join(&mut self, solver: &mut Solver, handles: &[usize]) {
        for &handle in handles {
            if let Some(Queue { terms, .. }) = self.get(handle) {
                solver.add_queue(handle, terms.message_bytes, terms.is_open);
            }
        }
        self.change(handles, |queue| {
            if queue.stage == Stage::Coming {
                queue.stage = Stage::InUse;
            }
        });
    }

    /// Nothing more can be sent for these ports, or will come.
    pub fn cut(&mut self, handles: &[usize]) {
        self.change(handles, |queue| queue.link = None);
    }

    /// What rounds put into the open ones among these ports is lost from now on.
    pub fn discard_puts(&mut self, handles: &[usize]) {
        self.change(handles, |queue| {
            if queue.stage == Stage::InUse && queue.terms.is_open && !queue.terms.gets {
                queue.stage = Stage::Discarding;
            }
        });
    }

    /// No search from now on uses the queues among these ports.
    pub fn give_up(&mut self, handles: &[usize]) {
        self.change(handles, |queue| queue.stage = Stage::Dropped);
    }

    pub fn remove(&mut self, handles: &[usize]) {
        for &handle in handles {
            let Some(queue) = self.all.get_mut(handle).and_then(Option::take) else { continue };
            // A port's next queue is not to be listed twice.
            if queue.is_listed {
                self.gathering.handles.retain(|&other| other != handle);
                self.owing.handles.retain(|&other| other != handle);
            }
            if queue.has_changed {
                self.changed.retain(|&other| other != handle);
            }
        }
    }

    /// How many messages have come for these ports, and are still to be taken.
    pub fn undelivered(&self, handles: &[usize]) -> u64 {
        let queues = handles.iter().filter_map(|&handle| self.get(handle));
        let held = |queue: &Queue| match &queue.half {
            Half::Getting(intake) if queue.stage != Stage::Dropped => intake.held().messages,
            _ => 0,
        };
        queues.map(held).sum()
    }

    /// Whether this peer gets from a queue at one of these ports.
    pub fn gets_at(&self, handles: &[usize]) -> bool {
        handles.iter().filter_map(|&handle| self.get(handle)).any(|queue| queue.terms.gets)
    }

    /// Whether any message has come that is still to be taken.
    pub fn hold_any(&self) -> bool {
        (0..self.all.len()).any(|handle| self.undelivered(&[handle]) > 0)
    }

    /// Whether a message for one of these ports is there, or may yet come.
    pub fn may_deliver(&self, handles: &[usize]) -> bool {
        let is_live = |queue: &Queue| queue.terms.gets && queue.link.is_some();
        self.undelivered(handles) > 0 || handles.iter().filter_map(|&it| self.get(it)).any(is_live)
    }

    /// The ports that this peer puts into whose queues are not empty, each with its messages.
    pub fn unreceived(&self) -> Vec<(usize, u64)> {
        let held = |(handle, queue): (usize, &Option<Box<Queue>>)| match queue.as_deref()? {
            Queue { link: None, terms: Terms { is_open: true, .. }, .. } => None,
            Queue { half: Half::Putting(outlet), .. } => Some((handle, outlet.held().messages)),
            _ => None,
        };
        self.all.iter().enumerate().filter_map(held).filter(|&(_, count)| count > 0).collect()
    }

    /// Whether a round can get from this port's queue, or put this message into it.
    #[inline]
    pub fn allows(&self, handle: usize, put: Option<&[u8]>) -> bool {
        self.get(handle).is_some_and(|queue| {
            queue.is_ready() && put.is_none_or(|it| it.len() <= queue.terms.message_bytes)
        })
    }

    /// Whether this port's queue will never be of use again.
    pub fn is_spent(&self, handle: usize) -> bool {
        self.get(handle).is_some_and(Queue::is_spent)
    }

    /// Whether the head of this port's queue is from the partner of an open port, who has gone.
    pub fn has_orphan(&self, handle: usize) -> bool {
        self.get(handle).is_some_and(|queue| {
            queue.link.is_none() && queue.terms.is_open && queue.terms.gets && queue.is_ready()
        })
    }

    #[inline]
    pub fn next_emptied(&mut self) -> Option<PartnerId> {
        self.emptied.pop()
    }

    /// Tells the solver what has changed, before a search.
    #[inline]
    pub fn publish(&mut self, solver: &mut Solver) {
        while let Some(handle) = self.changed.pop() {
            let is_orphan = self.has_orphan(handle);
            let Some(queue) = find(&mut self.all, handle) else { continue };
            queue.has_changed = false;
            let supply = match (queue.is_ready(), queue.is_spent(), &mut queue.half) {
                (true, _, Half::Putting(_)) => Supply::Room,
                (true, _, Half::Getting(intake)) => {
                    let head = intake.head(&mut self.pool).cloned();
                    head.map_or(
                        Supply::Nothing,
                        if is_orphan { Supply::Orphan } else { Supply::Head },
                    )
                }
                (false, true, _) => Supply::Spent,
                (false, false, _) => Supply::Nothing,
            };
            solver.partners_mut().supply(handle, supply);
        }
    }
}

#[inline]
fn find(all: &mut [Option<Box<Queue>>], handle: usize) -> Option<&mut Queue> {
    all.get_mut(handle)?.as_deref_mut()
}
