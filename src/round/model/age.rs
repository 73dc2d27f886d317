//! How long the ports that fire in a branch have been waiting, which is how branches are ranked.

/// The four longest waits, in rounds, among the ports that fire. Ports along one path wait equally
/// long, so only different waits count, but every overdue port does. Ages sort so that the branch
/// which serves the longest wait comes first.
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
    /// A port that has waited so long goes before any that may yet be passed over.
    pub(in crate::round) const STARVING: u32 = 1024;
    /// No wait is counted beyond this.
    pub(in crate::round) const LONGEST_WAIT: u32 = 1 << 30;
    /// The least wait of a port that must not be passed over again.
    pub(in crate::round) const OVERDUE: u32 = 1 << 31;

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

    /// Whether a port fires that is starving, or overdue.
    #[inline]
    pub(in crate::round) fn is_starving(self) -> bool {
        self.0[0] >= Age::STARVING
    }

    /// Whether an overdue port fires.
    #[inline]
    pub(in crate::round) fn is_overdue(self) -> bool {
        self.0[0] >= Age::OVERDUE
    }

    /// Puts it before other ages with the same overdue ports, unless they are nested less deeply.
    #[inline]
    pub(in crate::round) fn nested(mut self, depth: u32) -> Age {
        self.add(Age::OVERDUE - 1 - depth.min(Age::LONGEST_WAIT - 1));
        self
    }

    /// Counts in a port that has waited so long.
    #[inline]
    pub(in crate::round) fn add(&mut self, mut wait: u32) {
        for held in &mut self.0 {
            if wait == *held && wait < Age::OVERDUE {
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
