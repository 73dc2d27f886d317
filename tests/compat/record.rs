//! Makes the files in `released/` from the release, and checks that the stored ones are those.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::Process;
use crate::version::Version;
use crate::{stored, surface, traces};

/// Everything but the traces, which differ from run to run.
fn record(dir: &Path) {
    Process::spawn(Command::new(Version::Released.kit()).arg("record").arg(dir.join("wire")))
        .succeed();
    for (file, facts_of) in surface::ALL {
        fs::write(dir.join(file), facts_of(Version::Released).join("\n") + "\n").unwrap();
    }
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn the_stored_files_are_what_the_release_gives() {
    if std::env::var_os("REOWOLF_RECORD").is_some() {
        record(&stored());
        traces::write(Version::Released, &stored().join("traces"));
    }
    let fresh = TempDir::new().unwrap();
    record(fresh.path());
    let mut diff = Command::new("diff");
    Process::spawn(diff.args(["-r", "-x", "traces"]).arg(stored()).arg(fresh.path())).succeed();
}
