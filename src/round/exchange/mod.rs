//! Tables coming in from other peers and going out to them, their causes, and the commit.

pub(super) mod causes;
pub(super) mod commit;
pub(super) mod load;
pub(super) mod project;
