//! The encoding of frames, with one module for each version of the wire protocol.

pub(super) mod bytes;
pub(super) mod forms;
mod inquiry;
mod sharing;
mod unlisted;
mod upkeep;
mod v1;
mod v2;

use std::fmt;

use bytes::Reader;
pub use bytes::{Malformed, one_line};

use super::frame::{Decision, Epoch, Frame, Payload, Timing, Urgency};
use super::queue::Run;
use super::report::{Header, Report};
use crate::round::{Letter, Summary, Var};

/// A version of the wire protocol that this release speaks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    /// The first, which every peer speaks.
    #[default]
    V1 = 1,
    /// Adds capabilities and optional fields to the handshake.
    V2 = 2,
}

/// What is kept of frames that have been dealt with: mostly buffers, to read the next ones into.
#[derive(Debug, Default)]
pub(super) struct Spares {
    pub report: Option<Box<Report>>,
    pub choices: Vec<u32>,
    /// The reports that later ones may be told by.
    pub forms: forms::Forms,
}

/// What a frame has for a queue.
#[derive(Clone, Copy, Debug)]
pub(super) enum Queued<'a> {
    /// The bytes of a run.
    Short(&'a [u8]),
    /// The length of the message that follows it.
    Long(usize),
}

/// Where a payload's message is.
#[derive(Clone, Copy, Debug)]
pub(super) enum Place<'a> {
    /// In the frame.
    Inline(&'a [u8]),
    /// After the frame, with this length. The receiver remembers it.
    Follows(usize),
    /// Likewise, and the receiver first forgets the others.
    FollowsFirst(usize),
    /// Among those that the receiver remembers, at this index.
    Repeated(usize),
}

impl Version {
    /// All of them, oldest first.
    pub const SUPPORTED: [Version; 2] = [Version::V1, Version::V2];
    /// What a dialler tries first.
    pub const NEWEST: Version = Version::V2;

    /// How a listener's refusal begins if the dialler's version is the reason. Version 1 has no
    /// other sign of that, so these words are part of the protocol.
    const REFUSAL: &str = "the dialler speaks version ";

    pub(super) fn from_byte(byte: u8) -> Option<Version> {
        Version::SUPPORTED.into_iter().find(|&version| version as u8 == byte)
    }

    /// What a listener tells a dialler of a version that it does not speak.
    pub fn refusal(theirs: u8) -> String {
        let (start, newest) = (Version::REFUSAL, Version::NEWEST);
        format!("{start}{theirs} of the wire protocol, and this one speaks {newest}")
    }

    /// Whether a listener's refusal is such a one.
    pub fn is_reason_for(refusal: &str) -> bool {
        refusal.starts_with(Version::REFUSAL)
    }

    /// Appends a frame's tag and fields. A payload is written inline, whatever its length.
    pub(super) fn write(self, frame: &Frame, out: &mut Vec<u8>) {
        match self {
            Version::V1 => v1::write(frame, v1::KINDS, out),
            Version::V2 => v2::write(frame, out),
        }
    }

    #[inline]
    pub(super) fn write_elaborate(
        self,
        out: &mut Vec<u8>,
        epoch: Epoch,
        header: &Header,
        summary: &Summary,
    ) {
        match self {
            Version::V1 => v1::write_elaborate(out, epoch, header, summary),
            Version::V2 => v2::write_elaborate(out, epoch, header, summary),
        }
    }

    #[inline]
    pub(super) fn write_propose(
        self,
        out: &mut Vec<u8>,
        head: (Epoch, Urgency),
        header: &Header,
        summary: &Summary,
    ) {
        debug_assert_ne!(self, Version::V1, "version 1 has no links between sides");
        match self {
            Version::V1 | Version::V2 => v2::write_propose(out, head, header, summary),
        }
    }

    #[inline]
    pub(super) fn write_decided(self, out: &mut Vec<u8>, epoch: Epoch, decision: &Decision) {
        match self {
            Version::V1 | Version::V2 => v1::write_decided(out, epoch, decision),
        }
    }

    #[inline(always)]
    pub(super) fn write_payload(
        self,
        out: &mut Vec<u8>,
        (epoch, timing): (Epoch, Timing),
        letter: &Letter<'_>,
        place: Place<'_>,
    ) {
        match self {
            Version::V1 | Version::V2 => {
                v1::write_payload_head(out, epoch, letter.var, timing, letter.predicate);
                v1::write_place(out, place);
            }
        }
    }

    #[inline]
    pub(super) fn write_queued(self, out: &mut Vec<u8>, var: Var, run: &Run) {
        debug_assert_ne!(self, Version::V1, "version 1 has no queues");
        match self {
            Version::V1 | Version::V2 => v2::write_queued(out, var, run),
        }
    }

    #[inline]
    pub(super) fn is_queued(self, tag: u8) -> bool {
        match self {
            Version::V1 => false,
            Version::V2 => matches!(tag, v2::tag::QUEUED | v2::tag::QUEUED_LONG),
        }
    }

    /// Reads a frame of which [`Version::is_queued`] holds.
    #[inline]
    pub(super) fn read_queued(
        self,
        tag: u8,
        reader: Reader<'_>,
    ) -> Result<(Var, Queued<'_>), Malformed> {
        match self {
            Version::V1 | Version::V2 => v2::read_queued(tag, reader),
        }
    }

    #[inline]
    pub(super) fn is_payload(self, tag: u8) -> bool {
        match self {
            Version::V1 | Version::V2 => tag == v1::tag::PAYLOAD,
        }
    }

    /// Reads the fields of a payload: all but its message, and where that is.
    #[inline(always)]
    pub(super) fn read_payload(
        self,
        mut reader: Reader<'_>,
    ) -> Result<(Payload, Place<'_>), Malformed> {
        match self {
            Version::V1 | Version::V2 => {
                Ok((v1::read_payload_head(&mut reader)?, v1::read_place(reader)?))
            }
        }
    }

    /// Reads the fields of any frame but a payload, which needs the inbox.
    #[inline(always)]
    pub(super) fn read(
        self,
        tag: u8,
        mut reader: Reader<'_>,
        spares: &mut Spares,
    ) -> Result<Frame, Malformed> {
        if let Some(frame) = self.read_steady(tag, &mut reader, spares) {
            return frame;
        }
        self.read_other(tag, reader, spares)
    }

    /// The frames of a steady round, each of which is read to its end.
    #[inline(always)]
    fn read_steady(
        self,
        tag: u8,
        reader: &mut Reader<'_>,
        spares: &mut Spares,
    ) -> Option<Result<Frame, Malformed>> {
        match (self, tag) {
            (Version::V1 | Version::V2, v1::tag::DECIDED) => Some(v1::read_decided(reader, spares)),
            (Version::V2, v2::tag::AGAIN) => Some(forms::read_again(reader, spares)),
            (Version::V1 | Version::V2, _) => None,
        }
    }

    #[inline(never)]
    fn read_other(
        self,
        tag: u8,
        mut reader: Reader<'_>,
        spares: &mut Spares,
    ) -> Result<Frame, Malformed> {
        let frame = match self {
            Version::V1 => v1::read(tag, v1::KINDS, &mut reader, spares)?,
            Version::V2 => v2::read(tag, &mut reader, spares)?,
        };
        reader.finish().map(|()| frame)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (*self as u8).fmt(f)
    }
}
