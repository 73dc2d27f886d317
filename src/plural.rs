//! Numbers of things, in words.

use std::fmt::Display;

/// `count` and `noun`, which gets an `s` unless there is just one.
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}
