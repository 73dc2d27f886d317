//! What crosses peers: messages, tables coming in and going out, causes, and the commit.

pub(super) mod causes;
pub(super) mod commit;
pub(super) mod load;
pub(super) mod mail;
pub(super) mod partners;
pub(super) mod project;
pub(super) mod seat;
