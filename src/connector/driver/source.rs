//! Says which descriptor an edge of the epoll set is about, as a token.

use mio::Token;

use crate::controller::LinkId;

const KIND_BITS: usize = 4;

/// Who is expected.
#[derive(Clone, Copy, Default)]
pub enum Party {
    #[default]
    Connectors,
    Plain,
}

/// A plain socket's place among a connector's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SocketId(pub usize);

/// What an edge is about.
#[derive(Clone, Copy)]
pub enum Source {
    Link(LinkId),
    Listener(Party, usize),
    Dialler(Party, usize),
    Resolver(Party),
    Raw(SocketId),
    Parting,
    Interrupt,
}

impl Source {
    pub fn token(self) -> Token {
        let (kind, index) = match self {
            Source::Link(id) => (0, id.0 as usize),
            Source::Listener(Party::Connectors, index) => (1, index),
            Source::Dialler(Party::Connectors, index) => (2, index),
            Source::Listener(Party::Plain, index) => (3, index),
            Source::Dialler(Party::Plain, index) => (4, index),
            Source::Raw(id) => (5, id.0),
            Source::Parting => (6, 0),
            Source::Resolver(Party::Connectors) => (7, 0),
            Source::Resolver(Party::Plain) => (8, 0),
            Source::Interrupt => (9, 0),
        };
        Token(index << KIND_BITS | kind)
    }

    pub fn of(token: Token) -> Source {
        let index = token.0 >> KIND_BITS;
        match token.0 & ((1 << KIND_BITS) - 1) {
            0 => Source::Link(LinkId(index as u32)),
            1 => Source::Listener(Party::Connectors, index),
            2 => Source::Dialler(Party::Connectors, index),
            3 => Source::Listener(Party::Plain, index),
            4 => Source::Dialler(Party::Plain, index),
            5 => Source::Raw(SocketId(index)),
            6 => Source::Parting,
            7 => Source::Resolver(Party::Connectors),
            8 => Source::Resolver(Party::Plain),
            _ => Source::Interrupt,
        }
    }
}
