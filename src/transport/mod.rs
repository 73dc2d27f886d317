//! Addresses, and the byte streams that links run over. Nothing here blocks, except to look up a
//! name.

mod address;
mod bell;
mod dialler;
mod framing;
mod stream;
mod tcp;

pub use address::{Address, Framing, HostPort, MalformedAddress};
pub use bell::Bell;
pub use dialler::Dialler;
pub use framing::{BadFrame, Frame, Framer};
pub use stream::{Listener, Stream, is_exhaustion, register};
pub use tcp::{TcpListener, TcpStream, listen};
