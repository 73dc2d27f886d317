//! The values of a type that a protocol may tell apart: every case, and each constant that a field
//! is compared with, with its neighbours. A value is made as its bytes on a port.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::mix::{Part, Weight, mix};
use crate::shape::{Integer, Kind, Shape};
use crate::vm::{Compared, ComparedPart, Message, Network, Value};

/// No value is longer, and no type has more, whatever that leaves out.
const MAX_BYTES: usize = 1 << 17;
const MAX_VALUES: usize = 2048;
/// The combinations of an array's item, and at least those of each case of a union.
const ITEM_ROWS: usize = 32;
const MIN_CASE_ROWS: usize = 4;
/// What a `msg` is filled with.
const FILLER: u8 = b'a';

#[derive(Clone)]
struct Samples {
    values: Vec<Vec<u8>>,
    weight: Weight,
}

/// The constants that one field is compared with.
type Constants<'a> = Vec<(ComparedPart, &'a Value)>;
/// A field of a type, or the whole of it.
type Place = (Shape, Option<(usize, usize)>);

pub(super) struct Sampler {
    constants: Rc<FxHashMap<Place, Vec<Compared>>>,
    limit: usize,
    known: FxHashMap<(Shape, usize), Samples>,
}

impl Sampler {
    /// A port gets about `limit` messages at most, unless it takes more to use each value once.
    pub fn new(network: &Network, limit: usize) -> Sampler {
        let mut constants = FxHashMap::<Place, Vec<_>>::default();
        if network.channels.iter().any(|channel| channel.shape.is_some()) {
            for it in network.comparisons() {
                constants.entry((it.owner.clone(), it.field)).or_default().push(it);
            }
        }
        Sampler { constants: Rc::new(constants), limit, known: FxHashMap::default() }
    }

    /// The messages for a port. The error is a sentence.
    pub fn messages(&mut self, shape: &Shape) -> Result<Vec<Message>, String> {
        let all = self.constants.clone();
        let values = self.of(shape, &at(&all, shape, None), self.limit).values;
        if values.is_empty() {
            return Err(format!(
                "every value of `{shape}` is longer than the {MAX_BYTES} bytes that a message is made with; \
                 give one with --message"
            ));
        }
        Ok(values.into_iter().map(Message::from).collect())
    }

    fn of(&mut self, shape: &Shape, constants: &Constants, limit: usize) -> Samples {
        let mut samples = match shape {
            Shape::Boolean => Samples { values: vec![vec![0], vec![1]], weight: Weight::Cases },
            Shape::Integer(integer) => integers(*integer, constants),
            Shape::Msg => msgs(constants),
            Shape::Array(item) => self.arrays(item, constants),
            Shape::Named(_) => self.named(shape, limit),
        };
        let wholes = constants.iter().filter(|it| it.0 == ComparedPart::Whole);
        let wholes = wholes.filter(|it| !matches!(it.1, Value::Int(_)));
        let wholes = wholes.filter_map(|it| it.1.to_wire(shape));
        samples.values.splice(..0, wholes.filter(|it| shape.check(it).is_ok()));
        if !constants.is_empty() {
            samples.weight = Weight::Compared;
        }
        tidy(&mut samples.values);
        samples
    }

    /// Each length is tried with each item throughout, as far as there is room.
    fn arrays(&mut self, item: &Shape, constants: &Constants) -> Samples {
        let of_items = constants.iter().filter(|it| it.0 == ComparedPart::Item);
        let of_items = of_items.map(|it| (ComparedPart::Whole, it.1)).collect();
        let items = self.of(item, &of_items, ITEM_ROWS.min(self.limit));
        let (lengths, mut values) = (lengths(constants), Vec::new());
        for &length in &lengths {
            let most = if length == 1 { usize::MAX } else { (ITEM_ROWS / lengths.len()).max(1) };
            let fitting = items.values.iter().filter(|it| it.len() * length <= MAX_BYTES);
            values.extend(fitting.take(most).map(|it| counted(length, &it.repeat(length))));
        }
        values.push(counted(0, &[]));
        if let (Some(first), Some(last)) = (items.values.first(), items.values.last()) {
            values.push(counted(2, &[&first[..], last].concat()));
        }
        Samples { values, weight: items.weight }
    }

    fn named(&mut self, shape: &Shape, limit: usize) -> Samples {
        let key = (shape.clone(), limit);
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let (cases, kind) =
            shape.named().map_or((&[][..], Kind::Struct), |it| (it.cases(), it.kind()));
        let is_struct = kind == Kind::Struct;
        let weight = if is_struct { Weight::Idle } else { Weight::Cases };
        let mut samples = Samples { values: Vec::new(), weight };
        let with_fields = cases.iter().filter(|case| !case.fields.is_empty()).count();
        let share = (limit / with_fields.max(1)).max(MIN_CASE_ROWS.min(limit));
        for (index, case) in cases.iter().enumerate() {
            let sizes = case.fields.iter().map(|it| it.shape.smallest());
            if sizes.fold(0, usize::saturating_add) > MAX_BYTES {
                continue;
            }
            let mut parts = Vec::new();
            self.add_parts(shape, index, &mut parts);
            if parts.iter().any(|part| part.values.is_empty()) {
                continue;
            }
            let sizes = parts.iter().map(|it| Part { values: it.values.len(), weight: it.weight });
            for row in mix(&sizes.collect::<Vec<_>>(), share) {
                let fields = row.iter().zip(&parts).flat_map(|(&value, it)| &it.values[value]);
                let tag = (!is_struct).then_some(index as u8);
                samples
                    .values
                    .push(tag.into_iter().chain(fields.copied()).take(MAX_BYTES + 1).collect());
            }
            samples.weight = parts.iter().map(|it| it.weight).fold(samples.weight, Weight::min);
        }
        tidy(&mut samples.values);
        self.known.insert(key, samples.clone());
        samples
    }

    /// The fields of a case, with those of each struct among them in its place.
    fn add_parts(&mut self, owner: &Shape, case: usize, parts: &mut Vec<Samples>) {
        let all = self.constants.clone();
        let fields = owner.named().into_iter().flat_map(|named| &named.cases()[case].fields);
        for (index, field) in fields.enumerate() {
            let constants = at(&all, owner, Some((case, index)));
            let is_struct = field.shape.named().is_some_and(|it| it.kind() == Kind::Struct);
            if is_struct && constants.is_empty() {
                self.add_parts(&field.shape, 0, parts);
            } else {
                parts.push(self.of(&field.shape, &constants, ITEM_ROWS.min(self.limit)));
            }
        }
    }
}

fn at<'a>(
    all: &'a FxHashMap<Place, Vec<Compared>>,
    owner: &Shape,
    field: Option<(usize, usize)>,
) -> Constants<'a> {
    let found = all.get(&(owner.clone(), field)).into_iter().flatten();
    found.map(|it| (it.part, &it.value)).collect()
}

/// Leaves each value once, and of too many an even spread.
fn tidy(values: &mut Vec<Vec<u8>>) {
    let mut seen = FxHashSet::default();
    values.retain(|value| value.len() <= MAX_BYTES && seen.insert(value.clone()));
    let stride = values.len().div_ceil(MAX_VALUES).max(1);
    *values = std::mem::take(values).into_iter().step_by(stride).collect();
}

/// Each number that this part is compared with, and then the next above and below it.
fn around<'a>(constants: &'a Constants, part: ComparedPart) -> impl Iterator<Item = i64> + 'a {
    let numbers = constants.iter().filter_map(move |it| match it.1 {
        Value::Int(number) if it.0 == part => Some(*number),
        _ => None,
    });
    numbers.flat_map(|it| [it, it.saturating_add(1), it.saturating_sub(1)])
}

fn integers(integer: Integer, constants: &Constants) -> Samples {
    let mut numbers: Vec<_> =
        around(constants, ComparedPart::Whole).filter(|&it| integer.holds(it)).collect();
    // Two values, so that one message can be told from another.
    numbers.extend(if numbers.is_empty() { &[0, 1][..] } else { &[0] });
    let bytes = |number: i64| number.to_be_bytes()[8 - integer.bytes()..].to_vec();
    Samples { values: numbers.into_iter().map(bytes).collect(), weight: Weight::Idle }
}

/// The lengths to try, but for 0.
fn lengths(constants: &Constants) -> Vec<usize> {
    let compared = around(constants, ComparedPart::Length).filter_map(|it| it.try_into().ok());
    let mut lengths: Vec<usize> = compared.chain([1]).collect();
    let mut seen = FxHashSet::default();
    lengths.retain(|&length| (1..=MAX_BYTES).contains(&length) && seen.insert(length));
    lengths
}

/// Nothing says where in a `msg` a byte is looked for, so it is tried throughout.
fn msgs(constants: &Constants) -> Samples {
    let bytes = around(constants, ComparedPart::Item).filter(|&it| Integer::Byte.holds(it));
    let bytes: Vec<_> = bytes.map(|it| it as u8).chain([FILLER]).collect();
    let filled = |length| bytes.iter().map(move |&byte| counted(length, &vec![byte; length]));
    let values = lengths(constants).into_iter().flat_map(filled).chain([counted(0, &[])]);
    Samples { values: values.collect(), weight: Weight::Idle }
}

fn counted(count: usize, items: &[u8]) -> Vec<u8> {
    [&(count as u32).to_be_bytes(), items].concat()
}
