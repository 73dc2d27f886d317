//! Counts a link's bytes, tells the other end, and takes the frames that no round is to see.

use super::{Counted, Stage, Tie, Way};
use crate::controller::link::{Links, Role};
use crate::controller::types::{LinkId, Moment};
use crate::wire::{Capabilities, Frame, Malformed, Upkeep};

/// Once so many bytes have not been acknowledged, the next write does that too.
const RIDING_BYTES: u64 = 16 << 10;
/// So many are worth a write of their own.
const URGENT_BYTES: u64 = 256 << 10;

pub(super) const OUT_OF_TURN: Malformed = Malformed::Frame("a frame out of turn");
pub(super) const FALSE_COUNT: Malformed = Malformed::Frame("a false count of bytes");

/// What such a frame leaves for the peer to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heard {
    Nothing,
    /// The link is to be closed, as if its stream had ended.
    Closed,
    /// A stranger has shown that a link is its own, of which it has had so many bytes.
    Proven(u64),
}

impl Counted {
    pub(super) fn new(stream: LinkId) -> Counted {
        Counted {
            pact: None,
            way: Way::Carried(stream),
            stage: Stage::Open,
            must_deliver: false,
            reported: None,
            acknowledged: 0,
        }
    }
}

impl Links {
    /// When this link is closed, all that was sent on it must still reach the other end. Call it
    /// once the link has its ports.
    pub fn must_deliver(&mut self, id: LinkId) {
        if self.peer(id).capabilities.contains(Capabilities::UPKEEP)
            && !self.role(id).is_closed()
            && let Some(counted) = self.start_counting(id)
            && !std::mem::replace(&mut counted.must_deliver, true)
            && counted.pact.is_none()
        {
            self.send(id, &Frame::Upkeep(Upkeep::Count));
        }
    }

    fn start_counting(&mut self, id: LinkId) -> Option<&mut Counted> {
        if let tie @ Tie::Loose = &mut self.all[id].tether.tie {
            *tie = Tie::Counted(Box::new(Counted::new(id)));
        }
        self.counted_mut(id)
    }

    /// So many bytes have come on a stream. Returns the link that they are of, if any.
    #[inline]
    pub fn arrive(&mut self, stream: LinkId, now: Moment, count: usize) -> Option<LinkId> {
        let id = self.carried_by(stream)?;
        self.hear(id, now);
        self.all[id].tether.received += count as u64;
        if self.counted(id).is_some() {
            self.arrive_counted(id, now, count);
        }
        Some(id)
    }

    fn arrive_counted(&mut self, id: LinkId, now: Moment, count: usize) {
        if let Some(Stage::Lingering(it)) = self.counted_mut(id).map(|it| &mut it.stage) {
            it.heard = it.heard.saturating_add(count);
            self.all[id].silence.renew(now);
        } else if self.pact(id).is_some() && self.unreported(id) >= URGENT_BYTES {
            self.report(id);
        }
    }

    /// How many more bytes have come than the other end knows of, if it is to be told.
    fn unreported(&self, id: LinkId) -> u64 {
        match self.counted(id) {
            Some(Counted { reported: Some((count, _)), stage: Stage::Open, .. })
                if self.role(id).is_admitted() =>
            {
                self.all[id].tether.received - count
            }
            _ => 0,
        }
    }

    fn report(&mut self, id: LinkId) {
        let (received, now) = (self.all[id].tether.received, self.now);
        self.counted_mut(id).into_iter().for_each(|it| it.reported = Some((received, now)));
        self.send(id, &Frame::Upkeep(Upkeep::Received(received)));
    }

    /// A link is about to be written to, so an acknowledgement may ride along.
    #[inline]
    pub(in crate::controller::link) fn ride_along(&mut self, id: LinkId) {
        if self.counted(id).is_some_and(|it| it.pact.is_some())
            && self.unreported(id) >= RIDING_BYTES
        {
            self.report(id);
        }
    }

    /// Reports as often as keep-alives are due, and in place of them.
    pub(super) fn report_if_due(&mut self, id: LinkId) {
        let pause_us = self.ping_interval_us(&self.all[id]) / 2;
        let last = self.counted(id).and_then(|counted| counted.reported);
        if self.unreported(id) > 0 && last.is_some_and(|(_, at)| at.plus_us(pause_us) <= self.now) {
            self.report(id);
        }
    }

    pub(super) fn acknowledge(&mut self, id: LinkId, count: u64) -> Result<(), Malformed> {
        self.all[id].outbox.acknowledge(count).map_err(|_| FALSE_COUNT)?;
        let now = self.now;
        let counted = self.counted_mut(id).ok_or(OUT_OF_TURN)?;
        if count > counted.acknowledged {
            counted.acknowledged = count;
            if let Stage::Lingering(lingering) = &mut counted.stage {
                lingering.patience.renew(now);
            }
        }
        Ok(())
    }

    /// Takes a frame about a link itself, or any frame of a link that is [`Role::Hidden`].
    pub fn keep_up(&mut self, id: LinkId, frame: Frame) -> Result<Heard, Malformed> {
        if let Tie::Asking(link, _) = self.all[id].tether.tie {
            self.hear_answer(id, link, frame);
            return Ok(Heard::Nothing);
        }
        if matches!(frame, Frame::Ping | Frame::Upkeep(Upkeep::Received(_))) {
            self.discount_keep_alive(id);
        }
        let Frame::Upkeep(frame) = frame else { return Ok(Heard::Nothing) };
        let role = self.outward_role(id);
        match frame {
            Upkeep::Bye => return Ok(Heard::Closed),
            Upkeep::Resume { .. } | Upkeep::Proof { .. } if matches!(role, Role::Accepted(_)) => {
                return self.hear_resumer(id, frame);
            }
            Upkeep::Received(count) => self.acknowledge(id, count)?,
            Upkeep::Count if role.is_admitted() || matches!(role, Role::Reserved(_)) => {
                let now = self.now;
                self.start_counting(id).ok_or(OUT_OF_TURN)?.reported.get_or_insert((0, now));
                if self.is_over {
                    self.seal(id);
                }
            }
            _ => return Err(OUT_OF_TURN),
        }
        Ok(Heard::Nothing)
    }
}
