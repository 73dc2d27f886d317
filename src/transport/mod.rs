//! Addresses, and the byte streams that links run over. Nothing here blocks, except to look up a
//! name, and in [`Stream::read_waiting`].

mod address;
mod alarm;
mod bell;
mod clocks;
mod dialler;
mod ending;
mod parameters;
mod race;
mod resolver;
mod shm;
mod stream;
mod tcp;
mod thread;
mod tls;
mod udp;

pub use address::{Address, HostPort};
pub use alarm::Alarm;
pub use bell::Bell;
pub use clocks::read_ns;
pub use dialler::Dialler;
pub use ending::{is_reset, reset_on_close};
pub use parameters::Parameters;
pub use race::{HEAD_START, Race};
pub use resolver::Resolver;
pub use shm::ShmListener;
pub use stream::{
    Listener, MAX_READ_WAIT, Refusal, Stream, is_exhaustion, makes_reads_stop_short, register,
};
#[cfg(feature = "internals")]
pub use tcp::is_connected;
pub use tcp::{TcpStream, listen, probe_after, probe_while_silent};
pub use thread::spawn_without_signals;
pub use tls::{BadCredentials, Tls, begins_tls};
pub use udp::{Sender, UdpSocket};
