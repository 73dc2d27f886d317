//! Claims about a protocol: their atoms are about its ports, and its runs are the runtime's.

use super::parse::Parser;
use super::{AtomId, Claim, Claims, RoundView, Say, StateView, Statement, TurnId, Vocabulary};
use crate::syntax::Diagnostics;
use crate::verify::Settings;
use crate::verify::table::Numbered;
use crate::vm::{ChannelId, Message, Names, Network};

/// Which runs of a protocol count.
#[derive(Clone, Debug)]
pub enum Fairness {
    /// All of them.
    None,
    /// Those that keep the runtime's promises of progress and fairness.
    Weak {
        /// The main ports that the environment always offers.
        ready: Vec<ChannelId>,
    },
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Atom {
    /// One of these channels fires, with this message if one is given.
    Fires(Vec<ChannelId>, Option<Message>),
    /// One of these seats has a partner.
    Held(Vec<usize>),
}

struct Ports {
    atoms: Numbered<Atom>,
    fairness: Fairness,
    /// By channel.
    says: Vec<Say>,
    names: Vec<String>,
}

/// The claims that `formulas` make of a protocol. Each is its own name.
pub fn port_claims(
    network: &Network,
    settings: &Settings,
    formulas: &[String],
    fairness: Fairness,
) -> Result<Claims, Diagnostics> {
    let (mut atoms, mut all) = (Numbered::default(), Vec::new());
    for text in formulas {
        let formula = Parser::parse(text, network, &settings.seats, &mut atoms)?;
        let name = text.trim().lines().map(str::trim).collect::<Vec<_>>().join(" ");
        all.push(Claim { name, statement: Statement::Temporal(formula) });
    }
    let inner = if matches!(fairness, Fairness::None) { Say::Connector } else { Say::Progress };
    let mut says = vec![Say::Environment; network.ports.len()];
    says.resize(network.channels.len(), inner);
    if let Fairness::Weak { ready } = &fairness {
        ready.iter().for_each(|&port| says[port] = Say::Connector);
    }
    let names = Names::of(network).channels;
    Ok(Claims { all, vocabulary: Box::new(Ports { atoms, fairness, says, names }) })
}

impl Ports {
    fn listed(&self, ports: &[ChannelId]) -> String {
        ports.iter().map(|&it| &*self.names[it]).collect::<Vec<_>>().join(", ")
    }
}

impl Vocabulary for Ports {
    fn say(&self, channel: ChannelId) -> Say {
        self.says[channel]
    }

    fn atoms_in(&mut self, state: &StateView) -> Vec<Result<bool, String>> {
        let holds = |atom: &Atom| match atom {
            Atom::Held(seats) => Ok(seats.iter().any(|&seat| state.is_held(seat))),
            Atom::Fires(..) => Ok(false),
        };
        self.atoms.all().iter().map(holds).collect()
    }

    fn atoms_of(&self, round: &RoundView, atoms: &mut Vec<AtomId>) {
        for (id, atom) in (0..).map(AtomId).zip(self.atoms.all()) {
            if let Atom::Fires(channels, wanted) = atom {
                let mut messages = channels.iter().filter_map(|&it| round.message(it));
                let fits = |message| wanted.as_ref().is_none_or(|it| it == message);
                atoms.extend(messages.any(fits).then_some(id));
            }
        }
    }

    fn turns_of(&self, round: &RoundView, turns: &mut Vec<TurnId>) {
        if matches!(self.fairness, Fairness::Weak { .. }) {
            let owed = round.fired().iter().filter(|&&it| self.says[it] != Say::Environment);
            turns.extend(owed.map(|channel| TurnId(channel.0)));
        }
    }

    fn assumptions(&self) -> String {
        let Fairness::Weak { ready } = &self.fairness else {
            return "No fairness is assumed.".to_owned();
        };
        let environment = match &ready[..] {
            _ if !self.says.contains(&Say::Environment) && ready.is_empty() => String::new(),
            [] => "\nThe environment is not counted on to offer any port (--ready).".to_owned(),
            _ => format!("\nThe environment is counted on to offer {}.", self.listed(ready)),
        };
        "Fairness is assumed: a channel that the offers let fire in round after round does fire."
            .to_owned()
            + &environment
    }

    fn advice(&self, idle: &[ChannelId]) -> Option<String> {
        let mut idle = idle.to_vec();
        idle.retain(|&it| self.says[it] == Say::Environment);
        (!idle.is_empty() && matches!(self.fairness, Fairness::Weak { .. })).then(|| {
            let ports = self.listed(&idle);
            format!("In the loop the environment never offers {ports}. --ready says that it always does.")
        })
    }
}
