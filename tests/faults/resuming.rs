//! Real links that are reset and resumed, and destroying a connector whose bytes are on their way.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use reowolf::{AsyncConnector, Connector, ErrorKind, Options};

use crate::in_parallel;
use crate::proxy::Proxy;
use crate::support::*;

const MEDIA: [Medium; 2] = [Medium::Tcp, Medium::Tls];
/// What the dialler's address ends in.
const KINDS: [&str; 3] = ["", "?open", "?queue=16"];
const COUNT: usize = 120;
/// More than a TLS handshake, and less than a long message.
const BUDGET_BYTES: usize = 12_000;

fn resuming() -> Options {
    Options::new().resume(PATIENCE)
}

/// For a test whose last connection may be cut in its last bytes, so that one end waits it out.
fn resuming_briefly() -> Options {
    Options::new().resume(Duration::from_secs(5))
}

fn message(index: usize) -> Vec<u8> {
    let length = [10, 900, 3000, 40_000][index % 4];
    (0..length).map(|place| (place / 5 + index) as u8).collect()
}

fn forwarder(medium: Medium, options: Options, native: &str) -> Connector {
    let mut connector = medium.connector(options);
    connector.configure(FORWARD, "main").unwrap();
    connector.bind_native(native).unwrap();
    connector
}

fn receiver(medium: Medium, options: Options, address: String) -> (Connector, String) {
    let mut receiver = forwarder(medium, options, "output");
    receiver.bind_passive("input", address).unwrap();
    let address = receiver.local_address("input").unwrap().to_owned();
    (receiver, address)
}

/// A sender that has dialled a receiver through a proxy, and the receiver's own address.
fn proxied(medium: Medium, options: Options, kind: &str) -> ([Connector; 2], Proxy, String) {
    let mut proxy = Proxy::new();
    let (receiver, address) = receiver(medium, options.clone(), proxy.redirect());
    let mut sender = forwarder(medium, options, "input");
    sender.bind_active("output", format!("{}{kind}", proxy.address)).unwrap();
    let mut peers = [sender, receiver];
    connect_all(&mut peers);
    (peers, proxy, address)
}

/// The sender sends all and is destroyed. The receiver must get all, and then `Closed`.
fn assert_streams([mut sender, mut receiver]: [Connector; 2], messages: &[Vec<u8>]) {
    std::thread::scope(|scope| {
        scope.spawn(move || {
            messages.iter().for_each(|it| assert_eq!(send(&mut sender, it).unwrap(), 0))
        });
        for (index, message) in messages.iter().enumerate() {
            assert!(receive(&mut receiver).unwrap() == *message, "message {index}");
        }
        assert_fails(receive(&mut receiver), ErrorKind::Closed, "has left");
    });
}

#[test]
fn every_kind_of_link_loses_nothing_to_resets() {
    let cases = MEDIA.into_iter().flat_map(|medium| KINDS.map(|kind| (medium, kind)));
    in_parallel(cases, |(medium, kind)| {
        let (peers, proxy, _) = proxied(medium, resuming_briefly(), kind);
        proxy.state.budget_bytes.store(BUDGET_BYTES, SeqCst);
        assert_streams(peers, &Vec::from_iter((0..COUNT).map(message)));
        assert!(proxy.state.connections.load(SeqCst) > 30);
    });
}

#[test]
fn a_borrowed_message_that_is_sent_again_is_as_it_was() {
    in_parallel(KINDS, |kind| {
        let ([mut sender, mut receiver], proxy, _) = proxied(Medium::Tcp, resuming_briefly(), kind);
        proxy.state.budget_bytes.store(BUDGET_BYTES, SeqCst);
        let messages = (0..COUNT / 3).map(message);
        std::thread::scope(|scope| {
            let mut sent = messages.clone();
            scope.spawn(move || {
                sent.try_for_each(|mut it| {
                    let result = sender.sync_with(PATIENCE, |to| to.put_borrowed("input", &it));
                    std::hint::black_box(&mut it).fill(0);
                    result.map(drop)
                })
                .unwrap()
            });
            messages.for_each(|it| assert!(receive(&mut receiver).unwrap() == it));
            assert_fails(receive(&mut receiver), ErrorKind::Closed, "has left");
        });
        assert!(proxy.state.connections.load(SeqCst) > 10);
    });
}

#[tokio::test]
async fn async_connectors_lose_nothing_either() {
    for (medium, kind) in MEDIA.into_iter().flat_map(|medium| KINDS.map(|kind| (medium, kind))) {
        let [mut sender, mut receiver] = ["input", "output"].map(|native| {
            let mut connector = AsyncConnector::with_options(resuming_briefly());
            for (name, value) in medium.options() {
                connector.set_option(name, value).unwrap();
            }
            connector.configure(FORWARD, "main").unwrap();
            connector.bind_native(native).unwrap();
            connector
        });
        let mut proxy = Proxy::new();
        receiver.bind_passive("input", proxy.redirect()).await.unwrap();
        proxy.state.budget_bytes.store(BUDGET_BYTES, SeqCst);
        sender.bind_active("output", format!("{}{kind}", proxy.address)).await.unwrap();
        let sending = async {
            sender.connect(PATIENCE).await.unwrap();
            for index in 0..COUNT / 3 {
                sender.put("input", message(index)).unwrap();
                sender.sync(PATIENCE).await.unwrap();
            }
            sender.close().await;
        };
        let receiving = async {
            receiver.connect(PATIENCE).await.unwrap();
            for index in 0..COUNT / 3 {
                receiver.get("output").unwrap();
                receiver.sync(PATIENCE).await.unwrap();
                assert!(receiver.gotten("output").unwrap() == message(index), "message {index}");
            }
            receiver.get("output").unwrap();
            assert_fails(receiver.sync(PATIENCE).await, ErrorKind::Closed, "has left");
            receiver.close().await;
        };
        tokio::join!(sending, receiving);
        assert!(proxy.state.connections.load(SeqCst) > 10);
    }
}

#[test]
fn a_link_that_stays_down_gives_the_released_results() {
    in_parallel(MEDIA, |medium| {
        let mut options = Options::new();
        options.set("resume_ms", "200").unwrap();
        let (mut peers, proxy, _) = proxied(medium, options, "");
        assert_passes(&mut peers, b"before");
        proxy.state.is_down.store(true, SeqCst);
        proxy.cut();
        together(&mut peers, |_, peer| {
            let error = peer.sync(PATIENCE).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::PeerLost | ErrorKind::InDoubt), "{error:?}");
            assert!(error.to_string().contains("not back within resume_ms (200)"), "{error:?}");
        });
    });
}

#[test]
fn an_open_port_dials_a_restarted_listener_afresh() {
    in_parallel(MEDIA, |medium| {
        let (mut peers, mut proxy, _) = proxied(medium, resuming_briefly(), "?open");
        assert_passes(&mut peers, b"first life");
        let (second, _) = receiver(medium, resuming_briefly(), proxy.redirect());
        let _first = std::mem::replace(&mut peers[1], second);
        proxy.cut();
        peers[1].connect(PATIENCE).unwrap();
        assert_passes(&mut peers, b"second life");
    });
}

#[test]
fn a_link_resumes_after_both_certificates_were_renewed() {
    let (authority, mut proxy) = (Authority::new(), Proxy::new());
    let mut options = resuming_briefly();
    authority.issue("peer", "").iter().for_each(|(name, it)| options.set(name, it).unwrap());
    let mut sender = forwarder(Medium::Tcp, options.clone(), "input");
    sender.bind_active("output", &proxy.address).unwrap();
    let mut peers = [sender, receiver(Medium::Tcp, options, proxy.redirect()).0];
    connect_all(&mut peers);
    authority.issue("peer", "");
    proxy.cut();
    assert_passes(&mut peers, b"renewed");
}

#[test]
fn a_listener_with_another_certificate_of_the_same_subject_is_given_up() {
    let (authority, mut proxy) = (Authority::new(), Proxy::new());
    let certified = || {
        let mut options = resuming_briefly();
        // Each call replaces the files.
        authority.issue("twin", "").iter().for_each(|(name, it)| options.set(name, it).unwrap());
        options
    };
    let options = certified();
    let mut sender = forwarder(Medium::Tcp, options.clone(), "input");
    sender.bind_active("output", &proxy.address).unwrap();
    let mut peers = [sender, receiver(Medium::Tcp, options, proxy.redirect()).0];
    connect_all(&mut peers);
    let mut twin = forwarder(Medium::Tcp, certified(), "output");
    twin.bind_passive("input", format!("{}?open", proxy.redirect())).unwrap();
    twin.connect(PATIENCE).unwrap();
    proxy.cut();
    let error = send(&mut peers[0], "for the first").unwrap_err();
    assert!(error.to_string().contains("the listener has another certificate"), "{error:?}");
}

#[test]
fn a_listener_that_waits_for_resumers_refuses_others() {
    in_parallel(MEDIA, |medium| {
        let (mut peers, proxy, address) = proxied(medium, resuming(), "");
        proxy.state.is_down.store(true, SeqCst);
        proxy.cut();
        let mut other = forwarder(medium, resuming(), "input");
        other.bind_active("output", &address).unwrap();
        assert_fails(other.connect(PATIENCE), ErrorKind::Refused, "too few free");
        proxy.state.is_down.store(false, SeqCst);
        assert_passes(&mut peers, b"still ours");
        // Before the proxy goes, or each would wait for the other.
        drop(peers);
    });
}

#[test]
fn a_putter_that_is_destroyed_while_its_link_is_down_hands_over_later() {
    in_parallel(MEDIA, |medium| {
        let (peers, proxy, _) = proxied(medium, resuming_briefly(), "?queue=16");
        proxy.state.is_down.store(true, SeqCst);
        proxy.cut();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(Duration::from_millis(500));
                proxy.state.is_down.store(false, SeqCst);
            });
            assert_streams(peers, &Vec::from_iter((0..16).map(message)));
        });
    });
}

#[test]
fn a_slow_path_gets_a_whole_queue_long_after_the_peer_timeout() {
    in_parallel(MEDIA, |medium| {
        let options = Options::new().peer_timeout(Duration::from_secs(2));
        let (peers, proxy, _) = proxied(medium, options, "?queue=1000");
        // 200 pieces, and so 5 s at least.
        proxy.state.pause_ms.store(25, SeqCst);
        assert_streams(peers, &Vec::from_iter((0..200).map(|it| vec![it as u8; 16 << 10])));
    });
}

#[test]
fn a_queue_that_is_larger_than_shared_memory_is_handed_over() {
    let (receiver, address) = receiver(Medium::Shm, resuming(), Medium::Shm.fresh_address());
    let mut sender = forwarder(Medium::Shm, resuming(), "input");
    sender.bind_active("output", format!("{address}?queue=1000")).unwrap();
    let mut peers = [sender, receiver];
    connect_all(&mut peers);
    let [mut sender, mut receiver] = peers;
    let messages = Vec::from_iter((0..COUNT * 2).map(message));
    messages.iter().for_each(|message| assert_eq!(send(&mut sender, message).unwrap(), 0));
    drop(sender);
    messages.iter().for_each(|message| assert!(receive(&mut receiver).unwrap() == *message));
    assert_fails(receive(&mut receiver), ErrorKind::Closed, "has left");
}

#[test]
fn destroying_waits_for_no_timer_when_the_other_end_is_there() {
    let cases = Medium::ALL.into_iter().flat_map(|medium| KINDS.map(|kind| (medium, kind)));
    in_parallel(cases, |(medium, kind)| {
        for leavers in [&[0][..], &[1], &[0, 1]] {
            let options = Options::new().resume(PATIENCE * 2).peer_timeout(PATIENCE * 2);
            let (receiver, address) = receiver(medium, options.clone(), medium.fresh_address());
            let mut sender = forwarder(medium, options, "input");
            sender.bind_active("output", format!("{address}{kind}")).unwrap();
            let mut peers = [sender, receiver];
            connect_all(&mut peers);
            assert_passes(&mut peers, b"once");
            let drops = leavers.iter().map(|&index| {
                let peer = std::mem::take(&mut peers[index]);
                std::thread::spawn(move || drop(peer))
            });
            let drops = Vec::from_iter(drops);
            eventually("they are destroyed", || drops.iter().all(|it| it.is_finished()));
        }
    });
}
