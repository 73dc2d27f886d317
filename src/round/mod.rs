//! One peer's share of a round: speculative branches, the search through them, and explanations.
//!
//! A [`Solver`] holds one speculative [`branch`] at a time and moves between branches by undoing.
//! The application, plain sockets and the subtrees below enter it as tables ([`problem`]). The
//! deciding peer looks for one round; any other peer sums up what its subtree can do
//! ([`Summary`]). `docs/architecture.md` tells the whole story.

/// Declares a `u32` newtype that indexes vectors.
macro_rules! index {
    ($(#[$doc:meta])* $visibility:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(pub u32);
        index!(for $name);
    };
    (for $name:ty) => {
        impl<T> std::ops::Index<$name> for Vec<T> {
            type Output = T;
            #[inline(always)]
            fn index(&self, index: $name) -> &T {
                &self.as_slice()[index.0 as usize]
            }
        }
        impl<T> std::ops::IndexMut<$name> for Vec<T> {
            #[inline(always)]
            fn index_mut(&mut self, index: $name) -> &mut T {
                &mut self.as_mut_slice()[index.0 as usize]
            }
        }
    };
}

index!(for crate::vm::ChannelId);

mod age;
mod backjump;
mod branch;
mod causes;
mod commit;
mod explain;
mod explore;
mod forwarders;
mod groups;
mod leaf;
mod load;
mod mail;
mod nogoods;
mod offer;
mod predicate;
mod problem;
mod project;
mod propagate;
mod rows;
mod search;
mod solver;
mod store;
mod summary;
mod view;
mod wiring;

pub use age::Age;
pub use commit::{Ballot, Mismatch};
pub use explore::{Exploration, Explorer, Round};
pub use forwarders::Shape;
pub use load::{Goal, Inputs, RawPort};
pub use mail::{Letter, link_budget_bytes};
pub use offer::Offer;
pub use predicate::Predicate;
pub use solver::{Finding, Settings, Solver};
pub use store::{Breakdown, Store};
pub use summary::{Note, PayloadId, Row, Span, Status, Summary, Table, Term, Var, VarEnd};
pub use wiring::{Attachment, Layout, Subtree};
