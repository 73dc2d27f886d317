//! What `get`, `put` and the end of a block mean, for every search that finds rounds.
//!
//! A search says only how it records a round, as [`Channels`]. Its [`Oracle`](super::Oracle) passes
//! `get` and `put` on to the functions here.

use super::{Message, Pause, PortId};

/// A search's record of one round, as the running component sees it. A [`Pause`] means that the
/// answer is not known yet, or that the round is refused; the search remembers which.
pub trait Channels {
    /// The component goes on only in a round in which `port` fires.
    fn require_firing(&mut self, port: PortId) -> Result<(), Pause>;

    /// The component goes on only in a round in which `port` is silent.
    fn require_silence(&mut self, port: PortId) -> Result<(), Pause>;

    /// The message on a port that fires, which is thereby used.
    fn read(&mut self, port: PortId) -> Result<Message, Pause>;

    /// What the component has already put on `port` in this round.
    fn written(&self, port: PortId) -> Option<&Message>;

    /// The first put on a port that fires, which is thereby used.
    fn write(&mut self, port: PortId, message: Message) -> Result<(), Pause>;

    /// Refuses the round, because the component put two different messages on `port`.
    fn refuse_second_put(&mut self, port: PortId) -> Pause;
}

/// A port that is read fires.
#[inline(always)]
pub fn get(channels: &mut impl Channels, port: PortId) -> Result<Message, Pause> {
    channels.require_firing(port)?;
    channels.read(port)
}

/// Putting `null` makes a port silent. Any other put makes it fire, and a second must be the same.
#[inline(always)]
pub fn put(
    channels: &mut impl Channels,
    port: PortId,
    message: Option<Message>,
) -> Result<(), Pause> {
    let Some(message) = message else { return channels.require_silence(port) };
    channels.require_firing(port)?;
    match channels.written(port) {
        None => channels.write(port, message),
        Some(first) if *first == message => Ok(()),
        Some(_) => Err(channels.refuse_second_put(port)),
    }
}

/// Whether a component may leave its block, having got or put on `used` of its `firing` ports: a
/// port that fires must be used.
#[inline(always)]
pub fn may_leave_block(used: u32, firing: u32) -> bool {
    used == firing
}
