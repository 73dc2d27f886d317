//! The branch as the oracle of the component that is running.

use super::branch::{Branch, Clash, NodeId, State};
use super::explain::Blame;
use crate::round::exchange::mail::Token;
use crate::round::model::wiring::ActorId;
use crate::vm::{Message, Oracle, Pause, PortId};

pub(crate) struct View<'a> {
    pub branch: &'a mut Branch,
    pub actor: ActorId,
    pub clashed: bool,
    /// The machine runs on until its next question, but on nonsense.
    pub is_blind: bool,
}

impl View<'_> {
    #[inline(always)]
    fn end(&self, port: PortId) -> Result<PortId, Pause> {
        if self.is_blind { Err(Pause) } else { Ok(self.branch.wiring.end(port)) }
    }

    #[inline]
    fn pause<T>(&mut self, state: State) -> Result<T, Pause> {
        self.branch.actors[self.actor].state = state;
        Err(Pause)
    }

    #[inline]
    fn check(&mut self, result: Result<(), Clash>) -> Result<(), Pause> {
        self.clashed = result.is_err();
        result.map_err(|Clash| Pause)
    }

    /// Notes a read, once a run, so that a loop over one port does not fill the memory.
    #[inline(always)]
    fn read(&mut self, end: PortId, what: usize, node: NodeId) {
        let read_in = &mut self.branch.channels[end.channel()].read_in[what];
        if node != NodeId::FACT && std::mem::replace(read_in, self.branch.runs) != self.branch.runs
        {
            self.branch.learn(self.actor, node);
        }
    }

    #[inline(always)]
    fn require(&mut self, end: PortId, fires: bool) -> Result<(), Pause> {
        let (channel, node) = (end.channel(), self.branch.actors[self.actor].node);
        let result = self.branch.settle(end, fires, node);
        if result.is_err() && fires && !self.branch.channels[channel].guessed {
            let predicate = self.branch.actors[self.actor].predicate;
            self.branch.stalled.extend(self.branch.mail.predicates.get(predicate));
        }
        self.check(result)
    }
}

impl Oracle for View<'_> {
    #[inline]
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let end = self.end(port)?;
        let channel = &self.branch.channels[end.channel()];
        let (Some(fires), node) = (channel.fires, channel.fires_node) else {
            return self.pause(State::Asks(end));
        };
        self.branch.actors[self.actor].last_tested = Some(end);
        self.read(end, 0, node);
        Ok(fires)
    }

    #[inline]
    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        let end = self.end(port)?;
        self.require(end, true)?;
        let channel = &self.branch.channels[end.channel()];
        let Some(Token { message: Some(message), predicate, is_ghost, .. }) = channel.token.clone()
        else {
            return self.pause(State::Waits(end));
        };
        self.read(end, 1, channel.token_node);
        self.branch.mark_used(self.actor, end);
        let actor = &mut self.branch.actors[self.actor];
        actor.last_read = Some(end);
        actor.has_read_ghost |= is_ghost;
        actor.predicate = self.branch.mail.predicates.union(actor.predicate, predicate);
        Ok(message)
    }

    #[inline]
    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let end = self.end(port)?;
        self.require(end, message.is_some())?;
        let Some(message) = message else { return Ok(()) };
        let (actor, channel) =
            (self.branch.actors[self.actor], &self.branch.channels[end.channel()]);
        let result = match &channel.token {
            Some(token) if token.message.as_ref() == Some(&message) => Ok(()),
            Some(_) if actor.has_read_ghost => {
                self.is_blind = true;
                return Err(Pause);
            }
            Some(_) => {
                Err(self.branch.clash(&[actor.node, channel.token_node], Some(Blame::Twice(end))))
            }
            None => {
                self.branch.mark_used(self.actor, end);
                let token = Token {
                    is_ghost: actor.has_read_ghost,
                    ..Token::new(message, actor.predicate)
                };
                self.branch.put(end.channel(), token, actor.node)
            }
        };
        self.check(result)
    }

    #[inline]
    fn inspected(&mut self) {
        self.is_blind |= self.branch.actors[self.actor].has_read_ghost;
    }

    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        if self.is_blind {
            return Err(Pause);
        }
        match std::mem::replace(&mut self.branch.actors[self.actor].state, State::Ready) {
            State::Chose(value) => Ok(value),
            _ => self.pause(State::Chooses(alternatives)),
        }
    }
}
