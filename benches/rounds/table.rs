//! Sums up each row's turns, holds them to its target, and prints them as Markdown.

use std::collections::BTreeMap;

use crate::programs::Program;
use crate::rows::{Judged, Row, Target};

/// What a program prints, in nanoseconds a round.
#[derive(Clone, Copy)]
pub struct Timing {
    pub median: f64,
    /// The 99th percentile.
    pub tail: f64,
    pub first: f64,
    /// Of all its processes together.
    pub cpu: f64,
}

/// One program's timings, turn by turn.
#[derive(Default)]
pub struct Turns(pub Vec<Timing>);

impl Turns {
    fn median(&self, figure: impl Fn(&Timing) -> f64) -> f64 {
        let mut figures: Vec<f64> = self.0.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    }
}

/// A row against its baseline.
#[derive(Clone, Copy)]
pub struct Ratios {
    /// Between the medians of all turns.
    pub usual: f64,
    /// The highest within one turn.
    pub worst: f64,
}

/// A row with its figures.
pub struct Measured<'a> {
    pub row: &'a Row,
    turns: &'a Turns,
    pub ratios: Option<Ratios>,
}

impl<'a> Measured<'a> {
    pub fn new(row: &'a Row, timings: &'a BTreeMap<&Program, Turns>) -> Measured<'a> {
        let turns = &timings[&row.program];
        let figure = |timing: &Timing| match row.judged {
            Judged::Median => timing.median,
            Judged::Tail => timing.tail,
        };
        let ratios = row.baseline.as_ref().map(|baseline| {
            let theirs = &timings[&baseline.program];
            let each = turns.0.iter().zip(&theirs.0).map(|(own, it)| figure(own) / figure(it));
            let usual = turns.median(figure) / theirs.median(figure);
            Ratios { usual, worst: each.fold(0.0, f64::max) }
        });
        Measured { row, turns, ratios }
    }

    pub fn is_missed(&self) -> bool {
        match (self.row.target, self.ratios) {
            (Some(Target::Usually(most)), Some(ratios)) => ratios.usual > most,
            (Some(Target::Always(most)), Some(ratios)) => ratios.worst > most,
            _ => false,
        }
    }

    fn cells(&self) -> [String; 9] {
        let us = |figure: fn(&Timing) -> f64| match self.turns.median(figure) {
            0.0 => String::new(),
            ns => short(ns / 1000.0),
        };
        // A row for the 99th percentile does not repeat the rest.
        let whole = |figure| if self.row.judged == Judged::Median { us(figure) } else { "".into() };
        let target = match self.row.target {
            Some(Target::Usually(most)) => most.to_string(),
            Some(Target::Always(most)) => format!("{most} in any turn"),
            None => String::new(),
        };
        [
            self.row.name.clone(),
            whole(|timing| timing.median),
            us(|timing| timing.tail),
            whole(|timing| timing.first),
            whole(|timing| timing.cpu),
            self.row.baseline.as_ref().map_or("", |baseline| baseline.name).to_owned(),
            self.ratios.map(|ratios| short(ratios.usual)).unwrap_or_default(),
            self.ratios.map(|ratios| short(ratios.worst)).unwrap_or_default(),
            target + if self.is_missed() { ", missed" } else { "" },
        ]
    }
}

/// Three significant digits.
pub fn short(number: f64) -> String {
    format!("{number:.*}", (2.0 - number.log10().floor()).max(0.0) as usize)
}

pub fn print(results: &[Measured<'_>]) {
    println!(
        "| Workload: µs a round | Median | 99th percentile | First round | CPU | Against | Ratio \
         | Worst turn | Target |"
    );
    println!("|---|--:|--:|--:|--:|---|--:|--:|--:|");
    for measured in results {
        println!("| {} |", measured.cells().join(" | "));
    }
}
