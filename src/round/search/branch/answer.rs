//! What a search asks of a branch: who has a question, what an answer does, and what to learn
//! when none will do.

use super::Branch;
use crate::round::Store;
use crate::round::model::direction::Direction;
use crate::round::model::problem::Demand;
use crate::round::model::wiring::{ActorId, Wiring};
use crate::round::post::mail::Mail;
use crate::round::search::actor::State;
use crate::round::search::graph::{Assumption, Cause, Clash, NodeId};
use crate::round::search::nogoods::{Asker, Learnt};
use crate::round::search::notes::NoteId;
use crate::round::search::question::Answer;
use crate::round::search::schedule::Urgency;
use crate::round::search::states::States;
use crate::vm::PortId;

/// Nothing is learnt about the state of a component that takes more than this to write down.
const MAX_STATE_BYTES: usize = 4096;

#[inline]
pub(super) fn has_question(states: &States, actor: ActorId) -> bool {
    match states.actor(actor).state {
        State::Asks(_) | State::Chooses(_) | State::Undecided => true,
        State::Waits(end) => {
            let channel = states.channel(end.channel());
            match states.actor_here(channel.putter()) {
                Some(putter) => putter.state == State::Unlisted && channel.token.is_none(),
                None => channel.putter() == ActorId::OUTSIDE && channel.demand == Demand::Unknown,
            }
        }
        State::Ready | State::Chose(_) | State::Done => false,
        State::Stuck | State::Unlisted | State::Blind | State::Undetermined => false,
    }
}

/// Appends the state that a component is paused in, and tells whether that could be done.
fn describe_paused(
    (wiring, states, mail): (&Wiring, &States, &mut Mail),
    store: &Store,
    actor: ActorId,
    out: &mut Vec<u8>,
) -> bool {
    let Some(component) = wiring.component(actor) else { return false };
    out.extend(actor.0.to_le_bytes());
    // A refusal counts against the plain sockets that were read, so those must be the same too.
    out.extend(mail.sockets_in(states.actor(actor).predicate).0.to_le_bytes());
    out.push(states.actor(actor).has_read_ghost.into());
    let network = &store.network;
    network.components[component].machine.save_paused(&network.program, MAX_STATE_BYTES, out)
}

impl Branch {
    /// Whether only a guess can let `actor` go on.
    #[inline]
    pub fn has_question(&self, actor: ActorId) -> bool {
        has_question(&self.states, actor)
    }

    /// The actor with a question that was last found to have a port that fires.
    #[inline]
    pub fn next_urgent(&mut self) -> Option<ActorId> {
        if self.schedule.follows_flow() {
            return self.next_in_flow();
        }
        self.schedule.next_urgent(Urgency::Fires, |actor| has_question(&self.states, actor))
    }

    /// Records how far the search is through a component's ports of one direction.
    pub fn move_cursor(&mut self, actor: ActorId, direction: Direction, place: u32) {
        if self.actor(actor).cursor[direction] != place {
            self.states.save(actor, None);
            self.states.set_cursor(actor, direction, place);
        }
    }

    /// Applies `answer`, in a step that carries `note`.
    #[inline]
    pub fn apply(&mut self, answer: Answer, note: NoteId) -> Result<(), Clash> {
        debug_assert!(self.schedule.is_idle(), "a guess is made only when nothing can run");
        let cause = match answer {
            Answer::Fires(channel, _) => Cause::Firing(channel),
            Answer::Read(channel, _) => Cause::Token(channel),
            Answer::Expect(channel, _) | Answer::Suppose(channel, _) => Cause::Claim(channel),
            _ => Cause::Hidden,
        };
        let node = self.graph.add_noted(cause, NodeId::FACT, note);
        match answer {
            // A branch that is repeated without its outlines may settle a channel sooner.
            Answer::Fires(channel, fires) if self.channel(channel).is_settled() => {
                self.settle(PortId::output(channel), fires, node)
            }
            Answer::Fires(channel, fires) => self.assign(channel, fires, node, true),
            Answer::Take(table, row) => self.take_row(table, row, node),
            Answer::Exclude(table, row) => self.exclude_row(table, row, node),
            Answer::Choose(actor, value) => {
                debug_assert!(matches!(self.actor(actor).state, State::Chooses(_)), "it has asked");
                self.states.save(actor, None);
                self.depend(actor, node);
                self.states.set_state(actor, State::Chose(value));
                self.schedule.wake(actor);
                Ok(())
            }
            Answer::Read(channel, place) => {
                let token = |mailbox| {
                    self.mail.token(mailbox, *self.mail.readable(mailbox).get(place as usize)?)
                };
                match self.wiring.route(channel).mailbox.and_then(token) {
                    Some(token) => self.deliver(channel, token, node),
                    None => Err(self.clash(&[node], None)),
                }
            }
            Answer::Expect(channel, claim) => self.expect(channel, claim, node),
            Answer::Suppose(channel, claim) => self.suppose(channel, claim, node),
            Answer::Wait(channel) => {
                let putter = self.channel(channel).putter();
                debug_assert_eq!(putter, ActorId::OUTSIDE, "a ghost stands for an input only");
                self.demand(channel, Demand::Fresh, node)?;
                let node = self.graph.add_after(Cause::Token(channel), node);
                self.deliver(channel, self.mail.ghost(), node)
            }
        }
    }

    /// See [`Graph::trace_back`](crate::round::search::graph::Graph::trace_back).
    #[inline]
    pub fn trace_back(
        &mut self,
        guess: NodeId,
        found: (&mut Vec<NodeId>, &mut Vec<Assumption>),
        fuel: &mut u64,
    ) {
        self.graph.trace_back(guess, &self.states, found, fuel);
    }

    /// Makes a nogood of the conflict. `asker` is the component whose question has no answer left.
    pub fn learn(&mut self, store: &Store, asker: Option<ActorId>) -> Learnt {
        let ports = asker.map_or(0, |asker| self.ends(asker).len());
        let parts = (&self.wiring, &self.states, &mut self.mail);
        let asker = asker.map(|actor| {
            let describe = move |out: &mut Vec<u8>| describe_paused(parts, store, actor, out);
            Asker { actor, ports, describe }
        });
        self.nogoods.learn(&self.states, &self.graph, asker)
    }

    /// Fails if the state that `actor` is paused in is known to be a dead end.
    #[inline]
    pub fn check_state(&mut self, store: &Store, actor: ActorId) -> Result<(), Clash> {
        if self.recorder.is_on() && self.recorder.is_patient {
            return Ok(());
        }
        let parts = (&self.wiring, &self.states, &mut self.mail);
        let describe = |out: &mut Vec<u8>| describe_paused(parts, store, actor, out);
        self.nogoods.check_state(actor, &self.states, &mut self.graph, describe)
    }

    /// How many literals of nogoods have been looked at since the last call.
    #[inline(always)]
    pub fn take_nogood_work(&mut self) -> u64 {
        self.nogoods.take_work()
    }

    /// Forgets what was learnt, so that leaves which were seen can be reached again.
    pub fn forget_nogoods(&mut self) {
        self.nogoods.clear();
    }
}
