//! Whether bytes are a value of a type, and where that value ends. Nothing here allocates.

use std::fmt;
use std::sync::Arc;

use super::model::{COUNT_BYTES, Kind, Named, Shape};

/// Why a message is not one value of a type. It holds nothing that is taken from the message but
/// the field that the walk had come to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Malformed {
    expected: Shape,
    flaw: Flaw,
    place: Option<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Flaw {
    Short,
    Count,
    Boolean,
    Case,
    Long,
}

/// The innermost field around a flaw.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Place {
    owner: Arc<Named>,
    case: u8,
    field: u32,
}

/// What a walk has come across.
#[derive(Default)]
struct Walk {
    place: Option<Place>,
    /// The fields and items that it has passed one by one.
    parts: u64,
}

impl Shape {
    /// Whether `message` is exactly one value.
    pub fn check(&self, message: &[u8]) -> Result<(), Malformed> {
        self.check_counting(message, &mut 0)
    }

    /// The same, adding to `parts` the fields and items that took a look.
    #[inline]
    pub fn check_counting(&self, message: &[u8], parts: &mut u64) -> Result<(), Malformed> {
        let mut walk = Walk::default();
        let rest = after::<true>(self, message, &mut walk);
        *parts += walk.parts;
        match rest {
            Ok([]) => Ok(()),
            Ok(_) => Err(self.too_long(message)),
            Err(flaw) => Err(Malformed { expected: self.clone(), flaw, place: walk.place }),
        }
    }

    #[cold]
    fn too_long(&self, message: &[u8]) -> Malformed {
        let place = self.named().and_then(|owner| {
            let (case, _) = case_of(owner, message).ok()?;
            let last = owner.cases()[usize::from(case)].fields.len().checked_sub(1)?;
            Some(Place { owner: owner.clone(), case, field: last as u32 })
        });
        Malformed { expected: self.clone(), flaw: Flaw::Long, place }
    }

    /// The length of the value at the start of `bytes`, which were checked before. It does not look
    /// into parts of a fixed size.
    pub fn skip(&self, bytes: &[u8]) -> Option<usize> {
        self.skip_counting(bytes, &mut 0)
    }

    /// The same, adding to `parts` the fields and items that were passed one by one.
    #[inline]
    pub fn skip_counting(&self, bytes: &[u8], parts: &mut u64) -> Option<usize> {
        let mut walk = Walk::default();
        let rest = after::<false>(self, bytes, &mut walk).ok()?;
        *parts += walk.parts;
        Some(bytes.len() - rest.len())
    }
}

/// The size of a part that can be passed over without a look.
#[inline]
fn stride<const CHECKS: bool>(shape: &Shape) -> Option<usize> {
    if CHECKS { shape.opaque() } else { shape.fixed() }
}

/// What follows the value at the start of `bytes`.
#[inline]
fn after<'a, const CHECKS: bool>(
    shape: &Shape,
    bytes: &'a [u8],
    walk: &mut Walk,
) -> Result<&'a [u8], Flaw> {
    match shape {
        Shape::Boolean => match bytes {
            [0 | 1, rest @ ..] => Ok(rest),
            [] => Err(Flaw::Short),
            _ => Err(Flaw::Boolean),
        },
        Shape::Integer(integer) => bytes.get(integer.bytes()..).ok_or(Flaw::Short),
        Shape::Msg => count(bytes, 1).map(|(count, rest)| &rest[count..]),
        Shape::Array(item) => after_array::<CHECKS>(item, bytes, walk),
        // One that is cut short is walked, to find the field.
        Shape::Named(named) => match stride::<CHECKS>(shape).and_then(|size| bytes.get(size..)) {
            Some(rest) => Ok(rest),
            None => after_named::<CHECKS>(named, bytes, walk),
        },
    }
}

fn after_array<'a, const CHECKS: bool>(
    item: &Shape,
    bytes: &'a [u8],
    walk: &mut Walk,
) -> Result<&'a [u8], Flaw> {
    let (count, rest) = count(bytes, item.smallest())?;
    match stride::<CHECKS>(item) {
        Some(size) => Ok(&rest[count * size..]),
        None => {
            walk.parts += count as u64;
            if CHECKS && let Some(rest) = after_bounded(item, count, rest) {
                return Ok(rest);
            }
            (0..count).try_fold(rest, |rest, _| after::<CHECKS>(item, rest, walk))
        }
    }
}

/// What follows `count` items, if they have one size and a look at a few bytes of each shows that
/// all are right. `bytes` has room for them.
fn after_bounded<'a>(item: &Shape, count: usize, bytes: &'a [u8]) -> Option<&'a [u8]> {
    let bounds = match item {
        Shape::Boolean => &[(0, 1)],
        _ => item.named()?.bounds()?,
    };
    let (items, rest) = bytes.split_at_checked(count * item.smallest())?;
    let holds = |&(offset, most): &(usize, u8)| {
        items.chunks_exact(item.smallest()).all(|item| item[offset] <= most)
    };
    bounds.iter().all(holds).then_some(rest)
}

fn after_named<'a, const CHECKS: bool>(
    named: &Arc<Named>,
    bytes: &'a [u8],
    walk: &mut Walk,
) -> Result<&'a [u8], Flaw> {
    let (case, mut rest) = case_of(named, bytes)?;
    let fields = &named.cases()[usize::from(case)].fields;
    walk.parts += fields.len() as u64;
    for (index, field) in fields.iter().enumerate() {
        rest = after::<CHECKS>(&field.shape, rest, walk).inspect_err(|_| {
            walk.place.get_or_insert_with(|| Place {
                owner: named.clone(),
                case,
                field: index as u32,
            });
        })?;
    }
    Ok(rest)
}

/// The case of the value at the start of `bytes`, and the bytes from its first field on.
#[inline]
fn case_of<'a>(named: &Named, bytes: &'a [u8]) -> Result<(u8, &'a [u8]), Flaw> {
    match bytes {
        _ if named.kind() == Kind::Struct => Ok((0, bytes)),
        [case, rest @ ..] if usize::from(*case) < named.cases().len() => Ok((*case, rest)),
        [] => Err(Flaw::Short),
        _ => Err(Flaw::Case),
    }
}

/// A count, and the bytes after it, which have room for that many items of `smallest` bytes.
#[inline]
fn count(bytes: &[u8], smallest: usize) -> Result<(usize, &[u8]), Flaw> {
    let (count, rest) = bytes.split_first_chunk::<COUNT_BYTES>().ok_or(Flaw::Short)?;
    let count = u32::from_be_bytes(*count) as usize;
    if count.saturating_mul(smallest) <= rest.len() { Ok((count, rest)) } else { Err(Flaw::Count) }
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (part, shape) = match &self.place {
            None => ("the value".to_owned(), &self.expected),
            Some(Place { owner, case, field }) => {
                let case = &owner.cases()[usize::from(*case)];
                let field = &case.fields[*field as usize];
                let part = match owner.kind() {
                    Kind::Struct => format!("`{}.{}`", owner.name(), field.name),
                    _ => format!("`{}.{}.{}`", owner.name(), case.name, field.name),
                };
                (part, &field.shape)
            }
        };
        let item = if matches!(shape, Shape::Array(_)) { "an item of " } else { "" };
        write!(f, "the message is not one `{}`: ", self.expected)?;
        match self.flaw {
            Flaw::Short => write!(f, "it ends inside {part}"),
            Flaw::Count => write!(f, "the count of {part} is more than the message holds"),
            Flaw::Boolean => write!(f, "{item}{part} is neither 0 nor 1"),
            Flaw::Case => write!(f, "{item}{part} is no case of `{}`", shape.innermost()),
            Flaw::Long => write!(f, "bytes are left after {part}"),
        }
    }
}

impl std::error::Error for Malformed {}
