//! One peer's share of a round: speculative branches, the search through them, and explanations.
//!
//! A [`Solver`] holds one speculative branch at a time and moves between branches by undoing.
//! The application, plain sockets and the subtrees below enter it as tables. The
//! deciding peer looks for one round; any other peer sums up what its subtree can do
//! ([`Summary`]). `docs/architecture.md` tells the whole story.

mod exchange;
mod model;
mod post;
mod search;
mod solver;

pub use exchange::commit::{Ballot, Repetition};
pub use exchange::load::{BadSummary, Inputs, RawPort};
pub use model::age::Age;
pub use model::direct::{Across, Shortcut};
pub use model::forwarders::Shape;
pub(crate) use model::forwarders::{Forwarder, Merges, recognise};
pub use model::goal::Goal;
pub use model::ids::{ChildId, NeighbourId, SeatId};
pub use model::layout::{Attachment, Layout, Subtree};
pub use model::offer::{Offer, Operation};
pub use model::predicate::Predicate;
pub use model::problem::{Mismatch, Outside};
pub use model::remainder::{Claim, Listing, Remainder, Request, Veto};
pub use model::store::{Breakdown, Progress, Store};
pub use model::summary::{Note, PayloadId, Row, Span, Status, Summary, Table, Term, Var, VarEnd};
pub use model::waits::Fairness;
pub use post::mail::{Letter, Readable, link_budget_bytes};
pub use post::partners::{Partners, Prompt};
pub use post::queues::Supply;
pub use post::seat::Unfit;
#[cfg(feature = "internals")]
pub use search::explore::Explorer;
pub use search::guess::Patience;
pub use solver::{Atlas, Obstacle, Probe, Probed, Remembering, Supposition};
pub use solver::{Conclusion, Findings, Prospects, Rehearsal, Rehearsed, Settings, Solver};
