//! What the atoms of claims are in each state of a model, and whose turn each round is.

use std::rc::Rc;
use std::sync::Arc;

use super::resolve::{Input, Term};
use crate::actors::Translation;
use crate::actors::check::{Given, Observer, Undefined, evaluate};
use crate::actors::describe::excerpt;
use crate::actors::model::Expr;
use crate::actors::narrator::LOG;
use crate::actors::reporter::Reporter;
use crate::syntax::SourceFile;
use crate::verify::{RoundView, Say, StateView, TurnId, Vocabulary};
use crate::vm::ChannelId;

/// An actor of whose variables some are inputs.
struct Watched {
    actor: usize,
    /// Each such variable, with its place among the values.
    slots: Vec<(usize, usize)>,
    /// Of the machine that they were last read from.
    version: Option<u32>,
}

pub(super) struct Watch {
    translation: Rc<Translation>,
    watched: Vec<Watched>,
    terms: Vec<(Expr, Arc<SourceFile>)>,
    /// Each input, and while a state is looked at each term.
    values: Vec<Given>,
    is_fair: bool,
}

impl Watch {
    /// Checks the terms. What is wrong with one goes to the report of its text.
    pub fn new<'a>(
        translation: &Rc<Translation>,
        observer: &mut Observer<'a>,
        inputs: &'a [Input],
        terms: &'a [Term],
        reports: &mut [Reporter],
        is_fair: bool,
    ) -> Option<Watch> {
        let (model, mut watched) = (&translation.model, Vec::<Watched>::new());
        let mut values = Vec::new();
        for (place, &Input { ref name, actor, slot }) in inputs.iter().enumerate() {
            let ty = &model.classes[model.actors[actor].class.0].state[slot].ty;
            observer.declare(Some(name), ty.clone());
            values.push(Given { ty: ty.clone(), elements: Ok(Vec::new()) });
            match watched.iter_mut().find(|it| it.actor == actor) {
                Some(known) => known.slots.push((slot, place)),
                None => watched.push(Watched { actor, slots: vec![(slot, place)], version: None }),
            }
        }
        let check = |Term { name, value, text }: &'a Term| {
            let checked = observer.check(name.as_deref(), value.as_ref(), &mut reports[*text])?;
            Some((checked, reports[*text].file.clone()))
        };
        let terms: Vec<_> = terms.iter().map(check).collect();
        let terms = terms.into_iter().collect::<Option<_>>()?;
        Some(Watch { translation: translation.clone(), watched, terms, values, is_fair })
    }
}

impl Vocabulary for Watch {
    /// Some actor steps as long as one can, even without fairness.
    fn say(&self, _: ChannelId) -> Say {
        Say::Progress
    }

    fn atoms_in(&mut self, state: &StateView) -> Vec<Result<bool, String>> {
        for Watched { actor, slots, version } in &mut self.watched {
            let component = self.translation.component_of(*actor);
            if version.replace(state.version(component)) != Some(state.version(component)) {
                let all =
                    self.translation.values(state.program(), *actor, &state.machine(component));
                let Some(all) = all else {
                    // No claim is about the state before a table's first round.
                    *version = None;
                    return vec![Ok(true); self.terms.len()];
                };
                for &(slot, place) in &*slots {
                    self.values[place].elements = Ok(all[slot].clone());
                }
            }
        }
        let inputs = self.values.len();
        let atoms = self.terms.iter().map(|(term, file)| {
            let value =
                evaluate(term, &self.values, &self.translation.model).map_err(|it| match it {
                    Undefined::Given(said) => said,
                    Undefined::Part(span, reason) => {
                        let ((line, column), text) =
                            (file.position(span.start), excerpt(file, span));
                        let place = format!("{}:{line}:{column}", file.name());
                        format!("It has no value in the last state: {reason}\n  {place}: {text}")
                    }
                });
            self.values
                .push(Given { ty: term.ty.clone(), elements: value.clone().map(|it| vec![it]) });
            value.map(|it| it == 1)
        });
        let atoms = atoms.collect();
        self.values.truncate(inputs);
        atoms
    }

    fn turns_of(&self, round: &RoundView, turns: &mut Vec<TurnId>) {
        let log = round.message(LOG).filter(|_| self.is_fair);
        turns.extend(log.and_then(|log| self.translation.stepper(log)).map(TurnId));
    }

    fn assumptions(&self) -> String {
        match self.is_fair {
            true => "Fairness is assumed: an actor that has a message serves it in the end.".into(),
            false => "No fairness is assumed.".into(),
        }
    }
}
