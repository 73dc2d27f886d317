//! The batches of the next sync, and the messages that the last one got. The application alone
//! touches these, so put, get and gotten take no lock.

use super::error::{Result, fail};
use super::ports::{Direction, Native, Ports, ToPort};
use crate::controller::{Config, Controller};
use crate::plural::counted;
use crate::round::Offer;
use crate::vm::{Loan, Message};
use crate::wire::Pool;

#[derive(Clone, Default)]
struct Slot {
    /// The serial number of the last batch that this port was staged in.
    staged_in: u64,
    gotten: Option<Message>,
}

pub(super) struct Staging {
    pub offer: Offer,
    /// Those of `offer`, and after it, so that dropping both reads nothing that was lent.
    pub loans: Vec<Loan>,
    pool: Pool,
    /// One for each native port.
    slots: Vec<Slot>,
    /// Batches are numbered from 1 across all syncs, so that starting one clears nothing.
    batch: u64,
    first_batch: u64,
    /// The ports that some staged batch gets on, each once.
    getting: Vec<Native>,
    /// The same, for the last offer.
    got: Vec<Native>,
    max_message_bytes: usize,
    max_batches: u64,
}

impl Staging {
    pub fn new(ports: &Ports, config: &Config) -> Staging {
        Staging {
            offer: Offer::default(),
            loans: Vec::new(),
            pool: Pool::default(),
            slots: vec![Slot::default(); ports.native_count()],
            batch: 1,
            first_batch: 1,
            getting: Vec::new(),
            got: Vec::new(),
            max_message_bytes: config.limits.max_message_bytes,
            max_batches: config.max_branches.min(i32::MAX as u64),
        }
    }

    #[inline]
    fn stageable(&self, ports: &Ports, port: impl ToPort, wanted: Direction) -> Result<Native> {
        let port = ports.find_native(port)?;
        let why = match port.direction {
            Direction::Out if wanted == Direction::In => "is an `out` port: get on it, not put",
            Direction::In if wanted == Direction::Out => "is an `in` port: put on it, not get",
            _ if self.slots[port.slot].staged_in == self.batch => {
                "is in this batch already; an alternative needs a new batch"
            }
            _ => return Ok(port),
        };
        fail!(Port, "port `{}` {why}", ports.name(port.handle))
    }

    /// Stages the message that `make` gives, once it is known that `length` bytes may be put.
    #[inline]
    pub fn put(
        &mut self,
        ports: &Ports,
        port: impl ToPort,
        length: usize,
        make: impl FnOnce(&mut Pool) -> Message,
    ) -> Result<()> {
        let Native { handle, slot, .. } = self.stageable(ports, port, Direction::In)?;
        if length > self.max_message_bytes {
            let (name, limit) = (ports.name(handle), self.max_message_bytes);
            fail!(
                Limit,
                "{} on port `{name}` {} more than max_message_bytes ({limit})",
                counted(length, "byte"),
                if length == 1 { "is" } else { "are" }
            );
        }
        self.slots[slot].staged_in = self.batch;
        self.offer.put(handle, make(&mut self.pool));
        Ok(())
    }

    #[inline]
    pub fn get(&mut self, ports: &Ports, port: impl ToPort) -> Result<()> {
        let port = self.stageable(ports, port, Direction::Out)?;
        if !self.is_staged(port) {
            self.getting.push(port);
        }
        self.slots[port.slot].staged_in = self.batch;
        self.offer.get(port.handle);
        Ok(())
    }

    pub fn next_batch(&mut self) -> Result<usize> {
        let count = self.batch - self.first_batch + 1;
        if count >= self.max_batches {
            let batches =
                if count == 1 { "this batch".into() } else { format!("these {count} batches") };
            fail!(Limit, "max_branches allows no more than {batches} in one sync");
        }
        self.batch += 1;
        Ok(self.offer.next_batch())
    }

    /// Whether any batch of the next sync uses the port.
    pub fn is_staged(&self, port: Native) -> bool {
        self.slots[port.slot].staged_in >= self.first_batch
    }

    /// A sync begins: forgets what the last one got, and what was staged. The caller empties `offer`.
    #[inline]
    pub fn begin_sync(&mut self) {
        for port in self.got.drain(..) {
            self.slots[port.slot].gotten = None;
        }
        std::mem::swap(&mut self.got, &mut self.getting);
        self.start_afresh();
    }

    /// Forgets what was staged, and keeps what the last sync got or may still get.
    #[inline]
    pub fn discard(&mut self) {
        self.offer.clear();
        self.loans.clear();
        self.getting.clear();
        self.start_afresh();
    }

    #[inline]
    fn start_afresh(&mut self) {
        self.batch += 1;
        self.first_batch = self.batch;
    }

    /// The sync has succeeded: keeps what it got.
    #[inline]
    pub fn collect(&mut self, controller: &mut Controller) {
        for port in &self.got {
            self.slots[port.slot].gotten = controller.take_gotten(port.handle);
        }
    }

    #[inline]
    pub fn gotten(&self, ports: &Ports, port: impl ToPort) -> Result<&[u8]> {
        let handle = ports.find(port)?;
        match ports.slot(handle).and_then(|slot| self.slots[slot].gotten.as_ref()) {
            Some(message) => Ok(message),
            None => fail!(
                Port,
                "port `{}` got nothing: it must be got in the batch that the last sync chose",
                ports.name(handle)
            ),
        }
    }
}
