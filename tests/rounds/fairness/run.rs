//! Plays a plan with every offer in before each round, and holds each merger and router to the bound.

use fastrand::Rng;
use reowolf::internals::controller::Event;

use super::casting::{Player, cast};
use super::plan::{Plan, Readiness, Role};
use crate::random::Cases;
use crate::scene::{Command, Recording};
use crate::sim::{Batch, get, nothing, put};

const ROUNDS: usize = 48;
/// For so long nothing has been heard when all offers count as in.
const QUIET_US: u64 = 4000;
const MAX_BUSY_US: u64 = 10_000_000;

pub struct Run {
    rng: Rng,
    plan: Plan,
    players: Vec<Player>,
    stage: Recording,
    /// By peer: the batches that await an outcome.
    offers: Vec<Option<Vec<Batch>>>,
    /// By node: the child that each of its messages came from or went to.
    turns: Vec<Vec<usize>>,
}

impl Run {
    pub fn new(seed: u64) -> Run {
        let mut rng = Rng::with_seed(seed);
        let plan = Plan::new(&mut rng);
        let (cast, players) = cast(&plan, &mut rng, seed);
        let (offers, turns) = (vec![None; players.len()], vec![Vec::new(); plan.nodes.len()]);
        Run { rng, plan, players, stage: Recording::new(cast), offers, turns }
    }

    pub fn play(mut self) -> Cases {
        self.stage.perform(Command::Connect);
        self.listen(50_000);
        let has_pauses = self.rng.bool();
        for _ in 0..ROUNDS {
            (1..self.players.len()).for_each(|peer| self.offer(peer, nothing()));
            self.listen(QUIET_US);
            let tick = if has_pauses && self.rng.u8(..4) == 0 { "" } else { "t" };
            self.offer(0, put(0, tick));
            self.listen(QUIET_US);
            assert!(self.offers[0].is_none(), "the tick was not taken");
        }
        self.judge()
    }

    /// Offers `always` with at most one sender and one receiver, unless an offer stands.
    fn offer(&mut self, peer: usize, always: Batch) {
        if self.offers[peer].is_some() {
            return;
        }
        let mut sides = [vec![nothing()], vec![nothing()]];
        for &(leaf, handle) in &self.players[peer].leaves {
            let node = &self.plan.nodes[leaf];
            let is_ready = node.role == Role::Leaf(Readiness::Always)
                || node.role == Role::Leaf(Readiness::Sometimes) && self.rng.u8(..8) == 0;
            let operation = if node.sends { put(handle, [leaf as u8]) } else { get(handle) };
            sides[usize::from(node.sends)].extend(is_ready.then_some(operation));
        }
        let pairs = sides[0].iter().flat_map(|get| sides[1].iter().map(move |put| (get, put)));
        let mut batches: Vec<_> = pairs.map(|(a, b)| [&always[..], a, b].concat()).collect();
        batches.retain(|batch| !batch.is_empty() || !self.players[peer].may_stay_away);
        if !batches.is_empty() {
            self.offers[peer] = Some(batches.clone());
            self.stage.perform(Command::Offer { peer, batches, timeout_us: None });
        }
    }

    fn listen(&mut self, quiet_us: u64) {
        let end_us = self.stage.sim.now_us + MAX_BUSY_US;
        loop {
            assert!(self.stage.sim.now_us < end_us, "the peers are never done");
            let (peer, outcome) = match self.stage.next_event(quiet_us) {
                Some((peer, Event::Outcome(outcome))) => (peer, outcome),
                None if self.stage.sim.is_quiet() => return,
                _ => continue,
            };
            let batches = self.offers[peer].take().expect("an outcome without an offer");
            for (handle, _) in batches[outcome.unwrap()].iter().filter(|it| it.1.is_none()) {
                let sender = self.stage.sim.gotten(peer, *handle).expect("a message")[0].into();
                let receiver = self.players[peer].leaves.iter().find(|it| it.1 == *handle);
                for node in
                    [sender, receiver.unwrap().0].into_iter().flat_map(|it| self.plan.path(it))
                {
                    self.plan.nodes[node].parent.inspect(|&parent| self.turns[parent].push(node));
                }
            }
        }
    }

    fn judge(&self) -> Cases {
        let (mut cases, nodes) = (Cases::default(), &self.plan.nodes);
        let is = |child: usize, readiness| nodes[child].role == Role::Leaf(readiness);
        for (index, (node, turns)) in nodes.iter().zip(&self.turns).enumerate() {
            let Role::Chooser(name) = node.role else { continue };
            let ready: Vec<_> =
                node.children.iter().filter(|&&it| !is(it, Readiness::Never)).collect();
            for child in ready.iter().filter(|&&&it| !is(it, Readiness::Sometimes)) {
                // Round a cycle of peers, nothing tells at first which is nested in which.
                let first = turns.iter().position(|turn| turn == *child);
                let start = first.filter(|_| self.plan.has_cycle).unwrap_or(0);
                for window in turns[start..].windows(2 * ready.len()) {
                    assert!(window.contains(child), "`{name}` {index} slights {child}: {turns:?}");
                }
            }
            if turns.len() >= 2 * ready.len() {
                cases.count(if node.sends { "a merger" } else { "a router" });
                cases.count_if(node.parent.is_some(), "one that is nested");
                cases.count_if(node.host != 0, "one at another peer than the trunk");
                cases.count_if(ready.len() < node.children.len(), "one with an idle port");
                cases.count_if(self.plan.lanes > 1, "one of several lanes");
            }
        }
        let is_root = |&index: &usize| nodes[index].parent.is_none() && nodes[index].sends;
        let passed: Vec<_> =
            (0..nodes.len()).filter(is_root).map(|it| self.turns[it].len()).collect();
        assert!(passed.iter().all(|&count| count >= ROUNDS / 8), "a lane is starved: {passed:?}");
        cases.0.insert("a commit", ROUNDS as u64);
        cases
    }
}
