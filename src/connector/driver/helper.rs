//! Shares an engine between the application's thread and a helper thread.
//!
//! The application counts its entries and exits. While the count moves, the helper only glances at
//! it once a tick, so back-to-back rounds pay no system call for it. When the count stands still,
//! the helper either takes over (the application is away) or sleeps (it is blocked in a call), and
//! in both cases the application's next exit rings for it. A call that has slept sets an alarm
//! instead, which the next call turns off, so slow rounds in a row never wake the helper at all.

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
use crate::connector::error::Result;
use crate::transport::{Alarm, Bell, spawn_without_signals};

struct Shared {
    engine: Mutex<Guarded>,
    /// Odd while the application is inside a call.
    crossings: AtomicU64,
    helper_asleep: AtomicBool,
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
    is_alarm_set: bool,
    process: u32,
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
            helper_asleep: false.into(),
            stopping: false.into(),
        };
        Driver { shared: Arc::new(shared), helper: None }
    }

    /// Starts the helper thread, if the engine needs one and has none.
    pub fn attend(&mut self) -> io::Result<()> {
        if self.helper.is_some() {
            return Ok(());
        }
        let Some(sockets) = self.shared.lock().sockets()? else { return Ok(()) };
        let wakers = Arc::new(Wakers { bell: Bell::new()?, alarm: Alarm::new()? });
        let attendant = Attendant { shared: self.shared.clone(), wakers: wakers.clone(), sockets };
        let thread = spawn_without_signals("reowolf", move || attendant.run())?;
        self.helper =
            Some(Helper { thread, wakers, is_alarm_set: false, process: std::process::id() });
        Ok(())
    }

    /// Runs `work` on the application's thread, with the helper out of the way.
    #[inline]
    pub fn enter<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        let shared = &*self.shared;
        let Some(helper) = &mut self.helper else { return shared.run(work) };
        if std::mem::take(&mut helper.is_alarm_set) {
            helper.wakers.alarm.set(Duration::ZERO);
        }
        let crossings = shared.crossings.load(Relaxed);
        shared.crossings.store(crossings + 1, Release);
        let mut has_slept = false;
        let result = shared.run(|engine| {
            let result = work(engine);
            has_slept = engine.take_has_slept();
            result
        });
        // The helper announces its sleep and then checks the count; this is the mirror image.
        shared.crossings.store(crossings + 2, SeqCst);
        if shared.helper_asleep.load(SeqCst) {
            helper.is_alarm_set = has_slept && helper.wakers.alarm.set(TICK);
            if !helper.is_alarm_set && shared.helper_asleep.swap(false, SeqCst) {
                helper.wakers.bell.ring();
            }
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
        let mut seen = u64::MAX;
        while !shared.stopping.load(SeqCst) {
            let crossings = shared.crossings.load(SeqCst);
            if crossings != seen {
                seen = crossings;
                self.wait(false, Some(TICK));
            } else if crossings % 2 == 1 {
                self.sleep(seen, false, None);
            } else {
                let turn = shared.run(|engine| {
                    engine.turn();
                    engine.signal();
                    engine.idle_for()
                });
                match turn {
                    Ok(Some(Duration::ZERO)) => {}
                    Ok(idle) => self.sleep(seen, true, idle),
                    Err(_) => return,
                }
            }
        }
    }

    /// Waits, unless the application has moved since the count was `seen`.
    fn sleep(&self, seen: u64, on_sockets: bool, timeout: Option<Duration>) {
        self.shared.helper_asleep.store(true, SeqCst);
        if self.shared.crossings.load(SeqCst) == seen {
            self.wait(on_sockets, timeout);
        }
        self.shared.helper_asleep.store(false, SeqCst);
    }

    fn wait(&self, on_sockets: bool, timeout: Option<Duration>) {
        let Wakers { bell, alarm } = &*self.wakers;
        let mut fds = [bell.as_fd(), alarm.as_fd(), self.sockets.as_fd()]
            .map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        match poll(&mut fds[..2 + usize::from(on_sockets)], timeout.as_ref()) {
            Ok(_) if !fds[0].revents().is_empty() => bell.silence(),
            Ok(_) if !fds[1].revents().is_empty() => alarm.silence(),
            Ok(_) => {}
            Err(_) => thread::sleep(TICK),
        }
    }
}
