//! The listener's share of the rounds that it has with other sides. It decides them, so it never
//! waits for a partner, and is never in doubt because of one.

use super::changes::end_link_attempt;
use super::work::Work;
use super::{Attempt, Context, Trouble};
use crate::controller::link::Links;
use crate::controller::seat::{GRACE_US, Way};
use crate::controller::types::{Failure, FailureKind, LinkId, Moment, PartnerId};
use crate::round::{Letter, NeighbourId, Predicate, Prompt, SeatId, Unfit, Var, link_budget_bytes};
use crate::vm::Message;
use crate::wire::{
    Affected, Deviation, End, Epoch, Failed, Frame, Malformed, Payload, Timing, Urgency,
};

/// A partner with no more rows than this is not blamed for a search that is too hard.
const MAX_HARMLESS_ROWS: u32 = 8;

/// The moment that partners are given to answer, before a round goes on without them.
#[derive(Debug, Default)]
pub(super) struct Grace {
    /// Set by the first question, until a search gets by without any.
    until: Option<Moment>,
    awaited: Vec<SeatId>,
}

impl Grace {
    #[inline]
    pub fn end(&mut self) {
        let Grace { until, awaited } = self;
        *until = None;
        awaited.clear();
    }

    #[inline]
    pub fn deadline(&self) -> Moment {
        self.until.filter(|_| !self.awaited.is_empty()).unwrap_or(Moment::NEVER)
    }

    /// Whether a search should wait a little longer.
    #[inline]
    pub fn is_awaiting(&mut self, cx: &Context<'_>) -> bool {
        self.awaited.retain(|&seat| !cx.solver.partners().has_answered(seat));
        !self.awaited.is_empty()
    }
}

impl Attempt {
    /// Goes on without the partners that have not answered in time.
    #[inline]
    pub fn end_grace(&mut self, cx: &Context<'_>) {
        if self.grace.deadline() <= cx.links.now() {
            self.grace.awaited.clear();
            self.nudge();
        }
    }

    /// Takes a frame from a partner that has dialled. Nothing here costs a search, so a flood of
    /// frames costs no more than reading them.
    #[inline]
    pub fn hear_seat(
        &mut self,
        cx: &mut Context<'_>,
        (id, link): (SeatId, LinkId),
        frame: Frame,
        max_rows: usize,
    ) -> Result<(), Trouble> {
        let wrong = |what| Trouble::Stranger(link, Malformed::Frame(what));
        let Some(seat) = cx.partners.seats().get(id) else { return Ok(()) };
        let (partner, current) = (seat.partner(), seat.epoch());
        let epoch = match frame {
            Frame::Payload(Payload { epoch, .. })
            | Frame::Propose(epoch, ..)
            | Frame::Withdraw(epoch, _) => epoch,
            _ => return Err(wrong("a frame out of turn")),
        };
        if epoch > current {
            return Err(wrong("a frame of an attempt that has not begun"));
        }
        let counts = epoch == current && cx.partners.present(partner).is_some();
        let taken = match frame {
            Frame::Propose(_, urgency, mut report) => {
                let seen = (report.header.version, report.header.prompts);
                let taken = match counts {
                    true => {
                        cx.solver.partners_mut().report(id, &mut report.summary, seen, max_rows)
                    }
                    false => Ok(()),
                };
                cx.links.inbox(link).recycle_report(report);
                taken.map(|()| counts.then(|| self.proposed(cx, id, urgency))).map(drop)
            }
            _ if !counts => Ok(()),
            Frame::Payload(Payload { var, message: Some(message), .. }) => {
                let limit = cx.solver.store().limits.max_message_bytes;
                cx.solver.partners_mut().receive(id, var, message, limit)
            }
            Frame::Payload(_) => Err(Unfit::Malformed("a repeat of a message that it never sent")),
            _ => {
                // The report has one more search, since it may have come just before this.
                cx.partners.renew(id, None);
                self.nudge();
                Ok(())
            }
        };
        match taken {
            Ok(()) => Ok(()),
            Err(Unfit::Malformed(what)) => Err(wrong(what)),
            Err(Unfit::TooLarge) => {
                let text = format!(
                    "the dialler offered more alternatives than the listener's max_partner_rows \
                     ({max_rows}) allows"
                );
                self.part_with(cx, partner, End::new(FailureKind::Limit, text))
            }
        }
    }

    fn proposed(&mut self, cx: &mut Context<'_>, id: SeatId, urgency: Urgency) {
        let (seats, has_answered) =
            (cx.partners.seats_mut(), cx.solver.partners().has_answered(id));
        if let Some(seat) = seats.get_mut(id) {
            seat.reported(cx.links.now(), urgency, has_answered);
        }
        if urgency == Urgency::Passing {
            seats.note_passing(id);
        }
        if has_answered && cx.solver.partners().is_spent(id) {
            // It has this search's turn, and then begins afresh.
            cx.partners.renew(id, None);
        }
        self.nudge();
    }

    /// A partner at a seat or an open socket goes, for this reason. No search from now on uses what
    /// it has offered, and its ports are vacant once nothing rests on that.
    pub fn part_with(
        &mut self,
        cx: &mut Context<'_>,
        id: PartnerId,
        end: End,
    ) -> Result<(), Trouble> {
        let Some(partner) = cx.partners.get(id) else { return Ok(()) };
        let may_go_on = partner.is_open
            || cx.partners.has_undelivered(id)
            || cx.partners.is_required_sender(id);
        match partner.way {
            Way::Seat(seat) => cx.solver.partners_mut().retract(seat),
            Way::OpenSocket => cx.sockets.vacate(&partner.ports),
            Way::Uplink | Way::Queues | Way::Fixed => {}
        }
        if !may_go_on {
            return Err(Trouble::Breakdown(end));
        }
        cx.partners.leave(cx.links, id, end);
        self.kept.note_loss();
        self.nudge();
        Ok(())
    }

    /// After a search that passed a limit, drops the partners that caused it. Returns whether there
    /// were any, and so whether another search may do better.
    pub(super) fn drop_culprits(&mut self, cx: &mut Context<'_>, text: &str) -> bool {
        if cx.view.layout().open.is_empty() {
            return false;
        }
        let handle = |var: Var| cx.solver.seat_port(var).or(cx.sockets.handle_of(var));
        let number = |handle: usize| PartnerId(cx.solver.partners().number(handle));
        let mut culprits: Vec<_> = cx.solver.culprits().filter_map(handle).map(number).collect();
        if culprits.is_empty() {
            let largest = cx.solver.largest_guest().filter(|&(_, rows)| rows > MAX_HARMLESS_ROWS);
            culprits
                .extend(largest.and_then(|(id, _)| Some(cx.partners.seats().get(id)?.partner())));
        }
        culprits.retain(|&id| cx.partners.get(id).is_some_and(|partner| partner.is_open));
        for &id in &culprits {
            let text = format!("what the dialler offered passed a limit of the listener's: {text}");
            cx.partners.give_up(id);
            let parted = self.part_with(cx, id, End::new(FailureKind::Limit, text));
            debug_assert!(parted.is_ok(), "the connector outlives the partner of an open port");
        }
        !culprits.is_empty()
    }

    /// Sends partners the messages, widenings and requests that the solver has queued.
    #[inline]
    pub(super) fn post_to_seats(&mut self, cx: &mut Context<'_>, timing: Timing) {
        let now = cx.links.now();
        for (id, prompt) in cx.solver.partners_mut().take_prompts() {
            let Some(seat) = cx.partners.seats_mut().get_mut(id) else { continue };
            if timing == Timing::Ahead && seat.ask(now) {
                let until = *self.grace.until.get_or_insert(now.plus_us(GRACE_US));
                self.grace.awaited.extend((now < until).then_some(id));
            }
            let (Some(link), epoch) = (seat.link(), seat.epoch()) else { continue };
            match prompt {
                Prompt::Widen => cx.links.send(link, &Frame::Widen(epoch)),
                Prompt::Request(request) => cx.links.send(link, &Frame::Request(epoch, request)),
                Prompt::Message(var, message) => {
                    send_across(cx.links, link, (epoch, timing), var, &message);
                }
            }
        }
    }

    /// Tells each partner that has a part in the round which the solver holds.
    #[inline]
    pub(super) fn tell_guests(&mut self, cx: &mut Context<'_>) {
        for place in 0..cx.solver.guest_count() {
            self.decision.choices.clear();
            let told = cx.solver.decision_for_guest(place, &mut self.decision.choices);
            let Some((id, version)) = told else { continue };
            self.decision.version = version;
            self.post_to_seats(cx, Timing::Late);
            let Some(seat) = cx.partners.seats_mut().get_mut(id) else { continue };
            if let Some(link) = seat.link() {
                cx.links.write(link).decided(seat.epoch(), &self.decision);
                cx.links.outbox(link).forget();
                cx.links.inbox(link).forget(seat.epoch());
            }
            seat.next_attempt(cx.links.now());
            cx.solver.partners_mut().renew(id);
        }
    }

    /// The ports on links between sides that fire in the round which the solver holds, for a trace.
    pub(super) fn shared_ports(&self, cx: &Context<'_>) -> Vec<(usize, PartnerId, u64)> {
        let fired = cx.view.layout().open.iter().filter(|&&it| cx.solver.message(it).is_some());
        let shared = fired.filter(|&&it| !cx.partners.queues.contains(it)).filter_map(|&handle| {
            let id = PartnerId(cx.solver.partners().number(handle));
            let epoch = match cx.partners.get(id)?.way {
                Way::Seat(seat) => cx.partners.seats().get(seat)?.epoch(),
                Way::Uplink => cx.partners.uplink()?.epoch(),
                Way::Fixed | Way::Queues | Way::OpenSocket => return None,
            };
            Some((handle, id, epoch.0))
        });
        shared.collect()
    }

    /// This side's votes may have been used by a listener that is lost. Tells the partners in them.
    pub(super) fn cast_doubt_on_guests(&mut self, cx: &mut Context<'_>, failure: &Failure) {
        let mut guests = self.votes.guests(cx.solver);
        guests.sort_unstable();
        guests.dedup();
        for id in guests {
            let Some(epoch) = cx.partners.seats().get(id).map(|seat| seat.epoch()) else {
                continue;
            };
            let (kind, text) = (FailureKind::InDoubt, failure.text.clone());
            let failed = Failed { kind, affected: Affected::All, origin: 0, text };
            end_link_attempt(cx, id, &Frame::Failed(epoch, failed));
        }
    }

    /// No round that fires has been found, so partners with rounds of their own are let go to them.
    #[inline]
    pub(super) fn decline_passing(&mut self, cx: &mut Context<'_>) {
        // A report that came during the search has not had its turn.
        while self.work != Work::Due
            && let Some(id) = cx.partners.seats_mut().next_passing()
        {
            if cx.solver.partners().has_answered(id) {
                cx.partners.renew(id, None);
            }
        }
    }

    /// The variables whose messages some branch refused, but for those of other sides that nobody
    /// waits to hear about.
    pub(super) fn suspects(&self, cx: &Context<'_>) -> Predicate {
        let matters = |var: &Var| match cx.solver.seat_port(*var) {
            Some(handle) if cx.partners.queues.contains(handle) => {
                cx.partners.queues.has_orphan(handle)
            }
            Some(handle) => {
                let round = cx.solver.rounds();
                !cx.solver.partners().is_refused(handle)
                    && cx.solver.partners().lists_all(handle)
                    && seat_at(cx, handle)
                        .and_then(|id| cx.partners.seats().get(id))
                        .is_some_and(|seat| seat.wants_screening(round))
            }
            None => cx.view.var_on_uplink(*var).is_none(),
        };
        self.refused(cx).iter().filter(matters).collect()
    }

    /// Acts on the screening of `var`, if it is a seat's. A partner hears of a refusal once none of
    /// its rows is left, and only if a cooperative offer is waiting.
    pub(super) fn screened_seat(
        &mut self,
        cx: &mut Context<'_>,
        var: Var,
        deviation: Option<&Deviation>,
    ) {
        let Some(handle) = cx.solver.seat_port(var) else { return };
        if cx.partners.queues.contains(handle) {
            if let Some(Deviation { line, reason, .. }) = deviation {
                tracing::warn!(line, "a message of a partner that has gone is dropped: {reason}");
                cx.partners.queues.take(cx.links, handle);
                cx.partners.see_off_drained(cx.links);
            }
            return;
        }
        let Some(id) = seat_at(cx, handle) else { return };
        let Some(seat) = cx.partners.seats_mut().get_mut(id) else { return };
        let Some(deviation) = deviation else { return seat.passed_screening(cx.solver.rounds()) };
        if cx.solver.partners_mut().refuse(handle) && seat.urgency() == Urgency::Awaited {
            let failed = Failed {
                kind: FailureKind::NoSolution,
                affected: Affected::Cooperative,
                origin: cx.view.id(),
                text: deviation.reason.clone(),
            };
            cx.partners.renew(id, Some(failed));
        }
    }
}

fn seat_at(cx: &Context<'_>, handle: usize) -> Option<SeatId> {
    let partner = cx.partners.get(PartnerId(cx.solver.partners().number(handle)))?;
    if let Way::Seat(id) = partner.way { Some(id) } else { None }
}

/// Sends a message over a link between sides, where it depends on no plain socket that the other
/// side could know of.
#[inline]
pub(super) fn send_across(
    links: &mut Links,
    link: LinkId,
    (epoch, timing): (Epoch, Timing),
    var: Var,
    message: &Message,
) {
    let memory_bytes = link_budget_bytes(links.peer(link).max_message_bytes) / 4;
    let letter = Letter {
        neighbour: NeighbourId::default(),
        var,
        predicate: &Predicate::default(),
        message,
    };
    links.write(link).payload(epoch, &letter, timing, memory_bytes);
}
