//! What is to be generated, whatever the language.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::compiler::Compiled;
use crate::shape::{self, Case, Datum, Field, Kind, Named, Shape};

/// The most that a value may take by itself, in a language that lays its parts out side by side.
const MAX_INLINE_BYTES: usize = 1 << 28;

/// The constants and types of one file.
pub struct Definitions {
    /// The file's name, with only such characters as any comment can hold.
    pub(super) file: String,
    pub(super) constants: Vec<Constant>,
    /// Every named type. Those that the file can name come first.
    pub(super) types: Vec<Arc<Named>>,
    /// The types that ports have, other than named ones.
    pub(super) ports: Vec<Shape>,
    /// Every named type and array, each after its parts.
    pub(super) compounds: Vec<Shape>,
    /// The named types that have an array or a `msg` somewhere inside.
    growing: FxHashSet<Arc<Named>>,
}

pub(super) struct Constant {
    pub name: Arc<str>,
    pub shape: Shape,
    pub value: Datum,
    /// The value as it would be on a port.
    pub bytes: Vec<u8>,
}

/// Why a language cannot have one of the types.
#[derive(Debug, thiserror::Error)]
pub enum Unfit {
    /// Its compiler would refuse the type, or a value would not fit on a stack.
    #[error("one value of `{0}` would take more than {mib} MiB", mib = MAX_INLINE_BYTES >> 20)]
    TooLarge(String),
    /// A constructor cannot have that many parameters.
    #[error("`{0}` has too many fields for Java, which allows 254 and counts a `long` as two")]
    TooManyFields(String),
}

impl Definitions {
    /// What the file with this name defines or imports.
    pub fn of(file: &str, compiled: &Compiled) -> Definitions {
        let constants = compiled.constants().into_iter().filter_map(|it| {
            let value = it.shape.decode(&it.bytes).ok()?;
            Some(Constant { name: it.name, shape: it.shape, value, bytes: it.bytes })
        });
        let constants: Vec<_> = constants.collect();
        let (visible, mut ports) = (compiled.types(), compiled.port_types());
        let roots = || visible.iter().chain(&ports).chain(constants.iter().map(|it| &it.shape));
        let ordered = shape::definitions(roots());

        let (mut compounds, mut growing) = (Vec::new(), FxHashSet::default());
        for named in &ordered {
            named.all_fields().for_each(|field| add_arrays(&field.shape, &mut compounds));
            compounds.push(Shape::Named(named.clone()));
            if named.all_fields().any(|field| grows(&field.shape, &growing)) {
                growing.insert(named.clone());
            }
        }
        roots().for_each(|shape| add_arrays(shape, &mut compounds));
        ports.retain(|shape| shape.named().is_none());
        let is_plain = |it: char| it.is_ascii_alphanumeric() || "._- ".contains(it);
        Definitions {
            file: file.replace(|it| !is_plain(it), "_"),
            constants,
            types: distinct(visible.iter().filter_map(Shape::named).chain(&ordered)),
            ports: distinct(&ports),
            compounds: distinct(&compounds),
            growing,
        }
    }

    /// The words of the file's name before its ending. The first starts with a letter.
    pub(super) fn words(&self) -> Vec<&str> {
        let stem = self.file.rsplit_once('.').map_or(&*self.file, |(stem, _)| stem);
        let mut words: Vec<_> =
            stem.split(['.', '_', '-', ' ']).filter(|word| !word.is_empty()).collect();
        if !words.first().is_some_and(|word| word.starts_with(char::is_alphabetic)) {
            words.insert(0, "pdl");
        }
        words
    }

    /// The named types, each after its parts.
    pub(super) fn ordered(&self) -> impl Iterator<Item = &Arc<Named>> {
        self.compounds.iter().filter_map(Shape::named)
    }

    /// Whether a value holds memory beyond itself.
    pub(super) fn grows(&self, shape: &Shape) -> bool {
        grows(shape, &self.growing)
    }

    /// Refuses a type whose parts, laid out side by side, are too many. A few lines can define one.
    pub(super) fn check_inline_sizes(&self) -> Result<(), Unfit> {
        let mut sizes = FxHashMap::<&Named, usize>::default();
        for named in self.ordered() {
            let size = |field: &Field| match &field.shape {
                Shape::Named(part) => sizes[&**part],
                other => other.smallest(),
            };
            let sum = |case: &Case| case.fields.iter().map(size).fold(0, usize::saturating_add);
            let largest = named.cases().iter().map(sum).max().unwrap_or(0);
            if largest > MAX_INLINE_BYTES {
                return Err(Unfit::TooLarge(named.name().to_owned()));
            }
            sizes.insert(named, largest + named.kind().tag_bytes());
        }
        Ok(())
    }
}

fn grows(shape: &Shape, growing: &FxHashSet<Arc<Named>>) -> bool {
    match shape {
        Shape::Boolean | Shape::Integer(_) => false,
        Shape::Msg | Shape::Array(_) => true,
        Shape::Named(named) => growing.contains(named),
    }
}

fn add_arrays(shape: &Shape, found: &mut Vec<Shape>) {
    if let Shape::Array(item) = shape {
        add_arrays(item, found);
        found.push(shape.clone());
    }
}

fn distinct<'a, T: Clone + Eq + std::hash::Hash + 'a>(
    all: impl IntoIterator<Item = &'a T>,
) -> Vec<T> {
    let mut seen = FxHashSet::default();
    all.into_iter().filter(|&it| seen.insert(it)).cloned().collect()
}

/// A field as errors name it, in quotes: by its names in PDL.
pub(super) fn label(owner: &Named, case: &Case, field: &Field) -> String {
    match owner.kind() {
        Kind::Struct => format!("\"{}.{}\"", owner.name(), field.name),
        _ => format!("\"{}.{}.{}\"", owner.name(), case.name, field.name),
    }
}

/// The last argument of a call that reads `shape`. A struct needs none, as its fields have labels.
pub(super) fn label_argument(shape: &Shape, label: &str) -> String {
    match shape.named().map(|named| named.kind()) {
        Some(Kind::Struct) => String::new(),
        _ => format!(", {label}"),
    }
}

/// A size that no item is below, which fits in every language's `int`.
pub(super) fn least_size(item: &Shape) -> usize {
    item.smallest().min(i32::MAX as usize)
}
