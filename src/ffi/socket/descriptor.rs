//! A connector as a descriptor.

use std::ffi::{CString, c_char, c_int, c_void};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};
use std::sync::{Arc, Mutex, TryLockError};
use std::time::Duration;

use libc::{sockaddr, socklen_t};
use rustc_hash::FxHashMap;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{OFlags, fcntl_getfl};

use super::address;
use super::errno::{Outcome, Refusal, answer};
use super::table::Table;
use crate::ffi::boundary::{buffer, bytes, c_string, text, timeout};
use crate::{Connector, Interrupter};

static CONNECTORS: Table<Arc<Entry>> = Table::new();

struct Entry {
    interrupter: Interrupter,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    connector: Connector,
    timeout: Option<Duration>,
    /// The addresses that C has been lent, by port.
    addresses: FxHashMap<c_int, CString>,
    /// The batch that is being staged.
    batch: usize,
    gets: Vec<Get>,
    /// A sync has been started, and has had no result.
    is_polling: bool,
}

/// Where a batch wants a port's message.
struct Get {
    batch: usize,
    port: usize,
    buffer: *mut u8,
    capacity: usize,
}

// SAFETY: the application lends the buffer until the sync ends, on whichever thread that is.
unsafe impl Send for Get {}

fn not_a_connector(connector: c_int) -> Refusal {
    Refusal::new(libc::EBADF, format!("{connector} is not a descriptor from reowolf_connector"))
}

fn with(connector: c_int, call: impl FnOnce(&mut State) -> Outcome<usize>) -> c_int {
    answer(|| {
        let entry = CONNECTORS.get(connector).ok_or_else(|| not_a_connector(connector))?;
        let mut state = entry.state.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Refusal::new(libc::EBUSY, "another thread is in a call on this connector")
            }
            TryLockError::Poisoned(_) => {
                Refusal::new(libc::ENOTRECOVERABLE, "a bug in reowolf has ended this connector")
            }
        })?;
        c_int::try_from(call(&mut state)?)
            .map_err(|_| Refusal::new(libc::EOVERFLOW, "the result does not fit an int"))
    })
}

fn status(connector: c_int, call: impl FnOnce(&mut Connector) -> Outcome<()>) -> c_int {
    with(connector, |state| call(&mut state.connector).map(|()| 0))
}

fn natural(number: c_int, what: &str) -> Outcome<usize> {
    usize::try_from(number).map_err(|_| {
        Refusal::new(libc::EINVAL, format!("{what} is {number}; it cannot be negative"))
    })
}

fn handle(port: c_int) -> Outcome<usize> {
    natural(port, "the port")
}

impl State {
    fn sync(&mut self, descriptor: BorrowedFd<'_>) -> Outcome<usize> {
        let may_wait = !fcntl_getfl(descriptor)?.contains(OFlags::NONBLOCK);
        let result = if may_wait && !self.is_polling {
            self.connector.sync(self.timeout)
        } else {
            if !self.is_polling {
                self.connector.sync_start(self.timeout)?;
                self.is_polling = true;
            }
            self.poll(descriptor, may_wait)?
        };
        (self.is_polling, self.batch) = (false, 0);
        let (gets, chosen) = (self.gets.drain(..), result?);
        for get in gets.filter(|get| get.batch == chosen && get.capacity > 0) {
            let message = self.connector.gotten(get.port)?;
            // SAFETY: `reowolf_get` was promised room for `capacity` bytes until now.
            unsafe { get.buffer.copy_from(message.as_ptr(), message.len().min(get.capacity)) };
        }
        Ok(chosen)
    }

    /// The outer error leaves the round open.
    fn poll(
        &mut self,
        descriptor: BorrowedFd<'_>,
        may_wait: bool,
    ) -> Outcome<crate::Result<usize>> {
        loop {
            match self.connector.sync_poll().transpose() {
                Some(result) => return Ok(result),
                None if may_wait => poll(&mut [PollFd::new(&descriptor, PollFlags::IN)], None)?,
                None => {
                    let message = "the round is open; sync again when the connector is readable";
                    return Err(Refusal::new(libc::EAGAIN, message));
                }
            };
        }
    }
}

/// Makes a connector, and returns its descriptor. That is for `poll` and `fcntl` only, and is closed
/// with `reowolf_close_connector`, or on exec.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_connector() -> c_int {
    answer(|| {
        let mut state = State::default();
        let descriptor = state.connector.fd()?.try_clone_to_owned()?;
        let interrupter = state.connector.interrupter();
        let entry = Entry { interrupter, state: Mutex::new(state) };
        CONNECTORS.insert(descriptor.as_raw_fd(), Arc::new(entry));
        Ok(descriptor.into_raw_fd())
    })
}

/// Sets an option, such as "mode" to "preemptive", at any time before `reowolf_connect`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_set_option(
    connector: c_int,
    name: *const c_char,
    value: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    status(connector, |c| unsafe {
        Ok(c.set_option(text(name, "the option's name")?, text(value, "the option's value")?)?)
    })
}

/// Bounds each later connect and sync. A negative timeout, the default, waits for ever.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_set_timeout(connector: c_int, timeout_ms: i64) -> c_int {
    with(connector, |state| {
        state.timeout = timeout(timeout_ms);
        Ok(0)
    })
}

/// Compiles the text `pdl` and instantiates its component `main`. Ports are numbered from 0, in the
/// order of its parameters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_configure(connector: c_int, pdl: *const c_char) -> c_int {
    // SAFETY: the header's conventions.
    status(connector, |c| Ok(c.configure(unsafe { bytes(pdl, "the description") }?, "main")?))
}

/// Keeps a port for the application, which puts on an `in` port and gets on an `out` port.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_bind_native(connector: c_int, port: c_int) -> c_int {
    status(connector, |c| Ok(c.bind_native(handle(port)?)?))
}

/// Joins a port to one that another connector dials at `address`, a sockaddr_in or a sockaddr_in6.
/// It listens from now on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_bind_passive(
    connector: c_int,
    port: c_int,
    address: *const sockaddr,
) -> c_int {
    // SAFETY: the header's conventions.
    status(connector, |c| Ok(c.bind_passive(handle(port)?, unsafe { address::read(address) }?)?))
}

/// Joins a port to one that another connector has bound as passive at `address`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_bind_active(
    connector: c_int,
    port: c_int,
    address: *const sockaddr,
) -> c_int {
    // SAFETY: the header's conventions.
    status(connector, |c| Ok(c.bind_active(handle(port)?, unsafe { address::read(address) }?)?))
}

/// As `reowolf_bind_passive`, with any address that reowolf.h takes, such as
/// "raw-tcp://0.0.0.0:7000?framing=line" for a peer that uses plain sockets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_bind_passive_text(
    connector: c_int,
    port: c_int,
    address: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    let address = || unsafe { text(address, "the address") };
    status(connector, |c| Ok(c.bind_passive(handle(port)?, address()?)?))
}

/// As `reowolf_bind_active`, with any address that reowolf.h takes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_bind_active_text(
    connector: c_int,
    port: c_int,
    address: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    let address = || unsafe { text(address, "the address") };
    status(connector, |c| Ok(c.bind_active(handle(port)?, address()?)?))
}

/// Writes where a passive port listens, as `getsockname` does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_local_address(
    connector: c_int,
    port: c_int,
    address: *mut sockaddr,
    length: *mut socklen_t,
) -> c_int {
    // SAFETY: the header's conventions.
    status(connector, |c| unsafe {
        address::write(c.local_address(handle(port)?)?, address, length)
    })
}

/// What to dial to reach a passive port, or NULL with errno set. The connector owns the string.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_local_address_text(connector: c_int, port: c_int) -> *const c_char {
    let mut lent = std::ptr::null();
    with(connector, |state| {
        let address = state.connector.local_address(handle(port)?)?;
        lent = state.addresses.entry(port).or_insert_with(|| c_string(address)).as_ptr();
        Ok(0)
    });
    lent
}

/// Waits until every port, of every peer, has its partner, even under O_NONBLOCK. After ETIMEDOUT or
/// ECONNREFUSED it may be called again.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_connect(connector: c_int) -> c_int {
    with(connector, |state| Ok(state.connector.connect(state.timeout).map(|()| 0)?))
}

/// Adds to the current batch: put a copy of `message` on a native `in` port.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_put(
    connector: c_int,
    port: c_int,
    message: *const c_void,
    length: c_int,
) -> c_int {
    status(connector, |c| {
        // SAFETY: the header's conventions.
        let message = unsafe { buffer(message.cast(), natural(length, "the length")?) }?;
        Ok(c.put(handle(port)?, message)?)
    })
}

/// Adds to the current batch: get a message from a native `out` port. If the sync chooses this
/// batch, it copies at most `capacity` bytes to `buffer`, which must stay valid until then.
/// `reowolf_gotten` gives the length. With a capacity of 0 the buffer may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_get(
    connector: c_int,
    port: c_int,
    buffer: *mut c_void,
    capacity: c_int,
) -> c_int {
    with(connector, |state| {
        let (port, capacity) = (handle(port)?, natural(capacity, "the capacity")?);
        if buffer.is_null() && capacity > 0 {
            return Err(Refusal::new(
                libc::EINVAL,
                "the buffer is NULL, but its capacity is not 0",
            ));
        }
        state.connector.get(port)?;
        state.gets.push(Get { batch: state.batch, port, buffer: buffer.cast(), capacity });
        Ok(0)
    })
}

/// Starts an empty batch, as an alternative to those before it, and returns its index.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_next_batch(connector: c_int) -> c_int {
    with(connector, |state| {
        state.batch = state.connector.next_batch()?;
        Ok(state.batch)
    })
}

/// Offers the batches, waits for a round that takes one, and returns its index. Whatever the
/// result, the batches are reset.
///
/// Under O_NONBLOCK it fails with EAGAIN while the round is open, and the offer stands. Call it
/// again when `poll` finds the descriptor readable.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_sync(connector: c_int) -> c_int {
    // SAFETY: it is in the table, so it is open until `reowolf_close_connector`.
    with(connector, |state| state.sync(unsafe { BorrowedFd::borrow_raw(connector) }))
}

/// The whole length of the message that the last sync got on `port`, which is more than was copied
/// if the buffer was short. Unless `message` is NULL, it is pointed at all the bytes, which the
/// connector owns until the next sync.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reowolf_gotten(
    connector: c_int,
    port: c_int,
    message: *mut *const c_void,
) -> c_int {
    with(connector, |state| {
        let gotten = state.connector.gotten(handle(port)?)?;
        // SAFETY: the header's conventions.
        if let Some(message) = unsafe { message.as_mut() } {
            // An empty slice's address is no object's, which `memcpy` does not allow.
            *message = if gotten.is_empty() { c"".as_ptr().cast() } else { gotten.as_ptr().cast() };
        }
        Ok(gotten.len())
    })
}

/// Makes a native port silent for good. It must not be in a staged batch.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_close_port(connector: c_int, port: c_int) -> c_int {
    status(connector, |c| Ok(c.close_port(handle(port)?)?))
}

/// Leaves in good order, so that the other peers get EPIPE, and closes the descriptor. A thread
/// that waits in a call on it gets EINTR.
#[unsafe(no_mangle)]
pub extern "C" fn reowolf_close_connector(connector: c_int) -> c_int {
    answer(|| {
        let entry = CONNECTORS.remove(connector).ok_or_else(|| not_a_connector(connector))?;
        entry.interrupter.interrupt();
        drop(super::table::lock(&entry.state));
        // SAFETY: `reowolf_connector` opened it, and only this call took it from the table.
        drop(unsafe { OwnedFd::from_raw_fd(connector) });
        Ok(0)
    })
}
