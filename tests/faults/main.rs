//! Peers that fail, strangers, TLS, shared memory, and life inside someone else's process.

mod certificates;
mod chain;
mod clients;
mod host;
mod hostile;
mod names;
mod network;
mod pauses;
mod peers;
mod proxy;
mod relay;
mod remote;
mod resources;
mod resuming;
mod servers;
mod sharing;
mod shm;
mod strangers;
#[path = "../support/mod.rs"]
mod support;
mod tls;
mod wire;

/// Runs `test` on every case at once, since most of their time is spent waiting.
fn in_parallel<T: Send>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for case in cases {
            scope.spawn(|| test(case));
        }
    });
}
