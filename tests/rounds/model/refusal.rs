//! Whether components refuse a plain socket's frame, by following it from one to the next.

use std::collections::HashSet;

use super::interpret::{Channels, Stop, Value, trace};
use super::search::{set, subsets};
use super::tree::MESSAGES;
use super::{End, State, World};

/// One way through a component's block, in which it gets a given message.
struct Reading {
    /// `None` if it gets to its end.
    stop: Option<Stop>,
    /// Whether it came as far as getting the message.
    has_read: bool,
    /// What it puts, by channel.
    puts: Vec<(usize, Value)>,
}

impl World {
    /// Whether some component could fail an assertion or fault once it has read this frame, or a
    /// message that follows from it. If not, the frame is no deviation.
    pub fn may_refuse(&self, state: &State, socket: usize, frame: &[u8]) -> bool {
        self.may_refuse_at(std::slice::from_ref(state), self.sockets[socket], frame)
    }

    /// The same for a message on any main port, where each component is as in any of `states`.
    pub fn may_refuse_at(
        &self,
        states: &[State],
        (peer, handle): (usize, usize),
        message: &[u8],
    ) -> bool {
        let mut open = vec![(self.handles[peer][handle], Value::of(message))];
        let mut seen = HashSet::new();
        while let Some((channel, value)) = open.pop() {
            if !seen.insert((channel, value)) {
                continue;
            }
            let readings = states.iter().flat_map(|state| self.readings(state, channel, value));
            for reading in readings.filter(|r| r.has_read) {
                if matches!(reading.stop, Some(Stop::Assertion | Stop::Fault)) {
                    return true;
                }
                open.extend(reading.puts);
            }
        }
        false
    }

    /// Whether this frame is read and refused whatever anyone else does. Then it is a deviation.
    pub fn must_refuse(&self, state: &State, socket: usize, frame: &[u8]) -> bool {
        self.is_doomed(state, self.socket_channel(socket), Value::of(frame))
    }

    /// Whether the getter of a message on a main port has no other input, and always refuses it.
    pub fn getter_refuses(
        &self,
        state: &State,
        (peer, handle): (usize, usize),
        message: &[u8],
    ) -> bool {
        let channel = self.handles[peer][handle];
        let readings = self.readings(state, channel, Value::of(message));
        readings.iter().all(Reading::is_refusal)
            && self.is_doomed(state, channel, Value::of(message))
    }

    /// Whether its getter refuses this message, or can only pass it to one that does.
    fn is_doomed(&self, state: &State, channel: usize, value: Value) -> bool {
        let End::Component(getter) = self.channels[channel].to else { return false };
        let readings = self.readings(state, channel, value);
        // With another input it might wait for ever, and never come to the refusal.
        self.components[getter].primitive.inputs == 1
            && readings.iter().all(|reading| reading.has_read)
            && match &readings[..] {
                all if all.iter().all(Reading::is_refusal) => true,
                [Reading { stop: None, puts, .. }, Reading { stop: Some(Stop::Mismatch), .. }] => {
                    matches!(puts[..], [(next, value)] if self.is_doomed(state, next, value))
                }
                _ => false,
            }
    }

    /// Every way through the getter's block, under all firings, choices and other messages.
    fn readings(&self, state: &State, channel: usize, value: Value) -> Vec<Reading> {
        let End::Component(getter) = self.channels[channel].to else { return Vec::new() };
        let (component, variables) = (&self.components[getter], state.0[getter]);
        let (inputs, outputs) = component.channels.split_at(component.primitive.inputs);
        let choices = variables.block(&component.primitive).map_or(0, |block| block.choices);
        let mut given = [Value::Null; Channels::BITS as usize];
        given[channel] = value;
        let firings = subsets(set(component.channels.iter().copied()));
        let firings = firings.filter(|firing| firing >> channel & 1 == 1);
        let mut open: Vec<_> =
            firings.flat_map(|f| (0..1 << choices).map(move |pick| (f, pick, given))).collect();
        open.reverse();
        let mut readings = Vec::new();
        while let Some((firing, pick, given)) = open.pop() {
            let mut sent = given;
            let (result, used) = trace(component, variables, firing, pick, &mut sent);
            let is_used = |port: &usize| used >> port & 1 == 1;
            let mut gotten = (0..inputs.len()).filter(is_used).map(|port| inputs[port]);
            if result == Err(Stop::Waiting) {
                let lacking = gotten.find(|&input| sent[input] == Value::Null).expect("an input");
                open.extend((0..MESSAGES.len()).map(|message| {
                    let mut given = given;
                    given[lacking] = Value::Message(message);
                    (firing, pick, given)
                }));
                continue;
            }
            let put = outputs.iter().filter(|&&output| sent[output] != Value::Null);
            readings.push(Reading {
                stop: result.err(),
                has_read: gotten.any(|input| input == channel),
                puts: put.map(|&output| (output, sent[output])).collect(),
            });
        }
        readings
    }

    fn socket_channel(&self, socket: usize) -> usize {
        let (peer, handle) = self.sockets[socket];
        self.handles[peer][handle]
    }
}

impl Reading {
    fn is_refusal(&self) -> bool {
        matches!(self.stop, Some(Stop::Assertion | Stop::Fault))
    }
}
