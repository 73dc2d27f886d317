//! Addresses, and the byte streams that links run over. Nothing here blocks, except to look up a
//! name.

mod address;
mod bell;
mod dialler;
mod shm;
mod stream;
mod tcp;
mod tls;
mod udp;

pub use address::{Address, HostPort};
pub use bell::Bell;
pub use dialler::Dialler;
pub use shm::ShmListener;
pub use stream::{Listener, Refusal, Stream, is_exhaustion, register};
pub use tcp::{TcpStream, listen, probe_while_silent};
pub use tls::{BadCredentials, Tls, begins_tls};
pub use udp::UdpSocket;
