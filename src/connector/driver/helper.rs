//! Shares an engine between the application's thread and a helper thread.
//!
//! The helper sleeps until an alarm goes off. As it leaves a call, the application puts that alarm
//! off to two ticks from then, unless it is still a tick away. So back-to-back rounds pay one system
//! call a tick, and never share their core with the helper. When the alarm does go off, the helper
//! takes over until the application is back, unless that is blocked in a call.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::*};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::engine::Engine;
use super::guarded::Guarded;
use super::timing::TICK;
use crate::connector::error::{Error, Result};
use crate::controller::Moment;
use crate::transport::{Alarm, Bell, spawn_without_signals};

struct Shared {
    engine: Mutex<Guarded>,
    /// Odd while the application is inside a call.
    crossings: AtomicU64,
    /// The helper has yet to hear the alarm that was last set.
    is_alarm_set: AtomicBool,
    stopping: AtomicBool,
}

impl Shared {
    #[inline]
    fn run<T>(&self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        self.lock().run(work)
    }

    fn lock(&self) -> MutexGuard<'_, Guarded> {
        self.engine.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What wakes the helper.
struct Wakers {
    bell: Bell,
    alarm: Alarm,
}

struct Helper {
    thread: JoinHandle<()>,
    wakers: Arc<Wakers>,
    /// When the alarm goes off, and when the last call ended.
    rings_at: Moment,
    left_at: Moment,
    /// That call slept for so long that the alarm would go off in another like it.
    was_slow: bool,
    process: u32,
}

impl Helper {
    #[cold]
    fn set_alarm(&mut self, shared: &Shared, now: Moment, tick_us: u64) {
        self.rings_at = Moment(now.0 + 2 * tick_us);
        shared.is_alarm_set.store(true, SeqCst);
        if !self.wakers.alarm.set(Duration::from_micros(2 * tick_us)) {
            self.wakers.bell.ring();
        }
    }
}

/// An engine that is always attended. Dropping it leaves the peers in good order.
pub struct Driver {
    shared: Arc<Shared>,
    helper: Option<Helper>,
}

impl Driver {
    pub fn new(engine: Engine) -> Driver {
        let shared = Shared {
            engine: Mutex::new(Guarded::new(engine)),
            crossings: 0.into(),
            is_alarm_set: false.into(),
            stopping: false.into(),
        };
        Driver { shared: Arc::new(shared), helper: None }
    }

    /// Starts the helper thread, if the engine needs one and has none.
    pub fn attend(&mut self) -> Result<()> {
        if self.helper.is_some() {
            return Ok(());
        }
        self.start_helper().map_err(|cause| Error::io("start the helper thread", cause))
    }

    fn start_helper(&mut self) -> io::Result<()> {
        let Some(sockets) = self.shared.lock().sockets()? else { return Ok(()) };
        let wakers = Arc::new(Wakers { bell: Bell::new()?, alarm: Alarm::new()? });
        let attendant = Attendant { shared: self.shared.clone(), wakers: wakers.clone(), sockets };
        let thread = spawn_without_signals("reowolf", move || attendant.run())?;
        let (rings_at, left_at, process) = (Moment(0), Moment(0), std::process::id());
        self.helper = Some(Helper { thread, wakers, rings_at, left_at, was_slow: false, process });
        Ok(())
    }

    /// Runs `work` on the application's thread, with the helper out of the way.
    #[inline]
    pub fn enter<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        let shared = &*self.shared;
        let Some(helper) = &mut self.helper else { return shared.run(work) };
        if helper.was_slow && shared.is_alarm_set.swap(false, SeqCst) {
            helper.wakers.alarm.set(Duration::ZERO);
        }
        let crossings = shared.crossings.load(Relaxed);
        shared.crossings.store(crossings + 1, Release);
        let (mut now, mut has_slept, mut tick) = (helper.left_at, false, TICK);
        let result = shared.run(|engine| {
            let result = work(engine);
            (now, has_slept, tick) = (engine.now(), engine.take_has_slept(), engine.tick());
            result
        });
        let tick_us = tick.as_micros() as u64;
        helper.was_slow = has_slept && now.0 - helper.left_at.0 > tick_us * 3 / 2;
        helper.left_at = now;
        // The helper says that it has heard the alarm and then checks the count; this is the mirror image.
        shared.crossings.store(crossings + 2, SeqCst);
        let is_right = (now.0 + tick_us..=now.0 + 2 * tick_us).contains(&helper.rings_at.0);
        if !is_right || !shared.is_alarm_set.load(SeqCst) {
            helper.set_alarm(shared, now, tick_us);
        }
        result
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        let helper = self.helper.take();
        if let Some(Helper { wakers, process, .. }) = &helper {
            if *process != std::process::id() {
                // In a forked child there is no thread to join, and the links are the parent's.
                return std::mem::forget(helper);
            }
            self.shared.stopping.store(true, SeqCst);
            wakers.bell.ring();
        }
        // The helper ends meanwhile. A broken engine has dropped its links already.
        let _ = self.shared.run(Engine::leave);
        // It catches its own panics.
        let _ = helper.map(|helper| helper.thread.join());
    }
}

/// The helper thread's side.
struct Attendant {
    shared: Arc<Shared>,
    wakers: Arc<Wakers>,
    sockets: OwnedFd,
}

impl Attendant {
    fn run(self) {
        let shared = &*self.shared;
        // The count when the alarm last went off. Once it has moved, another alarm is sure to come.
        let mut seen = u64::MAX;
        while !shared.stopping.load(SeqCst) {
            let is_away = seen % 2 == 0 && shared.crossings.load(SeqCst) == seen;
            let turn = is_away.then(|| {
                shared.run(|engine| {
                    engine.turn();
                    engine.signal();
                    engine.idle_for()
                })
            });
            let is_called = match turn {
                None => self.wait(false, None),
                Some(Ok(Some(Duration::ZERO))) => false,
                Some(Ok(idle)) => self.wait(true, idle),
                Some(Err(_)) => return,
            };
            if is_called {
                shared.is_alarm_set.store(false, SeqCst);
                seen = shared.crossings.load(SeqCst);
            }
        }
    }

    /// Returns whether the alarm or the bell has rung, or may have.
    fn wait(&self, on_sockets: bool, timeout: Option<Duration>) -> bool {
        let Wakers { bell, alarm } = &*self.wakers;
        let mut fds = [bell.as_fd(), alarm.as_fd(), self.sockets.as_fd()]
            .map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        match poll(&mut fds[..2 + usize::from(on_sockets)], timeout.as_ref()) {
            Ok(_) if !fds[0].revents().is_empty() => bell.silence(),
            Ok(_) if !fds[1].revents().is_empty() => alarm.silence(),
            Ok(_) => return false,
            Err(_) => thread::sleep(TICK),
        }
        true
    }
}
