//! Puts nodes in layers, so that no edge joins two of one layer and most edges are short.
//!
//! Edges lead to the right, except inside a cycle. There the layers follow the distance from the
//! cycle's entry, so that a ring folds in two and a reply runs beside its request.

const UNSET: usize = usize::MAX;

/// For each node, the nodes that it has an edge to, or from.
type Adjacency = Vec<Vec<usize>>;

fn adjacency(count: usize, edges: impl Iterator<Item = [usize; 2]>) -> [Adjacency; 2] {
    let (mut forward, mut backward) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for [from, to] in edges.filter(|[from, to]| from != to) {
        forward[from].push(to);
        backward[to].push(from);
    }
    [forward, backward]
}

/// The nodes that `start` reaches and that have no distance yet, nearest first.
fn flood<I: Iterator<Item = usize>>(
    start: usize,
    distances: &mut [usize],
    neighbours: impl Fn(usize) -> I,
) -> Vec<usize> {
    distances[start] = 0;
    let (mut found, mut done) = (vec![start], 0);
    while let Some(&node) = found.get(done) {
        for next in neighbours(node) {
            if distances[next] == UNSET {
                distances[next] = distances[node] + 1;
                found.push(next);
            }
        }
        done += 1;
    }
    found
}

/// The sets of nodes that can be reached from each of `starts` in turn, and from none before it.
fn groups<I: Iterator<Item = usize>>(
    starts: Vec<usize>,
    neighbours: impl Fn(usize) -> I,
) -> Vec<Vec<usize>> {
    let (mut distances, mut groups) = (vec![UNSET; starts.len()], Vec::new());
    for start in starts {
        if distances[start] == UNSET {
            groups.push(flood(start, &mut distances, &neighbours));
        }
    }
    groups
}

/// The nodes in the order in which a depth-first walk is done with them, last first.
fn finishing_order(forward: &Adjacency) -> Vec<usize> {
    let (mut order, mut is_seen) = (Vec::new(), vec![false; forward.len()]);
    let mut stack = Vec::new();
    for start in 0..forward.len() {
        if !std::mem::replace(&mut is_seen[start], true) {
            stack.push((start, forward[start].iter()));
        }
        while let Some((node, rest)) = stack.last_mut() {
            match rest.find(|&&next| !std::mem::replace(&mut is_seen[next], true)) {
                Some(&next) => stack.push((next, forward[next].iter())),
                None => {
                    order.push(*node);
                    stack.pop();
                }
            }
        }
    }
    order.reverse();
    order
}

/// The layer of each node, and the parts of the graph that no edge joins.
pub(super) fn assign(count: usize, edges: &[[usize; 2]]) -> (Vec<usize>, Vec<Vec<usize>>) {
    let [forward, backward] = adjacency(count, edges.iter().copied());
    let around = |node: usize| forward[node].iter().chain(&backward[node]).copied();
    // Kosaraju's method gives the strongly connected sets, each before those it leads to.
    let cycles = groups(finishing_order(&forward), |node| backward[node].iter().copied());
    let mut cycle_of = vec![0; count];
    for (index, cycle) in cycles.iter().enumerate() {
        cycle.iter().for_each(|&node| cycle_of[node] = index);
    }
    let (mut distances, mut colours) = (vec![UNSET; count], vec![UNSET; count]);
    for (index, cycle) in cycles.iter().enumerate() {
        let inside = |node| around(node).filter(|&next| cycle_of[next] == index);
        for node in flood(cycle[0], &mut distances, inside) {
            let rivals = inside(node).filter(|&next| distances[next] == distances[node]);
            let mut taken: Vec<_> = rivals.map(|next| colours[next]).collect();
            taken.sort_unstable();
            colours[node] = taken.iter().fold(0, |free, &it| free + usize::from(it == free));
        }
    }
    let rank = |node: &usize| (cycle_of[*node], distances[*node], colours[*node]);
    let mut order: Vec<_> = (0..count).collect();
    order.sort_by_key(rank);
    let rightward = edges.iter().map(
        |&[from, to]| {
            if rank(&from) < rank(&to) { [from, to] } else { [to, from] }
        },
    );
    (shorten(&order, &adjacency(count, rightward)), groups((0..count).collect(), around))
}

/// Each node goes as far left as it can, and then right if that shortens more edges than it
/// stretches. Every edge leads on in `order`.
fn shorten(order: &[usize], [right, left]: &[Adjacency; 2]) -> Vec<usize> {
    let mut layers = vec![0; order.len()];
    for &node in order {
        layers[node] = left[node].iter().map(|&before| layers[before] + 1).max().unwrap_or(0);
    }
    for &node in order.iter().rev().filter(|&&node| right[node].len() >= left[node].len()) {
        let limit = right[node].iter().map(|&after| layers[after] - 1).min();
        layers[node] = limit.unwrap_or(layers[node]);
    }
    layers
}
