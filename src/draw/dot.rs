//! A graph in the language of Graphviz.

use super::{Graph, Kind};

fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        text.replace('\\', "\\\\").replace('"', "\\\"").replace(char::is_control, " ")
    )
}

pub(super) fn render(graph: &Graph) -> String {
    let mut text =
        format!("digraph {} {{\n    rankdir=LR;\n    ranksep=1.2;\n", quoted(&graph.title));
    text += "    edge [fontsize=11, labelfontsize=9];\n";
    for (index, node) in graph.nodes.iter().enumerate() {
        let shape = match node.kind {
            Kind::Component => "box",
            Kind::Port => "ellipse",
            Kind::Loose => "plaintext",
        };
        let (label, note) = (quoted(&node.label), quoted(&node.note));
        text += &format!("    n{index} [label={label}, tooltip={note}, shape={shape}];\n");
    }
    for (index, peer) in graph.peers().iter().enumerate() {
        text += &format!("    subgraph cluster_{index} {{\n");
        text += &format!("        label={}; labeljust=l; style=rounded;\n", quoted(peer.name));
        text.extend(peer.nodes.iter().map(|node| format!("        n{node};\n")));
        text += "    }\n";
    }
    for edge in &graph.edges {
        let ([from, to], [tail, head]) = (edge.nodes, &edge.ports);
        let labels = [("label", &edge.label), ("taillabel", tail), ("headlabel", head)];
        let given = labels.iter().filter(|(_, text)| !text.is_empty());
        let labels: Vec<_> = given.map(|(key, text)| format!("{key}={}", quoted(text))).collect();
        text += &format!("    n{from} -> n{to} [{}];\n", labels.join(", "));
    }
    text + "}\n"
}
