//! One plain socket, and the `in` and `out` port that share it.

use super::input::Input;
use super::output::Output;
use super::seat::Seat;
use super::state::{RawEnd, SocketState};
use crate::connector::error::{Error, ErrorKind};
use crate::controller::Controller;

pub struct RawSocket {
    pub(super) state: SocketState,
    pub(super) input: Option<Box<Input>>,
    pub(super) output: Option<Box<Output>>,
    /// If its ports are open. It then has no `input` and `output` while it is vacant.
    pub(super) seat: Option<Seat>,
    /// Its peer has sent what it may not, so a stream must be closed.
    pub(super) is_condemned: bool,
    /// Whether it is in `Raws::due`.
    pub(super) is_due: bool,
}

impl RawSocket {
    /// `ends` are its `in` port and its `out` port.
    pub fn new(state: SocketState, ends: [Option<RawEnd>; 2], max_message_bytes: usize) -> Self {
        let seat = match state {
            SocketState::Awaited(origin) if ends.iter().flatten().any(|end| end.is_open) => {
                Some(Seat::new(origin, &ends))
            }
            _ => None,
        };
        let mut socket = RawSocket {
            state,
            input: None,
            output: None,
            seat,
            is_condemned: false,
            is_due: false,
        };
        if socket.seat.is_none() {
            socket.furnish(ends, max_message_bytes);
        }
        socket
    }

    /// Prepares to read and write a stream from its start.
    pub(super) fn furnish(&mut self, [input, output]: [Option<RawEnd>; 2], limit_bytes: usize) {
        self.input = input.map(|end| Box::new(Input::new(end, limit_bytes)));
        self.output = output.map(|end| Box::new(Output::new(end)));
        self.is_condemned = false;
    }

    pub(super) fn handles(&self) -> impl Iterator<Item = usize> + use<> {
        let (input, output) = (self.input.as_ref(), self.output.as_ref());
        let own = [input.map(|it| it.end.handle), output.map(|it| it.end.handle)];
        self.seat.as_ref().map_or(own, Seat::handles).into_iter().flatten()
    }

    /// Whether connect waits for its peer.
    pub(super) fn is_unmet(&self) -> bool {
        self.seat.is_none() && matches!(self.state, SocketState::Awaited(_))
    }

    /// Whether there is anyone to write to.
    fn has_addressee(&self) -> bool {
        match &self.state {
            SocketState::Datagrams(socket) if !socket.has_peer() => {
                self.input.as_deref().and_then(Input::reply_address).is_some()
            }
            _ => true,
        }
    }

    pub(super) fn is_flushed(&self) -> bool {
        self.output.as_deref().is_none_or(Output::is_flushed)
    }

    /// The committed bytes that have not been written.
    pub(super) fn last_words(&self) -> Vec<u8> {
        self.output.as_deref().map_or(Vec::new(), Output::last_words)
    }

    /// Writes, reads, and tells the controller what it may do next. What the application must hear
    /// of goes to `complaint`, unless that holds something.
    pub(super) fn transfer(
        &mut self,
        controller: &mut Controller,
        buffer: &mut [u8],
        complaint: &mut Option<Error>,
    ) {
        let is_stream = matches!(self.state, SocketState::Stream(_));
        if let Some(output) = &mut self.output
            && let Err(misfit) = output.write(&mut self.state, controller)
        {
            complaint.get_or_insert(misfit);
        }
        self.share_reset();
        if let Some(input) = self.input.as_mut().filter(|_| !(is_stream && self.is_condemned))
            && let Err(bad) = input.feed(&mut self.state, controller, buffer)
        {
            self.is_condemned = true;
            let (name, fate) =
                (&input.end.name, if is_stream { "is closed" } else { "dropped it" });
            let message = format!("the plain socket on port `{name}` received {bad}, and {fate}");
            match self.seat {
                Some(_) => tracing::debug!("{message}"),
                None => drop(complaint.get_or_insert(Error::new(ErrorKind::Limit, message))),
            }
        }
        self.share_reset();
        let has_addressee = self.has_addressee();
        if let Some(output) = &mut self.output {
            output.report(&self.state, has_addressee, controller);
        }
        self.share_reset();
    }

    /// The system tells of a reset once, so the half that has heard of it tells the other.
    fn share_reset(&mut self) {
        if let (Some(input), Some(output)) = (&mut self.input, &mut self.output) {
            let is_reset = input.is_reset || output.is_reset;
            (input.is_reset, output.is_reset) = (is_reset, is_reset);
        }
    }
}
