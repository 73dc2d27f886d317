//! Addresses, and the byte streams that links run over. Nothing here blocks, except to look up a
//! name.

mod address;
mod bell;
mod dialler;
mod framing;
pub mod relay;
mod stream;
mod tcp;
mod udp;

pub use address::{Address, Framing, HostPort, MalformedAddress};
pub use bell::Bell;
pub use dialler::Dialler;
pub use framing::{BadFrame, Frame, Framer};
pub use stream::{Listener, Stream, is_exhaustion, register};
pub use tcp::{TcpListener, TcpStream, listen};
pub use udp::UdpSocket;
