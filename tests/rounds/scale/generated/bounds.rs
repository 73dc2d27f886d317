//! How fast the cost of each cell may grow. `docs/performance.md` gives the reason for each cell that
//! is not held to linear growth.

use super::Placement;

/// Sixteen times the size may cost so many times as much.
const MAX_GROWTH: f64 = 24.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Linear,
    /// The size times its logarithm.
    Linearithmic,
    Quadratic,
}

const ABOVE_LINEAR: [(&str, Placement, Order); 4] = [
    ("gather-tree", Placement::Split, Order::Linearithmic),
    ("late-gathers", Placement::Split, Order::Linearithmic),
    ("no-taker", Placement::TwoHubs, Order::Quadratic),
    ("no-taker", Placement::Split, Order::Quadratic),
];

impl Order {
    pub fn of(family: &str, placement: Placement) -> Order {
        let listed = ABOVE_LINEAR.iter().find(|it| (it.0, it.1) == (family, placement));
        listed.map_or(Order::Linear, |it| it.2)
    }

    /// What a channel costs at this size, against the same in a linear family.
    pub fn excess(self, size: usize) -> f64 {
        match self {
            Order::Linear => 1.0,
            Order::Linearithmic => (size as f64).log2(),
            Order::Quadratic => size as f64,
        }
    }

    /// The most growth that is allowed between two sizes.
    pub fn max_growth(self, [small, large]: [usize; 2]) -> f64 {
        MAX_GROWTH * self.excess(large) / self.excess(small)
    }
}
