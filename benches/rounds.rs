//! The rounds benchmark.

fn main() {}
