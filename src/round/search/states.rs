//! The state of every channel and actor in one branch, and the trail that undoes changes to it.
//!
//! Only [`States::reset`], [`States::fired`] and [`States::done`] visit every channel or actor,
//! and they pass over the dormant channels.

use rustc_hash::FxHashMap;

use super::actor::{Actor, State};
use super::channel::{Channel, Firing, Reading};
use super::graph::NodeId;
use crate::round::model::direction::Direction;
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Demand, Owner, Problem, RowId};
use crate::round::model::token::Token;
use crate::round::model::wiring::{ActorId, Wiring};
use crate::round::{Age, Claim, PayloadId, Store};
use crate::vm::{ChannelId, ComponentId, Mark, PortId};
use crate::work::{Work, count};

/// So many steps of a component take as long as a change does.
const STEPS_PER_CHANGE: u64 = 4;

/// An entry of the trail: what was set, and is to be unset.
#[derive(Clone, Copy, Debug)]
enum Change {
    Firing(ChannelId),
    Token(ChannelId),
    Demand(ChannelId),
    Claim(ChannelId),
    Used(PortId),
    Excluded(RowId),
    /// The old value is on top of [`States::saved`].
    Actor(ActorId),
}

/// A point on the trail to go back to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TrailMark {
    length: u32,
    age: Age,
}

#[derive(Debug, Default)]
pub(crate) struct States {
    channels: Vec<Channel>,
    /// How many of them are dormant. Those are silent from one search to the next.
    dormant: usize,
    /// The dormant channels that the problem has woken, as their components' ends, by component.
    woken: Vec<PortId>,
    actors: Vec<Actor>,
    /// By row: whether the search has ruled it out.
    excluded: Vec<bool>,
    /// What a request or a guess has claimed of a channel's message, and in which step.
    claims: FxHashMap<ChannelId, (Claim, NodeId)>,
    /// How long the ports that fire have waited.
    age: Age,
    /// What is done before the first guess is never undone step by step, so it leaves no trail.
    keeps_trail: bool,
    trail: Vec<Change>,
    /// Actors as they were, each with the point to take its machine back to, if it ran.
    saved: Vec<(Actor, Option<Mark>)>,
}

impl States {
    /// Lets go of the messages. Only [`States::reset`] may come next.
    #[inline]
    pub fn abandon(&mut self) {
        self.channels.truncate(self.dormant);
        for end in self.woken.drain(..) {
            let channel = &mut self.channels[end.channel()];
            channel.holders[Direction::of(end.other())] = ActorId::NOBODY;
            *channel = Channel::dormant(channel.holders);
        }
    }

    /// Starts a search: nothing is known, and the tables of `problem` hold their ends.
    #[inline]
    pub fn reset(&mut self, wiring: &Wiring, problem: &Problem) {
        self.abandon();
        let States {
            channels,
            dormant,
            woken,
            actors,
            excluded,
            claims,
            age,
            keeps_trail,
            trail,
            saved,
        } = self;
        let (sleeping, others) = wiring.routes().split_at(wiring.dormant_count());
        if *dormant != sleeping.len() {
            channels.reserve_exact(wiring.routes().len());
            channels.extend(sleeping.iter().map(|route| Channel::dormant(route.holders)));
            *dormant = sleeping.len();
        }
        channels.extend(others.iter().map(|route| Channel::new(route.holders)));
        actors.clear();
        actors.resize(wiring.parts().len(), Actor::COMPONENT);
        for party in problem.parties() {
            let table = ActorId(actors.len() as u32);
            for &end in &problem.scopes()[party.scope.range()] {
                let channel = &mut channels[end.channel()];
                if wiring.is_dormant(end.channel()) {
                    channel.firing = Firing::Unknown;
                    woken.push(end.other());
                }
                let holder = &mut channel.holders[Direction::of(end)];
                debug_assert!(
                    *holder == ActorId::NOBODY
                        || *holder == ActorId::OUTSIDE && matches!(party.owner, Owner::Queue(_)),
                    "an end has one holder"
                );
                *holder = table;
            }
            actors.push(Actor::table(party.rows.count()));
        }
        count(Work::Steps, others.len() + actors.len() + problem.scopes().len());
        count(Work::Rows, problem.size());
        woken.sort_unstable_by_key(|&end| (channels[end.channel()].holder(end), end));
        excluded.clear();
        excluded.resize(problem.rows().len(), false);
        trail.clear();
        claims.clear();
        saved.clear();
        (*age, *keeps_trail) = (Age::IDLE, false);
    }

    /// A component's dormant ends that a table has woken.
    #[inline]
    pub fn woken(&self, actor: ActorId) -> &[PortId] {
        let holder = |end: &PortId| self.channels[end.channel()].holder(*end);
        let rest = &self.woken[self.woken.partition_point(|end| holder(end) < actor)..];
        &rest[..rest.partition_point(|end| holder(end) == actor)]
    }

    /// The channels that are not dormant, and those that have been woken.
    #[cfg(debug_assertions)]
    fn awake(&self) -> impl Iterator<Item = &Channel> {
        let woken = self.woken.iter().map(|end| &self.channels[end.channel()]);
        self.channels[self.dormant..].iter().chain(woken)
    }

    /// The channels that fire, and are not dormant.
    #[inline]
    pub fn fired(&self) -> impl Iterator<Item = ChannelId> {
        let channels = self.channels[self.dormant..].iter().zip(self.dormant as u32..);
        channels.filter(|(channel, _)| channel.fires()).map(|(_, id)| ChannelId(id))
    }

    /// By actor: whether it has finished its part of the round.
    #[inline]
    pub fn done(&self) -> impl ExactSizeIterator<Item = bool> {
        self.actors.iter().map(Actor::is_done)
    }

    #[inline]
    pub fn channel_count(&self) -> usize {
        self.channels.len()
    }

    #[inline]
    pub fn actor_count(&self) -> usize {
        self.actors.len()
    }

    #[inline(always)]
    pub fn channel(&self, id: ChannelId) -> &Channel {
        &self.channels[id]
    }

    #[inline(always)]
    pub fn actor(&self, id: ActorId) -> &Actor {
        &self.actors[id]
    }

    /// `None` for [`ActorId::NOBODY`] and [`ActorId::OUTSIDE`].
    #[inline(always)]
    pub fn actor_here(&self, id: ActorId) -> Option<&Actor> {
        self.actors.get(id.0 as usize)
    }

    /// The ends of `actor` that fire, the latest found first.
    #[inline]
    pub fn firing_ends(&self, actor: ActorId) -> impl Iterator<Item = PortId> {
        let earlier = |end: &PortId| self.channels[end.channel()].earlier[Direction::of(*end)];
        std::iter::successors(self.actors[actor].last_firing, earlier)
            .inspect(|_| count(Work::Steps, 1))
    }

    #[inline(always)]
    pub fn is_excluded(&self, row: RowId) -> bool {
        self.excluded[row]
    }

    #[inline]
    pub fn age(&self) -> Age {
        self.age
    }

    /// Starts to count waits afresh, for a new group.
    #[inline]
    pub fn clear_age(&mut self) {
        self.age = Age::IDLE;
    }

    /// Counts in a channel that fires after waiting so long.
    #[inline(always)]
    pub fn add_wait(&mut self, wait: u32) {
        self.age.add(wait);
    }

    /// Settles a channel, and calls `wake` for each holder that was asking about it.
    #[inline(always)]
    pub fn set_firing(
        &mut self,
        id: ChannelId,
        fires: bool,
        node: NodeId,
        guessed: bool,
        mut wake: impl FnMut(ActorId),
    ) {
        self.log(Change::Firing(id));
        let channel = &mut self.channels[id];
        debug_assert_eq!(channel.firing, Firing::Unknown, "a channel is settled once");
        (channel.firing, channel.firing_node, channel.guessed) = (fires.into(), node, guessed);
        for direction in Direction::BOTH {
            let (holder, end) = (channel.holders[direction], direction.end(id));
            let Some(actor) = self.actors.get_mut(holder.0 as usize) else { continue };
            if fires {
                actor.firing[direction] += 1;
                channel.earlier[direction] = actor.last_firing.replace(end);
            }
            if actor.state == State::Asks(end) {
                wake(holder);
            }
        }
    }

    #[inline(always)]
    pub fn set_token(&mut self, id: ChannelId, token: Token, node: NodeId) {
        self.log(Change::Token(id));
        let channel = &mut self.channels[id];
        debug_assert!(channel.fires(), "only a channel that fires has a message");
        debug_assert!(channel.token.is_none(), "a channel has one message");
        (channel.token, channel.token_node) = (Some(token), node);
    }

    /// Records the number under which a channel's message was sent.
    #[inline]
    pub fn set_sent(&mut self, channel: ChannelId, id: PayloadId) {
        if let Some(token) = &mut self.channels[channel].token {
            token.id = Some(id);
        }
    }

    #[inline(always)]
    pub fn set_demand(&mut self, id: ChannelId, demand: Demand, node: NodeId) {
        self.log(Change::Demand(id));
        let channel = &mut self.channels[id];
        debug_assert!(channel.fires(), "only a channel that fires is asked for a message");
        debug_assert_eq!(channel.demand, Demand::Unknown, "a getter makes one demand");
        (channel.demand, channel.demand_node) = (demand, node);
    }

    /// What has been claimed of a channel's message, and in which step.
    pub fn claim(&self, id: ChannelId) -> Option<(Claim, NodeId)> {
        self.claims.get(&id).copied()
    }

    #[inline(always)]
    pub fn has_claims(&self) -> bool {
        !self.claims.is_empty()
    }

    pub fn set_claim(&mut self, id: ChannelId, claim: Claim, node: NodeId) {
        self.log(Change::Claim(id));
        debug_assert!(self.channels[id].fires(), "only a channel that fires has a message");
        let before = self.claims.insert(id, (claim, node));
        debug_assert!(before.is_none(), "one thing is claimed of a message");
    }

    /// Records that `actor`, which has been saved, has dealt with one of its ends.
    #[inline]
    pub fn mark_used(&mut self, actor: ActorId, end: PortId) {
        let channel = &mut self.channels[end.channel()];
        debug_assert_eq!(channel.holder(end), actor, "an actor uses only its own ends");
        if !std::mem::replace(&mut channel.used[Direction::of(end)], true) {
            self.actors[actor].used += u32::from(channel.fires());
            self.log(Change::Used(end));
        }
    }

    /// Records that a component reads something of a channel in the run with this number, and
    /// tells whether it had not in that run.
    #[inline(always)]
    pub fn mark_read(&mut self, channel: ChannelId, what: Reading, run: u32) -> bool {
        let channel = &mut self.channels[channel];
        let last = match what {
            Reading::Firing => &mut channel.firing_read_in,
            Reading::Token => &mut channel.token_read_in,
        };
        std::mem::replace(last, run) != run
    }

    /// Lets the next changes to `actor`, and to its machine if `mark` is given, be undone. The
    /// methods that change an actor leave it to their caller to do this first.
    #[inline]
    pub fn save(&mut self, actor: ActorId, mark: Option<Mark>) {
        if self.keeps_trail {
            self.saved.push((self.actors[actor], mark));
            self.trail.push(Change::Actor(actor));
        }
    }

    #[inline(always)]
    pub fn set_state(&mut self, actor: ActorId, state: State) {
        debug_assert!(!self.actors[actor].is_done(), "an actor that has finished does no more");
        self.actors[actor].state = state;
    }

    #[inline(always)]
    pub fn set_node(&mut self, actor: ActorId, node: NodeId) {
        self.actors[actor].node = node;
    }

    #[inline(always)]
    pub fn set_steps(&mut self, actor: ActorId, steps: u64) {
        self.actors[actor].steps = steps;
    }

    /// Returns how many there were before this one.
    pub fn count_taped_run(&mut self, actor: ActorId) -> u32 {
        self.actors[actor].taped_runs += 1;
        self.actors[actor].taped_runs - 1
    }

    #[inline(always)]
    pub fn set_tested(&mut self, actor: ActorId, end: PortId) {
        self.actors[actor].last_tested = Some(end);
    }

    /// Exchanges the ends that a component last tested and last got from.
    pub fn replace_last_ends(
        &mut self,
        actor: ActorId,
        (tested, read): (Option<PortId>, Option<PortId>),
    ) -> (Option<PortId>, Option<PortId>) {
        let Actor { last_tested, last_read, .. } = &mut self.actors[actor];
        (std::mem::replace(last_tested, tested), std::mem::replace(last_read, read))
    }

    /// Records that a component has got a message, and from now on depends on `inputs`.
    #[inline(always)]
    pub fn set_got(&mut self, actor: ActorId, end: PortId, is_ghost: bool, inputs: PredicateId) {
        let actor = &mut self.actors[actor];
        (actor.last_read, actor.predicate) = (Some(end), inputs);
        actor.has_read_ghost |= is_ghost;
    }

    #[inline(always)]
    pub fn set_cursor(&mut self, actor: ActorId, list: Direction, place: u32) {
        debug_assert!(place >= self.actors[actor].cursor[list], "a cursor moves only forwards");
        self.actors[actor].cursor[list] = place;
    }

    /// Records that `table` takes `row`, whose ports have waited for `age`, because of `node`.
    #[inline(always)]
    pub fn set_row(&mut self, table: ActorId, row: RowId, age: Age, node: NodeId) {
        debug_assert!(!self.excluded[row], "a row that is ruled out is not taken");
        let table = &mut self.actors[table];
        debug_assert_eq!(table.state, State::Undecided, "a table takes one row");
        (table.row, table.node) = (row, node);
        self.age.merge(age);
    }

    /// Rules out a row of `table` because of `node`, and returns how many are left.
    pub fn exclude(&mut self, table: ActorId, row: RowId, node: NodeId) -> u32 {
        debug_assert!(!self.excluded[row], "a row is ruled out once");
        self.log(Change::Excluded(row));
        self.excluded[row] = true;
        let table = &mut self.actors[table];
        debug_assert!(table.rows_left > 1, "a table takes its last row");
        (table.node, table.rows_left) = (node, table.rows_left - 1);
        table.rows_left
    }

    #[inline(always)]
    pub fn keeps_trail(&self) -> bool {
        self.keeps_trail
    }

    /// From now on changes can be undone.
    #[inline]
    pub fn start_trail(&mut self) {
        self.keeps_trail = true;
    }

    /// From now on changes are for good.
    #[inline]
    pub fn stop_trail(&mut self) {
        self.keeps_trail = false;
    }

    #[inline(always)]
    fn log(&mut self, change: Change) {
        if self.keeps_trail {
            self.trail.push(change);
        }
    }

    #[inline]
    pub fn mark(&self) -> TrailMark {
        debug_assert!(self.keeps_trail, "there is no going back without a trail");
        TrailMark { length: self.trail.len() as u32, age: self.age }
    }

    /// Takes back every change since `mark`, to the components' machines too. Returns how much work
    /// that was, in changes.
    pub fn undo(&mut self, mark: TrailMark, wiring: &Wiring, store: &mut Store) -> u64 {
        debug_assert!(mark.length as usize <= self.trail.len(), "a mark that was undone is void");
        count(Work::Steps, self.trail.len() - mark.length as usize);
        let mut undone = (self.trail.len() - mark.length as usize) as u64;
        while self.trail.len() > mark.length as usize {
            match self.trail.pop() {
                Some(Change::Firing(channel)) => self.undo_firing(channel),
                Some(Change::Token(channel)) => self.channels[channel].token = None,
                Some(Change::Demand(channel)) => self.channels[channel].demand = Demand::Unknown,
                Some(Change::Claim(channel)) => drop(self.claims.remove(&channel)),
                Some(Change::Used(end)) => {
                    self.channels[end.channel()].used[Direction::of(end)] = false;
                }
                Some(Change::Excluded(row)) => self.excluded[row] = false,
                Some(Change::Actor(actor)) => {
                    let steps = self.actors[actor].steps;
                    self.undo_actor(actor, wiring.component(actor), store);
                    undone += (steps - self.actors[actor].steps) / STEPS_PER_CHANGE;
                }
                None => {}
            }
        }
        self.age = mark.age;
        undone
    }

    #[inline]
    fn undo_actor(&mut self, actor: ActorId, component: Option<ComponentId>, store: &mut Store) {
        debug_assert!(!self.saved.is_empty(), "each actor on the trail was saved");
        let Some((old, mark)) = self.saved.pop() else { return };
        debug_assert_eq!(old.firing, self.actors[actor].firing, "later firings are undone first");
        self.actors[actor] = old;
        if let (Some(component), Some(mark)) = (component, mark) {
            store.machine(component).undo(mark);
        }
    }

    #[inline]
    fn undo_firing(&mut self, id: ChannelId) {
        let channel = &mut self.channels[id];
        debug_assert!(channel.token.is_none(), "a message is undone before its firing");
        if std::mem::replace(&mut channel.firing, Firing::Unknown) != Firing::Fires {
            return;
        }
        // One actor may hold both ends, so they go in the reverse of the order they came in.
        for direction in [Direction::Get, Direction::Put] {
            if let Some(actor) = self.actors.get_mut(channel.holders[direction].0 as usize) {
                debug_assert_eq!(actor.last_firing, Some(direction.end(id)), "undone out of order");
                actor.firing[direction] -= 1;
                actor.last_firing = channel.earlier[direction];
            }
        }
    }

    /// What holds in any branch, even one that has clashed. `next_node` is the first unused step.
    #[cfg(debug_assertions)]
    pub fn check_invariants(&self, next_node: NodeId) {
        let mut firing_ends = 0;
        for channel in self.awake() {
            if channel.fires() {
                firing_ends += u32::from(channel.putter().is_here());
                firing_ends += u32::from(channel.getter().is_here());
            } else {
                assert!(channel.token.is_none(), "only a channel that fires has a message");
                assert_eq!(channel.demand, Demand::Unknown, "and only such a one has a demand");
            }
            let is_unknown = channel.firing == Firing::Unknown;
            assert!(is_unknown || channel.firing_node < next_node, "a channel's cause stands");
        }
        for (id, actor) in (0..).map(ActorId).zip(&self.actors) {
            assert!(actor.node < next_node, "an actor's last step stands");
            let (mut listed, mut used) = (0, 0);
            for end in self.firing_ends(id) {
                let channel = &self.channels[end.channel()];
                assert!(channel.fires() && channel.holder(end) == id, "it lists its firing ends");
                (listed, used) = (listed + 1, used + u32::from(channel.is_used(end)));
            }
            assert_eq!(listed, actor.firing_count(), "an actor counts the ends that it lists");
            assert!(actor.used <= used, "an actor counts only firing ends as used");
            firing_ends -= listed;
        }
        assert_eq!(firing_ends, 0, "every end that fires is listed by its holder");
        let saves = self.trail.iter().filter(|change| matches!(change, Change::Actor(_)));
        assert_eq!(saves.count(), self.saved.len(), "each actor on the trail was saved");
    }

    /// What holds in a branch that is a round.
    #[cfg(debug_assertions)]
    pub fn check_complete(&self) {
        for actor in &self.actors {
            assert!(actor.is_done(), "in a round every actor has finished");
            assert_eq!(actor.used, actor.firing_count(), "and has used each end that fires");
        }
        for channel in self.awake() {
            assert_ne!(channel.firing, Firing::Unknown, "in a round every channel is settled");
            match &channel.token {
                Some(token) => assert!(!token.is_ghost, "a round has no ghosts"),
                None => assert!(
                    !channel.fires() || channel.putter() == ActorId::OUTSIDE,
                    "what fires in a round is put"
                ),
            }
        }
    }
}
