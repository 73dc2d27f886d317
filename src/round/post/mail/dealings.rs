//! What a search asks of the mail and does to it, in a form that a later search can repeat.

use super::{Mail, Mailbox};
use crate::round::model::predicate::PredicateId;
use crate::round::model::wiring::MailboxId;
use crate::round::{PayloadId, Var};
use crate::vm::Message;

/// One such question with its answer, or one deed. `M` names a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dealing<M> {
    /// Under which number it had been sent before.
    Found(MailboxId, M, Option<PayloadId>),
    /// Whether it could travel with the decision.
    Delayed(MailboxId, M, bool),
    Sent(MailboxId, M),
    Released(Var, PayloadId),
}

impl<M> Dealing<M> {
    /// The same with another name for its message, if it has one.
    pub fn rename<N>(&self, name: impl FnOnce(&M) -> Option<N>) -> Option<Dealing<N>> {
        Some(match self {
            Dealing::Found(mailbox, message, id) => Dealing::Found(*mailbox, name(message)?, *id),
            Dealing::Delayed(mailbox, message, may) => {
                Dealing::Delayed(*mailbox, name(message)?, *may)
            }
            Dealing::Sent(mailbox, message) => Dealing::Sent(*mailbox, name(message)?),
            Dealing::Released(var, id) => Dealing::Released(*var, *id),
        })
    }
}

/// The dealings of a search that is being taped.
#[derive(Debug, Default)]
pub(crate) struct Journal {
    pub is_open: bool,
    pub dealings: Vec<Dealing<Message>>,
}

impl Journal {
    #[inline(always)]
    pub(super) fn note(&mut self, dealing: impl FnOnce() -> Dealing<Message>) {
        if self.is_open {
            self.dealings.push(dealing());
        }
    }
}

impl Mail {
    pub fn journal(&mut self) -> &mut Journal {
        &mut self.journal
    }

    #[inline]
    pub fn payload(&self, mailbox: MailboxId, id: PayloadId) -> Option<&Message> {
        self.boxes[mailbox].payloads.get(id.0 as usize).map(|(message, _)| message)
    }

    /// Every message that has crossed a link in this attempt.
    pub fn payloads(&self) -> impl Iterator<Item = (MailboxId, PayloadId, &Message)> {
        (0..).map(MailboxId).zip(&self.boxes).flat_map(|(mailbox, Mailbox { payloads, .. })| {
            (0..).map(PayloadId).zip(payloads).map(move |(id, (message, _))| (mailbox, id, message))
        })
    }

    #[inline]
    pub fn ghost_message(&self) -> &Message {
        &self.ghost
    }

    /// Appends all that a search can tell of the mail without looking at a message.
    #[inline]
    pub fn describe(&self, words: &mut Vec<u64>) {
        for Mailbox { payloads, readable, .. } in &self.boxes {
            words.push((payloads.len() as u64) << 32 | readable.len() as u64);
            readable.iter().for_each(|id| words.push(id.0.into()));
        }
        self.prompts.describe(words);
    }

    /// Repeats the dealings of a search in a side without plain sockets, whose messages are
    /// here or `held`. If one goes differently, it sends and releases nothing, and returns `false`.
    #[inline]
    pub fn repeat<M>(
        &mut self,
        dealings: &[Dealing<M>],
        held: &[Message],
        message: impl for<'a> Fn(&'a Mail, &'a [Message], &M) -> Option<&'a Message>,
    ) -> bool {
        let unposted = self.unposted.len();
        let mut releases = false;
        for dealing in dealings {
            let is_same = match dealing {
                Dealing::Found(mailbox, name, id) => message(self, held, name)
                    .is_some_and(|it| self.position(*mailbox, it, PredicateId::EMPTY) == *id),
                Dealing::Delayed(mailbox, name, may) => (message(self, held, name)
                    .map(|it| it.len()))
                .is_some_and(|length| self.delay(*mailbox, length) == *may),
                Dealing::Sent(mailbox, name) => {
                    let fitting = message(self, held, name).filter(|it| self.fits(*mailbox, it));
                    fitting.cloned().map(|it| self.send_plain(*mailbox, it)).is_some()
                }
                Dealing::Released(..) => {
                    releases = true;
                    true
                }
            };
            if !is_same {
                self.unsend(unposted);
                return false;
            }
        }
        for dealing in dealings.iter().filter(|_| releases) {
            if let Dealing::Released(var, id) = *dealing {
                self.release(var, id);
            }
        }
        true
    }

    /// Queues a message that derives from no plain socket.
    #[inline]
    pub fn send_plain(&mut self, mailbox: MailboxId, message: Message) -> PayloadId {
        self.queue(mailbox, message, PredicateId::EMPTY)
    }

    /// Takes back the messages that were queued after the first so many.
    #[cold]
    fn unsend(&mut self, kept: usize) {
        for (mailbox, id) in self.unposted.drain(kept..).rev() {
            let Mailbox { payloads, by_digest, neighbour, .. } = &mut self.boxes[mailbox];
            by_digest.retain(|_, known| *known != id);
            if let Some((message, _)) = payloads.pop() {
                self.traffic[*neighbour].sent_bytes -= super::charge(&message, &self.raws);
            }
        }
    }
}
