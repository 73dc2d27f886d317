//! The trace page in headless Chromium. `make test-browser` runs these.

use std::fmt::Write;
use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::sides::{CAS, DAN, SERVER, crowd};
use crate::support::Process;
use crate::trace::{ADA, BEN, trace};

/// What a test's script may use beside the page's own elements.
const HELPERS: &str = r##"
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((element) => element.textContent);
const table = () => all("#rows tr").map((row) => [...row.cells].map((cell) => cell.textContent));
const rounds = () => table().map((cells) => Number(cells[0]));
const enter = (id, value) => {
  const control = Object.assign(document.getElementById(id), { value });
  for (const kind of ["input", "change"]) control.dispatchEvent(new Event(kind));
};
"##;

/// Opens the page of `traces` at `fragment`, runs `script` in it, and gives what that returns.
fn open(traces: &[&str], fragment: &str, script: &str) -> Value {
    let dir = TempDir::new().unwrap();
    let page = String::from_utf8(trace(traces).complain(0, "")).unwrap();
    let probe = format!(
        "<script>{{{HELPERS} let result; \
         try {{ result = (() => {{ {script} }})(); }} catch (error) {{ result = String(error); }} \
         document.body.textContent = 'RESULT ' + new TextEncoder().encode(JSON.stringify(result)) + '.'; \
         }}</script>"
    );
    let path = dir.path().join("page.html");
    fs::write(&path, page + &probe).unwrap();
    let mut chromium = Command::new("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-background-networking"]);
    chromium.args(["--disable-component-update", "--no-first-run", "--window-size=1200,800"]);
    chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    chromium.arg(format!("--user-data-dir={}", dir.path().join("profile").display()));
    chromium.arg("--dump-dom").arg(format!("file://{}{fragment}", path.display()));
    let ended = Process::spawn(&mut chromium).finish();
    let (_, result) =
        ended.stdout.split_once("<body>RESULT ").unwrap_or_else(|| panic!("{ended:?}"));
    let bytes = result.split_once('.').unwrap().0.split(',').map(|byte| byte.parse().unwrap());
    serde_json::from_slice(&bytes.collect::<Vec<u8>>()).unwrap()
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn the_page_shows_rounds_failures_and_text_as_text() {
    let seen = open(
        &[ADA, BEN],
        "",
        r##"const seen = { head: texts("th"), table: table(), unknown: all(".unknown").length };
        all("#rows tr")[6].click();
        Object.assign(seen, { details: texts("dd"), bold: texts("b"), warnings: texts("li").length });
        for (const show of ["failed", "busy", "all"]) { enter("show", show); seen[show] = rounds(); }
        enter("find", "HELLO");
        return { ...seen, found: rounds() };"##,
    );
    let markup = "</script><b>bold</b><!--\\n";
    let expected = json!({
        "head": ["round", "ms", "ada putsinput", "ada → benoutput → input", "ben getsoutput", ""],
        "table": [
            ["0", "0.000", "hello", "hello", "5 bytes", ""],
            ["1", "1.500", "no solution at ada, ben: no round is possible: the message is too long"],
            ["1", "200.000", "timeout ×2 at ben: no round took this offer"],
            ["1", "602.000", "0xff00", "0xff00", "2 bytes", ""],
            ["2", "603.000", "", "", "", ""],
            ["3", "604.000", "empty", "empty", "0 bytes", ""],
            ["4", "605.000", markup, markup, "", ""],
            ["5", "900.000", "peer lost at ada: the peer at <ben> is gone"],
        ],
        "unknown": 1,
        "details": [markup, markup],
        "bold": ["no solution", "timeout ×2", "peer lost", "Round 4: committed"],
        "warnings": 1,
        "failed": [1, 1, 5],
        "busy": [0, 1, 1, 1, 3, 4, 5],
        "all": [0, 1, 1, 1, 2, 3, 4, 5],
        "found": [0],
    });
    assert_eq!(seen, expected);
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn leaving_in_good_order_is_no_failure() {
    let dir = TempDir::new().unwrap();
    let ada = fs::read_to_string(crate::support::root().join(ADA)).unwrap();
    let path = dir.path().join("ada.jsonl");
    fs::write(&path, ada.replace("peer_lost", "closed")).unwrap();
    let seen = open(
        &[path.to_str().unwrap()],
        "",
        r##"return [texts("#summary"), texts("#rows b"), texts(".failed b")];"##,
    );
    let summary = "5 rounds committed · 1 failure · ada (main)";
    assert_eq!(seen, json!([[summary], ["no solution", "closed"], ["no solution"]]));
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn of_a_hundred_thousand_rounds_only_those_in_view_are_drawn() {
    let dir = TempDir::new().unwrap();
    let ada = fs::read_to_string(crate::support::root().join(ADA)).unwrap();
    let mut text = ada.split_inclusive('\n').next().unwrap().to_owned();
    for round in 0..100_000 {
        let message = json!({ "length": 9, "text": format!("n = {round:05}") });
        let ports = json!({ "input": message, "output": message });
        writeln!(text, "{}", json!({ "round": round, "result": "committed", "ports": ports }))
            .unwrap();
    }
    let path = dir.path().join("long.jsonl");
    fs::write(&path, text).unwrap();
    let seen = open(
        &[path.to_str().unwrap()],
        "#54321",
        r##"const pane = document.getElementById("scroller");
        const isInView = (row) => {
          const [inner, outer] = [row.getBoundingClientRect(), pane.getBoundingClientRect()];
          return inner.top >= outer.top && inner.bottom <= outer.bottom;
        };
        const seen = { linked: texts(".chosen td"), isSmall: all("*").length < 500 };
        for (const [end, top] of [[0, 0], [-1, pane.scrollHeight]]) {
          pane.scrollTop = top;
          pane.dispatchEvent(new Event("scroll"));
          seen[`end ${end}`] = [rounds().at(end), all("#rows tr").every(isInView)];
        }
        enter("goto", "77");
        seen.chosen = texts("dd");
        enter("find", "= 9999");
        return { ...seen, found: rounds().length };"##,
    );
    let expected = json!({
        "linked": ["54321", "n = 54321", "n = 54321", ""],
        "isSmall": true,
        "end 0": [0, true],
        "end -1": [99_999, true],
        "chosen": ["n = 00077", "n = 00077"],
        "found": 10,
    });
    assert_eq!(seen, expected);
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn the_page_shows_sides_and_who_comes_and_goes() {
    let seen = open(
        &[SERVER, CAS, DAN],
        "#6",
        r##"const firsts = () => table().map((cells) => cells[0]);
        const seen = { chosen: texts(".chosen td").filter(Boolean), title: texts("#details b") };
        Object.assign(seen, { alarms: all(".failed, .unknown").length, joined: table()[0][2] });
        enter("show", "events");
        seen.events = texts("#rows b").join(" ");
        enter("show", "busy");
        enter("find", "two");
        seen.two = firsts();
        enter("find", "partner 3");
        return { ...seen, third: firsts() };"##,
    );
    let expected = json!({
        "chosen": ["server 6 · cas 2", "936.881", "three", "three", "three", "three"],
        "title": ["Round server 6 · cas 2: committed"],
        "alarms": 0,
        "joined": "joined at server: partner 1 (cas, 127.0.0.1:37930) on requests[0], answers[0]",
        "events": "joined joined joined joined left left joined left",
        "two": ["server 4 · dan 0", "server 5 · dan 1"],
        "third": ["server 9", "server 10", "server 11", "server 12"],
    });
    assert_eq!(seen, expected);
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn a_crowd_of_clients_fits_the_page() {
    let dir = TempDir::new().unwrap();
    let seen = open(
        &[&crowd(&dir)],
        "#100",
        r##"const seen = { last: texts(".chosen td"), first: texts("dt")[0], all: texts("dd").length };
        for (const partner of [1, 199]) {
          enter("find", `partner ${partner}`);
          seen[partner] = table().slice(0, 2);
          seen[`rows of ${partner}`] = rounds();
        }
        return seen;"##,
    );
    let expected = json!({
        "last": ["100", "", "", "100 seats bye", ""],
        "first": "heard[0] (hub → socket), partner 1, 3 bytes",
        "all": 100,
        "1": [["0", "joined partner 1 on said[0], heard[0]"], ["0", "M 1 hi", "[0] hi", "", ""]],
        "rows of 1": [0, 0, 100],
        "199": [
            ["99", "joined partner 199 on said[99], heard[99]"],
            ["99", "M 199 hi", "[99] hi", "", ""],
        ],
        "rows of 199": [99, 99, 100],
    });
    assert_eq!(seen, expected);
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn a_typed_message_is_shown_by_field() {
    let dir = TempDir::new().unwrap();
    let seen = open(
        &[&crate::typed::recorded(&dir, true)],
        "#0",
        r##"enter("find", "firm: true");
        return [texts("th")[2], table()[0][2], texts("dd")[0]];"##,
    );
    assert_eq!(
        seen,
        json!(["legs putsinput: Leg", "venue: -2, firm: true", "venue: -2\nfirm: true"])
    );
}
