//! Finds each wire the shortest way over the links that there are, and asks for those that would help.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::deployment::{Deployment, Hop, Standing, Wire};
use super::roll::PeerId;
use super::scheme::Log;

/// The most addresses at which one peer tries to reach another.
const MAX_ADDRESSES: usize = 2;
/// The most dials in one scheme.
const MAX_SHORTCUTS: usize = 4096;

/// A direct link that a scheme would like, and one way to make it.
#[derive(Debug)]
pub struct Shortcut {
    /// Who is to dial.
    pub dialler: u64,
    /// Who is to answer.
    pub listener: u64,
    /// Where.
    pub address: String,
    peers: [PeerId; 2],
}

/// Which members have a link.
#[derive(Debug)]
pub(super) struct Map(FxHashSet<(PeerId, PeerId)>);

impl Map {
    pub fn of(all: &Deployment) -> Map {
        let mut map = Map(FxHashSet::default());
        all.wires
            .iter()
            .flat_map(|wire| &wire.hops)
            .for_each(|hop| _ = map.add([hop.from, hop.to]));
        map
    }

    /// Whether the link is new.
    fn add(&mut self, [one, other]: [PeerId; 2]) -> bool {
        self.0.insert((one.min(other), one.max(other)))
    }

    /// Adds the link that a shortcut has made, unless there is one.
    pub fn add_shortcut(&mut self, shortcut: &Shortcut) -> bool {
        self.add(shortcut.peers)
    }

    /// The links between two peers, where 2 stands for any more than one.
    pub fn distance(&self, one: PeerId, other: PeerId) -> u32 {
        match one == other {
            true => 0,
            false => 2 - u32::from(self.0.contains(&(one.min(other), one.max(other)))),
        }
    }

    /// The peers that a wire must still pass, from its putter's to its getter's. From each it goes to
    /// the farthest of its old way that it has a link to.
    fn stations(&self, wire: &Wire) -> Vec<PeerId> {
        let first = wire.hops.first().map(|hop| hop.from);
        let old: Vec<_> = first.into_iter().chain(wire.hops.iter().map(|hop| hop.to)).collect();
        let (mut stations, mut place) = (Vec::from_iter(first), 0);
        while place + 1 < old.len() {
            let here = old[place];
            place = (place..old.len()).rfind(|&it| old[it] == here).unwrap_or(place);
            let next = (place + 1..old.len()).rfind(|&it| self.distance(here, old[it]) == 1);
            place = next.unwrap_or(old.len());
            stations.extend(next.map(|next| old[next]));
        }
        stations
    }
}

/// Where one peer says that another listens, by the first and the identifier of the second.
type Directory<'a> = FxHashMap<(PeerId, u64), Vec<&'a String>>;

fn directory(all: &Deployment) -> Directory<'_> {
    let mut directory = Directory::default();
    for informant in all.roll.peers() {
        for (listener, address) in &all.roll[informant].addresses {
            let known = directory.entry((informant, *listener)).or_default();
            if known.len() < MAX_ADDRESSES && !known.contains(&address) {
                known.push(address);
            }
        }
    }
    directory
}

/// The links to try for. Where neither end of a wire listens, each has dialled the peer next to it.
pub(super) fn shortcuts(all: &Deployment, map: &Map) -> Vec<Shortcut> {
    let (mut wanted, mut pairs) = (Vec::new(), Map(FxHashSet::default()));
    let directory = directory(all);
    for wire in all.wires.iter().filter(|wire| wire.standing != Standing::Fixed) {
        let stations = map.stations(wire);
        let Some(last) = stations.len().checked_sub(1) else { continue };
        let choices = [(0, last), (0, last.saturating_sub(1)), (1, last)];
        let ways =
            choices.into_iter().filter(|(from, to)| from + 1 < *to).find_map(|(from, to)| {
                let [one, other] = [stations[from], stations[to]];
                let both = [[one, other], [other, one]]
                    .map(|peers| dials(all, &directory, &stations, peers));
                let ways: Vec<_> = both.into_iter().flatten().collect();
                (!ways.is_empty()).then_some(([one, other], ways))
            });
        if let Some((_, ways)) = ways.filter(|it| pairs.add(it.0)) {
            wanted.extend(ways);
        }
    }
    wanted.truncate(MAX_SHORTCUTS);
    wanted
}

/// Only a peer on the old way may say where the listener is, since that one sees the messages anyway.
/// An address that has been dialled goes first: it is the name that the certificate has.
fn dials(
    all: &Deployment,
    directory: &Directory<'_>,
    stations: &[PeerId],
    peers: [PeerId; 2],
) -> Vec<Shortcut> {
    let [dialler, listener] = peers.map(|peer| all.roll[peer].id);
    let informants = stations.iter().copied().filter(|&it| it != peers[1]).chain([peers[1]]);
    let addresses = informants.filter_map(|it| directory.get(&(it, listener))).flatten();
    let mut seen = BTreeSet::new();
    let addresses = addresses.filter(|&&it| seen.insert(it)).map(|&it| it.clone());
    let shortcut = |address| Shortcut { dialler, listener, address, peers };
    addresses.take(MAX_ADDRESSES).map(shortcut).collect()
}

/// Says what became of a shortcut, unless another has made the same link.
pub(super) fn tell(all: &Deployment, map: &Map, shortcut: &Shortcut, is_used: bool, log: &mut Log) {
    let [dialler, listener] = shortcut.peers.map(|peer| all.roll.name(peer));
    let address = &shortcut.address;
    if is_used {
        log.add(format!("peer `{dialler}` links directly to peer `{listener}`, at {address}"));
    } else if map.distance(shortcut.peers[0], shortcut.peers[1]) > 1 {
        log.add(format!(
            "peer `{dialler}` did not reach peer `{listener}` at {address}, so the old way stays"
        ));
    }
}

/// Gives each wire its way. It keeps those of its channels that are on that.
pub(super) fn route(all: &mut Deployment, map: &Map, log: &mut Log) {
    for id in all.wire_ids() {
        let wire = &all.wires[id];
        if wire.standing == Standing::Fixed || wire.hops.is_empty() {
            continue;
        }
        let stations = map.stations(wire);
        if stations.len() == wire.hops.len() + 1 {
            continue;
        }
        let hop = |pair: &[PeerId]| {
            let new = Hop { from: pair[0], to: pair[1], handles: None };
            wire.hops
                .iter()
                .copied()
                .find(|old| (old.from, old.to) == (new.from, new.to))
                .unwrap_or(new)
        };
        let hops: Vec<_> = stations.windows(2).map(hop).collect();
        if wire.hops.iter().all(|hop| hop.handles.is_some()) {
            let (what, to) = (all.wire_title(id), all.roll.title(all.host(wire.getter)));
            let (new, old) = (hops.len(), wire.hops.len());
            let s = if new == 1 { "" } else { "s" };
            log.add(format!("messages from {what} reach {to} over {new} link{s} instead of {old}, past peers that only forward them"));
        }
        (all.wires[id].hops, all.wires[id].standing) = (hops, Standing::Changed);
    }
}
