//! A name of its own for each component and channel of a network.

use rustc_hash::FxHashMap;

use super::{ChannelId, Network};

/// Those that share a name are numbered from 0 in the order they were made, as in `fork#2`.
#[derive(Clone, Debug)]
pub struct Names {
    /// By component.
    pub components: Vec<String>,
    /// By channel. A main port's channel always has the port's plain name.
    pub channels: Vec<String>,
}

impl Names {
    /// The names for `network`.
    pub fn of(network: &Network) -> Names {
        let mut channels = numbered(network.channels.iter().map(|channel| &*channel.name));
        for (name, port) in channels.iter_mut().zip(&network.ports) {
            *name = port.name.to_string();
        }
        Names { components: numbered(network.components.iter().map(|it| &*it.name)), channels }
    }
}

fn numbered<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    let mut counts = FxHashMap::<&str, (usize, usize)>::default();
    names.clone().for_each(|name| counts.entry(name).or_default().0 += 1);
    let number = |name| match counts.entry(name).or_default() {
        (1, _) => name.to_owned(),
        (_, given) => format!("{name}#{}", std::mem::replace(given, *given + 1)),
    };
    names.map(number).collect()
}

/// The main ports that `name` stands for, as one port or as an array; or else the channels that
/// have an end of that name. The error is a sentence.
pub fn channels_named(network: &Network, name: &str) -> Result<Vec<ChannelId>, String> {
    let ports = network.ports.iter().filter(|port| {
        port.name.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
    });
    let mut found: Vec<_> = ports.map(|port| port.port.channel()).collect();
    if found.is_empty() {
        let all = (0..).map(ChannelId).zip(&network.channels).zip(Names::of(network).channels);
        let named = all.filter(|((_, it), own)| [&*it.name, &*it.input_name, own].contains(&name));
        found.extend(named.map(|((channel, _), _)| channel));
    }
    if !found.is_empty() {
        return Ok(found);
    }
    let known = network.channels.iter().flat_map(|it| [&*it.name, &*it.input_name]);
    let hint = crate::syntax::closest(name, known).map(|it| format!("; did you mean `{it}`?"));
    Err(format!("there is no port or channel `{name}`{}", hint.unwrap_or_default()))
}
