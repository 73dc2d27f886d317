//! What `run` learns of its connector while it has nothing to offer.

use std::time::Duration;

use reowolf::internals::controller::Controller;
use reowolf::{Connector, Result};

use super::bind::Native;

/// How often to look whether the connector is over.
pub const GLANCE: Duration = Duration::from_millis(500);

/// Fails if the connector is over.
pub fn check(connector: &mut Connector) -> Result<()> {
    match connector.inspect(Controller::is_over) {
        Some(false) => Ok(()),
        _ => connector.sync(Duration::ZERO).map(drop),
    }
}

/// Tells when this peer's components have passed on what they were given.
pub struct Drain;

impl Drain {
    pub fn new(_: &mut Connector, _: &[Native]) -> Drain {
        Drain
    }

    /// Whether to stay for another while. The connector does not show what its components hold.
    pub fn is_under_way(&mut self, _: &mut Connector) -> bool {
        false
    }
}
