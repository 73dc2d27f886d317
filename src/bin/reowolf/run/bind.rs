//! Binds the ports that the command line names, and makes the others native.

use std::str::FromStr;

use reowolf::{Connector, Direction, Result};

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

/// Binds every port, and gives the native ones, the `in` ports first.
pub fn all(connector: &mut Connector, listen: &[Pair], dial: &[Pair]) -> Result<Vec<Native>> {
    let mut is_linked = vec![false; connector.ports().len()];
    for Pair { name, value } in listen {
        let mut address = value.clone();
        for handle in handles(connector, name)? {
            connector.bind_passive(handle, &address)?;
            // The ports of an array share the number that the system picks for the first.
            address = connector.local_address(handle)?.to_owned();
            is_linked[handle] = true;
        }
        if address != *value {
            note(format_args!("{name}: listening on {address}"));
        }
    }
    for Pair { name, value } in dial {
        for handle in handles(connector, name)? {
            connector.bind_active(handle, value)?;
            is_linked[handle] = true;
        }
    }
    let ports = connector.ports().enumerate().filter(|(handle, _)| !is_linked[*handle]);
    let mut natives: Vec<_> = ports
        .map(|(handle, (name, direction))| Native { handle, name: name.to_owned(), direction })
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
