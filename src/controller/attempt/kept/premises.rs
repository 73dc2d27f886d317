//! What a search started from, and whether what it finds holds of the inputs as they are now.

use super::rows::{Cover, common};
use crate::controller::attempt::reports::Reports;
use crate::round::{ChildId, Offer, Operation, Outside, Summary};

/// The inputs that are neither the offer nor a report, as counts of their changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Counts {
    /// Those that outdate a search for good: the parent's prompts, and other such changes.
    pub binding: (u32, u64, Outside),
    /// Those that only add to what a search may find.
    pub news: u64,
}

/// The inputs as they are now.
#[derive(Clone, Copy)]
pub(super) struct Present<'a> {
    pub offer: Option<&'a Offer>,
    pub is_preemptive: bool,
    pub reports: &'a Reports,
    pub counts: Counts,
}

/// While this stays the same, a child's reports differ only by what could as well have come later:
/// preemptive offers, and what plain sockets and partners of other sides do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Occasion {
    cooperative_offers: u64,
    spent_ports: u64,
    prompts: u32,
}

impl Present<'_> {
    pub fn occasion(&self, child: ChildId) -> Occasion {
        let header = self.reports.header(child);
        let (cooperative_offers, spent_ports) = (header.cooperative_offers, header.spent_ports);
        Occasion { cooperative_offers, spent_ports, prompts: header.prompts }
    }

    fn children(&self) -> impl Iterator<Item = (ChildId, &Summary)> {
        (0..).map(ChildId).zip(self.reports.summaries())
    }
}

#[derive(Clone, Debug)]
pub(super) struct Premises {
    pub offer: Option<Offer>,
    pub summaries: Vec<Summary>,
    /// By child: when it made that report. `None` if it is only some rows of one.
    occasions: Vec<Option<Occasion>>,
    pub counts: Counts,
}

/// How much of the present inputs some premises are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Share {
    /// They lack rows that may be anyone's. A round that they have is a round, but no more follows.
    Part,
    /// They lack only offers that might as well have come later.
    Earlier,
    /// They have the same offer and reports, and lack only news.
    AllButNews,
    Whole,
}

/// Says what a round of some premises is in terms of the present offer and reports.
#[derive(Clone, Debug, Default)]
pub struct Translation {
    /// By batch, its place in the present offer. Empty if the offer is the same.
    batches: Vec<usize>,
    /// The children whose reports are not the same, in order.
    covers: Vec<(ChildId, Cover)>,
}

impl Translation {
    pub fn batch(&self, batch: usize) -> usize {
        self.batches.get(batch).copied().unwrap_or(batch)
    }

    pub fn decision(&self, child: ChildId, choices: &mut Vec<u32>) {
        if let Ok(place) = self.covers.binary_search_by_key(&child.0, |it| it.0.0) {
            self.covers[place].1.translate(choices);
        }
    }
}

fn are_same(a: Option<&Offer>, b: Option<&Offer>) -> bool {
    match (a, b) {
        (Some(a), Some(b)) => a.batches().eq(b.batches()),
        (a, b) => a.is_none() && b.is_none(),
    }
}

/// The place of `batch` in `offer`, which is likely to be `guess`.
fn place_of(batch: &[Operation], guess: usize, offer: &Offer) -> Option<usize> {
    let is_there = guess < offer.batch_count() && offer.batch(guess) == batch;
    is_there.then_some(guess).or_else(|| offer.batches().position(|other| other == batch))
}

/// The batches of `earlier` that `later` has too, if any.
fn common_batches(earlier: &Offer, later: &Offer) -> Option<Offer> {
    let stays = |(place, batch): &(usize, &[Operation])| place_of(batch, *place, later).is_some();
    Offer::of(earlier.batches().enumerate().filter(stays).map(|(_, batch)| batch))
}

impl Premises {
    pub fn of(present: Present<'_>) -> Premises {
        Premises {
            offer: present.offer.cloned(),
            summaries: present.reports.summaries().to_vec(),
            occasions: present.children().map(|it| Some(present.occasion(it.0))).collect(),
            counts: present.counts,
        }
    }

    /// Whether they are the same but for news.
    pub fn are_like(&self, other: &Premises) -> bool {
        self.counts.binding == other.counts.binding
            && are_same(self.offer.as_ref(), other.offer.as_ref())
            && self.summaries == other.summaries
    }

    /// `None` if they have something that has been withdrawn.
    pub fn share(&self, present: Present<'_>) -> Option<(Share, Translation)> {
        (self.counts.binding == present.counts.binding).then_some(())?;
        let mut translation = Translation::default();
        let has_news = self.counts.news != present.counts.news;
        let mut share = if has_news { Share::AllButNews } else { Share::Whole };
        if !are_same(self.offer.as_ref(), present.offer) {
            let was_away = present.is_preemptive && self.offer.is_none();
            share = if was_away { Share::Earlier } else { Share::Part };
            for (place, batch) in self.offer.iter().flat_map(Offer::batches).enumerate() {
                translation.batches.push(place_of(batch, place, present.offer?)?);
            }
        }
        for (child, summary) in present.children().filter(|it| self.summaries[it.0] != *it.1) {
            let is_earlier = self.occasions[child] == Some(present.occasion(child));
            share = share.min(if is_earlier { Share::Earlier } else { Share::Part });
            translation.covers.push((child, Cover::find(&self.summaries[child], summary)?));
        }
        Some((share, translation))
    }

    /// Keeps only those batches that `earlier` had too.
    pub fn keep_batches_of(&mut self, earlier: &Premises) {
        let both = earlier.offer.as_ref().zip(self.offer.as_ref());
        self.offer = both.and_then(|(earlier, later)| common_batches(earlier, later));
    }

    /// Keeps only those rows of a child's that `earlier` had too, if that leaves enough.
    pub fn keep_rows_of(&mut self, earlier: &Premises, child: ChildId) {
        let (old, new) = (&earlier.summaries[child], &self.summaries[child]);
        if old != new
            && let Some(both) = common(old, new)
        {
            self.replace_report(child, both, None);
        }
    }

    /// Takes another report of a child's, if the child can still do all that it says.
    pub fn replace_report(&mut self, child: ChildId, summary: Summary, made: Option<Occasion>) {
        if Cover::find(&summary, &self.summaries[child]).is_some() {
            (self.summaries[child], self.occasions[child]) = (summary, made);
        }
    }
}
