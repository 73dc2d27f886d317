//! A frame passes without a run of its component only where the run would have passed it.

use fastrand::Rng;
use reowolf::internals::guard::Rules;
use reowolf::internals::guard::Speaker::{self, Client, Server};
use reowolf::internals::vm::Limits;
use reowolf::internals::work::work_done;

use crate::direct::transcript;
use crate::redis::{PROTOCOL, request};
use crate::relays::{Talk, rules, rules_of};

const CONVERSATIONS: usize = 12;
const BURSTS: usize = 40;

/// A component's variables, what it does with the line `m`, and what it does after each block. Each
/// passes some lines by a rule that a careless memory would get wrong.
const TRAPS: [(&str, &str, &str); 13] = [
    ("", "if (m.length != 3) put(b, m);", ""),
    ("", "if (m.length == 3 || m[m.length - 2] != 'x') put(b, m);", ""),
    ("", "if (m[0] == 'x') m[0] = 'y'; put(b, m);", ""),
    ("", r#"put(b, m); put(b, "a\n");"#, ""),
    ("msg k = null;", "if (k == null || k != m) put(b, m); k = k == null ? m : null;", ""),
    (
        "msg[] k = {null}; boolean has = false;",
        "if (!has || k[0] != m) put(b, m); k[0] = has ? null : m; has = !has;",
        "",
    ),
    (
        "msg k = null; boolean drops = false;",
        "if (!drops) put(b, m); k = m;",
        "if (k != null) { drops = k[0] == 'x'; k = null; }",
    ),
    ("int n = 0;", "n = (n + m.length) % 11; if (n != 0) put(b, m);", ""),
    ("int n = 0;", "if (++n % 50 != 0) put(b, m);", ""),
    ("msg all = \"\";", "all = m[0] == 'x' ? \"\" : all @ m; if (all.length < 90) put(b, m);", ""),
    ("int n = 0;", "put(b, m); n++;", "if (n == 70) break;"),
    ("int n = 0;", "put(b, m); n++;", "assert n < 70;"),
    (
        "boolean owes = false;",
        "put(b, m); owes = m[0] == 'x';",
        r#"while (owes) synchronous if (fires(b)) { put(b, "more\n"); owes = false; }"#,
    ),
];

fn both_ways((variables, block, after): (&str, &str, &str)) -> Rules {
    let source = format!(
        "struct Line {{ msg text; }}
        primitive lane(in a, out b) {{
            {variables}
            while (true) {{ synchronous if (fires(a)) {{ msg m = get(a); {block} }} {after} }}
        }}
        composite main(in from_client, out to_server, in from_server, out to_client) {{
            new lane(from_client, to_server);
            new lane(from_server, to_client);
        }}"
    );
    rules_of(&source, "main", Limits::default())
}

/// Bursts of these words, cut anywhere. In some conversations nearly all are the first word.
fn script(random: &mut Rng, words: [&[String]; 2]) -> Vec<(Speaker, String)> {
    let (odds, mut rests) = (1 << random.u32(..7), [String::new(), String::new()]);
    let burst = |_| {
        let from = Speaker::BOTH[random.usize(..2)];
        let (words, text) = (words[from as usize], &mut rests[from as usize]);
        for _ in 0..random.usize(1..12) {
            *text += &words[if random.u32(..odds) == 0 { random.usize(..words.len()) } else { 0 }];
        }
        (from, text.drain(..text.len() - random.usize(..2)).collect())
    };
    (0..BURSTS).map(burst).collect()
}

fn assert_goes_as_solved(direct: &Rules, words: [&[String]; 2], name: &str) {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    let (mut random, mut solving) = (Rng::with_seed(seed), direct.clone());
    solving.always_solves = true;
    for _ in 0..CONVERSATIONS {
        let script = script(&mut random, words);
        let [found, wanted] = [direct, &solving].map(|rules| transcript(rules, &script));
        let wrong = found.iter().zip(&wanted).position(|(found, wanted)| found != wanted);
        let steps = wrong.map(|at| (&script[..=at], &found[at], &wanted[at]));
        assert_eq!(steps, None, "SEED={seed} {name}");
    }
}

fn lines() -> [String; 7] {
    let long = "a".repeat(70);
    ["a", "x", "ab", "ax", "xyz", &format!("{long}a"), &format!("{long}x")]
        .map(|it| format!("{it}\n"))
}

#[test]
fn what_a_run_looks_at_or_keeps_always_counts() {
    for trap in TRAPS {
        assert_goes_as_solved(&both_ways(trap), [&lines(), &lines()], &format!("{trap:?}"));
    }
}

#[test]
fn what_a_run_packs_into_a_struct_counts_too() {
    let traps = [
        ("", "Line line = Line{text: m}; if (line.text.length != 3) put(b, m);", ""),
        ("", r#"if (Line{text: m} != Line{text: "x\n"}) put(b, m);"#, ""),
        (r#"Line k = Line{text: ""};"#, "if (k.text != m) put(b, m); k.text = m;", ""),
        (
            r#"Line k = Line{text: ""};"#,
            "put(b, m); k = Line{text: m};",
            r#"assert k.text != "xyz\n";"#,
        ),
    ];
    for trap in traps {
        assert_goes_as_solved(&both_ways(trap), [&lines(), &lines()], &format!("{trap:?}"));
    }
}

#[test]
fn one_component_for_both_sides_keeps_them_apart() {
    let blocks = [
        "if (fires(from_client)) { put(to_server, get(from_client)); n = (n + 1) % 3; }
        else if (fires(from_server)) { msg m = get(from_server); if (n != 0) put(to_client, m); }",
        "if (fires(from_client)) put(get(from_client).length == 3 ? to_client : to_server, get(from_client));
        if (fires(from_server)) put(to_client, get(from_server));",
        "if (n < 2 && fires(from_client)) { put(to_server, get(from_client)); n++; }
        else if (n == 2 && fires(from_server)) { put(to_client, get(from_server)); n = 0; }",
    ];
    for block in blocks {
        let source = format!(
            "primitive main(in from_client, out to_server, in from_server, out to_client) {{
                int n = 0;
                while (true) synchronous {{ {block} }}
            }}"
        );
        let rules = rules_of(&source, "main", Limits::default());
        assert_goes_as_solved(&rules, [&lines(), &lines()], block);
    }
}

#[test]
fn a_write_is_refused_however_many_reads_came_before_it() {
    let requests = [
        &["GET", "key"][..],
        &["GET", "SET"],
        &["ECHO", "a\r\nSET k v"],
        &["client", "ID"],
        &["CLIENT", "XY"],
        &["MGET", "a", "bc"],
        &["TTL", "key"],
        &["DEL", "key"],
    ];
    let replies = ["+OK\r\n".to_owned()];
    assert_goes_as_solved(&rules(PROTOCOL, "main"), [&requests.map(request), &replies], PROTOCOL);
}

/// The instructions that components run while the client's `text` passes.
fn cost(talk: &mut Talk, text: &str) -> u64 {
    let before = work_done()[0];
    assert_eq!(talk.say(Client, text)[Server as usize], text);
    work_done()[0] - before
}

#[test]
fn requests_of_a_known_shape_pass_without_a_run_whatever_their_keys() {
    let mut talk = Talk::new(&rules(PROTOCOL, "main"));
    let mut get = |number: u32| {
        let before = work_done()[0];
        cost(&mut talk, &request(&["GET", &format!("{number:04}")]));
        let reply = format!("+{number}\r\n");
        assert_eq!(talk.say(Server, &reply)[Client as usize], reply);
        work_done()[0] - before
    };
    assert!((0..20).map(&mut get).sum::<u64>() > 0);
    assert_eq!((20..200).map(&mut get).sum::<u64>(), 0);
}

#[test]
fn lines_that_never_repeat_cost_hardly_more_and_a_later_habit_is_still_learnt() {
    let mut talk = Talk::new(&rules(PROTOCOL, "main"));
    let mut costs = (0..6000).map(|number| cost(&mut talk, &format!("GET {number:04}\r\n")));
    let alone = costs.nth(2).unwrap();
    assert!(costs.sum::<u64>() < 6000 * alone * 21 / 20);
    assert_eq!((0..3000).map(|_| cost(&mut talk, "PING\r\n")).last(), Some(0));
}

#[test]
fn what_is_remembered_is_bounded() {
    let mut talk = Talk::new(&both_ways(("", "assert m[0] != '!'; put(b, m);", "")));
    let sizes = (0..40).map(|batch| {
        for number in 0..100 {
            cost(&mut talk, &format!("{batch:02}{number:02}\n").repeat(4));
        }
        format!("{:?}", talk.relay).matches("StateId").count()
    });
    assert!((500..1000).contains(&sizes.max().unwrap()));
}

#[test]
fn frames_that_follow_a_passage_wait_for_room_too() {
    let (mut talk, lines) = (Talk::new(&both_ways(("", "put(b, m);", ""))), "line\n".repeat(1000));
    let mut sent = 0;
    while talk.relay.wants_input(Client) {
        talk.relay.handle_input(Client, lines.as_bytes());
        talk.wait(Default::default());
        sent += lines.len();
        assert!(talk.relay.output(Server).unwrap().len() < (64 << 10) + 5 && sent < 1 << 20);
    }
    let heard: String = (0..3).map(|_| talk.say(Client, "")[Server as usize].clone()).collect();
    assert!(heard == "line\n".repeat(sent / 5));
}
