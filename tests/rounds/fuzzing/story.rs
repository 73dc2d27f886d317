//! Scenes as the fuzzers play them: a step at a time, and whatever has gone wrong before.

use std::fs;
use std::path::Path;
use std::time::Duration;

use reowolf::internals::controller::{Binding, Event, FailureKind, PartnerId};

use super::crowds;
use crate::scene::{Cast, Command, Cue, read};
use crate::sim::cutting::Told;
use crate::sim::{Sim, Spec};

/// Enough for any scene, and little enough that damage cannot start a long search.
const MAX_BRANCHES: u64 = 2000;
/// A dialler whose stream has broken is back within this.
const REDIAL_US: u64 = 11_000;

/// How the links of a scene behave.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Links {
    AsWritten,
    /// They are all resumable, and one breaks half way through.
    Resumed,
}

enum Beat {
    Cue(Cue),
    /// The latest connection breaks.
    Break,
}

/// A scene, after which its peers make their last offers once more, and leave.
pub struct Story {
    pub name: String,
    text: String,
    links: Links,
    cast: Cast,
    beats: Vec<Beat>,
}

/// Every kept scene under `rounds`, which is the folder of these tests, and some longer ones.
pub fn stories(rounds: &Path) -> Vec<Story> {
    let files = ["scripts", "regressions"].map(|folder| fs::read_dir(rounds.join(folder)).unwrap());
    let mut paths: Vec<_> = files.into_iter().flatten().map(|file| file.unwrap().path()).collect();
    paths.sort();
    let kept = paths.iter().map(|path| {
        (path.file_name().unwrap().display().to_string(), fs::read_to_string(path).unwrap())
    });
    let both = |(name, text): (String, String)| {
        [Links::AsWritten, Links::Resumed].map(|links| Story::new(&name, &text, links))
    };
    kept.chain(crowds::scenes()).flat_map(both).collect()
}

impl Story {
    fn new(name: &str, text: &str, links: Links) -> Story {
        let (cast, mut cues) = read(text);
        let peers = 0..cast.specs().len();
        let last_offer = |peer| {
            let is_own =
                |cue: &&Cue| matches!(cue, Cue::Do(Command::Offer { peer: it, .. }) if *it == peer);
            cues.iter().rfind(is_own).cloned()
        };
        let encore: Vec<_> = peers.clone().filter_map(last_offer).collect();
        cues.extend(encore.into_iter().chain([Cue::Deliver]));
        cues.extend(peers.rev().flat_map(|peer| [Cue::Do(Command::Leave(peer)), Cue::Deliver]));
        let is_offer = |cue: &Cue| matches!(cue, Cue::Do(Command::Offer { .. }));
        let offers: Vec<_> = (0..cues.len()).filter(|&index| is_offer(&cues[index])).collect();
        let middle = offers.get(offers.len() / 3).map_or(cues.len() / 2, |index| index + 1);
        let mut beats: Vec<_> = cues.into_iter().map(Beat::Cue).collect();
        if links == Links::Resumed {
            beats.splice(middle..middle, [Beat::Break, Beat::Cue(Cue::Wait(REDIAL_US))]);
        }
        Story { name: format!("{name} ({links:?})"), text: text.to_owned(), links, cast, beats }
    }

    pub fn begin(&self) -> Performance<'_> {
        self.begin_with(&self.cast)
    }

    /// The same, but the peers share no memory with the story.
    #[cfg_attr(test, expect(dead_code, reason = "only the fuzz target needs it"))]
    pub fn begin_afresh(&self) -> Performance<'_> {
        self.begin_with(&read(&self.text).0)
    }

    fn begin_with(&self, cast: &Cast) -> Performance<'_> {
        let mut specs = cast.specs();
        for Spec { config, .. } in &mut specs {
            config.max_branches = MAX_BRANCHES;
            if self.links == Links::Resumed {
                (config.resume, config.record) = (Duration::from_secs(1), false);
            }
        }
        let application = |spec: &Spec| {
            let is_served = |it: &_| matches!(it, Binding::Native | Binding::OpenPassive { .. });
            let only_serves = spec.bindings.iter().all(is_served);
            Application { state: State::Idle, only_serves }
        };
        let applications = specs.iter().map(application).collect();
        Performance {
            sim: cast.simulate_with(specs),
            applications,
            beats: &self.beats,
            until_us: None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle,
    InSync,
    Left,
}

struct Application {
    state: State,
    /// Every link that it has is to a seat of its own, so no other peer can end it.
    only_serves: bool,
}

/// A story that is being played.
pub struct Performance<'a> {
    pub sim: Sim,
    applications: Vec<Application>,
    /// Those that are left.
    beats: &'a [Beat],
    /// The end of the wait that is under way.
    until_us: Option<u64>,
}

impl Performance<'_> {
    /// Does one thing. `false` once the story is over.
    pub fn step(&mut self) -> bool {
        let Some((beat, rest)) = self.beats.split_first() else { return false };
        let sim = &mut self.sim;
        let goes_on = match *beat {
            Beat::Cue(Cue::Deliver) => !sim.is_quiet() && sim.step(u64::MAX),
            Beat::Cue(Cue::Await) => sim.step(u64::MAX) && sim.events.is_empty(),
            Beat::Cue(Cue::Wait(us)) => sim.step(*self.until_us.get_or_insert(sim.now_us + us)),
            Beat::Cue(Cue::DeliverBetween(from, to)) => {
                sim.deliver(from, to);
                false
            }
            Beat::Cue(Cue::Do(ref command)) => {
                self.attempt(command);
                false
            }
            Beat::Break => {
                sim.break_connection(0, Told::Both);
                false
            }
        };
        if !goes_on {
            (self.beats, self.until_us) = (rest, None);
        }
        self.listen();
        true
    }

    /// Does it, unless no driver would as things stand.
    pub fn attempt(&mut self, command: &Command) {
        let (Command::Start(peer)
        | Command::Offer { peer, .. }
        | Command::Burst((peer, _), _)
        | Command::Withdraw(peer)
        | Command::Leave(peer)
        | Command::Drop((peer, _))) = *command
        else {
            return command.apply(&mut self.sim);
        };
        self.assert_serves(peer);
        let (state, driven) = (&mut self.applications[peer].state, &self.sim.peers[peer]);
        let is_connected = driven.controller.identity().is_some();
        *state = match (command, *state) {
            _ if !driven.is_running => return,
            (_, State::Left) => return,
            (Command::Leave(_), _) => State::Left,
            (Command::Offer { .. }, State::Idle) if is_connected => State::InSync,
            (Command::Burst(..), State::Idle) if is_connected => State::Idle,
            (Command::Withdraw(_), State::InSync) => State::InSync,
            (Command::Start(_), State::Idle) if !is_connected => State::Idle,
            (&Command::Drop((_, port)), _) => {
                return self.sim.call(peer, |controller, _| {
                    let _ = controller.drop_partner(PartnerId(controller.partner(port)));
                });
            }
            _ => return,
        };
        command.apply(&mut self.sim);
    }

    fn listen(&mut self) {
        while let Some((peer, event)) = self.sim.events.pop_front() {
            let state = &mut self.applications[peer].state;
            if matches!(event, Event::Outcome(_)) && *state == State::InSync {
                *state = State::Idle;
            }
        }
    }

    fn assert_serves(&self, peer: usize) {
        let Application { state, only_serves } = self.applications[peer];
        let why = self.sim.peers[peer].controller.why_over();
        let is_unharmed = why.is_none() || !only_serves || state == State::Left;
        assert!(is_unharmed, "a client has ended its server: {why:?}");
    }

    /// How many peers are over, but not because one has left. Panics if a client has ended a server.
    pub fn casualties(&self) -> usize {
        (0..self.applications.len()).for_each(|peer| self.assert_serves(peer));
        let ends = self.sim.peers.iter().filter_map(|peer| peer.controller.why_over());
        ends.filter(|failure| failure.kind != FailureKind::Closed).count()
    }
}
