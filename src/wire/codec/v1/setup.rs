//! The fields of the frames that peers exchange while they connect.

use crate::round::VarEnd;
use crate::wire::codec::bytes::{Malformed, Reader, Writer};
use crate::wire::setup::{Census, DialledPort, Greeting, Hello, Modes, Plan, QueueLengths};

/// The most peers in a connector.
pub(in crate::wire::codec) const MAX_PEERS: usize = 1 << 16;
const MAX_VARS: usize = Plan::MAX_VARS as usize;

pub(super) fn write_greeting(out: &mut Vec<u8>, greeting: &Greeting) {
    out.id(greeting.id);
    out.number(greeting.peer_timeout_ms);
    out.number(greeting.max_message_bytes as u64);
}

pub(super) fn read_greeting(reader: &mut Reader<'_>) -> Result<Greeting, Malformed> {
    Ok(Greeting {
        id: reader.id()?,
        peer_timeout_ms: reader.number()?,
        max_message_bytes: reader.number()?,
        ..Greeting::default()
    })
}

pub(super) fn write_hello(out: &mut Vec<u8>, hello: &Hello) {
    write_greeting(out, &hello.greeting);
    out.number(hello.first_index.into());
    out.list(&hello.ports, |out, port| {
        out.number(port.gets.into());
        out.text(&port.label);
    });
}

pub(super) fn read_hello(reader: &mut Reader<'_>) -> Result<Hello, Malformed> {
    Ok(Hello {
        greeting: read_greeting(reader)?,
        first_index: reader.number()?,
        ports: reader.list(MAX_VARS, |r| {
            Ok(DialledPort { gets: r.flag()?, label: r.label()?.to_owned() })
        })?,
        queues: QueueLengths::default(),
        types: Default::default(),
    })
}

pub(super) fn write_census(out: &mut Vec<u8>, peer: &Census) {
    out.id(peer.id);
    let numbers =
        [peer.bias.into(), peer.weight, peer.preemptive.into(), peer.raws, peer.selectors];
    numbers.into_iter().for_each(|number| out.number(number.into()));
    out.list(&peer.edges, |out, &(other, gets)| {
        out.id(other);
        out.number(gets.into());
    });
}

pub(super) fn read_census(reader: &mut Reader<'_>) -> Result<Census, Malformed> {
    Ok(Census {
        id: reader.id()?,
        bias: reader.number()?,
        weight: reader.number()?,
        preemptive: reader.flag()?,
        raws: reader.number()?,
        selectors: reader.number()?,
        edges: reader.list(MAX_VARS, |r| Ok((r.id()?, r.flag()?)))?,
    })
}

pub(super) fn write_plan(out: &mut Vec<u8>, plan: &Plan) {
    out.list(plan.parent.as_slice(), |out, parent| out.id(*parent));
    out.list(&plan.children, |out, (child, ends)| {
        out.id(*child);
        out.list(ends, |out, end| out.number(end.0.into()));
    });
    out.list(&plan.first_vars, |out, &(peer, first)| {
        out.id(peer);
        out.number(first.into());
    });
    out.number(plan.vars.into());
    out.number(plan.modes.has_cooperative().into());
    out.number(plan.modes.has_preemptive().into());
    out.predicate(&plan.raws);
}

pub(super) fn read_plan(reader: &mut Reader<'_>) -> Result<Plan, Malformed> {
    let ends = |r: &mut Reader<'_>| r.list(MAX_VARS, |r| r.number().map(VarEnd));
    Ok(Plan {
        parent: reader.optional(Reader::id)?,
        children: reader.list(MAX_PEERS, |r| Ok((r.id()?, ends(r)?)))?,
        first_vars: reader.list(MAX_PEERS, |r| Ok((r.id()?, r.number()?)))?,
        vars: reader.number()?,
        modes: Modes::of(reader.flag()?, reader.flag()?)
            .ok_or(Malformed::Frame("a plan for no peers"))?,
        raws: reader.predicate()?,
    })
}
