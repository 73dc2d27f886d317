//! Finds the service and connects to it, and never to the guard itself.

use std::future::poll_fn;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::task::{Context, Poll};
use std::time::Duration;

use reowolf::internals::controller::Moment;
use reowolf::internals::transport::{self, HEAD_START, HostPort, Race};
use tokio::io::Interest;
use tokio::net::TcpStream;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

/// The pause between lookups of a name that is not known at the start.
const LOOKUP_PAUSE: Duration = Duration::from_millis(250);

pub struct Upstream {
    pub address: HostPort,
    pub timeout: Duration,
    /// Where the guard listens.
    pub guard: Vec<SocketAddr>,
}

impl Upstream {
    /// Waits for its name to be known, as that of a container may not be yet. Fails with a sentence.
    pub async fn check(&self) -> Result<(), String> {
        let (address, start) = (&self.address, Instant::now());
        loop {
            match resolve(address).await {
                Ok(found) if found.iter().any(|&found| self.is_guard(found)) => {
                    return Err(format!(
                        "--upstream {address} is the guard itself; name the service"
                    ));
                }
                Ok(_) => return Ok(()),
                Err(_) if start.elapsed() < self.timeout => sleep(LOOKUP_PAUSE).await,
                Err(error) => return Err(format!("cannot look up {address}: {error}")),
            }
        }
    }

    /// Looks it up anew, and tries each of its addresses once.
    pub async fn dial(&self) -> io::Result<TcpStream> {
        let dial = async {
            let mut addresses = resolve(&self.address).await?;
            addresses.retain(|&address| !self.is_guard(address));
            first_to_answer(addresses).await
        };
        timeout(self.timeout, dial).await?
    }

    fn is_guard(&self, address: SocketAddr) -> bool {
        let ip = match address.ip().to_canonical() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            ip => ip,
        };
        let mut on_that_port = self.guard.iter().filter(|own| own.port() == address.port());
        on_that_port.any(|own| match own.ip().to_canonical() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) if ip.is_ipv6() => false,
            own if own.is_unspecified() => ip.is_loopback() || is_this_host(own, address),
            own => own == ip,
        })
    }
}

/// The way to an address of this host starts at that address. Asking for it sends nothing.
fn is_this_host(wildcard: IpAddr, address: SocketAddr) -> bool {
    let source = UdpSocket::bind((wildcard, 0))
        .and_then(|socket| socket.connect(address).and_then(|()| socket.local_addr()));
    source.is_ok_and(|source| source.ip().to_canonical() == address.ip().to_canonical())
}

/// Whether a dial failed because the service took the connection and reset it at once.
pub fn is_reset(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe)
}

pub async fn resolve(address: &HostPort) -> io::Result<Vec<SocketAddr>> {
    if !address.needs_lookup() {
        return address.resolve();
    }
    let address = address.clone();
    spawn_blocking(move || address.resolve()).await?
}

async fn first_to_answer(addresses: Vec<SocketAddr>) -> io::Result<TcpStream> {
    let mut untried = addresses.len();
    let mut race = Race::new(addresses);
    while untried > 0 || race.is_on() {
        if untried > 0 {
            untried -= 1;
            let watch = |stream: transport::TcpStream| TcpStream::from_std(stream.into());
            if let Err(error) = race.attempt_next(Moment(0), watch) {
                race.failed(error);
                continue;
            }
        }
        let news = poll_fn(|cx| {
            race.poll(|attempt| is_connected(attempt, cx)).map_or(Poll::Pending, Poll::Ready)
        });
        match timeout(HEAD_START, news).await {
            Ok(Ok(stream)) => return Ok(stream),
            Ok(Err(error)) if is_reset(&error) => return Err(error),
            Ok(Err(error)) => race.failed(error),
            Err(_) => {}
        }
    }
    Err(race.take_error().unwrap_or_else(|| io::Error::other("that is the guard itself")))
}

/// If it is not known yet, the task is woken when it is.
fn is_connected(attempt: &TcpStream, cx: &mut Context<'_>) -> io::Result<bool> {
    let check = || match transport::is_connected(attempt.as_fd())? {
        true => Ok(true),
        false => Err(io::ErrorKind::WouldBlock.into()),
    };
    while attempt.poll_write_ready(cx)?.is_ready() {
        match attempt.try_io(Interest::WRITABLE, check) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            news => return news,
        }
    }
    Ok(false)
}
