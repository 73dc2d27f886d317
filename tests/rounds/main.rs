//! The promises of a round, shown on real controllers in a simulated network.

mod judge;
mod model;
mod promises;
mod random;
mod scale;
mod sim;
