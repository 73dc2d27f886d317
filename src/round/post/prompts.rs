//! What this peer has asked of its children in one attempt, and what of that it has yet to send.

use rustc_hash::FxHashSet;

use crate::round::{ChildId, PayloadId, Request, Var};

#[derive(Debug, Default)]
pub(crate) struct Prompts {
    /// The messages between two children that this peer has released, and those it has yet to announce.
    released: FxHashSet<(Var, PayloadId)>,
    releases: Vec<(Var, PayloadId)>,
    /// The children that have been asked for more than sketches, and those yet to be told.
    widened: FxHashSet<ChildId>,
    widenings: Vec<ChildId>,
    /// The requests that children have yet to be sent.
    requests: Vec<(ChildId, Request)>,
}

impl Prompts {
    #[inline]
    pub fn begin_attempt(&mut self) {
        let Prompts { released, releases, widened, widenings, requests } = self;
        released.clear();
        releases.clear();
        widened.clear();
        widenings.clear();
        requests.clear();
    }

    pub fn is_released(&self, var: Var, id: PayloadId) -> bool {
        self.released.contains(&(var, id))
    }

    /// Tells whether the message was not released before.
    pub(super) fn release(&mut self, var: Var, id: PayloadId) -> bool {
        let is_new = self.released.insert((var, id));
        self.releases.extend(is_new.then_some((var, id)));
        is_new
    }

    #[inline]
    pub fn next_release(&mut self) -> Option<(Var, PayloadId)> {
        self.releases.pop()
    }

    /// Asks a child for more than sketches, and tells whether it was not asked before.
    pub fn widen(&mut self, child: ChildId) -> bool {
        let is_new = self.widened.insert(child);
        self.widenings.extend(is_new.then_some(child));
        is_new
    }

    #[inline]
    pub fn next_widening(&mut self) -> Option<ChildId> {
        self.widenings.pop()
    }

    /// Asks a child for rows that it has left out.
    pub fn request(&mut self, child: ChildId, request: Request) {
        self.requests.push((child, request));
    }

    #[inline]
    pub fn next_request(&mut self) -> Option<(ChildId, Request)> {
        self.requests.pop()
    }

    /// Whether a child has been asked for more rows.
    #[inline]
    pub fn has_asked_for_rows(&self) -> bool {
        !self.widened.is_empty() || !self.requests.is_empty()
    }

    #[inline]
    pub fn has_unsent(&self) -> bool {
        self.releases.len() + self.widenings.len() + self.requests.len() > 0
    }

    /// Appends which messages have been released.
    #[inline]
    pub(super) fn describe(&self, words: &mut Vec<u64>) {
        words.push(self.released.len() as u64);
        if !self.released.is_empty() {
            let start = words.len();
            words
                .extend(self.released.iter().map(|it| u64::from(it.0.0) << 32 | u64::from(it.1.0)));
            words[start..].sort_unstable();
        }
    }

    #[cfg(debug_assertions)]
    pub(super) fn check_invariants(&self) {
        assert!(self.releases.len() <= self.released.len(), "a release is announced once");
        assert!(self.widenings.len() <= self.widened.len(), "a child is widened once");
    }
}
