//! The peers of a scene, with their protocols, links and plain sockets, and the weather.

use std::fmt;
use std::time::Duration;

use reowolf::internals::controller::{Binding, Config};

use crate::sim::{Sim, Spec, Weather};

/// Higher than any bias that a random run draws.
const DECIDER_BIAS: u8 = 9;

/// A peer, and the handle of one of its ports.
pub type Port = (usize, usize);

#[derive(Default)]
pub struct Cast {
    peers: Vec<Peer>,
    links: Vec<Link>,
    sockets: Vec<Port>,
    /// With its seed. Without it every write takes a microsecond, and the peers' ids count from 1.
    pub weather: Option<(Weather, u64)>,
}

struct Peer {
    name: String,
    /// As written after its name.
    options: String,
    pdl: String,
    spec: Spec,
}

pub struct Link {
    pub dialler: Port,
    pub listener: Port,
    /// Which of the listener's addresses is dialled.
    pub address: usize,
}

impl Cast {
    /// `options` are those of a `peer` line.
    pub fn add_peer(&mut self, name: &str, options: &str, pdl: &str) {
        let main = options.split_whitespace().find_map(|option| option.strip_prefix("main="));
        let mut spec = main.map_or_else(|| Spec::exactly(pdl, "main"), |main| Spec::new(pdl, main));
        spec.config.record = true;
        options.split_whitespace().for_each(|option| configure(&mut spec.config, option));
        self.peers.push(Peer { name: name.into(), options: options.into(), pdl: pdl.into(), spec });
    }

    pub fn add_link(&mut self, link: Link) {
        self.links.push(link);
    }

    pub fn add_socket(&mut self, port: Port) {
        self.sockets.push(port);
    }

    /// Takes in a line and the text under it. `false` if the line is not about the cast.
    pub fn parse(&mut self, words: &[&str], body: &str) -> bool {
        match *words {
            ["peer", name, ref options @ ..] => self.add_peer(name, &options.join(" "), body),
            ["link", dialler, listener] => self.parse_link(dialler, listener, "0"),
            ["link", dialler, listener, "address", address] => {
                self.parse_link(dialler, listener, address)
            }
            ["socket", port] => self.add_socket(self.port(port)),
            ["weather", "delay", delay, "splits", splits, "seed", seed] => {
                let splits = splits.parse().expect("true or false");
                let weather = Weather { max_delay_us: microseconds(delay), splits, us_per_kib: 1 };
                self.weather = Some((weather, seed.parse().expect("a seed")));
            }
            _ => return false,
        }
        true
    }

    fn parse_link(&mut self, dialler: &str, listener: &str, address: &str) {
        let address = address.parse().expect("a number");
        self.add_link(Link { dialler: self.port(dialler), listener: self.port(listener), address });
    }

    /// The peers exist, and none has called connect.
    pub fn simulate(&self) -> Sim {
        let mut specs: Vec<Spec> = self.peers.iter().map(|peer| peer.spec.clone()).collect();
        for (index, &Link { dialler, listener, address }) in self.links.iter().enumerate() {
            let (label, address) = (index.to_string(), listener.0 + specs.len() * address);
            specs[dialler.0] = specs[dialler.0].clone().dial([dialler.1], address, &label);
            specs[listener.0] = specs[listener.0].clone().listen([listener.1], &label);
        }
        self.sockets.iter().for_each(|&(peer, port)| specs[peer].bindings[port] = Binding::Raw);
        let (weather, seed) = self.weather.unwrap_or_else(|| {
            specs.iter_mut().zip(1..).for_each(|(spec, id)| spec.config.id = id);
            (Weather::CALM, 0)
        });
        Sim::new(specs, weather, seed)
    }

    pub fn config(&self, peer: usize) -> &Config {
        &self.peers[peer].spec.config
    }

    pub fn name(&self, peer: usize) -> &str {
        &self.peers[peer].name
    }

    pub fn port_name(&self, (peer, handle): Port) -> &str {
        &self.peers[peer].spec.network.ports[handle].name
    }

    /// `peer.port`.
    pub fn full_name(&self, port: Port) -> String {
        format!("{}.{}", self.name(port.0), self.port_name(port))
    }

    pub fn peer(&self, name: &str) -> usize {
        let found = self.peers.iter().position(|peer| peer.name == name);
        found.unwrap_or_else(|| panic!("no peer is called `{name}`"))
    }

    pub fn handle(&self, peer: usize, name: &str) -> usize {
        let found = self.peers[peer].spec.network.ports.iter().position(|port| port.name == name);
        found.unwrap_or_else(|| panic!("`{}` has no port `{name}`", self.name(peer)))
    }

    /// The reverse of [`Cast::full_name`].
    pub fn port(&self, full_name: &str) -> Port {
        let (peer, port) = full_name.split_once('.').expect("peer.port");
        let peer = self.peer(peer);
        (peer, self.handle(peer, port))
    }
}

fn configure(config: &mut Config, option: &str) {
    match option.split_once('=').unwrap_or((option, "")) {
        ("main", _) => {}
        ("decides", "") => config.decider_bias = DECIDER_BIAS,
        ("preemptive", "") => config.preemptive = true,
        ("unflattened", "") => config.flatten = false,
        ("bias", bias) => config.decider_bias = bias.parse().expect("a bias"),
        ("peer-timeout", time) => config.peer_timeout = Duration::from_micros(microseconds(time)),
        _ => panic!("a peer has no option `{option}`"),
    }
}

/// Of `300us` or `5ms`.
pub fn microseconds(time: &str) -> u64 {
    let in_unit = |unit, us: u64| Some(time.strip_suffix(unit)?.parse::<u64>().ok()? * us);
    in_unit("us", 1).or(in_unit("ms", 1000)).unwrap_or_else(|| panic!("`{time}` is not a time"))
}

impl fmt::Display for Cast {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Peer { name, options, pdl, .. } in &self.peers {
            writeln!(f, "peer {name} {options}")?;
            for line in pdl.lines().filter(|line| !line.is_empty()) {
                writeln!(f, "    {line}")?;
            }
        }
        for &Link { dialler, listener, address } in &self.links {
            let address = if address == 0 { String::new() } else { format!(" address {address}") };
            writeln!(f, "link {} {}{address}", self.full_name(dialler), self.full_name(listener))?;
        }
        for &port in &self.sockets {
            writeln!(f, "socket {}", self.full_name(port))?;
        }
        if let Some((Weather { max_delay_us, splits, .. }, seed)) = self.weather {
            writeln!(f, "weather delay {max_delay_us}us splits {splits} seed {seed}")?;
        }
        Ok(())
    }
}
