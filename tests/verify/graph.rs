//! `reowolf graph`. With `UPDATE_IMAGES=1`, the manual's picture is drawn anew.

use fastrand::Rng;
use reowolf::internals::compiler::{self, Modules};
use reowolf::internals::draw::{Edge, Graph, Kind};
use reowolf::internals::vm::Limits;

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

/// Left, top, right and bottom.
type Corners = [f64; 4];

fn corners(line: &str) -> Corners {
    let [x, y, w, h] = ["x", "y", "width", "height"].map(|it| numbers(attribute(line, it))[0]);
    [x, y, x + w, y + h]
}

fn are_apart(a: &Corners, b: &Corners) -> bool {
    a[2] < b[0] || b[2] < a[0] || a[3] < b[1] || b[3] < a[1]
}

fn encloses(a: &Corners, b: &Corners) -> bool {
    a[0] < b[0] && a[1] < b[1] && b[2] < a[2] && b[3] < a[3]
}

fn is_peer(line: &str) -> bool {
    line.starts_with("<g class=\"peer\"")
}

fn node_boxes(svg: &str) -> Vec<Corners> {
    svg.lines().filter(|line| line.contains(" rx=") && !is_peer(line)).map(corners).collect()
}

/// The name, as it is written, and the box of each peer.
fn peer_boxes(svg: &str) -> Vec<(&str, Corners)> {
    let lines = svg.lines().filter(|line| is_peer(line));
    lines
        .map(|it| (it.trim_end_matches("</text></g>").rsplit('>').next().unwrap(), corners(it)))
        .collect()
}

/// Boxes lie apart and inside the picture; each arrow joins its own boxes, and crosses none.
#[track_caller]
fn assert_readable(graph: &Graph) {
    let svg = graph.svg();
    let [width, height] = ["width", "height"].map(|name| numbers(attribute(&svg, name))[0]);
    let boxes = node_boxes(&svg);
    assert_eq!(boxes.len(), graph.nodes.len());
    for (index, a) in boxes.iter().enumerate() {
        assert!(a[0] >= 0.0 && a[1] >= 0.0 && a[2] <= width && a[3] <= height, "{}", graph.title);
        assert!(boxes[..index].iter().all(|b| are_apart(a, b)), "{}", graph.title);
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

/// The peer around each node, or "". Peers lie apart and inside the picture, each node is clear of
/// all but its own, and an arrow enters only those of its ends.
#[track_caller]
fn owners(graph: &Graph) -> Vec<String> {
    assert_readable(graph);
    let (svg, title) = (graph.svg(), &graph.title);
    let [width, height] = ["width", "height"].map(|name| numbers(attribute(&svg, name))[0]);
    let peers = peer_boxes(&svg);
    for (index, (name, a)) in peers.iter().enumerate() {
        assert!(encloses(&[0.0, 0.0, width, height], a), "{title}: {name}");
        assert!(
            peers[..index].iter().all(|b| b.0 != *name && are_apart(a, &b.1)),
            "{title}: {name}"
        );
    }
    let owner = |node: &Corners| match peers.iter().find(|peer| !are_apart(&peer.1, node)) {
        Some((name, [left, top, right, bottom])) => {
            let below_the_name = [*left, top + 22.0, *right, *bottom];
            assert!(encloses(&below_the_name, node), "{title}: {name}");
            name.to_string()
        }
        None => String::new(),
    };
    let owners: Vec<_> = node_boxes(&svg).iter().map(owner).collect();
    for (arrow, edge) in svg.lines().filter(|line| line.contains("<polygon")).zip(&graph.edges) {
        let ends = edge.nodes.map(|node| owners[node].as_str());
        for stretch in numbers(attribute(arrow, "d")).windows(4).step_by(2) {
            let [x, y] = [0, 1].map(|axis| (stretch[axis] + stretch[axis + 2]) / 2.0);
            let around = peers.iter().find(|peer| encloses(&peer.1, &[x, y, x, y]));
            let is_allowed =
                around.map_or(ends[0] != ends[1] || ends[0].is_empty(), |it| ends.contains(&it.0));
            assert!(is_allowed, "{title}: {arrow}");
        }
    }
    owners
}

/// Components by their peers, of which "" is none, and channels between them. An end that is `None`
/// makes the channel a main port.
struct Deployment {
    peers: Vec<String>,
    channels: Vec<[Option<usize>; 2]>,
}

impl Deployment {
    /// Each of `links` is a channel.
    fn of(
        peers: impl Iterator<Item = usize>,
        links: impl Iterator<Item = [usize; 2]>,
    ) -> Deployment {
        let peers = peers.map(|peer| format!("peer{peer}")).collect();
        Deployment { peers, channels: links.map(|ends| ends.map(Some)).collect() }
    }

    fn pdl(&self) -> String {
        let (mut main_ports, mut body) = (Vec::new(), String::new());
        let mut ports = vec![Vec::new(); self.peers.len()];
        for (index, ends) in self.channels.iter().enumerate() {
            match ends {
                [None, _] => main_ports.push(format!("in in{index}")),
                [_, None] => main_ports.push(format!("out out{index}")),
                _ => body += &format!("channel out{index} -> in{index};\n"),
            }
            for (end, way) in ends.iter().zip(["out", "in"]) {
                end.inspect(|&end| ports[end].push((way, format!("{way}{index}"))));
            }
        }
        let mut pdl = String::new();
        for (index, (peer, ports)) in self.peers.iter().zip(ports).enumerate() {
            let typed: Vec<_> = ports.iter().map(|(way, name)| format!("{way} {name}")).collect();
            let names: Vec<_> = ports.into_iter().map(|(_, name)| name).collect();
            let (typed, names) = (typed.join(", "), names.join(", "));
            pdl += &format!(
                "#peer {peer}\nprimitive part{index}({typed}) {{}}\n\
                 composite make{index}({typed}) {{ new part{index}({names}); }}\n"
            );
            body += &format!("new make{index}({names});\n");
        }
        format!("{pdl}#peer\ncomposite main({}) {{\n{body}}}\n", main_ports.join(", "))
    }

    /// Checks that each component and main port is in its peer's box, and gives the picture.
    #[track_caller]
    fn draw(&self, title: &str) -> String {
        let graph = Graph::of(&network(&self.pdl(), "main"), title);
        let main_ports = self.channels.iter().filter_map(|[from, to]| from.xor(*to));
        let holders = main_ports.chain(0..self.peers.len());
        let expected: Vec<_> = holders.map(|it| self.peers[it].clone()).collect();
        assert_eq!(owners(&graph), expected, "{title}");
        graph.svg()
    }
}

/// How many columns the peers stand in.
fn columns(svg: &str) -> usize {
    let lefts = peer_boxes(svg).into_iter().map(|(_, corners)| corners[0] as i64);
    lefts.collect::<std::collections::BTreeSet<_>>().len()
}

/// How many pairs of curves cross, of those that span the same gap.
fn crossings(svg: &str) -> usize {
    let arrows = svg.lines().filter(|line| line.contains("<polygon"));
    let curves: Vec<_> = arrows.flat_map(|it| attribute(it, "d").split('L').map(numbers)).collect();
    let pairs = curves.iter().flat_map(|a| curves.iter().map(move |b| (a, b)));
    pairs.filter(|(a, b)| (a[0] == b[0] || a[6] == b[6]) && a[1] < b[1] && a[7] > b[7]).count()
}

#[test]
fn lines_rings_and_hubs_of_peers_keep_their_shapes() {
    let both_ways = |[a, b]: [usize; 2]| [[a, b], [b, a]];
    let links = [[3, 0], [0, 4], [4, 1], [1, 2]].into_iter().flat_map(both_ways);
    let line = Deployment::of(0..5, links).draw("line");
    assert_eq!((columns(&line), crossings(&line)), (5, 0));
    let ring = Deployment::of(0..3, (0..3).map(|it| [it, (it + 1) % 3])).draw("ring");
    assert_eq!(crossings(&ring), 0);
    let hub = Deployment::of(0..9, (0..8).flat_map(|it| both_ways([it, 8]))).draw("hub");
    assert_eq!((columns(&hub), crossings(&hub)), (2, 0));
    let rally = Deployment::of((0..34).map(|it| it % 2), (0..33).map(|it| [it, it + 1]));
    let rally = rally.draw("rally");
    assert_eq!((columns(&rally), crossings(&rally)), (2, 0));
}

#[test]
fn random_deployments_have_each_node_in_its_own_peer() {
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let (peers, components) = (rng.usize(1..8), rng.usize(1..20));
        let peers = (0..components).map(|_| "peer".repeat(rng.usize(..=peers).pow(2))).collect();
        let channels = (0..rng.usize(..30)).map(|_| {
            let mut ends = [(); 2].map(|()| Some(rng.usize(..components)));
            if rng.u8(..4) == 0 {
                ends[rng.usize(..2)] = None;
            }
            ends
        });
        Deployment { peers, channels: channels.collect() }.draw(&format!("seed {seed}"));
    }
}

#[test]
fn many_peers_make_a_picture_of_linear_size() {
    let bytes = |peers: usize| {
        let ring = (0..peers).map(|it| [it, (it + 1) % peers]);
        Deployment::of(0..peers, ring).draw("ring").len()
    };
    assert!(bytes(300) < 12 * bytes(30));
}

#[test]
fn a_component_belongs_to_the_innermost_new_in_the_main_file() {
    struct Library;
    impl Modules for Library {
        fn find(&mut self, _: &str, _: &str) -> Option<(String, Vec<u8>)> {
            let pdl = "import std.reo;\n#peer library
                composite deep(in a) { channel x -> y; new fifo(a, x); }
                composite buffer(in a) { new deep(a); }";
            Some(("library.pdl".to_owned(), pdl.into()))
        }
    }
    let pdl = "import std.reo; import library;
        #peer one
        primitive defined(in a) {}
        composite inner(in a) { new buffer(a); }
        #peer two // a remark
        /*
        #peer three
        */
        #peers four
        composite outer(in a, in b, out c) { new inner(a); new defined(b); }
        #peer
        composite main(in a, in b, in c, out d) {
            channel p -> q; new outer(a, b, d); new sync(c, p);
        }";
    let compiled = compiler::compile("test.pdl", pdl.as_bytes(), &mut Library).unwrap();
    let network = compiler::instantiate(&compiled, "main", &Limits::default()).unwrap();
    let graph = Graph::of(&network, "");
    let placed = graph.nodes.iter().zip(owners(&graph));
    let placed: Vec<_> = placed.map(|(node, peer)| format!("{}@{peer}", node.label)).collect();
    assert_eq!(
        placed.join(" "),
        "a@one b@two c@ d@ fifo@one defined@two sync@ unused@ unused@ unused@one"
    );
    let cluster = |index, name, [a, b]: [u8; 2]| {
        format!(
            "subgraph cluster_{index} {{ label=\"{name}\"; labeljust=l; style=rounded; n{a}; n{b};"
        )
    };
    let dot = graph.dot().split_whitespace().collect::<Vec<_>>().join(" ");
    let clusters = format!("{} n9; }} {} }}", cluster(0, "one", [0, 4]), cluster(1, "two", [1, 5]));
    assert!(dot.contains(&clusters), "{dot}");
}

#[test]
fn any_text_may_follow_the_pragma() {
    let draw = |pragma: &str| {
        let pdl =
            format!("import std.reo;\n{pragma}\ncomposite main(in a, out b) {{ new sync(a, b); }}");
        Graph::of(&network(&pdl, "main"), "")
    };
    let plain = draw("");
    for pragma in ["#peer", "#peer \t // nobody", "#peerless x", "# peer x", "// #peer x"] {
        let graph = draw(pragma);
        assert_eq!((graph.svg(), graph.dot()), (plain.svg(), plain.dot()), "{pragma}");
    }
    for (name, svg, dot) in [
        ("<b>&\"\\", "&lt;b&gt;&amp;\"\\", r#""<b>&\"\\""#),
        ("tcp://[::1]:7000 \t门 /* {", "tcp://[::1]:7000 门 /* {", r#""tcp://[::1]:7000 门 /* {""#),
        ("a\u{1}b\u{ffff}c", "a b c", "\"a b\u{ffff}c\""),
    ] {
        let graph = draw(&format!("#peer {name}"));
        assert_eq!(owners(&graph), [svg; 3]);
        assert!(graph.dot().contains(&format!("label={dot};")), "{}", graph.dot());
    }
}
