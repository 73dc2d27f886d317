//! What is to run where. Every peer that optimizes works this out by itself, from the same roll, so
//! none has to trust another's reasoning.

use std::fmt::Write;

use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};

use super::build::{AddedPort, build};
use super::copies::Copier;
use super::deployment::Deployment;
use super::joints::Joints;
use super::moves::Mover;
use super::prune::prune;
use super::roll::{Roll, Unfit};
use super::route::{self, Map, Shortcut};
use super::traffic::Traffic;
use super::trial::Trials;
use crate::compiler::compile_together;
use crate::vm::{Analyst, Network};
use crate::wire::one_line;

/// Peers use a scheme only if all have drawn up the same. Raise this with any change to what is done
/// after that: in routing, in building, or in the joints.
const EDITION: u32 = 1;

/// What was decided, and why. Lines that are the same are counted.
#[derive(Debug, Default)]
pub(super) struct Log {
    lines: Vec<(String, usize)>,
    places: FxHashMap<String, usize>,
}

impl Log {
    pub fn add(&mut self, line: String) {
        let place = *self.places.entry(line).or_insert_with_key(|line| {
            self.lines.push((one_line(line), 0));
            self.lines.len() - 1
        });
        self.lines[place].1 += 1;
    }
}

/// All but the ways of the wires, which depend on the direct links that come about.
#[derive(Debug)]
pub struct Scheme {
    all: Deployment,
    joints: Joints,
    map: Map,
    shortcuts: Vec<Shortcut>,
    log: Log,
}

/// One peer's portion of a scheme.
#[derive(Debug)]
pub struct Portion {
    /// What it runs.
    pub network: Network,
    /// The last of that network's main ports.
    pub added: Vec<AddedPort>,
    /// The numbers of the shortcuts that are used, one for each pair of peers.
    pub shortcuts: Vec<u32>,
    /// The whole scheme, in sentences.
    pub log: Vec<String>,
}

impl Scheme {
    /// The members of `roll` have the same limits.
    pub fn draw_up(roll: Roll) -> Result<Scheme, Unfit> {
        let (limits, joints) = (roll[Default::default()].limits, Joints::sources());
        let sources = roll.peers().map(|peer| &roll[peer].description.sources);
        let blame = |diagnostics| roll.blame(diagnostics, &limits);
        let mut compiled = compile_together([&joints].into_iter().chain(sources)).map_err(blame)?;
        let joints = Joints::new(compiled.remove(0)).map_err(blame)?;
        let networks = roll.instantiate(compiled.iter(), &limits)?;

        let program = networks[0].program.clone();
        let (mut analyst, mut log) = (Analyst::new(&program), Log::default());
        let mut traffic = Traffic::new(Trials::new(&program, limits));
        let mut all = Deployment::new(roll, networks, &mut analyst);
        let map = Map::of(&all);
        prune(&mut all, &mut analyst, &joints, &mut log);
        Mover { all: &mut all, map: &map, traffic: &mut traffic, log: &mut log }.run();
        Copier { all: &mut all, joints: &joints, traffic: &mut traffic, log: &mut log }.run();
        let shortcuts = route::shortcuts(&all, &map);
        if all.effort.is_spent() {
            log.add("the side is too large to look at all of it, so the rest stays".to_owned());
        }
        Ok(Scheme { all, joints, map, shortcuts, log })
    }

    /// The direct links to try for, by number.
    pub fn shortcuts(&self) -> &[Shortcut] {
        &self.shortcuts
    }

    /// The same for equal schemes.
    pub fn digest(&self) -> [u8; 16] {
        let mut text = format!("{EDITION} {:?}", self.shortcuts);
        for peer in self.all.roll.peers() {
            let _ = write!(text, " {} {}", self.all.roll[peer].id, self.all.roll[peer].dialled);
        }
        for node in &self.all.nodes {
            let _ = write!(text, " {} {:?} {:?}", node.component.name, node.origin, node.host);
        }
        for wire in &self.all.wires {
            let _ = write!(text, " {:?}", (wire.putter, wire.getter, &wire.hops, wire.standing));
        }
        Sha256::digest(text).first_chunk().copied().unwrap_or_default()
    }

    /// The portion of the member `id`, now that the shortcuts `made` have come about.
    pub fn portion_of(mut self, id: u64, made: &[u32]) -> Option<Portion> {
        let here = self.all.roll.peers().find(|&peer| self.all.roll[peer].id == id)?;
        let made: rustc_hash::FxHashSet<_> = made.iter().collect();
        let numbered = || (0..).zip(&self.shortcuts);
        let used =
            numbered().filter(|(number, it)| made.contains(number) && self.map.add_shortcut(it));
        let shortcuts: Vec<u32> = used.map(|(number, _)| number).collect();
        for (number, shortcut) in numbered() {
            let is_used = shortcuts.binary_search(&number).is_ok();
            route::tell(&self.all, &self.map, shortcut, is_used, &mut self.log);
        }
        route::route(&mut self.all, &self.map, &mut self.log);
        let (network, added) = build(&self.all, &self.joints, here);
        let counted =
            |(line, count)| if count > 1 { format!("{line} ({count} times)") } else { line };
        let log = self.log.lines.into_iter().map(counted).collect();
        Some(Portion { network, added, shortcuts, log })
    }
}
