//! Rounds that are found without the solver are the solver's.

use reowolf::internals::compiler::{compile, instantiate};
use reowolf::internals::connector::Library;
use reowolf::internals::controller::Moment;
use reowolf::internals::framing::Framing;
use reowolf::internals::guard::{Incident, Relay, Rules, Speaker};
use reowolf::internals::vm::Limits;

use crate::rig::PROTOCOLS;
use crate::support::root;

const CONVERSATIONS: usize = 60;
const LINES: usize = 16;
const MAX_ADVANCES: usize = 100;
const WORDS: [&str; 2] = ["a|b|a|keep|a|b|a|b|a|!", "a|b|a|b|a|b|a|!"];

/// What each side is sent after each line, the incidents, and whether it is over.
fn transcript(
    rules: &Rules,
    script: &[(Speaker, String)],
) -> Vec<(Vec<String>, Vec<Incident>, bool)> {
    let (mut relay, now) = (Relay::new(rules, Moment(0)), Moment(1));
    let step = |(from, line): &(Speaker, String)| {
        relay.handle_input(*from, line.as_bytes());
        let settled = (0..MAX_ADVANCES).any(|_| {
            relay.advance(now);
            relay.next_deadline().is_none_or(|deadline| deadline > now)
        });
        assert!(settled);
        let sent = Speaker::BOTH.map(|to| {
            let bytes = relay.output(to).unwrap_or_default().to_vec();
            relay.handle_written(to, bytes.len());
            String::from_utf8(bytes).unwrap()
        });
        let incidents = std::iter::from_fn(|| relay.poll_incident()).collect();
        (sent.to_vec(), incidents, relay.poll_shutdown(Speaker::Client))
    };
    script.iter().map(step).collect()
}

#[test]
fn random_conversations_go_the_same_with_and_without_the_solver() {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("SEED={seed}");
    let mut random = fastrand::Rng::with_seed(seed);
    let redis = ["PING|get a|*2\r\n$3\r\nGET\r\n$4\r\na\r\nb|*1\r\n$4\r\nPING|*1|$3|SET", "+OK"];
    let smtp = ["EHLO a|NOOP|MAIL a|RCPT b|DATA|.|RSET", "250 a|250 a|250-b|354 c|550 d"];
    let own = ["both_polite", "one_polite", "open", "turns(count=3)", "filtered", "failing"];
    let own = own.into_iter().chain(["insistent", "odd"]).map(|main| (PROTOCOLS, main, WORDS));
    let shipped = [("pdl/redis-read-only.pdl", "main", redis), ("pdl/smtp.pdl", "main", smtp)];
    for (file, main, words) in own.chain(shipped) {
        let source = std::fs::read(root().join(file)).unwrap();
        let compiled = compile(file, &source, &mut Library::default()).unwrap();
        let network = instantiate(&compiled, main, &Limits::default()).unwrap();
        let direct = Rules::new(network, Limits::default(), Some(Framing::Line)).unwrap();
        let mut solving = direct.clone();
        solving.always_solves = true;
        let mut passed_bytes = 0;
        for _ in 0..CONVERSATIONS {
            let line = |_| {
                let from = Speaker::BOTH[random.usize(..2)];
                let words: Vec<_> = words[from as usize].split('|').collect();
                (from, format!("{}\r\n", words[random.usize(..words.len())]))
            };
            let script: Vec<_> = (0..LINES).map(line).collect();
            let wanted = transcript(&solving, &script);
            assert_eq!(transcript(&direct, &script), wanted, "{file} {main} {script:?}");
            passed_bytes += wanted.iter().flat_map(|step| &step.0).map(String::len).sum::<usize>();
        }
        assert!(passed_bytes > CONVERSATIONS, "{file} {main} let next to nothing through");
    }
}

#[test]
fn the_side_that_has_the_first_port_is_partner_one() {
    let client = "in from_client, out to_client";
    let server = "out to_server, in from_server";
    for (ports, wanted) in [([client, server], "1122\n"), ([server, client], "2211\n")] {
        let source = format!(
            "import std.peer; primitive main({}) {{ while (true) synchronous if (fires(from_client)) {{
                get(from_client);
                put(to_server, {{'0' + partner(from_client), '0' + partner(to_client),
                    '0' + partner(from_server), '0' + partner(to_server), '\\n'}});
            }} }}",
            ports.join(", ")
        );
        let compiled = compile("test.pdl", source.as_bytes(), &mut Library::default()).unwrap();
        let network = instantiate(&compiled, "main", &Limits::default()).unwrap();
        let rules = Rules::new(network, Limits::default(), Some(Framing::Line)).unwrap();
        let steps = transcript(&rules, &[(Speaker::Client, "who\n".to_owned())]);
        assert_eq!(steps[0].0[Speaker::Server as usize], wanted);
    }
}
