//! Splits the actors that the facts leave unfinished into groups that cannot affect one another.

use super::branch::{Branch, State};
use crate::round::model::problem::RowId;
use crate::round::model::wiring::{ActorId, side};
use crate::round::{Age, Span};
use crate::vm::{ChannelId, PortId};

/// Something that could fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Candidate {
    /// A child's row, in which ports fire that this peer cannot see.
    Row(ActorId, RowId),
    Channel(ChannelId),
}

#[derive(Debug, Default)]
pub(crate) struct Group {
    /// Components before tables.
    pub actors: Vec<ActorId>,
    /// Read through [`Group::candidate`].
    agenda: Vec<(Age, Candidate)>,
    is_sorted: bool,
    /// Its ends whose other end is outside the subtree.
    pub visible: Vec<PortId>,
    /// Its channels on which a child gets what this peer or another child puts.
    pub downward: Vec<ChannelId>,
    /// The shared variables' channels on which it puts.
    pub shared: Vec<ChannelId>,
}

/// Hands out the groups one at a time.
#[derive(Debug, Default)]
pub(crate) struct Groups {
    pub current: Group,
    is_grouped: Vec<bool>,
    next: usize,
    /// Every table's rows, most neglected first, in the table's own stretch.
    pub row_order: Vec<(Age, RowId)>,
}

impl Group {
    /// The candidate in this place, most neglected first. The first usually fires, so the others
    /// are sorted only when they are needed.
    #[inline]
    pub fn candidate(&mut self, place: usize) -> Option<Candidate> {
        if place == 0 {
            return self.agenda.iter().min().map(|first| first.1);
        }
        if !std::mem::replace(&mut self.is_sorted, true) {
            self.agenda.sort_unstable();
        }
        self.agenda.get(place).map(|entry| entry.1)
    }

    fn clear(&mut self) {
        self.actors.clear();
        self.agenda.clear();
        self.is_sorted = false;
        self.visible.clear();
        self.downward.clear();
        self.shared.clear();
    }
}

impl Groups {
    /// Starts over, with the actors that the facts have finished as the current group.
    #[inline]
    pub fn begin(&mut self, branch: &Branch) {
        self.next = 0;
        self.is_grouped.clear();
        self.is_grouped.extend(branch.actors.iter().map(|actor| actor.state == State::Done));
        let is_done = |end: PortId| {
            let holder = branch.holder(end);
            self.is_grouped.get(holder.0 as usize) != Some(&false)
        };
        let facts = &mut self.current;
        facts.clear();
        facts.visible.extend(branch.wiring.visible.iter().filter(|&&end| is_done(end)));
        for (mailbox, &(channel, _)) in branch.mail.boxes.iter().zip(&branch.wiring.mailboxes) {
            if mailbox.downward && is_done(PortId::input(channel)) {
                facts.downward.push(channel);
            }
        }
    }

    /// Adds to the facts' group its components.
    pub fn list_finished(&mut self, branch: &Branch) {
        let parts = (0..branch.wiring.parts.len() as u32).map(ActorId);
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

        true
    }

    /// Makes one group of everything, with nothing favoured.
    pub fn take_all(&mut self, branch: &Branch) {
        self.current.clear();
        self.current.actors.extend((0..branch.actors.len() as u32).map(ActorId));
        self.row_order.clear();
        self.row_order
            .extend((0..branch.problem.rows.len() as u32).map(|row| (Age::IDLE, RowId(row))));
    }

    fn enlist(&mut self, actor: ActorId) {
        if self.is_grouped.get(actor.0 as usize) == Some(&false) {
            self.is_grouped[actor] = true;
            self.current.actors.push(actor);
        }
    }

    fn visit(&mut self, branch: &Branch, actor: ActorId) {
        for &end in branch.ends(actor) {
            let (id, channel) = (end.channel(), &branch.channels[end.channel()]);
            let other = channel.ends[side(end.other())];
            if other == ActorId::OUTSIDE {
                self.current.visible.push(end);
            }
            if !end.is_in() && branch.wiring.wires[id].var.is_some() {
                self.current.shared.push(id);
            }
            let is_settled = channel.fires == Some(false) || channel.token.is_some();
            if !is_settled {
                self.enlist(other);
            }
            let is_downward = match branch.wiring.wires[id].mailbox {
                Some(id) => branch.mail.boxes[id].downward && (end.is_in() || !is_settled),
                None => {
                    end.is_in()
                        && other != ActorId::OUTSIDE
                        && branch.wiring.wires[id].var.is_some()
                }
            };
            if is_downward {
                self.current.downward.push(id);
            }
            let is_first_end = !end.is_in()
                || branch
                    .actors
                    .get(other.0 as usize)
                    .is_none_or(|other| other.state == State::Done);
            if channel.fires.is_none() && is_first_end && branch.waits[id] != 0 {
                self.current
                    .agenda
                    .push((Age([branch.waits[id], 0, 0, 0]), Candidate::Channel(id)));
            }
        }
        if branch.actors[actor].state == State::Undecided {
            self.order_rows(branch, actor, branch.rows(actor));
        }
    }

    fn order_rows(&mut self, branch: &Branch, table: ActorId, rows: Span) {
        self.row_order.resize(branch.problem.rows.len(), (Age::IDLE, RowId(0)));
        for id in (rows.start..rows.end).map(RowId) {
            let row = &branch.problem.rows[id];
            let actions = &branch.problem.actions[row.actions.range()];
            let open =
                actions.iter().filter(|(end, _)| branch.channels[end.channel()].fires.is_none());
            let mut age = row.age;
            open.for_each(|(end, _)| age.add(branch.waits[end.channel()]));
            self.row_order[id] = (age, id);
            if row.age.fires() {
                self.current.agenda.push((row.age, Candidate::Row(table, id)));
            }
        }
        self.row_order[rows.range()].sort_unstable();
    }
}
