//! Plays the text of a scene, and writes under each command what came of it.

use reowolf::internals::controller::{Event, Failure};

use super::command::quote;
use super::cue::{Cue, INDENT, paragraphs, words};
use super::{Cast, Command};
use crate::sim::Sim;
use crate::sim::wiretap::Wiretap;

/// Actions of the simulator in one command, beyond which the peers will never be done.
const MAX_STEPS: usize = 100_000;

/// A scene that has been played.
pub struct Played {
    /// Its text, with what happened in place of what was expected.
    pub text: String,
    pub cast: Cast,
    pub sim: Sim,
}

/// How much is written down.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    /// What applications and plain sockets get, with only the kind of a failure.
    Outcomes,
    /// Also the text of a failure.
    Reasons,
    /// Also every frame, as it is written.
    Frames,
}

struct Player {
    cast: Cast,
    sim: Sim,
    wiretap: Wiretap,
    detail: Detail,
    /// By peer: the ports that each batch of its last offer gets on.
    gets: Vec<Vec<Vec<usize>>>,
    text: String,
}

pub fn play(scene: &str) -> Played {
    let (mut cast, mut text) = (Cast::default(), String::new());
    let mut paragraphs = paragraphs(scene).into_iter().peekable();
    while let Some((line, body)) =
        paragraphs.next_if(|(line, body)| words(line).is_empty() || cast.parse(&words(line), body))
    {
        text.extend([line, "\n"]);
        body.lines().for_each(|line| text.extend([INDENT, line, "\n"]));
    }
    let mut sim = cast.simulate();
    sim.written = Some(Vec::new());
    let (wiretap, gets) = (Wiretap::default(), vec![Vec::new(); sim.peers.len()]);
    let mut player = Player { cast, sim, wiretap, detail: Detail::Outcomes, gets, text };
    for (line, _) in paragraphs {
        player.text.extend([line, "\n"]);
        player.perform(&words(line));
        player.write_down();
    }
    Played { text: player.text, cast: player.cast, sim: player.sim }
}

impl Player {
    fn perform(&mut self, words: &[&str]) {
        match *words {
            ["show", "frames"] => self.detail = Detail::Frames,
            ["show", "reasons"] => self.detail = Detail::Reasons,
            ["show", "outcomes"] => self.detail = Detail::Outcomes,
            _ => Cue::parse(&self.cast, words).into_iter().for_each(|cue| self.follow(cue)),
        }
    }

    fn follow(&mut self, cue: Cue) {
        match cue {
            Cue::Deliver => self.run_while(|sim| !sim.is_quiet() && sim.step(u64::MAX)),
            Cue::DeliverBetween(from, to) => {
                let has_any = self.sim.deliver(from, to);
                let (from, to) = (self.cast.name(from), self.cast.name(to));
                assert!(has_any, "{}nothing is on its way from {from} to {to}", self.text);
            }
            Cue::Wait(us) => {
                let end_us = self.sim.now_us + us;
                self.run_while(|sim| sim.step(end_us));
            }
            Cue::Await => self.run_while(|sim| sim.step(u64::MAX) && sim.events.is_empty()),
            Cue::Do(command) => {
                if let Command::Offer { peer, batches, .. } = &command {
                    let gets = batches.iter().map(|batch| {
                        batch.iter().filter(|(_, put)| put.is_none()).map(|each| each.0).collect()
                    });
                    self.gets[*peer] = gets.collect();
                }
                if let Command::Burst((peer, _), _) = command {
                    self.gets[peer] = vec![Vec::new()];
                }
                command.apply(&mut self.sim);
            }
        }
    }

    fn run_while(&mut self, mut step: impl FnMut(&mut Sim) -> bool) {
        for _ in 0..MAX_STEPS {
            if !step(&mut self.sim) {
                return;
            }
            self.write_down();
        }
        panic!("{}this command never ends", self.text);
    }

    fn write_down(&mut self) {
        for written in self.sim.written.replace(Vec::new()).unwrap_or_default() {
            let (from, to) = (self.cast.name(written.from), self.cast.name(written.to));
            for frame in self.wiretap.frames(&written) {
                if self.detail == Detail::Frames {
                    self.text += &format!("{INDENT}{from} -> {to}: {frame}\n");
                }
            }
        }
        while let Some((peer, event)) = self.sim.events.pop_front() {
            if let Some(news) = self.describe(peer, event) {
                self.text += &format!("{INDENT}{} {news}\n", self.cast.name(peer));
            }
        }
    }

    fn describe(&self, peer: usize, event: Event) -> Option<String> {
        let name = |port| self.cast.port_name((peer, port));
        let failed = |Failure { kind, text }| match self.detail {
            Detail::Outcomes => format!("{kind:?}"),
            Detail::Reasons | Detail::Frames => format!("{kind:?}: {text}"),
        };
        Some(match event {
            Event::Joined(presence) => format!("has partner {}", presence.partner.0),
            Event::Left(presence) => format!("has lost partner {}", presence.partner.0),
            Event::Connected if self.sim.peers[peer].controller.decides() => {
                "is connected, and decides".to_owned()
            }
            Event::Connected => "is connected".to_owned(),
            Event::ConnectFailed(failure) => format!("cannot connect: {}", failed(failure)),
            Event::Outcome(Ok(batch)) => {
                let got = |&port: &usize| {
                    let message = self.sim.gotten(peer, port).expect("a message for each get");
                    format!(", gets {} on {}", quote(message), name(port))
                };
                let gotten: String = self.gets[peer][batch].iter().map(got).collect();
                format!("commits batch {batch}{gotten}")
            }
            Event::Outcome(Err(failure)) => format!("fails with {}", failed(failure)),
            Event::RawTaken(port) => format!("takes the frame of {}", name(port)),
            Event::RawPut(port, message) => format!("writes {} to {}", quote(&message), name(port)),
            Event::Deviation { port, line, .. } => {
                format!("drops the frame of {}, which line {line} refuses", name(port))
            }
            Event::Record(_)
            | Event::Dial(_)
            | Event::Aim(..)
            | Event::GiveUp(_)
            | Event::Close(_) => return None,
        })
    }
}
