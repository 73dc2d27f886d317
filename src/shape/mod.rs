//! The types that a message can have, and how their values lie in its bytes.

#[cfg(feature = "internals")]
mod datum;
#[cfg(feature = "internals")]
mod from_json;
mod json;
mod model;
#[cfg(test)]
mod tests;
mod text;
mod walk;

#[cfg(feature = "internals")]
pub use datum::{Datum, Mismatch};
pub use model::{
    COUNT_BYTES, Case, Field, Integer, Invalid, Kind, MAX_CASES, MAX_TYPE_DEPTH, Named, Shape,
    definitions,
};
pub use walk::Malformed;
