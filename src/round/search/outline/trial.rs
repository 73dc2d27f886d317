//! Finds a component's patterns by running the rest of its block every way, apart from all others.

use super::{Doom, Facts, MAX_DOOMS, Patterns, Role, Sight};
use crate::round::Store;
use crate::round::model::wiring::ActorId;
use crate::vm::rules::{self, Channels};
use crate::vm::{ChannelId, FaultKind, Mark, Message, Oracle, Pause, PortId, Skip, Stop, Unsure};

/// What an outline may take, for each of the component's ports and for four more. So outlining costs
/// a few times what running does, even where it is given up.
const STEPS_PER_PORT: u64 = 32;
const ENTRIES_PER_PORT: usize = 6;
const SPARE_PORTS: usize = 4;
/// A choice among more values than this is not followed.
const MAX_CHOICES: u32 = 4;

pub(super) fn fuel_for(ends: &[PortId]) -> u64 {
    STEPS_PER_PORT * (ends.len() + SPARE_PORTS) as u64
}

/// What becomes of a way on which the component looks into a placeholder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Blindness {
    /// The trial is given up, for one that is [`Blindness::Followed`].
    Fatal,
    /// The component runs on, slowly, with all that it computes from the placeholder unknown.
    Followed,
    /// The way ends there, and its pattern leaves every other port open.
    Open,
}

/// Why a trial has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum GivenUp {
    Blind,
    TooLong,
}

/// What the present way through the block says of an end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Supposed {
    Nothing,
    Silent,
    /// It fires, and the component has yet to get or put there.
    Fires,
    Used,
}

#[derive(Clone, Copy, Debug)]
enum Question {
    Fires(PortId),
    Choice(u32),
}

/// How a run has gone so far.
#[derive(Clone, Copy, Debug)]
enum Course {
    Sound,
    Asks(Question),
    /// The component has contradicted itself.
    Dead,
    /// It has looked into a placeholder.
    Blind,
    /// There is no telling what it does next for some other reason.
    Lost,
}

/// How much of each of a [`Way`]'s lists there is.
#[derive(Clone, Copy, Debug, Default)]
struct WayMark {
    changes: usize,
    used: usize,
    unknown: usize,
    owed: u32,
    is_unsure: bool,
}

/// One way through the block, as far as it has been followed.
#[derive(Debug, Default)]
struct Way {
    /// By end.
    supposed: Vec<Supposed>,
    changes: Vec<(PortId, Supposed)>,
    used: Vec<(PortId, Role)>,
    /// For each of the first so many `placeholders`: the channel for whose message it stands, or
    /// `None` if it stands for something computed.
    unknown: Vec<Option<ChannelId>>,
    /// Each holds its own index. They are kept from round to round.
    placeholders: Vec<Message>,
    /// How many ends are [`Supposed::Fires`].
    owed: u32,
    /// It may be one that no message leads to.
    is_unsure: bool,
    /// Of all the ways so far.
    sight: Sight,
}

#[derive(Clone, Copy, Debug)]
struct Fork {
    question: Question,
    tried: u32,
    machine: Mark,
    way: WayMark,
}

#[derive(Debug, Default)]
pub(super) struct Trial {
    way: Way,
    forks: Vec<Fork>,
    dooms: Vec<Doom>,
}

/// The message that a channel has if it fires, where that is known.
pub(super) type Foreseen<'a> = &'a dyn Fn(ChannelId) -> Option<Message>;

impl Trial {
    /// The faults that the last run met, if the facts ask for them.
    pub fn dooms(&self) -> &[Doom] {
        &self.dooms
    }

    /// Adds the patterns of `actor`, which is paused, and tells what it made of unknown messages. If
    /// it cannot list them all, it adds none.
    pub fn run(
        &mut self,
        facts: Facts<'_>,
        store: &mut Store,
        actor: ActorId,
        foreseen: Foreseen<'_>,
        patterns: &mut Patterns,
    ) -> Option<Sight> {
        let part = &facts.wiring.parts()[actor];
        if part.is_sparse || facts.states.actor(actor).has_read_ghost {
            return None;
        }
        self.way.supposed.resize(2 * facts.states.channel_count(), Supposed::Nothing);
        let (first, start) = (patterns.all.len(), store.machine(part.component).mark());
        let mut attempt = |blindness| {
            self.dooms.clear();
            let result =
                self.follow_every_way(facts, store, actor, (foreseen, blindness), patterns);
            store.machine(part.component).undo(start);
            self.way.undo(WayMark::default());
            self.forks.clear();
            result.inspect_err(|_| patterns.truncate(first))
        };
        match attempt(Blindness::Fatal) {
            Ok(sight) => Some(sight),
            Err(GivenUp::TooLong) => None,
            Err(GivenUp::Blind) if facts.has_sockets => attempt(Blindness::Open).ok(),
            Err(GivenUp::Blind) => {
                attempt(Blindness::Followed).or_else(|_| attempt(Blindness::Open)).ok()
            }
        }
    }

    fn follow_every_way(
        &mut self,
        facts: Facts<'_>,
        store: &mut Store,
        actor: ActorId,
        (foreseen, blindness): (Foreseen<'_>, Blindness),
        patterns: &mut Patterns,
    ) -> Result<Sight, GivenUp> {
        let (component, ends) = (facts.wiring.parts()[actor].component, facts.ends(actor));
        let most = patterns.entries.len() + ENTRIES_PER_PORT * (ends.len() + SPARE_PORTS);
        self.way.sight = match blindness {
            Blindness::Fatal => Sight::Moves,
            Blindness::Followed => Sight::Reads,
            Blindness::Open => Sight::Judges,
        };
        let (mut fuel, mut choice) = (fuel_for(ends), None);
        while patterns.entries.len() <= most {
            let way = &mut self.way;
            let mut oracle =
                TrialOracle { facts, foreseen, blindness, way, choice, course: Course::Sound };
            let stop = match blindness {
                Blindness::Followed => store.run_unsure(component, &mut fuel, &mut oracle),
                _ => store.run(component, &mut 0, &mut fuel, &mut oracle),
            };
            match (oracle.course, stop) {
                (Course::Blind, _) if blindness == Blindness::Fatal => return Err(GivenUp::Blind),
                (Course::Blind, _) => self.way.add_open(facts, actor, patterns),
                (_, Stop::OutOfFuel) => break,
                (Course::Dead, _) => {}
                (Course::Asks(question), _) => {
                    let (machine, way) = (store.machine(component).mark(), self.way.mark());
                    self.forks.push(Fork { question, tried: 0, machine, way });
                }
                (Course::Lost, _) | (_, Stop::Paused) => self.way.add_open(facts, actor, patterns),
                (_, Stop::Fault(fault)) => {
                    let mut reads = self.way.used.iter().map(|it| it.0).filter(|end| end.is_in());
                    let last_read = reads.next_back().or(facts.states.actor(actor).last_read);
                    if matches!(fault.kind, FaultKind::Limit(_))
                        || facts.has_sockets && last_read.is_some()
                    {
                        self.way.add_open(facts, actor, patterns);
                    } else if facts.explains && !self.way.is_unsure && self.dooms.len() < MAX_DOOMS
                    {
                        let firing = self.way.firing().take(MAX_DOOMS).collect();
                        self.dooms.push(Doom { actor, last_read, fault, firing });
                    }
                }
                (_, Stop::LeftBlock | Stop::EnteredBlock | Stop::Finished) => {
                    if self.way.owed == 0 {
                        patterns.add(self.way.used.iter().cloned());
                    }
                }
            }
            let Some(fork) = self.next_fork() else { return Ok(self.way.sight) };
            store.machine(component).undo(fork.machine);
            self.way.undo(fork.way);
            choice = None;
            match fork.question {
                Question::Fires(end) if fork.tried == 0 => self.way.suppose(end, Supposed::Fires),
                Question::Fires(end) => self.way.suppose(end, Supposed::Silent),
                Question::Choice(_) => {
                    choice = Some(fork.tried);
                    self.way.is_unsure |= blindness == Blindness::Followed;
                }
            }
        }
        Err(GivenUp::TooLong)
    }

    /// The latest fork with an answer left, as it was before that answer is counted as tried.
    fn next_fork(&mut self) -> Option<Fork> {
        let fork = self.forks.pop()?;
        let answers = if let Question::Choice(values) = fork.question { values } else { 2 };
        if fork.tried + 1 < answers {
            self.forks.push(Fork { tried: fork.tried + 1, ..fork });
        }
        Some(fork)
    }
}

impl Way {
    fn of(&self, end: PortId) -> Supposed {
        self.supposed[end.0 as usize]
    }

    fn suppose(&mut self, end: PortId, new: Supposed) {
        let old = std::mem::replace(&mut self.supposed[end.0 as usize], new);
        self.owed += u32::from(new == Supposed::Fires);
        self.owed -= u32::from(old == Supposed::Fires);
        self.changes.push((end, old));
    }

    /// The ends that it has fire, the latest first.
    fn firing(&self) -> impl Iterator<Item = PortId> {
        let ends = self.changes.iter().rev().map(|change| change.0);
        ends.filter(|&end| self.of(end) != Supposed::Silent)
    }

    fn mark(&self) -> WayMark {
        let (changes, used, unknown) = (self.changes.len(), self.used.len(), self.unknown.len());
        WayMark { changes, used, unknown, owed: self.owed, is_unsure: self.is_unsure }
    }

    fn undo(&mut self, mark: WayMark) {
        for (end, old) in self.changes.drain(mark.changes..).rev() {
            self.supposed[end.0 as usize] = old;
        }
        self.used.truncate(mark.used);
        self.unknown.truncate(mark.unknown);
        (self.owed, self.is_unsure) = (mark.owed, mark.is_unsure);
    }

    /// Adds the pattern of a way that cannot be followed to its end, and so may do anything more.
    fn add_open(&self, facts: Facts<'_>, actor: ActorId, patterns: &mut Patterns) {
        let rest = facts.ends(actor).iter().filter_map(|&end| {
            let channel = facts.states.channel(end.channel());
            match self.of(end) {
                Supposed::Fires => Some((end, Role::Fires)),
                Supposed::Nothing if !channel.is_silent() && !channel.is_used(end) => {
                    Some((end, Role::Open))
                }
                _ => None,
            }
        });
        patterns.add(self.used.iter().cloned().chain(rest));
    }

    fn placeholder(&mut self, channel: Option<ChannelId>) -> Message {
        let index = self.unknown.len();
        self.unknown.push(channel);
        if index == self.placeholders.len() {
            self.placeholders.push(Message::from(&(index as u32).to_le_bytes()[..]));
        }
        self.placeholders[index].clone()
    }

    /// What this stands for, if it is a placeholder.
    fn source(&self, message: &Message) -> Option<Option<ChannelId>> {
        let index = u32::from_le_bytes(message[..].try_into().ok()?) as usize;
        self.unknown.get(index).copied().filter(|_| self.placeholders[index].ptr_eq(message))
    }
}

struct TrialOracle<'a> {
    facts: Facts<'a>,
    foreseen: Foreseen<'a>,
    blindness: Blindness,
    way: &'a mut Way,
    /// The answer to the choice that the component is paused at.
    choice: Option<u32>,
    course: Course,
}

impl TrialOracle<'_> {
    /// The search's name for `port`. A blind component gets no more answers.
    fn end(&self, port: PortId) -> Result<PortId, Pause> {
        matches!(self.course, Course::Sound).then(|| self.facts.wiring.end(port)).ok_or(Pause)
    }

    fn stop<T>(&mut self, course: Course) -> Result<T, Pause> {
        if matches!(self.course, Course::Sound) {
            self.course = course;
        }
        Err(Pause)
    }

    fn is_used(&self, end: PortId) -> bool {
        self.way.of(end) == Supposed::Used || self.facts.states.channel(end.channel()).is_used(end)
    }

    fn use_end(&mut self, end: PortId, role: Role) {
        self.way.suppose(end, Supposed::Used);
        self.way.used.push((end, role));
    }
}

/// A get or a put is not held to the facts. Its pattern is ruled out later, when there is a channel
/// to blame for that.
impl Channels for TrialOracle<'_> {
    fn require_firing(&mut self, end: PortId) -> Result<(), Pause> {
        if self.way.of(end) == Supposed::Silent { self.stop(Course::Dead) } else { Ok(()) }
    }

    fn require_silence(&mut self, end: PortId) -> Result<(), Pause> {
        if self.way.of(end) == Supposed::Fires || self.is_used(end) {
            return self.stop(Course::Dead);
        }
        self.way.suppose(end, Supposed::Silent);
        Ok(())
    }

    fn read(&mut self, end: PortId) -> Result<Message, Pause> {
        if !self.is_used(end) {
            self.use_end(end, Role::Fires);
        }
        let known = match &self.facts.states.channel(end.channel()).token {
            Some(token) => token.message.clone().filter(|_| !token.is_ghost),
            None => (self.foreseen)(end.channel()),
        };
        Ok(known.unwrap_or_else(|| self.way.placeholder(Some(end.channel()))))
    }

    /// A second put is left to [`Channels::write`], since placeholders cannot be compared.
    fn written(&self, _: PortId) -> Option<&Message> {
        None
    }

    fn write(&mut self, end: PortId, message: Message) -> Result<(), Pause> {
        if self.is_used(end) {
            return self.stop(Course::Lost);
        }
        let role = match self.way.source(&message) {
            Some(source) => source.map_or(Role::Fires, Role::Forwards),
            None => Role::Puts(message),
        };
        self.use_end(end, role);
        Ok(())
    }

    fn refuse_second_put(&mut self, _: PortId) -> Pause {
        Pause
    }
}

impl Oracle for TrialOracle<'_> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let end = self.end(port)?;
        let channel = self.facts.states.channel(end.channel());
        match self.way.of(end) {
            Supposed::Nothing if channel.is_settled() => Ok(channel.fires()),
            Supposed::Nothing => self.stop(Course::Asks(Question::Fires(end))),
            supposed => Ok(supposed != Supposed::Silent),
        }
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        let end = self.end(port)?;
        rules::get(self, end)
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let end = self.end(port)?;
        rules::put(self, end, message)
    }

    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        match self.choice.take() {
            Some(value) => Ok(value),
            None if alternatives > MAX_CHOICES => self.stop(Course::Lost),
            None => self.stop(Course::Asks(Question::Choice(alternatives))),
        }
    }

    fn inspected(&mut self) {
        if !self.way.unknown.is_empty() && self.blindness != Blindness::Followed {
            self.course = Course::Blind;
        }
    }

    fn partner(&mut self, _: PortId) -> Result<i64, Pause> {
        self.stop(Course::Lost)
    }

    fn skip(&mut self, _: PortId, _: Skip) -> Result<u32, Pause> {
        self.stop(Course::Lost)
    }
}

impl Unsure for TrialOracle<'_> {
    fn is_unknown(&self, message: &Message) -> bool {
        self.way.source(message).is_some()
    }

    fn unknown(&mut self) -> Message {
        self.way.placeholder(None)
    }

    fn doubted(&mut self) {
        self.way.sight = Sight::Judges;
    }
}
