//! What can go wrong in a model, in the model's terms.

use std::fmt;

use super::Translation;
use crate::syntax::{Diagnostic, Span};
use crate::vm::{Fault, FaultKind, Program};

/// A way for a step to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum FindingKind {
    /// A message was sent to a full queue.
    QueueOverflow,
    /// An `assertion` did not hold.
    Assertion,
    /// An index lay outside its array.
    BadIndex,
    /// A message was sent to `null`.
    NullSend,
    /// A rebec was not of the class that it was cast to, or did not serve a message.
    BadCast,
    /// An integer was divided by zero.
    DivisionByZero,
    /// A Palang integer needed more than 64 bits.
    IntegerOverflow,
    /// A step ran too long, went too deep or chose too often.
    Limit,
}

impl fmt::Display for FindingKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            FindingKind::QueueOverflow => "queue overflow",
            FindingKind::Assertion => "assertion failed",
            FindingKind::BadIndex => "index out of range",
            FindingKind::NullSend => "send to null",
            FindingKind::BadCast => "bad cast",
            FindingKind::DivisionByZero => "division by zero",
            FindingKind::IntegerOverflow => "integer overflow",
            FindingKind::Limit => "limit passed",
        })
    }
}

/// A failure of a step or of a constructor.
#[derive(Clone, Debug)]
pub struct Finding {
    /// What went wrong.
    pub kind: FindingKind,
    /// The same in words, with the model's line.
    pub diagnostic: Diagnostic,
}

impl Translation {
    pub(super) fn finding_at(&self, kind: FindingKind, span: Span, detail: &str) -> Finding {
        Finding {
            kind,
            diagnostic: Diagnostic::error(&self.file, span, format!("{kind}: {detail}")),
        }
    }

    /// The failure that the PDL raises at `pdl_line`, if it raises one there.
    pub fn raised_at(&self, pdl_line: u32) -> Option<Finding> {
        let site =
            self.output.sites.get((pdl_line as usize).checked_sub(self.output.first_site_line)?)?;
        Some(self.finding_at(site.kind, site.span, &site.detail))
    }

    /// What a fault of the PDL means for the model. One that it did not raise is a limit.
    pub fn finding(&self, program: &Program, fault: &Fault) -> Finding {
        let (file, line, _) = program.describe(fault.location);
        let line = if file == Self::FILE { line } else { 0 };
        let raised =
            self.raised_at(line).filter(|_| matches!(fault.kind, FaultKind::Assertion { .. }));
        raised.unwrap_or_else(|| self.limit_at(line, &fault.to_string()))
    }

    /// The passing of a limit at `pdl_line`.
    pub fn limit_at(&self, pdl_line: u32, detail: &str) -> Finding {
        self.finding_at(FindingKind::Limit, self.origin(pdl_line).unwrap_or_default(), detail)
    }
}
