//! Gives plain sockets their peers: once for ports that are not open, and again and again for seats.

use std::cmp::Reverse;

use mio::Registry;

use super::fate::Fate;
use super::seat::{Standing, Tenant};
use super::{RawSocket, Raws, SocketState};
use crate::connector::driver::meeting::{Admission, Arrival, Origin};
use crate::connector::driver::parting::Manner;
use crate::connector::driver::source::{SocketId, Source};
use crate::connector::error::{Error, Result};
use crate::controller::{Controller, Moment, PartnerId};
use crate::transport::{Stream, probe_after, register};

impl Raws {
    /// Whether every TCP socket that connect waits for has its peer.
    pub fn are_met(&self) -> bool {
        self.unmet == 0
    }

    pub fn awaited_ports(&self) -> impl Iterator<Item = usize> {
        self.sockets.iter().filter(|socket| socket.is_unmet()).flat_map(RawSocket::handles)
    }

    /// Starts or resumes accepting and dialling, and watches the sockets that are open.
    pub fn resume(&mut self, registry: &Registry, now: Moment) -> Result<()> {
        self.meeting.resume(registry)?;
        for id in (0..self.sockets.len()).map(SocketId) {
            match self.sockets[id.0].state {
                SocketState::Awaited(origin) => self.invite(id, origin, now),
                _ => self.watch(registry, id)?,
            }
        }
        Ok(())
    }

    /// The side is formed, so seats may be taken.
    pub fn open_seats(&mut self, now: Moment) {
        self.are_seats_open = true;
        for id in (0..self.sockets.len()).map(SocketId) {
            if let RawSocket { state: SocketState::Awaited(origin), seat: Some(_), .. } =
                self.sockets[id.0]
            {
                self.invite(id, origin, now);
            }
        }
    }

    /// Seeks a peer for a socket that has none, unless it is too early for that.
    fn invite(&mut self, id: SocketId, origin: Origin, now: Moment) {
        let is_early = self.sockets[id.0].seat.is_some() && !self.are_seats_open;
        self.vacant.entry(origin).or_default().insert(id);
        match origin {
            Origin::Accepted(listener) => self.meeting.listeners.set_full(listener, is_early),
            Origin::Dialled(_) if is_early => {}
            Origin::Dialled(dial) => self.meeting.dial(now, dial),
        }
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
        let Some(Arrival { origin, is_open, stream, name }) =
            self.meeting.next_arrival(now, registry)?
        else {
            return Ok(Admission::NobodyWaits);
        };
        let vacant = self.vacant.entry(origin).or_default();
        let Some(id) = vacant.pop_first() else {
            tracing::debug!(peer = name, "a plain peer was turned away: all its ports are taken");
            return Ok(Admission::Handled);
        };
        tracing::debug!(peer = name, "a plain connection was made");
        if let (Origin::Accepted(listener), true) = (origin, is_open) {
            self.meeting.listeners.set_full(listener, vacant.is_empty());
        }
        let ports: Vec<_> = self.sockets[id.0].handles().collect();
        if !is_open {
            self.sockets[id.0].state = SocketState::Stream(stream);
            controller.name_socket(&ports, name);
            self.unmet -= 1;
            if self.are_met() {
                self.meeting.keep_only_open();
            }
            self.watch(registry, id)?;
        } else if register(registry, stream.as_fd(), Source::Raw(id).token()).is_ok() {
            self.seat(id, stream, Tenant::new(controller.raw_joined(&ports, name), now));
        } else {
            self.invite(id, origin, now);
        }
        Ok(Admission::Handled)
    }

    fn seat(&mut self, id: SocketId, stream: Box<dyn Stream>, tenant: Tenant) {
        // A plain program sends no keep-alives, and a host that has died must not keep its seat.
        probe_after(stream.as_fd(), self.patience);
        let socket = &mut self.sockets[id.0];
        let Some(seat) = &mut socket.seat else { return };
        seat.tenant = Some(Box::new(tenant));
        let ends = seat.ends();
        socket.furnish(ends, self.max_message_bytes);
        socket.state = SocketState::Stream(stream);
    }

    /// The seat of this port, if this partner holds it.
    fn seat_of(&mut self, port: usize, partner: PartnerId) -> Option<SocketId> {
        let id = *self.by_port.get(&port)?;
        (self.sockets[id.0].tenant()?.partner == partner).then_some(id)
    }

    /// The rounds now know of the partner at this port.
    pub fn joined(&mut self, port: usize, partner: PartnerId) {
        let tenant = self.seat_of(port, partner).and_then(|id| self.mark_due(id).tenant());
        tenant.into_iter().for_each(|tenant| tenant.standing = Standing::Present);
    }

    /// The rounds have finished with the partner at this port, so it may be given to another.
    pub fn left(&mut self, port: usize, partner: PartnerId, registry: &Registry, now: Moment) {
        let Some(id) = self.seat_of(port, partner) else { return };
        let socket = &mut self.sockets[id.0];
        let last_words = socket.last_words();
        let Some(seat) = &mut socket.seat else { return };
        let (origin, tenant) = (seat.origin, seat.tenant.take());
        (socket.input, socket.output) = (None, None);
        let state = std::mem::replace(&mut socket.state, SocketState::Awaited(origin));
        if let SocketState::Stream(stream) = state {
            self.parting.add(
                registry,
                now,
                stream,
                last_words,
                Manner::Unawaited(Some(self.patience)),
            );
        }
        if let Origin::Dialled(dial) = origin
            && tenant.is_some_and(|tenant| tenant.has_worked(now))
        {
            self.meeting.diallers.succeed(dial);
        }
        self.invite(id, origin, now);
    }

    /// Serves a seat. If its partner must go, gives it with the reason.
    pub(super) fn serve_seat(
        &mut self,
        id: SocketId,
        controller: &mut Controller,
        now: Moment,
    ) -> Option<(PartnerId, &'static str)> {
        let socket = &mut self.sockets[id.0];
        socket.tenant().filter(|tenant| tenant.standing == Standing::Present)?;
        let progress = |socket: &RawSocket| socket.output.as_ref().and_then(|it| it.progress());
        let before = progress(socket);
        socket.transfer(controller, &mut self.buffer, &mut self.complaint);
        if progress(socket) != before {
            socket.tenant()?.note_writing(now);
        }
        match socket.fate(socket.seat.as_ref()?.tenant.as_ref()?, now) {
            Fate::Stays => None,
            Fate::StaysUntil(end) => {
                if !std::mem::replace(&mut socket.seat.as_mut()?.has_timer, true) {
                    self.timers.push(Reverse((end, id)));
                }
                None
            }
            Fate::Goes(why) => {
                let tenant = socket.tenant()?;
                tenant.standing = Standing::Going;
                Some((tenant.partner, why))
            }
        }
    }

    /// Has the seats served whose partners may have run out of time.
    #[inline]
    pub(super) fn notice_time(&mut self, now: Moment) {
        while let Some(&Reverse((_, id))) = self.timers.peek().filter(|first| first.0.0 <= now) {
            self.timers.pop();
            self.mark_due(id).seat.iter_mut().for_each(|seat| seat.has_timer = false);
        }
    }
}
