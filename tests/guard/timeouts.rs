//! The commands that the manual gives wait as long as their protocols need.

use std::time::Duration;

use reowolf::internals::guard::Incident;
use reowolf::internals::guard::Speaker::{Client, Server};

use crate::relays::{Talk, rules};
use crate::rig::{Rig, await_socket, documented_options};
use crate::{redis, smtp};

fn as_documented(protocol: &str) -> Talk {
    let options = documented_options(protocol);
    let mut words = options.split(' ').skip_while(|&word| word != "--idle-timeout-ms");
    let timeout = Duration::from_millis(words.nth(1).expect("a timeout").parse().unwrap());
    let mut rules = rules(protocol, "main");
    rules.idle_timeout = Some(timeout).filter(|timeout| !timeout.is_zero());
    Talk::new(&rules)
}

#[test]
fn a_mail_server_has_its_ten_minutes_after_the_final_dot_but_not_for_ever() {
    let mut talk = as_documented(smtp::PROTOCOL);
    talk.say(Client, &format!("{}DATA\r\n.\r\n", smtp::ENVELOPE));
    let sent = [220, 250, 250, 250, 354].map(|code| talk.say(Server, &format!("{code} a\r\n")));
    assert_eq!(sent[4][Server as usize], ".\r\n");
    talk.wait(Duration::from_secs(601));
    assert_eq!(talk.say(Server, "250 queued\r\n")[Client as usize], "250 queued\r\n");
    talk.wait(Duration::from_secs(3600));
    assert_eq!(talk.incidents(), [Incident::Idle]);
}

#[test]
fn a_subscriber_may_be_quiet_for_a_year() {
    let mut talk = as_documented(redis::PROTOCOL);
    assert_eq!(talk.say(Client, "SUBSCRIBE news\r\n")[Server as usize], "SUBSCRIBE news\r\n");
    talk.wait(Duration::from_secs(365 * 24 * 3600));
    assert_eq!(talk.say(Server, "+news\r\n")[Client as usize], "+news\r\n");
    assert!(!talk.relay.is_done());
}

#[test]
fn the_kernel_watches_for_a_quiet_host_that_has_gone() {
    /// How `/proc/net/tcp` shows that the next timer is for a keep-alive.
    const KEEP_ALIVE: &str = "02:";
    let rig = Rig::start("open", "--idle-timeout-ms 0");
    let (client, server) = rig.connect();
    for peer in [&client, &server] {
        let guards = [peer.0.peer_addr(), peer.0.local_addr()].map(Result::unwrap);
        await_socket("a keep-alive is due", guards, |fields| fields[5].starts_with(KEEP_ALIVE));
    }
}
