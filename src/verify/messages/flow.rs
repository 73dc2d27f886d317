//! The types of channels, carried through the standard components that only pass messages on.

use crate::shape::Shape;
use crate::vm::{Component, Network};

/// By channel: its own type, or else the one that it must have to get through, or that it is given.
pub(in crate::verify) fn channel_shapes(network: &Network) -> Vec<Option<Shape>> {
    let mut shapes: Vec<_> = network.channels.iter().map(|it| it.shape.clone()).collect();
    if shapes.iter().all(Option::is_none) {
        return shapes;
    }
    let carriers: Vec<_> = network.components.iter().filter(|it| passes_on(network, it)).collect();
    let mut holders = vec![None; 2 * shapes.len()];
    for &carrier in &carriers {
        carrier.ports.iter().for_each(|port| holders[port.0 as usize] = Some(carrier));
    }
    for is_upstream in [true, false] {
        let mut pending = carriers.clone();
        while let Some(carrier) = pending.pop() {
            let ends = |is_in| carrier.ports.iter().filter(move |port| port.is_in() == is_in);
            // One typed output is a demand on every input. One plain input may bring anything.
            let sources = ends(!is_upstream).map(|port| &shapes[port.channel()]);
            let mut sources = sources.filter(|it| !is_upstream || it.is_some());
            let Some(first @ Some(_)) = sources.next().cloned() else { continue };
            if sources.all(|other| *other == first) {
                for port in ends(is_upstream) {
                    if shapes[port.channel()].is_none() {
                        shapes[port.channel()].clone_from(&first);
                        pending.extend(holders[port.other().0 as usize]);
                    }
                }
            }
        }
    }
    shapes
}

/// Whether all that it puts is what it has got.
pub(in crate::verify) fn passes_on(network: &Network, component: &Component) -> bool {
    let program = &network.program;
    program.describe(component.machine.location(program)).0 == "<std.reo>"
        || component.is_sparse && &*component.name == "publisher"
}
