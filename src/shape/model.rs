//! What a type is made of, and what follows from that alone: its identity and its sizes.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashSet;
use sha2::{Digest, Sha256};

/// Types inside one another. Within this, plain recursion over a type or a value is safe.
pub const MAX_TYPE_DEPTH: usize = 100;
/// The cases of an enum or a union, which one byte tells apart.
pub const MAX_CASES: usize = 256;
/// The size of the count before a message's bytes or an array's items.
pub const COUNT_BYTES: usize = 4;

/// The type of a value on a port. It is cheap to clone, compare and hash.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// One byte, 0 or 1.
    Boolean,
    /// Signed and big-endian.
    Integer(Integer),
    /// A count, then that many bytes.
    Msg,
    /// A count, then that many items. [`Shape::array`] makes one.
    Array(Arc<Shape>),
    /// An enum, a struct or a union.
    Named(Arc<Named>),
}

/// One of PDL's integer types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Integer {
    Byte,
    Short,
    Int,
    Long,
}

impl Integer {
    /// Its size on a port.
    pub fn bytes(self) -> usize {
        1 << self as usize
    }

    /// Its name in PDL.
    pub fn name(self) -> &'static str {
        ["byte", "short", "int", "long"][self as usize]
    }

    /// Whether `number` is one of its values.
    pub fn holds(self, number: i64) -> bool {
        let spare = 64 - 8 * self.bytes();
        number << spare >> spare == number
    }

    /// The value at the start of `bytes`, if they are long enough.
    #[inline]
    pub fn read(self, bytes: &[u8]) -> Option<i64> {
        Some(match self {
            Integer::Byte => i8::from_be_bytes(*bytes.first_chunk()?).into(),
            Integer::Short => i16::from_be_bytes(*bytes.first_chunk()?).into(),
            Integer::Int => i32::from_be_bytes(*bytes.first_chunk()?).into(),
            Integer::Long => i64::from_be_bytes(*bytes.first_chunk()?),
        })
    }
}

/// A named part of a struct, or of a union's case.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Field {
    pub name: Arc<str>,
    pub shape: Shape,
}

impl Field {
    /// The field that PDL writes as `shape name;`.
    pub fn new(name: &str, shape: Shape) -> Field {
        Field { name: name.into(), shape }
    }
}

/// One form that a value of a named type can take.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Case {
    pub name: Arc<str>,
    pub fields: Vec<Field>,
}

impl Case {
    /// A case with these fields, in the order that they have on a port.
    pub fn new(name: &str, fields: Vec<Field>) -> Case {
        Case { name: name.into(), fields }
    }
}

/// Which word defined a named type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Cases without fields.
    Enum,
    /// One case, which has the type's name and takes no byte.
    Struct,
    /// Cases with fields.
    Union,
}

impl Kind {
    /// The word.
    pub fn keyword(self) -> &'static str {
        ["enum", "struct", "union"][self as usize]
    }

    /// The bytes that say which case a value is.
    pub fn tag_bytes(self) -> usize {
        usize::from(self != Kind::Struct)
    }
}

/// An enum, a struct or a union. Two are equal if all their names and parts are, wherever they
/// were defined.
pub struct Named {
    name: Arc<str>,
    kind: Kind,
    cases: Vec<Case>,
    /// For each case, where its fields start, up to the first one whose size varies.
    offsets: Vec<Vec<usize>>,
    /// Stands for the whole definition, so that comparing never walks parts that are shared.
    digest: [u8; 32],
    depth: usize,
    smallest: usize,
    zero_bytes: usize,
    fixed: Option<usize>,
    opaque: Option<usize>,
    /// See [`Named::bounds`].
    bounds: Option<Vec<(usize, u8)>>,
}

/// Why there can be no such type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Invalid {
    /// It passes [`MAX_TYPE_DEPTH`].
    #[error("types are nested more deeply than the limit of {MAX_TYPE_DEPTH}")]
    TooDeep,
    /// It would have no value.
    #[error("an enum or a union needs at least one case")]
    NoCases,
    /// It passes [`MAX_CASES`].
    #[error("there are more cases than the limit of {MAX_CASES}")]
    TooManyCases,
    /// A part takes no bytes, so a short message could hold any number of them.
    #[error("`{0}` has no fields, so it cannot be a field or an item of an array")]
    EmptyPart(Arc<str>),
}

#[allow(missing_docs)]
impl Shape {
    pub const BYTE: Shape = Shape::Integer(Integer::Byte);
    pub const SHORT: Shape = Shape::Integer(Integer::Short);
    pub const INT: Shape = Shape::Integer(Integer::Int);
    pub const LONG: Shape = Shape::Integer(Integer::Long);
}

impl Shape {
    /// An array of `item`. One of bytes is [`Shape::Msg`], since nothing on a port tells them apart.
    pub fn array(item: Shape) -> Result<Shape, Invalid> {
        item.check_part()?;
        Ok(if item == Shape::BYTE { Shape::Msg } else { Shape::Array(Arc::new(item)) })
    }

    /// An enum with cases of these names.
    pub fn enumeration(
        name: &str,
        cases: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Shape, Invalid> {
        let cases = cases.into_iter().map(|case| Case::new(case.as_ref(), Vec::new()));
        Named::define(name, Kind::Enum, cases.collect())
    }

    /// A struct with these fields.
    pub fn structure(name: &str, fields: Vec<Field>) -> Result<Shape, Invalid> {
        Named::define(name, Kind::Struct, vec![Case::new(name, fields)])
    }

    /// A union of these cases.
    pub fn union(name: &str, cases: Vec<Case>) -> Result<Shape, Invalid> {
        Named::define(name, Kind::Union, cases)
    }

    /// The definition, if this is an enum, a struct or a union.
    pub fn named(&self) -> Option<&Arc<Named>> {
        match self {
            Shape::Named(named) => Some(named),
            _ => None,
        }
    }

    /// The fewest bytes that a value takes, or `usize::MAX` if that is too many to count.
    #[inline]
    pub fn smallest(&self) -> usize {
        match self {
            Shape::Boolean => 1,
            Shape::Integer(integer) => integer.bytes(),
            Shape::Msg | Shape::Array(_) => COUNT_BYTES,
            Shape::Named(named) => named.smallest,
        }
    }

    /// The length of the one value whose bytes are all 0, or `usize::MAX` if that is too long to count.
    pub fn zero_bytes(&self) -> usize {
        self.named().map_or(self.smallest(), |named| named.zero_bytes)
    }

    /// The size of every value, if they all have the same.
    #[inline]
    pub fn fixed(&self) -> Option<usize> {
        match self {
            Shape::Boolean | Shape::Integer(_) => Some(self.smallest()),
            Shape::Msg | Shape::Array(_) => None,
            Shape::Named(named) => named.fixed,
        }
    }

    /// The same, if any bytes of that size are a value, so that none of them needs a look.
    #[inline]
    pub(super) fn opaque(&self) -> Option<usize> {
        match self {
            Shape::Integer(integer) => Some(integer.bytes()),
            Shape::Boolean | Shape::Msg | Shape::Array(_) => None,
            Shape::Named(named) => named.opaque,
        }
    }

    /// Each named type in this one, once, and after those that it is made of.
    pub fn definitions(&self) -> Vec<Arc<Named>> {
        definitions([self])
    }

    /// The type that is left without any `[]`.
    pub fn innermost(&self) -> &Shape {
        match self {
            Shape::Array(item) => item.innermost(),
            other => other,
        }
    }

    fn depth(&self) -> usize {
        match self {
            Shape::Array(item) => item.depth() + 1,
            Shape::Named(named) => named.depth,
            _ => 0,
        }
    }

    /// Whether this can be a field or an item.
    fn check_part(&self) -> Result<(), Invalid> {
        match self {
            _ if self.depth() >= MAX_TYPE_DEPTH => Err(Invalid::TooDeep),
            Shape::Named(named) if named.smallest == 0 => {
                Err(Invalid::EmptyPart(named.name.clone()))
            }
            _ => Ok(()),
        }
    }
}

/// Each named type in any of `shapes`, once, and after those that it is made of.
pub fn definitions<'a>(shapes: impl IntoIterator<Item = &'a Shape>) -> Vec<Arc<Named>> {
    fn visit<'a>(shape: &'a Shape, seen: &mut FxHashSet<&'a Named>, found: &mut Vec<Arc<Named>>) {
        if let Shape::Named(named) = shape.innermost()
            && seen.insert(named)
        {
            named.all_fields().for_each(|field| visit(&field.shape, seen, found));
            found.push(named.clone());
        }
    }
    let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
    shapes.into_iter().for_each(|shape| visit(shape, &mut seen, &mut found));
    found
}

impl Named {
    fn define(name: &str, kind: Kind, cases: Vec<Case>) -> Result<Shape, Invalid> {
        match cases.len() {
            0 => return Err(Invalid::NoCases),
            1..=MAX_CASES => {}
            _ => return Err(Invalid::TooManyCases),
        }
        let parts = || cases.iter().flat_map(|case| &case.fields).map(|field| &field.shape);
        parts().try_for_each(Shape::check_part)?;

        let size = |case: &Case, of: fn(&Shape) -> Option<usize>| {
            let mut sizes = case.fields.iter().map(|field| of(&field.shape));
            sizes.try_fold(kind.tag_bytes(), |sum, size| Some(sum.saturating_add(size?)))
        };
        let smallest = cases.iter().filter_map(|case| size(case, |it| Some(it.smallest()))).min();
        let is_fixed = cases.iter().all(|case| size(case, Shape::fixed) == smallest);
        Ok(Shape::Named(Arc::new(Named {
            name: name.into(),
            kind,
            offsets: cases.iter().map(|case| offsets(kind, case)).collect(),
            digest: digest(name, kind, &cases),
            depth: parts().map(Shape::depth).max().unwrap_or(0) + 1,
            smallest: smallest.unwrap_or(0),
            zero_bytes: size(&cases[0], |it| Some(it.zero_bytes())).unwrap_or(0),
            fixed: smallest.filter(|_| is_fixed),
            opaque: size(&cases[0], Shape::opaque).filter(|_| kind == Kind::Struct),
            bounds: bounds(kind, &cases),
            cases,
        })))
    }

    /// The name that its definition gives it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is an enum, a struct or a union.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Its cases, of which there is at least one, in the order of their numbers.
    pub fn cases(&self) -> &[Case] {
        &self.cases
    }

    /// The fields of a struct.
    pub fn fields(&self) -> &[Field] {
        &self.cases[0].fields
    }

    /// The fields of all its cases.
    pub fn all_fields(&self) -> impl Iterator<Item = &Field> {
        self.cases.iter().flat_map(|case| &case.fields)
    }

    /// The number of the case with this name.
    pub fn case_named(&self, name: &str) -> Option<usize> {
        self.cases.iter().position(|case| &*case.name == name)
    }

    /// If it has one size and one layout: each byte that cannot be just anything, as its offset and
    /// its largest value. `None` also if there are many.
    #[inline]
    pub(super) fn bounds(&self) -> Option<&[(usize, u8)]> {
        self.bounds.as_deref()
    }

    /// Where a field starts in a value, if all before it have a fixed size.
    #[inline]
    pub fn offset(&self, case: usize, field: usize) -> Option<usize> {
        self.offsets.get(case)?.get(field).copied()
    }
}

fn bounds(kind: Kind, cases: &[Case]) -> Option<Vec<(usize, u8)>> {
    const MAX_BOUNDS: usize = 16;
    if kind != Kind::Struct {
        return (kind == Kind::Enum).then(|| vec![(0, (cases.len() - 1) as u8)]);
    }
    let (mut found, mut at) = (Vec::new(), 0_usize);
    for Field { shape, .. } in &cases[0].fields {
        let end = at.checked_add(shape.fixed()?)?;
        match shape {
            Shape::Boolean => found.push((at, 1)),
            Shape::Named(named) => found.extend(named.bounds()?.iter().map(|it| (at + it.0, it.1))),
            _ => {}
        }
        at = end;
    }
    (found.len() <= MAX_BOUNDS).then_some(found)
}

fn offsets(kind: Kind, case: &Case) -> Vec<usize> {
    let mut next = Some(kind.tag_bytes());
    let starts = case.fields.iter().map_while(|field| {
        let start = next?;
        next = field.shape.fixed().map(|size| start.saturating_add(size));
        Some(start)
    });
    starts.collect()
}

fn digest(name: &str, kind: Kind, cases: &[Case]) -> [u8; 32] {
    let mut hash = Sha256::new_with_prefix(format!("{} {name}", kind.keyword()));
    for case in cases {
        hash.update(format!("|{}", case.name));
        for Field { name, shape } in &case.fields {
            hash.update(format!(";{shape} {name}:"));
            hash.update(shape.innermost().named().map_or([0; 32], |named| named.digest));
        }
    }
    hash.finalize().into()
}

impl PartialEq for Named {
    fn eq(&self, other: &Named) -> bool {
        self.digest == other.digest
    }
}

impl Eq for Named {}

impl Hash for Named {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(&self.digest[..8]);
    }
}

/// Only the name: the parts, written out wherever they are used, can be exponentially long.
impl fmt::Debug for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind.keyword(), self.name)
    }
}

/// As it is written in PDL.
impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Shape::Boolean => f.write_str("boolean"),
            Shape::Integer(integer) => f.write_str(integer.name()),
            Shape::Msg => f.write_str("msg"),
            Shape::Array(item) => write!(f, "{item}[]"),
            Shape::Named(named) => f.write_str(&named.name),
        }
    }
}
