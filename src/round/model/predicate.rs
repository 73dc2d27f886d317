//! Predicates: the sets of shared variables whose messages a speculative message depends on.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::index::index;
use crate::round::Var;

/// A set of variables, as bits from its least variable's word to its greatest's. So one variable
/// takes one word, whatever its number, and equal sets are equal values.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Predicate {
    /// How many words of zeros come before `words`.
    first: u32,
    /// Neither the first nor the last is zero.
    words: SmallVec<[u64; 2]>,
}

impl Predicate {
    /// The set with these bits, least significant first.
    pub fn from_words(words: impl IntoIterator<Item = u64>) -> Predicate {
        Predicate::from_words_at(0, words)
    }

    fn from_words_at(mut first: u32, words: impl IntoIterator<Item = u64>) -> Predicate {
        let is_leading_zero = |word: &u64| {
            first += u32::from(*word == 0);
            *word == 0
        };
        let mut words: SmallVec<[u64; 2]> = words.into_iter().skip_while(is_leading_zero).collect();
        while words.last() == Some(&0) {
            words.pop();
        }
        Predicate { first: if words.is_empty() { 0 } else { first }, words }
    }

    /// The set of one variable.
    pub fn only(var: Var) -> Predicate {
        let mut predicate = Predicate::default();
        predicate.insert(var);
        predicate
    }

    /// Whether it has no variable.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// How many words it takes to write its bits from variable 0 on.
    #[inline]
    pub fn word_count(&self) -> usize {
        self.first as usize + self.words.len()
    }

    /// Those words, least significant first.
    #[inline]
    pub fn words(&self) -> impl Iterator<Item = u64> + '_ {
        std::iter::repeat_n(0, self.first as usize).chain(self.words.iter().copied())
    }

    /// The memory that its bits hold.
    #[inline]
    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }

    /// Empties it.
    #[inline]
    pub fn clear(&mut self) {
        self.first = 0;
        self.words.clear();
    }

    fn word(&self, index: usize) -> u64 {
        let place = index.checked_sub(self.first as usize);
        place.and_then(|place| self.words.get(place).copied()).unwrap_or(0)
    }

    /// Whether `var` is in it.
    pub fn contains(&self, var: Var) -> bool {
        self.word(var.0 as usize / 64) >> (var.0 % 64) & 1 == 1
    }

    /// Adds `var`.
    pub fn insert(&mut self, var: Var) {
        self.add_words(var.0 / 64, &[1 << (var.0 % 64)]);
    }

    /// Adds all of `other`.
    #[inline]
    pub fn extend(&mut self, other: &Predicate) {
        if !other.is_empty() {
            self.add_words(other.first, &other.words);
        }
    }

    fn add_words(&mut self, first: u32, more: &[u64]) {
        if self.is_empty() {
            self.first = first;
        } else if first < self.first {
            self.words.insert_many(0, std::iter::repeat_n(0, (self.first - first) as usize));
            self.first = first;
        }
        let start = (first - self.first) as usize;
        if self.words.len() < start + more.len() {
            self.words.resize(start + more.len(), 0);
        }
        self.words[start..].iter_mut().zip(more).for_each(|(word, more)| *word |= more);
    }

    /// What it shares with `other`.
    #[inline]
    pub fn common(&self, other: &Predicate) -> Predicate {
        if self.is_empty() {
            return Predicate::default();
        }
        let words = self.words.iter().zip(self.first as usize..);
        Predicate::from_words_at(self.first, words.map(|(word, index)| word & other.word(index)))
    }

    /// Its least variable that is not below `from`.
    pub fn first_from(&self, from: Var) -> Option<Var> {
        self.first_beside(from, &Predicate::default())
    }

    /// The same among those that are not in `known`.
    #[inline]
    pub(crate) fn first_beside(&self, from: Var, known: &Predicate) -> Option<Var> {
        let start = from.0 / 64;
        (start.max(self.first)..self.word_count() as u32).find_map(|index| {
            let mask = if index == start { u64::MAX << (from.0 % 64) } else { u64::MAX };
            let word = self.word(index as usize) & !known.word(index as usize) & mask;
            (word != 0).then(|| Var(index * 64 + word.trailing_zeros()))
        })
    }

    /// The variables, in order.
    pub fn iter(&self) -> impl Iterator<Item = Var> + '_ {
        std::iter::successors(self.first_from(Var(0)), |last| self.first_from(Var(last.0 + 1)))
    }
}

impl FromIterator<Var> for Predicate {
    fn from_iter<I: IntoIterator<Item = Var>>(vars: I) -> Predicate {
        let mut predicate = Predicate::default();
        vars.into_iter().for_each(|var| predicate.insert(var));
        predicate
    }
}

index! {
    /// A predicate in [`Predicates`]. The default is the empty one.
    pub(crate) PredicateId
}

/// The predicates of one attempt, each stored once, so that branches copy and compare numbers.
#[derive(Debug)]
pub(crate) struct Predicates {
    sets: Vec<Predicate>,
    ids: FxHashMap<Predicate, PredicateId>,
    words: usize,
    /// How many sets are kept for good.
    pinned: usize,
}

impl PredicateId {
    pub const EMPTY: PredicateId = PredicateId(0);
}

impl Predicates {
    /// What a hard search may hold before it is stopped.
    const MAX_WORDS: usize = 1 << 22;
    /// What a set costs beyond its own words.
    const OVERHEAD_WORDS: usize = 4;

    pub fn new() -> Predicates {
        Predicates {
            sets: vec![Predicate::default()],
            ids: FxHashMap::default(),
            words: 0,
            pinned: 1,
        }
    }

    /// Keeps the sets that it has so far for good.
    pub fn pinned(self) -> Predicates {
        Predicates { pinned: self.sets.len(), words: 0, ..self }
    }

    /// Steady rounds meet the same few predicates again, so they are kept while they are few.
    pub fn trim(&mut self) {
        if self.words > Self::MAX_WORDS / 64 {
            self.sets.truncate(self.pinned);
            self.ids.retain(|_, id| (id.0 as usize) < self.pinned);
            self.words = 0;
        }
    }

    pub fn is_full(&self) -> bool {
        self.words > Self::MAX_WORDS
    }

    #[inline]
    pub fn get(&self, id: PredicateId) -> &Predicate {
        &self.sets[id]
    }

    #[inline]
    pub fn intern(&mut self, predicate: Predicate) -> PredicateId {
        if predicate.is_empty() {
            return PredicateId::EMPTY;
        }
        debug_assert_ne!(predicate.words.last(), Some(&0), "equal sets must be equal values");
        *self.ids.entry(predicate).or_insert_with_key(|predicate| {
            self.words += predicate.words.len() + Self::OVERHEAD_WORDS;
            self.sets.push(predicate.clone());
            PredicateId(self.sets.len() as u32 - 1)
        })
    }

    #[inline]
    pub fn union(&mut self, a: PredicateId, b: PredicateId) -> PredicateId {
        if a == b || b == PredicateId::EMPTY {
            return a;
        }
        if a == PredicateId::EMPTY {
            return b;
        }
        let mut both = self.sets[a].clone();
        both.extend(&self.sets[b]);
        self.intern(both)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn predicates_behave_as_sets() {
        for seed in 0..500 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut set = || (0..rng.u8(..5)).map(|_| Var(rng.u32(..20) * 31)).collect::<Vec<_>>();
            let (a, b) = (set(), set());
            let of = |vars: &[Var]| vars.iter().copied().collect::<Predicate>();
            let mut union = of(&a);
            union.extend(&of(&b));
            let all: BTreeSet<_> = a.iter().chain(&b).copied().collect();
            assert!(union.iter().eq(all), "seed {seed}");
            let common: Predicate = a.iter().copied().filter(|var| b.contains(var)).collect();
            assert_eq!(of(&a).common(&of(&b)), common, "seed {seed}");
            assert_eq!(Predicate::from_words(union.words().chain([0])), union, "seed {seed}");
            assert!((0..700).all(|var| of(&a).contains(Var(var)) == a.contains(&Var(var))));
        }
    }
}
