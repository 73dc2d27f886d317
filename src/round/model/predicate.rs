//! Predicates: the sets of shared variables whose messages a speculative message depends on.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::index::index;
use crate::round::Var;

/// A dense bit set of variables. Its last word is never zero, so equal sets are equal values.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Predicate(SmallVec<[u64; 2]>);

impl Predicate {
    /// The set with these bits, least significant first.
    pub fn from_words(words: impl IntoIterator<Item = u64>) -> Predicate {
        let mut words: SmallVec<[u64; 2]> = words.into_iter().collect();
        while words.last() == Some(&0) {
            words.pop();
        }
        Predicate(words)
    }

    /// The set of one variable.
    pub fn only(var: Var) -> Predicate {
        let mut predicate = Predicate::default();
        predicate.insert(var);
        predicate
    }

    /// The bits, least significant first.
    pub fn words(&self) -> &[u64] {
        &self.0
    }

    /// Empties it.
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Whether `var` is in it.
    pub fn contains(&self, var: Var) -> bool {
        self.0.get(var.0 as usize / 64).is_some_and(|word| word >> (var.0 % 64) & 1 == 1)
    }

    /// Adds `var`.
    pub fn insert(&mut self, var: Var) {
        let word = var.0 as usize / 64;
        if self.0.len() <= word {
            self.0.resize(word + 1, 0);
        }
        self.0[word] |= 1 << (var.0 % 64);
    }

    /// Adds all of `other`.
    #[inline]
    pub fn extend(&mut self, other: &Predicate) {
        if self.0.len() < other.0.len() {
            self.0.resize(other.0.len(), 0);
        }
        self.0.iter_mut().zip(&other.0).for_each(|(word, more)| *word |= more);
    }

    /// What it shares with `other`.
    #[inline]
    pub fn common(&self, other: &Predicate) -> Predicate {
        if self.0.is_empty() {
            return Predicate::default();
        }
        Predicate::from_words(self.0.iter().zip(&other.0).map(|(a, b)| a & b))
    }

    /// Its least variable that is not below `from`.
    pub fn first_from(&self, from: Var) -> Option<Var> {
        let first = from.0 as usize / 64;
        self.0.iter().enumerate().skip(first).find_map(|(index, &word)| {
            let word = if index == first { word & u64::MAX << (from.0 % 64) } else { word };
            (word != 0).then(|| Var(index as u32 * 64 + word.trailing_zeros()))
        })
    }

    /// The variables, in order.
    pub fn iter(&self) -> impl Iterator<Item = Var> + '_ {
        std::iter::successors(self.first_from(Var(0)), |last| self.first_from(Var(last.0 + 1)))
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
        if predicate.0.is_empty() {
            return PredicateId::EMPTY;
        }
        debug_assert_ne!(predicate.0.last(), Some(&0), "equal sets must be equal values");
        *self.ids.entry(predicate).or_insert_with_key(|predicate| {
            self.words += predicate.0.len() + Self::OVERHEAD_WORDS;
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
