//! `reowolf graph`. With `UPDATE_IMAGES=1`, the manual's picture is drawn anew.

use fastrand::Rng;
use reowolf::internals::draw::{Edge, Graph, Kind};

use crate::support::root;
use crate::{PHILOSOPHERS, network, reowolf};

const ROOM: [&str; 4] = ["graph", "room.pdl", "--main", "room(say=3, hear=3)"];

fn numbers(text: &str) -> Vec<f64> {
    let words = text.split(|it: char| !it.is_ascii_digit() && it != '.' && it != '-');
    words.filter_map(|word| word.parse().ok()).collect()
}

fn attribute<'a>(line: &'a str, name: &str) -> &'a str {
    line.split_once(&format!(" {name}=\"")).expect(name).1.split_once('"').unwrap().0
}

/// Boxes lie apart and inside the picture; each arrow joins its own boxes, and crosses none.
#[track_caller]
fn assert_readable(graph: &Graph) {
    let svg = graph.svg();
    let [width, height] = ["width", "height"].map(|name| numbers(attribute(&svg, name))[0]);
    let corners = |line| {
        let [x, y, w, h] = ["x", "y", "width", "height"].map(|it| numbers(attribute(line, it))[0]);
        [x, y, x + w, y + h]
    };
    let boxes: Vec<_> = svg.lines().filter(|line| line.contains(" rx=")).map(corners).collect();
    assert_eq!(boxes.len(), graph.nodes.len());
    for (index, a) in boxes.iter().enumerate() {
        assert!(a[0] >= 0.0 && a[1] >= 0.0 && a[2] <= width && a[3] <= height, "{}", graph.title);
        let is_apart = |b: &[f64; 4]| a[2] < b[0] || b[2] < a[0] || a[3] < b[1] || b[3] < a[1];
        assert!(boxes[..index].iter().all(is_apart), "{}", graph.title);
    }
    let arrows: Vec<_> = svg.lines().filter(|line| line.contains("<polygon")).collect();
    assert_eq!(arrows.len(), graph.edges.len());
    let touches =
        |b: [f64; 4], p: &[f64]| (p[0] == b[0] || p[0] == b[2]) && b[1] < p[1] && p[1] < b[3];
    for (arrow, edge) in arrows.iter().zip(&graph.edges) {
        let (path, tip) = (numbers(attribute(arrow, "d")), numbers(attribute(arrow, "points")));
        assert!(touches(boxes[edge.nodes[1]], &tip), "{}: {arrow}", graph.title);
        assert!(path.chunks(2).any(|it| touches(boxes[edge.nodes[0]], it)), "{}", graph.title);
        for stretch in path.windows(4).step_by(2) {
            let [x, y] = [0, 1].map(|axis| (stretch[axis] + stretch[axis + 2]) / 2.0);
            let is_inside = |b: &[f64; 4]| b[0] < x && x < b[2] && b[1] < y && y < b[3];
            assert!(!boxes.iter().any(is_inside), "{}: {arrow}", graph.title);
        }
    }
}

#[test]
fn rings_hubs_and_loose_ends_are_readable() {
    let odd = "import std.reo; composite main(in a, out unused) {
        channel x -> y; new fifo(y, x); channel p -> q; new sync(a, p); }";
    let table = "table(seats=40, careful=false)";
    for (pdl, main) in [(PHILOSOPHERS, table), (odd, "main"), ("composite main() {}", "main")] {
        assert_readable(&Graph::of(&network(pdl, main), main));
    }
    assert_eq!(Graph::of(&network(odd, "main"), "").svg().matches("class=\"loose\"").count(), 2);
}

#[test]
fn random_graphs_are_readable() {
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph { title: format!("seed {seed}"), ..Graph::default() };
        for _ in 0..rng.usize(1..20) {
            graph.add(Kind::Component, "n".repeat(rng.usize(1..20)), String::new());
        }
        for _ in 0..rng.usize(..30) {
            let nodes = [(); 2].map(|()| rng.usize(..graph.nodes.len()));
            let [label, ports @ ..] = [(); 3].map(|()| "p".repeat(rng.usize(..9)));
            graph.edges.push(Edge { nodes, ports, label });
        }
        assert_readable(&graph);
    }
}

#[test]
fn a_large_ring_makes_a_picture_of_linear_size() {
    let bytes = |seats: u32| {
        let main = format!("diners(turns={seats}, careful=true)");
        Graph::of(&network(PHILOSOPHERS, &main), "").svg().len()
    };
    assert!(bytes(1000) < 12 * bytes(100));
}

#[test]
fn text_is_never_markup() {
    let mut graph = Graph { title: "f(m=\"<b>&\\\")".to_owned(), ..Graph::default() };
    graph.add(Kind::Port, "<i>".to_owned(), "<u>".to_owned());
    let svg = graph.svg();
    assert!(svg.contains("&lt;b&gt;&amp;") && !svg.contains("<i>") && !svg.contains("<u>"));
    assert!(graph.dot().starts_with(r#"digraph "f(m=\"<b>&\\\")" {"#));
}

#[test]
fn the_name_of_the_output_chooses_the_format() {
    let folder = tempfile::tempdir().unwrap();
    let draw = |name: &str| {
        let path = folder.path().join(name);
        let finished = reowolf(&[&ROOM[..], &["-o", path.to_str().unwrap()]].concat());
        (finished.status.code().unwrap(), std::fs::read_to_string(path).unwrap_or_default())
    };
    assert_eq!(draw("room.SVG"), (0, reowolf(&ROOM).stdout));
    let (status, dot) = draw("room.dot");
    assert_eq!((status, dot.matches(" -> ").count()), (0, 10));
    assert!(dot.contains(r#"[label="spoken", taillabel="output", headlabel="input"]"#), "{dot}");
    assert_eq!(draw("room.png"), (2, String::new()));
    assert_eq!(draw("missing/room.svg").0, 1);
}

#[test]
fn the_picture_in_the_manual_is_current() {
    let (path, svg) = (root().join("docs/images/room.svg"), reowolf(&ROOM).stdout);
    if std::env::var_os("UPDATE_IMAGES").is_some() {
        std::fs::write(&path, &svg).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == svg, "run this test with UPDATE_IMAGES=1");
}
