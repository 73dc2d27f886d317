//! Puts a table on the page, as the data that `page.js` describes and draws.

use serde_json::{Value, json};

use super::merge::{Column, Row, Table};

const HEAD: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

pub fn html(table: &Table, warnings: &[String]) -> String {
    let peers = table.peers.iter();
    let summary = json!({
        "connector": table.connector,
        "warnings": warnings,
        "peers": peers
            .map(|peer| json!({ "name": peer.name, "main": peer.main, "last": peer.last_round }))
            .collect::<Value>(),
        "columns": table.columns.iter().map(column).collect::<Value>(),
    });
    let start_us = table.rows.iter().filter_map(|row| row.time_us).min().unwrap_or(0);
    let rows: Vec<_> = table.rows.iter().map(|it| row(it, start_us).to_string()).collect();
    // Without a `<`, no message can end the element that holds it.
    let data = format!("[{summary},[\n{}]]", rows.join(",\n")).replace('<', "\\u003c");
    format!(
        "{}<script id=\"data\" type=\"application/json\">{data}</script>\n<script>\n{SCRIPT}</script>\n",
        HEAD.replace("<style></style>", &format!("<style>\n{STYLE}</style>"))
    )
}

fn column(column: &Column) -> Value {
    let ends = column.iter().map(|(peer, port)| {
        json!({ "peer": peer, "port": port.name, "isIn": port.is_in, "binding": port.binding })
    });
    ends.collect()
}

fn row(row: &Row, start_us: u64) -> Value {
    let cells = row.cells.iter().map(|(column, message)| {
        json!([column, message.length, message.contents, u8::from(message.is_hex)])
    });
    let time_us = row.time_us.map(|time_us| time_us - start_us);
    json!([row.round, row.result, time_us, cells.collect::<Value>(), row.reasons, row.repeats])
}
