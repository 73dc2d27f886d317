//! Which components of a branch can run, and which actors' questions are to be answered first.

use crate::round::model::wiring::ActorId;
use crate::work::{Work, count};

/// A point to take the urgent actors back to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ScheduleMark {
    length: u32,
    tops: Tops,
}

/// Why an actor's questions go before those of the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Urgency {
    /// It has a port that fires.
    Fires,
    /// It has a message to pass on, or is where one comes from.
    Fed,
}

/// The place of the top entry of each stack, by [`Urgency`].
type Tops = [Option<u32>; 2];

#[derive(Debug, Default)]
pub(crate) struct Schedule {
    /// A stack of the components that can run.
    ready: Vec<ActorId>,
    /// The top one of those ran out of fuel in the middle of a run.
    is_interrupted: bool,
    /// How many runs of components there have been.
    runs: u32,
    /// A stack of actors for each [`Urgency`]. Each entry links to the one below it and popping
    /// only moves a top, so that a pop can be undone.
    urgent: Vec<(ActorId, Option<u32>)>,
    tops: Tops,
    /// The present group's search goes [with the flow](super::branch::Branch::go_with_flow).
    follows_flow: bool,
}

impl Schedule {
    #[inline]
    pub fn clear(&mut self) {
        let Schedule { ready, is_interrupted, urgent, tops, follows_flow, runs: _ } = self;
        ready.clear();
        urgent.clear();
        (*is_interrupted, *tops, *follows_flow) = Default::default();
    }

    #[inline(always)]
    pub fn wake(&mut self, actor: ActorId) {
        self.ready.push(actor);
    }

    #[inline(always)]
    pub fn next_ready(&mut self) -> Option<ActorId> {
        self.ready.pop()
    }

    /// Whether no component can run.
    pub fn is_idle(&self) -> bool {
        self.ready.is_empty()
    }

    /// Whether the next component to run has run out of fuel.
    pub fn is_interrupted(&self) -> bool {
        self.is_interrupted
    }

    /// Counts a run, and tells whether it goes on with one that ran out of fuel.
    #[inline(always)]
    pub fn begin_run(&mut self) -> bool {
        self.runs = self.runs.checked_add(1).unwrap_or(1);
        std::mem::take(&mut self.is_interrupted)
    }

    /// The number of the present run, from 1. Numbers come round again, but not within a search.
    #[inline(always)]
    pub fn run(&self) -> u32 {
        self.runs
    }

    /// Has `actor`, which ran out of fuel, go on before any other.
    #[inline]
    pub fn interrupt(&mut self, actor: ActorId) {
        self.ready.push(actor);
        self.is_interrupted = true;
    }

    #[inline]
    pub fn urge(&mut self, actor: ActorId, urgency: Urgency) {
        let below = self.tops[urgency as usize].replace(self.urgent.len() as u32);
        self.urgent.push((actor, below));
    }

    /// The latest actor of this urgency that `has_question`. Those above it are popped.
    #[inline]
    pub fn next_urgent(
        &mut self,
        urgency: Urgency,
        has_question: impl Fn(ActorId) -> bool,
    ) -> Option<ActorId> {
        let top = &mut self.tops[urgency as usize];
        while let Some(place) = *top {
            count(Work::Steps, 1);
            let (actor, below) = self.urgent[place as usize];
            if has_question(actor) {
                return Some(actor);
            }
            *top = below;
        }
        None
    }

    #[inline]
    pub fn begin_group(&mut self) {
        (self.tops, self.follows_flow) = Default::default();
    }

    #[inline(always)]
    pub fn follows_flow(&self) -> bool {
        self.follows_flow
    }

    pub fn follow_flow(&mut self) {
        self.follows_flow = true;
    }

    #[inline]
    pub fn mark(&self) -> ScheduleMark {
        debug_assert!(self.is_idle(), "undo drops the ready components, so a mark has none");
        ScheduleMark { length: self.urgent.len() as u32, tops: self.tops }
    }

    #[inline]
    pub fn undo(&mut self, mark: ScheduleMark) {
        debug_assert!(!self.is_interrupted, "a run that lacked fuel is finished before any undo");
        self.urgent.truncate(mark.length as usize);
        self.tops = mark.tops;
        self.ready.clear();
    }
}
