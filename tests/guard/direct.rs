//! Rounds that are found without the solver are the solver's.

use reowolf::internals::guard::{Incident, Rules, Speaker};
use reowolf::internals::vm::Limits;

use crate::relays::{Talk, rules, rules_of};
use crate::rig::PROTOCOLS;

const CONVERSATIONS: usize = 60;
const LINES: usize = 16;
const WORDS: [&str; 2] = ["a|b|a|keep|a|b|a|b|a|!", "a|b|a|b|a|b|a|!"];

/// What each side is sent after each line, the incidents, and whether it is over.
pub fn transcript(
    rules: &Rules,
    script: &[(Speaker, String)],
) -> Vec<(Vec<String>, Vec<Incident>, bool)> {
    let mut talk = Talk::new(rules);
    let step = |(from, line): &(Speaker, String)| {
        (
            talk.say(*from, line).to_vec(),
            talk.incidents(),
            talk.relay.poll_shutdown(Speaker::Client),
        )
    };
    script.iter().map(step).collect()
}

#[test]
fn random_conversations_go_the_same_with_and_without_the_solver() {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("SEED={seed}");
    let mut random = fastrand::Rng::with_seed(seed);
    let redis = ["PING|get a|*2\r\n$3\r\nGET\r\n$4\r\na\r\nb|*1\r\n$4\r\nPING|*1|$3|SET", "+OK"];
    let smtp =
        ["EHLO a|NOOP|MAIL a|RCPT b|DATA|.|RSET|FOO", "250 a|250 a|250-b|250-DSN|354 c|550 d"];
    let own = ["both_polite", "one_polite", "open", "turns(count=3)", "filtered", "failing"];
    let own = own.into_iter().chain(["insistent", "odd"]).map(|main| (PROTOCOLS, main, WORDS));
    let shipped = [("pdl/redis-read-only.pdl", "main", redis), ("pdl/smtp.pdl", "main", smtp)];
    for (file, main, words) in own.chain(shipped) {
        let direct = rules(file, main);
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
        let rules = rules_of(&source, "main", Limits::default());
        let steps = transcript(&rules, &[(Speaker::Client, "who\n".to_owned())]);
        assert_eq!(steps[0].0[Speaker::Server as usize], wanted);
    }
}

#[test]
fn the_limit_on_memory_is_for_all_components_together() {
    const LIMIT_BYTES: usize = 1 << 20;
    const KEPT_BYTES: usize = 16 << 10;
    let limits = Limits {
        max_memory_bytes: LIMIT_BYTES,
        max_message_bytes: KEPT_BYTES,
        ..Limits::default()
    };
    // Each keeps so much for every line, either in its block or after it.
    let keep = format!("kept[count++] = create({KEPT_BYTES});");
    for (inside, after) in [(keep.as_str(), ""), ("", &keep)] {
        let source = format!(
            "primitive hoard(in input, out output) {{
                msg[] kept = {{}};
                kept.length = 100;
                for (int count = 0; true;) {{
                    boolean has_fired = false;
                    synchronous if (fires(input)) {{ put(output, get(input)); has_fired = true; {inside} }}
                    if (has_fired) {{ skip; {after} }}
                }}
            }}
            composite main(in from_client, out to_server, in from_server, out to_client) {{
                new hoard(from_client, to_server);
                new hoard(from_server, to_client);
            }}"
        );
        for always_solves in [false, true] {
            let mut rules = rules_of(&source, "main", limits);
            rules.always_solves = always_solves;
            // Neither alone comes near the limit.
            let script = Speaker::BOTH.repeat(48).into_iter().map(|from| (from, "a\n".to_owned()));
            let steps = transcript(&rules, &script.collect::<Vec<_>>());
            let passed = steps.iter().filter(|step| !step.0.concat().is_empty()).count();
            let most = (LIMIT_BYTES + LIMIT_BYTES / 8) / KEPT_BYTES + 1;
            assert!((60..=most).contains(&passed), "{passed} lines, solver: {always_solves}");
            let incidents = format!("{:?}", Vec::from_iter(steps.iter().flat_map(|step| &step.1)));
            assert!(incidents.contains("max_memory_bytes"), "{incidents}");
        }
    }
}

#[test]
fn a_round_that_passes_any_other_limit_ends_the_conversation_too() {
    let source = "primitive main(in from_client, out to_server, in from_server, out to_client) {
        while (true) synchronous if (fires(from_client)) {
            msg line = put(to_server, get(from_client));
            while (line[0] == 's') skip;
            if (line[0] == 'm') create(1 << 30);
        }
    }";
    let rules = rules_of(source, "main", Limits { max_steps: 1000, ..Limits::default() });
    for (line, limit) in [("spin\n", "max_steps"), ("make\n", "max_message_bytes")] {
        let steps = transcript(&rules, &[(Speaker::Client, format!("fine\n{line}"))]);
        let (sent, incidents, is_over) = &steps[0];
        assert!(sent.concat() == "fine\n" && *is_over, "{steps:?}");
        assert!(matches!(&incidents[..], [Incident::Failure(text)] if text.contains(limit)));
    }
}

/// What the server is sent of the lines that both sides have sent before the relay first runs.
fn merged(block: &str, lines: usize) -> Vec<String> {
    let source = format!(
        "primitive main(in from_client, out to_server, in from_server, out to_client) {{
            while (true) synchronous {{ {block} }}
        }}"
    );
    let mut talk = Talk::new(&rules_of(&source, "main", Limits::default()));
    talk.relay.handle_input(Speaker::Server, "s\n".repeat(lines).as_bytes());
    let [_, sent] = talk.say(Speaker::Client, &"c\n".repeat(lines));
    sent.lines().map(str::to_owned).collect()
}

#[test]
fn a_component_that_merges_both_sides_takes_them_in_turn() {
    let block = "if (fires(from_client)) put(to_server, get(from_client));
        else if (fires(from_server)) put(to_server, get(from_server));";
    let lines = merged(block, 20);
    assert_eq!(lines.len(), 40);
    assert!(lines.windows(4).all(|four| four.iter().any(|line| *line != four[0])), "{lines:?}");
}

#[test]
fn a_component_that_routes_to_both_sides_serves_them_in_turn() {
    let block =
        "if (fires(from_client)) put(fires(to_client) ? to_client : to_server, get(from_client));";
    assert_eq!(merged(block, 20).len(), 10);
}
