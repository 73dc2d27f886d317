//! Errors and warnings as data: a title, labelled spans and a hint.

use std::fmt;
use std::sync::Arc;

use super::{SourceFile, Span, render};

/// How many errors, and how many warnings, one run keeps.
const MAX_DIAGNOSTICS: usize = 100;

/// Whether a [`Diagnostic`] stops a description from being used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    /// The description cannot be used.
    Error,
    /// The description can be used, but may not do what was meant.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
        })
    }
}

#[derive(Clone)]
pub(super) struct Label {
    pub file: Arc<SourceFile>,
    pub span: Span,
    pub text: String,
}

/// One error or warning. It displays with its source line, a caret and its hint.
#[derive(Clone)]
pub struct Diagnostic {
    severity: Severity,
    title: String,
    pub(super) primary: Label,
    pub(super) related: Vec<Label>,
    hint: Option<String>,
    limit: Option<&'static str>,
}

impl Diagnostic {
    /// Whether this is an error or a warning.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.title
    }

    /// The name of the file that it is in.
    pub fn file(&self) -> &str {
        self.primary.file.name()
    }

    /// Its line, from 1.
    pub fn line(&self) -> u32 {
        self.primary.file.position(self.primary.span.start).0
    }

    /// Its column, in characters from 1.
    pub fn column(&self) -> u32 {
        self.primary.file.position(self.primary.span.start).1
    }

    /// What to do about it.
    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    pub(crate) fn error(
        file: &Arc<SourceFile>,
        span: Span,
        title: impl Into<String>,
    ) -> Diagnostic {
        let primary = Label { file: file.clone(), span, text: String::new() };
        Diagnostic {
            severity: Severity::Error,
            title: title.into(),
            primary,
            related: Vec::new(),
            hint: None,
            limit: None,
        }
    }

    pub(crate) fn warning(
        file: &Arc<SourceFile>,
        span: Span,
        title: impl Into<String>,
    ) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(file, span, title) }
    }

    /// Sets the words beside the caret.
    pub(crate) fn label(mut self, text: impl Into<String>) -> Diagnostic {
        self.primary.text = text.into();
        self
    }

    /// Points at a second place, in any file.
    pub(crate) fn also(
        mut self,
        file: &Arc<SourceFile>,
        span: Span,
        text: impl Into<String>,
    ) -> Diagnostic {
        self.related.push(Label { file: file.clone(), span, text: text.into() });
        self
    }

    /// Sets the hint.
    pub(crate) fn help(mut self, hint: impl Into<String>) -> Diagnostic {
        self.hint = Some(hint.into());
        self
    }

    /// Sets the hint to "did you mean ...?", if one of `candidates` is close to `name`.
    pub(crate) fn suggest<'a>(
        self,
        name: &str,
        candidates: impl IntoIterator<Item = &'a str>,
    ) -> Diagnostic {
        match super::closest(name, candidates) {
            Some(meant) => self.help(format!("did you mean `{meant}`?")),
            None => self,
        }
    }

    /// Records that the cause is the run-time limit `option`.
    pub(crate) fn past_limit(mut self, option: &'static str) -> Diagnostic {
        self.limit = Some(option);
        self
    }

    pub(crate) fn span(&self) -> Span {
        self.primary.span
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&render::text(self, false))
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The errors and warnings of one run. They display as plain text, one after another.
#[derive(Clone, Default)]
pub struct Diagnostics {
    list: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
}

impl Diagnostics {
    /// Each diagnostic, in the order of the source.
    pub fn iter(&self) -> std::slice::Iter<'_, Diagnostic> {
        self.list.iter()
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Whether any is an error.
    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// The full text, with terminal colours if `colour`.
    pub fn render(&self, colour: bool) -> String {
        let mut parts: Vec<String> = self.iter().map(|d| render::text(d, colour)).collect();
        if self.errors + self.warnings > self.list.len() {
            parts.push(format!(
                "note: only the first {MAX_DIAGNOSTICS} errors and warnings are shown"
            ));
        }
        parts.join("\n\n")
    }

    /// The same as a JSON document, in the form that `reowolf check --format json` prints.
    pub fn to_json(&self) -> String {
        render::json(self.iter())
    }

    /// Adds one, unless there are too many of its severity already.
    pub(crate) fn push(&mut self, diagnostic: Diagnostic) {
        let count = match diagnostic.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning => &mut self.warnings,
        };
        *count += 1;
        if *count <= MAX_DIAGNOSTICS {
            self.list.push(diagnostic);
        }
    }

    /// Whether further errors would be dropped, so that looking for them is wasted.
    pub(crate) fn is_full(&self) -> bool {
        self.errors > MAX_DIAGNOSTICS
    }

    pub(crate) fn error_count(&self) -> usize {
        self.errors
    }

    /// The run-time limit that was passed, if that is what went wrong.
    pub(crate) fn limit(&self) -> Option<&'static str> {
        self.iter().find_map(|diagnostic| diagnostic.limit)
    }

    /// Puts them in the order of the source, file by file.
    pub(crate) fn sort(&mut self) {
        self.list.sort_by(|a, b| (a.file(), a.span().start).cmp(&(b.file(), b.span().start)));
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Diagnostics {
        let mut diagnostics = Diagnostics::default();
        diagnostics.push(diagnostic);
        diagnostics
    }
}

impl<'a> IntoIterator for &'a Diagnostics {
    type Item = &'a Diagnostic;
    type IntoIter = std::slice::Iter<'a, Diagnostic>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl fmt::Debug for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Diagnostics {}
