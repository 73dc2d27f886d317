//! The value of a typed message, as the page shows it.

use serde_json::Value;

/// One line for each field, or one line in all for a value that has none.
pub fn lines(value: &Value) -> String {
    match value {
        Value::Object(fields) if !fields.is_empty() => joined(fields, "\n"),
        _ => inline(value),
    }
}

fn joined(fields: &serde_json::Map<String, Value>, between: &str) -> String {
    let field = |(name, value): (&String, _)| format!("{}: {}", name.escape_debug(), inline(value));
    fields.iter().map(field).collect::<Vec<_>>().join(between)
}

fn inline(value: &Value) -> String {
    match value {
        Value::Object(fields) => format!("{{{}}}", joined(fields, ", ")),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", "))
        }
        _ => value.to_string(),
    }
}
