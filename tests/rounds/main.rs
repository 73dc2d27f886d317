//! The promises of a round, shown on real controllers in a simulated network.

mod promises;
mod scale;
mod sim;
