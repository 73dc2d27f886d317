//! A protocol between two plain peers. It does no IO: `reowolf guard` and `rw_protocol` move the
//! bytes, and the protocol's rounds decide what may pass.

mod direct;
mod ends;
mod finder;
mod relay;
mod rules;

pub use relay::Relay;
pub use rules::{Incident, Rules, Speaker};
