//! The messages that the environment puts on typed ports: those that the user gave, or else some
//! that are made from each port's type.

mod flow;
mod mix;
mod samples;
mod summary;

use rustc_hash::FxHashSet;

use super::Settings;
use super::environment::reply_shape;
use crate::shape::Shape;
use crate::vm::{ChannelId, Message, Network};
pub(super) use flow::{channel_shapes, passes_on};
use samples::Sampler;
pub(super) use summary::summary;

/// Ports fire in any combination, so the more of them there are, the fewer messages each gets:
/// about so many rounds from one state, with at most so many messages on one port.
const MAX_ROUNDS: f64 = 1e6;
const MAX_MESSAGES: usize = 256;
/// Each is put once for each partner, and waits in a queue.
const MAX_REPLIES: usize = 2;

/// What the environment may put on some ports of one type.
#[derive(Clone, Debug)]
pub struct Menu {
    /// Main `in` ports.
    pub ports: Vec<ChannelId>,
    /// Their type.
    pub shape: Shape,
    /// All different.
    pub messages: Vec<Message>,
}

/// A message from the command line.
#[derive(Clone, Debug)]
pub enum Given {
    /// JSON for typed ports, perhaps after `PORT=`; or else the bytes for plain ones.
    Text(String),
    /// The same bytes for any port.
    Bytes(Message),
}

/// A main `in` port that has a type, or that leads only to ports of one type.
struct Input<'a> {
    channel: ChannelId,
    /// Its name, and that without any index.
    names: [&'a str; 2],
    shape: Shape,
    is_declared: bool,
    given: Vec<Message>,
}

impl Settings {
    /// Chooses every port's messages. One that is given goes to the typed ports that it fits, or
    /// else to the plain ones. A port that gets none of them keeps its own. The error is a sentence.
    pub fn choose_messages(&mut self, network: &Network, given: &[Given]) -> Result<(), String> {
        let shapes = channel_shapes(network);
        let mains = || network.ports.iter().filter(|main| main.port.is_in());
        let inputs = mains().filter_map(|main| {
            let (channel, array) = (main.port.channel(), main.name.split('[').next()?);
            let (shape, names) = (shapes[channel].clone()?, [&*main.name, array]);
            Some(Input {
                channel,
                names,
                shape,
                is_declared: main.is_declared_typed,
                given: vec![],
            })
        });
        let mut inputs: Vec<_> = inputs.collect();
        let has_plain = inputs.is_empty() || inputs.len() < mains().count();
        let mut plain = Vec::new();
        for message in given {
            plain.extend(deal(message, &mut inputs, has_plain)?);
        }
        if !plain.is_empty() {
            self.messages = plain;
        }
        let share = MAX_ROUNDS.powf(1.0 / inputs.len().max(1) as f64) as usize;
        let mut sampler = Sampler::new(network, share.min(MAX_MESSAGES));
        for Input { channel, shape, mut given, .. } in inputs {
            let mut seen = FxHashSet::default();
            given.retain(|message| seen.insert(message.clone()));
            let messages = if given.is_empty() { sampler.messages(&shape)? } else { given };
            match self.menus.iter_mut().find(|it| it.shape == shape && it.messages == messages) {
                Some(menu) => menu.ports.push(channel),
                None => self.menus.push(Menu { ports: vec![channel], shape, messages }),
            }
        }
        if let Some(shape) = reply_shape(network) {
            let mut messages = sampler.messages(&shape)?;
            messages.truncate(MAX_REPLIES);
            self.replies = Some(Menu { ports: Vec::new(), shape, messages });
        }
        Ok(())
    }

    /// What the environment may put on a main port, replies aside.
    pub fn messages_on(&self, port: ChannelId) -> &[Message] {
        let menu = self.menus.iter().find(|menu| menu.ports.contains(&port));
        menu.map_or(&self.messages, |menu| &menu.messages)
    }
}

/// Gives a message to the typed ports that it is for, or gives it back for the plain ones.
fn deal(given: &Given, inputs: &mut [Input], has_plain: bool) -> Result<Option<Message>, String> {
    if let Given::Text(text) = given
        && let Some((name, json)) = text.split_once('=')
        && inputs.iter().any(|it| it.names.contains(&name))
    {
        for input in inputs.iter_mut().filter(|it| it.names.contains(&name)) {
            let message = input.shape.parse_json(json.as_bytes());
            let misfit = |why| format!("the --message for port `{name}` does not fit it: {why}");
            input.given.push(message.map_err(misfit)?.into());
        }
        return Ok(None);
    }
    let bytes = match given {
        Given::Text(text) => Message::from(text.as_bytes()),
        Given::Bytes(bytes) => bytes.clone(),
    };
    let (mut is_taken, mut misfits) = (false, Vec::new());
    for input in inputs.iter_mut() {
        let message = match given {
            Given::Text(_) => {
                input.shape.parse_json(&bytes).map(Message::from).map_err(|it| it.reason)
            }
            Given::Bytes(_) => {
                input.shape.check(&bytes).map(|()| bytes.clone()).map_err(|it| it.to_string())
            }
        };
        is_taken |= message.is_ok();
        match message {
            Ok(message) => input.given.push(message),
            Err(why) => misfits.push(format!("\n  for `{}`: {why}", input.names[1])),
        }
    }
    if is_taken || has_plain {
        return Ok((!is_taken).then_some(bytes));
    }
    // It is meant to be malformed, if it can be meant at all.
    for input in inputs.iter_mut().filter(|it| !it.is_declared || matches!(given, Given::Bytes(_)))
    {
        input.given.push(bytes.clone());
        is_taken = true;
    }
    misfits.dedup();
    is_taken.then_some(None).ok_or_else(|| format!("a --message fits no port:{}", misfits.concat()))
}
