//! Every round that a network can take from one state, for the model checker. It runs the same
//! branches as the solver, and visits all their leaves.

use super::branch::Branch;
use super::groups::Groups;
use super::guess::{Manner, Reached, Search};
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Action, Demand, Owner};
use crate::round::model::token::Token;
use crate::round::model::wiring::Wiring;
use crate::round::{Age, Attachment, Breakdown, Layout, Partners, Status, Store};
use crate::vm::{ChannelId, ComponentId, Message, Stop, Unasked};

/// What exploring one state found beside its rounds.
#[derive(Debug, Default)]
pub struct Exploration {
    /// A limit stopped it, so there may be more rounds.
    pub is_cut_short: bool,
}

/// One possible round, while it is being visited.
#[derive(Debug)]
pub struct PossibleRound<'a> {
    branch: &'a Branch,
    /// The components, each at the end of its block.
    pub store: &'a mut Store,
}

impl PossibleRound<'_> {
    /// The message on a channel of the network, if it fires.
    pub fn message(&self, channel: ChannelId) -> Option<&Message> {
        self.branch.channel(channel).message()
    }

    /// Appends the state that the round leads to, as [`crate::vm::Machine::save`] writes it.
    pub fn save(&mut self, out: &mut Vec<u8>) -> Result<(), Breakdown> {
        for component in (0..self.store.network.components.len() as u32).map(ComponentId) {
            let end = self.store.machine(component).mark();
            let stop = match self.store.is_finished(component) {
                true => Stop::Finished,
                false => self.store.run(component, &mut 0, &mut { u64::MAX }, &mut Unasked),
            };
            if !matches!(stop, Stop::Fault(_)) {
                let network = &self.store.network;
                network.components[component].machine.save(&network.program, out);
            }
            self.store.machine(component).undo(end);
            if let Stop::Fault(fault) = stop {
                return Err(Breakdown { component, fault });
            }
        }
        Ok(())
    }
}

/// Lists rounds, with an environment that may fire any of the main component's ports.
#[derive(Debug)]
pub struct Explorer {
    branch: Branch,
    groups: Groups,
    search: Search,
    max_branches: u64,
}

impl Explorer {
    /// The environment puts any of `messages`.
    pub fn new(store: &Store, messages: &[Message], max_branches: u64) -> Explorer {
        Explorer::by_port(store, |_| messages, max_branches)
    }

    /// It puts any of a port's own `messages`.
    pub fn by_port<'a>(
        store: &Store,
        messages: impl Fn(ChannelId) -> &'a [Message],
        max_branches: u64,
    ) -> Explorer {
        let ports = vec![Attachment::Native; store.network.ports.len()];
        let layout = Layout { ports, ..Layout::default() };
        let mut branch = Branch::new(Wiring::new(&store.network, &layout, &[]), &layout, None);
        **branch.partners_mut() = Partners::new(&layout);
        let (wiring, _, _, problem) = branch.lend();
        for &end in wiring.outer() {
            problem.push_scope(end);
            problem.silent_row();
            let puts = messages(end.channel())
                .iter()
                .map(|m| Action::Put(Token::new(m.clone(), PredicateId::EMPTY)));
            for action in if end.is_in() { vec![Action::Get(Demand::Any)] } else { puts.collect() }
            {
                problem.push_action(end, action);
                problem.end_row(Age::IDLE, Status::Complete, None);
            }
            problem.end_party(Owner::Application);
        }
        Explorer { branch, groups: Groups::default(), search: Search::exhaustive(), max_branches }
    }

    /// Visits each round from the state of `store`, which is prepared, and is left as it was.
    pub fn explore(
        &mut self,
        store: &mut Store,
        mut visit: impl FnMut(PossibleRound<'_>),
    ) -> Exploration {
        let Explorer { branch, groups, search, max_branches } = self;
        let facts = branch.begin(store);
        groups.take_all(branch);
        search.begin_search(*max_branches, 0);
        search.begin_group(branch, Manner::Mixed);
        if facts.is_err() {
            search.reject();
        }
        let mut exploration = Exploration::default();
        loop {
            match search.run(branch, groups, store, &mut { u64::MAX }) {
                Reached::Leaf => {
                    if branch.is_complete() {
                        visit(PossibleRound { branch, store });
                    }
                }
                Reached::Limit(..) => {
                    exploration.is_cut_short = true;
                }
                Reached::End => break,
                Reached::OutOfFuel
                | Reached::Spent
                | Reached::TooManyBranches
                | Reached::Touched => {
                    exploration.is_cut_short = true;
                    break;
                }
            }
            branch.clash(&[], None);
            search.reject();
        }
        branch.abandon(store);
        exploration
    }
}
