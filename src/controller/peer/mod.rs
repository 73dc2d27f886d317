//! A peer's life: connecting, running rounds, and ending.

mod ending;
mod partners;
mod receive;
mod upkeep;

use std::sync::Arc;

use super::application::{Application, timed_out};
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
use crate::share::Roll;
use crate::vm::Network;
use crate::wire::{End, Plan};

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
    roll: Option<Arc<Roll>>,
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
            roll: None,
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

    pub fn roll(&self) -> Option<&Arc<Roll>> {
        self.roll.as_ref()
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

    #[inline]
    pub fn expect_offers(&mut self, is_prompt: bool) {
        if self.parties.application.set_prompt(is_prompt)
            && let Phase::Running(running) = &mut self.phase
        {
            running.stop_expecting();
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

    fn begin_rounds(&mut self, plan: &Plan) {
        let phase = std::mem::replace(&mut self.phase, Phase::Planned);
        debug_assert!(matches!(phase, Phase::Connecting(_)), "a peer is given one plan");
        let Phase::Connecting(forming) = phase else { return };
        let Formed { view, solver, links: chosen, partner_names, identity, roll, held } =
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
        self.parties.application.add_ports(view.layout().ports.len());
        (self.identity, self.roll) = (Some(identity), roll);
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
        if let Phase::Connecting(_) = self.phase
            && let Some(text) = self.handshakes.take_clash()
        {
            self.refused(text);
        }
        if let Phase::Connecting(forming) = &mut self.phase {
            match forming.advance(&mut self.parties.links, &mut self.handshakes, &self.config) {
                Ok(Some(plan)) => self.begin_rounds(&plan),
                Ok(None) => {}
                Err(end) => self.finish(end),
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
            Phase::Connecting(forming) if self.handshakes.is_complete() => {
                forming.deadline().min(sweep_at)
            }
            Phase::Connecting(_) | Phase::Planned | Phase::Over(_) => sweep_at,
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
