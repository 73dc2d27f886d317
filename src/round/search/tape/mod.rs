//! A tape: all that one search has learnt from the components and from the contents of messages.
//!
//! Everything else that a search reads is plain structure. So where that is the same, and the tape
//! plays the same, a new search could only come to the same conclusion.

mod play;
mod record;

pub(crate) use play::Deck;
pub(super) use record::{Listener, Recorder, Tapped};

use crate::index::index;
use crate::round::model::wiring::MailboxId;
use crate::round::post::mail::{Dealing, Mail};
use crate::round::{PayloadId, Span};
use crate::vm::{ChannelId, ComponentId, FaultKind, Message, PortId, Stop};

/// The steps that all runs of a tape may take together. A longer search is worked on in slices.
const MAX_FUEL: u64 = 20_000;

/// Where a message came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// Its place among the offer's messages, and after those the ones that components made.
    Held(u32),
    Payload(MailboxId, PayloadId),
    Ghost,
}

impl Source {
    #[inline(always)]
    fn message<'a>(self, held: &'a [Message], mail: &'a Mail) -> Option<&'a Message> {
        match self {
            Source::Held(place) => held.get(place as usize),
            Source::Payload(mailbox, id) => mail.payload(mailbox, id),
            Source::Ghost => Some(mail.ghost_message()),
        }
    }
}

/// What a component put.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Put {
    Null,
    /// The very message that came from there.
    Known(Source),
    New,
}

/// What a component asked, with the answer. `None` paused it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Deed {
    Fires(Option<bool>),
    Get(Option<Source>),
    Put(Put, Option<()>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Question {
    /// Since its last question it had looked into a message.
    has_inspected: bool,
    port: PortId,
    deed: Deed,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ending {
    Paused,
    LeftBlock,
    Failed,
}

impl Ending {
    /// `None` for a stop that no tape has.
    #[inline]
    fn of(stop: &Stop) -> Option<Ending> {
        match stop {
            Stop::Paused => Some(Ending::Paused),
            Stop::LeftBlock | Stop::EnteredBlock | Stop::Finished => Some(Ending::LeftBlock),
            Stop::Fault(fault) if !matches!(fault.kind, FaultKind::Limit(_)) => {
                Some(Ending::Failed)
            }
            Stop::Fault(_) | Stop::OutOfFuel => None,
        }
    }
}

index! {
    /// A point in one component's block, to which the search went back.
    ForkId
}

/// One run of a component, from where it stands or from a fork.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Run {
    component: ComponentId,
    start: Start,
    questions: Span,
    /// After its last question it looked into a message.
    has_inspected: bool,
    ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Start {
    Onward,
    /// A later run starts from here too.
    Fork(ForkId),
    Back(ForkId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Run(Run),
    /// Whether a silent round would change any of these [`Tape::weighed`].
    Weigh(Span, bool),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tape {
    /// How many components had ended.
    finished: usize,
    /// Sources that had the very same message, so that the first stands for both.
    aliases: Vec<(Source, Source)>,
    steps: Vec<Step>,
    questions: Vec<Question>,
    weighed: Vec<ComponentId>,
    forks: u32,
    dealings: Vec<Dealing<Source>>,
}

impl Tape {
    fn clear(&mut self) {
        let Tape { finished, aliases, steps, questions, weighed, forks, dealings } = self;
        aliases.clear();
        steps.clear();
        questions.clear();
        weighed.clear();
        dealings.clear();
        (*finished, *forks) = (0, 0);
    }

    /// Whether the two take the components to the same end, with the same messages.
    pub fn has_runs_of(&self, other: &Tape) -> bool {
        (&self.steps, &self.questions) == (&other.steps, &other.questions)
    }

    pub fn bytes(&self) -> usize {
        size_of::<Tape>()
            + size_of_val(&self.aliases[..])
            + size_of_val(&self.steps[..])
            + size_of_val(&self.questions[..])
            + size_of_val(&self.weighed[..])
            + size_of_val(&self.dealings[..])
    }
}

/// A number of a child's decision.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Choice {
    Number(u32),
    /// That of a message which has yet to be sent.
    Late(MailboxId, Source),
}

/// All that is read off a branch that is a round.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    pub fired: Vec<ChannelId>,
    /// By handle.
    pub ports: Vec<Option<Source>>,
    pub batch: Option<usize>,
    /// Each child's stretch of `choices`.
    pub children: Vec<Span>,
    pub choices: Vec<Choice>,
}

impl Outcome {
    pub fn bytes(&self) -> usize {
        size_of::<Outcome>()
            + size_of_val(&self.fired[..])
            + size_of_val(&self.ports[..])
            + size_of_val(&self.children[..])
            + size_of_val(&self.choices[..])
    }
}
