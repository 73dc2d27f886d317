//! The two-process exchange on tokio: `--tokio MILLISECONDS [ADDRESS]`.

use std::process::Command;
use std::time::{Duration, Instant};

use reowolf::{AsyncConnector, Result};

const TIMEOUT: Duration = Duration::from_secs(20);
const BYTES: usize = 64;

fn message(number: u64) -> [u8; BYTES] {
    let mut message = [0x5A; BYTES];
    message[..8].copy_from_slice(&number.to_be_bytes());
    message
}

/// The processor time of these processes' first threads, which do all their work.
fn cpu_ns(processes: [u32; 2]) -> u64 {
    let of = |process| {
        let figures = std::fs::read_to_string(format!("/proc/{process}/schedstat")).ok()?;
        figures.split(' ').next()?.parse::<u64>().ok()
    };
    processes.into_iter().map(|process| of(process).expect("the kernel counts the time")).sum()
}

async fn receive(mut connector: AsyncConnector, address: &str) -> Result<()> {
    connector.bind_active(0, address).await?;
    connector.bind_native(1)?;
    connector.connect(TIMEOUT).await?;
    for number in 0.. {
        connector.get(1)?;
        connector.sync(TIMEOUT).await?;
        match connector.gotten(1)? {
            [] => break,
            gotten => assert_eq!(gotten, message(number)),
        }
    }
    Ok(())
}

async fn send(mut connector: AsyncConnector, duration: Duration) -> Result<()> {
    connector.bind_native(0)?;
    connector.bind_passive(1, "127.0.0.1:0").await?;
    let own = std::env::current_exe().expect("this program's path");
    let receiver = Command::new(own).args(["--tokio", "0", connector.local_address(1)?]).spawn();
    let mut receiver = receiver.expect("the receiver starts");
    let processes = [std::process::id(), receiver.id()];
    let receiver = std::thread::spawn(move || receiver.wait());
    connector.connect(TIMEOUT).await?;
    let (mut number, start) = (0, Instant::now());
    let mut exchange = async || {
        connector.put(0, message(number))?;
        number += 1;
        connector.sync(TIMEOUT).await.map(|_| Instant::now())
    };
    let first = (exchange().await? - start).as_nanos();
    while exchange().await? < start + duration / 5 {}
    let (mut samples, cpu_before) = (Vec::new(), cpu_ns(processes));
    let mut last = Instant::now();
    let end = last + duration;
    while last <= end {
        let now = exchange().await?;
        samples.push((now - last).as_nanos());
        last = now;
    }
    let cpu = (cpu_ns(processes) - cpu_before) / samples.len() as u64;
    connector.put(0, [])?;
    connector.sync(TIMEOUT).await?;
    connector.close().await;
    assert!(receiver.join().expect("it only waits").is_ok_and(|status| status.success()));
    samples.sort_unstable();
    println!("{} {} {first} {cpu}", samples[samples.len() / 2], samples[samples.len() * 99 / 100]);
    Ok(())
}

pub fn main(arguments: &[String]) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let mut connector = AsyncConnector::new();
    connector.configure("import std.reo;", "sync").expect("a standard component");
    let exchange = async {
        match arguments {
            [_, address] => receive(connector, address).await,
            _ => {
                send(connector, Duration::from_millis(arguments[0].parse().expect("a number")))
                    .await
            }
        }
    };
    runtime.expect("a runtime").block_on(exchange).expect("every round commits");
}
