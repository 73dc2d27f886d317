//! What connectors say to one another, and its encoding. `docs/wire-protocol.md` is the reference.

mod bytes;
mod frame;
mod inbox;
mod outbox;
mod pool;
mod report;
mod setup;

pub use bytes::{Malformed, Reader};
pub use frame::{End, Epoch, FailureKind, Frame, Payload};
pub use inbox::{Bounds, Inbox};
pub use outbox::Outbox;
pub use pool::Pool;
pub use report::Report;
pub use setup::{Census, Greeting, Hello, Plan};

/// What each direction of a link begins with, before the version. These five bytes never change.
pub const MAGIC: [u8; 4] = *b"REOW";
/// The version of everything after them.
pub const VERSION: u8 = 1;
/// The longest frame, without a message that follows it.
pub const MAX_FRAME_BYTES: usize = 16 << 20;
/// The longest frame before the handshake is over.
pub const MAX_HANDSHAKE_BYTES: usize = 256 << 10;
/// A longer message follows its frame, uncopied, and is sent once a link and round.
const MAX_INLINE_BYTES: usize = 1024;
/// How many such messages each end of a link remembers.
const MAX_REMEMBERED: usize = 64;
