//! The ports that are bound to plain sockets, as the rounds see them.

use super::link::Links;
use super::types::{Binding, Event};
use crate::round::{Attachment, RawPort, Solver, Var};

#[derive(Debug)]
pub(super) struct Sockets {
    ports: Vec<RawPort>,
    /// By port handle, up to the last of them: its place in `ports`.
    places: Vec<Option<usize>>,
}

impl Sockets {
    pub fn new(bindings: &[Binding]) -> Sockets {
        let (mut ports, mut places) = (Vec::new(), Vec::new());
        for handle in (0..bindings.len()).filter(|&handle| bindings[handle].is_raw()) {
            places.resize(handle, None);
            places.push(Some(ports.len()));
            ports.push(RawPort::new(handle));
        }
        Sockets { ports, places }
    }

    /// Gives each port the variable that the plan has for it.
    pub fn number(&mut self, attachments: &[Attachment]) {
        for port in &mut self.ports {
            let attachment = attachments[port.handle];
            debug_assert!(matches!(attachment, Attachment::Raw(_)), "a plan keeps the bindings");
            if let Attachment::Raw(var) = attachment {
                port.var = var;
            }
        }
    }

    #[inline]
    pub fn ports(&self) -> &[RawPort] {
        &self.ports
    }

    /// The ports that will never fire again.
    #[inline]
    pub fn spent(&self) -> impl Iterator<Item = &RawPort> {
        self.ports.iter().filter(|port| port.is_spent())
    }

    pub fn port(&self, handle: usize) -> Option<&RawPort> {
        self.ports.get((*self.places.get(handle)?)?)
    }

    pub fn port_mut(&mut self, handle: usize) -> Option<&mut RawPort> {
        self.ports.get_mut((*self.places.get(handle)?)?)
    }

    /// Forgets what a socket that has gone had sent, and that it had room.
    pub fn vacate(&mut self, handles: &[usize]) {
        for &handle in handles {
            if let Some(port) = self.port_mut(handle) {
                (port.frame, port.ready) = (None, false);
            }
        }
    }

    /// The handle of the port with this variable, if it is this peer's.
    pub fn handle_of(&self, var: Var) -> Option<usize> {
        Some(self.ports.iter().find(|port| port.var == var)?.handle)
    }

    /// Drops the frame at the port with this variable, and returns its handle if it is this peer's.
    pub fn drop_frame(&mut self, var: Var) -> Option<usize> {
        let port = self.ports.iter_mut().find(|port| port.var == var)?;
        port.frame = None;
        Some(port.handle)
    }

    /// Tells the driver what the round that `solver` holds takes from the sockets and gives them.
    #[inline]
    pub fn commit(&mut self, links: &mut Links, solver: &Solver) {
        let is_in = |port: &RawPort| solver.store().network.ports[port.handle].port.is_in();
        // Takings come first, so that a reply goes to the sender of this round's datagram.
        for port in &mut self.ports {
            if is_in(port) && solver.message(port.handle).is_some() {
                port.frame = None;
                links.emit(Event::RawTaken(port.handle));
            }
        }
        for port in &mut self.ports {
            if let Some(message) = solver.message(port.handle).filter(|_| !is_in(port)) {
                // The driver says when there is room for another.
                port.ready = false;
                links.emit(Event::RawPut(port.handle, message.clone()));
            }
        }
    }
}
