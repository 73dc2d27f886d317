//! Bounds the work of drawing up a scheme, since a peer can describe any graph at all.

/// In ports or hops that are looked at.
const MAX_EFFORT: usize = 50_000_000;
/// What it counts for to keep a hop.
const EFFORT_TO_KEEP: usize = 64;

/// What has been spent. A step that it does not allow is left out, which costs only bytes.
#[derive(Debug, Default)]
pub(super) struct Effort(usize);

impl Effort {
    pub fn allows(&mut self, amount: usize) -> bool {
        self.0 = self.0.saturating_add(amount);
        !self.is_spent()
    }

    /// To keep so many ways of so many hops, and to look for a shorter one than each.
    pub fn allows_ways(&mut self, count: usize, hops: usize) -> bool {
        self.allows(count.saturating_mul(hops).saturating_mul(hops + EFFORT_TO_KEEP))
    }

    pub fn is_spent(&self) -> bool {
        self.0 > MAX_EFFORT
    }
}
