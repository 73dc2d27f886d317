//! A controller with its sockets and its clock.
//!
//! Only [`Engine::wait`] and the calls built on it block. Any other driver waits until
//! [`Engine::fd`] is readable or [`Engine::idle_for`] has passed, and then calls [`Engine::turn`].

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::meeting::Meeting;
use super::spin::Spin;
use super::{Beacon, Net, earlier};
use crate::connector::endpoints::Endpoints;
use crate::connector::error::{Error, Result};
use crate::connector::interrupt::Interrupter;
use crate::connector::options::{MAX_TIMEOUT, Options};
use crate::connector::staging::Staging;
use crate::controller::{Controller, Event, Failure, FailureKind, Moment};

/// Sockets that were last polled longer ago than this are polled before the controller is advanced.
const MAX_UNPOLLED_US: u64 = 1_000;
/// So that a flood of connections does not keep the real peer's handshake waiting.
const MAX_ARRIVALS_PER_TURN: usize = 16;

/// Why connect has not succeeded.
pub enum ConnectError {
    /// The time ran out, with these ports unmatched, and perhaps a dialler's last error.
    Timeout(Vec<usize>, Option<String>),
    Other(Error),
}

enum Connection {
    Pending,
    /// This call to connect has failed, but another may succeed.
    Setback(Error),
    Failed(Failure),
    Made,
}

enum Round {
    Idle,
    Open { interrupted: bool },
    Done(Result<usize>),
}

pub struct Engine {
    controller: Controller,
    /// A cooperative connector without links never waits, and has none.
    net: Option<Net>,
    origin: Instant,
    /// The last reading of the clock.
    now: Moment,
    polled: Moment,
    spin: Spin,
    peer_timeout: Duration,
    interrupter: Interrupter,
    connection: Connection,
    round: Round,
    beacon: Option<Arc<Beacon>>,
}

impl Engine {
    pub fn new(
        controller: Controller,
        mut net: Option<Net>,
        endpoints: Endpoints,
        options: &Options,
        interrupter: Interrupter,
    ) -> Engine {
        if let Some(net) = &mut net {
            net.meeting = Meeting::new(endpoints);
        }
        Engine {
            controller,
            net,
            origin: Instant::now(),
            now: Moment(0),
            polled: Moment(0),
            spin: Spin::new(options.spin),
            peer_timeout: options.config.peer_timeout,
            interrupter,
            connection: Connection::Pending,
            round: Round::Idle,
            beacon: None,
        }
    }

    /// Readable when [`Self::turn`] has input.
    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.net.as_ref().map(Net::as_fd)
    }

    /// How long after the last turn the next is due, even without input.
    pub fn idle_for(&self) -> Option<Duration> {
        self.deadline().map(|due| self.until(due))
    }

    /// Takes what input there is, does a bounded slice of work, and writes. Never blocks.
    pub fn turn(&mut self) {
        self.poll(Some(Duration::ZERO));
        self.work();
    }

    fn read_clock(&mut self) -> Moment {
        let elapsed = self.origin.elapsed();
        self.now = Moment(elapsed.as_secs() * 1_000_000 + u64::from(elapsed.subsec_micros()));
        self.now
    }

    fn after(&self, timeout: Duration) -> Moment {
        // The clock is rounded down, and no timeout but zero may end early.
        let rounding = u64::from(!timeout.is_zero());
        Moment(self.now.0 + timeout.min(MAX_TIMEOUT).as_micros() as u64 + rounding)
    }

    fn until(&self, due: Moment) -> Duration {
        Duration::from_micros(due.0.saturating_sub(self.now.0))
    }

    fn deadline(&self) -> Option<Moment> {
        earlier(self.controller.next_deadline(), self.net.as_ref().and_then(Net::deadline))
    }

    /// Waits up to `timeout` for input, and gives it to the controller. Says whether any came.
    fn poll(&mut self, timeout: Option<Duration>) -> bool {
        let news = self.net.as_mut().is_some_and(|net| net.poll(timeout));
        self.polled = self.read_clock();
        if let Some(net) = &mut self.net {
            net.receive(&mut self.controller, self.now);
            if net.meeting.is_open() {
                self.admit();
            }
        }
        news
    }

    fn admit(&mut self) {
        for _ in 0..MAX_ARRIVALS_PER_TURN {
            // A new link may take the identifier of one whose closing is still queued.
            self.handle_events();
            match self.net.as_mut().map(|net| net.admit(&mut self.controller, self.now)) {
                Some(Ok(true)) => {}
                Some(Err(error)) => return self.set_back(error),
                _ => return,
            }
        }
    }

    fn work(&mut self) {
        if self.net.is_some() && self.now.0 - self.polled.0 > MAX_UNPOLLED_US {
            self.poll(Some(Duration::ZERO));
        }
        if let Round::Open { interrupted: interrupted @ false } = &mut self.round
            && self.interrupter.is_pending()
        {
            *interrupted = true;
            self.controller.withdraw();
        }
        self.controller.advance(self.now);
        if let Some(net) = &mut self.net {
            net.links.write(&mut self.controller);
        }
        self.handle_events();
    }

    fn handle_events(&mut self) {
        while let Some(event) = self.controller.poll_event() {
            match (event, &mut self.net) {
                (Event::Outcome(outcome), _) => self.conclude(outcome),
                (Event::Dial(id), Some(net)) => net.meeting.dial(self.now, id),
                (Event::Close(id), Some(net)) => net.close(&mut self.controller, self.now, id),
                (Event::Connected, _) => self.end_meeting(Connection::Made),
                (Event::ConnectFailed(failure), _) if failure.kind == FailureKind::Refused => {
                    self.set_back(Error::failed(failure));
                }
                (Event::ConnectFailed(failure), _) => self.end_meeting(Connection::Failed(failure)),
                // The rest concern raw ports and the trace, and come only if those are in use.
                _ => {}
            }
        }
    }

    /// Closes the listeners, so that a server can give their address to its next connector.
    fn end_meeting(&mut self, connection: Connection) {
        self.connection = connection;
        if let Some(net) = &mut self.net {
            net.meeting = Meeting::default();
        }
    }

    fn set_back(&mut self, error: Error) {
        if let Connection::Pending = self.connection {
            self.connection = Connection::Setback(error);
        }
    }

    fn conclude(&mut self, outcome: Result<usize, Failure>) {
        let interrupted = matches!(self.round, Round::Open { interrupted: true });
        self.round = Round::Done(outcome.map_err(|failure| match failure.kind {
            FailureKind::Timeout if interrupted => self.interrupter.report("sync"),
            _ => Error::failed(failure),
        }));
    }

    fn is_flushed(&self) -> bool {
        self.net.as_ref().is_none_or(Net::is_flushed)
    }

    /// Blocks until there is input, a timer is due or `limit` has come, and then takes a turn.
    fn wait(&mut self, limit: Option<Moment>) {
        let due = earlier(self.deadline(), limit);
        if due.is_some_and(|due| due <= self.now) || self.net.is_none() {
            assert!(due.is_some(), "the controller awaits input, but has no links");
            self.poll(Some(Duration::ZERO));
        } else if !self.spin(due) {
            self.poll(due.map(|due| self.until(due)));
        }
        self.work();
    }

    /// Polls briefly, if that has been paying. Says whether input came.
    fn spin(&mut self, due: Option<Moment>) -> bool {
        let allowance_us = if let Round::Idle = self.round { 0 } else { self.spin.allowance_us() };
        if allowance_us == 0 {
            return false;
        }
        let give_up = Moment(self.read_clock().0 + allowance_us);
        while self.now < give_up {
            let (controller, now) = (&mut self.controller, self.now);
            let direct =
                self.net.as_mut().and_then(|net| net.links.read_only_link(controller, now));
            if direct.unwrap_or_else(|| self.poll(Some(Duration::ZERO))) {
                self.spin.hit();
                return true;
            }
            if earlier(due, Some(self.read_clock())) == due {
                return false;
            }
        }
        self.spin.missed();
        false
    }

    /// Starts or resumes connecting, and gives the deadline for [`Self::poll_connect`].
    pub fn start_connect(&mut self, timeout: Option<Duration>) -> Option<Moment> {
        self.read_clock();
        let deadline = timeout.map(|timeout| self.after(timeout));
        if let Connection::Pending | Connection::Setback(_) = self.connection {
            self.connection = Connection::Pending;
            match self.net.as_mut().map_or(Ok(()), Net::open_meeting) {
                Ok(()) => self.controller.connect(self.now),
                Err(error) => self.set_back(error),
            }
        }
        self.turn();
        deadline
    }

    /// The result of connecting, once there is one. After an error, connecting is paused.
    pub fn poll_connect(&mut self, deadline: Option<Moment>) -> Option<Result<(), ConnectError>> {
        let error = match std::mem::replace(&mut self.connection, Connection::Pending) {
            Connection::Made => {
                self.connection = Connection::Made;
                return self.is_flushed().then_some(Ok(()));
            }
            Connection::Failed(failure) => {
                self.connection = Connection::Failed(failure.clone());
                return Some(Err(ConnectError::Other(Error::failed(failure))));
            }
            Connection::Setback(error) => ConnectError::Other(error),
            Connection::Pending if self.interrupter.is_pending() => {
                ConnectError::Other(self.interrupter.report("connect"))
            }
            Connection::Pending if deadline.is_some_and(|due| due <= self.now) => {
                let trouble = self.net.as_ref().and_then(|net| net.meeting.dial_trouble());
                ConnectError::Timeout(self.controller.awaited_ports(), trouble)
            }
            Connection::Pending => return None,
        };
        self.pause_connect();
        Some(Err(error))
    }

    /// Stops accepting and dialling. Links that are made stay up.
    pub fn pause_connect(&mut self) {
        if let Some(net) = &mut self.net {
            net.meeting.pause();
        }
        self.controller.pause_connect();
        self.work();
    }

    pub fn connect(&mut self, timeout: Option<Duration>) -> Result<(), ConnectError> {
        let deadline = self.start_connect(timeout);
        loop {
            match self.poll_connect(deadline) {
                Some(result) => return result,
                // Once connected, only the flush is awaited, and the peer timeout bounds that.
                None => self.wait(deadline.filter(|&due| due > self.now)),
            }
        }
    }

    /// Offers the staged batches, and resets them.
    #[inline]
    pub fn start_sync(&mut self, staging: &mut Staging, timeout: Option<Duration>) {
        staging.begin_sync();
        if self.interrupter.is_pending() {
            staging.offer.clear();
            self.round = Round::Done(Err(self.interrupter.report("sync")));
            return;
        }
        // With no peer to time and no deadline, the reading would not be used.
        if self.net.is_some() || timeout.is_some() {
            self.read_clock();
        }
        let deadline = timeout.map(|timeout| self.after(timeout));
        self.round = Round::Open { interrupted: false };
        self.controller.offer(self.now, &mut staging.offer, deadline);
        self.work();
    }

    /// A commit is held back until peers would learn of it even if this process then exited.
    fn has_result(&self) -> bool {
        match self.round {
            Round::Done(Ok(_)) => self.is_flushed() || self.interrupter.is_pending(),
            Round::Done(Err(_)) => true,
            Round::Idle | Round::Open { .. } => false,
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
        if result.is_ok() {
            staging.collect(&self.controller);
        }
        Some(result)
    }

    /// Blocks until the sync that was started has a result.
    #[inline]
    pub fn finish_sync(&mut self, staging: &mut Staging) -> Result<usize> {
        loop {
            match self.poll_sync(staging) {
                Some(result) => return result,
                None => self.wait(None),
            }
        }
    }

    pub fn set_beacon(&mut self, beacon: Arc<Beacon>) {
        self.beacon = Some(beacon);
        self.signal();
    }

    /// Makes the event loop's descriptor readable exactly if polling the sync would achieve something.
    pub fn signal(&self) {
        let Some(beacon) = &self.beacon else { return };
        let open = !matches!(self.round, Round::Idle);
        let ring = self.has_result() || open && self.idle_for().is_some_and(|idle| idle.is_zero());
        beacon.ring(ring);
        if let Some(sockets) = self.fd() {
            beacon.watch(sockets, open && !ring);
        }
    }

    /// Says goodbye to the peers and closes every link, within the peer timeout.
    pub fn leave(&mut self) {
        self.read_clock();
        self.end_meeting(Connection::Pending);
        self.controller.leave(self.now);
        let limit = self.after(self.peer_timeout);
        self.turn();
        let Some(_) = self.net else { return };
        while !(self.controller.is_over() && self.is_flushed()) && self.now < limit {
            self.wait(Some(limit));
        }
        if let Some(net) = &mut self.net {
            for id in net.links.ids() {
                net.close(&mut self.controller, self.now, id);
            }
        }
        while self.net.as_ref().is_some_and(|net| !net.parting.is_empty()) && self.now < limit {
            let due = earlier(self.net.as_ref().and_then(Net::deadline), Some(limit));
            self.poll(due.map(|due| self.until(due)));
        }
    }

    /// Drops every connection without a word, so that peers need not wait for a broken engine.
    pub fn abandon(&mut self) {
        self.net = None;
        if let Some(beacon) = &self.beacon {
            beacon.ring(true);
        }
    }
}
