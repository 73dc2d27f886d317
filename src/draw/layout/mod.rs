//! Places boxes and edges, in pixels.
//!
//! Layers take the even columns. An edge has a waypoint in each column that it crosses, which keeps
//! boxes out of its way and holds its label. Sweeps across the columns move everything towards its
//! neighbours, and the arrangement with the fewest crossings is kept.

mod frames;

use std::ops::Range;

use super::{Edge, Graph, Kind, Peer, layers};

/// The widths of a character of the monospace font, in a box's label and in the smaller text.
const LABEL_CHAR_PX: f64 = 7.9;
const SMALL_CHAR_PX: f64 = 6.7;
pub(super) const HEAD_PX: f64 = 26.0;
pub(super) const PADDING_PX: f64 = 8.0;
const ROW_PX: f64 = 22.0;
const MARGIN_PX: f64 = 16.0;
/// Between two columns: more where edges are steep.
const GAP_PX: Range<f64> = 22.0..260.0;
/// What a loop from a box to itself needs beside that box.
pub(super) const LOOP_PX: f64 = 30.0;
/// Unjoined parts stand side by side up to this width.
const SHELF_PX: f64 = 1200.0;
const SWEEPS: usize = 12;
/// Beyond so many waypoints, long edges get only one and may pass behind boxes.
const MAX_WAYPOINTS: usize = 200_000;

/// A node, a waypoint, or a frame around others.
#[derive(Clone, Default)]
pub(super) struct Item {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
    /// Where its first link is, below its top, and how far apart the others are.
    first_px: f64,
    pitch_px: f64,
    /// Free space above and below.
    clearance_px: f64,
    column: usize,
    /// The links on its left and on its right, from the top.
    links: [Vec<usize>; 2],
    /// The loops to itself, which start and end on its right, below the links.
    loops: usize,
    /// The frame that it is in. Its column counts from there, and so does its place until the end.
    frame: Option<usize>,
    /// The columns of a frame.
    inside: Vec<Vec<usize>>,
}

/// A stretch of an edge.
#[derive(Clone, Copy)]
struct Link {
    /// The item on its left and the one on its right.
    items: [usize; 2],
    /// Its place among the links of each.
    rows: [usize; 2],
}

#[derive(Clone)]
enum Route {
    /// From left to right, with the waypoint that holds the label.
    Links(Range<usize>, usize),
    /// Which of its node's loops it is.
    Loop(usize),
}

#[derive(Clone, Default)]
pub(super) struct Layout {
    /// The graph's nodes come first, and then the frames of its peers.
    pub items: Vec<Item>,
    links: Vec<Link>,
    routes: Vec<Route>,
    pub width: f64,
    pub height: f64,
}

fn width_px(text: &str, char_px: f64) -> f64 {
    (text.chars().count() as f64 * char_px).ceil()
}

impl Layout {
    pub fn of(graph: &Graph, peers: &[Peer]) -> Layout {
        let mut layout = Layout::default();
        let edges: Vec<_> = graph.edges.iter().map(|edge| edge.nodes).collect();
        let parts = if peers.is_empty() {
            let (layers, parts) = layers::assign(graph.nodes.len(), &edges);
            let items = layers.iter().map(|layer| Item { column: 2 * layer, ..Item::default() });
            layout.items.extend(items);
            parts
        } else {
            layout.enclose(graph.nodes.len(), &edges, peers)
        };
        let waypoints = layout.route(graph);
        layout.measure(graph);
        let (mut x, mut y) = (MARGIN_PX, MARGIN_PX);
        for nodes in parts {
            let mut members = nodes.clone();
            members.extend(nodes.iter().flat_map(|&node| &waypoints[node]));
            members.sort_by_key(|&item| (layout.items[item].column, item));
            let same_column =
                |a: &usize, b: &usize| layout.items[*a].column == layout.items[*b].column;
            let columns = members.chunk_by(same_column).map(<[usize]>::to_vec).collect();
            let (width, top, height) = layout.arrange(columns);
            if x > MARGIN_PX && x + width > SHELF_PX {
                (x, y) = (MARGIN_PX, layout.height + MARGIN_PX);
            }
            for index in members {
                let item = &mut layout.items[index];
                (item.x, item.y) = ((item.x + x).round(), (item.y + y - top).round());
                layout.release(index);
            }
            layout.width = layout.width.max(x + width + MARGIN_PX);
            layout.height = layout.height.max(y + height + MARGIN_PX);
            x += width + 3.0 * MARGIN_PX;
        }
        layout
    }

    /// The frame that an item is in, or else the item.
    fn outer(&self, item: usize) -> usize {
        self.items[item].frame.unwrap_or(item)
    }

    /// Orders the two ends of an edge from left to right.
    fn rank(&self, node: usize) -> [usize; 2] {
        [self.outer(node), node].map(|item| self.items[item].column)
    }

    /// Makes the waypoints and links. Gives the waypoints in no frame, by where their edges start.
    fn route(&mut self, graph: &Graph) -> Vec<Vec<usize>> {
        let mut waypoints = vec![Vec::new(); self.items.len()];
        for edge in &graph.edges {
            let [from, to] = edge.nodes;
            let route = if from == to {
                self.items[from].loops += 1;
                Route::Loop(self.items[from].loops - 1)
            } else {
                self.lead(edge, &mut waypoints[self.outer(from)])
            };
            self.routes.push(route);
        }
        waypoints
    }

    /// Leads an edge out of the frame on its left, across, and into the frame on its right.
    fn lead(&mut self, edge: &Edge, unframed: &mut Vec<usize>) -> Route {
        let mut ends = edge.nodes;
        ends.sort_by_key(|&node| self.rank(node));
        let [left, right] = ends.map(|node| &self.items[node]);
        let wanted = if self.links.len() < MAX_WAYPOINTS { usize::MAX } else { 1 };
        let (stretches, labelled) = match (left.frame, right.frame) {
            (Some(from), Some(to)) if from != to => {
                let end = self.items[from].inside.len();
                let out = end.saturating_sub(wanted).max(left.column + 1)..end;
                let across = self.items[from].column + 1..self.items[to].column;
                (vec![(left.frame, out), (None, across), (right.frame, 0..right.column)], 1)
            }
            _ => (vec![(left.frame, left.column + 1..right.column)], 0),
        };
        let (first, mut last, mut label) = (self.links.len(), ends[0], 0);
        for (stretch, (frame, columns)) in stretches.into_iter().enumerate() {
            if stretch == labelled {
                label = self.items.len();
            }
            for column in columns.take(wanted) {
                let next = self.items.len();
                self.items.push(Item { column, frame, clearance_px: 5.0, ..Item::default() });
                match frame {
                    Some(frame) => self.items[frame].inside[column].push(next),
                    None => unframed.push(next),
                }
                self.link([last, next]);
                last = next;
            }
        }
        self.link([last, ends[1]]);
        if !edge.label.is_empty() {
            let item = &mut self.items[label];
            item.width = width_px(&edge.label, SMALL_CHAR_PX);
            (item.height, item.first_px, item.clearance_px) = (14.0, 14.0, 3.0);
        }
        Route::Links(first..self.links.len(), label)
    }

    fn link(&mut self, items: [usize; 2]) {
        let rows = [0, 1].map(|end| {
            let links = &mut self.items[items[end]].links[1 - end];
            links.push(self.links.len());
            links.len() - 1
        });
        self.links.push(Link { items, rows });
    }

    /// Sizes each node for its label and the names of its ports.
    fn measure(&mut self, graph: &Graph) {
        let mut names_px = vec![[0.0_f64; 2]; graph.nodes.len()];
        for edge in &graph.edges {
            for end in 0..2 {
                let (node, other) = (edge.nodes[end], edge.nodes[1 - end]);
                let side = usize::from(self.rank(node) <= self.rank(other));
                let widest = &mut names_px[node][side];
                *widest = widest.max(width_px(&edge.ports[end], SMALL_CHAR_PX));
            }
        }
        for ((node, item), [left, right]) in graph.nodes.iter().zip(&mut self.items).zip(names_px) {
            let label = width_px(&node.label, LABEL_CHAR_PX) + PADDING_PX;
            item.width = label.max(left + right + PADDING_PX) + 2.0 * PADDING_PX;
            if node.kind == Kind::Component {
                let rows = item.links[0].len().max(item.links[1].len() + 2 * item.loops);
                item.height = HEAD_PX + rows as f64 * ROW_PX + 4.0;
                (item.first_px, item.pitch_px) = (HEAD_PX + 2.0 + ROW_PX / 2.0, ROW_PX);
                item.clearance_px = 9.0;
            } else {
                (item.height, item.first_px, item.clearance_px) = (18.0, 9.0, 2.0);
            }
        }
    }

    /// Where a link meets the item at one of its ends.
    fn anchor(&self, link: usize, end: usize) -> f64 {
        let link = self.links[link];
        let item = &self.items[link.items[end]];
        let top = item.frame.map_or(item.y, |frame| self.items[frame].y + item.y);
        top + item.first_px + link.rows[end] as f64 * item.pitch_px
    }

    /// Places one part. Gives its width, its top and its height.
    fn arrange(&mut self, mut columns: Vec<Vec<usize>>) -> (f64, f64, f64) {
        let mut members = columns.concat();
        let frames: Vec<_> = members.iter().copied().filter(|&it| self.is_frame(it)).collect();
        members.extend(frames.iter().flat_map(|&frame| self.items[frame].inside.concat()));
        frames.iter().for_each(|&frame| self.fit(frame));
        columns.iter().for_each(|column| self.pack(column));
        let mut best = (usize::MAX, Vec::new(), Vec::new());
        for sweep in 0..SWEEPS {
            let side = sweep % 2;
            for step in 0..columns.len() {
                let index = if side == 0 { step } else { columns.len() - 1 - step };
                self.reorder(&mut columns[index], side);
            }
            let inner = frames.iter().flat_map(|&it| self.items[it].inside.iter().rev().skip(1));
            let crossings = columns.iter().chain(inner).map(|column| self.crossings(column)).sum();
            if crossings < best.0 {
                let items = members.iter().map(|&item| self.items[item].clone());
                best = (crossings, columns.clone(), items.collect());
            }
        }
        let (_, columns, items) = best;
        for (&index, item) in members.iter().zip(items) {
            self.items[index] = item;
            (0..2).for_each(|side| self.number_rows(index, side));
        }
        frames.iter().for_each(|&frame| self.settle(frame));
        self.straighten(&columns);
        let (top, bottom) = self.extent(&columns);
        (self.spread(&columns), top, bottom - top)
    }

    /// Sweeps that keep the order and straighten the edges. The last aligns the ends.
    fn straighten(&mut self, columns: &[Vec<usize>]) {
        let there_and_back = (0..columns.len()).chain((0..columns.len()).rev());
        for index in there_and_back.cycle().take((2 * SWEEPS + 1) * columns.len()) {
            // What lies beyond these columns does not pull.
            let sides = usize::from(index == 0)..1 + usize::from(index + 1 < columns.len());
            columns[index].iter().for_each(|&item| self.approach(item, sides.clone()));
            self.pack(&columns[index]);
        }
    }

    /// The top and the bottom of all that is in `columns`.
    fn extent(&self, columns: &[Vec<usize>]) -> (f64, f64) {
        let items = || columns.iter().flatten().map(|&item| &self.items[item]);
        let top = items().map(|item| item.y).fold(f64::MAX, f64::min);
        (top, items().map(|item| item.y + item.height).fold(f64::MIN, f64::max))
    }

    /// Sorts a column, and the ports of its items, by their neighbours on one side.
    fn reorder(&mut self, column: &mut [usize], side: usize) {
        for &item in &*column {
            if self.is_frame(item) {
                self.reorder_inside(item, side);
            }
            let mut links = std::mem::take(&mut self.items[item].links[side]);
            links.sort_by(|&a, &b| self.anchor(a, side).total_cmp(&self.anchor(b, side)));
            self.items[item].links[side] = links;
            self.number_rows(item, side);
            self.approach(item, side..side + 1);
        }
        let middle = |item: &usize| {
            let item = &self.items[*item];
            item.y
                + item.first_px
                + item.pitch_px * (item.links[side].len().max(1) - 1) as f64 / 2.0
        };
        column.sort_by(|a, b| middle(a).total_cmp(&middle(b)));
        self.pack(column);
    }

    fn number_rows(&mut self, item: usize, side: usize) {
        for (row, &link) in self.items[item].links[side].iter().enumerate() {
            self.links[link].rows[1 - side] = row;
        }
    }

    /// Moves an item to where its links on `sides` are level on average.
    fn approach(&mut self, item: usize, sides: Range<usize>) {
        let (mut total, mut count) = (0.0, 0.0_f64);
        for side in sides {
            for &link in &self.items[item].links[side] {
                total += self.anchor(link, side) - self.anchor(link, 1 - side);
                count += 1.0;
            }
        }
        self.items[item].y += total / count.max(1.0);
    }

    /// Moves the items of a column as little as it takes to keep them apart, and in order.
    fn pack(&mut self, column: &[usize]) {
        // Runs of items that touch: the sum of the places that they want for the column's top.
        let mut runs: Vec<(f64, usize)> = Vec::new();
        let (mut offsets, mut offset) = (Vec::with_capacity(column.len()), 0.0);
        for item in column.iter().map(|&item| &self.items[item]) {
            offsets.push(offset + item.clearance_px);
            let mut run = (item.y - offset - item.clearance_px, 1);
            offset += item.height + 2.0 * item.clearance_px;
            while let Some(above) = runs.pop_if(|it| it.0 * run.1 as f64 > run.0 * it.1 as f64) {
                run = (run.0 + above.0, run.1 + above.1);
            }
            runs.push(run);
        }
        let tops =
            runs.iter().flat_map(|&(sum, count)| std::iter::repeat_n(sum / count as f64, count));
        for ((&item, offset), top) in column.iter().zip(offsets).zip(tops) {
            self.items[item].y = top + offset;
        }
    }

    /// The pairs of links that cross on the right of a column.
    fn crossings(&self, column: &[usize]) -> usize {
        let (mut ends, mut crossings) = (Vec::<f64>::new(), 0);
        for &link in column.iter().flat_map(|&item| &self.items[item].links[1]) {
            let end = self.anchor(link, 1);
            let place = ends.partition_point(|&other| other <= end);
            crossings += ends.len() - place;
            ends.insert(place, end);
        }
        crossings
    }

    /// Gives the columns their places from left to right, and returns the width of all.
    fn spread(&mut self, columns: &[Vec<usize>]) -> f64 {
        let (mut x, mut right) = (0.0, 0.0);
        for column in columns {
            let items = || column.iter().map(|&item| &self.items[item]);
            let width = items().map(|item| item.width).fold(0.0, f64::max);
            let links = items().flat_map(|item| &item.links[1]);
            let rise = links
                .map(|&it| (self.anchor(it, 0) - self.anchor(it, 1)).abs())
                .fold(0.0, f64::max);
            // Edges cross on their way to a frame's gates, and need room to be told apart there.
            let is_framed = items().any(|item| item.frame.is_some());
            let tangle =
                if is_framed { ROW_PX * (self.crossings(column) as f64).sqrt() } else { 0.0 };
            let has_loop = items().any(|item| item.loops > 0);
            // With one width for all, no edge has to pass a wider neighbour on its way out.
            for &item in column {
                (self.items[item].x, self.items[item].width) = (x, width);
            }
            right = x + width + if has_loop { LOOP_PX } else { 0.0 };
            x = right + (GAP_PX.start + rise / 4.0 + tangle).min(GAP_PX.end).round();
        }
        right
    }

    /// The middle of the line under an edge's label. A loop has none.
    pub fn label(&self, edge: usize) -> Option<(f64, f64)> {
        let Route::Links(_, label) = self.routes[edge] else { return None };
        let item = &self.items[label];
        Some((item.x + item.width / 2.0, item.y + item.first_px))
    }

    /// The points that an edge passes, from left to right: a curve leads to the second, a straight
    /// line to the third, and so on in turn. A loop has two, one above the other.
    pub fn points(&self, edge: usize, node: usize) -> Vec<(f64, f64)> {
        match &self.routes[edge] {
            Route::Loop(index) => {
                let item = &self.items[node];
                let row = (item.links[1].len() + 2 * index) as f64;
                let y = |row: f64| item.y + item.first_px + row * item.pitch_px;
                vec![(item.x + item.width, y(row)), (item.x + item.width, y(row + 1.0))]
            }
            Route::Links(links, _) => {
                let ends = links.clone().flat_map(|link| {
                    let [left, right] = self.links[link].items.map(|item| &self.items[item]);
                    [(left.x + left.width, self.anchor(link, 0)), (right.x, self.anchor(link, 1))]
                });
                ends.collect()
            }
        }
    }
}
