//! Source files: decoding bytes as people save them, and turning offsets into lines and columns.

use std::sync::OnceLock;

/// A range of bytes in a [`SourceFile`]'s text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    /// The offset of the first byte.
    pub start: u32,
    /// The offset just past the last byte.
    pub end: u32,
}

impl Span {
    /// The span from `start` up to `end`.
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    /// The empty span at `offset`.
    pub fn at(offset: u32) -> Span {
        Span { start: offset, end: offset }
    }

    /// The span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.start) }
    }

    /// The same bytes, for slicing.
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A named text, in UTF-8 with LF line ends whatever it was saved as.
#[derive(Debug)]
pub struct SourceFile {
    name: String,
    text: String,
    line_starts: OnceLock<Vec<u32>>,
}

impl SourceFile {
    /// Decodes a file as `decode_text` does. The caller bounds the size, as
    /// [`super::read_source`] does.
    pub fn decode(name: &str, bytes: &[u8]) -> SourceFile {
        SourceFile { name: name.to_owned(), text: decode_text(bytes), line_starts: OnceLock::new() }
    }

    /// The name that diagnostics show.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The decoded text, which spans index.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The text of `span`; empty if the span is not in this file.
    pub fn slice(&self, span: Span) -> &str {
        self.text.get(span.range()).unwrap_or_default()
    }

    /// The line and column of `offset`, both from 1. Columns count characters.
    pub fn position(&self, offset: u32) -> (u32, u32) {
        let (line, span) = self.line_at(offset);
        let before = self.slice(Span { start: span.start, end: offset.min(span.end) });
        (line, before.chars().count() as u32 + 1)
    }

    /// The number of the line that holds `offset`, and its span without the line end.
    pub fn line_at(&self, offset: u32) -> (u32, Span) {
        let starts = self.line_starts.get_or_init(|| {
            let later = self.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
            std::iter::once(0).chain(later).collect()
        });
        let line = starts.partition_point(|&start| start <= offset);
        let end = starts.get(line).map_or(self.text.len() as u32, |next| next - 1);
        (line as u32, Span { start: starts[line - 1], end })
    }
}

/// Decodes UTF-8, or UTF-16 with a byte-order mark, and makes every line end LF. A byte that is not
/// UTF-8 is read as Latin-1, so decoding never fails.
pub fn decode_text(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => utf8_or_latin1(rest),
    };
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]));
    char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf8_or_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| match byte {
            // Latin-1 has nothing printable here, and Windows has its curly quotes and dashes.
            0x91..=0x94 | 0x96 | 0x97 => {
                ['‘', '’', '“', '”', '•', '–', '—'][usize::from(byte - 0x91)]
            }
            _ => char::from(byte),
        }));
    }
    text
}
