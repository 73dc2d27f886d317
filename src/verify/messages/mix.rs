//! Which values of its parts to put together, when a whole cannot be tried with all combinations.

use rustc_hash::FxHashSet;

/// Parts that nothing tells apart are combined in every way only up to so many rows.
const MAX_IDLE_ROWS: usize = 32;
/// Pairs are looked for among so many parts, the most telling first.
const MAX_PAIRED: usize = 64;

/// How likely it is that a protocol treats the values of a part differently, the most likely first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    /// It is compared with a constant.
    Compared,
    /// It is a boolean, or has cases.
    Cases,
    Idle,
}

/// How many values a part has, at least one, and how telling they are.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub values: usize,
    pub weight: Weight,
}

/// Rows of one value for each part. Every value is in some row. As far as about `limit` rows allow,
/// so is every combination of the telling parts' values, and every pair of any two parts' values.
pub(super) fn mix(parts: &[Part], limit: usize) -> Vec<Vec<usize>> {
    let mut order: Vec<_> = (0..parts.len()).collect();
    order.sort_by_key(|&part| parts[part].weight);
    let product = |weight| {
        let chosen = parts.iter().filter(|it| it.weight <= weight);
        chosen.fold(1_usize, |product, it| product.saturating_mul(it.values))
    };
    let classes = [
        (Weight::Idle, limit.min(MAX_IDLE_ROWS)),
        (Weight::Cases, limit),
        (Weight::Compared, limit),
    ];
    let core = classes.into_iter().find(|&(weight, most)| product(weight) <= most).map(|it| it.0);
    let is_used = parts.iter().map(|it| vec![false; it.values]).collect();
    let mut rows = Rows { parts, order, is_used, all: Vec::new(), pairs: FxHashSet::default() };
    for mut number in 0..core.map_or(0, product) {
        let mut row = vec![None; parts.len()];
        for (value, part) in row.iter_mut().zip(parts).rev().filter(|it| Some(it.1.weight) <= core)
        {
            *value = Some(number % part.values);
            number /= part.values;
        }
        rows.add(row);
    }
    // A part's first values are a constant and its neighbours, so these rows satisfy, or just fail,
    // a long conjunction.
    let longest = parts.iter().map(|it| it.values).max().unwrap_or(0);
    for number in 0..longest {
        if rows.is_used.iter().any(|part| part.get(number) == Some(&false)) {
            rows.add(parts.iter().map(|it| Some(number % it.values)).collect());
        }
    }
    rows.add_pairs(limit);
    rows.all
}

/// A part with one of its values.
type Choice = (usize, usize);

struct Rows<'a> {
    parts: &'a [Part],
    order: Vec<usize>,
    all: Vec<Vec<usize>>,
    /// By part and value.
    is_used: Vec<Vec<bool>>,
    /// Those that some row has.
    pairs: FxHashSet<(Choice, Choice)>,
}

fn pair(one: Choice, other: Choice) -> (Choice, Choice) {
    (one.min(other), one.max(other))
}

impl Rows<'_> {
    fn paired(&self) -> &[usize] {
        &self.order[..self.order.len().min(MAX_PAIRED)]
    }

    /// Fills each gap with the value that makes the most new pairs.
    fn add(&mut self, mut row: Vec<Option<usize>>) {
        let turn = self.all.len();
        for &part in self.paired() {
            let values = self.parts[part].values;
            let chosen = self.paired().iter().filter_map(|&it| Some((it, row[it]?)));
            let known = |&value: &usize| {
                chosen.clone().filter(|&it| self.pairs.contains(&pair(it, (part, value)))).count()
            };
            let best = || (0..values).map(|it| (it + turn) % values).min_by_key(known);
            row[part] = row[part].or_else(best);
        }
        let row = row.into_iter().zip(self.parts);
        let row: Vec<_> = row.map(|(value, part)| value.unwrap_or(turn % part.values)).collect();
        let paired: Vec<_> = self.paired().iter().map(|&part| (part, row[part])).collect();
        for (place, &one) in paired.iter().enumerate() {
            self.pairs.extend(paired[..place].iter().map(|&other| pair(one, other)));
        }
        self.is_used.iter_mut().zip(&row).for_each(|(part, &value)| part[value] = true);
        self.all.push(row);
    }

    fn add_pairs(&mut self, limit: usize) {
        if self.all.len() >= limit {
            return;
        }
        let values = |&part: &usize| (0..self.parts[part].values).map(move |value| (part, value));
        let choices: Vec<_> = self.paired().iter().flat_map(values).collect();
        for (place, &one) in choices.iter().enumerate() {
            for &other in choices[..place].iter().filter(|other| other.0 != one.0) {
                if self.all.len() >= limit {
                    return;
                }
                if !self.pairs.contains(&pair(one, other)) {
                    let mut row = vec![None; self.parts.len()];
                    (row[one.0], row[other.0]) = (Some(one.1), Some(other.1));
                    self.add(row);
                }
            }
        }
    }
}
