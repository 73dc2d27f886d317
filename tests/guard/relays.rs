//! A relay without sockets, on a clock that the test moves.

use std::time::Duration;

use reowolf::internals::compiler::{compile, instantiate};
use reowolf::internals::connector::Library;
use reowolf::internals::controller::Moment;
use reowolf::internals::framing::Framing;
use reowolf::internals::guard::{Incident, Relay, Rules, Speaker};
use reowolf::internals::vm::Limits;

use crate::support::root;

const MAX_ADVANCES: usize = 100;

/// With the framing `line`.
pub fn rules(file: &str, main: &str) -> Rules {
    rules_of(&std::fs::read_to_string(root().join(file)).unwrap(), main, Limits::default())
}

pub fn rules_of(source: &str, main: &str, limits: Limits) -> Rules {
    let compiled = compile("test.pdl", source.as_bytes(), &mut Library::default()).unwrap();
    Rules::new(instantiate(&compiled, main, &limits).unwrap(), limits, Some(Framing::Line)).unwrap()
}

pub struct Talk {
    pub relay: Relay,
    now: Moment,
}

impl Talk {
    pub fn new(rules: &Rules) -> Talk {
        Talk { relay: Relay::new(rules, Moment(0)), now: Moment(1) }
    }

    /// What each side is sent as a result, by [`Speaker`].
    pub fn say(&mut self, from: Speaker, text: &str) -> [String; 2] {
        self.relay.handle_input(from, text.as_bytes());
        self.wait(Duration::ZERO);
        let sent = Speaker::BOTH.map(|to| {
            let bytes = self.relay.output(to).unwrap_or_default().to_vec();
            self.relay.handle_written(to, bytes.len());
            String::from_utf8(bytes).unwrap()
        });
        self.wait(Duration::ZERO);
        sent
    }

    /// Lets so much time pass, and the relay do all that it then can.
    pub fn wait(&mut self, time: Duration) {
        self.now.0 += time.as_micros() as u64;
        let settled = (0..MAX_ADVANCES).any(|_| {
            self.relay.advance(self.now);
            self.relay.is_done() || self.relay.next_deadline().is_none_or(|at| at > self.now)
        });
        assert!(settled);
    }

    pub fn incidents(&mut self) -> Vec<Incident> {
        std::iter::from_fn(|| self.relay.poll_incident()).collect()
    }
}
