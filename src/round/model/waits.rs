//! How long each channel has gone without firing, which is what fairness is judged by.

use super::contests::{Claim, Contests};
use super::direction::Direction;
use super::wiring::Wiring;
use crate::round::Age;
use crate::vm::{ChannelId, PortId};

/// Marks a channel that is not this peer's own, and that it therefore never favours.
const NOT_OURS: u64 = u64::MAX;
/// The lowest bits of an overdue port's wait are its losses, and its contest's activity is above them.
const LOSS_BITS: u32 = 16;

/// What makes a port go before others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fairness {
    /// Its wait, and how often it has lost to the other ports of its component.
    Contests,
    /// Its wait alone. Where one component picks all that happens, that gives turns in strict order.
    LongestWait,
}

/// Each channel's wait, in rounds. It lasts for the connector's life.
#[derive(Debug)]
pub(crate) struct Waits {
    /// By channel: the last round in which it fired, counted from 1.
    fired_in: Vec<u64>,
    rounds: u64,
    /// The dormant channels come first. Their components are fair among them without help.
    dormant: u32,
    contests: Contests,
}

impl Waits {
    pub fn new(wiring: &Wiring) -> Waits {
        let mut fired_in = vec![0; wiring.routes().len()];
        let routes = fired_in.iter_mut().zip(wiring.routes());
        routes.filter(|(_, route)| route.origin.is_none()).for_each(|(round, _)| *round = NOT_OURS);
        let dormant = wiring.dormant_count() as u32;
        Waits { fired_in, rounds: 0, dormant, contests: Contests::new(wiring) }
    }

    /// Only before the first round.
    pub fn set_fairness(&mut self, fairness: Fairness) {
        if fairness == Fairness::LongestWait {
            self.contests = Contests::default();
        }
    }

    /// At least [`Age::SHORTEST_WAIT`], or 0 if the channel is not this peer's own. It is more than
    /// the rounds since the channel fired if one of its ends has a claim.
    #[inline(always)]
    pub fn of(&self, channel: ChannelId) -> u32 {
        match self.fired_in[channel] {
            NOT_OURS => 0,
            _ if channel.0 < self.dormant => Age::SHORTEST_WAIT,
            round => {
                let wait = self.rounds - round + u64::from(Age::SHORTEST_WAIT);
                let wait = wait.min(Age::LONGEST_WAIT.into()) as u32;
                // A port has a claim only once it has lost twice.
                match wait < Age::SHORTEST_WAIT + 2 || self.contests.is_empty() {
                    true => wait,
                    false => wait.max(self.claimed(channel)),
                }
            }
        }
    }

    #[inline]
    fn claimed(&self, channel: ChannelId) -> u32 {
        let wait = |direction: Direction| {
            self.contests.claim(direction.end(channel), self.rounds).map_or(0, wait_of)
        };
        wait(Direction::Put).max(wait(Direction::Get))
    }

    /// Whether `end` must not lose again to the other ports of its component.
    pub fn is_overdue(&self, end: PortId) -> bool {
        self.contests.claim(end, self.rounds).is_some_and(|claim| claim.slack == 0)
    }

    /// The age by which a channel is ranked among the candidates for favourite.
    #[inline]
    pub fn rank(&self, channel: ChannelId) -> Age {
        let age = Age([self.of(channel), 0, 0, 0]);
        if !age.is_overdue() {
            return age;
        }
        let depths = Direction::BOTH.map(|direction| self.contests.depth(direction.end(channel)));
        age.nested(1 + depths.into_iter().flatten().min().unwrap_or(0))
    }

    #[inline]
    pub fn is_ours(&self, channel: ChannelId) -> bool {
        self.fired_in[channel] != NOT_OURS
    }

    /// The component at `end` has a say in whether that fires. No wait changes before the next round.
    #[inline(always)]
    pub fn note_asked(&mut self, end: PortId) {
        self.contests.note_asked(end);
    }

    /// Counts a committed round, in which these channels fired.
    #[inline]
    pub fn count_round(&mut self, fired: impl Iterator<Item = ChannelId>) {
        self.rounds += 1;
        for channel in fired {
            let round = &mut self.fired_in[channel];
            *round = self.rounds.max(*round);
            if !self.contests.is_empty() {
                self.contests.count_win(Direction::Put.end(channel), self.rounds);
                self.contests.count_win(Direction::Get.end(channel), self.rounds);
            }
        }
        self.contests.end_round();
    }
}

/// A port with slack goes before ordinary waits, the less slack the sooner. One without is overdue.
/// Of two overdue ports, that of the busier contest goes first. If the other contest is nested in
/// it, that one is then either won by its own overdue port or not held, so neither port loses.
#[inline]
fn wait_of(Claim { losses, slack, activity }: Claim) -> u32 {
    match slack {
        0 => Age::OVERDUE | activity << LOSS_BITS | losses.min((1 << LOSS_BITS) - 1) as u32,
        _ => u64::from(Age::STARVING).saturating_sub(slack) as u32,
    }
}
