//! One speculative branch of all of a peer's actors.
//!
//! A branch is made of parts that each keep their own state, and that live for different spans. The
//! files of this module hold the rules that involve several parts at once.

mod answer;
mod blame;
mod claims;
mod decision;
mod explain;
mod flow;
mod guests;
mod leaf;
mod narrow;
mod oracle;
mod propagate;
mod queues;
mod rows;
mod taping;
mod unlisted;

pub(crate) use guests::GuestsNeed;
pub(crate) use leaf::Asked;
pub(crate) use propagate::Halt;
pub(crate) use queues::Misfit;
pub(crate) use unlisted::{Requested, Wanted};

use super::actor::{Actor, ends_of};
use super::bans::Bans;
use super::channel::Channel;
use super::demotions::Demotions;
use super::graph::{Clash, Graph, NodeId, Recording};
use super::nogoods::Nogoods;
use super::notes::{Blame, Notes};
use super::outline::Outlines;
use super::outline::support::{Support, SupportMark};
use super::refusals::Refusals;
use super::schedule::{Schedule, ScheduleMark};
use super::starts::Starts;
use super::states::{States, TrailMark};
use super::tape::Recorder;
use crate::round::model::problem::{Party, PartyId, Problem};
use crate::round::model::waits::{Fairness, Waits};
use crate::round::model::wiring::{ActorId, Wiring};
use crate::round::post::mail::Mail;
use crate::round::post::partners::Partners;
use crate::round::{Layout, Span, Store};
use crate::vm::{ChannelId, ComponentId, PortId};

/// A point to go back to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Checkpoint {
    trail: TrailMark,
    schedule: ScheduleMark,
    support: SupportMark,
    next_node: NodeId,
}

impl Checkpoint {
    /// The first step that comes after it.
    #[inline]
    pub fn next_node(&self) -> NodeId {
        self.next_node
    }
}

#[derive(Debug)]
pub(crate) struct Branch {
    // For the connector's life.
    wiring: Wiring,
    waits: Waits,
    /// Scratch space, by end.
    tally: Vec<u32>,
    /// Only the branch that is in use has them.
    partners: Box<Partners>,

    // For one attempt.
    mail: Mail,
    demotions: Demotions,

    // For one search.
    problem: Problem,
    starts: Starts,
    nogoods: Nogoods,
    bans: Bans,
    refusals: Refusals,
    recorder: Recorder,
    /// Present in a branch that explains failures.
    notes: Option<Box<Notes>>,

    // For one group, if its search has asked for them.
    outlines: Box<Outlines>,

    // For one branch: `undo` takes these back.
    states: States,
    schedule: Schedule,
    support: Support,
    graph: Graph,
}

impl Branch {
    /// With `notes` it explains why its branches fail.
    pub fn new(wiring: Wiring, layout: &Layout, notes: Option<Notes>) -> Branch {
        let recording = if notes.is_some() { Recording::All } else { Recording::AfterGuesses };
        Branch {
            waits: Waits::new(&wiring),
            tally: vec![0; wiring.routes().len() * 2],
            mail: Mail::new(&wiring, layout),
            wiring,
            partners: Box::default(),
            demotions: Demotions::default(),
            problem: Problem::default(),
            starts: Starts::default(),
            nogoods: Nogoods::default(),
            bans: Bans::default(),
            refusals: Refusals::default(),
            recorder: Recorder::default(),
            notes: notes.map(Box::new),
            states: States::default(),
            schedule: Schedule::default(),
            outlines: Box::default(),
            support: Support::default(),
            graph: Graph::new(recording),
        }
    }

    /// Puts every component back at the start of its block.
    #[inline]
    pub fn abandon(&mut self, store: &mut Store) {
        self.starts.abandon(store);
        self.states.abandon();
        self.drop_outlines();
    }

    /// Drops all that was speculative in the attempt.
    #[inline]
    pub fn end_attempt(&mut self, store: &mut Store) {
        self.abandon(store);
        self.mail.begin_attempt();
        self.demotions.clear();
        self.problem.clear();
    }

    /// Forgets the last problem and its notes.
    #[inline]
    pub fn pose(&mut self) {
        if let Some(notes) = &mut self.notes {
            notes.clear();
        }
        self.problem.clear();
    }

    /// Lends what it takes to add to the problem. [`Branch::begin`] must come next.
    #[inline]
    pub fn lend(&mut self) -> (&Wiring, &mut Mail, &mut Partners, &mut Problem) {
        (&self.wiring, &mut self.mail, &mut self.partners, &mut self.problem)
    }

    #[inline]
    pub fn partners(&self) -> &Partners {
        &self.partners
    }

    #[inline]
    pub fn partners_mut(&mut self) -> &mut Box<Partners> {
        &mut self.partners
    }

    /// Exchanges the problem for one that was kept. [`Branch::begin`] must come before it is used.
    #[inline]
    pub fn swap_problem(&mut self, problem: &mut Problem) {
        std::mem::swap(&mut self.problem, problem);
    }

    /// Forgets the last search.
    #[inline]
    fn reset(&mut self, store: &mut Store) {
        self.drop_outlines();
        let Branch {
            wiring,
            mail,
            problem,
            starts,
            nogoods,
            bans,
            refusals,
            states,
            schedule,
            graph,
            waits: _,
            tally: _,
            demotions: _,
            outlines: _,
            support: _,
            partners: _,
            notes: _,
            recorder: _,
        } = self;
        starts.abandon(store);
        states.reset(wiring, problem);
        schedule.clear();
        graph.clear();
        nogoods.clear();
        bans.clear();
        refusals.clear();
        mail.begin_search();
    }

    /// Takes the branch as it stands for the facts of a group's search.
    #[inline]
    pub fn begin_group(&mut self) {
        if self.recorder.is_on() {
            self.note_contenders();
        }
        self.drop_outlines();
        self.graph.make_facts();
        self.graph.let_causes_matter(false);
        self.states.start_trail();
        self.states.clear_age();
        self.schedule.begin_group();
    }

    #[inline]
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            trail: self.states.mark(),
            schedule: self.schedule.mark(),
            support: self.support.mark(),
            next_node: self.graph.next_id(),
        }
    }

    /// Returns how much work it took back, in changes.
    pub fn undo(&mut self, store: &mut Store, checkpoint: Checkpoint) -> u64 {
        let undone = self.states.undo(checkpoint.trail, &self.wiring, store);
        self.schedule.undo(checkpoint.schedule);
        if self.support.is_active() {
            self.support.undo(&self.outlines, checkpoint.support);
        }
        self.bans.drop_news();
        self.graph.undo(checkpoint.next_node);
        undone
    }

    /// Starts a new conflict among `nodes`.
    #[inline]
    pub fn clash(&mut self, nodes: &[NodeId], blame: Option<Blame>) -> Clash {
        self.graph.clash(nodes, blame)
    }

    #[inline(always)]
    pub fn wiring(&self) -> &Wiring {
        &self.wiring
    }

    #[inline(always)]
    pub fn waits(&self) -> &Waits {
        &self.waits
    }

    /// Only before the first round.
    pub fn set_fairness(&mut self, fairness: Fairness) {
        self.waits.set_fairness(fairness);
    }

    #[inline(always)]
    pub fn mail(&self) -> &Mail {
        &self.mail
    }

    #[inline(always)]
    pub fn mail_mut(&mut self) -> &mut Mail {
        &mut self.mail
    }

    #[inline(always)]
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    #[inline(always)]
    pub fn refusals(&self) -> &Refusals {
        &self.refusals
    }

    pub fn refusals_mut(&mut self) -> &mut Refusals {
        &mut self.refusals
    }

    #[inline(always)]
    pub fn states(&self) -> &States {
        &self.states
    }

    #[inline(always)]
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    #[inline(always)]
    pub fn graph_mut(&mut self) -> &mut Graph {
        &mut self.graph
    }

    #[inline(always)]
    pub fn channel(&self, id: ChannelId) -> &Channel {
        self.states.channel(id)
    }

    #[inline(always)]
    pub fn actor(&self, id: ActorId) -> &Actor {
        self.states.actor(id)
    }

    #[inline]
    pub fn component(&self, actor: ActorId) -> Option<ComponentId> {
        self.wiring.component(actor)
    }

    /// The table that `actor` is. It must not be a component.
    #[inline]
    pub fn party(&self, actor: ActorId) -> &Party {
        &self.problem.parties()[actor.0 as usize - self.wiring.parts().len()]
    }

    #[inline]
    fn party_actor(&self, party: PartyId) -> ActorId {
        ActorId(self.wiring.parts().len() as u32 + party.0)
    }

    /// The actor at `end` in this search.
    #[inline]
    pub fn holder(&self, end: PortId) -> ActorId {
        self.channel(end.channel()).holder(end)
    }

    #[inline]
    pub fn ends(&self, actor: ActorId) -> &[PortId] {
        ends_of(&self.wiring, &self.problem, actor)
    }

    #[inline]
    pub fn rows(&self, table: ActorId) -> Span {
        self.party(table).rows
    }

    /// What holds whenever a search has concluded, in whatever way.
    #[cfg(debug_assertions)]
    pub fn check_invariants(&self) {
        self.mail.check_invariants();
        self.problem.check_invariants();
        self.graph.check_invariants();
        self.states.check_invariants(self.graph.next_id());
        let actors = self.wiring.parts().len() + self.problem.parties().len();
        assert_eq!(self.states.actor_count(), actors, "each component and table is an actor");
    }
}
