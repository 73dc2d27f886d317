//! The vetoes of two ends that a remainder makes unasked. Without them a parent would find out that
//! an input makes an output fire only by sending one message after another.

use rustc_hash::FxHashSet;

use crate::round::exchange::project::Projector;
use crate::round::solver::slice::Slice;
use crate::round::{Claim, Veto};
use crate::vm::PortId;
use crate::work::{Work, count};

/// Finding them may take so many changes for each member of the group, and so many more.
const CHANGES_PER_MEMBER: u64 = 4;
const SPARE_CHANGES: u64 = 128;
/// It stops once there are so many for each end.
const PAIRS_PER_END: usize = 2;

/// What each visible end rules out, by the outlines of a branch that has only facts.
pub(super) fn find(slice: &mut Slice<'_>, projector: &mut Projector) -> Vec<Veto> {
    let group = slice.groups.current();
    let is_open = |end: &PortId| !slice.branch.channel(end.channel()).is_settled();
    let open = Vec::from_iter(group.visible().iter().copied().filter(is_open));
    let mut left = SPARE_CHANGES + CHANGES_PER_MEMBER * group.size() as u64;
    let (mut vetoes, mut known) = (Vec::new(), FxHashSet::default());
    for (end, fires) in open.iter().flat_map(|&end| [(end, true), (end, false)]) {
        if left == 0 || vetoes.len() >= PAIRS_PER_END * open.len() {
            break;
        }
        let changes = slice.branch.suppose_briefly(slice.store, (end, fires), |branch, store| {
            count(Work::Steps, open.len());
            let cause = (branch.wiring().var_end(end), Claim::firing(fires));
            for &other in open.iter().filter(|&&other| other != end) {
                let channel = branch.channel(other.channel());
                let (denied, node) = (Claim::firing(!channel.fires()), channel.firing_node);
                let mut claims = [cause, (branch.wiring().var_end(other), denied)];
                claims.sort_unstable();
                if channel.is_settled() && known.insert(claims) {
                    vetoes.push(Veto { claims: claims.into(), wait: 0 });
                    if let Some(note) = branch.note_denial(store, (other, denied), node) {
                        projector.note_refusal(branch.adopt_note(&note));
                    }
                }
            }
        });
        left = left.saturating_sub(changes + open.len() as u64);
    }
    vetoes
}
