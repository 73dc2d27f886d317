//! The words for findings, rounds and states, in the language that the user wrote.

use super::messages::{channel_shapes, passes_on, replying_ports};
use super::show::{self, MAX_VALUE_CHARS};
use super::{
    Change, Counterexample, Finding, Firing, Menu, Move, Obstacle, Outcome, Refusal, Refused,
    Settings, ShownRound,
};
use crate::phrase::shorten;
use crate::plural::counted;
use crate::shape::Shape;
use crate::syntax::Diagnostic;
use crate::vm::{
    ChannelId, Component, ComponentId, Location, Machine, Message, Names, Network, Value,
};

const GIVE_MESSAGES: &str = "messages that the protocol accepts, with --message or --message-hex";

/// Rows of cells.
pub type Table = Vec<Vec<String>>;

/// Speaks of a network in the terms of its source.
pub trait Narrator {
    /// The kind of a finding that is no false claim. Of those with one kind, only the shortest is shown.
    fn kind(&self, counterexample: &Counterexample) -> String;

    /// What is wrong and where, in a line or a few, for such a finding.
    fn finding(&self, counterexample: &Counterexample) -> String;

    /// The headings of the table of rounds, after the one for the round's number.
    fn headings(&self) -> Vec<String>;

    /// The rows for one round, under [`Narrator::headings`].
    fn round(&self, round: &ShownRound) -> Table;

    /// A coming or a going, as a phrase.
    fn change(&self, change: &Change) -> String {
        let verb = if change.what == Move::Comes { "comes" } else { "goes" };
        format!("partner {} {verb}", change.partner)
    }

    /// A state, with headings as the first row.
    fn state(&self, machines: &[Machine]) -> Table;

    /// What the result takes for granted, if anything, in a sentence or a few.
    fn scope(&self, settings: &Settings) -> Option<String>;

    /// A counterexample as its trace shows it.
    fn traced(&self, counterexample: &Counterexample) -> Counterexample {
        counterexample.clone()
    }

    /// What is suspect in the outcome of a run that saw everything.
    fn warnings(&self, _: &Outcome, _: &Settings) -> Vec<Diagnostic> {
        Vec::new()
    }
}

/// Speaks of PDL.
pub struct Pdl<'a> {
    network: &'a Network,
    names: Names,
    /// By channel.
    shapes: Vec<Option<Shape>>,
}

impl<'a> Pdl<'a> {
    /// The narrator for `network`.
    pub fn new(network: &'a Network) -> Pdl<'a> {
        Pdl { network, names: Names::of(network), shapes: channel_shapes(network) }
    }

    fn line(&self, location: Location) -> String {
        let (file, line, _) = self.network.program.describe(location);
        format!("{}:{line}", file.rsplit('/').next().unwrap_or(file))
    }

    fn who(&self, (component, location): (ComponentId, Location)) -> String {
        format!("{} ({})", self.names.components[component], self.line(location))
    }

    /// A place in full, and the line that stands there.
    fn quote(&self, location: Location) -> String {
        let (name, line, column) = self.network.program.describe(location);
        let (file, span) = self.network.program.source(location);
        let text = file.slice(file.line_at(span.start).1).trim().replace(char::is_control, " ");
        format!("{name}:{line}:{column}: {}", shorten(text, 2 * MAX_VALUE_CHARS))
    }

    /// The lines that follow a finding which other messages might not lead to.
    fn refusal(&self, refusal: &Refusal) -> String {
        let what = match refusal.what {
            Refused::Offered => "Every message that was tried is refused",
            Refused::Held => "A message that the environment has put is refused",
        };
        let place = |it: &Obstacle| {
            let name = &self.names.components[it.component];
            format!("\n    in `{name}`, {}\n    {}", it.reason, self.quote(it.location))
        };
        let places: String = refusal.obstacles.iter().map(place).collect();
        let mark = if places.is_empty() { '.' } else { ':' };
        format!("\n  {what}, and another might not be{mark}{places}\n  Give {GIVE_MESSAGES}.")
    }

    fn explained(&self, mut warning: Diagnostic, obstacles: &[Obstacle]) -> Diagnostic {
        for obstacle in obstacles {
            let (file, span) = self.network.program.source(obstacle.location);
            warning = warning.also(file, span, &obstacle.reason);
        }
        warning.help(format!("every message that was tried is refused; give {GIVE_MESSAGES}"))
    }

    fn ports(&self, channels: &[ChannelId]) -> String {
        channels.iter().map(|&it| &*self.names.channels[it]).collect::<Vec<_>>().join(", ")
    }

    fn messages(&self, settings: &Settings) -> String {
        if !self.network.ports.iter().any(|main| main.port.is_in()) {
            return "The result holds for all messages: the environment puts none.".to_owned();
        }
        let messages = settings.messages.iter().map(|it| show::message(None, it));
        let mut list = messages.collect::<Vec<_>>().join(", ");
        let replying = replying_ports(self.network, &self.shapes, settings);
        let plain: Vec<_> =
            replying.iter().filter(|it| it.has_plain_clients()).map(|it| it.port).collect();
        if !plain.is_empty() {
            list += &format!("; on {}, also as a reply to any partner", self.ports(&plain));
        }
        if settings.menus.is_empty() && settings.replies.is_empty() {
            return format!(
                "Messages from the environment: {list}. The result holds for these only."
            );
        }
        let line = |menu: &Menu| format!("On {}, {}", self.ports(&menu.ports), show::menu(menu));
        let mut lines: Vec<_> = settings.menus.iter().map(line).collect();
        let inputs = self.network.ports.iter().filter(|main| main.port.is_in());
        if inputs.count() > settings.menus.iter().map(|menu| menu.ports.len()).sum() {
            lines.push(format!("On plain ports: {list}"));
        }
        lines.extend(settings.replies.iter().map(|menu| {
            let ports = self.ports(&menu.ports);
            format!("On {ports}, as a reply to any partner, {}", show::menu(menu))
        }));
        let lines = lines.join("\n  ");
        format!("Messages from the environment:\n  {lines}\nThe result holds for these only.")
    }

    /// Every message that the environment may put, as lines of `PORT: message`, and what its typed
    /// replies hold.
    pub fn list_messages(&self, settings: &Settings) -> String {
        let mut text = String::new();
        let mut list = |label: &str, shape: Option<&Shape>, messages: &[Message]| {
            for message in messages {
                let json = shape.and_then(|shape| shape.to_json(message).ok());
                let shown = json.unwrap_or_else(|| show::message(None, message));
                text += &format!("{label}: {shown}\n");
            }
        };
        for main in self.network.ports.iter().filter(|main| main.port.is_in()) {
            let channel = main.port.channel();
            list(&main.name, self.shapes[channel].as_ref(), settings.messages_on(channel));
            for menu in settings.replies.iter().filter(|menu| menu.ports.contains(&channel)) {
                list(&format!("{}, as a reply", main.name), Some(&menu.shape), &menu.messages);
            }
        }
        text
    }

    /// A component's variables. What a `fifo` or the like holds has the type of its ports.
    fn variables(&self, component: &Component, machine: &Machine) -> Vec<String> {
        let program = &self.network.program;
        let mut ports = component.ports.iter().map(|port| self.shapes[port.channel()].as_ref());
        let carried = ports.next().flatten().filter(|&first| ports.all(|it| it == Some(first)));
        let carried = carried.filter(|_| passes_on(self.network, component));
        let shapes = machine.variable_shapes(program);
        let shown = |name: &str, value: &Value| {
            let shape = shapes.iter().find(|it| it.0 == name).map(|it| it.1);
            let typed = shape.and_then(|shape| show::typed(shape, &value.to_wire(shape)?));
            typed.unwrap_or_else(|| show::held(carried, value))
        };
        let variables = machine.variables(program).into_iter();
        variables
            .filter(|(_, value)| !holds_ports(value))
            // The tables of a component of `std.peer` would say nothing to its user.
            .filter(|(name, value)| !component.is_sparse || *name == "who" || holds_messages(value))
            .map(|(name, value)| format!("{name} = {}", shown(name, value)))
            .collect()
    }

    fn end(&self, firing: &Firing, side: usize) -> String {
        let main = self.network.ports.get(firing.channel.0 as usize);
        match firing.ends[side] {
            Some(end) => self.who(end),
            None if main.is_some_and(|main| usize::from(main.port.is_in()) != side) => {
                "environment".to_owned()
            }
            None => "-".to_owned(),
        }
    }
}

fn holds_ports(value: &Value) -> bool {
    match value {
        Value::Array(elements) => elements.first().is_some_and(holds_ports),
        other => matches!(other, Value::Port(_)),
    }
}

fn holds_messages(value: &Value) -> bool {
    matches!(value, Value::Array(all) if all.iter().any(|it| matches!(it, Value::Message(_))))
}

impl Narrator for Pdl<'_> {
    fn kind(&self, counterexample: &Counterexample) -> String {
        match &counterexample.finding {
            Finding::NoRound(_) => "no round".to_owned(),
            Finding::Deadlock => "deadlock".to_owned(),
            Finding::Fault(_, fault) | Finding::Breakdown(_, fault) => format!("fault: {fault}"),
            Finding::Never(channel) => format!("never: {}", self.network.channels[*channel].name),
            Finding::Claim(breach) => breach.to_string(),
        }
    }

    fn finding(&self, counterexample: &Counterexample) -> String {
        let name = |component: &ComponentId| &self.names.components[*component];
        let refusal = counterexample.refusal.as_ref().map(|it| self.refusal(it));
        let finding = match &counterexample.finding {
            Finding::NoRound(obstacles) => {
                let lines = obstacles.iter().map(|it| {
                    format!("\n  {}: {}", self.who((it.component, it.location)), it.reason)
                });
                format!("no round: not even a silent one is possible{}", lines.collect::<String>())
            }
            Finding::Deadlock => "deadlock: no port can fire and nothing can change".to_owned(),
            Finding::Fault(component, fault) => {
                format!(
                    "fault: in `{}`, {fault}\n  {}",
                    name(component),
                    self.quote(fault.location)
                )
            }
            Finding::Breakdown(component, fault) => format!(
                "fault: in `{}`, outside a synchronous block, {fault}\n  {}",
                name(component),
                self.quote(fault.location)
            ),
            Finding::Never(channel) => {
                let firings = counterexample.rounds.last().into_iter().flat_map(|it| &it.firings);
                let ends = firings.filter(|it| it.channel == *channel).flat_map(|it| it.ends);
                let place = ends.flatten().next().map(|end| format!("\n  {}", self.quote(end.1)));
                let port = &self.names.channels[*channel];
                format!("never: port `{port}` fires{}", place.unwrap_or_default())
            }
            Finding::Claim(breach) => breach.to_string(),
        };
        finding + &refusal.unwrap_or_default()
    }

    fn headings(&self) -> Vec<String> {
        ["port", "message", "put by", "got by"].map(String::from).into()
    }

    fn round(&self, round: &ShownRound) -> Table {
        let firings = round.firings.iter().flat_map(|firing| {
            let shape = self.shapes[firing.channel].as_ref();
            let message = show::message(shape, &firing.message);
            let lines = if shape.is_some() { show::wrapped(&message) } else { vec![message] };
            let mut rows: Table = lines.into_iter().map(|line| vec![String::new(), line]).collect();
            rows[0][0].clone_from(&self.names.channels[firing.channel]);
            rows[0].extend([self.end(firing, 0), self.end(firing, 1)]);
            rows
        });
        let movers = round
            .movers
            .iter()
            .map(|&mover| vec!["-".to_owned(), "(silent step)".to_owned(), self.who(mover)]);
        firings.chain(movers).collect()
    }

    fn change(&self, change: &Change) -> String {
        let verb = if change.what == Move::Comes { "comes to" } else { "leaves" };
        format!("partner {} {verb} {}", change.partner, self.ports(&change.seat))
    }

    fn state(&self, machines: &[Machine]) -> Table {
        let program = &self.network.program;
        let row = |((name, machine), component): ((&String, &Machine), &Component)| {
            if machine.is_finished(program) {
                return vec![name.clone(), "finished".to_owned()];
            }
            let shown = self.variables(component, machine);
            vec![name.clone(), self.line(machine.location(program)), shown.join(", ")]
        };
        let headings = ["component", "at", "variables"].map(String::from).into();
        std::iter::once(headings)
            .chain(
                self.names.components.iter().zip(machines).zip(&self.network.components).map(row),
            )
            .collect()
    }

    fn scope(&self, settings: &Settings) -> Option<String> {
        let mut scope = self.messages(settings);
        if !settings.seats.is_empty() {
            let seats = settings.seats.iter().map(|seat| format!("({})", self.ports(seat)));
            scope += &format!(
                "\nOpen seats: {}.\nThe result holds for at most {} in all (--max-joins).",
                seats.collect::<Vec<_>>().join(", "),
                counted(settings.joins(), "join"),
            );
        }
        Some(scope)
    }

    /// Of the channels of one declaration, a loop often leaves some idle by design.
    fn warnings(&self, outcome: &Outcome, settings: &Settings) -> Vec<Diagnostic> {
        let network = self.network;
        let channels = (0..).map(ChannelId).zip(&network.channels);
        let is_fine = |id: ChannelId| outcome.fired[id] || settings.never.contains(&id);
        let mut done: rustc_hash::FxHashSet<_> =
            channels.clone().filter(|it| is_fine(it.0)).map(|it| it.1.location).collect();
        let mut warnings = Vec::new();
        for (id, channel) in channels.filter(|it| !is_fine(it.0)) {
            let title = match network.ports.get(id.0 as usize) {
                Some(port) => format!("port `{}` can never fire", port.name),
                None if done.insert(channel.location) => {
                    format!("channel `{} -> {}` can never fire", channel.name, channel.input_name)
                }
                None => continue,
            };
            let (file, span) = network.program.source(channel.location);
            let warning = Diagnostic::warning(file, span, title);
            warnings.push(match outcome.refused.iter().find(|it| it.0 == id) {
                Some((_, obstacles)) => self.explained(warning, obstacles),
                None => warning,
            });
        }
        warnings
    }
}
