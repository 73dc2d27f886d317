//! The socket-shaped C API.
