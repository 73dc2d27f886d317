//! The loop of `run`: keeps an offer standing for every line and every `out` port, until it is time
//! to leave.

use std::process::ExitCode;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use reowolf::internals::controller::Controller;
use reowolf::{Connector, Direction, Error, ErrorKind, Interrupter};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::args::Refused;
use super::away;
use super::batches::{self, Batch, MAX_COMBINED};
use super::bind::{Bound, Native};
use super::console::failure;
use super::heads::Heads;
use super::holdings::Holdings;
use super::input::{Format, Input};
use super::leave;
use super::patience::{BRIEF_PAUSE, FIRST_PAUSE, INQUIRY, Patience};
use super::reasons;
use super::signals::Signals;
use crate::output::{self, note};

/// How often to look whether a connector without peers has run out of work.
const QUIET: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
/// Without peers there is nobody to ask why a line waits.
const LONE_INQUIRY: Duration = Duration::from_millis(20);

/// Shows a gotten message, with its port's name if there are several. An error ends the run.
pub type Print<'a> = dyn FnMut(Option<&str>, &[u8]) -> Result<(), ExitCode> + 'a;

/// What came of one turn of the loop.
enum Turn {
    Chosen(usize),
    Again,
    /// There is no more to put, and nothing to get.
    Spent,
    /// There are no peers, and no round will ever come. If a line waits, this is why.
    Stuck(Option<String>),
}

/// What standard input may yet add to an offer.
#[derive(Clone, Copy, PartialEq)]
enum Supply {
    /// A port that has no line may gain one.
    Growing,
    /// Nothing, until a round has taken a line.
    Settled,
    Ended,
}

/// Narrows the batches to those with the line of the port at a place, so that a timeout is about it.
#[derive(Clone, Copy, PartialEq)]
enum Focus {
    AmongOthers(usize),
    /// No other port's line is offered, so none can be the cause of a refusal.
    ByItself(usize),
}

impl Focus {
    fn place(self) -> usize {
        let (Focus::AmongOthers(place) | Focus::ByItself(place)) = self;
        place
    }

    fn hides_line(self, place: usize) -> bool {
        matches!(self, Focus::ByItself(only) if only != place)
    }
}

pub struct OfferLoop {
    connector: Connector,
    interrupter: Interrupter,
    signals: Signals,
    input: Arc<Input>,
    holdings: Holdings,
    /// The `in` ports come first, each in the place of its queue of lines.
    natives: Vec<Native>,
    in_count: usize,
    /// The places of the ports in the offer, and their batches.
    ready: Vec<usize>,
    batches: Vec<Batch>,
    is_server: bool,
    plain_inputs: Vec<usize>,
    /// Why an open port that dials is vacant, as it was last told.
    dial_trouble: Option<String>,
    patience: Patience,
    heads: Option<Heads>,
    focus: Option<Focus>,
    refused: Refused,
}

impl OfferLoop {
    pub fn new(
        mut connector: Connector,
        Bound { natives, is_server, plain_inputs }: Bound,
        signals: Signals,
        format: Format,
        refused: Refused,
    ) -> Result<OfferLoop, ExitCode> {
        if natives.len() > MAX_COMBINED {
            note(format_args!(
                "warning: more than {MAX_COMBINED} native ports are not offered in every \
                 combination, so a round may be missed"
            ));
        }
        let in_count = natives.partition_point(|port| port.direction == Direction::In);
        let input = Input::read(natives[..in_count].to_vec(), format, connector.interrupter())
            .map_err(|error| output::fail(1, format_args!("cannot start a thread: {error}")))?;
        let first_pause = if refused == Refused::Skip { BRIEF_PAUSE } else { FIRST_PAUSE };
        Ok(OfferLoop {
            interrupter: connector.interrupter(),
            holdings: Holdings::new(&mut connector),
            heads: Heads::of(&mut connector),
            connector,
            signals,
            input,
            natives,
            in_count,
            ready: Vec::new(),
            batches: Vec::new(),
            is_server,
            plain_inputs,
            dial_trouble: None,
            patience: Patience::new(in_count, first_pause),
            focus: None,
            refused,
        })
    }

    /// Takes part in at most `limit` rounds, and leaves in good order.
    pub fn run(mut self, limit: Option<u64>, print: &mut Print<'_>) -> Result<ExitCode, ExitCode> {
        let mut count = 0;
        while limit != Some(count) {
            // Whatever rang the interrupter up to here is seen below.
            self.interrupter.clear();
            if self.signals.has_come() {
                self.say_stopped();
                return Ok(self.status());
            }
            match self.turn(limit.is_some()) {
                Ok(Turn::Chosen(batch)) => {
                    count += 1;
                    self.deliver(batch, print)?;
                }
                Ok(Turn::Again) => {}
                Ok(Turn::Spent) => break,
                Ok(Turn::Stuck(reason)) => match self.waiting_ports() {
                    Some(ports) => {
                        let reason = reason.map_or(String::new(), |reason| format!(": {reason}"));
                        return Err(output::fail(
                            1,
                            format!("no round takes the line for {ports}{reason}"),
                        ));
                    }
                    None => break,
                },
                Err(error) => match error.kind() {
                    ErrorKind::Interrupted => {}
                    ErrorKind::Timeout => self.say_waiting(&error),
                    ErrorKind::Deviation => note(format_args!("warning: {error}")),
                    ErrorKind::InDoubt if !away::is_over(&mut self.connector) => self.say_doubt(),
                    ErrorKind::Closed => {
                        self.deliver_remains(limit.map(|limit| limit - count), print)?;
                        if let Some(ports) = self.waiting_ports() {
                            note(format!(
                                "warning: a peer left before taking the line for {ports}"
                            ));
                        }
                        return Ok(self.status());
                    }
                    ErrorKind::PeerLost | ErrorKind::InDoubt => {
                        self.deliver_remains(limit.map(|limit| limit - count), print)?;
                        return Err(failure(error));
                    }
                    _ => return Err(failure(error)),
                },
            }
        }
        if self.in_count > 0 && !self.is_alone() {
            leave::hand_over(&mut self.connector, &self.holdings, &self.signals)
                .map_err(failure)?;
        }
        away::breakdown(&mut self.connector).map_or(Ok(self.status()), |error| Err(failure(error)))
    }

    fn status(&self) -> ExitCode {
        ExitCode::from(u8::from(self.input.lines().has_errors))
    }

    fn is_alone(&self) -> bool {
        self.natives.len() == self.connector.ports().len()
    }

    fn turn(&mut self, is_counting: bool) -> reowolf::Result<Turn> {
        let next = self.next_inquiry();
        if let Some((place, Duration::ZERO)) = next {
            return self.inquire(place, INQUIRY);
        }
        let supply = self.stage(None)?;
        if self.natives.is_empty() && is_counting {
            // With no native port to go by, the empty batch counts every round.
            return self.connector.sync(None).map(Turn::Chosen);
        }
        if self.ready.is_empty() {
            // A peer without native ports only joins others, and stays for as long as they do.
            let is_source = self.in_count > 0 && !self.is_server;
            if supply == Supply::Ended && (is_source || self.is_alone()) {
                return Ok(Turn::Spent);
            }
            let start = Instant::now();
            thread::park_timeout(away::GLANCE);
            if start.elapsed() >= away::GLANCE && !self.is_alone() {
                away::check(&mut self.connector)?;
                self.say_dial_trouble();
            }
            return Ok(Turn::Again);
        }
        if self.is_alone() && supply != Supply::Growing {
            return self.sync_alone();
        }
        match (next, &mut self.heads) {
            (None, Some(heads)) => heads.sync(&mut self.connector),
            _ => self.connector.sync(next.map(|(_, left)| left)),
        }
        .map(Turn::Chosen)
    }

    /// The port whose line is the next to be asked about, and the time until then.
    fn next_inquiry(&mut self) -> Option<(usize, Duration)> {
        let lines = self.input.lines();
        self.patience.next((0..self.in_count).filter(|&place| !lines.queues[place].is_empty()))
    }

    /// Offers the line of one port for a while. A timeout says why it waits.
    fn inquire(&mut self, place: usize, time: Duration) -> reowolf::Result<Turn> {
        if self.refused == Refused::Skip {
            self.stage(Some(Focus::ByItself(place)))?;
            let timeout = match self.connector.sync(time) {
                Err(error) if error.kind() == ErrorKind::Timeout => error,
                result => return result.map(Turn::Chosen),
            };
            let reason = reasons::of_sync(&timeout);
            if reasons::is_only_refusal(&reason) {
                let port = &self.natives[place].name;
                note(format_args!("error: the line for `{port}` was skipped: {reason}"));
                self.input.skip(place);
                self.patience.taken(place);
                return Ok(Turn::Again);
            }
            if self.in_count == 1 {
                return Err(timeout);
            }
        }
        self.stage(Some(Focus::AmongOthers(place)))?;
        self.connector.sync(time).map(Turn::Chosen)
    }

    /// Stages the offer, and says what more the input could then bring.
    fn stage(&mut self, focus: Option<Focus>) -> reowolf::Result<Supply> {
        let lines = self.input.lines();
        let is_ready = |&place: &usize| {
            let is_hidden = focus.is_some_and(|it| it.hides_line(place));
            lines.queues.get(place).is_none_or(|it| !it.is_empty() && !is_hidden)
        };
        let ready = (0..self.natives.len()).filter(is_ready);
        if focus != self.focus || !ready.clone().eq(self.ready.iter().copied()) {
            (self.ready, self.focus) = (ready.collect(), focus);
            self.batches = batches::combine(&self.natives, &self.ready);
            self.batches.retain(|batch| focus.is_none_or(|it| batch.contains(&it.place())));
        }
        for (index, batch) in self.batches.iter().enumerate() {
            if index > 0 {
                self.connector.next_batch()?;
            }
            for &place in batch {
                let handle = self.natives[place].handle;
                match lines.queues.get(place).and_then(|queue| queue.front()) {
                    Some(line) => self.connector.put(handle, line)?,
                    None => self.connector.get(handle)?,
                }
            }
        }
        Ok(match lines.is_settled() {
            _ if lines.has_ended => Supply::Ended,
            true => Supply::Settled,
            false => Supply::Growing,
        })
    }

    /// A sync that ends if the connector runs out of work, since nothing else could give it more.
    fn sync_alone(&mut self) -> reowolf::Result<Turn> {
        self.connector.sync_start(None)?;
        loop {
            // The descriptor is no sign of this: it is quiet while the helper thread runs rounds.
            let is_idle = self.connector.inspect(Controller::next_deadline).flatten().is_none();
            match self.connector.sync_poll()? {
                Some(batch) => return Ok(Turn::Chosen(batch)),
                None if is_idle => return self.explain_standstill(),
                None if self.next_inquiry().is_some_and(|(_, left)| left.is_zero()) => {
                    return Ok(self.cancel()?.map_or(Turn::Again, Turn::Chosen));
                }
                None => {
                    let fd = self.connector.fd()?;
                    // However the wait ends, the next turn looks again.
                    let _ = poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&QUIET));
                }
            }
        }
    }

    /// Ends the sync that was started, and gives its batch if a round took it first.
    fn cancel(&mut self) -> reowolf::Result<Option<usize>> {
        self.interrupter.interrupt();
        loop {
            match self.connector.sync_poll() {
                Ok(None) => {}
                Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(None),
                result => return result,
            }
        }
    }

    /// No round will take the offer that stands. Finds out why, if it has a line.
    fn explain_standstill(&mut self) -> reowolf::Result<Turn> {
        let Some((place, _)) = self.next_inquiry() else { return Ok(Turn::Stuck(None)) };
        if let Some(batch) = self.cancel()? {
            return Ok(Turn::Chosen(batch));
        }
        match self.inquire(place, LONE_INQUIRY) {
            Err(error) if error.kind() == ErrorKind::Timeout => {
                Ok(Turn::Stuck(Some(reasons::of_sync(&error))))
            }
            result => result,
        }
    }

    fn deliver(&mut self, batch: usize, print: &mut Print<'_>) -> Result<(), ExitCode> {
        let is_labelled = self.natives.len() - self.in_count > 1;
        for &place in self.batches.get(batch).into_iter().flatten() {
            let port = &self.natives[place];
            if place < self.in_count {
                self.input.take(place);
                self.patience.taken(place);
            } else {
                let message = self.connector.gotten(port.handle).map_err(failure)?;
                show(port, is_labelled, message, print)?;
            }
        }
        Ok(())
    }

    /// The ports whose lines have not all been taken, for a sentence.
    fn waiting_ports(&self) -> Option<String> {
        let lines = self.input.lines();
        let waiting = lines.queues.iter().zip(&self.natives).filter(|(queue, _)| !queue.is_empty());
        listed(waiting.map(|(_, port)| port))
    }

    /// The ports that had a line in the last offer, for a sentence.
    fn offered_ports(&self) -> Option<String> {
        let puts = self.ready.iter().filter(|&&place| place < self.in_count);
        listed(puts.map(|&place| &self.natives[place]))
    }

    /// The listener at an open port has gone. The lines that were on offer will be offered again.
    fn say_doubt(&self) {
        if let Some(ports) = self.offered_ports() {
            note(format_args!(
                "warning: the listener was lost and may have taken the line for {ports}, which is \
                 offered again"
            ));
        }
    }

    /// A signal has come. Warns of the lines that will never arrive.
    fn say_stopped(&mut self) {
        if let Some(ports) = self.waiting_ports() {
            note(format_args!("warning: stopped before a round took the line for {ports}"));
        }
        if self.in_count > 0 && !self.is_alone() {
            leave::warn_of_undelivered(&mut self.connector, &self.holdings);
        }
        leave::warn_of_untaken(&mut self.connector, &self.plain_inputs);
    }

    fn say_dial_trouble(&mut self) {
        let trouble = self.connector.inspect(Controller::dial_trouble).flatten();
        if let Some(trouble) = trouble.as_ref().filter(|_| trouble != self.dial_trouble) {
            note(format_args!("waiting: {trouble}"));
        }
        self.dial_trouble = trouble;
    }

    fn say_waiting(&mut self, timeout: &Error) {
        self.say_dial_trouble();
        let reason = reasons::of_sync(timeout);
        let place = self.focus.map(Focus::place);
        if let Some(place) = place.filter(|&place| self.patience.waits(place, &reason)) {
            let port = &self.natives[place].name;
            note(format_args!("waiting: no round has taken the line for `{port}` yet: {reason}"));
        }
    }

    /// Prints what the components still hold for the `out` ports, if the connector is over.
    fn deliver_remains(
        &mut self,
        most: Option<u64>,
        print: &mut Print<'_>,
    ) -> Result<(), ExitCode> {
        let outs = &self.natives[self.in_count..];
        let rounds = self.holdings.remains(&mut self.connector, outs);
        let most = most.and_then(|most| most.try_into().ok()).unwrap_or(usize::MAX);
        for (port, message) in rounds.into_iter().take(most).flatten() {
            show(port, outs.len() > 1, &message, print)?;
        }
        Ok(())
    }
}

/// A typed port's message is shown as JSON.
fn show(
    port: &Native,
    is_labelled: bool,
    message: &[u8],
    print: &mut Print<'_>,
) -> Result<(), ExitCode> {
    let Some(shape) = &port.shape else { return print(is_labelled.then_some(&port.name), message) };
    let json = shape.to_json(message);
    let json =
        json.map_err(|why| output::fail(1, format_args!("on port `{}`, {why}", port.name)))?;
    print(is_labelled.then_some(&port.name), json.as_bytes())
}

fn listed<'a>(ports: impl Iterator<Item = &'a Native>) -> Option<String> {
    let names: Vec<_> = ports.map(|port| format!("`{}`", port.name)).collect();
    (!names.is_empty()).then(|| names.join(" or "))
}
