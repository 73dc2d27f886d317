//! What the fuzz targets do with arbitrary bytes. All that they know of the wire protocol comes from
//! playing the scenes, so a frame that has a script is fuzzed.

pub mod attack;
mod crowds;
pub mod decoder;
pub mod story;
pub mod survey;
#[cfg(test)]
mod tests;
