//! Sharpens the outlines of components that look into messages, by working out what they may get.
//!
//! If a channel can carry only one message, its getter is outlined again with that message. If it
//! can carry several, the getter is tried on each, and the patterns that put one which it refuses
//! are struck out.

use std::mem::take;

use super::{Doom, Facts, MAX_DOOMS, Outlines, PatternId, Patterns, Role, Sight};
use crate::round::Store;
use crate::round::model::wiring::ActorId;
use crate::vm::{ChannelId, Message, PortId};
use crate::work::{Work, count};

/// A component with more ports is not tried on one message after another.
const MAX_PORTS_TRIED: usize = 8;
/// The messages of one channel are tried on no more components than this.
const MAX_TRIES: u8 = 4;

/// What a channel carries if it fires.
#[derive(Clone, Copy, Debug)]
enum Carried {
    Nothing,
    /// The message that the entry in this place puts.
    One(u32),
    Several,
}

/// How far a depth-first walk against the flow of messages has come with an actor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Visit {
    #[default]
    Ahead,
    Entered,
    Left,
}

#[derive(Debug, Default)]
pub(super) struct Forecast {
    /// By actor. It is stale unless the actor has an outline.
    visits: Vec<Visit>,
    /// By channel. It is stale until the walk has left its putter.
    carried: Vec<Carried>,
    /// By channel, and likewise: on how many components its messages have been tried.
    tries: Vec<u8>,
    path: Vec<ActorId>,
    leads: Vec<ChannelId>,
    /// The places of the entries whose messages are to be tried.
    origins: Vec<u32>,
    /// The patterns of a trial that reads the others.
    fresh: Patterns,
}

impl Outlines {
    pub(super) fn foresee_messages(&mut self, facts: Facts<'_>, store: &mut Store) {
        let Forecast { visits, carried, tries, path, .. } = &mut self.forecast;
        visits.resize(facts.states.actor_count(), Visit::Ahead);
        carried.resize(facts.states.channel_count(), Carried::Several);
        tries.resize(facts.states.channel_count(), 0);
        self.actors.iter().for_each(|&actor| visits[actor] = Visit::Ahead);
        let judges =
            |actor: &&ActorId| self.by_actor[**actor].is_some_and(|it| it.sight == Sight::Judges);
        path.extend(self.actors.iter().filter(judges));
        while let Some(actor) = self.forecast.path.pop() {
            match self.forecast.visits[actor] {
                Visit::Ahead => self.enter(facts, actor),
                Visit::Entered => self.leave(facts, store, actor),
                Visit::Left => {}
            }
        }
        for place in 0..self.actors.len() {
            let (actor, ends) = (self.actors[place], facts.ends(self.actors[place]));
            if self.sight(actor) == Sight::Judges && ends.len() <= MAX_PORTS_TRIED {
                for end in ends.iter().filter(|end| end.is_in()) {
                    self.strike_refused(facts, store, actor, end.channel());
                }
            }
        }
    }

    fn sight(&self, actor: ActorId) -> Sight {
        self.of(actor).map_or(Sight::Moves, |outline| outline.sight)
    }

    /// Whether a channel has no message yet, and the walk has left its putter.
    fn is_walked(&self, facts: Facts<'_>, id: ChannelId) -> bool {
        let channel = facts.states.channel(id);
        channel.token.is_none()
            && self.has(channel.putter())
            && self.forecast.visits[channel.putter()] == Visit::Left
    }

    fn carried(&self, facts: Facts<'_>, id: ChannelId) -> Carried {
        if self.is_walked(facts, id) { self.forecast.carried[id] } else { Carried::Several }
    }

    fn put_by(&self, place: u32) -> Option<&Message> {
        match &self.patterns.entries[place as usize].role {
            Role::Puts(message) => Some(message),
            _ => None,
        }
    }

    /// Has the walk visit those whose messages `actor` looks into or passes on, and then itself.
    fn enter(&mut self, facts: Facts<'_>, actor: ActorId) {
        let Some(outline) = self.of(actor) else { return };
        self.forecast.visits[actor] = Visit::Entered;
        self.forecast.path.push(actor);
        count(Work::Steps, outline.entries.count() as usize);
        for entry in &self.patterns.entries[outline.entries.range()] {
            let source = match entry.role {
                Role::Forwards(channel) => channel,
                _ if outline.sight > Sight::Moves && entry.end.is_in() => entry.end.channel(),
                _ => continue,
            };
            let putter = facts.states.channel(source).putter();
            if self.has(putter) && self.forecast.visits[putter] == Visit::Ahead {
                self.forecast.path.push(putter);
            }
        }
    }

    /// Outlines `actor` again if more is known of its inputs, and works out what its outputs carry.
    fn leave(&mut self, facts: Facts<'_>, store: &mut Store, actor: ActorId) {
        let is_known = |end: &PortId| {
            end.is_in() && matches!(self.carried(facts, end.channel()), Carried::One(_))
        };
        if self.sight(actor) > Sight::Moves && facts.ends(actor).iter().any(is_known) {
            let first = self.patterns.all.len();
            if let Some(sight) = self.try_again(facts, store, actor, None) {
                self.keep(facts, actor, first, sight);
            }
        }
        for &end in facts.ends(actor).iter().filter(|end| !end.is_in()) {
            let places = self.uses[self.by_end[end.0 as usize].range()].iter();
            count(Work::Steps, places.len());
            let each = places.map(|&place| match self.patterns.entries[place as usize].role {
                Role::Puts(_) => Carried::One(place),
                Role::Forwards(source) => self.carried(facts, source),
                Role::Open | Role::Fires => Carried::Several,
            });
            let carried = each.fold(Carried::Nothing, |a, b| match (a, b) {
                (Carried::Nothing, either) | (either, Carried::Nothing) => either,
                (Carried::One(x), Carried::One(y)) if self.put_by(x) == self.put_by(y) => a,
                _ => Carried::Several,
            });
            self.forecast.carried[end.channel()] = carried;
            self.forecast.tries[end.channel()] = 0;
        }
        self.forecast.visits[actor] = Visit::Left;
    }

    /// Adds the patterns that `actor` has with the messages that are foreseen. It may also suppose
    /// that a channel carries what the entry in some place puts.
    fn try_again(
        &mut self,
        facts: Facts<'_>,
        store: &mut Store,
        actor: ActorId,
        supposed: Option<(ChannelId, u32)>,
    ) -> Option<Sight> {
        let (mut trial, mut fresh) = (take(&mut self.trial), take(&mut self.forecast.fresh));
        let foreseen = |channel| match (supposed, self.carried(facts, channel)) {
            (Some((it, place)), _) if it == channel => self.put_by(place).cloned(),
            (_, Carried::One(place)) => self.put_by(place).cloned(),
            _ => None,
        };
        let sight = trial.run(facts, store, actor, &foreseen, &mut fresh);
        for pattern in &fresh.all {
            let entries = fresh.entries[pattern.entries.range()].iter();
            self.patterns.add(entries.map(|entry| (entry.end, entry.role.clone())));
        }
        fresh.truncate(0);
        (self.trial, self.forecast.fresh) = (trial, fresh);
        sight
    }

    /// Strikes out the patterns whose message would surely come to `reader` on `channel`, and be
    /// refused there.
    fn strike_refused(
        &mut self,
        facts: Facts<'_>,
        store: &mut Store,
        reader: ActorId,
        channel: ChannelId,
    ) {
        self.find_origins(facts, channel);
        while let Some(place) = self.forecast.origins.pop() {
            let first = self.patterns.all.len();
            let is_listed = self.try_again(facts, store, reader, Some((channel, place))).is_some();
            let entries = &self.patterns.entries[self.patterns.entries_from(first).range()];
            let is_taken = entries.iter().any(|entry| entry.end == PortId::input(channel));
            self.patterns.truncate(first);
            if is_listed && !is_taken {
                self.strike(facts, place);
            }
        }
    }

    fn strike(&mut self, facts: Facts<'_>, place: u32) {
        let entry = &self.patterns.entries[place as usize];
        self.patterns.all[entry.pattern].is_refused = true;
        if let Some(doom) = self.trial.dooms().first() {
            let putter = facts.states.channel(entry.end.channel()).putter();
            let dooms = self.dooms.entry(putter).or_default();
            if dooms.len() < MAX_DOOMS {
                dooms.push(Doom { firing: [entry.end].into_iter().collect(), ..doom.clone() });
            }
        }
    }

    /// Lists the entries whose message surely comes to `channel`, if that can carry several.
    fn find_origins(&mut self, facts: Facts<'_>, channel: ChannelId) {
        if matches!(self.carried(facts, channel), Carried::Several) {
            self.forecast.leads.push(channel);
        }
        while let Some(id) = self.forecast.leads.pop() {
            if !self.is_walked(facts, id) || self.forecast.tries[id] == MAX_TRIES {
                continue;
            }
            self.forecast.tries[id] += 1;
            let output = PortId::output(id);
            for index in self.by_end[output.0 as usize].range() {
                let place = self.uses[index];
                let entry = &self.patterns.entries[place as usize];
                match entry.role {
                    Role::Puts(_) => self.forecast.origins.push(place),
                    Role::Forwards(source)
                        if self.always_forwards(source, output, entry.pattern) =>
                    {
                        self.forecast.leads.push(source);
                    }
                    _ => {}
                }
            }
        }
    }

    /// Whether the getter of `source` passes its message on to `output` whenever it fires. That is
    /// worked out only for the first `pattern` in which it does fire, and is false for the others.
    fn always_forwards(&self, source: ChannelId, output: PortId, pattern: PatternId) -> bool {
        let uses = self.by_end[PortId::input(source).0 as usize].range();
        let first = self.uses[uses].first().map(|&it| self.patterns.entries[it as usize].pattern);
        let forwards = |pattern| {
            let mut entries = self.entries(pattern).iter().inspect(|_| count(Work::Steps, 1));
            entries
                .any(|it| it.end == output && matches!(it.role, Role::Forwards(c) if c == source))
        };
        first == Some(pattern) && self.uses(PortId::input(source)).all(|it| forwards(it.pattern))
    }
}
