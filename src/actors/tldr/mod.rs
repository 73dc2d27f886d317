//! TLDR, from text to a checked model. Its scopes and types differ too much from those of Palang and
//! Rebeca to share their grammar and their checker.

mod check;
mod lexer;
mod parser;

pub(super) use check::check;
pub(super) use parser::parse;
