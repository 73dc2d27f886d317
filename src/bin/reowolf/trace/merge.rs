//! Lines up the traces of one connector: links become one column, and shared rounds one row.

use std::collections::{BTreeMap, HashMap};

use super::read::{Line, Message, Port, Trace};

pub struct Table {
    pub connector: String,
    pub peers: Vec<Peer>,
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
}

pub struct Peer {
    pub name: String,
    pub main: String,
    /// The last round that its trace has as committed.
    pub last_round: Option<u64>,
}

/// A port with its peer's place, or both ends of a link, the one that puts first.
pub type Column = Vec<(usize, Port)>;

#[derive(Default)]
pub struct Row {
    pub round: u64,
    pub result: String,
    /// The earliest that any peer gave.
    pub time_us: Option<u64>,
    /// By column.
    pub cells: Vec<(usize, Message)>,
    /// Each reason for a failure, with the peers that gave it.
    pub reasons: Vec<(String, Vec<usize>)>,
    /// How many more times its peer failed in just this way, with nothing in between.
    pub repeats: u64,
}

/// Where a line belongs among the rows. The fields are in the order of their weight.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    round: u64,
    is_committed: bool,
    /// Its attempt, or else the last one of this round that its peer saw fail.
    attempt: Option<u64>,
    /// The peer and the line, if no other peer saw it.
    private: Option<(usize, usize)>,
}

pub fn table(mut traces: Vec<Trace>) -> Result<Table, String> {
    let connector = check(&traces)?;
    let peers = traces.iter().map(|trace| peer(trace, &traces)).collect();
    let (mut columns, mut links, mut rows) = (Vec::new(), HashMap::new(), BTreeMap::new());
    for (peer, trace) in traces.iter_mut().enumerate() {
        let ports = std::mem::take(&mut trace.ports);
        let column_of = add_columns(&mut columns, &mut links, peer, ports);
        add_rows(&mut rows, peer, std::mem::take(&mut trace.lines), &column_of);
    }
    Ok(Table { connector, peers, columns, rows: rows.into_values().collect() })
}

/// The connector that all the traces come from, each from another peer.
fn check(traces: &[Trace]) -> Result<String, String> {
    let first = traces.first().ok_or("there is nothing to show: no trace has a heading")?;
    let mut seen = HashMap::new();
    for trace in traces {
        let clash = |other: &Trace, what: &str| {
            format!("{} and {} {what}", other.path.display(), trace.path.display())
        };
        if trace.connector != first.connector {
            return Err(clash(first, "come from different connectors; give the traces of one run"));
        }
        if let Some(other) = seen.insert(&trace.peer, trace) {
            return Err(clash(other, "come from the same peer; give each trace once"));
        }
    }
    Ok(first.connector.clone())
}

fn peer(trace: &Trace, all: &[Trace]) -> Peer {
    let stem = trace.path.file_stem();
    let is_unique = all.iter().filter(|other| other.path.file_stem() == stem).count() == 1;
    let name = stem.filter(|_| is_unique).unwrap_or(trace.path.as_os_str());
    Peer {
        name: name.to_string_lossy().into_owned(),
        main: trace.main.clone(),
        last_round: trace.lines.iter().filter(|it| it.is_committed()).map(|it| it.round).max(),
    }
}

/// Gives each port's column. A peer's new links come after its own ports, so between it and the
/// peers that follow.
fn add_columns(
    columns: &mut Vec<Column>,
    links: &mut HashMap<u64, usize>,
    peer: usize,
    ports: Vec<Port>,
) -> Vec<usize> {
    let mut column_of = vec![0; ports.len()];
    let mut ports: Vec<_> = ports.into_iter().enumerate().collect();
    ports.sort_by_key(|(_, port)| port.channel.is_some());
    for (place, port) in ports {
        let fresh = columns.len();
        let column = port.channel.map_or(fresh, |channel| *links.entry(channel).or_insert(fresh));
        columns.resize_with(fresh.max(column + 1), Column::new);
        columns[column].push((peer, port));
        columns[column].sort_by_key(|(_, port)| port.is_in);
        column_of[place] = column;
    }
    column_of
}

fn add_rows(rows: &mut BTreeMap<Place, Row>, peer: usize, lines: Vec<Line>, column_of: &[usize]) {
    let mut last = Place::default();
    for (number, line) in lines.into_iter().enumerate() {
        let (round, is_committed) = (line.round, line.is_committed());
        let mut place = Place { round, is_committed, ..Place::default() };
        if !is_committed {
            place.attempt = line.attempt.or(last.attempt.filter(|_| last.round == round));
            place.private = line.attempt.is_none().then_some((peer, number));
        }
        if last.private.and(place.private).is_some()
            && let Some(row) = rows.get_mut(&last).filter(|row| row.is_repeated_by(&line))
        {
            row.repeats += 1;
            continue;
        }
        rows.entry(place).or_default().add(peer, line, column_of);
        last = place;
    }
}

impl Row {
    fn is_repeated_by(&self, line: &Line) -> bool {
        (self.round, &self.result) == (line.round, &line.result)
            && self.reasons.iter().all(|(reason, _)| *reason == line.reason)
            && line.messages.is_empty()
    }

    fn add(&mut self, peer: usize, line: Line, column_of: &[usize]) {
        if !line.is_committed() {
            match self.reasons.iter_mut().find(|(reason, _)| *reason == line.reason) {
                Some((_, peers)) => peers.push(peer),
                None => self.reasons.push((line.reason, vec![peer])),
            }
        }
        (self.round, self.result) = (line.round, line.result);
        self.time_us = self.time_us.into_iter().chain(line.time_us).min();
        self.cells.extend(line.messages.into_iter().map(|(port, it)| (column_of[port], it)));
        // Of a link's two records, one with the payload is the better.
        self.cells.sort_by_key(|(column, message)| (*column, message.contents.is_none()));
        self.cells.dedup_by_key(|(column, _)| *column);
    }
}
