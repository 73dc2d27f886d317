//! Text to tree: decoding, the lexer, the grammar, spans and diagnostics.

mod diagnostic;
mod limits;
mod render;
mod source;
mod suggest;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use limits::{MAX_DEPTH, MAX_NESTING, MAX_SOURCE_BYTES, read_source, unreadable, with_stack};
pub use render::json as diagnostics_json;
pub use source::{SourceFile, Span};
pub use suggest::closest;
