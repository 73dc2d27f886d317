//! The components of `std.peer` on real controllers, with more clients than seats and accidents.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;
use reowolf::internals::controller::{Event, FailureKind, PartnerId};

use super::clients::{run_until, spec};
use crate::random::{Replay, setting};
use crate::sim::{Batch, Sim, Spec, Weather, get, put};

const SEATS: usize = 3;
const CLIENTS: usize = 8;
const TICKS: usize = 150;
/// So many ticks at the end have no accident and no new work, so that all is delivered.
const CALM_TICKS: usize = 60;
const TICK_US: u64 = 1000;

/// A server, which is peer 0, and its clients. No client dials again, so each is one partner.
trait Service {
    fn specs() -> (Spec, Spec);
    /// What a peer that is not in a sync offers now, if anything.
    fn offer(&mut self, peer: usize, is_calm: bool) -> Vec<Batch>;
    fn committed(&mut self, sim: &Sim, peer: usize, batch: usize);
    fn in_doubt(&mut self, _: usize) {}
    /// `partners` has the number of each client that has had a seat, and whether it still has.
    fn check(&self, partners: &BTreeMap<usize, (i64, bool)>);
}

fn play<S: Service + Default>(seed: u64) -> S {
    let (_replay, mut rng, mut service) = (Replay(seed), Rng::with_seed(seed), S::default());
    let (server, client) = S::specs();
    let mut specs = vec![server.open().with(|it| it.preemptive = true)];
    specs.extend((0..CLIENTS).map(|_| client.clone().with(|it| it.preemptive = rng.bool())));
    specs.iter_mut().for_each(|it| it.config.peer_timeout = std::time::Duration::from_millis(20));
    let weather =
        Weather { max_delay_us: [0, 100, 600][rng.usize(..3)], splits: rng.bool(), us_per_kib: 1 };
    let mut sim = Sim::new(specs, weather, seed);
    let (mut is_in_sync, mut partners) = ([false; CLIENTS + 1], BTreeMap::new());
    (0..=CLIENTS).for_each(|peer| sim.connect(peer));
    let mut victims = 0;
    for tick in 0..TICKS * 4 {
        let is_calm = tick >= (TICKS - CALM_TICKS) * 4;
        for (peer, is_in_sync) in is_in_sync.iter_mut().enumerate() {
            let it = &sim.peers[peer];
            let is_up =
                it.is_running && it.controller.identity().is_some() && !it.controller.is_over();
            let batches = if is_up && !*is_in_sync && rng.u8(..4) != 0 {
                service.offer(peer, is_calm)
            } else {
                Vec::new()
            };
            if !batches.is_empty() {
                *is_in_sync = true;
                sim.offer(peer, &batches, Some([300, 3000][rng.usize(..2)]));
            }
        }
        let seated = partners
            .iter()
            .filter(|(_, (_, is_there))| *is_there)
            .map(|(&peer, &(id, _))| (peer, id));
        if let Some((peer, id)) = rng
            .choice(seated.collect::<Vec<_>>())
            .filter(|_| !is_calm && victims < CLIENTS - 2 && rng.u8(..50) == 0)
        {
            victims += 1;
            match rng.u8(..6) {
                0 => sim.kill(peer),
                1 => sim.freeze(peer),
                2 => sim.reset(peer, 0),
                3 => sim.cut(peer, 0),
                4 => sim.call(0, |server, _| _ = server.drop_partner(PartnerId(id))),
                _ => sim.call(peer, |client, now| client.leave(now)),
            }
        }
        let end_us = sim.now_us + TICK_US / 4;
        run_until(&mut sim, end_us, |sim, peer, event| {
            match event {
                Event::Joined(it) | Event::Left(it) if peer == 0 => {
                    let client = it.name["peer".len()..].parse().unwrap();
                    partners.insert(client, (it.partner.0, it.why.is_empty()));
                }
                Event::Outcome(outcome) => {
                    is_in_sync[peer] = false;
                    match outcome.map_err(|failure| failure.kind) {
                        Ok(batch) => service.committed(sim, peer, batch),
                        Err(FailureKind::Timeout) => {}
                        Err(kind) if peer == 0 => panic!("the server fails with {kind:?}"),
                        Err(FailureKind::InDoubt) => service.in_doubt(peer),
                        Err(kind) => assert!(sim.peers[peer].controller.is_over(), "{kind:?}"),
                    }
                }
                _ => {}
            }
            true
        });
    }
    for peer in (1..=CLIENTS).filter(|&peer| is_in_sync[peer]) {
        service.in_doubt(peer);
    }
    service.check(&partners);
    service
}

/// The mean of `count` must be more than `least`, or the runs prove too little.
fn run_seeds<S: Service + Default>(count: impl Fn(&S) -> usize, least: usize) {
    let seeds = setting("REOWOLF_ROUNDS").map_or(8, |rounds| rounds / 500);
    let seeds = setting("REOWOLF_SEED").map_or(0..seeds, |seed| seed..seed + 1);
    let total: usize = seeds.clone().map(|seed| count(&play(seed))).sum();
    assert!(total > least * seeds.count(), "only {total}");
}

fn caller() -> Spec {
    spec("caller").dial([1, 2], 0, "")
}

/// Each client sends its number and a count, and the server sends each message back.
#[derive(Default)]
struct Echo {
    /// By client: how many messages it has surely sent, and whether there may be one more.
    sent: BTreeMap<usize, (u8, bool)>,
    echoed: BTreeMap<usize, u8>,
    /// By partner: the messages that the server got, and whether an L followed.
    heard: BTreeMap<i64, (Vec<[u8; 2]>, bool)>,
    replies: VecDeque<Vec<u8>>,
}

impl Service for Echo {
    fn specs() -> (Spec, Spec) {
        let main = format!("switchboard(from_clients={SEATS}, to_clients={SEATS}, backlog=2)");
        (spec(&main).listen(0..2 * SEATS, ""), caller())
    }

    fn offer(&mut self, peer: usize, is_calm: bool) -> Vec<Batch> {
        if peer == 0 {
            let reply = self.replies.front().map(|reply| put(2 * SEATS + 1, reply));
            return [get(2 * SEATS)].into_iter().chain(reply).collect();
        }
        let request = put(0, [peer as u8, self.sent.entry(peer).or_default().0]);
        let may_ask = !is_calm && self.sent[&peer].0 < self.echoed.get(&peer).unwrap_or(&0) + 4;
        [get(3)].into_iter().chain(may_ask.then_some(request)).collect()
    }

    fn committed(&mut self, sim: &Sim, peer: usize, batch: usize) {
        match (peer, batch) {
            (0, 0) => {
                let event = sim.gotten(0, 2 * SEATS).unwrap();
                let partner = i64::from_be_bytes(event[1..9].try_into().unwrap());
                let (messages, has_left) = self.heard.entry(partner).or_default();
                assert!(!std::mem::replace(has_left, event[0] == b'L'), "an event after an L");
                messages.extend(event[9..].first_chunk());
                self.replies.push_back(event.to_vec());
            }
            (0, _) => drop(self.replies.pop_front()),
            (_, 0) => {
                let count = self.echoed.entry(peer).or_default();
                assert_eq!(
                    sim.gotten(peer, 3).unwrap(),
                    [peer as u8, *count],
                    "not its next reply"
                );
                *count += 1;
            }
            _ => self.sent.entry(peer).or_default().0 += 1,
        }
    }

    fn in_doubt(&mut self, peer: usize) {
        self.sent.entry(peer).or_default().1 = true;
    }

    fn check(&self, partners: &BTreeMap<usize, (i64, bool)>) {
        for (&client, &(partner, is_there)) in partners {
            let (sent, is_unsure) = self.sent.get(&client).copied().unwrap_or_default();
            let (heard, has_left) = self.heard.get(&partner).cloned().unwrap_or_default();
            assert!(
                heard.iter().zip(0..).all(|(it, count)| *it == [client as u8, count]),
                "{heard:?}"
            );
            let extra = heard.len().checked_sub(sent.into()).expect("a message was lost");
            assert!(extra <= usize::from(is_unsure), "a message that client {client} did not send");
            assert!(
                has_left != is_there || heard.is_empty() && !is_there,
                "the L of client {client}"
            );
            assert!(
                !is_there || self.echoed.get(&client).unwrap_or(&0) == &sent,
                "a reply was lost"
            );
        }
    }
}

#[test]
fn a_switchboard_keeps_each_clients_messages_apart_and_in_order() {
    run_seeds(|echo: &Echo| echo.heard.values().filter(|it| it.1 && !it.0.is_empty()).count(), 1);
}

/// The server publishes a count.
#[derive(Default)]
struct News {
    published: u16,
    /// By client: the least that it may get first, and all that it got.
    got: BTreeMap<usize, (u16, Vec<u16>)>,
}

impl Service for News {
    fn specs() -> (Spec, Spec) {
        let main = format!("publisher(subscribers={SEATS}, backlog=2)");
        (spec(&main).listen(1..=SEATS, ""), spec("reader").dial([0], 0, ""))
    }

    fn offer(&mut self, peer: usize, is_calm: bool) -> Vec<Batch> {
        if peer > 0 {
            // It has just been let in. A round of the server's may be on its way to its application.
            self.got.entry(peer).or_insert((self.published.saturating_sub(2), Vec::new()));
            return vec![get(1)];
        }
        (!is_calm).then(|| put(0, self.published.to_be_bytes())).into_iter().collect()
    }

    fn committed(&mut self, sim: &Sim, peer: usize, _: usize) {
        match self.got.get_mut(&peer) {
            Some((_, got)) => {
                got.push(u16::from_be_bytes(sim.gotten(peer, 1).unwrap().try_into().unwrap()))
            }
            None => self.published += 1,
        }
    }

    fn check(&self, partners: &BTreeMap<usize, (i64, bool)>) {
        for (client, (least, got)) in self.got.iter().filter(|(_, it)| !it.1.is_empty()) {
            assert!(got[0] >= *least, "client {client} got what was another's: {got:?}");
            assert!(got.windows(2).all(|it| it[0] + 1 == it[1]), "client {client}: {got:?}");
            assert!(
                !partners[client].1 || got.last() == Some(&(self.published - 1)),
                "the last was lost"
            );
        }
    }
}

#[test]
fn a_publisher_gives_each_subscriber_all_that_comes_while_it_is_there() {
    run_seeds(|news: &News| news.got.values().filter(|it| !it.1.is_empty()).count(), SEATS);
}

/// The server hands out numbered jobs, and a worker's answer is its job.
#[derive(Default)]
struct Jobs {
    given: u16,
    results: Vec<Vec<u8>>,
    /// By worker.
    held: BTreeMap<usize, Vec<u8>>,
    taken: usize,
}

impl Service for Jobs {
    fn specs() -> (Spec, Spec) {
        let main = format!("dispatcher(to_workers={SEATS}, from_workers={SEATS})");
        (spec(&main).listen(1..=2 * SEATS, ""), caller())
    }

    fn offer(&mut self, peer: usize, is_calm: bool) -> Vec<Batch> {
        if peer > 0 {
            return vec![self.held.get(&peer).map_or(get(3), |job| put(0, job))];
        }
        let job = (!is_calm).then(|| put(0, self.given.to_be_bytes()));
        [get(2 * SEATS + 1)].into_iter().chain(job).collect()
    }

    fn committed(&mut self, sim: &Sim, peer: usize, batch: usize) {
        match (peer, batch) {
            (0, 0) => self.results.push(sim.gotten(0, 2 * SEATS + 1).unwrap().to_vec()),
            (0, _) => self.given += 1,
            _ if self.held.remove(&peer).is_some() => {}
            _ => {
                self.held.insert(peer, sim.gotten(peer, 3).unwrap().to_vec());
                self.taken += 1;
            }
        }
    }

    fn check(&self, _: &BTreeMap<usize, (i64, bool)>) {
        let mut results = self.results.clone();
        results.sort();
        assert!(
            results.iter().map(|it| &it[..]).eq((0..self.given)
                .map(u16::to_be_bytes)
                .collect::<Vec<_>>()
                .iter()
                .map(|it| &it[..])),
            "{} jobs: {results:?}",
            self.given
        );
    }
}

#[test]
fn a_dispatcher_has_each_job_answered_once() {
    run_seeds(|jobs: &Jobs| 2 * (jobs.taken - jobs.results.len()), 1);
}
