//! What a driver gives a controller, and what it gets back.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::index::index;
use crate::round::{Fairness, Listing, Patience, Remembering};
use crate::vm::{Limits, Message};
pub use crate::wire::FailureKind;
use crate::wire::{Description, Token, Version};

/// A time, in microseconds from any origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Moment(pub u64);

impl Moment {
    pub(super) const NEVER: Moment = Moment(u64::MAX);

    pub(super) fn plus_us(self, us: u64) -> Moment {
        Moment(self.0.saturating_add(us))
    }
}

index! {
    /// A byte stream to another connector. Numbers are dense, and used again.
    pub LinkId
}

/// An address that active ports dial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DialId(pub u32);

/// An address that passive ports listen on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ListenerId(pub u32);

/// How one controller behaves.
#[derive(Clone, Debug)]
pub struct Config {
    /// Random, so that no two peers share it.
    pub id: u64,
    /// The application may stay away from rounds.
    pub preemptive: bool,
    /// The bounds on components and messages.
    pub limits: Limits,
    /// Speculative branches in one search.
    pub max_branches: u64,
    /// The alternatives that one partner of another side may offer at once.
    pub max_partner_rows: usize,
    /// By port handle: the length of the queue that this end asks for, if it asks for one.
    pub queues: BTreeMap<usize, u32>,
    /// What one queue may hold, beside one more message.
    pub max_queue_bytes: u64,
    /// Silence after which a peer is lost.
    pub peer_timeout: Duration,
    /// For how long a link that breaks is dialled again. Zero for not at all.
    pub resume: Duration,
    /// Random and secret. The secrets of resumable links are made from it.
    pub seed: Token,
    /// What it gives the peers that share, if it does.
    pub description: Option<Description>,
    /// For such a peer: the addresses at which others might reach it, and that of each dial.
    pub listens_on: Vec<String>,
    /// See `listens_on`.
    pub dials: BTreeMap<DialId, String>,
    /// Whether to emit [`Event::Record`].
    pub record: bool,
    /// Once the connector is over, the application takes what the components still hold for it.
    pub takes_remains: bool,
    /// Whether to remove components that only forward.
    pub flatten: bool,
    /// When a search outlines its components. Tests lower it, so that small protocols get there.
    pub patience: Patience,
    /// How much it lists unasked for a parent that can ask. Tests vary it.
    pub listing: Listing,
    /// Which of its ports it favours, where several could fire.
    pub fairness: Fairness,
    /// Whether a search that is like an earlier one is only checked. Tests vary it.
    pub remembering: Remembering,
    /// The peer with the highest decides, wherever it is. Tests use it to try every tree.
    pub decider_bias: u8,
    /// The version that it dials in first. Tests lower it to run links of every version.
    pub newest_version: Version,
}

impl Config {
    /// The defaults.
    pub fn new(id: u64) -> Config {
        Config {
            id,
            preemptive: false,
            limits: Limits::default(),
            max_branches: 4_000_000,
            max_partner_rows: 1024,
            queues: BTreeMap::new(),
            max_queue_bytes: 16 << 20,
            peer_timeout: Duration::from_secs(10),
            resume: Duration::ZERO,
            seed: Token::default(),
            description: None,
            listens_on: Vec::new(),
            dials: BTreeMap::new(),
            record: false,
            takes_remains: false,
            flatten: true,
            patience: Patience::Usual,
            fairness: Fairness::Contests,
            listing: Listing::Brief,
            remembering: Remembering::Usual,
            decider_bias: 0,
            newest_version: Version::NEWEST,
        }
    }
}

/// What holds the outer end of a main port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Binding {
    /// The application.
    Native,
    /// A plain socket.
    Raw,
    /// Plain sockets that come and go.
    OpenRaw,
    /// Whoever dials a listener with this label.
    Passive {
        /// Where it listens.
        listener: ListenerId,
        /// Empty if it has none.
        label: String,
    },
    /// Whoever listens at an address with this label.
    Active {
        /// What it dials.
        dial: DialId,
        /// Empty if it has none.
        label: String,
    },
    /// As [`Binding::Passive`], but partners come and go.
    OpenPassive {
        /// Where it listens.
        listener: ListenerId,
        /// Empty if it has none.
        label: String,
    },
    /// As [`Binding::Active`], but it dials again whenever its partner goes.
    OpenActive {
        /// What it dials. All its ports are open.
        dial: DialId,
        /// Empty if it has none.
        label: String,
    },
}

impl Binding {
    /// Whether the port leads to a connector.
    pub(super) fn is_link(&self) -> bool {
        *self != Binding::Native && !self.is_raw()
    }

    pub(super) fn listens(&self) -> Option<(ListenerId, &str)> {
        match self {
            Binding::Passive { listener, label } | Binding::OpenPassive { listener, label } => {
                Some((*listener, label))
            }
            _ => None,
        }
    }

    pub(super) fn dials(&self) -> Option<(DialId, &str)> {
        match self {
            Binding::Active { dial, label } | Binding::OpenActive { dial, label } => {
                Some((*dial, label))
            }
            _ => None,
        }
    }

    /// The same binding, but open. A native port stays native.
    pub fn opened(self) -> Binding {
        match self {
            Binding::Raw => Binding::OpenRaw,
            Binding::Passive { listener, label } => Binding::OpenPassive { listener, label },
            Binding::Active { dial, label } => Binding::OpenActive { dial, label },
            other => other,
        }
    }

    pub(super) fn is_raw(&self) -> bool {
        matches!(self, Binding::Raw | Binding::OpenRaw)
    }

    /// Whether the port outlives its partner.
    pub fn is_open(&self) -> bool {
        matches!(self, Binding::OpenRaw | Binding::OpenPassive { .. } | Binding::OpenActive { .. })
    }
}

/// Why a connect or a sync failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// What a program can act on.
    pub kind: FailureKind,
    /// A sentence for a person.
    pub text: String,
}

impl Failure {
    pub(super) fn new(kind: FailureKind, text: impl Into<String>) -> Failure {
        Failure { kind, text: text.into() }
    }
}

/// What a trace needs to line up with those of the other peers. Its lists are empty unless
/// [`Config::record`] is set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    /// The same at every peer of a connector.
    pub connector: u64,
    /// This peer.
    pub peer: u64,
    /// By port handle, the number that both peers have for a channel between them.
    pub channels: Vec<Option<u32>>,
    /// The handles of the ports that are open, or whose far ends are, or that have queues.
    pub open: Vec<usize>,
}

/// Whoever holds the far ends of a link's or a plain socket's ports. Numbers are positive, and are
/// never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PartnerId(pub i64);

/// Why a partner was not dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NotDropped {
    /// It has gone, or never was.
    NoSuchPartner,
    /// The connector would not outlive it.
    NotOpen,
}

/// A partner that has come or gone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Presence {
    /// Its number.
    pub partner: PartnerId,
    /// The handles of its ports, in the order of its link's channels.
    pub ports: Vec<usize>,
    /// Its address, and the subject of its certificate.
    pub name: String,
    /// The same at both ends of its link; 0 for a plain socket.
    pub link: u64,
    /// Its link only carries queues, and its ports here are not open, so nobody can follow it.
    pub is_fixed_queue: bool,
    /// The first round that this holds for.
    pub round: u64,
    /// Why it went. Empty if it has come.
    pub why: String,
}

/// One round as this peer saw it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Rounds are numbered from 0, alike at every peer. One that fails keeps its number.
    pub round: u64,
    /// The attempt that ended it, alike at every peer.
    pub attempt: u64,
    /// The message on each main port that fired, or why the round failed everywhere.
    pub outcome: Result<Vec<(usize, Message)>, Failure>,
    /// Each port that fired on a link to another side, with its partner and with that link's own
    /// attempt, which is the same at both its ends.
    pub partners: Vec<(usize, PartnerId, u64)>,
}

/// Something that a driver must do or pass on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// Dial this address, again and again, until it answers or connect is paused.
    Dial(DialId),
    /// This new dial, the one after the last, is for an address that a peer has told of. Nothing that
    /// goes wrong with it is an error.
    Aim(DialId, String),
    /// Stop dialling that.
    GiveUp(DialId),
    /// Flush this link if that is possible at once, and close it.
    Close(LinkId),
    /// Every peer of this side is there. Open ports go on meeting partners.
    Connected,
    /// After a refusal connect may be tried again. After anything else the connector is over.
    ConnectFailed(Failure),
    /// The offer's chosen batch, or why there is none.
    Outcome(Result<usize, Failure>),
    /// A round used the frame of this plain socket's port.
    RawTaken(usize),
    /// A round put a message on this plain socket's port.
    RawPut(usize, Message),
    /// The frame of a plain socket's port is forbidden, and has been dropped.
    Deviation {
        /// The port's handle.
        port: usize,
        /// The PDL line that refused it.
        line: u32,
        /// The reason, which holds nothing of the frame.
        reason: String,
    },
    /// A partner has come, on a link to another side or at an open plain socket.
    Joined(Box<Presence>),
    /// Such a partner has gone, and its ports are vacant.
    Left(Box<Presence>),
    /// A round ended.
    Record(Box<Record>),
}
