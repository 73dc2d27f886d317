//! The C API. `include/reowolf.h` is generated from this file, so its comments are written for C.
//!
//! Every function is unsafe for the reasons at the top of that header: a `Connector` comes from
//! `connector_new` and is used by one thread at a time, and each other pointer is NULL or valid.

#![allow(clippy::missing_safety_doc)]

use std::cell::UnsafeCell;
use std::ffi::{CString, OsStr, c_char, c_int, c_uint, c_void};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;

use rustc_hash::FxHashMap;

use super::boundary::{buffer, bytes, c_string, catch, text, timeout};
use super::cancel::uncancelled;
use super::codes::{ConnectorResult, code};
use super::last_error::{last_error, set_last_error};
use super::names::PartnerNames;
use crate::connector::fail;
use crate::{Error, ErrorKind, Interrupter, Result};

const NULL_CONNECTOR: &str = "the connector is NULL; make one with connector_new";

/// One peer's share of a protocol.
pub struct Connector {
    /// Outside the cell, since any thread may use it while another is in a call.
    interrupter: Interrupter,
    state: UnsafeCell<State>,
}

struct State {
    connector: crate::Connector,
    /// The addresses that C has been given, by port, which must live as long as the connector.
    addresses: FxHashMap<c_uint, CString>,
    names: PartnerNames,
    /// The text of `connector_describe`, once it has been given.
    description: Option<CString>,
    /// The sentence for a panic, after which the connector is not touched again.
    broken: Option<String>,
}

/// Runs `call` on the connector. An error becomes its code and this thread's last error.
///
/// # Safety
/// `c` is NULL, or a live connector that no other thread is using.
#[inline]
unsafe fn with<T>(
    c: *mut Connector,
    call: impl FnOnce(&mut State) -> Result<T>,
) -> Result<T, c_int> {
    // SAFETY: the caller makes the same promise.
    uncancelled(|| unsafe { in_memory(c, call) })
}

/// As [`with`], for a call that makes no system call, and so need not put a cancellation off.
///
/// # Safety
/// As for [`with`].
#[inline]
unsafe fn in_memory<T>(
    c: *mut Connector,
    call: impl FnOnce(&mut State) -> Result<T>,
) -> Result<T, c_int> {
    // SAFETY: the connector is live, and only one thread at a time reaches into its cell.
    let state = unsafe { c.as_ref().map(|c| &mut *c.state.get()) };
    let result = match state {
        None => Err(Error::new(ErrorKind::Argument, NULL_CONNECTOR)),
        Some(State { broken: Some(message), .. }) => {
            Err(Error::new(ErrorKind::Internal, &*message))
        }
        Some(state) => catch(|| call(state)).inspect_err(|error| {
            if error.kind() == ErrorKind::Internal {
                state.broken = Some(error.to_string());
            }
        }),
    };
    result.map_err(|error| {
        set_last_error(&error.to_string());
        code(error.kind())
    })
}

/// As [`with`], for a call that returns a number that is never negative.
///
/// # Safety
/// As for [`with`].
#[inline]
unsafe fn number(
    c: *mut Connector,
    call: impl FnOnce(&mut crate::Connector) -> Result<usize>,
) -> c_int {
    // SAFETY: the caller makes the same promise.
    unsafe { with(c, |state| call(&mut state.connector)) }.map_or_else(|code| code, |n| n as c_int)
}

/// As [`with`], for a call that returns nothing.
///
/// # Safety
/// As for [`with`].
#[inline]
unsafe fn status(
    c: *mut Connector,
    call: impl FnOnce(&mut crate::Connector) -> Result<()>,
) -> c_int {
    // SAFETY: the caller makes the same promise.
    unsafe {
        number(c, |connector| call(connector).map(|()| ConnectorResult::CONNECTOR_OK as usize))
    }
}

/// As [`status`], for a call that only stages or looks.
///
/// # Safety
/// As for [`with`].
#[inline]
unsafe fn stage(
    c: *mut Connector,
    call: impl FnOnce(&mut crate::Connector) -> Result<()>,
) -> c_int {
    // SAFETY: the caller makes the same promise.
    let staged = unsafe { in_memory(c, |state| call(&mut state.connector)) };
    staged.err().unwrap_or(ConnectorResult::CONNECTOR_OK as c_int)
}

fn would_block(sentence: &str) -> c_int {
    set_last_error(sentence);
    ConnectorResult::CONNECTOR_ERR_WOULD_BLOCK as c_int
}

/// # Safety
/// As for [`text`].
unsafe fn main_name<'a>(main: *const c_char) -> Result<&'a str> {
    // SAFETY: the caller makes the same promise.
    if main.is_null() { Ok("main") } else { unsafe { text(main, "the main component") } }
}

/// Makes a connector, which the caller owns until `connector_destroy`. Never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn connector_new() -> *mut Connector {
    let connector = crate::Connector::new();
    let interrupter = connector.interrupter();
    let state = State {
        connector,
        addresses: FxHashMap::default(),
        names: PartnerNames::default(),
        description: None,
        broken: None,
    };
    Box::into_raw(Box::new(Connector { interrupter, state: state.into() }))
}

/// Leaves in good order, so that the other peers get `CONNECTOR_ERR_CLOSED`, and frees the
/// connector with everything that it has lent out. NULL is harmless.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_destroy(c: *mut Connector) {
    if !c.is_null() {
        // SAFETY: it came from `connector_new`, and the caller gives it up.
        let connector = unsafe { Box::from_raw(c) };
        let destroyed = uncancelled(|| {
            catch(|| {
                drop(connector);
                Ok(())
            })
        });
        destroyed.unwrap_or_else(|error| set_last_error(&error.to_string()));
    }
}

/// The sentence for the last call that failed on this thread. Never NULL. The library owns it, and
/// it is valid until another call fails on this thread.
#[unsafe(no_mangle)]
pub extern "C" fn connector_error_message() -> *const c_char {
    last_error()
}

/// Sets an option, such as "mode" to "preemptive", at any time before `connector_connect`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_set_option(
    c: *mut Connector,
    name: *const c_char,
    value: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        status(c, |c| {
            c.set_option(text(name, "the option's name")?, text(value, "the option's value")?)
        })
    }
}

/// Makes `import name;` find the text `pdl`, in the description that is configured next.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_register_module(
    c: *mut Connector,
    name: *const c_char,
    pdl: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        status(c, |c| {
            c.register_module(text(name, "the module's name")?, bytes(pdl, "the module's text")?)
        })
    }
}

/// Compiles the text `pdl` and instantiates its component `main`, where NULL means "main". That may
/// give array lengths and value parameters: "room(inputs=8, history=16)".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_configure(
    c: *mut Connector,
    pdl: *const c_char,
    main: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.configure(bytes(pdl, "the description")?, main_name(main)?)) }
}

/// As `connector_configure`, from a file. Its `import a.b;` also finds a/b.pdl beside it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_configure_file(
    c: *mut Connector,
    path: *const c_char,
    main: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        status(c, |c| {
            c.configure_file(OsStr::from_bytes(bytes(path, "the path")?), main_name(main)?)
        })
    }
}

/// The handle of a port such as "request" or "clients[3]": its position among the main component's
/// ports, where arrays count element by element.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_port(c: *mut Connector, name: *const c_char) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { number(c, |c| c.port(text(name, "the port's name")?)) }
}

/// How many ports the main component has; 0 before it is configured.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_port_count(c: *mut Connector) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { number(c, |c| Ok(c.ports().len())) }
}

/// Keeps a port for the application, which puts on an `in` port and gets on an `out` port.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_bind_native(c: *mut Connector, port: c_uint) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.bind_native(port as usize)) }
}

/// Joins a port to one that a peer dials at `address`, such as "0.0.0.0:7000" or
/// "localhost:0/orders". It listens from now until connect succeeds. Any number of ports may share
/// an address; port number 0 gives a new one each time.
///
/// With "?open" the port outlives its partner: connect does not wait for it, it listens for the
/// connector's life, and it is vacant whenever it has no partner.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_bind_passive(
    c: *mut Connector,
    port: c_uint,
    address: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.bind_passive(port as usize, text(address, "the address")?)) }
}

/// Joins a port to one that a peer has bound as passive at `address`: the lowest free one with the
/// same label and the opposite direction. A host name must be known now. `connector_connect` dials
/// it until it answers, and looks it up again meanwhile.
///
/// With "?open" connect does not wait for the port. It dials whenever it has no partner, and looks
/// the name up each time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_bind_active(
    c: *mut Connector,
    port: c_uint,
    address: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.bind_active(port as usize, text(address, "the address")?)) }
}

/// What to dial to reach a passive port, without "open"; NULL for any other port. The connector owns
/// the string, which is valid until `connector_destroy`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_local_address(c: *mut Connector, port: c_uint) -> *const c_char {
    let lend = |state: &mut State| {
        let address = state.connector.local_address(port as usize)?;
        Ok(state.addresses.entry(port).or_insert_with(|| c_string(address)).as_ptr())
    };
    // SAFETY: the header's conventions.
    unsafe { with(c, lend) }.unwrap_or(std::ptr::null())
}

/// Waits until every port, of every peer, has its partner; open ports are not waited for. After a
/// timeout or a refusal it may be called again, and keeps the links that it had made.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_connect(c: *mut Connector, timeout_ms: i64) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.connect(timeout(timeout_ms))) }
}

/// Adds to the current batch: put a copy of `message` on a native `in` port. An empty message is a
/// message, and its pointer may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_put(
    c: *mut Connector,
    port: c_uint,
    message: *const c_void,
    length: usize,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { stage(c, |c| c.put(port as usize, buffer(message.cast(), length)?)) }
}

/// As `connector_put`, but reads the bytes where they are. Leave them alone until the next
/// `connector_sync` has returned, whatever it returns, or `connector_sync_poll` has given the result,
/// or `connector_destroy` has returned. What must outlive the sync, as in a fifo or a queue, is
/// copied at its end. If this call fails, nothing is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_put_borrowed(
    c: *mut Connector,
    port: c_uint,
    message: *const c_void,
    length: usize,
) -> c_int {
    // SAFETY: the header's conventions, and the promise above.
    unsafe { stage(c, |c| c.put_unchecked(port as usize, buffer(message.cast(), length)?)) }
}

/// Adds to the current batch: get a message from a native `out` port.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_get(c: *mut Connector, port: c_uint) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { stage(c, |c| c.get(port as usize)) }
}

/// Starts an empty batch, as an alternative to those before it, and returns its index. The first
/// batch, 0, is always there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_next_batch(c: *mut Connector) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { number(c, |c| c.next_batch()) }
}

/// Offers the batches, waits for a round that takes one, and returns its index. That batch's ports
/// fired, and every other native port was silent. Whatever the result, the batches are reset.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_sync(c: *mut Connector, timeout_ms: i64) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { number(c, |c| c.sync(timeout(timeout_ms))) }
}

/// Points `*message` at the `*length` bytes that the last sync got on `port`. The connector owns
/// them, and they are valid until the next sync starts or `connector_destroy`. No NUL is added.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_gotten(
    c: *mut Connector,
    port: c_uint,
    message: *mut *const u8,
    length: *mut usize,
) -> c_int {
    let lend = |c: &mut crate::Connector| {
        if message.is_null() || length.is_null() {
            fail!(Argument, "`message` or `length` is NULL; pass the places to write them to");
        }
        let gotten = c.gotten(port as usize)?;
        // An empty slice's address is no object's, which `memcpy` and `printf` do not allow.
        let start = if gotten.is_empty() { c"".as_ptr().cast() } else { gotten.as_ptr() };
        // SAFETY: neither is NULL, and the caller promises that both can be written.
        unsafe { (*message, *length) = (start, gotten.len()) };
        Ok(())
    };
    // SAFETY: the header's conventions.
    unsafe { stage(c, lend) }
}

/// Waits until every queue that this peer puts into is empty, and its own components, such as an
/// nfifo, have passed on all that they can without the application. Call it before
/// `connector_destroy`, which discards what components hold. `CONNECTOR_ERR_TIMEOUT` names what is
/// left, and with a timeout of 0 it only tests.
///
/// A cooperative peer offers empty batches meanwhile. Staged batches and gotten messages stay as
/// they are. No round may be open. If nothing is left it succeeds, even once the connector is over.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_flush(c: *mut Connector, timeout_ms: i64) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.flush(timeout(timeout_ms))) }
}

/// How many rounds this side has committed, with or without this application: 0 before connect, and
/// final once the connector is over. Less than 0 is an error.
///
/// After `CONNECTOR_ERR_IN_DOUBT` has ended the connector, compare it with the other peers of this
/// side. If one has counted more, the round in doubt committed. Another side counts its own rounds,
/// so its number tells nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_rounds(c: *mut Connector) -> i64 {
    // SAFETY: the header's conventions.
    unsafe { with(c, |state| Ok(state.connector.rounds()? as i64)) }.unwrap_or_else(i64::from)
}

/// Makes a native port silent for good. It must not be in a staged batch.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_close_port(c: *mut Connector, port: c_uint) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.close_port(port as usize)) }
}

/// Who holds a port now: 0 if nobody does, and -1 if it is native. Otherwise a positive number, which
/// is the same for all of one partner's ports and is never used again. Less than -1 is an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_partner(c: *mut Connector, port: c_uint) -> i64 {
    // SAFETY: the header's conventions.
    unsafe { with(c, |state| state.connector.partner(port as usize)) }.unwrap_or_else(i64::from)
}

/// A partner's address and, under TLS, a space and the subject of its certificate; NULL once it has
/// gone. The connector owns the string. It is valid until `connector_destroy`, or until this
/// function is called again after that partner has gone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_partner_name(c: *mut Connector, partner: i64) -> *const c_char {
    // SAFETY: the header's conventions.
    unsafe { with(c, |state| state.names.lend(&mut state.connector, partner)) }
        .unwrap_or(std::ptr::null())
}

/// After connect, with the option `share`: one PDL text whose `main` is all the peers of this side
/// that share, joined as they have connected. It is the same at each of them, and `reowolf verify`
/// and `graph` accept it. The connector owns the string, until `connector_destroy`. NULL if this
/// peer does not share, has not connected, or cannot compile a description within its limits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_describe(c: *mut Connector) -> *const c_char {
    let describe = |state: &mut State| {
        let text = match state.description.take() {
            Some(text) => text,
            None => c_string(&state.connector.describe()?),
        };
        Ok(state.description.insert(text).as_ptr())
    };
    // SAFETY: the header's conventions.
    unsafe { with(c, describe) }.unwrap_or(std::ptr::null())
}

/// Ends the connection to the partner of an open port, whose ports become vacant. It fails with
/// `CONNECTOR_ERR_ARGUMENT` if that partner has gone, and `CONNECTOR_ERR_PORT` if one of its ports
/// is not open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_drop_partner(c: *mut Connector, partner: i64) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.drop_partner(partner)) }
}

/// A descriptor for poll, select or epoll, readable when `connector_connect_poll` or
/// `connector_sync_poll` has work to do, and never while neither call was started. The connector owns
/// it until `connector_destroy`: do not read or close it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_fd(c: *mut Connector) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { number(c, |c| Ok(c.fd()?.as_raw_fd() as usize)) }
}

/// Begins a `connector_connect`, without waiting. `connector_connect_poll` gives its result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_connect_start(c: *mut Connector, timeout_ms: i64) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.connect_start(timeout(timeout_ms))) }
}

/// The result of the connect that was started, as `connector_connect` gives it, or
/// `CONNECTOR_ERR_WOULD_BLOCK` while it goes on. Never blocks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_connect_poll(c: *mut Connector) -> c_int {
    // SAFETY: the header's conventions.
    match unsafe { with(c, |state| state.connector.connect_poll()) } {
        Ok(true) => ConnectorResult::CONNECTOR_OK as c_int,
        Ok(false) => {
            would_block("connect is still waiting; poll again when connector_fd is readable")
        }
        Err(code) => code,
    }
}

/// Offers the batches as `connector_sync` does, without waiting. Nothing can be staged until
/// `connector_sync_poll` has given the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_sync_start(c: *mut Connector, timeout_ms: i64) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { status(c, |c| c.sync_start(timeout(timeout_ms))) }
}

/// The result of the sync that was started, as `connector_sync` gives it, or
/// `CONNECTOR_ERR_WOULD_BLOCK` while its round is open. Never blocks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_sync_poll(c: *mut Connector) -> c_int {
    // SAFETY: the header's conventions.
    match unsafe { with(c, |state| state.connector.sync_poll()) } {
        Ok(Some(batch)) => batch as c_int,
        Ok(None) => {
            would_block("the round is still open; poll again when connector_fd is readable")
        }
        Err(code) => code,
    }
}

/// Makes one connect, sync or flush return `CONNECTOR_ERR_INTERRUPTED`: the one under way, or else
/// the next. A round that is decided before its offer can be withdrawn still reports its result, and
/// the interruption then waits for the next call.
///
/// Any thread or signal handler may call this, until `connector_destroy` begins.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn connector_interrupt(c: *mut Connector) -> c_int {
    // SAFETY: the connector is live, and its cell, which another thread may be in, is not touched.
    match unsafe { c.as_ref() } {
        Some(c) => {
            uncancelled(|| c.interrupter.interrupt());
            ConnectorResult::CONNECTOR_OK as c_int
        }
        None => {
            set_last_error(NULL_CONNECTOR);
            code(ErrorKind::Argument)
        }
    }
}
