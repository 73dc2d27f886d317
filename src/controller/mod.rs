//! One peer's state machine. It takes bytes, offers and the time, and gives back bytes, events and
//! its next deadline; every driver and the simulator run this same code.

mod application;
mod attempt;
mod flush;
mod inquiry;
mod link;
mod patience;
mod peer;
mod queue;
mod running;
mod seat;
mod side;
mod sockets;
mod types;

#[cfg(feature = "internals")]
pub use application::TIMED_OUT;
pub use flush::{Flush, Unwritten};
pub use patience::Patience;
pub use types::{
    Binding, Config, DialId, Event, Failure, FailureKind, Identity, LinkId, ListenerId, Moment,
    NotDropped, PartnerId, Presence, Record,
};

use std::sync::Arc;

use crate::round::{Offer, RawPort};
use crate::share::Roll;
use crate::vm::{Message, Network};
use crate::wire::{Bounds, End, MAX_FRAME_BYTES, MAX_HANDSHAKE_BYTES, Outbox, Pool};
use link::Role;
use peer::Peer;

/// What a frame from a partner of another side may hold for each of `max_partner_rows`.
const BYTES_PER_ROW: usize = 256;

/// One peer of a connector.
///
/// After each batch of inputs, call [`advance`](Self::advance), write what
/// [`poll_transmit`](Self::poll_transmit) names, and take the events.
#[derive(Debug)]
pub struct Controller {
    peer: Peer,
    pool: Pool,
}

impl Controller {
    /// `bindings` has an entry for each of the network's ports.
    pub fn new(network: Network, bindings: Vec<Binding>, config: Config) -> Controller {
        Controller { peer: Peer::new(network, bindings, config), pool: Pool::default() }
    }

    /// The application is inside connect. [`Event::Connected`] or [`Event::ConnectFailed`] follows.
    pub fn connect(&mut self, now: Moment) {
        self.at(now).connect();
    }

    /// The application has left connect. Unfinished handshakes are closed, and the others kept.
    pub fn pause_connect(&mut self) {
        self.peer.pause_connect();
    }

    /// The handles of the active and passive ports that have no other end yet.
    pub fn awaited_ports(&self) -> Vec<usize> {
        self.peer.awaited_ports()
    }

    /// Once every port has its other end: the name of a neighbour that connect still waits for.
    pub fn awaited_peer(&self) -> Option<&str> {
        self.peer.awaited_peer()
    }

    /// A dial has been answered. Sentences call the other end `name`.
    pub fn handle_dialled(&mut self, now: Moment, dial: DialId, name: String) -> LinkId {
        self.at(now).dialled(dial, name)
    }

    /// A listener has accepted a connection. Sentences call the other end `name`.
    pub fn handle_accepted(&mut self, now: Moment, listener: ListenerId, name: String) -> LinkId {
        self.at(now).accepted(listener, name)
    }

    /// The other end of a link has shown a certificate with this subject, before any bytes.
    pub fn handle_subject(&mut self, link: LinkId, subject: String) {
        self.peer.links().set_subject(link, subject);
    }

    /// An open port's dial was turned away below the wire protocol, by TLS for one. The application
    /// is told as it is of any refusal.
    pub fn handle_refusal(&mut self, now: Moment, sentence: String) {
        self.at(now).refused(sentence);
    }

    /// Bytes have been read from a link.
    #[inline]
    pub fn handle_bytes(&mut self, now: Moment, link: LinkId, mut bytes: &[u8]) {
        let Some(mut link) = self.peer.links().arrive(link, now, bytes.len()) else { return };
        let message_bytes = self.peer.config().limits.max_message_bytes;
        while !bytes.is_empty() {
            let bounds = match self.peer.links().reading_role(link) {
                Role::Joined | Role::Shortcut | Role::Neighbour(_) | Role::Uplink => {
                    Bounds { frame_bytes: MAX_FRAME_BYTES, message_bytes }
                }
                Role::Seat(_) | Role::Queues => {
                    let bytes = self.peer.config().max_partner_rows.saturating_mul(BYTES_PER_ROW);
                    let frame_bytes = bytes.clamp(MAX_HANDSHAKE_BYTES, MAX_FRAME_BYTES);
                    Bounds { frame_bytes, message_bytes }
                }
                // The stream has just resumed a link, whose bytes these are.
                Role::Hidden => match self.peer.links().arrive(link, now, bytes.len()) {
                    Some(carried) if carried != link => {
                        link = carried;
                        continue;
                    }
                    _ => break,
                },
                Role::Spare | Role::Closing | Role::Free => break,
                _ => Bounds { frame_bytes: MAX_HANDSHAKE_BYTES, message_bytes: 0 },
            };
            match self.peer.links().inbox(link).next(&mut bytes, bounds, &mut self.pool) {
                Ok(Some(frame)) => self.peer.receive(link, frame),
                Ok(None) => {}
                Err(malformed) => return self.peer.malformed(link, malformed),
            }
        }
    }

    /// In the middle of a long message, the rest of it, to read straight into.
    #[inline]
    pub fn large_buffer(&mut self, link: LinkId) -> Option<&mut [u8]> {
        let link = self.peer.links().carried_by(link)?;
        self.peer.links().inbox(link).large_buffer()
    }

    /// So many bytes have been read into [`large_buffer`](Self::large_buffer).
    pub fn handle_filled(&mut self, now: Moment, link: LinkId, count: usize) {
        let Some(link) = self.peer.links().arrive(link, now, count) else { return };
        if let Some(frame) = self.peer.links().inbox(link).filled(count, &mut self.pool) {
            self.peer.receive(link, frame);
        }
    }

    /// A link has given its last byte, and the driver has closed it. No [`Event::Close`] follows.
    pub fn handle_closed(&mut self, now: Moment, link: LinkId, why: &str) {
        if !self.at(now).links().survives(link, why) {
            self.peer.lose(link, &format!("is gone ({why})"));
            self.peer.links().forget(link);
        }
    }

    /// Takes the application's batches, and leaves `offer` empty. One [`Event::Outcome`] follows.
    #[inline]
    pub fn offer(&mut self, now: Moment, offer: &mut Offer, deadline: Option<Moment>) {
        if self.commit_direct(now, offer) {
            self.peer.links().emit(Event::Outcome(Ok(0)));
        } else {
            self.peer.offer(offer, deadline);
        }
    }

    /// As [`offer`](Self::offer), for a driver that has tried [`commit_direct`](Self::commit_direct).
    #[inline]
    pub fn offer_to_search(&mut self, now: Moment, offer: &mut Offer, deadline: Option<Moment>) {
        self.at(now).offer(offer, deadline);
    }

    /// Commits an offer and leaves it empty, if that takes no search. No event follows. Otherwise
    /// it does nothing, and returns `false`.
    #[inline]
    pub fn commit_direct(&mut self, now: Moment, offer: &mut Offer) -> bool {
        let is_done = self.at(now).commit_direct(offer);
        if is_done {
            offer.clear();
        }
        is_done
    }

    /// Whether rounds depend on no other peer but through queues. One that commits at once then
    /// does not need the exact time.
    #[inline]
    pub fn is_self_contained(&self) -> bool {
        self.peer.is_self_contained()
    }

    /// Whether no round and no message can wait for this peer but for its next offer. Until then it
    /// has only withdrawals, questions and keep-alives to see to.
    #[inline]
    pub fn rests_between_offers(&self) -> bool {
        let view = self.peer.running().map(|running| running.view());
        view.is_some_and(|view| view.is_enclosed() && !view.is_preemptive())
    }

    /// Whether a link carries queues.
    #[inline]
    pub fn has_queues(&mut self, link: LinkId) -> bool {
        let links = self.peer.links();
        links.carried_by(link).is_some_and(|link| links.has_queues(link))
    }

    /// Whether [`poll_transmit`](Self::poll_transmit) has something, and any link has had queues.
    #[inline]
    pub fn is_streaming(&mut self) -> bool {
        let (queues, links) = self.peer.queues();
        queues.are_used() && links.has_transmits()
    }

    /// Whether the application comes back with another offer as soon as a round has taken one. A
    /// preemptive peer then waits for that offer, where it would first report that it has none. So a
    /// driver that says so must say otherwise when the application stays away.
    #[inline]
    pub fn expect_offers(&mut self, is_prompt: bool) {
        self.peer.expect_offers(is_prompt);
    }

    /// Gives the offer that stands another deadline.
    #[inline]
    pub fn set_deadline(&mut self, deadline: Moment) {
        self.peer.application_mut().set_deadline(deadline);
    }

    /// As [`gotten`](Self::gotten), but the controller keeps nothing.
    #[inline]
    pub fn take_gotten(&mut self, port: usize) -> Option<Message> {
        self.peer.application_mut().take_gotten(port)
    }

    /// The ports that this peer puts into whose queues are not empty, each with how many messages
    /// it holds. Whatever had been gathered is sent.
    pub fn queued(&mut self) -> Vec<(usize, u64)> {
        let is_over = self.is_over();
        let (queues, links) = self.peer.queues();
        if !is_over {
            queues.rest(links, true);
        }
        queues.unreceived()
    }

    /// The writes that were asked for took until now. The time from here to the next put tells a
    /// busy sender from an idle one.
    #[inline]
    pub fn handle_written(&mut self, now: Moment) {
        let (queues, links) = self.peer.queues();
        queues.written(links, now);
    }

    /// As if the offer's deadline had come. Its outcome still follows, and may be a commit.
    pub fn withdraw(&mut self) {
        self.peer.withdraw();
    }

    /// What the last offer's chosen batch got on a port, until the next offer.
    #[cfg(feature = "internals")]
    #[inline]
    pub fn gotten(&self, port: usize) -> Option<&Message> {
        self.peer.application().gotten(port)
    }

    /// A message with these bytes, in a buffer that is used again.
    #[inline]
    pub fn copy_message(&mut self, bytes: &[u8]) -> Message {
        self.pool.copy(bytes)
    }

    /// A native port is silent from now on, so no round waits for it.
    pub fn close_port(&mut self, port: usize) {
        self.peer.change(|parties| {
            parties.application.close_port(port);
            true
        });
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

    /// The same, when its connection broke. A port that has ended stays as it is.
    pub fn raw_reset(&mut self, port: usize) {
        self.change_raw(port, |raw| {
            raw.is_reset |= !raw.ended;
            !std::mem::replace(&mut raw.ended, true)
        });
    }

    /// These ports of a plain socket that is not open have met their peer.
    pub fn name_socket(&mut self, ports: &[usize], name: String) {
        self.peer.add_socket(ports, name);
    }

    /// A plain socket has come to these open ports, which are vacant. Give them frames and room
    /// once [`Event::Joined`] has followed.
    pub fn raw_joined(&mut self, ports: &[usize], name: String) -> PartnerId {
        self.peer.add_socket(ports, name)
    }

    /// Such a socket has gone. Its ports are vacant once [`Event::Left`] has followed.
    pub fn raw_left(&mut self, partner: PartnerId, why: &str) {
        self.peer.part_with(partner, End::new(FailureKind::Closed, why));
    }

    /// Who holds a port now: 0 if nobody does, and -1 if it is native.
    pub fn partner(&self, port: usize) -> i64 {
        self.peer.partner(port)
    }

    /// A partner's address, and the subject of its certificate. `None` once it has gone.
    pub fn partner_name(&self, partner: PartnerId) -> Option<&str> {
        self.peer.partner_name(partner)
    }

    /// Makes the ports of an open port's partner vacant.
    pub fn drop_partner(&mut self, partner: PartnerId) -> Result<(), NotDropped> {
        self.peer.drop_partner(partner)
    }

    /// Whether ports that are not open have reached another side's listener, which has yet to let
    /// them in. Connect waits for that too.
    pub fn is_joining(&self) -> bool {
        self.peer.is_joining()
    }

    /// Why the last dial has no seat, if its listener has said: it was full, or refused an open port.
    pub fn dial_trouble(&self) -> Option<String> {
        self.peer.dial_trouble().map(str::to_owned)
    }

    /// Whether a link leads to another side, or may yet. No call may wait for its output.
    #[inline]
    pub fn is_between_sides(&mut self, link: LinkId) -> bool {
        let is_connected = self.peer.running().is_some();
        let link = self.peer.links().carried_by(link).unwrap_or(link);
        let role = self.peer.links().outward_role(link);
        role.is_between_sides() || is_connected && !role.is_admitted()
    }

    /// Leaves in good order. Drive on until [`is_over`](Self::is_over), and flush.
    pub fn leave(&mut self, now: Moment) {
        self.at(now).ask_to_end(End::new(FailureKind::Closed, ""));
    }

    /// Whether there will be no more rounds.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.why_over().is_some()
    }

    /// Whether every component has ended, so that no port will fire again.
    pub fn is_finished(&self) -> bool {
        self.peer.running().is_some_and(|running| running.solver().store().have_all_finished())
    }

    /// What every offer fails with, once there will be no more rounds.
    #[inline]
    pub fn why_over(&self) -> Option<&Failure> {
        self.peer.why_over()
    }

    /// At the decider, a limit that stands in the way of the next round, if no offer has been there
    /// to fail with it.
    pub fn untold_limit(&self) -> Option<&str> {
        self.peer.running()?.decider().untold_limit()
    }

    /// This peer's place in the connector, from [`Event::Connected`] on.
    pub fn identity(&self) -> Option<&Identity> {
        self.peer.identity()
    }

    /// The peers that have shared their descriptions, if this one has, from [`Event::Connected`] on.
    pub fn roll(&self) -> Option<&Arc<Roll>> {
        self.peer.roll()
    }

    /// Whether this peer is the root of the consensus tree.
    #[cfg(feature = "internals")]
    pub fn decides(&self) -> bool {
        self.peer.running().is_some_and(|running| running.view().parent().is_none())
    }

    /// A copy of this peer's components as the last round left them, once it has connected.
    #[cfg(feature = "internals")]
    pub fn store(&self) -> Option<crate::round::Store> {
        self.peer.latest_rounds().map(|running| running.solver().committed_store())
    }

    /// Whether it has connected, and has no plain socket and no link to another side.
    #[cfg(feature = "internals")]
    pub fn is_enclosed(&self) -> bool {
        self.peer.running().is_some_and(|running| running.view().is_enclosed())
    }

    /// Whether a message has come through a queue, and is still to be taken.
    #[cfg(feature = "internals")]
    pub fn has_queued_input(&self) -> bool {
        self.peer.has_queued_input()
    }

    /// How many components take part in its rounds, after flattening.
    #[cfg(feature = "internals")]
    pub fn component_count(&self) -> Option<usize> {
        self.peer.running().map(|running| running.solver().component_count())
    }

    /// How many of its searches were only checked against a precedent.
    #[cfg(feature = "internals")]
    pub fn spared_searches(&self) -> u64 {
        self.peer.latest_rounds().map_or(0, |running| running.solver().spared_searches())
    }

    /// Acts on the time, and does one bounded slice of work.
    #[inline]
    pub fn advance(&mut self, now: Moment) {
        self.at(now).advance();
    }

    /// When [`advance`](Self::advance) must next be called. A time already past means that work waits.
    #[inline]
    pub fn next_deadline(&self) -> Option<Moment> {
        Some(self.peer.deadline()).filter(|&deadline| deadline != Moment::NEVER)
    }

    /// A link whose outbox has gained bytes.
    #[inline]
    pub fn poll_transmit(&mut self) -> Option<LinkId> {
        loop {
            let link = self.peer.links().poll_transmit()?;
            if self.peer.links().is_overflowing(link) {
                self.peer.lose(link, "does not read what it is sent");
            }
            if let Some(stream) = self.peer.links().carrier(link) {
                return Some(stream);
            }
        }
    }

    /// What waits to be written to a link.
    #[inline]
    pub fn outbox(&mut self, link: LinkId) -> &mut Outbox {
        self.peer.links().stream_outbox(link)
    }

    /// The next thing for the driver to do or pass on.
    #[inline]
    pub fn poll_event(&mut self) -> Option<Event> {
        self.peer.links().poll_event()
    }

    #[inline]
    fn at(&mut self, now: Moment) -> &mut Peer {
        self.peer.links().set_time(now);
        &mut self.peer
    }

    fn change_raw(&mut self, port: usize, change: impl FnOnce(&mut RawPort) -> bool) {
        self.peer.change(|parties| parties.sockets.port_mut(port).is_some_and(change));
    }
}

/// For links that resume or linger. To a driver every stream is a link of its own, and it need not
/// know which link a stream carries.
impl Controller {
    /// The other end of a stream has shown this certificate, before any bytes. A link is resumed
    /// only by a stream with the same, unless [`handle_session`](Self::handle_session) follows.
    pub fn handle_certificate(&mut self, stream: LinkId, certificate: &[u8]) {
        self.peer.links().set_certificate(stream, certificate);
    }

    /// That certificate is for `holder`, and only the stream's two ends know `secret`. A proof is
    /// then good on this stream alone, so a renewed certificate of the same holder will do.
    pub fn handle_session(&mut self, stream: LinkId, holder: &[u8], secret: [u8; 16]) {
        self.peer.links().set_session(stream, holder, secret);
    }

    /// A new stream runs through shared memory, so its link is never resumed.
    pub fn handle_in_memory(&mut self, stream: LinkId) {
        self.peer.links().set_in_memory(stream);
    }

    /// Whether some link would be resumed if it broke. While that is so, go on accepting and
    /// dialling, though connect has ended or the connector is over.
    pub fn may_resume(&mut self) -> bool {
        self.peer.links().may_resume()
    }

    /// Whether a dial is for a link that worked until now, so that no pause is called for.
    pub fn is_first_redial(&mut self, dial: DialId) -> bool {
        self.peer.links().is_first_redial(dial)
    }

    /// Whether a stream has resumed a link, and so is no longer a stranger's.
    #[inline]
    pub fn has_resumed(&mut self, stream: LinkId) -> bool {
        self.peer.links().carried_by(stream).is_some_and(|link| link != stream)
    }

    /// Whether a stream that is to be closed is given up for broken, so that nothing need wait for it.
    pub fn is_given_up(&mut self, stream: LinkId) -> bool {
        self.peer.links().carried_by(stream).is_none()
    }

    /// Whether a link that is closed still has bytes to deliver. Drive on until none has, which
    /// takes as long as bytes keep moving.
    #[inline]
    pub fn is_lingering(&mut self) -> bool {
        self.peer.links().is_lingering()
    }

    /// After [`leave`](Self::leave), ends without waiting any longer for the decider. Links linger.
    pub fn stop_waiting(&mut self, now: Moment) {
        self.at(now).stop_waiting();
    }
}
