//! The scale benchmark: families of protocols, each generated at two sizes and in four placements.
//! `docs/performance.md` describes it, and the variable `REOWOLF_SCALE` that selects a part.

mod bounds;
mod families;
mod laws;
mod net;
mod place;
mod run;

use std::fmt;

use bounds::Order;
use families::{FAMILIES, Family};
pub use place::Placement;
use run::{Cost, Stopped};

/// A round of a linear family is stopped once it has taken so much work for each channel.
const MAX_WORK_PER_CHANNEL: u64 = 10_000;

pub const HEADING: &str = "\
| Family | Placement | Channels | Work | Growth | Instructions, guesses, steps, rows, bytes | Seed, round | µs | Growth | KiB | Growth |
|---|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|";

/// What to measure.
pub struct Plan {
    /// Parts of names. All families, if there is none.
    pub families: Vec<String>,
    pub placements: Vec<Placement>,
    pub sizes: [usize; 2],
    pub seeds: Vec<u64>,
    pub rounds: usize,
    /// The seed whose runs go on for eight rounds more than the larger size, at both sizes.
    pub long_seed: Option<u64>,
    pub max_work_per_channel: u64,
    /// A round of the larger size whose frames are printed, each with the work done so far.
    pub shown_round: Option<usize>,
    /// The bytes that the process has on its heap, or 0 if it does not count them.
    pub heap_bytes: fn() -> u64,
}

impl Plan {
    /// One that takes seconds without optimisation.
    pub fn small() -> Plan {
        Plan {
            families: Vec::new(),
            placements: Placement::ALL.into(),
            sizes: [16, 64],
            seeds: (0..4).collect(),
            rounds: 4,
            long_seed: None,
            max_work_per_channel: MAX_WORK_PER_CHANNEL,
            shown_round: None,
            heap_bytes: || 0,
        }
    }

    /// Applies `REOWOLF_SCALE`, such as `family=racks,mesh placement=hub sizes=8,128 seeds=0,3`.
    pub fn with_environment(mut self) -> Plan {
        for setting in std::env::var("REOWOLF_SCALE").unwrap_or_default().split_whitespace() {
            let (key, values) = setting.split_once('=').unwrap_or(("family", setting));
            let values = || values.split(',');
            let numbers = || values().map(|it| it.parse::<usize>().expect("a number"));
            match key {
                "family" => self.families = values().map(str::to_owned).collect(),
                "placement" => self.placements = values().map(Placement::named).collect(),
                "sizes" => self.sizes = Vec::from_iter(numbers()).try_into().expect("two sizes"),
                "seeds" => self.seeds = numbers().map(|seed| seed as u64).collect(),
                "rounds" => (self.rounds, self.long_seed) = (numbers().sum(), None),
                "bound" => self.max_work_per_channel = numbers().sum::<usize>() as u64,
                "show" => self.shown_round = Some(numbers().sum()),
                _ => panic!("`{key}` is no setting: docs/performance.md lists them"),
            }
        }
        assert!(self.cells().next().is_some(), "REOWOLF_SCALE selects no family");
        self
    }

    pub fn cells(&self) -> impl Iterator<Item = (&'static Family, Placement)> {
        let is_chosen = |family: &&Family| {
            self.families.is_empty() || self.families.iter().any(|part| family.name.contains(part))
        };
        let families = FAMILIES.iter().filter(is_chosen);
        families.flat_map(|family| self.placements.iter().map(move |&it| (family, it)))
    }

    pub fn measure(&self, family: &Family, placement: Placement) -> Row {
        let dearest = |size: usize| {
            self.seeds.iter().try_fold(Cost::default(), |dearest, &seed| {
                Ok(dearest.max(run::run(self, family, size, placement, seed)?))
            })
        };
        let costs = dearest(self.sizes[0]).and_then(|small| Ok([small, dearest(self.sizes[1])?]));
        let max_growth = Order::of(family.name, placement).max_growth(self.sizes);
        Row { family: family.name, placement, max_growth, costs }
    }

    /// Prints the table, and tells whether all of it is within the bound.
    pub fn print(&self) -> bool {
        println!("{HEADING}");
        let rows = self.cells().map(|(family, placement)| self.measure(family, placement));
        let failed =
            rows.inspect(|row| println!("{row}")).filter(|row| !row.is_in_bounds()).count();
        println!("\n{failed} of {} cells fail", self.cells().count());
        failed == 0
    }
}

/// One cell: the dearest round at each of the two sizes.
pub struct Row {
    family: &'static str,
    placement: Placement,
    max_growth: f64,
    costs: Result<[Cost; 2], Stopped>,
}

/// By how much a figure grows for sixteen times as many channels.
fn growth([small, large]: &[Cost; 2], figure: impl Fn(&Cost) -> u64) -> f64 {
    let per_channel = |cost: &Cost| figure(cost) as f64 / cost.channels as f64;
    16.0 * per_channel(large) / per_channel(small)
}

impl Row {
    pub fn is_in_bounds(&self) -> bool {
        self.costs.as_ref().is_ok_and(|costs| growth(costs, Cost::total) <= self.max_growth)
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "| {} | {} | ", self.family, self.placement.name())?;
        let costs @ [small, large] = match &self.costs {
            Ok(costs) => costs,
            Err(Stopped { size, seed, round, why }) => {
                return write!(f, "| | FAILS | {why}, at size {size} | {seed}, {round} | | | | |");
            }
        };
        let both = |figure: fn(&Cost) -> u64| format!("{}, {}", figure(small), figure(large));
        write!(
            f,
            "{} | {} | {:.1}{} | {} | {}, {} | {} | {:.0} |",
            both(|cost| cost.channels),
            both(Cost::total),
            growth(costs, Cost::total),
            if self.is_in_bounds() { "" } else { " FAILS" },
            large.work.map(|count| count.to_string()).join(", "),
            large.seed,
            large.round,
            both(|cost| cost.longest_us),
            growth(costs, |cost| cost.longest_us),
        )?;
        match large.heap_kib {
            0 => write!(f, " | |"),
            _ => {
                write!(f, " {} | {:.0} |", both(|it| it.heap_kib), growth(costs, |it| it.heap_kib))
            }
        }
    }
}
