//! What `run` waits for between its last put and its leaving.

use std::thread;
use std::time::{Duration, Instant};

use reowolf::internals::controller::Controller;
use reowolf::{Connector, ErrorKind, Result};

use super::away::{GLANCE, is_over};
use super::holdings::Holdings;
use super::signals::Signals;
use crate::output::note;

/// Leaving ends the rounds of the whole side, and no peer can see what another's components hold.
/// Those that would lose it get this long to pass it on.
const COURTESY: Duration = Duration::from_millis(200);

/// Stays until what was put has left this peer, or a signal comes.
pub fn hand_over(connector: &mut Connector, holdings: &Holdings, signals: &Signals) -> Result<()> {
    flush(connector, holdings, signals)?;
    while !is_over(connector) && !signals.has_come() && holdings.awaits_partners(connector) {
        thread::park_timeout(GLANCE);
    }
    if connector.inspect(Controller::may_strand_others) == Some(true) {
        let end = Instant::now() + COURTESY;
        while !signals.has_come() && Instant::now() < end {
            thread::park_timeout(end.saturating_duration_since(Instant::now()));
        }
    }
    Ok(())
}

fn flush(connector: &mut Connector, holdings: &Holdings, signals: &Signals) -> Result<()> {
    while !signals.has_come() {
        let Err(error) = connector.flush(GLANCE) else { break };
        match error.kind() {
            ErrorKind::Timeout if has_only_its_own(connector, holdings) => break,
            ErrorKind::Timeout | ErrorKind::Interrupted => {}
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
