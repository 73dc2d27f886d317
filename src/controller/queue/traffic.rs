//! What goes into queues and comes out of them, and when messages and credit are sent.

use super::{Backlog, Half, Queue, Queues, Stage, find};
use crate::controller::link::Links;
use crate::controller::types::{LinkId, Moment};
use crate::vm::Message;
use crate::wire::{Frame, MAX_SHORT_BYTES, Malformed};

/// A busy sender's messages are gathered up to this many bytes.
const MAX_GATHERED_BYTES: usize = 48 << 10;
/// Credit that the putter is unlikely to be waiting for is kept this long, to go with more.
const MAX_OWING_US: u64 = 1000;
const NO_SUCH_QUEUE: Malformed = Malformed::Frame("a frame for a queue that it does not have");

impl Backlog {
    #[inline]
    fn add(&mut self, handle: usize, queue: &mut Queue, due: Moment) {
        if !std::mem::replace(&mut queue.is_listed, true) {
            self.handles.push(handle);
            self.due = self.due.min(due);
        }
    }

    fn send(&mut self, all: &mut [Option<Box<Queue>>], links: &mut Links) {
        self.due = Moment::NEVER;
        for handle in self.handles.drain(..) {
            if let Some(queue) = find(all, handle) {
                queue.is_listed = false;
                queue.send(links);
            }
        }
    }
}

impl Queue {
    /// Sends what it has gathered, or the credit that it owes.
    fn send(&mut self, links: &mut Links) {
        let (Some(link), var) = (self.link, self.terms.var) else { return };
        match &mut self.half {
            Half::Putting(outlet) if outlet.gathered.amount().messages > 0 => {
                links.write(link).queued(var, &outlet.gathered);
                outlet.gathered.clear();
            }
            Half::Getting(intake) if intake.owed().messages > 0 => {
                links.send(link, &Frame::Credit(var, intake.settle()));
            }
            _ => {}
        }
    }
}

impl Queues {
    /// Whether the messages of the round that is committing should wait for more. Ask once a round.
    #[inline]
    pub fn should_gather(&mut self, now: Moment) -> bool {
        !self.gathering.handles.is_empty() || self.pace.is_busy(now)
    }

    /// A round puts a message into this port's queue.
    #[inline]
    pub fn put(&mut self, links: &mut Links, handle: usize, message: &Message, gathers: bool) {
        let Some(queue) = find(&mut self.all, handle) else { return };
        let Half::Putting(outlet) = &mut queue.half else { return };
        outlet.count(message.len());
        if !outlet.held().is_below(queue.terms.room) {
            queue.note_change(handle, &mut self.changed);
        }
        let (Some(link), Half::Putting(outlet)) = (queue.link, &mut queue.half) else { return };
        if message.len() > MAX_SHORT_BYTES {
            queue.send(links);
            return links.send(link, &Frame::QueuedLong(queue.terms.var, message.clone()));
        }
        outlet.gathered.push(message);
        if gathers
            && outlet.gathered.amount().is_below(queue.batch)
            && outlet.gathered.bytes().len() < MAX_GATHERED_BYTES
        {
            self.gathering.add(handle, queue, self.pace.gather_until(links.now()));
        } else {
            queue.send(links);
            self.pace.sent(links.now());
        }
    }

    /// A round takes the first message of this port's queue.
    #[inline]
    pub fn take(&mut self, links: &mut Links, handle: usize) -> Option<Message> {
        let queue = find(&mut self.all, handle)?;
        queue.note_change(handle, &mut self.changed);
        let Half::Getting(intake) = &mut queue.half else { return None };
        let message = intake.take(&mut self.pool)?;
        if queue.link.is_none() {
            self.emptied.extend((intake.held().messages == 0).then_some(queue.partner));
        } else if intake.owed().is_below(queue.batch) {
            self.owing.add(handle, queue, links.now().plus_us(MAX_OWING_US));
        } else {
            queue.send(links);
        }
        Some(message)
    }

    /// Takes a frame for one of the queues of `link`, whose ports are `handles`. Returns whether a
    /// round can now use a queue that it could not.
    #[inline]
    pub fn hear(
        &mut self,
        links: &mut Links,
        (link, handles): (LinkId, &[usize]),
        frame: Frame,
    ) -> Result<bool, Malformed> {
        let (Frame::Queued(var, _) | Frame::QueuedLong(var, _) | Frame::Credit(var, _)) = frame
        else {
            return Err(NO_SUCH_QUEUE);
        };
        let handle = *handles.get(var.0 as usize).ok_or(NO_SUCH_QUEUE)?;
        let queue = find(&mut self.all, handle).filter(|queue| queue.link == Some(link));
        let queue = queue.ok_or(NO_SUCH_QUEUE)?;
        let (was_ready, room) = (queue.is_ready(), queue.terms.room);
        match (&mut queue.half, frame) {
            _ if queue.stage == Stage::Dropped => {}
            (Half::Getting(intake), Frame::Queued(_, run)) => {
                intake.receive(&run, room)?;
                links.inbox(link).recycle_run(run);
            }
            (Half::Getting(intake), Frame::QueuedLong(_, message)) => {
                intake.receive_long(message, room)?;
            }
            (Half::Putting(outlet), Frame::Credit(_, amount)) => outlet.credit(amount)?,
            _ => return Err(NO_SUCH_QUEUE),
        }
        let is_news = !was_ready && queue.is_ready();
        if is_news {
            queue.note_change(handle, &mut self.changed);
        }
        Ok(is_news)
    }

    /// The application makes an offer.
    #[inline]
    pub fn offered(&mut self, now: Moment) {
        self.pace.offered(now);
    }

    /// The driver has finished writing, which took from the last time that it gave until now.
    #[inline]
    pub fn written(&mut self, links: &mut Links, now: Moment) {
        self.pace.written(links.now(), now);
        links.set_time(now);
    }

    /// When [`Queues::send_due`] has something to do.
    #[inline]
    pub fn deadline(&self) -> Moment {
        self.gathering.due.min(self.owing.due)
    }

    #[inline]
    pub fn send_due(&mut self, links: &mut Links) {
        if self.gathering.due <= links.now() {
            self.gathering.send(&mut self.all, links);
            self.pace.sent(links.now());
        }
        if self.owing.due <= links.now() {
            self.owing.send(&mut self.all, links);
        }
    }

    /// There are no more rounds for now, so there is nothing more to gather. Credit goes too, where
    /// half of the room is taken up and the putter may be waiting for it.
    #[inline]
    pub fn rest(&mut self, links: &mut Links, is_application_waiting: bool) {
        if is_application_waiting {
            self.pace.rest();
        }
        self.gathering.send(&mut self.all, links);
        // The latest few are enough to look at: the others were looked at when they were new.
        for &handle in self.owing.handles.iter().rev().take(8) {
            if let Some(queue) = find(&mut self.all, handle)
                && let Half::Getting(intake) = &queue.half
                && !intake.held().plus(intake.owed()).is_below(queue.terms.room.part(2))
            {
                queue.send(links);
            }
        }
    }

    /// Sends all that is gathered and all that is owed.
    pub fn send_all(&mut self, links: &mut Links) {
        self.gathering.send(&mut self.all, links);
        self.owing.send(&mut self.all, links);
    }
}
