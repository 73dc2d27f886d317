//! Puts a table on the page, as the data that `page.js` describes and draws.

use serde_json::{Value, json};

use super::columns::Column;
use super::merge::{Peer, Table};
use super::row::Row;

const HEAD: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

pub fn html(table: &Table, warnings: &[String]) -> String {
    let has_sides = table.peers.iter().any(|peer| peer.side > 0);
    let peer = |Peer { name, main, last_round, side }: &Peer| json!({ "name": name, "main": main, "last": last_round, "side": side });
    let summary = json!({
        "connector": table.connector,
        "warnings": warnings,
        "peers": table.peers.iter().map(peer).collect::<Value>(),
        "columns": table.columns.iter().map(column).collect::<Value>(),
    });
    let start_us = table.rows.iter().filter_map(|row| row.time_us).min().unwrap_or(0);
    let rows: Vec<_> =
        table.rows.iter().map(|it| row(it, start_us, has_sides).to_string()).collect();
    // Without a `<`, no message can end the element that holds it.
    let data = format!("[{summary},[\n{}]]", rows.join(",\n")).replace('<', "\\u003c");
    format!(
        "{}<script id=\"data\" type=\"application/json\">{data}</script>\n<script>\n{SCRIPT}</script>\n",
        HEAD.replace("<style></style>", &format!("<style>\n{STYLE}</style>"))
    )
}

fn column(column: &Column) -> Value {
    let ends = column.iter().map(|(peer, port)| {
        let mut end =
            json!({ "peer": peer, "port": port.name, "isIn": port.is_in, "binding": port.binding });
        if let Some(name) = &port.carries {
            end["type"] = name.as_str().into();
        }
        end
    });
    ends.collect()
}

fn row(row: &Row, start_us: u64, has_sides: bool) -> Value {
    let cells = row.cells.iter().map(|cell| {
        let (column, message) = (cell.column, &cell.message);
        let fields = [json!(column), json!(message.length), json!(message.contents)];
        let seat = cell.seat.iter().flat_map(|(port, partner)| [json!(port), json!(partner)]);
        fields.into_iter().chain([(message.form as u8).into()]).chain(seat).collect::<Value>()
    });
    let time_us = row.time_us.map(|time_us| time_us - start_us);
    let cells = cells.collect::<Value>();
    match has_sides {
        false => json!([row.round, row.result, time_us, cells, row.reasons, row.repeats]),
        true => json!([row.round, row.result, time_us, cells, row.reasons, row.repeats, row.sides]),
    }
}
