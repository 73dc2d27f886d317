//! The sync of a `run` that only gets. It says when the protocol refuses the head of a queue, since
//! the sender of that message has had its round, and cannot.

use std::time::{Duration, Instant};

use reowolf::internals::controller::Controller;
use reowolf::{Connector, ErrorKind};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::patience::{FIRST_PAUSE, INQUIRY};
use super::reasons;
use crate::output::note;

/// How often to look at the queues while nothing is gotten.
const GLANCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 500_000_000 };

#[derive(Clone, Copy)]
enum Stage {
    /// Messages have been coming.
    Busy,
    /// None has for a while. The offer stands for as long as the queues are empty.
    Idle,
    /// One has lain in a queue for long, so the next sync is to time out and say why.
    Due,
}

pub struct Heads {
    stage: Stage,
    /// How long a message may lie before the next such sync. It doubles, as it does for a line.
    pause: Duration,
    told: Option<String>,
}

fn holds_message(connector: &mut Connector) -> bool {
    connector.inspect(Controller::has_queued_input) == Some(true)
}

impl Heads {
    /// `None` if the connector can have no queue.
    pub fn of(connector: &mut Connector) -> Option<Heads> {
        (connector.inspect(Controller::is_enclosed) == Some(false)).then(Heads::fresh)
    }

    fn fresh() -> Heads {
        Heads { stage: Stage::Busy, pause: FIRST_PAUSE, told: None }
    }

    /// Syncs with the batches that are staged. It may time out, or interrupt itself.
    pub fn sync(&mut self, connector: &mut Connector) -> reowolf::Result<usize> {
        let result = match self.stage {
            Stage::Busy => connector.sync(FIRST_PAUSE),
            Stage::Idle => self.watch(connector),
            Stage::Due => connector.sync(INQUIRY),
        };
        match &result {
            Ok(_) => *self = Heads::fresh(),
            Err(error) if error.kind() == ErrorKind::Timeout => {
                self.stage = Stage::Idle;
                if holds_message(connector) {
                    self.tell(reasons::of_sync(error));
                }
            }
            Err(_) => {}
        }
        result
    }

    fn watch(&mut self, connector: &mut Connector) -> reowolf::Result<usize> {
        connector.sync_start(None)?;
        let mut since = Instant::now();
        loop {
            if let Some(batch) = connector.sync_poll()? {
                return Ok(batch);
            }
            if !holds_message(connector) {
                (since, self.pause, self.told) = (Instant::now(), FIRST_PAUSE, None);
            } else if since.elapsed() >= self.pause && matches!(self.stage, Stage::Idle) {
                (self.stage, self.pause) = (Stage::Due, 2 * self.pause);
                connector.interrupter().interrupt();
                continue;
            }
            let fd = connector.fd()?;
            // However the wait ends, the next turn looks again.
            let _ = poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&GLANCE));
        }
    }

    /// A head that waits for anything but a refusal may be for a port that is not native.
    fn tell(&mut self, reason: String) {
        if reasons::is_refusal(&reason) && self.told.as_ref() != Some(&reason) {
            note(format_args!("waiting: no round has taken the head of a queue yet: {reason}"));
            self.told = Some(reason);
        }
    }
}
