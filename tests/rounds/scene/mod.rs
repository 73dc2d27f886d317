//! Scenes: peers, commands and what must come of them, as text. `README.md` has the format.

mod cast;
mod command;
mod player;
mod recording;

use std::fs;
use std::path::{Path, PathBuf};

pub use cast::{Cast, Link, Port};
pub use command::Command;
pub use player::play;
pub use recording::Recording;

fn scenes_in(folder: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rounds").join(folder);
    let mut paths: Vec<_> = fs::read_dir(&folder).unwrap().map(|e| e.unwrap().path()).collect();
    assert!(!paths.is_empty(), "no scenes in {}", folder.display());
    paths.sort();
    paths
}

/// Plays a file, and tells where it first differs from what happens.
fn difference(path: &Path) -> Option<String> {
    println!("playing {}", path.display());
    let expected = fs::read_to_string(path).unwrap();
    let played = play(&expected);
    assert!(played.cast.weather.is_none(), "a kept scene may not depend on a seed");
    let same = expected.lines().zip(played.text.lines()).take_while(|(a, b)| a == b).count();
    let rest = |text: &str| text.lines().skip(same).take(12).collect::<Vec<_>>().join("\n");
    (expected != played.text).then(|| {
        let (place, expected, found) = (path.display(), rest(&expected), rest(&played.text));
        format!("{place}:{}: expected\n{expected}\nbut found\n{found}\n", same + 1)
    })
}

fn assert_as_written(paths: &[PathBuf]) {
    let differences: Vec<_> = paths.iter().filter_map(|path| difference(path)).collect();
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

/// These say what is right, so nothing rewrites them.
#[test]
fn regressions_end_as_written() {
    assert_as_written(&scenes_in("regressions"));
}

#[test]
#[ignore = "a tool: prints what happens in the file that REOWOLF_SCENE names"]
fn show() {
    let path = std::env::var("REOWOLF_SCENE").expect("REOWOLF_SCENE names a file");
    print!("{}", play(&fs::read_to_string(path).unwrap()).text);
}
