//! An engine's way from its first connect to its first round.

use std::time::Duration;

use super::{ConnectError, Connection, Engine};
use crate::connector::driver::meeting::{Admission, Meeting};
use crate::connector::error::{Error, ErrorKind, Result};

/// So that a flood of connections does not keep the real peer's handshake waiting.
const MAX_ARRIVALS_PER_TURN: usize = 16;

impl Engine {
    /// Starts or resumes connecting.
    pub fn start_connect(&mut self, timeout: Option<Duration>) {
        self.read_clock();
        self.call_ends = timeout.map(|timeout| self.after(timeout));
        (self.is_connecting, self.connect_error) = (true, None);
        let is_pending = matches!(self.connection, Connection::Pending);
        match self.net.as_mut().map_or(Ok(()), |net| net.open_meetings(self.clock.now)) {
            Ok(()) if is_pending => self.controller.connect(self.clock.now),
            Ok(()) => {}
            Err(error) => self.fail_connect(error),
        }
        self.turn();
    }

    fn is_connected(&self) -> bool {
        matches!(self.connection, Connection::Made)
            && !self.controller.is_joining()
            && self.net.as_ref().is_none_or(|net| net.raws.are_met())
    }

    /// Whether [`Self::poll_connect`] has a result.
    pub fn has_connect_result(&self) -> bool {
        // Once connected, only the flush is awaited, and the peer timeout bounds that.
        if self.is_connected() {
            return self.is_flushed();
        }
        matches!(self.connection, Connection::Failed(_))
            || self.controller.is_over()
            || self.connect_error.is_some()
            || self.interrupter.is_pending()
            || self.call_has_ended()
    }

    /// The result of connecting, once there is one. After an error, connecting is paused.
    pub fn poll_connect(&mut self) -> Option<Result<(), ConnectError>> {
        if !self.has_connect_result() {
            return None;
        }
        let error = if self.is_connected() {
            (self.is_connecting, self.call_ends) = (false, None);
            let unwritable = self.deferred_error.take_if(|error| error.kind() == ErrorKind::Io);
            return Some(unwritable.map(ConnectError::Other).map_or(Ok(()), Err));
        } else if let Connection::Failed(failure) = &self.connection {
            ConnectError::Other(Error::failed(failure.clone()))
        } else if let Some(failure) = self.controller.why_over() {
            ConnectError::Other(Error::failed(failure.clone()))
        } else if let Some(error) = self.connect_error.take() {
            ConnectError::Other(error)
        } else if self.interrupter.is_pending() {
            ConnectError::Other(self.interrupter.report("connect"))
        } else {
            self.timed_out()
        };
        self.pause_connect();
        Some(Err(error))
    }

    fn timed_out(&self) -> ConnectError {
        let mut awaited = self.controller.awaited_ports();
        let Some(net) = &self.net else { return ConnectError::Timeout(awaited, None) };
        awaited.extend(net.raws.awaited_ports());
        awaited.sort_unstable();
        let unanswered = [&net.meeting, &net.raws.meeting].map(|it| it.diallers.trouble(false));
        let trouble = unanswered.into_iter().flatten().next();
        let peer = self.controller.awaited_peer().filter(|_| awaited.is_empty());
        let peer = peer.map(|name| format!("it waits for the peer at {name}, or one beyond it"));
        ConnectError::Timeout(awaited, trouble.or_else(|| self.controller.dial_trouble()).or(peer))
    }

    /// Stops accepting and dialling. Links that are made stay up.
    pub fn pause_connect(&mut self) {
        (self.is_connecting, self.call_ends) = (false, None);
        if let Some(net) = &mut self.net {
            // Once the side is formed, the controller asks for no dial a second time.
            if matches!(self.connection, Connection::Pending) {
                net.meeting.pause();
            }
            net.raws.meeting.pause();
        }
        self.controller.pause_connect();
        self.work();
    }

    pub fn connect(&mut self, timeout: Option<Duration>) -> Result<(), ConnectError> {
        self.start_connect(timeout);
        loop {
            match self.poll_connect() {
                Some(result) => return result,
                None => self.wait(),
            }
        }
    }

    pub(super) fn admit(&mut self) {
        for _ in 0..MAX_ARRIVALS_PER_TURN {
            // A new link may take the identifier of one whose closing is still queued.
            self.handle_events();
            match self.net.as_mut().map(|net| net.admit(&mut self.controller, self.clock.now)) {
                Some(Ok(Admission::Handled)) => {}
                Some(Err(error)) => return self.fail_connect(error),
                _ => return,
            }
        }
    }

    /// The side is formed. Only open ports, and links that resume, meet anyone from now on.
    pub(super) fn connected(&mut self) {
        if let Some(net) = &mut self.net {
            match self.controller.may_resume() {
                true => net.meeting.listeners.keep_all(),
                false => net.meeting.keep_only_open(),
            }
            net.raws.open_seats(self.clock.now);
            net.links.sort_out(&mut self.controller);
        }
        self.connection = Connection::Made;
    }

    /// Closes every listener, and dials no more, unless a link may yet be resumed.
    pub(super) fn end_meetings(&mut self) {
        if let Some(net) = &mut self.net {
            net.raws.meeting = Meeting::default();
            if !self.controller.may_resume() {
                net.meeting = Meeting::default();
            }
        }
    }

    /// This call to connect has failed, but another may succeed.
    pub(super) fn fail_connect(&mut self, error: Error) {
        self.connect_error.get_or_insert(error);
    }
}
