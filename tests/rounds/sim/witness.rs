//! Watches a simulation, and holds the reason of each timeout against what really was.
//!
//! A reason is true if what it says held at some moment while the offer stood, or as long before
//! that as it says itself.

use std::collections::BTreeMap;

use reowolf::internals::controller::{Controller, Event, FailureKind, TIMED_OUT};

use super::Batch;

/// A peer, and the handle of one of its ports.
type Port = (usize, usize);

/// A queue's messages and credit may be held back this long before they are sent.
const QUEUE_LAG_US: u64 = 4000;
/// What a message counts for in a queue beside its bytes.
const OVERHEAD_BYTES: u64 = 8;
/// The reason of a timeout that has none.
const NO_REASON: &str = "no round had taken it yet";
const AT_REST: &str = "a timeout at rest";
const BARE_AT_REST: &str = "a timeout at rest without a reason";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Presence {
    Offer,
    /// Some batch of that has this port.
    Operation(usize),
    Partner(usize),
    /// A plain socket's frame, or its room.
    Supply(usize),
}

pub struct Subject {
    pub name: String,
    pub ports: Vec<String>,
    pub pdl: String,
    pub is_preemptive: bool,
}

pub struct Queue {
    pub ends: [Port; 2],
    pub length: usize,
    pub max_bytes: u64,
    /// By end: when each message was put or got there, and its length.
    pub uses: [Vec<(u64, u64)>; 2],
}

#[derive(Default)]
pub struct Witness {
    peers: Vec<Subject>,
    queues: Vec<Queue>,
    max_delay_us: u64,
    /// By peer: what is there now, and since when.
    present: BTreeMap<(usize, Presence), u64>,
    /// By peer: when its last offer was made, and when it is withdrawn.
    offers: BTreeMap<usize, (u64, u64)>,
    /// Messages may have been lost, or held up for long.
    pub has_had_accident: bool,
    /// How often each kind of claim was judged.
    pub cases: BTreeMap<&'static str, u64>,
}

/// The text between the first `before` and the next `after`.
fn between<'a>(text: &'a str, before: &str, after: &str) -> Option<&'a str> {
    Some(text.split_once(before)?.1.split_once(after)?.0)
}

/// Peers in a ring may have no round although none is in the way, so a few timeouts have no reason.
pub fn check_that_most_have_reasons(counts: &BTreeMap<&str, u64>) {
    let [all, bare] = [AT_REST, BARE_AT_REST].map(|case| counts.get(case).copied().unwrap_or(0));
    assert!(bare <= 1 + all / 10, "{bare} of {all} timeouts at rest have no reason");
}

impl Witness {
    pub fn new(peers: Vec<Subject>, queues: Vec<Queue>, max_delay_us: u64) -> Witness {
        Witness { peers, queues, max_delay_us, ..Witness::default() }
    }

    pub fn offer(
        &mut self,
        (now_us, peer): (u64, usize),
        batches: &[Batch],
        timeout_us: Option<u64>,
    ) {
        let operations = batches.iter().flatten().map(|it| Presence::Operation(it.0));
        self.present.extend(operations.chain([Presence::Offer]).map(|it| ((peer, it), now_us)));
        self.offers.insert(peer, (now_us, timeout_us.map_or(u64::MAX, |us| now_us + us)));
    }

    /// A plain socket has a frame or room, or has none.
    pub fn supply(&mut self, now_us: u64, (peer, port): Port, is_there: bool) {
        match is_there {
            true => _ = self.present.entry((peer, Presence::Supply(port))).or_insert(now_us),
            false => _ = self.present.remove(&(peer, Presence::Supply(port))),
        }
    }

    /// Counts the text of a timeout that had all the time to find its reason.
    pub fn count_at_rest(&mut self, text: &str) {
        *self.cases.entry(AT_REST).or_default() += 1;
        *self.cases.entry(BARE_AT_REST).or_default() += u64::from(text.contains(NO_REASON));
    }

    pub fn end_offer(&mut self, peer: usize) {
        let is_of_offer = |it| matches!(it, Presence::Offer | Presence::Operation(_));
        self.present.retain(|&(at, presence), _| at != peer || !is_of_offer(presence));
    }

    /// Sees what a controller tells its driver. `controller` gives that of any peer.
    pub fn event<'a>(
        &mut self,
        (now_us, peer): (u64, usize),
        event: &Event,
        controller: impl Fn(usize) -> &'a Controller,
    ) {
        match event {
            Event::Outcome(outcome) => {
                self.end_offer(peer);
                if let Some(failure) =
                    outcome.as_ref().err().filter(|it| it.kind == FailureKind::Timeout)
                {
                    let reason = failure.text.strip_prefix(TIMED_OUT).expect("a reason");
                    self.judge((now_us, peer), reason, |(peer, port)| {
                        controller(peer).partner(port) == 0
                    });
                }
            }
            Event::Joined(it) => {
                self.present
                    .extend(it.ports.iter().map(|&port| ((peer, Presence::Partner(port)), now_us)));
            }
            Event::Left(it) => {
                it.ports
                    .iter()
                    .for_each(|&port| _ = self.present.remove(&(peer, Presence::Partner(port))));
            }
            Event::RawTaken(port) | Event::RawPut(port, _) | Event::Deviation { port, .. } => {
                self.present.remove(&(peer, Presence::Supply(*port)));
            }
            Event::Record(record) => {
                for (port, message) in record.outcome.iter().flatten() {
                    let ends =
                        self.queues.iter_mut().flat_map(|it| it.ends.into_iter().zip(&mut it.uses));
                    for (_, uses) in ends.filter(|(end, _)| *end == (peer, *port)) {
                        uses.push((now_us, message.len() as u64));
                    }
                }
            }
            _ => {}
        }
    }

    fn judge(
        &mut self,
        (now_us, peer): (u64, usize),
        reason: &str,
        is_going: impl Fn(Port) -> bool,
    ) {
        let age_ms =
            between(reason, "(as found up to ", " ms before").map(|it| it.parse::<u64>().unwrap());
        let since_us = self.offers[&peer].0.saturating_sub(1000 * age_ms.unwrap_or(0));
        for clause in reason.split("; ").filter(|it| !it.starts_with("a peer beyond")) {
            let far = clause.strip_prefix("the peer at peer");
            let subject =
                far.map_or(peer, |it| it.split([' ', ',']).next().unwrap().parse().unwrap());
            let claim = Claim { subject, clause, since_us, now_us };
            let Some((case, holds)) = self.weigh(&claim, &is_going) else { continue };
            assert!(holds, "peer {peer} is told what is not so, at {now_us} us: {clause}");
            *self.cases.entry(case).or_default() += 1;
            let is_far = clause.contains(", beyond the one at ");
            *self.cases.entry("a reason from two links away or more").or_default() +=
                u64::from(is_far);
        }
    }

    /// The kind of a claim and whether it holds, if that can be told.
    fn weigh(
        &self,
        claim: &Claim<'_>,
        is_going: impl Fn(Port) -> bool,
    ) -> Option<(&'static str, bool)> {
        let Claim { subject, clause, since_us, now_us } = *claim;
        let is_withdrawn = self.offers.get(&subject).is_some_and(|it| it.1 <= now_us);
        let was_absent = |it| self.present.get(&(subject, it)).is_none_or(|&at| at >= since_us);
        let words = clause.rsplit_once("`)").filter(|_| !clause.contains("component `"));
        let words = words.map_or(clause, |it| it.1);
        let handle = |name| self.peers[subject].ports.iter().position(|it| it == name);
        let ports: Vec<_> = words.split('`').skip(1).step_by(2).filter_map(handle).collect();
        let each =
            |holds: &dyn Fn(usize) -> bool| !ports.is_empty() && ports.iter().all(|&it| holds(it));
        let says = |words: &str| clause.contains(words);
        Some(if says("an assertion failed") {
            let line: usize = between(clause, "(test.pdl:", ")")?.parse().unwrap();
            // A component that has moved says whose it is.
            let owner = between(clause, ") of peer `", "`");
            let owner = owner
                .map_or(Some(subject), |name| self.peers.iter().position(|it| it.name == name));
            let line = owner.and_then(|owner| self.peers[owner].pdl.lines().nth(line - 1));
            ("an assertion as a reason", line.is_some_and(|line| line.contains("assert")))
        } else if says("[]`") || says("the partner") {
            return None;
        } else if says("has not offered a") || says("no batch offers") {
            (
                "a port without an offer",
                each(&|it| is_withdrawn || was_absent(Presence::Operation(it))),
            )
        } else if says("has not offered") {
            let was_away = is_withdrawn || was_absent(Presence::Offer);
            ("a peer without an offer", was_away && !self.peers[subject].is_preemptive)
        } else if says(" vacant") {
            (
                "a vacant port",
                each(&|it| was_absent(Presence::Partner(it)) || is_going((subject, it))),
            )
        } else if says("sent no message") || says(" no room") {
            ("a plain socket as a reason", each(&|it| was_absent(Presence::Supply(it))))
        } else if says("the queue") && !self.has_had_accident {
            let is_full = says(" full");
            let case = if is_full { "a full queue" } else { "an empty queue" };
            (case, each(&|it| self.may_have_blocked((subject, it), is_full, since_us)))
        } else {
            return None;
        })
    }

    /// Whether this end of a queue may have found it full, or else empty, at some moment since then.
    fn may_have_blocked(&self, port: Port, is_full: bool, since_us: u64) -> bool {
        let Some(queue) = self.queues.iter().find(|it| it.ends.contains(&port)) else {
            return true;
        };
        let here = usize::from(queue.ends[1] == port);
        let lag_us = QUEUE_LAG_US + 2 * self.max_delay_us;
        let known = queue.uses[1 - here].iter().filter(|it| it.0 + lag_us < since_us).count();
        let own = &queue.uses[here];
        if !is_full {
            return known <= own.len();
        }
        let held = own.get(known..).unwrap_or_default();
        let bytes: u64 = held.iter().map(|it| it.1 + OVERHEAD_BYTES).sum();
        held.len() >= queue.length || bytes >= queue.max_bytes
    }
}

/// One clause of a reason, the peer that it is about, and when it may have held.
#[derive(Clone, Copy)]
struct Claim<'a> {
    subject: usize,
    clause: &'a str,
    since_us: u64,
    now_us: u64,
}
