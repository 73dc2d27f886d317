//! `reowolf guard` with the read-only Redis protocol, beside socat and HAProxy as plain TCP proxies.
//! It fails if the guard has under 0.7 of the faster one's request rate without pipelining, or if
//! 1,000 open connections take 100 MiB. `REQUESTS` and `REPEATS` set the length of the run.
//!
//! It begins with the guard's direct rounds beside a controller's; `--rounds` stops after that.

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
/// Clients, and the requests that each has under way.
const LOADS: [(usize, usize); 3] = [(1, 1), (50, 1), (50, 16)];
/// The unit of CPU time in /proc.
const TICK_US: f64 = 10_000.0;
const REPLY: &str = "$5\r\nvalue\r\n";
const KEY: &str = "key:__rand_int__";

struct Service {
    name: &'static str,
    port: u16,
    process: Process,
}

impl Service {
    /// Runs `line` with a free port for `PORT`, and waits until that has a listener.
    fn start(name: &'static str, program: &str, line: &str) -> Service {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let line = line.replace("PORT", &port.to_string());
        let mut command = Command::new(program);
        command.current_dir(root()).env("LISTEN", format!("127.0.0.1:{port}"));
        let process = Process::spawn(command.args(line.split(' ')));
        let entry = format!(":{port:04X} 00000000:0000 0A");
        eventually(name, || read_to_string("/proc/net/tcp").unwrap().contains(&entry));
        Service { name, port, process }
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
    fn measure(&self, (clients, depth): (usize, usize), requests: usize) -> (f64, f64) {
        let before = self.cpu_us();
        let line = format!("-t get --csv -p {} -c {clients} -P {depth} -n {requests}", self.port);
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

/// Prints a row for each proxy, and gives the last one's rate over the best of the others'.
fn compare(proxies: &[Service], load: (usize, usize)) -> f64 {
    let requests = setting("REQUESTS", 100_000) * load.1.isqrt() / if load.0 == 1 { 4 } else { 1 };
    let mut runs = vec![Vec::new(); proxies.len()];
    for _ in 0..setting("REPEATS", 5) {
        for (proxy, runs) in proxies.iter().zip(&mut runs) {
            runs.push(proxy.measure(load, requests));
        }
    }
    let mut rates = Vec::new();
    for (proxy, runs) in proxies.iter().zip(runs) {
        let (rate, cpu_us) = runs.into_iter().unzip();
        let (rate, cpu_us) = (median(rate), median(cpu_us));
        println!("{:>7} {:>8} {:>8} {rate:>10.0} {cpu_us:>14.1}", load.0, load.1, proxy.name);
        rates.push(rate);
    }
    rates.pop().unwrap() / rates.into_iter().fold(0.0, f64::max)
}

fn request() -> String {
    format!("*2\r\n$3\r\nGET\r\n${}\r\n{KEY}\r\n", KEY.len())
}

/// Microseconds of CPU for a request and its reply to pass a relay, with no sockets.
fn relay_us(rules: &Rules) -> f64 {
    let (requests, request, now) = (setting("REQUESTS", 100_000), request(), Moment(1));
    let ((), seconds) = cpu::least_seconds(|| {
        let mut relay = Relay::new(rules, now);
        for _ in 0..requests {
            for (from, text) in [(Speaker::Client, &*request), (Speaker::Server, REPLY)] {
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
    seconds * 1e6 / requests as f64
}

fn compare_rounds() {
    let source = include_bytes!("../pdl/redis-read-only.pdl");
    let compiled = compile("redis-read-only.pdl", source, &mut NoModules).unwrap();
    let network = instantiate(&compiled, "main", &Limits::default()).unwrap();
    let mut rules = Rules::new(network, Limits::default(), Some(Framing::Line)).unwrap();
    let direct = relay_us(&rules);
    rules.always_solves = true;
    let solved = relay_us(&rules);
    println!(
        "CPU us/request: direct {direct:.2}, through a controller {solved:.2}, {:.1} times as much",
        solved / direct
    );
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
    redis.ask(&format!("SET {KEY} value\r\n"), "+OK\r\n");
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

    println!("clients pipeline    proxy requests/s CPU us/request");
    let mut is_met = true;
    for load in LOADS {
        let ratio = compare(&proxies, load);
        println!("the guard has {ratio:.2} of the faster plain proxy's rate");
        is_met &= ratio >= MIN_RATE_RATIO || load.1 > 1;
    }

    let fresh = guard();
    let request = request().repeat(16);
    let reply = REPLY.repeat(16);
    let open: Vec<_> = (0..CONNECTIONS).map(|_| fresh.ask(&request, &reply)).collect();
    let memory_mib = fresh.memory_mib();
    println!("{} open connections: {memory_mib:.1} MiB at the peak", open.len());
    if is_met && memory_mib < MAX_MEMORY_MIB { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
