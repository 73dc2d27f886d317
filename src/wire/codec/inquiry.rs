//! The encoding of `why` and `because`, which version 2 has with the capability for inquiries.

use super::bytes::{Malformed, Reader, Writer};
use crate::round::Var;
use crate::wire::inquiry::{Answer, Cargo, Finding, Firing, Inquiry, Question, Topic, Weight};

pub const WHY: u8 = 40;
pub const BECAUSE: u8 = 41;

const TOPICS: [Topic; 3] = [Topic::Attempt, Topic::Channels, Topic::Standstill];
const WEIGHTS: [Weight; 3] = [Weight::Refusal, Weight::Lack, Weight::Hint];
const UNKNOWN: Malformed = Malformed::Frame("an inquiry of an unknown kind");

pub fn write(inquiry: &Inquiry, out: &mut Vec<u8>) {
    match inquiry {
        Inquiry::Why(Question { number, topic, is_for_client, origin, path, firings }) => {
            out.push(WHY);
            let numbers = [(*number).into(), *topic as u64, (*is_for_client).into()];
            numbers.into_iter().for_each(|number| out.number(number));
            out.id(*origin);
            out.list(path, |out, &peer| out.id(peer));
            out.list(firings, write_firing);
        }
        Inquiry::Because(Answer { number, is_final, findings, firings }) => {
            out.push(BECAUSE);
            out.number((*number).into());
            out.number((*is_final).into());
            out.list(findings, write_finding);
            out.list(firings, write_firing);
        }
    }
}

fn write_firing(out: &mut Vec<u8>, Firing { var, cargo }: &Firing) {
    out.number(var.0.into());
    match cargo {
        Cargo::Unknown => out.number(0),
        Cargo::Whole(message) => {
            out.number(1);
            out.number(message.len() as u64);
            out.extend_from_slice(message);
        }
        Cargo::Digest(digest) => {
            out.number(2);
            out.id(*digest);
        }
    }
}

fn write_finding(out: &mut Vec<u8>, Finding { weight, is_deed, peer, text }: &Finding) {
    let numbers = [*weight as u64, (*is_deed).into(), peer.is_some().into()];
    numbers.into_iter().for_each(|number| out.number(number));
    peer.iter().chain([text]).for_each(|text| out.text(text));
}

pub fn read(tag: u8, r: &mut Reader<'_>) -> Result<Inquiry, Malformed> {
    Ok(if tag == WHY {
        Inquiry::Why(Question {
            number: r.number()?,
            topic: *TOPICS.get(r.number::<usize>()?).ok_or(UNKNOWN)?,
            is_for_client: r.flag()?,
            origin: r.id()?,
            path: r.list(Inquiry::MAX_PATH, Reader::id)?,
            firings: r.list(Inquiry::MAX_FIRINGS, read_firing)?,
        })
    } else {
        Inquiry::Because(Answer {
            number: r.number()?,
            is_final: r.flag()?,
            findings: r.list(Inquiry::MAX_FINDINGS, read_finding)?,
            firings: r.list(Inquiry::MAX_FIRINGS, read_firing)?,
        })
    })
}

fn read_firing(r: &mut Reader<'_>) -> Result<Firing, Malformed> {
    let var = Var(r.number()?);
    let cargo = match r.number::<u8>()? {
        0 => Cargo::Unknown,
        1 => Cargo::Whole(r.bytes()?.into()),
        2 => Cargo::Digest(r.id()?),
        _ => return Err(UNKNOWN),
    };
    Ok(Firing { var, cargo })
}

fn read_finding(r: &mut Reader<'_>) -> Result<Finding, Malformed> {
    Ok(Finding {
        weight: *WEIGHTS.get(r.number::<usize>()?).ok_or(UNKNOWN)?,
        is_deed: r.flag()?,
        peer: r.optional(Reader::text)?,
        text: r.text()?,
    })
}
