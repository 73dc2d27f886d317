//! Picks the next question to guess at, and the answer to try first.

use super::order::GuessOrder;
use super::{Manner, Mode, Position, Search};
use crate::round::Store;
use crate::round::model::direction::Direction;
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::State;
use crate::round::search::branch::Branch;
use crate::round::search::graph::Clash;
use crate::round::search::groups::{Group, Groups};
use crate::round::search::question::Question;
use crate::vm::PortId;
use crate::work::{Work, count};

impl Search {
    /// The next question, with the component that asks it if one does. `None` at a leaf.
    #[inline]
    pub(super) fn next_question(
        &mut self,
        branch: &mut Branch,
        groups: &mut Groups,
        store: &Store,
    ) -> Result<Option<(Question, Option<ActorId>)>, Clash> {
        if let Some(question) = self.next_wish(branch) {
            return Ok(Some((question, None)));
        }
        let Position { cursors, effort, .. } = &mut self.position;
        if let Some(question) = cursors.agenda.next_question(branch, groups.current_mut(), effort) {
            return Ok(Some((self.wishes.incline(question), None)));
        }
        let Some(actor) = self.next_asker(branch, groups.current()) else {
            self.position.effort = 0;
            let question = self.unlisted_question(branch, groups.current());
            return Ok(question.map(|question| (self.wishes.incline(question), None)));
        };
        branch.check_state(store, actor)?;
        let question = self.question(branch, groups, store, actor)?;
        Ok(Some((self.wishes.incline(question), branch.component(actor).map(|_| actor))))
    }

    /// An actor with a question: one with a port that fires, or else the first of the group.
    fn next_asker(&mut self, branch: &mut Branch, group: &Group) -> Option<ActorId> {
        if let Some(actor) = branch.next_urgent() {
            return Some(actor);
        }
        let cursor = &mut self.position.cursors.actors;
        while let Some(&actor) = group.actors().get(*cursor as usize) {
            count(Work::Steps, 1);
            if branch.has_question(actor) {
                return Some(actor);
            }
            *cursor += 1;
        }
        None
    }

    fn question(
        &mut self,
        branch: &mut Branch,
        groups: &Groups,
        store: &Store,
        actor: ActorId,
    ) -> Result<Question, Clash> {
        Ok(match branch.actor(actor).state {
            State::Asks(end) => self.firing_question(branch, actor, end),
            State::Chooses(values) => {
                let seed = self.seed ^ u64::from(actor.0) << 40 ^ (self.levels.len() as u64) << 24;
                let first = fastrand::Rng::with_seed(seed).u32(..values);
                Question::Choice { actor, values, first }
            }
            State::Waits(end) if branch.holder(end.other()).is_here() => {
                let question = branch.source_question(end.other());
                debug_assert!(question.is_some(), "only an unlisted row's message is guessed here");
                question.ok_or_else(|| branch.clash(&[branch.actor(actor).node], None))?
            }
            State::Waits(end) => {
                let mailbox = branch.wiring().route(end.channel()).mailbox;
                let received = mailbox.map_or(0, |id| branch.mail().readable(id).len() as u32);
                let (received, may_wait) = match self.position.manner {
                    Manner::Mixed => (received, true),
                    Manner::Reading => (received, received == 0),
                    Manner::Sketching => (0, true),
                };
                Question::Payload { channel: end.channel(), received, may_wait }
            }
            _ => {
                let order = groups.row_order(branch.rows(actor));
                Question::Row(actor, branch.next_row(store, actor, order, &mut self.rows_passed)?)
            }
        })
    }

    /// A component that picks among its inputs, or its outputs, is first offered the most
    /// neglected of them, wherever its code tests that one.
    fn firing_question(&mut self, branch: &mut Branch, actor: ActorId, end: PortId) -> Question {
        debug_assert!(
            !branch.channel(end.channel()).is_settled(),
            "a settled channel wakes its askers"
        );
        let (state, ports) = (*branch.actor(actor), branch.wiring().parts()[actor].ports);
        let (this, other) = (Direction::of(end), Direction::of(end.other()));
        if branch.wiring().parts()[actor].is_sparse {
            return Question::Fires { channel: end.channel(), first: true };
        }
        if state.firing[this] > 0 {
            let first = self.orders.of(actor) == GuessOrder::FiresFirst;
            return Question::Fires { channel: end.channel(), first };
        }
        let picks =
            ports[this].count() > 1 && (ports[other].count() < 2 || state.firing[other] == 0);
        if !picks || matches!(self.mode, Mode::Exhaustive) {
            return Question::Fires { channel: end.channel(), first: true };
        }
        let by_wait = self.orders.ports_by_wait(branch.wiring(), branch.waits(), actor, this);
        let mut cursor = state.cursor[this];
        while branch.channel(by_wait[cursor as usize].channel()).is_settled() {
            cursor += 1;
        }
        count(Work::Steps, (cursor - state.cursor[this]) as usize);
        branch.move_cursor(actor, this, cursor);
        Question::Fires { channel: by_wait[cursor as usize].channel(), first: true }
    }
}
