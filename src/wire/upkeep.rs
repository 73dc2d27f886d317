//! What the two ends of a link say about its bytes: how many have come, that no more will, and that
//! a new stream is to carry them. No round sees these frames.

use std::fmt::{self, Debug, Display, Formatter};
use std::num::NonZeroU32;

/// 128 bits that nobody can guess. No log shows them.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Token(pub [u8; 16]);

/// The part of a greeting which says that its sender would resume the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resumable {
    /// For how long.
    pub within_ms: NonZeroU32,
    /// Its half of the link's secret. A dialler repeats it until it has been welcomed.
    pub secret: Token,
    /// How often it has been sent before.
    pub repeats: u32,
}

/// A frame about a link itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Upkeep {
    /// A dialler's new stream is for a link that it already has.
    Resume {
        /// Which link.
        name: Token,
        /// Makes the listener's proof good for this stream only.
        nonce: Token,
    },
    /// The listener knows that link. The token does the same for the dialler's proof.
    Challenge(Token),
    /// The sender holds the link's secret. The link's bytes follow the listener's proof.
    Proof {
        /// How many of the link's bytes the sender has had.
        received: u64,
        /// What only a holder of the secret could make of that count and the two nonces.
        seal: Token,
    },
    /// So many of the link's bytes have come.
    Received(u64),
    /// The sender asks for such counts.
    Count,
    /// The sender writes no more, and needs to read no more.
    Bye,
}

impl Debug for Token {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

impl Display for Upkeep {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Upkeep::Resume { .. } => f.write_str("resume"),
            Upkeep::Challenge(_) => f.write_str("challenge"),
            Upkeep::Proof { received, .. } => write!(f, "proof at {received}"),
            Upkeep::Received(count) => write!(f, "received {count}"),
            Upkeep::Count => f.write_str("count"),
            Upkeep::Bye => f.write_str("bye"),
        }
    }
}
