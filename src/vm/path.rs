//! Finds a part of a struct or a union in its bytes.

use std::ops::Range;
use std::sync::Arc;

use super::code::{Instruction, Register};
use super::machine::Trap;
use super::memory::Budget;
use super::sequence::within;
use super::{Machine, Message};
use crate::index::index;
use crate::shape::{COUNT_BYTES, Named, Shape};

/// An item with fewer before it is found from the start of its array.
const FIRST_BOOKMARKED_ITEM: usize = 8;
/// Enough for a loop over one array inside loops over others.
const MAX_BOOKMARKS: usize = 4;

index! {
    /// A path's place in its program.
    pub PathId
}

/// The way from the start of a value to one of its parts.
#[derive(Debug)]
pub(crate) struct Path {
    /// The bytes to pass before the first step.
    pub start: usize,
    pub steps: Box<[Step]>,
    /// The registers that the steps take their indices from, in order.
    pub indices: Range<u32>,
    /// The type of the part.
    pub shape: Shape,
    /// Whether the part is a slice, whose ends are in the last two of `indices`.
    pub is_slice: bool,
    /// If the part is a message that is only compared with this, a load gives whether they are equal.
    pub compared_with: Option<Message>,
}

impl Path {
    /// The cheapest instruction that loads the part. `id` is this path's.
    pub fn load(&self, id: PathId, to: Register, of: Register) -> Instruction {
        match (&self.shape, &self.steps[..], u32::try_from(self.start)) {
            (&Shape::Integer(integer), [], Ok(offset)) => {
                Instruction::Field { integer, to, of, offset }
            }
            _ => Instruction::Load { to, of, path: id },
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Step {
    /// Over this many bytes.
    Pass(usize),
    /// Over fields, of which the first varies in size.
    Fields { owner: Arc<Named>, case: usize, fields: Range<usize> },
    /// From an array's count to one of its items, which vary in size.
    Item(Shape),
    /// From a count to the first of `extent` items, which have `stride` bytes each.
    Row { stride: usize, extent: usize },
}

/// Where an item was last found in an array whose items vary in size, so that a loop over the array
/// does not pass them all again at every turn.
#[derive(Clone, Debug)]
pub(super) struct Bookmark {
    /// Holding it keeps it from being changed in place.
    pub message: Message,
    array: usize,
    index: usize,
    at: usize,
}

/// What comes of bytes that were never checked, as those of a stand-in for a message.
pub(super) const MALFORMED: Trap = Trap::IndexOutOfRange;

/// The count that stands at `at`.
#[inline]
pub(super) fn count_at(bytes: &[u8], at: usize) -> Result<usize, Trap> {
    let count = bytes.get(at..).and_then(<[u8]>::first_chunk).ok_or(MALFORMED)?;
    Ok(u32::from_be_bytes(*count) as usize)
}

/// The end of the value that starts at `at`.
#[inline]
pub(super) fn end_of(
    shape: &Shape,
    bytes: &[u8],
    at: usize,
    budget: &mut Budget,
) -> Result<usize, Trap> {
    let length = bytes.get(at..).and_then(|rest| shape.skip_counting(rest, &mut budget.owed_steps));
    Ok(at + length.ok_or(MALFORMED)?)
}

/// The end of `count` items, of which the first starts at `at`.
pub(super) fn end_of_items(
    item: &Shape,
    count: usize,
    bytes: &[u8],
    at: usize,
    budget: &mut Budget,
) -> Result<usize, Trap> {
    match item.fixed() {
        Some(size) => Ok(at.saturating_add(count.saturating_mul(size))),
        None => {
            budget.owed_steps += count as u64;
            (0..count).try_fold(at, |at, _| end_of(item, bytes, at, budget))
        }
    }
}

impl Machine {
    /// Where the part that `path` leads to starts, in the value in `of`.
    #[inline(always)]
    pub(super) fn locate(
        &mut self,
        of: Register,
        path: &Path,
        budget: &mut Budget,
    ) -> Result<usize, Trap> {
        match path.steps[..] {
            [] => Ok(path.start),
            [Step::Row { stride, extent }] => {
                let index = self.index_within(of, path.start, path.indices.start, extent)?;
                Ok(path.start + COUNT_BYTES + index * stride)
            }
            _ => self.follow(of, path, budget),
        }
    }

    /// The index in `register`, if the array at `at` has `extent` items from there on.
    #[inline(always)]
    fn index_within(
        &self,
        of: Register,
        at: usize,
        register: u32,
        extent: usize,
    ) -> Result<usize, Trap> {
        let index = self.int(Register(register))?;
        Ok(within(index, extent as i64, count_at(self.message(of)?, at)?)?.start)
    }

    #[inline(never)]
    fn follow(&mut self, of: Register, path: &Path, budget: &mut Budget) -> Result<usize, Trap> {
        let (mut at, mut next_index) = (path.start, path.indices.start);
        for step in &path.steps {
            let bytes = self.message(of)?;
            let mut index = |extent| {
                next_index += 1;
                self.index_within(of, at, next_index - 1, extent)
            };
            at = match step {
                Step::Pass(length) => at.saturating_add(*length),
                Step::Fields { owner, case, fields } => owner.cases()[*case].fields[fields.clone()]
                    .iter()
                    .try_fold(at, |at, field| end_of(&field.shape, bytes, at, budget))?,
                Step::Row { stride, extent } => index(*extent)? * stride + at + COUNT_BYTES,
                Step::Item(item) => match index(1)? {
                    index if index < FIRST_BOOKMARKED_ITEM => {
                        end_of_items(item, index, bytes, at + COUNT_BYTES, budget)?
                    }
                    index => self.find_item(bytes.clone(), item, at, index, budget)?,
                },
            };
        }
        Ok(at)
    }

    /// Finds an item of the array at `array`, from a bookmark if there is one before it.
    fn find_item(
        &mut self,
        message: Message,
        item: &Shape,
        array: usize,
        index: usize,
        budget: &mut Budget,
    ) -> Result<usize, Trap> {
        let bookmarks = &mut self.typed.get_or_insert_default().bookmarks;
        let fits =
            |it: &Bookmark| it.message.ptr_eq(&message) && it.array == array && it.index <= index;
        let nearest = (0..bookmarks.len()).filter(|&it| fits(&bookmarks[it]));
        let (passed, from) = match nearest.max_by_key(|&it| bookmarks[it].index) {
            Some(place) => {
                let bookmark = bookmarks.remove(place);
                (bookmark.index, bookmark.at)
            }
            None => (0, array + COUNT_BYTES),
        };
        let at = end_of_items(item, index - passed, &message, from, budget)?;
        if bookmarks.len() == MAX_BOOKMARKS {
            bookmarks.remove(0);
        }
        bookmarks.push(Bookmark { message, array, index, at });
        Ok(at)
    }

    /// Has `change` alter the value in `target` from the byte at `start` on. The bookmarks let go of
    /// the value meanwhile, or it would be copied, and those that still hold are put back.
    #[inline]
    pub(super) fn keeping_bookmarks(
        &mut self,
        target: Register,
        start: usize,
        change: impl FnOnce(&mut Machine) -> Result<(), Trap>,
    ) -> Result<(), Trap> {
        if self.typed.as_ref().is_none_or(|typed| typed.bookmarks.is_empty()) {
            return change(self);
        }
        let old = self.message(target)?.clone();
        let bookmarks = &mut self.typed.get_or_insert_default().bookmarks;
        let mut kept = [None; MAX_BOOKMARKS];
        for (place, it) in
            kept.iter_mut().zip(bookmarks.extract_if(.., |it| it.message.ptr_eq(&old)))
        {
            *place = (it.at <= start).then_some((it.array, it.index, it.at));
        }
        drop(old);
        change(self)?;
        for (array, index, at) in kept.into_iter().flatten() {
            let message = self.message(target)?.clone();
            self.typed.get_or_insert_default().bookmarks.push(Bookmark {
                message,
                array,
                index,
                at,
            });
        }
        Ok(())
    }
}
