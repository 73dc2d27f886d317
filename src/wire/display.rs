//! Frames as one line each, for logs and for the tests' scripts. No message's contents are shown.

use std::fmt::{self, Display, Formatter, Write};

use super::frame::{Affected, Frame, Payload, Timing};
use super::report::Report;
use crate::round::{Claim, Goal, Predicate, Request, Row, Status, Summary, Term, VarEnd};

/// A line is cut off here. A short frame can spell a very long one, since terms share their causes.
const MAX_LINE_BYTES: usize = 2048;
/// A predicate that holds more is not searched for its variables.
const MAX_PREDICATE_BYTES: usize = 1024;

/// A line that fails once it is full, which stops whatever is writing to it.
struct Line(String);

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let room = text.len().min(MAX_LINE_BYTES - self.0.len());
        let fits = (0..=room).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
        self.0.push_str(&text[..fits]);
        if fits == text.len() { Ok(()) } else { Err(fmt::Error) }
    }
}

/// Writes `items` with `separator` between them.
fn list<T>(
    f: &mut Formatter<'_>,
    separator: &str,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut Formatter<'_>, T) -> fmt::Result,
) -> fmt::Result {
    items.into_iter().enumerate().try_for_each(|(index, item)| {
        f.write_str(if index == 0 { "" } else { separator })?;
        write(f, item)
    })
}

/// Writes nothing if the predicate is empty.
fn predicate(f: &mut Formatter<'_>, name: &str, predicate: &Predicate) -> fmt::Result {
    if predicate.is_empty() {
        return Ok(());
    }
    write!(f, " {name} ")?;
    if predicate.bytes() > MAX_PREDICATE_BYTES {
        return f.write_str("...");
    }
    list(f, "+", predicate.iter(), |f, var| write!(f, "v{}", var.0))
}

fn term(f: &mut Formatter<'_>, summary: &Summary, end: VarEnd, term: Term) -> fmt::Result {
    write!(f, "v{} ", end.var().0)?;
    match term {
        Term::Carries(id) => write!(f, "{} #{}", if end.gets() { "read" } else { "puts" }, id.0),
        Term::Derives(id, causes) => {
            write!(f, "puts #{}", id.0)?;
            summary.causes.get(causes as usize).map_or(Ok(()), |it| predicate(f, "after", it))
        }
        Term::Takes => f.write_str("takes"),
        Term::Waits => f.write_str("waits"),
        Term::Fires => f.write_str("fires"),
        Term::Open => f.write_str("unknown"),
    }
}

fn row(f: &mut Formatter<'_>, summary: &Summary, row: &Row) -> fmt::Result {
    let terms = &summary.terms[row.terms.range()];
    f.write_str(if terms.is_empty() { "silent" } else { "" })?;
    list(f, ", ", terms, |f, &(end, what)| term(f, summary, end, what))?;
    f.write_str(match (row.status, row.is_sketch) {
        (Status::NeedsAbsent, _) => " (needs an absent party)",
        (Status::Unlisted, _) => " (unlisted)",
        (_, true) => " (sketch)",
        (Status::Waiting, false) => " (incomplete)",
        (Status::Complete, false) => "",
    })
}

fn claims(f: &mut Formatter<'_>, claims: &[(VarEnd, Claim)]) -> fmt::Result {
    list(f, ", ", claims, |f, &(end, claim)| {
        write!(f, "v{} ", end.var().0)?;
        match claim {
            Claim::Silent => f.write_str("silent"),
            Claim::Fires => f.write_str("fires"),
            Claim::Carries(id) => write!(f, "has #{}", id.0),
            Claim::Beyond(id) => write!(f, "has #{} or later", id.0),
        }
    })
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Report { header, summary } = self;
        write!(f, "report {}", header.version)?;
        for table in &summary.tables {
            let rows = summary.rows_of(table);
            f.write_str(if rows.is_empty() { " [no rows" } else { " [" })?;
            list(f, " | ", rows, |f, each| row(f, summary, each))?;
            if let Some(remainder) = &table.remainder {
                f.write_str(" | more")?;
                for veto in &remainder.vetoes {
                    f.write_str(", not (")?;
                    claims(f, &veto.claims)?;
                    if veto.wait > 0 {
                        write!(f, "; waited {})", veto.wait)
                    } else {
                        f.write_str(")")
                    }?;
                }
            }
            f.write_str("]")?;
        }
        header.balance.iter().try_for_each(|(var, count)| write!(f, " v{}{count:+}", var.0))?;
        predicate(f, "refused", &summary.refused)?;
        predicate(f, "stalled", &summary.stalled)?;
        summary.limit.iter().try_for_each(|limit| write!(f, " limit: {limit}"))
    }
}

impl Display for Payload {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.message {
            Some(message) => write!(f, "v{} length {}", self.var.0, message.len())?,
            None => write!(f, "v{} forgotten", self.var.0)?,
        }
        predicate(f, "from", &self.predicate)?;
        f.write_str(if self.timing == Timing::Late { " (late)" } else { "" })
    }
}

impl Display for Frame {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut line = Line(String::new());
        let rest = write!(line, "{}", Whole(self)).map_or("...", |()| "");
        write!(f, "{}{rest}", line.0)
    }
}

/// A frame's line, however long.
struct Whole<'a>(&'a Frame);

impl Display for Whole<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            Frame::Hello(hello) if hello.ports.is_empty() => {
                write!(f, "hello for shortcut {}", hello.first_index)
            }
            Frame::Hello(hello) => {
                f.write_str(if hello.greeting.is_open { "hello open " } else { "hello " })?;
                list(f, ", ", &hello.ports, |f, port| {
                    f.write_str(if port.gets { "in" } else { "out" })?;
                    if port.label.is_empty() { Ok(()) } else { write!(f, " {:?}", port.label) }
                })
            }
            Frame::Welcome(greeting, _) if greeting.is_open => f.write_str("welcome open"),
            Frame::Welcome(..) => f.write_str("welcome"),
            Frame::Refusal(text) => write!(f, "refusal: {text}"),
            Frame::Confirm => f.write_str("confirm"),
            Frame::Wave(leader) => write!(f, "wave {leader:x}"),
            Frame::Echo(leader, peers) => write!(f, "echo {leader:x} for {}", peers.len()),
            Frame::Elected(plans) => write!(f, "elected for {}", plans.len()),
            Frame::Payload(payload) => write!(f, "payload e{} {payload}", payload.epoch.0),
            Frame::Elaborate(epoch, report) => write!(f, "elaborate e{} {report}", epoch.0),
            Frame::Decided(epoch, decision) => {
                write!(f, "decided e{} report {} {:?}", epoch.0, decision.version, decision.choices)
            }
            Frame::Failed(epoch, failed) => {
                let who = if failed.affected == Affected::All { " for all" } else { "" };
                write!(f, "failed e{} {:?}{who}: {}", epoch.0, failed.kind, failed.text)
            }
            Frame::Retry(epoch, goal, deviation) => {
                write!(f, "retry e{} ", epoch.0)?;
                match goal {
                    Goal::Round => f.write_str("round")?,
                    Goal::Diagnose => f.write_str("diagnose")?,
                    Goal::Reopen => f.write_str("reopen")?,
                    Goal::Screen(var) => write!(f, "screen v{}", var.0)?,
                }
                deviation.iter().try_for_each(|it| write!(f, ", v{} deviated", it.var.0))
            }
            Frame::Withdraw(epoch, _) => write!(f, "withdraw e{}", epoch.0),
            Frame::Withdrawn(epoch) => write!(f, "withdrawn e{}", epoch.0),
            Frame::Release(epoch, var, id) => {
                write!(f, "release e{} v{} #{}", epoch.0, var.0, id.0)
            }
            Frame::Widen(epoch) => write!(f, "widen e{}", epoch.0),
            Frame::Receipt(epoch, var) => write!(f, "receipt e{} v{}", epoch.0, var.0),
            Frame::Request(epoch, request) => {
                write!(f, "request e{} ", epoch.0)?;
                match request {
                    Request::Row(wanted) => claims(f, wanted),
                    Request::Everything => f.write_str("everything"),
                }
            }
            Frame::End(end) => {
                let doubt = if end.is_in_doubt { " in doubt" } else { "" };
                write!(f, "end {:?}{doubt}", end.kind)?;
                if end.text.is_empty() { Ok(()) } else { write!(f, ": {}", end.text) }
            }
            Frame::Upkeep(frame) => Display::fmt(frame, f),
            Frame::Inquiry(inquiry) => Display::fmt(inquiry, f),
            Frame::Sharing(frame) => Display::fmt(frame, f),
            Frame::Ping => f.write_str("ping"),
            Frame::Propose(epoch, urgency, report) => {
                write!(f, "propose e{} {urgency:?} {report}", epoch.0)
            }
            Frame::Lineage(lineage) => write!(f, "lineage of {}", lineage.diallers.len()),
            Frame::Busy => f.write_str("busy"),
            Frame::Full => f.write_str("full"),
            Frame::Queued(var, run) => {
                write!(f, "queued v{} count {}", var.0, run.amount().messages)
            }
            Frame::QueuedLong(var, message) => {
                write!(f, "queued v{} length {}", var.0, message.len())
            }
            Frame::Credit(var, amount) => write!(f, "credit v{} count {}", var.0, amount.messages),
        }
    }
}
