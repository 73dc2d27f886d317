//! Searches a copy of a peer's components for a round that is only supposed, to learn what an offer
//! is waiting for. The search for a real round is not disturbed.

use super::{Conclusion, Solver};
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Action, Demand, Owner};
use crate::round::model::token::Token;
use crate::round::search::notes::{Absence, Probing};
use crate::round::search::words::{is_minor, is_refusal};
use crate::round::{Age, Goal, Inputs, Note, Offer, Outside, Progress, Status};
use crate::vm::Message;

/// What it costs to copy the network and wire it, so that fuel tracks time.
const PROBE_FUEL: u64 = 4000;
const CHANNEL_FUEL: u64 = 50;
const COMPONENT_FUEL: u64 = 100;

/// What somebody is supposed to do with the outer ends of some main ports.
#[derive(Clone, Debug)]
pub struct Supposition {
    /// One batch is done. An operation without a message, on an `in` port, puts one that is unknown.
    pub batches: Offer,
    /// Whether none may be done instead.
    pub is_optional: bool,
}

/// Why a probe found no round.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Obstacle {
    /// The assertion, fault or cycle that had a part in it.
    pub refusal: Option<String>,
    /// Failing that, the component that does not put or get.
    pub reluctance: Option<String>,
    /// That is only a forwarder.
    pub is_minor: bool,
    /// The handle of the most suspect port that had a part in it, of those in no supposition.
    pub absent: Option<usize>,
}

/// How a probe's search ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Probed {
    /// There is a round, or there may be, depending on a message that is unknown.
    Possible,
    /// There is none.
    Impossible(Obstacle),
    /// A limit was passed, or a component failed outside its block.
    Unknown,
}

/// A copy of the committed components, and a solver for them.
#[derive(Debug)]
pub struct Probe {
    solver: Solver,
}

impl Solver {
    /// The work of [`Solver::probe`], which cannot be done in slices.
    pub fn probe_fuel(&self) -> u64 {
        let network = &self.store.network;
        PROBE_FUEL
            + CHANNEL_FUEL * network.channels.len() as u64
            + COMPONENT_FUEL * network.components.len() as u64
    }

    /// Copies the components as the last round left them.
    pub fn probe(&self) -> Probe {
        let mut solver = self.understudy(&[], false);
        solver.begin_attempt(Goal::Diagnose);
        let mut is_named = vec![false; self.store.network.components.len()];
        self.engines.flattened().parts().iter().for_each(|part| is_named[part.component] = true);
        if let Some(notes) = solver.branch_mut().notes_mut() {
            notes.probing = Some(Probing { is_named, suspicion: Vec::new() });
        }
        Probe { solver }
    }
}

impl Probe {
    /// Runs the components to the start of their blocks. `None` if one fails on the way.
    pub fn prepare(&mut self, fuel: &mut u64) -> Option<Progress> {
        let is_sound = self.solver.store().breakdown().is_none();
        is_sound.then(|| self.solver.prepare(fuel).ok())?
    }

    /// Starts a search in which all other main ports are silent. `suspicion` says of each handle how
    /// readily it is to be named for that. No port may be in two suppositions.
    pub fn start<'a>(
        &mut self,
        suppositions: impl Iterator<Item = &'a Supposition>,
        suspicion: Vec<u8>,
    ) {
        let outside = Outside::Present;
        let inputs = Inputs { offer: None, closed: &[], raws: &[], children: &[], outside };
        let started = self.solver.start(inputs);
        debug_assert!(started.is_ok(), "a probe has no children");
        suppositions.for_each(|supposition| self.load(supposition));
        let notes = self.solver.branch_mut().notes_mut();
        if let Some(probing) = notes.and_then(|notes| notes.probing.as_mut()) {
            probing.suspicion = suspicion;
        }
    }

    fn load(&mut self, Supposition { batches, is_optional }: &Supposition) {
        let (wiring, mail, _, problem) = self.solver.branch_mut().lend();
        let mut scope: Vec<_> = batches.batches().flatten().map(|(handle, _)| *handle).collect();
        scope.sort_unstable();
        scope.dedup();
        scope.into_iter().for_each(|handle| problem.push_scope(wiring.outer()[handle]));
        // A lone row would be a fact, and its ghost's reader would then be searched apart from it.
        let copies = if batches.batch_count() == 1 && !is_optional { 2 } else { 1 };
        for batch in (0..copies).flat_map(|_| batches.batches()) {
            let mut status = Status::Complete;
            for (handle, message) in batch {
                let end = wiring.outer()[*handle];
                let action = match message {
                    _ if end.is_in() => Action::Get(Demand::Any),
                    Some(message) => Action::Put(Token::new(message.clone(), PredicateId::EMPTY)),
                    None => {
                        status = Status::NeedsAbsent;
                        Action::Put(mail.ghost())
                    }
                };
                problem.push_action(end, action);
            }
            problem.end_row(Age::IDLE, status, None);
        }
        if *is_optional {
            problem.silent_row();
        }
        problem.end_party(Owner::Stranger);
    }

    /// Goes on with the search, until it ends or the fuel is spent.
    pub fn step(&mut self, fuel: &mut u64) -> Option<Probed> {
        Some(match self.solver.step(fuel)? {
            Conclusion::Round(_) | Conclusion::NeedsAbsent => Probed::Possible,
            Conclusion::Impossible(note) => Probed::Impossible(self.obstacle(note)),
            _ => Probed::Unknown,
        })
    }

    fn obstacle(&self, note: Option<Box<Note>>) -> Obstacle {
        let branch = self.solver.branch();
        let absent = match branch.absence_in_conflict() {
            Some(&Absence::Own(end)) => branch.wiring().handle_of_unflattened(end),
            _ => None,
        };
        match note.filter(|note| !note.text.is_empty()) {
            Some(note) if is_refusal(&note) => {
                Obstacle { refusal: Some(note.text), absent, ..Obstacle::default() }
            }
            note => {
                let is_minor = note.as_deref().is_some_and(is_minor);
                Obstacle { refusal: None, reluctance: note.map(|it| it.text), is_minor, absent }
            }
        }
    }

    /// After [`Probed::Possible`]: `None` if the port is silent, and else its message if that is known.
    pub fn firing(&self, handle: usize) -> Option<Option<&Message>> {
        let branch = self.solver.branch();
        let channel = branch.channel(branch.wiring().outer()[handle].channel());
        let token = channel.token.as_ref().filter(|token| !token.is_ghost);
        channel.fires().then(|| token?.message.as_ref())
    }
}
