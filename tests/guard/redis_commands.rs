//! Holds the list in `pdl/redis-read-only.pdl` to what servers say of their own commands.

use reowolf::internals::guard::{Rules, Speaker};
use serde_json::Value;

use crate::redis::{PROTOCOL, Redis, cli, request};
use crate::relays::{Talk, rules};

/// Flagged neither `write` nor `admin`, yet they change something, or run a script that may.
const CHANGE: &str = "eval, evalsha, fcall, publish, spublish, function kill, memory purge, \
    script debug, script flush, script kill, script load, himport prepare, himport discard, \
    himport discardall, cf.compact, timeseries.refreshcluster";
/// Flagged `admin`, yet they only read, and show no secret.
const INSPECT: &str = "client list, cluster count-failure-reports, cluster replicas, \
    cluster slaves, latency doctor, latency graph, latency histogram, latency history, \
    latency latest, module list, slowlog get, slowlog len";

/// Whether the server is sent the command as it is, which must be so in both forms or in neither.
fn passes(rules: &Rules, name: &str) -> bool {
    let words: Vec<_> = name.split(' ').chain(["argument"]).collect();
    let [array, inline] = [request(&words), words.join(" ") + "\r\n"].map(|asked| {
        Talk::new(rules).say(Speaker::Client, &asked)[Speaker::Server as usize] == asked
    });
    assert_eq!(array, inline, "{name}");
    array
}

/// Each command is its words in small letters, and its flags.
pub fn assert_follows_flags(commands: Vec<(String, String)>) {
    assert!(commands.len() > 300, "only {} commands", commands.len());
    let rules = rules(PROTOCOL, "main");
    let is_wrong = |(name, flags): &&(String, String)| {
        let has = |flag| flags.split(' ').any(|it| it == flag);
        let is_in = |list: &str| list.split(", ").any(|it| it == name);
        let only_reads = !has("write") && !is_in(CHANGE) && (!has("admin") || is_in(INSPECT));
        passes(&rules, name) != only_reads
    };
    let wrong: Vec<_> = commands.iter().filter(is_wrong).collect();
    assert!(wrong.is_empty(), "judged wrongly: {wrong:?}");
}

/// An entry of `COMMAND` has the name first, the flags third and the subcommands tenth.
fn flatten(entry: &Value) -> Vec<(String, String)> {
    match entry[9].as_array().filter(|subcommands| !subcommands.is_empty()) {
        Some(subcommands) => subcommands.iter().flat_map(flatten).collect(),
        None => {
            let flags = entry[2].as_array().unwrap().iter().map(|flag| flag.as_str().unwrap());
            vec![(entry[0].as_str().unwrap().replace('|', " "), Vec::from_iter(flags).join(" "))]
        }
    }
}

#[test]
fn every_command_that_only_reads_passes_and_no_other() {
    let redis = Redis::start();
    let table: Value = serde_json::from_str(&cli(&redis.port, "--json COMMAND").stdout).unwrap();
    assert_follows_flags(table.as_array().unwrap().iter().flat_map(flatten).collect());
}
