//! Passes on every connection to a listener on loopback, and breaks them when it is told to.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use socket2::SockRef;

use crate::support::ReservedPort;

const PIECE_BYTES: usize = 16 << 10;
const MAX_CONNECTIONS: usize = 10_000;

pub struct Proxy {
    pub address: String,
    pub state: Arc<State>,
    /// Held so that a dialler that outlives its listener reaches no other test's.
    backs: Vec<ReservedPort>,
}

#[derive(Default)]
pub struct State {
    /// Each connection is reset after about so many bytes one way, unless that is 0.
    pub budget_bytes: AtomicUsize,
    /// The pause after each piece.
    pub pause_ms: AtomicUsize,
    /// New connections are closed at once.
    pub is_down: AtomicBool,
    /// How many it has passed on.
    pub connections: AtomicUsize,
    /// How many bytes it has read, both ways.
    pub bytes: AtomicUsize,
    is_over: AtomicBool,
    listener: Mutex<String>,
    live: Mutex<Vec<Arc<[TcpStream; 2]>>>,
}

fn reset(ends: &[TcpStream; 2]) {
    for end in ends {
        // Once its readers have let go, closing it sends a reset.
        let _ = SockRef::from(end).set_linger(Some(Duration::ZERO));
        let _ = end.shutdown(Shutdown::Read);
    }
}

impl Proxy {
    pub fn new() -> Proxy {
        let front = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = front.local_addr().unwrap().to_string();
        let proxy = Proxy { address, state: Arc::default(), backs: Vec::new() };
        let state = proxy.state.clone();
        thread::spawn(move || {
            let arrivals = front.incoming().take(MAX_CONNECTIONS).flatten();
            for dialler in arrivals.take_while(|_| !state.is_over.load(SeqCst)) {
                State::pass_on(&state, dialler);
            }
        });
        proxy
    }

    /// A new address to listen on, to which it passes connections from now on.
    pub fn redirect(&mut self) -> String {
        self.backs.push(ReservedPort::new());
        let address = self.backs.last().unwrap().address();
        self.pass_to(&address);
        address
    }

    pub fn pass_to(&self, address: &str) {
        address.clone_into(&mut self.state.listener.lock().unwrap());
    }

    /// Resets the newest connection.
    pub fn cut_last(&self) {
        reset(self.state.live.lock().unwrap().last().unwrap());
    }

    /// Closes every connection, in what looks like good order.
    pub fn cut(&self) {
        for ends in self.state.live.lock().unwrap().drain(..) {
            ends.iter().for_each(|end| drop(end.shutdown(Shutdown::Both)));
        }
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.state.is_over.store(true, SeqCst);
        self.cut();
        let _ = TcpStream::connect(&self.address);
    }
}

impl State {
    fn pass_on(state: &Arc<State>, dialler: TcpStream) {
        if state.is_down.load(SeqCst) {
            return;
        }
        let Ok(listener) = TcpStream::connect(&*state.listener.lock().unwrap()) else { return };
        let ends = Arc::new([dialler, listener]);
        ends.iter().for_each(|end| drop(end.set_nodelay(true)));
        state.live.lock().unwrap().push(ends.clone());
        let number = state.connections.fetch_add(1, SeqCst);
        for side in 0..2 {
            let (state, ends) = (state.clone(), ends.clone());
            thread::spawn(move || {
                state.copy(&ends[side], &ends[1 - side], number);
                state.live.lock().unwrap().retain(|other| !Arc::ptr_eq(other, &ends));
                reset(&ends);
            });
        }
    }

    /// Whatever ends one direction resets both, so what is still on its way is lost.
    fn copy(&self, mut from: &TcpStream, mut to: &TcpStream, number: usize) {
        let (mut piece, mut copied_bytes) = (vec![0; PIECE_BYTES], 0);
        while let Ok(count @ 1..) = from.read(&mut piece) {
            let allowed = match self.budget_bytes.load(SeqCst) {
                0 => count,
                budget => count.min((budget + number * 131 % budget).saturating_sub(copied_bytes)),
            };
            copied_bytes += count;
            self.bytes.fetch_add(count, SeqCst);
            if to.write_all(&piece[..allowed]).is_err() || allowed < count {
                return;
            }
            thread::sleep(Duration::from_millis(self.pause_ms.load(SeqCst) as u64));
        }
    }
}
