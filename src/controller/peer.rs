//! A peer's life: connecting, running rounds, and ending.
//!
//! A peer that has voted cannot end by itself, since the decider may have committed its vote. It
//! asks, and ends when its parent says so. Only if the way to the decider breaks is it in doubt.

use super::handshake::refuse;
use super::links::{Links, Role};
use super::local::{Local, timed_out};
use super::rounds::{Rounds, Trouble};
use super::setup::Setup;
use super::{Config, Event, Failure, FailureKind, Identity, LinkId, Moment};
use crate::round::{Attachment, link_budget_bytes};
use crate::vm::Limits;
use crate::wire::{End, Frame, Malformed, Plan};

/// The work of one call, about a millisecond's worth.
const SLICE_FUEL: u64 = 200_000;
/// Frames queued for a peer that does not read them, beyond one attempt's short messages.
const MAX_BACKLOG_BYTES: usize = 64 << 20;

#[derive(Debug)]
pub(super) enum Phase {
    Connecting(Box<Setup>),
    Running(Box<Rounds>),
    /// What every later call fails with.
    Over(Failure),
}

#[derive(Debug)]
pub(super) struct Peer {
    pub config: Config,
    pub links: Links,
    pub local: Local,
    pub phase: Phase,
    pub identity: Option<Identity>,
}

pub(super) fn end(kind: FailureKind, text: String) -> End {
    End { kind, is_in_doubt: false, was_connected: false, text }
}

impl Peer {
    #[inline]
    pub fn receive(&mut self, link: LinkId, frame: Frame<'_>) {
        match (&mut self.phase, &self.links.get(link).role, frame) {
            (Phase::Over(_), ..) | (_, Role::Spare | Role::Closing | Role::Free, _) => {}
            (_, Role::Joined | Role::Neighbour(_), Frame::Ping) => {}
            (_, Role::Joined | Role::Neighbour(_), Frame::End(end)) if end.text.is_empty() => {
                let text = format!("the peer at {} has left", self.links.get(link).name);
                self.receive(link, Frame::End(End { text, ..end }));
            }
            (Phase::Running(_), &Role::Neighbour(from), frame) => {
                self.receive_in_round(from, frame)
            }
            (Phase::Running(_), ..) => self.links.close(link),
            (Phase::Connecting(_), Role::Joined, Frame::End(end)) if !end.was_connected => {
                self.finish(end)
            }
            (Phase::Connecting(setup), role, frame) => {
                let (is_joined, links) = (*role == Role::Joined, &mut self.links);
                let result = match (is_joined, frame) {
                    (false, frame) => setup.handshakes.receive(links, link, frame),
                    (true, Frame::Wave(wave)) => setup.election.hear(link, wave, Vec::new()),
                    (true, Frame::Echo(wave, census)) => setup.election.hear(link, wave, census),
                    (true, Frame::Elected(plans)) => setup
                        .election
                        .elected(links, link, plans)
                        .map(|plan| self.begin_rounds(plan)),
                    (true, frame) => {
                        let has_left = matches!(frame, Frame::End(_));
                        // It has connected and left, and this peer's plan is on its way.
                        setup.hold(link, frame).inspect(|()| {
                            if has_left {
                                links.get(link).role = Role::Spare;
                            }
                        })
                    }
                };
                if let Err(malformed) = result {
                    self.malformed(link, malformed);
                }
            }
        }
    }

    fn begin_rounds(&mut self, plan: Plan) {
        let misfit = end(
            FailureKind::PeerLost,
            "the elected peer's plan does not fit this one's ports".to_owned(),
        );
        let phase = std::mem::replace(&mut self.phase, Phase::Over(Failure::new(misfit.kind, "")));
        let Phase::Connecting(mut setup) = phase else { return };
        let held = std::mem::take(&mut setup.held);
        let Some(place) = setup.into_place(&self.config, plan) else {
            return self.finish(misfit);
        };
        for raw in &mut self.local.raws {
            if let Attachment::Raw(var) = place.layout.ports[raw.handle] {
                raw.var = var;
            }
        }
        self.identity = Some(place.identity.clone());
        let mut rounds = Box::new(Rounds::new(place, &self.config));
        for (neighbour, index) in rounds.neighbours.iter_mut().zip(0..) {
            // One that has connected and left may have closed its link.
            neighbour.link = neighbour.link.filter(|&link| self.links.get(link).role.is_admitted());
            if let Some(link) = neighbour.link {
                self.links.get(link).role = Role::Neighbour(index);
            }
        }
        for link in self.links.with_role(|role| !matches!(role, Role::Neighbour(_))) {
            match self.links.get(link).role {
                Role::Accepted(_) | Role::Parked(..) => self.turn_away(link),
                _ => self.links.close(link),
            }
        }
        self.phase = Phase::Running(rounds);
        self.links.events.push_back(Event::Connected);
        held.into_iter().for_each(|(from, frame)| self.receive_in_round(from, frame));
    }

    pub fn turn_away(&mut self, link: LinkId) {
        refuse(&mut self.links, link, "all its ports are taken".to_owned());
    }

    #[inline]
    pub fn advance(&mut self) {
        if self.links.sweep_at <= self.links.now {
            for link in self.links.sweep() {
                let limit_ms = self.links.timeout_us / 1000;
                self.lose(link, &format!("fell silent for peer_timeout_ms ({limit_ms})"));
            }
        }
        if let Phase::Connecting(setup) = &mut self.phase {
            match setup.advance(&mut self.links, &self.config) {
                Ok(Some(plan)) => self.begin_rounds(plan),
                Ok(None) => {}
                Err(_) => {
                    let text = "the peers' ports contradict one another, or are too many for one connector";
                    self.finish(end(FailureKind::PeerLost, text.to_owned()));
                }
            }
        }
        let Phase::Running(rounds) = &mut self.phase else { return };
        let (links, local) = (&mut self.links, &mut self.local);
        if rounds.decider.wake_at <= links.now {
            (rounds.decider.wake_at, rounds.decider.is_due) = (Moment::NEVER, true);
            rounds.touch();
        }
        let mut result = rounds.work(links, local, SLICE_FUEL);
        if result.is_ok() && !local.raws.is_empty() {
            result = rounds.close_if_cut_off(links, local);
        }
        if result.is_ok() && rounds.decider.sweep_at <= links.now {
            result = rounds.sweep_if_busy(links, local);
        }
        if result.is_ok() && local.deadline <= links.now {
            result = rounds.withdraw(links, local, timed_out());
        }
        self.follow_up(result);
    }

    /// Ends if the rounds ran into trouble, or if nothing stands in the way of ending any more.
    #[inline]
    pub fn follow_up(&mut self, result: Result<(), Trouble>) {
        let Phase::Running(rounds) = &mut self.phase else { return };
        match result {
            Ok(()) if rounds.ending.is_none() || !rounds.votes.is_empty() => {}
            Ok(()) => {
                if let Some(end) = rounds.ending.take() {
                    self.finish(end);
                }
            }
            Err(Trouble::Breakdown(end)) => self.ask_to_end(end),
            Err(Trouble::Malformed(neighbour, malformed)) => {
                if let Some(link) = rounds.link_to(neighbour) {
                    self.malformed(link, malformed);
                }
            }
        }
    }

    /// Gives up on a peer whose backlog passes all bounds.
    #[inline]
    pub fn check_backlog(&mut self, id: LinkId) {
        let link = self.links.get(id);
        let (frame_bytes, body_bytes) = link.outbox.backlog();
        // Short messages are queued as frames, and an attempt may send a quarter of a link's budget
        // of them at once. What the other end claims to accept must not raise this bound.
        let limit = self.config.limits.max_message_bytes.max(Limits::default().max_message_bytes);
        if frame_bytes.saturating_sub(MAX_BACKLOG_BYTES) > link_budget_bytes(limit) / 4
            || body_bytes / 2 > link_budget_bytes(link.peer.max_message_bytes)
        {
            self.lose(id, "does not read what it is sent");
        }
    }

    pub fn malformed(&mut self, link: LinkId, malformed: Malformed) {
        if let (Phase::Connecting(setup), false) =
            (&mut self.phase, self.links.get(link).role.is_admitted())
        {
            return setup.handshakes.reject(&mut self.links, link, malformed);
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
        let lost =
            end(FailureKind::PeerLost, format!("the peer at {} {what}", self.links.get(link).name));
        match (&mut self.phase, &self.links.get(link).role) {
            (Phase::Running(rounds), &Role::Neighbour(neighbour)) => {
                self.links.close(link);
                rounds.neighbours[neighbour as usize].link = None;
                match rounds.parent == Some(neighbour) {
                    true => self.finish(End { is_in_doubt: true, ..lost }),
                    false => self.ask_to_end(lost),
                }
            }
            (Phase::Connecting(_), Role::Joined) => {
                self.links.close(link);
                self.finish(lost);
            }
            (Phase::Connecting(setup), _) => setup.handshakes.abandon(&mut self.links, link),
            _ => self.links.close(link),
        }
    }

    #[inline]
    fn receive_in_round(&mut self, from: u32, frame: Frame<'_>) {
        let Phase::Running(rounds) = &mut self.phase else { return };
        match frame {
            Frame::End(end) if rounds.parent == Some(from) => self.finish(end),
            Frame::End(end) => self.ask_to_end(End { is_in_doubt: false, ..end }),
            frame => {
                let result = rounds.receive(&mut self.links, &mut self.local, from, frame);
                self.follow_up(result);
            }
        }
    }

    pub fn ask_to_end(&mut self, end: End) {
        let Phase::Running(rounds) = &mut self.phase else { return self.finish(end) };
        match (rounds.parent, &rounds.ending) {
            (Some(parent), None) if !rounds.votes.is_empty() => {
                let end = End { was_connected: true, ..end };
                rounds.send(&mut self.links, parent, &Frame::End(end.clone()));
                (rounds.ending, rounds.is_searching) = (Some(end), false);
            }
            (_, None) => self.finish(end),
            (_, Some(_)) => {}
        }
    }

    fn finish(&mut self, mut end: End) {
        let mut has_voted = false;
        (end.is_in_doubt, end.was_connected) = match &self.phase {
            Phase::Over(failure) if !failure.text.is_empty() => return,
            Phase::Running(rounds) => {
                has_voted = rounds.has_voted(&self.local);
                (end.is_in_doubt && !rounds.votes.is_empty(), true)
            }
            _ => (false, false),
        };
        for link in self.links.with_role(|role| !matches!(role, Role::Closing | Role::Free)) {
            match self.links.get(link).role {
                Role::Joined | Role::Neighbour(_) | Role::Reserved(_) | Role::Spare => {
                    self.links.send(link, &Frame::End(end.clone()));
                    self.links.get(link).role = Role::Spare;
                }
                _ => self.links.close(link),
            }
        }
        self.links.sweep_at = Moment::NEVER;
        self.links.events.retain(|event| !matches!(event, Event::Dial(_)));
        let cause = if end.text.is_empty() { "this peer has left" } else { &end.text };
        let failure =
            Failure::new(end.kind, format!("{cause}; this connector is over, so destroy it"));
        if !end.was_connected {
            self.links.events.push_back(Event::ConnectFailed(failure.clone()));
        }
        let outcome = match end.is_in_doubt && has_voted {
            true => {
                let doubt = "other peers may have committed this round, and this connector is over";
                Failure::new(
                    FailureKind::InDoubt,
                    format!("{cause} after this peer voted; {doubt}"),
                )
            }
            false => failure.clone(),
        };
        self.local.finish(&mut self.links, Err(outcome));
        self.phase = Phase::Over(failure);
    }
}
