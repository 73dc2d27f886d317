//! What a driver tells and asks a controller for the sake of links that resume or linger.
//!
//! To a driver every stream is a link of its own. It need not know which link a stream carries.

use super::Controller;
use super::types::{DialId, LinkId, Moment};

impl Controller {
    /// The other end of a stream has shown this certificate, before any bytes. A link is resumed
    /// only by a stream with the same.
    pub fn handle_certificate(&mut self, stream: LinkId, certificate: &[u8]) {
        self.peer.links().set_certificate(stream, certificate);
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
