//! Pieces of the sentences in errors and reports.

/// `a`, `a and b`, or `a, b and c`.
pub fn joined(names: &[String]) -> String {
    match names.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

/// Puts `...` in place of all but the first `max_chars` characters.
#[cfg(feature = "internals")]
pub fn shorten(mut text: String, max_chars: usize) -> String {
    if let Some((end, _)) = text.char_indices().nth(max_chars) {
        text.replace_range(end.., "...");
    }
    text
}
