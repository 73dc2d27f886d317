//! Turns the library's `tracing` events into lines of text, for the C callback and the program.

use std::fmt::{self, Write};

use tracing::field::Field;
use tracing::subscriber::{Interest, set_global_default};
use tracing::{Event, Level, Metadata, Subscriber, span};

/// Has `write` called with each line whose level `is_wanted` at that moment. Returns false if the
/// process has a subscriber already.
pub fn send_lines(
    is_wanted: impl Fn(Level) -> bool + Send + Sync + 'static,
    write: fn(Level, &str),
) -> bool {
    set_global_default(Lines { is_wanted, write }).is_ok()
}

struct Lines<F> {
    is_wanted: F,
    write: fn(Level, &str),
}

impl<F: Fn(Level) -> bool + 'static> Subscriber for Lines<F> {
    /// The level can change, so no answer may be cached.
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && (self.is_wanted)(*metadata.level())
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            // Writing to a string cannot fail.
            let _ = match field.name() {
                "message" => write!(line, "{value:?}"),
                name => write!(line, " {name}={value:?}"),
            };
        });
        (self.write)(*event.metadata().level(), line.trim_start());
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
