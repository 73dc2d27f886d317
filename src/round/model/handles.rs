//! A set of port handles in which the next member is found without looking at each handle.

/// One bit a handle, and above those one bit for each word that is not zero.
#[derive(Debug, Default)]
pub(crate) struct HandleSet {
    words: Vec<u64>,
    occupied: Vec<u64>,
}

/// The first bit at `from` or after it.
fn next_bit(words: &[u64], from: usize) -> Option<usize> {
    let first = words.get(from / 64)? & u64::MAX << (from % 64);
    let rest = words.iter().copied().enumerate().skip(from / 64 + 1);
    let (index, word) = std::iter::once((from / 64, first)).chain(rest).find(|it| it.1 != 0)?;
    Some(index * 64 + word.trailing_zeros() as usize)
}

impl HandleSet {
    /// An empty set of handles below `count`.
    pub fn new(count: usize) -> HandleSet {
        let words = count.div_ceil(64);
        HandleSet { words: vec![0; words], occupied: vec![0; words.div_ceil(64)] }
    }

    pub fn contains(&self, handle: usize) -> bool {
        self.words[handle / 64] >> (handle % 64) & 1 == 1
    }

    pub fn insert(&mut self, handle: usize) {
        self.words[handle / 64] |= 1 << (handle % 64);
        self.occupied[handle / 64 / 64] |= 1 << (handle / 64 % 64);
    }

    pub fn remove(&mut self, handle: usize) {
        self.words[handle / 64] &= !(1 << (handle % 64));
        if self.words[handle / 64] == 0 {
            self.occupied[handle / 64 / 64] &= !(1 << (handle / 64 % 64));
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        while let Some(word) = next_bit(&self.occupied, 0) {
            self.words[word] = 0;
            self.occupied[word / 64] &= !(1 << (word % 64));
        }
    }

    /// The least member that is not below `from`.
    pub fn next(&self, from: usize) -> Option<usize> {
        let within =
            |word: usize, bit| Some(word * 64 + next_bit(self.words.get(word..=word)?, bit)?);
        within(from / 64, from % 64).or_else(|| within(next_bit(&self.occupied, from / 64 + 1)?, 0))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_behaves_as_an_ordered_set() {
        for seed in 0..50 {
            let (mut rng, count) = (fastrand::Rng::with_seed(seed), 9000);
            let (mut set, mut plain) = (HandleSet::new(count), BTreeSet::new());
            for _ in 0..200 {
                let handle = rng.usize(..count);
                match rng.u8(..50) {
                    0 => {
                        set.clear();
                        plain.clear();
                    }
                    1..25 => {
                        set.insert(handle);
                        plain.insert(handle);
                    }
                    _ => plain.pop_last().into_iter().for_each(|last| set.remove(last)),
                }
                let from = rng.usize(..=count);
                assert_eq!(set.next(from), plain.range(from..).next().copied(), "seed {seed}");
                assert_eq!(set.contains(handle), plain.contains(&handle), "seed {seed}");
            }
        }
    }
}
