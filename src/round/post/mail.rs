//! The speculative messages that this peer has sent to and received from others in one attempt.
//!
//! A message is read only once the lowest peer that has both its ends below it has found a branch
//! that needs it. On a link of the tree that peer holds the message back. On any other link the
//! message goes ahead, and a release follows it by way of the tree. So components never speculate
//! on combinations that some subtree already knows to be impossible.

mod dealings;

use std::hash::BuildHasher;

pub(crate) use dealings::Dealing;
use dealings::Journal;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::prompts::Prompts;
use crate::round::model::direction::Direction;
use crate::round::model::predicate::{PredicateId, Predicates};
use crate::round::model::token::Token;
use crate::round::model::wiring::{ActorId, MailboxId, Wiring};
use crate::round::{Attachment, Layout, NeighbourId, PayloadId, Predicate, Var};
use crate::vm::Message;

/// What a payload is charged beyond its bytes, so that a flood of empty ones is bounded too.
pub(super) const PAYLOAD_OVERHEAD_BYTES: usize = 1024;
/// What may go down a link with the decision instead of before it. It fits in TCP's first window,
/// so it arrives even if its sender exits at once.
pub(super) const MAX_LATE_BYTES: usize = 12 << 10;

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
    message.len() + PAYLOAD_OVERHEAD_BYTES + predicate.bytes()
}

/// A message is more than the peer that would get it accepts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Oversized {
    /// The main port that it was put on.
    pub handle: usize,
    /// That peer's `max_message_bytes`.
    pub limit: usize,
}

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

/// Which way the messages of a mailbox go, and when.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Flow {
    /// Out of this peer's subtree. They are sent with each report.
    Outward,
    /// To a peer below this one, which is sent only what it needs.
    Downward,
    /// From the parent. They may be read as soon as they come.
    FromParent,
    /// From any other neighbour. A component may read one only once it is released.
    HeldBack,
}

/// The messages on one channel between this peer and a neighbour.
#[derive(Debug)]
struct Mailbox {
    var: Var,
    handle: usize,
    neighbour: NeighbourId,
    flow: Flow,
    /// The predicate of its variable alone.
    itself: PredicateId,
    payloads: Vec<(Message, PredicateId)>,
    /// The latest of them with each [`digest`], beyond the first few.
    by_digest: FxHashMap<u64, PayloadId>,
    /// Those of them that components may read.
    readable: Vec<PayloadId>,
}

impl Mailbox {
    fn is_outgoing(&self) -> bool {
        matches!(self.flow, Flow::Outward | Flow::Downward)
    }
}

#[derive(Clone, Debug, Default)]
struct Traffic {
    sent_bytes: usize,
    received_bytes: usize,
    late_bytes: usize,
}

/// The mailboxes last for the connector's life, and what is in them for one attempt.
#[derive(Debug)]
pub(crate) struct Mail {
    boxes: Vec<Mailbox>,
    predicates: Predicates,
    /// The contents of a ghost, which nothing may look at.
    ghost: Message,
    raws: Predicate,
    incoming: FxHashMap<Var, MailboxId>,
    /// By neighbour.
    traffic: Vec<Traffic>,
    limits: Vec<usize>,
    unposted: Vec<(MailboxId, PayloadId)>,
    pub prompts: Prompts,
    journal: Journal,
}

impl Mail {
    pub fn new(wiring: &Wiring, layout: &Layout) -> Mail {
        let (mut boxes, mut predicates) = (Vec::new(), Predicates::new());
        for &(channel, handle) in wiring.mailboxes() {
            if let Attachment::Link { var, neighbour } = layout.ports[handle] {
                let outer = wiring.outer()[handle];
                let getter = wiring.route(channel).holders[Direction::Get];
                let flow = match Direction::of(outer) {
                    Direction::Get if getter == ActorId::OUTSIDE => Flow::Outward,
                    Direction::Get => Flow::Downward,
                    Direction::Put if layout.parent == Some(neighbour) => Flow::FromParent,
                    Direction::Put => Flow::HeldBack,
                };
                let itself = if outer.is_in() {
                    PredicateId::EMPTY
                } else {
                    predicates.intern(Predicate::only(var))
                };
                let (payloads, readable) = (Vec::new(), Vec::new());
                boxes.push(Mailbox {
                    var,
                    handle,
                    neighbour,
                    flow,
                    itself,
                    by_digest: FxHashMap::default(),
                    payloads,
                    readable,
                });
            }
        }
        let ids = boxes.iter().zip((0..).map(MailboxId));
        Mail {
            incoming: ids.filter(|(b, _)| !b.is_outgoing()).map(|(b, id)| (b.var, id)).collect(),
            boxes,
            predicates: predicates.pinned(),
            raws: layout.raws.clone(),
            ghost: Message::default(),
            traffic: vec![Traffic::default(); layout.neighbours.len()],
            limits: layout.neighbours.clone(),
            unposted: Vec::new(),
            prompts: Prompts::default(),
            journal: Journal::default(),
        }
    }

    /// Forgets the messages of the last attempt, and all that was asked of children in it.
    #[inline]
    pub fn begin_attempt(&mut self) {
        let Mail {
            boxes,
            predicates,
            traffic,
            unposted,
            prompts,
            ghost: _,
            raws: _,
            incoming: _,
            limits: _,
            journal: _,
        } = self;
        for mailbox in boxes {
            let Mailbox {
                payloads,
                readable,
                by_digest,
                var: _,
                handle: _,
                neighbour: _,
                flow: _,
                itself: _,
            } = mailbox;
            payloads.clear();
            readable.clear();
            by_digest.clear();
        }
        prompts.begin_attempt();
        traffic.fill(Traffic::default());
        unposted.clear();
        predicates.trim();
    }

    #[inline]
    pub fn begin_search(&mut self) {
        self.traffic.iter_mut().for_each(|traffic| traffic.late_bytes = 0);
    }

    /// Sets the longest message that a neighbour accepts.
    pub fn set_limit(&mut self, neighbour: NeighbourId, max_message_bytes: usize) {
        self.limits[neighbour] = max_message_bytes;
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
        let sockets = match predicate.is_empty() {
            true => PredicateId::EMPTY,
            false => self.predicates.intern(predicate.common(&self.raws)),
        };
        let predicate = self.predicates.union(self.boxes[id].itself, sockets);
        let mailbox = &mut self.boxes[id];
        if mailbox.flow == Flow::FromParent {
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

    /// The messages of an incoming mailbox that components may read.
    #[inline]
    pub fn readable(&self, mailbox: MailboxId) -> &[PayloadId] {
        &self.boxes[mailbox].readable
    }

    /// Whether its messages go to a peer below this one.
    #[inline]
    pub fn is_downward(&self, mailbox: MailboxId) -> bool {
        self.boxes[mailbox].flow == Flow::Downward
    }

    #[inline(always)]
    pub fn predicates(&self) -> &Predicates {
        &self.predicates
    }

    #[inline(always)]
    pub fn predicates_mut(&mut self) -> &mut Predicates {
        &mut self.predicates
    }

    pub fn ghost(&self) -> Token {
        Token { is_ghost: true, ..Token::new(self.ghost.clone(), PredicateId::EMPTY) }
    }

    /// Releases a message between two children, and tells whether it was not released before.
    pub fn release(&mut self, var: Var, id: PayloadId) -> bool {
        self.journal.note(|| Dealing::Released(var, id));
        self.prompts.release(var, id)
    }

    /// How many messages have crossed a mailbox's link in this attempt.
    pub fn count(&self, mailbox: MailboxId) -> u32 {
        self.boxes[mailbox].payloads.len() as u32
    }

    /// The message with this number, if there is one.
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

    /// Whether any peer of the side has a plain socket.
    pub fn has_sockets(&self) -> bool {
        !self.raws.is_empty()
    }

    /// The plain sockets in a predicate. Only they are sent with a message: its other causes are
    /// told in the rows that put it.
    #[inline]
    pub fn sockets_in(&mut self, predicate: PredicateId) -> PredicateId {
        if self.raws.is_empty() {
            return PredicateId::EMPTY;
        }
        self.predicates.intern(self.predicates.get(predicate).common(&self.raws))
    }

    /// The number under which an equal token was sent before.
    #[inline]
    pub fn find(&mut self, mailbox: MailboxId, token: &Token) -> Option<PayloadId> {
        let message = token.message.as_ref().filter(|_| self.count(mailbox) > 0)?;
        let sockets = self.sockets_in(token.predicate);
        let id = self.position(mailbox, message, sockets);
        self.journal.note(|| Dealing::Found(mailbox, message.clone(), id));
        id
    }

    #[inline]
    fn position(
        &self,
        mailbox: MailboxId,
        message: &Message,
        sockets: PredicateId,
    ) -> Option<PayloadId> {
        let is_it =
            |(sent, predicate): &(Message, PredicateId)| *predicate == sockets && sent == message;
        let Mailbox { payloads, by_digest, .. } = &self.boxes[mailbox];
        let first = payloads
            .iter()
            .take(MAX_UNINDEXED)
            .position(is_it)
            .map(|index| PayloadId(index as u32));
        first.or_else(|| {
            (payloads.len() > MAX_UNINDEXED).then_some(())?;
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
        let may = self.delay(mailbox, message.len());
        self.journal.note(|| Dealing::Delayed(mailbox, message.clone(), may));
        may
    }

    #[inline]
    fn delay(&mut self, mailbox: MailboxId, length: usize) -> bool {
        let neighbour = self.boxes[mailbox].neighbour;
        let late_bytes = &mut self.traffic[neighbour].late_bytes;
        *late_bytes += length + 8;
        *late_bytes <= MAX_LATE_BYTES && length <= self.limits[neighbour]
    }

    /// Sends `token`, if the neighbour would accept it.
    pub fn try_send(&mut self, mailbox: MailboxId, token: &Token) -> Result<PayloadId, Oversized> {
        let Mailbox { handle, neighbour, .. } = self.boxes[mailbox];
        let fits = token.message.as_ref().is_some_and(|message| self.fits(mailbox, message));
        let id = if fits { self.send(mailbox, token) } else { None };
        id.ok_or(Oversized { handle, limit: self.limits[neighbour] })
    }

    #[inline]
    fn fits(&self, mailbox: MailboxId, message: &Message) -> bool {
        let neighbour = self.boxes[mailbox].neighbour;
        let total = self.traffic[neighbour].sent_bytes + charge(message, &self.raws);
        // Half is kept for the messages that travel with the decision.
        let limit = self.limits[neighbour];
        message.len() <= limit && total <= link_budget_bytes(limit) / 2
    }

    /// Queues the message of `token`, if it has one, and returns its number.
    pub fn send(&mut self, mailbox: MailboxId, token: &Token) -> Option<PayloadId> {
        debug_assert!(!token.is_ghost, "no ghost leaves this peer");
        debug_assert!(token.id.is_none(), "a token is sent once");
        debug_assert!(self.boxes[mailbox].is_outgoing(), "only the putter of a channel sends");
        let message = token.message.clone()?;
        self.journal.note(|| Dealing::Sent(mailbox, message.clone()));
        let sockets = self.sockets_in(token.predicate);
        Some(self.queue(mailbox, message, sockets))
    }

    #[inline]
    fn queue(&mut self, mailbox: MailboxId, message: Message, sockets: PredicateId) -> PayloadId {
        let id = PayloadId(self.boxes[mailbox].payloads.len() as u32);
        let traffic = &mut self.traffic[self.boxes[mailbox].neighbour];
        traffic.sent_bytes += charge(&message, &self.raws);
        if id.0 as usize >= MAX_UNINDEXED {
            self.boxes[mailbox].by_digest.insert(digest(&message, sockets), id);
        }
        self.boxes[mailbox].payloads.push((message, sockets));
        self.unposted.push((mailbox, id));
        id
    }

    #[inline]
    pub fn has_post(&self) -> bool {
        !self.unposted.is_empty() || self.prompts.has_unsent()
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

    #[cfg(debug_assertions)]
    pub fn check_invariants(&self) {
        for mailbox in &self.boxes {
            let (readable, all) = (mailbox.readable.len(), mailbox.payloads.len());
            match mailbox.flow {
                Flow::Outward | Flow::Downward => {
                    assert_eq!(readable, 0, "what is sent is not read")
                }
                Flow::FromParent => assert_eq!(readable, all, "the parent's messages are readable"),
                Flow::HeldBack => assert!(readable <= all, "only what has come is readable"),
            }
        }
        self.prompts.check_invariants();
    }
}
