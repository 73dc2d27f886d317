//! The plain sockets behind a connector's raw ports.

mod admission;
mod fate;
mod input;
mod output;
mod seat;
mod socket;
mod state;

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::time::Duration;

use mio::Registry;
use mio::event::Event;
use rustc_hash::FxHashMap;

pub use input::FrameFate;
use input::Input;
use seat::Standing;
pub use socket::RawSocket;
pub use state::{RawEnd, SocketState};

use super::meeting::{Meeting, Origin};
use super::parting::{Manner, Parting};
use super::source::{Party, SocketId};
use super::timing::earlier;
use crate::connector::endpoints::Endpoints;
use crate::connector::error::Error;
use crate::controller::{Config, Controller, Moment};
use crate::transport::makes_reads_stop_short;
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
    /// How many sockets that connect waits for have no peer yet.
    unmet: usize,
    /// The sockets that have no peer, by where one will come from.
    vacant: FxHashMap<Origin, BTreeSet<SocketId>>,
    are_seats_open: bool,
    /// When to look again at seats whose partners have ended their streams.
    timers: BinaryHeap<Reverse<(Moment, SocketId)>>,
    max_message_bytes: usize,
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
    pub fn new(sockets: Vec<RawSocket>, endpoints: Endpoints, config: &Config) -> Raws {
        let numbered = sockets.iter().enumerate();
        let ports =
            numbered.flat_map(|(id, it)| it.handles().map(move |port| (port, SocketId(id))));
        Raws {
            by_port: ports.collect(),
            meeting: Meeting::new(endpoints, Party::Plain),
            parting: Parting::of_plain_sockets(),
            unmet: sockets.iter().filter(|it| it.is_unmet()).count(),
            buffer: vec![0; if sockets.is_empty() { 0 } else { READ_BUFFER_BYTES }],
            sockets,
            patience: config.peer_timeout,
            max_message_bytes: config.limits.max_message_bytes,
            ..Raws::default()
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.sockets.is_empty()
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
            input.notice(edge.is_readable(), makes_reads_stop_short(edge));
        }
        if let Some(output) = socket.output.as_mut().filter(|_| hung_up) {
            output.notice_hang_up();
        }
        if hung_up {
            socket.check_health();
        }
    }

    /// A port's frame is gone.
    pub fn release(&mut self, port: usize, fate: FrameFate, now: Moment) {
        let Some(&id) = self.by_port.get(&port) else { return };
        let socket = self.mark_due(id);
        socket.is_condemned |= fate == FrameFate::Refused;
        if let Some(input) = &mut socket.input {
            input.release(fate);
        }
        socket.tenant().into_iter().for_each(|tenant| tenant.note_taking(now));
    }

    /// A round has put `message` on a port.
    pub fn put(&mut self, port: usize, message: Message) {
        let Some(&id) = self.by_port.get(&port) else { return };
        // No sync waits for the partner of an open port.
        self.just_put.extend(self.sockets[id.0].seat.is_none().then_some(id));
        let socket = self.mark_due(id);
        let to = socket.input.as_deref().and_then(Input::reply_address);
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

    /// The ports on which the kernel has yet to take some of what any round put.
    pub fn unwritten_ports(&self) -> Vec<usize> {
        let outputs = self.sockets.iter().filter_map(|socket| socket.output.as_ref());
        outputs.filter(|output| !output.is_flushed()).map(|output| output.end.handle).collect()
    }

    /// Reads and writes each socket that has news, and tells the controller what it may do next.
    /// The controller must have no events waiting.
    #[inline]
    pub fn serve(&mut self, controller: &mut Controller, registry: &Registry, now: Moment) {
        self.notice_time(now);
        if self.due.is_empty() {
            return;
        }
        let (mut due, mut leavers) = (std::mem::take(&mut self.due), Vec::new());
        due.retain(|&id| {
            let count = leavers.len();
            let socket = &mut self.sockets[id.0];
            if socket.seat.is_some() {
                leavers.extend(self.serve_seat(id, controller, now));
            } else {
                socket.transfer(controller, &mut self.buffer, &mut self.complaint);
                if socket.is_condemned && matches!(socket.state, SocketState::Stream(_)) {
                    self.close(id, controller, registry, now);
                }
            }
            let socket = &mut self.sockets[id.0];
            let is_read = socket.tenant().is_none_or(|it| it.standing == Standing::Present);
            let has_unread = is_read && socket.input.as_deref().is_some_and(Input::has_unread);
            // A going leads to events, and staying due brings the turn that takes them.
            socket.is_due = has_unread || leavers.len() > count;
            socket.is_due
        });
        self.due = due;
        // Last, since one going may take others with it, whose ports must be given nothing more.
        for (partner, why) in leavers {
            controller.raw_left(partner, &format!("the plain socket {why}"));
        }
        self.just_put.clear();
        self.owing.retain(|id| !self.sockets[id.0].is_flushed());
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
        let last_words = socket.last_words();
        let is_seat = socket.seat.take().is_some();
        socket.input.iter_mut().for_each(|input| input.finish(controller));
        socket.output.iter_mut().for_each(|output| output.finish(controller));
        if let SocketState::Stream(stream) =
            std::mem::replace(&mut socket.state, SocketState::Closed)
        {
            let patience = Some(self.patience).filter(|_| !last_words.is_empty());
            let manner = if is_seat { Manner::Unawaited(None) } else { Manner::Thorough(patience) };
            self.parting.add(registry, now, stream, last_words, manner);
        }
    }

    pub fn close_all(&mut self, controller: &mut Controller, registry: &Registry, now: Moment) {
        (0..self.sockets.len()).for_each(|id| self.close(SocketId(id), controller, registry, now));
        self.owing.clear();
    }

    #[inline]
    pub fn deadline(&self) -> Option<Moment> {
        match self.due.is_empty() {
            true => {
                let timer = self.timers.peek().map(|first| first.0.0);
                earlier(earlier(self.meeting.deadline(), self.parting.deadline()), timer)
            }
            false => Some(Moment(0)),
        }
    }
}
