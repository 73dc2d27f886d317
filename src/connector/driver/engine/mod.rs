//! A controller with its sockets and its clock.
//!
//! Only [`Engine::wait`] and the calls built on it block. Any other driver waits until
//! [`Engine::fd`] is readable or [`Engine::idle_for`] has passed, and then calls [`Engine::turn`].

mod connect;
mod flush;
mod leave;
mod offer;
mod partners;
mod wait;

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::time::Duration;

use super::beacon::Beacon;
use super::clock::Clock;
use super::net::Net;
use super::raw::FrameFate;
use super::spin::Spin;
use super::timing::earlier;
use crate::connector::error::{Error, Result};
use crate::connector::interrupt::Interrupter;
use crate::connector::options::{MAX_TIMEOUT, Options};
use crate::connector::staging::Staging;
use crate::connector::trace::Recorder;
use crate::connector::watcher::{Movement, Watcher};
use crate::controller::{
    Controller, Event, Failure, FailureKind, Flush, Moment, Patience, Presence,
};
use crate::vm::Loan;

/// Sockets that were last polled longer ago than this are polled before the controller is advanced.
const MAX_UNPOLLED_US: u64 = 1_000;
/// The same while partners may come, who must not wait long behind rounds that need no input.
const MAX_UNSERVED_US: u64 = 100;

/// After so many prompt syncs the next is counted on. If it does not come, the helper's first turn
/// says so, and the other peers have waited that long.
const PROMPT_SYNCS: u32 = 4;

/// Why connect has not succeeded.
pub enum ConnectError {
    /// The time ran out, with these ports unmatched, and perhaps a dialler's last error.
    Timeout(Vec<usize>, Option<String>),
    Other(Error),
}

/// How far the controller has come. Plain sockets find their peers beside it.
enum Connection {
    Pending,
    Failed(Failure),
    Made,
}

enum Round {
    Idle,
    Open { interrupted: bool },
    Done(Result<usize>),
    Flushing(Box<Flush>),
}

pub struct Engine {
    controller: Controller,
    /// A cooperative connector without sockets never waits, and has none.
    net: Option<Net>,
    clock: Clock,
    polled: Moment,
    spin: Spin,
    /// How many syncs have begun since the last wait.
    unwaited: u32,
    /// How many waits in a row have been short.
    quick_waits: u32,
    has_slept: bool,
    /// How many syncs in a row have begun as soon as the last had ended.
    prompt_syncs: u32,
    /// How many there have been since the last turn outside a call.
    unaided_syncs: u32,
    peer_timeout: Duration,
    resume: Duration,
    interrupter: Interrupter,
    connection: Connection,
    /// A connect was started, and its result has not been taken.
    is_connecting: bool,
    /// Why this call to connect has failed, though another may succeed.
    connect_error: Option<Error>,
    round: Round,
    /// When the call under way stops waiting.
    call_ends: Option<Moment>,
    /// What it has for peers that hold up its last steps. It stops waiting when that runs out, too.
    patience: Option<Patience>,
    /// Trouble outside any round, with which the open sync or else the next one fails.
    deferred_error: Option<Error>,
    recorder: Option<Recorder>,
    watcher: Option<Watcher>,
    /// The trace needs no line for the connector's end.
    is_end_recorded: bool,
    beacon: Option<Arc<Beacon>>,
    /// Those of the sync that was started. Last, so that what holds their messages is dropped first.
    loans: Vec<Loan>,
}

impl Engine {
    pub fn new(
        controller: Controller,
        net: Option<Net>,
        recorder: Option<Recorder>,
        options: &Options,
        interrupter: Interrupter,
    ) -> Engine {
        Engine {
            controller,
            net,
            clock: Clock::new(),
            polled: Moment(0),
            spin: Spin::new(options.spin),
            unwaited: 0,
            quick_waits: 0,
            has_slept: false,
            prompt_syncs: 0,
            unaided_syncs: 0,
            peer_timeout: options.config.peer_timeout,
            resume: options.config.resume,
            interrupter,
            connection: Connection::Pending,
            is_connecting: false,
            connect_error: None,
            round: Round::Idle,
            call_ends: None,
            patience: None,
            deferred_error: None,
            recorder,
            watcher: options.watcher.clone(),
            is_end_recorded: false,
            beacon: None,
            loans: Vec::new(),
        }
    }

    #[cfg(feature = "internals")]
    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    pub fn close_port(&mut self, handle: usize) {
        self.controller.close_port(handle);
    }

    /// Readable when [`Self::turn`] has input.
    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.net.as_ref().map(Net::as_fd)
    }

    /// How long after the last turn the next is due, even without input.
    pub fn idle_for(&self) -> Option<Duration> {
        // A turn has the links give edges again.
        if self.net.as_ref().is_some_and(|net| !net.gives_edges()) {
            return Some(Duration::ZERO);
        }
        self.deadline().map(|due| self.until(due))
    }

    /// Takes what input there is, does a bounded slice of work, and writes. Never blocks.
    pub fn turn(&mut self) {
        // A turn reads the clock, after which the next sync would seem to follow at once.
        (self.prompt_syncs, self.unaided_syncs) = (0, 0);
        self.turn_in_call();
    }

    /// The same for an application that is waiting for the result, and so is not away.
    pub fn turn_in_call(&mut self) {
        self.controller.expect_offers(false);
        if let Some(net) = &mut self.net {
            net.restore_edges();
        }
        self.poll(Some(Duration::ZERO));
        self.work();
    }

    /// A cheaper turn for an open round with one link, which may overlook other input. Says whether
    /// any came.
    #[cfg(feature = "tokio")]
    pub fn glance(&mut self) -> bool {
        let now = self.read_clock();
        let net = self.net.as_mut().filter(|_| matches!(self.round, Round::Open { .. }));
        let heard = net.is_some_and(|net| net.glance(&mut self.controller, now));
        if heard {
            self.work();
        }
        heard
    }

    /// Whether to take a turn now, even without input.
    #[cfg(feature = "tokio")]
    pub fn is_due(&mut self) -> bool {
        let (due, now) = (self.deadline(), self.read_clock());
        due.is_some_and(|due| due <= now) || now.0 - self.polled.0 > MAX_UNPOLLED_US
    }

    /// Takes back the offer of the sync that was started. Its result still follows, but what was
    /// lent to it is given back now.
    #[cfg(any(feature = "tokio", feature = "internals"))]
    pub fn withdraw(&mut self) {
        self.read_clock();
        self.controller.withdraw();
        self.work();
        self.loans.clear();
    }

    fn read_clock(&mut self) -> Moment {
        self.clock.read()
    }

    fn after(&self, timeout: Duration) -> Moment {
        // The clock is rounded down, and no timeout but zero may end early.
        let rounding = u64::from(!timeout.is_zero());
        Moment(self.clock.now.0 + timeout.min(MAX_TIMEOUT).as_micros() as u64 + rounding)
    }

    fn patience_of(&self, time: Duration) -> Patience {
        Patience::new(self.clock.now, self.after(time).0 - self.clock.now.0)
    }

    /// The call under way waits no longer than the peer timeout from now.
    fn bound_call(&mut self) {
        self.patience = self.patience.or(Some(self.patience_of(self.peer_timeout)));
    }

    fn until(&self, due: Moment) -> Duration {
        Duration::from_micros(due.0.saturating_sub(self.clock.now.0))
    }

    fn deadline(&self) -> Option<Moment> {
        let own =
            earlier(self.controller.next_deadline(), self.net.as_ref().and_then(Net::deadline));
        let flush =
            if let Round::Flushing(flush) = &self.round { flush.next_deadline() } else { None };
        let call_ends = self.call_ends.filter(|&end| end > self.clock.now);
        let look = self.patience.filter(|it| !it.has_run_out()).map(|it| it.due());
        earlier(earlier(own, flush), earlier(call_ends, look))
    }

    #[inline]
    fn is_poll_due(&self) -> bool {
        let Some(net) = &self.net else { return false };
        let most_us = if net.meeting.is_expecting() { MAX_UNSERVED_US } else { MAX_UNPOLLED_US };
        self.clock.now.0 - self.polled.0 > most_us
    }

    fn call_has_ended(&self) -> bool {
        self.call_ends.is_some_and(|end| end <= self.clock.now)
            || self.patience.is_some_and(|patience| patience.has_run_out())
    }

    /// Waits up to `timeout` for input, and gives it to the controller. Says whether any came.
    fn poll(&mut self, timeout: Option<Duration>) -> bool {
        let news = self.net.as_mut().is_some_and(|net| net.poll(timeout));
        self.polled = self.read_clock();
        if let Some(net) = &mut self.net {
            net.receive(&mut self.controller, self.clock.now);
            if let Some(error) = net.links.connect_error.take()
                && matches!(self.connection, Connection::Pending)
                && net.meeting.is_under_way()
            {
                self.connect_error.get_or_insert(error);
            }
            let has_raws = !net.raws.is_empty();
            if net.is_meeting() {
                self.admit();
            }
            if has_raws {
                self.handle_events();
            }
        }
        news
    }

    fn work(&mut self) {
        if self.is_poll_due() {
            self.poll(Some(Duration::ZERO));
        }
        if let Round::Open { interrupted: interrupted @ false } = &mut self.round
            && self.interrupter.is_pending()
        {
            *interrupted = true;
            self.controller.withdraw();
        }
        if let Some(patience) = &mut self.patience {
            patience.look(self.clock.now);
        }
        self.controller.advance(self.clock.now);
        self.write();
        self.handle_events();
        if let Round::Flushing(_) = self.round {
            self.advance_flush();
        }
        if self.controller.is_over() && self.net.as_ref().is_some_and(Net::is_meeting) {
            self.end_meetings();
        }
        // A controller that is over gives up on no link, so the wait for the flush needs an end.
        if self.controller.is_over() && matches!(self.round, Round::Done(Ok(_))) {
            self.bound_call();
        }
    }

    #[inline]
    fn write(&mut self) {
        let Some(net) = &mut self.net else { return };
        let is_streaming = self.controller.is_streaming();
        net.links.write(&mut self.controller);
        if is_streaming {
            self.controller.handle_written(self.clock.read());
        }
    }

    fn handle_events(&mut self) {
        while let Some(event) = self.controller.poll_event() {
            match (event, &mut self.net) {
                (Event::Outcome(outcome), _) => self.conclude(outcome),
                (Event::Dial(id), Some(net)) => net.dial(&mut self.controller, self.clock.now, id),
                (Event::Aim(id, address), Some(net)) => net.meeting.diallers.aim(id, &address),
                (Event::GiveUp(id), Some(net)) => net.meeting.diallers.give_up(id),
                (Event::Close(id), Some(net)) => {
                    net.close(&mut self.controller, self.clock.now, id)
                }
                (Event::RawTaken(port), Some(net)) => {
                    net.raws.release(port, FrameFate::Taken, self.clock.now)
                }
                (Event::RawPut(port, message), Some(net)) => net.raws.put(port, message),
                (Event::Deviation { port, line, reason }, Some(net)) => {
                    tracing::warn!(port, line, "a plain socket deviated: {reason}");
                    net.raws.release(port, FrameFate::Refused, self.clock.now);
                }
                (Event::Record(record), _) => self.record(|recorder, _| recorder.round(&record)),
                (Event::Connected, _) => {
                    self.connected();
                    self.record(|recorder, controller| {
                        controller.identity().map_or(Ok(()), |it| recorder.connected(it))
                    });
                }
                (Event::ConnectFailed(failure), _) if failure.kind == FailureKind::Refused => {
                    self.fail_connect(Error::failed(failure));
                }
                (Event::ConnectFailed(failure), _) => {
                    self.end_meetings();
                    self.connection = Connection::Failed(failure);
                }
                (Event::Joined(presence), _) => self.joined(&presence),
                (Event::Left(presence), _) => self.left(&presence),
                // The rest are about sockets.
                (_, None) => {}
            }
        }
        if let Some(net) = self.net.as_mut().filter(|net| !net.raws.is_empty()) {
            net.serve_raws(&mut self.controller, self.clock.now);
            self.deferred_error = self.deferred_error.take().or_else(|| net.raws.complaint.take());
        }
        if self.recorder.is_some()
            && !self.is_end_recorded
            && let Some(end) = self.controller.why_over()
        {
            self.record_failure(&Error::failed(end.clone()));
        }
        if self.deferred_error.is_some() {
            self.controller.withdraw();
        }
    }

    fn announce(&mut self, movement: Movement, presence: &Presence) {
        self.record(|recorder, _| recorder.presence(movement, presence));
        if let Some(Watcher(watch)) = &self.watcher {
            watch(movement, presence);
        }
    }

    /// Adds to the trace. One that cannot be written is given up, and the application is told.
    fn record(&mut self, write: impl FnOnce(&mut Recorder, &Controller) -> Result<()>) {
        if let Some(Err(error)) = self.recorder.as_mut().map(|it| write(it, &self.controller)) {
            tracing::error!("{error}");
            (self.recorder, self.deferred_error) = (None, Some(error));
        }
    }

    fn record_failure(&mut self, error: &Error) {
        if !self.is_end_recorded && self.controller.identity().is_some() {
            self.is_end_recorded = self.controller.is_over();
            self.record(|recorder, _| recorder.failed(error));
        }
    }

    fn conclude(&mut self, outcome: Result<usize, Failure>) {
        if let Round::Flushing(flush) = &mut self.round {
            return flush.handle_outcome(&mut self.controller, self.clock.now, outcome);
        }
        let interrupted = matches!(self.round, Round::Open { interrupted: true });
        let result = outcome.map_err(|failure| match failure.kind {
            FailureKind::Timeout if interrupted => self.interrupter.report("sync"),
            FailureKind::Timeout => {
                self.deferred_error.take().unwrap_or_else(|| self.explain_timeout(failure))
            }
            _ => Error::failed(failure),
        });
        match (&result, &mut self.net) {
            (Ok(_), Some(net)) if !net.raws.is_empty() => {
                net.raws.owe();
                self.bound_call();
            }
            (Ok(_), _) => {}
            (Err(error), _) => self.record_failure(error),
        }
        self.round = Round::Done(result);
    }

    fn is_flushed(&self) -> bool {
        self.net.as_ref().is_none_or(Net::is_flushed)
    }

    fn has_raws(&self) -> bool {
        self.net.as_ref().is_some_and(|net| !net.raws.is_empty())
    }

    /// A commit is held back until peers would learn of it even if this process then exited. A
    /// plain peer may never read, so the wait for it ends with the call's time.
    pub fn has_result(&self) -> bool {
        match self.round {
            Round::Done(Ok(_)) => {
                let is_owing = self.net.as_ref().is_some_and(|net| net.raws.is_owing());
                self.is_flushed() && (!is_owing || self.call_has_ended())
                    || self.controller.is_over() && self.call_has_ended()
                    || self.interrupter.is_pending()
            }
            Round::Done(Err(_)) => true,
            Round::Idle | Round::Open { .. } | Round::Flushing(_) => false,
        }
    }

    /// The result of the sync that was started, once there is one.
    #[inline]
    pub fn poll_sync(&mut self, staging: &mut Staging) -> Option<Result<usize>> {
        if !self.has_result() {
            return None;
        }
        let Round::Done(result) = std::mem::replace(&mut self.round, Round::Idle) else {
            return None;
        };
        (self.call_ends, self.patience) = (None, None);
        if result.is_ok() {
            staging.collect(&mut self.controller);
        }
        if !self.loans.is_empty() {
            self.loans.clear();
        }
        Some(result)
    }

    /// Whether the application's next sync can be counted on.
    #[inline]
    pub fn is_prompt(&self) -> bool {
        self.prompt_syncs >= PROMPT_SYNCS
    }

    /// Blocks until the sync that was started has a result.
    #[inline]
    pub fn finish_sync(&mut self, staging: &mut Staging) -> Result<usize> {
        self.controller.expect_offers(self.is_prompt());
        loop {
            match self.poll_sync(staging) {
                Some(result) => return result,
                None => self.wait(),
            }
        }
    }

    pub fn set_beacon(&mut self, beacon: Arc<Beacon>) {
        self.beacon = Some(beacon);
        self.signal();
    }

    /// Whether the connect, sync or flush that was started has a result.
    pub fn is_answered(&self) -> bool {
        self.has_result()
            || self.has_flush_result()
            || self.is_connecting && self.has_connect_result()
    }

    /// Makes the event loop's descriptor readable exactly if polling the call would achieve something.
    pub fn signal(&self) {
        let Some(beacon) = &self.beacon else { return };
        let open = self.is_connecting || !matches!(self.round, Round::Idle);
        let ring = self.is_answered() || open && self.idle_for().is_some_and(|idle| idle.is_zero());
        beacon.ring(ring);
        if let Some(sockets) = self.fd() {
            beacon.watch(sockets, open && !ring);
        }
    }
}
