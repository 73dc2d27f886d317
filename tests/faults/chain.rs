//! Four processes in a row, and what must hold when one of them fails.

use std::time::{Duration, Instant};

use crate::remote::{Remote, Report};
use crate::support::{Medium, eventually};

/// The first and last are leaves, and the third is an inner peer.
pub const LENGTH: usize = 4;
const DECIDER: usize = 1;
/// Long enough that a live peer on a loaded machine is not lost.
pub const PEER_TIMEOUT: Duration = Duration::from_secs(3);
/// What a loaded machine may add. A timeout at each hop in turn would pass it.
const SLACK: Duration = Duration::from_millis(2500);
pub const LOST: &[&str] = &["PeerLost", "InDoubt"];
/// More rounds than any test waits for.
const ENDLESS: &str = "rounds 10000000 64";

/// What the peers are doing when the fault comes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// Linked, and waiting in connect for one more peer.
    Connect,
    /// Waiting in sync for the victim's application.
    Waiting,
    /// Running rounds as fast as they can.
    Busy,
}

pub const STAGES: [Stage; 3] = [Stage::Connect, Stage::Waiting, Stage::Busy];

pub struct Chain {
    pub peers: Vec<Remote>,
    /// The peers that are inside a call.
    called: Vec<usize>,
}

impl Chain {
    pub fn on_one_host(medium: Medium, peer_timeout: Duration) -> Chain {
        Chain::new(peer_timeout, |_| (Remote::spawn(&[], medium), medium.fresh_address()))
    }

    /// `place` starts a peer, and says where it listens. Each dials the one before it.
    pub fn new(peer_timeout: Duration, place: impl Fn(usize) -> (Remote, String)) -> Chain {
        let (mut peers, mut previous) = (Vec::new(), None);
        for (index, native) in ["input", "none", "none", "output"].into_iter().enumerate() {
            let (mut peer, address) = place(index);
            peer.ask(&format!("option peer_timeout_ms {}", peer_timeout.as_millis()));
            if index == DECIDER {
                peer.ask("decide");
            }
            peer.ask(&format!("start {native}"));
            if let Some(previous) = previous.take() {
                peer.ask(&format!("dial input {previous}"));
            }
            if index + 1 < LENGTH {
                previous = Some(peer.ask(&format!("listen output {address}")));
            }
            peers.push(peer);
        }
        Chain { peers, called: Vec::new() }
    }

    pub fn call(&mut self, peers: impl IntoIterator<Item = usize>, line: &str) {
        self.called = peers.into_iter().collect();
        self.called.iter().for_each(|&index| self.peers[index].tell(line));
    }

    pub fn reports(&mut self) -> Vec<Report> {
        std::mem::take(&mut self.called).into_iter().map(|i| self.peers[i].report()).collect()
    }

    /// Has every peer do `line`, and requires success.
    pub fn all(&mut self, line: &str) {
        self.call(0..LENGTH, line);
        self.reports().iter().for_each(|report| report.assert(&["Ok"], ""));
    }

    /// The peers that take part in `stage`, and so may be its victim.
    pub fn present(stage: Stage) -> std::ops::Range<usize> {
        0..if stage == Stage::Connect { LENGTH - 1 } else { LENGTH }
    }

    /// Brings the peers to `stage`. The victim is inside a call only if it is `Busy`.
    pub fn reach(&mut self, stage: Stage, victim: usize) {
        let others = Chain::present(stage).filter(|&index| index != victim);
        if stage == Stage::Connect {
            eventually("the first three peers are linked", || {
                self.call(Chain::present(stage), "connect 100");
                let reports = self.reports();
                reports.iter().for_each(|report| report.assert(&["Timeout"], ""));
                reports.iter().all(|report| !report.message.contains("`input`"))
            });
            self.call(others, "connect");
        } else {
            self.all("connect");
            self.all("rounds 3 64");
            self.call(others.chain((stage == Stage::Busy).then_some(victim)), ENDLESS);
        }
        // The scheduler picks the point of the round, so there is nothing that a seed could replay.
        std::thread::sleep(Duration::from_millis(20));
    }

    /// Requires that every survivor's call ends in time with one of `kinds`, and names the peer.
    pub fn expect(&mut self, victim: usize, kinds: &[&str], case: &str) -> Vec<Report> {
        let start = Instant::now();
        self.called.retain(|&index| index != victim);
        let survivors = self.called.clone();
        let reports = self.reports();
        assert!(start.elapsed() < PEER_TIMEOUT + SLACK, "{case}: {:?}", start.elapsed());
        for (index, report) in survivors.into_iter().zip(&reports) {
            let port = if index < victim { "(port `output`)" } else { "(port `input`)" };
            let is_named = report.message.contains("the peer at ") && report.message.contains(port);
            assert!(kinds.contains(&&*report.kind) && is_named, "{case}: {index}: {report:?}");
        }
        assert_atomic(&reports, case);
        reports
    }

    /// As [`Self::expect`], for a victim that lives on once `release` has run: it too must end,
    /// and must agree with the others.
    pub fn expect_split(&mut self, stage: Stage, victim: usize, case: &str, release: fn(&Remote)) {
        let mut reports = self.expect(victim, LOST, case);
        release(&self.peers[victim]);
        match stage {
            Stage::Connect => self.peers[victim].tell("connect"),
            Stage::Waiting => self.peers[victim].tell(ENDLESS),
            Stage::Busy => {}
        }
        let report = self.peers[victim].report();
        assert!(LOST.contains(&&*report.kind), "{case}: the victim: {report:?}");
        reports.push(report);
        assert_atomic(&reports, case);
    }
}

/// A peer may lack a round that another committed only if it said that it was in doubt.
pub fn assert_atomic(reports: &[Report], case: &str) {
    let most = reports.iter().map(|report| report.committed).max().unwrap();
    for report in reports {
        let doubted = u64::from(report.kind == "InDoubt");
        assert!(report.committed + doubted >= most, "{case}: {reports:#?}");
    }
}
