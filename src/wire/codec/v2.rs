//! Version 2. It is version 1 with more at the end of `hello` and `welcome`: the sender's
//! capabilities, and then optional fields, of which a reader skips those that it does not know.

use super::bytes::{Malformed, Reader, Writer};
use super::{Spares, v1};
use crate::wire::frame::Frame;
use crate::wire::setup::{Capabilities, Hello};

pub(super) fn write(frame: &Frame, out: &mut Vec<u8>) {
    v1::write(frame, out);
    if let Frame::Hello(Hello { greeting, .. }) | Frame::Welcome(greeting) = frame {
        out.number(greeting.capabilities.0);
    }
}

#[inline]
pub(super) fn read(
    tag: u8,
    reader: &mut Reader<'_>,
    spares: &mut Spares,
) -> Result<Frame, Malformed> {
    let mut frame = v1::read(tag, reader, spares)?;
    if let Frame::Hello(Hello { greeting, .. }) | Frame::Welcome(greeting) = &mut frame {
        greeting.capabilities = Capabilities(reader.number()?);
        skip_optional_fields(reader)?;
    }
    Ok(frame)
}

/// Each is a number that names it, a length, and so many bytes.
fn skip_optional_fields(reader: &mut Reader<'_>) -> Result<(), Malformed> {
    while !reader.0.is_empty() {
        reader.number::<u64>()?;
        reader.bytes()?;
    }
    Ok(())
}
