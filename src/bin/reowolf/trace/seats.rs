//! Who holds each open port as a trace goes on, and which other trace is that partner's.

use std::collections::HashMap;

use super::read::{Line, Partner, Trace};

/// A port: its peer's place among the traces, and its own among that peer's ports.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct End {
    pub peer: usize,
    pub port: usize,
}

/// For each link between sides, the peers that have it, each with its ports on it.
pub struct Links(HashMap<String, Vec<(usize, Vec<usize>)>>);

impl Links {
    pub fn of(traces: &[Trace]) -> Links {
        let mut links = HashMap::<_, Vec<_>>::new();
        for (peer, trace) in traces.iter().enumerate() {
            let joins = trace.lines.iter().filter(|line| line.result == "joined");
            for Partner { link, seat, .. } in joins.filter_map(|line| line.partner.as_ref()) {
                if let Some(link) = link {
                    links.entry(link.clone()).or_default().push((peer, seat.clone()));
                }
            }
        }
        Links(links)
    }

    /// The pairs of peers that a link has joined.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.0.values().flat_map(|ends| ends.windows(2)).map(|pair| (pair[0].0, pair[1].0))
    }

    /// The peer that is this partner of `peer`, and its ports, if its trace was given.
    pub fn far_end(&self, peer: usize, partner: &Partner) -> Option<&(usize, Vec<usize>)> {
        self.0.get(partner.link.as_ref()?)?.iter().find(|(other, _)| *other != peer)
    }
}

#[derive(Clone, Copy)]
pub struct Holder {
    pub partner: u64,
    pub far_end: Option<End>,
}

/// The holders of one peer's open ports, by their place.
#[derive(Default)]
pub struct Seating(HashMap<usize, Holder>);

impl Seating {
    pub fn holder(&self, port: usize) -> Option<Holder> {
        self.0.get(&port).copied()
    }

    /// Takes note of a line of `peer`'s, if it is a coming or a going.
    pub fn follow(&mut self, links: &Links, peer: usize, line: &Line) {
        let Some(partner) = &line.partner else { return };
        let far = links.far_end(peer, partner);
        for (place, &port) in partner.seat.iter().enumerate() {
            if line.result == "joined" {
                let end = |(peer, ports): &(usize, Vec<_>)| {
                    Some(End { peer: *peer, port: *ports.get(place)? })
                };
                self.0.insert(port, Holder { partner: partner.number, far_end: far.and_then(end) });
            } else {
                self.0.remove(&port);
            }
        }
    }
}
