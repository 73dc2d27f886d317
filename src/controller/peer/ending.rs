//! What a peer does about trouble: it drops a link, or ends.
//!
//! A peer that has voted cannot end by itself, since the decider may have committed its vote. It
//! asks, and ends when its parent says so. Only if the way to the decider breaks is it in doubt.

use super::{Peer, Phase};
use crate::controller::attempt::Trouble;
use crate::controller::link::{Links, Role};
use crate::controller::running::{Parties, Running};
use crate::controller::types::{Event, Failure, FailureKind, LinkId};
use crate::wire::{End, Frame, Malformed};

impl Peer {
    /// Deals with the rounds' trouble, and ends if nothing stands in the way of that any more.
    #[inline(always)]
    pub(super) fn follow_up(&mut self, result: Result<(), Trouble>) {
        let is_ending = self.running().is_some_and(Running::is_ending);
        if result.is_err() || is_ending || self.parties.partners.has_vacated() {
            self.draw_consequences(result);
        }
    }

    #[inline(never)]
    fn draw_consequences(&mut self, result: Result<(), Trouble>) {
        match result {
            Ok(()) => {}
            Err(Trouble::Breakdown(end)) => self.ask_to_end(end),
            Err(Trouble::Stranger(link, malformed)) => self.malformed(link, malformed),
            Err(Trouble::Malformed(neighbour, malformed)) => {
                if let Some(link) = self.running().and_then(|it| it.link_to(neighbour)) {
                    self.malformed(link, malformed);
                }
            }
        }
        if let Phase::Running(running) = &mut self.phase
            && let Some(end) = running.take_end()
        {
            self.finish(end);
        }
        self.offer_vacated();
    }

    pub fn malformed(&mut self, link: LinkId, malformed: Malformed) {
        let links = &mut self.parties.links;
        if *links.role(link) == Role::Hidden {
            return links.reject_hidden(link);
        }
        if !matches!(self.phase, Phase::Over(_)) && !links.role(link).is_admitted() {
            let met = self.handshakes.reject(links, link, malformed);
            return self.meet(link, met);
        }
        let what = match malformed {
            Malformed::Frame(what) => what,
            Malformed::TooLong => "a message longer than max_message_bytes",
            Malformed::NotAConnector | Malformed::Version(_) => "a second greeting",
        };
        self.lose(link, &format!("broke the wire protocol: it sent {what}"));
    }

    /// Closes a link, and draws the consequences.
    pub fn lose(&mut self, link: LinkId, what: &str) {
        let links = &mut self.parties.links;
        let text = format!("the peer at {} {what}", links.name(link));
        let lost = End::new(FailureKind::PeerLost, text);
        links.break_off(link);
        if let Some(id) = self.parties.partners.with_queues_on(link)
            && !links.role(link).is_between_sides()
        {
            self.parties.partners.cut_queues(id);
        }
        match (&mut self.phase, links.role(link)) {
            (Phase::Running(running), &Role::Neighbour(neighbour)) => {
                links.close(link);
                running.lose(neighbour);
                match running.view().parent() == Some(neighbour) {
                    true => self.finish(End { is_in_doubt: true, ..lost }),
                    false => self.ask_to_end(lost),
                }
            }
            (Phase::Connecting(_), Role::Joined) => {
                links.close(link);
                self.finish(lost);
            }
            (Phase::Connecting(_), Role::Shortcut) => self.handshakes.lose_shortcut(links, link),
            (Phase::Connecting(forming), Role::Spare) => {
                links.close(link);
                forming.forget(link);
            }
            (Phase::Over(_), _) => links.close(link),
            (_, Role::Seat(_) | Role::Uplink | Role::Queues) => {
                self.lose_partner(link, End { is_in_doubt: true, ..lost });
            }
            _ => self.handshakes.abandon(links, link),
        }
    }

    pub fn ask_to_end(&mut self, end: End) {
        let Phase::Running(running) = &mut self.phase else { return self.finish(end) };
        running.ask_to_end(&mut self.parties, end);
        self.follow_up(Ok(()));
    }

    pub(super) fn finish(&mut self, end: End) {
        let Parties { links, application, partners, .. } = &mut self.parties;
        let attempt = match &mut self.phase {
            Phase::Over(_) => return,
            Phase::Running(running) if running.attempt().is_committing() => {
                return running.end_after_commit(end);
            }
            Phase::Running(running) => Some(running.attempt()),
            Phase::Connecting(_) | Phase::Planned => None,
        };
        let is_in_doubt = end.is_in_doubt && attempt.is_some_and(|it| it.has_votes());
        let has_voted = attempt.is_some_and(|it| it.has_voted_for(application.serial()));
        let end = End { is_in_doubt, was_connected: attempt.is_some(), ..end };
        partners.queues.send_all(links);
        say_goodbye(links, &end);
        let cause = if end.text.is_empty() { "this peer has left" } else { &end.text };
        tracing::debug!(is_in_doubt, "the connector is over: {cause}");
        let failure =
            Failure::new(end.kind, format!("{cause}; this connector is over, so destroy it"));
        if !end.was_connected {
            links.emit(Event::ConnectFailed(failure.clone()));
        }
        let outcome = if is_in_doubt && has_voted {
            let doubt = "other peers may have committed this round, and this connector is over";
            Failure::new(FailureKind::InDoubt, format!("{cause} after this peer voted; {doubt}"))
        } else {
            failure.clone()
        };
        application.finish(links, Err(outcome));
        if let Phase::Running(running) = std::mem::replace(&mut self.phase, Phase::Over(failure)) {
            self.remains = Some(running);
        }
    }
}

/// Tells every peer why the connector is over, and closes the links to strangers.
fn say_goodbye(links: &mut Links, end: &End) {
    links.stop_sweeping();
    for link in links.with_role(|role| !role.is_closed()) {
        match links.role(link) {
            Role::Seat(_) | Role::Uplink | Role::Queues => {
                links.send(link, &Frame::End(end.clone()));
                links.close(link);
            }
            Role::Joined
            | Role::Shortcut
            | Role::Neighbour(_)
            | Role::Reserved(_)
            | Role::Spare => {
                links.send(link, &Frame::End(end.clone()));
                links.set_role(link, Role::Spare);
            }
            _ => links.close(link),
        }
    }
    links.wind_down();
}
