//! Accepts clients, dials the service for each, and stops on a signal.

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use reowolf::internals::guard::Rules;
use reowolf::internals::transport::{self, HostPort};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::args::Args;
use super::conversation::Conversation;
use super::log::Log;
use super::socket::reset_on_close;
use super::upstream::{Upstream, is_reset, resolve};

/// The pause after accept fails, which it keeps doing while descriptors are short.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// How long the last lines of the log may take.
const LOG_PATIENCE: Duration = Duration::from_secs(1);

struct Shared {
    rules: Rules,
    upstream: Upstream,
    log: Log,
}

/// Returns after SIGTERM or SIGINT, or at once with a sentence.
pub async fn serve(args: &Args, rules: Rules, workers: Vec<Handle>) -> Result<(), String> {
    let cannot_start = |error| format!("cannot start the guard: {error}");
    let mut terminate = signal(SignalKind::terminate()).map_err(cannot_start)?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(cannot_start)?;
    let mut signalled = pin!(async {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    });
    let (log, log_written) = Log::start(args.monitor).map_err(cannot_start)?;
    // Each client takes two descriptors, and the usual soft limit is only 1024.
    let most = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });

    let cannot_listen = |error| format!("cannot listen on {}: {error}", args.listen);
    let mut listeners = Listeners::bind(&args.listen).await.map_err(cannot_listen)?;
    let upstream = Upstream {
        address: args.upstream.clone(),
        timeout: Duration::from_millis(args.connect_timeout_ms),
        guard: listeners.addresses.clone(),
    };
    tokio::select! {
        checked = upstream.check() => checked?,
        () = &mut signalled => return Ok(()),
    }
    let _ = crate::streams::print(format!("listening on {}\n", listeners.addresses[0]).as_bytes());

    let drain_timeout = rules.drain_timeout;
    let shared = Arc::new(Shared { rules, upstream, log });
    let mut clients = Clients { workers, ..Clients::default() };
    tokio::select! {
        () = clients.accept(&mut listeners, &shared, args.max_connections.get()) => {}
        () = signalled => {}
    }
    drop((listeners, shared));
    clients.stop(drain_timeout).await;
    let _ = timeout(LOG_PATIENCE, log_written).await;
    Ok(())
}

/// A socket on each address of a name; never none.
struct Listeners {
    sockets: Vec<TcpListener>,
    addresses: Vec<SocketAddr>,
}

impl Listeners {
    async fn bind(address: &HostPort) -> io::Result<Listeners> {
        let (mut sockets, mut addresses) = (Vec::new(), Vec::new());
        for listener in transport::listen(&resolve(address).await?)? {
            sockets.push(TcpListener::from_std(listener.as_fd().try_clone_to_owned()?.into())?);
            addresses.push(listener.address());
        }
        Ok(Listeners { sockets, addresses })
    }

    async fn accept(&mut self) -> io::Result<(TcpStream, SocketAddr)> {
        // They take turns, so that a busy one starves no other.
        self.sockets.rotate_left(1);
        poll_fn(|cx| {
            let mut polled = self.sockets.iter().map(|socket| socket.poll_accept(cx));
            polled.find(Poll::is_ready).unwrap_or(Poll::Pending)
        })
        .await
    }
}

#[derive(Default)]
struct Clients {
    /// The first gets the next client.
    workers: Vec<Handle>,
    tasks: JoinSet<()>,
    /// Dropping one tells its conversation to close.
    stoppers: rustc_hash::FxHashMap<tokio::task::Id, oneshot::Sender<()>>,
}

impl Clients {
    /// Never returns.
    async fn accept(&mut self, listeners: &mut Listeners, shared: &Arc<Shared>, most: usize) {
        loop {
            let accepted = tokio::select! {
                biased;
                Some(ended) = self.tasks.join_next_with_id() => {
                    self.stoppers.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                    continue;
                }
                accepted = listeners.accept() => accepted,
            };
            match accepted.and_then(|(client, peer)| Ok((client.into_std()?, peer))) {
                Ok((_, peer)) if self.tasks.len() >= most => {
                    shared.log.trouble("full", Some(peer), "--max-connections are open already");
                }
                Ok((client, peer)) => {
                    let (stopper, stop) = oneshot::channel();
                    let attending = attend(shared.clone(), client, peer, stop);
                    let task = self.tasks.spawn_on(attending, &self.workers[0]);
                    self.workers.rotate_left(1);
                    self.stoppers.insert(task.id(), stopper);
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    shared.log.trouble("accept_failed", None, &error.to_string());
                    sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    }

    async fn stop(mut self, patience: Duration) {
        self.stoppers.clear();
        let _ = timeout(patience, async { while self.tasks.join_next().await.is_some() {} }).await;
        self.tasks.shutdown().await;
    }
}

async fn attend(
    shared: Arc<Shared>,
    client: std::net::TcpStream,
    peer: SocketAddr,
    stop: oneshot::Receiver<()>,
) {
    let Shared { rules, upstream, log } = &*shared;
    let client = match TcpStream::from_std(client) {
        Ok(client) => client,
        Err(error) => return log.trouble("accept_failed", Some(peer), &error.to_string()),
    };
    match upstream.dial().await {
        Ok(server) => Conversation::new(rules, [client, server], peer, log).run(stop).await,
        Err(error) => {
            reset_on_close(&client, is_reset(&error));
            let reason = format!("cannot connect to {}: {error}", upstream.address);
            log.trouble("upstream_failed", Some(peer), &reason);
        }
    }
}
