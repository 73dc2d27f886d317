//! Suspends a link whose stream has broken, and gives it a new one: resume, challenge, and a proof
//! from each end.
//!
//! The listener lets go of the old stream only at the dialler's proof, so a stranger disturbs
//! nothing. Each end counts what it has had only after it has let go.

use super::counts::{FALSE_COUNT, Heard, OUT_OF_TURN};
use super::keys::{Nonces, Speaker};
use super::{Asking, Challenged, Pact, Redial, Suspension, Tie, Way};
use crate::controller::link::{Links, Role};
use crate::controller::patience::Patience;
use crate::controller::types::{DialId, Event, LinkId};
use crate::wire::{Frame, Malformed, Token, Upkeep, Version};

/// It does not tell a stranger which part of its claim was wrong.
const NO_SUCH_LINK: &str = "it has no such link";

impl Links {
    fn suspension_mut(&mut self, id: LinkId) -> Option<&mut Suspension> {
        if let Way::Suspended(it) = &mut self.counted_mut(id)?.way { Some(it) } else { None }
    }

    /// Lets go of a resumable link's stream. `what` follows "the peer at ADDRESS".
    pub(super) fn suspend(&mut self, id: LinkId, what: &str) {
        let (Some(stream), Some(pact)) = (self.carrier(id), self.pact(id)) else { return };
        tracing::debug!(peer = self.name(id), "a link is suspended: the peer {what}");
        self.drop_stream(stream, id);
        let patience = Patience::new(self.now, u64::from(pact.within_ms) * 1000);
        let what = format!("{what}, and was not back within resume_ms ({})", pact.within_ms);
        let redial = if pact.dial.is_some() { Redial::First } else { Redial::Never };
        self.set_way(id, Way::Suspended(Suspension { patience, what, redial }));
        self.sweep_at = self.sweep_at.min(patience.due());
        self.events.extend(pact.dial.map(Event::Dial));
    }

    pub(super) fn set_way(&mut self, id: LinkId, way: Way) {
        if let Some(counted) = self.counted_mut(id) {
            counted.way = way;
        }
    }

    /// How a suspended link was lost, in words that follow "the peer at ADDRESS".
    pub fn why_expired(&self, id: LinkId) -> Option<String> {
        self.suspension(id).map(|suspension| suspension.what.clone())
    }

    /// The suspended links that wait for a dial to be answered.
    fn redials(&self) -> impl Iterator<Item = (LinkId, DialId, Redial)> {
        self.ids().take_while(|_| self.resuming.within_ms.is_some()).filter_map(|id| {
            let redial = self.suspension(id)?.redial;
            let dial = self.pact(id)?.dial?;
            matches!(redial, Redial::First | Redial::Again).then_some((id, dial, redial))
        })
    }

    /// Whether a dial is for a link that worked until now, so that no pause is called for.
    pub fn is_first_redial(&self, dial: DialId) -> bool {
        self.redials().any(|(_, other, redial)| other == dial && redial == Redial::First)
    }

    /// Asks for the dials of suspended links, which the driver may have stopped.
    pub fn redial(&mut self) {
        let dials: Vec<_> = self.redials().map(|(_, dial, _)| Event::Dial(dial)).collect();
        self.events.extend(dials);
    }

    /// Takes a stream that was dialled, if a suspended link waits for it.
    pub fn ask_to_resume(&mut self, stream: LinkId, dial: DialId) -> bool {
        let link = self.redials().find(|&(_, other, _)| other == dial).map(|(link, ..)| link);
        let Some((link, pact)) = link.and_then(|it| Some((it, self.pact(it)?))) else {
            return false;
        };
        self.suspension_mut(link).into_iter().for_each(|it| it.redial = Redial::Asking(stream));
        let nonce = self.resuming.mint.token();
        self.all[stream].role = Role::Hidden;
        self.all[stream].tether.tie = Tie::Asking(link, Box::new(Asking::Named(nonce)));
        self.begin(stream, Version::V2);
        self.send(stream, &Frame::Upkeep(Upkeep::Resume { name: pact.name, nonce }));
        if self.redials().any(|(_, other, _)| other == dial) {
            self.emit(Event::Dial(dial));
        }
        true
    }

    /// Closes the stream that asks to carry a link, if there is one.
    pub(super) fn stop_asking(&mut self, link: LinkId, next: Redial) {
        let last = self.suspension_mut(link).map(|it| std::mem::replace(&mut it.redial, next));
        if let Some(Redial::Asking(stream)) = last {
            self.drop_stream(stream, link);
        }
    }

    /// That stream has come to nothing, but another may do.
    pub(super) fn ask_again(&mut self, link: LinkId) {
        self.stop_asking(link, Redial::Again);
        self.events.extend(self.pact(link).and_then(|pact| pact.dial).map(Event::Dial));
    }

    /// No stream will do, so the next sweep loses the link.
    pub(super) fn despair(&mut self, link: LinkId, why: &str) {
        self.stop_asking(link, Redial::Never);
        self.sweep_at = self.now;
        let none = Patience::new(self.now, 0);
        if let Some(suspension) = self.suspension_mut(link) {
            suspension.patience = none;
            suspension.what = format!("is gone (the link broke, and could not be resumed: {why})");
        }
    }

    /// The dialler's half.
    pub(super) fn hear_answer(&mut self, stream: LinkId, link: LinkId, frame: Frame) {
        let Some(Pact { key, .. }) = self.pact(link) else { return };
        let (medium, received) = (self.all[link].tether.medium, self.all[link].tether.received);
        let is_other = self.all[link].tether.certificate != self.all[stream].tether.certificate;
        let tether = &mut self.all[stream].tether;
        let Tie::Asking(_, asking) = &mut tether.tie else { return };
        match (&**asking, frame) {
            _ if tether.medium != medium => {
                self.despair(link, "the listener has another certificate");
            }
            (_, Frame::Refusal(text)) if is_other => {
                self.despair(
                    link,
                    &format!("the listener has another certificate, and says {text}"),
                );
            }
            (_, Frame::Refusal(text)) => self.despair(link, &format!("the listener says {text}")),
            (&Asking::Named(dialler), Frame::Upkeep(Upkeep::Challenge(listener))) => {
                let nonces = Nonces { dialler, listener, session: tether.session };
                **asking = Asking::Proved(nonces);
                let seal = key.seal(Speaker::Dialler, nonces, received);
                self.send(stream, &Frame::Upkeep(Upkeep::Proof { received, seal }));
            }
            (&Asking::Proved(nonces), Frame::Upkeep(Upkeep::Proof { received, seal }))
                if key.verifies(Speaker::Listener, nonces, received, seal) =>
            {
                self.carry(stream, link, received);
            }
            _ => self.despair(link, "somebody else listens there"),
        }
    }

    /// The resumable link of this name, if a stream like this one may carry it.
    fn named(&self, stream: LinkId, name: Token) -> Option<(LinkId, Pact)> {
        let link = *self.resuming.accepted.get(&name)?;
        let is_alike = self.all[link].tether.medium == self.all[stream].tether.medium;
        Some((link, self.pact(link).filter(|_| is_alike)?))
    }

    /// The listener's half.
    pub(super) fn hear_resumer(
        &mut self,
        stream: LinkId,
        frame: Upkeep,
    ) -> Result<Heard, Malformed> {
        match (&self.all[stream].tether.tie, frame) {
            (Tie::Loose, Upkeep::Resume { name, nonce }) => {
                self.begin(stream, Version::V2);
                if let Some((_, Pact { resumptions, .. })) = self.named(stream, name) {
                    let (listener, session) =
                        (self.resuming.mint.token(), self.all[stream].tether.session);
                    let nonces = Nonces { dialler: nonce, listener, session };
                    let challenged = Box::new(Challenged { name, nonces, resumptions });
                    self.all[stream].tether.tie = Tie::Challenged(challenged);
                    self.send(stream, &Frame::Upkeep(Upkeep::Challenge(nonces.listener)));
                    return Ok(Heard::Nothing);
                }
            }
            (Tie::Challenged(asked), Upkeep::Proof { received, seal }) => {
                if let Some((_, pact)) = self.named(stream, asked.name)
                    && pact.key.verifies(Speaker::Dialler, asked.nonces, received, seal)
                {
                    let is_fresh = pact.resumptions == asked.resumptions;
                    return Ok(if is_fresh { Heard::Proven(received) } else { Heard::Closed });
                }
            }
            _ => return Err(OUT_OF_TURN),
        }
        tracing::debug!(peer = self.name(stream), "a dialler may not resume the link it names");
        self.send(stream, &Frame::Refusal(NO_SUCH_LINK.to_owned()));
        Ok(Heard::Closed)
    }

    /// Follows [`Heard::Proven`], once the stream no longer counts as a stranger.
    pub fn take_over(&mut self, stream: LinkId, their_count: u64) {
        let Tie::Challenged(asked) = &self.all[stream].tether.tie else { return };
        let Some((link, pact)) = self.named(stream, asked.name) else { return };
        let received = self.all[link].tether.received;
        let seal = pact.key.seal(Speaker::Listener, asked.nonces, received);
        self.suspend(link, "has dialled again");
        self.send(stream, &Frame::Upkeep(Upkeep::Proof { received, seal }));
        self.suspension_mut(link).into_iter().for_each(|it| it.redial = Redial::Asking(stream));
        self.carry(stream, link, their_count);
    }

    /// Makes a stream the carrier of a suspended link.
    fn carry(&mut self, stream: LinkId, link: LinkId, their_count: u64) {
        let lead_in = std::mem::take(&mut self.all[stream].outbox);
        let rewound = self.all[link].outbox.rewind(their_count, lead_in).map_err(|_| FALSE_COUNT);
        if rewound.and_then(|()| self.acknowledge(link, their_count)).is_err() {
            return self.despair(link, "the peer gave a false count of bytes");
        }
        tracing::debug!(peer = self.name(link), "a link is resumed");
        (self.all[stream].role, self.all[stream].tether.tie) = (Role::Hidden, Tie::Carries(link));
        if let Some(counted) = self.counted_mut(link) {
            counted.way = Way::Carried(stream);
            counted.pact.iter_mut().for_each(|pact| pact.resumptions += 1);
        }
        self.all[link].silence.renew(self.now);
        let interval_us = self.ping_interval_us(&self.all[link]);
        self.sweep_at = self.sweep_at.min(self.now.plus_us(interval_us));
        self.write(link);
    }
}
