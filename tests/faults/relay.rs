//! Stands between a dialler and a listener on loopback, and makes their link misbehave.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

const PIECE_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    None,
    /// After so many bytes, both ways together, the connection is closed.
    Cut(usize),
    /// After so many bytes nothing passes, and nobody is told.
    Silence(usize),
    /// The byte at this place, of those from the dialler, is changed.
    Garble(usize),
    /// A pause after every 64 KiB.
    Slow(Duration),
}

/// It relays one connection, and then listens no more.
pub struct Relay {
    pub address: String,
    shared: Arc<Shared>,
}

struct Shared {
    fault: Fault,
    passed_bytes: AtomicUsize,
    /// To the dialler, and to the listener.
    ends: OnceLock<[TcpStream; 2]>,
}

impl Relay {
    pub fn to(listener: &str, fault: Fault) -> Relay {
        let (front, back) = (TcpListener::bind("127.0.0.1:0").unwrap(), listener.to_owned());
        let address = front.local_addr().unwrap().to_string();
        let shared = Arc::new(Shared { fault, passed_bytes: 0.into(), ends: OnceLock::new() });
        let relay = Relay { address, shared: shared.clone() };
        thread::spawn(move || {
            let ends = [front.accept().unwrap().0, TcpStream::connect(back).unwrap()];
            ends.iter().for_each(|end| end.set_nodelay(true).unwrap());
            shared.ends.set(ends).unwrap();
            thread::scope(|scope| {
                scope.spawn(|| shared.copy(0));
                shared.copy(1);
            });
            // Held until now, so that a dialler that tries again reaches no other test's listener.
            while Arc::strong_count(&shared) > 1 {
                thread::sleep(Duration::from_millis(5));
            }
            drop(front);
        });
        relay
    }

    pub fn passed_bytes(&self) -> usize {
        self.shared.passed_bytes.load(SeqCst)
    }

    /// For writing to the dialler or to the listener, as if from the other.
    pub fn towards(&self, listener: bool) -> &TcpStream {
        &self.shared.ends.get().unwrap()[usize::from(listener)]
    }
}

impl Shared {
    fn copy(&self, side: usize) {
        let ends = self.ends.get().unwrap();
        let (mut from, mut to) = (&ends[side], &ends[1 - side]);
        let (mut piece, mut copied_bytes) = (vec![0; PIECE_BYTES], 0);
        let budget = match self.fault {
            Fault::Cut(bytes) | Fault::Silence(bytes) => bytes,
            _ => usize::MAX,
        };
        while let Ok(count @ 1..) = from.read(&mut piece) {
            let allowed =
                count.min(budget.saturating_sub(self.passed_bytes.fetch_add(count, SeqCst)));
            match self.fault {
                Fault::Garble(at)
                    if side == 0 && (copied_bytes..copied_bytes + count).contains(&at) =>
                {
                    piece[at - copied_bytes] ^= 1;
                }
                Fault::Slow(pause) => {
                    thread::sleep(pause.mul_f64(count as f64 / PIECE_BYTES as f64))
                }
                _ => {}
            }
            copied_bytes += count;
            if to.write_all(&piece[..allowed]).is_err() {
                break;
            }
            if allowed < count && matches!(self.fault, Fault::Cut(_)) {
                return ends.iter().for_each(|end| drop(end.shutdown(Shutdown::Both)));
            }
        }
        if self.passed_bytes.load(SeqCst) <= budget {
            let _ = to.shutdown(Shutdown::Write);
        }
    }
}
