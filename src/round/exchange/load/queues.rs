//! Loads the ends of queues. The getter's table offers the head, and the putter's offers room.

use super::Load;
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Action, Demand, Owner};
use crate::round::model::token::Token;
use crate::round::post::queues::{Placement, Supply};
use crate::round::{Age, Goal, Predicate, Status};

impl Load<'_> {
    /// Loads the queues that a search starts with.
    #[inline]
    pub(super) fn queues(&mut self) {
        let mut place = 0;
        while let Some(handle) = self.partners.queues().eager(place) {
            self.queue(handle);
            place += 1;
        }
        let mut from = 0;
        while let Some(handle) = self.partners.queues().next_of_few(from) {
            self.queue(handle);
            from = handle + 1;
        }
    }

    /// Its first row is the one in which it fires, and its last the silent one.
    #[inline]
    pub(super) fn queue(&mut self, handle: usize) {
        let (end, owner) = (self.wiring.outer()[handle], Owner::Queue(handle as u32));
        let is_as_it_stands = self.goal == Goal::Round || self.is_as_it_stands(end);
        let Some(queue) = self.partners.load_queue(handle) else { return };
        let is_certain = match queue.supply {
            Supply::Head(_) | Supply::Orphan(_) => !queue.is_open,
            Supply::Spent => self.goal == Goal::Diagnose,
            Supply::Nothing | Supply::Room => false,
        };
        if !is_as_it_stands && !is_certain {
            return self.unknown(end, Owner::Stranger);
        }
        let is_screened =
            self.goal == Goal::Screen(queue.var) && matches!(queue.supply, Supply::Orphan(_));
        let action = match &queue.supply {
            Supply::Head(message) | Supply::Orphan(message) => {
                // Only the partner of an open port is blamed for what its message leads to.
                let predicate = match queue.is_open {
                    true => self.mail.predicates_mut().intern(Predicate::only(queue.var)),
                    false => PredicateId::EMPTY,
                };
                let token = Token::new(message.clone(), predicate);
                Some(Action::Put(Token { causes: PredicateId::EMPTY, ..token }))
            }
            Supply::Room => Some(Action::Get(Demand::Any)),
            Supply::Nothing | Supply::Spent if queue.placement == Placement::Uplink => None,
            Supply::Nothing | Supply::Spent => return,
        };
        self.loader.holders[end.0 as usize] = self.loader.table;
        self.problem.push_scope(end);
        if let Some(action) = action {
            self.problem.push_action(end, action);
            self.problem.end_row(Age::IDLE, Status::Complete, None);
        }
        if !is_screened {
            self.problem.silent_row();
        }
        self.end_party(owner);
    }
}
