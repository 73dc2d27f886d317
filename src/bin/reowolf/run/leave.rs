//! What `run` waits for between its last put and its leaving.

use std::thread;
use std::time::{Duration, Instant};

use reowolf::internals::controller::Controller;
use reowolf::{Connector, ErrorKind, Result};

use super::away::{GLANCE, is_over};
use super::holdings::Holdings;
use super::patience::{FIRST_PAUSE, Patience};
use super::reasons;
use super::signals::Signals;
use crate::output::note;

/// Leaving ends the rounds of the whole side, and no peer can see what another's components hold.
/// Those that would lose it get this long to pass it on.
const COURTESY: Duration = Duration::from_millis(200);

/// The reason for a wait that a flush does not see.
const AWAITS_PARTNER: &str = "a component holds a message until its partner takes it or goes";

/// Stays until what was put has left this peer, or a signal comes.
pub fn hand_over(connector: &mut Connector, holdings: &Holdings, signals: &Signals) -> Result<()> {
    // All that is left counts as one line, which has waited since now.
    let mut patience = Patience::new(1, FIRST_PAUSE);
    patience.next(0..1);
    flush(connector, holdings, signals, &mut patience)?;
    while !is_over(connector) && !signals.has_come() && holdings.awaits_partners(connector) {
        say_waiting(&mut patience, AWAITS_PARTNER);
        thread::park_timeout(GLANCE);
    }
    if signals.has_come() {
        warn_of_undelivered(connector, holdings);
    }
    if connector.inspect(Controller::may_strand_others) == Some(true) {
        let end = Instant::now() + COURTESY;
        while !signals.has_come() && Instant::now() < end {
            thread::park_timeout(end.saturating_duration_since(Instant::now()));
        }
    }
    Ok(())
}

/// Says what was put and has not left this peer, which a signal has told to leave.
pub fn warn_of_undelivered(connector: &mut Connector, holdings: &Holdings) {
    let reason = loop {
        connector.interrupter().clear();
        match connector.flush(Duration::ZERO) {
            // The signal's interrupt comes a moment after its flag.
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error)
                if error.kind() == ErrorKind::Timeout && !has_only_its_own(connector, holdings) =>
            {
                break reasons::of_flush(&error);
            }
            _ if holdings.awaits_partners(connector) => break AWAITS_PARTNER.to_owned(),
            _ => return,
        }
    };
    note(format_args!("warning: stopped before every line was delivered: {reason}"));
}

/// Says what others have sent and no round will take. Neither the sender into a queue nor a plain
/// socket waits for that round, so they may have ended without an error.
pub fn warn_of_untaken(connector: &mut Connector, plain_inputs: &[usize]) {
    if connector.inspect(Controller::has_queued_input) == Some(true) {
        note("warning: stopped with messages in a queue that no round has taken; they are lost");
    }
    let is_held = |&&port: &&usize| connector.partner(port).is_ok_and(|partner| partner > 0);
    let held = plain_inputs.iter().find(is_held);
    if let Some((name, _)) = held.and_then(|&port| connector.ports().nth(port)) {
        note(format_args!(
            "warning: stopped while port `{name}` had a plain socket; what that has sent and no \
             round has taken is lost"
        ));
    }
}

fn say_waiting(patience: &mut Patience, reason: &str) {
    let is_due = patience.next(0..1).is_some_and(|(_, left)| left.is_zero());
    if is_due && patience.waits(0, reason) {
        note(format_args!("waiting: not every line has been delivered yet: {reason}"));
    }
}

fn flush(
    connector: &mut Connector,
    holdings: &Holdings,
    signals: &Signals,
    patience: &mut Patience,
) -> Result<()> {
    while !signals.has_come() {
        let Err(error) = connector.flush(GLANCE) else { break };
        match error.kind() {
            ErrorKind::Timeout if has_only_its_own(connector, holdings) => break,
            ErrorKind::Timeout => say_waiting(patience, &reasons::of_flush(&error)),
            ErrorKind::Interrupted => {}
            ErrorKind::Closed => {
                note(format_args!("warning: {error}"));
                break;
            }
            ErrorKind::Deviation => note(format_args!("warning: {error}")),
            _ => return Err(error),
        }
    }
    Ok(())
}

/// Whether the components could send more, but hold nothing that they were given. A clock is never
/// flushed, and is no reason to stay.
fn has_only_its_own(connector: &mut Connector, holdings: &Holdings) -> bool {
    connector.inspect(Controller::look_ahead).is_some_and(|it| !it.finds_nothing())
        && holdings.count(connector) == 0
}
