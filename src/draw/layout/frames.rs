//! The frames around peers.
//!
//! A frame is one item among the columns of the picture, so nothing else comes into it, and it has
//! columns of its own. The first and the last of those hold only gates: the waypoints where edges
//! pass its sides. A sweep across the picture goes through each frame, from gates to gates.

use std::mem;

use super::{HEAD_PX, Item, LABEL_CHAR_PX, Layout, PADDING_PX, Peer, ROW_PX, layers};

/// Between a frame's contents and its name or its bottom, and around the frame.
const SPACE_PX: f64 = 12.0;

impl Layout {
    /// Makes the items of `count` nodes and of their frames. Gives the frames of each part.
    /// A node of no peer gets a frame of its own, which is not drawn.
    pub(super) fn enclose(
        &mut self,
        count: usize,
        edges: &[[usize; 2]],
        peers: &[Peer],
    ) -> Vec<Vec<usize>> {
        self.items.resize(count, Item::default());
        peers.iter().for_each(|peer| self.add_frame(peer.name, &peer.nodes));
        for node in 0..count {
            if self.items[node].frame.is_none() {
                self.add_frame("", &[node]);
            }
        }
        let (inner, crossing): (Vec<_>, Vec<_>) =
            edges.iter().partition(|&&[from, to]| self.outer(from) == self.outer(to));
        for (node, layer) in layers::assign(count, &inner).0.into_iter().enumerate() {
            let (frame, column) = (self.outer(node), 2 * layer + 1);
            self.items[node].column = column;
            let inside = &mut self.items[frame].inside;
            inside.resize(inside.len().max(column + 2), Vec::new());
            inside[column].push(node);
        }
        let crossing = crossing.iter().map(|ends| ends.map(|node| self.outer(node) - count));
        let crossing: Vec<_> = crossing.collect();
        let order = entries_first(self.items.len() - count, &crossing);
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &frame)| places[frame] = place);
        let crossing: Vec<_> = crossing.iter().map(|ends| ends.map(|it| places[it])).collect();
        let (layers, mut parts) = layers::assign(order.len(), &crossing);
        for (frame, place) in self.items[count..].iter_mut().zip(places) {
            frame.column = 2 * layers[place];
        }
        parts.iter_mut().flatten().for_each(|place| *place = count + order[*place]);
        parts
    }

    fn add_frame(&mut self, name: &str, nodes: &[usize]) {
        let frame = Some(self.items.len());
        nodes.iter().for_each(|&node| self.items[node].frame = frame);
        // Counting bytes leaves room for the wide letters of other scripts.
        let width = (name.len() as f64 * LABEL_CHAR_PX).ceil() + 2.0 * PADDING_PX;
        self.items.push(Item { width, clearance_px: SPACE_PX, ..Item::default() });
    }

    pub(super) fn is_frame(&self, item: usize) -> bool {
        !self.items[item].inside.is_empty()
    }

    /// Makes a frame as high as its contents, and gives it the links of its gates.
    pub(super) fn fit(&mut self, frame: usize) {
        let inside = mem::take(&mut self.items[frame].inside);
        inside.iter().for_each(|column| self.pack(column));
        let (top, bottom) = self.extent(&inside);
        for &item in inside.iter().flatten() {
            self.items[item].y += HEAD_PX + SPACE_PX / 2.0 - top;
        }
        let links = [(0, 0), (1, inside.len() - 1)].map(|(side, gates)| {
            inside[gates].iter().map(|&gate| self.items[gate].links[side][0]).collect()
        });
        let height = (HEAD_PX + 1.5 * SPACE_PX + bottom - top).ceil();
        let frame = &mut self.items[frame];
        (frame.height, frame.links, frame.inside) = (height, links, inside);
    }

    /// Sweeps through a frame from one side, whose gates take the order of what is outside.
    pub(super) fn reorder_inside(&mut self, frame: usize, side: usize) {
        let mut inside = mem::take(&mut self.items[frame].inside);
        let (last, middle) = (inside.len() - 1, self.items[frame].height / 2.0);
        let entrance = side * last;
        self.reorder(&mut inside[entrance], side);
        self.gather(&inside[entrance], middle);
        for step in 1..=last {
            self.reorder(&mut inside[entrance.abs_diff(step)], side);
        }
        self.items[frame].inside = inside;
        self.fit(frame);
        // Frames are sorted by the middle of these gates.
        let gates = &self.items[frame].inside[entrance];
        let total: f64 = gates.iter().map(|&gate| self.items[gate].y).sum();
        self.items[frame].first_px =
            if gates.is_empty() { middle } else { total / gates.len() as f64 };
    }

    /// Draws a column together around `y`.
    fn gather(&mut self, column: &[usize], y: f64) {
        column.iter().for_each(|&item| self.items[item].y = y - self.items[item].height / 2.0);
        self.pack(column);
    }

    /// Gives the contents of a frame their places in it, once their order stands.
    pub(super) fn settle(&mut self, frame: usize) {
        let inside = self.items[frame].inside.clone();
        for &gate in inside[0].iter().chain(&inside[inside.len() - 1]) {
            self.items[gate].clearance_px = ROW_PX / 2.0;
        }
        inside.iter().for_each(|column| self.gather(column, 0.0));
        self.straighten(&inside);
        self.items[frame].width = self.items[frame].width.max(self.spread(&inside));
        self.fit(frame);
    }

    /// Makes the places of an item's contents count from the corner of the picture.
    pub(super) fn release(&mut self, frame: usize) {
        let Item { x, y, width, .. } = self.items[frame];
        let inside = mem::take(&mut self.items[frame].inside);
        // The frame has become as wide as its column.
        for &gate in inside.last().into_iter().flatten() {
            self.items[gate].width = width - self.items[gate].x;
        }
        for &item in inside.iter().flatten() {
            let item = &mut self.items[item];
            (item.x, item.y, item.frame) = (item.x + x, (item.y + y).round(), None);
        }
    }
}

/// Orders `count` frames, since the layers of a cycle spread from its first. A hub comes first, so
/// that its clients stand side by side, and then those with few neighbours, such as a line's ends.
fn entries_first(count: usize, edges: &[[usize; 2]]) -> Vec<usize> {
    let mut pairs: Vec<_> = edges.iter().map(|&[a, b]| [a.min(b), a.max(b)]).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let mut neighbours = vec![0; count];
    pairs.iter().flatten().for_each(|&frame| neighbours[frame] += 1);
    let is_hub = |frame: usize| neighbours[frame] > (count / 2).max(2);
    let mut order: Vec<_> = (0..count).collect();
    order.sort_by_key(|&frame| (!is_hub(frame), neighbours[frame]));
    order
}
