//! The Büchi automaton of the runs that make a formula false.
//!
//! Its state is a set of *terms* that the rest of the run must satisfy: the *duties*. A move puts
//! some "until" terms off, which are its *promises*, and a run is accepted unless it makes one
//! promise in every move from some point on. Moves are worked out only for the letters that the
//! model shows, so the number of atoms costs nothing. That is why this is no crate's: the one that
//! translates formulas builds the whole automaton first.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::formula::{AtomId, Formula};
use super::graph::LetterId;
use super::set::Set;
use crate::index::index;
use crate::verify::Cutoff;
use crate::verify::table::Numbered;

/// The moves from one state on one letter.
const MAX_MOVES: usize = 1024;
/// About what a state or a move costs to keep.
const ENTRY_BYTES: usize = 96;

index!(pub(super) TermId);
index!(pub(super) DutiesId);
index!(pub(super) PromisesId);

/// A formula in which only atoms are negated.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Term {
    Is(AtomId, bool),
    All(Set<TermId>),
    Any(Set<TermId>),
    Next(TermId),
    Until(TermId, TermId),
    /// The second holds up to and at the first point where the first does, or else for ever.
    Release(TermId, TermId),
}

/// One way to satisfy some terms, given the present letter.
#[derive(Clone, Default)]
struct Way {
    duties: Set<TermId>,
    promises: Set<TermId>,
}

impl Way {
    fn is_as_easy_as(&self, other: &Way) -> bool {
        self.duties.is_within(&other.duties) && self.promises.is_within(&other.promises)
    }
}

/// Ways of which none is as easy as another.
#[derive(Default)]
struct Ways(Vec<Way>);

impl Ways {
    fn one(duty: Option<TermId>, promise: Option<TermId>) -> Ways {
        Ways(vec![Way { duties: Set::from_iter(duty), promises: Set::from_iter(promise) }])
    }

    fn or(mut self, others: impl IntoIterator<Item = Way>) -> Result<Ways, Cutoff> {
        for way in others {
            if !self.0.iter().any(|known| known.is_as_easy_as(&way)) {
                self.0.retain(|known| !way.is_as_easy_as(known));
                self.0.push(way);
            }
            if self.0.len() > MAX_MOVES {
                return Err(Cutoff::Formula);
            }
        }
        Ok(self)
    }

    fn and(&self, other: &Ways) -> Result<Ways, Cutoff> {
        let both = |(a, b): (&Way, &Way)| Way {
            duties: a.duties.union(&b.duties),
            promises: a.promises.union(&b.promises),
        };
        Ways::default().or(self
            .0
            .iter()
            .flat_map(|a| other.0.iter().map(move |b| (a, b)))
            .map(both))
    }
}

pub(super) type Moves = Rc<[(DutiesId, PromisesId)]>;

#[derive(Default)]
pub(super) struct Automaton {
    terms: Numbered<Term>,
    duties: Numbered<Set<TermId>>,
    promises: Numbered<Set<TermId>>,
    moves: FxHashMap<(DutiesId, LetterId), Moves>,
    move_count: usize,
}

impl Automaton {
    pub const FIRST: DutiesId = DutiesId(0);
    pub const NO_PROMISES: PromisesId = PromisesId(0);

    pub fn against(formula: &Formula) -> Automaton {
        let mut automaton = Automaton::default();
        let whole = automaton.term(formula, false);
        automaton.duties.number(&Set::from_iter([whole]));
        automaton.promises.number(&Set::default());
        automaton
    }

    /// The term which says that `formula` has this `truth`.
    fn term(&mut self, formula: &Formula, truth: bool) -> TermId {
        let term = match formula {
            Formula::Atom(atom) => Term::Is(*atom, truth),
            Formula::Not(it) => return self.term(it, !truth),
            Formula::All(all) | Formula::Any(all) => {
                let terms = all.iter().map(|it| self.term(it, truth)).collect();
                let needs_all = matches!(formula, Formula::All(_)) == truth;
                if needs_all { Term::All(terms) } else { Term::Any(terms) }
            }
            Formula::Next(it) => Term::Next(self.term(it, truth)),
            Formula::Until(first, second) => {
                let (first, second) = (self.term(first, truth), self.term(second, truth));
                if truth { Term::Until(first, second) } else { Term::Release(first, second) }
            }
        };
        TermId(self.terms.number(&term))
    }

    pub fn memory_bytes(&self) -> usize {
        (self.duties.len() + self.moves.len() + self.move_count) * ENTRY_BYTES
    }

    pub fn promises(&self, id: PromisesId) -> &Set<TermId> {
        self.promises.get(id.0)
    }

    /// Whether the formula is false, whatever follows.
    pub fn is_done(&self, state: DutiesId) -> bool {
        self.duties.get(state.0).len() == 0
    }

    /// The moves on the letter `id`, in which just `atoms` hold.
    pub fn moves(
        &mut self,
        state: DutiesId,
        id: LetterId,
        atoms: &Set<AtomId>,
    ) -> Result<Moves, Cutoff> {
        if let Some(known) = self.moves.get(&(state, id)) {
            return Ok(known.clone());
        }
        let ways = self.ways_of_all(self.duties.get(state.0), atoms)?;
        let numbered = |way: &Way| {
            let duties = way.duties.without(&self.implied(&way.duties));
            (DutiesId(self.duties.number(&duties)), PromisesId(self.promises.number(&way.promises)))
        };
        let moves: Moves = ways.0.iter().map(numbered).collect();
        self.move_count += moves.len();
        self.moves.insert((state, id), moves.clone());
        Ok(moves)
    }

    /// The terms that every way of `duties` satisfies anyway. Leaving them out makes one state of
    /// the 2ⁿ that n assumptions of the form `G(F(p))` would have.
    fn implied(&self, duties: &Set<TermId>) -> Set<TermId> {
        let (mut implied, mut pending) = (Vec::new(), Vec::from_iter(duties.iter()));
        while let Some(term) = pending.pop() {
            let known = implied.len();
            match self.terms.get(term.0) {
                Term::All(all) => implied.extend(all.iter()),
                Term::Release(_, second) => implied.push(*second),
                _ => {}
            }
            pending.extend_from_slice(&implied[known..]);
        }
        Set::from_iter(implied)
    }

    fn ways_of_all(&self, terms: &Set<TermId>, atoms: &Set<AtomId>) -> Result<Ways, Cutoff> {
        terms.iter().try_fold(Ways::one(None, None), |ways, it| ways.and(&self.ways(it, atoms)?))
    }

    fn ways(&self, id: TermId, atoms: &Set<AtomId>) -> Result<Ways, Cutoff> {
        let ways = |term| self.ways(term, atoms);
        match *self.terms.get(id.0) {
            Term::Is(atom, truth) if atoms.contains(atom) == truth => Ok(Ways::one(None, None)),
            Term::Is(..) => Ok(Ways::default()),
            Term::All(ref all) => self.ways_of_all(all, atoms),
            Term::Any(ref all) => {
                all.iter().try_fold(Ways::default(), |any, it| any.or(ways(it)?.0))
            }
            Term::Next(term) => Ok(Ways::one(Some(term), None)),
            Term::Until(first, second) => {
                ways(second)?.or(ways(first)?.and(&Ways::one(Some(id), Some(id)))?.0)
            }
            Term::Release(first, second) => {
                ways(second)?.and(&ways(first)?.or(Ways::one(Some(id), None).0)?)
            }
        }
    }
}
