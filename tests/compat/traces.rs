//! Traces that the released program wrote can still be read.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::stored;
use crate::support::{Process, ReservedPort};
use crate::version::Version;

pub const FILES: [&str; 3] = ["ada.jsonl", "ben.jsonl", "counterexample.jsonl"];

/// Writes [`FILES`]: two peers' traces, only the first with payloads, and one from the checker.
pub fn write(version: Version, dir: &Path) {
    fs::create_dir_all(dir).unwrap();
    let [ada, ben, counterexample] = FILES.map(|file| dir.join(file).display().to_string());
    let port = ReservedPort::new();
    let peer = |side: &str, name: &str, trace: &str, payloads: bool| {
        let mut command = version.reowolf();
        command.args(["run", "kit/scenes.pdl", "--main", "gate", side]);
        command.arg(format!("{name}={}", port.address()));
        command.arg(format!("--option=trace={trace}"));
        Process::spawn(command.arg(format!("--option=trace_payloads={payloads}")))
    };
    let receiver = peer("--listen", "input", &ben, false);
    let mut sender = peer("--dial", "output", &ada, true);
    sender.write_line("apples\npears");
    sender.succeed();
    assert_eq!(receiver.succeed(), "apples\npears\n");

    let verify =
        ["verify", "kit/scenes.pdl", "--main=gate", "--never=output", "--message-hex=ff00"];
    let found = version.run(&[&verify[..], &["--trace", &counterexample]].concat());
    assert_eq!(found.status.code(), Some(1), "{found:?}");
}

/// The page that `reowolf trace` makes, without a warning.
pub fn page_of(version: Version, files: &[PathBuf]) -> String {
    Process::spawn(version.reowolf().arg("trace").args(files)).succeed()
}

fn assert_readable(dir: &Path) {
    let files = FILES.map(|file| dir.join(file));
    let page = page_of(Version::Current, &files[..2]);
    for message in ["\"apples\"", "\"pears\""] {
        let rows: Vec<_> = page.lines().filter(|line| line.contains(message)).collect();
        assert!(matches!(rows[..], [row] if row.contains("committed")), "{message}: {rows:?}");
    }
    let page = page_of(Version::Current, &files[2..]);
    assert!(page.contains("\"ff00\"") && page.contains("\"never\""), "{page}");
}

#[test]
fn the_stored_ones_are_read() {
    assert_readable(&stored().join("traces"));
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn fresh_ones_are_read() {
    let dir = TempDir::new().unwrap();
    write(Version::Released, dir.path());
    assert_readable(dir.path());
}
