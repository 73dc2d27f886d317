//! The public classes of the Java binding and their members, as `javap` prints them.

use std::fs::read_dir;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::support::Process;
use crate::version::Version;

fn files(dir: &Path) -> Vec<PathBuf> {
    read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).collect()
}

pub fn facts(version: Version) -> Vec<String> {
    let dir = TempDir::new().unwrap();
    let mut javac = Command::new("javac");
    javac.args(["--release", "17", "-encoding", "UTF-8", "-d"]).arg(dir.path());
    Process::spawn(javac.args(files(&version.tree().join("java/reowolf")))).succeed();
    let mut javap = Command::new("javap");
    javap.args(["-protected", "-constants"]).args(files(&dir.path().join("reowolf")));
    let listing = Process::spawn(&mut javap).succeed();

    let (mut facts, mut public_class) = (Vec::new(), None);
    for line in listing.lines() {
        if let Some(heading) = line.strip_suffix(" {") {
            let name = heading.split(' ').find(|word| word.starts_with("reowolf."));
            public_class = name.filter(|_| heading.starts_with("public "));
            let Some(name) = public_class else { continue };
            let (class, interfaces) = heading.split_once(" implements ").unwrap_or((heading, ""));
            facts.push(format!("{name}: {class}"));
            let interfaces = interfaces.split_terminator(',').map(str::trim);
            facts.extend(interfaces.map(|interface| format!("{name}: implements {interface}")));
        } else if let (Some(name), Some(member)) = (public_class, line.strip_prefix("  ")) {
            // Neither word matters to a caller.
            let member = member.replace(" synchronized ", " ").replace(" native ", " ");
            facts.push(format!("{name}: {member}"));
        }
    }
    facts.sort();
    facts
}
