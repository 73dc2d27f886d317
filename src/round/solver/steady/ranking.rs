//! The order of the waits that a search went by.
//!
//! A search only compares waits, until one is overdue. So where they are in the same order it
//! favours the same ports, and the round that is repeated is as fair as the one that it would find.

use std::cmp::Reverse;

use crate::round::model::waits::Waits;
use crate::round::{Age, ChildId, Summary};
use crate::vm::ChannelId;

/// Where a wait is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Gauge {
    Channel(ChannelId),
    /// A place in the age of a row of a child's report.
    Row(ChildId, u32, u8),
}

/// All that gauges are read from.
#[derive(Clone, Copy)]
pub(super) struct Gauges<'a> {
    pub waits: &'a Waits,
    pub children: &'a [Summary],
}

impl Gauges<'_> {
    #[inline(always)]
    fn read(self, gauge: Gauge) -> u32 {
        match gauge {
            Gauge::Channel(id) => self.waits.of(id),
            Gauge::Row(child, row, place) => {
                self.children[child].rows[row as usize].age.0[usize::from(place)]
            }
        }
    }
}

/// Longest first, each with whether it is as long as the one before. It is read only for searches of
/// the form that it was made for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Ranking(Vec<(Gauge, bool)>);

/// A wait in a row of a summary, and the gauge that it came from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    row: u32,
    place: u8,
    gauge: Gauge,
}

impl Ranking {
    /// Becomes the order of these channels and of the children's rows, or of nothing. Fails if one
    /// is overdue.
    pub fn rank(&mut self, channels: Option<&[ChannelId]>, gauges: Gauges<'_>) -> Option<()> {
        self.0.clear();
        let Some(channels) = channels else { return Some(()) };
        self.0.extend(channels.iter().map(|&id| (Gauge::Channel(id), false)));
        for (child, summary) in (0..).map(ChildId).zip(gauges.children) {
            for (row, listed) in (0..).zip(&summary.rows) {
                let places = (0..).zip(listed.age.0).filter(|it| it.1 >= Age::SHORTEST_WAIT);
                self.0.extend(places.map(|(place, _)| (Gauge::Row(child, row, place), false)));
            }
        }
        self.0.sort_unstable_by_key(|&(gauge, _)| (Reverse(gauges.read(gauge)), gauge));
        let mut last = Age::OVERDUE;
        for (gauge, is_tied) in &mut self.0 {
            let wait = gauges.read(*gauge);
            (wait < Age::OVERDUE).then_some(())?;
            *is_tied = std::mem::replace(&mut last, wait) == wait;
        }
        Some(())
    }

    /// Whether the waits are in this order now, and none is overdue.
    #[inline]
    pub fn holds(&self, gauges: Gauges<'_>) -> bool {
        let mut last = Age::OVERDUE;
        self.0.iter().all(|&(gauge, is_tied)| {
            let wait = gauges.read(gauge);
            let before = std::mem::replace(&mut last, wait);
            if is_tied { wait == before } else { wait < before }
        })
    }

    /// A gauge for each wait in `summary`. Any of several that are tied will do, since they are
    /// tied whenever the ranking holds.
    pub fn readings(&self, summary: &Summary, gauges: Gauges<'_>) -> Option<Vec<Reading>> {
        let mut readings = Vec::new();
        for (row, listed) in (0..).zip(&summary.rows) {
            for (place, wait) in (0..).zip(listed.age.0).filter(|it| it.1 >= Age::SHORTEST_WAIT) {
                let found = self.0.binary_search_by(|it| wait.cmp(&gauges.read(it.0))).ok()?;
                readings.push(Reading { row, place, gauge: self.0[found].0 });
            }
        }
        Some(readings)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

impl Reading {
    /// Brings its wait in `summary` up to date.
    #[inline]
    pub fn take(self, summary: &mut Summary, gauges: Gauges<'_>) {
        summary.rows[self.row as usize].age.0[usize::from(self.place)] = gauges.read(self.gauge);
    }
}
