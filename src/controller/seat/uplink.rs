//! The dialler's end of a link to another side.

use crate::controller::types::{LinkId, PartnerId};
use crate::wire::Epoch;

/// How long a side with a round of its own waits for the listener to take its report instead,
/// beyond two round trips.
const PATIENCE_US: u64 = 2000;
/// What each end is allowed for its searches, when a proposal is sheltered.
const SHELTER_US: u64 = 100;
/// A handshake may have waited for the listener's connect, so no more of it counts as a round trip.
const MAX_ROUND_TRIP_US: u64 = 250_000;
/// After the listener has declined, so many rounds of the side's own go first, at the most.
const MAX_ROUNDS_UNASKED: u32 = 15;

#[derive(Debug)]
pub struct Uplink {
    partner: PartnerId,
    /// `None` once it is closed.
    link: Option<LinkId>,
    /// The link's own attempt. It moves on only when one of the side's has used the link.
    epoch: Epoch,
    round_trip_us: u64,
    /// The sides above the listener's. `None` until it has begun its rounds.
    lineage: Option<Vec<u64>>,
    /// How many rounds of the side's own are to go first now, and how many went the last time.
    rounds_unasked: u32,
    last_unasked: u32,
    /// The last attempt was taken back while the listener was asking about it.
    was_cut_short: bool,
}

impl Uplink {
    pub(super) fn new(partner: PartnerId, link: LinkId, round_trip_us: u64) -> Uplink {
        Uplink {
            partner,
            link: Some(link),
            epoch: Epoch(0),
            round_trip_us: round_trip_us.min(MAX_ROUND_TRIP_US),
            lineage: None,
            rounds_unasked: 0,
            last_unasked: 0,
            was_cut_short: false,
        }
    }

    #[inline]
    pub fn partner(&self) -> PartnerId {
        self.partner
    }

    #[inline]
    pub fn link(&self) -> Option<LinkId> {
        self.link
    }

    pub(super) fn take_link(&mut self) -> Option<LinkId> {
        self.link.take()
    }

    #[inline]
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    #[inline]
    pub fn next_attempt(&mut self) {
        self.epoch.0 += 1;
    }

    pub fn patience_us(&self) -> u64 {
        PATIENCE_US + 2 * self.round_trip_us
    }

    pub fn cut_short(&mut self) {
        self.was_cut_short = true;
    }

    /// How long a new proposal is safe from this side's own partners. If each could be taken back at
    /// once, one that keeps withdrawing would end every attempt before the listener had its answer.
    pub fn take_shelter_us(&mut self) -> Option<u64> {
        std::mem::take(&mut self.was_cut_short).then_some(2 * (self.round_trip_us + SHELTER_US))
    }

    /// Notes how long the listener took over an answer that it gives at once.
    pub fn measure(&mut self, round_trip_us: u64) {
        self.round_trip_us = self.round_trip_us.min(round_trip_us);
    }

    pub fn lineage(&self) -> &[u64] {
        self.lineage.as_deref().unwrap_or_default()
    }

    #[inline]
    pub fn has_lineage(&self) -> bool {
        self.lineage.is_some()
    }

    /// Returns whether it is the first.
    pub fn set_lineage(&mut self, diallers: Vec<u64>) -> bool {
        self.lineage.replace(diallers).is_none()
    }

    /// Whether a round of the side's own that fires should wait until the listener has been asked.
    pub fn is_due(&self) -> bool {
        self.rounds_unasked == 0
    }

    #[inline]
    pub fn count_local_round(&mut self) {
        self.rounds_unasked = self.rounds_unasked.saturating_sub(1);
    }

    #[inline]
    pub fn count_shared_round(&mut self) {
        (self.rounds_unasked, self.last_unasked) = (0, 0);
    }

    pub fn count_decline(&mut self) {
        self.last_unasked = (2 * self.last_unasked + 1).min(MAX_ROUNDS_UNASKED);
        self.rounds_unasked = self.last_unasked;
    }
}
