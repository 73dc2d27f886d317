//! Compares two reports of one child, row by row.

use rustc_hash::FxHashMap;

use crate::round::{Age, Predicate, Row, Span, Status, Summary, Table, Term, VarEnd};

/// All that a row says, in terms that do not depend on its summary.
#[derive(PartialEq, Eq, Hash)]
struct Meaning<'a> {
    terms: Vec<(VarEnd, Term, Option<&'a Predicate>)>,
    rest: (Age, Status, bool),
}

fn meaning<'a>(summary: &'a Summary, row: &Row) -> Meaning<'a> {
    let resolve = |&(end, term): &(VarEnd, Term)| match term {
        Term::Derives(id, causes) => {
            (end, Term::Derives(id, 0), summary.causes.get(causes as usize))
        }
        term => (end, term, None),
    };
    let terms = summary.terms[row.terms.range()].iter().map(resolve).collect();
    Meaning { terms, rest: (row.age, row.status, row.is_sketch) }
}

fn places<'a>(summary: &'a Summary, table: &Table) -> FxHashMap<Meaning<'a>, u32> {
    summary.rows_of(table).iter().map(|row| meaning(summary, row)).zip(0..).collect()
}

/// A table that is its rows, and says nothing beside them.
fn plain(scope: Span, rows: Span) -> Table {
    Table { scope, rows, ..Table::default() }
}

/// What a table of the later report takes, when a row of each table of the earlier has been chosen.
#[derive(Clone, Debug)]
enum Source {
    /// This silent row, since the earlier report has no such table.
    Silent(u32),
    /// By row of the next table of the earlier: the same row here, and how many messages it takes.
    Rows(Vec<(u32, usize)>),
}

/// Shows that a child can still do all that an earlier report said.
#[derive(Clone, Debug)]
pub(super) struct Cover(Vec<Source>);

impl Cover {
    pub fn find(earlier: &Summary, later: &Summary) -> Option<Cover> {
        let (mut left, mut sources) = (&earlier.tables[..], Vec::new());
        for table in &later.tables {
            let same_rows = |old: &Table| {
                (earlier.scope_of(old) == later.scope_of(table)
                    && *old == plain(old.scope, old.rows))
                .then_some(())?;
                let places = places(later, table);
                let place = |row: &Row| {
                    let terms = earlier.terms[row.terms.range()].iter();
                    let takes = terms.filter(|it| it.1 == Term::Takes).count();
                    Some((*places.get(&meaning(earlier, row))?, takes))
                };
                earlier.rows_of(old).iter().map(place).collect()
            };
            sources.push(match left.first().and_then(same_rows) {
                Some(rows) => {
                    left = &left[1..];
                    Source::Rows(rows)
                }
                None => {
                    Source::Silent(later.rows_of(table).iter().position(Row::is_silent)? as u32)
                }
            });
        }
        left.is_empty().then_some(Cover(sources))
    }

    /// Makes a decision on the earlier report one on the later.
    pub fn translate(&self, choices: &mut Vec<u32>) {
        let mut earlier = std::mem::take(choices).into_iter();
        for source in &self.0 {
            match source {
                Source::Silent(row) => choices.push(*row),
                Source::Rows(rows) => {
                    let chosen = earlier.next().and_then(|row| rows.get(row as usize));
                    debug_assert!(chosen.is_some(), "a decision has a row of each table");
                    let Some(&(row, takes)) = chosen else { return };
                    choices.push(row);
                    choices.extend(earlier.by_ref().take(takes));
                }
            }
        }
    }
}

/// The rows of `earlier` that `later` has too, unless some table is left with none.
pub(super) fn common(earlier: &Summary, later: &Summary) -> Option<Summary> {
    let mut both = Summary { causes: earlier.causes.clone(), ..Summary::default() };
    let mut left = &later.tables[..];
    for old in &earlier.tables {
        let Some(place) = left.iter().position(|it| later.scope_of(it) == earlier.scope_of(old))
        else {
            earlier.rows_of(old).iter().find(|row| row.is_silent())?;
            continue;
        };
        let places = places(later, &left[place]);
        left = &left[place + 1..];
        let stays = |row: &&Row| places.contains_key(&meaning(earlier, row));
        let staying: Vec<_> = earlier.rows_of(old).iter().filter(stays).collect();
        match staying[..] {
            [] => return None,
            [row] if row.is_silent() && row.age == Age::IDLE => continue,
            _ => {}
        }
        let (first_end, first_row) = (both.scope.len(), both.rows.len());
        both.scope.extend(earlier.scope_of(old));
        for row in staying {
            let first_term = both.terms.len();
            both.terms.extend(&earlier.terms[row.terms.range()]);
            both.rows.push(Row { terms: Span::since(first_term, &both.terms), ..*row });
        }
        both.tables
            .push(plain(Span::since(first_end, &both.scope), Span::since(first_row, &both.rows)));
    }
    Some(both)
}
