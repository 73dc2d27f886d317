//! The frames of a link, and the encoding of all but the three that the outbox writes itself.

use std::borrow::Cow;

use super::bytes::{Malformed, Reader, Writer};
use super::setup::{Census, Greeting, Hello, MAX_PEERS, Plan};
use crate::round::{Goal, PayloadId, Predicate, Var};
use crate::vm::Message;

/// Counts attempts, across rounds. Every verdict of the decider ends one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Epoch(pub u64);

/// Why a connect or a sync failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FailureKind {
    /// The offer was withdrawn.
    Timeout,
    /// The offers admit no round.
    NoSolution,
    /// A peer left in good order, or a plain socket's stream ended.
    Closed,
    /// A peer died, fell silent or broke the wire protocol.
    PeerLost,
    /// The same, when others may have committed this peer's offer.
    InDoubt,
    /// A limit was passed.
    Limit,
    /// A listener turned this peer away.
    Refused,
    /// A component failed outside a synchronous block.
    Component,
    /// A plain socket sent what the protocol forbids.
    Deviation,
}

/// The kinds that cross a link, by their number there.
const KINDS: [FailureKind; 5] = [
    FailureKind::NoSolution,
    FailureKind::Closed,
    FailureKind::PeerLost,
    FailureKind::Limit,
    FailureKind::Component,
];

/// A speculative message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payload {
    /// The attempt that it belongs to.
    pub epoch: Epoch,
    /// Its channel.
    pub var: Var,
    /// The decision that takes it comes next, so there is nothing to report.
    pub is_late: bool,
    /// The plain sockets whose frames it derives from.
    pub predicate: Predicate,
    /// `None` if it repeats a message that was forgotten, as only a stale payload may.
    pub message: Option<Message>,
}

/// The connector is over. From a parent it is final, and from anyone else a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct End {
    /// Why.
    pub kind: FailureKind,
    /// The way to the decider broke, so a vote may have been used.
    pub is_in_doubt: bool,
    /// The sender had finished connecting.
    pub was_connected: bool,
    /// What happened. Empty if the sender itself is leaving.
    pub text: String,
}

/// One message between two peers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Frame<'a> {
    Hello(Hello),
    Welcome(Greeting),
    Refusal(String),
    Confirm,
    /// The wave of a candidate for leader.
    Wave(u64),
    /// A wave comes back, with the peers that it covered.
    Echo(u64, Vec<Census>),
    /// The leader's plans for the same peers, in the same order.
    Elected(Vec<Plan>),
    Payload(Payload),
    /// The body is a [`super::Report`].
    Elaborate(Epoch, Cow<'a, [u8]>),
    /// The version of the report that it answers, and the numbers of the decision.
    Decided(Epoch, u32, Cow<'a, [u8]>),
    /// The offers fail: the cooperative ones, or `is_for_all`.
    Failed {
        epoch: Epoch,
        kind: FailureKind,
        is_for_all: bool,
        origin: u64,
        text: String,
    },
    /// The offers stand, in a new attempt. A deviation gives its variable, PDL line and reason.
    Retry {
        epoch: Epoch,
        goal: Goal,
        deviation: Option<(Var, u32, String)>,
    },
    /// An offer below is withdrawn, and leaves so much stale speculation.
    Withdraw(Epoch, u32),
    Withdrawn(Epoch),
    /// The peer that gets on this variable may read this payload.
    Release(Epoch, Var, PayloadId),
    /// The subtree's sketches are not enough.
    Widen(Epoch),
    End(End),
    Ping,
}

pub(super) mod tag {
    pub const HELLO: u8 = 0;
    pub const WELCOME: u8 = 1;
    pub const REFUSAL: u8 = 2;
    pub const CONFIRM: u8 = 3;
    pub const WAVE: u8 = 4;
    pub const ECHO: u8 = 5;
    pub const ELECTED: u8 = 6;
    pub const PAYLOAD: u8 = 7;
    pub const ELABORATE: u8 = 8;
    pub const DECIDED: u8 = 9;
    pub const FAILED: u8 = 10;
    pub const RETRY: u8 = 11;
    pub const WITHDRAW: u8 = 12;
    pub const WITHDRAWN: u8 = 13;
    pub const END: u8 = 14;
    pub const PING: u8 = 15;
    pub const RELEASE: u8 = 16;
    pub const WIDEN: u8 = 17;
}

/// Where a payload's message is.
pub(super) mod place {
    pub const INLINE: u8 = 0;
    pub const FOLLOWS: u8 = 1;
    /// It follows, and those remembered before it are forgotten.
    pub const FOLLOWS_FIRST: u8 = 2;
    pub const REPEATED: u8 = 3;
}

fn write_kind(out: &mut Vec<u8>, kind: FailureKind) {
    let lost = FailureKind::PeerLost;
    let number = |kind| KINDS.iter().position(|&known| known == kind);
    out.number(number(kind).or(number(lost)).unwrap_or_default() as u64);
}

fn read_kind(reader: &mut Reader<'_>) -> Result<FailureKind, Malformed> {
    KINDS
        .get(reader.number::<usize>()?)
        .copied()
        .ok_or(Malformed::Frame("an unknown kind of failure"))
}

fn write_goal(out: &mut Vec<u8>, goal: Goal) {
    out.number(match goal {
        Goal::Round => 0,
        Goal::Diagnose => 1,
        Goal::Reopen => 2,
        Goal::Screen(var) => u64::from(var.0) + 3,
    });
}

fn read_goal(reader: &mut Reader<'_>) -> Result<Goal, Malformed> {
    Ok(match reader.number::<u32>()? {
        0 => Goal::Round,
        1 => Goal::Diagnose,
        2 => Goal::Reopen,
        var => Goal::Screen(Var(var - 3)),
    })
}

impl Payload {
    #[inline]
    pub(super) fn write_head(
        out: &mut Vec<u8>,
        epoch: Epoch,
        var: Var,
        is_late: bool,
        predicate: &Predicate,
    ) {
        out.push(tag::PAYLOAD);
        out.number(epoch.0);
        out.number(var.0.into());
        out.number(is_late.into());
        out.predicate(predicate);
    }

    #[inline]
    pub(super) fn read_head(reader: &mut Reader<'_>) -> Result<Payload, Malformed> {
        let (epoch, var) = (Epoch(reader.number()?), Var(reader.number()?));
        Ok(Payload {
            epoch,
            var,
            is_late: reader.flag()?,
            predicate: reader.predicate()?,
            message: None,
        })
    }
}

impl<'a> Frame<'a> {
    /// A payload is written inline, whatever its length.
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let mut begin = |tag: u8, epoch: Option<&Epoch>| {
            out.push(tag);
            epoch.into_iter().for_each(|epoch| out.number(epoch.0));
        };
        match self {
            Frame::Hello(hello) => {
                begin(tag::HELLO, None);
                hello.write(out);
            }
            Frame::Welcome(greeting) => {
                begin(tag::WELCOME, None);
                greeting.write(out);
            }
            Frame::Refusal(text) => {
                begin(tag::REFUSAL, None);
                out.text(text);
            }
            Frame::Confirm => begin(tag::CONFIRM, None),
            Frame::Wave(leader) => {
                begin(tag::WAVE, None);
                out.id(*leader);
            }
            Frame::Echo(leader, peers) => {
                begin(tag::ECHO, None);
                out.id(*leader);
                out.list(peers, |out, peer| peer.write(out));
            }
            Frame::Elected(plans) => {
                begin(tag::ELECTED, None);
                out.list(plans, |out, plan| plan.write(out));
            }
            Frame::Payload(Payload { epoch, var, is_late, predicate, message }) => {
                Payload::write_head(out, *epoch, *var, *is_late, predicate);
                out.push(place::INLINE);
                out.extend_from_slice(message.as_deref().unwrap_or_default());
            }
            Frame::Elaborate(epoch, body) => {
                begin(tag::ELABORATE, Some(epoch));
                out.extend_from_slice(body);
            }
            Frame::Decided(epoch, version, body) => {
                begin(tag::DECIDED, Some(epoch));
                out.number((*version).into());
                out.extend_from_slice(body);
            }
            Frame::Failed { epoch, kind, is_for_all, origin, text } => {
                begin(tag::FAILED, Some(epoch));
                write_kind(out, *kind);
                out.number((*is_for_all).into());
                out.id(*origin);
                out.text(text);
            }
            Frame::Retry { epoch, goal, deviation } => {
                begin(tag::RETRY, Some(epoch));
                write_goal(out, *goal);
                out.list(deviation.as_slice(), |out, (var, line, text)| {
                    out.number(var.0.into());
                    out.number((*line).into());
                    out.text(text);
                });
            }
            Frame::Withdraw(epoch, weight) => {
                begin(tag::WITHDRAW, Some(epoch));
                out.number((*weight).into());
            }
            Frame::Withdrawn(epoch) => begin(tag::WITHDRAWN, Some(epoch)),
            Frame::End(End { kind, is_in_doubt, was_connected, text }) => {
                begin(tag::END, None);
                write_kind(out, *kind);
                out.number((*is_in_doubt).into());
                out.number((*was_connected).into());
                out.text(text);
            }
            Frame::Ping => begin(tag::PING, None),
            Frame::Widen(epoch) => begin(tag::WIDEN, Some(epoch)),
            Frame::Release(epoch, var, id) => {
                begin(tag::RELEASE, Some(epoch));
                out.number(var.0.into());
                out.number(id.0.into());
            }
        }
    }

    /// Reads the body of any frame but a payload, which needs the inbox.
    #[inline]
    pub(super) fn read(tag: u8, mut reader: Reader<'a>) -> Result<Frame<'a>, Malformed> {
        let r = &mut reader;
        let frame = match tag {
            tag::ELABORATE => Frame::Elaborate(Epoch(r.number()?), r.rest().into()),
            tag::DECIDED => Frame::Decided(Epoch(r.number()?), r.number()?, r.rest().into()),
            tag::HELLO => Frame::Hello(Hello::read(r)?),
            tag::WELCOME => Frame::Welcome(Greeting::read(r)?),
            tag::REFUSAL => Frame::Refusal(r.text()?),
            tag::CONFIRM => Frame::Confirm,
            tag::WAVE => Frame::Wave(r.id()?),
            tag::ECHO => Frame::Echo(r.id()?, r.list(MAX_PEERS, Census::read)?),
            tag::ELECTED => Frame::Elected(r.list(MAX_PEERS, Plan::read)?),
            tag::FAILED => Frame::Failed {
                epoch: Epoch(r.number()?),
                kind: read_kind(r)?,
                is_for_all: r.flag()?,
                origin: r.id()?,
                text: r.text()?,
            },
            tag::RETRY => Frame::Retry {
                epoch: Epoch(r.number()?),
                goal: read_goal(r)?,
                deviation: r.optional(|r| Ok((Var(r.number()?), r.number()?, r.text()?)))?,
            },
            tag::WITHDRAW => Frame::Withdraw(Epoch(r.number()?), r.number()?),
            tag::WITHDRAWN => Frame::Withdrawn(Epoch(r.number()?)),
            tag::END => Frame::End(End {
                kind: read_kind(r)?,
                is_in_doubt: r.flag()?,
                was_connected: r.flag()?,
                text: r.text()?,
            }),
            tag::PING => Frame::Ping,
            tag::WIDEN => Frame::Widen(Epoch(r.number()?)),
            tag::RELEASE => {
                Frame::Release(Epoch(r.number()?), Var(r.number()?), PayloadId(r.number()?))
            }
            _ => return Err(Malformed::Frame("a frame of an unknown kind")),
        };
        reader.finish().map(|()| frame)
    }

    /// The same frame, borrowing nothing.
    pub fn into_owned(self) -> Frame<'static> {
        match self {
            Frame::Elaborate(epoch, body) => Frame::Elaborate(epoch, body.into_owned().into()),
            Frame::Decided(epoch, version, body) => {
                Frame::Decided(epoch, version, body.into_owned().into())
            }
            Frame::Hello(hello) => Frame::Hello(hello),
            Frame::Welcome(greeting) => Frame::Welcome(greeting),
            Frame::Refusal(text) => Frame::Refusal(text),
            Frame::Confirm => Frame::Confirm,
            Frame::Wave(leader) => Frame::Wave(leader),
            Frame::Echo(leader, peers) => Frame::Echo(leader, peers),
            Frame::Elected(plans) => Frame::Elected(plans),
            Frame::Payload(payload) => Frame::Payload(payload),
            Frame::Failed { epoch, kind, is_for_all, origin, text } => {
                Frame::Failed { epoch, kind, is_for_all, origin, text }
            }
            Frame::Retry { epoch, goal, deviation } => Frame::Retry { epoch, goal, deviation },
            Frame::Withdraw(epoch, weight) => Frame::Withdraw(epoch, weight),
            Frame::Withdrawn(epoch) => Frame::Withdrawn(epoch),
            Frame::Release(epoch, var, id) => Frame::Release(epoch, var, id),
            Frame::Widen(epoch) => Frame::Widen(epoch),
            Frame::End(end) => Frame::End(end),
            Frame::Ping => Frame::Ping,
        }
    }

    /// About how much memory a frame of a round holds.
    pub fn bytes(&self) -> usize {
        let own = match self {
            Frame::Payload(payload) => payload.bytes(),
            Frame::Elaborate(_, body) | Frame::Decided(_, _, body) => body.len(),
            Frame::Failed { text, .. } | Frame::End(End { text, .. }) => text.len(),
            Frame::Retry { deviation: Some((.., text)), .. } => text.len(),
            _ => 0,
        };
        own + 2 * size_of::<Frame<'_>>()
    }
}

impl Payload {
    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        let message = self.message.as_ref().map_or(0, |message| message.len());
        message + size_of_val(self.predicate.words()) + 2 * size_of::<Payload>()
    }
}
