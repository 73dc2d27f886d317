//! Shares an engine between the application's futures and a task of its own, on tokio.
//!
//! A future that is polled runs the engine itself and waits on the sockets directly, so a round
//! costs no hop between tasks and no timer. The task looks at the count of those visits once a
//! tick. When it stands still, the task takes over the sockets and the clock, and wakes a waiting
//! future only for its result. While the application is busy the ticks are long, since each of the
//! runtime's waits ends at the next one.

use std::future::poll_fn;
use std::io;
use std::os::fd::OwnedFd;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError, TryLockError};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::task::JoinHandle;
use tokio::time::{Instant, Sleep, sleep};

use super::engine::Engine;
use super::guarded::Guarded;
use super::timing::TICK;
use crate::connector::error::{Error, Result};

/// After so many turns in one poll, the runtime's other tasks get theirs.
const MAX_TURNS_PER_POLL: usize = 4;

/// Whether the engine has what a future waits for.
pub type IsReady = fn(&Engine) -> bool;

struct Shared {
    engine: Guarded,
    sockets: Option<AsyncFd<OwnedFd>>,
    /// How often the application has run the engine.
    visits: u64,
    caller: Option<(Waker, IsReady)>,
    /// The task, while it has taken over.
    sleeper: Option<Waker>,
    /// The task, during a long tick.
    dozer: Option<Waker>,
    is_leaving: bool,
}

impl Shared {
    /// Takes turns until `take` gives something, or `cx` is sure to be woken by more input.
    #[inline]
    fn drive<T>(
        &mut self,
        cx: &mut Context<'_>,
        mut take: impl FnMut(&mut Engine) -> Option<T>,
    ) -> Poll<Result<T>> {
        let sockets = self.sockets.as_ref();
        let driven = self.engine.run(|engine| {
            for turns in 0..MAX_TURNS_PER_POLL {
                if let Some(taken) = take(engine) {
                    return Poll::Ready(Ok(taken));
                }
                match sockets.filter(|_| !engine.is_due()) {
                    None => engine.turn_in_call(),
                    Some(sockets) => {
                        let waited = ready!(sockets.poll_read_ready(cx));
                        waited.map_err(|cause| Error::io("wait on tokio", cause))?.clear_ready();
                        // What a glance overlooks gives no new edge, so a full turn must follow
                        // unless the call ends here.
                        if turns == 0
                            && engine.glance()
                            && let Some(taken) = take(engine)
                        {
                            return Poll::Ready(Ok(taken));
                        }
                        engine.turn_in_call();
                    }
                }
            }
            cx.waker().wake_by_ref();
            Poll::Pending
        });
        driven?
    }

    /// How soon the task should look in again. A long tick must not make it late for a deadline.
    fn tick(&mut self) -> Duration {
        let tick = self.engine.run(|engine| match engine.idle_for() {
            Some(idle) if idle <= 2 * engine.tick() => TICK,
            _ => engine.tick(),
        });
        tick.unwrap_or(TICK)
    }

    /// The task's share: runs the engine, and wakes the caller if it can go on. `Ready` ends it.
    fn stand_in(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let is_leaving = self.is_leaving;
        let mut has_turned = false;
        let ended = self.drive(cx, |engine| {
            if !std::mem::replace(&mut has_turned, true) {
                engine.turn();
            }
            (is_leaving && engine.poll_leave()).then_some(())
        });
        let is_awaited = |(_, is_ready): &mut (Waker, IsReady)| {
            ended.is_ready() || self.engine.run(|engine| is_ready(engine)).unwrap_or(true)
        };
        if let Some((caller, _)) = self.caller.take_if(is_awaited) {
            caller.wake();
        }
        (self.sleeper, self.dozer) = (Some(cx.waker().clone()), None);
        ended.map(drop)
    }
}

/// An engine that is always attended. Dropping it leaves the peers in good order.
pub struct TaskDriver {
    shared: Arc<Mutex<Shared>>,
    task: Option<JoinHandle<()>>,
}

impl TaskDriver {
    pub fn new(engine: Engine) -> TaskDriver {
        let engine = Guarded::new(engine);
        let shared = Shared {
            engine,
            sockets: None,
            visits: 0,
            caller: None,
            sleeper: None,
            dozer: None,
            is_leaving: false,
        };
        TaskDriver { shared: Arc::new(Mutex::new(shared)), task: None }
    }

    /// Starts the task on the current runtime, if the engine needs one and has none.
    pub fn attend(&mut self) -> io::Result<()> {
        if self.task.is_some() {
            return Ok(());
        }
        let Some(sockets) = self.visit(|shared| shared.engine.sockets())? else { return Ok(()) };
        let runtime = tokio::runtime::Handle::try_current().map_err(io::Error::other)?;
        // It is unsound only for types that can lose their descriptor, which `OwnedFd` cannot.
        #[allow(deprecated)]
        let sockets = AsyncFd::with_interest(sockets, Interest::READABLE)?;
        self.visit(|shared| shared.sockets = Some(sockets));
        self.task = Some(runtime.spawn(attend(self.shared.clone(), sleep(TICK))));
        Ok(())
    }

    #[inline]
    fn visit<T>(&mut self, work: impl FnOnce(&mut Shared) -> T) -> T {
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        (shared.visits, shared.caller) = (shared.visits + 1, None);
        let (result, sleeper) = (work(&mut shared), shared.sleeper.take());
        drop(shared);
        sleeper.into_iter().for_each(Waker::wake);
        result
    }

    /// Runs `work`, which must not wait, on the engine.
    pub fn enter<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        self.visit(|shared| shared.engine.run(work))
    }

    /// Runs the engine until `take` gives something, as it must once `is_ready` holds.
    #[inline]
    pub fn until<T>(
        &mut self,
        is_ready: IsReady,
        mut take: impl FnMut(&mut Engine) -> Option<T>,
    ) -> impl Future<Output = Result<T>> {
        poll_fn(move |cx| {
            self.visit(|shared| {
                let polled = shared.drive(cx, &mut take);
                if polled.is_pending() {
                    shared.caller = Some((cx.waker().clone(), is_ready));
                    if shared.dozer.is_some() && shared.tick() == TICK {
                        shared.sleeper = shared.dozer.take();
                    }
                }
                polled
            })
        })
    }

    /// Says goodbye, once, and whether the engine has finished leaving.
    fn start_leave(&mut self) -> bool {
        self.visit(|shared| {
            let was_leaving = std::mem::replace(&mut shared.is_leaving, true);
            let left = shared.engine.run(|engine| {
                if !was_leaving {
                    engine.start_leave();
                }
                engine.poll_leave()
            });
            // A broken engine has dropped its links already.
            left.unwrap_or(true)
        })
    }

    pub async fn leave(mut self) {
        if !self.start_leave() {
            // After an error there is nothing left to wait with.
            let _ = self.until(|_| false, |engine| engine.poll_leave().then_some(())).await;
        }
    }
}

impl Drop for TaskDriver {
    fn drop(&mut self) {
        if self.start_leave() {
            self.task.iter().for_each(JoinHandle::abort);
        }
    }
}

/// The task. It ends once the engine has left, or is broken.
async fn attend(shared: Arc<Mutex<Shared>>, timer: Sleep) {
    let (mut timer, mut seen, mut awaits_tick) = (pin!(timer), 0, true);
    poll_fn(|cx| {
        if awaits_tick {
            ready!(timer.as_mut().poll(cx));
        }
        let shared = match shared.try_lock() {
            Ok(shared) => Some(shared),
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        };
        let rest;
        (rest, awaits_tick) = match shared {
            None => (Some(TICK), true),
            Some(mut shared) if seen != shared.visits => {
                let tick = shared.tick();
                (seen, shared.dozer) = (shared.visits, (tick > TICK).then(|| cx.waker().clone()));
                (Some(tick), tick == TICK)
            }
            Some(mut shared) => match shared.stand_in(cx) {
                Poll::Ready(()) => return Poll::Ready(()),
                Poll::Pending => (shared.engine.run(|it| it.idle_for()).ok().flatten(), false),
            },
        };
        if let Some(rest) = rest {
            timer.as_mut().reset(Instant::now() + rest);
            if rest == Duration::ZERO || timer.as_mut().poll(cx).is_ready() {
                cx.waker().wake_by_ref();
            }
        }
        Poll::Pending
    })
    .await;
}
