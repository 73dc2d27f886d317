//! What a peer does when partners come and go: on links between sides, and at open plain sockets.

use std::collections::BTreeMap;

use super::{Peer, Phase};
use crate::controller::attempt::{Attempt, Context, Trouble};
use crate::controller::inquiry::Party;
use crate::controller::link::Met;
use crate::controller::queue::Terms;
use crate::controller::seat::{Change, Partner, Standing, Way};
use crate::controller::side::View;
use crate::controller::types::{
    Binding, Event, Failure, FailureKind, LinkId, NotDropped, PartnerId,
};
use crate::round::{Attachment, SeatId, Var};
use crate::wire::{Amount, End, Frame, Inquiry, Lineage, MAX_LINEAGE, Malformed};

pub(super) const OUT_OF_TURN: Malformed = Malformed::Frame("a frame out of turn");

impl Peer {
    /// Has the attempt take a step, if there are rounds.
    pub(super) fn step(
        &mut self,
        step: impl FnOnce(&mut Attempt, &mut Context<'_>) -> Result<(), Trouble>,
    ) {
        if let Phase::Running(running) = &mut self.phase {
            let result = running.run(&mut self.parties, step);
            self.follow_up(result);
        }
    }

    fn nudge(&mut self) {
        if let Phase::Running(running) = &mut self.phase {
            running.nudge();
        }
    }

    /// What `partner` gives for a port, but 0 as soon as its partner has been seen to go.
    pub fn partner(&self, port: usize) -> i64 {
        match self.running() {
            _ if *self.handshakes.ports()[port].binding == Binding::Native => -1,
            Some(running) => {
                let id = PartnerId(running.solver().partners().number(port));
                self.parties.partners.holder(id).map_or(0, |_| id.0)
            }
            None => 0,
        }
    }

    pub fn partner_name(&self, id: PartnerId) -> Option<&str> {
        self.running().and(self.parties.partners.holder(id)).map(|partner| &partner.name[..])
    }

    pub fn is_joining(&self) -> bool {
        let partners = &self.parties.partners;
        let listener = partners.uplink().and_then(|uplink| partners.get(uplink.partner()));
        listener.is_some_and(|it| !it.is_open && it.standing == Standing::Coming)
    }

    pub fn dial_trouble(&self) -> Option<&str> {
        self.parties.partners.dial_trouble()
    }

    pub fn drop_partner(&mut self, id: PartnerId) -> Result<(), NotDropped> {
        self.running().ok_or(NotDropped::NoSuchPartner)?;
        self.parties.partners.may_drop(id)?;
        self.parties.partners.give_up(id);
        self.part_with(
            id,
            End::new(FailureKind::Closed, "the application at the other end has dropped this link"),
        );
        Ok(())
    }

    /// Numbers the peer of a plain socket.
    pub fn add_socket(&mut self, ports: &[usize], name: String) -> PartnerId {
        let is_open = ports.iter().all(|&port| self.handshakes.ports()[port].binding.is_open());
        let way = if is_open { Way::OpenSocket } else { Way::Fixed };
        let id = self.parties.partners.add(name, ports.to_vec(), way, is_open);
        self.nudge();
        id
    }

    /// Numbers the peers of this side that hold its ports, and this peer if it has dialled itself.
    pub(super) fn number_neighbours(&mut self, view: &View, names: &[String]) {
        let mut holders = BTreeMap::<_, Vec<usize>>::new();
        for (handle, attachment) in view.layout().ports.iter().enumerate() {
            let holder = match *attachment {
                Attachment::Link { neighbour, .. } if view.uplink() != Some(neighbour) => {
                    Some(neighbour)
                }
                Attachment::Loop(_) => None,
                _ => continue,
            };
            holders.entry(holder).or_default().push(handle);
        }
        let mut holders: Vec<_> = holders.into_iter().collect();
        holders.sort_unstable_by_key(|(_, ports)| ports[0]);
        for (holder, ports) in holders {
            if self.parties.partners.add_to_queues_partner(&ports) {
                continue;
            }
            let name = holder.map_or("this connector", |it| &names[it]).to_owned();
            self.parties.partners.add(name, ports, Way::Fixed, false);
        }
    }

    /// Acts on what a handshake has come to.
    pub(super) fn meet(&mut self, link: LinkId, met: Met) {
        let (links, partners) = (&mut self.parties.links, &mut self.parties.partners);
        let are_open =
            |ports: &[usize]| ports.iter().all(|&it| self.handshakes.ports()[it].binding.is_open());
        let id = match met {
            Met::Nothing => return,
            Met::Queues(ports) => {
                let is_open = are_open(&ports);
                partners.add(links.partner_name(link), ports, Way::Queues, is_open)
            }
            Met::Seat(ports) => {
                let is_open = are_open(&ports);
                partners.seat(links, link, ports, is_open)
            }
            Met::Uplink { ports, round_trip_us } => {
                let is_open = are_open(&ports);
                partners.dial(links, link, (ports, is_open), round_trip_us)
            }
            Met::Full(text) => {
                partners.set_dial_trouble(Some(text));
                return;
            }
            Met::Refused(text) => return self.refused(text),
        };
        self.add_queues(id, link);
        self.nudge();
    }

    /// Gives a new partner the queues that its handshake has agreed on.
    fn add_queues(&mut self, id: PartnerId, link: LinkId) {
        let (links, partners) = (&mut self.parties.links, &mut self.parties.partners);
        let Some(partner) = partners.get(id) else { return };
        let (peer, is_open) = (*links.peer(link), partner.is_open);
        let bytes = peer.max_queue_bytes.min(self.config.max_queue_bytes).max(1);
        let terms = partner.ports.iter().zip((0..).map(Var)).filter_map(|(&handle, var)| {
            let port = &self.handshakes.ports()[handle];
            let room = Amount { messages: port.agreed_queue.into(), bytes };
            let (gets, message_bytes) = (port.gets, peer.max_message_bytes);
            (room.messages > 0)
                .then_some((handle, Terms { var, gets, room, message_bytes, is_open }))
        });
        let terms: Vec<_> = terms.collect();
        partners.add_queues(links, (id, link), terms.into_iter());
    }

    #[inline]
    pub(super) fn hear_queue(&mut self, link: LinkId, frame: Frame) {
        match self.parties.partners.hear_queue(&mut self.parties.links, link, frame) {
            Ok(true) => self.nudge(),
            Ok(false) => {}
            Err(malformed) => self.malformed(link, malformed),
        }
    }

    /// A dial has been refused. That fails connect, or else one sync, unless the last refusal said
    /// the same.
    pub fn refused(&mut self, text: String) {
        tracing::debug!("{text}");
        let failure = Failure::new(FailureKind::Refused, &text);
        if let Phase::Connecting(_) = self.phase {
            self.handshakes.pause(&mut self.parties.links);
            self.parties.links.emit(Event::ConnectFailed(failure));
        } else if self.parties.partners.set_dial_trouble(Some(text)) {
            self.step(|attempt, cx| match cx.application.standing() {
                Some(_) => attempt.withdraw(cx, failure),
                None => {
                    cx.application.fail_now_or_next(cx.links, failure);
                    Ok(())
                }
            });
        }
    }

    #[inline]
    pub(super) fn hear_seat(&mut self, seat: SeatId, link: LinkId, frame: Frame) {
        let max_rows = self.config.max_partner_rows;
        match frame {
            // It stays to hear what became of its report.
            Frame::End(end) => {
                if let Some(id) = self.parties.partners.at(&self.parties.links, link) {
                    self.part_with(id, End { is_in_doubt: false, ..end });
                }
            }
            _ if self.running().is_none() => self.malformed(link, OUT_OF_TURN),
            _ => self.step(|attempt, cx| attempt.hear_seat(cx, (seat, link), frame, max_rows)),
        }
    }

    #[inline]
    pub(super) fn hear_listener(&mut self, link: LinkId, frame: Frame) {
        let is_required = || {
            let partners = &self.parties.partners;
            partners
                .uplink()
                .and_then(|it| partners.get(it.partner()))
                .is_some_and(|it| !it.is_open)
        };
        match frame {
            Frame::End(end) => self.lose_partner(link, end),
            Frame::Lineage(lineage) => self.hear_lineage(link, lineage),
            Frame::Failed(_, failed) if failed.kind == FailureKind::InDoubt && is_required() => {
                let end = End::new(FailureKind::PeerLost, failed.text);
                self.finish(End { is_in_doubt: true, ..end });
            }
            _ if self.running().is_none() => self.malformed(link, OUT_OF_TURN),
            _ => self.step(|attempt, cx| attempt.hear_listener(cx, link, frame)),
        }
    }

    #[cfg(feature = "internals")]
    pub fn has_queued_input(&self) -> bool {
        self.parties.partners.queues.hold_any()
    }

    pub(super) fn hear_inquiry(&mut self, link: LinkId, inquiry: Inquiry) {
        if let Phase::Running(running) = &mut self.phase
            && let Some(id) = self.parties.partners.at(&self.parties.links, link)
            && let Err(malformed) =
                running.hear_inquiry(&mut self.parties, Party::Partner(id), inquiry)
        {
            self.malformed(link, malformed);
        }
    }

    /// See [`Running::obstacles`](crate::controller::running::Running::obstacles).
    pub fn obstacles(&mut self, handles: &[usize]) -> String {
        let Phase::Running(running) = &mut self.phase else { return String::new() };
        running.obstacles(&mut self.parties, handles)
    }

    fn hear_lineage(&mut self, link: LinkId, Lineage { link: number, diallers }: Lineage) {
        let partners = &mut self.parties.partners;
        let Some(uplink) = partners.uplink_mut() else { return };
        let id = uplink.partner();
        let is_itself = self.parties.links.peer(link).id == self.config.id;
        if is_itself || diallers.contains(&self.config.id) || diallers.len() == MAX_LINEAGE {
            let text = format!(
                "the listener at {} is in this side, or in one that dials it, and links between \
                 sides may not form a cycle; add `queue` to the address of one of them",
                self.parties.links.name(link)
            );
            let is_open = partners.get(id).is_some_and(|partner| partner.is_open);
            self.part_with(id, End::new(FailureKind::Refused, &text));
            if is_open {
                self.refused(text);
            }
        } else if uplink.set_lineage(diallers) {
            partners.get_mut(id).into_iter().for_each(|partner| partner.link_number = number);
            partners.queue(Change::Join(id));
            self.nudge();
        } else if partners.present(id).is_some() {
            self.step(|attempt, cx| attempt.pass_on_lineage(cx));
        }
    }

    /// A partner is to go, whose link may still be up.
    pub fn part_with(&mut self, id: PartnerId, end: End) {
        let partners = &self.parties.partners;
        // One that has put into its queues and left must not fail the connect that would get those.
        let may_wait = |partner: &Partner| {
            partner.is_open
                || partners.has_undelivered(id)
                || partner.way == Way::Queues && end.was_connected
        };
        match (&self.phase, partners.get(id)) {
            (Phase::Running(_), _) => self.step(|attempt, cx| attempt.part_with(cx, id, end)),
            (Phase::Connecting(_), Some(partner)) if may_wait(partner) => {
                self.parties.partners.leave(&mut self.parties.links, id, end);
                self.parties.partners.hang_up(&mut self.parties.links, id);
                self.offer_vacated();
            }
            (_, Some(_)) => self.finish(end),
            (_, None) => {}
        }
    }

    /// A link between sides is over, and nothing more can be heard over it. Only its dialler can be
    /// in doubt.
    pub(super) fn lose_partner(&mut self, link: LinkId, end: End) {
        let (links, partners) = (&mut self.parties.links, &mut self.parties.partners);
        let Some(id) = partners.at(links, link) else { return links.close(link) };
        partners.hang_up(links, id);
        let (has_undelivered, listener) = (partners.has_undelivered(id), partners.get(id));
        let listener = listener.map(|partner| (partner.way, partner.is_open));
        let is_in_doubt =
            end.is_in_doubt && self.running().is_some_and(|it| it.attempt().has_votes());
        let is_ending = self.running().is_some_and(|it| it.ending().is_some());
        let drains = has_undelivered && !is_in_doubt && !is_ending;
        match listener.map(|(way, is_open)| (way, is_open || drains)) {
            Some((Way::Uplink, true)) if self.running().is_some() => {
                self.step(|attempt, cx| attempt.lose_listener(cx, end));
            }
            Some((Way::Uplink, false)) => {
                // If this peer asked to end, the listener has only agreed.
                let own = self.running().and_then(|it| it.ending()).filter(|_| !end.is_in_doubt);
                self.finish(own.cloned().unwrap_or(end));
            }
            _ => self.part_with(id, End { is_in_doubt: false, ..end }),
        }
    }

    /// Lets the ports of partners that have gone meet others.
    #[inline]
    pub(super) fn offer_vacated(&mut self) {
        while let Some(ports) = self.parties.partners.next_vacated() {
            if self.why_over().is_none() {
                self.handshakes.vacate(&mut self.parties.links, &ports);
            }
        }
    }
}
