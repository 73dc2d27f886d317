//! The branch as the oracle of the component that is running.

use super::Branch;
use crate::round::model::token::Token;
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::State;
use crate::round::search::channel::Reading;
use crate::round::search::graph::{Clash, NodeId};
use crate::round::search::notes::Blame;
use crate::round::search::tape::{Recorder, Tapped};
use crate::vm::rules::{self, Channels};
use crate::vm::{Message, Oracle, Pause, PortId, Skip};

/// How a run has gone so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Course {
    Sound,
    /// The component was paused because what it did is at odds with the branch.
    Clashed,
    /// It has looked into a ghost. It runs on until its next question, but on nonsense.
    Blind,
    /// It was paused so that the search can start again, with the partner of a dormant port.
    Touched,
}

pub(super) struct BranchOracle<'a> {
    branch: &'a mut Branch,
    actor: ActorId,
    course: Course,
}

impl<'a> BranchOracle<'a> {
    #[inline(always)]
    pub fn new(branch: &'a mut Branch, actor: ActorId) -> Self {
        BranchOracle { branch, actor, course: Course::Sound }
    }

    #[inline(always)]
    pub fn course(&self) -> Course {
        self.course
    }

    /// The search's name for `port`. A blind component gets no more answers.
    #[inline(always)]
    fn end(&mut self, port: PortId) -> Result<PortId, Pause> {
        if self.course == Course::Blind {
            return Err(Pause);
        }
        let end = self.branch.wiring.end(port);
        if self.branch.wiring.is_dormant(end.channel()) && self.branch.touch(end) {
            self.course = Course::Touched;
            return Err(Pause);
        }
        Ok(end)
    }

    /// The handle of a main port. There is no answer if its partner is unknown.
    fn handle(&mut self, port: PortId) -> Result<usize, Pause> {
        match port.channel().0 as usize {
            _ if self.course == Course::Blind => Err(Pause),
            handle if self.branch.partners.is_undetermined(handle) => {
                self.pause(State::Undetermined)
            }
            handle => Ok(handle),
        }
    }

    #[inline]
    fn pause<T>(&mut self, state: State) -> Result<T, Pause> {
        self.branch.states.set_state(self.actor, state);
        Err(Pause)
    }

    #[inline]
    fn check(&mut self, result: Result<(), Clash>) -> Result<(), Pause> {
        result.map_err(|Clash| {
            self.course = Course::Clashed;
            Pause
        })
    }

    /// Notes a read, once a run, so that a loop over one port does not fill the memory.
    #[inline(always)]
    fn note_read(&mut self, end: PortId, what: Reading, node: NodeId) {
        let branch = &mut *self.branch;
        if node != NodeId::FACT
            && branch.states.mark_read(end.channel(), what, branch.schedule.run())
        {
            branch.depend(self.actor, node);
        }
    }

    /// The component needs `end` to fire, or to be silent.
    #[inline(always)]
    fn require(&mut self, end: PortId, fires: bool) -> Result<(), Pause> {
        let branch = &mut *self.branch;
        let result = branch.settle(end, fires, branch.actor(self.actor).node);
        if result.is_err() && fires && !branch.channel(end.channel()).guessed {
            let inputs = branch.actor(self.actor).predicate;
            branch.refusals.stall(branch.mail.predicates().get(inputs));
        }
        self.check(result)
    }
}

/// Its ports are ends as the search numbers them.
impl Channels for BranchOracle<'_> {
    #[inline(always)]
    fn require_firing(&mut self, end: PortId) -> Result<(), Pause> {
        self.require(end, true)
    }

    #[inline(always)]
    fn require_silence(&mut self, end: PortId) -> Result<(), Pause> {
        self.require(end, false)
    }

    #[inline(always)]
    fn read(&mut self, end: PortId) -> Result<Message, Pause> {
        let channel = self.branch.channel(end.channel());
        let Some(Token { message: Some(message), predicate, is_ghost, .. }) = channel.token.clone()
        else {
            return self.pause(State::Waits(end));
        };
        self.note_read(end, Reading::Token, channel.token_node);
        let Branch { states, mail, .. } = &mut *self.branch;
        states.mark_used(self.actor, end);
        let inputs = mail.predicates_mut().union(states.actor(self.actor).predicate, predicate);
        states.set_got(self.actor, end, is_ghost, inputs);
        Ok(message)
    }

    #[inline(always)]
    fn written(&self, end: PortId) -> Option<&Message> {
        self.branch.channel(end.channel()).message()
    }

    #[inline(always)]
    fn write(&mut self, end: PortId, message: Message) -> Result<(), Pause> {
        let actor = *self.branch.actor(self.actor);
        self.branch.states.mark_used(self.actor, end);
        let token =
            Token { is_ghost: actor.has_read_ghost, ..Token::new(message, actor.predicate) };
        let result = self.branch.put(end.channel(), token, actor.node);
        self.check(result)
    }

    /// After a ghost, the real messages may yet turn out to be equal.
    fn refuse_second_put(&mut self, end: PortId) -> Pause {
        let actor = self.branch.actor(self.actor);
        if actor.has_read_ghost {
            self.course = Course::Blind;
        } else {
            let nodes = [actor.node, self.branch.channel(end.channel()).token_node];
            self.branch.clash(&nodes, Some(Blame::Twice(end)));
            self.course = Course::Clashed;
        }
        Pause
    }
}

impl Tapped for BranchOracle<'_> {
    fn recorder(&mut self) -> &mut Recorder {
        &mut self.branch.recorder
    }

    fn put_before(&self, port: PortId) -> Option<&Message> {
        self.written(self.branch.wiring.end(port))
    }
}

impl Oracle for BranchOracle<'_> {
    #[inline]
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let end = self.end(port)?;
        self.branch.waits.note_asked(end);
        let channel = self.branch.channel(end.channel());
        if !channel.is_settled() {
            return self.pause(State::Asks(end));
        }
        let (fires, node) = (channel.fires(), channel.firing_node);
        self.branch.states.set_tested(self.actor, end);
        self.note_read(end, Reading::Firing, node);
        Ok(fires)
    }

    #[inline]
    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        let end = self.end(port)?;
        rules::get(self, end)
    }

    #[inline]
    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let end = self.end(port)?;
        rules::put(self, end, message)
    }

    #[inline]
    fn inspected(&mut self) {
        if self.branch.actor(self.actor).has_read_ghost {
            self.course = Course::Blind;
        }
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        self.handle(port).map(|handle| self.branch.partners.number(handle))
    }

    fn skip(&mut self, port: PortId, what: Skip) -> Result<u32, Pause> {
        self.handle(port).map(|handle| self.branch.partners.skip(handle, what))
    }

    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        match self.branch.actor(self.actor).state {
            _ if self.course == Course::Blind => Err(Pause),
            State::Chose(value) => {
                debug_assert!(value < alternatives, "a choice is answered within its range");
                self.branch.states.set_state(self.actor, State::Ready);
                Ok(value)
            }
            _ => {
                // The choice may pick a port of either direction.
                let Branch { wiring, waits, .. } = &mut *self.branch;
                let ports = &wiring.ports()[wiring.parts()[self.actor].all_ports().range()];
                ports
                    .first()
                    .into_iter()
                    .chain(ports.last())
                    .for_each(|&end| waits.note_asked(end));
                self.pause(State::Chooses(alternatives))
            }
        }
    }
}
