//! Finding a round: branches, propagation, backjumping, nogoods and groups.

pub(super) mod backjump;
pub(super) mod branch;
pub(super) mod explain;
pub(super) mod explore;
pub(super) mod groups;
pub(super) mod guess;
pub(super) mod leaf;
pub(super) mod nogoods;
pub(super) mod propagate;
pub(super) mod rows;
pub(super) mod view;
