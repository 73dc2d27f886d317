//! Old and new peers, as processes, play the scenes. Each part is played once by the only old peer
//! and once by the only new one, over each medium.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::kit::scene::{Act, Scene, Use};
use crate::support::{Medium, Process};
use crate::traces::page_of;
use crate::version::Version;

fn casts(count: usize) -> BTreeSet<Vec<Version>> {
    let cast = |odd_place, odd, rest| {
        (0..count).map(|place| if place == odd_place { odd } else { rest }).collect()
    };
    let (old, new) = (Version::Released, Version::Current);
    (0..count).flat_map(|place| [cast(place, old, new), cast(place, new, old)]).collect()
}

fn ask(peer: &mut Process, command: &str) -> String {
    peer.write_line(command);
    peer.read_line()
}

/// `options` are for the current peers.
fn start(
    scene: &Scene,
    cast: &[Version],
    medium: Medium,
    options: &[&str],
    traces: Option<&Path>,
) -> Vec<Process> {
    let peers = scene.peers.iter().zip(cast).map(|(part, version)| {
        let mut command = Command::new(version.kit());
        command.args(["peer", part.main]).args(part.is_preemptive.then_some("mode=preemptive"));
        command.args(medium.options().iter().map(|(name, value)| format!("{name}={value}")));
        command.args(if *version == Version::Current { options } else { &[] });
        if let Some(dir) = traces {
            command.arg(format!("trace={}/{}.jsonl", dir.display(), part.name));
            command.arg("trace_payloads=true");
        }
        Process::spawn(&mut command)
    });
    let mut peers: Vec<_> = peers.collect();
    let mut addresses: Vec<_> = cast.iter().map(|_| medium.fresh_address()).collect();
    for channel in &scene.channels {
        let (listener, port) = &channel.listener;
        let listen = format!("listen {port} {}/{}", addresses[*listener], channel.label);
        let address = ask(&mut peers[*listener], &listen);
        addresses[*listener] = address.rsplit_once('/').expect(&address).0.to_owned();
        let (dialler, port) = &channel.dialler;
        assert_eq!(ask(&mut peers[*dialler], &format!("dial {port} {address}")), "done");
    }
    peers
}

fn play(scene: &Scene, cast: &[Version], medium: Medium, options: &[&str], traces: Option<&Path>) {
    println!("{} over {medium}: {cast:?}", scene.name);
    let mut peers = start(scene, cast, medium, options, traces);
    // Each peer says whether its own controller is the root of the tree.
    let connect = |peer| Act { peer, command: "connect", result: scene.connected(peer) };
    let connecting: Vec<_> = (0..cast.len()).map(connect).collect();
    for acts in [&connecting].into_iter().chain(&scene.steps) {
        acts.iter().for_each(|act| peers[act.peer].write_line(act.command));
        for act in acts {
            let (name, result) = (scene.peers[act.peer].name, peers[act.peer].read_line());
            assert!(act.expects(&result), "{name} {} => {result}, not {}", act.command, act.result);
        }
    }
    peers.into_iter().for_each(|peer| assert_eq!(peer.succeed(), ""));
}

fn play_all(medium: Medium, options: &[&str]) {
    for scene in Scene::all(Use::Live) {
        casts(scene.peers.len()).iter().for_each(|cast| play(&scene, cast, medium, options, None));
    }
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn over_tcp() {
    play_all(Medium::Tcp, &[]);
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn over_tls() {
    play_all(Medium::Tls, &[]);
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn over_shared_memory() {
    play_all(Medium::Shm, &[]);
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn beside_peers_that_share() {
    play_all(Medium::Tcp, &["share=describe"]);
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn their_traces_line_up_in_either_program() {
    let scene = Scene::all(Use::Live).into_iter().find(|scene| scene.name == "line").unwrap();
    for cast in casts(scene.peers.len()) {
        let dir = TempDir::new().unwrap();
        play(&scene, &cast, Medium::Tcp, &[], Some(dir.path()));
        let file = |name| dir.path().join(format!("{name}.jsonl"));
        let files: Vec<_> = scene.peers.iter().map(|part| file(part.name)).collect();
        for reader in [Version::Released, Version::Current] {
            // One row, with the message at both native ports and on the four links.
            let page = page_of(reader, &files);
            let counts = page.lines().map(|line| line.matches("\"hello\"").count());
            assert_eq!(counts.filter(|&count| count > 0).collect::<Vec<_>>(), [6], "{reader:?}");
        }
    }
}
