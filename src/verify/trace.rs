//! A counterexample in the format of the `trace` option, for `reowolf trace` to show.

use std::collections::BTreeSet;
use std::io;

use super::environment::Seat;
use super::messages::channel_shapes;
use super::report::loop_mark;
use super::{Counterexample, Finding, Move, ShownRound};
use crate::Direction;
use crate::connector::{TracePort, TracePresence, TraceRound, TraceWriter};
use crate::vm::{ChannelId, Names, Network};

/// No connector ran, so this identifies none.
const NO_ID: u64 = 0;

/// The JSON Lines for a counterexample. After the main ports come the inner channels that fire.
pub fn trace(
    network: &Network,
    main: &str,
    seats: &[Seat],
    example: &Counterexample,
    reason: &str,
) -> io::Result<Vec<u8>> {
    let (names, shapes) = (Names::of(network).channels, channel_shapes(network));
    let firings = example.rounds.iter().chain(&example.attempt).flat_map(|it| &it.firings);
    let mut channels: BTreeSet<_> = firings.map(|it| it.channel).collect();
    channels.extend(network.ports.iter().map(|main| main.port.channel()));
    let port = |channel: ChannelId| {
        let is_open = seats.iter().any(|seat| seat.contains(&channel));
        let outer = if is_open { "link" } else { "native" };
        let (direction, binding) = match network.ports.get(channel.0 as usize) {
            Some(main) if main.port.is_in() => (Direction::In, outer),
            Some(_) => (Direction::Out, outer),
            None => (Direction::Out, "internal"),
        };
        let (name, shape) = (names[channel].clone(), shapes[channel].clone());
        TracePort { name, direction, binding, channel: None, is_open, shape }
    };
    let mut lines = Vec::new();
    let mut writer = TraceWriter::new(&mut lines, true);
    writer.heading(NO_ID, NO_ID, main, &channels.into_iter().map(port).collect::<Vec<_>>())?;
    for number in 0..=example.rounds.len() {
        let round = number as u64;
        for change in example.changes.iter().filter(|change| change.round == number) {
            writer.presence(&TracePresence {
                round,
                event: if change.what == Move::Comes { "joined" } else { "left" },
                partner: change.partner.into(),
                seat: change.seat.iter().map(|channel| &*names[*channel]).collect(),
                ..TracePresence::default()
            })?;
        }
        if let Some((_, words)) = loop_mark(example).filter(|it| it.0 == number) {
            let (result, reason) = ("loop", Some(words));
            writer.round(&TraceRound { round, result, reason, ..TraceRound::default() })?;
        }
        if let Some(it) = example.rounds.get(number) {
            let (result, messages) = ("committed", Some(messages(it, &names)));
            writer.round(&TraceRound { round, result, messages, ..TraceRound::default() })?;
        }
    }
    writer.round(&TraceRound {
        round: example.rounds.len() as u64,
        result: match example.finding {
            Finding::NoRound(_) => "no_solution",
            Finding::Deadlock => "deadlock",
            Finding::Fault(..) | Finding::Breakdown(..) => "fault",
            Finding::Never(_) => "never",
            Finding::Claim(_) => "claim",
        },
        reason: Some(reason),
        messages: example.attempt.as_ref().map(|it| messages(it, &names)),
        ..TraceRound::default()
    })?;
    Ok(lines)
}

fn messages<'a>(round: &'a ShownRound, names: &'a [String]) -> Vec<(&'a str, &'a [u8])> {
    round.firings.iter().map(|it| (&*names[it.channel.0 as usize], &it.message[..])).collect()
}
