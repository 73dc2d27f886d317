//! Rounds in which only some peers have a part, and where a world can be cut into sides.

use std::ops::ControlFlow;

use super::interpret::{Channels, Stop, Value, run};
use super::search::{Move, Party, candidates, set, subsets};
use super::{Batch, Channel, End, Link, Round, State, World};

/// What is known of a link's channel whose other end has no part in the search.
#[derive(Clone, Debug, PartialEq)]
pub enum Edge {
    Silent,
    Carries(Vec<u8>),
    /// It may fire or not. No message comes in on it.
    Free,
}

/// The peers that have a part in a round.
pub struct Scope<'a> {
    pub peers: &'a [usize],
    /// By the peer and handle of a port that leads to any other peer.
    pub edge: &'a dyn Fn((usize, usize)) -> Edge,
}

impl World {
    /// The peers that links join to `peer`, without crossing between any pair in `cuts`.
    pub fn side_of(&self, peer: usize, cuts: &[(usize, usize)]) -> Vec<usize> {
        let mut side = vec![peer];
        for _ in 0..self.peers.len() {
            for link in &self.links {
                let (a, b) = (link.from.0, link.to.0);
                let is_cut = cuts.contains(&(a, b)) || cuts.contains(&(b, a));
                if !is_cut && side.contains(&a) != side.contains(&b) {
                    side.push(if side.contains(&a) { b } else { a });
                }
            }
        }
        side.sort_unstable();
        side
    }

    /// The pairs of peers whose links are the only way from one to the other.
    pub fn bridges(&self) -> Vec<(usize, usize)> {
        let pairs = (0..self.peers.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let is_whole = self.side_of(0, &[]).len() == self.peers.len();
        pairs.filter(|&(a, b)| is_whole && !self.side_of(a, &[(a, b)]).contains(&b)).collect()
    }

    /// The ports of `peers` that lead to other peers, each with its other end.
    pub fn edges(&self, peers: &[usize]) -> Vec<((usize, usize), (usize, usize))> {
        let both_ways =
            self.links.iter().flat_map(|link| [(link.from, link.to), (link.to, link.from)]);
        both_ways.filter(|(near, far)| peers.contains(&near.0) && !peers.contains(&far.0)).collect()
    }

    /// Cuts every one of these links in two, and gives each half to an outsider of its own, who
    /// stands for a queue or another side. The putter's half comes first among the sockets.
    pub fn sever(&mut self, links: &[Link]) {
        self.links.retain(|link| !links.contains(link));
        for &Link { from, to } in links {
            let (near, far) = (self.handles[from.0][from.1], self.channels.len());
            let getter = std::mem::replace(&mut self.channels[near].to, End::Application(from.0));
            self.channels.push(Channel::new(End::Application(to.0), getter));
            self.handles[to.0][to.1] = far;
            if let End::Component(index) = getter {
                let component = &mut self.components[index];
                let inputs = &mut component.channels[..component.primitive.inputs];
                inputs.iter_mut().filter(|it| **it == near).for_each(|it| *it = far);
            }
            self.bind_socket(from.0, from.1);
            self.bind_socket(to.0, to.1);
        }
    }

    /// `state`, but with the components of `peers` as they are in `other`.
    pub fn graft(&self, state: &State, other: &State, peers: &[usize]) -> State {
        let pick = |(index, component): (usize, &super::Component)| {
            if peers.contains(&component.peer) { other.0[index] } else { state.0[index] }
        };
        State(self.components.iter().enumerate().map(pick).collect())
    }

    /// Every round of the peers in `scope`. The components of the others do not step, and each of
    /// their applications must offer just the empty batch.
    pub fn rounds_within(&self, state: &State, offers: &[Vec<Batch>], scope: &Scope) -> Vec<Round> {
        let (mut given, mut carried) = (vec![Value::Null; self.channels.len()], Vec::new());
        for ((peer, handle), _) in self.edges(scope.peers) {
            if let Edge::Carries(message) = (scope.edge)((peer, handle)) {
                if self.peers[peer].ports[handle].is_in {
                    given[self.handles[peer][handle]] = Value::of(&message);
                }
                carried.push((peer, handle, Some(message)));
            }
        }
        let has_part = |index: &usize| scope.peers.contains(&self.components[*index].peer);
        let running: Vec<usize> = (0..self.components.len()).filter(has_part).collect();
        let (parties, forced) = self.parties_within(state, offers, scope);
        let mut rounds = Vec::new();
        candidates(&parties, &mut |firing, picks| {
            if firing & forced == forced {
                let pick = (firing, picks);
                rounds.extend(self.play_from(state, offers, pick, given.clone(), running.clone()));
            }
            ControlFlow::Continue(())
        });
        rounds.retain(|round| {
            carried.iter().all(|(peer, handle, message)| round.ports[*peer][*handle] == *message)
        });
        rounds
    }

    /// Whether the parties in `scope` might agree on what fires. A `get` holds up the rest of its
    /// block, so a component that may wait for ever, as for an `absent` application, objects to nothing.
    pub fn may_agree(
        &self,
        state: &State,
        offers: &[Vec<Batch>],
        scope: &Scope,
        absent: &[usize],
    ) -> bool {
        let mut served = Vec::new();
        for (index, component) in (0..self.components.len().pow(2))
            .map(|it| it % self.components.len())
            .map(|it| (it, &self.components[it]))
        {
            let is_served = |&channel: &usize| match self.channels[channel].from {
                from if !scope.peers.contains(&from.peer(&self.components)) => true,
                End::Component(putter) => {
                    self.components[putter].peer == component.peer
                        && !self.channels[channel].dialled
                        && served.contains(&putter)
                }
                End::Application(peer) => !absent.contains(&peer),
                End::Nobody(_) => true,
            };
            let inputs = &component.channels[..component.primitive.inputs];
            if inputs.iter().all(is_served) && !self.may_inspect(state, index) {
                served.push(index);
            }
        }
        let mut parties = self.parties_within(state, offers, scope).0;
        for party in parties
            .iter_mut()
            .filter(|it| it.place < self.components.len() && !served.contains(&it.place))
        {
            (party.channels, party.moves) = (0, vec![Move { firing: 0, pick: 0 }]);
        }
        let mut is_found = false;
        candidates(&parties, &mut |_, _| {
            is_found = true;
            ControlFlow::Break(())
        });
        is_found
    }

    /// Whether a component may look into any message, even one that it has kept, in this round.
    fn may_inspect(&self, state: &State, index: usize) -> bool {
        let (component, variables) = (&self.components[index], state.0[index]);
        let choices = variables.block(&component.primitive).map_or(0, |block| block.choices);
        matches!(component.primitive.kind, "random" | "lanes")
            || subsets(set(component.channels.iter().copied())).any(|firing| {
                (0..1 << choices).any(|pick| {
                    let anything = &mut [Value::Unknown; Channels::BITS as usize];
                    run(component, variables, firing, pick, anything) == Err(Stop::Waiting)
                })
            })
    }

    /// Also gives the channels that must fire.
    fn parties_within(
        &self,
        state: &State,
        offers: &[Vec<Batch>],
        scope: &Scope,
    ) -> (Vec<Party>, Channels) {
        let (mut known, mut forced): (Channels, Channels) = (0, 0);
        for ((peer, handle), _) in self.edges(scope.peers) {
            let (edge, bit) = ((scope.edge)((peer, handle)), 1 << self.handles[peer][handle]);
            known |= if edge == Edge::Free { 0 } else { bit };
            forced |= if matches!(edge, Edge::Carries(_)) { bit } else { 0 };
        }
        let mut parties = self.parties_at(state, offers, |peer| scope.peers.contains(&peer));
        for party in &mut parties {
            let known = known & party.channels;
            party.moves.retain(|each| each.firing & known == forced & known);
        }
        (parties, forced)
    }
}
