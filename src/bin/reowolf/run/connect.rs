//! Connects, and says what for if a peer that dials has to wait.

use reowolf::{Connector, ErrorKind, Result};

use super::names::Search;
use super::patience::FIRST_PAUSE;
use super::reasons;
use crate::output::note;

/// A peer that only listens is meant to wait, and says nothing. One that dials asks why only once,
/// since a timeout closes the handshakes that are under way.
pub fn connect(connector: &mut Connector, search: &Search, dials: bool) -> Result<()> {
    if dials && search.time_left().is_none_or(|left| left > FIRST_PAUSE) {
        match connector.connect(FIRST_PAUSE) {
            Err(error) if error.kind() == ErrorKind::Timeout => {
                note(format_args!("waiting: not connected yet: {}", reasons::of_connect(&error)));
            }
            result => return result,
        }
    }
    connector.connect(search.time_left())
}
