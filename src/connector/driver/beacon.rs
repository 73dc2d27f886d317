//! The descriptor that an event loop waits on.
//!
//! It is an epoll set of two: a bell, rung when a result is waiting, and the engine's own set, but
//! that only while a call is under way, so that keep-alives do not wake a loop with nothing to poll.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};

use crate::transport::Bell;

const NO_DATA: EventData = EventData::new_u64(0);

/// Its flags change only under the engine's lock.
pub struct Beacon {
    set: OwnedFd,
    bell: Bell,
    ringing: AtomicBool,
    watching: AtomicBool,
}

impl Beacon {
    pub fn new() -> io::Result<Beacon> {
        let (set, bell) = (epoll::create(CreateFlags::CLOEXEC)?, Bell::new()?);
        epoll::add(&set, &bell, NO_DATA, EventFlags::IN)?;
        Ok(Beacon { set, bell, ringing: false.into(), watching: false.into() })
    }

    pub fn ring(&self, ring: bool) {
        match (self.ringing.swap(ring, Relaxed), ring) {
            (false, true) => self.bell.ring(),
            (true, false) => self.bell.silence(),
            _ => {}
        }
    }

    /// If the system refuses, the helper thread still finishes the round, and rings.
    pub fn watch(&self, sockets: BorrowedFd<'_>, watch: bool) {
        if self.watching.swap(watch, Relaxed) != watch {
            let flags = if watch { EventFlags::IN } else { EventFlags::empty() };
            let _ = epoll::modify(&self.set, sockets, NO_DATA, flags)
                .or_else(|_| epoll::add(&self.set, sockets, NO_DATA, flags));
        }
    }
}

impl AsFd for Beacon {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.set.as_fd()
    }
}
