//! When the survey of a group stops, and leaves the other rows to be asked for.

use crate::round::Listing;
use crate::round::post::requests::Tally;
use crate::round::search::guess::fresh_start_fuel;
use crate::round::solver::slice::Slice;

/// What a survey may spend however cheap its first leaf was, so that small tables are whole.
const FREE_FUEL: u64 = 4096;
/// How many more leaves as dear as the first it may look for.
const FURTHER_LEAVES: u64 = 2;
/// A first leaf that was dear through wrong guesses earns no more than this for each member of the group.
const FURTHER_FUEL_PER_MEMBER: u64 = 64;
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
/// One request for so many ends has cost about as much as a row or two for each end. So the next
/// survey, and only that, is ample, which is often enough for the whole table of a router.
const ENDS_PER_REQUEST: u32 = 16;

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

/// What a search that has just found its first leaf may spend on others.
pub(super) fn further(slice: &Slice<'_>) -> u64 {
    let most = FURTHER_FUEL_PER_MEMBER * slice.groups.current().size() as u64;
    let most = if slice.search.has_wasted(slice.groups.current()) { most } else { u64::MAX };
    (FURTHER_LEAVES * slice.search.spent_guessing()).min(most) + FREE_FUEL
}

/// What another search of the same group may spend to come to a leaf. Giving up would cost a trip.
pub(super) fn patience(slice: &Slice<'_>) -> u64 {
    let fresh = fresh_start_fuel(slice.groups.current());
    FURTHER_LEAVES * slice.search.spent_guessing() + fresh + FREE_FUEL
}

impl Budget {
    pub const UNBOUNDED: Budget =
        Budget { listing: Listing::Everything, growth: 0, step: None, may_put_off: false };

    /// For a table with so many ends, about which there have been so many requests.
    #[inline]
    pub fn new(listing: Listing, has_parent: bool, ends: usize, requests: Tally) -> Budget {
        let ends = ends as u32;
        let growth = requests.repeated + requests.all.saturating_sub(HARMLESS_REQUESTS + 2 * ends);
        let is_ample =
            ends >= ENDS_PER_REQUEST && requests.all == HARMLESS_REQUESTS + ends / ENDS_PER_REQUEST;
        let listing = match growth {
            0 if is_ample => listing.max(Listing::Ample),
            0 => listing,
            _ => listing.max(Listing::Brief),
        };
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

    /// Whether a leaf that is not the best is left out, because a child would have to read something
    /// for it. The survey would then be made again, which only a cheap one is worth.
    #[inline]
    pub fn spares_trip(&self, slice: &Slice<'_>) -> bool {
        self.may_put_off
            && self.growth == 0
            && slice.search.spent() > FREE_FUEL
            && slice.branch.needs_children(slice.groups.current())
    }

    /// Has the search stop in time, now that it has found a new row or asked a child something.
    #[inline]
    pub fn count_leaf(&mut self, slice: &mut Slice<'_>) {
        let (spent, is_first) = (slice.search.spent(), self.step.is_none());
        let step = *self.step.get_or_insert_with(|| doubled(further(slice), self.growth));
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
