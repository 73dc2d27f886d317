//! The frames of a link, as the controller sees them in every version.

use super::inquiry::Inquiry;
use super::queue::{Amount, Run};
use super::report::Report;
use super::setup::{Census, Greeting, Hello, Plan, QueueLengths};
use super::sharing::Sharing;
use super::upkeep::Upkeep;
use crate::round::{Goal, PayloadId, Predicate, Request, Var};
use crate::vm::Message;

/// Counts attempts, across rounds. Every verdict of the decider ends one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Epoch(pub u64);

/// Why a connect or a sync failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FailureKind {
    /// The offer was withdrawn.
    Timeout,
    /// The offers admit no round.
    NoSolution,
    /// A peer left in good order, or a plain socket's stream ended.
    Closed,
    /// A peer died, fell silent or broke the wire protocol.
    PeerLost,
    /// The same, when others may have committed this peer's offer.
    InDoubt,
    /// A limit was passed.
    Limit,
    /// A listener turned this peer away.
    Refused,
    /// A component failed outside a synchronous block.
    Component,
    /// A plain socket sent what the protocol forbids.
    Deviation,
}

/// When a payload is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// While the peers search, so its getter must report again.
    Ahead,
    /// Just before the decision that takes it, so there is nothing to report.
    Late,
}

/// A speculative message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payload {
    /// The attempt that it belongs to.
    pub epoch: Epoch,
    /// Its channel.
    pub var: Var,
    /// Whether the decision comes next.
    pub timing: Timing,
    /// The plain sockets whose frames it derives from.
    pub predicate: Predicate,
    /// `None` if it repeats a message that was forgotten, as only a stale payload may.
    pub message: Option<Message>,
}

/// A child's part of a round that commits.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Decision {
    /// The version of the report that it answers.
    pub version: u32,
    /// For each table of that report its row, and then the payloads that the row takes.
    pub choices: Vec<u32>,
}

/// Whose offers a failed attempt ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Affected {
    /// Preemptive offers go on standing.
    Cooperative,
    /// Every offer.
    All,
}

/// Why an attempt ended offers without a round.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failed {
    /// What the offers fail with.
    pub kind: FailureKind,
    /// Which of them do.
    pub affected: Affected,
    /// The peer from whose point of view the text is told, or 0 if it reads the same at any.
    pub origin: u64,
    /// The reason.
    pub text: String,
}

/// A plain socket's frame that the protocol forbids.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deviation {
    /// The socket's port.
    pub var: Var,
    /// The PDL line that refused it.
    pub line: u32,
    /// Why, with nothing of the frame.
    pub reason: String,
}

/// The connector is over. From a parent it is final, and from anyone else a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct End {
    /// Why.
    pub kind: FailureKind,
    /// The way to the decider broke, so a vote may have been used.
    pub is_in_doubt: bool,
    /// The sender had finished connecting.
    pub was_connected: bool,
    /// What happened. Empty if the sender itself is leaving.
    pub text: String,
}

impl End {
    /// An end that leaves nothing in doubt.
    pub fn new(kind: FailureKind, text: impl Into<String>) -> End {
        End { kind, is_in_doubt: false, was_connected: false, text: text.into() }
    }
}

/// What a dialler of another side wants done with its report, if no round takes it now.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Urgency {
    /// It stands.
    #[default]
    Standing,
    /// It stands, unless its messages are refused: a cooperative offer waits for it.
    Awaited,
    /// It is to be declined, since the dialler's side has a round of its own to go on with.
    Passing,
}

/// The sides above one, which tell whether a new link would close a cycle.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lineage {
    /// On a link between sides, a number for that link. Otherwise 0.
    pub link: u64,
    /// The peers that have dialled another side, on the way up from the sender's side.
    pub diallers: Vec<u64>,
}

/// One message between two peers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    /// A dialler asks for ports.
    Hello(Box<Hello>),
    /// The listener has reserved them all, and asks for these queues.
    Welcome(Box<Greeting>, QueueLengths),
    /// The listener gives none, for this reason.
    Refusal(String),
    /// The dialler is still there, and takes them.
    Confirm,
    /// Peers tell one another their descriptions, and agree on a plan for them.
    Sharing(Box<Sharing>),
    /// The wave of a candidate for leader.
    Wave(u64),
    /// A wave comes back, with the peers that it covered.
    Echo(u64, Vec<Census>),
    /// The leader's plans for the same peers, in the same order.
    Elected(Vec<Plan>),
    /// A message that a round may use.
    Payload(Payload),
    /// What the sender's subtree can do. It replaces the last report.
    Elaborate(Epoch, Box<Report>),
    /// The round commits.
    Decided(Epoch, Decision),
    /// Offers fail.
    Failed(Epoch, Failed),
    /// The offers stand, in a new attempt with this goal.
    Retry(Epoch, Goal, Option<Deviation>),
    /// An offer below is withdrawn, and leaves so much stale speculation.
    Withdraw(Epoch, u32),
    /// The decider has seen the oldest withdrawal that has had no answer.
    Withdrawn(Epoch),
    /// The peer that gets on this variable may read this payload.
    Release(Epoch, Var, PayloadId),
    /// The subtree's sketches are not enough.
    Widen(Epoch),
    /// The subtree has received one more payload on this variable than its last report says.
    Receipt(Epoch, Var),
    /// Rows are wanted that the subtree's last report left out.
    Request(Epoch, Request),
    /// A new attempt has undone a long search in the subtree.
    Busy,
    /// There will be no more rounds.
    End(End),
    /// The sender is alive.
    Ping,
    /// Why an offer waits: a question, or an answer.
    Inquiry(Box<Inquiry>),
    /// Something about the link itself.
    Upkeep(Upkeep),
    /// What the side of a dialler can do, to a listener of another side.
    Propose(Epoch, Urgency, Box<Report>),
    /// From a listener, the first one also says that its rounds have begun.
    Lineage(Lineage),
    /// The listener's seats are all taken, and the dialler waits its turn.
    Full,
    /// Short messages, for the queue of the link's channel in this place.
    Queued(Var, Run),
    /// A long one.
    QueuedLong(Var, Message),
    /// Rounds have taken so much out of that queue.
    Credit(Var, Amount),
}

// Each layer moves a frame to the next, and a larger one would take a call to copy.
const _: () = assert!(size_of::<Frame>() <= 72);

impl Frame {
    /// Whether it belongs to the handshake, and so may come before its sender is admitted.
    #[inline]
    pub fn is_of_handshake(&self) -> bool {
        use Frame::{Confirm, Full, Hello, Refusal, Welcome};
        matches!(self, Hello(_) | Welcome(..) | Refusal(_) | Confirm | Full)
    }

    /// About how much memory a frame of a round holds.
    pub fn bytes(&self) -> usize {
        let own = match self {
            Frame::Payload(payload) => payload.bytes(),
            Frame::Elaborate(_, report) | Frame::Propose(.., report) => report.bytes(),
            Frame::Request(_, Request::Row(claims)) => size_of_val(&claims[..]),
            Frame::Inquiry(inquiry) => inquiry.bytes(),
            Frame::Lineage(lineage) => size_of_val(&lineage.diallers[..]),
            Frame::Decided(_, decision) => size_of_val(&decision.choices[..]),
            Frame::Failed(_, Failed { text, .. }) | Frame::End(End { text, .. }) => text.len(),
            Frame::Retry(.., Some(deviation)) => deviation.reason.len(),
            _ => 0,
        };
        own + 2 * size_of::<Frame>()
    }
}

impl Payload {
    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        let message = self.message.as_ref().map_or(0, |message| message.len());
        message + self.predicate.bytes() + 2 * size_of::<Payload>()
    }
}
