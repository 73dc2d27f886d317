//! Clients take turns at one seat with a queue each way, and every message has a number of its own.
//! No peer keeps a trace, so those that are flattened commit without a search.

use std::collections::BTreeMap;

use fastrand::Rng;
use reowolf::internals::controller::{Event, FailureKind};

use super::reference::Queue;
use crate::random::Cases;
use crate::scene::{Cast, Command, Link, Open, Recording};
use crate::sim::{Batch, Weather, get, put};

const PDL: &str =
    "composite ends(in a, out forth, in back, out b) { new sync(a, forth); new sync(back, b); }";
const PUT: usize = 0;
const FORTH: usize = 1;
const BACK: usize = 2;
const GET: usize = 3;
/// The server is the first.
const PEERS: usize = 5;
const STEPS: usize = 250;
const PEER_TIMEOUT_US: u64 = 30_000;

/// One end's time with one partner.
struct Visit {
    peer: usize,
    partner: String,
    /// What it has put, and the other end has not got.
    sent: Queue,
    /// The other end's visit, once a message has shown which that is.
    source: Option<usize>,
    /// Its peer left in good order during it, and so was to hand everything over.
    was_handed_over: bool,
}

struct Streams {
    rng: Rng,
    stage: Recording,
    /// By client: the lengths that it asks for, and the server.
    lengths: Vec<[u32; 2]>,
    max_bytes: Vec<u64>,
    visits: Vec<Visit>,
    /// By peer.
    current: Vec<Option<usize>>,
    syncs: Vec<Option<Batch>>,
    /// By a message's number: the visit in which it was put.
    origins: BTreeMap<u32, usize>,
    /// By peer: its link may have ended otherwise than by a leave, so the other end may have gone.
    is_hurt: Vec<bool>,
    numbers: u32,
    cases: Cases,
}

fn number_of(message: &[u8]) -> u32 {
    String::from_utf8_lossy(&message[..6]).parse().expect("a number")
}

pub fn play(seed: u64) -> Cases {
    let mut run = Streams::new(seed);
    run.stage.perform(Command::Connect);
    run.wait(0);
    for _ in 0..STEPS {
        (0..PEERS).for_each(|peer| run.act(peer));
        if run.rng.u8(..25) == 0 {
            run.strike();
        }
        let us = [0, 1, 20, 400, 3000][run.rng.usize(..5)];
        run.wait(us);
    }
    run.cases
}

impl Streams {
    fn new(seed: u64) -> Streams {
        let (mut rng, mut cast) = (Rng::with_seed(seed), Cast::default());
        let max_delay_us = [0, 100, 1500][rng.usize(..3)];
        cast.weather = Some((Weather { max_delay_us, splits: rng.bool(), us_per_kib: 1 }, seed));
        let max_bytes: Vec<_> = (0..PEERS).map(|_| [40, 20_000, 1 << 20][rng.usize(..3)]).collect();
        let (own, mut lengths) = ([0, 0, 2, 30][rng.usize(..4)], vec![[0; 2]]);
        for (peer, bytes) in max_bytes.iter().enumerate() {
            let mut options = format!("main=ends unrecorded max-queue-bytes={bytes}");
            options += &format!(" peer-timeout={PEER_TIMEOUT_US}us");
            options += if rng.bool() { " preemptive" } else { "" };
            options += if rng.u8(..4) == 0 { " unflattened" } else { "" };
            cast.add_peer(&format!("p{peer}"), &options, PDL);
        }
        for client in 1..PEERS {
            let queues = [rng.u32(u32::from(own == 0)..40), own];
            for (near, far, label) in [(FORTH, BACK, "up"), (BACK, FORTH, "down")] {
                let (label, open) = (Some(label.to_owned()), Some(Open::Both));
                cast.add_link(Link { label, open, queues, ..Link::new((client, near), (0, far)) });
            }
            lengths.push(queues);
        }
        Streams {
            stage: Recording::new(cast),
            visits: Vec::new(),
            current: vec![None; PEERS],
            syncs: vec![None; PEERS],
            origins: BTreeMap::new(),
            is_hurt: vec![false; PEERS],
            numbers: 0,
            cases: Cases::default(),
            rng,
            lengths,
            max_bytes,
        }
    }

    fn is_up(&self, peer: usize) -> bool {
        let peer = &self.stage.sim.peers[peer];
        peer.is_running && peer.controller.identity().is_some() && !peer.controller.is_over()
    }

    fn message(&mut self) -> Vec<u8> {
        self.numbers += 1;
        let length = [6, 6, 6, 30, 30, 8192, 8193][self.rng.usize(..7)];
        format!("{:06}{}", self.numbers, "-".repeat(length - 6)).into()
    }

    fn burst(&mut self, peer: usize) {
        let messages: Vec<_> = (0..6).map(|_| self.message()).collect();
        self.stage.perform(Command::Burst((peer, PUT), messages.clone()));
        let count = self.stage.sim.events.drain(..).count();
        self.cases.count_if(count > 3, "a burst");
        messages[..count].iter().for_each(|it| self.committed(peer, put(PUT, it)));
    }

    fn act(&mut self, peer: usize) {
        if !self.is_up(peer) || self.syncs[peer].is_some() {
            return;
        }
        if self.rng.u8(..8) == 0 {
            return self.burst(peer);
        }
        let put = put(PUT, self.message());
        let batch = match self.rng.u8(..12) {
            0 => [put, get(GET)].concat(),
            1 => put,
            _ => get(GET),
        };
        self.syncs[peer] = Some(batch.clone());
        let timeout_us = Some([0, 500, 5000][self.rng.usize(..3)]);
        self.stage.perform(Command::Offer { peer, batches: vec![batch], timeout_us });
        self.wait(0);
    }

    /// Strikes the client that has the seat.
    fn strike(&mut self) {
        let is_seated = |&peer: &usize| self.current[peer].is_some() && self.is_up(peer);
        let Some(client) = (1..PEERS).find(is_seated) else { return };
        let has_partner = self.stage.sim.peers[0].controller.partner(BACK) > 0;
        let command = match self.rng.u8(..8) {
            0 => Command::Kill(client),
            1 => Command::Freeze(client),
            2 | 3 => Command::Reset(client, 0),
            4 if has_partner => {
                self.is_hurt.fill(true);
                Command::Drop((0, BACK))
            }
            _ => Command::Leave(client),
        };
        match (&command, self.current[client]) {
            (Command::Leave(_), Some(visit)) => self.visits[visit].was_handed_over = true,
            _ => self.is_hurt[client] = true,
        }
        self.stage.perform(command);
    }

    fn wait(&mut self, us: u64) {
        let end_us = self.stage.sim.now_us + us;
        while let Some((peer, event)) = self.stage.next_event(end_us - self.stage.sim.now_us) {
            match event {
                Event::Connected => {}
                Event::Joined(presence) => self.joined(peer, presence.name),
                Event::Left(_) => self.left(peer),
                Event::Outcome(outcome) => {
                    let batch = self.syncs[peer].take().expect("an offer");
                    match outcome.map_err(|failure| failure.kind) {
                        Ok(_) => self.committed(peer, batch),
                        Err(FailureKind::Timeout) => {}
                        Err(FailureKind::Closed) if peer > 0 && !self.is_up(peer) => {}
                        Err(kind) => panic!("peer {peer} fails with {kind:?}"),
                    }
                }
                other => panic!("peer {peer}: {other:?}"),
            }
        }
    }

    fn joined(&mut self, peer: usize, partner: String) {
        let client = peer.max(partner["peer".len()..].parse().expect("a peer's number"));
        let sent = Queue::new(self.lengths[client], [self.max_bytes[0], self.max_bytes[client]]);
        let (sent, source, was_handed_over) = (sent.expect("a queue"), None, false);
        self.cases.count_if(peer == 0 && self.visits.len() > 1, "a later partner");
        assert_eq!(self.current[peer].replace(self.visits.len()), None, "two partners at once");
        self.visits.push(Visit { peer, partner, sent, source, was_handed_over });
    }

    /// The latest visit at the other end of a peer's link.
    fn opposite(&self, visit: usize) -> Option<&Visit> {
        let Visit { peer, partner, .. } = &self.visits[visit];
        let (near, is_far) =
            (format!("peer{peer}"), |it: &Visit| format!("peer{}", it.peer) == *partner);
        self.visits.iter().rfind(|it| it.partner == near && is_far(it))
    }

    fn left(&mut self, peer: usize) {
        let visit = self.current[peer].take().expect("a partner");
        if let Some(far) = self.opposite(visit).filter(|it| !self.is_hurt[it.peer.max(peer)]) {
            assert!(far.was_handed_over, "peer {peer} has lost a partner for no reason");
            assert!(far.sent.messages.is_empty(), "peer {peer} has not got all that was put");
            self.cases.count("a partner that left and was drained");
        }
    }

    fn committed(&mut self, peer: usize, batch: Batch) {
        let visit = self.current[peer].expect("a vacant port neither takes nor gives");
        self.cases.count("a commit");
        for (port, put) in batch {
            let Some(message) = put else {
                self.got(visit, self.stage.sim.gotten(peer, port).expect("a message").to_vec());
                continue;
            };
            // What is put for a partner that has gone is lost, and takes up no room.
            let may_have_gone = |it: &Visit| it.was_handed_over || self.is_hurt[it.peer.max(peer)];
            let is_bounded = self.opposite(visit).is_some_and(|it| !may_have_gone(it));
            assert!(self.visits[visit].sent.has_room() || !is_bounded, "a put into a full queue");
            self.origins.insert(number_of(&message), visit);
            self.visits[visit].sent.messages.push_back(message);
        }
    }

    fn got(&mut self, visit: usize, message: Vec<u8>) {
        let (number, peer) = (number_of(&message), self.visits[visit].peer);
        let origin = *self.origins.get(&number).expect("only what was put arrives");
        if self.visits[visit].source.is_none() {
            let is_taken = self.visits.iter().any(|it| it.source == Some(origin));
            assert!(!is_taken, "message {number} was for an earlier partner");
        }
        assert_eq!(*self.visits[visit].source.get_or_insert(origin), origin, "message {number}");
        assert_eq!(self.visits[origin].partner, format!("peer{peer}"), "message {number}");
        let head = self.visits[origin].sent.messages.pop_front();
        assert!(head == Some(message), "message {number} is out of order, or damaged");
        self.cases.count("a message");
    }
}
