// Draws the table of a trace page. What a peer wrote only ever becomes a text node.
"use strict";

/**
 * @typedef {{name: string, main: string, last: ?number, side: number}} Peer
 * @typedef {{peer: number, port: string, isIn: boolean, binding: string, type?: string}} End
 * @typedef {[column: number, length: number, contents: ?string, form: number,
 *            openPort?: string, partner?: number]} Cell
 * @typedef {[text: string, peers: number[]]} Reason
 * @typedef {[round: number, result: string, timeUs: ?number, cells: Cell[], reasons: Reason[],
 *            repeats: number, sides?: [side: number, round: number][]]} Row
 * @typedef {{connector: string, warnings: string[], peers: Peer[], columns: End[][]}} Summary
 */

/** A table of up to so many cells is drawn whole, so that the browser can search and print it. */
const MAX_WHOLE_CELLS = 5000;
/** Browsers cannot lay out an element much taller. */
const MAX_EXTENT_PX = 8e6;
const ROW_PX = 27;
const CHARACTER_PX = 8;
const PADDING_PX = 24;
const MAX_COLUMN_CHARACTERS = 36;
const MAX_FIELDS_CHARACTERS = 72;
/** More than the widest column shows. */
const MAX_CELL_CHARACTERS = 300;
/** A cell's `form`: text is 0. Fields come one to a line. */
const [HEX, FIELDS] = [1, 2];
const LEGEND = "Blue is a message at an application or a component, green one on the network, " +
  "and a blank a silent port. Click a row to see it in full.";

/** @param {string} id */
const byId = (id) => document.getElementById(id);
/** @type {[Summary, Row[]]} */
const [{ connector, warnings, peers, columns }, allRows] = JSON.parse(byId("data").textContent);
const scroller = byId("scroller");
const hasTimes = allRows.some((row) => row[2] !== null);
/** A side is called after its first peer. */
const sideName = (side) => peers.find((peer) => peer.side === side).name;
const hasSides = peers.some((peer) => peer.side > 0);
/** The rows that pass the filters. */
let rows = allRows;
/** @type {?Row} */
let chosen = null;

/** @param {string} tag @param {string} style @param {...(Node|string)} children */
function make(tag, style, ...children) {
  const element = document.createElement(tag);
  if (style) element.className = style;
  element.append(...children);
  return element;
}

/** @param {number} number @param {string} noun */
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
/** @param {Row} row */
const isUncommitted = (row) => row[1] !== "committed";
/** Whether a partner came or went. @param {Row} row */
const isEvent = (row) => row[1] === "joined" || row[1] === "left";
const hasEvents = allRows.some(isEvent);
/** A peer that leaves in good order is how a good run ends. @param {Row} row */
const hasFailed = (row) => isUncommitted(row) && !isEvent(row) && row[1] !== "closed";
/** Each side that has a part in a row, with its own number for the round. @param {Row} row */
const sidesOf = (row) => row[6] ?? [[0, row[0]]];
/** @param {Row} row */
const numbers = (row) =>
  hasSides ? row[6].map(([side, round]) => `${sideName(side)} ${round}`).join(" · ") : String(row[0]);
const isWindowed = () => rows.length * (columns.length + 2) > MAX_WHOLE_CELLS;

/** Spells out the characters that would be invisible, or would reorder their neighbours.
 * @param {string} text */
function visible(text) {
  const short = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (it) => short[it] ?? `\\u${it.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** A message as words, and whether they are its own. @param {Cell} cell @returns {[string, boolean]} */
function describe([, length, contents, form]) {
  if (contents === null) return [count(length, "byte"), false];
  if (form === FIELDS) return [contents.replaceAll("\n", ", "), true];
  if (length === 0) return ["empty", false];
  return form === HEX ? [`0x${contents}`, false] : [contents, true];
}

/** What tells a message from the others of a column that holds a whole array. @param {Cell} cell */
function seatIndex([column, , , , port]) {
  return port && port !== columns[column][0].port ? `${port.slice(port.indexOf("["))} ` : "";
}

/** A cell as a note and a message. A switchboard's event or reply gives its header as the note, since
 * its bytes would fill the column. @param {Cell} cell @returns {[string, Cell]} */
function split(cell) {
  const [column, length, contents, form] = cell;
  const isHex = form === HEX;
  const header = isHex ? /^4[cd]0{8}[0-9a-f]{8}([0-9a-f]{2})*$/ : /^[LM]\0{4}/;
  if (!hasEvents || length < 9 || !header.test(contents)) return [seatIndex(cell), cell];
  const bytes = isHex
    ? Uint8Array.from(contents.match(/../g), (digits) => parseInt(digits, 16))
    : new TextEncoder().encode(contents);
  const partner = bytes.slice(5, 9).reduce((number, byte) => 256 * number + byte, 0);
  const text = new TextDecoder().decode(bytes.slice(9));
  const isBinary = isHex && text.includes("\ufffd");
  const note = `${seatIndex(cell)}${String.fromCharCode(bytes[0])} ${partner} `;
  // The length is the whole's, so that an `L` is not called empty.
  return [note, [column, length, isBinary ? contents.slice(18) : text, Number(isBinary)]];
}

/** @param {Cell} cell */
const holder = (cell) => (cell[5] ? `partner ${cell[5]}` : "");

/** The two lines over a column: whose it is, and its port. @param {End[]} ends */
function heading(ends) {
  const [names, ports] = [ends.map((end) => peers[end.peer].name), ends.map((end) => end.port)];
  const type = ends.find((end) => end.type)?.type;
  const title = ports.join(" → ") + (type ? `: ${type}` : "");
  if (ends.length > 1) return [names.join(" → "), title];
  const { isIn, binding } = ends[0];
  const roles = {
    native: isIn ? "puts" : "gets",
    link: isIn ? "← peer" : "→ peer",
    raw: isIn ? "← socket" : "→ socket",
  };
  return [binding === "internal" ? "channel" : `${names[0]} ${roles[binding] ?? ""}`, title];
}

function drawHead() {
  const headings = columns.map(heading);
  const lengths = headings.map(([who, port]) => Math.max(who.length - 1, port.length + 1));
  let numberLength = 6;
  for (const row of allRows) {
    numberLength = Math.max(numberLength, Math.min(numbers(row).length, MAX_COLUMN_CHARACTERS));
    for (const cell of row[3]) {
      const [note, message] = split(cell);
      const most = cell[3] === FIELDS ? MAX_FIELDS_CHARACTERS : MAX_COLUMN_CHARACTERS;
      const words = note + visible(describe(message)[0].slice(0, most));
      const length = Math.min(words.length + 1, most);
      lengths[cell[0]] = Math.max(lengths[cell[0]], length);
    }
  }
  let totalPx = 0;
  /** @param {number} length @param {string} style @param {...(Node|string)} words */
  const add = (length, style, ...words) => {
    const cell = byId("head").appendChild(make("th", style, ...words));
    cell.scope = "col";
    cell.style.width = `${length * CHARACTER_PX + PADDING_PX}px`;
    totalPx += length * CHARACTER_PX + PADDING_PX;
  };
  add(numberLength, "number", "round");
  if (hasTimes) add(10, "number", "ms");
  headings.forEach(([who, port], index) => add(lengths[index], "", make("small", "", who), port));
  // A last column takes the width that is left, and gives reasons room.
  byId("head").append(make("th", ""));
  byId("table").style.width = `${totalPx + 1}px`;
}

/** @param {Row} row */
function verdict([, result, , , , repeats]) {
  return result.replaceAll("_", " ") + (repeats > 0 ? ` ×${repeats + 1}` : "");
}

/** @param {Reason} reason */
const witnesses = (reason) => reason[1].map((peer) => peers[peer].name).join(", ");

/** @param {Row} row */
function portCells(row) {
  const rounds = new Map(sidesOf(row));
  const cells = columns.map((ends) => {
    // A side that has no part in a round has nothing to record.
    const isRecorded = ends.some(({ peer }) =>
      (peers[peer].last ?? -1) >= (rounds.get(peers[peer].side) ?? -1));
    const cell = make("td", isRecorded || isUncommitted(row) ? "" : "unknown");
    if (cell.className) cell.title = "This peer's trace ends before this round";
    return cell;
  });
  const counts = new Map();
  for (const [column] of row[3]) counts.set(column, (counts.get(column) ?? 0) + 1);
  for (const cell of row[3]) {
    const others = counts.get(cell[0]) - 1;
    if (!counts.delete(cell[0])) continue;
    const [note, message] = split(cell);
    const [words, isText] = describe(message);
    const isRemote = ["link", "raw"].includes(columns[cell[0]][0].binding);
    const style = (isRemote ? "link" : "native") + (isText ? "" : " remark");
    const index = others > 0 ? `${others + 1} seats ` : note;
    cells[cell[0]] = make("td", style, visible(words.slice(0, MAX_CELL_CHARACTERS)));
    if (index) cells[cell[0]].prepend(make("span", "seat", index));
    if (others === 0 && cell[5]) cells[cell[0]].title = holder(cell);
  }
  return [...cells, make("td", "")];
}

/** @param {Row} row */
function reasonCell(row) {
  const reasons = row[4].map((it) => (peers.length > 1 ? `at ${witnesses(it)}: ` : "") + it[0]);
  const cell = make("td", "reason", make("b", "", verdict(row)), " ", reasons.join("\n"));
  cell.colSpan = columns.length + 1;
  return cell;
}

/** A row's line, or two if it failed after ports had fired. @param {Row} row */
function lines(row) {
  const [, , timeUs, cells] = row;
  const parts = isUncommitted(row) && cells.length === 0 ? [] : [portCells(row)];
  if (isUncommitted(row)) parts.push([reasonCell(row)]);
  return parts.map((part) => {
    const style = hasFailed(row) ? "failed" : isEvent(row) ? "event" : "";
    const line = make("tr", style, make("td", "number", numbers(row)));
    if (hasTimes) line.append(make("td", "number", timeUs === null ? "" : (timeUs / 1e3).toFixed(3)));
    line.append(...part);
    line.classList.toggle("chosen", row === chosen);
    line.onclick = () => choose(row);
    return line;
  });
}

/** How many rows fit the window, and how many lie beyond it. */
function view() {
  const fit = Math.floor((scroller.clientHeight - byId("head").offsetHeight) / ROW_PX);
  return { fit: Math.max(fit, 1), beyond: Math.max(rows.length - Math.max(fit, 1), 0) };
}

const scrollRange = () => Math.max(scroller.scrollHeight - scroller.clientHeight, 1);

function draw() {
  let shown = rows;
  byId("table").classList.toggle("windowed", isWindowed());
  if (isWindowed()) {
    const { fit, beyond } = view();
    const extentPx = scroller.clientHeight + Math.min(beyond * ROW_PX, MAX_EXTENT_PX);
    byId("extent").style.height = `${extentPx}px`;
    const first = Math.round((scroller.scrollTop / scrollRange()) * beyond);
    shown = rows.slice(first, first + fit);
  } else {
    byId("extent").style.height = "";
  }
  byId("rows").replaceChildren(...shown.flatMap(lines));
}

/** @param {Cell} cell */
function inFull(cell) {
  const [column, length, contents, form] = cell;
  const [who, port] = heading(columns[column]);
  const heldBytes = form === HEX ? contents.length / 2 : new TextEncoder().encode(contents ?? "").length;
  const words = contents === null ? "not recorded" : visible(describe(cell)[0]);
  const facts = [`${cell[4] ?? port} (${who})`, holder(cell), count(length, "byte")];
  const term = make("dt", "", facts.filter(Boolean).join(", "));
  if (form === FIELDS) return [term, make("dd", "", contents.split("\n").map(visible).join("\n"))];
  return [
    term,
    make("dd", describe(cell)[1] ? "" : "remark", words, contents && heldBytes < length ? "…" : ""),
  ];
}

/** @param {Row} row */
function choose(row) {
  chosen = row;
  const reasons = row[4].flatMap((it) => [make("dt", "", witnesses(it)), make("dd", "", it[0])]);
  const list = make("dl", "", ...reasons, ...row[3].flatMap(inFull));
  const title = `${isEvent(row) ? "Before round" : "Round"} ${numbers(row)}: ${verdict(row)}`;
  byId("details").replaceChildren(make("b", "", title), list);
  draw();
}

/** Chooses the first row that is shown from a round of the first side on, and brings it into view.
 * @param {number} round */
function goTo(round) {
  const found = rows.findIndex((row) => sidesOf(row)[0][0] === 0 && row[0] >= round);
  const index = found < 0 ? rows.length - 1 : found;
  if (index < 0) return;
  choose(rows[index]);
  if (isWindowed()) {
    const { fit, beyond } = view();
    scroller.scrollTop = ((index - Math.floor(fit / 2)) / Math.max(beyond, 1)) * scrollRange();
    draw();
  } else {
    document.querySelector(".chosen").scrollIntoView({ block: "center" });
  }
}

function filter() {
  const [wanted, show] = [byId("find").value.toLowerCase(), byId("show").value];
  /** @param {?string} text */
  const has = (text) => text?.toLowerCase().includes(wanted);
  const isShown = {
    all: () => true,
    busy: (row) => hasFailed(row) || isEvent(row) || row[3].length > 0,
    failed: hasFailed,
    events: isEvent,
  }[show];
  /** A whole number, so that partner 1 is not found in partner 12. */
  const partner = /^partner \d+$/.test(wanted) && new RegExp(`^${wanted}\\b`);
  /** @param {Row} row */
  const isFound = (row) => partner && (isEvent(row) || row[3].some(holder))
    ? [...row[3].map(holder), ...row[4].map((it) => it[0])].some((it) => partner.test(it))
    : row[3].some((cell) => has(cell[2]) || has(split(cell)[1][2]) || has(cell[4])) || row[4].some((it) => has(it[0])) ||
      (isUncommitted(row) && has(verdict(row)));
  rows = allRows.filter((row) => isShown(row) && (wanted === "" || isFound(row)));
  const failures = allRows.filter(hasFailed);
  const facts = [
    `${count(allRows.length - allRows.filter(isUncommitted).length, "round")} committed`,
    count(failures.reduce((sum, row) => sum + row[5] + 1, 0), "failure"),
    peers.map((peer) => `${peer.name} (${peer.main})`).join(", "),
  ];
  if (rows.length < allRows.length) facts.push(`showing ${count(rows.length, "row")}`);
  byId("summary").textContent = facts.join(" · ");
  scroller.scrollTop = 0;
  draw();
}

function followLink() {
  if (/^#\d+$/.test(location.hash)) goTo(Number(location.hash.slice(1)));
}

document.title = `Reowolf trace: ${peers.map((peer) => peer.name).join(", ")}`;
byId("summary").title = `connector ${connector}`;
byId("warnings").append(...warnings.map((warning) => make("li", "", warning)));
byId("details").append(LEGEND);
if (hasSides) {
  byId("details").append(" Each side numbers its own rounds, and a row that they share has both numbers.");
  byId("goto").title = `A round of ${sideName(0)}`;
}
if (hasEvents) byId("show").append(new Option("Comings and goings", "events"));
byId("find").oninput = byId("show").onchange = filter;
byId("goto").oninput = () => byId("goto").value && goTo(Number(byId("goto").value));
scroller.onscroll = window.onresize = () => isWindowed() && draw();
window.onhashchange = followLink;
drawHead();
filter();
followLink();
