//! Moves the bytes of one client and its connection to the service through a relay.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use reowolf::internals::controller::Moment;
use reowolf::internals::guard::{Relay, Rules, Speaker};
use tokio::io::AsyncWrite;
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::time::{Instant, Sleep, sleep, timeout};

use super::log::Log;
use super::socket;

const READ_BYTES: usize = 32 << 10;
/// Times round the loop before other connections get the thread.
const MAX_TURNS: usize = 16;
/// The timer is never set further off than this, so that no timeout overflows the clock.
const MAX_SLEEP: Duration = Duration::from_secs(3600);

thread_local! {
    /// Shared by a thread's connections, so that an idle one has no buffer.
    static SCRATCH: RefCell<Vec<u8>> = RefCell::new(vec![0; READ_BYTES]);
}

pub struct Conversation<'a> {
    relay: Relay,
    /// By side.
    sockets: [TcpStream; 2],
    /// By side: a write has taken the socket's error, so its stream will only seem to end in order.
    has_failed: [bool; 2],
    drain_timeout: Duration,
    peer: SocketAddr,
    log: &'a Log,
    origin: Instant,
}

impl<'a> Conversation<'a> {
    pub fn new(rules: &Rules, sockets: [TcpStream; 2], peer: SocketAddr, log: &'a Log) -> Self {
        sockets.iter().for_each(socket::prepare);
        let (relay, drain_timeout) = (Relay::new(rules, Moment(0)), rules.drain_timeout);
        let (has_failed, origin) = ([false; 2], Instant::now());
        Conversation { relay, sockets, has_failed, drain_timeout, peer, log, origin }
    }

    /// Runs to the end, which `stop` brings forward.
    pub async fn run(mut self, mut stop: oneshot::Receiver<()>) {
        let mut timer = pin!(sleep(MAX_SLEEP));
        poll_fn(|cx| {
            if !stop.is_terminated() && Pin::new(&mut stop).poll(cx).is_ready() {
                self.relay.close(self.now());
            }
            self.poll(cx, timer.as_mut())
        })
        .await;
        for (side, socket) in Speaker::BOTH.into_iter().zip(&self.sockets) {
            if !self.relay.is_cut_short(side) {
                socket::reset_on_close(socket, false);
            } else if self.relay.output(side).is_none() {
                let _ = timeout(self.drain_timeout, socket::has_sent_all(socket)).await;
            }
        }
    }

    fn now(&self) -> Moment {
        Moment(self.origin.elapsed().as_micros() as u64)
    }

    fn poll(&mut self, cx: &mut Context<'_>, mut timer: Pin<&mut Sleep>) -> Poll<()> {
        let now = self.now();
        for _ in 0..MAX_TURNS {
            let has_read = self.read(cx, Speaker::Client) | self.read(cx, Speaker::Server);
            self.relay.advance(now);
            while let Some(incident) = self.relay.poll_incident() {
                self.log.report(self.peer, incident);
            }
            let has_written = self.write(cx, Speaker::Server) | self.write(cx, Speaker::Client);
            if self.relay.is_done() {
                return Poll::Ready(());
            }
            match self.relay.next_deadline() {
                Some(deadline) if deadline <= now => break,
                _ if has_read || has_written => {}
                _ if self.may_read(cx) => {}
                Some(deadline) if self.has_come(cx, timer.as_mut(), deadline, now) => break,
                _ => return Poll::Pending,
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// The relay may have come to want input since the sockets were read.
    fn may_read(&self, cx: &mut Context<'_>) -> bool {
        Speaker::BOTH.into_iter().any(|side| {
            self.relay.wants_input(side)
                && self.sockets[side as usize].poll_read_ready(cx).is_ready()
        })
    }

    /// Every frame puts the idle deadline off, so the timer is left to go off early, and set then.
    fn has_come(
        &self,
        cx: &mut Context<'_>,
        mut timer: Pin<&mut Sleep>,
        deadline: Moment,
        now: Moment,
    ) -> bool {
        let wait = Duration::from_micros(deadline.0 - now.0).min(MAX_SLEEP);
        let due = self.origin + Duration::from_micros(now.0) + wait;
        if due < timer.deadline() || timer.is_elapsed() {
            timer.as_mut().reset(due);
        }
        timer.poll(cx).is_ready()
    }

    /// Tells whether the relay has news.
    fn read(&mut self, cx: &mut Context<'_>, from: Speaker) -> bool {
        if !self.relay.wants_input(from) {
            return false;
        }
        SCRATCH.with_borrow_mut(|scratch| {
            match socket::poll_read(&self.sockets[from as usize], cx, scratch) {
                Poll::Pending => return false,
                Poll::Ready(Ok(0)) if !self.has_failed[from as usize] => {
                    self.relay.handle_end(from)
                }
                Poll::Ready(Ok(0) | Err(_)) => self.relay.handle_reset(from),
                Poll::Ready(Ok(count)) => self.relay.handle_input(from, &scratch[..count]),
            }
            true
        })
    }

    /// Tells whether the relay has news.
    fn write(&mut self, cx: &mut Context<'_>, to: Speaker) -> bool {
        let mut socket = Pin::new(&mut self.sockets[to as usize]);
        let written = self.relay.output(to).map(|bytes| socket.as_mut().poll_write(cx, bytes));
        match written {
            Some(Poll::Pending) => return false,
            Some(Poll::Ready(Ok(count))) => self.relay.handle_written(to, count),
            Some(Poll::Ready(Err(error))) => {
                // A broken pipe is a reset that came after the stream had ended in good order.
                self.has_failed[to as usize] = error.kind() != io::ErrorKind::BrokenPipe;
                self.relay.handle_broken(to);
            }
            None if !self.relay.poll_shutdown(to) => return false,
            None if self.relay.is_cut_short(to) => {}
            None => {
                socket::reset_on_close(&socket, false);
                let _ = socket.poll_shutdown(cx);
            }
        }
        true
    }
}
