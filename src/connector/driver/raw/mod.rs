//! The plain sockets behind a connector's raw ports.

mod input;
mod output;
mod socket;
mod state;

use std::time::Duration;

use mio::Registry;
use mio::event::Event;
use rustc_hash::FxHashMap;

pub use input::FrameFate;
pub use socket::RawSocket;
pub use state::{RawEnd, SocketState};

use super::meeting::{Admission, Arrival, Meeting, Origin};
use super::parting::{Manner, Parting};
use super::source::{Party, SocketId, Source};
use super::timing::earlier;
use crate::connector::endpoints::Endpoints;
use crate::connector::error::{Error, ErrorKind, Result};
use crate::controller::{Controller, Moment};
use crate::transport::register;
use crate::vm::Message;

/// Holds the longest datagram.
const READ_BUFFER_BYTES: usize = 64 << 10;

#[derive(Default)]
pub struct Raws {
    sockets: Vec<RawSocket>,
    by_port: FxHashMap<usize, SocketId>,
    pub meeting: Meeting,
    /// Apart from that of the links, because no sync may wait for a plain peer that misbehaved.
    pub parting: Parting,
    /// How many sockets have no peer yet.
    unmet: usize,
    /// The sockets with something to read, write or tell the controller.
    due: Vec<SocketId>,
    /// The sockets that rounds have put on since the last [`Raws::serve`].
    just_put: Vec<SocketId>,
    /// Those on which the application's last round put more than the kernel has taken yet.
    owing: Vec<SocketId>,
    buffer: Vec<u8>,
    /// How long a peer that is being left may take none of what was committed.
    patience: Duration,
    /// A frame that did not fit, for the application to hear of.
    pub complaint: Option<Error>,
}

impl Raws {
    pub fn new(sockets: Vec<RawSocket>, endpoints: Endpoints, patience: Duration) -> Raws {
        let numbered = sockets.iter().enumerate();
        let ports =
            numbered.flat_map(|(id, it)| it.handles().map(move |port| (port, SocketId(id))));
        Raws {
            by_port: ports.collect(),
            meeting: Meeting::new(endpoints, Party::Plain),
            unmet: sockets.iter().filter(|it| matches!(it.state, SocketState::Awaited(_))).count(),
            buffer: vec![0; if sockets.is_empty() { 0 } else { READ_BUFFER_BYTES }],
            sockets,
            patience,
            ..Raws::default()
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.sockets.is_empty()
    }

    /// Whether every TCP socket has its peer.
    pub fn are_met(&self) -> bool {
        self.unmet == 0
    }

    pub fn awaited_ports(&self) -> impl Iterator<Item = usize> {
        let unmet = self.sockets.iter().filter(|it| matches!(it.state, SocketState::Awaited(_)));
        unmet.flat_map(RawSocket::handles)
    }

    /// Starts or resumes accepting and dialling, and watches the sockets that are open.
    pub fn open(&mut self, registry: &Registry, now: Moment) -> Result<()> {
        if !self.are_met() {
            self.meeting.resume(registry)?;
        }
        for id in (0..self.sockets.len()).map(SocketId) {
            match self.sockets[id.0].state {
                SocketState::Awaited(Origin::Dialled(dial)) => self.meeting.dial(now, dial),
                _ => self.watch(registry, id)?,
            }
        }
        Ok(())
    }

    fn watch(&mut self, registry: &Registry, id: SocketId) -> Result<()> {
        let Some(fd) = self.sockets[id.0].state.fd() else { return Ok(()) };
        register(registry, fd, Source::Raw(id).token())
            .map_err(|cause| Error::io("wait on a plain socket", cause))?;
        self.mark_due(id);
        Ok(())
    }

    /// Gives one new stream to the first socket that awaits it.
    pub fn admit(
        &mut self,
        controller: &mut Controller,
        registry: &Registry,
        now: Moment,
    ) -> Result<Admission> {
        let Some(Arrival { origin, stream, name, .. }) =
            self.meeting.next_arrival(now, registry)?
        else {
            return Ok(Admission::NobodyWaits);
        };
        let awaits =
            |it: &RawSocket| matches!(it.state, SocketState::Awaited(from) if from == origin);
        let Some(index) = self.sockets.iter().position(awaits) else {
            tracing::debug!(peer = name, "a plain peer was turned away: all its ports are taken");
            return Ok(Admission::Handled);
        };
        tracing::debug!(peer = name, "a plain connection was made");
        self.sockets[index].state = SocketState::Stream(stream);
        controller.name_socket(&self.sockets[index].handles().collect::<Vec<_>>(), name);
        self.unmet -= 1;
        if self.are_met() {
            self.meeting = Meeting::default();
        }
        self.watch(registry, SocketId(index)).map(|()| Admission::Handled)
    }

    fn mark_due(&mut self, id: SocketId) -> &mut RawSocket {
        let socket = &mut self.sockets[id.0];
        if !std::mem::replace(&mut socket.is_due, true) {
            self.due.push(id);
        }
        socket
    }

    /// Records an edge on a socket's descriptor.
    pub fn notice(&mut self, id: SocketId, edge: &Event) {
        let (socket, hung_up) = (self.mark_due(id), edge.is_read_closed() || edge.is_error());
        if let Some(input) = &mut socket.input {
            input.notice(edge.is_readable(), hung_up);
        }
        if let Some(output) = socket.output.as_mut().filter(|_| hung_up) {
            output.notice_hang_up();
        }
    }

    /// A port's frame is gone.
    pub fn release(&mut self, port: usize, fate: FrameFate) {
        let Some(&id) = self.by_port.get(&port) else { return };
        let socket = self.mark_due(id);
        socket.is_condemned |= fate == FrameFate::Refused;
        if let Some(input) = &mut socket.input {
            input.release(fate);
        }
    }

    /// A round has put `message` on a port.
    pub fn put(&mut self, port: usize, message: Message) {
        let Some(&id) = self.by_port.get(&port) else { return };
        self.just_put.push(id);
        let socket = self.mark_due(id);
        let to = socket.input.as_ref().and_then(input::Input::reply_address);
        if let Some(Err(misfit)) = socket.output.as_mut().map(|output| output.put(message, to)) {
            self.complaint.get_or_insert(misfit);
        }
    }

    /// The round that has just put was the application's.
    pub fn owe(&mut self) {
        self.owing.clone_from(&self.just_put);
    }

    /// Whether the kernel has yet to take some of what the application's last round put.
    #[inline]
    pub fn is_owing(&self) -> bool {
        !self.owing.is_empty()
    }

    /// Reads and writes each socket that has news, and tells the controller what it may do next.
    /// The controller must have no events waiting.
    #[inline]
    pub fn serve(&mut self, controller: &mut Controller, registry: &Registry, now: Moment) {
        if self.due.is_empty() {
            return;
        }
        let mut due = std::mem::take(&mut self.due);
        due.retain(|&id| {
            self.transfer(id, controller);
            let socket = &self.sockets[id.0];
            if socket.is_condemned && matches!(socket.state, SocketState::Stream(_)) {
                self.close(id, controller, registry, now);
            }
            let socket = &mut self.sockets[id.0];
            socket.is_due = socket.input.as_ref().is_some_and(input::Input::has_unread);
            socket.is_due
        });
        self.due = due;
        self.just_put.clear();
        self.owing.retain(|id| !self.sockets[id.0].is_flushed());
    }

    fn transfer(&mut self, id: SocketId, controller: &mut Controller) {
        let socket = &mut self.sockets[id.0];
        let is_stream = matches!(socket.state, SocketState::Stream(_));
        if let Some(output) = &mut socket.output
            && let Err(misfit) = output.write(&mut socket.state, controller)
        {
            self.complaint.get_or_insert(misfit);
        }
        if let Some(input) = socket.input.as_mut().filter(|_| !(is_stream && socket.is_condemned))
            && let Err(bad) = input.feed(&mut socket.state, controller, &mut self.buffer)
        {
            socket.is_condemned = true;
            let (name, fate) =
                (&input.end.name, if is_stream { "is closed" } else { "dropped it" });
            let message = format!("the plain socket on port `{name}` received {bad}, and {fate}");
            self.complaint.get_or_insert(Error::new(ErrorKind::Limit, message));
        }
        let has_addressee = socket.has_addressee();
        if let Some(output) = &mut socket.output {
            output.report(&socket.state, has_addressee, controller);
        }
    }

    /// Ends both ports of a socket. What was committed is still written.
    fn close(
        &mut self,
        id: SocketId,
        controller: &mut Controller,
        registry: &Registry,
        now: Moment,
    ) {
        let socket = &mut self.sockets[id.0];
        let last_words = socket.output.as_ref().map_or(Vec::new(), output::Output::last_words);
        socket.input.iter_mut().for_each(|input| input.finish(controller));
        socket.output.iter_mut().for_each(|output| output.finish(controller));
        if let SocketState::Stream(stream) =
            std::mem::replace(&mut socket.state, SocketState::Closed)
        {
            let patience = Some(self.patience).filter(|_| !last_words.is_empty());
            self.parting.add(registry, now, stream, last_words, Manner::Thorough(patience));
        }
    }

    pub fn close_all(&mut self, controller: &mut Controller, registry: &Registry, now: Moment) {
        (0..self.sockets.len()).for_each(|id| self.close(SocketId(id), controller, registry, now));
        self.owing.clear();
    }

    #[inline]
    pub fn deadline(&self) -> Option<Moment> {
        match self.due.is_empty() {
            true => earlier(self.meeting.deadline(), self.parting.deadline()),
            false => Some(Moment(0)),
        }
    }
}
