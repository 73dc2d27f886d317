//! The families of protocols, each built from small primitives at any size from 2 up.

use super::laws::{Depth, Law, all_lanes_pass, buffers, each_round, excludes, passes_to};
use super::net::Argument::{In, Ins, Out, Outs, Text};
use super::net::{Habit, Net, Wire};

pub struct Family {
    pub name: &'static str,
    pub build: fn(&mut Net, usize) -> Law,
}

const fn family(name: &'static str, build: fn(&mut Net, usize) -> Law) -> Family {
    Family { name, build }
}

pub const FAMILIES: &[Family] = &[
    family("alternator", alternator),
    family("sequencer", sequencer),
    family("barrier", |net, n| barrier(net, n, Habit::Eager, all_lanes_pass(n))),
    family("lock", lock),
    family("discriminator", discriminator),
    family("exclusive-router", |net, n| {
        let input = net.sender();
        let outputs = exclusive_router(net, input, n, |output| output);
        receivers(net, outputs, None);
        passes_to(1)
    }),
    family("philosophers", philosophers),
    family("early-merger", |net, n| merging(net, n, "merger", [Some("fifo"), None], n)),
    family("late-merger", |net, n| merging(net, n, "merger", [None, Some("fifo")], 1)),
    family("early-replicator", |net, n| {
        fanning(net, n, "replicator", [Some("fifo"), None]);
        buffers(n, n, Depth::Shallow)
    }),
    family("late-replicator", |net, n| {
        fanning(net, n, "replicator", [None, Some("fifo")]);
        buffers(n, n, Depth::Shallow)
    }),
    family("early-router", |net, n| {
        fanning(net, n, "router", [Some("fifo"), None]);
        buffers(1, 1, Depth::Shallow)
    }),
    family("late-router", |net, n| {
        fanning(net, n, "router", [None, Some("fifo")]);
        buffers(1, n, Depth::Shallow)
    }),
    family("plain-merger", |net, n| merging(net, n, "merger", [None, None], 0)),
    family("counting-merger", |net, n| merging(net, n, "counting", [None, None], 0)),
    family("flagging-merger", |net, n| merging(net, n, "flagging", [None, Some("fifo")], 1)),
    family("checking-merger", |net, n| merging(net, n, "checking", [None, Some("fifo")], 1)),
    family("choosy-receiver", choosy_receiver),
    family("late-gathers", late_gathers),
    family("copying-chain", copying_chain),
    family("wide-buffers", wide_buffers),
    family("merger-chain", |net, n| mergers(net, n, CHAIN)),
    family("merger-tree", |net, n| mergers(net, n, TREE)),
    family("replicator-chain", |net, n| fans(net, n, "replicator", CHAIN, passes_to(n))),
    family("replicator-tree", |net, n| fans(net, n, "replicator", TREE, passes_to(n))),
    family("router-chain", |net, n| fans(net, n, "router", CHAIN, passes_to(1))),
    family("router-tree", |net, n| fans(net, n, "router", TREE, passes_to(1))),
    family("gather-tree", gathers),
    family("xrouter-chain", xrouters),
    family("sync-chain", |net, n| line(net, n, "sync", Habit::Eager, passes_to(1))),
    family("fifo-chain", |net, n| line(net, n, "fifo", Habit::Eager, buffers(1, n, Depth::Deep))),
    family("empty-fifos", |net, n| {
        let arrives = each_round(move |seen| {
            seen.sent.len() == usize::from(seen.round == 0)
                && seen.got == Vec::from_iter((seen.round == n).then(|| (0, vec![0])))
        });
        line(net, n, "fifo", Habit::Once, arrives)
    }),
    family("full-fifo", |net, n| {
        into_full_fifo(net, n, Habit::OneOrNothing);
        each_round(|seen| seen.is_silent())
    }),
    family("racks", racks),
    family("relays", relays),
    family("mesh", mesh),
    family("crossing-lanes", crossing_lanes),
    family("wide-lanes", |net, n| {
        let (inputs, outputs) = (net.wires(n), net.wires(n));
        net.at(0).party(Habit::AllOrNothing, &inputs, &[]);
        net.at(1).add("wide", [Ins(inputs), Outs(outputs.clone())]);
        net.at(2).party(Habit::AllOrNothing, &[], &outputs);
        all_lanes_pass(n)
    }),
    family("buffered-lanes", buffered_lanes),
    family("no-room", |net, n| {
        into_full_fifo(net, n, Habit::One);
        Law::Impossible("missing partner")
    }),
    family("no-partner", |net, n| barrier(net, n, Habit::Nothing, Law::Impossible("partner"))),
    family("no-turn", no_turn),
    family("no-taker", |net, n| {
        let input = net.source(Habit::Insistent);
        let outputs = net.fan("router", input, n);
        receivers(net, outputs, Some("refuse"));
        Law::Impossible("`refuse`")
    }),
    family("no-way", no_way),
];

/// How many of its leaves a binary node has on its first side.
type Shape = fn(usize) -> usize;
const CHAIN: Shape = |_| 1;
const TREE: Shape = |leaves| leaves / 2;

fn maybe_through(net: &mut Net, component: Option<&'static str>, wire: Wire) -> Wire {
    component.map_or(wire, |component| net.through(component, wire))
}

/// A receiver for each wire, in the cells from 1 on.
fn receivers(net: &mut Net, wires: Vec<Wire>, behind: Option<&'static str>) {
    for (index, wire) in wires.into_iter().enumerate() {
        let wire = maybe_through(net.at(1 + index), behind, wire);
        net.receiver(wire);
    }
}

/// Has a wire of each cell fire with that of the next, and returns a copy of each.
fn in_step(net: &mut Net, wires: &[Wire]) -> Vec<Wire> {
    let mut previous = None;
    let copy = |(cell, &wire): (usize, &Wire)| {
        let count = 1 + usize::from(cell > 0) + usize::from(cell + 1 < wires.len());
        let mut copies = net.at(cell).fan("replicator", wire, count);
        if let Some(previous) = previous {
            net.drain(previous, copies.remove(1));
        }
        previous = copies.get(1).copied();
        copies[0]
    };
    wires.iter().enumerate().map(copy).collect()
}

fn alternator(net: &mut Net, n: usize) -> Law {
    let senders: Vec<_> = (0..n).map(|cell| net.at(cell).sender()).collect();
    let inputs = in_step(net, &senders);
    let output = (0..n - 1).rev().fold(inputs[n - 1], |rest, cell| {
        let held = net.at(cell + 1).through("fifo", rest);
        net.at(cell).join("merger", &[inputs[cell], held])
    });
    net.receiver(output);
    let mut next = 0;
    each_round(move |seen| {
        let is_right = seen.sent.len() == if next == 0 { n } else { 0 }
            && (seen.got == [(0, vec![next])] || next > 0 && seen.got.is_empty());
        next = (next + seen.got.len()) % n;
        is_right
    })
}

fn sequencer(net: &mut Net, n: usize) -> Law {
    let ring = net.wires(n);
    for cell in 0..n {
        let (held, output) = (net.at(cell).wire(), net.wire());
        match cell {
            0 => net.full_fifo(ring[cell], held),
            _ => net.add("fifo", [In(ring[cell]), Out(held)]),
        }
        net.add("replicator", [In(held), Outs(vec![output, ring[(cell + 1) % n]])]);
        net.receiver(output);
    }
    each_round(move |seen| seen.got == [(seen.round % n, vec![])])
}

/// The last receiver has the habit `last`. If it offers nothing, the first sender insists.
fn barrier(net: &mut Net, n: usize, last: Habit, law: Law) -> Law {
    let first = if last == Habit::Nothing { Habit::Insistent } else { Habit::Eager };
    let habit = |is_special, special| if is_special { special } else { Habit::Eager };
    let senders: Vec<_> = (0..n).map(|cell| net.at(cell).source(habit(cell == 0, first))).collect();
    for (cell, output) in in_step(net, &senders).into_iter().enumerate() {
        net.at(cell).party(habit(cell == n - 1, last), &[], &[output]);
    }
    law
}

/// A client that takes and gives back in turn. Returns so many copies of either act.
fn borrower(net: &mut Net, copies: usize) -> [Vec<Wire>; 2] {
    let ports = net.wires(2);
    net.party(Habit::Eager, &ports, &[]);
    let mut acts = [0, 1].map(|act| net.fan("replicator", ports[act], copies + 1));
    let held = net.through("fifo", acts[0].remove(copies));
    net.drain(held, acts[1].remove(copies));
    acts
}

/// Something that one of `takes` gets, until one of `gives` fires.
fn resource(net: &mut Net, takes: &[Wire], gives: &[Wire]) {
    let (taken, given) = (net.join("merger", takes), net.join("merger", gives));
    let held = net.through("fifo", taken);
    net.drain(held, given);
}

fn lock(net: &mut Net, n: usize) -> Law {
    let clients: Vec<_> = (1..=n).map(|cell| borrower(net.at(cell), 1)).collect();
    let [takes, gives] = [0, 1].map(|act| Vec::from_iter(clients.iter().map(|it| it[act][0])));
    resource(net.at(0), &takes, &gives);
    excludes(|_, _| true)
}

fn philosophers(net: &mut Net, n: usize) -> Law {
    let diners: Vec<_> = (0..n).map(|cell| borrower(net.at(cell), 2)).collect();
    for cell in 0..n {
        let [takes, gives] =
            [0, 1].map(|act| [diners[cell][act][0], diners[(cell + 1) % n][act][1]]);
        resource(net.at(cell), &takes, &gives);
    }
    excludes(move |a, b| (a + 1) % n == b || (b + 1) % n == a)
}

/// The first sender's message passes. When all have sent once, it starts over.
fn discriminator(net: &mut Net, n: usize) -> Law {
    let (mut inputs, mut marks) = (Vec::new(), Vec::new());
    for cell in 0..n {
        let sender = net.at(cell).sender();
        let [input, mark] = net.copies(sender);
        inputs.push(input);
        marks.push(net.through("fifo", mark));
    }
    let reset = (1..n).rev().fold(marks[n - 1], |rest, cell| {
        let [mark, onward] = net.at(cell - 1).copies(marks[cell - 1]);
        net.drain(mark, rest);
        onward
    });
    let (merged, output) = (net.join("merger", &inputs), net.wire());
    net.add("first", [In(merged), In(reset), Out(output)]);
    net.receiver(output);
    let mut have_sent = Vec::new();
    each_round(move |seen| {
        if have_sent.len() == n {
            have_sent.clear();
            return seen.is_silent();
        }
        let passed = Vec::from_iter(have_sent.is_empty().then(|| (0, seen.sent.clone())));
        let is_new = matches!(seen.sent[..], [sender] if !have_sent.contains(&sender));
        have_sent.extend(&seen.sent);
        is_new && seen.got == passed
    })
}

/// Reo's router, of lossy channels. Each branch is in the cell so far on as `offset` says.
fn exclusive_router(net: &mut Net, input: Wire, n: usize, offset: fn(usize) -> usize) -> Vec<Wire> {
    let (home, copies) = (net.cell, net.fan("replicator", input, n + 1));
    let branch = |index: usize| {
        let passed = net.at(home + offset(index + 1)).through("lossy", copies[index]);
        net.copies(passed).into()
    };
    let (outputs, back): (Vec<Wire>, Vec<Wire>) = (0..n).map(branch).unzip();
    let merged = net.at(home).join("merger", &back);
    net.drain(copies[n], merged);
    outputs
}

fn xrouters(net: &mut Net, n: usize) -> Law {
    let mut rest = net.sender();
    for cell in 0..n {
        let mut output = rest;
        if cell + 1 < n {
            let outputs = exclusive_router(net.at(cell), rest, 2, |_| 0);
            (output, rest) = (outputs[0], outputs[1]);
        }
        let held = net.at(cell).through("fifo", output);
        net.receiver(held);
    }
    buffers(1, n, Depth::Shallow)
}

/// Senders at one component, perhaps with something before each input or after the output.
fn merging(
    net: &mut Net,
    n: usize,
    component: &'static str,
    [before, after]: [Option<&'static str>; 2],
    room: usize,
) -> Law {
    let input = |cell| {
        let sender = net.at(cell).sender();
        maybe_through(net, before, sender)
    };
    let inputs: Vec<_> = (1..=n).map(input).collect();
    let merged = net.at(0).join(component, &inputs);
    let output = maybe_through(net, after, merged);
    net.receiver(output);
    if room == 0 { passes_to(1) } else { buffers(1, room, Depth::Shallow) }
}

fn fanning(
    net: &mut Net,
    n: usize,
    component: &'static str,
    [before, after]: [Option<&'static str>; 2],
) {
    let sender = net.sender();
    let input = maybe_through(net, before, sender);
    let outputs = net.fan(component, input, n);
    receivers(net, outputs, after);
}

/// Binary nodes over senders in the `n` cells from `first` on. Returns the root's output.
fn joined(
    net: &mut Net,
    (first, n): (usize, usize),
    shape: Shape,
    node: fn(&mut Net, [Wire; 2]) -> Wire,
) -> Wire {
    if n == 1 {
        return net.at(first).sender();
    }
    let sides = [(first, shape(n)), (first + shape(n), n - shape(n))];
    let inputs = sides.map(|side| joined(net, side, shape, node));
    node(net.at(first + shape(n) - 1), inputs)
}

fn mergers(net: &mut Net, n: usize, shape: Shape) -> Law {
    let output = joined(net, (0, n), shape, |net, inputs| net.join("merger", &inputs));
    net.receiver(output);
    passes_to(1)
}

fn gather(net: &mut Net, [a, b]: [Wire; 2]) -> Wire {
    let output = net.wire();
    net.add("gather", [In(a), In(b), Out(output)]);
    output
}

/// In every other round the root has no room.
fn late_gathers(net: &mut Net, n: usize) -> Law {
    let gathered = joined(net, (0, n), TREE, gather);
    let output = net.through("fifo", gathered);
    net.receiver(output);
    let mut held = Vec::new();
    each_round(move |seen| {
        let before = std::mem::replace(&mut held, seen.sent.clone());
        before.is_empty() != held.is_empty()
            && seen.got == Vec::from_iter((!before.is_empty()).then_some((0, before)))
    })
}

/// Of all the senders at a merger, only the one in the middle has a message that is accepted.
fn choosy_receiver(net: &mut Net, n: usize) -> Law {
    let inputs: Vec<_> = (1..=n).map(|cell| net.at(cell).sender()).collect();
    let (merged, output) = (net.at(0).join("merger", &inputs), net.wire());
    net.add("only", [In(merged), Out(output), Text(format!("\"{};\"", n / 2))]);
    net.receiver(output);
    each_round(move |seen| seen.sent == [n / 2] && seen.got == [(0, vec![n / 2])])
}

/// A chain of mergers, each followed by a component that looks into the message, and then a `fifo`.
fn copying_chain(net: &mut Net, n: usize) -> Law {
    let merged = joined(net, (0, n), CHAIN, |net, inputs| {
        let merged = net.join("merger", &inputs);
        net.through("copy", merged)
    });
    let output = net.through("fifo", merged);
    net.receiver(output);
    buffers(1, 1, Depth::Shallow)
}

/// One component passes on whichever of its lanes fire, each into a `fifo`.
fn wide_buffers(net: &mut Net, n: usize) -> Law {
    let (inputs, outputs) = ((1..=n).map(|cell| net.at(cell).sender()).collect(), net.wires(n));
    net.at(0).add("wide", [Ins(inputs), Outs(outputs.clone())]);
    for (lane, output) in outputs.into_iter().enumerate() {
        let held = net.at(1 + lane).through("fifo", output);
        net.party(if lane % 2 == 0 { Habit::Eager } else { Habit::Nothing }, &[], &[held]);
    }
    buffers(1, n, Depth::Shallow)
}

fn gathers(net: &mut Net, n: usize) -> Law {
    let output = joined(net, (0, n), TREE, gather);
    net.receiver(output);
    each_round(|seen| !seen.sent.is_empty() && seen.got == [(0, seen.sent.clone())])
}

fn fans(net: &mut Net, n: usize, component: &'static str, shape: Shape, law: Law) -> Law {
    let mut open = vec![(net.at(shape(n) - 1).sender(), 0, n)];
    while let Some((wire, first, n)) = open.pop() {
        if n == 1 {
            net.at(first).receiver(wire);
        } else {
            let sides = net.at(first + shape(n) - 1).fan(component, wire, 2);
            open.extend([(sides[1], first + shape(n), n - shape(n)), (sides[0], first, shape(n))]);
        }
    }
    law
}

fn line(net: &mut Net, n: usize, component: &'static str, sender: Habit, law: Law) -> Law {
    let input = net.source(sender);
    let output = (0..n).fold(input, |wire, cell| net.at(cell).through(component, wire));
    net.receiver(output);
    law
}

fn into_full_fifo(net: &mut Net, n: usize, habit: Habit) {
    let (inputs, output) = (net.wires(n), net.wire());
    net.party(habit, &inputs, &[]);
    let merged = net.at(1).join("merger", &inputs);
    net.at(2).full_fifo(merged, output);
    net.party(Habit::Nothing, &[], &[output]);
}

fn racks(net: &mut Net, n: usize) -> Law {
    let outputs = [0, 2].map(|cell| {
        let slot = |_| {
            let sender = net.at(cell).sender();
            net.through("fifo", sender)
        };
        let slots: Vec<_> = (0..n / 2).map(slot).collect();
        net.join("merger", &slots)
    });
    let output = net.at(1).join("merger", &outputs);
    net.receiver(output);
    buffers(1, n, Depth::Shallow)
}

fn relays(net: &mut Net, n: usize) -> Law {
    let sender = net.at(1).sender();
    for (cell, input) in [0, 2].into_iter().zip(net.copies::<2>(sender)) {
        for copy in net.at(cell).fan("replicator", input, n / 2) {
            let output = net.through("lossy", copy);
            net.receiver(output);
        }
    }
    passes_to(n / 2 * 2)
}

/// About `n` links: one each way between any two nodes.
fn mesh(net: &mut Net, n: usize) -> Law {
    let nodes = n.isqrt() + 1;
    let links: Vec<_> = (0..nodes).map(|_| net.wires(nodes - 1)).collect();
    for cell in 0..nodes {
        let send = net.at(cell).wire();
        net.add("replicator", [In(send), Outs(links[cell].clone())]);
        let inbox = |from: usize| {
            let (link, held) = (links[from][cell - usize::from(cell > from)], net.wire());
            net.add("nfifo", [In(link), Out(held), Text("4".to_owned())]);
            held
        };
        let inboxes: Vec<_> = (0..nodes).filter(|&from| from != cell).map(inbox).collect();
        let receive = net.join("merger", &inboxes);
        net.party(Habit::Eager, &[send], &[receive]);
    }
    buffers(nodes - 1, 4 * nodes * (nodes - 1), Depth::Shallow)
}

/// A lane is long, so there is one for every four of `n`.
fn crossing_lanes(net: &mut Net, n: usize) -> Law {
    const CROSSINGS: usize = 33;
    let inputs = net.wires(n.div_ceil(4));
    net.party(Habit::All, &inputs, &[]);
    let lane =
        |&input| (0..=CROSSINGS).fold(input, |wire, hop| net.at(hop % 2).through("pass", wire));
    let outputs: Vec<_> = inputs.iter().map(lane).collect();
    net.party(Habit::All, &[], &outputs);
    all_lanes_pass(inputs.len())
}

fn buffered_lanes(net: &mut Net, n: usize) -> Law {
    let inputs = net.wires(n);
    net.party(Habit::OneOrNothing, &inputs, &[]);
    let lane = |&input| (0..2).fold(input, |wire, cell| net.at(cell).through("fifo", wire));
    let outputs: Vec<_> = inputs.iter().map(lane).collect();
    net.party(Habit::Eager, &[], &outputs);
    buffers(1, 2 * n, Depth::Deep)
}

/// The two senders at the ends of a chain of mergers both insist.
fn no_turn(net: &mut Net, n: usize) -> Law {
    let last = net.at(n - 1).source(Habit::Insistent);
    let output = (0..n - 1).rev().fold(last, |rest, cell| {
        let sender = net.at(cell).source(if cell == 0 { Habit::Insistent } else { Habit::Eager });
        net.join("merger", &[sender, rest])
    });
    net.receiver(output);
    Law::Impossible("missing partner")
}

/// Every one of the ways through a row of forks ends at a component that refuses the message.
fn no_way(net: &mut Net, n: usize) -> Law {
    let input = net.source(Habit::Insistent);
    let last = (0..n).fold(input, |wire, cell| {
        let ways = net.at(cell).fan("router", wire, 2);
        net.join("merger", &ways)
    });
    let output = net.through("refuse", last);
    net.receiver(output);
    Law::Impossible("`refuse`")
}
