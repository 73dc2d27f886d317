//! The peers of a scene, with their protocols, links and plain sockets, and the weather.

use std::fmt;
use std::time::Duration;

use reowolf::Share;
use reowolf::internals::controller::{Binding, Config, DialId};
use reowolf::internals::round::{Listing, Remembering};

use crate::sim::witness::{Queue, Subject, Witness};
use crate::sim::{Sim, Spec, Weather};
use reowolf::internals::round::Patience;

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
    /// Without one, its label is its number.
    pub label: Option<String>,
    pub open: Option<Open>,
    /// The lengths of the queue that its dialler and its listener ask for. 0 is none.
    pub queues: [u32; 2],
}

/// Which ends of a link are open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Open {
    Dialler,
    Listener,
    Both,
}

const OPEN: [(&str, Open); 3] =
    [("dialler", Open::Dialler), ("listener", Open::Listener), ("both", Open::Both)];

const QUEUES: [&str; 2] = ["dialler-queue", "listener-queue"];

impl Link {
    pub fn new(dialler: Port, listener: Port) -> Link {
        Link { dialler, listener, address: 0, label: None, open: None, queues: [0; 2] }
    }
}

impl Cast {
    /// `options` are those of a `peer` line.
    pub fn add_peer(&mut self, name: &str, options: &str, pdl: &str) {
        let main = options.split_whitespace().find_map(|option| option.strip_prefix("main="));
        let mut spec = main.map_or_else(|| Spec::exactly(pdl, "main"), |main| Spec::new(pdl, main));
        spec.config.record = true;
        for (word, share) in [("describes", Share::Describe), ("optimizes", Share::Optimize)] {
            if options.split_whitespace().any(|option| option == word) {
                spec = spec.sharing(share, name);
            }
        }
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
            ["link", dialler, listener, ref options @ ..] => {
                self.parse_link(dialler, listener, options)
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

    fn parse_link(&mut self, dialler: &str, listener: &str, options: &[&str]) {
        let mut link = Link::new(self.port(dialler), self.port(listener));
        for option in options.chunks(2) {
            match *option {
                ["address", address] => link.address = address.parse().expect("a number"),
                ["label", label] => link.label = Some(label.to_owned()),
                ["dialler-queue", length] => link.queues[0] = length.parse().expect("a length"),
                ["listener-queue", length] => link.queues[1] = length.parse().expect("a length"),
                ["open", end] => {
                    link.open = Some(OPEN.iter().find(|it| it.0 == end).expect("an end").1)
                }
                _ => panic!("a link has no option {option:?}"),
            }
        }
        self.add_link(link);
    }

    /// The peers exist, and none has called connect.
    pub fn simulate(&self) -> Sim {
        self.simulate_with(self.specs())
    }

    /// The peers, with their ports bound.
    pub fn specs(&self) -> Vec<Spec> {
        let mut specs: Vec<Spec> = self.peers.iter().map(|peer| peer.spec.clone()).collect();
        for (index, &Link { dialler, listener, address, ref label, open, queues }) in
            self.links.iter().enumerate()
        {
            let label = label.clone().unwrap_or(index.to_string());
            let address = listener.0 + specs.len() * address;
            specs[dialler.0] = specs[dialler.0].clone().dial([dialler.1], address, &label);
            specs[listener.0] = specs[listener.0].clone().listen([listener.1], &label);
            let is_walled =
                self.peers[listener.0].options.split_whitespace().any(|it| it == "walled");
            let told = if is_walled { "nowhere".to_owned() } else { format!("peer{}", listener.0) };
            specs[dialler.0].config.dials.insert(DialId(address as u32), told);
            for ((peer, port), length) in [dialler, listener].into_iter().zip(queues) {
                specs[peer].config.queues.extend((length > 0).then_some((port, length)));
            }
            for ((peer, port), end) in [(dialler, Open::Dialler), (listener, Open::Listener)] {
                if open == Some(end) || open == Some(Open::Both) {
                    specs[peer].bindings[port] = specs[peer].bindings[port].clone().opened();
                }
            }
        }
        self.sockets.iter().for_each(|&(peer, port)| specs[peer].bindings[port] = Binding::Raw);
        specs
    }

    /// As [`Cast::simulate`], for [`Cast::specs`] that have been changed.
    pub fn simulate_with(&self, mut specs: Vec<Spec>) -> Sim {
        let (weather, seed) = self.weather.unwrap_or_else(|| {
            specs.iter_mut().zip(1..).for_each(|(spec, id)| spec.config.id = id);
            (Weather::CALM, 0)
        });
        let witness = self.witness(&specs, weather);
        let mut sim = Sim::new(specs, weather, seed);
        sim.witness = Some(witness);
        sim
    }

    fn witness(&self, specs: &[Spec], weather: Weather) -> Witness {
        let subject = |(peer, spec): (&Peer, &Spec)| Subject {
            ports: spec.network.ports.iter().map(|port| port.name.to_string()).collect(),
            name: peer.name.clone(),
            pdl: peer.pdl.clone(),
            is_preemptive: spec.config.preemptive,
        };
        // Links with a label compete for their ports, so their ends are not known.
        let queues = self.links.iter().filter(|link| link.label.is_none()).filter_map(|link| {
            let ends = [link.dialler, link.listener];
            let length = link.queues.into_iter().filter(|&length| length > 0).min()? as usize;
            let max_bytes = ends.iter().map(|end| specs[end.0].config.max_queue_bytes).min()?;
            Some(Queue { ends, length, max_bytes, uses: Default::default() })
        });
        let subjects = self.peers.iter().zip(specs).map(subject).collect();
        Witness::new(subjects, queues.collect(), weather.max_delay_us)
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
        let found = self.peers[peer].spec.network.ports.iter().position(|port| &*port.name == name);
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
        ("main", _) | ("describes" | "optimizes" | "walled", "") => {}
        ("decides", "") => config.decider_bias = DECIDER_BIAS,
        ("preemptive", "") => config.preemptive = true,
        ("unflattened", "") => config.flatten = false,
        ("patience", waste) => config.patience = Patience::Until(waste.parse().expect("a number")),
        ("unrecorded", "") => config.record = false,
        ("max-queue-bytes", bytes) => config.max_queue_bytes = bytes.parse().expect("a number"),
        ("lists", "least") => config.listing = Listing::Least,
        ("lists", "everything") => config.listing = Listing::Everything,
        ("remembers", "never") => config.remembering = Remembering::Never,
        ("remembers", "always") => config.remembering = Remembering::Always,
        ("bias", bias) => config.decider_bias = bias.parse().expect("a bias"),
        ("max-partner-rows", rows) => config.max_partner_rows = rows.parse().expect("a number"),
        ("resume", time) => config.resume = Duration::from_micros(microseconds(time)),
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
        for &Link { dialler, listener, address, ref label, open, queues } in &self.links {
            write!(f, "link {} {}", self.full_name(dialler), self.full_name(listener))?;
            if address != 0 {
                write!(f, " address {address}")?;
            }
            label.iter().try_for_each(|label| write!(f, " label {label}"))?;
            OPEN.iter()
                .filter(|it| Some(it.1) == open)
                .try_for_each(|it| write!(f, " open {}", it.0))?;
            for (option, length) in QUEUES.into_iter().zip(queues).filter(|it| it.1 > 0) {
                write!(f, " {option} {length}")?;
            }
            writeln!(f)?;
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

/// An option for the peers of a random scene. Two seeds in three outline far sooner than is usual.
pub fn patience(seed: u64) -> &'static str {
    ["", " patience=0", " patience=1"][(seed % 3) as usize]
}
