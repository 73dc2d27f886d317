//! How long each channel has gone without firing, which is what fairness is judged by.

use super::wiring::Wiring;
use crate::round::Age;
use crate::vm::ChannelId;

/// Marks a channel that is not this peer's own, and that it therefore never favours.
const NOT_OURS: u64 = u64::MAX;

/// Each channel's wait, in rounds. It lasts for the connector's life.
#[derive(Debug)]
pub(crate) struct Waits {
    /// By channel: the last round in which it fired, counted from 1.
    fired_in: Vec<u64>,
    rounds: u64,
    /// The dormant channels come first. Their components are fair among them without help.
    dormant: u32,
}

impl Waits {
    pub fn new(wiring: &Wiring) -> Waits {
        let mut fired_in = vec![0; wiring.routes().len()];
        let routes = fired_in.iter_mut().zip(wiring.routes());
        routes.filter(|(_, route)| route.origin.is_none()).for_each(|(round, _)| *round = NOT_OURS);
        Waits { fired_in, rounds: 0, dormant: wiring.dormant_count() as u32 }
    }

    /// At least [`Age::SHORTEST_WAIT`], or 0 if the channel is not this peer's own.
    #[inline(always)]
    pub fn of(&self, channel: ChannelId) -> u32 {
        match self.fired_in[channel] {
            NOT_OURS => 0,
            _ if channel.0 < self.dormant => Age::SHORTEST_WAIT,
            round => {
                (self.rounds - round + u64::from(Age::SHORTEST_WAIT)).min(u32::MAX.into()) as u32
            }
        }
    }

    #[inline]
    pub fn is_ours(&self, channel: ChannelId) -> bool {
        self.fired_in[channel] != NOT_OURS
    }

    /// Counts a committed round, in which these channels fired.
    #[inline]
    pub fn count_round(&mut self, fired: impl Iterator<Item = ChannelId>) {
        self.rounds += 1;
        for channel in fired {
            let round = &mut self.fired_in[channel];
            *round = self.rounds.max(*round);
        }
    }
}
