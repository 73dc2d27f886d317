//! Reads a connector's only link without asking epoll first.
//!
//! That saves a system call on the way to an answer. While it keeps working, the link is also taken
//! out of the epoll set, which the kernel would otherwise tell of every packet. It is put back before
//! anyone waits on that set: the blocking wait, the helper thread or an event loop.

use std::os::fd::{AsFd, AsRawFd};

use mio::Registry;
use mio::unix::SourceFd;
use rustix::net::{Shutdown, shutdown};

use super::watch::{DirectRead, Watch};
use super::{Links, Read, find};
use crate::connector::driver::clock::Clock;
use crate::connector::driver::source::Source;
use crate::controller::{Controller, LinkId, Moment};
use crate::transport::register;

/// Taking a link out and putting it back costs about as much as so many answers gain.
const ANSWERS_TO_DETACH: u32 = 16;

impl Links {
    /// The link that has spoken, if there is no other and it waits for nothing but input.
    #[inline]
    fn only(&mut self) -> Option<LinkId> {
        let only = self.latest.filter(|_| self.open == 1 && self.stalled == 0 && !self.is_polling);
        only.filter(|&id| find(&mut self.slots, id).is_some())
    }

    /// With a clock to read afterwards, it sleeps in the read for a short while.
    #[inline]
    pub fn read_only_link(
        &mut self,
        controller: &mut Controller,
        now: Moment,
        sleep: Option<&mut Clock>,
    ) -> DirectRead {
        let Some(id) = self.only() else { return DirectRead::NotTried };
        if sleep.is_some() && !find(&mut self.slots, id).is_some_and(|it| it.stream.can_wait()) {
            return DirectRead::NotTried;
        }
        let read = self.read_link(controller, now, id, sleep);
        if read == Read::Some {
            self.notice(id, true, false);
        }
        if read == Read::Nothing { DirectRead::Nothing } else { DirectRead::Input }
    }

    /// Such a read has ended a blocking call's wait.
    #[inline]
    pub fn count_answer(&mut self, registry: &Registry) {
        match &mut self.watch {
            Watch::Attached(ANSWERS_TO_DETACH) => self.detach(registry),
            Watch::Attached(answers) => *answers += 1,
            Watch::Detached(_) => {}
        }
    }

    #[cold]
    fn detach(&mut self, registry: &Registry) {
        if let Some(id) = self.only()
            && let Some(link) = find(&mut self.slots, id)
            && registry.deregister(&mut SourceFd(&link.stream.as_fd().as_raw_fd())).is_ok()
        {
            self.watch = Watch::Detached(id);
        }
    }

    pub fn is_detached(&self) -> bool {
        matches!(self.watch, Watch::Detached(_))
    }

    /// Puts the link back. If something has come meanwhile, it gives an edge.
    #[inline]
    pub fn attach(&mut self, registry: &Registry) {
        if let Watch::Detached(id) = std::mem::take(&mut self.watch)
            && let Some(link) = find(&mut self.slots, id)
            && register(registry, link.stream.as_fd(), Source::Link(id).token()).is_err()
        {
            // Nobody could wait for it any more, so the next read finds it ended.
            let _ = shutdown(link.stream.as_fd(), Shutdown::Both);
            self.notice(id, true, true);
        }
    }

    /// For a poll that does not wait: has the link read in any case, if that is as good as an edge.
    #[inline]
    pub fn notice_detached(&mut self, registry: &Registry) {
        let Watch::Detached(id) = self.watch else { return };
        if self.only() == Some(id) { self.notice(id, true, false) } else { self.attach(registry) }
    }
}
