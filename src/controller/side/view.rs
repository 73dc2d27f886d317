//! One peer's place in its side. It is fixed at connect, and never changes.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::controller::types::Config;
use crate::round::{Attachment, ChildId, Layout, Listing, NeighbourId, Predicate, Settings, Var};
use crate::wire::{Modes, Plan};

/// Why a plan does not fit the peer that it is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Misfit(pub &'static str);

#[derive(Debug)]
pub struct View {
    settings: Settings,
    records: bool,
    is_enclosed: bool,
    layout: Arc<Layout>,
    /// By child.
    children: Vec<NeighbourId>,
    /// By neighbour.
    places: Vec<Option<ChildId>>,
    /// The child below which each variable's getter is.
    getters: FxHashMap<Var, ChildId>,
    /// The variables of the ports that dial another side, in order.
    uplink_vars: Vec<Var>,
    vars: u32,
    modes: Modes,
}

impl View {
    /// `children` has the neighbour that each of the layout's children is, and `uplink_ports` the
    /// ports of the link on which this peer dials another side. `listing` is what its parent needs.
    pub(super) fn new(
        config: &Config,
        plan: &Plan,
        layout: Layout,
        children: Vec<NeighbourId>,
        uplink_ports: &[usize],
        listing: Listing,
    ) -> Result<View, Misfit> {
        let mut places = vec![None; layout.neighbours.len()];
        let mut getters = FxHashMap::default();
        for ((&neighbour, below), child) in children.iter().zip(&layout.children).zip(0..) {
            places[neighbour] = Some(ChildId(child));
            let ends = below.ends.iter().filter(|end| end.gets());
            getters.extend(ends.map(|end| (end.var(), ChildId(child))));
        }
        let settings = Settings {
            id: config.id,
            decides: layout.parent.is_none(),
            preemptive: config.preemptive,
            may_idle: !plan.modes.has_cooperative(),
            max_branches: config.max_branches,
            patience: config.patience,
            listing,
            fairness: config.fairness,
            remembering: config.remembering,
        };
        let (vars, modes, records) = (plan.vars, plan.modes, config.record);
        let var = |&handle: &usize| match layout.ports[handle] {
            Attachment::Link { var, .. } | Attachment::Seat(var) => Some(var),
            _ => None,
        };
        let uplink_vars = uplink_ports.iter().filter_map(var).collect();
        let (is_enclosed, layout) = (layout.is_enclosed(), Arc::new(layout));
        let view = View {
            settings,
            records,
            is_enclosed,
            layout,
            children,
            places,
            getters,
            uplink_vars,
            vars,
            modes,
        };
        view.check().map(|()| view)
    }

    /// A plan comes from another peer, so what the rounds rely on is checked and not asserted.
    fn check(&self) -> Result<(), Misfit> {
        let require = |holds: bool, what| if holds { Ok(()) } else { Err(Misfit(what)) };
        let tree: FxHashSet<_> = self.children.iter().chain(&self.layout.parent).collect();
        let in_tree = self.children.len() + self.layout.parent.iter().len();
        require(tree.len() == in_tree, "a neighbour is in the tree twice")?;
        require(self.vars <= Plan::MAX_VARS, "it has too many variables")?;
        let own = self.layout.ports.iter().filter_map(|attachment| match *attachment {
            Attachment::Link { var, .. } | Attachment::Raw(var) | Attachment::Seat(var) => {
                Some(var)
            }
            Attachment::Native | Attachment::Loop(_) => None,
        });
        let mut seen = FxHashSet::default();
        for var in own.chain(self.layout.selectors.iter().copied()) {
            require(var.0 < self.vars, "a port's variable is out of range")?;
            require(seen.insert(var), "two ports have one variable")?;
        }
        Ok(())
    }

    pub fn settings(&self) -> Settings {
        self.settings
    }

    #[inline]
    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// This peer's identifier.
    pub fn id(&self) -> u64 {
        self.settings.id
    }

    /// Whether this peer's application may stay away.
    #[inline]
    pub fn is_preemptive(&self) -> bool {
        self.settings.preemptive
    }

    /// Whether this peer keeps a trace.
    #[inline]
    pub fn records(&self) -> bool {
        self.records
    }

    /// `None` at the root of the side.
    #[inline]
    pub fn parent(&self) -> Option<NeighbourId> {
        self.layout.parent.filter(|_| !self.layout.has_uplink)
    }

    /// Whether the parent knows of requests, and of what came with them.
    #[inline]
    pub fn parent_may_request(&self) -> bool {
        self.settings.listing != Listing::Everything
    }

    /// At the root of a side that dials another: the neighbour that the solver takes the other for.
    #[inline]
    pub fn uplink(&self) -> Option<NeighbourId> {
        self.layout.parent.filter(|_| self.layout.has_uplink)
    }

    /// The side's variable for one of the uplink's.
    #[inline]
    pub fn var_of_uplink(&self, var: Var) -> Option<Var> {
        self.uplink_vars.get(var.0 as usize).copied()
    }

    /// The uplink's variable for one of the side's. Their order is the same.
    #[inline]
    pub fn var_on_uplink(&self, var: Var) -> Option<Var> {
        self.uplink_vars.binary_search(&var).ok().map(|place| Var(place as u32))
    }

    /// The neighbour that each child is.
    #[inline]
    pub fn children(&self) -> &[NeighbourId] {
        &self.children
    }

    #[inline]
    pub fn as_child(&self, neighbour: NeighbourId) -> Option<ChildId> {
        self.places[neighbour]
    }

    /// Whether the link to this neighbour is one of the tree's.
    pub fn is_in_tree(&self, neighbour: NeighbourId) -> bool {
        self.as_child(neighbour).is_some() || self.parent() == Some(neighbour)
    }

    /// Whether this peer is a side by itself.
    #[inline]
    pub fn has_no_neighbours(&self) -> bool {
        self.places.len() == usize::from(self.layout.has_uplink)
    }

    /// Whether the side has no plain socket, and no link to another side.
    #[inline]
    pub fn is_enclosed(&self) -> bool {
        self.is_enclosed
    }

    pub fn is_alone(&self) -> bool {
        self.places.is_empty() && self.layout.open.is_empty()
    }

    /// The child below which the peer that gets on `var` is.
    pub fn getter_of(&self, var: Var) -> Option<ChildId> {
        self.getters.get(&var).copied()
    }

    /// Whether `predicate` is no longer than one over the side's variables can be.
    #[inline]
    pub fn admits(&self, predicate: &Predicate) -> bool {
        predicate.word_count() <= self.vars.div_ceil(64) as usize
    }

    /// The variables of all peers' plain sockets, and of their links to other sides.
    #[inline]
    pub fn sockets(&self) -> &Predicate {
        &self.layout.raws
    }

    #[inline]
    pub fn has_sockets(&self) -> bool {
        !self.layout.raws.is_empty()
    }

    #[inline]
    pub fn has_cooperative(&self) -> bool {
        self.modes.has_cooperative()
    }

    /// Whether some application, plain socket or other side may be absent now, and speak at any time.
    pub fn may_have_absentees(&self) -> bool {
        self.modes.has_preemptive() || self.has_sockets()
    }

    /// The same, leaving out the listener that this peer has dialled.
    pub fn has_absentees_of_its_own(&self) -> bool {
        self.modes.has_preemptive()
            || self.sockets().iter().any(|it| self.var_on_uplink(it).is_none())
    }
}
