//! The questions that a search answers by guessing, and their answers.

use crate::round::model::problem::RowId;
use crate::round::model::wiring::ActorId;
use crate::round::{Claim, PayloadId};
use crate::vm::ChannelId;

/// One answer to one question. A branch is repeated from the list of its answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Fires(ChannelId, bool),
    Take(ActorId, RowId),
    Exclude(ActorId, RowId),
    Choose(ActorId, u32),
    /// The place of a message among those that are readable.
    Read(ChannelId, u32),
    /// The message has not come, so its getter is given a ghost.
    Wait(ChannelId),
    /// A channel that leads out of the subtree may have only such a message.
    Expect(ChannelId, Claim),
    /// An unlisted row puts such a message.
    Suppose(ChannelId, Claim),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Question {
    /// Does this channel fire? `first` is the answer to try first.
    Fires { channel: ChannelId, first: bool },
    /// Does this table take this row?
    Row(ActorId, RowId),
    /// Which of so many values does this component get?
    Choice { actor: ActorId, values: u32, first: u32 },
    /// Which of the messages received from outside the subtree, or else one still to come?
    Payload { channel: ChannelId, received: u32, may_wait: bool },
    /// Is a message as the parent has asked, or else any?
    Wish(ChannelId, Claim),
    /// Which of the messages that its peer has sent does an unlisted row put, or is it a new one?
    Source { channel: ChannelId, sent: u32 },
    /// The same, where the getter accepts only one.
    Forced(ChannelId, PayloadId),
}

impl Question {
    pub fn answer_count(self) -> u32 {
        match self {
            Question::Fires { .. } | Question::Row(..) | Question::Wish(..) => 2,
            Question::Source { sent, .. } => sent.saturating_add(1),
            Question::Forced(..) => 1,
            Question::Choice { values, .. } => values,
            Question::Payload { received, may_wait, .. } => received + u32::from(may_wait),
        }
    }

    pub fn answer(self, index: u32) -> Answer {
        debug_assert!(index < self.answer_count(), "a question has only so many answers");
        match self {
            Question::Fires { channel, first } => Answer::Fires(channel, first == (index == 0)),
            Question::Row(table, row) if index == 0 => Answer::Take(table, row),
            Question::Row(table, row) => Answer::Exclude(table, row),
            Question::Choice { actor, values, first } => {
                Answer::Choose(actor, (first + index) % values)
            }
            Question::Payload { channel, received, .. } if index == received => {
                Answer::Wait(channel)
            }
            // The newest is the likeliest to be wanted.
            Question::Payload { channel, received, .. } => {
                Answer::Read(channel, received - 1 - index)
            }
            Question::Wish(channel, claim) => {
                Answer::Expect(channel, if index == 0 { claim } else { Claim::Fires })
            }
            Question::Source { channel, sent } if index == sent.min(1) => {
                Answer::Suppose(channel, Claim::Beyond(PayloadId(sent)))
            }
            Question::Source { channel, sent } => {
                Answer::Suppose(channel, Claim::Carries(PayloadId(sent - index.max(1))))
            }
            Question::Forced(channel, id) => Answer::Suppose(channel, Claim::Carries(id)),
        }
    }
}
