//! Random models that are well formed, from a seed.

pub mod palang;
pub mod rebeca;
pub mod tldr;

use fastrand::Rng;

fn one_of(rng: &mut Rng, options: &[impl AsRef<str>]) -> String {
    options[rng.usize(..options.len())].as_ref().to_owned()
}

const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];
