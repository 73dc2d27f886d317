//! A file as people really save it gives the same result as a clean one.

use reowolf::internals::compiler::{self, NoModules};

use crate::support::assert_error;

const CLEAN: &str = "#version 100\n// café\nprimitive main() {\n    /* naïve\n    */ int x = 1; // é\n    x = y\n}\n// end\n";

fn report(bytes: &[u8]) -> Vec<(u32, u32, String)> {
    let errors = compiler::compile("test.pdl", bytes, &mut NoModules).unwrap_err();
    errors.iter().map(|error| (error.line(), error.column(), error.message().to_owned())).collect()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_diagnostics() {
    let wanted = report(CLEAN.as_bytes());
    assert_eq!(
        wanted.iter().map(|found| (found.0, found.1)).collect::<Vec<_>>(),
        [(6, 9), (6, 10)]
    );
    let texts = [
        CLEAN.to_owned(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().to_owned(),
        CLEAN.replace(' ', "\u{A0}"),
        CLEAN.replace(' ', "\t"),
        format!("{CLEAN}\u{1A}"),
    ];
    for text in texts {
        let marked = format!("\u{FEFF}{text}");
        let encodings: [Vec<u8>; 5] = [
            text.clone().into(),
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(|latin1| latin1 as u8).collect(),
        ];
        for bytes in encodings {
            assert_eq!(report(&bytes), wanted, "{}", bytes.escape_ascii());
        }
    }
}

#[test]
fn a_comment_may_hold_any_bytes() {
    let all: Vec<u8> = (0..=255).collect();
    let in_line: Vec<u8> = all.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect();
    let source = [b"/*", &all[..], b"*/ primitive main() {} //", &in_line].concat();
    compiler::compile("test.pdl", &source, &mut NoModules).unwrap();
}

#[test]
fn what_cannot_be_read_is_named() {
    let compile = |bytes: &[u8]| compiler::compile("test.pdl", bytes, &mut NoModules);
    assert_error(compile("primitive p() { \u{201C}a\u{201D}; }".as_bytes()), "curly quote");
    assert_error(compile(b"primitive p() { \x91a\x92; }"), "curly quote");
    assert_error(
        compile("primitive p() { \u{200B}skip; }".as_bytes()),
        "invisible character U+200B",
    );
    assert_error(
        compile(&CLEAN.encode_utf16().skip(21).flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
        "byte-order mark",
    );
}
