//! The frames `form` and `again`, by which a report that is like an earlier one takes a few bytes.
//!
//! Both ends of a link remember the same few reports. Each frame is read as an `elaborate`.

use super::bytes::{Malformed, Reader, Writer};
use super::v2::tag;
use super::{Spares, unlisted, v1};
use crate::round::{Predicate, Row, Summary};
use crate::wire::frame::{Epoch, Frame};
use crate::wire::report::{Header, Report};

const MAX_FORMS: usize = 16;
/// What one may hold: its balances, tables, ends, rows, terms, causes, and the words of those.
const MAX_ENTRIES: usize = 512;

/// A report as it was last sent.
#[derive(Debug, Default)]
struct Form {
    epoch: Epoch,
    /// At the sender, that of the last summary that fitted it.
    stamp: u64,
    report: Report,
}

/// Those of one direction of a link.
#[derive(Debug, Default)]
pub(in crate::wire) struct Forms(Option<Box<Places>>);

#[derive(Debug, Default)]
struct Places {
    forms: Vec<Form>,
    /// The one that the sender last wrote over.
    newest: usize,
}

fn copy(to: &mut Report, header: &Header, summary: &Summary) {
    let mut balance = std::mem::take(&mut to.header.balance);
    balance.clear();
    header.balance.iter().for_each(|&entry| balance.push(entry));
    to.header = Header { balance, ..*header };
    to.summary.copy_plain(summary);
}

/// Whether the two have the same items. These lists are too short to be worth a call.
#[inline(always)]
fn are_alike<T>(one: &[T], other: &[T], is_alike: impl Fn(&T, &T) -> bool) -> bool {
    one.len() == other.len() && one.iter().zip(other).all(|(one, other)| is_alike(one, other))
}

impl Form {
    /// Whether a report's header differs from this one's only in its offers.
    #[inline]
    fn has_header(&self, header: &Header, summary: &Summary) -> bool {
        let Report { header: old, summary: before } = &self.report;
        (old.version, old.prompts, old.spent_ports, before.depth)
            == (header.version, header.prompts, header.spent_ports, summary.depth)
            && are_alike(&old.balance, &header.balance, PartialEq::eq)
    }

    /// Whether a plain summary differs from this one's only in its waits.
    fn has_summary(&self, summary: &Summary) -> bool {
        let (before, looks) =
            (&self.report.summary, |row: &Row| (row.terms, row.status, row.is_sketch));
        are_alike(&before.terms, &summary.terms, PartialEq::eq)
            && are_alike(&before.rows, &summary.rows, |a, b| looks(a) == looks(b))
            && are_alike(&before.scope, &summary.scope, PartialEq::eq)
            && are_alike(&before.tables, &summary.tables, |a, b| {
                (a.scope, a.rows) == (b.scope, b.rows)
            })
            && are_alike(&before.causes, &summary.causes, PartialEq::eq)
    }

    fn hold(&mut self, epoch: Epoch, header: &Header, summary: &Summary) {
        self.epoch = epoch;
        copy(&mut self.report, header, summary);
    }

    /// Writes by how much the numbers have grown, and takes the new ones.
    #[inline]
    fn write_growth(&mut self, out: &mut Vec<u8>, epoch: Epoch, header: &Header, rows: &[Row]) {
        let Report { header: old, summary } = &mut self.report;
        let numbers = [
            (&mut self.epoch.0, epoch.0),
            (&mut old.offers, header.offers),
            (&mut old.cooperative_offers, header.cooperative_offers),
        ];
        for (old, new) in numbers {
            out.difference(new.wrapping_sub(std::mem::replace(old, new)) as i64);
        }
        let rows = summary.rows.iter_mut().zip(rows).enumerate();
        for (row, (old, new)) in rows.filter(|(_, (old, new))| old.age != new.age) {
            for (place, (old, new)) in old.age.0.iter_mut().zip(new.age.0).enumerate() {
                if std::mem::replace(old, new) != new {
                    out.number((row * 4 + place) as u64);
                    out.number(new.into());
                }
            }
        }
    }

    #[inline]
    fn read_growth(&mut self, reader: &mut Reader<'_>) -> Result<(), Malformed> {
        let Report { header, summary } = &mut self.report;
        for number in [&mut self.epoch.0, &mut header.offers, &mut header.cooperative_offers] {
            *number = number.wrapping_add_signed(reader.difference()?);
        }
        while !reader.0.is_empty() {
            let place = reader.number::<usize>()?;
            let row = summary.rows.get_mut(place / 4);
            row.ok_or(Malformed::Frame("a wait of a row that is not there"))?.age.0[place % 4] =
                reader.number()?;
        }
        Ok(())
    }
}

impl Forms {
    fn can_hold(header: &Header, summary: &Summary) -> bool {
        let words: usize = summary.causes.iter().map(Predicate::word_count).sum();
        header.balance.len() + summary.entries() + words <= MAX_ENTRIES && summary.is_plain()
    }

    /// Where a report goes, unless it cannot be remembered. Summaries with the same `stamp` differ
    /// only in their waits.
    #[inline]
    pub fn find(&mut self, stamp: u64, header: &Header, summary: &Summary) -> Option<Target<'_>> {
        let places = self.0.get_or_insert_default();
        let is_it = |form: &Form| form.stamp == stamp && form.has_header(header, summary);
        let (place, is_new) = match places.forms.iter().position(is_it) {
            Some(place) => (place, false),
            None => places.find_by_looks(stamp, header, summary)?,
        };
        Some(Target { form: &mut places.forms[place], place, is_new })
    }
}

impl Places {
    /// The place of the form that fits, or else one to write over and `true`.
    #[inline(never)]
    fn find_by_looks(
        &mut self,
        stamp: u64,
        header: &Header,
        summary: &Summary,
    ) -> Option<(usize, bool)> {
        Forms::can_hold(header, summary).then_some(())?;
        let fits = |form: &Form| form.has_header(header, summary) && form.has_summary(summary);
        let known = self.forms.iter().position(fits);
        if known.is_none() && self.forms.len() < MAX_FORMS {
            self.newest = self.forms.len();
            self.forms.push(Form::default());
        } else if known.is_none() {
            self.newest = (self.newest + 1) % MAX_FORMS;
        }
        let place = known.unwrap_or(self.newest);
        self.forms[place].stamp = stamp;
        Some((place, known.is_none()))
    }
}

/// The form that a report is to be sent by.
#[must_use = "the other end must be told of it"]
pub(in crate::wire) struct Target<'a> {
    form: &'a mut Form,
    place: usize,
    is_new: bool,
}

impl Target<'_> {
    /// Appends a `form` or an `again`.
    #[inline]
    pub fn write(self, out: &mut Vec<u8>, epoch: Epoch, header: &Header, summary: &Summary) {
        if self.is_new {
            return self.write_form(out, epoch, header, summary);
        }
        out.push(tag::AGAIN);
        out.number(self.place as u64);
        self.form.write_growth(out, epoch, header, &summary.rows);
    }

    #[cold]
    fn write_form(self, out: &mut Vec<u8>, epoch: Epoch, header: &Header, summary: &Summary) {
        self.form.hold(epoch, header, summary);
        v1::begin(out, tag::FORM, epoch);
        out.number(self.place as u64);
        v1::report::write(out, header, summary);
        unlisted::write_remainders(out, summary);
    }
}

#[cold]
pub(super) fn read_form(reader: &mut Reader<'_>, spares: &mut Spares) -> Result<Frame, Malformed> {
    let (epoch, place) = (Epoch(reader.number()?), reader.number::<usize>()?);
    let mut report = v1::report::read(reader, spares)?;
    unlisted::read_remainders(reader, &mut report.summary)?;
    if place >= MAX_FORMS || !Forms::can_hold(&report.header, &report.summary) {
        return Err(Malformed::Frame("a report that cannot be remembered"));
    }
    let forms = &mut spares.forms.0.get_or_insert_default().forms;
    forms.resize_with(forms.len().max(place + 1), Form::default);
    forms[place].hold(epoch, &report.header, &report.summary);
    Ok(Frame::Elaborate(epoch, report))
}

#[inline]
pub(super) fn read_again(reader: &mut Reader<'_>, spares: &mut Spares) -> Result<Frame, Malformed> {
    let place = reader.number::<usize>()?;
    let form = spares.forms.0.as_mut().and_then(|places| places.forms.get_mut(place));
    // A place that was passed over holds report 0, which no peer sends.
    let form = form.filter(|form| form.report.header.version > 0);
    let form = form.ok_or(Malformed::Frame("a repeat of a report that it never sent"))?;
    form.read_growth(reader)?;
    let mut report = spares.report.take().unwrap_or_default();
    copy(&mut report, &form.report.header, &form.report.summary);
    Ok(Frame::Elaborate(form.epoch, report))
}
