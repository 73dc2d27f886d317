//! What a PDL variable can hold. Messages and arrays are shared until they are written.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use super::body::Body;

/// A string of bytes, cheap to clone. Two clones of one message compare equal at once.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Message(Arc<Body>);

impl Message {
    /// Whether both are clones of one message.
    pub fn ptr_eq(&self, other: &Message) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The buffer, if nothing else holds this message.
    pub fn unique_mut(&mut self) -> Option<&mut Vec<u8>> {
        Arc::get_mut(&mut self.0).map(Body::buffer)
    }

    /// The size of the buffer, if nothing else holds this message. It is cheaper to ask than
    /// [`Message::unique_mut`].
    #[inline]
    pub fn sole_capacity(&self) -> Option<usize> {
        self.0.capacity().filter(|_| Arc::strong_count(&self.0) == 1)
    }

    /// Whether its bytes are, or were, an application's own.
    pub fn is_lent(&self) -> bool {
        matches!(*self.0, Body::Lent(_))
    }

    pub(super) fn shared(&self) -> &Arc<Body> {
        &self.0
    }

    pub(super) fn make_mut(&mut self) -> &mut Vec<u8> {
        Arc::make_mut(&mut self.0).buffer()
    }
}

impl Deref for Message {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.bytes()
    }
}

impl AsRef<[u8]> for Message {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl From<Body> for Message {
    fn from(body: Body) -> Message {
        Message(Arc::new(body))
    }
}

impl From<Vec<u8>> for Message {
    fn from(bytes: Vec<u8>) -> Message {
        Body::Own(bytes).into()
    }
}

impl From<&[u8]> for Message {
    fn from(bytes: &[u8]) -> Message {
        bytes.to_vec().into()
    }
}

/// A channel's index in its network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelId(pub u32);

/// One end of a channel: twice the channel's index, plus one for the getting (`in`) end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortId(pub u32);

impl PortId {
    /// The end of `channel` that gets.
    #[inline]
    pub const fn input(channel: ChannelId) -> PortId {
        PortId(channel.0 * 2 + 1)
    }

    /// The end of `channel` that puts.
    #[inline]
    pub const fn output(channel: ChannelId) -> PortId {
        PortId(channel.0 * 2)
    }

    /// The channel that this is an end of.
    #[inline]
    pub const fn channel(self) -> ChannelId {
        ChannelId(self.0 / 2)
    }

    /// Whether this is the end that gets.
    #[inline]
    pub const fn is_in(self) -> bool {
        self.0 & 1 == 1
    }

    /// The channel's other end.
    #[inline]
    pub const fn other(self) -> PortId {
        PortId(self.0 ^ 1)
    }
}

/// The contents of a register.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Value {
    /// No value yet: a choice parameter not read so far, or a declaration that a `goto` skipped.
    #[default]
    Unset,
    /// The absence of a message.
    Null,
    /// A `boolean`.
    Bool(bool),
    /// An integer of any width, sign-extended.
    Int(i64),
    /// An `in` or `out` port.
    Port(PortId),
    /// A `msg` or a `byte[]`.
    Message(Message),
    /// Any other array. Its elements are never arrays.
    Array(Arc<Vec<Value>>),
}

const _: () = assert!(size_of::<Value>() <= 16);

impl Value {
    #[inline]
    pub(super) fn is_on_heap(&self) -> bool {
        matches!(self, Value::Message(_) | Value::Array(_))
    }
}

impl From<Option<Message>> for Value {
    fn from(message: Option<Message>) -> Value {
        message.map_or(Value::Null, Value::Message)
    }
}

impl From<Vec<Value>> for Value {
    fn from(elements: Vec<Value>) -> Value {
        Value::Array(Arc::new(elements))
    }
}

/// The value as PDL would spell it.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Unset => f.write_str("?"),
            Value::Null => f.write_str("null"),
            Value::Bool(value) => write!(f, "{value}"),
            Value::Int(value) => write!(f, "{value}"),
            Value::Port(port) => write!(f, "<port {}>", port.0),
            Value::Message(message) => write!(f, "\"{}\"", message.escape_ascii()),
            Value::Array(elements) => {
                f.write_str("{")?;
                for (index, element) in elements.iter().enumerate() {
                    write!(f, "{}{element}", if index == 0 { "" } else { ", " })?;
                }
                f.write_str("}")
            }
        }
    }
}
