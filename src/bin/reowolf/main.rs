//! The `reowolf` program.

fn main() {}
