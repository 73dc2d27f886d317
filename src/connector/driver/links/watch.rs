//! How a connector's only link is watched, and what comes of reading it without asking epoll.

use crate::controller::LinkId;

/// What came of such a read.
#[derive(Clone, Copy, PartialEq)]
pub enum DirectRead {
    /// Input may come some other way, so the descriptors must be polled.
    NotTried,
    Nothing,
    Input,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Watch {
    /// Every link is in the epoll set. So many answers in a row were read without its help.
    Attached(u32),
    Detached(LinkId),
}

impl Default for Watch {
    fn default() -> Watch {
        Watch::Attached(0)
    }
}

impl Watch {
    pub fn forget(&mut self, id: LinkId) {
        if *self == Watch::Detached(id) {
            *self = Watch::default();
        }
    }
}
