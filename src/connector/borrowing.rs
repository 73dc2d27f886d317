//! Puts that do not copy, and why each form of them is safe.
//!
//! A loan is the staging's until a sync starts, and then the engine's until the result is taken.
//! Every clone of its message is in one of those two, or kept by `Calls`, which compares with it
//! only while it has the engine. So none is being read when a loan ends.

#![allow(unsafe_code)]

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use super::error::Result;
use super::ports::{Ports, ToPort};
use super::staging::Staging;
use crate::vm::{Lender, Loan};

/// Up to this length, a copy is quicker than a loan.
const MAX_COPIED_BYTES: usize = 1 << 10;

impl Staging {
    /// Stages a put that reads `bytes` where they are.
    ///
    /// # Safety
    /// They stay in place and unchanged until a sync has given its result, unless none is started
    /// before the staging is discarded or dropped.
    pub unsafe fn lend(
        &mut self,
        ports: &Ports,
        port: impl ToPort,
        bytes: &[u8],
        lender: impl FnOnce() -> Option<Lender>,
    ) -> Result<()> {
        if bytes.len() <= MAX_COPIED_BYTES {
            return self.put(ports, port, bytes.len(), |pool| pool.copy(bytes));
        }
        // SAFETY: the caller's promise, and the top of this file.
        let loan = unsafe { Loan::new(bytes.into(), lender()) };
        self.put(ports, port, bytes.len(), |_| loan.message().clone())?;
        self.loans.push(loan);
        Ok(())
    }

    /// The same, for bytes that `owner` keeps as they are.
    pub fn lend_from(
        &mut self,
        ports: &Ports,
        port: impl ToPort,
        owner: impl Deref<Target: AsRef<[u8]>> + Send + Sync + 'static,
    ) -> Result<()> {
        // The bytes may be inside the owner, so it must not move once it has been asked for them.
        let owner = Arc::new(owner);
        // SAFETY: they are borrowed from the owner, which the loan keeps and gives to nobody.
        unsafe { self.lend(ports, port, (**owner).as_ref(), || Some(owner.clone())) }
    }
}

/// The batches of a [`sync_with`](crate::Connector::sync_with), which may borrow for `'bytes`.
pub struct Batches<'connector, 'bytes> {
    staging: &'connector mut Staging,
    ports: &'connector Ports,
    /// Invariant, so that it cannot be shortened to less than the sync.
    bytes: PhantomData<&'bytes mut &'bytes [u8]>,
}

impl<'connector, 'bytes> Batches<'connector, 'bytes> {
    /// Has `stage` add to the batches, and discards them all if it fails or panics.
    ///
    /// # Safety
    /// After a success, a sync gives its result within `'bytes`.
    pub(super) unsafe fn fill(
        staging: &'connector mut Staging,
        ports: &'connector Ports,
        stage: impl FnOnce(&mut Batches<'_, 'bytes>) -> Result<()>,
    ) -> Result<()> {
        let mut unfinished = Unfinished(Batches { staging, ports, bytes: PhantomData });
        stage(&mut unfinished.0)?;
        std::mem::forget(unfinished);
        Ok(())
    }

    /// Adds to the current batch: put `message` on a native `in` port, without copying it.
    pub fn put_borrowed(&mut self, port: impl ToPort, message: &'bytes [u8]) -> Result<()> {
        // SAFETY: within `'bytes`, `fill` discards the batches or its caller syncs.
        unsafe { self.staging.lend(self.ports, port, message, || None) }
    }

    /// As [`Connector::put`](crate::Connector::put).
    pub fn put(&mut self, port: impl ToPort, message: impl AsRef<[u8]>) -> Result<()> {
        let bytes = message.as_ref();
        self.staging.put(self.ports, port, bytes.len(), |pool| pool.copy(bytes))
    }

    /// As [`Connector::get`](crate::Connector::get).
    pub fn get(&mut self, port: impl ToPort) -> Result<()> {
        self.staging.get(self.ports, port)
    }

    /// As [`Connector::next_batch`](crate::Connector::next_batch).
    pub fn next_batch(&mut self) -> Result<usize> {
        self.staging.next_batch()
    }
}

impl fmt::Debug for Batches<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batches").finish_non_exhaustive()
    }
}

/// Batches that are discarded when it is dropped.
struct Unfinished<'connector, 'bytes>(Batches<'connector, 'bytes>);

impl Drop for Unfinished<'_, '_> {
    fn drop(&mut self) {
        self.0.staging.discard();
    }
}
