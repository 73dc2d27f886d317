//! Small sets, as sorted lists.

use smallvec::SmallVec;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Set<T>(SmallVec<[T; 4]>);

impl<T> Default for Set<T> {
    fn default() -> Set<T> {
        Set(SmallVec::new())
    }
}

impl<T: Ord> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Set<T> {
        let mut items = SmallVec::from_iter(items);
        items.sort_unstable();
        items.dedup();
        Set(items)
    }
}

impl<T: Copy + Ord> Set<T> {
    pub fn iter(&self) -> impl Iterator<Item = T> + '_ {
        self.0.iter().copied()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn contains(&self, item: T) -> bool {
        self.0.binary_search(&item).is_ok()
    }

    pub fn is_within(&self, other: &Set<T>) -> bool {
        self.iter().all(|item| other.contains(item))
    }

    pub fn union(&self, other: &Set<T>) -> Set<T> {
        self.iter().chain(other.iter()).collect()
    }

    pub fn without(&self, other: &Set<T>) -> Set<T> {
        Set(self.iter().filter(|&item| !other.contains(item)).collect())
    }
}
