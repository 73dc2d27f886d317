//! `pdl/redis-read-only.pdl`, in front of redis-server.

use std::net::TcpListener;
use std::process::Command;

use crate::rig::{Guard, documented_options};
use crate::support::{Finished, Process};

pub const PROTOCOL: &str = "pdl/redis-read-only.pdl";

pub struct Redis {
    pub port: String,
    _process: Process,
    _dir: tempfile::TempDir,
}

impl Redis {
    /// Redis cannot pick its own port, so it is given one that was free just now.
    pub fn start() -> Redis {
        let dir = tempfile::tempdir().unwrap();
        let port =
            TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
        let mut command = Command::new("redis-server");
        command.current_dir(&dir).args(["--bind", "127.0.0.1", "--save", "", "--port", &port]);
        let mut process = Process::spawn(&mut command);
        while !process.read_line().contains("Ready to accept connections") {}
        let redis = Redis { port, _process: process, _dir: dir };
        assert_eq!(cli(&redis.port, "SET colour green").stdout, "OK\n");
        redis
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn guard(&self, options: &str) -> Guard {
        Guard::start(PROTOCOL, &self.address(), options)
    }

    fn assert_unchanged(&self) {
        assert_eq!(cli(&self.port, "GET colour").stdout, "green\n");
        assert_eq!(cli(&self.port, "DBSIZE").stdout, "1\n");
    }
}

pub fn cli(port: &str, words: &str) -> Finished {
    Process::spawn(Command::new("redis-cli").args(["-p", port]).args(words.split(' '))).finish()
}

pub fn request(words: &[&str]) -> String {
    let strings: String =
        words.iter().map(|word| format!("${}\r\n{word}\r\n", word.len())).collect();
    format!("*{}\r\n{strings}", words.len())
}

#[test]
fn redis_cli_reads_and_cannot_write() {
    let redis = Redis::start();
    let guard = redis.guard(&documented_options(PROTOCOL));
    for (words, reply) in
        [("GET colour", "green"), ("-3 sTrLeN colour", "5"), ("client setname a", "OK")]
    {
        assert_eq!(cli(guard.port(), words).stdout.trim(), reply);
    }
    let writes = ["SET colour red", "del colour", "FLUSHALL", "GETDEL colour", "CLIENT PAUSE 1"];
    for words in writes {
        assert!(!cli(guard.port(), words).status.success(), "{words}");
    }
    redis.assert_unchanged();
    assert_eq!(guard.logged("direction"), ["from_client"; 5]);
}

#[test]
fn a_pipeline_of_arrays_and_inline_commands_passes_whatever_its_values_hold() {
    let redis = Redis::start();
    let guard = redis.guard("--framing line");
    let disguise = format!("x\r\n{}SET colour red\r\n\n\0", request(&["SET", "colour", "red"]));
    let requests = [
        (request(&["ECHO", &disguise]), format!("${}\r\n{disguise}\r\n", disguise.len())),
        (request(&["get", ""]), "$-1\r\n".to_owned()),
        ("\r\n*0\r\n  get colour\nPING\r\n".to_owned(), "$5\r\ngreen\r\n+PONG\r\n".to_owned()),
    ];
    let (asked, answered): (String, String) = requests.into_iter().unzip();
    guard.dial().say(asked.repeat(50)).hear(&answered.repeat(50));
    redis.assert_unchanged();
    assert!(guard.stop().is_empty());
}

#[test]
fn no_malformed_request_carries_a_write_through_in_any_framing() {
    let redis = Redis::start();
    let write = request(&["SET", "colour", "red"]);
    let attempts = [
        "set colour red\r\n".to_owned(),
        "\"SET\" colour red\r\n".to_owned(),
        "GET colour\r\nSET colour red\r\n".to_owned(),
        format!("*1\r\n$4\r\nPING\r\n{write}"),
        format!("*-1\r\n{write}"),
        format!("*2\r\n$3\r\nGET\r\n$1\r\nxyz{write}"),
        format!("*2\r\n$3\r\nGET\r\n$4294967297\r\nx\r\n{write}"),
        format!("*4294967297\r\n$4\r\nPING\r\n{write}"),
        format!("{}{write}{}", request(&["MULTI"]), request(&["EXEC"])),
        request(&["EVAL", "return redis.call('SET', 'colour', 'red')", "0"]),
    ];
    for framing in ["line", "chunk"] {
        let guard = redis.guard(&format!("--framing {framing}"));
        for attempt in &attempts {
            guard.dial().say(attempt).rest();
        }
        assert_eq!(guard.logged("event"), ["deviation"; 10]);
        redis.assert_unchanged();
    }
}

#[test]
fn a_subcommand_is_judged_alike_in_an_array_and_inline() {
    let redis = Redis::start();
    let guard = redis.guard("--framing line");
    let forms = |words: &[&str]| [request(words), words.join("  ") + "\r\n"];
    for asked in [forms(&["client", "id"]), forms(&["MEMORY", "usage", "colour"])].concat() {
        assert!(guard.dial().say(&asked).end().rest().starts_with(':'), "{asked}");
    }
    for asked in [forms(&["client", "pause", "1"]), forms(&["MEMORY", "PURGE"])].concat() {
        assert_eq!(guard.dial().say(&asked).rest(), "", "{asked}");
    }
    assert_eq!(guard.logged("event"), ["deviation"; 4]);
}

#[test]
fn a_script_may_read_and_the_server_keeps_it_from_writing() {
    let redis = Redis::start();
    let guard = redis.guard("--framing line");
    let ask = |words: &[&str]| guard.dial().say(request(words)).end().rest();
    assert!(ask(&["CLIENT", "INFO"]).contains("cmd=client|info"));
    assert_eq!(ask(&["EVAL_RO", "return redis.call('GET', 'colour')", "0"]), "$5\r\ngreen\r\n");
    for script in ["redis.call('DEL', 'colour')", "#!lua\nredis.call('DEL', 'colour')"] {
        assert!(ask(&["EVAL_RO", script, "0"]).starts_with("-ERR"), "{script}");
    }
    redis.assert_unchanged();
    assert!(guard.stop().is_empty());
}

#[test]
fn a_client_subcommand_that_is_not_known_gets_an_error_and_never_reaches_the_server() {
    let redis = Redis::start();
    let guard = redis.guard("--framing line");
    for name in ["NEXT-YEARS", "KILL\0", "a-name-that-is-longer-than-any-there-is", ""] {
        let asked = request(&["CLIENT", name, "ON"]) + &request(&["GET", "colour"]);
        let replies = guard.dial().say(asked).end().rest();
        let error = format!("-ERR unknown subcommand '{}'", "?".repeat(name.len()));
        assert!(replies.starts_with(&error) && replies.ends_with("\r\ngreen\r\n"), "{replies}");
    }
    assert!(guard.stop().is_empty());
}
