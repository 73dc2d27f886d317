//! The worked examples beyond what their page shows.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{CProgram, Process, root};

#[test]
fn a_ring_of_any_size_elects_its_greatest_name() {
    let election = CProgram::build("examples-c/election.c");
    for names in [&["b", "a"][..], &["z", "zo", "a", "zoë", "zoe", "m", "n", "Z"]] {
        let leader = names.iter().max().unwrap();
        let output = election.run(names);
        assert_eq!(output.lines().count(), names.len(), "{output}");
        for name in names {
            assert!(output.lines().any(|it| it == format!("{name} follows {leader}")), "{output}");
        }
    }
}

#[test]
fn matches_are_mutual_and_leave_no_willing_pair_alone() {
    let matching = CProgram::build("examples-c/matching.c");
    let names = &b"ABCDEFGHIJ"[..];
    for seed in 0..4 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut wish = |&name: &u8| {
            let liked = names.iter().filter(|&&other| other != name && random.bool());
            format!("{}:{}", name as char, liked.map(|&it| it as char).collect::<String>())
        };
        let wishes: Vec<String> = names.iter().map(&mut wish).collect();
        let output = matching.run(&wishes.iter().map(String::as_str).collect::<Vec<_>>());
        let wants = |one: &str, other: &str| {
            wishes.iter().any(|wish| wish.starts_with(one) && wish[2..].contains(other))
        };
        let alone: Vec<_> = output.lines().filter_map(|it| it.strip_suffix(" is alone")).collect();
        let pairs: Vec<_> = output.lines().filter_map(|it| it.split_once(" is with ")).collect();
        let is_right = alone.len() + pairs.len() == names.len()
            && pairs.iter().all(|&(a, b)| wants(a, b) && pairs.contains(&(b, a)))
            && alone.iter().all(|a| alone.iter().all(|b| !(wants(a, b) && wants(b, a))));
        assert!(is_right, "seed {seed}: {wishes:?}\n{output}");
    }
}

#[test]
fn the_chat_has_one_order_which_keeps_each_speakers_own() {
    let output = CProgram::build("examples-c/chat.c").run(&[]);
    let heard: Vec<_> = output.lines().map(|line| line.split_once(" heard: ").unwrap().1).collect();
    assert_eq!(heard, [heard[0]; 3]);
    for name in ["ada", "ben", "cas"] {
        let own: Vec<_> = heard[0].split(' ').filter_map(|it| it.strip_prefix(name)).collect();
        assert_eq!(own, ["1", "2", "3"], "{output}");
    }
}

/// A proof is worth something only if its observer would have spoken up.
#[test]
fn each_observer_catches_a_broken_protocol() {
    let cases: [(&str, &str, &str, &[&str]); 5] = [
        ("firewall", r#"== "..""#, r#"== "//""#, &["checked", "alarm", "GET /public/../a"]),
        (
            "election",
            "later(best, get(previous[hop]))",
            "get(previous[hop])",
            &["checked(names=3)", "alarm", "a", "b"],
        ),
        (
            "matching",
            "&& wants(other, one)",
            "",
            &["checked(wishes=2, alarms=2)", "alarms", "A:B", "B:C"],
        ),
        (
            "chat",
            "new reonode(said, backlog > 0 ? queues : heard);",
            "new sync(said[0], queues[0]); new sync(said[1], queues[1]);",
            &["checked(said=2)", "alarm", "a", "b"],
        ),
        (
            "transfer",
            "Yes -> skip;",
            "Yes -> outcome = Notice.Declined{bank: Bank.NORTH, reason: \"\"};",
            &["checked(votes=2)", "alarm"],
        ),
    ];
    let dir = TempDir::new().unwrap();
    for (name, right, wrong, args) in cases {
        let source = fs::read_to_string(root().join(format!("pdl/{name}.pdl"))).unwrap();
        assert!(source.contains(right), "{name} no longer holds `{right}`");
        let path = dir.path().join("broken.pdl");
        fs::write(&path, source.replace(right, wrong)).unwrap();
        let mut verify = Command::new(env!("CARGO_BIN_EXE_reowolf"));
        verify.arg("verify").arg(path).args(["--main", args[0], "--never", args[1]]);
        verify.args(args[2..].iter().flat_map(|message| ["--message", message]));
        let ended = Process::spawn(&mut verify).finish();
        assert!(ended.stdout.starts_with("never: port `alarm"), "{name}: {ended:?}");
    }
}
