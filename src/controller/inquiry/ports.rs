//! How things stand at the outer end of a main port.

use super::party::Party;
use crate::controller::attempt::Context;
use crate::controller::seat::Way;
use crate::controller::types::PartnerId;
use crate::round::Attachment;
use crate::vm::Message;

/// Why a port cannot fire, as its own peer can see.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lack {
    Vacant,
    /// Its queue is empty, or full.
    Queue,
    /// Its plain socket has no frame, or no room.
    Socket,
    EndedSocket,
    /// Its partner has gone, and keeps it for what is left in a queue.
    Gone,
    /// The partner at its seat has not offered.
    Partner,
    /// The application has not.
    Application,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Outer {
    Native,
    /// It leads back to this peer.
    Loop,
    /// A queue or a plain socket has room, or a message, which may not be known.
    Ready(Option<Message>),
    Lacks(Lack),
    /// Only this one knows whether it can fire.
    Far(Party),
    /// It is open, and not the port of the client that asks.
    Hidden,
}

/// Whom an answer is for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Audience {
    /// `None` for this peer's application.
    pub asker: Option<Party>,
    /// It may reach a partner of an open port.
    pub is_client: bool,
}

pub(super) fn partner(cx: &Context<'_>, handle: usize) -> PartnerId {
    PartnerId(cx.solver.partners().number(handle))
}

pub(super) fn is_in(cx: &Context<'_>, handle: usize) -> bool {
    cx.solver.store().network.ports[handle].port.is_in()
}

/// Whether some batch of the offer that stands uses a port.
pub(super) fn is_offered(cx: &Context<'_>, handle: usize) -> bool {
    let offer = cx.application.standing();
    offer.is_some_and(|offer| offer.batches().flatten().any(|it| it.0 == handle))
}

pub(super) fn outer(cx: &Context<'_>, audience: Audience, handle: usize) -> Outer {
    let (id, attachment) = (partner(cx, handle), cx.view.layout().ports[handle]);
    let is_uplink = match attachment {
        Attachment::Native => return Outer::Native,
        Attachment::Loop(_) => return Outer::Loop,
        Attachment::Link { neighbour, .. } if cx.view.uplink() != Some(neighbour) => {
            return Outer::Far(Party::Neighbour(neighbour));
        }
        Attachment::Link { .. } => true,
        Attachment::Seat(_) | Attachment::Raw(_) => false,
    };
    let may_be_vacant = cx.view.layout().open.binary_search(&handle).is_ok();
    let is_open = may_be_vacant && cx.partners.get(id).is_none_or(|partner| partner.is_open);
    let is_askers = audience.asker == Some(Party::Partner(id));
    if audience.is_client && is_open && !is_uplink && !is_askers {
        return Outer::Hidden;
    }
    let queues = &cx.partners.queues;
    match (cx.partners.present(id).map(|partner| partner.way), cx.sockets.port(handle)) {
        _ if queues.allows(handle, None) => Outer::Ready(cx.solver.head(handle).cloned()),
        (None, _) if is_open && cx.partners.holder(id).is_none() => Outer::Lacks(Lack::Vacant),
        (_, Some(raw)) if raw.is_spent() => Outer::Lacks(Lack::EndedSocket),
        (_, Some(raw)) if if is_in(cx, handle) { raw.frame.is_some() } else { raw.ready } => {
            Outer::Ready(raw.frame.clone())
        }
        (_, Some(_)) => Outer::Lacks(Lack::Socket),
        (None, _) => Outer::Lacks(Lack::Gone),
        _ if queues.contains(handle) => Outer::Lacks(Lack::Queue),
        (Some(Way::Seat(_)), _) if !is_askers && !cx.solver.is_offered(handle) => {
            Outer::Lacks(Lack::Partner)
        }
        _ => Outer::Far(Party::Partner(id)),
    }
}
