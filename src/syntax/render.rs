//! Diagnostics as text for people and as JSON for editors.

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use serde_json::{Value, json};

use super::diagnostic::Label;
use super::{Diagnostic, Severity, Span};

/// The version of the JSON form.
const JSON_VERSION: u32 = 1;
/// A line longer than this is not shown whole, so that the text stays short whatever the source.
const MAX_LINE_BYTES: usize = 400;
/// What is shown of such a line, on each side of the caret.
const CONTEXT_BYTES: usize = 40;
/// A title or a hint may quote a name of any length.
const MAX_SENTENCE_BYTES: usize = 600;
/// Places in one file that are no further apart than this share a snippet.
const MAX_SNIPPET_BYTES: u32 = 2000;

pub(super) fn text(diagnostic: &Diagnostic, colour: bool) -> String {
    let level = match diagnostic.severity() {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let primary = &diagnostic.primary;
    let mut group = Group::with_title(level.primary_title(shortened(diagnostic.message())));
    let (mut near, mut far) = (vec![(AnnotationKind::Primary, primary)], Vec::new());
    for label in &diagnostic.related {
        let is_near = std::sync::Arc::ptr_eq(&label.file, &primary.file)
            && label.span.start.abs_diff(primary.span.start) <= MAX_SNIPPET_BYTES
            && !is_on_long_line(label)
            && !is_on_long_line(primary);
        if is_near { &mut near } else { &mut far }.push((AnnotationKind::Context, label));
    }
    for labels in std::iter::once(&near[..]).chain(far.chunks(1)) {
        let label = labels[0].1;
        group = if is_on_long_line(label) {
            // The renderer would count the column within the excerpt, so it is given the true one.
            let (line, column) = label.file.position(label.span.start);
            let origin = annotate_snippets::Origin::path(label.file.name());
            group
                .element(origin.line(line as usize).char_column(column as usize))
                .element(excerpt(labels[0]))
        } else {
            group.element(snippet(labels))
        };
    }
    if let Some(hint) = diagnostic.hint() {
        group = group.element(Level::HELP.message(shortened(hint)));
    }
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    renderer.render(&[group])
}

fn shortened(sentence: &str) -> String {
    let end = floor_boundary(sentence, MAX_SENTENCE_BYTES);
    let shown = sentence[..end].replace(|c: char| c.is_control(), "\u{FFFD}");
    if end < sentence.len() { shown + "..." } else { shown }
}

fn floor_boundary(text: &str, offset: usize) -> usize {
    (0..=offset.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0)
}

fn line_of(label: &Label) -> (u32, Span) {
    label.file.line_at(label.span.start)
}

fn is_on_long_line(label: &Label) -> bool {
    line_of(label).1.range().len() > MAX_LINE_BYTES
}

/// Underlines the part of `label` that is on its first line, within `shown`, which starts at `base`.
fn annotation<'a>(
    (kind, label): (AnnotationKind, &Label),
    shown: &str,
    base: usize,
) -> Annotation<'a> {
    let place = |offset: u32| floor_boundary(shown, (offset as usize).saturating_sub(base));
    let end = label.span.end.min(line_of(label).1.end).max(label.span.start);
    let annotation = kind.span(place(label.span.start)..place(end));
    if label.text.is_empty() { annotation } else { annotation.label(shortened(&label.text)) }
}

fn snippet<'a>(labels: &[(AnnotationKind, &'a Label)]) -> Snippet<'a, Annotation<'a>> {
    let file = &labels[0].1.file;
    let lines = labels.iter().map(|(_, label)| line_of(label));
    let (number, first) = lines.clone().min().unwrap_or_default();
    let shown = file.slice(first.to(lines.max().unwrap_or_default().1));
    let annotations = labels.iter().map(|&label| annotation(label, shown, first.start as usize));
    Snippet::source(shown).line_start(number as usize).path(file.name()).annotations(annotations)
}

fn excerpt(labelled: (AnnotationKind, &Label)) -> Snippet<'_, Annotation<'_>> {
    let label = labelled.1;
    let (text, (number, line)) = (label.file.text(), line_of(label));
    let caret = label.span.start.min(line.end) as usize;
    let start = floor_boundary(text, caret.saturating_sub(CONTEXT_BYTES).max(line.start as usize));
    let shown = &text[start..floor_boundary(text, (caret + CONTEXT_BYTES).min(line.end as usize))];
    Snippet::source(shown)
        .line_start(number as usize)
        .annotation(annotation(labelled, shown, start))
}

/// One JSON document that holds all of `diagnostics`.
pub fn json<'a>(diagnostics: impl IntoIterator<Item = &'a Diagnostic>) -> String {
    let list: Vec<Value> = diagnostics.into_iter().map(|diagnostic| {
        let mut object = json!({ "severity": diagnostic.severity().to_string(), "message": diagnostic.message() });
        add_place(&mut object, &diagnostic.primary);
        object["hint"] = diagnostic.hint().into();
        object["related"] = diagnostic.related.iter().map(|label| {
            let mut place = json!({});
            add_place(&mut place, label);
            place
        }).collect();
        object["rendered"] = text(diagnostic, false).into();
        object
    }).collect();
    json!({ "version": JSON_VERSION, "diagnostics": list }).to_string()
}

fn add_place(object: &mut Value, label: &Label) {
    let (line, column) = label.file.position(label.span.start);
    let (end_line, end_column) = label.file.position(label.span.end);
    object["file"] = label.file.name().into();
    object["line"] = line.into();
    object["column"] = column.into();
    object["end_line"] = end_line.into();
    object["end_column"] = end_column.into();
    object["label"] = Some(label.text.as_str()).filter(|text| !text.is_empty()).into();
}
