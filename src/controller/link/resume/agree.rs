//! What the first handshake of a link settles about resuming it.

use super::keys::{self, Key};
use super::{Counted, Medium, Pact, Tie};
use crate::controller::link::{Links, Role};
use crate::controller::types::{DialId, LinkId};
use crate::wire::{Greeting, Resumable, Token, Version};

impl Links {
    /// What a dialler's hello says of resuming.
    pub fn offer_to_resume(&mut self, id: LinkId, dial: DialId, at: Version) -> Option<Resumable> {
        let within_ms = self.resuming.within_ms.filter(|_| at >= Version::V2)?;
        let offer = match self.resuming.offers.get(&dial) {
            Some(&last) => Resumable { repeats: last.repeats.saturating_add(1), ..last },
            None => Resumable { within_ms, secret: self.resuming.mint.token(), repeats: 0 },
        };
        self.resuming.offers.insert(dial, offer);
        self.all[id].tether.tie = Tie::Offered;
        Some(offer)
    }

    /// The most that a hello of this peer's could say of it.
    pub fn longest_offer(&self) -> Option<Resumable> {
        let (secret, repeats) = (Token::default(), u32::MAX);
        Some(Resumable { within_ms: self.resuming.within_ms?, secret, repeats })
    }

    /// The link on which this dialler was sent a welcome that it never had. It will not resume that.
    pub fn superseded_by(&self, id: LinkId, dialler: &Greeting) -> Option<LinkId> {
        let offer = dialler.resumable.filter(|_| self.awaits_resumers())?;
        let old = *self.resuming.accepted.get(&keys::name(offer.secret))?;
        let is_superseded = matches!(self.role(old), Role::Reserved(_))
            && self.peer(old).resumable?.repeats < offer.repeats
            && self.all[old].tether.medium == self.all[id].tether.medium;
        is_superseded.then_some(old)
    }

    /// What a listener's welcome says of resuming.
    pub fn agree_to_resume(&mut self, id: LinkId, dialler: &Greeting) -> Option<Resumable> {
        let (theirs, within_ms) = (dialler.resumable?, self.resuming.within_ms?);
        let name = keys::name(theirs.secret);
        if self.all[id].tether.medium == Medium::Memory
            || self.resuming.accepted.contains_key(&name)
        {
            return None;
        }
        let ours = Resumable { within_ms, secret: self.resuming.mint.token(), repeats: 0 };
        self.resuming.accepted.insert(name, id);
        self.make_resumable(id, theirs, ours, None);
        Some(ours)
    }

    /// A dialler has been welcomed, and is about to confirm.
    pub fn settle_resuming(&mut self, id: LinkId, dial: DialId, listener: &Greeting) {
        match (self.resuming.offers.remove(&dial), listener.resumable) {
            (Some(ours), Some(theirs)) => self.make_resumable(id, ours, theirs, Some(dial)),
            _ => self.all[id].tether.tie = Tie::Loose,
        }
    }

    fn make_resumable(
        &mut self,
        id: LinkId,
        dialler: Resumable,
        listener: Resumable,
        dial: Option<DialId>,
    ) {
        let pact = Pact {
            name: keys::name(dialler.secret),
            key: Key::new(dialler.secret, listener.secret),
            within_ms: dialler.within_ms.min(listener.within_ms).get(),
            dial,
            resumptions: 0,
        };
        let counted =
            Counted { pact: Some(pact), reported: Some((0, self.now)), ..Counted::new(id) };
        self.all[id].tether.tie = Tie::Counted(Box::new(counted));
        self.all[id].outbox.start_keeping();
    }
}
