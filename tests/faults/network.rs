//! The same faults between network namespaces, and those that only a network has.
//!
//! `make test-network` runs these. Every namespace is new, has no way out, and ends with its test.

use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::chain::*;
use crate::in_parallel;
use crate::peers::cases;
use crate::remote::Remote;
use crate::support::*;

const MEDIA: [Medium; 2] = [Medium::Tcp, Medium::Tls];

/// A network namespace, which a process holds open.
struct Host(Process);

impl Host {
    fn new() -> Host {
        let script = "ip link set lo up; echo up; exec cat";
        let mut holder =
            Process::spawn(Command::new("unshare").args(["--net", "sh", "-ec", script]));
        assert_eq!(holder.read_line(), "up");
        Host(holder)
    }

    fn wrapper(&self) -> [String; 2] {
        ["nsenter".to_owned(), format!("--net=/proc/{}/ns/net", self.0.id())]
    }

    fn run(&self, script: &str) -> String {
        let [program, namespace] = self.wrapper();
        Process::spawn(Command::new(program).args([&namespace, "sh", "-ec", script])).succeed()
    }

    /// Drops the packets, arriving or passing through, that match `rule`.
    fn drop_packets(&self, rule: &str) {
        let chain =
            format!("chain c {{ type filter hook prerouting priority 0; {rule} counter drop; }}");
        self.run(&format!("nft 'table bridge faults {{ {chain}; }}'"));
    }

    /// Answers one in twenty of the segments that arrive here with a reset, as a firewall does that
    /// has forgotten a connection.
    fn reset_connections(&self) {
        let rule =
            "tcp flags & (syn | rst) == 0 numgen random mod 20 0 counter reject with tcp reset";
        let chain = format!("chain c {{ type filter hook input priority 0; {rule}; }}");
        self.run(&format!("nft 'table ip faults {{ {chain}; }}'"));
    }

    /// Ends the dropping or resetting, and requires that there was some.
    fn heal(&self) {
        let rules = self.run("nft list ruleset; nft flush ruleset");
        assert!(rules.contains("counter packets") && !rules.contains("packets 0 "), "{rules}");
    }
}

/// A host for each peer, all on one switch.
struct Network {
    switch: Host,
    hosts: Vec<Host>,
}

fn ip(index: usize) -> String {
    format!("10.77.0.{}", index + 1)
}

impl Network {
    fn new() -> Network {
        let (switch, hosts) = (Host::new(), Vec::from_iter((0..LENGTH).map(|_| Host::new())));
        switch.run("ip link add switch up type bridge");
        for (index, host) in hosts.iter().enumerate() {
            let (port, pid) = (format!("port{index}"), host.0.id());
            switch.run(&format!("ip link add {port} type veth peer name wire netns {pid}"));
            switch.run(&format!("ip link set {port} master switch up"));
            host.run(&format!("ip address add {}/24 dev wire; ip link set wire up", ip(index)));
        }
        Network { switch, hosts }
    }

    fn chain(&self, medium: Medium, peer_timeout: Duration) -> Chain {
        Chain::new(peer_timeout, |index| {
            (Remote::spawn(&self.hosts[index].wrapper(), medium), format!("{}:0", ip(index)))
        })
    }

    fn resuming_peer(&self, index: usize, medium: Medium) -> Remote {
        let mut peer = Remote::spawn(&self.hosts[index].wrapper(), medium);
        peer.ask("option resume_ms 30000");
        peer.ask(&format!("option peer_timeout_ms {}", PEER_TIMEOUT.as_millis()));
        peer
    }

    /// A sender and a receiver that resume, connected. `kind` ends the address that is dialled.
    fn resuming_pair(&self, medium: Medium, kind: &str) -> [Remote; 2] {
        let (receiver, address) = self.resuming_peer(1, medium).receiver(&format!("{}:0", ip(1)));
        let mut pair =
            [self.resuming_peer(0, medium).sender(&format!("{address}{kind}")), receiver];
        pair.iter_mut().for_each(|peer| peer.tell("connect"));
        pair.iter_mut().for_each(|peer| peer.report().assert(&["Ok"], ""));
        pair
    }

    fn cut_off(&self, victim: usize) {
        let pairs = (0..LENGTH).flat_map(|other| [(victim, other), (other, victim)]);
        let pairs = pairs.filter(|(a, b)| a != b).map(|(a, b)| format!("{} . {}", ip(a), ip(b)));
        let set = pairs.collect::<Vec<_>>().join(", ");
        self.switch.drop_packets(&format!("ip saddr . ip daddr {{ {set} }}"));
    }
}

fn at_every_stage(
    timeout: Duration,
    fault: impl Fn(&Network, &mut Chain, Stage, usize, &str) + Sync,
) {
    for medium in MEDIA {
        in_parallel(cases(medium), |(stage, victim, case)| {
            let network = Network::new();
            let mut chain = network.chain(medium, timeout);
            chain.reach(stage, victim);
            fault(&network, &mut chain, stage, victim, &case);
        });
    }
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn a_killed_peer_is_lost() {
    at_every_stage(PATIENCE, |_, chain, _, victim, case| {
        chain.peers[victim].0.signal(Signal::KILL);
        chain.expect(victim, LOST, case);
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn a_frozen_peer_is_lost() {
    at_every_stage(PEER_TIMEOUT, |_, chain, stage, victim, case| {
        chain.peers[victim].0.signal(Signal::STOP);
        chain.expect_split(stage, victim, case, |victim| victim.0.signal(Signal::CONT));
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn both_sides_of_a_partition_end_and_agree() {
    at_every_stage(PEER_TIMEOUT, |network, chain, stage, victim, case| {
        network.cut_off(victim);
        chain.expect_split(stage, victim, case, |_| {});
        network.switch.heal();
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn a_partition_that_heals_in_time_costs_only_time() {
    in_parallel(MEDIA, |medium| {
        let network = Network::new();
        let mut chain = network.chain(medium, PATIENCE);
        for (victim, line) in [(2, "connect"), (1, "rounds 100 64"), (3, "rounds 5 1000000")] {
            network.cut_off(victim);
            chain.call(0..LENGTH, line);
            std::thread::sleep(Duration::from_secs(1));
            network.switch.heal();
            chain.reports().iter().for_each(|report| report.assert(&["Ok"], ""));
        }
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn rounds_and_a_departure_survive_the_loss_of_one_packet_in_twenty() {
    in_parallel(MEDIA, |medium| {
        let network = Network::new();
        network.switch.drop_packets("ether type ip numgen random mod 20 0");
        let mut chain = network.chain(medium, PATIENCE);
        for line in ["connect", "rounds 50 64", "rounds 3 1000000"] {
            chain.all(line);
        }
        chain.call(1..LENGTH, "rounds 2 1000000");
        chain.peers[0].tell("rounds 1 1000000");
        chain.peers[0].tell("leave");
        for report in chain.reports() {
            assert_eq!((report.committed, &*report.kind), (54, "Closed"), "{report:?}");
        }
        network.switch.heal();
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn a_64_mib_message_on_a_slow_link_loses_nobody() {
    in_parallel(MEDIA, |medium| {
        let network = Network::new();
        network.switch.run("tc qdisc add dev port2 root tbf rate 80mbit burst 256k latency 100ms");
        let mut chain = network.chain(medium, PEER_TIMEOUT);
        chain.all("connect");
        let start = Instant::now();
        chain.all("rounds 1 67108864");
        assert!(start.elapsed() > PEER_TIMEOUT);
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn a_dialler_is_not_fooled_by_reaching_itself() {
    let host = Host::new();
    let ports = |range| host.run(&format!("echo {range} > /proc/sys/net/ipv4/ip_local_port_range"));
    // With one port to dial from, every attempt reaches itself.
    ports("40000 40000");
    let mut dialler = Remote::spawn(&host.wrapper(), Medium::Tcp).sender("127.0.0.1:40000");
    dialler.tell("connect 500");
    dialler.report().assert(&["Timeout"], "refused");
    ports("40000 40100");
    let (mut listener, _) = Remote::spawn(&host.wrapper(), Medium::Tcp).receiver("127.0.0.1:40000");
    listener.tell("connect");
    assert_eq!(dialler.ask("connect"), "0 Ok ");
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn localhost_works_on_a_host_without_ipv6() {
    let host = Host::new();
    host.run("ip -6 address flush dev lo");
    let (mut listener, address) =
        Remote::spawn(&host.wrapper(), Medium::Tcp).receiver("localhost:0");
    listener.tell("connect");
    assert_eq!(
        Remote::spawn(&host.wrapper(), Medium::Tcp).sender(&address).ask("connect"),
        "0 Ok "
    );
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn a_dialler_finds_a_listener_that_restarted_unheard() {
    in_parallel(MEDIA, |medium| {
        let network = Network::new();
        let spawn = |index: usize| Remote::spawn(&network.hosts[index].wrapper(), medium);
        let (first_life, address) = spawn(0).receiver(&format!("{}:0", ip(0)));
        let mut dialler = spawn(1).sender(&address);
        dialler.tell("connect");
        eventually("the first words wait in the listener's queue", || {
            let queues = network.hosts[0].run("ss -Htn state established");
            queues.split_whitespace().next().is_some_and(|unread| unread != "0")
        });
        // By now they have been acknowledged, so the dialler has nothing to send again.
        std::thread::sleep(Duration::from_millis(500));
        network.cut_off(0);
        first_life.0.succeed();
        network.switch.heal();
        let (mut second_life, _) = spawn(0).receiver(&address);
        second_life.tell("connect");
        dialler.report().assert(&["Ok"], "");
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn a_chain_that_resumes_outlives_resets_and_a_long_partition() {
    in_parallel(MEDIA, |medium| {
        let network = Network::new();
        let place = |index| (network.resuming_peer(index, medium), format!("{}:0", ip(index)));
        let mut chain = Chain::new(PEER_TIMEOUT, place);
        network.hosts[2].reset_connections();
        for line in ["connect", "rounds 40 64", "rounds 2 300000"] {
            chain.all(line);
        }
        network.hosts[2].heal();
        network.cut_off(1);
        chain.call(0..LENGTH, "rounds 3 1000000");
        std::thread::sleep(PEER_TIMEOUT * 2);
        network.switch.heal();
        chain.reports().iter().for_each(|report| report.assert(&["Ok"], ""));
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn links_between_sides_and_queues_outlive_them_too() {
    let kinds = ["?open", "?queue=64", "?open&queue=64"];
    in_parallel(MEDIA.into_iter().flat_map(|it| kinds.map(|kind| (it, kind))), |(medium, kind)| {
        let network = Network::new();
        let mut pair = network.resuming_pair(medium, kind);
        network.hosts[1].reset_connections();
        pair.iter_mut().for_each(|peer| peer.tell("rounds 150 8000"));
        pair.iter_mut().for_each(|peer| peer.report().assert(&["Ok"], ""));
        network.hosts[1].heal();
        network.cut_off(1);
        // A queue takes these at once, so its putter is destroyed during the partition.
        pair[0].tell("rounds 50 8000");
        pair[0].tell("leave");
        pair[1].tell("rounds 51 8000");
        std::thread::sleep(PEER_TIMEOUT * 2);
        network.switch.heal();
        let report = pair[1].report();
        assert_eq!((report.committed, &*report.kind), (200, "Closed"), "{kind}: {report:?}");
    });
}

#[test]
#[ignore = "needs network namespaces: make test-network"]
fn a_putter_that_exits_after_destroy_has_handed_its_queue_over_a_slow_link() {
    in_parallel(MEDIA, |medium| {
        let network = Network::new();
        network.switch.run("tc qdisc add dev port1 root tbf rate 4mbit burst 32k latency 100ms");
        let spawn = |index: usize| {
            let mut peer = Remote::spawn(&network.hosts[index].wrapper(), medium);
            peer.ask(&format!("option peer_timeout_ms {}", PEER_TIMEOUT.as_millis()));
            peer
        };
        let (mut receiver, address) = spawn(1).receiver(&format!("{}:0", ip(1)));
        let mut sender = spawn(0).sender(&format!("{address}?queue=1000"));
        ["connect", "rounds 501 8000"].into_iter().for_each(|line| receiver.tell(line));
        ["connect", "rounds 500 8000", "leave"].into_iter().for_each(|line| sender.tell(line));
        let start = Instant::now();
        sender.0.succeed();
        assert!(start.elapsed() > PEER_TIMEOUT);
        receiver.report().assert(&["Ok"], "");
        let report = receiver.report();
        assert_eq!((report.committed, &*report.kind), (500, "Closed"), "{report:?}");
    });
}

#[test]
#[ignore = "needs namespaces: make test-network"]
fn a_wildcard_udp_port_replies_from_the_ipv6_address_that_was_asked() {
    let host = Host::new();
    let [program, namespace] = host.wrapper();
    let run = |file: &str, arguments: &[&str]| {
        let mut command = Command::new(&program);
        command.args([&namespace, env!("CARGO_BIN_EXE_reowolf"), "run"]).current_dir(root());
        Process::spawn(command.arg(file).args(arguments))
    };
    let _echo = run(
        "pdl/hello.pdl",
        &["--listen", "input=raw-udp://[::]:7", "--listen", "output=raw-udp://[::]:7"],
    );
    eventually("it listens", || host.run("ss -Hlun").contains(":7 "));
    for (ip, zone) in [("fd00::2", ""), ("fd00::3", ""), ("fe80::2", "%lo")] {
        host.run(&format!("ip address add {ip}/128 dev lo nodad"));
        // Left to itself, the system would answer from the client's own address.
        host.run("ip address replace fd00::1/128 dev lo nodad");
        let address = format!("raw-udp://[{ip}{zone}]:7?from=[fd00::1]:0");
        let [to, back] = ["request", "reply"].map(|port| format!("{port}={address}"));
        let mut client = run("tests/faults/client.pdl", &["--dial", &to, "--dial", &back]);
        client.write_line(ip);
        assert_eq!(client.read_line(), ip);
    }
}
