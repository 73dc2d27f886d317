//! What sides are owed once all is quiet: every round that some of them could have together, and
//! `NO_SOLUTION` for an offer that cannot be met.

use fastrand::Rng;

use super::judge::{Judge, Offers};
use super::map::SideId;
use crate::model::{Batch, Edge, Round, Scope};

/// How things stand at a quiet moment.
pub struct Standing {
    /// By peer: its batches, if it is in a sync.
    pub syncs: Vec<Option<Vec<Batch>>>,
    /// By side: it runs, nothing that it may wait for is stuck, and no cooperative peer is away.
    pub is_ready: Vec<bool>,
    /// By side: both ends have its uplink.
    pub is_joined: Vec<bool>,
}

impl Judge {
    fn standing_offers(&self, standing: &Standing, sides: &[SideId]) -> Offers {
        let peers = sides.iter().flat_map(|&side| &self.map.sides[side].peers);
        self.offers(peers.map(|&peer| (peer, standing.syncs[peer].clone().unwrap_or_default())))
    }

    /// The sets of sides that could have a round now. The first of each is above the rest.
    pub fn ready_trees(&self, standing: &Standing) -> Vec<Vec<SideId>> {
        let tops = (0..self.map.sides.len()).filter(|&side| standing.is_ready[side]);
        tops.flat_map(|top| {
            self.map.trees(top, |it| standing.is_ready[it] && standing.is_joined[it])
        })
        .collect()
    }

    /// Whether exactly these sides have a round that fires or ends a sync, whatever their states.
    pub fn is_owed_a_round(&self, standing: &Standing, tree: &[SideId]) -> bool {
        let (map, offers) = (&self.map, self.standing_offers(standing, tree));
        let peers: Vec<_> = tree.iter().flat_map(|&side| map.sides[side].peers.clone()).collect();
        let roles: Vec<_> = peers.iter().map(|&peer| map.players[peer].role).collect();
        let is_owed = |round: &Round| {
            let fires_uplink = |&side: &SideId| {
                let uplink = map.sides[side].uplink.expect("it has dialled");
                let ports = &round.ports[map.players[uplink.dialler].role];
                map.channels(uplink).iter().any(|&(near, _)| ports[near].is_some())
            };
            let ends_sync = |(&peer, &role): (&usize, &usize)| {
                standing.syncs[peer].as_ref().is_some_and(|it| round.batches[role] < it.len())
            };
            tree[1..].iter().all(fires_uplink)
                && (round.fires || peers.iter().zip(&roles).any(ends_sync))
        };
        let scope = Scope { peers: &roles, edge: &|_| Edge::Silent };
        let products = self.products(tree.iter().map(|&side| (side, self.histories[side].now())));
        products.iter().all(|it| map.world.rounds_within(it, &offers, &scope).iter().any(is_owed))
    }

    pub fn check_idle(&mut self, standing: &Standing, rng: &mut Rng) {
        for tree in self.ready_trees(standing) {
            let syncs = &standing.syncs;
            assert!(
                !self.is_owed_a_round(standing, &tree),
                "sides {tree:?} are idle although they have a round: {syncs:?}"
            );
            if let [side] = tree[..]
                && self.map.has_cooperative(side)
            {
                assert!(
                    !self.is_ruled_out(standing, side, rng),
                    "side {side} waits for what it rules out itself: {syncs:?}"
                );
                assert!(
                    !self.is_refused(standing, side),
                    "side {side} waits although its messages are refused: {syncs:?}"
                );
            } else if tree.len() > 1 {
                self.count("sides that are idle together");
            }
        }
    }

    /// Whether its components and offers disagree on what fires, whatever anyone else does.
    fn is_ruled_out(&self, standing: &Standing, side: SideId, rng: &mut Rng) -> bool {
        let (map, mut offers) = (&self.map, self.standing_offers(standing, &[side]));
        let players = map.sides[side].peers.iter().map(|&peer| &map.players[peer]);
        let absent: Vec<_> = players.filter(|it| it.is_preemptive).map(|it| it.role).collect();
        absent.iter().for_each(|&role| offers[role] = map.world.every_batch(rng, role));
        let scope = Scope { peers: &map.sides[side].roles, edge: &|_| Edge::Free };
        self.histories[side]
            .now()
            .iter()
            .all(|state| !map.world.may_agree(state, &offers, &scope, &absent))
    }

    /// Whether a side that only puts, and to one other, can do nothing but put what that one is there
    /// to read and refuse.
    fn is_refused(&self, standing: &Standing, side: SideId) -> bool {
        let (map, offers) = (&self.map, self.standing_offers(standing, &[side]));
        let (world, roles) = (&map.world, &map.sides[side].roles);
        let edges = world.edges(roles);
        if edges
            .iter()
            .any(|(near, far)| world.peers[near.0].ports[near.1].is_in || far.0 != edges[0].1.0)
            || map.sides[side].peers.iter().any(|&peer| map.players[peer].is_preemptive)
        {
            return false;
        }
        let dials = |below: SideId, above| {
            standing.is_joined[below] && map.sides[below].uplink.is_some_and(|it| it.above == above)
        };
        let readers = (0..map.sides.len())
            .filter(|&it| standing.is_ready[it] && (dials(it, side) || dials(side, it)));
        let is_refused = |round: &Round| {
            edges.iter().any(|&(near, far)| {
                let reader = readers.clone().find(|&it| map.sides[it].roles.contains(&far.0));
                reader.zip(round.ports[near.0][near.1].as_ref()).is_some_and(|(reader, message)| {
                    // It need not read a message that it would have no round with anyway.
                    let edge = |port| match edges.iter().find(|it| it.1 == port) {
                        Some(_) if port == far => Edge::Carries(b"a".to_vec()),
                        Some(((peer, handle), _)) => {
                            round.ports[*peer][*handle].clone().map_or(Edge::Silent, Edge::Carries)
                        }
                        None => Edge::Silent,
                    };
                    let scope = Scope { peers: &map.sides[reader].roles, edge: &edge };
                    let offers = self.standing_offers(standing, &[reader]);
                    self.histories[reader].now().iter().all(|state| {
                        world.getter_refuses(state, near, message)
                            && !world.rounds_within(state, &offers, &scope).is_empty()
                    })
                })
            })
        };
        let scope = Scope { peers: roles, edge: &|_| Edge::Free };
        self.histories[side].now().iter().all(|state| {
            let rounds = world.rounds_within(state, &offers, &scope);
            !rounds.is_empty() && rounds.iter().all(is_refused)
        })
    }
}
