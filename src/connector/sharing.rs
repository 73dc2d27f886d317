//! What a connector tells the peers that share, and the text that it makes of what they tell it.

use std::net::IpAddr;
use std::sync::Arc;

use super::error::{Error, ErrorKind, Result, fail};
use super::options::{Options, check_peer_name};
use super::ports::Ports;
use crate::compiler::{Compiled, Source};
use crate::controller::{Binding, Config};
use crate::share::Roll;
use crate::transport::Address;
use crate::wire::{Description, Share, one_line};

/// Puts into `config` what this peer shares, if it does.
pub(super) fn offer(
    options: &Options,
    (compiled, main): (&Compiled, &str),
    ports: &Ports,
    config: &mut Config,
) -> Result<()> {
    let name = check_peer_name(&options.peer_name)?.to_owned();
    if options.share == Share::None {
        return Ok(());
    }
    let tidy = |it: &Source| Source { name: one_line(&it.name), ..it.clone() };
    let sources = compiled.sources().iter().map(tidy).collect();
    config.description =
        Some(Description { name, sources, main: main.to_owned(), share: options.share });
    for port in ports.iter() {
        let Some(place) = port.site.and_then(|site| place_of(&site.address)) else { continue };
        match port.binding {
            Some(Binding::Active { dial, .. }) => _ = config.dials.insert(*dial, place),
            Some(Binding::Passive { .. }) if !config.listens_on.contains(&place) => {
                config.listens_on.push(place);
            }
            _ => {}
        }
    }
    Ok(())
}

/// A connector's address without its label, unless it is one that only a listener can have.
fn place_of(address: &str) -> Option<String> {
    match Address::parse(address).ok()?.0 {
        Address::Shm { name, .. } => Some(format!("shm://{name}")),
        Address::Tcp { at, .. } if at.host.parse().is_ok_and(|it: IpAddr| it.is_unspecified()) => {
            None
        }
        Address::Tcp { at, .. } => Some(at.to_string()),
        Address::RawTcp { .. } | Address::RawUdp { .. } => None,
    }
}

/// The text for the whole side. `roll` is `None` until this peer has connected.
pub(super) fn describe(options: &Options, roll: Option<Arc<Roll>>) -> Result<String> {
    let Some(roll) = roll else {
        if options.share == Share::None {
            fail!(
                State,
                "this connector shares nothing, so it is told nothing; set the option `share` to \
                 `describe` before connect"
            );
        }
        fail!(
            State,
            "this connector is not connected, so it has no descriptions; connect it first"
        );
    };
    roll.describe(&options.config.limits).map_err(|unfit| {
        let kind = if unfit.is_past_limit() { ErrorKind::Limit } else { ErrorKind::Pdl };
        Error::new(kind, unfit.to_string())
    })
}
