//! Who is in a side: the election, the leader's plan, and what one peer keeps of it.

mod canvass;
mod election;
mod forming;
mod neighbours;
mod plan;
mod sharer;
mod view;
mod waves;

pub(super) use forming::{Formed, Forming, TWO_DIALLERS};
pub(super) use neighbours::Neighbours;
pub(super) use view::View;
