//! A relay on loopback that counts the bytes of every connection to one listener, and delays them.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

const MAX_CONNECTIONS: usize = 16;

pub struct Relay {
    pub address: String,
    /// In both directions.
    pub bytes: Arc<AtomicU64>,
    is_over: Arc<AtomicBool>,
}

impl Relay {
    pub fn start(to: String, delay: Duration) -> Relay {
        let front = TcpListener::bind("127.0.0.1:0").expect("a free port");
        let address = front.local_addr().expect("it is bound").to_string();
        let relay = Relay { address, bytes: Arc::default(), is_over: Arc::default() };
        let (bytes, is_over) = (relay.bytes.clone(), relay.is_over.clone());
        thread::spawn(move || {
            let arrivals = front.incoming().take(MAX_CONNECTIONS).flatten();
            for near in arrivals.take_while(|_| !is_over.load(Relaxed)) {
                let far = TcpStream::connect(&to).expect("the peer listens");
                pass(&near, &far, delay, bytes.clone());
                pass(&far, &near, delay, bytes.clone());
            }
        });
        relay
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.is_over.store(true, Relaxed);
        let _ = TcpStream::connect(&self.address);
    }
}

/// One thread reads, and another writes each piece when it is due.
fn pass(from: &TcpStream, to: &TcpStream, delay: Duration, bytes: Arc<AtomicU64>) {
    let [mut from, mut to] = [from, to].map(|it| it.try_clone().expect("a descriptor"));
    to.set_nodelay(true).expect("it is TCP");
    let (sender, pieces) = mpsc::channel::<(Instant, Vec<u8>)>();
    thread::spawn(move || {
        let mut buffer = vec![0; 256 << 10];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            bytes.fetch_add(count as u64, Relaxed);
            let _ = sender.send((Instant::now() + delay, buffer[..count].to_vec()));
        }
    });
    thread::spawn(move || {
        for (due, piece) in pieces {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            let _ = to.write_all(&piece);
        }
        let _ = to.shutdown(Shutdown::Write);
    });
}
