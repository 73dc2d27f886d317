//! The leader's one job: number the shared variables, pick the decider, and lay out the tree.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::round::{Predicate, Var, VarEnd};
use crate::wire::{Census, MAX_FRAME_BYTES, Modes, Plan};

/// Beyond this many peers times links, only a sample of the peers is tried as decider.
const MAX_CENTRE_WORK: usize = 50_000_000;
/// The most ends in all plans together, and the most words of predicates. Each takes a byte at
/// least, so this many fill a frame.
const MAX_PLAN_ENTRIES: usize = MAX_FRAME_BYTES;

/// A breadth-first tree over the peers, by their place in the census.
struct Tree {
    parents: Vec<usize>,
    depths: Vec<usize>,
}

impl Tree {
    /// `None` if some peer cannot be reached.
    fn from(root: usize, neighbours: &[Vec<usize>]) -> Option<Tree> {
        let mut tree = Tree {
            parents: vec![root; neighbours.len()],
            depths: vec![usize::MAX; neighbours.len()],
        };
        tree.depths[root] = 0;
        let (mut queue, mut next) = (vec![root], 0);
        while let Some(&peer) = queue.get(next) {
            for &other in &neighbours[peer] {
                if tree.depths[other] == usize::MAX {
                    (tree.parents[other], tree.depths[other]) = (peer, tree.depths[peer] + 1);
                    queue.push(other);
                }
            }
            next += 1;
        }
        (queue.len() == neighbours.len()).then_some(tree)
    }
}

/// The decider is the peer nearest to all the others; among equals, the one with most to read.
fn decider(peers: &[Census], neighbours: &[Vec<usize>]) -> Option<usize> {
    let work = peers.len() * neighbours.iter().map(Vec::len).sum::<usize>();
    let bias = peers.iter().map(|peer| peer.bias).max()?;
    let mut candidates: Vec<_> =
        (0..peers.len()).filter(|&peer| peers[peer].bias == bias).collect();
    candidates.sort_by_key(|&peer| Reverse(neighbours[peer].len()));
    candidates.into_iter().step_by(1 + work / MAX_CENTRE_WORK).max_by_key(|&peer| {
        let distance = Tree::from(peer, neighbours).map(|tree| tree.depths.iter().sum::<usize>());
        (Reverse(distance), peers[peer].weight, peers[peer].id)
    })
}

/// A plan for each peer, in the same order. `None` if the census contradicts itself, or the plans
/// would be too large.
pub(super) fn draw_up(peers: &[Census]) -> Option<Vec<Plan>> {
    let places: FxHashMap<u64, usize> = peers.iter().map(|peer| peer.id).zip(0..).collect();
    (places.len() == peers.len()).then_some(())?;
    let mut neighbours = vec![Vec::new(); peers.len()];
    let (mut first_vars, mut vars, mut raws) = (Vec::new(), 0u32, Predicate::default());
    for (place, peer) in peers.iter().enumerate() {
        for (other, _) in &peer.edges {
            let other = *places.get(other)?;
            neighbours[place].push(other);
            neighbours[other].push(place);
        }
        first_vars.push(vars);
        let first_raw = vars.checked_add(peer.edges.len().try_into().ok()?)?;
        vars = first_raw.checked_add(peer.raws)?.checked_add(peer.selectors)?;
        (vars <= Plan::MAX_VARS).then_some(())?;
        (first_raw..first_raw + peer.raws).for_each(|var| raws.insert(Var(var)));
    }
    (peers.len().saturating_mul(raws.word_count()) <= MAX_PLAN_ENTRIES).then_some(())?;
    for others in &mut neighbours {
        others.sort_unstable();
        others.dedup();
    }
    let root = decider(peers, &neighbours)?;
    let tree = Tree::from(root, &neighbours)?;

    let has = |preemptive: bool| peers.iter().any(|peer| peer.preemptive == preemptive);
    let modes = Modes::of(has(false), has(true))?;
    let plan = |place: usize| Plan {
        parent: (place != root).then(|| peers[tree.parents[place]].id),
        children: Vec::new(),
        first_vars: neighbours[place]
            .iter()
            .chain([&place])
            .map(|&p| (peers[p].id, first_vars[p]))
            .collect(),
        vars,
        modes,
        raws: raws.clone(),
    };
    let mut plans: Vec<Plan> = (0..peers.len()).map(plan).collect();
    for (place, ends) in visible_ends(peers, &places, &first_vars, &tree)?.into_iter().enumerate() {
        if place != root {
            plans[tree.parents[place]].children.push((peers[place].id, ends));
        }
    }
    debug_assert_eq!(
        plans.iter().map(|plan| plan.children.len()).sum::<usize>(),
        peers.len() - 1,
        "every peer but the decider is one peer's child"
    );
    Some(plans)
}

/// For each peer, the ends in its subtree that its parent must hear of. A channel is visible from
/// each of its peers up to, but not at, the first peer that has both below it. `None` if there
/// are too many.
fn visible_ends(
    peers: &[Census],
    places: &FxHashMap<u64, usize>,
    first_vars: &[u32],
    tree: &Tree,
) -> Option<Vec<Vec<VarEnd>>> {
    let (mut visible, mut room) = (vec![Vec::new(); peers.len()], MAX_PLAN_ENTRIES);
    for (place, peer) in peers.iter().enumerate() {
        let mut vars = (first_vars[place]..).map(Var);
        for (&(other, gets), var) in peer.edges.iter().zip(&mut vars) {
            let mut ends = [(place, gets), (places[&other], !gets)];
            while ends[0].0 != ends[1].0 {
                room = room.checked_sub(1)?;
                let (deeper, gets) =
                    &mut ends[usize::from(tree.depths[ends[1].0] > tree.depths[ends[0].0])];
                visible[*deeper].push(VarEnd::new(var, *gets));
                *deeper = tree.parents[*deeper];
            }
        }
        for var in vars.skip(peer.raws as usize).take(peer.selectors as usize) {
            visible[place].extend([VarEnd::new(var, false), VarEnd::new(var, true)]);
        }
    }
    Some(visible)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each peer has dialled the one before it.
    fn line(length: u64) -> Vec<Census> {
        let peer = |id: u64| Census {
            id,
            bias: u8::from(id == 0),
            weight: 0,
            preemptive: false,
            raws: 0,
            selectors: 0,
            edges: id.checked_sub(1).map(|before| (before, false)).into_iter().collect(),
        };
        (0..length).map(peer).collect()
    }

    #[test]
    fn a_small_census_cannot_call_for_huge_plans() {
        let mut peers = line(300);
        assert!(draw_up(&peers).is_some());
        peers[0].raws = Plan::MAX_VARS - 300;
        assert!(draw_up(&peers).is_none(), "each plan has the set of all plain sockets");

        // Two arms from the decider, with every channel between their tips visible along both.
        let mut peers = line(4001);
        peers[2001].edges = vec![(0, false)];
        peers[4000].edges.extend([(2000, false); 5000]);
        assert!(draw_up(&peers).is_none());
    }
}
