//! The frames in which a peer asks why an offer waits, and is told. They belong to no attempt, and
//! change nothing in one.

use std::fmt::{self, Display, Formatter};
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::round::Var;
use crate::vm::Message;

/// A digest reads so much of each end of a message.
const DIGESTED_BYTES: usize = 4 << 10;

/// What is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// Whose offer, report or search does the attempt wait for?
    Attempt,
    /// What keeps these channels from firing together?
    Channels,
    /// What rules out even the round in which nothing needs to fire?
    Standstill,
}

/// What the sender tells of a message that it would put.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cargo {
    /// Nothing: it does not know the message, may not tell, or would get it.
    Unknown,
    /// All of it.
    Whole(Message),
    /// A digest, by which the receiver can pick it from the payloads that it has.
    Digest(u64),
}

impl Cargo {
    /// Tells the messages of an offer apart well enough for a reason, in bounded time.
    pub(crate) fn digest(message: &[u8]) -> u64 {
        let part = message.len().min(DIGESTED_BYTES);
        let tail = &message[part.max(message.len() - part)..];
        FxBuildHasher.hash_one((message.len(), &message[..part], tail))
    }
}

/// A channel of the link that fires in a supposed round.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Firing {
    /// As a payload on this link names it.
    pub var: Var,
    /// Its message.
    pub cargo: Cargo,
}

/// The body of a `why` frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    /// Its answers repeat this.
    pub number: u32,
    /// What is asked.
    pub topic: Topic,
    /// The answer may reach a partner of an open port, so must tell nothing of any other.
    pub is_for_client: bool,
    /// The peer of this side whose offer waits, or 0.
    pub origin: u64,
    /// The peers of this side that wait for this answer, and are not to be asked in turn.
    pub path: Vec<u64>,
    /// For [`Topic::Channels`].
    pub firings: Vec<Firing>,
}

impl Question {
    /// This peer's inquiries number their questions below this, and its attempts from here on.
    pub(crate) const ATTEMPTS: u32 = 1 << 31;
}

/// How much a finding explains.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Weight {
    /// An assertion, a fault or a cycle.
    Refusal,
    /// Something that is not there.
    Lack,
    /// It is worth telling only if nothing else is known.
    Hint,
}

/// One thing that stands in the way of a round. It holds no message contents.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    /// How much it explains.
    pub weight: Weight,
    /// The text is what a peer does, such as "has not offered", and not a whole clause.
    pub is_deed: bool,
    /// The name of the peer at which it holds, unless that is the sender. Empty if it is withheld.
    pub peer: Option<String>,
    /// The words.
    pub text: String,
}

/// The body of a `because` frame. It replaces the earlier answers to its question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    /// That of its question.
    pub number: u32,
    /// No other follows.
    pub is_final: bool,
    /// In a final answer, none means that nothing is in the way.
    pub findings: Vec<Finding>,
    /// Then these are the link's channels that would fire.
    pub firings: Vec<Firing>,
}

/// Either of the two frames.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Inquiry {
    /// A question.
    Why(Question),
    /// An answer.
    Because(Answer),
}

impl Inquiry {
    /// The most peers on a path.
    pub const MAX_PATH: usize = 64;
    /// The most channels in a frame.
    pub const MAX_FIRINGS: usize = 256;
    /// The most findings in an answer.
    pub const MAX_FINDINGS: usize = 8;

    /// About how much memory it holds.
    pub(super) fn bytes(&self) -> usize {
        let (firings, findings) = match self {
            Inquiry::Why(question) => (&question.firings, &[][..]),
            Inquiry::Because(answer) => (&answer.firings, &answer.findings[..]),
        };
        let cargo = |it: &Firing| if let Cargo::Whole(whole) = &it.cargo { whole.len() } else { 0 };
        let words = |it: &Finding| it.text.len() + it.peer.as_ref().map_or(0, String::len);
        size_of::<[u64; Inquiry::MAX_PATH]>()
            + size_of_val(&firings[..])
            + firings.iter().map(cargo).sum::<usize>()
            + findings.iter().map(words).sum::<usize>()
    }
}

/// No message's contents are shown.
impl Display for Inquiry {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (firings, findings) = match self {
            Inquiry::Why(Question { number, topic, firings, .. }) => {
                write!(f, "why q{number} {topic:?}")?;
                (firings, &[][..])
            }
            Inquiry::Because(Answer { number, is_final, findings, firings }) => {
                write!(f, "because q{number}{}", if *is_final { "" } else { " so far" })?;
                (firings, &findings[..])
            }
        };
        firings.iter().try_for_each(|firing| write!(f, " v{}", firing.var.0))?;
        findings.iter().try_for_each(|finding| match &finding.peer {
            Some(peer) => write!(f, " [{peer}: {}]", finding.text),
            None => write!(f, " [{}]", finding.text),
        })
    }
}
