//! Holds the branch to the outlines of its actors: a channel on which all the patterns that are left
//! of one outline agree is settled.

use super::Branch;
use crate::round::Store;
use crate::round::model::direction::Direction;
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::{State, ends_of};
use crate::round::search::graph::{Cause, Clash, NodeId};
use crate::round::search::notes::{Blame, NoteId};
use crate::round::search::outline::{Doom, Facts, Outlines};
use crate::round::search::question::Answer;
use crate::vm::PortId;
use crate::work::{Work, count};

/// What it costs to hold two outlines to a channel, so that fuel tracks time.
const NEWS_FUEL: u64 = 8;

impl Branch {
    /// Outlines the `actors` of the present group. No guess may be open, and nothing able to run.
    pub fn outline(&mut self, store: &mut Store, actors: &[ActorId]) -> Result<(), Clash> {
        debug_assert!(self.schedule.is_idle(), "every component is paused, or has finished");
        self.recorder.spoil();
        let (facts, outlines) = self.facts();
        outlines.draw(facts, store, actors);
        self.support.begin(&self.outlines);
        for place in 0..self.outlines.actors().len() {
            let actor = self.outlines.actors()[place];
            let node = self.premises(actor);
            let ends = ends_of(&self.wiring, &self.problem, actor);
            self.support.add(&self.outlines, actor, ends, node);
        }
        for place in 0..self.outlines.actors().len() {
            self.hold_to_facts(store, self.outlines.actors()[place])?;
        }
        for &actor in actors {
            let is_paused = matches!(self.actor(actor).state, State::Asks(_) | State::Waits(_));
            if is_paused && !self.outlines.has(actor) && !self.mail.has_sockets() {
                self.follow_outlines(store, &mut 0)?;
                self.silence_unusable(store, actor)?;
            }
        }
        Ok(())
    }

    fn facts(&mut self) -> (Facts<'_>, &mut Outlines) {
        let facts = Facts {
            wiring: &self.wiring,
            problem: &self.problem,
            states: &self.states,
            explains: self.explains(),
            has_sockets: self.mail.has_sockets(),
        };
        (facts, &mut self.outlines)
    }

    /// Settles the ends that a component without an outline can be seen never to use.
    fn silence_unusable(&mut self, store: &mut Store, actor: ActorId) -> Result<(), Clash> {
        let (facts, outlines) = self.facts();
        if !outlines.survey.run(facts, store, actor) {
            return Ok(());
        }
        let node = self.premises(actor);
        for place in 0..self.ends(actor).len() {
            let end = self.ends(actor)[place];
            if !self.outlines.survey.is_usable(end) && !self.channel(end.channel()).is_settled() {
                self.support.note_implied(end.channel());
                self.settle(end, false, node)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn has_outlines(&self) -> bool {
        self.support.is_active()
    }

    #[inline(always)]
    pub(super) fn drop_outlines(&mut self) {
        if self.support.is_active() {
            self.support.clear();
            self.outlines.clear();
        }
    }

    /// The channels that outlines have settled. No guess has, so a branch that is repeated without
    /// outlines needs these too.
    #[inline]
    pub fn implied_answers(&self) -> impl Iterator<Item = Answer> {
        self.support.implied().map(|id| Answer::Fires(id, self.channel(id).fires()))
    }

    /// A step with the notes of all that the outline of `actor` was drawn from.
    fn premises(&mut self, actor: ActorId) -> NodeId {
        let mut node = self.with_refusal(actor, self.actor(actor).node);
        if self.explains() && self.component(actor).is_some() {
            for place in 0..self.ends(actor).len() {
                let channel = self.channel(self.ends(actor)[place].channel());
                if channel.is_settled() {
                    node = self.graph.add(Cause::Read(actor), [node, channel.firing_node]);
                }
            }
        }
        node
    }

    fn hold_to_facts(&mut self, store: &Store, actor: ActorId) -> Result<(), Clash> {
        if !self.support.has_patterns(actor) {
            // If no fault is to blame, running it will tell what is.
            if self.explains() && self.outlines.dooms(actor).is_empty() {
                return Ok(());
            }
            let node = self.with_doom(store, actor, None);
            return Err(self.clash(&[node], None));
        }
        for place in 0..self.ends(actor).len() {
            let end = self.ends(actor)[place];
            let channel = self.channel(end.channel());
            if channel.is_settled() && !channel.is_used(end) {
                self.narrow(store, actor, end)?;
            }
        }
        self.support.agree(actor, ends_of(&self.wiring, &self.problem, actor));
        self.settle_agreed(store, actor)
    }

    /// Holds the outlines to the channels that have been settled, and so on until that settles no more.
    #[inline(never)]
    pub(super) fn follow_outlines(&mut self, store: &Store, fuel: &mut u64) -> Result<(), Clash> {
        while let Some(id) = self.support.next_news() {
            *fuel = fuel.saturating_sub(NEWS_FUEL);
            count(Work::Steps, 1);
            for direction in Direction::BOTH {
                let actor = self.channel(id).holders[direction];
                if self.outlines.has(actor) && !self.actor(actor).is_done() {
                    self.narrow(store, actor, direction.end(id))?;
                }
            }
        }
        Ok(())
    }

    /// Supposes that `end` fires, or not, and shows `look` what outlines and vetoes make of that,
    /// unless they rule it out. No component is run. Returns how much it then takes back.
    pub fn suppose_briefly(
        &mut self,
        store: &mut Store,
        (end, fires): (PortId, bool),
        look: impl FnOnce(&mut Branch, &Store),
    ) -> u64 {
        self.graph.expect_guess();
        let start = self.checkpoint();
        let mut result = self.apply(Answer::Fires(end.channel(), fires), NoteId::NONE);
        while result.is_ok() && (self.support.has_news() || self.bans.has_news()) {
            result = self.follow_outlines(store, &mut 0).and_then(|()| self.draw_consequences());
        }
        if result.is_ok() {
            look(self, store);
        }
        self.undo(store, start)
    }

    /// Holds the outline of `actor` to one of its ends, which is settled.
    fn narrow(&mut self, store: &Store, actor: ActorId, end: PortId) -> Result<(), Clash> {
        let channel = self.states.channel(end.channel());
        let (fires, cause) = (channel.fires(), channel.firing_node);
        if !self.support.narrow(&self.outlines, actor, end, fires) {
            return Ok(());
        }
        let blame = Blame::Silent(if fires { end } else { end.other() });
        let mut node = self.graph.add(Cause::Read(actor), [self.support.node(actor), cause]);
        // The clash may come on a channel that has no name here, so a table notes why it loses rows.
        let has_name = self.wiring.route(end.channel()).origin.is_some();
        if self.explains() && self.component(actor).is_none() && has_name {
            let note = self.note(store, blame.clone());
            node = self.graph.add_noted(Cause::Read(actor), node, note);
        }
        self.support.set_node(actor, node);
        if self.support.has_patterns(actor) {
            return self.settle_agreed(store, actor);
        }
        let node = self.with_doom(store, actor, None);
        Err(self.clash(&[node], Some(blame)))
    }

    fn settle_agreed(&mut self, store: &Store, actor: ActorId) -> Result<(), Clash> {
        while let Some((end, fires)) = self.support.next_agreed() {
            // One that is settled the other way is among the news, and will clash then.
            if !self.channel(end.channel()).is_settled() {
                let node = self.with_doom(store, actor, Some((end, fires)));
                self.support.note_implied(end.channel());
                self.settle(end, fires, node)?;
            }
        }
        Ok(())
    }

    /// The step that the outline of `actor` has been narrowed by. It also carries the note of a fault
    /// but for which a pattern would be left: any, or one that is at odds with what is `agreed`.
    fn with_doom(
        &mut self,
        store: &Store,
        actor: ActorId,
        agreed: Option<(PortId, bool)>,
    ) -> NodeId {
        let node = self.support.node(actor);
        if !self.explains() {
            return node;
        }
        let is_missed = |doom: &&Doom| {
            doom.firing.iter().all(|end| !self.channel(end.channel()).is_silent())
                && agreed.is_none_or(|(end, fires)| doom.firing.contains(&end) != fires)
        };
        let Some(doom) = self.outlines.dooms(actor).iter().find(is_missed).cloned() else {
            return node;
        };
        let real = self.states.replace_last_ends(doom.actor, (None, doom.last_read));
        let note = self.note(store, Blame::Fault(doom.actor, doom.fault));
        self.states.replace_last_ends(doom.actor, real);
        self.graph.add_noted(Cause::Read(actor), node, note)
    }
}
