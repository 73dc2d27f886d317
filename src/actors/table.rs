//! Reads the rounds and the states of a table back as the model's steps and actors.

use super::describe::{Step, number};
use super::emit::{BIRTH, Cell, PRINTED, START};
use super::model::{Class, ClassId, Purpose, Scalar, SelectorId};
use super::show::{real, unbundle};
use super::{ActorState, Language, Letter, ModelFailure, Translation};
use crate::syntax::Span;
use crate::vm::{Machine, Program, Value};

/// What one step of a TLDR program shows to whoever runs it.
pub struct Printout {
    /// Whole lines.
    pub text: Vec<u8>,
    /// How it failed, if it did.
    pub failure: Option<ModelFailure>,
    /// Whether it was the last step of `main`.
    pub ends_main: bool,
}

/// A message on the table's log.
struct Log<'a> {
    site: usize,
    overflowed: i64,
    has_stopped: bool,
    letter: Addressed<'a>,
    sent: &'a [u8],
    cells: Vec<&'a [u8]>,
}

/// A letter with its receiver.
#[derive(Clone, Copy)]
struct Addressed<'a> {
    to: i64,
    kind: i64,
    /// From the kind on.
    bytes: &'a [u8],
}

impl<'a> Addressed<'a> {
    fn read(mut bytes: &'a [u8]) -> Option<Addressed<'a>> {
        let to = number(&mut bytes, 8)?;
        Some(Addressed { to, kind: number(&mut { bytes }, 2)?, bytes })
    }

    fn contents(self) -> &'a [u8] {
        &self.bytes[2..]
    }

    /// What it prints, if it tells of a print.
    fn printed(self) -> Option<Vec<u8>> {
        Some(match PRINTED.iter().find(|it| it.0 == self.kind)?.1 {
            Scalar::Long => number(&mut self.contents(), 8)?.to_string().into(),
            Scalar::Double => real(number(&mut self.contents(), 8)?).into(),
            _ => self.contents().into(),
        })
    }
}

impl<'a> Log<'a> {
    fn read(bytes: &'a [u8]) -> Option<Log<'a>> {
        let mut parts = unbundle(bytes)?;
        let head = &mut parts.next()?;
        Some(Log {
            site: number(head, 4)?.try_into().ok()?,
            overflowed: number(head, 8)?,
            has_stopped: number(head, 1)? != 0,
            letter: Addressed::read(parts.next()?)?,
            sent: parts.next()?,
            cells: parts.collect(),
        })
    }

    fn envelopes(&self) -> impl Iterator<Item = Addressed<'a>> {
        let mut rest = self.sent;
        std::iter::from_fn(move || {
            let length = number(&mut { rest }, 4)?.try_into().ok()?;
            Addressed::read(rest.split_off(..length)?.get(8..)?)
        })
    }
}

/// The slot of the actor whose step a message on the table's log tells of. The start has 0.
pub(super) fn stepper(log: &[u8]) -> Option<u32> {
    Some(Log::read(log)?.letter.to as u32)
}

/// The messages in the array that the table calls `name`. Null ones are empty.
fn array<'a>(program: &'a Program, table: &'a Machine, name: &str) -> Vec<&'a [u8]> {
    let bytes = |value: &'a Value| if let Value::Message(bytes) = value { &bytes[..] } else { &[] };
    match table.variables(program).into_iter().find(|variable| variable.0 == name) {
        Some((_, Value::Array(all))) => all.iter().map(bytes).collect(),
        _ => Vec::new(),
    }
}

impl Translation {
    fn class_of(&self, handle: i64) -> Option<&Class> {
        self.model.classes.get(usize::try_from(handle >> 32).ok()?)
    }

    /// An actor that a run has made is known by its class and its slot.
    pub(super) fn handle_name(&self, handle: i64) -> Option<String> {
        let slot = handle as u32 as usize;
        match self.model.actors.get(slot.checked_sub(1)?) {
            Some(actor) => Some(actor.name.clone()),
            None => Some(format!("{}#{slot}", self.class_of(handle)?.name)),
        }
    }

    /// The actor that a letter in the table's mail is for.
    pub(super) fn receiver_name(&self, letter: &[u8]) -> Option<String> {
        Some(self.handle_name(Addressed::read(letter)?.to).unwrap_or("main".into()))
    }

    /// What a message on the port [`Translation::LOG`] of a TLDR program has printed.
    pub fn printout(&self, log: &[u8]) -> Option<Printout> {
        let log = Log::read(log)?;
        let lines = log.envelopes().filter_map(Addressed::printed);
        let text = lines.flat_map(|line| line.into_iter().chain([b'\n'])).collect();
        let actor = || self.handle_name(log.letter.to).unwrap_or("main".into());
        let failure = self.site_failure(log.site, 0).map(|failure| self.blame(failure, &actor()));
        let ends_main = match log.letter.kind {
            START => !log.envelopes().any(|it| it.kind == BIRTH && it.to as u32 == 1),
            _ => log.has_stopped && log.letter.to as u32 == 1,
        };
        Some(Printout { text, failure, ends_main })
    }

    pub(super) fn table_step(&self, log: &[u8]) -> Option<Step> {
        let log = Log::read(log)?;
        let failure = self.site_failure(log.site, log.overflowed);
        let (action, span) = match log.letter.kind {
            START => {
                ("start".into(), self.model.actors.first().map_or(Span::default(), |it| it.span))
            }
            _ => (self.table_letter(log.letter)?.to_string(), self.server(log.letter)?),
        };
        let (mut sent, mut deeds) = (Vec::new(), Vec::new());
        for envelope in log.envelopes() {
            let name = self.handle_name(envelope.to);
            if let Some(text) = envelope.printed() {
                deeds.push(format!("prints \"{}\"", text.escape_ascii()));
            } else if envelope.kind == BIRTH {
                let variables =
                    self.cell_variables(&unbundle(envelope.contents())?.collect::<Vec<_>>())?;
                let variables = super::describe::assignments(&variables);
                deeds.push(format!(
                    "makes {}{}",
                    name?,
                    variables.map_or(String::new(), |it| format!(" ({it})"))
                ));
            } else {
                sent.push(format!("{} to {}", self.table_letter(envelope)?.text, name?));
            }
        }
        let variables =
            self.cell_variables(&log.cells).filter(|_| !log.has_stopped && failure.is_none());
        Some(Step {
            actor: self.handle_name(log.letter.to).unwrap_or("main".into()),
            action,
            line: self.line(span),
            deeds,
            sent,
            variables: variables.unwrap_or_default(),
            has_died: log.has_stopped && failure.is_none(),
            failure,
        })
    }

    /// Where the routine stands that serves `letter`.
    fn server(&self, letter: Addressed) -> Option<Span> {
        let (class, purpose) = (
            ClassId((letter.to >> 32) as usize),
            Purpose::Server(SelectorId(letter.kind as usize)),
        );
        let handlers = self.model.program.functions.iter().filter(|it| it.class == Some(class));
        let mut routines =
            self.class_of(letter.to)?.routines.iter().chain(handlers.map(|it| &it.routine));
        Some(routines.find(|routine| routine.purpose == purpose)?.span)
    }

    fn table_letter(&self, letter: Addressed) -> Option<Letter> {
        if self.model.language != Language::Tldr {
            return self.letter(&mut { letter.bytes });
        }
        let ty = self
            .model
            .selectors
            .get(usize::try_from(letter.kind).ok()?)?
            .parameters
            .first()?
            .ty
            .scalar;
        Some(Letter { text: self.show_value(ty, letter.contents()), sender: None })
    }

    /// The state variables of the actor that has `cells`.
    fn cell_variables(&self, cells: &[&[u8]]) -> Option<Vec<(String, String)>> {
        let class = self.class_of(number(&mut { *cells.first()? }, 8)?)?;
        if self.model.language != Language::Tldr {
            return Some(self.variables(class, &self.cell_values(class, cells[0])?).0);
        }
        let shown =
            class.state.iter().zip(Cell::all(&self.model, class)).map(|(variable, cell)| {
                let bytes = cells.get(cell.index)?.get(cell.offset..)?;
                Some((variable.name.clone(), self.show_value(variable.ty.scalar, bytes)))
            });
        shown.collect()
    }

    /// The elements of each state variable of a rebec.
    fn cell_values(&self, class: &Class, cell: &[u8]) -> Option<Vec<Vec<i64>>> {
        self.read_all(&class.state, &mut cell.get(8 + self.model.bytes_of(&class.known)..)?)
    }

    /// The same for a rebec of `main`. A handle is given as its slot, as where there is no table.
    pub(super) fn table_values(
        &self,
        program: &Program,
        actor: usize,
        table: &Machine,
    ) -> Option<Vec<Vec<i64>>> {
        let class = &self.model.classes[self.model.actors[actor].class.0];
        let mut values = self.cell_values(class, array(program, table, "cells").get(actor + 1)?)?;
        let handles = values.iter_mut().zip(&class.state).filter(|it| it.1.ty.scalar.is_actor());
        handles.flat_map(|it| it.0).for_each(|handle| *handle = (*handle as u32).into());
        Some(values)
    }

    /// The living actors, by slot.
    pub(super) fn table_state(&self, program: &Program, table: &Machine) -> Vec<ActorState> {
        let widths = self.model.classes.iter().map(|class| Cell::width(&self.model, class));
        let mut queues = rustc_hash::FxHashMap::<i64, Vec<Letter>>::default();
        for letter in array(program, table, "mail").into_iter().filter_map(Addressed::read) {
            queues.entry(letter.to).or_default().extend(self.table_letter(letter));
        }
        let one = |cells: &[&[u8]]| {
            let handle = number(&mut { cells[0] }, 8)?;
            let (actor, queue) =
                (self.handle_name(handle)?, queues.remove(&handle).unwrap_or_default());
            Some(ActorState {
                actor,
                variables: self.cell_variables(cells)?,
                queue,
                next_line: None,
            })
        };
        array(program, table, "cells").chunks(widths.max().unwrap_or(1)).filter_map(one).collect()
    }
}
