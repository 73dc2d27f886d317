//! The speculative messages that this peer has sent to and received from others in one attempt.
//!
//! A message is read only once the lowest peer that has both its ends below it has found a branch
//! that needs it. On a link of the tree that peer holds the message back. On any other link the
//! message goes ahead, and a release follows it by way of the tree. So components never speculate
//! on combinations that some subtree already knows to be impossible.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::round::model::predicate::{PredicateId, Predicates};
use crate::round::model::wiring::{ActorId, MailboxId, Wiring, side};
use crate::round::{Attachment, ChildId, Layout, NeighbourId, PayloadId, Predicate, Var};
use crate::vm::Message;

/// What a payload is charged beyond its bytes, so that a flood of empty ones is bounded too.
const PAYLOAD_OVERHEAD_BYTES: usize = 1024;
/// What may go down a link with the decision instead of before it. It fits in TCP's first window,
/// so it arrives even if its sender exits at once.
const MAX_LATE_BYTES: usize = 12 << 10;

/// So few payloads are quicker to compare than to hash.
const MAX_UNINDEXED: usize = 8;

/// What the speculative messages of one attempt may hold on one link, in one direction, where the
/// receiver accepts messages of up to `max_message_bytes`.
pub fn link_budget_bytes(max_message_bytes: usize) -> usize {
    max_message_bytes.saturating_mul(16).max(64 << 20)
}

fn digest(message: &Message, sockets: PredicateId) -> u64 {
    FxBuildHasher.hash_one((message, sockets))
}

fn charge(message: &Message, predicate: &Predicate) -> usize {
    message.len() + PAYLOAD_OVERHEAD_BYTES + size_of_val(predicate.words())
}

/// A message on a channel, in some branch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Token {
    /// `None` on a channel between two other peers.
    pub message: Option<Message>,
    /// `None` until it has crossed a link.
    pub id: Option<PayloadId>,
    /// What whoever reads it here depends on: this peer's inputs, and plain sockets anywhere.
    pub predicate: PredicateId,
    /// The variables that its putter waited for, as far as this peer knows.
    pub causes: PredicateId,
    /// It stands for a message that has not come, or was put after reading such a one. It lets a
    /// branch go on and meet its conflicts, and never leaves this peer.
    pub is_ghost: bool,
}

impl Token {
    #[inline]
    pub fn new(message: Message, predicate: PredicateId) -> Token {
        Token { message: Some(message), id: None, predicate, causes: predicate, is_ghost: false }
    }

    pub fn remote(id: PayloadId) -> Token {
        Token {
            message: None,
            id: Some(id),
            predicate: PredicateId::EMPTY,
            causes: PredicateId::EMPTY,
            is_ghost: false,
        }
    }
}

/// A message is more than the peer on this port handle accepts, whose limit this is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Oversized(pub usize, pub usize);

/// What came of a request to let components read a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readable {
    /// They may read it from the next search on.
    Now,
    /// No such message is being held back.
    NoSuchMessage,
    /// This peer does not get on that channel, though one below it may.
    NotOurPort,
}

/// A speculative message to send.
#[derive(Debug)]
pub struct Letter<'a> {
    /// Who gets it.
    pub neighbour: NeighbourId,
    /// On which channel.
    pub var: Var,
    /// The plain sockets whose frames it derives from.
    pub predicate: &'a Predicate,
    /// Its contents.
    pub message: &'a Message,
}

#[derive(Debug)]
pub(crate) struct Mailbox {
    var: Var,
    handle: usize,
    neighbour: NeighbourId,
    pub outgoing: bool,
    /// It is outgoing, and to a child, which is sent only what it needs.
    pub downward: bool,
    /// It is incoming, and not from the parent.
    needs_release: bool,
    /// The predicate of its variable alone.
    itself: PredicateId,
    payloads: Vec<(Message, PredicateId)>,
    /// The latest of them with each [`digest`], beyond the first few.
    by_digest: FxHashMap<u64, PayloadId>,
    /// Those of them that components may read.
    pub readable: Vec<PayloadId>,
}

#[derive(Clone, Debug, Default)]
struct Traffic {
    sent_bytes: usize,
    received_bytes: usize,
    late_bytes: usize,
}

#[derive(Debug)]
pub(crate) struct Mail {
    pub boxes: Vec<Mailbox>,
    pub predicates: Predicates,
    /// The contents of a ghost, which nothing may look at.
    ghost: Message,
    raws: Predicate,
    incoming: FxHashMap<Var, MailboxId>,
    /// By neighbour.
    traffic: Vec<Traffic>,
    limits: Vec<usize>,
    unposted: Vec<(MailboxId, PayloadId)>,
    /// The messages between two children that this peer has released, and those it has yet to announce.
    released: FxHashSet<(Var, PayloadId)>,
    pub releases: Vec<(Var, PayloadId)>,
    /// The children that have been asked for more than sketches, and those yet to be told.
    pub widened: FxHashSet<ChildId>,
    pub widenings: Vec<ChildId>,
}

impl Mail {
    pub fn new(wiring: &Wiring, layout: &Layout) -> Mail {
        let (mut boxes, mut predicates) = (Vec::new(), Predicates::new());
        for &(wire, handle) in &wiring.mailboxes {
            if let Attachment::Link { var, neighbour } = layout.ports[handle] {
                let outer = wiring.outer[handle];
                let outgoing = outer.is_in();
                let downward = outgoing && wiring.wires[wire].ends[side(outer)] != ActorId::OUTSIDE;
                let itself = if outgoing {
                    PredicateId::EMPTY
                } else {
                    predicates.intern(Predicate::only(var))
                };
                let needs_release = !outgoing && layout.parent != Some(neighbour);
                let (payloads, readable) = (Vec::new(), Vec::new());
                boxes.push(Mailbox {
                    var,
                    handle,
                    neighbour,
                    outgoing,
                    downward,
                    needs_release,
                    itself,
                    by_digest: FxHashMap::default(),
                    payloads,
                    readable,
                });
            }
        }
        let ids = boxes.iter().zip((0..).map(MailboxId));
        Mail {
            incoming: ids.filter(|(b, _)| !b.outgoing).map(|(b, id)| (b.var, id)).collect(),
            boxes,
            predicates: predicates.pinned(),
            raws: layout.raws.clone(),
            ghost: Message::default(),
            traffic: vec![Traffic::default(); layout.neighbours.len()],
            limits: layout.neighbours.clone(),
            unposted: Vec::new(),
            released: FxHashSet::default(),
            releases: Vec::new(),
            widened: FxHashSet::default(),
            widenings: Vec::new(),
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        for mailbox in &mut self.boxes {
            mailbox.payloads.clear();
            mailbox.readable.clear();
            mailbox.by_digest.clear();
        }
        self.released.clear();
        self.releases.clear();
        self.widened.clear();
        self.widenings.clear();
        self.traffic.fill(Traffic::default());
        self.unposted.clear();
        self.predicates.trim();
    }

    #[inline]
    pub fn begin_search(&mut self) {
        self.traffic.iter_mut().for_each(|traffic| traffic.late_bytes = 0);
    }

    /// Files a message from a neighbour, or says what is wrong with it.
    pub fn receive(
        &mut self,
        neighbour: NeighbourId,
        var: Var,
        predicate: Predicate,
        message: Message,
        max_message_bytes: usize,
    ) -> Result<(), &'static str> {
        let id = self.incoming.get(&var).filter(|&&id| self.boxes[id].neighbour == neighbour);
        let id = *id.ok_or("a message on a port that is not its own")?;
        let traffic = &mut self.traffic[neighbour];
        traffic.received_bytes += charge(&message, &predicate);
        if traffic.received_bytes > link_budget_bytes(max_message_bytes) {
            return Err("more speculative messages than max_message_bytes allows in one round");
        }
        let sockets = self.predicates.intern(predicate.common(&self.raws));
        let predicate = self.predicates.union(self.boxes[id].itself, sockets);
        let mailbox = &mut self.boxes[id];
        if !mailbox.needs_release {
            mailbox.readable.push(PayloadId(mailbox.payloads.len() as u32));
        }
        mailbox.payloads.push((message, predicate));
        Ok(())
    }

    /// Lets components read a message that was received.
    pub fn make_readable(&mut self, var: Var, id: PayloadId) -> Readable {
        let Some(&mailbox) = self.incoming.get(&var) else { return Readable::NotOurPort };
        let mailbox = &mut self.boxes[mailbox];
        let count = mailbox.payloads.len();
        let is_known = (id.0 as usize) < count && mailbox.readable.len() < count;
        mailbox.readable.extend(is_known.then_some(id));
        if is_known { Readable::Now } else { Readable::NoSuchMessage }
    }

    pub fn ghost(&self) -> Token {
        Token { is_ghost: true, ..Token::new(self.ghost.clone(), PredicateId::EMPTY) }
    }

    pub fn is_released(&self, var: Var, id: PayloadId) -> bool {
        self.released.contains(&(var, id))
    }

    /// Releases a message between two children, and tells whether it was not released before.
    pub fn release(&mut self, var: Var, id: PayloadId) -> bool {
        let is_new = self.released.insert((var, id));
        self.releases.extend(is_new.then_some((var, id)));
        is_new
    }

    fn count(&self, mailbox: MailboxId) -> u32 {
        self.boxes[mailbox].payloads.len() as u32
    }

    pub fn token(&self, mailbox: MailboxId, id: PayloadId) -> Option<Token> {
        let (message, predicate) = self.boxes[mailbox].payloads.get(id.0 as usize)?.clone();
        Some(Token {
            message: Some(message),
            id: Some(id),
            predicate,
            causes: PredicateId::EMPTY,
            is_ghost: false,
        })
    }

    /// The part of a token's predicate that travels with it. The rest goes in the rows that put it.
    #[inline]
    pub fn sockets_in(&mut self, predicate: PredicateId) -> PredicateId {
        if self.raws.words().is_empty() {
            return PredicateId::EMPTY;
        }
        self.predicates.intern(self.predicates.get(predicate).common(&self.raws))
    }

    /// The number under which an equal token was sent before.
    #[inline]
    pub fn find(&mut self, mailbox: MailboxId, token: &Token) -> Option<PayloadId> {
        let sockets = self.sockets_in(token.predicate);
        let is_it = |(message, predicate): &(Message, PredicateId)| {
            *predicate == sockets && token.message.as_ref() == Some(message)
        };
        let Mailbox { payloads, by_digest, .. } = &self.boxes[mailbox];
        let first = payloads
            .iter()
            .take(MAX_UNINDEXED)
            .position(is_it)
            .map(|index| PayloadId(index as u32));
        first.or_else(|| {
            let message = token.message.as_ref().filter(|_| payloads.len() > MAX_UNINDEXED)?;
            let id = *by_digest.get(&digest(message, sockets))?;
            if is_it(&payloads[id]) {
                Some(id)
            } else {
                payloads.iter().position(is_it).map(|index| PayloadId(index as u32))
            }
        })
    }

    /// Whether `message` may wait for the decision, and travel with it.
    pub fn may_go_late(&mut self, mailbox: MailboxId, message: &Message) -> bool {
        let neighbour = self.boxes[mailbox].neighbour;
        let late_bytes = &mut self.traffic[neighbour].late_bytes;
        *late_bytes += message.len() + 8;
        *late_bytes <= MAX_LATE_BYTES && message.len() <= self.limits[neighbour]
    }

    /// Sends `token`, if the neighbour would accept it.
    pub fn try_send(&mut self, mailbox: MailboxId, token: &mut Token) -> Result<(), Oversized> {
        let neighbour = self.boxes[mailbox].neighbour;
        let limit = self.limits[neighbour];
        let fits = token.message.as_ref().is_some_and(|message| {
            let bytes = charge(message, &self.raws);
            // Half is kept for the messages that travel with the decision.
            let total = self.traffic[neighbour].sent_bytes + bytes;
            message.len() <= limit && total <= link_budget_bytes(limit) / 2
        });
        fits.then(|| self.send(mailbox, token)).ok_or(Oversized(self.boxes[mailbox].handle, limit))
    }

    /// Numbers `token` and queues it.
    pub fn send(&mut self, mailbox: MailboxId, token: &mut Token) {
        let Some(message) = token.message.clone() else { return };
        let id = PayloadId(self.count(mailbox));
        let sockets = self.sockets_in(token.predicate);
        let traffic = &mut self.traffic[self.boxes[mailbox].neighbour];
        traffic.sent_bytes += charge(&message, &self.raws);
        if id.0 as usize >= MAX_UNINDEXED {
            self.boxes[mailbox].by_digest.insert(digest(&message, sockets), id);
        }
        self.boxes[mailbox].payloads.push((message, sockets));
        self.unposted.push((mailbox, id));
        token.id = Some(id);
    }

    #[inline]
    pub fn post(&mut self, mut post: impl FnMut(Letter<'_>)) {
        for &(mailbox, id) in &self.unposted {
            let Mailbox { var, neighbour, payloads, .. } = &self.boxes[mailbox];
            let (message, predicate) = &payloads[id];
            let predicate = self.predicates.get(*predicate);
            post(Letter { neighbour: *neighbour, var: *var, predicate, message });
        }
        self.unposted.clear();
    }
}
