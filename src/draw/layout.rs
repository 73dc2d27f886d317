//! Places boxes and edges, in pixels.
//!
//! Layers take the even columns. An edge has a waypoint in each column that it crosses, which keeps
//! boxes out of its way and holds its label. Sweeps across the columns move everything towards its
//! neighbours, and the arrangement with the fewest crossings is kept.

use std::ops::Range;

use super::{Graph, Kind, layers};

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

/// A node, or a waypoint.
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
    /// From left to right.
    Links(Range<usize>),
    /// Which of its node's loops it is.
    Loop(usize),
}

#[derive(Clone, Default)]
pub(super) struct Layout {
    /// The graph's nodes come first.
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
    pub fn of(graph: &Graph) -> Layout {
        let (layers, parts) = layers::assign(graph);
        let items = layers.iter().map(|layer| Item { column: 2 * layer, ..Item::default() });
        let mut layout = Layout { items: items.collect(), ..Layout::default() };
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
            for item in members {
                let item = &mut layout.items[item];
                (item.x, item.y) = ((item.x + x).round(), (item.y + y - top).round());
            }
            layout.width = layout.width.max(x + width + MARGIN_PX);
            layout.height = layout.height.max(y + height + MARGIN_PX);
            x += width + 3.0 * MARGIN_PX;
        }
        layout
    }

    /// Makes the waypoints and links. Gives the waypoints of the edges that start at each node.
    fn route(&mut self, graph: &Graph) -> Vec<Vec<usize>> {
        let mut waypoints = vec![Vec::new(); graph.nodes.len()];
        for edge in &graph.edges {
            let mut ends = edge.nodes;
            ends.sort_by_key(|&node| self.items[node].column);
            if ends[0] == ends[1] {
                self.routes.push(Route::Loop(self.items[ends[0]].loops));
                self.items[ends[0]].loops += 1;
                continue;
            }
            let columns = self.items[ends[0]].column + 1..self.items[ends[1]].column;
            let wanted = if self.links.len() < MAX_WAYPOINTS { columns.len() } else { 1 };
            let (first, mut last) = (self.links.len(), ends[0]);
            for column in columns.take(wanted) {
                let mut item = Item { column, clearance_px: 5.0, ..Item::default() };
                if last == ends[0] && !edge.label.is_empty() {
                    item.width = width_px(&edge.label, SMALL_CHAR_PX);
                    (item.height, item.first_px, item.clearance_px) = (14.0, 14.0, 3.0);
                }
                waypoints[edge.nodes[0]].push(self.items.len());
                self.items.push(item);
                self.link([last, self.items.len() - 1]);
                last = self.items.len() - 1;
            }
            self.link([last, ends[1]]);
            self.routes.push(Route::Links(first..self.links.len()));
        }
        waypoints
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
                let side = usize::from(self.items[node].column <= self.items[other].column);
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
        item.y + item.first_px + link.rows[end] as f64 * item.pitch_px
    }

    /// Places one part. Gives its width, its top and its height.
    fn arrange(&mut self, mut columns: Vec<Vec<usize>>) -> (f64, f64, f64) {
        columns.iter().for_each(|column| self.pack(column));
        let mut best = (usize::MAX, Vec::new(), Vec::new());
        for sweep in 0..SWEEPS {
            let side = sweep % 2;
            for step in 0..columns.len() {
                let index = if side == 0 { step } else { columns.len() - 1 - step };
                self.reorder(&mut columns[index], side);
            }
            let crossings = columns.iter().map(|column| self.crossings(column)).sum();
            if crossings < best.0 {
                let items = columns.iter().flatten().map(|&item| self.items[item].clone());
                best = (crossings, columns.clone(), items.collect());
            }
        }
        let (_, columns, items) = best;
        for (&index, item) in columns.iter().flatten().zip(items) {
            self.items[index] = item;
            (0..2).for_each(|side| self.number_rows(index, side));
        }
        // The order stands. These sweeps straighten the edges, and the last aligns the ends.
        let there_and_back = columns.iter().chain(columns.iter().rev());
        for column in there_and_back.cycle().take((2 * SWEEPS + 1) * columns.len()) {
            column.iter().for_each(|&item| self.approach(item, 0..2));
            self.pack(column);
        }
        let items = || columns.iter().flatten().map(|&item| &self.items[item]);
        let top = items().map(|item| item.y).fold(f64::MAX, f64::min);
        let bottom = items().map(|item| item.y + item.height).fold(f64::MIN, f64::max);
        (self.spread(&columns), top, bottom - top)
    }

    /// Sorts a column, and the ports of its items, by their neighbours on one side.
    fn reorder(&mut self, column: &mut [usize], side: usize) {
        for &item in &*column {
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
            let has_loop = items().any(|item| item.loops > 0);
            // With one width for all, no edge has to pass a wider neighbour on its way out.
            for &item in column {
                (self.items[item].x, self.items[item].width) = (x, width);
            }
            right = x + width + if has_loop { LOOP_PX } else { 0.0 };
            x = right + (GAP_PX.start + rise / 4.0).min(GAP_PX.end).round();
        }
        right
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
            Route::Links(links) => {
                let ends = links.clone().flat_map(|link| {
                    let [left, right] = self.links[link].items.map(|item| &self.items[item]);
                    [(left.x + left.width, self.anchor(link, 0)), (right.x, self.anchor(link, 1))]
                });
                ends.collect()
            }
        }
    }
}
