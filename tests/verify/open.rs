//! `verify --open`: partners that come and go.

use reowolf::internals::verify::{Checker, Finding, Move, Outcome, Settings, seats_named};
use reowolf::internals::vm::channels_named;

use crate::{network, reowolf};

const LEASE: &str = include_str!("models/lease.pdl");
const SERVER: &str = include_str!("models/server.pdl");

/// The environment has the one message `a`, and `alarm` must not fire if there is such a port.
#[track_caller]
fn explore(pdl: &str, main: &str, open: &[&str], max_joins: Option<u16>) -> Outcome {
    let network = network(pdl, main);
    let open: Vec<_> = open.iter().map(|it| it.to_string()).collect();
    let settings = Settings {
        seats: seats_named(&network, &open).unwrap(),
        never: channels_named(&network, "alarm").unwrap_or_default(),
        messages: vec![b"a"[..].into()],
        max_joins,
        ..Settings::default()
    };
    Checker::new(network, settings).run(|_| {})
}

#[track_caller]
fn assert_sound(outcome: &Outcome) {
    assert!(outcome.cutoff.is_none() && outcome.counterexamples.is_empty(), "{outcome:?}");
}

/// The comings and goings of the counterexample, each with the rounds before it.
fn changes(outcome: &Outcome) -> Vec<(usize, u32, Move)> {
    outcome.counterexamples[0].changes.iter().map(|it| (it.round, it.partner, it.what)).collect()
}

#[test]
fn a_protocol_that_a_departure_leaves_stuck_is_found_whatever_the_bound() {
    for joins in [Some(1), None] {
        let stuck = explore(LEASE, "lease(clients=2, reclaims=false)", &["clients"], joins);
        assert_eq!(stuck.counterexamples[0].finding, Finding::Deadlock);
        assert_eq!(changes(&stuck), [(0, 1, Move::Comes), (1, 1, Move::Goes)]);
        assert_sound(&explore(LEASE, "lease(clients=2, reclaims=true)", &["clients"], joins));
    }
    assert_sound(&explore(LEASE, "lease(clients=2, reclaims=false)", &[], None));
}

#[test]
fn waiting_for_partners_is_no_finding_even_past_the_bound() {
    let insists = "primitive main(in[] a) { while (true) synchronous { get(a[0]); get(a[1]); } }";
    assert_sound(&explore(insists, "main(a=2)", &["a"], Some(1)));
    let greets = "import std.peer; primitive main(out a) {
        long known = 0;
        while (true) synchronous {
            if (partner(a) != known) known = partner(a); else if (fires(a)) put(a, \"\");
        }
    }";
    assert_sound(&explore(greets, "main", &["a"], None));
}

#[test]
fn noting_a_newcomer_does_not_hide_a_deadlock_and_nobody_is_counted_on_to_leave() {
    let notes = "import std.peer; primitive main(in a) {
        long known = 0;
        while (true) synchronous if (partner(a) != known) known = partner(a);
    }";
    let found = explore(notes, "main", &["a"], None);
    assert_eq!((&found.counterexamples[0].finding, changes(&found)), (&Finding::Deadlock, vec![]));
    let shy = "import std.peer; primitive main(in a, out b) {
        while (true) synchronous { assert partner(a) == 0; put(b, \"\"); }
    }";
    let found = explore(shy, "main", &["a"], None);
    assert!(matches!(found.counterexamples[0].finding, Finding::NoRound(_)));
    assert_eq!(changes(&found), [(0, 1, Move::Comes)]);
}

/// Each request goes out tagged with its sender, and `alarm` fires if another partner gets it back.
const ECHOES: &str = "import std.peer; import std.reo; import std.buf;
    primitive watch(in request, out tagged, in answer, out returned, out alarm) {
        while (true) synchronous {
            if (fires(request)) put(tagged, get(request) @ {partner(request)});
            if (fires(returned) && put(returned, get(answer))[1] != partner(returned)) put(alarm, \"\");
        }
    }
    composite main(in request, out answer, out alarm) {
        channel a -> b; channel c -> d;
        new watch(request, a, d, answer, alarm);
        new fifo(b, c);
    }";

#[test]
fn a_fifo_gives_the_next_partner_what_was_meant_for_the_last() {
    let leak = explore(ECHOES, "main", &["request", "answer"], None);
    assert!(matches!(leak.counterexamples[0].finding, Finding::Never(_)));
    assert_eq!(changes(&leak), [(0, 1, Move::Comes), (1, 1, Move::Goes), (1, 2, Move::Comes)]);
    assert_sound(&explore(ECHOES, "main", &["request", "answer"], Some(1)));
    assert_sound(&explore(ECHOES, "main", &[], None));
}

#[test]
fn a_port_that_is_not_open_has_a_fixed_partner_of_its_own() {
    let pdl = "import std.peer; primitive main(in[] a, out[] b, in c, out alarm) {
        while (true) synchronous {
            long first = partner(a[0]), second = partner(a[1]);
            if (fires(a[0])) get(a[0]);
            if (first <= 0 || first != partner(b[0]) || first == second) put(alarm, \"\");
            if (partner(c) == second || fires(c) && get(c) != null && partner(c) == 0) put(alarm, \"\");
        }
    }";
    assert_sound(&explore(pdl, "main(a=2, b=2)", &[], None));
    assert_sound(&explore(pdl, "main(a=2, b=2)", &["c"], None));
}

#[test]
fn the_components_of_std_peer_are_sound_and_every_port_of_theirs_fires() {
    let wired = "import std.peer; import std.reo;
        composite echo(in[] a, out[] b) { channel x -> y; new switchboard(a, b, x, y, 1); }
        composite checked(in[] a, out[] b, out events, in replies) {
            channel x -> y; new fifo(replies, x); new switchboard(a, b, events, y, 1);
        }
        composite inner(in jobs, out results) {
            channel a -> b; channel c -> d; new sync(b, c); new dispatcher(jobs, {a}, {d}, results);
        }";
    let server = "main(requests=2, answers=2, backlog=1)";
    for (pdl, main, open) in [
        (SERVER, server, &["requests", "answers"][..]),
        (SERVER, server, &[]),
        (wired, "echo(a=2, b=2)", &["a", "b"]),
        (wired, "checked(a=1, b=1)", &["a", "b"]),
        (wired, "inner", &[]),
        (wired, "publisher(subscribers=2, backlog=2)", &["subscribers"]),
        (wired, "dispatcher(to_workers=2, from_workers=2)", &["to_workers", "from_workers"]),
    ] {
        let outcome = explore(pdl, main, open, None);
        assert_sound(&outcome);
        assert!(outcome.fired.iter().all(|&fired| fired), "{main}");
    }
}

#[test]
fn the_solver_finds_the_same_rounds_of_a_switchboard() {
    let outcome = crate::explore(SERVER, "main(requests=2, answers=2, backlog=2)", &[], |it| {
        let reply = |number: i64| [b"M", &number.to_be_bytes()[..], b"a"].concat().into();
        it.messages = vec![reply(-1), reply(-2)];
    });
    assert_sound(&outcome);
    assert!(outcome.fired.iter().all(|&fired| fired));
}

#[test]
fn misuse_is_wrong_usage() {
    for (options, words) in [
        (&["--open", "alram"][..], "did you mean `alarm`?"),
        (&["--open", "a1"], "only a main port can be open"),
        (&["--open", "a", "--cross-check"], "cannot be used with"),
        (&["--open", "a", "--max-joins", "0"], "--max-joins"),
        (&["--max-joins", "2"], "--open"),
    ] {
        let finished = reowolf(&[&["verify", "lock.pdl"], options].concat());
        assert!(
            finished.status.code() == Some(2) && finished.stderr.contains(words),
            "{finished:?}"
        );
    }
}
