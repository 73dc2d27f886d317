//! What became of the inputs that components read in one search. It tells a plain socket's frame
//! that the protocol forbids from one that merely has nowhere to go yet.

use crate::round::Predicate;

#[derive(Debug, Default)]
pub(crate) struct Refusals {
    refused: Predicate,
    stalled: Predicate,
}

impl Refusals {
    #[inline]
    pub fn clear(&mut self) {
        let Refusals { refused, stalled } = self;
        refused.clear();
        stalled.clear();
    }

    /// Records that a component failed after it had read the messages of `inputs`.
    #[inline]
    pub fn refuse(&mut self, inputs: &Predicate) {
        self.refused.extend(inputs);
    }

    /// Records that what came of the messages of `inputs` could not be passed on.
    #[inline]
    pub fn stall(&mut self, inputs: &Predicate) {
        self.stalled.extend(inputs);
    }

    /// Makes both this and `other` the sum of the two.
    pub fn pool(&mut self, other: &mut Refusals) {
        self.refuse(&other.refused);
        self.stall(&other.stalled);
        other.refused.clone_from(&self.refused);
        other.stalled.clone_from(&self.stalled);
    }

    #[inline]
    pub fn refused(&self) -> &Predicate {
        &self.refused
    }

    #[inline]
    pub fn stalled(&self) -> &Predicate {
        &self.stalled
    }
}
