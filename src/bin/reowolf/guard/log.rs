//! The guard's log: one line of JSON an event, on standard error. A thread of its own writes it,
//! so that a reader that stalls costs lines and never holds up a connection.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use reowolf::internals::guard::Incident;
use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot};

const FORMAT_VERSION: u32 = 1;
const MAX_QUEUED_LINES: usize = 8192;

#[derive(Clone)]
pub struct Log {
    lines: mpsc::Sender<String>,
    lost: Arc<AtomicU64>,
    /// What becomes of a connection that deviates.
    action: &'static str,
}

fn line(event: &str, fields: Value) -> String {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let time_ms = since_epoch.as_millis() as u64;
    let mut all = json!({ "version": FORMAT_VERSION, "time_ms": time_ms, "event": event });
    if let (Value::Object(all), Value::Object(fields)) = (&mut all, fields) {
        all.extend(fields);
    }
    format!("{all}\n")
}

impl Log {
    /// The receiver ends when every clone is gone and every line written.
    pub fn start(only_monitors: bool) -> io::Result<(Log, oneshot::Receiver<()>)> {
        let (lines, mut queue) = mpsc::channel::<String>(MAX_QUEUED_LINES);
        let (writing, written) = oneshot::channel();
        let action = if only_monitors { "passed" } else { "closed" };
        let log = Log { lines, lost: Arc::default(), action };
        let lost = log.lost.clone();
        std::thread::Builder::new().name("log".to_owned()).spawn(move || {
            while let Some(mut text) = queue.blocking_recv() {
                if let count @ 1.. = lost.swap(0, Ordering::Relaxed) {
                    text += &line("lines_lost", json!({ "count": count }));
                }
                crate::streams::print_error(&text);
            }
            drop(writing);
        })?;
        Ok((log, written))
    }

    /// Something other than the protocol ended a connection, or kept it from starting.
    pub fn trouble(&self, event: &str, peer: Option<SocketAddr>, reason: &str) {
        self.write(event, json!({ "peer": peer, "reason": reason }));
    }

    pub fn report(&self, peer: SocketAddr, incident: Incident) {
        let action = self.action;
        match incident {
            Incident::Deviation { from, line, reason } => self.write(
                "deviation",
                json!({
                    "peer": peer,
                    "direction": from.input_name(),
                    "line": line,
                    "action": action,
                    "reason": reason,
                }),
            ),
            Incident::Failure(reason) => {
                self.write("failure", json!({ "peer": peer, "action": action, "reason": reason }));
            }
            Incident::Unread(from) => {
                let direction = from.input_name();
                self.write(
                    "unread",
                    json!({ "peer": peer, "direction": direction, "action": action }),
                );
            }
            Incident::Idle => {
                self.trouble("idle", Some(peer), "nothing moved for --idle-timeout-ms")
            }
        }
    }

    fn write(&self, event: &str, fields: Value) {
        if self.lines.try_send(line(event, fields)).is_err() {
            self.lost.fetch_add(1, Ordering::Relaxed);
        }
    }
}
