//! One peer's state machine. It takes bytes, offers and the time, and gives back bytes, events and
//! its next deadline; every driver and the simulator run this same code.

mod decide;
mod election;
mod handshake;
mod ledger;
mod links;
mod local;
mod peer;
mod plan;
mod receive;
mod rounds;
mod setup;
mod starve;
mod types;
mod verdict;

pub use types::{
    Binding, Config, DialId, Event, Failure, FailureKind, Identity, LinkId, ListenerId, Moment,
    Record,
};

use crate::round::{Offer, RawPort};
use crate::vm::{Message, Network};
use crate::wire::{Bounds, Inbox, MAX_FRAME_BYTES, MAX_HANDSHAKE_BYTES, Outbox, Pool};
use links::{Links, Role};
use local::{Local, Stance};
use peer::{Peer, Phase};
use setup::Setup;

/// One peer of a connector.
///
/// After each batch of inputs, call [`advance`](Self::advance), write what
/// [`poll_transmit`](Self::poll_transmit) names, and take the events.
#[derive(Debug)]
pub struct Controller {
    peer: Peer,
    /// By link.
    inboxes: Vec<Inbox>,
    pool: Pool,
    has_links: bool,
}

impl Controller {
    /// `bindings` has an entry for each of the network's ports.
    pub fn new(network: Network, bindings: Vec<Binding>, config: Config) -> Controller {
        let has_links = bindings.iter().any(|b| !matches!(b, Binding::Native | Binding::Raw));
        let (links, local) = (Links::new(&config), Local::new(&bindings));
        let phase = Phase::Connecting(Box::new(Setup::new(network, bindings, &config)));
        let peer = Peer { config, links, local, phase, identity: None };
        Controller { peer, inboxes: Vec::new(), pool: Pool::default(), has_links }
    }

    /// The application is inside connect. [`Event::Connected`] or [`Event::ConnectFailed`] follows.
    pub fn connect(&mut self, now: Moment) {
        let Peer { links, phase, .. } = self.at(now);
        match phase {
            Phase::Connecting(setup) => setup.handshakes.resume(links),
            Phase::Over(failure) => links.events.push_back(Event::ConnectFailed(failure.clone())),
            Phase::Running(_) => {}
        }
    }

    /// The application has left connect. Unfinished handshakes are closed, and the others kept.
    pub fn pause_connect(&mut self) {
        if let Phase::Connecting(setup) = &mut self.peer.phase {
            setup.handshakes.pause(&mut self.peer.links);
        }
    }

    /// The handles of the active and passive ports that have no partner yet.
    pub fn awaited_ports(&self) -> Vec<usize> {
        match &self.peer.phase {
            Phase::Connecting(setup) => setup.handshakes.awaited_ports(),
            _ => Vec::new(),
        }
    }

    /// A dial has been answered. Sentences call the other end `name`.
    pub fn handle_dialled(&mut self, now: Moment, dial: DialId, name: String) -> LinkId {
        let link = self.open(now, name, Role::Dialled(dial));
        match &mut self.peer.phase {
            Phase::Connecting(setup) => setup.handshakes.dialled(&mut self.peer.links, dial, link),
            _ => self.peer.links.close(link),
        }
        link
    }

    /// A listener has accepted a connection. Sentences call the other end `name`.
    pub fn handle_accepted(&mut self, now: Moment, listener: ListenerId, name: String) -> LinkId {
        let link = self.open(now, name, Role::Accepted(listener));
        match &mut self.peer.phase {
            Phase::Connecting(setup) => setup.handshakes.accepted(&mut self.peer.links, link),
            Phase::Running(_) => self.peer.turn_away(link),
            Phase::Over(_) => self.peer.links.close(link),
        }
        link
    }

    /// Bytes have been read from a link.
    #[inline]
    pub fn handle_bytes(&mut self, now: Moment, link: LinkId, mut bytes: &[u8]) {
        self.hear(now, link);
        while !bytes.is_empty() {
            let bounds = match self.peer.links.get(link).role {
                Role::Joined | Role::Neighbour(_) => Bounds {
                    frame_bytes: MAX_FRAME_BYTES,
                    message_bytes: self.peer.config.limits.max_message_bytes,
                },
                Role::Spare | Role::Closing | Role::Free => break,
                _ => Bounds { frame_bytes: MAX_HANDSHAKE_BYTES, message_bytes: 0 },
            };
            match self.inboxes[link.0 as usize].next(&mut bytes, bounds, &mut self.pool) {
                Ok(Some(frame)) => self.peer.receive(link, frame),
                Ok(None) => {}
                Err(malformed) => return self.peer.malformed(link, malformed),
            }
        }
    }

    /// In the middle of a long message, the rest of it, to read straight into.
    #[inline]
    pub fn large_buffer(&mut self, link: LinkId) -> Option<&mut [u8]> {
        self.inboxes[link.0 as usize].large_buffer()
    }

    /// So many bytes have been read into [`large_buffer`](Self::large_buffer).
    pub fn handle_filled(&mut self, now: Moment, link: LinkId, count: usize) {
        self.hear(now, link);
        if let Some(frame) = self.inboxes[link.0 as usize].filled(count, &mut self.pool) {
            self.peer.receive(link, frame);
        }
    }

    /// A link has given its last byte, and the driver has closed it. No [`Event::Close`] follows.
    pub fn handle_closed(&mut self, now: Moment, link: LinkId, why: &str) {
        self.at(now).lose(link, &format!("is gone ({why})"));
        self.peer.links.forget(link);
        self.inboxes[link.0 as usize] = Inbox::default();
    }

    /// Takes the application's batches, and leaves `offer` empty. One [`Event::Outcome`] follows.
    #[inline]
    pub fn offer(&mut self, now: Moment, offer: &mut Offer, deadline: Option<Moment>) {
        let Peer { links, local, phase, .. } = self.at(now);
        debug_assert_eq!(local.stance, Stance::Away, "one offer at a time");
        local.begin(offer, deadline);
        match (phase, local.untold.take()) {
            (_, Some(deviation)) => local.finish(links, Err(deviation)),
            (Phase::Running(rounds), None) => rounds.touch(),
            (Phase::Over(failure), None) => local.finish(links, Err(failure.clone())),
            (Phase::Connecting(_), None) => local.finish(links, Err(local::timed_out())),
        }
    }

    /// As if the offer's deadline had come. Its outcome still follows, and may be a commit.
    pub fn withdraw(&mut self) {
        let Peer { links, local, phase, .. } = &mut self.peer;
        if let Phase::Running(rounds) = phase {
            let result = rounds.withdraw(links, local, local::timed_out());
            self.peer.follow_up(result);
        }
    }

    /// What the last offer's chosen batch got on a port, until the next offer.
    #[inline]
    pub fn gotten(&self, port: usize) -> Option<&Message> {
        self.peer.local.gotten(port)
    }

    /// A message with these bytes, in a buffer that is used again.
    #[inline]
    pub fn copy_message(&mut self, bytes: &[u8]) -> Message {
        self.pool.copy(bytes)
    }

    /// A native port is silent from now on, so no round waits for it.
    pub fn close_port(&mut self, port: usize) {
        let Peer { local, phase, .. } = &mut self.peer;
        local.closed_count += u64::from(!std::mem::replace(&mut local.closed[port], true));
        if let Phase::Running(rounds) = phase {
            rounds.touch();
        }
    }

    /// The next frame of a plain socket's port. It stays until [`Event::RawTaken`] or
    /// [`Event::Deviation`], and no other may be given before.
    pub fn raw_frame(&mut self, port: usize, frame: Message) {
        self.change_raw(port, |raw| raw.frame.is_none() && raw.frame.replace(frame).is_none());
    }

    /// Whether a plain socket's port has room for a message. Each [`Event::RawPut`] uses it up.
    pub fn raw_ready(&mut self, port: usize, ready: bool) {
        self.change_raw(port, |raw| std::mem::replace(&mut raw.ready, ready) != ready);
    }

    /// A plain socket's port is over, but for a frame that it was already given.
    pub fn raw_ended(&mut self, port: usize) {
        self.change_raw(port, |raw| !std::mem::replace(&mut raw.ended, true));
    }

    /// Leaves in good order. Drive on until [`is_over`](Self::is_over), and flush.
    pub fn leave(&mut self, now: Moment) {
        self.at(now).ask_to_end(peer::end(FailureKind::Closed, String::new()));
    }

    /// Whether there will be no more rounds.
    #[inline]
    pub fn is_over(&self) -> bool {
        matches!(self.peer.phase, Phase::Over(_))
    }

    /// Whether every component has ended, so that no port will fire again.
    pub fn is_finished(&self) -> bool {
        matches!(&self.peer.phase, Phase::Running(rounds) if rounds.solver.store().have_all_finished())
    }

    /// What every offer fails with, once there will be no more rounds.
    pub fn why_over(&self) -> Option<&Failure> {
        match &self.peer.phase {
            Phase::Over(failure) => Some(failure),
            _ => None,
        }
    }

    /// Whether any port is active or passive.
    #[inline]
    pub fn has_links(&self) -> bool {
        self.has_links
    }

    /// This peer's place in the connector, from [`Event::Connected`] on.
    pub fn identity(&self) -> Option<&Identity> {
        self.peer.identity.as_ref()
    }

    /// Whether this peer is the root of the consensus tree.
    pub fn decides(&self) -> bool {
        matches!(&self.peer.phase, Phase::Running(rounds) if rounds.parent.is_none())
    }

    /// A copy of this peer's components as the last round left them, while there are rounds.
    pub fn store(&self) -> Option<crate::round::Store> {
        match &self.peer.phase {
            Phase::Running(rounds) => Some(rounds.solver.committed_store()),
            _ => None,
        }
    }

    /// How many components take part in its rounds, after flattening.
    pub fn component_count(&self) -> Option<usize> {
        match &self.peer.phase {
            Phase::Running(rounds) => Some(rounds.solver.component_count()),
            _ => None,
        }
    }

    /// Acts on the time, and does one bounded slice of work.
    #[inline]
    pub fn advance(&mut self, now: Moment) {
        self.at(now).advance();
        let Phase::Running(rounds) = &mut self.peer.phase else { return };
        if let Some(epoch) = rounds.committed_in.take() {
            self.inboxes.iter_mut().for_each(|inbox| inbox.forget(epoch));
        }
    }

    /// When [`advance`](Self::advance) must next be called. A time already past means that work waits.
    #[inline]
    pub fn next_deadline(&self) -> Option<Moment> {
        let Peer { links, local, phase, .. } = &self.peer;
        let deadline = match phase {
            Phase::Running(rounds) if rounds.is_runnable => links.now,
            Phase::Running(rounds) => links
                .sweep_at
                .min(local.deadline)
                .min(rounds.decider.wake_at)
                .min(rounds.decider.sweep_at),
            Phase::Connecting(_) => links.sweep_at,
            Phase::Over(_) => Moment::NEVER,
        };
        (deadline != Moment::NEVER).then_some(deadline)
    }

    /// A link whose outbox has gained bytes.
    #[inline]
    pub fn poll_transmit(&mut self) -> Option<LinkId> {
        let link = self.peer.links.poll_transmit()?;
        self.peer.check_backlog(link);
        Some(link)
    }

    /// What waits to be written to a link.
    #[inline]
    pub fn outbox(&mut self, link: LinkId) -> &mut Outbox {
        &mut self.peer.links.get(link).outbox
    }

    /// The next thing for the driver to do or pass on.
    #[inline]
    pub fn poll_event(&mut self) -> Option<Event> {
        self.peer.links.poll_event()
    }

    #[inline]
    fn at(&mut self, now: Moment) -> &mut Peer {
        self.peer.links.now = self.peer.links.now.max(now);
        &mut self.peer
    }

    #[inline]
    fn hear(&mut self, now: Moment, link: LinkId) {
        let link = self.at(now).links.get(link);
        if link.role.is_admitted() {
            link.last_heard = link.last_heard.max(now);
        }
    }

    fn open(&mut self, now: Moment, name: String, role: Role) -> LinkId {
        let link = self.at(now).links.open(name, role);
        self.inboxes.resize_with(self.peer.links.all.len(), Inbox::default);
        self.inboxes[link.0 as usize] = Inbox::default();
        link
    }

    fn change_raw(&mut self, port: usize, change: impl FnOnce(&mut RawPort) -> bool) {
        if self.peer.local.raw(port).is_some_and(change)
            && let Phase::Running(rounds) = &mut self.peer.phase
        {
            rounds.touch();
        }
    }
}
