//! A laid-out graph as SVG.

use super::layout::{HEAD_PX, Item, LOOP_PX, Layout, PADDING_PX};
use super::{Edge, Graph, Kind, Node, Peer};

/// A picture of nothing still needs a size.
const MIN_SIDE_PX: f64 = 32.0;
const ARROW_PX: f64 = 8.0;
/// From the middle of a line of text to its baseline.
const BASELINE_PX: f64 = 4.0;

const STYLE: &str = "<style>
text{font:11px 'DejaVu Sans Mono',Menlo,Consolas,monospace;fill:#334155}
.component rect{fill:#f8fafc;stroke:#334155}
.component path{stroke:#cbd5e1}
.port rect{fill:#dbeafe;stroke:#1d4ed8}
.loose rect{fill:#fff;stroke:#b45309;stroke-dasharray:3 2}
.name{font-size:13px;font-weight:bold;fill:#0f172a;text-anchor:middle}
.loose .name{font-weight:normal;fill:#b45309}
.channel{color:#64748b}
.channel:hover{color:#dc2626}
.channel path{fill:none;stroke:currentColor;stroke-width:1.4}
.channel polygon{fill:currentColor}
.channel .label{fill:#1d4ed8;text-anchor:middle}
</style>
";

const PEER_STYLE: &str = "<style>
.peer rect{fill:#f0fdf4;stroke:#15803d;stroke-width:1.4}
.peer .name{fill:#166534;text-anchor:start}
</style>
";

fn escaped(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    // XML has no way to write these.
    text.replace(|it: char| it.is_control() || matches!(it, '\u{fffe}' | '\u{ffff}'), " ")
}

pub(super) fn render(graph: &Graph, peers: &[Peer], layout: &Layout) -> String {
    let [width, height] = [layout.width, layout.height].map(|side| side.max(MIN_SIDE_PX).ceil());
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" role=\"img\">\n<title>{}</title>\n{STYLE}\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n",
        escaped(&graph.title)
    );
    if !peers.is_empty() {
        svg += PEER_STYLE;
    }
    let frames = &layout.items[graph.nodes.len()..];
    svg.extend(peers.iter().zip(frames).map(|(it, frame)| peer(it, frame)));
    svg.extend(graph.nodes.iter().zip(&layout.items).map(|(it, item)| node(it, item)));
    for (index, it) in graph.edges.iter().enumerate() {
        svg += &edge(graph, it, layout, index);
    }
    svg + "</svg>\n"
}

fn text(attributes: &str, (x, y): (f64, f64), text: &str) -> String {
    match text {
        "" => String::new(),
        _ => format!("<text{attributes} x=\"{x}\" y=\"{y}\">{}</text>", escaped(text)),
    }
}

fn peer(peer: &Peer, frame: &Item) -> String {
    let Item { x, y, width, height, .. } = *frame;
    format!(
        "<g class=\"peer\">\
         <rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" rx=\"10\"/>{}</g>\n",
        text(" class=\"name\"", (x + PADDING_PX, y + HEAD_PX - PADDING_PX), peer.name),
    )
}

fn node(node: &Node, item: &Item) -> String {
    let Item { x, y, width, height, .. } = *item;
    let (class, radius, head) = match node.kind {
        Kind::Component => ("component", 5.0, HEAD_PX),
        Kind::Port => ("port", height / 2.0, height),
        Kind::Loose => ("loose", height / 2.0, height),
    };
    let rule =
        (height > head + PADDING_PX).then(|| format!("<path d=\"M{x} {}h{width}\"/>", y + head));
    format!(
        "<g class=\"{class}\"><title>{}</title>\
         <rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" rx=\"{radius}\"/>{}{}</g>\n",
        escaped(&node.note),
        rule.unwrap_or_default(),
        text(" class=\"name\"", (x + width / 2.0, y + head / 2.0 + BASELINE_PX), &node.label),
    )
}

fn edge(graph: &Graph, edge: &Edge, layout: &Layout, index: usize) -> String {
    let points = layout.points(index, edge.nodes[0]);
    let (first, last) = (points[0], points[points.len() - 1]);
    let [from, to] = edge.nodes.map(|node| layout.items[node].x);
    // Each end, and which way is out of its box.
    let ends = match () {
        () if edge.nodes[0] == edge.nodes[1] => [(first, 1.0), (last, 1.0)],
        () if from < to => [(first, 1.0), (last, -1.0)],
        () => [(last, -1.0), (first, 1.0)],
    };
    let [putter, getter] = [0, 1].map(|end| {
        let name = format!("{}.{}", graph.nodes[edge.nodes[end]].label, edge.ports[end]);
        escaped(name.trim_end_matches('.'))
    });
    let ((x, y), outward) = ends[1];
    let base = x + outward * ARROW_PX;
    let mut line = points.to_vec();
    line[if from > to { 0 } else { points.len() - 1 }].0 = base;
    let mut svg = format!(
        "<g class=\"channel\"><title>{putter} to {getter}</title><path d=\"{}\"/>\
         <polygon points=\"{x},{y} {base},{} {base},{}\"/>",
        path(&line),
        y - ARROW_PX / 2.0,
        y + ARROW_PX / 2.0,
    );
    for (((x, y), outward), name) in ends.into_iter().zip(&edge.ports) {
        let anchor = if outward > 0.0 { " text-anchor=\"end\"" } else { "" };
        svg += &text(anchor, (x - outward * PADDING_PX, y + BASELINE_PX), name);
    }
    if let Some((x, y)) = layout.label(index) {
        svg += &text(" class=\"label\"", (x, y - BASELINE_PX), &edge.label);
    }
    svg + "</g>\n"
}

fn path(points: &[(f64, f64)]) -> String {
    let stretches = points.chunks_exact(2).enumerate().map(|(index, pair)| {
        let ((x0, y0), (x1, y1)) = (pair[0], pair[1]);
        let bend = if points.len() == 2 { x0 + LOOP_PX } else { (x0 + x1) / 2.0 };
        let start = if index == 0 { 'M' } else { 'L' };
        format!("{start}{x0} {y0}C{bend} {y0} {bend} {y1} {x1} {y1}")
    });
    stretches.collect()
}
