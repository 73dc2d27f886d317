//! What version 2 has for rows that are left out: the depth and the remainders that end a report, and `request`.

use super::bytes::{Malformed, Reader, Writer};
use super::v1::report::{MAX_ENTRIES, Room};
use crate::round::{Claim, PayloadId, Remainder, Request, Summary, VarEnd, Veto};

fn write_claims(out: &mut Vec<u8>, claims: &[(VarEnd, Claim)]) {
    out.list(claims, |out, &(end, claim)| {
        out.number(end.0.into());
        out.number(match claim {
            Claim::Silent => 0,
            Claim::Fires => 1,
            Claim::Carries(id) => u64::from(id.0) * 2 + 2,
            Claim::Beyond(id) => u64::from(id.0) * 2 + 3,
        });
    });
}

fn read_claims(r: &mut Reader<'_>, room: &mut Room) -> Result<Vec<(VarEnd, Claim)>, Malformed> {
    let count = room.count(r, 1)?;
    let read = |_| {
        let end = VarEnd(r.number()?);
        let claim = match r.number::<u32>()? {
            0 => Claim::Silent,
            1 => Claim::Fires,
            code if code % 2 == 0 => Claim::Carries(PayloadId(code / 2 - 1)),
            code => Claim::Beyond(PayloadId(code / 2 - 1)),
        };
        Ok((end, claim))
    };
    (0..count).map(read).collect()
}

/// A request for every row has no claims.
pub(super) fn write_request(out: &mut Vec<u8>, request: &Request) {
    write_claims(out, if let Request::Row(claims) = request { claims } else { &[] });
}

pub(super) fn read_request(reader: &mut Reader<'_>) -> Result<Request, Malformed> {
    let claims = read_claims(reader, &mut Room(MAX_ENTRIES))?;
    Ok(if claims.is_empty() { Request::Everything } else { Request::Row(claims) })
}

/// Writes nothing for a peer without children that lists every row.
#[inline]
pub(super) fn write_remainders(out: &mut Vec<u8>, summary: &Summary) {
    if summary.depth > 0 || summary.remainders().next().is_some() {
        out.number(summary.depth.into());
    }
    for (place, table) in summary.tables.iter().enumerate() {
        let Some(remainder) = &table.remainder else { continue };
        let numbers = [place as u64, remainder.wait.into(), remainder.nearest.into()];
        numbers.into_iter().for_each(|number| out.number(number));
        out.list(remainder.best.as_slice(), |out, ends| {
            out.list(ends, |out, end| out.number(end.0.into()))
        });
        out.list(&remainder.vetoes, |out, veto| {
            out.number(veto.wait.into());
            write_claims(out, &veto.claims);
        });
    }
}

/// Reads up to the end of the frame.
#[inline]
pub(super) fn read_remainders(r: &mut Reader<'_>, summary: &mut Summary) -> Result<(), Malformed> {
    if !r.0.is_empty() {
        summary.depth = r.number::<u8>()?.min(Summary::DEEP);
    }
    let mut room = Room(MAX_ENTRIES);
    while !r.0.is_empty() {
        let table = summary.tables.get_mut(r.number::<usize>()?);
        let table = table.filter(|it| it.remainder.is_none() && it.scope.count() > 0);
        let table = table.ok_or(Malformed::Frame("a remainder of a table that cannot have one"))?;
        let (wait, nearest, mut vetoes) = (r.number()?, r.number()?, Vec::new());
        let best =
            r.optional(|r| (0..room.count(r, 1)?).map(|_| r.number().map(VarEnd)).collect())?;
        for _ in 0..room.count(r, 4)? {
            vetoes.push(Veto { wait: r.number()?, claims: read_claims(r, &mut room)? });
        }
        table.remainder =
            Some(Box::new(Remainder { wait, nearest, best, vetoes, sent: Vec::new() }));
    }
    Ok(())
}
