//! What peers make of one another's descriptions: one text for the whole side, and a scheme by
//! which less crosses their links. `docs/architecture.md` tells the story.

mod build;
mod copies;
mod deployment;
mod describe;
mod effort;
mod guards;
mod joints;
mod moves;
mod prune;
mod roll;
mod route;
mod scheme;
mod traffic;
mod trial;

pub use roll::Roll;
pub use scheme::{Portion, Scheme};
