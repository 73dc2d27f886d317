//! The guesses that take a group from its facts to a leaf, where no actor has a question left.
//!
//! The first guess is that the most neglected port fires, and if it cannot, the next. That gives
//! progress and fairness. After it, each question is answered with "fires" first.

use super::backjump::Level;
use super::branch::{Branch, Cause, Clash, NodeId, Reliance, State};
use super::groups::{Candidate, Groups};
use super::propagate::Halt;
use crate::round::model::problem::{Demand, RowId};
use crate::round::model::wiring::{ActorId, side};
use crate::round::{ComponentId, Store};
use crate::vm::{ChannelId, Fault, PortId};

/// What a guess costs, so that fuel tracks time.
const GUESS_FUEL: u64 = 32;
/// Passing over so many rows costs as much as a guess.
const ROWS_PER_GUESS: u64 = 16;

/// One answer to one question. A branch is repeated from the list of its answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Fires(ChannelId, bool),
    Take(ActorId, RowId),
    Exclude(ActorId, RowId),
    Choose(ActorId, u32),
    /// The place of a message among those that are readable.
    Read(ChannelId, u32),
    Wait(ChannelId),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Question {
    Fires {
        channel: ChannelId,
        first: bool,
    },
    Row(ActorId, RowId),
    Choice {
        actor: ActorId,
        values: u32,
        first: u32,
    },
    /// Which of the messages received from outside the subtree, or else one still to come?
    Payload {
        channel: ChannelId,
        received: u32,
        may_wait: bool,
    },
}

impl Question {
    pub fn answer_count(self) -> u32 {
        match self {
            Question::Fires { .. } | Question::Row(..) => 2,
            Question::Choice { values, .. } => values,
            Question::Payload { received, may_wait, .. } => received + u32::from(may_wait),
        }
    }

    pub fn answer(self, index: u32) -> Answer {
        match self {
            Question::Fires { channel, first } => Answer::Fires(channel, first == (index == 0)),
            Question::Row(table, row) if index == 0 => Answer::Take(table, row),
            Question::Row(table, row) => Answer::Exclude(table, row),
            Question::Choice { actor, values, first } => {
                Answer::Choose(actor, (first + index) % values)
            }
            Question::Payload { channel, received, .. } if index == received => {
                Answer::Wait(channel)
            }
            Question::Payload { channel, .. } => Answer::Read(channel, index),
        }
    }
}

/// How a group reads its inputs from outside. With many inputs, every mix of reading and waiting
/// would be too many rows, so until the parent asks for those there are just the two extremes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Manner {
    #[default]
    Mixed,
    Reading,
    Sketching,
}

/// Why [`Search::run`] returned.
#[derive(Debug)]
pub(crate) enum Reached {
    Leaf,
    /// There are no more leaves. The branch's conflict holds the best reason.
    End,
    OutOfFuel,
    TooManyBranches,
    Limit(ComponentId, Fault),
}

/// How far the search has come through its group's lists.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cursors {
    /// `None` once a favourite fires.
    pub agenda: Option<u32>,
    actors: u32,
}

/// What the search keeps about a component from round to round.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Habit {
    /// It accepts few of its ports firing together, so "silent" is tried first.
    pub is_picky: bool,
    /// Its states that were found to be dead ends under the present favourite.
    pub dead_ends: u32,
    /// How often `is_picky` was changed in this search.
    pub changes: u32,
    /// The search in which its ports were last sorted.
    sorted_in: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Search {
    pub groups: Groups,
    pub levels: Vec<Level>,
    /// How many of the levels have one answer left that depends on no other, and so are facts.
    pub facts: usize,
    /// What each level's failed answers depended on, end to end.
    pub reasons: Vec<NodeId>,
    pub reliances: Vec<Reliance>,
    pub cursors: Cursors,
    pub manner: Manner,
    /// The branch's conflict has not been dealt with yet.
    pub has_clashed: bool,
    pub habits: Vec<Habit>,
    /// The components with dead ends to their name.
    pub troubled: Vec<ActorId>,
    /// Each component's ports, most neglected first.
    by_age: Vec<PortId>,
    pub branches_left: u64,
    pub visit: u32,
    /// Every leaf is wanted, so nothing is learnt or reordered.
    pub is_exhaustive: bool,
    /// Faults that branches reached, if they are wanted.
    pub faults: Option<Vec<(ComponentId, Fault)>>,
    /// Varies the first value of choice parameters.
    pub seed: u64,
    searches: u64,
}

impl Search {
    /// Starts on the current group.
    pub fn begin(&mut self, branch: &mut Branch) {
        self.levels.clear();
        self.reasons.clear();
        self.reliances.clear();
        self.troubled.drain(..).for_each(|actor| {
            (self.habits[actor].dead_ends, self.habits[actor].changes) = (0, 0);
        });
        self.habits.resize(branch.wiring.parts.len(), Habit::default());
        (self.facts, self.has_clashed) = (0, false);
        self.cursors = Cursors { agenda: Some(0), actors: 0 };
        self.searches += 1;
        (branch.base, branch.keeps_trail, branch.urgent_top) = (NodeId::NEVER, true, None);
    }

    /// The answers that lead to the present branch.
    pub fn answers(&self) -> impl Iterator<Item = Answer> + '_ {
        self.levels.iter().map(|level| level.question.answer(level.tried - 1))
    }

    pub fn run(&mut self, branch: &mut Branch, store: &mut Store, fuel: &mut u64) -> Reached {
        loop {
            let rows_passed = std::mem::take(&mut branch.rows_passed);
            *fuel = fuel.saturating_sub(rows_passed * (GUESS_FUEL / ROWS_PER_GUESS));
            self.branches_left = self.branches_left.saturating_sub(rows_passed / ROWS_PER_GUESS);
            if *fuel == 0 {
                return Reached::OutOfFuel;
            }
            if std::mem::take(&mut self.has_clashed) {
                if !self.backjump(branch, store, fuel) {
                    return Reached::End;
                }
            } else {
                match branch.propagate(store, fuel) {
                    Ok(()) => {}
                    Err(Halt::Clash) => {
                        self.has_clashed = true;
                        continue;
                    }
                    Err(Halt::OutOfFuel) => return Reached::OutOfFuel,
                    Err(Halt::Limit(component, fault)) => return Reached::Limit(component, fault),
                }
                match self.ask(branch, store) {
                    Ok(true) => {}
                    Ok(false) => return Reached::Leaf,
                    Err(Clash) => {
                        self.has_clashed = true;
                        continue;
                    }
                }
            }
            if self.branches_left == 0 || branch.mail.predicates.is_full() {
                return Reached::TooManyBranches;
            }
            self.branches_left -= 1;
            *fuel = fuel.saturating_sub(GUESS_FUEL);
            self.has_clashed = self.answer_next(branch).is_err();
        }
    }

    /// Opens a level for the next question, if there is one.
    fn ask(&mut self, branch: &mut Branch, store: &Store) -> Result<bool, Clash> {
        let (question, asker) = match self.favourite(branch) {
            Some(question) => (question, None),
            None => {
                let Some(actor) = self.next_asker(branch) else { return Ok(false) };
                branch.check_state(store, actor)?;
                (self.question(branch, store, actor)?, branch.component(actor).map(|_| actor))
            }
        };
        self.open_level(branch, question, asker);
        Ok(true)
    }

    fn favourite(&mut self, branch: &Branch) -> Option<Question> {
        while let Some(index) = self.cursors.agenda {
            match self.groups.current.candidate(index as usize) {
                Some(Candidate::Channel(channel)) if branch.channels[channel].fires.is_none() => {
                    return Some(Question::Fires { channel, first: true });
                }
                Some(Candidate::Row(table, row))
                    if branch.actors[table].state == State::Undecided && !branch.excluded[row] =>
                {
                    return Some(Question::Row(table, row));
                }
                Some(_) => self.cursors.agenda = Some(index + 1),
                None => self.cursors.agenda = None,
            }
        }
        None
    }

    fn next_asker(&mut self, branch: &mut Branch) -> Option<ActorId> {
        while let Some(top) = branch.urgent_top {
            let (actor, below) = branch.urgent[top as usize];
            if branch.has_question(actor) {
                return Some(actor);
            }
            branch.urgent_top = below;
        }
        while let Some(&actor) = self.groups.current.actors.get(self.cursors.actors as usize) {
            if branch.has_question(actor) {
                return Some(actor);
            }
            self.cursors.actors += 1;
        }
        None
    }

    fn question(
        &mut self,
        branch: &mut Branch,
        store: &Store,
        actor: ActorId,
    ) -> Result<Question, Clash> {
        Ok(match branch.actors[actor].state {
            State::Asks(end) => self.firing_question(branch, actor, end),
            State::Chooses(values) => {
                let seed = self.seed ^ u64::from(actor.0) << 40 ^ (self.levels.len() as u64) << 24;
                Question::Choice {
                    actor,
                    values,
                    first: fastrand::Rng::with_seed(seed).u32(..values),
                }
            }
            State::Waits(end) => {
                let mailbox = branch.wiring.wires[end.channel()].mailbox;
                let received =
                    mailbox.map_or(0, |mailbox| branch.mail.boxes[mailbox].readable.len() as u32);
                let (received, may_wait) = match self.manner {
                    Manner::Mixed => (received, true),
                    Manner::Reading => (received, received == 0),
                    Manner::Sketching => (0, true),
                };
                Question::Payload { channel: end.channel(), received, may_wait }
            }
            _ => {
                let order = &self.groups.row_order[branch.rows(actor).range()];
                Question::Row(actor, branch.next_row(store, actor, order)?)
            }
        })
    }

    /// A component that picks among its inputs, or its outputs, is first offered the most
    /// neglected of them, wherever its code tests that one.
    fn firing_question(&mut self, branch: &mut Branch, actor: ActorId, end: PortId) -> Question {
        let (state, ports) = (branch.actors[actor], branch.wiring.parts[actor].ports);
        let (this, other) = (side(end), side(end.other()));
        if state.firing[this] > 0 {
            return Question::Fires { channel: end.channel(), first: !self.habits[actor].is_picky };
        }
        let picks =
            ports[this].count() > 1 && (ports[other].count() < 2 || state.firing[other] == 0);
        if !picks || self.is_exhaustive {
            return Question::Fires { channel: end.channel(), first: true };
        }
        if std::mem::replace(&mut self.habits[actor].sorted_in, self.searches) != self.searches {
            if self.by_age.is_empty() {
                self.by_age.clone_from(&branch.wiring.ports);
            }
            for ports in ports {
                let age = |end: &PortId| (std::cmp::Reverse(branch.waits[end.channel()]), *end);
                self.by_age[ports.range()].sort_unstable_by_key(age);
            }
        }
        let by_age = &self.by_age[ports[this].range()];
        let mut cursor = state.cursor[this];
        while branch.channels[by_age[cursor as usize].channel()].fires.is_some() {
            cursor += 1;
        }
        branch.move_cursor(actor, this, cursor);
        Question::Fires { channel: by_age[cursor as usize].channel(), first: true }
    }
}

impl Branch {
    #[inline]
    fn has_question(&self, actor: ActorId) -> bool {
        match self.actors[actor].state {
            State::Asks(_) | State::Chooses(_) | State::Undecided => true,
            State::Waits(end) => {
                let channel = &self.channels[end.channel()];
                channel.ends[0] == ActorId::OUTSIDE && channel.demand == Demand::Unknown
            }
            State::Ready | State::Chose(_) | State::Stuck | State::Blind | State::Done => false,
        }
    }

    fn move_cursor(&mut self, actor: ActorId, which: usize, cursor: u32) {
        if self.actors[actor].cursor[which] != cursor {
            self.save(actor, None);
            self.actors[actor].cursor[which] = cursor;
        }
    }

    /// Applies `answer`, and gives `tag` the step that stands for it.
    #[inline]
    pub fn apply(
        &mut self,
        answer: Answer,
        tag: impl FnOnce(&mut Branch, NodeId),
    ) -> Result<(), Clash> {
        let cause = match answer {
            Answer::Fires(channel, _) => Cause::Fires(channel),
            Answer::Read(channel, _) => Cause::Token(channel),
            _ => Cause::Hidden,
        };
        let node = self.node(cause, [NodeId::FACT; 2]);
        tag(self, node);
        match answer {
            Answer::Fires(channel, fires) => self.assign(channel, fires, node, true),
            Answer::Take(table, row) => self.take_row(table, row, node),
            Answer::Exclude(table, row) => self.exclude_row(table, row, node),
            Answer::Choose(actor, value) => {
                self.save(actor, None);
                self.learn(actor, node);
                self.actors[actor].state = State::Chose(value);
                self.ready.push(actor);
                Ok(())
            }
            Answer::Read(channel, place) => {
                let token = |mailbox| {
                    self.mail
                        .token(mailbox, *self.mail.boxes[mailbox].readable.get(place as usize)?)
                };
                match self.wiring.wires[channel].mailbox.and_then(token) {
                    Some(token) => self.deliver(channel, token, node),
                    None => Err(self.clash(&[node], None)),
                }
            }
            Answer::Wait(channel) => {
                self.demand(channel, Demand::Fresh, node)?;
                let node = self.node(Cause::Token(channel), [node, NodeId::FACT]);
                self.deliver(channel, self.mail.ghost(), node)
            }
        }
    }
}
