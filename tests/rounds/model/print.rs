//! Writes a peer's share of a world as PDL.

use super::World;
use super::tree::{Cond, Msg, Primitive, Stmt};

pub fn description(world: &World, peer: usize) -> String {
    let mut text = String::new();
    let mut channels = String::new();
    let mut creations = String::new();
    for (index, channel) in world.channels.iter().enumerate() {
        if channel.from.peer(&world.components) == peer && !world.handles[peer].contains(&index) {
            channels += &format!("    channel {} -> {};\n", end(index, false), end(index, true));
        }
    }
    for (index, component) in world.components.iter().enumerate() {
        if component.peer == peer {
            let name = format!("{}_{index}", component.primitive.kind);
            let ends = component.channels.iter().enumerate();
            let ends = ends.map(|(port, &channel)| end(channel, port < component.primitive.inputs));
            creations += &format!("    new {name}({});\n", list(ends));
            text += &primitive(&name, &component.primitive);
        }
    }
    let ports = world.peers[peer].ports.iter().zip(&world.handles[peer]);
    let ports = ports
        .map(|(port, &channel)| format!("{} {}", direction(port.is_in), end(channel, port.is_in)));
    format!("{text}composite main({}) {{\n{channels}{creations}}}\n", list(ports))
}

fn end(channel: usize, is_in: bool) -> String {
    format!("{}{channel}", if is_in { "rx" } else { "tx" })
}

fn direction(is_in: bool) -> &'static str {
    if is_in { "in" } else { "out" }
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

fn primitive(name: &str, primitive: &Primitive) -> String {
    let ports = (0..primitive.inputs + primitive.outputs)
        .map(|port| format!("{} p{port}", direction(port < primitive.inputs)));
    let mut blocks = String::new();
    for block in &primitive.blocks {
        let choices = list((0..block.choices).map(|index| format!("boolean choice{index}")));
        let choices = if choices.is_empty() { choices } else { format!("({choices}) ") };
        blocks += &format!("        synchronous {choices}{}\n", braces(&block.body, 2));
    }
    let mut text = format!("primitive {name}({}) {{\n", list(ports));
    for (slot, first) in primitive.slots.iter().enumerate() {
        text += &format!("    msg slot{slot} = {};\n", msg(&first.map_or(Msg::Null, Msg::Text)));
    }
    if blocks.contains("turn") {
        text += "    int turn = 0;\n";
    }
    let repeat = match primitive.passes {
        Some(passes) => format!("for (int pass = 0; pass < {passes}; pass++)"),
        None => "while (true)".to_owned(),
    };
    format!("{text}    {repeat} {{\n{blocks}    }}\n}}\n")
}

fn braces(body: &[Stmt], depth: usize) -> String {
    let indent = "    ".repeat(depth);
    let mut text = "{\n".to_owned();
    for each in body {
        text += &format!("{indent}    {}\n", stmt(each, depth + 1));
    }
    text + &indent + "}"
}

fn stmt(statement: &Stmt, depth: usize) -> String {
    match statement {
        Stmt::If(test, then, otherwise) => {
            let otherwise = match &otherwise[..] {
                [] => String::new(),
                [chained @ Stmt::If(..)] => format!(" else {}", stmt(chained, depth)),
                body => format!(" else {}", braces(body, depth)),
            };
            format!("if ({}) {}{otherwise}", cond(test), braces(then, depth))
        }
        Stmt::Assert(test) => format!("assert {};", cond(test)),
        Stmt::Drain(port) => format!("get(p{port});"),
        Stmt::Put(port, value) => format!("put(p{port}, {});", msg(value)),
        Stmt::Store(slot, value) => format!("slot{slot} = {};", msg(value)),
        Stmt::Hold(value) => format!("msg held = {};", msg(value)),
        Stmt::NextTurn(modulus) => format!("turn = (turn + 1) % {modulus};"),
        Stmt::StartTally => "int tally = 0;".to_owned(),
        Stmt::Count => "tally++;".to_owned(),
    }
}

fn cond(test: &Cond) -> String {
    match test {
        Cond::Fires(port) => format!("fires(p{port})"),
        Cond::Choice(index) => format!("choice{index}"),
        Cond::Not(inner) => format!("!{}", operand(inner)),
        Cond::And(left, right) => format!("{} && {}", operand(left), operand(right)),
        Cond::Or(left, right) => format!("{} || {}", operand(left), operand(right)),
        Cond::Same(left, right) => format!("{} == {}", msg(left), msg(right)),
        Cond::ByteIs(value, index, byte) => {
            format!("{}[{index}] == '{}'", msg(value), char::from(*byte))
        }
        Cond::LengthIs(value, length) => format!("{}.length == {length}", msg(value)),
        Cond::TurnIs(turn) => format!("turn == {turn}"),
        Cond::TallyIs(count) => format!("tally == {count}"),
        Cond::TallyBelow(count) => format!("tally < {count}"),
    }
}

fn operand(test: &Cond) -> String {
    match test {
        Cond::Fires(_) | Cond::Choice(_) | Cond::Not(_) => cond(test),
        _ => format!("({})", cond(test)),
    }
}

fn msg(value: &Msg) -> String {
    match value {
        Msg::Null => "null".to_owned(),
        Msg::Text(text) => format!("\"{text}\""),
        Msg::Get(port) => format!("get(p{port})"),
        Msg::Slot(slot) => format!("slot{slot}"),
        Msg::Held => "held".to_owned(),
        Msg::Stamp(inner, "") => format!("{}[0:1]", msg(inner)),
        Msg::Stamp(inner, text) => format!("({}[0:1] @ \"{text}\")", msg(inner)),
    }
}
