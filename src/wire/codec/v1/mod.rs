//! Version 1, which is released and never changes.

pub mod report;
mod setup;

use super::bytes::{Malformed, Reader, Writer};
use super::{Place, Spares};
use crate::round::{Goal, PayloadId, Predicate, Summary, Var};
use crate::wire::frame::{
    Affected, Decision, Deviation, End, Epoch, Failed, FailureKind, Frame, Payload, Timing,
};
use crate::wire::report::Header;

pub(super) use setup::MAX_PEERS;

/// The kinds that cross a link, by their number there.
pub(super) const KINDS: &[FailureKind] = &[
    FailureKind::NoSolution,
    FailureKind::Closed,
    FailureKind::PeerLost,
    FailureKind::Limit,
    FailureKind::Component,
];

pub mod tag {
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
mod place {
    pub const INLINE: u8 = 0;
    pub const FOLLOWS: u8 = 1;
    /// It follows, and those remembered before it are forgotten.
    pub const FOLLOWS_FIRST: u8 = 2;
    pub const REPEATED: u8 = 3;
}

fn write_kind(out: &mut Vec<u8>, kinds: &[FailureKind], kind: FailureKind) {
    let lost = FailureKind::PeerLost;
    let number = |kind| kinds.iter().position(|&known| known == kind);
    out.number(number(kind).or(number(lost)).unwrap_or_default() as u64);
}

fn read_kind(reader: &mut Reader<'_>, kinds: &[FailureKind]) -> Result<FailureKind, Malformed> {
    kinds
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

/// A payload's tag and fields, up to its place.
#[inline]
pub fn write_payload_head(
    out: &mut Vec<u8>,
    epoch: Epoch,
    var: Var,
    timing: Timing,
    predicate: &Predicate,
) {
    begin(out, tag::PAYLOAD, epoch);
    out.number(var.0.into());
    out.number((timing == Timing::Late).into());
    out.predicate(predicate);
}

#[inline]
pub fn read_payload_head(reader: &mut Reader<'_>) -> Result<Payload, Malformed> {
    Ok(Payload {
        epoch: Epoch(reader.number()?),
        var: Var(reader.number()?),
        timing: if reader.flag()? { Timing::Late } else { Timing::Ahead },
        predicate: reader.predicate()?,
        message: None,
    })
}

#[inline(always)]
pub fn write_place(out: &mut Vec<u8>, place: Place<'_>) {
    let (code, number) = match place {
        Place::Inline(message) => {
            out.push(place::INLINE);
            return out.extend_from_slice(message);
        }
        Place::Follows(length) => (place::FOLLOWS, length),
        Place::FollowsFirst(length) => (place::FOLLOWS_FIRST, length),
        Place::Repeated(index) => (place::REPEATED, index),
    };
    out.push(code);
    out.number(number as u64);
}

#[inline(always)]
pub fn read_place(mut reader: Reader<'_>) -> Result<Place<'_>, Malformed> {
    let place = match reader.number()? {
        place::INLINE => Place::Inline(reader.rest()),
        place::FOLLOWS => Place::Follows(reader.number()?),
        place::FOLLOWS_FIRST => Place::FollowsFirst(reader.number()?),
        place::REPEATED => Place::Repeated(reader.number()?),
        _ => return Err(Malformed::Frame("a payload of an unknown kind")),
    };
    reader.finish().map(|()| place)
}

#[inline]
pub fn write_decided(out: &mut Vec<u8>, epoch: Epoch, decision: &Decision) {
    begin(out, tag::DECIDED, epoch);
    out.number(decision.version.into());
    decision.choices.iter().for_each(|&choice| out.number(choice.into()));
}

#[inline]
pub(super) fn read_decided(
    reader: &mut Reader<'_>,
    spares: &mut Spares,
) -> Result<Frame, Malformed> {
    let (epoch, version) = (Epoch(reader.number()?), reader.number()?);
    let mut choices = std::mem::take(&mut spares.choices);
    choices.clear();
    while !reader.0.is_empty() {
        if choices.len() == report::MAX_ENTRIES {
            return Err(Malformed::Frame("a decision that fits no vote"));
        }
        choices.push(reader.number()?);
    }
    Ok(Frame::Decided(epoch, Decision { version, choices }))
}

#[inline]
pub fn write_elaborate(out: &mut Vec<u8>, epoch: Epoch, header: &Header, summary: &Summary) {
    begin(out, tag::ELABORATE, epoch);
    report::write(out, header, summary);
}

#[inline]
pub(super) fn begin(out: &mut Vec<u8>, tag: u8, epoch: Epoch) {
    out.push(tag);
    out.number(epoch.0);
}

/// `kinds` are the failures that the version has numbers for.
pub(super) fn write(frame: &Frame, kinds: &[FailureKind], out: &mut Vec<u8>) {
    match frame {
        Frame::Hello(hello) => {
            out.push(tag::HELLO);
            setup::write_hello(out, hello);
        }
        Frame::Welcome(greeting, _) => {
            out.push(tag::WELCOME);
            setup::write_greeting(out, greeting);
        }
        Frame::Refusal(text) => {
            out.push(tag::REFUSAL);
            out.text(text);
        }
        Frame::Confirm => out.push(tag::CONFIRM),
        Frame::Wave(leader) => {
            out.push(tag::WAVE);
            out.id(*leader);
        }
        Frame::Echo(leader, peers) => {
            out.push(tag::ECHO);
            out.id(*leader);
            out.list(peers, setup::write_census);
        }
        Frame::Elected(plans) => {
            out.push(tag::ELECTED);
            out.list(plans, setup::write_plan);
        }
        Frame::Payload(Payload { epoch, var, timing, predicate, message }) => {
            write_payload_head(out, *epoch, *var, *timing, predicate);
            out.push(place::INLINE);
            out.extend_from_slice(message.as_deref().unwrap_or_default());
        }
        Frame::Elaborate(epoch, report) => {
            write_elaborate(out, *epoch, &report.header, &report.summary);
        }
        Frame::Decided(epoch, decision) => write_decided(out, *epoch, decision),
        Frame::Failed(epoch, Failed { kind, affected, origin, text }) => {
            begin(out, tag::FAILED, *epoch);
            write_kind(out, kinds, *kind);
            out.number((*affected == Affected::All).into());
            out.id(*origin);
            out.text(text);
        }
        Frame::Retry(epoch, goal, deviation) => {
            begin(out, tag::RETRY, *epoch);
            write_goal(out, *goal);
            out.list(deviation.as_slice(), |out, Deviation { var, line, reason }| {
                out.number(var.0.into());
                out.number((*line).into());
                out.text(reason);
            });
        }
        Frame::Withdraw(epoch, weight) => {
            begin(out, tag::WITHDRAW, *epoch);
            out.number((*weight).into());
        }
        Frame::Withdrawn(epoch) => begin(out, tag::WITHDRAWN, *epoch),
        Frame::End(End { kind, is_in_doubt, was_connected, text }) => {
            out.push(tag::END);
            write_kind(out, kinds, *kind);
            out.number((*is_in_doubt).into());
            out.number((*was_connected).into());
            out.text(text);
        }
        Frame::Ping => out.push(tag::PING),
        Frame::Upkeep(_)
        | Frame::Propose(..)
        | Frame::Request(..)
        | Frame::Receipt(..)
        | Frame::Lineage(_)
        | Frame::Full
        | Frame::Inquiry(_)
        | Frame::Busy
        | Frame::Sharing(_)
        | Frame::Queued(..)
        | Frame::QueuedLong(..)
        | Frame::Credit(..) => {
            debug_assert!(false, "a frame of a later version is sent only to a peer that knows it");
            out.push(tag::PING);
        }
        Frame::Widen(epoch) => begin(out, tag::WIDEN, *epoch),
        Frame::Release(epoch, var, id) => {
            begin(out, tag::RELEASE, *epoch);
            out.number(var.0.into());
            out.number(id.0.into());
        }
    }
}

#[inline]
pub(super) fn read(
    tag: u8,
    kinds: &[FailureKind],
    r: &mut Reader<'_>,
    spares: &mut Spares,
) -> Result<Frame, Malformed> {
    Ok(match tag {
        tag::ELABORATE => Frame::Elaborate(Epoch(r.number()?), report::read(r, spares)?),
        tag::HELLO => Frame::Hello(setup::read_hello(r)?.into()),
        tag::WELCOME => Frame::Welcome(setup::read_greeting(r)?.into(), Default::default()),
        tag::REFUSAL => Frame::Refusal(r.text()?),
        tag::CONFIRM => Frame::Confirm,
        tag::WAVE => Frame::Wave(r.id()?),
        tag::ECHO => Frame::Echo(r.id()?, r.list(setup::MAX_PEERS, setup::read_census)?),
        tag::ELECTED => Frame::Elected(r.list(setup::MAX_PEERS, setup::read_plan)?),
        tag::FAILED => Frame::Failed(
            Epoch(r.number()?),
            Failed {
                kind: read_kind(r, kinds)?,
                affected: if r.flag()? { Affected::All } else { Affected::Cooperative },
                origin: r.id()?,
                text: r.text()?,
            },
        ),
        tag::RETRY => Frame::Retry(
            Epoch(r.number()?),
            read_goal(r)?,
            r.optional(|r| {
                Ok(Deviation { var: Var(r.number()?), line: r.number()?, reason: r.text()? })
            })?,
        ),
        tag::WITHDRAW => Frame::Withdraw(Epoch(r.number()?), r.number()?),
        tag::WITHDRAWN => Frame::Withdrawn(Epoch(r.number()?)),
        tag::END => Frame::End(End {
            kind: read_kind(r, kinds)?,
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
    })
}
