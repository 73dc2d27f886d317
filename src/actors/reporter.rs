//! Collects a model's errors and warnings.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::MAX_MODEL_DEPTH;
use crate::syntax::{Diagnostic, Diagnostics, SourceFile, Span};

pub(super) struct Reporter {
    pub file: Arc<SourceFile>,
    diagnostics: Diagnostics,
    /// Inherited code is checked once for each heir, but blamed only once.
    blamed: FxHashSet<(Span, bool)>,
    errors: usize,
}

impl Reporter {
    pub fn new(file: Arc<SourceFile>) -> Reporter {
        Reporter {
            file,
            diagnostics: Diagnostics::default(),
            blamed: FxHashSet::default(),
            errors: 0,
        }
    }

    /// Reports an error. `hint` may be empty.
    pub fn error(&mut self, span: Span, title: impl Into<String>, hint: impl Into<String>) {
        self.push(Diagnostic::error(&self.file, span, title), hint.into());
    }

    pub fn warning(&mut self, span: Span, title: impl Into<String>, hint: impl Into<String>) {
        self.push(Diagnostic::warning(&self.file, span, title), hint.into());
    }

    /// Reports an error, for a caller that gives up.
    pub fn fail<T>(
        &mut self,
        span: Span,
        title: impl Into<String>,
        hint: impl Into<String>,
    ) -> Option<T> {
        self.error(span, title, hint);
        None
    }

    /// Reports that the name at `span` means nothing, and which of `known` it may be a slip for.
    pub fn unknown<'a, T>(
        &mut self,
        span: Span,
        title: String,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Option<T> {
        let error =
            Diagnostic::error(&self.file, span, title).suggest(self.file.slice(span), known);
        self.push(error, String::new());
        None
    }

    /// Reports that the `what` at `span` has the name of the one at `first`.
    pub fn duplicate(&mut self, what: &str, span: Span, first: Span) {
        let title = format!("the {what} `{}` is declared twice", self.file.slice(span));
        let error = Diagnostic::error(&self.file, span, title).also(
            &self.file,
            first,
            "first declared here",
        );
        self.push(error, "rename one of them".into());
    }

    pub fn too_deep(&mut self, span: Span) {
        let title = format!("this is nested more deeply than the limit of {MAX_MODEL_DEPTH}");
        let hint = "each operator of a chain, and each `else if`, is one level: split it up";
        self.error(Span::at(span.start), title, hint);
    }

    /// Reports that the name at `span` is that of the one at `first`, which can be seen from there.
    pub fn hides(&mut self, span: Span, first: Span) {
        let title = format!("this hides another `{}`", self.file.slice(span));
        let error =
            Diagnostic::error(&self.file, span, title).also(&self.file, first, "declared here");
        self.push(error, "rename one of them".into());
    }

    /// Reports a construct of another `dialect` of Rebeca.
    pub fn dialect(&mut self, span: Span, construct: &str, dialect: &str) {
        let title = format!("{construct} belongs to {dialect} Rebeca, which is not supported");
        let lacks = match dialect {
            "Hybrid" => "no continuous variables, modes or networks",
            _ => "neither time nor probabilities",
        };
        self.error(span, title, format!("only Core Rebeca is: it has {lacks}"));
    }

    fn push(&mut self, diagnostic: Diagnostic, hint: String) {
        let is_error = diagnostic.severity() == crate::syntax::Severity::Error;
        self.errors += usize::from(is_error);
        if self.blamed.insert((diagnostic.span(), is_error)) {
            self.diagnostics.push(if hint.is_empty() { diagnostic } else { diagnostic.help(hint) });
        }
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.has_errors()
    }

    pub fn error_count(&self) -> usize {
        self.errors
    }

    pub fn is_full(&self) -> bool {
        self.diagnostics.is_full()
    }

    pub fn finish(mut self) -> Diagnostics {
        self.diagnostics.sort();
        self.diagnostics
    }
}
