//! The bounds on source text, and the means to walk deep trees on a small stack.

use std::sync::Arc;

use super::{Diagnostic, Diagnostics, SourceFile, Span};

/// The size of one source file.
pub const MAX_SOURCE_BYTES: usize = 32 << 20;
/// Brackets of any kind inside one another.
pub const MAX_NESTING: usize = 2_000;
/// The depth of a tree, which each operator of a chain or each `else if` adds one to.
pub const MAX_DEPTH: usize = 20_000;
/// The fields of one struct, or of one case of a union.
pub const MAX_FIELDS: usize = 1_000;

/// The stack that one step of a recursive walk may use, and how much is added when less is left.
const STACK_RED_ZONE_BYTES: usize = 96 << 10;
const STACK_SEGMENT_BYTES: usize = 2 << 20;

/// Decodes a source file, unless it is too large.
pub fn read_source(name: &str, bytes: &[u8]) -> Result<Arc<SourceFile>, Diagnostics> {
    if bytes.len() <= MAX_SOURCE_BYTES {
        return Ok(Arc::new(SourceFile::decode(name, bytes)));
    }
    let title = format!("this file is larger than the limit of {} MiB", MAX_SOURCE_BYTES >> 20);
    Err(about_file(name, title).help("split it into modules").into())
}

/// The error for a file that could not be read.
#[cfg(feature = "internals")]
pub fn unreadable(name: &str, cause: &dyn std::fmt::Display) -> Diagnostics {
    about_file(name, format!("cannot read `{name}`: {cause}")).into()
}

fn about_file(name: &str, title: String) -> Diagnostic {
    Diagnostic::error(&Arc::new(SourceFile::decode(name, b"")), Span::default(), title)
}

/// Runs one step of a recursive walk, on a new piece of stack if this one is nearly used up.
/// The caller bounds the depth.
#[inline]
pub fn with_stack<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(STACK_RED_ZONE_BYTES, STACK_SEGMENT_BYTES, step)
}
