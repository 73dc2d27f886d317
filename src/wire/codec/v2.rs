//! Version 2. It is version 1 with more at the end of `hello` and `welcome`: the sender's
//! capabilities, and then optional fields, of which a reader skips those that it does not know.
//! Each capability brings frames and fields of its own.

use super::bytes::{Malformed, Reader, Writer};
use super::{Spares, upkeep, v1};
use crate::round::Summary;
use crate::wire::MAX_LINEAGE;
use crate::wire::frame::{Epoch, FailureKind, Frame, Lineage, Urgency};
use crate::wire::report::Header;
use crate::wire::setup::{Capabilities, Greeting, Hello};

/// The kinds that cross a link, by their number there.
const KINDS: &[FailureKind] = &[
    FailureKind::NoSolution,
    FailureKind::Closed,
    FailureKind::PeerLost,
    FailureKind::Limit,
    FailureKind::Component,
    FailureKind::InDoubt,
    FailureKind::Refused,
];
const URGENCIES: [Urgency; 3] = [Urgency::Standing, Urgency::Awaited, Urgency::Passing];

mod tag {
    pub const PROPOSE: u8 = 18;
    pub const LINEAGE: u8 = 19;
    pub const FULL: u8 = 20;
}

/// The optional field, with no bytes, which says that the sender's end is open.
const OPEN_FIELD: u64 = 0;

#[inline]
pub fn write_propose(
    out: &mut Vec<u8>,
    (epoch, urgency): (Epoch, Urgency),
    header: &Header,
    summary: &Summary,
) {
    v1::begin(out, tag::PROPOSE, epoch);
    out.number(urgency as u64);
    v1::report::write(out, header, summary);
}

pub(super) fn write(frame: &Frame, out: &mut Vec<u8>) {
    match frame {
        Frame::Upkeep(frame) => upkeep::write(*frame, out),
        Frame::Propose(epoch, urgency, report) => {
            write_propose(out, (*epoch, *urgency), &report.header, &report.summary);
        }
        Frame::Lineage(Lineage { link, diallers }) => {
            out.push(tag::LINEAGE);
            out.id(*link);
            out.list(diallers, |out, &dialler| out.id(dialler));
        }
        Frame::Full => out.push(tag::FULL),
        _ => v1::write(frame, KINDS, out),
    }
    if let Frame::Hello(Hello { greeting, .. }) | Frame::Welcome(greeting) = frame {
        out.number(greeting.capabilities.0);
        greeting.resumable.into_iter().for_each(|it| upkeep::write_field(it, out));
        if greeting.is_open {
            out.number(OPEN_FIELD);
            out.text("");
        }
    }
}

#[inline]
pub(super) fn read(tag: u8, r: &mut Reader<'_>, spares: &mut Spares) -> Result<Frame, Malformed> {
    let mut frame = match tag {
        upkeep::FIRST_TAG..=upkeep::LAST_TAG => Frame::Upkeep(upkeep::read(tag, r)?),
        tag::PROPOSE => {
            let (epoch, urgency) = (Epoch(r.number()?), URGENCIES.get(r.number::<usize>()?));
            let urgency = urgency.ok_or(Malformed::Frame("a report of an unknown urgency"))?;
            Frame::Propose(epoch, *urgency, v1::report::read(r, spares)?)
        }
        tag::LINEAGE => {
            Frame::Lineage(Lineage { link: r.id()?, diallers: r.list(MAX_LINEAGE, Reader::id)? })
        }
        tag::FULL => Frame::Full,
        _ => v1::read(tag, KINDS, r, spares)?,
    };
    if let Frame::Hello(Hello { greeting, .. }) | Frame::Welcome(greeting) = &mut frame {
        read_extras(r, greeting)?;
    }
    Ok(frame)
}

/// Each optional field is a number that names it, a length, and so many bytes.
fn read_extras(reader: &mut Reader<'_>, greeting: &mut Greeting) -> Result<(), Malformed> {
    greeting.capabilities = Capabilities(reader.number()?);
    while !reader.0.is_empty() {
        match (reader.number()?, Reader(reader.bytes()?)) {
            (OPEN_FIELD, _) => greeting.is_open = true,
            (upkeep::FIELD, field) => greeting.resumable = upkeep::read_field(field)?,
            _ => {}
        }
    }
    Ok(())
}
