//! Binds the ports that the command line names, and makes the others native.

use std::collections::HashMap;
use std::process::ExitCode;
use std::str::FromStr;

use reowolf::internals::shape::Shape;
use reowolf::internals::transport::Address;
use reowolf::{Connector, Direction, Result};

use super::console::failure;
use super::names::Search;
use crate::output::note;

/// An argument of the form `NAME=VALUE`.
#[derive(Clone)]
pub struct Pair {
    pub name: String,
    pub value: String,
}

impl FromStr for Pair {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Pair, Self::Err> {
        let (name, value) = text.split_once('=').ok_or("write a name, `=` and a value")?;
        Ok(Pair { name: name.to_owned(), value: value.to_owned() })
    }
}

#[derive(Clone)]
pub struct Native {
    pub handle: usize,
    pub name: String,
    pub direction: Direction,
    /// With a type, its lines are JSON.
    pub shape: Option<Shape>,
}

impl Native {
    /// Its name without any index.
    pub fn parameter(&self) -> &str {
        parameter(&self.name)
    }
}

fn parameter(port: &str) -> &str {
    port.split_once('[').map_or(port, |(array, _)| array)
}

pub struct Bound {
    /// The `in` ports come first.
    pub natives: Vec<Native>,
    /// It listens on an open `in` port, so a partner that has yet to come may bring it work.
    pub is_server: bool,
    /// The open `in` ports whose partners are plain sockets.
    pub plain_inputs: Vec<usize>,
}

/// An address as it is dialled, and whether it had the parameter `open`.
fn without_open(address: &str) -> (String, bool) {
    let Some((place, query)) = address.split_once('?') else { return (address.to_owned(), false) };
    let (open, others): (Vec<_>, Vec<_>) = query.split('&').partition(|it| *it == "open");
    let mark = if others.is_empty() { "" } else { "?" };
    (format!("{place}{mark}{}", others.join("&")), !open.is_empty())
}

fn with_open(address: &str) -> String {
    format!("{address}{}open", if address.contains('?') { '&' } else { '?' })
}

/// Binds every port. The error is the status to exit with.
pub fn all(
    connector: &mut Connector,
    listen: &[Pair],
    dial: &[Pair],
    search: &Search<'_>,
) -> Result<Bound, ExitCode> {
    let mut is_linked = vec![false; connector.ports().len()];
    let is_server = passives(connector, listen, &mut is_linked).map_err(failure)?;
    // A slip in one argument must not have to wait for the name in another.
    for Pair { name, value } in dial {
        let ports = handles(connector, name).map_err(failure)?;
        if Address::parse(value).is_err() {
            actives(connector, &ports, value).map_err(failure)?;
        }
    }
    for Pair { name, value } in dial {
        search.await_name(name, value)?;
        let ports = handles(connector, name).map_err(failure)?;
        actives(connector, &ports, value).map_err(failure)?;
        ports.into_iter().for_each(|handle| is_linked[handle] = true);
    }
    let plain_inputs = plain_inputs(connector, listen.iter().chain(dial)).map_err(failure)?;
    Ok(Bound { natives: natives(connector, &is_linked).map_err(failure)?, is_server, plain_inputs })
}

fn plain_inputs<'a>(
    connector: &Connector,
    pairs: impl Iterator<Item = &'a Pair>,
) -> Result<Vec<usize>> {
    let directions: Vec<_> = connector.ports().map(|(_, direction)| direction).collect();
    let mut ports = Vec::new();
    for pair in pairs.filter(|it| it.value.starts_with("raw-tcp://") && without_open(&it.value).1) {
        ports.extend(handles(connector, &pair.name)?);
    }
    ports.retain(|&handle| directions[handle] == Direction::In);
    Ok(ports)
}

/// Says whether it listens on an open `in` port.
fn passives(connector: &mut Connector, listen: &[Pair], is_linked: &mut [bool]) -> Result<bool> {
    let directions: Vec<_> = connector.ports().map(|(_, direction)| direction).collect();
    let mut is_server = false;
    // A client has one link for all its ports, so open ports given one address share a listener.
    let mut picked = HashMap::<&str, String>::new();
    for Pair { name, value } in listen {
        let (written, is_open) = without_open(value);
        let mut address = picked.get(&**value).unwrap_or(value).clone();
        for handle in handles(connector, name)? {
            connector.bind_passive(handle, &address)?;
            // The ports of an array share the number that the system picks for the first.
            let local = connector.local_address(handle)?;
            address = if is_open { with_open(local) } else { local.to_owned() };
            is_linked[handle] = true;
            is_server |= is_open && directions[handle] == Direction::In;
        }
        if is_open {
            picked.insert(value, address.clone());
        }
        let (address, _) = without_open(&address);
        if address != written {
            note(format_args!("{name}: listening on {address}"));
        }
    }
    Ok(is_server)
}

fn actives(connector: &mut Connector, handles: &[usize], address: &str) -> Result<()> {
    handles.iter().try_for_each(|&handle| connector.bind_active(handle, address))
}

fn natives(connector: &mut Connector, is_linked: &[bool]) -> Result<Vec<Native>> {
    let ports = connector.ports().enumerate().filter(|(handle, _)| !is_linked[*handle]);
    let mut natives: Vec<_> = ports
        .map(|(handle, (name, direction))| Native {
            handle,
            name: name.to_owned(),
            direction,
            shape: connector.declared_shape(handle),
        })
        .collect();
    natives.iter().try_for_each(|port| connector.bind_native(port.handle))?;
    natives.sort_by_key(|port| port.direction == Direction::Out);
    Ok(natives)
}

/// The port `name`, or all the ports of the array `name`.
fn handles(connector: &Connector, name: &str) -> Result<Vec<usize>> {
    let named = connector.ports().enumerate().filter(|(_, (port, _))| parameter(port) == name);
    let handles: Vec<usize> = named.map(|(handle, _)| handle).collect();
    if handles.is_empty() { Ok(vec![connector.port(name)?]) } else { Ok(handles) }
}
