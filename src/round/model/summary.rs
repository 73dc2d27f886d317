//! What a subtree of peers tells its parent: the rounds it can take part in, as seen from outside.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::index::index;
use crate::round::{Age, Predicate, Remainder};

index! {
    /// A variable that peers share, numbered at connect: a channel between two of them, a plain
    /// socket's port, or the choice of an application's batch.
    pub Var
}

/// One end of a [`Var`]: twice its number, plus one for the end that gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarEnd(pub u32);

impl VarEnd {
    /// The end of `var` that gets, or else the one that puts.
    pub fn new(var: Var, gets: bool) -> VarEnd {
        VarEnd(var.0 * 2 + u32::from(gets))
    }

    /// The variable that this is an end of.
    pub fn var(self) -> Var {
        Var(self.0 / 2)
    }

    /// Whether this is the end that gets.
    pub fn gets(self) -> bool {
        self.0 & 1 == 1
    }
}

index! {
    /// The place of a speculative message among those sent on its channel in one attempt.
    pub PayloadId
}

/// A stretch of a vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    /// The first index.
    pub start: u32,
    /// One past the last.
    pub end: u32,
}

impl Span {
    /// From `start` to the present end of `items`.
    pub fn since<T>(start: usize, items: &[T]) -> Span {
        Span { start: start as u32, end: items.len() as u32 }
    }

    /// The indices.
    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// How many there are.
    pub fn count(self) -> u32 {
        self.end - self.start
    }

    /// Whether `spans` follow one another from 0 to `length`, with no gap or overlap.
    #[cfg(debug_assertions)]
    pub(in crate::round) fn tile(mut spans: impl Iterator<Item = Span>, length: usize) -> bool {
        spans.try_fold(0, |at, span| (span.start == at).then_some(span.end)) == Some(length as u32)
    }
}

/// What a row says of one end. An end in the table's scope that the row omits is silent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// It puts, or has read, exactly this message.
    Carries(PayloadId),
    /// It puts this message once it has read those on the variables of this one of [`Summary::causes`].
    Derives(PayloadId, u32),
    /// It gets any message, and nothing depends on which.
    Takes,
    /// It is blocked until a message comes that it has not seen yet.
    Waits,
    /// It fires, but is blocked before putting or getting.
    Fires,
    /// It is blocked before it is known whether it fires.
    Open,
}

/// How far a row's branch has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Status {
    /// Every component reached the end of its block.
    Complete,
    /// Some component waits for a message from outside the subtree.
    Waiting,
    /// It counts on an application or a plain socket that has not spoken yet.
    NeedsAbsent,
    /// It stands for whatever its table leaves out. Only the peer that loads the table makes one.
    Unlisted,
}

/// One way for a group of components to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Row {
    /// Its stretch of [`Summary::terms`].
    pub terms: Span,
    /// How long the ports that fire in it have waited, including those the parent cannot see.
    pub age: Age,
    /// How far it has come.
    pub status: Status,
    /// It is a sketch: it shows what the group does before reading any input, so each of its
    /// [`Term::Waits`] stands for any message, seen before or not.
    pub is_sketch: bool,
}

impl Row {
    /// Whether it is complete, and no end of its table fires in it.
    #[inline]
    pub fn is_silent(&self) -> bool {
        self.terms.count() == 0 && self.status == Status::Complete
    }
}

/// A reason why branches were dropped. It holds no message contents.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Note {
    /// The higher, the likelier that this is what a person needs to hear.
    pub rank: u8,
    /// The peer from whose point of view it is told, or 0 if it reads the same at any.
    pub origin: u64,
    /// The PDL line of the fault or assertion that it tells of, or 0.
    pub line: u32,
    /// The reason, as a phrase. It is empty at rank 0.
    pub text: String,
    /// A port that no batch uses, and that had a part in it.
    pub absence: Option<String>,
}

impl Note {
    /// The whole reason.
    pub fn phrase(self) -> String {
        match self.absence {
            Some(absence) if self.text.is_empty() => format!("missing partner: {absence}"),
            Some(absence) => format!("{}; {absence}", self.text),
            None => self.text,
        }
    }
}

/// The ways for one independent group to go. A round takes exactly one row of every table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Table {
    /// Its stretch of [`Summary::scope`].
    pub scope: Span,
    /// Its stretch of [`Summary::rows`].
    pub rows: Span,
    /// Why it has no more rows than these. Only while a failure is being explained.
    pub refusal: Option<Box<Note>>,
    /// Who is blocked in its waiting rows. Only while a failure is being explained.
    pub waiting: Option<Box<Note>>,
    /// Present if the group may have more rows than these.
    pub remainder: Option<Box<Remainder>>,
}

/// A subtree's branches, projected onto the variables visible outside it. An end that is in no
/// table's scope is silent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// The independent groups.
    pub tables: Vec<Table>,
    /// The ends that each table speaks for.
    pub scope: Vec<VarEnd>,
    /// The rows of all tables.
    pub rows: Vec<Row>,
    /// The terms of all rows.
    pub terms: Vec<(VarEnd, Term)>,
    /// The predicates that terms refer to.
    pub causes: Vec<Predicate>,
    /// The variables whose messages some branch read and then refused.
    pub refused: Predicate,
    /// The variables whose messages some branch accepted but could not pass on.
    pub stalled: Predicate,
    /// The limit that was passed, if the search had to stop. There are no tables then.
    pub limit: Option<String>,
    /// How many levels of peers there are below the one that made it, up to [`Summary::DEEP`].
    pub depth: u8,
}

/// For lists that are too short to be worth a call to copy memory.
#[inline(always)]
fn copy_short<T: Copy>(to: &mut Vec<T>, from: &[T]) {
    to.clear();
    from.iter().for_each(|&item| to.push(item));
}

impl Summary {
    /// A question to a subtree this deep may pass through any number of peers.
    pub const DEEP: u8 = 2;

    /// Empties it and keeps its capacity.
    pub fn clear(&mut self) {
        let Summary { tables, scope, rows, terms, causes, refused, stalled, limit, depth } = self;
        tables.clear();
        scope.clear();
        rows.clear();
        terms.clear();
        causes.clear();
        refused.clear();
        stalled.clear();
        (*limit, *depth) = (None, 0);
    }

    /// The rows of one of its tables.
    #[inline]
    pub fn rows_of(&self, table: &Table) -> &[Row] {
        &self.rows[table.rows.range()]
    }

    /// The ends that one of its tables speaks for.
    #[inline]
    pub fn scope_of(&self, table: &Table) -> &[VarEnd] {
        &self.scope[table.scope.range()]
    }

    /// How many tables, ends, rows, terms and causes it has.
    #[inline]
    pub fn entries(&self) -> usize {
        self.tables.len()
            + self.scope.len()
            + self.rows.len()
            + self.terms.len()
            + self.causes.len()
    }

    /// Whether it lists all its rows, and says nothing else.
    #[inline]
    pub fn is_plain(&self) -> bool {
        let is_plain =
            |it: &Table| it.refusal.is_none() && it.waiting.is_none() && it.remainder.is_none();
        self.limit.is_none()
            && self.refused.is_empty()
            && self.stalled.is_empty()
            && self.tables.iter().all(is_plain)
    }

    /// Becomes a copy of one that is plain, and keeps its capacity.
    #[inline]
    pub fn copy_plain(&mut self, plain: &Summary) {
        debug_assert!(plain.is_plain(), "nothing is left out of the copy");
        if !self.is_plain() {
            self.clear();
        }
        let Summary { tables, scope, rows, terms, causes, depth, refused: _, stalled: _, limit: _ } =
            self;
        if tables.len() != plain.tables.len() {
            tables.resize_with(plain.tables.len(), Table::default);
        }
        for (table, plain) in tables.iter_mut().zip(&plain.tables) {
            (table.scope, table.rows) = (plain.scope, plain.rows);
        }
        copy_short(scope, &plain.scope);
        copy_short(rows, &plain.rows);
        copy_short(terms, &plain.terms);
        if causes.len() + plain.causes.len() > 0 {
            causes.clone_from(&plain.causes);
        }
        *depth = plain.depth;
    }

    /// The remainders of its tables.
    #[inline]
    pub fn remainders(&self) -> impl Iterator<Item = &Remainder> {
        self.tables.iter().filter_map(|table| table.remainder.as_deref())
    }

    /// Fills in each [`Remainder::sent`] from the balance that came with the summary.
    #[inline]
    pub fn count_sent(&mut self, balance: &[(Var, i64)]) {
        let mut counts = None;
        for table in &mut self.tables {
            let Some(remainder) = &mut table.remainder else { continue };
            let counts =
                counts.get_or_insert_with(|| FxHashMap::from_iter(balance.iter().copied()));
            let count = |var| Some((var, u32::try_from(*counts.get(&var)?).ok()?));
            let outputs = self.scope[table.scope.range()].iter().filter(|end| !end.gets());
            remainder.sent = outputs.filter_map(|end| count(end.var())).collect();
            remainder.sent.sort_unstable();
        }
    }

    /// Checks a summary that this peer has written. One from a child is checked as it is loaded.
    #[cfg(debug_assertions)]
    pub(in crate::round) fn check_invariants(&self) {
        let rows = self.tables.iter().map(|table| table.rows);
        assert!(Span::tile(rows, self.rows.len()), "each row is in one table");
        let terms = self.rows.iter().map(|row| row.terms);
        assert!(Span::tile(terms, self.terms.len()), "each term is in one row");
        for table in &self.tables {
            let scope = self.scope_of(table);
            assert!(scope.is_sorted(), "a scope is in the order of its variables");
            for row in self.rows_of(table) {
                let terms = &self.terms[row.terms.range()];
                assert!(terms.is_sorted_by_key(|term| term.0), "terms are in order of variable");
                for (end, term) in terms {
                    assert!(scope.binary_search(end).is_ok(), "a term is within its table's scope");
                    let is_final = !matches!(term, Term::Waits | Term::Fires | Term::Open);
                    assert!(is_final || row.status != Status::Complete, "a complete row is final");
                    if let Term::Derives(_, causes) = *term {
                        assert!(
                            (causes as usize) < self.causes.len(),
                            "a term's causes are listed"
                        );
                    }
                }
            }
        }
    }
}
