//! The result codes of the C API. Their numbers never change.

use std::ffi::c_int;

use crate::ErrorKind;

/// What a call returns. Every error is negative.
#[repr(C)]
#[allow(non_camel_case_types)]
pub enum ConnectorResult {
    /// Success.
    CONNECTOR_OK = 0,
    /// Nothing that this call offered took effect, or ever will. Call again.
    CONNECTOR_ERR_TIMEOUT = -1,
    /// The offers and the protocol admit no round. Call again.
    CONNECTOR_ERR_NO_SOLUTION = -2,
    /// A peer left in good order, and this round did not happen. The connector is over.
    CONNECTOR_ERR_CLOSED = -3,
    /// A peer died or fell silent, and this round did not happen. The connector is over.
    CONNECTOR_ERR_PEER_LOST = -4,
    /// A link broke after this peer voted, so others may have committed: see `connector_rounds`. The
    /// connector is over, unless that link's port is open.
    CONNECTOR_ERR_IN_DOUBT = -5,
    /// The description is wrong, and the message is the full diagnostic. Configure again.
    CONNECTOR_ERR_PDL = -6,
    /// The call is out of order, or a port is still unbound at connect. Nothing changed.
    CONNECTOR_ERR_STATE = -7,
    /// No such port, wrong direction, bound or staged twice, or nothing gotten. Nothing changed.
    CONNECTOR_ERR_PORT = -8,
    /// NULL, a malformed address, or an unknown option or value. Nothing changed.
    CONNECTOR_ERR_ARGUMENT = -9,
    /// The system refused: address in use, unreadable file, unknown host. Nothing changed.
    CONNECTOR_ERR_IO = -10,
    /// A limit was passed, and the message names its option. Nothing was committed.
    CONNECTOR_ERR_LIMIT = -11,
    /// Turned away: certificate, wire version, no matching port, different types. Connect again.
    CONNECTOR_ERR_REFUSED = -12,
    /// A component failed outside a synchronous block. The connector is over.
    CONNECTOR_ERR_COMPONENT = -13,
    /// A plain socket sent what the protocol forbids. Call again.
    CONNECTOR_ERR_DEVIATION = -14,
    /// The connect or the sync that was started has no result yet. Poll again.
    CONNECTOR_ERR_WOULD_BLOCK = -15,
    /// A bug in this library. The connector is over.
    CONNECTOR_ERR_INTERNAL = -16,
    /// `connector_interrupt` ended the wait. Nothing offered took effect. Call again.
    CONNECTOR_ERR_INTERRUPTED = -17,
}

pub(super) fn code(kind: ErrorKind) -> c_int {
    use ConnectorResult::*;
    let code = match kind {
        ErrorKind::Timeout => CONNECTOR_ERR_TIMEOUT,
        ErrorKind::NoSolution => CONNECTOR_ERR_NO_SOLUTION,
        ErrorKind::Closed => CONNECTOR_ERR_CLOSED,
        ErrorKind::PeerLost => CONNECTOR_ERR_PEER_LOST,
        ErrorKind::InDoubt => CONNECTOR_ERR_IN_DOUBT,
        ErrorKind::Pdl => CONNECTOR_ERR_PDL,
        ErrorKind::State => CONNECTOR_ERR_STATE,
        ErrorKind::Port => CONNECTOR_ERR_PORT,
        ErrorKind::Argument => CONNECTOR_ERR_ARGUMENT,
        ErrorKind::Io => CONNECTOR_ERR_IO,
        ErrorKind::Limit => CONNECTOR_ERR_LIMIT,
        ErrorKind::Refused => CONNECTOR_ERR_REFUSED,
        ErrorKind::Component => CONNECTOR_ERR_COMPONENT,
        ErrorKind::Deviation => CONNECTOR_ERR_DEVIATION,
        ErrorKind::Internal => CONNECTOR_ERR_INTERNAL,
        ErrorKind::Interrupted => CONNECTOR_ERR_INTERRUPTED,
    };
    code as c_int
}
