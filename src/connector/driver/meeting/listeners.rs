//! A party's listeners, and which of them may have a connection waiting.

use std::collections::VecDeque;
use std::io::ErrorKind;

use mio::Registry;
use rustc_hash::FxHashSet;

use super::arrival::{Arrival, Origin};
use crate::connector::driver::source::{Party, Source};
use crate::connector::error::{Error, Result};
use crate::controller::{ListenerId, Moment};
use crate::transport::{Listener, Tls, is_exhaustion, register};

/// How many connections may die in the queue before the listeners are left for a turn.
const MAX_FAILED_ACCEPTS: usize = 64;
/// How long connections stay in the kernel's queue when there is no descriptor for them.
const REST_US: u64 = 20_000;

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// An edge will say when somebody comes.
    Drained,
    /// It is in [`Listeners::due`].
    Due,
    /// There is no place for anyone, so they wait in the kernel's queue.
    Full,
}

struct Post {
    id: ListenerId,
    /// `None` once it is closed.
    socket: Option<Box<dyn Listener>>,
    is_open: bool,
    state: State,
}

#[derive(Default)]
pub struct Listeners {
    /// In the order of their identifiers. A name with several addresses has several.
    posts: Vec<Post>,
    party: Party,
    due: VecDeque<usize>,
    rest_until: Moment,
}

impl Listeners {
    pub fn new(
        sockets: Vec<(ListenerId, Box<dyn Listener>)>,
        open: &FxHashSet<ListenerId>,
        party: Party,
    ) -> Listeners {
        let post = |(id, socket)| Post {
            id,
            socket: Some(socket),
            is_open: open.contains(&id),
            state: State::Drained,
        };
        Listeners { posts: sockets.into_iter().map(post).collect(), party, ..Listeners::default() }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.posts.is_empty()
    }

    pub fn watch(&mut self, registry: &Registry) -> Result<()> {
        for index in 0..self.posts.len() {
            let Some(socket) = &self.posts[index].socket else { continue };
            register(registry, socket.as_fd(), Source::Listener(self.party, index).token())
                .map_err(|cause| Error::io("wait for connections", cause))?;
            self.notice(index);
        }
        Ok(())
    }

    /// Every listener stays, and no trouble at one is an error any more.
    pub fn keep_all(&mut self) {
        self.posts.iter_mut().for_each(|post| post.is_open = true);
    }

    pub fn keep_only_open(&mut self) {
        self.posts.iter_mut().filter(|post| !post.is_open).for_each(|post| post.socket = None);
        if !self.posts.iter().any(|post| post.is_open) {
            *self = Listeners::default();
        }
    }

    /// Records an edge on a listener's descriptor.
    pub fn notice(&mut self, index: usize) {
        if let Some(post) = self.posts.get_mut(index).filter(|post| post.state == State::Drained) {
            post.state = State::Due;
            self.due.push_back(index);
        }
    }

    /// Nobody is accepted at a listener while it is full.
    pub fn set_full(&mut self, id: ListenerId, is_full: bool) {
        let [first, end] = [id.0, id.0 + 1].map(|id| self.posts.partition_point(|it| it.id.0 < id));
        for index in first..end {
            if is_full {
                self.posts[index].state = State::Full;
                self.due.retain(|&due| due != index);
            } else if self.posts[index].state == State::Full {
                self.posts[index].state = State::Drained;
                self.notice(index);
            }
        }
    }

    #[inline]
    pub fn deadline(&self) -> Option<Moment> {
        Some(self.rest_until).filter(|_| !self.due.is_empty())
    }

    /// The only error is that a listener without open ports is out of descriptors or memory.
    pub fn next_arrival(&mut self, now: Moment, tls: Option<&Tls>) -> Result<Option<Arrival>> {
        for _ in 0..MAX_FAILED_ACCEPTS {
            let Some(&index) = self.due.front().filter(|_| self.rest_until <= now) else { break };
            // A flood at one listener must not starve the others.
            self.due.rotate_left(1);
            let Post { id, socket, is_open, state } = &mut self.posts[index];
            let next = socket.as_mut().map_or(Err(ErrorKind::WouldBlock.into()), |it| it.accept());
            let accepted = next.and_then(|(stream, name)| match tls {
                Some(tls) if !stream.is_memory() => Ok((tls.accept(stream)?, name)),
                _ => Ok((stream, name)),
            });
            match accepted {
                Ok((stream, name)) => {
                    let (origin, is_open) = (Origin::Accepted(*id), *is_open);
                    return Ok(Some(Arrival { origin, is_open, stream, name }));
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    *state = State::Drained;
                    self.due.pop_back();
                }
                Err(error) if is_exhaustion(&error) && !*is_open => {
                    return Err(Error::io("accept a connection", error));
                }
                Err(error) if is_exhaustion(&error) => {
                    // Once for each spell of it.
                    if self.rest_until == Moment(0) || self.rest_until.0 + 1_000_000 < now.0 {
                        tracing::warn!(%error, "connections must wait to be accepted");
                    }
                    self.rest_until = Moment(now.0 + REST_US);
                }
                Err(error) => tracing::debug!(%error, "a connection died before it was accepted"),
            }
        }
        Ok(None)
    }
}
