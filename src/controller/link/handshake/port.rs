//! A main port as the handshake knows it, and the other end that it finds.

use std::sync::Arc;

use crate::controller::link::matching::Kind;
use crate::controller::types::{Binding, LinkId};
use crate::vm::MainPort;
use crate::wire::{DialledPort, PortType};

/// A channel's name at both its ends: who dialled it, and as which of its dialled ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelName {
    pub dialler: u64,
    pub index: u32,
}

/// The other end of a channel within the side.
#[derive(Clone, Copy, Debug)]
pub struct Pairing {
    pub link: LinkId,
    pub peer: u64,
    pub channel: ChannelName,
}

/// A main port.
#[derive(Debug)]
pub struct Port {
    pub name: Arc<str>,
    pub gets: bool,
    /// Shared with the ports that have the same. A plain port has none.
    pub(super) carries: Option<Arc<PortType>>,
    /// Shared with the ports beside it that have the same, since a server has very many.
    pub binding: Arc<Binding>,
    /// It is open, or has met a port that is, so it leads out of the side.
    pub leaves_side: bool,
    /// The length of the queue that this end asks for, and of the one that it has with its latest
    /// partner. 0 is none.
    pub(super) asked_queue: u32,
    pub agreed_queue: u32,
}

impl Port {
    /// One that a scheme adds.
    pub(super) fn added(main: &MainPort, binding: Arc<Binding>) -> Port {
        Port {
            name: main.name.clone(),
            gets: main.port.is_in(),
            carries: None,
            binding,
            leaves_side: false,
            asked_queue: 0,
            agreed_queue: 0,
        }
    }

    pub(super) fn kind(&self) -> Option<Kind> {
        let (listener, label) = self.binding.listens()?;
        Some(Kind { listener, label: label.to_owned(), gets: self.gets })
    }

    pub(super) fn as_dialled(&self) -> Option<DialledPort> {
        Some(DialledPort { gets: self.gets, label: self.binding.dials()?.1.to_owned() })
    }

    /// The length of its queue if it is sure to be one for the connector's life, and otherwise 0.
    pub fn queue(&self) -> u32 {
        if self.binding.is_open() { self.asked_queue } else { self.agreed_queue }
    }

    pub(super) fn holds_up_connect(&self) -> bool {
        self.binding.is_link() && !self.binding.is_open()
    }
}
