//! What can go wrong in a model, in the model's terms.

use std::fmt;

use super::Translation;
use crate::syntax::{Diagnostic, Span};
use crate::vm::{ComponentId, Fault, Program};

/// A way for a step to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ModelFailureKind {
    /// A message was sent to a full queue.
    QueueOverflow,
    /// An `assertion` did not hold.
    Assertion,
    /// An index lay outside its array.
    BadIndex,
    /// A message was sent to `null`.
    NullSend,
    /// A rebec was not of the class that it was cast to, or did not serve a message; or a number
    /// was no character.
    BadCast,
    /// An integer was divided by zero.
    DivisionByZero,
    /// An integer of Palang or TLDR needed more than 64 bits.
    IntegerOverflow,
    /// The value of a method was used, though it had returned none.
    MissingResult,
    /// An integer was raised to a power below zero.
    NegativeExponent,
    /// A function used a global of TLDR before that was worked out.
    NoValueYet,
    /// `spawn` or `new` found no room.
    TooManyActors,
    /// A step ran too long, went too deep or chose too often.
    Limit,
}

impl fmt::Display for ModelFailureKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            ModelFailureKind::QueueOverflow => "queue overflow",
            ModelFailureKind::Assertion => "assertion failed",
            ModelFailureKind::BadIndex => "index out of range",
            ModelFailureKind::NullSend => "send to null",
            ModelFailureKind::BadCast => "bad cast",
            ModelFailureKind::DivisionByZero => "division by zero",
            ModelFailureKind::IntegerOverflow => "integer overflow",
            ModelFailureKind::MissingResult => "missing result",
            ModelFailureKind::NegativeExponent => "negative exponent",
            ModelFailureKind::NoValueYet => "no value yet",
            ModelFailureKind::TooManyActors => "too many actors",
            ModelFailureKind::Limit => "limit passed",
        })
    }
}

/// A failure of a step or of a constructor.
#[derive(Clone, Debug)]
pub struct ModelFailure {
    /// What went wrong.
    pub kind: ModelFailureKind,
    /// The same in words, with the model's line.
    pub diagnostic: Diagnostic,
}

impl Translation {
    pub(super) fn failure_at(
        &self,
        kind: ModelFailureKind,
        span: Span,
        detail: &str,
    ) -> ModelFailure {
        ModelFailure {
            kind,
            diagnostic: Diagnostic::error(&self.file, span, format!("{kind}: {detail}")),
        }
    }

    /// The same, saying whose step it was.
    pub(super) fn blame(&self, failure: ModelFailure, actor: &str) -> ModelFailure {
        let (span, message) = (failure.diagnostic.span(), failure.diagnostic.message());
        let diagnostic = Diagnostic::error(&self.file, span, format!("{message} (in `{actor}`)"));
        ModelFailure { diagnostic, ..failure }
    }

    /// The failure that the PDL raises at `pdl_line`, if it raises one there.
    fn raised_at(&self, pdl_line: u32) -> Option<ModelFailure> {
        let site =
            self.output.sites.get((pdl_line as usize).checked_sub(self.output.first_site_line)?)?;
        Some(self.failure_at(site.kind, site.span, &site.detail))
    }

    /// What a fault of one of the network's components means for the model. A fault that the PDL
    /// did not raise is a limit.
    pub fn failure(
        &self,
        program: &Program,
        component: ComponentId,
        fault: &Fault,
    ) -> ModelFailure {
        let (file, line, _) = program.describe(fault.location);
        let line = if file == Self::FILE { line } else { 0 };
        self.raised_at(line).unwrap_or_else(|| {
            let actor =
                self.hosted.get(component.0 as usize).map(|&actor| self.model.actors[actor].span);
            self.failure_at(
                ModelFailureKind::Limit,
                self.origin(line).or(actor).unwrap_or_default(),
                &fault.to_string(),
            )
        })
    }

    /// The same for the error of a connector that runs the PDL, if a component caused it. Such an
    /// error has the fault after ``component `NAME` (FILE:LINE)``.
    pub fn failure_in(&self, error: &crate::Error) -> Option<ModelFailure> {
        let text = error.to_string();
        let (component, rest) = text.split_once("component `")?.1.split_once("` (")?;
        let (place, rest) = rest.split_once(')')?;
        let line = place.strip_prefix("<pdl>:").and_then(|line| line.parse().ok()).unwrap_or(0);
        self.raised_at(line).or_else(|| {
            let fault = rest.split(';').next()?.rsplit([',', ':']).next()?.trim();
            let class = self.model.classes.iter().find(|class| class.name == component);
            let span = self.origin(line).or(class.map(|class| class.span));
            Some(self.failure_at(ModelFailureKind::Limit, span.unwrap_or_default(), fault))
        })
    }
}
