//! An address that a port is about to be bound to. Looking up its host is a step of its own,
//! because that alone may block.

use std::net::SocketAddr;

use super::error::{Error, Result, fail};
use crate::transport::{Address, HostPort};

/// Whether a port waits for its partner or calls it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum BindMode {
    Passive,
    Active,
}

pub(super) struct Target {
    pub handle: usize,
    /// The port's name, for sentences.
    pub port: String,
    pub mode: BindMode,
    pub address: Address,
    /// Every address of the host, once it has been looked up.
    pub found: Vec<SocketAddr>,
}

impl Target {
    pub fn parse(handle: usize, port: &str, mode: BindMode, text: &str) -> Result<Target> {
        let address = match text.parse() {
            Ok(address) => address,
            Err(why) => fail!(Argument, "`{text}` is no address for port `{port}`: {why}"),
        };
        let target = Target { handle, port: port.to_owned(), mode, address, found: Vec::new() };
        if let Some(at) = target.host().filter(|at| at.port == 0 && mode == BindMode::Active) {
            fail!(Argument, "port `{port}` cannot dial {at}: give the listener's own port number");
        }
        Ok(target)
    }

    pub fn host(&self) -> Option<&HostPort> {
        match &self.address {
            Address::Tcp { at, .. } | Address::RawTcp { at, .. } | Address::RawUdp { at } => {
                Some(at)
            }
            Address::Shm { .. } => None,
        }
    }

    pub fn look_up(mut self) -> Result<Target> {
        if let Some(at) = self.host() {
            self.found = at.resolve().map_err(|cause| {
                Error::io(format_args!("find host `{}` for port `{}`", at.host, self.port), cause)
            })?;
        }
        Ok(self)
    }
}
