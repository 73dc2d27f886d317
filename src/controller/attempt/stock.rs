//! The connector ends with a queue's sender that is not open, but not before the messages that this
//! peer holds have been passed on. That holds only for a peer that is a side by itself.

use super::Context;
use crate::controller::types::{FailureKind, PartnerId};
use crate::round::{Attachment, Rehearsal, Rehearsed};
use crate::wire::End;

/// Components that go on giving for more work than this, with no input, are taken never to stop. It
/// grows with their memory, of which each message that they hold takes at least 16 bytes.
const STOCK_FUEL: u64 = 500_000;
const STOCK_FUEL_PER_BYTE: u64 = 50;
const MAX_STOCK_FUEL: u64 = 200_000_000;

/// The work on a count in one call.
const SLICE_FUEL: u64 = 200_000;

/// A rehearsal that tells whether the components hold anything. No round is had meanwhile.
#[derive(Debug)]
pub(super) struct Stocktaking {
    rehearsal: Rehearsal,
    has_output: bool,
    most_fuel: Option<u64>,
}

/// Whether the connector should outlast this partner for now. After `None`, ask again with the same
/// `count`.
pub(super) fn outlasts(
    cx: &mut Context<'_>,
    (id, end): (PartnerId, &End),
    count: &mut Option<Box<Stocktaking>>,
) -> Option<bool> {
    let begun = count.take();
    if !cx.view.has_no_neighbours() || !cx.partners.is_required_sender(id) {
        return Some(false);
    }
    if cx.partners.queues.hold_any() || end.kind == FailureKind::Closed && may_forward(cx, id) {
        return Some(true);
    }
    if !cx.solver.has_components() {
        return Some(false);
    }
    let mut stocktaking = begun.unwrap_or_else(|| {
        let rehearsal = cx.solver.rehearse(takers(cx, id));
        Box::new(Stocktaking { rehearsal, has_output: false, most_fuel: None })
    });
    let holds_any = stocktaking.advance(cx);
    *count = holds_any.is_none().then_some(stocktaking);
    holds_any
}

/// The handles of the `out` ports that are still of use.
fn takers<'a>(cx: &'a Context<'_>, id: PartnerId) -> impl Iterator<Item = usize> + 'a {
    let (ports, closed) = (&cx.solver.store().network.ports, cx.application.closed());
    (0..ports.len()).filter(move |&handle| {
        let holder = PartnerId(cx.solver.partners().number(handle));
        !ports[handle].port.is_in()
            && match cx.view.layout().ports[handle] {
                Attachment::Native => !closed[handle],
                Attachment::Loop(_) => false,
                _ => holder != id && cx.partners.present(holder).is_some(),
            }
    })
}

/// Whether the application may have got the last message, and be about to put it for someone else.
/// That is so until it asks for another.
fn may_forward(cx: &Context<'_>, id: PartnerId) -> bool {
    let is_native = |handle: usize| matches!(cx.view.layout().ports[handle], Attachment::Native);
    !cx.partners.has_asked_for_more()
        && takers(cx, id).any(is_native)
        && !takers(cx, id).all(is_native)
}

impl Stocktaking {
    /// Whether the components have something for a port that is still of use, and will run out.
    /// `None` if that takes more than one slice.
    fn advance(&mut self, cx: &mut Context<'_>) -> Option<bool> {
        let (rehearsal, mut fuel) = (&mut self.rehearsal, SLICE_FUEL);
        while rehearsal.advance(&mut fuel)? == Rehearsed::Round {
            self.has_output |= rehearsal.outputs().next().is_some();
            if self.has_output && cx.partners.is_stock_finite() {
                return Some(true);
            }
            if rehearsal.spent_fuel() > *self.most_fuel.get_or_insert_with(|| most_stock_fuel(cx)) {
                return Some(false);
            }
        }
        cx.partners.set_stock_finite();
        Some(self.has_output)
    }
}

fn most_stock_fuel(cx: &Context<'_>) -> u64 {
    let held_bytes = cx.solver.store().network.held_bytes() as u64;
    MAX_STOCK_FUEL.min(STOCK_FUEL + STOCK_FUEL_PER_BYTE * held_bytes)
}
