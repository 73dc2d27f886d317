//! The frames of sharing. Members with the same files name them once.

use rustc_hash::FxHashMap;

use super::bytes::{Malformed, Reader, TRUNCATED, Writer};
use super::v1::MAX_PEERS;
use crate::compiler::{Source, Sources};
use crate::syntax::is_name;
use crate::vm::Limits;
use crate::wire::setup::Plan;
use crate::wire::sharing::{Berth, Description, Member, Poll, Share, Sharing};

pub(super) const CANVASS: u8 = 70;
const ROLL: u8 = 71;
const VOTE: u8 = 72;
const COUNT: u8 = 73;
pub(super) const SEAL: u8 = 74;

const MAX_FILES: usize = 2_000;
const MAX_ITEMS: usize = Plan::MAX_VARS as usize;

impl Sharing {
    /// Its tag and its fields, as they cross a link.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        write(self, &mut bytes);
        bytes
    }
}

pub(super) fn write(frame: &Sharing, out: &mut Vec<u8>) {
    match frame {
        Sharing::Canvass(leader, members) => {
            out.push(CANVASS);
            out.id(*leader);
            write_members(out, members);
        }
        Sharing::Roll(members) => {
            out.push(ROLL);
            write_members(out, members);
        }
        Sharing::Vote(poll) | Sharing::Count(poll) => {
            out.push(if matches!(frame, Sharing::Vote(_)) { VOTE } else { COUNT });
            out.list(&poll.plans, |out, digest| out.extend(digest));
            out.list(&poll.shortcuts, |out, &number| out.number(number.into()));
        }
        Sharing::Seal(digest) => {
            out.push(SEAL);
            out.extend(digest);
        }
    }
}

pub(super) fn read(tag: u8, r: &mut Reader<'_>) -> Result<Sharing, Malformed> {
    let poll = |r: &mut Reader<'_>| {
        let plans = r.list(2, read_digest)?;
        Ok(Poll { plans, shortcuts: r.list(MAX_PEERS, Reader::number)? })
    };
    Ok(match tag {
        CANVASS => Sharing::Canvass(r.id()?, read_members(r)?),
        ROLL => Sharing::Roll(read_members(r)?),
        VOTE => Sharing::Vote(poll(r)?),
        COUNT => Sharing::Count(poll(r)?),
        _ => Sharing::Seal(read_digest(r)?),
    })
}

fn read_digest(r: &mut Reader<'_>) -> Result<[u8; 16], Malformed> {
    let (digest, rest) = r.0.split_first_chunk().ok_or(TRUNCATED)?;
    r.0 = rest;
    Ok(*digest)
}

fn write_members(out: &mut Vec<u8>, members: &[Member]) {
    let (mut table, mut places) = (Vec::new(), FxHashMap::default());
    for sources in members.iter().map(|member| &member.description.sources) {
        places.entry(sources).or_insert_with(|| {
            table.push(sources);
            table.len() as u64 - 1
        });
    }
    out.list(&table, |out, sources| out.list(sources, write_source));
    out.list(members, |out, member| {
        let Description { name, sources, main, share } = &member.description;
        out.id(member.id);
        out.number((*share == Share::Optimize).into());
        out.text(name);
        out.number(places[sources]);
        out.text(main);
        write_limits(out, &member.limits);
        out.list(&member.berths, write_berth);
        out.number(member.dialled.into());
        out.list(&member.addresses, |out, (peer, address)| {
            out.id(*peer);
            out.text(address);
        });
    });
}

fn read_members(r: &mut Reader<'_>) -> Result<Vec<Member>, Malformed> {
    let table = r.list(MAX_PEERS, |r| r.list(MAX_FILES, read_source).map(Sources::from))?;
    r.list(MAX_PEERS, |r| {
        let (id, share) = (r.id()?, if r.flag()? { Share::Optimize } else { Share::Describe });
        let name = Some(r.text()?).filter(|name| name.is_empty() || is_name(name));
        let name = name.ok_or(Malformed::Frame("a peer's name that is none"))?;
        let sources = table.get(r.number::<usize>()?).filter(|sources| !sources.is_empty());
        let sources = sources.ok_or(Malformed::Frame("a description without files"))?.clone();
        Ok(Member {
            id,
            description: Description { name, sources, main: r.label()?.to_owned(), share },
            limits: read_limits(r)?,
            berths: r.list(MAX_ITEMS, read_berth)?,
            dialled: r.number()?,
            addresses: r.list(MAX_PEERS, |r| Ok((r.id()?, r.text()?)))?,
        })
    })
}

fn write_source(out: &mut Vec<u8>, source: &Source) {
    out.text(&source.name);
    out.text(&source.text);
    out.list(&source.imports, |out, (module, place)| {
        out.text(module);
        out.number((*place).into());
    });
}

fn read_source(r: &mut Reader<'_>) -> Result<Source, Malformed> {
    Ok(Source {
        name: r.text()?,
        text: r.label()?.to_owned(),
        imports: r.list(MAX_FILES, |r| Ok((r.label()?.to_owned(), r.number()?)))?,
    })
}

fn write_limits(out: &mut Vec<u8>, limits: &Limits) {
    out.number(limits.max_steps);
    let sizes = [
        limits.max_message_bytes,
        limits.max_memory_bytes,
        limits.max_array_length,
        limits.max_call_depth,
        limits.max_components,
        limits.max_channels,
    ];
    sizes.into_iter().for_each(|size| out.number(size as u64));
}

fn read_limits(r: &mut Reader<'_>) -> Result<Limits, Malformed> {
    Ok(Limits {
        max_steps: r.number()?,
        max_message_bytes: r.number()?,
        max_memory_bytes: r.number()?,
        max_array_length: r.number()?,
        max_call_depth: r.number()?,
        max_components: r.number()?,
        max_channels: r.number()?,
    })
}

fn write_berth(out: &mut Vec<u8>, berth: &Berth) {
    match *berth {
        Berth::Native => out.number(0),
        Berth::Socket => out.number(1),
        Berth::Beyond => out.number(2),
        Berth::Link { peer, dialler, index } => {
            out.number(3);
            out.id(peer);
            out.id(dialler);
            out.number(index.into());
        }
    }
}

fn read_berth(r: &mut Reader<'_>) -> Result<Berth, Malformed> {
    Ok(match r.number::<u8>()? {
        0 => Berth::Native,
        1 => Berth::Socket,
        2 => Berth::Beyond,
        3 => Berth::Link { peer: r.id()?, dialler: r.id()?, index: r.number()? },
        _ => return Err(Malformed::Frame("a port that is bound in an unknown way")),
    })
}
