//! What a peer does with the frames that are about a link itself, and with streams that resume one.

use super::{Peer, Phase};
use crate::controller::link::Heard;
use crate::controller::types::{DialId, FailureKind, LinkId};
use crate::wire::{End, Frame};

impl Peer {
    /// Takes such a frame, or any frame of a link that lingers or asks to resume another.
    pub(super) fn keep_up(&mut self, link: LinkId, frame: Frame) {
        let links = &mut self.parties.links;
        match links.keep_up(link, frame) {
            Ok(Heard::Nothing) => {}
            Ok(Heard::Closed) => self.lose(link, "is gone (the connection was closed)"),
            Ok(Heard::Proven(count)) => {
                if !matches!(self.phase, Phase::Over(_)) {
                    self.handshakes.forget_stranger(links, link);
                }
                links.take_over(link, count);
            }
            Err(malformed) => self.malformed(link, malformed),
        }
    }

    /// Gives a stream that was dialled to a suspended link, if one waits for it.
    pub(super) fn resumes(&mut self, stream: LinkId, dial: DialId) -> bool {
        let is_taken = self.parties.links.ask_to_resume(stream, dial);
        if is_taken && self.why_over().is_none() {
            self.handshakes.dial_if_down(&mut self.parties.links, dial);
        }
        is_taken
    }

    /// Ends without the verdict that it waits for. One that it has heard is passed on first.
    pub fn stop_waiting(&mut self) {
        self.step(|attempt, cx| attempt.go_on_committing(cx, u64::MAX));
        let end = End::new(FailureKind::PeerLost, "a peer left before it had heard the decider");
        self.finish(End { is_in_doubt: true, ..end });
    }
}
