//! Reads rounds and states of the PDL back as the model's steps, messages and variables.

use std::fmt;

use super::emit::{ENVELOPE_HEAD_BYTES, OUTCOME_HEAD_BYTES};
use super::model::{Class, Point, Purpose, Scalar, SelectorId, Type, Variable};
use super::{ModelFailure, Translation};
use crate::syntax::{SourceFile, Span};
use crate::vm::{ComponentId, Machine, Program, Value};

/// How much of the model a message quotes.
const MAX_EXCERPT_CHARS: usize = 60;

/// A message between actors. It displays as `ping(3) from a`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Letter {
    /// Its name and arguments, as `ping(3)`.
    pub text: String,
    /// Only Rebeca's messages have one.
    pub sender: Option<String>,
}

/// One actor between rounds. It displays as `count = 1; queue: ping(3) from a`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActorState {
    /// The actor's name.
    pub actor: String,
    /// Each state variable and its value, and inside a method each parameter.
    pub variables: Vec<(String, String)>,
    /// The messages that wait, oldest first.
    pub queue: Vec<Letter>,
    /// Inside a method, the line of what runs next.
    pub next_line: Option<u32>,
}

/// What one round did. It displays as `b: ping(3) from a; sends pong() to a; count = 1`.
#[derive(Clone, Debug)]
pub struct Step {
    /// The actor that stepped.
    pub actor: String,
    /// The message that it served, or the statement that it ran.
    pub action: String,
    /// The line of the message server or of the statement.
    pub line: u32,
    /// What it printed and the actors that it made, in order.
    pub deeds: Vec<String>,
    /// Each message that it sent, as `ping(3) to b`.
    pub sent: Vec<String>,
    /// The actor's variables afterwards, unless it failed.
    pub variables: Vec<(String, String)>,
    /// Whether the actor has ended.
    pub has_died: bool,
    /// How it failed, if it did.
    pub failure: Option<ModelFailure>,
}

impl fmt::Display for Letter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)?;
        self.sender.iter().try_for_each(|sender| write!(f, " from {sender}"))
    }
}

pub(super) fn assignments(variables: &[(String, String)]) -> Option<String> {
    let all: Vec<_> = variables.iter().map(|(name, value)| format!("{name} = {value}")).collect();
    (!all.is_empty()).then(|| all.join(", "))
}

impl fmt::Display for ActorState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        assignments(&self.variables).iter().try_for_each(|text| write!(f, "{text}; "))?;
        self.next_line.iter().try_for_each(|line| write!(f, "at line {line}; "))?;
        let queue: Vec<_> = self.queue.iter().map(Letter::to_string).collect();
        if queue.is_empty() {
            f.write_str("queue empty")
        } else {
            write!(f, "queue: {}", queue.join(", "))
        }
    }
}

impl Step {
    /// What it sent and how it left its variables, if there is anything to say.
    pub fn effects(&self) -> Option<String> {
        let sent = (!self.sent.is_empty()).then(|| format!("sends {}", self.sent.join(", ")));
        let end = if self.has_died { Some("dies".into()) } else { assignments(&self.variables) };
        let deeds = self.deeds.iter().cloned();
        deeds.chain(sent).chain(end).reduce(|sent, state| format!("{sent}; {state}"))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.actor, self.action)?;
        self.effects().iter().try_for_each(|effects| write!(f, "; {effects}"))
    }
}

/// The model's text at `span`, on one short line.
pub(super) fn excerpt(file: &SourceFile, span: Span) -> String {
    let words = file.slice(span).trim_end_matches(';').split_whitespace();
    let mut characters = words.flat_map(|word| std::iter::once(' ').chain(word.chars())).skip(1);
    let text: String =
        characters.by_ref().take(MAX_EXCERPT_CHARS).filter(|c| !c.is_control()).collect();
    if characters.next().is_some() { text + "..." } else { text }
}

/// Takes a big-endian signed number off the front of `bytes`.
pub(super) fn number(bytes: &mut &[u8], length: usize) -> Option<i64> {
    let (&first, rest) = bytes.split_off(..length)?.split_first()?;
    Some(rest.iter().fold((first as i8).into(), |number: i64, &byte| number << 8 | i64::from(byte)))
}

fn count(bytes: &mut &[u8], length: usize) -> Option<usize> {
    number(bytes, length)?.try_into().ok()
}

/// The elements of a PDL variable, or its one value.
fn elements(value: &Value) -> Vec<i64> {
    match value {
        Value::Bool(value) => vec![(*value).into()],
        Value::Int(value) => vec![*value],
        Value::Message(bytes) => bytes.iter().map(|&byte| (byte as i8).into()).collect(),
        Value::Array(all) => all.iter().flat_map(elements).collect(),
        _ => Vec::new(),
    }
}

impl Translation {
    /// The step that a message on the port [`Translation::LOG`] tells of.
    pub fn step(&self, mut log: &[u8]) -> Option<Step> {
        if self.model.has_table {
            return self.table_step(log);
        }
        let log = &mut log;
        let (failure, overflowed) = (count(log, 4)?, number(log, 2)?);
        let actor = self.model.actors.get(count(log, 2)?.checked_sub(1)?)?;
        let class = &self.model.classes[actor.class.0];
        let length = count(log, 4)?;
        let (action, span) = self.action(class, log.split_off(..length)?)?;
        let (_, envelopes_at) = (number(log, 4)?, count(log, 4)?);
        let mut data = log.split_off(..envelopes_at.checked_sub(OUTCOME_HEAD_BYTES)?)?;
        let variables = match failure {
            0 => self.variables(class, &self.read_all(&class.state, &mut data)?).0,
            _ => Vec::new(),
        };
        let mut sent = Vec::new();
        while !log.is_empty() {
            let mut head = log.split_off(..ENVELOPE_HEAD_BYTES)?.get(ENVELOPE_HEAD_BYTES - 2..)?;
            sent.push(format!(
                "{} to {}",
                self.letter(log)?.text,
                self.actor_name(number(&mut head, 2)?)?
            ));
        }
        Some(Step {
            actor: actor.name.clone(),
            action,
            line: self.line(span),
            deeds: Vec::new(),
            sent,
            variables,
            has_died: false,
            failure: self.site_failure(failure, overflowed),
        })
    }

    /// The failure at `site`, unless that is 0. `overflowed` is the actor whose queue is full, if any.
    pub(super) fn site_failure(&self, site: usize, overflowed: i64) -> Option<ModelFailure> {
        let site = self.output.sites.get(site.checked_sub(1)?)?;
        let queue =
            self.actor_name(overflowed).map_or(String::new(), |actor| format!(" at `{actor}`"));
        Some(self.failure_at(site.kind, site.span, &format!("{}{queue}", site.detail)))
    }

    /// The number of the actor whose step a message on the port [`Translation::LOG`] tells of.
    pub(super) fn stepper(&self, log: &[u8]) -> Option<u32> {
        if self.model.has_table {
            return super::table::stepper(log);
        }
        count(&mut log.get(6..)?, 2)?.try_into().ok()
    }

    fn action(&self, class: &Class, letter: &[u8]) -> Option<(String, Span)> {
        let mut rest = letter;
        let Some(kind) = count(&mut rest, 2) else {
            let point = point(class, number(&mut rest, 4)?)?;
            let action =
                if point.is_end { "end of method".into() } else { excerpt(&self.file, point.span) };
            return Some((action, point.span));
        };
        let server = class
            .routines
            .iter()
            .find(|routine| routine.purpose == Purpose::Server(SelectorId(kind)))?;
        let verb = if class.stepping.is_some() { "takes " } else { "" };
        Some((format!("{verb}{}", self.letter(&mut { letter })?), server.span))
    }

    /// The hosted actors' states, from the machines of [`Translation::network`] in their order.
    /// Each must be at the start of a round.
    pub fn state<'a>(
        &self,
        program: &Program,
        machines: impl IntoIterator<Item = &'a Machine>,
    ) -> Vec<ActorState> {
        if self.model.has_table {
            return machines
                .into_iter()
                .flat_map(|table| self.table_state(program, table))
                .collect();
        }
        let one = |(&index, machine): (&usize, &Machine)| {
            let actor = &self.model.actors[index];
            let values = self.values(program, index, machine)?;
            let (variables, next_line) =
                self.variables(&self.model.classes[actor.class.0], &values);
            let queue = machine.variables(program).into_iter().find(|it| it.0 == "queue");
            let Value::Message(letters) = queue?.1 else { return None };
            let mut letters = &letters[..];
            let queue = std::iter::from_fn(|| self.letter(&mut letters)).collect();
            Some(ActorState { actor: actor.name.clone(), variables, queue, next_line })
        };
        self.hosted.iter().zip(machines).filter_map(one).collect()
    }

    /// The component that holds an actor of `main`.
    pub(super) fn component_of(&self, actor: usize) -> ComponentId {
        ComponentId(if self.model.has_table { 0 } else { actor as u32 })
    }

    /// The elements of each state variable of an actor of `main`, from the machine of its component.
    /// A table has none before its first round.
    pub(super) fn values(
        &self,
        program: &Program,
        actor: usize,
        machine: &Machine,
    ) -> Option<Vec<Vec<i64>>> {
        if self.model.has_table {
            return self.table_values(program, actor, machine);
        }
        let held: rustc_hash::FxHashMap<_, _> = machine.variables(program).into_iter().collect();
        let names = self.output.state_names[self.model.actors[actor].class.0].iter();
        names.map(|name| held.get(name.as_str()).map(|it| elements(it))).collect()
    }

    /// The variables that the model knows of, and the line that the actor has reached.
    pub(super) fn variables(
        &self,
        class: &Class,
        values: &[Vec<i64>],
    ) -> (Vec<(String, String)>, Option<u32>) {
        let own = class.stepping.as_ref().map_or(class.state.len(), |stepping| stepping.counter);
        let point = values.get(own).and_then(|counter| point(class, *counter.first()?));
        let mut parameters = point.map_or(Vec::new(), |point| point.parameters.clone());
        parameters.sort_by_key(|&slot| &class.state[slot].name);
        let shown = |slot: usize| {
            (class.state[slot].name.clone(), self.show(&class.state[slot].ty, &values[slot]))
        };
        ((0..own).chain(parameters).map(shown).collect(), point.map(|point| self.line(point.span)))
    }

    pub(super) fn letter(&self, bytes: &mut &[u8]) -> Option<Letter> {
        let selector = self.model.selectors.get(count(bytes, 2)?)?;
        let sender = self.actor_name(number(bytes, self.model.size(Scalar::Null)?)?);
        let values = self.read_all(&selector.parameters, bytes)?;
        let arguments: Vec<_> =
            selector.parameters.iter().zip(values).map(|(it, v)| self.show(&it.ty, &v)).collect();
        Some(Letter { text: format!("{}({})", selector.name, arguments.join(", ")), sender })
    }

    pub(super) fn read_all(
        &self,
        variables: &[Variable],
        bytes: &mut &[u8],
    ) -> Option<Vec<Vec<i64>>> {
        let one = |Variable { ty, .. }: &Variable| {
            (0..ty.elements()).map(|_| number(bytes, self.model.size(ty.scalar)?)).collect()
        };
        variables.iter().map(one).collect()
    }

    fn actor_name(&self, id: i64) -> Option<String> {
        if self.model.has_table {
            return self.handle_name(id);
        }
        Some(self.model.actors.get(usize::try_from(id - 1).ok()?)?.name.clone())
    }

    pub(super) fn show(&self, ty: &Type, elements: &[i64]) -> String {
        if let Some((_, lengths)) = ty.lengths.split_first() {
            let row = Type { scalar: ty.scalar, lengths: lengths.to_vec() };
            let rows: Vec<_> =
                elements.chunks(row.elements()).map(|it| self.show(&row, it)).collect();
            return format!("{{{}}}", rows.join(", "));
        }
        let value = elements.first().copied().unwrap_or(0);
        match ty.scalar {
            Scalar::Boolean => (value != 0).to_string(),
            Scalar::Char => char::from_u32(value as u32)
                .map_or_else(|| format!("'\\u{value:04x}'"), |character| format!("{character:?}")),
            Scalar::Float => format!("{:?}", f64::from_bits(value as u64) as f32),
            Scalar::Double => format!("{:?}", f64::from_bits(value as u64)),
            Scalar::Actor(_) => self.actor_name(value).unwrap_or("null".into()),
            _ => value.to_string(),
        }
    }
}

fn point(class: &Class, counter: i64) -> Option<&Point> {
    class.stepping.as_ref()?.points.get(usize::try_from(counter - 1).ok()?)
}
