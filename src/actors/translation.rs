//! From a model's bytes to its PDL, and on to a network.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::emit::{self, Output};
use super::model::Model;
use super::reporter::Reporter;
use super::{DEFAULT_MAX_ALIVE, Language, Options, STACK_BYTES, check, fine, parse, tldr};
use crate::compiler::{self, NoModules};
use crate::syntax::{Diagnostic, Diagnostics, Severity, SourceFile, Span, read_source};
use crate::vm::{Limits, Network};

/// A model as PDL, with what it takes to speak of the model again.
pub struct Translation {
    pub(super) file: Arc<SourceFile>,
    pub(super) model: Model,
    pub(super) output: Output,
    /// The actors that have a component here, in the order of the network's components.
    pub(super) hosted: Vec<usize>,
    disabled_features: BTreeSet<String>,
    warnings: Diagnostics,
}

/// Translates the model in the file `name`.
pub fn translate(
    name: &str,
    source: &[u8],
    language: Language,
    options: &Options,
) -> Result<Translation, Diagnostics> {
    let file = read_source(name, source)?;
    let mut report = Reporter::new(file.clone());
    let parts = stacker::grow(STACK_BYTES, || {
        let source = parse::parse(language, &options.disabled_features, &mut report)?;
        let mut model = match language {
            Language::Tldr => tldr::check(&source, &options.arguments, &mut report)?,
            _ => check::check(&source, language, &mut report)?,
        };
        match language {
            _ if !options.fine_grained => {}
            Language::Palang => fine::split(&mut model, &mut report),
            Language::Rebeca | Language::Tldr => {
                let hint = "a message server always runs to its end";
                return report.fail(
                    Span::default(),
                    "only Palang has a fine-grained semantics",
                    hint,
                );
            }
        }
        let max_alive = options.max_alive.unwrap_or(DEFAULT_MAX_ALIVE).min(Options::MOST_ALIVE);
        let hosted = hosted(&model, options, &mut report)?;
        let output =
            emit::emit(&model, &file, options.actors.is_some().then_some(&hosted), max_alive);
        let output = output.or_else(|| {
            let title = format!(
                "this model's PDL is larger than the limit of {} MiB",
                emit::MAX_CODE_BYTES >> 20
            );
            report.fail(Span::default(), title, "")
        })?;
        Some((model, output, hosted))
    });
    match parts {
        Some((model, output, hosted)) => {
            let disabled_features = options.disabled_features.iter().cloned().collect();
            Ok(Translation {
                file,
                model,
                output,
                hosted,
                disabled_features,
                warnings: report.finish(),
            })
        }
        None => Err(report.finish()),
    }
}

fn hosted(model: &Model, options: &Options, report: &mut Reporter) -> Option<Vec<usize>> {
    let all = || model.actors.iter().map(|actor| actor.name.as_str());
    let chosen = options.actors.as_ref();
    if chosen.is_some() && model.has_table {
        let hint =
            "one table holds all the actors where a run makes some, or a constructor chooses";
        let span = model.actors.first().map_or(Span::default(), |actor| actor.span);
        return report.fail(span, "this model cannot be split between two processes", hint);
    }
    if let Some(unknown) =
        chosen.into_iter().flatten().find(|name| all().all(|actor| actor != *name))
    {
        let hint = format!("its actors are {}", all().collect::<Vec<_>>().join(", "));
        let span = model.actors.first().map_or(Span::default(), |actor| actor.span);
        return report.fail(span, format!("the model has no actor `{unknown}`"), hint);
    }
    let is_hosted =
        |&index: &usize| chosen.is_none_or(|names| names.contains(&model.actors[index].name));
    Some((0..model.actors.len()).filter(is_hosted).collect())
}

impl Translation {
    /// The main component.
    pub const MAIN: &str = "main";
    /// The main component's `out` port, whose messages [`Translation::step`] reads.
    pub const LOG: &str = "log";
    /// The further ports of a translation that hosts only some of the actors.
    pub const PEER_PORTS: [&str; 2] = ["from_peer", "to_peer"];
    /// The file name under which [`Translation::network`] compiles the PDL.
    pub const FILE: &str = "<translation>";

    /// The main component that takes the steps in a fair order.
    pub fn main_to_run(&self) -> &'static str {
        if self.model.has_table { "oldest_first" } else { Self::MAIN }
    }

    /// Whether one component holds all the actors.
    pub fn has_table(&self) -> bool {
        self.model.has_table
    }

    /// The model's language.
    pub fn language(&self) -> Language {
        self.model.language
    }

    /// What it means that no actor can step.
    pub fn deadlock(&self) -> &'static str {
        match self.model.language {
            Language::Tldr => "deadlock: every mailbox is empty while `main` is alive",
            _ => "deadlock: every queue is empty",
        }
    }

    /// The PDL text.
    pub fn pdl(&self) -> &str {
        &self.output.pdl
    }

    /// What in the model may not do what was meant.
    pub fn warnings(&self) -> &Diagnostics {
        &self.warnings
    }

    /// Whether a round is one statement.
    pub fn is_fine_grained(&self) -> bool {
        self.model.classes.iter().any(|class| class.stepping.is_some())
    }

    /// The features that are off, in alphabetical order.
    pub fn disabled_features(&self) -> impl Iterator<Item = &str> {
        self.disabled_features.iter().map(String::as_str)
    }

    /// The model's file.
    pub fn file(&self) -> &SourceFile {
        &self.file
    }

    /// Every actor's name, in the order of `main`, and whether it is hosted here.
    pub fn actors(&self) -> impl Iterator<Item = (&str, bool)> {
        let actors = self.model.actors.iter().enumerate();
        actors
            .map(|(index, actor)| (actor.name.as_str(), self.hosted.binary_search(&index).is_ok()))
    }

    pub(super) fn origin(&self, pdl_line: u32) -> Option<Span> {
        *self.output.origins.get((pdl_line as usize).checked_sub(1)?)?
    }

    pub(super) fn line(&self, span: Span) -> u32 {
        self.file.line_at(span.start).0
    }

    /// Compiles the PDL and runs its main component, and with that the constructors. The
    /// components bear their actors' names, and errors point into the model.
    pub fn network(&self, limits: &Limits) -> Result<Network, Diagnostics> {
        let compiled = compiler::compile(Self::FILE, self.pdl().as_bytes(), &mut NoModules);
        let network =
            compiled.and_then(|compiled| compiler::instantiate(&compiled, Self::MAIN, limits));
        let mut network = network.map_err(|errors| self.relocate(&errors))?;
        let hosted = self.hosted.iter().filter(|_| !self.model.has_table);
        for (component, &actor) in network.components.iter_mut().zip(hosted) {
            component.name = self.model.actors[actor].name.as_str().into();
        }
        Ok(network)
    }

    /// The errors of the PDL, which only a limit can cause, as errors of the model.
    fn relocate(&self, errors: &Diagnostics) -> Diagnostics {
        let mut moved = Diagnostics::default();
        for error in errors.iter().filter(|error| error.severity() == Severity::Error) {
            let span = self
                .origin(error.line())
                .filter(|_| error.file() == Self::FILE)
                .unwrap_or_default();
            moved.push(Diagnostic::error(&self.file, span, error.message()));
        }
        moved
    }
}
