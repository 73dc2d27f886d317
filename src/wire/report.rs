//! The body of an `elaborate` frame: a subtree's summary, and how things stand in that subtree.

use integer_encoding::VarInt;

use super::bytes::{Malformed, Reader, TRUNCATED, Writer};
use crate::round::{Age, Note, PayloadId, Row, Span, Status, Summary, Table, Term, Var, VarEnd};

/// The most tables, rows and terms that a report may hold, in terms' worth of memory.
const MAX_ENTRIES: usize = 3 << 20;
const TOO_LARGE: Malformed = Malformed::Frame("a report that is too large");
const STATUSES: [Status; 3] = [Status::Complete, Status::Waiting, Status::NeedsAbsent];
const PLAIN_TERMS: [Term; 4] = [Term::Takes, Term::Waits, Term::Fires, Term::Open];

/// What a peer tells its parent beside its summary.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// Counts the peer's reports in this attempt. A decision names the one that it answers.
    pub version: u32,
    /// How many releases and widenings the peer has had in this attempt.
    pub releases: u32,
    /// The sum of the serial numbers of the offers that stand in the subtree; 0 if none does.
    pub offers: u64,
    /// The same for cooperative offers alone, plus the ports that preemptive peers have closed.
    /// While it stays the same, so does the answer to whether a round could ever happen.
    pub firm_offers: u64,
    /// How many plain sockets' ports will never fire again.
    pub spent_ports: u64,
    /// For each visible variable where they differ, the payloads sent less those received.
    pub balance: Vec<(Var, i64)>,
}

fn write_note(out: &mut Vec<u8>, note: Option<&Note>) {
    out.list(note.as_slice(), |out, note| {
        out.number(note.rank.into());
        out.id(note.origin);
        out.number(note.line.into());
        out.text(&note.text);
        out.list(note.absence.as_slice(), |out, absence| out.text(absence));
    });
}

#[inline]
fn read_note(reader: &mut Reader<'_>) -> Result<Option<Box<Note>>, Malformed> {
    reader.optional(|r| {
        Ok(Box::new(Note {
            rank: r.number()?,
            origin: r.id()?,
            line: r.number()?,
            text: r.text()?,
            absence: r.optional(Reader::text)?,
        }))
    })
}

impl Report {
    #[inline]
    pub(super) fn write(&self, summary: &Summary, out: &mut Vec<u8>) {
        let numbers = [
            self.version.into(),
            self.releases.into(),
            self.offers,
            self.firm_offers,
            self.spent_ports,
        ];
        numbers.into_iter().for_each(|number| out.number(number));
        out.list(&self.balance, |out, &(var, count)| {
            out.number(var.0.into());
            let mut buffer = [0; 10];
            let length = count.encode_var(&mut buffer);
            out.extend_from_slice(&buffer[..length]);
        });
        out.predicate(&summary.refused);
        out.predicate(&summary.stalled);
        out.list(summary.limit.as_slice(), |out, limit| out.text(limit));
        out.list(&summary.causes, Writer::predicate);
        out.list(&summary.tables, |out, table| {
            out.list(&summary.scope[table.scope.range()], |out, end| out.number(end.0.into()));
            out.list(&summary.rows[table.rows.range()], |out, row| {
                row.age.0.into_iter().for_each(|wait| out.number(wait.into()));
                out.number(row.status as u64 * 2 + u64::from(row.is_sketch));
                out.list(&summary.terms[row.terms.range()], |out, &(end, term)| {
                    out.number(end.0.into());
                    out.number(match term {
                        Term::Takes => 0,
                        Term::Waits => 1,
                        Term::Fires => 2,
                        Term::Open => 3,
                        Term::Carries(id) => u64::from(id.0) * 2 + 4,
                        Term::Derives(id, _) => u64::from(id.0) * 2 + 5,
                    });
                    if let Term::Derives(_, causes) = term {
                        out.number(causes.into());
                    }
                });
            });
            write_note(out, table.refusal.as_deref());
            write_note(out, table.waiting.as_deref());
        });
    }

    /// Reads a frame's body over `self` and `summary`, whose buffers are used again.
    #[inline]
    pub fn read(&mut self, summary: &mut Summary, body: &[u8]) -> Result<(), Malformed> {
        let mut reader = Reader(body);
        let (mut room, mut words) = (MAX_ENTRIES, 0);
        let mut count = |reader: &mut Reader<'_>, weight: usize| {
            let count = reader.count()?;
            room = room.checked_sub(count * weight).ok_or(TOO_LARGE)?;
            Ok::<usize, Malformed>(count)
        };
        (self.version, self.releases) = (reader.number()?, reader.number()?);
        (self.offers, self.firm_offers, self.spent_ports) =
            (reader.number()?, reader.number()?, reader.number()?);
        self.balance.clear();
        for _ in 0..count(&mut reader, 1)? {
            let var = Var(reader.number()?);
            let (balance, length) = i64::decode_var(reader.0).ok_or(TRUNCATED)?;
            reader.0 = &reader.0[length..];
            self.balance.push((var, balance));
        }
        summary.clear();
        (summary.refused, summary.stalled) = (reader.predicate()?, reader.predicate()?);
        summary.limit = reader.optional(Reader::text)?;
        for _ in 0..count(&mut reader, 2)? {
            let causes = reader.predicate()?;
            words += causes.words().len();
            summary.causes.push(causes);
            if words > MAX_ENTRIES {
                return Err(TOO_LARGE);
            }
        }
        for _ in 0..count(&mut reader, 4)? {
            let (first_end, first_row) = (summary.scope.len(), summary.rows.len());
            for _ in 0..count(&mut reader, 1)? {
                summary.scope.push(VarEnd(reader.number()?));
            }
            for _ in 0..count(&mut reader, 2)? {
                let age =
                    Age([reader.number()?, reader.number()?, reader.number()?, reader.number()?]);
                let kind = reader.number::<usize>()?;
                let (status, is_sketch) = (STATUSES.get(kind / 2), kind % 2 == 1);
                let status = *status.ok_or(Malformed::Frame("a row of an unknown kind"))?;
                let first_term = summary.terms.len();
                for _ in 0..count(&mut reader, 1)? {
                    let (end, code) = (VarEnd(reader.number()?), reader.number::<u32>()?);

                    let term = match code {
                        0..4 => PLAIN_TERMS[code as usize],
                        _ if code % 2 == 0 => Term::Carries(PayloadId(code / 2 - 2)),
                        _ => Term::Derives(PayloadId(code / 2 - 2), reader.number()?),
                    };
                    summary.terms.push((end, term));
                }
                summary.rows.push(Row {
                    terms: Span::since(first_term, &summary.terms),
                    age,
                    status,
                    is_sketch,
                });
            }
            summary.tables.push(Table {
                scope: Span::since(first_end, &summary.scope),
                rows: Span::since(first_row, &summary.rows),
                refusal: read_note(&mut reader)?,
                waiting: read_note(&mut reader)?,
            });
        }
        reader.finish()
    }
}
