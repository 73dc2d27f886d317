//! Tells the `reowolf` program of partners that come and go, as they do.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use crate::controller::Presence;

/// What a partner has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Movement {
    /// It has taken its ports.
    Joined,
    /// Its ports are vacant.
    Left,
}

type Callback = dyn Fn(Movement, &Presence) + Send + Sync + RefUnwindSafe;

/// Is called between rounds, on whichever thread runs them, so it must not wait.
#[derive(Clone)]
pub(crate) struct Watcher(pub Arc<Callback>);

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Watcher")
    }
}
