//! Scenes: peers, commands and what must come of them, as text. `README.md` has the format.

mod cast;
mod command;
mod cue;
mod player;
mod recording;

use std::fs;
use std::path::{Path, PathBuf};

pub use cast::{Cast, Link, Open, Port, patience};
pub use command::Command;
pub use cue::{Cue, read};
pub use player::play;
pub use recording::Recording;

fn scenes_in(folder: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rounds").join(folder);
    let mut paths: Vec<_> = fs::read_dir(&folder).unwrap().map(|e| e.unwrap().path()).collect();
    assert!(!paths.is_empty(), "no scenes in {}", folder.display());
    paths.sort();
    paths
}

/// Plays a scene, and tells where it first differs from what happens.
fn difference(path: &Path, expected: &str) -> Option<String> {
    println!("playing {}", path.display());
    let played = play(expected);
    assert!(played.cast.weather.is_none(), "a kept scene may not depend on a seed");
    let same = expected.lines().zip(played.text.lines()).take_while(|(a, b)| a == b).count();
    let rest = |text: &str| text.lines().skip(same).take(12).collect::<Vec<_>>().join("\n");
    (expected != played.text).then(|| {
        let (place, expected, found) = (path.display(), rest(expected), rest(&played.text));
        format!("{place}:{}: expected\n{expected}\nbut found\n{found}\n", same + 1)
    })
}

fn assert_as_written(paths: &[PathBuf]) {
    let check = |path: &PathBuf| difference(path, &fs::read_to_string(path).unwrap());
    let differences: Vec<_> = paths.iter().filter_map(check).collect();
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn scripts_run_as_written() {
    let paths = scenes_in("scripts");
    if std::env::var_os("REOWOLF_REWRITE").is_some() {
        for path in &paths {
            fs::write(path, play(&fs::read_to_string(path).unwrap()).text).unwrap();
        }
    }
    assert_as_written(&paths);
    // A rewrite must not leave a path of the protocol without a script.
    let all: String = paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect();
    let frames = "hello welcome confirm wave echo elected payload elaborate decided failed retry \
        withdraw withdrawn release widen request receipt end propose lineage full refusal: queued credit \
        resume challenge proof received count bye ping why because canvass roll vote seal";
    for frame in frames.split(' ') {
        let is_sent =
            |line: &str| line.contains(" -> ") && line.split_whitespace().nth(3) == Some(frame);
        assert!(all.lines().any(is_sent), "no script shows `{frame}`");
    }
}

#[test]
fn the_example_of_the_readme_runs_as_written() {
    let (_, rest) = include_str!("../README.md").split_once("```text\n").unwrap();
    let (example, _) = rest.split_once("```").unwrap();
    assert_eq!(difference(Path::new("README.md"), example), None);
}

/// These say what is right, so nothing rewrites them.
#[test]
fn regressions_end_as_written() {
    assert_as_written(&scenes_in("regressions"));
}

/// Nor these.
#[test]
fn reasons_are_as_written() {
    assert_as_written(&scenes_in("reasons"));
}

#[test]
#[ignore = "a tool: prints what happens in the file that REOWOLF_SCENE names"]
fn show() {
    let path = std::env::var("REOWOLF_SCENE").expect("REOWOLF_SCENE names a file");
    print!("{}", play(&fs::read_to_string(path).unwrap()).text);
}
