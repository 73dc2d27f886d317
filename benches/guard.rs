//! The guard benchmark.

fn main() {}
