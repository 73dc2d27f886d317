//! Where a message's bytes are: in a buffer of its own, or for a while in the application's.
//!
//! A lent message is cloned and kept like any other, so no holder has to know of the loan. When
//! the loan ends and clones are left, all of them turn to one copy.

#![allow(unsafe_code)]

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::AssertUnwindSafe;
use std::ptr::NonNull;
use std::sync::{Arc, OnceLock};

use super::Message;

pub(super) enum Body {
    Own(Vec<u8>),
    Lent(Box<Lent>),
}

pub(super) struct Lent {
    original: NonNull<[u8]>,
    /// Set when the loan ends, unless no clone is left to read it.
    copy: OnceLock<Vec<u8>>,
}

// SAFETY: `original` is only read, as a `&[u8]` would be.
unsafe impl Send for Lent {}
// SAFETY: likewise.
unsafe impl Sync for Lent {}

impl Lent {
    #[cold]
    fn bytes(&self) -> &[u8] {
        match self.copy.get() {
            Some(copy) => copy,
            // SAFETY: without a copy the loan has not ended, and `Loan::new` was promised the rest.
            None => unsafe { self.original.as_ref() },
        }
    }
}

impl Body {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Body::Own(buffer) => buffer,
            Body::Lent(lent) => lent.bytes(),
        }
    }

    /// The size of its own buffer, if it has one.
    #[inline]
    pub fn capacity(&self) -> Option<usize> {
        match self {
            Body::Own(buffer) => Some(buffer.capacity()),
            Body::Lent(_) => None,
        }
    }

    /// Its own buffer, which it is given if it has none.
    #[inline]
    pub fn buffer(&mut self) -> &mut Vec<u8> {
        match self {
            Body::Own(buffer) => buffer,
            Body::Lent(_) => self.own_buffer(),
        }
    }

    #[cold]
    fn own_buffer(&mut self) -> &mut Vec<u8> {
        if let Body::Lent(lent) = self {
            *self = Body::Own(lent.copy.take().unwrap_or_else(|| lent.bytes().to_vec()));
        }
        self.buffer()
    }
}

/// Keeps lent bytes in place and unchanged for as long as it lives.
pub type Lender = Arc<dyn Send + Sync>;

/// The time for which a message reads bytes that are not its own. Dropping it ends that.
pub struct Loan {
    message: Message,
    /// Dropped after the copy is made, and never otherwise touched.
    _lender: AssertUnwindSafe<Option<Lender>>,
}

impl Loan {
    /// Lends `bytes` to a new message.
    ///
    /// # Safety
    /// They stay in place and unchanged for as long as the loan lives, or at least whenever a clone
    /// of its message is read, or outlives the loan. No such clone is being read while it is dropped.
    pub unsafe fn new(bytes: NonNull<[u8]>, lender: Option<Lender>) -> Loan {
        let lent = Lent { original: bytes, copy: OnceLock::new() };
        Loan { message: Body::Lent(Box::new(lent)).into(), _lender: AssertUnwindSafe(lender) }
    }

    /// The message.
    pub fn message(&self) -> &Message {
        &self.message
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let body = self.message.shared();
        if let Body::Lent(lent) = &**body
            && Arc::strong_count(body) > 1
        {
            let copy = lent.bytes().to_vec();
            lent.copy.get_or_init(|| copy);
        }
    }
}

impl Default for Body {
    fn default() -> Body {
        Body::Own(Vec::new())
    }
}

impl Clone for Body {
    fn clone(&self) -> Body {
        Body::Own(self.bytes().to_vec())
    }
}

impl PartialEq for Body {
    #[inline]
    fn eq(&self, other: &Body) -> bool {
        self.bytes() == other.bytes()
    }
}

impl Eq for Body {}

impl PartialOrd for Body {
    fn partial_cmp(&self, other: &Body) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Body {
    fn cmp(&self, other: &Body) -> Ordering {
        self.bytes().cmp(other.bytes())
    }
}

impl Hash for Body {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bytes().hash(state);
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bytes().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lend(bytes: &[u8]) -> Loan {
        // SAFETY: each test drops the loan before it touches the bytes again.
        unsafe { Loan::new(bytes.into(), None) }
    }

    #[test]
    fn clones_read_the_original_during_the_loan_and_one_copy_after_it() {
        let mut original = *b"lent";
        let loan = lend(&original);
        let (first, second) = (loan.message().clone(), loan.message().clone());
        assert_eq!(first.as_ptr(), original.as_ptr());
        drop(loan);
        original.fill(0);
        assert_eq!(first, Message::from(&b"lent"[..]));
        assert_eq!(first.as_ptr(), second.as_ptr());
    }

    #[test]
    fn writing_to_a_lent_message_leaves_the_original_and_other_clones_alone() {
        let original = *b"lent";
        let loan = lend(&original);
        let (mut during, mut after) = (loan.message().clone(), loan.message().clone());
        assert!(during.unique_mut().is_none());
        during.make_mut()[0] = b's';
        drop(loan);
        after.make_mut()[0] = b'b';
        assert_eq!([&original[..], &during, &after], [b"lent", b"sent", b"bent"]);
    }
}
