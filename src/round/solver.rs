//! One peer's search for a round, in slices of bounded work.

use crate::round::exchange::load::{Load, Loader};
use crate::round::exchange::mail::Oversized;
use crate::round::exchange::project::Projector;
use crate::round::model::wiring::{ActorId, Wiring};
use crate::round::search::branch::{Branch, Checkpoint};
use crate::round::search::explain::{NoteId, Notes};
use crate::round::search::guess::{Manner, Reached, Search};
use crate::round::search::propagate::Halt;
use crate::round::{
    Age, BadSummary, Breakdown, ChildId, ComponentId, Goal, Inputs, Layout, Letter, NeighbourId,
    Note, PayloadId, Predicate, Progress, Readable, Shape, Status, Store, Summary, Var,
};
use crate::vm::{Fault, Message, PortId};

/// What a report may hold, in terms, for each of `max_branches`; and at the very least and most.
const BRANCHES_PER_TERM: u64 = 4;
const REPORT_TERMS: std::ops::RangeInclusive<u64> = 64..=1 << 21;

/// With more inputs to read than this, a group begins with sketches.
const MAX_MIXED_INPUTS: usize = 2;

/// The decider asks its children about one branch at a time, so many times. After that it asks
/// about twice as many each time, so that many refusals take few trips.
const PATIENT_WAVES: u32 = 3;

/// What stays the same for a connector's whole life.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// This peer's identifier, which signs its notes.
    pub id: u64,
    /// It is the root of the consensus tree.
    pub decides: bool,
    /// Its application may stay away from a round.
    pub preemptive: bool,
    /// No peer is cooperative, so a round that changes nothing must be told from one that does.
    pub may_idle: bool,
    /// Guesses in one search.
    pub max_branches: u64,
}

/// How a search ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// The decider holds a round, ready to commit.
    Round(Age),
    /// Any other peer has its [`Solver::summary`] ready.
    Summary,
    /// Children were sent messages, and must report again first.
    Asked,
    /// The decider found a round that needs what nobody has offered yet.
    NeedsAbsent,
    /// The decider found that there is no round; with the reason, if one was asked for.
    Impossible(Option<Box<Note>>),
    /// A limit was passed. The text names its option.
    Limit(String),
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    Begin,
    Facts,
    Group(Checkpoint),
}

/// A wiring with its own branch and search.
#[derive(Debug)]
pub(crate) struct Engine {
    pub branch: Branch,
    pub search: Search,
}

/// Finds rounds, or sums up a subtree's share of them.
#[derive(Debug)]
pub struct Solver {
    pub(super) store: Store,
    pub(super) engine: Engine,
    /// Failures are explained on the network as it was written, with nothing flattened. Whichever
    /// engine is not in use waits here.
    spare: Option<Box<Engine>>,
    pub(super) projector: Projector,
    loader: Loader,
    layout: Layout,
    lanes: Vec<u32>,
    settings: Settings,
    goal: Goal,
    phase: Phase,
    /// The parent has asked for more than sketches in this attempt.
    is_wide: bool,
    has_asked: bool,
    /// How many searches of this attempt have ended in asking, and for how many more branches this
    /// one may ask.
    waves: u32,
    further_asks: u64,
    is_hoping: bool,
    age: Age,
    /// How many rounds have been committed.
    pub(super) rounds: u64,
}

impl Solver {
    /// `shape` must be that of the store's network.
    pub fn new(store: Store, shape: Shape, layout: Layout, settings: Settings) -> Solver {
        let wiring = Wiring::new(&store.network, &layout, &shape.forwarders);
        Solver {
            store,
            engine: Engine { branch: Branch::new(wiring, &layout), search: Search::default() },
            spare: None,
            projector: Projector::default(),
            loader: Loader::default(),
            layout,
            lanes: shape.lanes,
            settings,
            goal: Goal::Round,
            phase: Phase::Begin,
            is_wide: false,
            has_asked: false,
            waves: 0,
            further_asks: 0,
            is_hoping: false,
            age: Age::IDLE,
            rounds: 0,
        }
    }

    /// The components. During a search they are in the state of some speculative branch.
    #[inline]
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Runs every component to the start of its next block, as [`Solver::start`] requires.
    #[inline]
    pub fn prepare(&mut self, fuel: &mut u64) -> Result<Progress, Breakdown> {
        self.store.prepare(fuel)
    }

    /// How many components take part in a round, after flattening.
    pub fn component_count(&self) -> usize {
        self.flattened().parts.len()
    }

    /// Whether nothing but forwarders lies between two main ports.
    pub fn are_joined(&self, a: usize, b: usize) -> bool {
        let outer = &self.flattened().outer;
        outer[a].channel() == outer[b].channel()
    }

    /// Whether no channel leads out of this peer's subtree, as holds for the decider.
    pub fn sees_everything(&self) -> bool {
        self.flattened().visible.is_empty()
    }

    fn flattened(&self) -> &Wiring {
        let engine = self.spare.as_deref().filter(|_| self.goal != Goal::Round);
        &engine.unwrap_or(&self.engine).branch.wiring
    }

    /// Drops every speculative branch and message.
    #[inline]
    pub fn begin_attempt(&mut self, goal: Goal) {
        self.engine.branch.abandon(&mut self.store);
        self.engine.branch.mail.clear();
        self.engine.branch.problem.clear();
        self.has_asked = false;
        if (goal == Goal::Round) != (self.goal == Goal::Round) {
            let mut spare = self.spare.take().unwrap_or_else(|| {
                let wiring = Wiring::new(&self.store.network, &self.layout, &[]);
                let mut branch = Branch::new(wiring, &self.layout);
                branch.notes = Some(Box::new(Notes::new(self.settings.id, &self.layout)));
                Box::new(Engine { branch, search: Search::default() })
            });
            std::mem::swap(&mut self.engine, &mut spare);
            self.spare = Some(spare);
        }
        (self.goal, self.is_wide, self.waves) = (goal, false, 0);
    }

    /// Files a neighbour's speculative message, or says what is wrong with it.
    pub fn receive(
        &mut self,
        neighbour: NeighbourId,
        var: Var,
        predicate: Predicate,
        message: Message,
    ) -> Result<(), &'static str> {
        let limit = self.store.limits.max_message_bytes;
        self.engine.branch.mail.receive(neighbour, var, predicate, message, limit)
    }

    /// Hands over the speculative messages that have not been sent yet.
    #[inline]
    pub fn post(&mut self, post: impl FnMut(Letter<'_>)) {
        self.engine.branch.mail.post(post);
    }

    /// The next message between two children that the one which gets may now read.
    #[inline]
    pub fn next_release(&mut self) -> Option<(Var, PayloadId)> {
        self.engine.branch.mail.releases.pop()
    }

    /// Lets components read a message from off the tree.
    pub fn make_readable(&mut self, var: Var, id: PayloadId) -> Readable {
        self.engine.branch.mail.make_readable(var, id)
    }

    /// The next child to ask for more than sketches.
    #[inline]
    pub fn next_widening(&mut self) -> Option<ChildId> {
        self.engine.branch.mail.widenings.pop()
    }

    /// From now on in this attempt, neither this peer nor any below it makes do with sketches.
    pub fn widen(&mut self) {
        self.is_wide = true;
        let mail = &mut self.engine.branch.mail;
        let children = (0..self.layout.children.len() as u32).map(ChildId);
        mail.widenings.extend(children.filter(|&child| mail.widened.insert(child)));
    }

    /// Starts a search. The store must be prepared.
    #[inline]
    pub fn start(&mut self, inputs: Inputs<'_>) -> Result<(), BadSummary> {
        let branch = &mut self.engine.branch;
        self.waves += u32::from(self.has_asked);
        self.further_asks = (1 << self.waves.saturating_sub(PATIENT_WAVES).min(20)) - 1;
        (self.phase, self.has_asked, self.is_hoping) = (Phase::Begin, false, false);
        self.engine.search.branches_left = self.settings.max_branches;
        self.engine.search.seed = self.rounds;
        if let Some(notes) = &mut branch.notes {
            notes.clear();
        }
        let load = Load {
            loader: &mut self.loader,
            problem: &mut branch.problem,
            wiring: &branch.wiring,
            mail: &mut branch.mail,
            layout: &self.layout,
            lanes: &self.lanes,
            goal: self.goal,
            preemptive: self.settings.preemptive,
        };
        load.run(inputs)
    }

    /// Whether this attempt holds all the predicates that it may. Each report can bring new ones.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.engine.branch.mail.predicates.is_full()
    }

    /// What the last search found, after [`Conclusion::Summary`].
    #[inline]
    pub fn summary(&mut self) -> &mut Summary {
        &mut self.projector.summary
    }

    /// The variables whose messages the last search saw read and then refused.
    #[inline]
    pub fn refused(&self) -> &Predicate {
        &self.engine.branch.refused
    }

    /// The variables whose messages the last search saw accepted, but not passed on.
    #[inline]
    pub fn stalled(&self) -> &Predicate {
        &self.engine.branch.stalled
    }

    /// Searches until there is a finding or no fuel.
    #[inline]
    pub fn step(&mut self, fuel: &mut u64) -> Option<Conclusion> {
        loop {
            let finding = match self.phase {
                Phase::Begin => self.begin(fuel),
                Phase::Facts => match self.engine.branch.propagate(&mut self.store, fuel) {
                    Ok(()) => self.facts(),
                    Err(Halt::OutOfFuel) => return None,
                    Err(Halt::Clash) => Ok(Some(self.refuted())),
                    Err(Halt::Limit(component, fault)) => Ok(Some(self.fault(component, &fault))),
                },
                Phase::Group(start) => {
                    match self.engine.search.run(&mut self.engine.branch, &mut self.store, fuel) {
                        Reached::OutOfFuel => return None,
                        Reached::Leaf => self.leaf(fuel),
                        Reached::End => Ok(self.exhausted(start)),
                        Reached::TooManyBranches => Ok(Some(self.too_many_branches())),
                        Reached::Limit(component, fault) => Ok(Some(self.fault(component, &fault))),
                    }
                }
            };
            match finding {
                Ok(None) => {}
                Ok(finding) => return finding,
                Err(oversized) => return Some(self.oversized(oversized)),
            }
        }
    }

    #[inline]
    fn begin(&mut self, fuel: &mut u64) -> Result<Option<Conclusion>, Oversized> {
        let branch = &mut self.engine.branch;
        *fuel = fuel.saturating_sub(4 * branch.wiring.wires.len() as u64);
        self.phase = Phase::Facts;
        if !self.settings.decides {
            self.projector.begin();
        }
        Ok(branch.begin(&mut self.store).is_err().then(|| self.refuted()))
    }

    /// The actors that needed no guess are a group with one leaf.
    #[inline]
    fn facts(&mut self) -> Result<Option<Conclusion>, Oversized> {
        let Engine { branch, search: Search { groups, .. } } = &mut self.engine;
        groups.begin(branch);
        self.has_asked |= branch.ask_children(&groups.current)?;
        self.age = branch.age;
        if !self.settings.decides {
            if self.settings.may_idle && self.age == Age::IDLE {
                groups.list_finished(branch);
                if branch.stirs(&mut self.store, groups.current.actors.iter().copied()) {
                    self.age = Age::SILENT_CHANGE;
                }
            }
            let facts = &mut groups.current;
            if branch.notes.is_some() {
                self.projector.note_facts(branch, facts);
            } else {
                facts.visible.retain(|end| branch.channels[end.channel()].fires != Some(false));
            }
            if self.age != Age::IDLE || !facts.visible.is_empty() {
                Projector::sort_visible(branch, facts);
                self.projector.add_row(branch, facts, None, (self.age, Status::Complete))?;
                self.projector.end_table(branch, &self.store, &facts.visible);
            }
        }
        Ok(self.next_group())
    }

    #[inline]
    fn next_group(&mut self) -> Option<Conclusion> {
        let Engine { branch, search } = &mut self.engine;
        while search.groups.advance(branch) {
            Projector::sort_visible(branch, &mut search.groups.current);
            let group = &search.groups.current;
            let Some(table) = branch.lone_table(group) else {
                let has_mail = |end: &&PortId| {
                    branch.wiring.wires[end.channel()]
                        .mailbox
                        .is_some_and(|id| !branch.mail.boxes[id].readable.is_empty())
                };
                let is_mixed = self.is_wide
                    || group.visible.iter().filter(has_mail).count() <= MAX_MIXED_INPUTS;
                search.manner = if is_mixed { Manner::Mixed } else { Manner::Reading };
                search.begin(branch);
                branch.age = Age::IDLE;
                self.phase = Phase::Group(branch.checkpoint());
                return None;
            };
            if let Err(oversized) =
                self.projector.copy_table(branch, &self.store, table, &group.visible)
            {
                return Some(self.oversized(oversized));
            }
        }
        Some(match () {
            () if self.has_asked => Conclusion::Asked,
            () if !self.settings.decides => Conclusion::Summary,
            () if self.is_hoping => Conclusion::NeedsAbsent,
            () if self.settings.may_idle && self.age == Age::IDLE => {
                let all = (0..branch.wiring.parts.len() as u32).map(ActorId);
                Conclusion::Round(if branch.stirs(&mut self.store, all) {
                    Age::SILENT_CHANGE
                } else {
                    Age::IDLE
                })
            }
            () => Conclusion::Round(self.age),
        })
    }

    fn leaf(&mut self, fuel: &mut u64) -> Result<Option<Conclusion>, Oversized> {
        let Engine { branch, search } = &mut self.engine;
        let group = &search.groups.current;
        *fuel = fuel.saturating_sub((group.actors.len() + 4 * group.visible.len()) as u64);
        if self.projector.causes.check(branch, group).is_err() {
            search.has_clashed = true;
            return Ok(None);
        }
        let has_asked = branch.ask_children(group)?;
        self.has_asked |= has_asked;
        if self.settings.decides && has_asked {
            match self.further_asks.checked_sub(1) {
                Some(left) => self.further_asks = left,
                None => return Ok(self.next_group()),
            }
        }
        let Ok(status) = branch.status(group) else {
            search.has_clashed = true;
            return Ok(None);
        };
        if self.settings.decides {
            self.is_hoping |= status == Status::NeedsAbsent;
            self.age.merge(branch.age);
            return Ok(self.next_group());
        }

        let may_stir =
            self.settings.may_idle && branch.age == Age::IDLE && status == Status::Complete;
        let stirs = may_stir && branch.stirs(&mut self.store, group.actors.iter().copied());
        let age = if stirs { Age::SILENT_CHANGE } else { branch.age };
        self.projector.add_row(branch, group, Some(search), (age, status))?;
        self.projector.reject_leaf(branch, &self.store, group, status);
        search.has_clashed = true;
        let max_terms = self.settings.max_branches / BRANCHES_PER_TERM;
        let max_terms = max_terms.clamp(*REPORT_TERMS.start(), *REPORT_TERMS.end());
        Ok((self.projector.size() as u64 > max_terms).then(|| self.too_many_branches()))
    }

    fn exhausted(&mut self, start: Checkpoint) -> Option<Conclusion> {
        let Engine { branch, search } = &mut self.engine;
        if self.settings.decides && self.has_asked {
            return Some(Conclusion::Asked);
        }
        if self.settings.decides {
            return Some(Conclusion::Impossible(branch.text_of(&self.store, branch.conflict.note)));
        }
        self.projector.refusal = self.projector.refusal.max(branch.conflict.note);
        branch.undo(&mut self.store, start);
        if search.manner == Manner::Reading {
            search.manner = Manner::Sketching;
            branch.nogoods.clear();
            search.begin(branch);
            return None;
        }
        self.projector.end_table(branch, &self.store, &search.groups.current.visible);
        self.next_group()
    }

    /// The facts clash. To a parent that is a table with no rows.
    fn refuted(&mut self) -> Conclusion {
        let branch = &mut self.engine.branch;
        branch.note_conflict(&self.store);
        let note: NoteId = branch.conflict.note;
        if self.settings.decides {
            return Conclusion::Impossible(branch.text_of(&self.store, note));
        }
        self.projector.refusal = note;
        self.projector.end_table(branch, &self.store, &[]);
        Conclusion::Summary
    }

    fn fault(&self, component: ComponentId, fault: &Fault) -> Conclusion {
        Conclusion::Limit(format!("in {}, {fault}", self.store.name(component, fault.location)))
    }

    fn too_many_branches(&self) -> Conclusion {
        let limit = self.settings.max_branches;
        Conclusion::Limit(format!(
            "the search needs more branches than max_branches ({limit}) allows"
        ))
    }

    fn oversized(&self, Oversized(handle, limit): Oversized) -> Conclusion {
        let port = &self.store.network.ports[handle].name;
        Conclusion::Limit(format!(
            "what is offered on port `{port}` is more than the receiving peer's \
             max_message_bytes ({limit}) allows"
        ))
    }
}
