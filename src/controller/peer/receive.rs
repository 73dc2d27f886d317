//! Passes each frame to the part of a peer that its link's role calls for.

use super::partners::OUT_OF_TURN;
use super::{Peer, Phase};
use crate::controller::link::{Links, Role};
use crate::controller::types::LinkId;
use crate::round::NeighbourId;
use crate::wire::{End, Frame};

impl Peer {
    #[inline(always)]
    pub fn receive(&mut self, link: LinkId, frame: Frame) {
        let links = &self.parties.links;
        if tracing::enabled!(tracing::Level::TRACE) {
            trace_frame(links, link, &frame);
        }
        match (&mut self.phase, links.role(link), &frame) {
            (
                Phase::Running(running),
                &Role::Neighbour(from),
                Frame::Payload(_) | Frame::Elaborate(..) | Frame::Decided(..),
            ) => {
                let result = running.receive(&mut self.parties, from, frame);
                self.follow_up(result);
            }
            _ => self.receive_other(link, frame),
        }
    }

    /// Takes any frame but the three of a steady round.
    #[inline(never)]
    fn receive_other(&mut self, link: LinkId, frame: Frame) {
        let links = &mut self.parties.links;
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
            (Phase::Connecting(_), Role::Joined | Role::Shortcut, Frame::End(end))
                if !end.was_connected =>
            {
                self.finish(end);
            }
            (Phase::Connecting(forming), Role::Joined | Role::Shortcut, frame) => {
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

    pub(super) fn receive_in_round(&mut self, from: NeighbourId, frame: Frame) {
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
}

#[cold]
fn trace_frame(links: &Links, link: LinkId, frame: &Frame) {
    if links.role(link).is_admitted() || frame.is_of_handshake() {
        tracing::trace!(peer = links.name(link), "received {frame}");
    }
}
