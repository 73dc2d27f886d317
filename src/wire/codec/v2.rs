//! Version 2. It is version 1 with more at the end of `hello` and `welcome`: the sender's
//! capabilities, and then optional fields, of which a reader skips those that it does not know.
//! Each capability brings frames and fields of its own.

use super::bytes::{Malformed, Reader, TRUNCATED, Writer};
use super::{Queued, Spares, forms, inquiry, sharing, unlisted, upkeep, v1};
use crate::round::{Summary, Var};
use crate::wire::MAX_LINEAGE;
use crate::wire::frame::{Epoch, FailureKind, Frame, Lineage, Urgency};
use crate::wire::port_types::{PortType, PortTypes};
use crate::wire::queue::{Amount, Run};
use crate::wire::report::Header;
use crate::wire::setup::{Capabilities, Greeting, Plan, QueueLengths};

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

pub mod tag {
    pub const PROPOSE: u8 = 18;
    pub const LINEAGE: u8 = 19;
    pub const FULL: u8 = 20;
    pub const QUEUED: u8 = 21;
    pub const QUEUED_LONG: u8 = 22;
    pub const CREDIT: u8 = 23;
    pub const REQUEST: u8 = 30;
    pub const RECEIPT: u8 = 31;
    pub const BUSY: u8 = 50;
    pub const FORM: u8 = 60;
    pub const AGAIN: u8 = 61;
}

/// The optional field, with no bytes, which says that the sender's end is open.
const OPEN_FIELD: u64 = 0;
/// The optional field with the sender's `max_queue_bytes`, and the queues that it asks for.
const QUEUE_FIELD: u64 = 1;
/// The optional field with the types of the ports of a `hello`.
const TYPES_FIELD: u64 = 3;

#[inline]
pub fn write_elaborate(out: &mut Vec<u8>, epoch: Epoch, header: &Header, summary: &Summary) {
    v1::write_elaborate(out, epoch, header, summary);
    unlisted::write_remainders(out, summary);
}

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
    unlisted::write_remainders(out, summary);
}

#[inline]
pub fn write_queued(out: &mut Vec<u8>, var: Var, run: &Run) {
    out.push(tag::QUEUED);
    out.number(var.0.into());
    out.extend_from_slice(run.bytes());
}

#[inline]
pub fn read_queued(tag: u8, mut reader: Reader<'_>) -> Result<(Var, Queued<'_>), Malformed> {
    let var = Var(reader.number()?);
    if tag == tag::QUEUED {
        return Ok((var, Queued::Short(reader.0)));
    }
    let length = reader.number()?;
    reader.finish().map(|()| (var, Queued::Long(length)))
}

pub(super) fn write(frame: &Frame, out: &mut Vec<u8>) {
    match frame {
        Frame::Upkeep(frame) => upkeep::write(*frame, out),
        Frame::Elaborate(epoch, report) => {
            write_elaborate(out, *epoch, &report.header, &report.summary);
        }
        Frame::Receipt(epoch, var) => {
            v1::begin(out, tag::RECEIPT, *epoch);
            out.number(var.0.into());
        }
        Frame::Request(epoch, request) => {
            v1::begin(out, tag::REQUEST, *epoch);
            unlisted::write_request(out, request);
        }
        Frame::Propose(epoch, urgency, report) => {
            write_propose(out, (*epoch, *urgency), &report.header, &report.summary);
        }
        Frame::Lineage(Lineage { link, diallers }) => {
            out.push(tag::LINEAGE);
            out.id(*link);
            out.list(diallers, |out, &dialler| out.id(dialler));
        }
        Frame::Inquiry(frame) => inquiry::write(frame, out),
        Frame::Sharing(frame) => sharing::write(frame, out),
        Frame::Busy => out.push(tag::BUSY),
        Frame::Full => out.push(tag::FULL),
        Frame::Queued(var, run) => write_queued(out, *var, run),
        // The outbox has the message itself follow.
        Frame::QueuedLong(var, message) => {
            out.push(tag::QUEUED_LONG);
            out.number(var.0.into());
            out.number(message.len() as u64);
        }
        Frame::Credit(var, Amount { messages, bytes }) => {
            out.push(tag::CREDIT);
            [var.0.into(), *messages, *bytes].into_iter().for_each(|number| out.number(number));
        }
        _ => v1::write(frame, KINDS, out),
    }
    let extras = match frame {
        Frame::Hello(hello) => Some((&hello.greeting, &hello.queues)),
        Frame::Welcome(greeting, queues) => Some((&**greeting, queues)),
        _ => None,
    };
    if let Some((greeting, queues)) = extras {
        out.number(greeting.capabilities.0);
        greeting.resumable.into_iter().for_each(|it| upkeep::write_field(it, out));
        if greeting.is_open {
            out.number(OPEN_FIELD);
            out.text("");
        }
        if greeting.may_queue() {
            let mut field = Vec::new();
            field.number(greeting.max_queue_bytes);
            field.list(&queues.0, |out, &length| out.number(length.into()));
            out.number(QUEUE_FIELD);
            out.list(&field, |out, &byte| out.push(byte));
        }
    }
    if let Frame::Hello(hello) = frame {
        write_types(&hello.types, out);
    }
}

fn write_types(types: &PortTypes, out: &mut Vec<u8>) {
    if types.table.is_empty() {
        return;
    }
    let mut field = Vec::new();
    field.list(&types.table, |out, it| {
        out.extend(it.digest);
        out.text(&it.text);
    });
    field.list(&types.places, |out, &place| out.number(place.into()));
    out.number(TYPES_FIELD);
    out.list(&field, |out, &byte| out.push(byte));
}

fn read_types(mut field: Reader<'_>, ports: usize) -> Result<PortTypes, Malformed> {
    let table = field.list(ports, |r| {
        let (digest, rest) = r.0.split_first_chunk().ok_or(TRUNCATED)?;
        r.0 = rest;
        Ok(PortType { digest: *digest, text: r.text()? })
    })?;
    let places: Vec<u32> = field.list(ports, Reader::number)?;
    if places.iter().any(|&place| place as usize > table.len()) {
        return Err(Malformed::Frame("a port of a type that is not listed"));
    }
    Ok(PortTypes { table, places })
}

#[inline]
pub(super) fn read(tag: u8, r: &mut Reader<'_>, spares: &mut Spares) -> Result<Frame, Malformed> {
    let mut frame = match tag {
        tag::FORM => return forms::read_form(r, spares),
        upkeep::FIRST_TAG..=upkeep::LAST_TAG => Frame::Upkeep(upkeep::read(tag, r)?),
        tag::PROPOSE => {
            let (epoch, urgency) = (Epoch(r.number()?), URGENCIES.get(r.number::<usize>()?));
            let urgency = urgency.ok_or(Malformed::Frame("a report of an unknown urgency"))?;
            Frame::Propose(epoch, *urgency, v1::report::read(r, spares)?)
        }
        tag::LINEAGE => {
            Frame::Lineage(Lineage { link: r.id()?, diallers: r.list(MAX_LINEAGE, Reader::id)? })
        }
        sharing::CANVASS..=sharing::SEAL => Frame::Sharing(Box::new(sharing::read(tag, r)?)),
        tag::BUSY => Frame::Busy,
        tag::FULL => Frame::Full,
        tag::RECEIPT => Frame::Receipt(Epoch(r.number()?), Var(r.number()?)),
        tag::REQUEST => Frame::Request(Epoch(r.number()?), unlisted::read_request(r)?),
        inquiry::WHY | inquiry::BECAUSE => Frame::Inquiry(Box::new(inquiry::read(tag, r)?)),
        tag::CREDIT => {
            Frame::Credit(Var(r.number()?), Amount { messages: r.number()?, bytes: r.number()? })
        }
        _ => v1::read(tag, KINDS, r, spares)?,
    };
    match &mut frame {
        Frame::Hello(hello) => {
            if let Some(field) = read_extras(r, &mut hello.greeting, &mut hello.queues)? {
                hello.types = read_types(field, hello.ports.len())?;
            }
        }
        Frame::Welcome(greeting, queues) => {
            read_extras(r, greeting, queues)?;
        }
        Frame::Elaborate(_, report) | Frame::Propose(.., report) => {
            unlisted::read_remainders(r, &mut report.summary)?;
        }
        _ => {}
    }
    Ok(frame)
}

/// Each optional field is a number that names it, a length, and so many bytes. That of the types,
/// which only a `hello` has, is given back unread.
fn read_extras<'a>(
    reader: &mut Reader<'a>,
    greeting: &mut Greeting,
    queues: &mut QueueLengths,
) -> Result<Option<Reader<'a>>, Malformed> {
    greeting.capabilities = Capabilities(reader.number()?);
    let mut types = None;
    while !reader.0.is_empty() {
        match (reader.number::<u64>()?, Reader(reader.bytes()?)) {
            (OPEN_FIELD, _) => greeting.is_open = true,
            (QUEUE_FIELD, mut field) if greeting.may_queue() => {
                greeting.max_queue_bytes = field.number()?;
                queues.0 = field.list(Plan::MAX_VARS as usize, Reader::number)?;
            }
            (upkeep::FIELD, field) => greeting.resumable = upkeep::read_field(field)?,
            (TYPES_FIELD, field) => types = Some(field),
            _ => {}
        }
    }
    Ok(types)
}
