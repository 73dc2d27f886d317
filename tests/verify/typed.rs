//! `verify` and `graph` on typed ports: which messages are made, and how values are shown.

use serde_json::{Value, json};

use crate::command::verify;
use crate::reowolf;

const TYPES: &str = "import std.reo; import std.peer;
const long MOST = 10 * 100;
enum Side { BUY, SELL, HOLD }
union Price { Market, Limit { int cents; }, Range { int low; int high; } }
struct Leg { short venue; boolean firm; }
struct Order { int account; long amount; Side side; Price price; Leg[] legs; msg note; }
struct Pay { int from; int to; }
boolean above(long number, long bound) { return bound > 9 ? above(number, 9) && number > bound : true; }
boolean is_long(msg text) { return above(text.length, 20); }
boolean is_lucky(int number) { int same = number; return same == 777; }
";

/// A `main` that gets a value `v` of type `ty`, and then runs `body`.
fn reader(ty: &str, body: &str) -> String {
    format!(
        "{TYPES}primitive main(in<{ty}> input, out alarm) {{
            while (true) synchronous if (fires(input)) {{ {ty} v = get(input); {body} }}
        }}"
    )
}

/// The messages for the port `input`.
fn listed(pdl: &str, options: &[&str]) -> Vec<Value> {
    let list = verify(pdl, &[options, &["--list-messages"]].concat(), 0).stdout;
    let values = list.lines().filter_map(|line| line.strip_prefix("input: "));
    values.map(|json| serde_json::from_str(json).expect(json)).collect()
}

#[test]
fn what_only_some_values_bring_about_is_found_and_shown_by_field() {
    for (ty, condition, shown) in [
        ("Order", "v.amount > MOST", "amount: 1001"),
        ("Order", "v.amount < -7 && v.side == Side.HOLD", "side: Side.HOLD"),
        ("Order", "v.account == 77 && v.amount >= 5 && v.side == Side.SELL", "account: 77"),
        ("Order", "v.amount == 9223372036854775807", "amount: 9223372036854775807"),
        ("Order", "v.legs.length > 3", "}, Leg{"),
        ("Order", "v.legs.length > 0 && v.legs[0].venue == 9 && !v.legs[0].firm", "venue: 9"),
        ("Order", "v.note == \"urgent\"", "note: \"urgent\""),
        ("Order", "v.note.length == 3 && v.note[1] == 'x'", "note: \"xxx\""),
        ("Order", "above(v.amount, MOST)", "amount: 1001"),
        ("Order", "is_lucky(v.account) && is_long(v.note)", "account: 777"),
        ("Leg", "v == Leg{venue: 31, firm: true}", "Leg{venue: 31, firm: true}"),
        ("Pay", "v.from != v.to", "Pay{from: 0, to: 1}"),
        ("Pay", "v.from == v.to", "Pay{from: 0, to: 0}"),
        ("Side", "v == Side.HOLD", "Side.HOLD"),
        ("byte", "v >= 127", " 127 "),
        ("int[]", "v.length == 2 && v[1] == -5", "{-5, -5}"),
    ] {
        let pdl = reader(ty, &format!("if ({condition}) put(alarm, \"\");"));
        let report = verify(&pdl, &["--never", "alarm"], 1).stdout;
        let rounds = report.split("The state").next().unwrap();
        let rounds = rounds.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(rounds.split_once("got by").unwrap().1.contains(shown), "{condition}\n{report}");
        assert!(report.contains("The result holds for these only."), "{report}");
    }
}

#[test]
fn a_constant_is_followed_through_variables() {
    for (before, condition, shown) in [
        ("long most = 70;", "v.amount > most", "amount: 71"),
        ("int most = 70; long same = most;", "same < v.amount", "amount: 71"),
        (
            "long low = -9; if (v.side == Side.SELL) low = -40;",
            "v.amount == low && low < -9",
            "-40",
        ),
        ("long most = MOST;", "above(v.amount, most)", "amount: 1001"),
        ("msg word = \"urgent\";", "v.note == word", "note: \"urgent\""),
        // The comparison is with what the variable holds, and not with what it once held.
        ("msg word = \"x\"; word = word @ word;", "v.note == word || v.account == 3", "account: 3"),
    ] {
        let pdl = reader("Order", &format!("{before} if ({condition}) put(alarm, \"\");"));
        let report = verify(&pdl, &["--never", "alarm"], 1).stdout;
        assert!(report.split("The state").next().unwrap().contains(shown), "{before}\n{report}");
    }
}

#[test]
fn every_case_of_a_union_is_tried_with_the_constants_of_its_fields() {
    let body = "match (v.price) { Limit{cents} -> assert cents > 250; default -> skip; }";
    let prices: Vec<_> =
        listed(&reader("Order", body), &[]).iter().map(|it| it["price"].clone()).collect();
    for cents in [249, 250, 251] {
        assert!(prices.contains(&json!({ "Limit": { "cents": cents } })), "{prices:?}");
    }
    assert!(prices.contains(&json!("Market")) && prices.iter().any(|it| it["Range"].is_object()));
    let report = verify(&reader("Order", body), &["--cross-check"], 0).stdout;
    assert!(report.contains("price: Market, Limit, Range\n"), "{report}");
    assert!(report.contains("price.Limit.cents: 0, 249, 250, 251\n"), "{report}");
}

#[test]
fn a_wide_type_gets_few_messages_that_have_every_pair_of_values() {
    let each = |text: &dyn Fn(usize) -> String| (0..24).map(text).collect::<String>();
    let fields = each(&|n| format!("int n{n}; Side s{n}; "));
    let tests = each(&|n| format!(" && v.n{n} == {}", 10 * n + 10));
    let body = format!("if (true{tests}) put(alarm, \"\");");
    let pdl = format!("{} struct Wide {{ {fields} }}", reader("Wide", &body));
    let messages = listed(&pdl, &[]);
    assert!(messages.len() < 100, "{}", messages.len());
    for (n, s) in [(0, 23), (7, 7), (23, 1)] {
        for number in [0, 10 * n + 9, 10 * n + 10, 10 * n + 11] {
            for side in ["BUY", "SELL", "HOLD"] {
                let has = |it: &Value| it[format!("n{n}")] == number && it[format!("s{s}")] == side;
                assert!(messages.iter().any(has), "n{n} = {number}, s{s} = {side}");
            }
        }
    }
    let report = verify(&pdl, &["--never", "alarm"], 1).stdout;
    assert!(report.contains("n23: 240,"), "the whole value is shown: {report}");
}

#[test]
fn types_that_double_at_every_level_do_not_explode() {
    let levels = |text: &dyn Fn(usize) -> String| (0..30).map(text).collect::<String>();
    let unions = levels(&|n| format!("union T{} {{ A {{ T{n} a; }}, B {{ T{n} b; }} }} ", n + 1));
    let structs = levels(&|n| format!("struct T{} {{ T{n} a; T{n} b; }} ", n + 1));
    let pdl = |types: &str| format!("{} enum T0 {{ X, Y }} {types}", reader("T30", ""));
    assert!((4..=2048).contains(&listed(&pdl(&unions), &[]).len()));
    assert!(verify(&pdl(&structs), &[], 2).stderr.contains("give one with --message"));
}

#[test]
fn a_given_message_is_json_for_the_ports_that_it_fits() {
    let pdl = format!(
        "{TYPES}composite main(in<Pay> input, in<Side>[] sides, in plain, out all) {{
            new merger({{input, sides[0], sides[1], plain}}, all);
        }}"
    );
    let list = |messages: &[&str]| {
        let options = [&["--main=main(sides=2)", "--list-messages"], messages].concat();
        verify(&pdl, &options, 0).stdout
    };
    let given = [r#"--message={"to": 2, "from": -1}"#, r#"--message=sides[1]="HOLD""#];
    let expected = r#"input: {"from":-1,"to":2}
sides[0]: "BUY"
sides[0]: "SELL"
sides[0]: "HOLD"
sides[1]: "HOLD"
plain: "hi"
"#;
    assert_eq!(list(&[given[0], given[1], "--message=hi"]), expected);
    assert!(
        list(&["--message-hex=01"]).ends_with("sides[1]: \"SELL\"\nplain: \"a\"\nplain: \"b\"\n")
    );
    let report = verify(&pdl, &["--main=main(sides=2)", given[0], "--cross-check"], 0).stdout;
    assert!(report.contains("On input, 1 message of type `Pay`:\n    Pay{from: -1, to: 2}\n"));
    assert!(report.contains("On sides[0], sides[1], 3 ") && report.contains("ports: \"a\", \"b\""));
    let misfit = verify(&pdl, &["--main=main(sides=2)", r#"--message=input={"from":1}"#], 2);
    assert!(misfit.stderr.contains("lacks the field \"to\""), "{misfit:?}");
}

#[test]
fn what_fits_no_port_is_wrong_usage_unless_it_is_given_as_bytes() {
    let pdl = reader("Pay", "");
    let misfit = verify(&pdl, &["--message", r#"{"from":1,"to":"x"}"#], 2).stderr;
    assert!(misfit.contains("`Pay.to` must be a whole number"), "{misfit}");
    let report = verify(&pdl, &["--message-hex", "0000"], 1).stdout;
    assert!(report.starts_with("fault: ") && report.contains("`Pay.from`"), "{report}");
}

#[test]
fn a_refusal_of_all_that_is_made_is_explained() {
    let report = verify(&reader("Pay", "assert v.from * v.to == 91;"), &[], 1).stdout;
    assert!(
        report.contains("v.from * v.to == 91") && report.contains("with --message"),
        "{report}"
    );
    verify(&reader("Pay", "assert v.from * v.to == 91;"), &[r#"--message={"from":7,"to":13}"#], 0);
}

#[test]
fn a_type_is_followed_through_the_standard_components_and_shown_in_states() {
    let pdl = format!(
        "{TYPES}primitive keep(in<Pay> input, out alarm) {{
            Pay last = Pay{{from: 5, to: 5}};
            Side side = Side.HOLD;
            while (true) synchronous {{
                if (last.from == 1 && side == Side.HOLD) put(alarm, \"\");
                else if (fires(input)) last = get(input);
            }}
        }}
        composite main(in input, out alarm) {{
            channel a -> b; channel c -> d;
            new sync(input, a); new fifo(b, c); new keep(d, alarm);
        }}"
    );
    let report = verify(&pdl, &["--never", "alarm"], 1).stdout;
    assert!(report.starts_with("never: ") && report.contains("input  Pay{from: 1, "), "{report}");
    assert!(report.contains("last = Pay{from: 1, ") && report.contains("side = Side.HOLD"));
    let held = verify(&pdl, &["--never", "c"], 1).stdout;
    let state = held.lines().find(|line| line.starts_with("  fifo ")).unwrap();
    assert!(state.contains(" = Pay{from: "), "{held}");
}

#[test]
fn a_switchboards_replies_have_the_type_that_its_clients_take() {
    let pdl = format!(
        "{TYPES}composite main(in<Side>[] asks, out<Pay>[] answers, out events, in replies) {{
            new switchboard(asks, answers, events, replies, 1);
        }}"
    );
    let options = ["--main=main(asks=1, answers=1)", "--open=asks", "--open=answers"];
    let finished = verify(&pdl, &options, 0);
    assert!(finished.stdout.contains("as a reply to any partner, 4 messages of type `Pay`"));
    assert_eq!(finished.stderr, "", "every port fires");
}

/// A switchboard with one client, which takes a `ty` as `v` and then runs `body`.
fn served(ty: &str, body: &str) -> String {
    reader(ty, body).replace("primitive main", "primitive client")
        + "composite main(in ask, out events, in replies, out alarm) {
            channel a -> b; channel c -> d;
            new switchboard({ask}, {a}, events, replies, 1); new sync(b, c); new client(d, alarm);
        }"
}

#[test]
fn replies_have_every_case_and_every_compared_constant() {
    for (ty, body) in [
        ("Side", "if (v == Side.HOLD) put(alarm, \"\");"),
        ("Pay", "if (v.from == 7 && v.to > 99) put(alarm, \"\");"),
        ("Price", "match (v) { Range{low} -> if (low == -3) put(alarm, \"\"); default -> skip; }"),
    ] {
        let report = verify(&served(ty, body), &["--never", "alarm"], 1).stdout;
        assert!(report.starts_with("never: "), "{report}");
    }
}

#[test]
fn a_given_message_is_what_the_replies_hold() {
    let pdl = served("Pay", "if (v.from * v.to == 91) put(alarm, \"\");");
    verify(&pdl, &["--never", "alarm"], 0);
    for given in [r#"--message={"from":7,"to":13}"#, r#"--message=replies={"from":7,"to":13}"#] {
        let report = verify(&pdl, &["--never", "alarm", given], 1).stdout;
        let scope = "any partner, 1 message of type `Pay`:\n    Pay{from: 7, to: 13}\n";
        assert!(report.starts_with("never: ") && report.contains(scope), "{report}");
        let list = verify(&pdl, &["--list-messages", given], 0).stdout;
        assert!(list.ends_with("\"b\"\nreplies, as a reply: {\"from\":7,\"to\":13}\n"), "{list}");
    }
    let misfit = verify(&pdl, &[r#"--message=replies={"from":7}"#], 2).stderr;
    assert!(misfit.contains("lacks the field \"to\""), "{misfit}");
}

#[test]
fn each_switchboard_has_replies_of_its_own_type() {
    let pdl = format!(
        "{TYPES}composite main(
            in[] a, out<Side>[] sides, in of_sides, in[] b, out<Leg>[] legs, in of_legs,
            in[] c, out[] texts, in of_texts
        ) {{
            channel p -> q; channel r -> s; channel t -> u;
            new switchboard(a, sides, p, of_sides, 0);
            new switchboard(b, legs, r, of_legs, 0);
            new switchboard(c, texts, t, of_texts, 0);
        }}"
    );
    let main = "--main=main(a=1, sides=1, b=1, legs=1, c=1, texts=1)";
    let finished = verify(&pdl, &[main, "--message=hi"], 0);
    for line in [
        "On of_sides, as a reply to any partner, 3 messages of type `Side`",
        "On of_legs, as a reply to any partner, 4 messages of type `Leg`",
        "On plain ports: \"hi\"; on of_texts, also as a reply to any partner",
    ] {
        assert!(finished.stdout.contains(line), "{finished:?}");
    }
    for port in ["sides[0]", "legs[0]", "texts[0]"] {
        assert!(!finished.stderr.contains(&format!("`{port}` can never")), "{finished:?}");
    }
    let report = verify(&pdl, &[main, "--message=hi", "--never=texts"], 1).stdout;
    assert!(
        report.lines().any(|it| it.contains("texts[0]") && it.contains(" \"hi\" ")),
        "{report}"
    );
}

#[test]
fn a_saved_counterexample_has_values_and_a_drawing_has_types() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("t.jsonl").display().to_string();
    reowolf(&["verify", "desk.pdl", "--never", "alarm", "--trace", &trace]);
    let saved = std::fs::read_to_string(&trace).unwrap();
    let lines: Vec<Value> = saved.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    assert_eq!(
        (&lines[0]["reowolf_trace"], &lines[0]["ports"][0]["type"]),
        (&json!(3), &json!("Order"))
    );
    assert_eq!(lines[1]["ports"]["accepted"]["value"]["amount"], -1);
    assert!(reowolf(&["trace", &trace]).stdout.contains(r#"side: \"SELL\"\namount: -1\n"#));
    let drawing = reowolf(&["graph", "desk.pdl", "--format", "dot"]).stdout;
    assert!(drawing.contains("label=\"Order\"") && drawing.contains("\"accepted: Order\""));
}
