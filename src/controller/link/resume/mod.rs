//! Links that outlive their streams, and links that are not closed until their bytes have arrived.
//!
//! A driver knows streams, and the rest of the controller knows links. Both have a [`LinkId`], and a
//! link begins as the stream of the same number. When that breaks, the link keeps its number and its
//! role, and a later stream becomes its **carrier**. This file holds the state, and maps one to the
//! other.

mod agree;
mod counts;
mod keys;
mod linger;
mod rejoin;

use std::collections::VecDeque;
use std::num::NonZeroU32;

use rustc_hash::FxHashMap;

pub(in crate::controller) use counts::Heard;
use keys::{Key, Mint, Nonces};

use super::{Links, Role};
use crate::controller::patience::Patience;
use crate::controller::types::{Config, DialId, Event, LinkId, Moment};
use crate::wire::{Capabilities, Outbox, Resumable, Token};

/// What this peer has for all such links.
#[derive(Debug)]
pub(super) struct Resuming {
    within_ms: Option<NonZeroU32>,
    mint: Mint,
    /// What was last offered on each dial that has not been welcomed since.
    offers: FxHashMap<DialId, Resumable>,
    /// The resumable links that were accepted, by name.
    accepted: FxHashMap<Token, LinkId>,
    /// The oldest first.
    lingering: VecDeque<LinkId>,
    /// What a driver finds to write to a stream that carries nothing any more.
    nothing: Outbox,
}

impl Resuming {
    pub fn new(config: &Config) -> Resuming {
        let within_ms = config.resume.as_micros().div_ceil(1000).try_into().unwrap_or(u32::MAX);
        Resuming {
            within_ms: NonZeroU32::new(within_ms),
            mint: Mint::new(config.seed, config.id),
            offers: FxHashMap::default(),
            accepted: FxHashMap::default(),
            lingering: VecDeque::new(),
            nothing: Outbox::default(),
        }
    }
}

/// What each [`LinkId`] has for this.
#[derive(Debug, Default)]
pub(super) struct Tether {
    /// How many of the link's bytes have come, from its preface on.
    received: u64,
    own_stream: OwnStream,
    medium: Medium,
    /// Under TLS, the fingerprint of the other end's certificate, and the secret of the session.
    certificate: Token,
    session: Token,
    tie: Tie,
}

/// The stream that has the same number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum OwnStream {
    #[default]
    Up,
    /// It is given up, and the number goes with it.
    Abandoned,
    /// It is given up, and the driver has yet to hear so. The link goes on.
    Dropped,
    Gone,
}

/// What a stream runs over. A link is resumed only over the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Medium {
    #[default]
    Tcp,
    /// With the fingerprint of whom the other end's certificate is for.
    Tls(Token),
    /// It breaks only when a process ends, so there is nothing to resume.
    Memory,
}

#[derive(Debug, Default)]
enum Tie {
    /// A link that ends with its stream.
    #[default]
    Loose,
    /// The same, but it has said hello with an offer to resume.
    Offered,
    Counted(Box<Counted>),
    /// A dialled stream that asks to carry a link.
    Asking(LinkId, Box<Asking>),
    /// An accepted one that has been challenged.
    Challenged(Box<Challenged>),
    Carries(LinkId),
}

#[derive(Debug)]
enum Asking {
    /// It has sent this nonce.
    Named(Token),
    Proved(Nonces),
}

#[derive(Debug)]
struct Challenged {
    name: Token,
    nonces: Nonces,
    /// The link's count of these at the time. A proof that another stream has overtaken is stale.
    resumptions: u64,
}

/// A link of which one end, or each, tells the other how many bytes it has had.
#[derive(Debug)]
struct Counted {
    pact: Option<Pact>,
    way: Way,
    stage: Stage,
    must_deliver: bool,
    /// What the other end was last told, and when, if it wants to be told.
    reported: Option<(u64, Moment)>,
    /// The highest count that the other end has reported.
    acknowledged: u64,
}

/// What the first handshake of a resumable link settled.
#[derive(Clone, Copy, Debug)]
struct Pact {
    name: Token,
    key: Key,
    within_ms: u32,
    /// `None` at the listener.
    dial: Option<DialId>,
    resumptions: u64,
}

#[derive(Debug)]
enum Way {
    Carried(LinkId),
    Suspended(Suspension),
}

#[derive(Debug)]
struct Suspension {
    patience: Patience,
    /// How the link is lost then, in words that follow "the peer at ADDRESS".
    what: String,
    redial: Redial,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Redial {
    First,
    Again,
    Asking(LinkId),
    /// This is the listener, or there is no hope.
    Never,
}

#[derive(Debug)]
enum Stage {
    Open,
    /// It is about to be closed, and there is nobody to wait for.
    BrokenOff,
    /// It has said `bye`, and waits for nothing.
    Sealed,
    /// It has said `bye`, and waits for the other end's.
    Lingering(Lingering),
}

#[derive(Debug)]
struct Lingering {
    /// The role that it had.
    role: Role,
    /// Progress renews it.
    patience: Patience,
    /// The bytes that have come since the last progress, less keep-alives.
    heard: usize,
}

impl Links {
    #[inline]
    fn counted(&self, id: LinkId) -> Option<&Counted> {
        if let Tie::Counted(counted) = &self.all[id].tether.tie { Some(counted) } else { None }
    }

    #[inline]
    fn counted_mut(&mut self, id: LinkId) -> Option<&mut Counted> {
        if let Tie::Counted(counted) = &mut self.all[id].tether.tie { Some(counted) } else { None }
    }

    fn pact(&self, id: LinkId) -> Option<Pact> {
        self.counted(id)?.pact
    }

    fn suspension(&self, id: LinkId) -> Option<&Suspension> {
        if let Way::Suspended(it) = &self.counted(id)?.way { Some(it) } else { None }
    }

    fn ids(&self) -> impl Iterator<Item = LinkId> + use<> {
        (0..self.all.len() as u32).map(LinkId)
    }

    pub fn set_certificate(&mut self, stream: LinkId, certificate: &[u8]) {
        let (tether, print) =
            (&mut self.all[stream].tether, self.resuming.mint.fingerprint(certificate));
        (tether.medium, tether.certificate) = (Medium::Tls(print), print);
    }

    pub fn set_session(&mut self, stream: LinkId, holder: &[u8], secret: [u8; 16]) {
        let (tether, print) =
            (&mut self.all[stream].tether, self.resuming.mint.fingerprint(holder));
        (tether.medium, tether.session) = (Medium::Tls(print), Token(secret));
    }

    pub fn set_in_memory(&mut self, stream: LinkId) {
        self.all[stream].tether.medium = Medium::Memory;
    }

    /// Whether some link would be resumed if it broke.
    pub fn may_resume(&self) -> bool {
        self.resuming.within_ms.is_some() && self.ids().any(|id| self.pact(id).is_some())
    }

    /// Whether a stranger has asked to resume a link, and has been answered.
    pub fn has_challenged(&self, stream: LinkId) -> bool {
        matches!(self.all[stream].tether.tie, Tie::Challenged(_))
    }

    /// Whether a stream may yet come to resume a link.
    pub fn awaits_resumers(&self) -> bool {
        !self.resuming.accepted.is_empty()
    }

    /// The link whose bytes a stream carries, which is itself unless it is a carrier.
    #[inline]
    pub fn carried_by(&self, stream: LinkId) -> Option<LinkId> {
        let tether = &self.all[stream].tether;
        match (tether.own_stream, &tether.tie) {
            (OwnStream::Up, &Tie::Carries(link)) => Some(link),
            (OwnStream::Up, _) => Some(stream),
            _ => None,
        }
    }

    /// The stream that carries a link's bytes, unless the link is suspended.
    #[inline]
    pub fn carrier(&self, id: LinkId) -> Option<LinkId> {
        match self.counted(id).map(|counted| &counted.way) {
            Some(&Way::Carried(stream)) => Some(stream),
            Some(Way::Suspended(_)) => None,
            None => Some(id).filter(|_| self.all[id].tether.own_stream == OwnStream::Up),
        }
    }

    /// What waits to be written to a stream.
    #[inline]
    pub fn stream_outbox(&mut self, stream: LinkId) -> &mut Outbox {
        match self.carried_by(stream) {
            Some(link) => &mut self.all[link].outbox,
            None => &mut self.resuming.nothing,
        }
    }

    /// The role that says which frames may come. It is [`Role::Hidden`] only for a carrier, and
    /// [`Role::Spare`] only if none matters.
    #[inline]
    pub fn reading_role(&self, id: LinkId) -> &Role {
        match self.role(id) {
            Role::Hidden | Role::Spare => self.idle_reading_role(id),
            role => role,
        }
    }

    fn idle_reading_role(&self, id: LinkId) -> &Role {
        static STRANGER: Role = Role::Dialled(DialId(0));
        static PEER: Role = Role::Joined;
        match (&self.all[id].tether.tie, self.outward_role(id)) {
            (Tie::Asking(..), _) => &STRANGER,
            (_, Role::Spare) if self.peer(id).capabilities.contains(Capabilities::UPKEEP) => &PEER,
            (_, role) => role,
        }
    }

    /// A link's role, or the one that it had before it began to linger.
    #[inline]
    pub fn outward_role(&self, id: LinkId) -> &Role {
        match self.counted(id).map(|counted| &counted.stage) {
            Some(Stage::Lingering(lingering)) => &lingering.role,
            _ => self.role(id),
        }
    }

    /// An [`Event::Close`] has come up. Says whether the driver has a stream to close.
    pub(super) fn finish_closing(&mut self, id: LinkId) -> bool {
        let own_stream = self.all[id].tether.own_stream;
        match own_stream {
            OwnStream::Dropped => self.all[id].tether.own_stream = OwnStream::Gone,
            OwnStream::Up | OwnStream::Abandoned | OwnStream::Gone => self.release(id),
        }
        own_stream != OwnStream::Gone
    }

    /// Has the driver close a stream without ceremony. The link of the same number stays if `link`
    /// is that.
    fn drop_stream(&mut self, stream: LinkId, link: LinkId) {
        let slot = &mut self.all[stream];
        if stream == link {
            slot.tether.own_stream = OwnStream::Dropped;
        } else {
            (slot.tether.own_stream, slot.tether.tie) = (OwnStream::Abandoned, Tie::Loose);
            slot.role = Role::Closing;
        }
        self.events.push_back(Event::Close(stream));
    }

    /// The driver has closed a stream. Says whether that is dealt with, and no link is lost by it.
    pub fn survives(&mut self, stream: LinkId, why: &str) -> bool {
        match (&self.all[stream].tether.tie, self.carried_by(stream)) {
            (&Tie::Asking(link, _), _) => self.ask_again(link),
            (_, Some(link)) if self.pact(link).is_some() => {
                self.suspend(link, &format!("is gone ({why})"));
            }
            (_, Some(link)) if *self.role(link) == Role::Hidden => self.give_up(link),
            (_, Some(_)) => return false,
            (_, None) => {}
        }
        // It needs no telling.
        if let Some(place) = self.events.iter().position(|it| *it == Event::Close(stream)) {
            self.events.remove(place);
            self.finish_closing(stream);
        }
        true
    }
}
