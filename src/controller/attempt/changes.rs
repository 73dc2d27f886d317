//! Lets partners come and go, and ends the attempts of seats' links, between one search and the next.

use super::kept::Poller;
use super::stock::outlasts;
use super::votes::Withdrawer;
use super::work::Work;
use super::{Attempt, Context, Trouble};
use crate::controller::seat::{Change, Partner, Standing, Way};
use crate::controller::types::{Event, FailureKind, PartnerId, Presence};
use crate::round::{Goal, SeatId};
use crate::wire::{End, Epoch, Failed, Frame, Lineage};

/// A partner that keeps reporting makes this peer vote again and again. So many votes are cleared.
const MAX_VOTES: usize = 128;

impl Attempt {
    /// Lets in the partners that came while this peer was connecting.
    pub fn begin(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        if cx.view.uplink().is_some() {
            descend_from_uplink(cx)?;
        }
        self.settle_partners(cx)
    }

    /// Applies the changes among the partners, or first takes back what rests on them. No search
    /// may be under way.
    #[inline]
    pub(super) fn settle_partners(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        let has_many_votes = self.votes.count() > MAX_VOTES && !cx.view.layout().open.is_empty();
        if cx.partners.has_changes() || has_many_votes { self.settle(cx) } else { Ok(()) }
    }

    fn settle(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        debug_assert!(!matches!(self.work, Work::Searching | Work::Outdated), "between searches");
        let mut stocktaking = self.stocktaking.take();
        let is_waiting = self.votes.are_being_cleared() || self.proposal.is_being_taken_back();
        // A screening is short, and its verdict must find the frame that it is about.
        if is_waiting
            || self.kept.is_awaited()
            || matches!(self.work, Work::Stopped | Work::Committing)
            || matches!(self.goal, Goal::Screen(_))
        {
            return Ok(());
        }
        let uplink = cx.partners.uplink().map(|uplink| uplink.partner());
        let is_uplink =
            |change: &Change| matches!(change, Change::Leave(id, _) if Some(*id) == uplink);
        let cuts_proposal = self.proposal.is_made() && cx.partners.changes().any(is_uplink);
        if self.proposal.is_sheltered() && !cuts_proposal {
            return Ok(());
        }
        // The decider must hear of a report that is taken back even if it is in no vote: its
        // messages are stale, and what it knew of them no longer holds.
        let takes_back = |change: &Change| !matches!(change, Change::Join(_));
        let is_reported =
            cx.view.parent().is_some() && !self.votes.is_withdrawn(self.header.version);
        let weight =
            u32::from(cx.partners.changes().any(takes_back) || self.votes.count() > MAX_VOTES);
        if self.has_votes() || cuts_proposal {
            self.kept.note_withdrawal(Poller::Partner);
            self.restart();
            return self.pass_up(cx, Withdrawer::Partners, weight);
        }
        if is_reported && weight > 0 {
            self.kept.note_withdrawal(Poller::Partner);
            self.pass_up(cx, Withdrawer::Nobody, weight)?;
        }
        self.restart();
        if cx.partners.changes().all(|change| matches!(change, Change::Renew(..))) {
            self.drop_kept_guests(cx);
        } else {
            self.drop_kept(cx);
        }
        while let Some(change) = cx.partners.next_change() {
            match change {
                Change::Join(id) => join(cx, id)?,
                Change::Leave(id, end) => {
                    let stays = match cx.partners.has_undelivered(id) {
                        true => Some(true),
                        false => outlasts(cx, (id, &end), &mut stocktaking),
                    };
                    match stays {
                        Some(true) => drain(cx, id, &end),
                        Some(false) => leave(cx, id, &end)?,
                        None => {
                            cx.partners.put_back(Change::Leave(id, end));
                            self.stocktaking = stocktaking;
                            break;
                        }
                    }
                }
                Change::Renew(id, epoch, failed) => renew(cx, id, epoch, failed),
            }
        }
        Ok(())
    }
}

fn presence(cx: &Context<'_>, id: PartnerId, partner: &Partner, why: &str) -> Box<Presence> {
    Box::new(Presence {
        partner: id,
        ports: partner.ports.clone(),
        name: partner.name.clone(),
        link: partner.link_number,
        is_fixed_queue: partner.way == Way::Queues && !partner.is_open,
        round: cx.solver.rounds(),
        why: why.to_owned(),
    })
}

fn join(cx: &mut Context<'_>, id: PartnerId) -> Result<(), Trouble> {
    let peer = cx.partners.link_to(id).map(|link| *cx.links.peer(link)).unwrap_or_default();
    cx.partners.join_queues(cx.solver, id);
    let Some(partner) = cx.partners.get_mut(id) else { return Ok(()) };
    if partner.standing == Standing::Coming {
        partner.standing = Standing::Present;
    }
    partner.ports.iter().for_each(|&handle| cx.solver.partners_mut().set_number(handle, id.0));
    let way = partner.way;
    match way {
        Way::Fixed => return Ok(()),
        Way::OpenSocket => {}
        Way::Queues => _ = cx.partners.set_dial_trouble(None),
        Way::Seat(seat) => {
            partner.link_number = cx.view.id().wrapping_add(id.0 as u64);
            cx.solver.seat(seat, &partner.ports, peer.max_message_bytes);
            cx.partners.send_lineage(cx.links, id);
        }
        Way::Uplink => {
            cx.solver.set_uplink_limit(peer.max_message_bytes);
            cx.partners.set_dial_trouble(None);
        }
    }
    if let Some(partner) = cx.partners.get(id) {
        tracing::debug!(partner = id.0, name = partner.name, "a partner has come");
        cx.links.emit(Event::Joined(presence(cx, id, partner, "")));
    }
    if way == Way::Uplink { descend_from_uplink(cx) } else { Ok(()) }
}

fn leave(cx: &mut Context<'_>, id: PartnerId, end: &End) -> Result<(), Trouble> {
    if cx.partners.get(id).is_some_and(|partner| !partner.is_open) {
        return Err(Trouble::Breakdown(end.clone()));
    }
    let Some(partner) = cx.partners.remove(cx.links, id, end) else { return Ok(()) };
    partner.ports.iter().for_each(|&handle| cx.solver.partners_mut().remove_queue(handle));
    tracing::debug!(partner = id.0, name = partner.name, "a partner has gone: {}", end.text);
    partner.ports.iter().for_each(|&handle| cx.solver.partners_mut().set_number(handle, 0));
    cx.links.emit(Event::Left(presence(cx, id, &partner, &end.text)));
    cx.decider.forget_screenings();
    match partner.way {
        Way::Seat(seat) => cx.solver.partners_mut().vacate(seat),
        Way::OpenSocket => cx.sockets.vacate(&partner.ports),
        Way::Queues => {}
        Way::Uplink => return descend_from_uplink(cx),
        Way::Fixed => debug_assert!(false, "the connector ends with a fixed partner"),
    }
    Ok(())
}

/// A partner has gone, but keeps its ports until rounds have taken what it put into its queues.
fn drain(cx: &mut Context<'_>, id: PartnerId, end: &End) {
    cx.partners.begin_draining(cx.links, id, end);
    cx.decider.forget_screenings();
    if let Some(Way::Seat(seat)) = cx.partners.get(id).map(|partner| partner.way) {
        cx.solver.partners_mut().renew(seat);
    }
}

fn renew(cx: &mut Context<'_>, id: PartnerId, epoch: Epoch, failed: Option<Failed>) {
    let Some(Way::Seat(seat)) = cx.partners.get(id).map(|partner| partner.way) else { return };
    // A round may have ended that attempt meanwhile.
    if cx.partners.seats().get(seat).is_some_and(|seat| seat.epoch() == epoch) {
        let retry = Frame::Retry(epoch, Goal::Round, None);
        end_link_attempt(cx, seat, &failed.map_or(retry, |failed| Frame::Failed(epoch, failed)));
        cx.decider.forget_screenings();
    }
}

/// Sends a seat's partner the verdict on its link's attempt, and begins the next.
pub(super) fn end_link_attempt(cx: &mut Context<'_>, id: SeatId, verdict: &Frame) {
    let Some(seat) = cx.partners.seats_mut().get_mut(id) else { return };
    seat.link().into_iter().for_each(|link| cx.links.send(link, verdict));
    seat.next_attempt(cx.links.now());
    cx.solver.partners_mut().renew(id);
}

/// At the root of a side that dials another: passes down the sides that are above it now.
pub(super) fn descend_from_uplink(cx: &mut Context<'_>) -> Result<(), Trouble> {
    let above = cx.partners.uplink().map_or(&[][..], |uplink| uplink.lineage());
    descend(cx, [&[cx.view.id()], above].concat())
}

/// Passes a lineage to the children and to the partners at seats.
pub(super) fn descend(cx: &mut Context<'_>, diallers: Vec<u64>) -> Result<(), Trouble> {
    if diallers == cx.partners.lineage() {
        return Ok(());
    }
    let frame = Frame::Lineage(Lineage { link: 0, diallers: diallers.clone() });
    for link in cx.view.children().iter().filter_map(|&child| cx.neighbours.link(child)) {
        if !cx.links.peer(link).may_cross_sides() {
            let text = format!(
                "the peer at {} is of a release of reowolf that is too old to be in a side that \
                 dials an open port; upgrade it",
                cx.links.name(link)
            );
            return Err(Trouble::Breakdown(End::new(FailureKind::Refused, text)));
        }
        cx.links.send(link, &frame);
    }
    cx.partners.set_lineage(cx.links, diallers);
    Ok(())
}
