//! The types of a dialler's ports, as its `hello` gives them.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};

use crate::shape::Shape;

/// How much of a type is written out, and of all the types of one `hello` together.
const MAX_TEXT_BYTES: usize = 2000;
const MAX_TEXTS_BYTES: usize = 32 << 10;

/// A type as peers compare it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PortType {
    /// The first half of the SHA-256 of its canonical text. Types are the same if these are.
    pub digest: [u8; 16],
    /// The start of that text, for a person.
    pub text: String,
}

impl PortType {
    /// The type of a port of this shape.
    pub fn of(shape: &Shape) -> PortType {
        let text = shape.canonical();
        let hash = Sha256::digest(&text);
        PortType { digest: std::array::from_fn(|at| hash[at]), text: cut(&text, MAX_TEXT_BYTES) }
    }
}

fn cut(text: &str, max_bytes: usize) -> String {
    if text.len() <= max_bytes {
        return text.to_owned();
    }
    let start = (0..=max_bytes.saturating_sub(3)).rev().find_map(|end| text.get(..end));
    start.unwrap_or_default().to_owned() + "..."
}

/// For each of a link's channels, the type that the dialler gives it, if any.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PortTypes {
    /// Each type once.
    pub table: Vec<PortType>,
    /// By channel: a place in the table, counted from 1. 0, or the end of the list, is a plain port.
    pub places: Vec<u32>,
}

impl PortTypes {
    /// That of the channel in this place.
    pub fn of(&self, place: usize) -> Option<&PortType> {
        self.table.get(self.places.get(place)?.checked_sub(1)? as usize)
    }
}

impl<'a> FromIterator<Option<&'a Arc<PortType>>> for PortTypes {
    fn from_iter<T: IntoIterator<Item = Option<&'a Arc<PortType>>>>(ports: T) -> PortTypes {
        let (mut table, mut known) = (Vec::new(), FxHashMap::default());
        let mut place = |it: &Arc<PortType>| {
            *known.entry(it.digest).or_insert_with(|| {
                table.push(PortType::clone(it));
                table.len() as u32
            })
        };
        let mut places: Vec<_> = ports.into_iter().map(|it| it.map_or(0, &mut place)).collect();
        places.truncate(places.iter().rposition(|&it| it > 0).map_or(0, |last| last + 1));
        let share = MAX_TEXTS_BYTES / table.len().max(1);
        table.iter_mut().for_each(|it| it.text = cut(&it.text, share));
        PortTypes { table, places }
    }
}
