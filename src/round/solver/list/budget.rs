//! When the survey of a group stops, and leaves the other rows to be asked for.

use crate::round::Listing;
use crate::round::post::requests::Tally;
use crate::round::solver::slice::Slice;

/// What a survey may spend however cheap its first leaf was, so that small tables are whole.
const FREE_FUEL: u64 = 4096;
/// How many more leaves as dear as the first it may look for.
const FURTHER_LEAVES: u64 = 2;
/// The rows of a brief table, and the messages that it may put on one end.
const BRIEF_ROWS: u64 = 32;
const BRIEF_MESSAGES: u64 = 4;
/// The rows of an ample summary, and their terms.
const AMPLE_ROWS: u64 = 256;
const AMPLE_TERMS: u64 = 4096;
/// A table that is asked for this many more rows than two for each end is a real search. From then on
/// its survey doubles with every request, so that it ends whole, or at `max_branches`. It also does
/// with each request that is repeated, since answers are then of little use.
const HARMLESS_REQUESTS: u32 = 4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    listing: Listing,
    /// Each bound is multiplied by two to this power.
    growth: u32,
    /// What it may spend beyond the first leaf, once there has been one.
    step: Option<u64>,
    /// The root of a side must know what the side can do, and does not put that off.
    may_put_off: bool,
}

/// `amount` times two to the power of `doublings`.
pub(super) fn doubled(amount: u64, doublings: u32) -> u64 {
    amount.saturating_mul(1 << doublings.min(40))
}

/// What a search that has spent so much on its first leaf may spend on others.
pub(super) fn further(first: u64) -> u64 {
    FURTHER_LEAVES * first + FREE_FUEL
}

impl Budget {
    pub const UNBOUNDED: Budget =
        Budget { listing: Listing::Everything, growth: 0, step: None, may_put_off: false };

    /// For a table with so many ends, about which there have been so many requests.
    #[inline]
    pub fn new(listing: Listing, has_parent: bool, ends: usize, requests: Tally) -> Budget {
        let growth =
            requests.repeated + requests.all.saturating_sub(HARMLESS_REQUESTS + 2 * ends as u32);
        let listing = if growth > 0 { listing.max(Listing::Brief) } else { listing };
        Budget { listing, growth, step: None, may_put_off: has_parent && listing <= Listing::Brief }
    }

    #[inline]
    pub fn is_bounded(&self) -> bool {
        self.listing != Listing::Everything
    }

    /// Whether a leaf is left out, best though it may be, because nobody has asked for it.
    #[inline]
    pub fn puts_off(&self, slice: &Slice<'_>) -> bool {
        let group = slice.groups.current();
        self.may_put_off
            && self.growth == 0
            && !group.visible().is_empty()
            && slice.branch.is_speculative(group)
    }

    /// Has the search stop in time, now that it has found a new row or asked a child something.
    #[inline]
    pub fn count_leaf(&mut self, slice: &mut Slice<'_>) {
        let (spent, is_first) = (slice.search.spent(), self.step.is_none());
        let step = *self.step.get_or_insert_with(|| doubled(further(spent), self.growth));
        match self.listing {
            Listing::Least => slice.search.allow(0),
            Listing::Brief if !is_first => {}
            Listing::Brief | Listing::Ample => slice.search.allow(spent.saturating_add(step)),
            Listing::Everything => {}
        }
    }

    /// Carries it over to a second search of the same survey.
    pub fn resume(&self, slice: &mut Slice<'_>) {
        if let Some(step) = self.step.filter(|_| self.is_bounded()) {
            slice.search.allow(step);
        }
    }

    /// Whether a table that has so many rows has no room for the present leaf, in a summary whose
    /// tables have so many rows and terms in all.
    #[inline]
    pub fn is_full(&self, slice: &Slice<'_>, rows: usize, (all, terms): (usize, usize)) -> bool {
        let passes = |count: usize, bound| count as u64 >= doubled(bound, self.growth);
        match self.listing {
            _ if rows == 0 => false,
            Listing::Least => true,
            Listing::Brief if passes(rows, BRIEF_ROWS) => true,
            Listing::Brief => {
                let outputs = slice.groups.current().visible().iter().filter(|end| !end.is_in());
                let channels = outputs
                    .map(|end| end.channel())
                    .chain(slice.branch.unread(slice.groups.current()));
                let mut numbers = channels.filter_map(|id| slice.branch.number_for(id));
                numbers.any(|id| passes(id.0 as usize, BRIEF_MESSAGES))
            }
            Listing::Ample => passes(all, AMPLE_ROWS) || passes(terms, AMPLE_TERMS),
            Listing::Everything => false,
        }
    }
}
