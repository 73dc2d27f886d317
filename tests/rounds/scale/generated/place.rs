//! Puts a net on peers, and writes each peer's PDL, in an order that a seed picks.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;
use reowolf::internals::round::Remembering;

use super::net::Argument::{In, Ins, Out, Outs, Text};
use super::net::{Habit, Net, Node, Party, Port, Wire};
use crate::sim::Spec;

const PRIMITIVES: &str = include_str!("primitives.pdl");

/// Stands in for a party, and tells the application in every round what it did.
const STAND_IN: &str = "
primitive party(out[] puts, in[] gets, out log, msg[] names, boolean insists) {
    while (true) synchronous {
        int p = 0, g = 0;
        while (p < puts.length && !insists && !fires(puts[p])) p++;
        while (p == puts.length && g < gets.length && !insists && !fires(gets[g])) g++;
        if (p < puts.length) { put(puts[p], names[p]); put(log, names[p]); }
        else if (g < gets.length) put(log, names[p + g] @ get(gets[g]));
        else put(log, \"\");
    }
}";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// All in one process.
    Alone,
    /// The components at one peer, and a peer for each party.
    Hub,
    /// The same, with half of the cells at a second hub.
    TwoHubs,
    /// A peer for each cell. A party is the application there, unless the cell has several.
    Split,
}

impl Placement {
    pub const ALL: [Placement; 4] =
        [Placement::Alone, Placement::Hub, Placement::TwoHubs, Placement::Split];

    pub fn name(self) -> &'static str {
        ["alone", "hub", "hubs", "split"][self as usize]
    }

    pub fn named(name: &str) -> Placement {
        Placement::ALL.into_iter().find(|it| it.name() == name).expect("alone, hub, hubs or split")
    }
}

impl Port {
    /// A sender's is also its message.
    pub fn name(self) -> String {
        match self {
            Port::Sender(index) => format!("{index};"),
            Port::Receiver(index) => format!(">{index};"),
        }
    }
}

/// What the application of one peer does.
#[derive(Default)]
pub struct Application {
    /// The parties that it plays, with the handles of their ports.
    pub parties: Vec<(Habit, Vec<(usize, Port)>)>,
    /// The handles on which it hears from stand-ins.
    pub logs: Vec<usize>,
}

/// What one peer holds.
#[derive(Default)]
struct Site {
    nodes: Vec<Node>,
    parties: Vec<Party>,
    logs: Vec<Wire>,
}

/// The peers, and their applications.
///
/// With seed 0 the components are created as the family wrote them, with 1 in reverse, and with 2
/// kind by kind. Any other seed shuffles them, and the channels, ports and batches too. Of every
/// three seeds the first lets the peers elect the decider, the second picks any peer, and the third
/// any with components of the family. Odd seeds turn flattening off.
pub fn place(mut net: Net, placement: Placement, seed: u64) -> (Vec<Spec>, Vec<Application>) {
    let mut rng = Rng::with_seed(seed);
    let (mut sites, hubs) = distribute(&mut net, placement);
    let mut holders = vec![[usize::MAX; 2]; net.wires];
    for (peer, site) in sites.iter().enumerate() {
        site.nodes.iter().flat_map(ends).for_each(|(wire, side)| holders[wire.0][side] = peer);
    }
    let mut specs = BTreeMap::new();
    let build = |(peer, site): (usize, &mut Site)| {
        let ports = arrange(site, &holders, peer, seed, &mut rng);
        let text = write(site, &ports, seed, &mut rng);
        let spec = specs.entry(text).or_insert_with_key(|(pdl, main)| Spec::exactly(pdl, main));
        let spec = spec.clone().with(|config| config.flatten = seed.is_multiple_of(2));
        // Making a precedent is dear at the smaller size only, which would hide growth.
        let spec = spec.with(|config| config.remembering = Remembering::Never);
        bind(spec, site, &ports, &holders, peer)
    };
    let (mut peers, applications): (Vec<_>, Vec<_>) =
        sites.iter_mut().enumerate().map(build).unzip();
    if let Some(among) = [None, Some(peers.len()), Some(hubs)][seed as usize % 3] {
        // The same share of the way through them at any size, so that sizes can be compared.
        peers[(Rng::with_seed(seed).f64() * among as f64) as usize].config.decider_bias = 1;
    }
    (peers, applications)
}

const PUTTER: usize = 0;
const GETTER: usize = 1;

/// A component's channels, each with the side that it holds.
fn ends(node: &Node) -> Vec<(Wire, usize)> {
    let ends = node.arguments.iter().flat_map(|argument| {
        let (wires, side) = match argument {
            In(wire) => (std::slice::from_ref(wire), GETTER),
            Out(wire) => (std::slice::from_ref(wire), PUTTER),
            Ins(wires) => (&wires[..], GETTER),
            Outs(wires) => (&wires[..], PUTTER),
            Text(_) => (&[][..], PUTTER),
        };
        wires.iter().map(move |&wire| (wire, side))
    });
    ends.collect()
}

/// The peers, and how many of the first of them have the family's components.
fn distribute(net: &mut Net, placement: Placement) -> (Vec<Site>, usize) {
    let mut cells: Vec<_> = net.nodes.iter().map(|node| node.cell).collect();
    cells.sort_unstable();
    cells.dedup();
    let hubs = [1, 1, cells.len().min(2), cells.len()][placement as usize];
    let peer_of = |cell| cells.binary_search(&cell).ok().map(|place| place * hubs / cells.len());
    let mut sites: Vec<_> = (0..hubs).map(|_| Site::default()).collect();
    for node in std::mem::take(&mut net.nodes) {
        sites[peer_of(node.cell).expect("it was listed")].nodes.push(node);
    }
    let mut crowds = BTreeMap::<usize, usize>::new();
    net.parties.iter().for_each(|party| *crowds.entry(party.cell).or_default() += 1);
    for mut party in std::mem::take(&mut net.parties) {
        let home = match placement {
            Placement::Alone if matches!(party.habit, Habit::Eager | Habit::Insistent) => {
                stand_in(&mut sites[0], &party, net.wire());
                continue;
            }
            Placement::Alone => Some(0),
            Placement::Split if crowds[&party.cell] == 1 => peer_of(party.cell),
            _ => None,
        };
        let home = home.unwrap_or_else(|| {
            sites.push(Site::default());
            sites.len() - 1
        });
        // A main port must lead to a component, so one that leads to another peer gets a `sync`.
        let own: Vec<_> = sites[home].nodes.iter().flat_map(ends).map(|end| end.0).collect();
        for (wire, port) in party.ports.iter_mut().filter(|port| !own.contains(&port.0)) {
            let far = std::mem::replace(wire, net.wire());
            let (from, to) = if let Port::Sender(_) = port { (*wire, far) } else { (far, *wire) };
            let arguments = vec![In(from), Out(to)];
            sites[home].nodes.push(Node { component: "sync", arguments, cell: party.cell });
        }
        sites[home].parties.push(party);
    }
    (sites, hubs)
}

fn stand_in(site: &mut Site, party: &Party, log: Wire) {
    let wires = |puts: bool| {
        let ports = party.ports.iter().filter(|(_, port)| matches!(port, Port::Sender(_)) == puts);
        ports.map(|port| port.0).collect()
    };
    let names: Vec<_> = party.ports.iter().map(|(_, port)| format!("{:?}", port.name())).collect();
    let arguments = vec![
        Outs(wires(true)),
        Ins(wires(false)),
        Out(log),
        Text(format!("{{{}}}", names.join(", "))),
        Text((party.habit == Habit::Insistent).to_string()),
    ];
    site.nodes.push(Node { component: "party", arguments, cell: party.cell });
    site.logs.push(log);
}

/// Orders a peer's components, and returns its main ports by handle: the inputs, then the outputs.
fn arrange(
    site: &mut Site,
    holders: &[[usize; 2]],
    peer: usize,
    seed: u64,
    rng: &mut Rng,
) -> Vec<(Wire, usize)> {
    let leaves = |&(wire, side): &(Wire, usize)| holders[wire.0][1 - side] != peer;
    let mut ports: Vec<_> = site.nodes.iter().flat_map(ends).filter(leaves).collect();
    site.nodes.sort_by_key(|node| node.cell);
    match seed {
        0 => {}
        1 => site.nodes.reverse(),
        2 => site.nodes.sort_by_key(|node| (node.component != "party", node.component)),
        _ => {
            rng.shuffle(&mut site.nodes);
            rng.shuffle(&mut ports);
            site.parties.iter_mut().for_each(|party| rng.shuffle(&mut party.ports));
            for node in &mut site.nodes {
                if let [Ins(wires), Out(_)] | [In(_), Outs(wires)] = &mut node.arguments[..] {
                    rng.shuffle(wires);
                }
            }
        }
    }
    ports.sort_by_key(|&(_, side)| side == PUTTER);
    ports
}

/// A peer's PDL, and its main component.
fn write(site: &Site, ports: &[(Wire, usize)], seed: u64, rng: &mut Rng) -> (String, String) {
    let inputs = ports.iter().filter(|port| port.1 == GETTER).count();
    let mut names = BTreeMap::new();
    for (handle, &end) in ports.iter().enumerate() {
        let name =
            handle.checked_sub(inputs).map_or(format!("a[{handle}]"), |it| format!("b[{it}]"));
        names.insert(end, name);
    }
    let is_inner = |end: &(Wire, usize)| end.1 == PUTTER && !names.contains_key(end);
    let mut inner: Vec<_> = site.nodes.iter().flat_map(ends).filter(is_inner).collect();
    if seed > 2 {
        rng.shuffle(&mut inner);
    }
    for (place, &(wire, _)) in inner.iter().enumerate() {
        names.insert((wire, PUTTER), format!("o[{place}]"));
        names.insert((wire, GETTER), format!("i[{place}]"));
    }
    let arrays = [("in[]", "a", inputs), ("out[]", "b", ports.len() - inputs)];
    let arrays = || arrays.iter().filter(|array| array.2 > 0);
    let parameters: Vec<_> = arrays().map(|(kind, name, _)| format!("{kind} {name}")).collect();
    let lengths: Vec<_> = arrays().map(|(_, name, length)| format!("{name}={length}")).collect();
    let mut pdl = format!(
        "{PRIMITIVES}{STAND_IN}
        composite main({}) {{
            out[] o = {{}}; in[] i = {{}};
            while (o.length < {}) {{ channel p -> q; o = o @ {{p}}; i = i @ {{q}}; }}\n",
        parameters.join(", "),
        inner.len()
    );
    for node in &site.nodes {
        let list = |wires: &[Wire], side| {
            let names: Vec<_> = wires.iter().map(|&wire| &*names[&(wire, side)]).collect();
            format!("{{{}}}", names.join(", "))
        };
        let arguments = node.arguments.iter().map(|argument| match argument {
            In(wire) => names[&(*wire, GETTER)].clone(),
            Out(wire) => names[&(*wire, PUTTER)].clone(),
            Ins(wires) => list(wires, GETTER),
            Outs(wires) => list(wires, PUTTER),
            Text(text) => text.clone(),
        });
        writeln!(pdl, "new {}({});", node.component, Vec::from_iter(arguments).join(", ")).unwrap();
    }
    (pdl + "}", format!("main({})", lengths.join(", ")))
}

/// Of two peers that share a channel, the later dials the earlier.
fn bind(
    mut spec: Spec,
    site: &Site,
    ports: &[(Wire, usize)],
    holders: &[[usize; 2]],
    peer: usize,
) -> (Spec, Application) {
    let mut handles = BTreeMap::new();
    for (handle, &(wire, side)) in ports.iter().enumerate() {
        match holders[wire.0][1 - side] {
            usize::MAX => drop(handles.insert(wire, handle)),
            other if other < peer => spec = spec.dial([handle], other, &wire.0.to_string()),
            _ => spec = spec.listen([handle], &wire.0.to_string()),
        }
    }
    let party = |party: &Party| {
        (party.habit, party.ports.iter().map(|(wire, port)| (handles[wire], *port)).collect())
    };
    let parties = site.parties.iter().map(party).collect();
    (spec, Application { parties, logs: site.logs.iter().map(|log| handles[log]).collect() })
}
