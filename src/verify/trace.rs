//! A counterexample in the format of the `trace` option, for `reowolf trace` to show.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use super::{Counterexample, Finding, Names, Round};
use crate::vm::{ChannelId, Network};

const VERSION: u32 = 1;
/// No connector ran, so these identify none.
const NO_ID: &str = "0000000000000000";

/// The JSON Lines for a counterexample. After the main ports come the inner channels that fire.
pub fn trace(network: &Network, main: &str, example: &Counterexample, reason: &str) -> String {
    let names = Names::of(network).channels;
    let rounds = example.rounds.iter().chain(&example.attempt);
    let mut channels: BTreeSet<_> =
        rounds.flat_map(|it| &it.firings).map(|it| it.channel).collect();
    channels.extend(network.ports.iter().map(|main| main.port.channel()));
    let port = |channel: ChannelId| {
        let main = network.ports.get(channel.0 as usize);
        json!({
            "name": names[channel],
            "direction": if main.is_some_and(|main| main.port.is_in()) { "in" } else { "out" },
            "binding": if main.is_some() { "native" } else { "internal" },
            "channel": null,
        })
    };
    let ports: Vec<_> = channels.into_iter().map(port).collect();
    let header = json!({
        "reowolf_trace": VERSION, "connector": NO_ID, "peer": NO_ID, "main": main, "ports": ports,
    });
    let committed = example.rounds.iter().enumerate().map(|(number, round)| {
        json!({ "round": number, "result": "committed", "ports": messages(round, &names) })
    });
    let result = match example.finding {
        Finding::NoRound(_) => "no_solution",
        Finding::Deadlock => "deadlock",
        Finding::Fault(..) | Finding::Breakdown(..) => "fault",
        Finding::Never(_) => "never",
    };
    let mut last = json!({ "round": example.rounds.len(), "result": result, "reason": reason });
    if let Some(attempt) = &example.attempt {
        last["ports"] = messages(attempt, &names).into();
    }
    std::iter::once(header).chain(committed).chain([last]).map(|line| format!("{line}\n")).collect()
}

fn messages(round: &Round, names: &[String]) -> Map<String, Value> {
    let entries = round.firings.iter().map(|firing| {
        let (name, bytes) = (names[firing.channel.0 as usize].clone(), &firing.message);
        let (key, contents): (_, String) = match std::str::from_utf8(bytes) {
            Ok(text) => ("text", text.to_owned()),
            Err(_) => ("hex", bytes.iter().map(|byte| format!("{byte:02x}")).collect()),
        };
        (name, json!({ "length": bytes.len(), key: contents }))
    });
    entries.collect()
}
