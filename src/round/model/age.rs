//! How long the ports that fire in a branch have been waiting, which is how branches are ranked.

/// The four longest waits, in rounds, among the ports that fire. Ports along one path wait equally
/// long, so only different waits count. Ages sort so that the branch which serves
/// the longest wait comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Age(pub [u32; 4]);

impl Ord for Age {
    #[inline]
    fn cmp(&self, other: &Age) -> std::cmp::Ordering {
        let packed = |age: &Age| age.0.iter().fold(0, |all, &wait| all << 32 | u128::from(wait));
        packed(other).cmp(&packed(self))
    }
}

impl PartialOrd for Age {
    #[inline]
    fn partial_cmp(&self, other: &Age) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Age {
    /// Nothing fires and nothing changes.
    pub const IDLE: Age = Age([0; 4]);
    /// Nothing fires, but a component's state changes or an empty batch is chosen.
    pub const SILENT_CHANGE: Age = Age([1, 0, 0, 0]);
    /// The wait of a port that fired in the last round.
    pub(in crate::round) const SHORTEST_WAIT: u32 = 2;

    /// Whether some port fires.
    #[inline]
    pub fn fires(self) -> bool {
        self.0[0] >= Age::SHORTEST_WAIT
    }

    /// The same without the mark of a silent change, which is no merit once a port fires.
    #[inline]
    pub(in crate::round) fn ranked(self) -> Age {
        let counts = |wait: u32| wait >= Age::SHORTEST_WAIT || !self.fires();
        Age(self.0.map(|wait| if counts(wait) { wait } else { 0 }))
    }

    /// Counts in a port that has waited so long.
    #[inline]
    pub(in crate::round) fn add(&mut self, mut wait: u32) {
        for held in &mut self.0 {
            if wait == *held {
                return;
            }
            if wait > *held {
                std::mem::swap(held, &mut wait);
            }
        }
    }

    /// Counts in the ports of another part of the branch.
    #[inline]
    pub(in crate::round) fn merge(&mut self, other: Age) {
        other.0.into_iter().take_while(|&wait| wait != 0).for_each(|wait| self.add(wait));
    }
}
