//! Says on standard error who comes and goes. A thread of its own does the writing, so that a
//! reader that has stopped holds up no round.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread;
use std::time::Duration;

use reowolf::internals::connector::Movement;
use reowolf::internals::controller::Presence;
use reowolf::{Connector, Options};

use crate::output::{self, note};

/// So many comings and goings may wait to be written. Any more are only counted.
const MAX_UNREAD: usize = 4096;
/// How long those that wait may hold up the exit.
const LAST_CALL: Duration = Duration::from_secs(1);

/// `None` ends the roll.
type Entry = Option<(Movement, Box<Presence>)>;

pub struct Unread {
    sender: SyncSender<Entry>,
    entries: Receiver<Entry>,
    missed: Arc<AtomicUsize>,
}

/// Has the connector of these options collect its comings and goings.
pub fn watch(options: Options) -> (Options, Unread) {
    let ((sender, entries), missed) = (sync_channel(MAX_UNREAD), Arc::new(AtomicUsize::new(0)));
    let unread = Unread { sender: sender.clone(), entries, missed: missed.clone() };
    let options = options.watch_partners(move |movement, presence| {
        if !presence.is_fixed_queue
            && sender.try_send(Some((movement, Box::new(presence.clone())))).is_err()
        {
            missed.fetch_add(1, SeqCst);
        }
    });
    (options, unread)
}

/// Writes for as long as it lives.
pub struct Roll {
    sender: SyncSender<Entry>,
    ended: Receiver<()>,
}

impl Roll {
    pub fn call(unread: Unread, connector: &Connector) -> Result<Roll, ExitCode> {
        let Unread { sender, entries, missed } = unread;
        let ports: Vec<String> = connector.ports().map(|(name, _)| name.to_owned()).collect();
        let (end, ended) = channel();
        let write = move || {
            while let Ok(Some((movement, presence))) = entries.recv() {
                note(sentence(movement, &presence, &ports));
                if let count @ 1.. = missed.swap(0, SeqCst) {
                    let what =
                        if count == 1 { "coming or going was" } else { "comings and goings were" };
                    note(format_args!("warning: {count} {what} too quick to list"));
                }
            }
            drop(end);
        };
        thread::Builder::new()
            .spawn(write)
            .map_err(|error| output::fail(1, format_args!("cannot start a thread: {error}")))?;
        Ok(Roll { sender, ended })
    }
}

impl Drop for Roll {
    fn drop(&mut self) {
        // If the list is full, or is not written in time, its reader has stopped.
        if self.sender.try_send(None).is_ok() {
            let _ = self.ended.recv_timeout(LAST_CALL);
        }
    }
}

fn sentence(movement: Movement, presence: &Presence, ports: &[String]) -> String {
    let seat: Vec<_> = presence.ports.iter().map(|&port| &*ports[port]).collect();
    let who = format!("{}: partner {}", seat.join(", "), presence.partner.0);
    let sentence = match movement {
        Movement::Joined => format!("{who} joined, at {}", presence.name),
        Movement::Left => format!("{who} left: {}", presence.why),
    };
    // A partner chooses its last words, and its certificate's subject.
    sentence.replace(char::is_control, " ")
}
