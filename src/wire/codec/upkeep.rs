//! The frames about a link itself, and the optional field for resuming. Both are of version 2.

use std::num::NonZeroU32;

use super::bytes::{Malformed, Reader, TRUNCATED, Writer};
use crate::wire::upkeep::{Resumable, Token, Upkeep};

const RESUME: u8 = 24;
const CHALLENGE: u8 = 25;
const PROOF: u8 = 26;
const RECEIVED: u8 = 27;
const COUNT: u8 = 28;
const BYE: u8 = 29;

pub(super) const FIRST_TAG: u8 = RESUME;
pub(super) const LAST_TAG: u8 = BYE;
/// The number of the optional field.
pub(super) const FIELD: u64 = 2;

fn token(reader: &mut Reader<'_>) -> Result<Token, Malformed> {
    let (bytes, rest) = reader.0.split_first_chunk().ok_or(TRUNCATED)?;
    reader.0 = rest;
    Ok(Token(*bytes))
}

pub(super) fn write(frame: Upkeep, out: &mut Vec<u8>) {
    match frame {
        Upkeep::Resume { name, nonce } => {
            out.push(RESUME);
            out.extend(name.0);
            out.extend(nonce.0);
        }
        Upkeep::Challenge(nonce) => {
            out.push(CHALLENGE);
            out.extend(nonce.0);
        }
        Upkeep::Proof { received, seal } => {
            out.push(PROOF);
            out.number(received);
            out.extend(seal.0);
        }
        Upkeep::Received(count) => {
            out.push(RECEIVED);
            out.number(count);
        }
        Upkeep::Count => out.push(COUNT),
        Upkeep::Bye => out.push(BYE),
    }
}

pub(super) fn read(tag: u8, r: &mut Reader<'_>) -> Result<Upkeep, Malformed> {
    Ok(match tag {
        RESUME => Upkeep::Resume { name: token(r)?, nonce: token(r)? },
        CHALLENGE => Upkeep::Challenge(token(r)?),
        PROOF => Upkeep::Proof { received: r.number()?, seal: token(r)? },
        RECEIVED => Upkeep::Received(r.number()?),
        COUNT => Upkeep::Count,
        _ => Upkeep::Bye,
    })
}

pub(super) fn write_field(resumable: Resumable, out: &mut Vec<u8>) {
    let mut field = Vec::from(resumable.secret.0);
    field.number(resumable.within_ms.get().into());
    field.number(resumable.repeats.into());
    out.number(FIELD);
    out.number(field.len() as u64);
    out.extend(field);
}

/// Bytes to spare are left for later releases to define.
pub(super) fn read_field(mut field: Reader<'_>) -> Result<Option<Resumable>, Malformed> {
    let (secret, within_ms, repeats) = (token(&mut field)?, field.number()?, field.number()?);
    Ok(NonZeroU32::new(within_ms).map(|within_ms| Resumable { within_ms, secret, repeats }))
}
