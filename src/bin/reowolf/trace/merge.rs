//! Lines up the traces of one run: links become one column, and shared rounds one row.

use std::collections::{BTreeMap, HashMap};

use super::columns::{Column, Columns};
use super::read::{Line, Message, Partner, Port, Trace};
use super::row::{Cell, Row};
use super::seats::{End, Links, Seating};
use super::weave::{self, Groups};

pub struct Table {
    pub connector: String,
    pub peers: Vec<Peer>,
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
}

pub struct Peer {
    pub name: String,
    pub main: String,
    /// Sides are numbered in the order of their first traces.
    pub side: usize,
    /// The last round that its trace has as committed.
    pub last_round: Option<u64>,
}

/// Where a line belongs among its side's rows. The fields are in the order of their weight.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    round: u64,
    is_committed: bool,
    /// Its attempt, or else the last one of this round that its peer saw fail.
    attempt: Option<u64>,
    /// The peer and the line, if no other peer saw it.
    private: Option<(usize, usize)>,
}

pub fn table(mut traces: Vec<Trace>, warnings: &mut Vec<String>) -> Result<Table, String> {
    let (links, side_of) = (Links::of(&traces), sides(&traces)?);
    check_acquaintance(&traces, &side_of, &links, warnings)?;
    let peers: Vec<_> =
        traces.iter().zip(&side_of).map(|(it, &side)| peer(it, side, &traces)).collect();
    let columns = Columns::of(&traces, &links);
    let mut sides = BTreeMap::<usize, BTreeMap<Place, Row>>::new();
    for (peer, trace) in traces.iter_mut().enumerate() {
        let source =
            Source { peer, ports: &trace.ports, peers: &peers, links: &links, columns: &columns };
        source.add_rows(sides.entry(side_of[peer]).or_default(), std::mem::take(&mut trace.lines));
    }
    let rows = weave::rows(sides.into_values().map(|rows| rows.into_values().collect()).collect())?;
    Ok(Table { connector: traces.swap_remove(0).connector, peers, columns: columns.list, rows })
}

/// The side of each trace, numbered as they first appear. Each trace is from another peer.
fn sides(traces: &[Trace]) -> Result<Vec<usize>, String> {
    if traces.is_empty() {
        return Err("there is nothing to show: no trace has a heading".into());
    }
    let (mut sides, mut seen) = (HashMap::new(), HashMap::new());
    let side = |trace: &Trace| {
        if let Some(other) =
            seen.insert((trace.connector.clone(), trace.peer.clone()), trace.path.clone())
        {
            let (other, this) = (other.display(), trace.path.display());
            return Err(format!(
                "{other} and {this} come from the same peer; give each trace once"
            ));
        }
        let fresh = sides.len();
        Ok(*sides.entry(trace.connector.clone()).or_insert(fresh))
    };
    traces.iter().map(side).collect()
}

/// Sides that no chain of links joins are refused, unless both have open ports: those may be two
/// clients of a server whose trace is not there.
fn check_acquaintance(
    traces: &[Trace],
    side_of: &[usize],
    links: &Links,
    warnings: &mut Vec<String>,
) -> Result<(), String> {
    let mut groups = Groups::apart(traces.len());
    links.pairs().for_each(|(one, other)| groups.unite(side_of[one], side_of[other]));
    let has_open = |side: usize| {
        let mut own = traces.iter().zip(side_of).filter(|(_, it)| **it == side);
        own.any(|(trace, _)| trace.ports.iter().any(|port| port.is_open))
    };
    for (trace, &side) in traces.iter().zip(side_of) {
        if groups.first(side) != 0 {
            let both = format!("{} and {}", traces[0].path.display(), trace.path.display());
            if !(has_open(0) && has_open(side)) {
                return Err(format!(
                    "{both} come from different connectors; give the traces of one run"
                ));
            }
            warnings.push(format!(
                "{both} have no link between them, so only their clocks line them up"
            ));
            groups.unite(0, side);
        }
    }
    Ok(())
}

fn peer(trace: &Trace, side: usize, all: &[Trace]) -> Peer {
    let stem = trace.path.file_stem();
    let is_unique = all.iter().filter(|other| other.path.file_stem() == stem).count() == 1;
    let name = stem.filter(|_| is_unique).unwrap_or(trace.path.as_os_str());
    Peer {
        name: name.to_string_lossy().into_owned(),
        main: trace.main.clone(),
        side,
        last_round: trace.lines.iter().filter(|it| it.is_committed()).map(|it| it.round).max(),
    }
}

/// One peer's trace, among the others.
struct Source<'a> {
    peer: usize,
    ports: &'a [Port],
    peers: &'a [Peer],
    links: &'a Links,
    columns: &'a Columns,
}

impl Source<'_> {
    fn add_rows(&self, rows: &mut BTreeMap<Place, Row>, lines: Vec<Line>) {
        let (mut last, mut seating) = (Place::default(), Seating::default());
        for (number, mut line) in lines.into_iter().enumerate() {
            seating.follow(self.links, self.peer, &line);
            if let Some(partner) = &line.partner {
                line.reason = self.introduce(partner, &line.reason);
            }
            let (round, is_committed) = (line.round, line.is_committed());
            let mut place = Place { round, is_committed, ..Place::default() };
            if !is_committed {
                place.attempt = line.attempt.or(last.attempt.filter(|_| last.round == round));
                place.private = line.attempt.is_none().then_some((self.peer, number));
            }
            if last.private.and(place.private).is_some()
                && let Some(row) = rows.get_mut(&last).filter(|row| row.is_repeated_by(&line))
            {
                row.repeats += 1;
                continue;
            }
            rows.entry(place).or_default().absorb(self.row(line, &seating));
            last = place;
        }
    }

    /// Says who a partner is and where it sits, and then `why`, if that is not empty.
    fn introduce(&self, partner: &Partner, why: &str) -> String {
        let traced =
            self.links.far_end(self.peer, partner).map(|(peer, _)| &*self.peers[*peer].name);
        let names: Vec<_> = traced.into_iter().chain(partner.name.as_deref()).collect();
        let names =
            if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
        let seat: Vec<_> = partner.seat.iter().map(|&port| &*self.ports[port].name).collect();
        let colon = if why.is_empty() { "" } else { ": " };
        format!("partner {}{names} on {}{colon}{why}", partner.number, seat.join(", "))
    }

    fn row(&self, line: Line, seating: &Seating) -> Row {
        let is_committed = line.is_committed();
        let cell = |(port, message): (usize, Message)| {
            let Port { name, is_open, .. } = &self.ports[port];
            let holder = seating.holder(port).filter(|_| *is_open);
            let far_end = holder.and_then(|holder| holder.far_end);
            let column = self.columns.place(End { peer: self.peer, port }, far_end);
            let seat = || (name.clone(), holder.map(|holder| holder.partner));
            Cell { column, message, seat: (*is_open && far_end.is_none()).then(seat) }
        };
        Row {
            round: line.round,
            sides: vec![(self.peers[self.peer].side, line.round)],
            result: line.result,
            time_us: line.time_us,
            cells: line.messages.into_iter().map(cell).collect(),
            reasons: if is_committed { Vec::new() } else { vec![(line.reason, vec![self.peer])] },
            repeats: 0,
            shared: line.shared,
        }
    }
}
