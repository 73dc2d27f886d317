//! `reowolf run --describe`.

use std::fs::{copy, read_to_string};
use std::process::Command;

use tempfile::TempDir;

use crate::program::{Running, reowolf};
use crate::support::root;

const ALARMS: &str = "pdl/sharing/alarms.pdl";

fn describing(main: &str, dir: &TempDir) -> Command {
    let mut command = reowolf();
    command.args(["run", ALARMS, "--main", main, "--describe"]).arg(dir.path().join(main));
    command
}

#[test]
fn every_peer_writes_the_same_file_and_it_runs_as_they_do() {
    let dir = TempDir::new().unwrap();
    let mut receiver =
        Running::start(describing("alarms", &dir).args(["--listen", "input=127.0.0.1:0"]));
    let output = format!("output={}", receiver.address());
    let mut sender = describing("forward", &dir);
    sender.args(["--option", "share=optimize", "--dial", &output]);
    Running::start(&mut sender).fed("calm\n!fire\n").succeed();
    assert_eq!(receiver.succeed(), b"!fire\n");

    let [one, other] = ["alarms", "forward"].map(|it| read_to_string(dir.path().join(it)).unwrap());
    assert!(one == other && one.contains("#peer alarms\n") && one.contains("#peer forward\n"));
    let whole = Running::start(reowolf().arg("run").arg(dir.path().join("alarms")));
    assert_eq!(whole.fed("calm\n!fire\n").succeed(), b"!fire\n");
}

#[test]
fn it_needs_sharing_and_a_file_that_it_may_write() {
    let dir = TempDir::new().unwrap();
    let private = Running::start(describing("forward", &dir).args(["--option", "share=none"]));
    private.complain(2, "--describe needs the option share");

    let run = |source, target| {
        let mut command = reowolf();
        command.current_dir(&dir).args(["run", source, "--main", "forward", "--describe", target]);
        Running::start(&mut command)
    };
    copy(root().join(ALARMS), dir.path().join("own.pdl")).unwrap();
    run("own.pdl", "missing/whole.pdl").complain(1, "missing/whole.pdl");
    run("own.pdl", "./own.pdl").complain(1, "would overwrite own.pdl");
    assert!(!read_to_string(dir.path().join("own.pdl")).unwrap().contains("#peer"));
}
