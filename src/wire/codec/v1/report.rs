//! The fields of an `elaborate` frame.

use crate::round::{Age, Note, PayloadId, Row, Span, Status, Summary, Table, Term, Var, VarEnd};
use crate::wire::codec::Spares;
use crate::wire::codec::bytes::{Malformed, Reader, Writer};
use crate::wire::report::{Header, Report};

/// The most tables, rows and terms that a report may hold, in terms' worth of memory.
pub const MAX_ENTRIES: usize = 3 << 20;
const TOO_LARGE: Malformed = Malformed::Frame("a report that is too large");
const STATUSES: [Status; 3] = [Status::Complete, Status::Waiting, Status::NeedsAbsent];
const PLAIN_TERMS: [Term; 4] = [Term::Takes, Term::Waits, Term::Fires, Term::Open];

#[inline]
pub fn write(out: &mut Vec<u8>, header: &Header, summary: &Summary) {
    let numbers = [
        header.version.into(),
        header.prompts.into(),
        header.offers,
        header.cooperative_offers,
        header.spent_ports,
    ];
    numbers.into_iter().for_each(|number| out.number(number));
    out.list(&header.balance, |out, &(var, count)| {
        out.number(var.0.into());
        out.difference(count);
    });
    out.predicate(&summary.refused);
    out.predicate(&summary.stalled);
    out.list(summary.limit.as_slice(), |out, limit| out.text(limit));
    out.list(&summary.causes, Writer::predicate);
    out.list(&summary.tables, |out, table| {
        out.list(summary.scope_of(table), |out, end| out.number(end.0.into()));
        out.list(summary.rows_of(table), |out, row| write_row(out, summary, row));
        write_note(out, table.refusal.as_deref());
        write_note(out, table.waiting.as_deref());
    });
}

#[inline]
fn write_row(out: &mut Vec<u8>, summary: &Summary, row: &Row) {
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

/// How many more entries the report being read may hold.
pub struct Room(pub usize);

impl Room {
    /// The length of a list whose items each weigh so many entries.
    #[inline(always)]
    pub fn count(&mut self, reader: &mut Reader<'_>, weight: usize) -> Result<usize, Malformed> {
        let count = reader.count()?;
        self.0 = self.0.checked_sub(count * weight).ok_or(TOO_LARGE)?;
        Ok(count)
    }
}

/// Reads over the spare report, if there is one.
#[inline]
pub fn read(reader: &mut Reader<'_>, spares: &mut Spares) -> Result<Box<Report>, Malformed> {
    let mut report = spares.report.take().unwrap_or_default();
    let (Report { header, summary }, mut room) = (&mut *report, Room(MAX_ENTRIES));
    (header.version, header.prompts) = (reader.number()?, reader.number()?);
    (header.offers, header.cooperative_offers, header.spent_ports) =
        (reader.number()?, reader.number()?, reader.number()?);
    header.balance.clear();
    for _ in 0..room.count(reader, 1)? {
        header.balance.push((Var(reader.number()?), reader.difference()?));
    }
    summary.clear();
    (summary.refused, summary.stalled) = (reader.predicate()?, reader.predicate()?);
    summary.limit = reader.optional(Reader::text)?;
    let mut words = 0;
    for _ in 0..room.count(reader, 2)? {
        let causes = reader.predicate()?;
        words += causes.word_count();
        summary.causes.push(causes);
        if words > MAX_ENTRIES {
            return Err(TOO_LARGE);
        }
    }
    for _ in 0..room.count(reader, 4)? {
        read_table(reader, &mut room, summary)?;
    }
    debug_assert_eq!(
        summary.tables.last().map_or((0, 0), |last| (last.scope.end, last.rows.end)),
        (summary.scope.len() as u32, summary.rows.len() as u32),
        "the tables cover the scope and the rows"
    );
    Ok(report)
}

#[inline]
fn read_table(
    reader: &mut Reader<'_>,
    room: &mut Room,
    summary: &mut Summary,
) -> Result<(), Malformed> {
    let (first_end, first_row) = (summary.scope.len(), summary.rows.len());
    for _ in 0..room.count(reader, 1)? {
        summary.scope.push(VarEnd(reader.number()?));
    }
    for _ in 0..room.count(reader, 2)? {
        let age = Age([reader.number()?, reader.number()?, reader.number()?, reader.number()?]);
        let kind = reader.number::<usize>()?;
        let status = *STATUSES.get(kind / 2).ok_or(Malformed::Frame("a row of an unknown kind"))?;
        let first_term = summary.terms.len();
        for _ in 0..room.count(reader, 1)? {
            summary.terms.push((VarEnd(reader.number()?), read_term(reader)?));
        }
        let terms = Span::since(first_term, &summary.terms);
        summary.rows.push(Row { terms, age, status, is_sketch: kind % 2 == 1 });
    }
    summary.tables.push(Table {
        scope: Span::since(first_end, &summary.scope),
        rows: Span::since(first_row, &summary.rows),
        refusal: read_note(reader)?,
        waiting: read_note(reader)?,
        remainder: None,
    });
    Ok(())
}

#[inline(always)]
fn read_term(reader: &mut Reader<'_>) -> Result<Term, Malformed> {
    Ok(match reader.number::<u32>()? {
        code @ 0..4 => PLAIN_TERMS[code as usize],
        code if code % 2 == 0 => Term::Carries(PayloadId(code / 2 - 2)),
        code => Term::Derives(PayloadId(code / 2 - 2), reader.number()?),
    })
}
