//! Gives the current controller what each released peer was given, and requires the same bytes and
//! the same results in return.

use std::fs::read_to_string;

use crate::kit::player::{Player, to_hex};
use crate::kit::scene::{Scene, Use, first_word};
use crate::stored;

fn recording(name: &str) -> String {
    read_to_string(stored().join("wire").join(name)).expect(name)
}

/// A dialler that opens with another version gets the released listener's answer, and must dial
/// again. Gives what it opens with in the end.
fn open_in_version_1(player: &mut Player, now_us: u64, link: &str) -> Vec<String> {
    let opening = player.play(now_us, &format!("dialled {link}"));
    let version_1 = format!("send {link} {}", to_hex(b"REOW\x01"));
    if opening.first().is_none_or(|send| send.starts_with(&version_1)) {
        return opening;
    }
    let answer = recording("other-version.hex");
    let outputs = player.play(now_us, &format!("read {link} {}", answer.trim_end()));
    assert_eq!(outputs, [format!("close {link}"), format!("dial {link}")], "it must dial again");
    player.play(now_us, &format!("dialled {link}"))
}

fn replay(scene: &Scene) {
    let text = recording(&format!("{}.txt", scene.name));
    let mut players: Vec<_> = (0..scene.peers.len()).map(|it| Player::new(scene, it)).collect();
    let (mut lines, mut results) = (text.lines().zip(1..).peekable(), 0);
    while let Some((line, number)) = lines.next() {
        let outputs = std::iter::from_fn(|| lines.next_if(|(line, _)| line.starts_with(' ')));
        let recorded: Vec<_> = outputs.map(|(line, _)| line.trim_start()).collect();
        let (peer, rest) = first_word(line);
        let (now_us, input) = first_word(rest);
        let (player, now_us) = (&mut players[scene.place(peer)], now_us.parse().unwrap());
        let at = format!("tests/compat/released/wire/{}.txt:{number}", scene.name);
        if input == "wake" && !recorded.is_empty() {
            let is_due = player.deadline_us().is_some_and(|at_us| at_us <= now_us);
            assert!(is_due, "{at}: {peer} has not asked to be woken by now");
        }
        let outputs = match input.strip_prefix("dialled ") {
            Some(link) => open_in_version_1(player, now_us, link),
            None => player.play(now_us, input),
        };
        assert_eq!(outputs, recorded, "{at}: {peer} (left) differs from the release (right)");
        results += outputs.iter().filter(|output| output.starts_with("result ")).count();
    }
    let awaited = scene.steps.iter().flatten().filter(|act| act.result != "done").count();
    assert_eq!(results, scene.peers.len() + awaited, "{} needs `make record-compat`", scene.name);
}

#[test]
fn every_peer_of_every_recorded_conversation_says_what_the_release_said() {
    Scene::all(Use::Recorded).iter().for_each(replay);
}
