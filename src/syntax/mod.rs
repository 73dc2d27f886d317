//! Text to tree: decoding, the lexer, the grammar, spans and diagnostics.

pub(crate) mod ast;
mod diagnostic;
mod explain;
mod habits;
mod lexer;
mod limits;
pub(crate) mod literal;
mod parser;
mod render;
mod source;
mod suggest;
mod token;

lalrpop_util::lalrpop_mod!(
    // `build.rs` generates this. If it is missing, `touch build.rs` makes that run again.
    #[allow(clippy::all, unused)]
    grammar,
    "/syntax/grammar.rs"
);

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
#[cfg(feature = "internals")]
pub use limits::unreadable;
pub use limits::{MAX_DEPTH, MAX_FIELDS, MAX_NESTING, MAX_SOURCE_BYTES, read_source, with_stack};
#[cfg(feature = "internals")]
pub use render::json as diagnostics_json;
#[cfg(any(feature = "tls", feature = "internals"))]
pub use source::decode_text;
pub use source::{SourceFile, Span};
pub use suggest::closest;
pub use token::is_name;

pub(crate) use explain::keyword_like;
pub(crate) use parser::{parse, parse_main};
