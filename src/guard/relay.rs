//! One conversation between a client and a server, from its first byte to its closing.

use std::collections::VecDeque;
use std::time::Duration;

use super::ends::{Sink, Source, Tally};
use super::finder::RoundFinder;
use super::rules::{Incident, Rules, Speaker};
use crate::controller::{Event, Moment};
use crate::framing::Framing;

/// Slices of the round finder's work in one call, after which the driver gets its thread back.
const MAX_SLICES: usize = 512;
/// Incidents that the driver has not taken. Only datagrams can cause more than a few.
const MAX_INCIDENTS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// Frames go through the protocol.
    Checking,
    /// The protocol gets no more frames, and gives up what it holds, until then at the latest.
    Draining(Moment),
    /// Bytes pass unchecked, since the rules only monitor.
    Passing,
    /// What was let through is written. Input is read and dropped, since a socket that is closed
    /// with unread input resets, and its peer may then lose what it was sent.
    Closing,
    Done,
}

/// A client, a server and the protocol between them.
///
/// After each batch of inputs call [`advance`](Self::advance), write each side's
/// [`output`](Self::output), and ask [`poll_shutdown`](Self::poll_shutdown).
#[derive(Debug)]
pub struct Relay {
    finder: RoundFinder,
    /// These two are by [`Speaker`].
    sources: [Source; 2],
    sinks: [Sink; 2],
    framing: Option<Framing>,
    only_monitors: bool,
    idle_timeout: Option<Duration>,
    drain_timeout: Duration,
    stage: Stage,
    /// The protocol has ended, and nobody has been reported for going on.
    is_past_end: bool,
    /// The last call to `advance` left work.
    is_busy: bool,
    has_moved: bool,
    moved_at: Moment,
    incidents: VecDeque<Incident>,
}

fn after(moment: Moment, delay: Duration) -> Moment {
    Moment(moment.0.saturating_add(delay.as_micros().try_into().unwrap_or(u64::MAX)))
}

impl Relay {
    /// At the start of a conversation.
    pub fn new(rules: &Rules, now: Moment) -> Relay {
        let longest = rules.limits.max_message_bytes;
        Relay {
            finder: RoundFinder::new(rules, now),
            sources: rules.inputs.map(|port| Source::new(port, rules.framing, longest)),
            sinks: rules.outputs.map(|port| Sink::new(port, rules.framing)),
            framing: rules.framing,
            only_monitors: rules.only_monitors,
            idle_timeout: rules.idle_timeout,
            drain_timeout: rules.drain_timeout,
            stage: Stage::Checking,
            is_past_end: false,
            is_busy: true,
            has_moved: false,
            moved_at: now,
            incidents: VecDeque::new(),
        }
    }

    /// Whether to read from a side. Not reading is the back-pressure.
    pub fn wants_input(&self, from: Speaker) -> bool {
        let source = &self.sources[from as usize];
        !source.has_ended
            && match self.stage {
                Stage::Checking => source.has_room(),
                Stage::Passing => self.sinks[from.other() as usize].has_room(),
                Stage::Closing => true,
                Stage::Draining(_) | Stage::Done => false,
            }
    }

    /// Whether the protocol has yet to take some of what a side has sent.
    pub fn holds_input(&self, from: Speaker) -> bool {
        !self.sources[from as usize].is_empty()
    }

    /// A side has sent these bytes, or this datagram.
    pub fn handle_input(&mut self, from: Speaker, bytes: &[u8]) {
        let sink = &mut self.sinks[from.other() as usize];
        self.has_moved |= !sink.is_closed && self.stage != Stage::Closing;
        match self.stage {
            Stage::Checking | Stage::Draining(_) => self.sources[from as usize].push(bytes),
            Stage::Passing => sink.push_unchecked(bytes),
            Stage::Closing | Stage::Done => {}
        }
        self.report_if_past_end(from);
    }

    /// A side will send no more.
    pub fn handle_end(&mut self, from: Speaker) {
        self.sources[from as usize].end();
        self.has_moved = true;
    }

    /// A side's connection is reset, or otherwise lost. Its whole frames still pass, and then the
    /// other side [is cut short](Self::is_cut_short).
    #[cfg_attr(not(feature = "internals"), allow(dead_code))]
    pub fn handle_reset(&mut self, from: Speaker) {
        self.sources[from as usize].break_off();
        self.sinks[from as usize].close();
        let sink = &mut self.sinks[from.other() as usize];
        sink.is_cut_short |= !sink.is_closed;
        self.has_moved = true;
    }

    /// A side can be sent no more. What it has sent still passes.
    pub fn handle_broken(&mut self, to: Speaker) {
        self.sinks[to as usize].close();
    }

    /// The bytes, or the datagram, to write to a side.
    pub fn output(&self, to: Speaker) -> Option<&[u8]> {
        self.sinks[to as usize].output()
    }

    /// So many bytes of the output have been written. A datagram is always written whole.
    pub fn handle_written(&mut self, to: Speaker, count: usize) {
        self.sinks[to as usize].consume(count);
        self.has_moved = true;
    }

    /// Whether to shut down writing to a side now. It is true at most once for each.
    pub fn poll_shutdown(&mut self, to: Speaker) -> bool {
        self.sinks[to as usize].poll_shutdown()
    }

    /// Whether a side's stream is to end in a reset, so that it does not take a part for the whole.
    /// Ask when it is to be shut down, and when the relay is done.
    #[cfg_attr(not(feature = "internals"), allow(dead_code))]
    pub fn is_cut_short(&self, to: Speaker) -> bool {
        let sink = &self.sinks[to as usize];
        sink.is_cut_short || sink.output().is_some()
    }

    /// The next thing to tell a person.
    pub fn poll_incident(&mut self) -> Option<Incident> {
        self.incidents.pop_front()
    }

    /// Takes no more frames, writes what has been let through, and ends.
    #[cfg(feature = "internals")]
    pub fn close(&mut self, now: Moment) {
        self.only_monitors = false;
        match self.stage {
            Stage::Checking => self.drain(now),
            Stage::Passing => self.stage = Stage::Closing,
            _ => {}
        }
    }

    /// Whether to close both sockets.
    pub fn is_done(&self) -> bool {
        self.stage == Stage::Done
    }

    /// Acts on the inputs and the time, and does a bounded amount of work.
    pub fn advance(&mut self, now: Moment) {
        if std::mem::take(&mut self.has_moved) {
            self.moved_at = now;
        }
        self.is_busy =
            matches!(self.stage, Stage::Checking | Stage::Draining(_)) && self.run_rounds(now);
        let is_quiet = after(self.moved_at, self.drain_timeout) <= now;
        match self.stage {
            Stage::Checking if self.is_calm() => self.pass_on_ends(is_quiet),
            Stage::Draining(limit) if self.is_calm() || limit <= now => self.leave_protocol(),
            _ => {}
        }
        if self.stage == Stage::Passing {
            for from in Speaker::BOTH {
                self.sinks[from.other() as usize].is_ending = self.sources[from as usize].has_ended;
            }
        }
        let are_closed = self.sinks.iter().all(|sink| sink.is_closed);
        let (is_broken, have_ended) =
            (self.is_broken(), self.sources.iter().all(|source| source.has_ended));
        if are_closed && (is_quiet || have_ended || is_broken) || is_broken && is_quiet {
            self.stage = Stage::Done;
        } else if self.idle_timeout.is_some_and(|idle| after(self.moved_at, idle) <= now) {
            if self.stage != Stage::Closing {
                self.report(Incident::Idle);
            }
            self.stage = Stage::Done;
        } else if are_closed || self.stage == Stage::Closing {
            self.stage = Stage::Closing;
            self.sinks.iter_mut().for_each(|sink| sink.is_ending = true);
        }
    }

    /// When [`advance`](Self::advance) must next be called. A time already past means that work waits.
    pub fn next_deadline(&self) -> Option<Moment> {
        if self.is_busy {
            return Some(Moment(0));
        }
        let quiet_at = after(self.moved_at, self.drain_timeout);
        let (own, is_running) = match self.stage {
            Stage::Checking => {
                let is_held = |from| self.is_spent(from) && !self.sink_of(from).is_ending;
                (
                    (self.is_calm() && Speaker::BOTH.into_iter().any(is_held)).then_some(quiet_at),
                    true,
                )
            }
            Stage::Draining(limit) => (Some(limit), true),
            _ => (self.sinks.iter().all(|sink| sink.is_closed).then_some(quiet_at), false),
        };
        let rounds = self.finder.next_deadline().filter(|_| is_running);
        let idle = self.idle_timeout.map(|idle| after(self.moved_at, idle));
        [own, rounds, idle, self.is_broken().then_some(quiet_at)].into_iter().flatten().min()
    }

    /// One side is lost, and the other has yet to hear of it.
    fn is_broken(&self) -> bool {
        self.sinks.iter().any(|sink| sink.is_cut_short)
    }

    /// Tells whether work is left.
    fn run_rounds(&mut self, now: Moment) -> bool {
        for _ in 0..MAX_SLICES {
            let has_news = self.feed(now);
            if !has_news && !self.is_busy && !self.is_due(now) {
                return false;
            }
            self.is_busy = false;
            self.finder.advance(now);
            let (mut has_events, before) = (false, self.tallies());
            while let Some(event) = self.finder.poll_event() {
                has_events = true;
                self.handle_event(event, now);
            }
            self.notice_answers(before);
            if self.stage == Stage::Checking {
                self.notice_end(now);
            }
            if !has_events && self.is_due(now) {
                // A whole slice went into one round, which must not keep others waiting.
                return true;
            }
        }
        true
    }

    fn is_due(&self, now: Moment) -> bool {
        self.finder.next_deadline().is_some_and(|deadline| deadline <= now)
    }

    /// Gives the round finder the next frames and the room that there is, and tells whether any is new.
    fn feed(&mut self, now: Moment) -> bool {
        let mut has_news = false;
        for from in Speaker::BOTH {
            has_news |= self.sinks[from as usize].offer_room(&mut self.finder);
            if self.stage == Stage::Checking {
                has_news |= self.take_shortcut(from);
                match self.sources[from as usize].offer_frame(&mut self.finder) {
                    Ok(is_new) => has_news |= is_new,
                    Err(bad) => self.deviate(from, None, format!("it sent {bad}"), now),
                }
            }
        }
        has_news
    }

    /// Passes on the frames of a side that need no round of their own, and tells whether any did.
    fn take_shortcut(&mut self, from: Speaker) -> bool {
        let is_alone = self.sources[from.other() as usize].is_empty();
        let sink = &mut self.sinks[from.other() as usize];
        let has_passed =
            self.sources[from as usize].pass_known(sink, &mut self.finder, from, is_alone);
        if has_passed {
            self.sinks.iter_mut().for_each(|sink| sink.may_discard = true);
        }
        has_passed
    }

    fn handle_event(&mut self, event: Event, now: Moment) {
        let side = |is_client| if is_client { Speaker::Client } else { Speaker::Server };
        match event {
            Event::RawTaken(port) => {
                self.sources[side(port == self.sources[0].port) as usize].taken();
                self.sinks.iter_mut().for_each(|sink| sink.may_discard = true);
            }
            Event::RawPut(port, message) => {
                self.sinks[side(port == self.sinks[0].port) as usize].push(&message);
            }
            Event::Deviation { port, line, reason } => {
                self.deviate(side(port == self.sources[0].port), Some(line), reason, now);
            }
            _ => {}
        }
    }

    /// By side, what has been taken from it and what has been put to it.
    fn tallies(&self) -> [(Tally, Tally); 2] {
        [0, 1].map(|side| (self.sources[side].taken, self.sinks[side].put))
    }

    /// What a round puts to the only side that it takes from may be the protocol's own answer.
    fn notice_answers(&mut self, before: [(Tally, Tally); 2]) {
        let has_spoken = [0, 1].map(|side| self.sources[side].taken != before[side].0);
        for (side, sink) in self.sinks.iter_mut().enumerate() {
            if has_spoken[side] && !has_spoken[1 - side] {
                sink.answers = sink.answers + (sink.put - before[side].1);
            }
        }
    }

    fn deviate(&mut self, from: Speaker, line: Option<u32>, reason: String, now: Moment) {
        if self.stage != Stage::Checking {
            return;
        }
        self.report(Incident::Deviation { from, line: line.filter(|&line| line > 0), reason });
        match self.framing {
            Some(_) => self.drain(now),
            None => self.sources[from as usize].drop_frame(),
        }
    }

    fn notice_end(&mut self, now: Moment) {
        if let Some(failure) = self.finder.failure() {
            self.report(Incident::Failure(failure.to_owned()));
            self.drain(now);
        } else if self.finder.is_finished() {
            self.is_past_end = true;
            self.drain(now);
            for from in Speaker::BOTH {
                if !self.sources[from as usize].is_empty() {
                    self.report_if_past_end(from);
                }
            }
        }
    }

    fn report_if_past_end(&mut self, from: Speaker) {
        if std::mem::take(&mut self.is_past_end) {
            let reason = "it sent more after the protocol had ended".to_owned();
            self.report(Incident::Deviation { from, line: None, reason });
        }
    }

    fn report(&mut self, incident: Incident) {
        if self.incidents.len() < MAX_INCIDENTS {
            self.incidents.push_back(incident);
        }
    }

    fn drain(&mut self, now: Moment) {
        self.stage = Stage::Draining(after(now, self.drain_timeout));
    }

    fn leave_protocol(&mut self) {
        self.stage = if self.only_monitors { Stage::Passing } else { Stage::Closing };
        self.is_busy = false;
        if self.only_monitors {
            for from in Speaker::BOTH {
                self.sources[from as usize].pass_rest(&mut self.sinks[from.other() as usize]);
            }
        }
    }

    /// No round is possible, and not for want of room.
    fn is_calm(&self) -> bool {
        !self.is_busy && self.sinks.iter().all(Sink::has_room)
    }

    /// The protocol has taken all that this side will ever send.
    fn is_spent(&self, from: Speaker) -> bool {
        let source = &self.sources[from as usize];
        source.has_ended && source.is_empty()
    }

    fn sink_of(&self, from: Speaker) -> &Sink {
        &self.sinks[from.other() as usize]
    }

    /// Passes a half-close on. Where less came out than went in, the rest was either dropped or
    /// waits in a component for the other side to speak, and only a silence tells which.
    fn pass_on_ends(&mut self, is_quiet: bool) {
        for from in Speaker::BOTH {
            let has_all = self.sink_of(from).may_have_all(self.sources[from as usize].taken);
            if self.is_spent(from) && (has_all || is_quiet) {
                self.sinks[from.other() as usize].is_ending = true;
            }
        }
        if self.sources.iter().all(|source| source.has_ended) {
            if let Some(from) = Speaker::BOTH.into_iter().find(|&from| !self.is_spent(from)) {
                self.report(Incident::Unread(from));
            }
            self.leave_protocol();
        }
    }
}
