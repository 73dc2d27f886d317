//! The async connector: on one thread and on several, beside blocking peers, and cancelled.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::{Duration, Instant};

use reowolf::{AsyncConnector, ErrorKind, Mode, Options, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::yield_now;
use tokio::time::{interval, sleep, timeout};
use tokio::{join, spawn};

use crate::raw_tcp::{DUPLEX, both_modes};
use crate::support::{self, BRIEFLY, FORWARD, Medium, PATIENCE, assert_fails, listen, peer};

pub fn configured(options: Options, pdl: &str, natives: &[&str]) -> AsyncConnector {
    let mut connector = AsyncConnector::with_options(options);
    Medium::current()
        .options()
        .iter()
        .for_each(|(name, value)| connector.set_option(name, value).unwrap());
    connector.configure(pdl, "main").unwrap();
    natives.iter().for_each(|port| connector.bind_native(port).unwrap());
    connector
}

/// A sender, and a receiver that runs `pdl`.
async fn unconnected(options: Options, pdl: &str) -> [AsyncConnector; 2] {
    let mut sender = configured(options.clone(), FORWARD, &["input"]);
    let mut receiver = configured(options, pdl, &["output"]);
    receiver.bind_passive("input", Medium::current().fresh_address()).await.unwrap();
    sender.bind_active("output", receiver.local_address("input").unwrap()).await.unwrap();
    [sender, receiver]
}

pub async fn pair(options: Options, pdl: &str) -> [AsyncConnector; 2] {
    let [mut sender, mut receiver] = unconnected(options, pdl).await;
    tokio::try_join!(sender.connect(PATIENCE), receiver.connect(PATIENCE)).unwrap();
    [sender, receiver]
}

async fn send(sender: &mut AsyncConnector, message: impl AsRef<[u8]>) -> Result<usize> {
    sender.put("input", message)?;
    sender.sync(PATIENCE).await
}

pub async fn receive(receiver: &mut AsyncConnector) -> Result<Vec<u8>> {
    receiver.get("output")?;
    receiver.sync(PATIENCE).await?;
    Ok(receiver.gotten("output")?.to_vec())
}

pub async fn assert_passes([sender, receiver]: &mut [AsyncConnector; 2], message: &[u8]) {
    let (sent, received) = join!(send(sender, message), receive(receiver));
    assert!(sent.unwrap() == 0 && received.unwrap() == message);
}

pub async fn poll_once<T>(mut future: Pin<&mut impl Future<Output = T>>) -> Poll<T> {
    poll_fn(|cx| Poll::Ready(future.as_mut().poll(cx))).await
}

/// Drops `dropped`'s sync after `other`'s has seen the round commit.
pub async fn commit_and_drop(dropped: &mut AsyncConnector, other: &mut AsyncConnector) {
    let mut sync = pin!(dropped.sync(None));
    assert!(poll_once(sync.as_mut()).await.is_pending());
    other.sync(PATIENCE).await.unwrap();
}

#[tokio::test]
async fn the_manual_receives_from_a_blocking_peer() -> Result<()> {
    let mut blocking = peer(FORWARD, "main", &["input"]);
    let address = listen(&mut blocking, "output");
    let sending = std::thread::spawn(move || {
        blocking.connect(PATIENCE).and_then(|()| support::send(&mut blocking, "hello"))
    });

    let mut connector = AsyncConnector::new();
    connector.configure(FORWARD, "main")?;
    connector.bind_active("input", &address).await?;
    connector.bind_native("output")?;
    connector.connect(None).await?;

    connector.get("output")?;
    connector.sync(None).await?;
    assert_eq!(connector.gotten("output")?, b"hello");
    connector.close().await;

    assert_eq!(sending.join().unwrap()?, 0);
    Ok(())
}

#[tokio::test]
async fn the_manual_selects_and_settles() -> Result<()> {
    let [mut connector, receiver] = pair(Options::new(), FORWARD).await;
    let patience = BRIEFLY;
    connector.put("input", "perhaps")?;
    let was_sent = match timeout(patience, connector.sync(None)).await {
        Ok(result) => result.map(|_| true)?,
        Err(_) => connector.settle().await?.is_some(),
    };
    assert!(!was_sent);

    let (mut sender, mut connector) = (connector, receiver);
    let sending = spawn(async move { send(&mut sender, "surely").await });
    let (mut ticker, mut ticks) = (interval(BRIEFLY), 0);
    loop {
        connector.get("output")?;
        tokio::select! {
            result = connector.sync(None) => {
                result?;
                break;
            }
            _ = ticker.tick() => ticks += 1,
        }
    }
    assert_eq!(connector.gotten("output")?, b"surely", "after {ticks} ticks");
    sending.await.unwrap().map(drop)
}

#[tokio::test]
async fn one_thread_runs_both_peers_through_rounds_and_failures() {
    for options in both_modes() {
        let mut peers = pair(options, FORWARD).await;
        for length in (0..300).chain([20 << 20]) {
            assert_passes(&mut peers, &vec![length as u8; length]).await;
        }
        let start = Instant::now();
        peers[0].put("input", "withdrawn").unwrap();
        assert_fails(peers[0].sync(BRIEFLY).await, ErrorKind::Timeout, "");
        assert!(start.elapsed() >= BRIEFLY);
        assert_passes(&mut peers, b"fresh").await;
    }
    let [mut sender, mut receiver] = pair(Options::new(), FORWARD).await;
    let results = join!(send(&mut sender, "unwanted"), receiver.sync(PATIENCE));
    [results.0, results.1].into_iter().for_each(|it| assert_fails(it, ErrorKind::NoSolution, ""));
}

#[tokio::test]
async fn a_commit_outlives_the_future_that_was_dropped() {
    // Which peer decides is drawn at random.
    for _ in 0..6 {
        let mut peers = pair(Options::new(), FORWARD).await;
        let [sender, receiver] = &mut peers;
        sender.put("input", "settled").and(receiver.get("output")).unwrap();
        commit_and_drop(receiver, sender).await;
        assert_eq!(receiver.settle().await.unwrap(), Some(0));
        assert_eq!(receiver.gotten("output").unwrap(), b"settled");
        assert_eq!(receiver.settle().await.unwrap(), None);

        sender.put("input", "retried").and(receiver.get("output")).unwrap();
        commit_and_drop(receiver, sender).await;
        receiver.next_batch().and(receiver.get("output")).unwrap();
        assert_eq!(receiver.sync(PATIENCE).await.unwrap(), 1);
        assert_eq!(receiver.gotten("output").unwrap(), b"retried");

        sender.put("input", "once").and(receiver.get("output")).unwrap();
        commit_and_drop(sender, receiver).await;
        assert_fails(send(sender, "another").await, ErrorKind::State, "`settle`");
        assert_eq!(send(sender, "once").await.unwrap(), 0);

        sender.put("input", "never polled").unwrap();
        drop(sender.sync(None));
        assert_passes(&mut peers, b"next").await;
    }
}

/// Syncs, and drops the future at a random moment.
async fn sync_fitfully(peer: &mut AsyncConnector, random: &mut fastrand::Rng) -> Option<usize> {
    let mut sync = pin!(peer.sync(PATIENCE));
    for _ in 0..random.usize(..6) {
        if let Poll::Ready(result) = poll_once(sync.as_mut()).await {
            return Some(result.unwrap());
        }
        if random.u8(..8) == 0 { sleep(Duration::from_millis(1)).await } else { yield_now().await }
    }
    None
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn random_cancellation_loses_and_repeats_nothing() {
    const MESSAGES: u8 = 100;
    let seed = std::env::var("SEED").map_or(fastrand::u64(..), |seed| seed.parse().unwrap());
    println!("SEED={seed}");
    for options in both_modes().into_iter().cycle().take(4) {
        let [mut sender, mut receiver] = pair(options, FORWARD).await;
        let sending = spawn(async move {
            let mut random = fastrand::Rng::with_seed(seed);
            for number in 0..MESSAGES {
                loop {
                    sender.put("input", [number]).unwrap();
                    if sync_fitfully(&mut sender, &mut random).await.is_some()
                        || random.bool() && sender.settle().await.unwrap().is_some()
                    {
                        break;
                    }
                }
            }
            send(&mut sender, "end").await.unwrap();
        });
        let receiving = spawn(async move {
            let (mut random, mut expected) = (fastrand::Rng::with_seed(!seed), 0);
            while expected < MESSAGES {
                receiver.get("output").unwrap();
                if sync_fitfully(&mut receiver, &mut random).await.is_some() {
                    assert_eq!(receiver.gotten("output").unwrap(), [expected]);
                    expected += 1;
                }
            }
            assert_eq!(receive(&mut receiver).await.unwrap(), b"end");
        });
        timeout(PATIENCE, async { tokio::try_join!(sending, receiving) }).await.unwrap().unwrap();
    }
}

#[tokio::test]
async fn a_task_answers_while_the_application_is_away() {
    let buffer =
        "import std.reo; composite main(in input, out output) { new fifo(input, output); }";
    let silence = Duration::from_millis(1500);
    let options = Options::new().mode(Mode::Preemptive).peer_timeout(silence);
    let [mut sender, mut owner] = pair(options, buffer).await;
    send(&mut sender, "held").await.unwrap();
    sender.put("input", "full").unwrap();
    assert_fails(sender.sync(silence * 2).await, ErrorKind::Timeout, "");
    assert_eq!(receive(&mut owner).await.unwrap(), b"held");
}

#[tokio::test]
async fn deadlines_and_peers_are_seen_to_after_many_quick_syncs() {
    let mut peers = pair(Options::new(), FORWARD).await;
    for timeout in [Duration::from_millis(1), BRIEFLY] {
        for _ in 0..200 {
            assert_passes(&mut peers, b"quick").await;
        }
        peers[0].put("input", "withdrawn").unwrap();
        assert_fails(peers[0].sync(timeout).await, ErrorKind::Timeout, "timed out");
    }
    assert_passes(&mut peers, b"fresh").await;
}

#[tokio::test]
async fn a_future_that_is_polled_without_pause_still_times_out() {
    let [mut sender, _receiver] = pair(Options::new(), FORWARD).await;
    sender.put("input", "x").unwrap();
    let (mut sync, start) = (pin!(sender.sync(BRIEFLY)), Instant::now());
    while start.elapsed() < PATIENCE {
        if let Poll::Ready(result) = poll_once(sync.as_mut()).await {
            return assert_fails(result, ErrorKind::Timeout, "");
        }
        yield_now().await;
    }
    panic!("it never timed out");
}

#[tokio::test]
async fn connect_may_time_out_or_be_dropped_and_then_succeed() {
    let mut peers = unconnected(Options::new(), FORWARD).await;
    let [sender, receiver] = &mut peers;
    assert_fails(sender.sync(None).await, ErrorKind::State, "not connected");
    assert_fails(receiver.connect(BRIEFLY).await, ErrorKind::Timeout, "`input`");
    assert!(timeout(BRIEFLY, sender.connect(None)).await.is_err());
    tokio::try_join!(sender.connect(PATIENCE), receiver.connect(PATIENCE)).unwrap();
    assert_passes(&mut peers, b"late").await;
}

#[tokio::test]
async fn dropping_and_closing_both_leave_in_good_order_and_end_the_task() {
    for closes in [false, true].repeat(3) {
        let [mut sender, mut receiver] = pair(Options::new(), FORWARD).await;
        let leaving = async move {
            send(&mut sender, "last").await.unwrap();
            sender.put("input", "abandoned").unwrap();
            drop(sender.sync(None));
            if closes {
                sender.close().await;
            }
        };
        assert_eq!(join!(leaving, receive(&mut receiver)).1.unwrap(), b"last");
        assert_fails(receive(&mut receiver).await, ErrorKind::Closed, "");
    }
    let (metrics, start) = (tokio::runtime::Handle::current().metrics(), Instant::now());
    while metrics.num_alive_tasks() > 0 {
        assert!(start.elapsed() < PATIENCE, "a task outlived its connector");
        sleep(BRIEFLY).await;
    }
}

#[tokio::test]
async fn rounds_that_never_wait_let_other_tasks_run() {
    let mut alone = configured(Options::new(), FORWARD, &["input", "output"]);
    alone.connect(None).await.unwrap();
    let other = spawn(async {});
    for _ in 0..1000 {
        alone.sync(None).await.unwrap();
    }
    assert!(other.is_finished());
}

#[tokio::test]
async fn raw_ports_work_on_the_same_thread_as_their_peer() {
    let mut server = configured(Options::new(), DUPLEX, &["input", "output"]);
    server.bind_passive("request", "raw-tcp://127.0.0.1:0").await.unwrap();
    let address = server.local_address("request").unwrap().to_owned();
    server.bind_passive("reply", &address).await.unwrap();
    let client = spawn(async move {
        let mut client = tokio::net::TcpStream::connect(&address["raw-tcp://".len()..]).await?;
        client.write_all(b"?").await?;
        client.read_to_end(&mut Vec::new()).await
    });
    server.connect(PATIENCE).await.unwrap();
    assert_eq!(receive(&mut server).await.unwrap(), b"?");
    send(&mut server, vec![0; 20 << 20]).await.unwrap();
    server.close().await;
    assert_eq!(client.await.unwrap().unwrap(), 20 << 20);
}

#[tokio::test]
async fn a_timeout_says_what_it_waited_for() {
    use crate::timeouts::{GATE, REFUSAL};
    let [mut sender, _gate] = pair(Options::new().mode(Mode::Preemptive), GATE).await;
    for (message, words) in [("no", REFUSAL), ("yes", "has not offered a get on its port `output`")]
    {
        let told = async {
            loop {
                sender.put("input", message).unwrap();
                if sender.sync(BRIEFLY).await.unwrap_err().to_string().contains(words) {
                    break;
                }
            }
        };
        timeout(PATIENCE, told).await.expect(words);
    }
}
