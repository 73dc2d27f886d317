//! Runs real controllers on virtual time. Links delay and split what they carry, each on its own,
//! and peers can be killed, frozen or cut off. A seed fixes all of it.

mod accidents;
pub mod attack;
pub mod cutting;
mod peers;
mod stepping;
pub mod wiretap;
pub mod witness;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, VecDeque};
use std::io::IoSlice;

use fastrand::Rng;
use reowolf::internals::controller::{
    Controller, DialId, Event, Failure, LinkId, ListenerId, Moment,
};
use reowolf::internals::round::Offer;

pub use peers::*;
pub use stepping::Written;

const REDIAL_US: u64 = 500;
const OPEN_REDIAL_US: u64 = 10_000;

pub type Batch = Vec<(usize, Option<Vec<u8>>)>;
pub type Tamper = Box<dyn FnMut(&mut Vec<u8>)>;
pub type Outcome = Result<usize, Failure>;

/// How the network behaves.
#[derive(Clone, Copy, Debug)]
pub struct Weather {
    pub max_delay_us: u64,
    /// Writes arrive in pieces, and a peer may read several before it acts.
    pub splits: bool,
    pub us_per_kib: u64,
}

impl Weather {
    pub const CALM: Weather = Weather { max_delay_us: 0, splits: false, us_per_kib: 0 };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct End {
    connection: usize,
    side: usize,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Action {
    Deliver(End, Vec<u8>),
    HangUp(End),
    Dial(usize, DialId),
    Wake(usize),
}

struct Connection {
    ends: [(usize, Option<LinkId>); 2],
    /// When the last thing sent to each end arrives.
    arrives_us: [u64; 2],
    is_cut: bool,
}

pub struct Peer {
    pub controller: Controller,
    pub is_running: bool,
    /// What has come for it while it is frozen.
    backlog: Option<Vec<Action>>,
    is_connecting: bool,
    has_open_port: bool,
    dialled: BTreeSet<DialId>,
    /// The dials that a scheme has added, each with the peer that it reaches, if any.
    aims: BTreeMap<DialId, Option<usize>>,
    ends: Vec<Option<End>>,
    wake_us: Option<u64>,
    offer: Offer,
}

impl Peer {
    /// Whether its driver would dial and accept.
    fn is_meeting(&mut self) -> bool {
        let has_reason = !self.controller.is_over() || self.controller.may_resume();
        self.is_connecting && self.is_running && has_reason
    }
}

/// What has crossed the links.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    pub writes: u64,
    pub bytes: u64,
}

pub struct Sim {
    pub now_us: u64,
    pub rng: Rng,
    pub weather: Weather,
    /// What a slice of solving takes, so that time passes for a peer that is always busy.
    pub slice_us: u64,
    /// A peer, and how much longer all that goes to it or comes from it takes.
    pub far: Option<(usize, u64)>,
    pub peers: Vec<Peer>,
    /// What the controllers have said to their applications, oldest first.
    pub events: VecDeque<(usize, Event)>,
    pub traffic: Traffic,
    /// How often a controller has been run.
    pub advances: u64,
    /// Changes what is written, on its way.
    pub tamper: Option<Tamper>,
    /// All that is written, if someone wants to read it.
    pub written: Option<Vec<Written>>,
    /// Prints the bytes that each peer is given.
    pub shows_arrivals: bool,
    /// Judges the reasons of timeouts, in a scene.
    pub witness: Option<witness::Witness>,
    pub cutter: cutting::Cutter,
    connections: Vec<Connection>,
    queue: BinaryHeap<Reverse<(u64, u64, Action)>>,
    scheduled: u64,
}

impl Sim {
    /// The peers exist, and none has called connect. One whose id is 0 gets a random one.
    pub fn new(specs: Vec<Spec>, weather: Weather, seed: u64) -> Sim {
        let mut rng = Rng::with_seed(seed);
        let peer = |mut spec: Spec| {
            if spec.config.id == 0 {
                spec.config.id = rng.u64(..);
            }
            Peer {
                has_open_port: spec.bindings.iter().any(|binding| binding.is_open()),
                controller: Controller::new(spec.network, spec.bindings, spec.config),
                is_running: true,
                backlog: None,
                is_connecting: false,
                dialled: BTreeSet::new(),
                aims: BTreeMap::new(),
                ends: Vec::new(),
                wake_us: None,
                offer: Offer::default(),
            }
        };
        Sim {
            peers: specs.into_iter().map(peer).collect(),
            now_us: 0,
            rng,
            weather,
            events: VecDeque::new(),
            traffic: Traffic::default(),
            advances: 0,
            tamper: None,
            written: None,
            shows_arrivals: false,
            witness: None,
            slice_us: 20,
            far: None,
            cutter: cutting::Cutter::default(),
            connections: Vec::new(),
            queue: BinaryHeap::new(),
            scheduled: 0,
        }
    }

    /// The peers have all connected.
    pub fn connected(specs: Vec<Spec>, weather: Weather, seed: u64) -> Sim {
        let mut sim = Sim::new(specs, weather, seed);
        sim.connect_all();
        sim
    }

    pub fn connect_all(&mut self) {
        (0..self.peers.len()).for_each(|peer| self.connect(peer));
        for _ in 0..self.peers.len() {
            assert_eq!(self.next_event(60_000_000).map(|(_, event)| event), Some(Event::Connected));
        }
    }

    pub fn connect(&mut self, peer: usize) {
        self.peers[peer].is_connecting = true;
        self.call(peer, |controller, now| controller.connect(now));
    }

    pub fn pause_connect(&mut self, peer: usize) {
        self.peers[peer].is_connecting = false;
        self.call(peer, |controller, _| controller.pause_connect());
    }

    pub fn offer(&mut self, peer: usize, batches: &[Batch], timeout_us: Option<u64>) {
        let Peer { controller, offer, .. } = &mut self.peers[peer];
        for (index, batch) in batches.iter().enumerate() {
            if index > 0 {
                offer.next_batch();
            }
            for (port, message) in batch {
                match message {
                    Some(message) => offer.put(*port, controller.copy_message(message)),
                    None => offer.get(*port),
                }
            }
        }
        controller.offer(Moment(self.now_us), offer, timeout_us.map(|us| Moment(self.now_us + us)));
        self.advance(peer);
    }

    /// Puts messages for as long as that needs no search, as a busy driver does: the controller
    /// is advanced only a moment later.
    pub fn burst(&mut self, (peer, port): (usize, usize), messages: &[Vec<u8>]) {
        let Peer { controller, offer, .. } = &mut self.peers[peer];
        for message in messages {
            offer.put(port, controller.copy_message(message));
            if !controller.commit_direct(Moment(self.now_us), offer) {
                offer.clear();
                break;
            }
            self.events.push_back((peer, Event::Outcome(Ok(0))));
        }
        self.wake(peer, self.now_us + self.slice_us);
    }

    /// Every peer offers, without a timeout, and gets its outcome.
    pub fn round(&mut self, offers: &[Vec<Batch>]) -> Vec<Outcome> {
        offers.iter().enumerate().for_each(|(peer, offer)| self.offer(peer, offer, None));
        let mut outcomes = vec![None; offers.len()];
        for _ in offers {
            let (peer, outcome) = self.next_outcome(60_000_000).expect("the round never ended");
            outcomes[peer] = Some(outcome);
        }
        outcomes.into_iter().map(|outcome| outcome.expect("two outcomes at one peer")).collect()
    }

    pub fn gotten(&self, peer: usize, port: usize) -> Option<&[u8]> {
        self.peers[peer].controller.gotten(port).map(|message| &message[..])
    }

    /// Does something to a controller as its driver would.
    pub fn call(&mut self, peer: usize, call: impl FnOnce(&mut Controller, Moment)) {
        call(&mut self.peers[peer].controller, Moment(self.now_us));
        self.advance(peer);
    }

    /// Runs until an application hears something, for at most `within_us`.
    pub fn next_event(&mut self, within_us: u64) -> Option<(usize, Event)> {
        let end_us = self.now_us + within_us;
        while self.events.is_empty() && self.step(end_us) {}
        self.events.pop_front()
    }

    /// The same, passing over all but outcomes.
    pub fn next_outcome(&mut self, within_us: u64) -> Option<(usize, Outcome)> {
        let end_us = self.now_us + within_us;
        loop {
            if let (peer, Event::Outcome(outcome)) = self.next_event(end_us - self.now_us)? {
                return Some((peer, outcome));
            }
        }
    }

    fn schedule(&mut self, at_us: u64, action: Action) {
        self.scheduled += 1;
        self.queue.push(Reverse((at_us, self.scheduled, action)));
    }

    fn delay_us(&mut self) -> u64 {
        // Mostly short, so that links overtake one another.
        let longest_us = self.rng.u64(..=self.weather.max_delay_us);
        1 + self.rng.u64(..=longest_us)
    }

    /// Sends something from `end`, behind all that it sent before.
    fn transmit(&mut self, from: End, bytes: usize, action: impl FnOnce(End) -> Action) {
        let to = End { side: 1 - from.side, ..from };
        let (one, other) = self.owners(from);
        let far_us = self.far.filter(|it| it.0 == one || it.0 == other).map_or(0, |it| it.1);
        let at_us = self.now_us + self.delay_us() + far_us;
        let arrives_us = &mut self.connections[to.connection].arrives_us[to.side];
        *arrives_us = at_us.max(*arrives_us) + self.weather.us_per_kib * bytes as u64 / 1024;
        let at_us = *arrives_us;
        self.schedule(at_us, action(to));
    }

    fn perform(&mut self, action: Action) {
        let Some(action) = self.interfere(action) else { return };
        let now = Moment(self.now_us);
        match action {
            Action::Wake(peer) if self.peers[peer].wake_us == Some(self.now_us) => {
                self.peers[peer].wake_us = None;
                self.advance(peer);
            }
            Action::Wake(_) => {}
            Action::Dial(peer, dial) => self.dial(peer, dial),
            Action::Deliver(end, _) | Action::HangUp(end) => {
                let connection = &mut self.connections[end.connection];
                let (peer, Some(link)) = connection.ends[end.side] else { return };
                if connection.is_cut {
                    return;
                }
                if !self.peers[peer].is_running {
                    return self.peers[peer]
                        .backlog
                        .iter_mut()
                        .zip([action])
                        .for_each(|(backlog, action)| backlog.push(action));
                }
                if self.shows_arrivals {
                    eprintln!("{} us, at peer {peer}: {action:?}", self.now_us);
                }
                let Peer { controller, ends, .. } = &mut self.peers[peer];
                match action {
                    Action::Deliver(_, bytes) => match controller.large_buffer(link) {
                        Some(buffer) if buffer.len() >= bytes.len() => {
                            buffer[..bytes.len()].copy_from_slice(&bytes);
                            controller.handle_filled(now, link, bytes.len());
                        }
                        _ => controller.handle_bytes(now, link, &bytes),
                    },
                    _ => {
                        (connection.ends[end.side].1, ends[link.0 as usize]) = (None, None);
                        controller.handle_closed(now, link, "end of stream");
                    }
                }
                match self.weather.splits && self.rng.u8(..4) == 0 {
                    true => self.wake(peer, self.now_us + self.slice_us),
                    false => self.advance(peer),
                }
            }
        }
    }

    fn dial(&mut self, peer: usize, dial: DialId) {
        let bound = Some(dial.0 as usize % self.peers.len());
        let Some(target) = self.peers[peer].aims.get(&dial).copied().unwrap_or(bound) else {
            return;
        };
        let now = Moment(self.now_us);
        if let Some(backlog) = &mut self.peers[peer].backlog {
            return backlog.push(Action::Dial(peer, dial));
        }
        if !self.peers[peer].is_meeting() {
            return;
        }
        if !self.peers[target].is_meeting() {
            let is_again = self.peers[peer].controller.identity().is_some();
            let pause_us = if is_again { OPEN_REDIAL_US } else { REDIAL_US };
            return self.schedule(self.now_us + pause_us, Action::Dial(peer, dial));
        }
        let dialled =
            self.peers[peer].controller.handle_dialled(now, dial, format!("peer{target}"));
        let accepted = self.peers[target].controller.handle_accepted(
            now,
            ListenerId(0),
            format!("peer{peer}"),
        );
        for (side, (owner, link)) in [(peer, dialled), (target, accepted)].into_iter().enumerate() {
            let ends = &mut self.peers[owner].ends;
            ends.resize(ends.len().max(link.0 as usize + 1), None);
            ends[link.0 as usize] = Some(End { connection: self.connections.len(), side });
        }
        let ends = [(peer, Some(dialled)), (target, Some(accepted))];
        self.connections.push(Connection { ends, arrives_us: [0; 2], is_cut: false });
        self.advance(peer);
        self.advance(target);
    }

    fn wake(&mut self, peer: usize, at_us: u64) {
        if self.peers[peer].wake_us.is_none_or(|planned_us| at_us < planned_us) {
            self.peers[peer].wake_us = Some(at_us);
            self.schedule(at_us, Action::Wake(peer));
        }
    }

    fn advance(&mut self, peer: usize) {
        if !self.peers[peer].is_running {
            return;
        }
        self.advances += 1;
        self.peers[peer].controller.advance(Moment(self.now_us));
        while let Some(link) = self.peers[peer].controller.poll_transmit() {
            self.flush(peer, link);
        }
        while let Some(event) = self.peers[peer].controller.poll_event() {
            match event {
                Event::Dial(dial) => {
                    // Once connected, a driver pauses before it dials again.
                    let Peer { controller, dialled, .. } = &mut self.peers[peer];
                    let is_again = !dialled.insert(dial) && controller.identity().is_some();
                    let at_us =
                        self.now_us + self.delay_us() + if is_again { OPEN_REDIAL_US } else { 0 };
                    self.schedule(at_us, Action::Dial(peer, dial));
                }
                Event::Aim(dial, address) => {
                    let target = address.strip_prefix("peer").and_then(|it| it.parse().ok());
                    self.peers[peer].aims.insert(dial, target);
                }
                Event::GiveUp(dial) => _ = self.peers[peer].aims.insert(dial, None),
                Event::Close(link) => {
                    if let Some(end) = self.peers[peer].ends[link.0 as usize].take() {
                        self.connections[end.connection].ends[end.side].1 = None;
                        self.transmit(end, 0, Action::HangUp);
                    }
                }
                event => {
                    // A driver closes its listeners once connect is over, unless a port is open or a
                    // link may be resumed.
                    let Peer { is_connecting, has_open_port, controller, .. } =
                        &mut self.peers[peer];
                    match event {
                        Event::Connected => {
                            *is_connecting = *has_open_port || controller.may_resume()
                        }
                        Event::ConnectFailed(_) => *is_connecting = controller.may_resume(),
                        _ => {}
                    }
                    if let Some(witness) = &mut self.witness {
                        witness.event((self.now_us, peer), &event, |it| &self.peers[it].controller);
                    }
                    self.events.push_back((peer, event));
                }
            }
        }
        if let Some(Moment(at_us)) = self.peers[peer].controller.next_deadline() {
            self.wake(peer, if at_us > self.now_us { at_us } else { self.now_us + self.slice_us });
        }
    }

    fn flush(&mut self, peer: usize, link: LinkId) {
        let Some(end) = self.peers[peer].ends[link.0 as usize] else { return };
        self.traffic.writes += 1;
        loop {
            let outbox = self.peers[peer].controller.outbox(link);
            let mut slices = [IoSlice::new(&[]); 8];
            let count = outbox.slices(&mut slices);
            let total: usize = slices[..count].iter().map(|slice| slice.len()).sum();
            if total == 0 {
                return;
            }
            let most = total.min(64 << 10);
            let length = if self.weather.splits && self.rng.bool() {
                self.rng.usize(1..=most)
            } else {
                most
            };
            let mut bytes = Vec::with_capacity(length);
            for slice in &slices[..count] {
                bytes.extend_from_slice(&slice[..slice.len().min(length - bytes.len())]);
            }
            outbox.consume(length);
            self.traffic.bytes += length as u64;
            self.tamper.iter_mut().for_each(|tamper| tamper(&mut bytes));
            let (from, to) = self.owners(end);
            if let Some(written) = &mut self.written {
                written.push(Written { from, to, stream: end, bytes: bytes.clone() });
            }
            self.transmit(end, length, |to| Action::Deliver(to, bytes));
        }
    }
}
