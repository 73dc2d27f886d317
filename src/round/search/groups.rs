//! Splits the actors that the facts leave unfinished into groups that cannot affect one another.

use super::actor::State;
use super::branch::Branch;
use crate::round::model::problem::RowId;
use crate::round::model::wiring::{ActorId, MailboxId};
use crate::round::{Age, Span, Status};
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

/// Something that could fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Candidate {
    /// A child's row, in which ports fire that this peer cannot see.
    Row(ActorId, RowId),
    Channel(ChannelId),
    /// A row that a child has yet to be asked for, and so comes last among equals.
    Unlisted(ActorId, RowId),
}

impl Candidate {
    /// A channel that fires if it does, if this peer can see one.
    pub fn channel(self, branch: &Branch) -> Option<ChannelId> {
        match self {
            Candidate::Channel(id) => Some(id),
            Candidate::Row(_, row) | Candidate::Unlisted(_, row) => {
                branch.problem().actions(row).first().map(|(end, _)| end.channel())
            }
        }
    }
}

/// Actors that are joined by channels which the facts leave unsettled.
#[derive(Debug, Default)]
pub(crate) struct Group {
    /// Components before tables.
    actors: Vec<ActorId>,
    /// What the first guess may make fire. Read through [`Group::candidate`].
    agenda: Vec<(Age, Candidate)>,
    is_sorted: bool,
    /// Its ends whose other end is outside the subtree.
    visible: Vec<PortId>,
    /// Its channels on which a child gets what this peer or another child puts.
    downward: Vec<ChannelId>,
    /// The shared variables' channels on which it puts.
    shared: Vec<ChannelId>,
    /// Its tables that leave rows out.
    partial: Vec<ActorId>,
}

/// Hands out the groups one at a time.
#[derive(Debug, Default)]
pub(crate) struct Groups {
    current: Group,
    is_grouped: Vec<bool>,
    next: usize,
    /// Every table's rows, most neglected first, in the table's own stretch.
    row_order: Vec<(Age, RowId)>,
}

impl Group {
    #[inline]
    pub fn actors(&self) -> &[ActorId] {
        &self.actors
    }

    #[inline]
    pub fn visible(&self) -> &[PortId] {
        &self.visible
    }

    #[inline]
    pub fn downward(&self) -> &[ChannelId] {
        &self.downward
    }

    #[inline]
    pub fn shared(&self) -> &[ChannelId] {
        &self.shared
    }

    #[inline]
    pub fn partial(&self) -> &[ActorId] {
        &self.partial
    }

    /// The candidates that have waited longer than `wait`, in no order.
    pub fn candidates_beyond(&self, wait: u32) -> impl Iterator<Item = Candidate> {
        self.agenda.iter().filter(move |(age, _)| age.0[0] > wait).map(|entry| entry.1)
    }

    /// Orders the visible ends by variable, as the terms of a row must be.
    #[inline]
    pub fn sort_visible(&mut self, branch: &Branch) {
        self.visible.sort_unstable_by_key(|&end| branch.wiring().var_end(end));
    }

    /// Drops the visible ends that are silent, of which a summary need not speak.
    #[inline]
    pub fn drop_silent(&mut self, branch: &Branch) {
        self.visible.retain(|end| !branch.channel(end.channel()).is_silent());
    }

    /// The candidate in this place, most neglected first. The first usually fires, so the others
    /// are sorted only when they are needed.
    #[inline]
    pub fn candidate(&mut self, place: usize) -> Option<(Age, Candidate)> {
        if place == 0 {
            return self.agenda.iter().min().copied();
        }
        if !std::mem::replace(&mut self.is_sorted, true) {
            self.agenda.sort_unstable();
        }
        self.agenda.get(place).copied()
    }

    /// How many actors and candidates it has.
    #[inline]
    pub fn size(&self) -> usize {
        self.actors.len() + self.agenda.len()
    }

    fn clear(&mut self) {
        let Group { actors, agenda, is_sorted, visible, downward, shared, partial } = self;
        actors.clear();
        agenda.clear();
        *is_sorted = false;
        visible.clear();
        downward.clear();
        shared.clear();
        partial.clear();
    }
}

impl Groups {
    #[inline]
    pub fn current(&self) -> &Group {
        &self.current
    }

    #[inline]
    pub fn current_mut(&mut self) -> &mut Group {
        &mut self.current
    }

    /// The `rows` of one of the current group's tables, most neglected first.
    #[inline]
    pub fn row_order(&self, rows: Span) -> &[(Age, RowId)] {
        &self.row_order[rows.range()]
    }

    /// Starts over, with the actors that the facts have finished as the current group.
    #[inline]
    pub fn begin(&mut self, branch: &Branch) {
        self.next = 0;
        self.is_grouped.clear();
        self.is_grouped.extend(branch.states().done());
        let is_done = |end: PortId| {
            let holder = branch.holder(end);
            self.is_grouped.get(holder.0 as usize) != Some(&false)
        };
        let facts = &mut self.current;
        facts.clear();
        let is_visible = |end: &&PortId| branch.holder(end.other()) == ActorId::OUTSIDE;
        let visible = branch.wiring().visible().iter().filter(is_visible);
        facts.visible.extend(visible.filter(|&&end| is_done(end)));
        for (mailbox, &(channel, _)) in (0..).map(MailboxId).zip(branch.wiring().mailboxes()) {
            if branch.mail().is_downward(mailbox) && is_done(PortId::input(channel)) {
                facts.downward.push(channel);
            }
        }
    }

    /// Lists the components of the facts' group, which [`Groups::begin`] leaves out.
    pub fn list_finished(&mut self, branch: &Branch) {
        let parts = branch.wiring().part_ids();
        self.current.actors.extend(parts.filter(|&actor| self.is_grouped[actor]));
    }

    /// Makes the next group current, if there is one.
    #[inline]
    pub fn advance(&mut self, branch: &Branch) -> bool {
        while self.is_grouped.get(self.next) == Some(&true) {
            self.next += 1;
        }
        if self.next == self.is_grouped.len() {
            return false;
        }
        self.current.clear();
        self.enlist(ActorId(self.next as u32));
        let mut index = 0;
        while let Some(&actor) = self.current.actors.get(index) {
            self.visit(branch, actor);
            index += 1;
        }
        if !branch.demotions().is_empty() {
            for (rank, candidate) in &mut self.current.agenda {
                if candidate.channel(branch).is_some_and(|id| branch.demotions().contains(id)) {
                    *rank = Age::IDLE;
                }
            }
        }
        let actors = &mut self.current.actors;
        if actors.len() == self.is_grouped.len() - self.next {
            // It is all that was left, as it often is.
            actors
                .iter_mut()
                .zip(self.next as u32..)
                .for_each(|(actor, index)| *actor = ActorId(index));
        } else {
            actors.sort_unstable();
        }
        debug_assert!(
            actors.iter().all(|&actor| !branch.actor(actor).is_done()),
            "the search of one group finishes no actor of another"
        );
        true
    }

    /// Makes one group of everything, with nothing favoured.
    #[cfg(feature = "internals")]
    pub fn take_all(&mut self, branch: &Branch) {
        self.current.clear();
        self.current.actors.extend((0..branch.states().actor_count() as u32).map(ActorId));
        self.row_order.clear();
        self.row_order
            .extend((0..branch.problem().rows().len() as u32).map(|row| (Age::IDLE, RowId(row))));
    }

    fn enlist(&mut self, actor: ActorId) {
        if self.is_grouped.get(actor.0 as usize) == Some(&false) {
            self.is_grouped[actor] = true;
            self.current.actors.push(actor);
        }
    }

    fn visit(&mut self, branch: &Branch, actor: ActorId) {
        count(Work::Steps, 1 + branch.ends(actor).len());
        for &end in branch.ends(actor).iter().chain(branch.states().woken(actor)) {
            let (id, channel) = (end.channel(), branch.channel(end.channel()));
            let other = channel.holder(end.other());
            if other == ActorId::OUTSIDE {
                self.current.visible.push(end);
            }
            if !end.is_in() && branch.wiring().route(id).var.is_some() {
                self.current.shared.push(id);
            }
            // Nothing more can pass along it, so it does not tie its holders together.
            let is_final = channel.is_silent() || channel.token.is_some();
            if !is_final {
                self.enlist(other);
            }
            let is_downward = match branch.wiring().route(id).mailbox {
                Some(id) => branch.mail().is_downward(id) && (end.is_in() || !is_final),
                None => {
                    end.is_in()
                        && other != ActorId::OUTSIDE
                        && branch.wiring().route(id).var.is_some()
                }
            };
            if is_downward {
                self.current.downward.push(id);
            }
            // A channel goes on the agenda once: by its putter, if that is in the group.
            let is_first_end = !end.is_in()
                || branch.states().actor_here(other).is_none_or(|other| other.is_done());
            let is_ranked = branch.waits().is_ours(id) && !branch.wiring().is_dormant(id);
            if !channel.is_settled() && is_first_end && is_ranked {
                self.current.agenda.push((branch.waits().rank(id), Candidate::Channel(id)));
            }
        }
        if branch.actor(actor).state == State::Undecided {
            self.order_rows(branch, actor, branch.rows(actor));
            branch.coupled_tables(actor).for_each(|sibling| self.enlist(sibling));
        }
    }

    fn order_rows(&mut self, branch: &Branch, table: ActorId, rows: Span) {
        self.row_order.resize(branch.problem().rows().len(), (Age::IDLE, RowId(0)));
        for id in (rows.start..rows.end).map(RowId) {
            let row = &branch.problem().rows()[id];
            let actions = branch.problem().actions(id);
            let open =
                actions.iter().filter(|(end, _)| !branch.channel(end.channel()).is_settled());
            let mut age = row.age;
            open.for_each(|(end, _)| age.add(branch.waits().of(end.channel())));
            self.row_order[id] = (age, id);
            if row.age.fires() {
                let is_listed = row.status != Status::Unlisted;
                let kind = if is_listed { Candidate::Row } else { Candidate::Unlisted };
                // An overdue port that fires without this peer is in no contest nested in one here.
                let is_outer = row.age.is_overdue() && is_listed && actions.is_empty();
                let rank = if is_outer { row.age.nested(0) } else { row.age };
                self.current.agenda.push((rank, kind(table, id)));
            }
        }
        self.row_order[rows.range()].sort_unstable();
        if let Some(rest) = branch.rest(table) {
            self.current.partial.push(table);
            // A trip to its peer is better than leaving a table silent that need not be.
            self.row_order[rows.range()].sort_by_key(|&(_, id)| match id.0 {
                id if id == rest.rows.start => 1,
                id if rest.rows.range().contains(&(id as usize)) => 3,
                _ if branch.problem().actions(id).is_empty() => 2,
                _ => 0,
            });
        }
    }
}
