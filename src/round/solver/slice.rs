//! The course of one search, which is the same at every peer: the facts, then each group's leaves.
//! What is made of those depends on the peer's [`Task`].

use super::{Conclusion, Settings};
use crate::round::Store;
use crate::round::exchange::causes::Causes;
use crate::round::model::predicate::PredicateId;
use crate::round::post::mail::Oversized;
use crate::round::search::branch::{
    Asked, Branch, Checkpoint, GuestsNeed, Halt, Misfit, Requested, Wanted,
};
use crate::round::search::groups::Groups;
use crate::round::search::guess::{Manner, Reached, Search};
use crate::vm::{ComponentId, Fault};
use crate::work::{Work, count};

/// What starting a search costs for each channel, so that fuel tracks time.
const CHANNEL_FUEL: u64 = 4;

/// For so many trips a peer asks its children about one leaf at a time. After that it asks about
/// twice as many each time, so that many refusals take few trips.
const PATIENT_TRIPS: u32 = 3;

/// After so many, a group with a remainder goes with the flow from the start. A row that is taken
/// before its message is there could have that remainder asked for one message after another.
const FLOW_TRIPS: u32 = 2;

/// `Ok(None)` if the search goes on.
pub(super) type Outcome = Result<Option<Conclusion>, Oversized>;

#[derive(Clone, Copy, Debug)]
enum Phase {
    /// No search has been started, or the last has concluded.
    Idle,
    Begin,
    /// Working out what holds without any guess.
    Facts,
    /// Searching a group, from this point.
    Group(Checkpoint),
}

/// How far one search has come.
#[derive(Clone, Copy, Debug)]
pub(super) struct SearchState {
    phase: Phase,
    asked: Asked,
    /// How many searches of the attempt have asked the children something.
    trips: u32,
    /// See [`Slice::start_over`].
    pub has_started_over: bool,
    /// How many more times it may go on past a leaf that it has asked the children about.
    further_asks: u32,
    /// If the fuel ran out while the branch was being weighed: at how many actors.
    weighed: Option<usize>,
    /// If it has passed a limit: the inputs that had a part in that.
    pub culprits: PredicateId,
}

/// Why [`Slice::run`] returned.
pub(super) enum Pause {
    Concluded(Conclusion),
    OutOfFuel,
    /// It has touched dormant ports. Load their partners, and it starts again.
    Touched,
}

impl SearchState {
    pub const IDLE: SearchState = SearchState {
        phase: Phase::Idle,
        asked: Asked::Nobody,
        weighed: None,
        trips: 0,
        has_started_over: false,
        further_asks: 0,
        culprits: PredicateId::EMPTY,
    };

    /// That of a search in an attempt which has made so many trips to the children.
    #[inline]
    pub fn started(trips: u32) -> SearchState {
        let further_asks = (1 << trips.saturating_sub(PATIENT_TRIPS).min(20)) - 1;
        SearchState { phase: Phase::Begin, trips, further_asks, ..SearchState::IDLE }
    }

    /// That of one which has come to `conclusion` without passing a limit.
    #[inline]
    pub fn concluded(conclusion: &Conclusion) -> SearchState {
        let asked =
            if matches!(conclusion, Conclusion::Asked) { Asked::Children } else { Asked::Nobody };
        SearchState { asked, ..SearchState::IDLE }
    }

    #[inline]
    pub fn is_under_way(&self) -> bool {
        !matches!(self.phase, Phase::Idle)
    }

    /// Whether the search has sent children something, so that they must report again.
    #[inline]
    pub fn has_asked(&self) -> bool {
        self.asked == Asked::Children
    }
}

/// What a peer makes of each stage of a search.
pub(super) trait Task {
    /// Nothing has been worked out yet.
    fn begin(&mut self) {}

    /// The facts clash. The conflict has its note.
    fn refuted(&mut self, slice: &mut Slice<'_>) -> Conclusion;

    /// The facts hold, and the current group is of the actors that they have finished.
    fn facts(&mut self, slice: &mut Slice<'_>) -> Outcome;

    /// The current group has reached a leaf that is causally sound. With `None` the children are
    /// asked about it, which is right only if it needs no unlisted row.
    fn meet_leaf(&mut self, slice: &mut Slice<'_>) -> Option<Outcome>;

    /// It has `asked` about that leaf.
    fn leaf(&mut self, slice: &mut Slice<'_>, asked: Asked) -> Outcome;

    /// The current group has no more leaves.
    fn exhausted(&mut self, slice: &mut Slice<'_>) -> Outcome;

    /// Its search has spent what the task allowed it.
    fn spent(&mut self, _: &mut Slice<'_>) -> Outcome {
        debug_assert!(false, "a task that sets an allowance deals with its end");
        Ok(None)
    }
}

/// What a slice of a search works on.
pub(super) struct Slice<'a> {
    pub branch: &'a mut Branch,
    pub groups: &'a mut Groups,
    pub search: &'a mut Search,
    pub causes: &'a mut Causes,
    pub store: &'a mut Store,
    pub settings: &'a Settings,
    pub state: &'a mut SearchState,
}

impl Slice<'_> {
    /// Searches until there is a conclusion or no fuel.
    #[inline]
    pub fn run(&mut self, task: &mut impl Task, fuel: &mut u64) -> Pause {
        debug_assert!(!matches!(self.state.phase, Phase::Idle), "only a started search goes on");
        let conclusion = loop {
            let outcome = match self.state.phase {
                Phase::Idle => return Pause::OutOfFuel,
                Phase::Begin => self.begin(task, fuel),
                Phase::Facts => match self.branch.propagate_facts(self.store, fuel) {
                    Err(Halt::OutOfFuel) => return Pause::OutOfFuel,
                    Err(Halt::Touched) => return self.restart(),
                    _ if self.branch.partners().must_restart() => return self.restart(),
                    Ok(()) if !self.weigh(fuel) => return Pause::OutOfFuel,
                    Ok(()) => self.facts(task),
                    Err(Halt::Clash) => break self.refuted(task),
                    Err(Halt::Limit(component, fault)) => break self.fault(component, &fault),
                },
                Phase::Group(_) => {
                    let reached = match self.state.weighed {
                        Some(_) => Reached::Leaf,
                        None => self.search.run(self.branch, self.groups, self.store, fuel),
                    };
                    match reached {
                        Reached::OutOfFuel => return Pause::OutOfFuel,
                        Reached::Touched => return self.restart(),
                        _ if self.branch.partners().must_restart() => return self.restart(),
                        Reached::Leaf if !self.weigh(fuel) => return Pause::OutOfFuel,
                        Reached::Leaf => self.leaf(task, fuel),
                        Reached::End => task.exhausted(self),
                        Reached::Spent => task.spent(self),
                        Reached::TooManyBranches => break self.too_many_branches(),
                        Reached::Limit(component, fault) => break self.fault(component, &fault),
                    }
                }
            };
            match outcome {
                Ok(None) => {}
                Ok(Some(conclusion)) => break conclusion,
                Err(oversized) => break self.oversized(oversized),
            }
        };
        self.state.phase = Phase::Idle;
        Pause::Concluded(conclusion)
    }

    /// Where that takes long, works out in slices which components a silent round would change, since
    /// a task may ask. False if the fuel is spent first.
    #[inline]
    fn weigh(&mut self, fuel: &mut u64) -> bool {
        if self.store.weighed_changes.is_none() || self.branch.states().age().fires() {
            return true;
        }
        let actors: Vec<_> = match self.state.phase {
            Phase::Group(_) => self.groups.current().actors().to_vec(),
            _ => self.branch.wiring().part_ids().collect(),
        };
        for (place, actor) in actors.into_iter().enumerate().skip(self.state.weighed.unwrap_or(0)) {
            if *fuel == 0 {
                self.state.weighed = Some(place);
                return false;
            }
            self.branch.weigh(actor, self.store, fuel);
        }
        self.state.weighed = None;
        true
    }

    /// Makes the whole search again, for a task that will now go about it in another way.
    #[cold]
    pub fn start_over(&mut self) -> Outcome {
        (self.state.phase, self.state.has_started_over) = (Phase::Begin, true);
        Ok(None)
    }

    fn restart(&mut self) -> Pause {
        (self.state.phase, self.state.weighed) = (Phase::Begin, None);
        Pause::Touched
    }

    #[inline]
    fn begin(&mut self, task: &mut impl Task, fuel: &mut u64) -> Outcome {
        *fuel = fuel.saturating_sub(
            CHANNEL_FUEL
                * (self.branch.wiring().routes().len() - self.branch.wiring().dormant_count())
                    as u64,
        );
        self.state.phase = Phase::Facts;
        task.begin();
        Ok(self.branch.begin(self.store).is_err().then(|| self.refuted(task)))
    }

    fn refuted(&mut self, task: &mut impl Task) -> Conclusion {
        self.branch.note_conflict(self.store);
        task.refuted(self)
    }

    #[inline]
    fn facts(&mut self, task: &mut impl Task) -> Outcome {
        self.groups.begin(self.branch);
        self.ask_children()?;
        task.facts(self)
    }

    fn leaf(&mut self, task: &mut impl Task, fuel: &mut u64) -> Outcome {
        let group = self.groups.current();
        let cost = (group.actors().len() + 4 * group.visible().len()) as u64;
        *fuel = fuel.saturating_sub(cost);
        self.search.charge(cost);
        count(Work::Steps, group.actors().len() + group.visible().len() + group.shared().len());
        if self.causes.check(self.branch, group).is_err() {
            return self.reject_leaf();
        }
        match self.branch.check_queues(group) {
            Ok(()) => {}
            Err(Misfit::Refused(_)) => return self.reject_leaf(),
            Err(Misfit::Oversized(oversized)) => return Err(oversized),
        }
        if let Some(outcome) = task.meet_leaf(self) {
            return outcome;
        }
        match self.branch.ask_guests(self.groups.current()) {
            Ok(GuestsNeed::Nothing) => {}
            Ok(GuestsNeed::ToAnswer) => return Ok(Some(Conclusion::AskedPartners)),
            Err(_) => return self.reject_leaf(),
        }
        let asked = self.ask_children()?;
        task.leaf(self, asked)
    }

    #[inline]
    fn ask_children(&mut self) -> Result<Asked, Oversized> {
        let asked = self.branch.ask_children(self.groups.current())?;
        if asked == Asked::Children {
            self.state.asked = asked;
        }
        Ok(asked)
    }

    /// Whether the search may go on past a leaf that it has just asked the children about.
    #[inline]
    pub fn may_ask_further(&mut self) -> bool {
        self.state
            .further_asks
            .checked_sub(1)
            .inspect(|&left| self.state.further_asks = left)
            .is_some()
    }

    /// Asks for the unlisted rows of a leaf. The search goes on with other groups, unless a partner
    /// of another side has been asked.
    #[cold]
    pub fn request_rows(&mut self, wanted: Wanted) -> Outcome {
        self.ask_children()?;
        if self.branch.request_rows(
            self.groups.current(),
            wanted,
            self.search.first_favourite(self.branch),
        ) == Requested::Partners
        {
            return Ok(Some(Conclusion::AskedPartners));
        }
        self.state.asked = Asked::Children;
        Ok(None)
    }

    /// Takes the current group back to its facts, and forgets which leaves it has seen.
    #[inline]
    pub fn undo_group(&mut self) {
        if let Phase::Group(start) = self.state.phase {
            self.branch.undo(self.store, start);
            self.branch.forget_nogoods();
        }
    }

    /// Starts the search of the current group.
    #[inline]
    pub fn search_group(&mut self, manner: Manner) -> Outcome {
        self.search.begin_group(self.branch, manner);
        self.state.phase = Phase::Group(self.branch.checkpoint());
        let group = self.groups.current();
        if self.state.trips >= FLOW_TRIPS && !group.partial().is_empty() {
            self.branch.go_with_flow(group.actors());
            self.search.outline_first();
        }
        Ok(None)
    }

    /// Goes on to another leaf, on account of the branch's conflict.
    #[inline]
    pub fn reject_leaf(&mut self) -> Outcome {
        self.search.reject();
        Ok(None)
    }

    fn fault(&mut self, component: ComponentId, fault: &Fault) -> Conclusion {
        let mut parts = self.branch.wiring().part_ids();
        let actor = parts.find(|&actor| self.branch.component(actor) == Some(component));
        self.state.culprits =
            actor.map_or(PredicateId::EMPTY, |it| self.branch.actor(it).predicate);
        Conclusion::Limit(format!("in {}, {fault}", self.store.name(component, fault.location)))
    }

    pub fn too_many_branches(&self) -> Conclusion {
        let limit = self.settings.max_branches;
        Conclusion::Limit(format!(
            "the search needs more branches than max_branches ({limit}) allows"
        ))
    }

    fn oversized(&mut self, Oversized { handle, limit }: Oversized) -> Conclusion {
        let token = &self.branch.channel(self.branch.wiring().outer()[handle].channel()).token;
        self.state.culprits = token.as_ref().map_or(PredicateId::EMPTY, |token| token.predicate);
        let port = &self.store.network.ports[handle].name;
        // A link's limit is the lower of its two ends'.
        let is_own = limit == self.store.limits.max_message_bytes;
        let whose = if is_own { "the sending peer's" } else { "the receiving peer's" };
        Conclusion::Limit(format!(
            "what is offered on port `{port}` is more than {whose} \
             max_message_bytes ({limit}) allows"
        ))
    }
}
