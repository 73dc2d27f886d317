//! Weaves the rows of several sides into one list. A round that they share becomes one row. Each
//! side's rows keep their order, and the clocks decide only what that leaves open.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use super::row::Row;

/// Sets of numbers that only ever grow together.
pub struct Groups(Vec<usize>);

impl Groups {
    pub fn apart(count: usize) -> Groups {
        Groups((0..count).collect())
    }

    /// The least member of a number's group.
    pub fn first(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    pub fn unite(&mut self, one: usize, other: usize) {
        let (one, other) = (self.first(one), self.first(other));
        self.0[one.max(other)] = one.min(other);
    }
}

/// A row of the result.
#[derive(Default)]
struct Node {
    row: Option<Row>,
    /// The rows that come next in its sides.
    next: Vec<usize>,
    /// How many of the rows just before it in its sides have yet to be listed.
    awaited: usize,
}

pub fn rows(mut sides: Vec<Vec<Row>>) -> Result<Vec<Row>, String> {
    if sides.len() == 1 {
        return Ok(sides.remove(0));
    }
    let mut nodes = nodes(sides);
    let count = nodes.iter().filter(|node| node.row.is_some()).count();
    let ready = |id: usize, node: &Node| {
        node.row.as_ref().filter(|_| node.awaited == 0).map(|row| Reverse((row.time_us, id)))
    };
    let mut heap: BinaryHeap<_> = (0..).zip(&nodes).filter_map(|(id, it)| ready(id, it)).collect();
    let mut rows = Vec::with_capacity(count);
    while let Some(Reverse((_, id))) = heap.pop() {
        let Node { row, next, .. } = std::mem::take(&mut nodes[id]);
        rows.extend(row);
        for id in next {
            nodes[id].awaited -= 1;
            heap.extend(ready(id, &nodes[id]));
        }
    }
    if rows.len() < count {
        return Err("these traces disagree on the order of the rounds that they share".into());
    }
    Ok(rows)
}

/// A node for each row. All the rows of a shared round are in the first of their nodes.
fn nodes(sides: Vec<Vec<Row>>) -> Vec<Node> {
    let count = sides.iter().map(Vec::len).sum();
    let (mut groups, mut firsts) = (Groups::apart(count), HashMap::new());
    for (id, row) in sides.iter().flatten().enumerate() {
        row.shared.iter().for_each(|share| groups.unite(id, *firsts.entry(share).or_insert(id)));
    }
    let mut nodes: Vec<Node> = std::iter::repeat_with(Node::default).take(count).collect();
    let mut ids = 0..;
    for rows in sides {
        let mut previous = None::<usize>;
        for (row, id) in rows.into_iter().zip(&mut ids) {
            let id = groups.first(id);
            if let Some(previous) = previous.replace(id) {
                nodes[previous].next.push(id);
                nodes[id].awaited += 1;
            }
            match &mut nodes[id].row {
                Some(first) => first.absorb(row),
                vacant => *vacant = Some(row),
            }
        }
    }
    nodes
}
