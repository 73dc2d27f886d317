//! Loads a table's remainder, as rows that stand for all that the table leaves out.

use rustc_hash::FxHashMap;

use crate::round::model::problem::{Problem, RowId};
use crate::round::model::rest::{Ban, Rest, RestEnd};
use crate::round::{Age, Claim, Remainder, Row, Span, Status, Summary, Table, Term, VarEnd, Veto};
use crate::vm::PortId;
use crate::work::{Work, count};

/// Ends the rows of the party being written with those for `remainder`, one for each of `waits`.
/// `locate` gives the search's name for an end of the table's scope.
/// `None` if the remainder does not fit its table.
pub(super) fn load(
    problem: &mut Problem,
    (summary, table, remainder): (&Summary, &Table, &Remainder),
    (waits, batch): (&[u32], Option<u32>),
    locate: impl Fn(VarEnd) -> Option<PortId>,
) -> Option<Rest> {
    let nearest = summary.rows_of(table).get(remainder.nearest as usize);
    let terms = nearest.map(|row| &summary.terms[row.terms.range()]);
    let (mut ends, mut places) = (Vec::new(), FxHashMap::default());
    let mut sent = FxHashMap::default();
    for &name in summary.scope_of(table) {
        let end = locate(name)?;
        sent.extend((!end.is_in()).then(|| (end, remainder.sent_on(name.var()))));
        let is_likely = match &remainder.best {
            Some(firing) => firing.binary_search(&name).is_ok(),
            None => terms.is_none_or(|it| it.binary_search_by_key(&name, |term| term.0).is_ok()),
        };
        places.insert(name, ends.len());
        ends.push(RestEnd { end, name, is_likely, firing: None });
    }
    let mut bans = Vec::with_capacity(remainder.vetoes.len());
    for veto in &remainder.vetoes {
        if let (&[(name, claim)], 0) = (&veto.claims[..], veto.wait)
            && !claim.is_about_message()
        {
            ends[*places.get(&name)?].firing = Some(claim == Claim::Silent);
        }
        let located = |&(name, claim)| Some((ends[*places.get(&name)?].end.channel(), claim));
        let claims = veto.claims.iter().map(located).collect::<Option<_>>()?;
        bans.push(Ban { claims, waits: veto.wait..=u32::MAX });
    }
    // Only a port that has waited is worth a trip for another row that looks like this one.
    if summary.rows_of(table).iter().any(Row::is_silent) {
        let claims = ends.iter().map(|it| (it.end.channel(), Claim::Silent)).collect();
        bans.push(Ban { claims, waits: 0..=0 });
    }
    let first = problem.rows().len();
    // A table's only row would be a fact, and such a row must be a guess.
    let spare = (table.rows.count() == 0).then_some(&Age::SILENT_CHANGE.0[0]);
    // The best goes before the other that promises as long a wait.
    let (all, longer) = waits.split_first()?;
    let best = longer.last().filter(|_| remainder.best.is_some());
    for &wait in [all].into_iter().chain(best).chain(longer).chain(spare) {
        problem.end_row(Age([wait, 0, 0, 0]), Status::Unlisted, batch);
    }
    let best = best.map(|_| RowId(first as u32 + 1));
    Some(Rest { best, rows: Span::since(first, problem.rows()), ends, sent, bans })
}

/// Has the search draw on each veto of two ends that the listed rows keep to as well. That needs no
/// row to be taken, so a clash between two tables shows before a third is asked.
pub(super) fn load_consequences(
    problem: &mut Problem,
    (summary, table, remainder): (&Summary, &Table, &Remainder),
    locate: impl Fn(VarEnd) -> Option<PortId>,
) {
    let rows = summary.rows_of(table);
    let is_pair = |veto: &&Veto| veto.wait == 0 && veto.claims.len() == 2;
    if rows.len() >= u64::BITS as usize || !remainder.vetoes.iter().any(|veto| is_pair(&veto)) {
        return;
    }
    // By end: the rows in which it may fire, and those in which it does, as bits.
    let mut firing = FxHashMap::<VarEnd, (u64, u64)>::default();
    for (place, row) in rows.iter().enumerate() {
        count(Work::Rows, row.terms.count() as usize);
        for &(name, term) in &summary.terms[row.terms.range()] {
            let (may, must) = firing.entry(name).or_default();
            (*may, *must) = (*may | 1 << place, *must | u64::from(term != Term::Open) << place);
        }
    }
    let weigh = |(name, claim): (VarEnd, Claim)| {
        let (may, must) = firing.get(&name).copied().unwrap_or_default();
        match claim {
            Claim::Fires => Some(((locate(name)?, true), may)),
            Claim::Silent => Some(((locate(name)?, false), !must & ((1 << rows.len()) - 1))),
            Claim::Carries(_) | Claim::Beyond(_) => None,
        }
    };
    for veto in remainder.vetoes.iter().filter(is_pair) {
        if let (Some(a), Some(b)) = (weigh(veto.claims[0]), weigh(veto.claims[1]))
            && a.1 & b.1 == 0
        {
            problem.rule_out([a.0, b.0]);
        }
    }
}

/// 0, and then each wait that the longest in an unlisted row might be, as far as the vetoes tell.
pub(super) fn waits(remainder: &Remainder) -> Vec<u32> {
    let below = remainder.vetoes.iter().map(|veto| veto.wait.saturating_sub(1));
    let possible = Age::SHORTEST_WAIT..=remainder.wait;
    let mut waits = Vec::from_iter(below.chain([remainder.wait]));
    waits.retain(|wait| possible.contains(wait));
    waits.push(0);
    waits.sort_unstable();
    waits.dedup();
    waits
}
