//! What follows the `?` of an address.

use std::num::NonZeroU32;

use super::address::{HostPort, MalformedAddress, require};
use crate::framing::Framing;

const QUEUE_LENGTH: &str = "a queue holds from 1 to 4294967295 messages, as in `queue=1000`";
const OWN_ADDRESS: &str = "`from` takes a host and a port, as in `from=0.0.0.0:5000`";

/// The parameters of an address, each of which may be given once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Parameters {
    /// The port outlives its partner.
    pub is_open: bool,
    /// The channel is a queue of so many messages.
    pub queue: Option<NonZeroU32>,
    pub(super) framing: Option<Framing>,
    pub(super) from: Option<HostPort>,
}

impl Parameters {
    /// Splits an address into what precedes its parameters, and those.
    pub(super) fn split_off(text: &str) -> Result<(&str, Parameters), MalformedAddress> {
        let mut parameters = Parameters::default();
        let start = end_of_brackets(text);
        let Some(mark) = text[start..].find('?').map(|at| start + at) else {
            return Ok((text, parameters));
        };
        text[mark + 1..].split('&').try_for_each(|one| parameters.add(one))?;
        Ok((&text[..mark], parameters))
    }

    fn add(&mut self, text: &str) -> Result<(), MalformedAddress> {
        require(!text.contains('?'), "there is one `?`, and `&` joins the parameters after it")?;
        require(!text.contains('/'), "a label goes before the `?`, as in `host:7000/jobs?open`")?;
        let is_new = match text.split_once('=') {
            None if text == "open" => !std::mem::replace(&mut self.is_open, true),
            Some(("framing", value)) => self.framing.replace(value.parse()?).is_none(),
            Some(("from", value)) => {
                require(value.contains(':'), OWN_ADDRESS)?;
                self.from.replace(value.parse()?).is_none()
            }
            None if text == "from" => return require(false, OWN_ADDRESS),
            Some(("queue", value)) => {
                let length = value.parse().ok().filter(|_| !value.starts_with('+'));
                require(length.is_some(), QUEUE_LENGTH)?;
                std::mem::replace(&mut self.queue, length).is_none()
            }
            None if text == "queue" => return require(false, QUEUE_LENGTH),
            Some(("open", _)) => return require(false, "`open` takes no value"),
            _ => {
                let known = "only `open`, `queue=`, `framing=` for `raw-tcp://`, and `from=` for \
                             `raw-udp://`, may follow the `?`";
                return require(false, known);
            }
        };
        require(is_new, "a parameter is given twice")
    }
}

/// Where a host in brackets ends, or 0. The zone of an IPv6 address may hold a `?`.
fn end_of_brackets(text: &str) -> usize {
    let host = text.split_once("://").map_or(text, |(_, rest)| rest);
    if host.starts_with('[') { text.find("]:").unwrap_or(0) } else { 0 }
}
