//! The two forms of a peer's network: flattened, to find rounds in, and as it was written, to
//! explain failures in.

use crate::round::model::forwarders::Forwarder;
use crate::round::model::wiring::Wiring;
use crate::round::search::branch::Branch;
use crate::round::search::groups::Groups;
use crate::round::search::guess::Search;
use crate::round::search::notes::Notes;
use crate::round::{Goal, Layout, NeighbourId, Partners};
use crate::vm::Network;

/// One form of the network, with all that it takes to search it.
#[derive(Debug)]
pub(super) struct Engine {
    pub branch: Branch,
    pub groups: Groups,
    pub search: Search,
}

impl Engine {
    fn new(wiring: Wiring, layout: &Layout, notes: Option<Notes>) -> Engine {
        let branch = Branch::new(wiring, layout, notes);
        Engine { branch, groups: Groups::default(), search: Search::default() }
    }
}

#[derive(Debug)]
pub(super) struct Engines {
    active: Engine,
    /// The other one. That which explains is made when it is first needed.
    spare: Option<Box<Engine>>,
}

impl Engines {
    pub fn new(network: &Network, layout: &Layout, forwarders: &[Option<Forwarder>]) -> Engines {
        let mut active = Engine::new(Wiring::new(network, layout, forwarders), layout, None);
        **active.branch.partners_mut() = Partners::new(layout);
        Engines { active, spare: None }
    }

    #[inline(always)]
    pub fn active(&self) -> &Engine {
        &self.active
    }

    #[inline(always)]
    pub fn active_mut(&mut self) -> &mut Engine {
        &mut self.active
    }

    pub fn flattened(&self) -> &Wiring {
        let spare = self.spare.as_deref().filter(|_| self.active.branch.explains());
        spare.unwrap_or(&self.active).branch.wiring()
    }

    /// Makes the engine for `goal` the active one. `id` is this peer's, which signs its notes.
    #[inline]
    pub fn select(&mut self, goal: Goal, network: &Network, layout: &Layout, id: u64) {
        if (goal != Goal::Round) != self.active.branch.explains() {
            let spare = self.spare.get_or_insert_with(|| {
                let layout = &layout.within_side();
                let wiring = Wiring::new(network, layout, &[]);
                Box::new(Engine::new(wiring, layout, Some(Notes::new(id, layout))))
            });
            std::mem::swap(self.active.branch.partners_mut(), spare.branch.partners_mut());
            std::mem::swap(&mut self.active, spare);
        }
    }

    /// The flattened wiring, and the partners.
    pub fn seating(&mut self) -> (&Wiring, &mut Partners) {
        let explains = self.active.branch.explains();
        let (own, _, partners, _) = self.active.branch.lend();
        let spare = self.spare.as_deref().filter(|_| explains);
        (spare.map_or(own, |spare| spare.branch.wiring()), partners)
    }

    /// Sets the longest message that a neighbour accepts.
    pub fn set_limit(&mut self, neighbour: NeighbourId, max_message_bytes: usize) {
        for engine in std::iter::once(&mut self.active).chain(self.spare.as_deref_mut()) {
            engine.branch.mail_mut().set_limit(neighbour, max_message_bytes);
        }
    }
}
