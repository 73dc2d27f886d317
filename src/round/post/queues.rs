//! The ends of queues, as the searches see them: a message to take, or room for one.

use crate::round::Var;
use crate::round::model::handles::HandleSet;
use crate::vm::Message;

/// With no more dormant ends than this, a search loads them all rather than start again for each.
const FEW_DORMANT: usize = 16;

/// What a queue has for a round.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Supply {
    /// It is empty, or full.
    #[default]
    Nothing,
    /// This peer gets from it, and this is next.
    Head(Message),
    /// The same, but its sender has gone, so a refusal of it is for good.
    Orphan(Message),
    /// This peer puts into it, and it is not full.
    Room,
    /// It will never have anything again.
    Spent,
}

/// How a queue's port is wired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Placement {
    /// To a sparse component, so that a search need not load it until it is touched.
    Dormant,
    Eager,
    /// As a port of the uplink, since only its listener asked for a queue. Unless a table holds its
    /// end, a search takes that to be outside.
    Uplink,
}

#[derive(Debug)]
pub(crate) struct QueueEnd {
    pub supply: Supply,
    pub var: Var,
    /// The longest message that the getter accepts, if this peer could make a longer one.
    pub limit: Option<usize>,
    pub is_open: bool,
    pub placement: Placement,
    /// The last search that it was loaded into.
    pub loaded_in: u64,
    /// Its place among the ports of the last run without a search that touched it.
    pub slot: usize,
}

impl QueueEnd {
    #[inline]
    pub fn is_ready(&self) -> bool {
        !matches!(self.supply, Supply::Nothing | Supply::Spent)
    }
}

#[derive(Debug, Default)]
pub(crate) struct QueueEnds {
    /// By handle. Empty until there is one.
    ends: Vec<Option<Box<QueueEnd>>>,
    /// The handles of those that are not dormant.
    eager: Vec<usize>,
    dormant: HandleSet,
    dormant_count: usize,
}

impl QueueEnds {
    /// `ports` is the number of main ports.
    pub fn insert(&mut self, handle: usize, end: QueueEnd, ports: usize) {
        if self.ends.is_empty() {
            self.ends.resize_with(ports, || None);
            self.dormant = HandleSet::new(ports);
        }
        if end.placement == Placement::Dormant {
            self.dormant.insert(handle);
            self.dormant_count += 1;
        } else {
            self.eager.push(handle);
        }
        let before = self.ends[handle].replace(Box::new(end));
        debug_assert!(before.is_none(), "a port has one queue");
    }

    pub fn remove(&mut self, handle: usize) {
        match self.ends.get_mut(handle).and_then(Option::take).map(|end| end.placement) {
            Some(Placement::Dormant) => {
                self.dormant.remove(handle);
                self.dormant_count -= 1;
            }
            Some(_) => self.eager.retain(|&other| other != handle),
            None => {}
        }
    }

    #[inline]
    pub fn get(&self, handle: usize) -> Option<&QueueEnd> {
        self.ends.get(handle)?.as_deref()
    }

    #[inline]
    pub fn get_mut(&mut self, handle: usize) -> Option<&mut QueueEnd> {
        self.ends.get_mut(handle)?.as_deref_mut()
    }

    /// The handle in this place among those that are not dormant.
    #[inline]
    pub fn eager(&self, place: usize) -> Option<usize> {
        self.eager.get(place).copied()
    }

    /// How many of those that are not dormant a round could use.
    #[inline]
    pub fn ready_count(&self) -> usize {
        self.eager
            .iter()
            .filter(|&&handle| self.get(handle).is_some_and(QueueEnd::is_ready))
            .count()
    }

    /// The handle of the one with this variable, if it is placed as a port of the uplink.
    pub fn on_uplink(&self, var: Var) -> Option<usize> {
        let is_it = |end: &QueueEnd| end.var == var && end.placement == Placement::Uplink;
        self.eager.iter().copied().find(|&handle| self.get(handle).is_some_and(is_it))
    }

    /// The first dormant one from this handle on, if they are few.
    #[inline]
    pub fn next_of_few(&self, from: usize) -> Option<usize> {
        (1..=FEW_DORMANT).contains(&self.dormant_count).then(|| self.dormant.next(from))?
    }
}
