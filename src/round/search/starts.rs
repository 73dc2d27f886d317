//! Where each component stood when a search began, so that its block can be kept or taken back.

use crate::round::Store;
use crate::vm::{ComponentId, Mark, Stop, Unasked};

/// A component that takes longer than this to reach its next block counts as changing.
const MAX_IDLE_STEPS: u64 = 100_000;
/// What all of them together may take in one go, beyond a few steps each.
const MAX_UNWEIGHED_STEPS: u64 = 400_000;
const FREE_STEPS: u64 = 64;

/// The components that take part in the search, from the highest number down.
#[derive(Debug, Default)]
pub(crate) struct Starts(Vec<(ComponentId, Mark)>);

impl Starts {
    /// Adds a component that is at the start of its block.
    #[inline]
    pub fn add(&mut self, component: ComponentId, store: &mut Store) {
        debug_assert!(self.0.last().is_none_or(|last| last.0 > component), "they are kept sorted");
        self.0.push((component, store.machine(component).mark()));
    }

    /// Puts each component of `store` back at the start of its block.
    #[inline]
    pub fn restore(&self, store: &mut Store) {
        for &(component, start) in &self.0 {
            let machine = store.machine(component);
            machine.undo(start);
            machine.commit();
        }
    }

    /// Takes back what the components did, and forgets them.
    #[inline]
    pub fn abandon(&mut self, store: &mut Store) {
        self.restore(store);
        self.0.clear();
    }

    /// Keeps what the components did, and forgets them.
    #[inline]
    pub fn commit(&mut self, store: &mut Store) {
        self.0.drain(..).for_each(|(component, _)| store.commit(component));
    }

    /// Whether one of these components, which have left their blocks, would start the next in another
    /// state. If that takes long to tell, they count as changing this once, and from then on each
    /// must be [weighed](Starts::weigh) first.
    pub fn change_state(
        &self,
        mut components: impl Iterator<Item = ComponentId>,
        store: &mut Store,
    ) -> bool {
        if let Some(changes) = &store.weighed_changes {
            return components.any(|component| changes[component]);
        }
        let mut left = MAX_UNWEIGHED_STEPS;
        components.any(|component| {
            let mut fuel = MAX_IDLE_STEPS;
            let changes = self.changes_state(component, store, &mut fuel);
            left = (left + FREE_STEPS).saturating_sub(MAX_IDLE_STEPS - fuel);
            if left == 0 {
                store.weighed_changes = Some(vec![true; store.network.components.len()]);
            }
            changes || left == 0
        })
    }

    /// Works out the same for one of them, and takes its steps from `fuel`.
    pub fn weigh(&self, component: ComponentId, store: &mut Store, fuel: &mut u64) {
        let mut left = MAX_IDLE_STEPS;
        let changes = self.changes_state(component, store, &mut left);
        *fuel = fuel.saturating_sub(MAX_IDLE_STEPS - left);
        store.weighed_changes.iter_mut().for_each(|all| all[component] = changes);
    }

    fn changes_state(&self, component: ComponentId, store: &mut Store, fuel: &mut u64) -> bool {
        let Ok(place) = self.0.binary_search_by(|start| component.cmp(&start.0)) else {
            return false;
        };
        let end = store.machine(component).mark();
        let stop = store.run(component, &mut 0, fuel, &mut Unasked);
        let machine = &store.network.components[component].machine;
        let changes = stop != Stop::EnteredBlock
            || machine.differs_from(&store.network.program, self.0[place].1);
        store.machine(component).undo(end);
        changes
    }
}
