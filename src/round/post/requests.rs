//! The requests that a peer's parent has made in one attempt, and the vetoes that came of them.
//!
//! Each report replaces the last, so each search answers the standing requests again: the latest
//! few, and any that the parent has had to repeat. Vetoes are kept instead, while they stay true.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::round::{Claim, Note, VarEnd, Veto};

/// So many of a table's latest requests stand.
const MAX_RECENT: usize = 3;
/// The claims that the requests of one attempt may hold, and likewise its vetoes.
const MAX_CLAIMS: usize = 1 << 20;
/// A table's requests are answered with more and more rows, up to two to this power.
const MAX_UNREPEATED_EFFORT: u32 = 8;

#[derive(Debug)]
pub(crate) struct Standing {
    pub claims: Vec<(VarEnd, Claim)>,
    /// It is answered with up to two to the power of this many rows.
    pub effort: u32,
    /// The first answer was of no use, so it stands for good, and in the end gets every row.
    pub is_repeated: bool,
    /// How many requests had come when it last did.
    serial: u32,
}

/// A count of requests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tally {
    pub all: u32,
    pub repeated: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Requests {
    all: Vec<Standing>,
    /// By their claims, sorted.
    known: FxHashMap<Vec<(VarEnd, Claim)>, usize>,
    /// The places of those that speak of each end, and how often such a one has come.
    by_end: FxHashMap<VarEnd, (Vec<usize>, Tally)>,
    received: u32,
    claim_count: usize,
    lessons: Lessons,
}

/// A veto, with the reason for it if a failure is being explained.
type Lesson = (Veto, Option<Box<Note>>);

/// The vetoes that hold whichever rows are listed.
#[derive(Debug, Default)]
struct Lessons {
    /// Under one end of the table that each came from.
    by_end: FxHashMap<VarEnd, Vec<Lesson>>,
    known: FxHashSet<(VarEnd, Veto)>,
    /// The outputs that have been searched for new messages unasked.
    volunteered: FxHashSet<VarEnd>,
    claim_count: usize,
}

impl Requests {
    #[inline]
    pub fn clear(&mut self) {
        if self.received > 0 || self.lessons.claim_count > 0 {
            *self = Requests::default();
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Whether it takes no more, so that the parent must be given every row.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.claim_count > MAX_CLAIMS
    }

    pub fn add(&mut self, claims: Vec<(VarEnd, Claim)>) {
        if self.is_full() {
            return;
        }
        let mut key = claims.clone();
        key.sort_unstable();
        let place = *self.known.entry(key).or_insert(self.all.len());
        let mut earlier = 0;
        for (end, _) in claims.iter().filter(|(_, claim)| !claim.is_about_message()) {
            let (places, tally) = self.by_end.entry(*end).or_default();
            if place == self.all.len() {
                places.push(place)
            } else {
                tally.repeated += 1
            }
            earlier = earlier.max(tally.all);
            tally.all += 1;
        }
        self.received += 1;
        self.claim_count += 1 + claims.len();
        let (effort, serial) = (MAX_UNREPEATED_EFFORT.min(earlier / 2), self.received);
        match self.all.get_mut(place) {
            Some(old) => {
                let effort = effort.max(old.effort + 2);
                *old = Standing { claims, effort, is_repeated: true, serial };
            }
            None => self.all.push(Standing { claims, effort, is_repeated: false, serial }),
        }
    }

    pub fn get(&self, place: usize) -> &Standing {
        &self.all[place]
    }

    /// How many requests there have been about a table with this scope.
    #[inline]
    pub fn tally(&self, scope: impl Iterator<Item = VarEnd>) -> Tally {
        let scope = scope.take_while(|_| !self.is_empty());
        scope.filter_map(|end| self.by_end.get(&end)).map(|it| it.1).max().unwrap_or_default()
    }

    /// The places of the requests about it that stand, the latest first.
    pub fn standing(&self, scope: impl Iterator<Item = VarEnd>) -> Vec<usize> {
        let lists = scope.filter_map(|end| self.by_end.get(&end)).flat_map(|it| &it.0);
        let mut places = Vec::from_iter(lists.copied().collect::<FxHashSet<_>>());
        places.sort_unstable_by_key(|&place| std::cmp::Reverse(self.all[place].serial));
        let stands =
            |&(age, place): &(usize, usize)| age < MAX_RECENT || self.all[place].is_repeated;
        places.into_iter().enumerate().filter(stands).map(|(_, place)| place).collect()
    }

    /// Keeps a veto of the table that has `end`, and tells whether it is new.
    pub fn learn(&mut self, end: VarEnd, mut veto: Veto, note: Option<Box<Note>>) -> bool {
        if self.lessons.claim_count > MAX_CLAIMS {
            self.forget_vetoes();
        }
        veto.claims.sort_unstable();
        veto.claims.dedup();
        let end = veto.claims.first().map_or(end, |first| first.0);
        let is_new = self.lessons.known.insert((end, veto.clone()));
        if is_new {
            self.lessons.claim_count += 1 + veto.claims.len();
            self.lessons.by_end.entry(end).or_default().push((veto, note));
        }
        is_new
    }

    /// Notes that an output is searched for new messages unasked, and tells whether it was not before.
    pub fn volunteer(&mut self, end: VarEnd) -> bool {
        self.lessons.volunteered.insert(end)
    }

    /// The vetoes that speak only of a table with this scope, which is in order.
    pub fn vetoes<'a>(&'a self, scope: &'a [VarEnd]) -> impl Iterator<Item = &'a Lesson> {
        let kept = scope.iter().filter_map(|end| self.lessons.by_end.get(end)).flatten();
        kept.filter(|(veto, _)| veto.claims.iter().all(|it| scope.binary_search(&it.0).is_ok()))
    }

    /// Something has changed that they rest on.
    #[inline]
    pub fn forget_vetoes(&mut self) {
        if self.lessons.claim_count > 0 {
            self.lessons = Lessons::default();
        }
    }
}
