//! A descriptor that becomes readable after a while, unless it is called off first.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};

/// Readable from the time that was set until [`Alarm::silence`], or until it is set again.
#[derive(Debug)]
pub struct Alarm(OwnedFd);

impl Alarm {
    /// One that is not set.
    pub fn new() -> io::Result<Alarm> {
        let flags = TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK;
        Ok(Alarm(timerfd_create(TimerfdClockId::Monotonic, flags)?))
    }

    /// Has it go off after `delay`, or never if that is zero. Returns whether the system agreed.
    pub fn set(&self, delay: Duration) -> bool {
        Timespec::try_from(delay).is_ok_and(|it_value| {
            let time = Itimerspec { it_interval: Timespec::default(), it_value };
            timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &time).is_ok()
        })
    }

    /// Makes it unreadable, and leaves it set if it has not gone off.
    pub fn silence(&self) {
        // Only a silent alarm refuses.
        let _ = rustix::io::read(&self.0, &mut [0; 8]);
    }
}

impl AsFd for Alarm {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
