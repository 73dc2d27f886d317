//! The model checker's results in the model's terms.

use super::{ModelFailure, Translation};
use crate::verify::{self, Counterexample, Narrator, Outcome, Settings, ShownRound, Table};
use crate::vm::{ChannelId, Limits, Machine, Program};

/// The channel of the main component's first port.
pub(super) const LOG: ChannelId = ChannelId(0);

/// Speaks of a translation's network as its model.
pub struct Narration<'a> {
    /// The model.
    pub translation: &'a Translation,
    /// The code of its [`Translation::network`].
    pub program: &'a Program,
    /// Those that the checker has held it to.
    pub limits: &'a Limits,
}

impl Narration<'_> {
    /// A table's first round makes the first actors. The state before it is none of the model's.
    pub fn discount_start(&self, outcome: &mut Outcome) {
        let (progress, extra) =
            (&mut outcome.progress, u32::from(self.translation.model.has_table));
        progress.states = progress.states.saturating_sub(extra);
        progress.depth = progress.depth.saturating_sub(extra);
    }

    /// The failure, and the actor whose step it was if that is known.
    fn failure(&self, example: &Counterexample) -> Option<(ModelFailure, Option<String>)> {
        let (verify::Finding::Fault(component, fault)
        | verify::Finding::Breakdown(component, fault)) = &example.finding
        else {
            return None;
        };
        let last =
            example.rounds.last().and_then(|round| self.translation.step(round.message(LOG)?));
        let told = last.and_then(|step| Some((step.failure?, Some(step.actor))));
        let actor =
            self.translation.actors().nth(component.0 as usize).map(|actor| actor.0.to_owned());
        Some(
            told.unwrap_or_else(|| {
                (self.translation.failure(self.program, *component, fault), actor)
            }),
        )
    }
}

impl Narrator for Narration<'_> {
    fn kind(&self, example: &Counterexample) -> String {
        self.failure(example).map_or("deadlock".into(), |(failure, _)| failure.kind.to_string())
    }

    /// An actor with a message can always step, so a finding that is no failure is a deadlock.
    fn finding(&self, example: &Counterexample) -> String {
        let Some((ModelFailure { diagnostic, .. }, actor)) = self.failure(example) else {
            return self.translation.deadlock().into();
        };
        let table = example
            .machines
            .first()
            .filter(|_| self.translation.model.has_table && example.attempt.is_some());
        let retraced =
            table.and_then(|it| self.translation.limit_from(self.program, it.clone(), self.limits));
        let (diagnostic, actor) =
            retraced.map_or((diagnostic, actor), |it| (it.0.diagnostic, Some(it.1)));
        let file = self.translation.file();
        let text = super::describe::excerpt(file, file.line_at(diagnostic.span().start).1);
        let place = format!("{}:{}:{}", file.name(), diagnostic.line(), diagnostic.column());
        let actor = actor.map_or("a constructor".into(), |actor| format!("`{actor}`"));
        format!("{}\n  {place}: in {actor}: {text}", diagnostic.message())
    }

    fn headings(&self) -> Vec<String> {
        ["actor", "step", "line", "effect"].map(String::from).into()
    }

    fn round(&self, round: &ShownRound) -> Table {
        let Some(step) = round.message(LOG).and_then(|log| self.translation.step(log)) else {
            return Vec::new();
        };
        let failure = step.failure.as_ref().map(|failure| failure.kind.to_string());
        let effect = step.effects().into_iter().chain(failure).collect::<Vec<_>>().join("; ");
        vec![vec![step.actor, step.action, step.line.to_string(), effect]]
    }

    fn state(&self, machines: &[Machine]) -> Table {
        let actors = self.translation.state(self.program, machines).into_iter();
        let rows = actors.map(|state| vec![state.actor.clone(), state.to_string()]);
        std::iter::once(vec!["actor".into(), "variables and queue".into()]).chain(rows).collect()
    }

    fn scope(&self, _: &Settings) -> Option<String> {
        None
    }

    /// Each round is one message, which tells its step in words.
    fn traced(&self, example: &Counterexample) -> Counterexample {
        let mut example = example.clone();
        for round in example.rounds.iter_mut().chain(&mut example.attempt) {
            round.firings.retain_mut(|firing| {
                let step = self.translation.step(&firing.message).filter(|_| firing.channel == LOG);
                step.map(|step| firing.message = step.to_string().into_bytes().into()).is_some()
            });
        }
        example
    }
}
