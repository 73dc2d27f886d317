//! One plain socket, and the `in` and `out` port that share it.

use super::input::Input;
use super::output::Output;
use super::state::{RawEnd, SocketState};

pub struct RawSocket {
    pub(super) state: SocketState,
    pub(super) input: Option<Input>,
    pub(super) output: Option<Output>,
    /// Its peer has sent what it may not, so a stream must be closed.
    pub(super) is_condemned: bool,
    /// Whether it is in `Raws::due`.
    pub(super) is_due: bool,
}

impl RawSocket {
    pub fn new(
        state: SocketState,
        input: Option<RawEnd>,
        output: Option<RawEnd>,
        max_message_bytes: usize,
    ) -> RawSocket {
        let input = input.map(|end| Input::new(end, max_message_bytes));
        let output = output.map(Output::new);
        RawSocket { state, input, output, is_condemned: false, is_due: false }
    }

    pub(super) fn handles(&self) -> impl Iterator<Item = usize> {
        let input = self.input.as_ref().map(|input| input.end.handle);
        input.into_iter().chain(self.output.as_ref().map(|output| output.end.handle))
    }

    /// Whether there is anyone to write to.
    pub(super) fn has_addressee(&self) -> bool {
        match &self.state {
            SocketState::Datagrams(socket) if !socket.has_peer() => {
                self.input.as_ref().and_then(Input::reply_address).is_some()
            }
            _ => true,
        }
    }

    pub(super) fn is_flushed(&self) -> bool {
        self.output.as_ref().is_none_or(Output::is_flushed)
    }
}
