//! A message on a channel, in some branch, with what it depends on.

use super::predicate::PredicateId;
use crate::round::PayloadId;
use crate::vm::Message;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Token {
    /// `None` on a channel between two other peers.
    pub message: Option<Message>,
    /// `None` until it has crossed a link.
    pub id: Option<PayloadId>,
    /// What whoever reads it here depends on: this peer's inputs, and plain sockets anywhere.
    pub predicate: PredicateId,
    /// The variables that its putter waited for, as far as this peer knows.
    pub causes: PredicateId,
    /// A ghost stands in for a message that has not come yet, or was put after reading a ghost. It
    /// lets a branch run on and meet its conflicts early. It never leaves this peer.
    pub is_ghost: bool,
}

impl Token {
    #[inline]
    pub fn new(message: Message, predicate: PredicateId) -> Token {
        Token { message: Some(message), id: None, predicate, causes: predicate, is_ghost: false }
    }

    /// Whether it is a real message that has not crossed a link yet.
    #[inline]
    pub fn is_unsent(&self) -> bool {
        self.id.is_none() && !self.is_ghost
    }

    /// A message between two other peers, of which this one knows only the number.
    pub fn remote(id: PayloadId) -> Token {
        Token {
            message: None,
            id: Some(id),
            predicate: PredicateId::EMPTY,
            causes: PredicateId::EMPTY,
            is_ghost: false,
        }
    }
}
