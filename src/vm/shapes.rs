//! The types of a program's structs, enums, unions and typed ports, by number.

use std::ops::Index;

use rustc_hash::FxHashMap;

use crate::index::index;
use crate::shape::{Field, Shape};

index! {
    /// A type's place in its program. Equal types have the same.
    pub ShapeId
}

#[derive(Debug, Default)]
pub(crate) struct Shapes {
    all: Vec<Shape>,
    ids: FxHashMap<Shape, ShapeId>,
}

impl Shapes {
    pub fn intern(&mut self, shape: Shape) -> ShapeId {
        *self.ids.entry(shape).or_insert_with_key(|shape| {
            self.all.push(shape.clone());
            ShapeId(self.all.len() as u32 - 1)
        })
    }

    pub fn find(&self, shape: &Shape) -> Option<ShapeId> {
        self.ids.get(shape).copied()
    }

    /// Those of one case of a named type.
    pub fn fields(&self, id: ShapeId, case: u8) -> &[Field] {
        self[id].named().map_or(&[], |named| &named.cases()[usize::from(case)].fields)
    }
}

impl Index<ShapeId> for Shapes {
    type Output = Shape;

    fn index(&self, id: ShapeId) -> &Shape {
        &self.all[id]
    }
}
