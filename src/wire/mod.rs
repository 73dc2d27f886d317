//! What connectors say to one another. `docs/wire-protocol.md` is the reference.
//!
//! The controller sees only [`Frame`]s. A link's [`Inbox`] and [`Outbox`] turn them into bytes and
//! back, with the codec of the [`Version`] that the link speaks.

mod codec;
mod display;
mod frame;
mod inbox;
mod inquiry;
mod outbox;
mod pool;
mod port_types;
mod queue;
mod report;
mod setup;
mod sharing;
mod upkeep;

pub use codec::{Malformed, Version, one_line};
pub use frame::{
    Affected, Decision, Deviation, End, Epoch, Failed, FailureKind, Frame, Lineage, Payload,
    Timing, Urgency,
};
pub use inbox::{Bounds, IMPOSSIBLE_LENGTH, Inbox};
pub use inquiry::{Answer, Cargo, Finding, Firing, Inquiry, Question, Topic, Weight};
pub use outbox::{Outbox, TooLong};
pub use pool::Pool;
pub use port_types::PortType;
pub use queue::{Amount, MAX_SHORT_BYTES, Run};
pub use report::{Header, Report};
pub use setup::{Capabilities, Census, DialledPort, Greeting, Hello, Modes, Plan, QueueLengths};
pub use sharing::{Berth, Description, Member, Poll, Share, Sharing};
pub use upkeep::{Resumable, Token, Upkeep};

/// What each direction of a link begins with, before the version. It never changes.
pub const MAGIC: [u8; 4] = *b"REOW";
/// The longest frame, without a message that follows it.
pub const MAX_FRAME_BYTES: usize = 16 << 20;
/// The longest frame before the handshake is over.
pub const MAX_HANDSHAKE_BYTES: usize = 256 << 10;
/// The most sides that may be above one.
pub const MAX_LINEAGE: usize = 256;
/// A longer message follows its frame, uncopied, and is sent once a link and round.
const MAX_INLINE_BYTES: usize = 1024;
/// How many such messages each end of a link remembers.
const MAX_REMEMBERED: usize = 64;
