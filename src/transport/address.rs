//! The address forms that a port can be bound to, and the lookup of host names.

use std::fmt;
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;

use super::Parameters;
use crate::framing::Framing;

const MAX_LABEL_BYTES: usize = 255;
const MAX_HOST_BYTES: usize = 253;
const MAX_SHM_NAME_BYTES: usize = 64;

/// Where a port meets its partner. It displays as it is parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// `host:port/label`: another connector, over TCP.
    Tcp {
        /// Where it listens.
        at: HostPort,
        /// Which of the ports there is meant; empty if none is given.
        label: String,
    },
    /// `shm://name/label`: another connector, through shared memory.
    Shm {
        /// The name that both sides agree on.
        name: String,
        /// Which of the ports there is meant; empty if none is given.
        label: String,
    },
    /// `raw-tcp://host:port?framing=F`: a plain TCP peer.
    RawTcp {
        /// Where it listens.
        at: HostPort,
        /// How its bytes are cut into messages.
        framing: Framing,
    },
    /// `raw-udp://host:port?from=host:port`: a plain UDP peer.
    RawUdp {
        /// Where it receives.
        at: HostPort,
        /// Where an active port sends from, unless the system is to choose.
        from: Option<HostPort>,
    },
}

/// A host, as the user wrote it but without brackets, and a port number.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct HostPort {
    /// An IP address or a name.
    pub host: String,
    /// Zero asks the system to pick one.
    pub port: u16,
}

/// What is wrong with an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct MalformedAddress(&'static str);

pub(super) fn require(holds: bool, otherwise: &'static str) -> Result<(), MalformedAddress> {
    if holds { Ok(()) } else { Err(MalformedAddress(otherwise)) }
}

fn is_name(text: &str, max_bytes: usize) -> bool {
    (1..=max_bytes).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

fn split_label(text: &str) -> Result<(&str, String), MalformedAddress> {
    let Some((place, label)) = text.split_once('/') else { return Ok((text, String::new())) };
    require(
        (1..=MAX_LABEL_BYTES).contains(&label.len())
            && !label.contains(|c: char| c.is_whitespace() || c.is_control() || c == '?'),
        "a label is 1 to 255 bytes, without spaces or `?`",
    )?;
    Ok((place, label.to_owned()))
}

impl Address {
    /// Reads an address and its parameters. It displays without `open` and `queue`.
    pub fn parse(text: &str) -> Result<(Address, Parameters), MalformedAddress> {
        let (place, parameters) = Parameters::split_off(text)?;
        require(
            place.contains('/') && !place.starts_with("raw-")
                || !place.contains('&')
                || place.contains('['),
            "the parameters begin with `?`, as in `host:7000?open&queue=10`",
        )?;
        require(
            parameters.framing.is_none() || place.starts_with("raw-tcp://"),
            "only a `raw-tcp://` address has a framing",
        )?;
        require(
            parameters.from.is_none() || place.starts_with("raw-udp://"),
            "only a `raw-udp://` address has a `from`",
        )?;
        require(
            !parameters.is_open || !place.starts_with("raw-udp://"),
            "a UDP socket has no partner that comes and goes, so leave out `open`",
        )?;
        require(
            parameters.queue.is_none() || !place.starts_with("raw-"),
            "a queue joins two connectors, and a plain socket has none, so leave out `queue`",
        )?;
        Ok((Address::parse_place(place, &parameters)?, parameters))
    }

    /// Its host and port, unless it is in shared memory.
    pub fn host(&self) -> Option<&HostPort> {
        match self {
            Address::Tcp { at, .. } | Address::RawTcp { at, .. } | Address::RawUdp { at, .. } => {
                Some(at)
            }
            Address::Shm { .. } => None,
        }
    }

    /// The address that it asks to send from.
    pub fn own_host(&self) -> Option<&HostPort> {
        if let Address::RawUdp { from, .. } = self { from.as_ref() } else { None }
    }

    fn parse_place(text: &str, parameters: &Parameters) -> Result<Address, MalformedAddress> {
        match text.split_once("://") {
            Some(("raw-tcp" | "raw-udp", rest)) if rest.contains('/') => {
                Err(MalformedAddress("a plain socket has no label, so leave out the `/`"))
            }
            None => {
                let (at, label) = split_label(text)?;
                Ok(Address::Tcp { at: at.parse()?, label })
            }
            Some(("shm", rest)) => {
                let (name, label) = split_label(rest)?;
                require(
                    is_name(name, MAX_SHM_NAME_BYTES),
                    "a shared-memory name is 1 to 64 letters, digits, dots, dashes or underscores",
                )?;
                Ok(Address::Shm { name: name.to_owned(), label })
            }
            Some(("raw-tcp", at)) => {
                let framing = parameters.framing.unwrap_or(Framing::Chunk);
                Ok(Address::RawTcp { at: at.parse()?, framing })
            }
            Some(("raw-udp", at)) => {
                Ok(Address::RawUdp { at: at.parse()?, from: parameters.from.clone() })
            }
            Some(_) => Err(MalformedAddress(
                "write `host:port`, or start with `shm://`, `raw-tcp://` or `raw-udp://`",
            )),
        }
    }
}

impl FromStr for Framing {
    type Err = MalformedAddress;

    fn from_str(text: &str) -> Result<Framing, MalformedAddress> {
        match text {
            "line" => Ok(Framing::Line),
            "u32" => Ok(Framing::U32),
            "chunk" => Ok(Framing::Chunk),
            _ => Err(MalformedAddress("the framing is `line`, `u32` or `chunk`")),
        }
    }
}

impl FromStr for HostPort {
    type Err = MalformedAddress;

    fn from_str(text: &str) -> Result<HostPort, MalformedAddress> {
        let (host, digits) = text
            .rsplit_once(':')
            .ok_or(MalformedAddress("write `host:port`, as in `127.0.0.1:7000`"))?;
        let port = Some(digits)
            .filter(|digits| !digits.starts_with('+'))
            .and_then(|digits| digits.parse().ok())
            .ok_or(MalformedAddress("it must end in a port number from 0 to 65535"))?;
        if let Some(inner) = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            let without_zone = inner.split_once('%').map_or(inner, |(ip, _)| ip);
            require(without_zone.parse::<Ipv6Addr>().is_ok(), "brackets hold an IPv6 address")?;
            return Ok(HostPort { host: inner.to_owned(), port });
        }
        require(!host.contains(':'), "an IPv6 address goes in brackets, as in `[::1]:7000`")?;
        require(is_name(host, MAX_HOST_BYTES), "the host must be an IP address or a name")?;
        let numeric = host.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        require(
            !numeric || host.parse::<Ipv4Addr>().is_ok(),
            "an IPv4 address is four numbers from 0 to 255",
        )?;
        Ok(HostPort { host: host.to_owned(), port })
    }
}

impl HostPort {
    /// Whether [`Self::resolve`] must ask the system, and so may block.
    pub fn needs_lookup(&self) -> bool {
        !self.host.eq_ignore_ascii_case("localhost")
            && self.host.parse::<std::net::IpAddr>().is_err()
    }

    /// Every address of the host, each once; never none. `localhost` is both loopback addresses,
    /// whatever the hosts file says, so that it works whichever family the other side chose.
    pub fn resolve(&self) -> io::Result<Vec<SocketAddr>> {
        if self.host.eq_ignore_ascii_case("localhost") {
            let port = self.port;
            return Ok(vec![
                (Ipv4Addr::LOCALHOST, port).into(),
                (Ipv6Addr::LOCALHOST, port).into(),
            ]);
        }
        let mut addresses = Vec::new();
        for address in (self.host.as_str(), self.port).to_socket_addrs()? {
            if !addresses.contains(&address) {
                addresses.push(address);
            }
        }
        if addresses.is_empty() {
            return Err(io::Error::new(io::ErrorKind::NotFound, "the name has no address"));
        }
        Ok(addresses)
    }
}

impl fmt::Display for HostPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.host.contains(':') {
            write!(f, "[{}]:{}", self.host, self.port)
        } else {
            write!(f, "{}:{}", self.host, self.port)
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let slash = |label: &str| if label.is_empty() { "" } else { "/" };
        match self {
            Address::Tcp { at, label } => write!(f, "{at}{}{label}", slash(label)),
            Address::Shm { name, label } => write!(f, "shm://{name}{}{label}", slash(label)),
            Address::RawTcp { at, framing } => {
                let query = match framing {
                    Framing::Line => "?framing=line",
                    Framing::U32 => "?framing=u32",
                    Framing::Chunk => "",
                };
                write!(f, "raw-tcp://{at}{query}")
            }
            Address::RawUdp { at, from: None } => write!(f, "raw-udp://{at}"),
            Address::RawUdp { at, from: Some(from) } => write!(f, "raw-udp://{at}?from={from}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_displays_as_it_was_written() {
        for text in [
            "127.0.0.1:0",
            "[::1]:7000/left",
            "[fe80::1%lo]:1",
            "[fe80::1%a?b]:1/c&d",
            "db-1.example:65535/clients[3]",
            "shm://room",
            "shm://room/a",
            "raw-tcp://localhost:25?framing=line",
            "raw-tcp://[::1]:25?framing=u32",
            "raw-tcp://localhost:25",
            "raw-udp://127.0.0.1:53",
            "raw-udp://[::1]:53?from=[::]:5353",
            "raw-udp://localhost:53?from=[::1]:0",
        ] {
            assert_eq!(Address::parse(text).map(|it| it.0.to_string()).as_deref(), Ok(text));
        }
    }

    #[test]
    fn open_is_read_and_not_displayed() {
        for (text, shown) in [
            ("host:1?open", "host:1"),
            ("[::1]:1/a[0]?open", "[::1]:1/a[0]"),
            ("shm://room/a?open", "shm://room/a"),
            ("raw-tcp://host:1?open", "raw-tcp://host:1"),
            ("raw-tcp://host:1?framing=line&open", "raw-tcp://host:1?framing=line"),
            ("raw-tcp://host:1?open&framing=u32", "raw-tcp://host:1?framing=u32"),
        ] {
            let (address, parameters) = Address::parse(text).unwrap();
            assert_eq!((&*address.to_string(), parameters.is_open), (shown, true));
            assert!(!Address::parse(shown).unwrap().1.is_open);
        }
    }

    #[test]
    fn a_part_of_another_form_is_named() {
        for (text, words) in [
            ("host:1?framing=line", "only a `raw-tcp://`"),
            ("raw-udp://host:1?framing=line", "only a `raw-tcp://`"),
            ("raw-tcp://host:1/label", "no label"),
            ("raw-udp://host:1/label", "no label"),
            ("raw-udp://host:1?open", "leave out `open`"),
            ("raw-tcp://host:1?from=host:2", "only a `raw-udp://`"),
            ("host:1?from=host:2", "only a `raw-udp://`"),
            ("raw-udp://host:1?from=5000", "a host and a port"),
            ("raw-udp://host:1?from", "a host and a port"),
            ("raw-udp://host:1?from=a:1&from=a:1", "twice"),
            ("host:1?open/label", "label goes before"),
            ("host:1?open=1", "no value"),
            ("host:1&open", "begin with `?`"),
            ("host:1?queue", "`queue=1000`"),
            ("host:1?queue=", "from 1 to"),
            ("host:1?queue=0", "from 1 to"),
            ("host:1?queue=+1", "from 1 to"),
            ("host:1?queue=4294967296", "from 1 to"),
            ("host:1?queue=1&queue=1", "twice"),
            ("raw-tcp://host:1?queue=1", "leave out `queue`"),
            ("host:1?open&open", "twice"),
            ("host:1?opne", "only `open`"),
            ("host:1?", "only `open`"),
            ("raw-tcp://host:1?framing=line?open", "`&` joins"),
        ] {
            let why = Address::parse(text).unwrap_err().to_string();
            assert!(why.contains(words), "{text}: {why}");
        }
    }

    #[test]
    fn malformed_addresses_are_refused() {
        for text in [
            "",
            "host",
            ":1",
            "host:",
            "host:65536",
            "host:+1",
            "host:-1",
            "::1:7000",
            "[::1]",
            "[host]:1",
            "a b:1",
            "1.2.3:4",
            "256.0.0.1:4",
            "host:1/",
            "host:1/a b",
            "tcp://host:1",
            "shm://",
            "shm://a:1",
            "raw-tcp://host:1?framing=lines",
            "raw-tcp://host:1?x=1",
            "raw-tcp://host:1/label",
            "raw-udp://host:1?framing=line",
        ] {
            assert!(Address::parse(text).is_err(), "{text} was accepted");
        }
    }
}
