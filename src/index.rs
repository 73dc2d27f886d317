//! Newtypes for indices, so that one kind of number cannot be taken for another.

/// Declares a `u32` newtype that indexes vectors and slices. `index!(for Name)` lets a newtype
/// that is declared elsewhere do so.
macro_rules! index {
    ($(#[$doc:meta])* $visibility:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(pub u32);
        $crate::index::index!(for $name);
    };
    (for $name:ty) => {
        $crate::index::index!(for $name, in Vec<T>);
        $crate::index::index!(for $name, in [T]);
    };
    (for $name:ty, in $items:ty) => {
        impl<T> std::ops::Index<$name> for $items {
            type Output = T;
            #[inline(always)]
            fn index(&self, index: $name) -> &T {
                &self[index.0 as usize]
            }
        }
        impl<T> std::ops::IndexMut<$name> for $items {
            #[inline(always)]
            fn index_mut(&mut self, index: $name) -> &mut T {
                &mut self[index.0 as usize]
            }
        }
    };
}

pub(crate) use index;
