//! The columns of the table. A fixed port always has one, and an open port only if it fires.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::read::{Port, Trace};
use super::seats::{End, Links, Seating};

/// An array with more open ports that fire than this has one column for them all.
const MAX_SEAT_COLUMNS: usize = 8;

/// A port with its peer's place, or both ends of a link, the one that puts first.
pub type Column = Vec<(usize, Port)>;

/// An open port that fires, after the far end that it then had if that is in an earlier trace.
type Route = (Option<End>, End);

fn route(own: End, far_end: Option<End>) -> Route {
    (far_end.map(|far| far.min(own)), far_end.map_or(own, |far| far.max(own)))
}

#[derive(Default)]
pub struct Columns {
    pub list: Vec<Column>,
    places: HashMap<Route, usize>,
}

impl Columns {
    /// A peer's columns come after its open links to earlier peers and before its other links, so
    /// that a link stands between the peers that it joins.
    pub fn of(traces: &[Trace], links: &Links) -> Columns {
        let (mut columns, mut channels) = (Columns::default(), HashMap::new());
        let routes = fired_routes(traces, links);
        let port_at = |end: End| (end.peer, traces[end.peer].ports[end.port].clone());
        for (peer, trace) in traces.iter().enumerate() {
            let own = routes.iter().filter(|(_, end)| end.peer == peer);
            for (far, end) in own.clone().filter_map(|&(far, end)| Some((far?, end))) {
                let column = columns.list.len();
                columns.add(column, (Some(far), end), port_at(far));
                columns.add(column, (Some(far), end), port_at(end));
            }
            let mut fixed: Vec<_> = (0..).zip(&trace.ports).filter(|(_, it)| !it.is_open).collect();
            fixed.sort_by_key(|(_, port)| port.channel.is_some());
            for (port, Port { channel, .. }) in fixed {
                let (fresh, end) = (columns.list.len(), End { peer, port });
                let shared =
                    |channel| *channels.entry((&trace.connector, channel)).or_insert(fresh);
                columns.add(channel.map_or(fresh, shared), (None, end), port_at(end));
            }
            columns.add_seats(trace, own.filter(|(far, _)| far.is_none()).map(|&(_, end)| end));
        }
        columns
    }

    /// The column of a port that fires. For an open one, `far_end` is its holder's.
    pub fn place(&self, own: End, far_end: Option<End>) -> usize {
        self.places[&route(own, far_end)]
    }

    fn add(&mut self, column: usize, route: Route, end: (usize, Port)) {
        self.list.resize_with(self.list.len().max(column + 1), Column::new);
        self.list[column].push(end);
        self.list[column].sort_by_key(|(_, port)| port.is_in);
        self.places.insert(route, column);
    }

    /// Adds the open ports of one peer whose partners' traces were not given.
    fn add_seats(&mut self, trace: &Trace, ends: impl Iterator<Item = End>) {
        let array = |end: &End| trace.ports[end.port].name.split('[').next();
        for ends in ends.collect::<Vec<_>>().chunk_by(|one, other| array(one) == array(other)) {
            if ends.len() > MAX_SEAT_COLUMNS {
                let name = format!("{}[…]", array(&ends[0]).unwrap_or_default());
                self.places.extend(ends.iter().map(|&end| ((None, end), self.list.len())));
                let port = Port { name, ..trace.ports[ends[0].port].clone() };
                self.list.push(vec![(ends[0].peer, port)]);
            } else {
                for &end in ends {
                    self.add(
                        self.list.len(),
                        (None, end),
                        (end.peer, trace.ports[end.port].clone()),
                    );
                }
            }
        }
    }
}

/// The routes that some message took, in the order of their later ends.
fn fired_routes(traces: &[Trace], links: &Links) -> Vec<Route> {
    let mut routes = BTreeMap::<End, BTreeSet<_>>::new();
    for (peer, trace) in traces.iter().enumerate() {
        let mut seating = Seating::default();
        for line in &trace.lines {
            seating.follow(links, peer, line);
            for &(port, _) in line.messages.iter().filter(|(port, _)| trace.ports[*port].is_open) {
                let far_end = seating.holder(port).and_then(|holder| holder.far_end);
                let (earlier, later) = route(End { peer, port }, far_end);
                routes.entry(later).or_default().insert(earlier);
            }
        }
    }
    let all = routes.into_iter();
    all.flat_map(|(later, ends)| ends.into_iter().map(move |end| (end, later))).collect()
}
