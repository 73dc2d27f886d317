//! Which patterns of each outline still fit the branch, and what all of those agree on.

use super::{Outlines, PatternId};
use crate::round::model::wiring::ActorId;
use crate::round::search::graph::NodeId;
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

/// Of an outline: the patterns that fit.
#[derive(Clone, Copy, Debug, Default)]
struct Fitting {
    /// They are the first so many of its stretch of [`Support::order`], which begins at `start`.
    start: u32,
    count: u32,
    /// The step that all its patterns were ruled out by.
    node: NodeId,
}

/// Of an end: in how many patterns that fit it may fire, and in how many it does.
#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    may: u32,
    must: u32,
}

#[derive(Clone, Copy, Debug)]
enum Change {
    Narrowed(ActorId, Fitting),
    Implied(ChannelId),
}

/// A point to go back to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SupportMark(u32);

#[derive(Debug, Default)]
pub(crate) struct Support {
    is_active: bool,
    /// By actor, and by end. Both are stale unless the actor has an outline.
    fitting: Vec<Fitting>,
    tallies: Vec<Tally>,
    /// The patterns. One that is ruled out is moved behind those of its outline that fit, where it
    /// stays, so that counting it in again undoes that.
    order: Vec<PatternId>,
    /// By pattern: its place in `order`.
    places: Vec<u32>,
    /// The channels that have been settled since the outlines were last held to them.
    news: Vec<ChannelId>,
    /// Ends on which the patterns of one outline have come to agree, each with whether it fires.
    agreed: Vec<(PortId, bool)>,
    trail: Vec<Change>,
}

impl Support {
    #[inline(always)]
    pub fn is_active(&self) -> bool {
        self.is_active
    }

    pub fn clear(&mut self) {
        let Support { is_active, order, places, news, agreed, trail, fitting: _, tallies: _ } =
            self;
        *is_active = false;
        order.clear();
        places.clear();
        news.clear();
        agreed.clear();
        trail.clear();
    }

    /// Makes room for `outlines`, each of which must then be added.
    pub fn begin(&mut self, outlines: &Outlines) {
        self.is_active = true;
        self.fitting.resize(outlines.by_actor.len(), Fitting::default());
        self.tallies.resize(outlines.by_end.len(), Tally::default());
        self.places.extend(0..outlines.patterns.all.len() as u32);
        self.order.extend(self.places.iter().copied().map(PatternId));
    }

    /// Has every pattern of `actor` fit. They follow from the step `node`.
    pub fn add(&mut self, outlines: &Outlines, actor: ActorId, ends: &[PortId], node: NodeId) {
        let Some(outline) = outlines.of(actor) else { return };
        ends.iter().for_each(|end| self.tallies[end.0 as usize] = Tally::default());
        let (start, mut count) = (outline.patterns.start, 0);
        for pattern in (start..outline.patterns.end).map(PatternId) {
            if !outlines.patterns.all[pattern].is_refused {
                self.move_to(pattern, start + count);
                self.count_in(outlines, pattern);
                count += 1;
            }
        }
        self.fitting[actor] = Fitting { start, count, node };
    }

    pub fn node(&self, actor: ActorId) -> NodeId {
        self.fitting[actor].node
    }

    /// Says what the patterns were ruled out by, after [`Support::narrow`] has done that.
    pub fn set_node(&mut self, actor: ActorId, node: NodeId) {
        self.fitting[actor].node = node;
    }

    pub fn has_patterns(&self, actor: ActorId) -> bool {
        self.fitting[actor].count > 0
    }

    /// Notes that a channel has been settled.
    #[inline(always)]
    pub fn tell(&mut self, channel: ChannelId) {
        if self.is_active {
            self.news.push(channel);
        }
    }

    pub fn has_news(&self) -> bool {
        !self.news.is_empty()
    }

    pub fn next_news(&mut self) -> Option<ChannelId> {
        self.news.pop()
    }

    pub fn next_agreed(&mut self) -> Option<(PortId, bool)> {
        self.agreed.pop()
    }

    /// Notes that a channel is settled because an outline agrees on it.
    pub fn note_implied(&mut self, channel: ChannelId) {
        self.trail.push(Change::Implied(channel));
    }

    pub fn implied(&self) -> impl Iterator<Item = ChannelId> {
        self.trail.iter().filter_map(|change| match *change {
            Change::Implied(channel) => Some(channel),
            Change::Narrowed(..) => None,
        })
    }

    /// Finds all that the patterns of `actor` agree on, as [`Support::next_agreed`] gives it.
    pub fn agree(&mut self, actor: ActorId, ends: &[PortId]) {
        count(Work::Steps, ends.len());
        for &end in ends {
            let Tally { may, must } = self.tallies[end.0 as usize];
            if may == 0 || must == self.fitting[actor].count {
                self.agreed.push((end, may != 0));
            }
        }
    }

    /// Rules out the patterns of `actor` that do not fit whether `end` `fires`, and tells whether
    /// there were any. What the rest agree on is then given by [`Support::next_agreed`].
    pub fn narrow(
        &mut self,
        outlines: &Outlines,
        actor: ActorId,
        end: PortId,
        fires: bool,
    ) -> bool {
        let (before @ Fitting { start, .. }, tally) =
            (self.fitting[actor], self.tallies[end.0 as usize]);
        let left = if fires { tally.may } else { before.count - tally.must };
        if left == before.count {
            return false;
        }
        let mut moved = 0;
        for entry in outlines.uses(end) {
            let fits = self.places[entry.pattern] < start + before.count;
            if fits && (fires || entry.fires()) {
                let place = if fires { moved } else { before.count - 1 - moved };
                self.move_to(entry.pattern, start + place);
                moved += 1;
            }
        }
        self.trail.push(Change::Narrowed(actor, before));
        self.fitting[actor].count = left;
        for place in start + left..start + before.count {
            self.count_out(outlines, self.order[place as usize]);
        }
        // An end that fires in every pattern does so in any one, so the shorter of two will do.
        let some = self.order[start as usize..][..left as usize].iter().take(2);
        let entries = some.map(|&it| outlines.entries(it)).min_by_key(|it| it.len());
        for entry in entries.unwrap_or_default() {
            count(Work::Steps, 1);
            if self.tallies[entry.end.0 as usize].must == left {
                self.agreed.push((entry.end, true));
            }
        }
        true
    }

    fn move_to(&mut self, pattern: PatternId, place: u32) {
        let (from, other) = (self.places[pattern], self.order[place as usize]);
        self.order.swap(from as usize, place as usize);
        (self.places[other], self.places[pattern]) = (from, place);
    }

    fn count_in(&mut self, outlines: &Outlines, pattern: PatternId) {
        count(Work::Steps, 1 + outlines.entries(pattern).len());
        for entry in outlines.entries(pattern) {
            let tally = &mut self.tallies[entry.end.0 as usize];
            (tally.may, tally.must) = (tally.may + 1, tally.must + u32::from(entry.fires()));
        }
    }

    fn count_out(&mut self, outlines: &Outlines, pattern: PatternId) {
        count(Work::Steps, 1 + outlines.entries(pattern).len());
        for entry in outlines.entries(pattern) {
            let tally = &mut self.tallies[entry.end.0 as usize];
            (tally.may, tally.must) = (tally.may - 1, tally.must - u32::from(entry.fires()));
            if tally.may == 0 {
                self.agreed.push((entry.end, false));
            }
        }
    }

    #[inline]
    pub fn mark(&self) -> SupportMark {
        debug_assert!(self.news.is_empty(), "undo drops the news, so a mark has none");
        SupportMark(self.trail.len() as u32)
    }

    pub fn undo(&mut self, outlines: &Outlines, mark: SupportMark) {
        self.news.clear();
        self.agreed.clear();
        while self.trail.len() > mark.0 as usize {
            if let Some(Change::Narrowed(actor, before)) = self.trail.pop() {
                let Fitting { start, count, .. } =
                    std::mem::replace(&mut self.fitting[actor], before);
                for place in start + count..start + before.count {
                    self.count_in(outlines, self.order[place as usize]);
                }
            }
        }
    }
}
