//! `reowolf guard` with the read-only Redis protocol, beside socat and HAProxy as plain TCP proxies.
//! It fails if the guard has under 0.7 of the faster one's request rate, or if 1,000 open connections
//! take 100 MiB. `REQUESTS` and `REPEATS` set the length of the run.
//!
//! It begins with the guard's rounds alone, without sockets; `--rounds` stops after that.

mod cpu;
#[path = "../tests/support/mod.rs"]
mod support;

use std::fs::read_to_string;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, ExitCode};

use reowolf::internals::compiler::{NoModules, compile, instantiate};
use reowolf::internals::controller::Moment;
use reowolf::internals::framing::Framing;
use reowolf::internals::guard::{Relay, Rules, Speaker};
use reowolf::internals::vm::Limits;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use support::{Process, eventually, root};

const MIN_RATE_RATIO: f64 = 0.7;
const CONNECTIONS: usize = 1000;
const MAX_MEMORY_MIB: f64 = 100.0;
/// Clients, the requests that each has under way, and a run's requests as a multiple of `REQUESTS`.
const LOADS: [Load; 3] = [(1, 1, 1), (50, 1, 5), (50, 16, 60)];
const REQUESTS: usize = 8_000;
/// Each request is for one of so many keys, at random.
const KEYS: usize = 10_000;
/// The unit of CPU time in /proc.
const TICK_US: f64 = 10_000.0;
const REPLY: &str = "$5\r\nvalue\r\n";

type Load = (usize, usize, usize);

struct Service {
    port: u16,
    process: Process,
}

impl Service {
    /// Runs `line` with a free port for `PORT`, and waits until that has a listener.
    fn start(name: &str, program: &str, line: &str) -> Service {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let line = line.replace("PORT", &port.to_string());
        let mut command = Command::new(program);
        command.current_dir(root()).env("LISTEN", format!("127.0.0.1:{port}"));
        let process = Process::spawn(command.args(line.split(' ')));
        let entry = format!(":{port:04X} 00000000:0000 0A");
        eventually(name, || read_to_string("/proc/net/tcp").unwrap().contains(&entry));
        Service { port, process }
    }

    fn proc(&self, file: &str) -> String {
        read_to_string(format!("/proc/{}/{file}", self.process.id())).unwrap()
    }

    /// With that of the children that have ended, which is where socat works.
    fn cpu_us(&self) -> f64 {
        let children = format!("task/{}/children", self.process.id());
        eventually("its children end", || self.proc(&children).is_empty());
        let stat = self.proc("stat");
        let times = stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(4);
        times.map(|ticks| ticks.parse::<f64>().unwrap() * TICK_US).sum()
    }

    fn memory_mib(&self) -> f64 {
        let status = self.proc("status");
        let line = status.lines().find(|line| line.starts_with("VmHWM:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
    }

    fn ask(&self, request: &str, reply: &str) -> TcpStream {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        let mut heard = vec![0; reply.len()];
        stream.read_exact(&mut heard).unwrap();
        assert_eq!(heard, reply.as_bytes());
        stream
    }

    /// Requests a second, and this process's microseconds of CPU a request.
    fn measure(&self, (clients, depth, length): Load) -> (f64, f64) {
        let (before, requests) = (self.cpu_us(), length * setting("REQUESTS", REQUESTS));
        let line = format!(
            "-t get --csv -r {KEYS} -p {} -c {clients} -P {depth} -n {requests}",
            self.port
        );
        let output = Command::new("redis-benchmark").args(line.split(' ')).output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        let rate = text.lines().find_map(|line| line.strip_prefix("\"GET\",\"")?.split('"').next());
        let rate = rate.unwrap_or_else(|| panic!("redis-benchmark gave no rate: {output:?}"));
        (rate.parse().unwrap(), (self.cpu_us() - before) / requests as f64)
    }
}

fn setting(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Prints a row, and tells whether the last proxy keeps up with the best of the others.
fn compare(proxies: &[Service], load: Load) -> bool {
    let mut runs = vec![Vec::new(); proxies.len()];
    for _ in 0..setting("REPEATS", 5) {
        for (proxy, runs) in proxies.iter().zip(&mut runs) {
            runs.push(proxy.measure(load));
        }
    }
    let (mut rates, mut cells) = (Vec::new(), String::new());
    for runs in runs {
        let (rate, cpu_us) = runs.into_iter().unzip();
        let (rate, cpu_us) = (median(rate), median(cpu_us));
        cells += &format!("{:.1} ({cpu_us:.1}) | ", rate / 1e3);
        rates.push(rate);
    }
    let ratio = rates.pop().unwrap() / rates.into_iter().fold(0.0, f64::max);
    let verdict = if ratio >= MIN_RATE_RATIO { "" } else { ", missed" };
    println!("| {} | {} | {cells}{ratio:.2} | {MIN_RATE_RATIO}{verdict} |", load.0, load.1);
    ratio >= MIN_RATE_RATIO
}

/// As `redis-benchmark` spells it.
fn key(number: usize) -> String {
    format!("key:{number:012}")
}

/// A key that has one of so many lengths.
fn padded(number: usize, lengths: usize) -> String {
    format!("{number:0>length$}", length = 8 + number * 37 % lengths)
}

fn get(key: &str) -> String {
    format!("*2\r\n$3\r\nGET\r\n${}\r\n{key}\r\n", key.len())
}

/// Microseconds of CPU for a request and its reply to pass a relay, with no sockets. Each
/// conversation has `length` requests.
fn relay_us(rules: &Rules, requests: &[String], length: usize) -> f64 {
    let now = Moment(1);
    let ((), seconds) = cpu::least_seconds(|| {
        for conversation in requests.chunks(length) {
            let mut relay = Relay::new(rules, now);
            let turns =
                conversation.iter().map(|it| [(Speaker::Client, &**it), (Speaker::Server, REPLY)]);
            for (from, text) in turns.flatten() {
                relay.handle_input(from, text.as_bytes());
                while {
                    relay.advance(now);
                    relay.next_deadline().is_some_and(|deadline| deadline <= now)
                } {}
                assert_eq!(relay.output(from.other()), Some(text.as_bytes()));
                relay.handle_written(from.other(), text.len());
            }
        }
    });
    seconds * 1e6 / requests.len() as f64
}

fn compare_rounds() {
    let source = include_bytes!("../pdl/redis-read-only.pdl");
    let compiled = compile("redis-read-only.pdl", source, &mut NoModules).unwrap();
    let network = instantiate(&compiled, "main", &Limits::default()).unwrap();
    let direct = Rules::new(network, Limits::default(), Some(Framing::Line)).unwrap();
    let mut solving = direct.clone();
    solving.always_solves = true;
    let count = 2 * setting("REQUESTS", REQUESTS);
    let requests = |make: fn(usize) -> String| Vec::from_iter((0..count).map(make));
    let rows = [
        ("`GET`, each of a new key", requests(|number| get(&key(number))), count),
        ("The same, with keys of 100 lengths", requests(|it| get(&padded(it, 100))), count),
        ("The same, with keys of 2,000 lengths", requests(|it| get(&padded(it, 2000))), count),
        ("`GET`, with a new connection for every 10", requests(|number| get(&key(number))), 10),
        ("Inline `GET`, each of a new key", requests(|it| format!("GET {}\r\n", key(it))), count),
    ];
    println!("| A request and its reply: µs of CPU | Directly | Through a controller |");
    println!("|---|--:|--:|");
    for (name, requests, length) in rows {
        let [direct, solved] = [&direct, &solving].map(|rules| relay_us(rules, &requests, length));
        println!("| {name} | {direct:.2} | {solved:.2} |");
    }
}

fn main() -> ExitCode {
    compare_rounds();
    if std::env::args().any(|argument| argument == "--rounds") {
        return ExitCode::SUCCESS;
    }
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most }).unwrap();
    let dir = tempfile::tempdir().unwrap();
    let line = format!("--bind 127.0.0.1 --port PORT --dir {} --save ", dir.path().display());
    let redis = Service::start("redis", "redis-server", &line);
    let sets: String = (0..KEYS).map(|number| format!("SET {} value\r\n", key(number))).collect();
    redis.ask(&sets, &"+OK\r\n".repeat(KEYS));
    let upstream = format!("127.0.0.1:{}", redis.port);

    let config = dir.path().join("haproxy.cfg");
    let timeouts =
        ["connect", "client", "server"].map(|of| format!(" timeout {of} 60s\n")).concat();
    let text = format!("listen redis\n bind \"$LISTEN\"\n{timeouts} server redis {upstream}\n");
    std::fs::write(&config, format!("global\n maxconn 200\n{text}")).unwrap();
    let guard = || {
        let line = "guard pdl/redis-read-only.pdl --framing line --listen 127.0.0.1:PORT";
        Service::start(
            "guard",
            env!("CARGO_BIN_EXE_reowolf"),
            &format!("{line} --upstream {upstream}"),
        )
    };
    let socat = "TCP-LISTEN:PORT,bind=127.0.0.1,fork,nodelay,backlog=512";
    let proxies = [
        Service::start("socat", "socat", &format!("{socat} TCP:{upstream},nodelay")),
        Service::start("haproxy", "/usr/sbin/haproxy", &format!("-db -f {}", config.display())),
        guard(),
    ];

    println!(
        "\n| Clients | Pipeline | socat | HAProxy | Guard | Guard against the faster | Target |"
    );
    println!("|--:|--:|--:|--:|--:|--:|--:|");
    let is_met = LOADS.map(|load| compare(&proxies, load)) == [true; LOADS.len()];

    let fresh = guard();
    let request = get(&key(0)).repeat(16);
    let reply = REPLY.repeat(16);
    let open: Vec<_> = (0..CONNECTIONS).map(|_| fresh.ask(&request, &reply)).collect();
    let memory_mib = fresh.memory_mib();
    println!("\n{} open connections: {memory_mib:.1} MiB at the peak", open.len());
    if is_met && memory_mib < MAX_MEMORY_MIB { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
