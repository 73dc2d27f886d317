//! The oracle of a round that is found without the solver.

use super::{PORTS, Ports, handle};
use crate::vm::rules::{self, Channels};
use crate::vm::{Message, Oracle, Pause, PortId};

/// The most that a run has looked at of any message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sight {
    Nothing,
    Length,
    Contents,
}

/// One run of a block, in which a port fires if it is allowed to and is asked about.
pub(super) struct Trial<'a> {
    frames: &'a [Option<Message>; PORTS],
    partners: &'a [i64; PORTS],
    pub puts: [Option<Message>; PORTS],
    allowed: Ports,
    pub firing: Ports,
    /// Those that fire because they were asked about, and might have been silent.
    pub chosen: Ports,
    used: Ports,
    pub has_read: bool,
    pub has_choice: bool,
    pub sight: Sight,
}

impl<'a> Trial<'a> {
    #[inline]
    pub fn new(
        frames: &'a [Option<Message>; PORTS],
        partners: &'a [i64; PORTS],
        allowed: Ports,
    ) -> Trial<'a> {
        Trial {
            frames,
            partners,
            puts: Default::default(),
            allowed,
            firing: 0,
            chosen: 0,
            used: 0,
            has_read: false,
            has_choice: false,
            sight: Sight::Nothing,
        }
    }

    pub fn may_leave_block(&self) -> bool {
        rules::may_leave_block(self.used.count_ones(), self.firing.count_ones())
    }
}

impl Channels for Trial<'_> {
    fn require_firing(&mut self, port: PortId) -> Result<(), Pause> {
        let bit = self.allowed & 1 << handle(port);
        self.firing |= bit;
        if bit != 0 { Ok(()) } else { Err(Pause) }
    }

    fn require_silence(&mut self, port: PortId) -> Result<(), Pause> {
        self.allowed &= !(1 << handle(port));
        if self.firing & 1 << handle(port) == 0 { Ok(()) } else { Err(Pause) }
    }

    fn read(&mut self, port: PortId) -> Result<Message, Pause> {
        self.used |= 1 << handle(port);
        self.has_read = true;
        self.frames[handle(port)].clone().ok_or(Pause)
    }

    fn written(&self, port: PortId) -> Option<&Message> {
        self.puts[handle(port)].as_ref()
    }

    fn write(&mut self, port: PortId, message: Message) -> Result<(), Pause> {
        self.used |= 1 << handle(port);
        self.puts[handle(port)] = Some(message);
        Ok(())
    }

    fn refuse_second_put(&mut self, _: PortId) -> Pause {
        Pause
    }
}

impl Oracle for Trial<'_> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let bit = self.allowed & 1 << handle(port);
        self.chosen |= bit & !self.firing;
        self.firing |= bit;
        Ok(bit != 0)
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        rules::get(self, port)
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        if self.written(port).is_some() {
            // It is compared with the first.
            self.inspected();
        }
        rules::put(self, port, message)
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        self.has_choice = true;
        Err(Pause)
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        Ok(self.partners[handle(port)])
    }

    fn inspected(&mut self) {
        self.sight = Sight::Contents;
    }

    fn measured(&mut self) {
        self.sight = self.sight.max(Sight::Length);
    }
}
