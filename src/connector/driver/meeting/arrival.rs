//! A new stream, as a listener or a dialler hands it over.

use crate::controller::{DialId, ListenerId};
use crate::transport::Stream;

/// Which end made a stream.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Origin {
    Accepted(ListenerId),
    Dialled(DialId),
}

/// A stream that is up.
pub struct Arrival {
    pub origin: Origin,
    /// It is for open ports, so no trouble with it may fail connect.
    pub is_open: bool,
    pub stream: Box<dyn Stream>,
    pub name: String,
}
