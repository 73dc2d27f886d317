//! Each kind of peer is killed, frozen or leaves, at each stage and over each medium.

use rustix::process::Signal;

use crate::chain::*;
use crate::in_parallel;
use crate::support::*;

/// Every stage and victim, with words for the case.
pub fn cases(medium: Medium) -> impl Iterator<Item = (Stage, usize, String)> {
    STAGES.into_iter().flat_map(move |stage| {
        Chain::present(stage)
            .map(move |victim| (stage, victim, format!("{medium}, {stage:?}, peer {victim}")))
    })
}

#[test]
fn a_killed_peer_is_lost_at_once() {
    for medium in Medium::ALL {
        for (stage, victim, case) in cases(medium) {
            // With this timeout, only noticing the death can be in time.
            let mut chain = Chain::on_one_host(medium, PATIENCE);
            chain.reach(stage, victim);
            chain.peers[victim].0.signal(Signal::KILL);
            chain.expect(victim, LOST, &case);
        }
    }
}

#[test]
fn a_frozen_peer_is_lost_within_the_timeout_and_agrees_when_it_thaws() {
    for medium in Medium::ALL {
        in_parallel(cases(medium), |(stage, victim, case)| {
            let mut chain = Chain::on_one_host(medium, PEER_TIMEOUT);
            chain.reach(stage, victim);
            chain.peers[victim].0.signal(Signal::STOP);
            chain.expect_split(stage, victim, &case, |victim| victim.0.signal(Signal::CONT));
        });
    }
}

#[test]
fn a_peer_that_leaves_closes_the_others() {
    for medium in Medium::ALL {
        for (stage, victim, case) in cases(medium).filter(|case| case.0 != Stage::Busy) {
            let mut chain = Chain::on_one_host(medium, PATIENCE);
            chain.reach(stage, victim);
            if stage == Stage::Waiting {
                chain.peers[victim].tell("rounds 5 64");
            }
            chain.peers[victim].tell("leave");
            let rounds = if stage == Stage::Waiting { 8 } else { 0 };
            let reports = chain.expect(victim, &["Closed"], &case);
            assert!(reports.iter().all(|report| report.committed == rounds), "{case}: {reports:?}");
        }
    }
}

#[test]
fn neither_a_busy_application_nor_a_short_freeze_loses_a_peer() {
    in_parallel(Medium::ALL, |medium| {
        let mut chain = Chain::on_one_host(medium, PEER_TIMEOUT);
        chain.all("connect");
        chain.call(1..LENGTH, "rounds 1 64");
        chain.peers[2].0.signal(Signal::STOP);
        std::thread::sleep(PEER_TIMEOUT / 8);
        chain.peers[2].0.signal(Signal::CONT);
        std::thread::sleep(PEER_TIMEOUT * 3 / 2);
        assert_eq!(chain.peers[0].ask("rounds 1 64"), "1 Ok ");
        chain.reports().iter().for_each(|report| report.assert(&["Ok"], ""));
    });
}
