//! A peer's life: connecting, running rounds, and ending.
//!
//! A peer that has voted cannot end by itself, since the decider may have committed its vote. It
//! asks, and ends when its parent says so. Only if the way to the decider breaks is it in doubt.

mod partners;
mod upkeep;

use partners::OUT_OF_TURN;

use super::application::{Application, timed_out};
use super::attempt::Trouble;
use super::link::{Handshakes, Links, Met, Role};
use super::queue::Queues;
use super::running::{Parties, Running};
use super::seat::Partners;
use super::side::{Formed, Forming, Neighbours, TWO_DIALLERS};
use super::sockets::Sockets;
use super::types::{
    Binding, Config, DialId, Event, Failure, FailureKind, Identity, LinkId, ListenerId, Moment,
};
use crate::round::{NeighbourId, Offer};
use crate::vm::Network;
use crate::wire::{End, Frame, Malformed, Plan};

#[derive(Debug)]
enum Phase {
    Connecting(Box<Forming>),
    /// The plan is being applied. No call returns in this phase.
    Planned,
    Running(Box<Running>),
    /// What every later call fails with.
    Over(Failure),
}

#[derive(Debug)]
pub(super) struct Peer {
    config: Config,
    parties: Parties,
    handshakes: Box<Handshakes>,
    phase: Phase,
    identity: Option<Identity>,
    /// The rounds of a connector that is over, as they were at its end.
    remains: Option<Box<Running>>,
}

impl Peer {
    pub fn new(network: Network, bindings: Vec<Binding>, config: Config) -> Peer {
        let parties = Parties {
            links: Links::new(&config),
            application: Application::new(&bindings),
            sockets: Sockets::new(&bindings),
            partners: Partners::default(),
        };
        let handshakes = Box::new(Handshakes::new(&network, bindings.clone(), &config));
        let forming = Box::new(Forming::new(network, &bindings, &config));
        Peer {
            config,
            parties,
            handshakes,
            phase: Phase::Connecting(forming),
            identity: None,
            remains: None,
        }
    }

    #[inline]
    pub fn config(&self) -> &Config {
        &self.config
    }

    #[inline]
    pub fn links(&mut self) -> &mut Links {
        &mut self.parties.links
    }

    #[inline]
    pub fn application(&self) -> &Application {
        &self.parties.application
    }

    pub fn identity(&self) -> Option<&Identity> {
        self.identity.as_ref()
    }

    #[inline]
    pub fn running(&self) -> Option<&Running> {
        if let Phase::Running(running) = &self.phase { Some(running) } else { None }
    }

    /// The rounds that are under way, or else those that there were.
    pub fn latest_rounds(&self) -> Option<&Running> {
        self.running().or(self.remains.as_deref())
    }

    pub fn parties(&self) -> &Parties {
        &self.parties
    }

    pub fn parties_mut(&mut self) -> &mut Parties {
        &mut self.parties
    }

    #[inline]
    pub fn why_over(&self) -> Option<&Failure> {
        if let Phase::Over(failure) = &self.phase { Some(failure) } else { None }
    }

    pub fn awaited_ports(&self) -> Vec<usize> {
        match &self.phase {
            Phase::Connecting(_) => self.handshakes.awaited_ports(),
            _ => Vec::new(),
        }
    }

    pub fn awaited_peer(&self) -> Option<&str> {
        let link = match &self.phase {
            Phase::Connecting(forming) => forming.awaited_links().first().copied(),
            _ => self.parties.partners.uplink().filter(|_| self.is_joining())?.link(),
        };
        link.map(|link| self.parties.links.name(link))
    }

    pub fn connect(&mut self) {
        let links = &mut self.parties.links;
        match &mut self.phase {
            Phase::Connecting(_) => {
                if let Some(text) = self.handshakes.too_many_ports(links) {
                    self.finish(End::new(FailureKind::Limit, text));
                } else if let Met::Refused(text) = self.handshakes.resume(links) {
                    self.refused(text);
                }
            }
            Phase::Over(failure) => links.emit(Event::ConnectFailed(failure.clone())),
            Phase::Planned | Phase::Running(_) => {}
        }
    }

    pub fn pause_connect(&mut self) {
        if let Phase::Connecting(_) = self.phase {
            self.handshakes.pause(&mut self.parties.links);
        }
    }

    pub fn dialled(&mut self, dial: DialId, name: String) -> LinkId {
        let link = self.parties.links.open(name, Role::Dialled(dial));
        if self.resumes(link, dial) {
            return link;
        }
        let links = &mut self.parties.links;
        match self.phase {
            Phase::Over(_) => links.close(link),
            _ => self.handshakes.dialled(links, dial, link),
        }
        link
    }

    pub fn accepted(&mut self, listener: ListenerId, name: String) -> LinkId {
        let links = &mut self.parties.links;
        let link = links.open(name, Role::Accepted(listener));
        match self.phase {
            Phase::Over(_) => links.accept_late(link),
            _ => self.handshakes.accepted(links, link),
        }
        link
    }

    #[inline]
    pub fn application_mut(&mut self) -> &mut Application {
        &mut self.parties.application
    }

    #[inline]
    pub fn queues(&mut self) -> (&mut Queues, &mut Links) {
        (&mut self.parties.partners.queues, &mut self.parties.links)
    }

    #[inline]
    pub fn is_self_contained(&self) -> bool {
        self.running().is_some_and(|running| running.is_self_contained(&self.parties.partners))
    }

    #[inline]
    pub fn commit_direct(&mut self, offer: &Offer) -> bool {
        let Phase::Running(running) = &mut self.phase else { return false };
        self.parties.application.forget_gotten();
        self.parties.partners.queues.offered(self.parties.links.now());
        if self.parties.application.has_pending_failure() {
            return false;
        }
        let result = running.run(&mut self.parties, |attempt, cx| attempt.commit_direct(cx, offer));
        result.unwrap_or_else(|trouble| {
            self.follow_up(Err(trouble));
            false
        })
    }

    #[inline]
    pub fn offer(&mut self, offer: &mut Offer, deadline: Option<Moment>) {
        let Parties { links, application, .. } = &mut self.parties;
        application.begin(links, offer, deadline);
        match &mut self.phase {
            Phase::Running(running) if application.standing().is_some() => running.touch(),
            Phase::Over(failure) => application.finish(links, Err(failure.clone())),
            _ => application.finish(links, Err(timed_out("the connector has not connected", None))),
        }
    }

    pub fn withdraw(&mut self) {
        if let Phase::Running(running) = &mut self.phase {
            let result = running.withdraw(&mut self.parties);
            self.follow_up(result);
        }
    }

    /// Makes a change to the application's ports or the plain sockets. `change` says if it was one.
    pub fn change(&mut self, change: impl FnOnce(&mut Parties) -> bool) {
        if change(&mut self.parties)
            && let Phase::Running(running) = &mut self.phase
        {
            running.change();
        }
    }

    #[inline]
    pub fn receive(&mut self, link: LinkId, frame: Frame) {
        let links = &mut self.parties.links;
        if links.role(link).is_admitted() || frame.is_of_handshake() {
            tracing::trace!(peer = links.name(link), "received {frame}");
        }
        match (&mut self.phase, links.role(link), frame) {
            (_, Role::Hidden, frame) | (.., frame @ Frame::Upkeep(_)) => self.keep_up(link, frame),
            (Phase::Over(_), Role::Accepted(_), _) => links.close(link),
            (Phase::Over(_) | Phase::Planned, ..) => {}
            (_, Role::Spare | Role::Closing | Role::Free, _) => {}
            (_, role, Frame::Ping) if role.is_admitted() => {}
            (_, role, Frame::End(end)) if role.is_admitted() && end.text.is_empty() => {
                let text = format!("the peer at {} has left", links.name(link));
                self.receive(link, Frame::End(End { text, ..end }));
            }
            (_, role, frame @ (Frame::Queued(..) | Frame::QueuedLong(..) | Frame::Credit(..)))
                if role.is_admitted() =>
            {
                self.hear_queue(link, frame);
            }
            (_, Role::Queues, Frame::End(end)) => self.lose_partner(link, end),
            (_, Role::Queues, _) => self.malformed(link, OUT_OF_TURN),
            (Phase::Running(_), &Role::Neighbour(from), frame) => {
                self.receive_in_round(from, frame);
            }
            (Phase::Running(_), Role::Seat(_) | Role::Uplink, Frame::Inquiry(inquiry)) => {
                self.hear_inquiry(link, *inquiry);
            }
            (_, &Role::Seat(seat), frame) => self.hear_seat(seat, link, frame),
            (_, Role::Uplink, frame) => self.hear_listener(link, frame),
            (Phase::Connecting(_), Role::Joined, Frame::End(end)) if !end.was_connected => {
                self.finish(end);
            }
            (Phase::Connecting(forming), Role::Joined, frame) => {
                match forming.receive(links, link, frame) {
                    Ok(Some(plan)) => self.begin_rounds(&plan),
                    Ok(None) => {}
                    Err(malformed) => self.malformed(link, malformed),
                }
            }
            (.., frame) => match self.handshakes.receive(links, link, frame) {
                Ok(met) => self.meet(link, met),
                Err(malformed) => self.malformed(link, malformed),
            },
        }
    }

    #[inline]
    fn receive_in_round(&mut self, from: NeighbourId, frame: Frame) {
        let Phase::Running(running) = &mut self.phase else { return };
        match frame {
            Frame::End(end) if running.view().parent() == Some(from) => self.finish(end),
            Frame::End(end) => self.ask_to_end(End { is_in_doubt: false, ..end }),
            frame => {
                let result = running.receive(&mut self.parties, from, frame);
                self.follow_up(result);
            }
        }
    }

    fn begin_rounds(&mut self, plan: &Plan) {
        let phase = std::mem::replace(&mut self.phase, Phase::Planned);
        debug_assert!(matches!(phase, Phase::Connecting(_)), "a peer is given one plan");
        let Phase::Connecting(forming) = phase else { return };
        let Formed { view, solver, links: chosen, partner_names, identity, held } =
            match forming.finish(&self.handshakes, &self.config, plan) {
                Ok(formed) => formed,
                Err(TWO_DIALLERS) => {
                    return self.finish(End::new(FailureKind::Refused, TWO_DIALLERS.0));
                }
                Err(misfit) => {
                    let text = "the elected peer's plan does not fit this one's ports";
                    tracing::warn!("{text}: {}", misfit.0);
                    return self.finish(End::new(FailureKind::PeerLost, text));
                }
            };
        self.number_neighbours(&view, &partner_names);
        let links = &mut self.parties.links;
        let neighbours = Neighbours::new(chosen.into_iter().zip(0..).map(|(link, index)| {
            link.inspect(|&link| links.set_role(link, Role::Neighbour(NeighbourId(index))))
        }));
        let unused = links.with_role(|role| matches!(role, Role::Joined | Role::Spare));
        unused.into_iter().for_each(|link| links.close(link));
        self.handshakes.finish_connect(links);
        let (decides, children) = (view.parent().is_none(), view.children().len());
        tracing::debug!(decides, children, "connected");
        links.emit(Event::Connected);
        self.parties.sockets.number(&view.layout().ports);
        self.identity = Some(identity);
        let mut running = Box::new(Running::new(view, solver, neighbours));
        let begun = running.run(&mut self.parties, |attempt, cx| attempt.begin(cx));
        self.phase = Phase::Running(running);
        self.follow_up(begun);
        held.into_iter().for_each(|(from, frame)| self.receive_in_round(from, frame));
    }

    #[inline]
    pub fn advance(&mut self) {
        if self.parties.links.sweep_at() <= self.parties.links.now() {
            for link in self.parties.links.sweep() {
                let limit_ms = self.config.peer_timeout.as_millis();
                let silent = || format!("fell silent for peer_timeout_ms ({limit_ms})");
                self.lose(link, &self.parties.links.why_expired(link).unwrap_or_else(silent));
            }
        }
        if let Phase::Connecting(forming) = &mut self.phase {
            match forming.advance(&mut self.parties.links, &self.handshakes, &self.config) {
                Ok(Some(plan)) => self.begin_rounds(&plan),
                Ok(None) => {}
                Err(_) => {
                    let text = "the peers' ports contradict one another, or are too many for one connector";
                    self.finish(End::new(FailureKind::PeerLost, text));
                }
            }
        }
        if let Phase::Running(running) = &mut self.phase {
            let result = running.advance(&mut self.parties);
            self.follow_up(result);
        }
        #[cfg(debug_assertions)]
        self.check_invariants();
    }

    #[inline]
    pub fn deadline(&self) -> Moment {
        let sweep_at = self.parties.links.sweep_at();
        match &self.phase {
            Phase::Running(running) => running.deadline(&self.parties).min(sweep_at),
            Phase::Connecting(_) | Phase::Planned | Phase::Over(_) => sweep_at,
        }
    }

    /// Deals with the rounds' trouble, and ends if nothing stands in the way of that any more.
    #[inline]
    fn follow_up(&mut self, result: Result<(), Trouble>) {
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

    fn finish(&mut self, end: End) {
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

    #[cfg(debug_assertions)]
    fn check_invariants(&self) {
        let has_offer = self.application().awaits_outcome(self.application().serial());
        match &self.phase {
            Phase::Running(running) => running.check_invariants(&self.parties),
            Phase::Planned => unreachable!("a plan is applied within one call"),
            Phase::Connecting(_) | Phase::Over(_) => {
                assert!(!has_offer, "an offer stands only while there are rounds");
            }
        }
        assert!(
            self.running().is_none() || self.identity.is_some(),
            "connecting gives an identity"
        );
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
            Role::Joined | Role::Neighbour(_) | Role::Reserved(_) | Role::Spare => {
                links.send(link, &Frame::End(end.clone()));
                links.set_role(link, Role::Spare);
            }
            _ => links.close(link),
        }
    }
    links.wind_down();
}
