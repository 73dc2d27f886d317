//! The values of numbers and of quoted text.

use std::num::IntErrorKind;
use std::ops::Range;

/// Why a literal has no value.
#[derive(Debug)]
pub struct BadLiteral {
    /// The part of its text that is at fault.
    pub place: Range<usize>,
    pub title: String,
    pub hint: String,
}

#[derive(Clone, Copy, Debug)]
pub struct Integer {
    pub value: i64,
    pub is_long: bool,
    /// Whether it is hexadecimal or octal, with no `L`, and has at most 32 bits.
    pub spells_int_bits: bool,
}

/// The value of `text`, or of a minus sign and `text`.
pub fn integer(text: &str, is_negated: bool) -> Result<Integer, BadLiteral> {
    let (magnitude, radix) = magnitude(text)?;
    // Only a decimal number must fit as it stands: the others spell bits, and may set the sign.
    if radix == 10 && magnitude > i64::MAX as u64 + u64::from(is_negated) {
        return Err(too_large(text));
    }
    let value = if is_negated { (magnitude as i64).wrapping_neg() } else { magnitude as i64 };
    let has_suffix = text.ends_with('L');
    Ok(Integer {
        value,
        is_long: has_suffix || i32::try_from(value).is_err() || magnitude >> 32 != 0,
        spells_int_bits: radix != 10 && !has_suffix && magnitude >> 32 == 0,
    })
}

fn magnitude(text: &str) -> Result<(u64, u32), BadLiteral> {
    let bad = |title: String, hint: String| BadLiteral { place: 0..text.len(), title, hint };
    let body = text.strip_suffix('L').unwrap_or(text);
    let (radix, digits) = match body.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &body[2..]),
        [b'0', _, ..] => (8, &body[1..]),
        _ => (10, body),
    };
    let hint = match u64::from_str_radix(digits, radix) {
        Ok(magnitude) => return Ok((magnitude, radix)),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => return Err(too_large(text)),
        Err(_) if text.contains('.') => {
            "PDL has only integers; `std.float` computes with fractions".to_owned()
        }
        Err(_) if radix == 16 => {
            "after `0x` come the digits 0 to 9 and the letters A to F".to_owned()
        }
        Err(_) if body.bytes().all(|byte| byte.is_ascii_digit()) => {
            let decimal = body.trim_start_matches('0');
            format!(
                "a leading 0 makes a number octal, with digits up to 7; did you mean `{decimal}`?"
            )
        }
        Err(_) if body.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
            format!("a hexadecimal number starts with `0x`; did you mean `0x{text}`?")
        }
        Err(_) => {
            "write a number as `255`, `0xFF` or `0377`; a name starts with a letter".to_owned()
        }
    };
    Err(bad(format!("`{text}` is not a valid number"), hint))
}

fn too_large(text: &str) -> BadLiteral {
    BadLiteral {
        place: 0..text.len(),
        title: format!("`{text}` is too large for any integer type"),
        hint: format!("the largest `long` is {}", i64::MAX),
    }
}

/// The bytes of `text`, which includes its quotes.
pub fn quoted(text: &str) -> Result<Vec<u8>, BadLiteral> {
    if text == "''" {
        let (title, hint) =
            ("`''` holds no character".into(), "the empty message is `\"\"`".into());
        return Err(BadLiteral { place: 0..2, title, hint });
    }
    let inner = &text[1..text.len() - 1];
    let mut bytes = Vec::with_capacity(inner.len());
    let mut rest = inner;
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend_from_slice(plain.as_bytes());
        let length = unescape(escape, &mut bytes).ok_or_else(|| {
            let start = inner.len() - escape.len();
            let place = start..start + 1 + escape.chars().next().map_or(0, char::len_utf8);
            BadLiteral {
                title: format!("`{}` is not a valid escape here", &text[place.clone()]),
                hint: r#"the escapes are \n \r \t \0 \a \b \f \v \\ \' \" \x41 \101 and \u00e9"#
                    .to_owned(),
                place,
            }
        })?;
        rest = &escape[length..];
    }
    bytes.extend_from_slice(rest.as_bytes());
    Ok(bytes)
}

/// Decodes the escape at the start of `text`, which follows a backslash, and gives its length.
fn unescape(text: &str, bytes: &mut Vec<u8>) -> Option<usize> {
    let hex = |digits: usize| {
        text.get(1..=digits)?.chars().try_fold(0, |n, c| Some(n * 16 + c.to_digit(16)?))
    };
    let (byte, length) = match text.bytes().next() {
        None => (b'\\', 0),
        Some(b'n') => (b'\n', 1),
        Some(b'r') => (b'\r', 1),
        Some(b't') => (b'\t', 1),
        Some(b'a') => (0x07, 1),
        Some(b'b') => (0x08, 1),
        Some(b'v') => (0x0B, 1),
        Some(b'f') => (0x0C, 1),
        Some(same @ (b'\\' | b'\'' | b'"' | b'?')) => (same, 1),
        Some(b'x') => (hex(2)? as u8, 3),
        Some(b'0'..=b'7') => {
            let length =
                text.bytes().take(3).take_while(|byte| matches!(byte, b'0'..=b'7')).count();
            (u8::from_str_radix(&text[..length], 8).ok()?, length)
        }
        Some(b'u') => {
            bytes.extend_from_slice(char::from_u32(hex(4)?)?.encode_utf8(&mut [0; 4]).as_bytes());
            return Some(5);
        }
        Some(_) => return None,
    };
    bytes.push(byte);
    Some(length)
}
