//! One peer's search for a round, in slices of bounded work.

mod commit;
mod decide;
mod engine;
mod keep;
mod list;
mod probe;
mod queues;
mod rehearsal;
mod sides;
mod slice;
mod steady;
mod survey;

use std::sync::Arc;

use decide::Deciding;
use engine::Engines;
pub use keep::Findings;
use list::{Course, Lister};
pub use probe::{Obstacle, Probe, Probed, Supposition};
pub use rehearsal::{Rehearsal, Rehearsed};
pub use sides::Prospects;
use slice::{Pause, SearchState, Slice};
pub use steady::Remembering;
use steady::Steady;
pub use survey::Atlas;

use super::exchange::causes::Causes;
use super::exchange::load::{Load, Loader};
use super::exchange::project::Projector;
use super::post::requests::Requests;
use super::search::branch::Branch;
use super::search::guess::Patience;
use super::search::refusals::Refusals;
use super::search::run::Run;
use super::{
    Age, Attachment, BadSummary, Breakdown, ChildId, Fairness, Goal, Inputs, Layout, Letter,
    Listing, NeighbourId, Note, PayloadId, Predicate, Progress, Readable, Request, Shape, Shortcut,
    Store, Summary, Var,
};
use crate::vm::Message;

/// What stays the same for a connector's whole life.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// This peer's identifier, which signs its notes.
    pub id: u64,
    /// It reports to nobody: it is the root of its side, which has dialled no other.
    pub decides: bool,
    /// Its application may stay away from a round.
    pub preemptive: bool,
    /// No peer is cooperative, so a round that changes nothing must be told from one that does.
    pub may_idle: bool,
    /// Guesses in one search.
    pub max_branches: u64,
    /// When a search outlines a group.
    pub patience: Patience,
    /// How much it lists unasked, if it does not decide.
    pub listing: Listing,
    /// Which of its ports it favours.
    pub fairness: Fairness,
    /// Whether it keeps precedents.
    pub remembering: Remembering,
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
    /// Partners of other sides were sent messages. A search that starts before they have answered
    /// does without what they were asked about.
    AskedPartners,
    /// The decider found a round that needs what nobody has offered yet.
    NeedsAbsent,
    /// The decider found that there is no round; with the reason, if one was asked for.
    Impossible(Option<Box<Note>>),
    /// A limit was passed. The text names its option.
    Limit(String),
}

/// How much of what it could do a peer reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Detail {
    /// A group with many inputs makes do with sketches.
    Sketches,
    /// The parent has asked for every row.
    Full,
}

/// What the searches of one attempt share, beside the mail.
#[derive(Clone, Copy, Debug)]
struct AttemptState {
    goal: Goal,
    detail: Detail,
    listing: Listing,
    /// How many of its searches have asked the children something, and so cost a round trip.
    trips: u32,
}

impl AttemptState {
    #[inline]
    fn new(goal: Goal, listing: Listing) -> AttemptState {
        AttemptState { goal, detail: Detail::Sketches, listing, trips: 0 }
    }
}

/// Finds rounds, or sums up a subtree's share of them.
///
/// Each attempt is [`begin_attempt`](Solver::begin_attempt), then any number of searches, and
/// perhaps a [`commit`](Solver::commit). Each search is [`prepare`](Solver::prepare),
/// [`start`](Solver::start), and [`step`](Solver::step) until there is a conclusion.
#[derive(Debug)]
pub struct Solver {
    // For the connector's life.
    store: Store,
    layout: Arc<Layout>,
    lanes: Vec<u32>,
    settings: Settings,
    engines: Engines,
    shortcut: Shortcut,
    steady: Steady,
    /// How many rounds have been committed.
    rounds: u64,

    // Buffers that each search fills anew.
    loader: Loader,
    causes: Causes,
    projector: Projector,
    course: Course,
    run: Run,

    attempt: AttemptState,
    requests: Requests,
    /// What the searches that made the vetoes which it keeps have refused.
    refusals: Refusals,
    search: SearchState,
    /// The decider's part of the search. `None` at any other peer.
    deciding: Option<Deciding>,
    /// What an earlier search found, while it is being acted on.
    stand_in: Option<Box<Findings>>,
}

impl Solver {
    /// `shape` must be that of the store's network.
    pub fn new(store: Store, shape: Shape, layout: Arc<Layout>, settings: Settings) -> Solver {
        debug_assert_eq!(layout.ports.len(), store.network.ports.len(), "each port is attached");
        debug_assert_eq!(settings.decides, layout.parent.is_none(), "the root of the tree decides");
        let mut engines = Engines::new(&store.network, &layout, &shape.forwarders);
        engines.active_mut().branch.set_fairness(settings.fairness);
        Solver {
            shortcut: Shortcut::of(engines.flattened(), &layout),
            steady: Steady::new(&settings, &layout, engines.flattened()),
            run: Run::default(),
            engines,
            store,
            layout,
            lanes: shape.lanes,
            settings,
            rounds: 0,
            loader: Loader::default(),
            causes: Causes::default(),
            projector: Projector::default(),
            course: Course::default(),
            attempt: AttemptState::new(Goal::Round, settings.listing),
            requests: Requests::default(),
            refusals: Refusals::default(),
            search: SearchState::IDLE,
            deciding: None,
            stand_in: None,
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
    #[cfg(feature = "internals")]
    pub fn component_count(&self) -> usize {
        self.engines.flattened().parts().len()
    }

    /// Whether nothing but forwarders lies between two main ports.
    pub fn are_joined(&self, a: usize, b: usize) -> bool {
        let outer = self.engines.flattened().outer();
        outer[a].channel() == outer[b].channel()
    }

    /// Whether no channel but an uplink's leads out of this peer's subtree, as holds for the root.
    pub fn sees_its_side(&self) -> bool {
        let uplink = self.layout.parent.filter(|_| self.layout.has_uplink);
        let is_uplink = |attachment: &&Attachment| matches!(attachment, Attachment::Link { neighbour, .. } if Some(*neighbour) == uplink);
        self.engines.flattened().visible().len()
            == self.layout.ports.iter().filter(is_uplink).count()
    }

    #[inline(always)]
    fn branch(&self) -> &Branch {
        &self.engines.active().branch
    }

    #[inline(always)]
    fn branch_mut(&mut self) -> &mut Branch {
        &mut self.engines.active_mut().branch
    }

    /// Drops every speculative branch and message.
    #[inline]
    pub fn begin_attempt(&mut self, goal: Goal) {
        self.leave_search();
        self.engines.active_mut().branch.end_attempt(&mut self.store);
        self.steady.begin_attempt();
        self.engines.select(goal, &self.store.network, &self.layout, self.settings.id);
        // A frame is a deviation only if no branch at all could have taken it later.
        let is_screening = matches!(goal, Goal::Screen(_));
        let listing = if is_screening { Listing::Everything } else { self.settings.listing };
        self.attempt = AttemptState::new(goal, listing);
        self.search = SearchState::IDLE;
        self.requests.clear();
        self.refusals.clear();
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
        self.branch_mut().mail_mut().receive(neighbour, var, predicate, message, limit)
    }

    /// Whether a message, a release, a widening or a request has yet to be sent.
    #[inline]
    pub fn has_post(&self) -> bool {
        self.branch().mail().has_post()
    }

    /// Hands over the speculative messages that have not been sent yet.
    #[inline]
    pub fn post(&mut self, post: impl FnMut(Letter<'_>)) {
        self.branch_mut().mail_mut().post(post);
    }

    /// The next message between two children that the one which gets may now read.
    #[inline]
    pub fn next_release(&mut self) -> Option<(Var, PayloadId)> {
        self.branch_mut().mail_mut().prompts.next_release()
    }

    /// Lets components read a message from off the tree.
    pub fn make_readable(&mut self, var: Var, id: PayloadId) -> Readable {
        self.branch_mut().mail_mut().make_readable(var, id)
    }

    /// The next child to ask for more than sketches.
    #[inline]
    pub fn next_widening(&mut self) -> Option<ChildId> {
        self.branch_mut().mail_mut().prompts.next_widening()
    }

    /// From now on in this attempt, neither this peer nor any below it makes do with sketches.
    pub fn widen(&mut self) {
        self.attempt.detail = Detail::Full;
        for child in (0..self.layout.children.len() as u32).map(ChildId) {
            self.branch_mut().mail_mut().prompts.widen(child);
        }
    }

    /// The next child to ask for rows that it has left out.
    #[inline]
    pub fn next_request(&mut self) -> Option<(ChildId, Request)> {
        self.branch_mut().mail_mut().prompts.next_request()
    }

    /// Has the searches from now on answer a request of the parent's.
    pub fn request(&mut self, request: Request) {
        let wants_all = request == Request::Everything;
        if let Request::Row(claims) = request {
            self.requests.add(claims);
        }
        if wants_all || self.requests.is_full() {
            self.attempt.listing = Listing::Everything;
        }
    }

    /// Says that the subtree may now be able to do what it could not in earlier searches.
    #[inline]
    pub fn forget_vetoes(&mut self) {
        self.requests.forget_vetoes();
        self.refusals.clear();
    }

    /// Starts a search. The store must be prepared.
    #[inline]
    pub fn start(&mut self, inputs: Inputs<'_>) -> Result<(), BadSummary> {
        debug_assert!(self.store.is_prepared(), "a search starts with each component at its block");
        self.leave_search();
        self.steady.step_aside();
        self.attempt.trips += u32::from(self.search.has_asked());
        self.search = SearchState::started(self.attempt.trips);
        self.deciding = self.decides().then(Deciding::default);
        let engine = self.engines.active_mut();
        engine.search.begin_search(self.settings.max_branches, self.rounds);
        engine.search.set_patience(match self.attempt.goal {
            // Its verdict rests on which runs refuse the frame and which stall, so all must be made.
            Goal::Screen(_) => Patience::Endless,
            _ => self.settings.patience,
        });
        engine.branch.pose();
        self.load().run(inputs)
    }

    /// Whether this attempt's searches look for one round. The root of a side explains failures
    /// by itself, even if it reports its rounds to another side.
    #[inline]
    fn decides(&self) -> bool {
        self.settings.decides || self.layout.has_uplink && self.attempt.goal != Goal::Round
    }

    #[inline]
    fn load(&mut self) -> Load<'_> {
        let (wiring, mail, partners, problem) = self.engines.active_mut().branch.lend();
        Load {
            partners,
            network: &self.store.network,
            loader: &mut self.loader,
            problem,
            wiring,
            mail,
            layout: &self.layout,
            lanes: &self.lanes,
            goal: self.attempt.goal,
            preemptive: self.settings.preemptive,
        }
    }

    /// Whether the search has queued something that a child will answer.
    #[inline]
    pub fn has_asked(&self) -> bool {
        self.search.has_asked()
    }

    /// Whether this attempt holds all the predicates that it may. Each report can bring new ones.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.branch().mail().predicates().is_full()
    }

    /// What the last search found, after [`Conclusion::Summary`].
    #[inline]
    pub fn summary(&mut self) -> &mut Summary {
        self.stand_in.as_mut().map_or(self.projector.summary(), |it| &mut it.summary)
    }

    /// The variables whose messages the last search saw read and then refused.
    #[inline]
    pub fn refused(&self) -> &Predicate {
        self.stand_in.as_ref().map_or(self.branch().refusals().refused(), |it| &it.refused)
    }

    /// The variables whose messages the last search saw accepted, but not passed on.
    #[inline]
    pub fn stalled(&self) -> &Predicate {
        self.stand_in.as_ref().map_or(self.branch().refusals().stalled(), |it| &it.stalled)
    }

    /// Goes on with the search that was started, until it concludes or the fuel is spent.
    #[inline]
    pub fn step(&mut self, fuel: &mut u64) -> Option<Conclusion> {
        let conclusion = loop {
            match self.run_slice(fuel) {
                Pause::Concluded(conclusion) => break conclusion,
                Pause::OutOfFuel => return None,
                Pause::Touched => {
                    self.load().touched();
                    self.deciding = self.decides().then(Deciding::default);
                }
            }
        };
        self.partners_mut().end_search();
        if !self.requests.is_empty() {
            self.refusals.pool(self.engines.active_mut().branch.refusals_mut());
        }
        #[cfg(debug_assertions)]
        self.check_invariants(&conclusion);
        Some(conclusion)
    }

    #[inline]
    fn run_slice(&mut self, fuel: &mut u64) -> Pause {
        let engine = self.engines.active_mut();
        let mut slice = Slice {
            branch: &mut engine.branch,
            groups: &mut engine.groups,
            search: &mut engine.search,
            causes: &mut self.causes,
            store: &mut self.store,
            settings: &self.settings,
            state: &mut self.search,
        };
        match &mut self.deciding {
            Some(deciding) => slice.run(deciding, fuel),
            None => {
                let (projector, course) = (&mut self.projector, &mut self.course);
                let AttemptState { detail, listing, .. } = self.attempt;
                let (requests, has_parent) = (&mut self.requests, !self.layout.has_uplink);
                slice.run(
                    &mut Lister { projector, course, requests, detail, listing, has_parent },
                    fuel,
                )
            }
        }
    }

    /// What holds when a search has come to `conclusion`.
    #[cfg(debug_assertions)]
    fn check_invariants(&self, conclusion: &Conclusion) {
        let (engine, decides) = (self.engines.active(), self.decides());
        engine.branch.check_invariants();
        engine.search.check_invariants();
        let explains = self.attempt.goal != Goal::Round;
        assert_eq!(engine.branch.explains(), explains, "only an ordinary attempt keeps no notes");
        match conclusion {
            Conclusion::Round(_) => {
                assert!(decides, "only the decider finds a round");
                engine.branch.states().check_complete();
            }
            Conclusion::NeedsAbsent | Conclusion::Impossible(_) => {
                assert!(decides, "only the decider can tell that there is no round");
            }
            Conclusion::Summary => {
                assert!(!decides, "the decider reports to nobody");
                self.projector.check_invariants();
            }
            Conclusion::Asked => {
                assert!(!self.layout.children.is_empty(), "only children are asked")
            }
            Conclusion::AskedPartners | Conclusion::Limit(_) => {}
        }
    }
}
