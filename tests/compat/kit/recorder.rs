//! Plays each scene among controllers on virtual time, and writes down all that goes in and out.
//! An input's line is the peer, the microsecond and the input. Its outputs follow, indented.

use std::collections::VecDeque;
use std::fs;
use std::path::Path;

use super::player::{Player, to_hex};
use super::scene::{Act, Scene, Use, first_word};

const INPUT_US: u64 = 10;
/// Long enough for a keep-alive.
const IDLE_US: u64 = 3_000_000;
const MAX_INPUTS: usize = 10_000;

pub fn record_all(dir: &Path) {
    let scenes = Scene::all(Use::Recorded);
    fs::create_dir_all(dir).unwrap();
    for scene in &scenes {
        fs::write(dir.join(format!("{}.txt", scene.name)), Recorder::record(scene)).unwrap();
    }
    fs::write(dir.join("other-version.hex"), answer_to_another_version(&scenes[0])).unwrap();
}

/// What a listener says, before it closes, to a dialler that opens with version 2.
fn answer_to_another_version(scene: &Scene) -> String {
    let mut listener = Player::new(scene, scene.channels[0].listener.0);
    listener.play(0, "connect");
    listener.play(0, "accepted link");
    let outputs = listener.play(0, &format!("read link {}", to_hex(b"REOW\x02")));
    assert_eq!(outputs[1..], ["close link"]);
    format!("{}\n", outputs[0].strip_prefix("send link ").unwrap())
}

struct Recorder<'a> {
    scene: &'a Scene,
    /// `None` for a peer that has died.
    players: Vec<Option<Player<'a>>>,
    now_us: u64,
    inputs: VecDeque<(usize, String)>,
    /// What each application has been told, and no step has looked at yet.
    results: Vec<VecDeque<String>>,
    lines: Vec<String>,
}

impl Recorder<'_> {
    fn record(scene: &Scene) -> String {
        let places = 0..scene.peers.len();
        let mut recorder = Recorder {
            scene,
            players: places.clone().map(|place| Some(Player::new(scene, place))).collect(),
            now_us: 0,
            inputs: VecDeque::new(),
            results: vec![VecDeque::new(); places.len()],
            lines: Vec::new(),
        };
        let connect = |peer| Act { peer, command: "connect", result: scene.connected(peer) };
        recorder.step(&places.map(connect).collect::<Vec<_>>());
        scene.steps.iter().for_each(|acts| recorder.step(acts));
        recorder.lines.join("\n") + "\n"
    }

    fn step(&mut self, acts: &[Act]) {
        for act in acts {
            match act.command {
                "idle" => self.idle(),
                "die" => self.kill(act.peer),
                command => self.inputs.push_back((act.peer, command.to_owned())),
            }
        }
        self.deliver();
        for act in acts.iter().filter(|act| act.result != "done") {
            while self.results[act.peer].is_empty() {
                self.wake_next();
            }
            let result = self.results[act.peer].pop_front().unwrap();
            assert!(act.expects(&result), "{}: `{}` gave `{result}`", self.scene.name, act.command);
        }
    }

    fn idle(&mut self) {
        let end_us = self.now_us + IDLE_US;
        while self.now_us < end_us {
            self.wake_next();
        }
    }

    fn kill(&mut self, dead: usize) {
        self.players[dead] = None;
        let name = self.scene.peers[dead].name;
        for (place, other) in self.scene.peers.iter().enumerate() {
            self.inputs.push_back((place, format!("closed {name}-{}", other.name)));
            self.inputs.push_back((place, format!("closed {}-{name}", other.name)));
        }
    }

    fn wake_next(&mut self) {
        let players = self.players.iter().zip(0..);
        let deadlines =
            players.filter_map(|(it, place)| Some((it.as_ref()?.deadline_us()?, place)));
        let (at_us, place) = deadlines.min().expect("a peer with something left to do");
        self.now_us = self.now_us.max(at_us);
        self.inputs.push_back((place, "wake".to_owned()));
        self.deliver();
    }

    /// Runs until nothing is on its way.
    fn deliver(&mut self) {
        while let Some((place, input)) = self.inputs.pop_front() {
            assert!(self.lines.len() < MAX_INPUTS, "{} does not end", self.scene.name);
            let Some(player) = &mut self.players[place] else { continue };
            let (verb, rest) = first_word(&input);
            if matches!(verb, "read" | "closed") && !player.has_link(first_word(rest).0) {
                continue;
            }
            self.now_us += INPUT_US;
            self.lines.push(format!("{} {} {input}", self.scene.peers[place].name, self.now_us));
            for output in player.play(self.now_us, &input) {
                self.lines.push(format!("    {output}"));
                self.route(place, &output);
            }
        }
    }

    fn route(&mut self, from: usize, output: &str) {
        let (verb, rest) = first_word(output);
        if verb == "result" {
            return self.results[from].push_back(rest.to_owned());
        }
        let ends = first_word(rest).0.split('-').map(|name| self.scene.place(name));
        let other = ends.into_iter().find(|&end| end != from).unwrap();
        match verb {
            "send" => self.inputs.push_back((other, format!("read {rest}"))),
            "close" => self.inputs.push_back((other, format!("closed {rest}"))),
            _ => self
                .inputs
                .extend([(other, format!("accepted {rest}")), (from, format!("dialled {rest}"))]),
        }
    }
}
