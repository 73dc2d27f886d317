//! Peers that share their protocols over real links: what crosses, and direct links that are made,
//! refused and cut.

use std::fs::{read_to_string, write};
use std::io::Write;
use std::net::TcpListener;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use reowolf::{AsyncConnector, Connector, ErrorKind, Mode, Options, Share};
use tempfile::TempDir;

use crate::in_parallel;
use crate::proxy::Proxy;
use crate::support::*;

const FILTER: &str = "primitive main(in input, out output) {
    while (true) synchronous { if (fires(input) && get(input)[0] == 'y') put(output, get(input)); }
}";
const REPEATER: &str = "primitive main(in input, out output) {
    msg held = null;
    int left = 0;
    while (true) synchronous {
        if (left == 0 && fires(input)) { held = get(input); left = 10; }
        else if (left > 0 && fires(output)) { put(output, held); left--; }
    }
}";
const LONG: usize = 100_000;

type Credentials = [(&'static str, String)];

fn optimizing() -> Options {
    Options::new().share(Share::Optimize)
}

fn preemptive(options: Options) -> Options {
    options.mode(Mode::Preemptive)
}

fn long(first: u8) -> Vec<u8> {
    vec![first; LONG]
}

/// A sender and a receiver that run these, and whose link passes a proxy.
fn proxied(share: Share, [sender, receiver]: [&str; 2]) -> ([Connector; 2], Proxy) {
    let (options, mut proxy) = (Options::new().share(share), Proxy::new());
    let mut sender = peer_with(options.clone(), sender, "main", &["input"]);
    let mut receiver = peer_with(preemptive(options), receiver, "main", &["output"]);
    receiver.bind_passive("input", proxy.redirect()).unwrap();
    sender.bind_active("output", &proxy.address).unwrap();
    let mut peers = [sender, receiver];
    connect_all(&mut peers);
    (peers, proxy)
}

/// A sender, a relay and a receiver. The receiver's `input` and the relay's `output` are not bound.
struct Line {
    peers: [Connector; 3],
    dir: TempDir,
}

impl Line {
    fn new(options: Options, medium: Medium, credentials: [&Credentials; 3]) -> Line {
        let dir = TempDir::new().unwrap();
        let relay = preemptive(options.clone()).trace(dir.path().join("relay.jsonl"));
        let mut peers = [
            peer_with(options.clone(), FORWARD, "main", &["input"]),
            peer_with(relay, FORWARD, "main", &[]),
            peer_with(options, FORWARD, "main", &["output"]),
        ];
        for (peer, credentials) in peers.iter_mut().zip(credentials) {
            credentials.iter().for_each(|(name, value)| peer.set_option(name, value).unwrap());
        }
        let [sender, relay, _] = &mut peers;
        relay.bind_passive("input", medium.fresh_address()).unwrap();
        sender.bind_active("output", relay.local_address("input").unwrap()).unwrap();
        Line { peers, dir }
    }

    fn over(options: Options, medium: Medium) -> Line {
        Line::new(options, medium, [medium.options(); 3])
    }

    /// The relay dials the receiver itself, which listens at `address`.
    fn joined(mut self, address: &str) -> Line {
        let [_, relay, receiver] = &mut self.peers;
        receiver.bind_passive("input", address).unwrap();
        relay.bind_active("output", receiver.local_address("input").unwrap()).unwrap();
        connect_all(&mut self.peers);
        self
    }

    /// The relay dials a proxy. The receiver listens on no address in particular, so it tells of none.
    /// `meanwhile` runs when the relay has got through, and before the sender begins to connect.
    fn behind(mut self, proxy: &mut Proxy, meanwhile: impl Fn(&Proxy) + Sync) -> Line {
        let anywhere = proxy.redirect().replace("127.0.0.1", "0.0.0.0");
        self.peers[2].bind_passive("input", anywhere).unwrap();
        self.peers[1].bind_active("output", &proxy.address).unwrap();
        together(&mut self.peers, |place, peer| {
            if place == 0 {
                eventually("the relay dials", || proxy.state.connections.load(SeqCst) > 0);
                meanwhile(proxy);
            }
            peer.connect(PATIENCE).unwrap();
        });
        self
    }

    fn assert_passes(&mut self, message: &[u8]) {
        let [sender, _, receiver] = &mut self.peers;
        thread::scope(|scope| {
            scope.spawn(|| send(sender, message).unwrap());
            assert!(receive(receiver).unwrap() == message);
        });
    }

    /// Sends a message, and says whether the relay's trace has any.
    fn uses_relay(mut self) -> bool {
        // The relay has recorded the first round before it lets the second happen.
        (0..2).for_each(|number| self.assert_passes(&long(number)));
        drop(self.peers);
        let trace = read_to_string(self.dir.path().join("relay.jsonl")).unwrap();
        assert!(trace.contains("committed"), "{trace}");
        trace.contains(&format!("\"length\":{LONG}"))
    }
}

#[tokio::test]
async fn blocking_and_async_peers_are_given_the_same_text() {
    let named = |name| Options::new().share(Share::Describe).peer_name(name);
    let mut receiver = AsyncConnector::with_options(named("bob"));
    receiver.configure(FILTER, "main").unwrap();
    receiver.bind_native("output").unwrap();
    receiver.bind_passive("input", "127.0.0.1:0").await.unwrap();
    assert_fails(receiver.describe(), ErrorKind::State, "not connected");
    let mut sender = peer_with(named("ann"), FORWARD, "main", &["input"]);
    sender.bind_active("output", receiver.local_address("input").unwrap()).unwrap();
    assert_fails(sender.connect(BRIEFLY), ErrorKind::Timeout, "`output`");
    assert_fails(sender.describe(), ErrorKind::State, "not connected");
    let sender = thread::spawn(move || sender.connect(PATIENCE).map(|()| sender));
    receiver.connect(PATIENCE).await.unwrap();
    let sender = tokio::task::spawn_blocking(|| sender.join().unwrap()).await;

    let text = receiver.describe().unwrap();
    assert_eq!(sender.unwrap().unwrap().describe().unwrap(), text);
    let mut whole = peer(&text, "main", &["ann_input", "bob_output"]);
    whole.connect(PATIENCE).unwrap();
    for (message, is_kept) in [("yes", true), ("no", false)] {
        whole.put("ann_input", message).unwrap();
        whole.get("bob_output").unwrap();
        assert_eq!(whole.sync(PATIENCE).is_ok(), is_kept);
    }
}

#[test]
fn describe_says_why_it_has_no_text() {
    let sharing = Options::new().share(Share::Describe);
    let [mut silent, mut alone] = pair_with(Options::new(), sharing.clone());
    assert_fails(silent.describe(), ErrorKind::State, "option `share`");
    assert!(alone.describe().unwrap().contains("held by a peer that did not share"));

    let mut peers = pair_with(sharing.clone(), sharing.max_components(1));
    assert!(peers[0].describe().is_ok());
    assert_fails(peers[1].describe(), ErrorKind::Limit, "max_components");
    assert_passes(&mut peers, b"all the same");
}

#[test]
fn a_filter_that_drops_99_in_100_leaves_2_bytes_in_100() {
    let [off, on] = [Share::None, Share::Optimize].map(|share| {
        let ([mut sender, mut receiver], proxy) = proxied(share, [FORWARD, FILTER]);
        (0..99).for_each(|it| assert_eq!(send(&mut sender, long(it)).unwrap(), 0));
        thread::scope(|scope| {
            scope.spawn(|| send(&mut sender, long(b'y')).unwrap());
            assert!(receive(&mut receiver).unwrap() == long(b'y'));
        });
        proxy.state.bytes.load(SeqCst)
    });
    assert!(off > 100 * LONG && on > LONG && 50 * on < off, "{on} of {off}");
}

#[test]
fn a_flush_waits_for_a_repeater_that_also_runs_at_the_receiver() {
    let ([mut sender, mut receiver], proxy) = proxied(Share::Optimize, [REPEATER, FORWARD]);
    send(&mut sender, long(7)).unwrap();
    assert_fails(sender.flush(BRIEFLY), ErrorKind::Timeout, "for port `output`");
    thread::scope(|scope| {
        scope.spawn(move || sender.flush(PATIENCE).unwrap());
        (0..10).for_each(|_| assert!(receive(&mut receiver).unwrap() == long(7)));
        assert_fails(receive(&mut receiver), ErrorKind::Closed, "has left");
    });
    assert!(proxy.state.bytes.load(SeqCst) < 2 * LONG);
}

#[test]
fn a_relay_is_bypassed_over_every_medium() {
    for medium in Medium::ALL {
        let line = |options| Line::over(options, medium).joined(&medium.fresh_address());
        assert!(line(Options::new()).uses_relay(), "{medium}");
        assert!(!line(optimizing()).uses_relay(), "{medium}");
    }
}

#[test]
fn a_direct_link_needs_an_authority_that_each_end_trusts() {
    let [ours, theirs] = [Authority::new(), Authority::new()];
    let both = ours.file("both.pem");
    let authorities = [&ours, &theirs].map(|it| read_to_string(it.file("ca.pem")).unwrap());
    write(&both, authorities.concat()).unwrap();
    let trusting_both = |mut credentials: [(&'static str, String); 3]| {
        credentials[2].1.clone_from(&both);
        credentials
    };
    let strict = ours.issue("strict", "");
    let (relay, stranger) = (trusting_both(strict.clone()), trusting_both(theirs.issue("far", "")));
    let cases =
        [(&strict, &stranger, true), (&stranger, &strict, true), (&relay, &stranger, false)];
    for (sender, receiver, is_relayed) in cases {
        let line = Line::new(optimizing(), Medium::Tls, [sender, &relay, receiver]);
        assert_eq!(line.joined("127.0.0.1:0").uses_relay(), is_relayed);
    }
}

#[test]
fn a_direct_link_needs_a_certificate_for_the_name_that_is_dialled() {
    // The relay's proxy has an address that the certificate names, and the receiver's own is not one.
    let (mut line, proxy) = (Line::over(optimizing(), Medium::Tls), Proxy::new());
    line.peers[2].bind_passive("input", "127.0.0.2:0").unwrap();
    proxy.pass_to(line.peers[2].local_address("input").unwrap());
    line.peers[1].bind_active("output", &proxy.address).unwrap();
    together(&mut line.peers, |place, peer| {
        if place == 0 {
            eventually("the relay dials", || proxy.state.connections.load(SeqCst) > 0);
            proxy.state.is_down.store(true, SeqCst);
        }
        peer.connect(PATIENCE).unwrap();
    });
    assert!(line.uses_relay());
}

#[test]
fn where_no_connector_answers_the_old_way_stays() {
    let answers: [&[u8]; 2] = [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n"];
    let cases = [Medium::Tcp, Medium::Tls].into_iter().flat_map(|it| answers.map(|to| (it, to)));
    in_parallel(cases, |(medium, answer)| {
        let decoy = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = decoy.local_addr().unwrap().to_string();
        let answering = thread::spawn(move || {
            let (mut stream, _) = decoy.accept().unwrap();
            stream.write_all(answer).unwrap();
            stream
        });
        // A connect that waited for the handshake's own limit would not end in time.
        let (options, mut proxy) = (optimizing().peer_timeout(2 * PATIENCE), Proxy::new());
        let line = Line::over(options, medium).behind(&mut proxy, |it| it.pass_to(&address));
        eventually("the sender has dialled", || answering.is_finished());
        assert!(line.uses_relay());
    });
}

#[test]
fn a_direct_link_that_is_cut_resumes() {
    for medium in [Medium::Tcp, Medium::Tls] {
        let (options, mut proxy) = (optimizing().resume(Duration::from_secs(20)), Proxy::new());
        let mut line = Line::over(options, medium).behind(&mut proxy, |_| {});
        for number in 0..3 {
            let before = proxy.state.connections.load(SeqCst);
            proxy.cut();
            line.assert_passes(&long(number));
            assert!(proxy.state.connections.load(SeqCst) >= before + 2);
        }
        assert!(!line.uses_relay());
    }
}

#[test]
fn a_direct_link_that_is_lost_ends_the_connector() {
    let mut proxy = Proxy::new();
    let mut line = Line::over(optimizing(), Medium::Tcp).behind(&mut proxy, |_| {});
    line.assert_passes(b"first");
    proxy.cut_last();
    let kind = receive(&mut line.peers[2]).unwrap_err().kind();
    assert!(matches!(kind, ErrorKind::PeerLost | ErrorKind::InDoubt), "{kind:?}");
}
