//! What `run` learns of its connector while it has nothing to offer.

use std::time::Duration;

use reowolf::internals::controller::Controller;
use reowolf::internals::round::Store;
use reowolf::{Connector, Error, ErrorKind, Result};

/// How often to look whether the connector is over.
pub const GLANCE: Duration = Duration::from_millis(500);

pub fn is_over(connector: &mut Connector) -> bool {
    connector.inspect(Controller::is_over) != Some(false)
}

/// Fails if the connector is over.
pub fn check(connector: &mut Connector) -> Result<()> {
    if is_over(connector) { connector.sync(Duration::ZERO).map(drop) } else { Ok(()) }
}

/// The failure of a component after the last round, which no sync has had the chance to report.
pub fn breakdown(connector: &mut Connector) -> Option<Error> {
    let has_stopped = is_over(connector) || store(connector).is_none();
    let error = has_stopped.then(|| connector.sync(GLANCE))?.err()?;
    (error.kind() == ErrorKind::Component).then_some(error)
}

/// The components, each at the start of its next block, unless one has failed.
pub fn store(connector: &mut Connector) -> Option<Store> {
    let mut store = connector.inspect(Controller::store)?.filter(|it| it.breakdown().is_none())?;
    store.prepare(&mut { u64::MAX }).ok().map(|_| store)
}
