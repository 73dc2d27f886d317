//! What each actor of a group could still do, as a list of patterns: sets of its ends that fire
//! together.
//!
//! A component that is only run tells the search nothing until it is asked about the port that it is
//! paused at. Its outline speaks of all its ports at once, so what cannot fire is known before it is
//! guessed. An outline may allow too much, and never allows too little. Components are still run, and
//! only that makes a round.

mod messages;
pub(super) mod support;
mod survey;
mod trial;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::actor::{State, ends_of};
use super::states::States;
use crate::index::index;
use crate::round::model::problem::{Action, Problem, RowId};
use crate::round::model::rest::{Rest, RestEnd};
use crate::round::model::token::Token;
use crate::round::model::wiring::{ActorId, Wiring};
use crate::round::{Claim, Span, Status, Store};
use crate::vm::{ChannelId, Fault, Message, PortId};
use crate::work::{Work, count};
use messages::Forecast;
use survey::Survey;
use trial::Trial;

/// How many of an actor's faults are kept to explain a failure with.
const MAX_DOOMS: usize = 8;

index! {
    /// A pattern of any of the outlines.
    pub(crate) PatternId
}

/// What a pattern does with an end. One that it does not list is silent.
#[derive(Clone, Debug)]
enum Role {
    /// It may fire or be silent.
    Open,
    /// It fires. If it is an output, its message is unknown.
    Fires,
    Puts(Message),
    /// It puts what it got from this channel.
    Forwards(ChannelId),
}

#[derive(Clone, Debug)]
struct Entry {
    end: PortId,
    role: Role,
    pattern: PatternId,
}

impl Entry {
    fn fires(&self) -> bool {
        !matches!(self.role, Role::Open)
    }
}

#[derive(Clone, Copy, Debug)]
struct Pattern {
    entries: Span,
    /// It puts a message that would be refused further on.
    is_refused: bool,
}

/// Patterns, and their entries.
#[derive(Debug, Default)]
struct Patterns {
    all: Vec<Pattern>,
    entries: Vec<Entry>,
}

impl Patterns {
    fn add(&mut self, entries: impl Iterator<Item = (PortId, Role)>) {
        let (start, pattern) = (self.entries.len(), PatternId(self.all.len() as u32));
        self.entries.extend(entries.map(|(end, role)| Entry { end, role, pattern }));
        count(Work::Steps, 1 + self.entries.len() - start);
        self.all.push(Pattern { entries: Span::since(start, &self.entries), is_refused: false });
    }

    /// The entries of the patterns from the one at `first` on.
    fn entries_from(&self, first: usize) -> Span {
        let start = self.all.get(first).map_or(self.entries.len(), |it| it.entries.start as usize);
        Span::since(start, &self.entries)
    }

    fn truncate(&mut self, length: usize) {
        self.entries.truncate(self.entries_from(length).start as usize);
        self.all.truncate(length);
    }
}

/// A pattern that is missing from an outline because it ends in a fault.
#[derive(Clone, Debug)]
pub(crate) struct Doom {
    /// The component that fails, and the end that it last got from.
    pub actor: ActorId,
    pub last_read: Option<PortId>,
    pub fault: Fault,
    /// Some of the ends that fire in the pattern.
    pub firing: SmallVec<[PortId; 4]>,
}

#[derive(Clone, Copy, Debug)]
struct Outline {
    patterns: Span,
    entries: Span,
    sight: Sight,
}

/// What an actor makes of the messages that were not known when it was outlined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Sight {
    /// At most it keeps them or passes them on.
    #[default]
    Moves,
    /// It computes with them.
    Reads,
    /// What it does next may depend on them.
    Judges,
}

/// The facts that outlines are drawn from.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub wiring: &'a Wiring,
    pub problem: &'a Problem,
    pub states: &'a States,
    /// Whether a [`Doom`] is of any use.
    pub explains: bool,
    /// The side has plain sockets. Only a real run can report that one's frame was refused, so no
    /// outline may rule that run out.
    pub has_sockets: bool,
}

impl<'a> Facts<'a> {
    fn ends(&self, actor: ActorId) -> &'a [PortId] {
        ends_of(self.wiring, self.problem, actor)
    }
}

/// Whether a channel fires in an unlisted row, wherever the facts leave a ban only one claim to deny.
fn forced_by_bans(states: &States, rest: &Rest) -> FxHashMap<ChannelId, bool> {
    let holds = |&&(id, claim): &&(ChannelId, Claim)| {
        count(Work::Steps, 1);
        states.channel(id).is_settled() && Claim::firing(states.channel(id).fires()) == claim
    };
    let bans = rest.bans.iter().filter(|ban| ban.holds_for_all());
    bans.filter_map(|ban| {
        let mut open = ban.claims.iter().filter(|claim| !holds(claim));
        let &(id, claim) = open.next().filter(|it| !it.1.is_about_message())?;
        open.next().is_none().then_some((id, claim == Claim::Silent))
    })
    .collect()
}

/// The outlines of one group. They hold for as long as the facts do that they were drawn from.
#[derive(Debug, Default)]
pub(crate) struct Outlines {
    /// The actors that have one.
    actors: Vec<ActorId>,
    by_actor: Vec<Option<Outline>>,
    patterns: Patterns,
    /// The places of entries, with those of one end together.
    uses: Vec<u32>,
    /// By end: its stretch of `uses`. It is stale unless the holder has an outline.
    by_end: Vec<Span>,
    dooms: FxHashMap<ActorId, Vec<Doom>>,
    trial: Trial,
    forecast: Forecast,
    pub survey: Survey,
}

impl Outlines {
    pub fn clear(&mut self) {
        let Outlines {
            actors,
            by_actor,
            patterns,
            uses,
            dooms,
            by_end: _,
            trial: _,
            forecast: _,
            survey: _,
        } = self;
        actors.drain(..).for_each(|actor| by_actor[actor] = None);
        patterns.truncate(0);
        uses.clear();
        dooms.clear();
    }

    /// Outlines those of `actors` that have few enough patterns. It leaves `store` as it was.
    pub fn draw(&mut self, facts: Facts<'_>, store: &mut Store, actors: &[ActorId]) {
        debug_assert!(self.actors.is_empty(), "the last group's outlines have been cleared");
        self.by_actor.resize(facts.states.actor_count(), None);
        self.by_end.resize(2 * facts.states.channel_count(), Span::default());
        for &actor in actors {
            let first = self.patterns.all.len();
            let sight = match facts.states.actor(actor).state {
                State::Undecided => {
                    self.add_rows(facts, actor);
                    Some(Sight::Moves)
                }
                State::Asks(_) | State::Waits(_) | State::Chooses(_) => {
                    self.trial.run(facts, store, actor, &|_| None, &mut self.patterns)
                }
                _ => None,
            };
            if let Some(sight) = sight {
                self.actors.push(actor);
                self.keep(facts, actor, first, sight);
            }
        }
        if !facts.has_sockets {
            self.foresee_messages(facts, store);
        }
    }

    fn add_rows(&mut self, facts: Facts<'_>, table: ActorId) {
        let party = &facts.problem.parties()[table.0 as usize - facts.wiring.parts().len()];
        let rows = (party.rows.start..party.rows.end).map(RowId);
        if let Some(rest) = &party.rest {
            let forced = forced_by_bans(facts.states, rest);
            let role = |it: &RestEnd| match it.firing.or(forced.get(&it.end.channel()).copied()) {
                Some(fires) => fires.then_some((it.end, Role::Fires)),
                None => Some((it.end, Role::Open)),
            };
            self.patterns.add(rest.ends.iter().filter_map(role));
        }
        let is_listed = |&row: &RowId| facts.problem.rows()[row].status != Status::Unlisted;
        for row in rows.filter(is_listed).filter(|&row| !facts.states.is_excluded(row)) {
            self.patterns.add(facts.problem.actions(row).iter().map(|(end, action)| {
                let role = match action {
                    Action::Put(Token { message: Some(message), is_ghost: false, .. }) => {
                        Role::Puts(message.clone())
                    }
                    Action::Put(_) | Action::Get(_) | Action::Fire => Role::Fires,
                    Action::LeaveOpen => Role::Open,
                };
                (*end, role)
            }));
        }
    }

    /// Makes the patterns from the one at `first` on the outline of `actor`.
    fn keep(&mut self, facts: Facts<'_>, actor: ActorId, first: usize, sight: Sight) {
        let (patterns, entries) =
            (Span::since(first, &self.patterns.all), self.patterns.entries_from(first));
        self.by_actor[actor] = Some(Outline { patterns, entries, sight });
        if facts.explains && facts.wiring.component(actor).is_some() {
            self.dooms.insert(actor, self.trial.dooms().to_vec());
        }
        let Outlines { by_end, uses, patterns, .. } = self;
        facts.ends(actor).iter().for_each(|end| by_end[end.0 as usize] = Span::default());
        patterns.entries[entries.range()].iter().for_each(|it| by_end[it.end.0 as usize].end += 1);
        for end in facts.ends(actor) {
            let (start, span) = (uses.len() as u32, &mut by_end[end.0 as usize]);
            uses.resize(uses.len() + span.end as usize, 0);
            *span = Span { start, end: start };
        }
        for place in entries.start..entries.end {
            let span = &mut by_end[patterns.entries[place as usize].end.0 as usize];
            uses[span.end as usize] = place;
            span.end += 1;
        }
    }

    pub fn actors(&self) -> &[ActorId] {
        &self.actors
    }

    pub fn has(&self, actor: ActorId) -> bool {
        self.of(actor).is_some()
    }

    pub fn dooms(&self, actor: ActorId) -> &[Doom] {
        self.dooms.get(&actor).map_or(&[], Vec::as_slice)
    }

    fn of(&self, actor: ActorId) -> Option<Outline> {
        *self.by_actor.get(actor.0 as usize)?
    }

    fn entries(&self, pattern: PatternId) -> &[Entry] {
        &self.patterns.entries[self.patterns.all[pattern].entries.range()]
    }

    /// The entries for `end`, whose holder has an outline.
    fn uses(&self, end: PortId) -> impl ExactSizeIterator<Item = &Entry> + Clone {
        let places = &self.uses[self.by_end[end.0 as usize].range()];
        count(Work::Steps, places.len());
        places.iter().map(|&place| &self.patterns.entries[place as usize])
    }
}
