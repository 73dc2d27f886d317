//! The messages that the environment puts on typed ports: those that the user gave, or else some
//! that are made from each port's type.

mod flow;
mod mix;
mod replies;
mod samples;
mod summary;

use rustc_hash::FxHashSet;

use super::Settings;
use crate::shape::Shape;
use crate::vm::{ChannelId, Message, Network};
pub(super) use flow::{channel_shapes, passes_on};
pub(super) use replies::{Replying, replying_ports};
use samples::Sampler;
pub(super) use summary::summary;

/// Ports fire in any combination, so the more of them there are, the fewer messages each gets:
/// about so many rounds from one state, with at most so many messages on one port.
const MAX_ROUNDS: f64 = 1e6;
const MAX_MESSAGES: usize = 256;
/// A reply is put once for each partner and waits in a queue, so its values are combined in fewer
/// ways. Each is still in some reply.
const MAX_REPLY_MIXES: usize = 32;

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

/// A main `in` port that has a type, or that leads only to ports of one type; or one type of the
/// replies that a port brings to a switchboard.
struct Input<'a> {
    channel: ChannelId,
    /// Its name, and that without any index.
    names: [&'a str; 2],
    shape: Shape,
    is_declared: bool,
    is_reply: bool,
    given: Vec<Message>,
}

impl Settings {
    /// Chooses every port's messages. One that is given goes to the typed ports that it fits, or
    /// else to the plain ones. A port that gets none of them keeps its own. The error is a sentence.
    pub fn choose_messages(&mut self, network: &Network, given: &[Given]) -> Result<(), String> {
        let shapes = channel_shapes(network);
        let replying = replying_ports(network, &shapes, self);
        let (mut inputs, mut has_plain) = (Vec::<Input>::new(), false);
        for main in network.ports.iter().filter(|main| main.port.is_in()) {
            let channel = main.port.channel();
            let names = [&*main.name, main.name.split('[').next().unwrap_or_default()];
            let input = |shape, is_declared, is_reply| Input {
                channel,
                names,
                shape,
                is_declared,
                is_reply,
                given: Vec::new(),
            };
            if let Some(replying) = replying.iter().find(|it| it.port == channel) {
                let mut seen = FxHashSet::default();
                let shapes = replying.clients.iter().filter_map(|client| client.shape.clone());
                let shapes = shapes.filter(|shape| seen.insert(shape.clone()));
                inputs.extend(shapes.map(|shape| input(shape, true, true)));
                has_plain |= !replying.is_direct || replying.has_plain_clients();
            } else {
                let shape = shapes[channel].clone();
                has_plain |= shape.is_none();
                inputs.extend(shape.map(|shape| input(shape, main.is_declared_typed, false)));
            }
        }
        has_plain |= inputs.is_empty();
        let mut plain = Vec::new();
        for message in given {
            plain.extend(deal(message, &mut inputs, has_plain)?);
        }
        if !plain.is_empty() {
            self.messages = plain;
        }
        let share = MAX_ROUNDS.powf(1.0 / inputs.len().max(1) as f64) as usize;
        let mut samplers =
            [MAX_MESSAGES, MAX_REPLY_MIXES].map(|most| Sampler::new(network, share.min(most)));
        for Input { channel, shape, is_reply, mut given, .. } in inputs {
            let mut seen = FxHashSet::default();
            given.retain(|message| seen.insert(message.clone()));
            let sampler = &mut samplers[usize::from(is_reply)];
            let messages = if given.is_empty() { sampler.messages(&shape)? } else { given };
            let menus = if is_reply { &mut self.replies } else { &mut self.menus };
            match menus.iter_mut().find(|it| it.shape == shape && it.messages == messages) {
                Some(menu) => menu.ports.push(channel),
                None => menus.push(Menu { ports: vec![channel], shape, messages }),
            }
        }
        Ok(())
    }

    /// What the environment may put on a main port, replies aside.
    pub fn messages_on(&self, port: ChannelId) -> &[Message] {
        let menu = self.menus.iter().find(|menu| menu.ports.contains(&port));
        menu.map_or(&self.messages, |menu| &menu.messages)
    }

    /// What its replies on a main port hold, for a client that takes `shape`.
    pub(super) fn replies_on(&self, port: ChannelId, shape: Option<&Shape>) -> &[Message] {
        let is_it = |menu: &&Menu| Some(&menu.shape) == shape && menu.ports.contains(&port);
        self.replies.iter().find(is_it).map_or(&self.messages, |menu| &menu.messages)
    }
}

/// Gives a message to the typed ports that it is for, or gives it back for the plain ones.
fn deal(given: &Given, inputs: &mut [Input], has_plain: bool) -> Result<Option<Message>, String> {
    if let Given::Text(text) = given
        && let Some((name, json)) = text.split_once('=')
        && inputs.iter().any(|it| it.names.contains(&name))
    {
        // The replies on one port may be of several types, and it is enough to fit one of those.
        let (mut fits_a_reply, mut misfits) = (false, Vec::new());
        for input in inputs.iter_mut().filter(|it| it.names.contains(&name)) {
            match input.shape.parse_json(json.as_bytes()) {
                Ok(message) => {
                    fits_a_reply |= input.is_reply;
                    input.given.push(message.into());
                }
                Err(why) => misfits.push(why),
            }
        }
        if let Some(why) = misfits.first().filter(|_| !fits_a_reply) {
            return Err(format!("the --message for port `{name}` does not fit it: {why}"));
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
