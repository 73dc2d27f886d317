//! What a machine asks of the round that it runs in.

use super::{Message, PortId};

/// The oracle has no answer now, or refuses. The machine stops at the instruction that asked, and
/// asks again when it is next run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pause;

/// The main ports that [`Oracle::skip`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Skip {
    /// Those whose partner surely has nothing to put in this round.
    Idle,
    /// Those that surely have the same partner as in the last committed round. Before the first
    /// round, those that are surely vacant.
    Unchanged,
}

/// The round, as one component sees it. It is asked only inside a synchronous block.
///
/// Only a question whose answer a search must guess or record is left to each oracle. One whose
/// answer is fixed for the round has a default here, for a network with nothing around it, and
/// only an oracle that knows more overrides it.
pub trait Oracle {
    /// Whether `port` fires.
    fn fires(&mut self, port: PortId) -> Result<bool, Pause>;

    /// The message on `port`, which thereby fires.
    fn get(&mut self, port: PortId) -> Result<Message, Pause>;

    /// Puts `message` on `port`. `None` says that the port is silent.
    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause>;

    /// Picks a choice parameter's value, as a number below `alternatives`, which is at least 2.
    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause>;

    /// Who holds the far end of `port` in this round: 0 if nobody does, -1 if it is native, and
    /// otherwise a positive number that no other partner ever has. `port` is a main port.
    fn partner(&mut self, _port: PortId) -> Result<i64, Pause> {
        Ok(-1)
    }

    /// How many main ports, from `port` on in order of handle, are surely as `what` says. 0 is
    /// always a right answer, and a component behaves the same whatever right answer it gets.
    /// Only `std.peer` asks.
    fn skip(&mut self, _port: PortId, _what: Skip) -> Result<u32, Pause> {
        Ok(0)
    }

    /// Notes that an instruction looked at a message's contents or length, as opposed to moving
    /// it or comparing it with `null`.
    fn inspected(&mut self) {}

    /// The same for one that looked only at the length.
    #[inline]
    fn measured(&mut self) {
        self.inspected();
    }
}

/// The oracle of code outside a block, which the compiler never lets ask.
#[derive(Clone, Copy, Debug)]
pub struct Unasked;

impl Oracle for Unasked {
    fn fires(&mut self, _: PortId) -> Result<bool, Pause> {
        Err(Pause)
    }
    fn get(&mut self, _: PortId) -> Result<Message, Pause> {
        Err(Pause)
    }
    fn put(&mut self, _: PortId, _: Option<Message>) -> Result<(), Pause> {
        Err(Pause)
    }
    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        Err(Pause)
    }
}
