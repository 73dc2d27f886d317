//! A network as a picture: boxes in columns, with an arrow for each channel and a frame around
//! each peer.

mod dot;
mod layers;
mod layout;
mod sections;
mod svg;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::sections::Sections;
use crate::compiler::MAIN_FILE;
use crate::vm::{ChannelId, Names, Network, PortId};

/// What a node stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A component.
    Component,
    /// A port of the main component.
    Port,
    /// The end of a channel that no component was given.
    Loose,
}

/// A box.
#[derive(Clone, Debug)]
pub struct Node {
    /// What it stands for.
    pub kind: Kind,
    /// What is written on it.
    pub label: String,
    /// What a pointer over it shows.
    pub note: String,
    /// The name of the peer that it belongs to.
    peer: Option<Arc<str>>,
}

/// A frame around nodes.
struct Peer<'a> {
    name: &'a str,
    nodes: Vec<usize>,
}

/// An arrow.
#[derive(Clone, Debug)]
pub struct Edge {
    /// The nodes that it leads from and to.
    pub nodes: [usize; 2],
    /// What each of them calls it. Either may be empty.
    pub ports: [String; 2],
    /// What is written along it. It may be empty.
    pub label: String,
}

/// What is drawn.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// The picture's name.
    pub title: String,
    /// The boxes.
    pub nodes: Vec<Node>,
    /// The arrows.
    pub edges: Vec<Edge>,
}

impl Graph {
    /// The primitive components, the main ports and the channels of `network`.
    pub fn of(network: &Network, title: &str) -> Graph {
        let (names, sections) = (Names::of(network), Sections::of(&network.program));
        let mut graph = Graph { title: title.to_owned(), ..Graph::default() };
        let mut holders = vec![None; 2 * network.channels.len()];
        for main in &network.ports {
            let note = format!("{} {}", if main.port.is_in() { "in" } else { "out" }, main.name);
            let node = graph.add(Kind::Port, main.name.to_string(), note);
            holders[main.port.other().0 as usize] = Some((node, String::new()));
        }
        for (component, name) in network.components.iter().zip(names.components) {
            let (file, line, _) = network.program.describe(component.location);
            let file = file.rsplit('/').next().unwrap_or(file);
            let node = graph.add(Kind::Component, name, format!("{file}:{line}"));
            graph.nodes[node].peer = component.origin.and_then(|new| sections.peer_at(new));
            for (port, name) in component.ports.iter().zip(&component.port_names) {
                holders[port.0 as usize] = Some((node, name.to_string()));
            }
        }
        for (channel, name) in (0..).map(ChannelId).zip(names.channels) {
            let [from, to] = [PortId::output(channel), PortId::input(channel)].map(|end| {
                holders[end.0 as usize].take().unwrap_or_else(|| {
                    let note = "no component holds this end, so it is silent".to_owned();
                    (graph.add(Kind::Loose, "unused".to_owned(), note), String::new())
                })
            });
            let is_main = (channel.0 as usize) < network.ports.len();
            let declaration = network.channels[channel].location;
            for [end, other] in [[from.0, to.0], [to.0, from.0]] {
                let (kind, other) = (graph.nodes[end].kind, &graph.nodes[other]);
                graph.nodes[end].peer = match (kind, other.kind) {
                    (Kind::Component, _) => continue,
                    (Kind::Port, Kind::Component) => other.peer.clone(),
                    _ if declaration.file == MAIN_FILE => sections.peer_at(declaration),
                    _ => other.peer.clone(),
                };
            }
            let label = match (&network.channels[channel].shape, is_main) {
                (Some(shape), true) => shape.to_string(),
                (Some(shape), false) => format!("{name}: {shape}"),
                (None, true) => String::new(),
                (None, false) => name,
            };
            graph.edges.push(Edge { nodes: [from.0, to.0], ports: [from.1, to.1], label });
        }
        graph
    }

    /// Adds a node, and gives its index.
    pub fn add(&mut self, kind: Kind, label: String, note: String) -> usize {
        self.nodes.push(Node { kind, label, note, peer: None });
        self.nodes.len() - 1
    }

    /// The peers, in the order of their first nodes.
    fn peers(&self) -> Vec<Peer<'_>> {
        let (mut peers, mut places) = (Vec::new(), FxHashMap::default());
        for (index, node) in self.nodes.iter().enumerate() {
            let Some(name) = node.peer.as_deref() else { continue };
            let place = *places.entry(name).or_insert_with(|| {
                peers.push(Peer { name, nodes: Vec::new() });
                peers.len() - 1
            });
            peers[place].nodes.push(index);
        }
        peers
    }

    /// The picture as a self-contained SVG document.
    pub fn svg(&self) -> String {
        let peers = self.peers();
        svg::render(self, &peers, &layout::Layout::of(self, &peers))
    }

    /// The graph in the language of Graphviz.
    pub fn dot(&self) -> String {
        dot::render(self)
    }
}
