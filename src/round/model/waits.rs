//! How long each channel has gone without firing, which is what fairness is judged by.

use super::wiring::Wiring;
use crate::round::Age;
use crate::vm::ChannelId;

/// The wait of a channel that is not this peer's own, and that it therefore never favours.
const NOT_OURS: u32 = 0;

/// Each channel's wait, in rounds. It lasts for the connector's life.
#[derive(Debug)]
pub(crate) struct Waits(Vec<u32>);

impl Waits {
    pub fn new(wiring: &Wiring) -> Waits {
        let routes = wiring.routes().iter();
        Waits(routes.map(|route| route.origin.map_or(NOT_OURS, |_| Age::SHORTEST_WAIT)).collect())
    }

    /// At least [`Age::SHORTEST_WAIT`], or 0 if the channel is not this peer's own.
    #[inline(always)]
    pub fn of(&self, channel: ChannelId) -> u32 {
        self.0[channel]
    }

    #[inline]
    pub fn is_ours(&self, channel: ChannelId) -> bool {
        self.0[channel] != NOT_OURS
    }

    /// Counts a committed round, given whether each channel fired in it. The dormant channels are
    /// left out: their components are fair among them without help.
    #[inline]
    pub fn count_round(&mut self, fired: impl ExactSizeIterator<Item = bool>) {
        let dormant = self.0.len() - fired.len();
        for (has_fired, wait) in fired.zip(&mut self.0[dormant..]) {
            *wait = match *wait {
                NOT_OURS => NOT_OURS,
                _ if has_fired => Age::SHORTEST_WAIT,
                wait => wait.saturating_add(1),
            };
        }
    }
}
