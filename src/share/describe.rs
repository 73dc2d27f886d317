//! The whole side as one PDL text.

use std::fmt::Write;

use super::roll::{PeerId, Port, Roll, Unfit};
use crate::compiler::{Names, Part, Request, set_apart};
use crate::vm::{Limits, Network};
use crate::wire::Berth;

const HEADING: &str = "\
// A deployment, as its peers described it when they connected. Each peer's own text follows its
// `#peer` line, with the peer's name before the names that it defines. `main` joins them.
";

impl Roll {
    /// A description whose `main` is all the members, joined as their ports are.
    pub fn describe(&self, limits: &Limits) -> Result<String, Unfit> {
        let request = |peer: PeerId| {
            let description = &self[peer].description;
            let (sources, main) = (&description.sources, &*description.main);
            Request { prefix: self.name(peer), sources, main }
        };
        let requests: Vec<_> = self.peers().map(request).collect();
        let mut apart = set_apart(&requests, limits).map_err(|error| self.blame(error, limits))?;
        let networks = self.instantiate(apart.parts.iter().map(|part| &part.compiled), limits)?;
        let mut text = HEADING.to_owned();
        apart.imports.iter().for_each(|module| _ = writeln!(text, "import {module};"));
        for (peer, part) in self.peers().zip(&apart.parts) {
            self.section(peer, part, &mut text);
        }
        let mut main = Main::new(self, &networks, &mut apart.names);
        self.peers().for_each(|peer| main.wire(peer));
        self.peers().zip(&apart.parts).for_each(|(peer, part)| main.create(peer, part));
        Ok(text + &main.finish())
    }

    fn section(&self, peer: PeerId, part: &Part, text: &mut String) {
        let _ = writeln!(text, "\n#peer {}", self.name(peer));
        if let Some(address) = self.address(peer) {
            let _ = writeln!(text, "// It listens on {address}.");
        }
        for (name, body) in &part.files {
            if !body.trim().is_empty() {
                let _ = writeln!(text, "// From {}:\n{}\n", name, body.trim());
            }
        }
        text.push_str(&part.entry_text);
    }
}

/// The composite that joins the peers.
struct Main<'a> {
    roll: &'a Roll,
    networks: &'a [Network],
    names: &'a mut Names,
    /// By peer and handle: the variable that is given for a port.
    variables: Vec<Vec<String>>,
    /// Each with a comment.
    parameters: Vec<(String, String)>,
    body: String,
    /// The name of a primitive that stands between ports of different types, if one is needed.
    adapter: Option<String>,
}

impl<'a> Main<'a> {
    fn new(roll: &'a Roll, networks: &'a [Network], names: &'a mut Names) -> Main<'a> {
        let mut variables = Vec::new();
        for (peer, network) in roll.peers().zip(networks) {
            let flat = |name: &str| name.replace('[', "_").replace(']', "");
            let name = |name| names.fresh(&format!("{}_{}", roll.name(peer), flat(name)));
            variables.push(network.ports.iter().map(|port| &*port.name).map(name).collect());
        }
        let (parameters, body) = (Vec::new(), String::new());
        Main { roll, networks, names, variables, parameters, body, adapter: None }
    }

    /// Makes a channel of each of a peer's links that it puts on, and a parameter of each other port.
    fn wire(&mut self, peer: PeerId) {
        for (handle, main) in self.networks[peer].ports.iter().enumerate() {
            let holder = match self.roll.far_end(self.networks, (peer, handle)) {
                Some(_) if main.port.is_in() => continue,
                Some(far) => {
                    self.channel((peer, handle), far);
                    continue;
                }
                None => match self.roll[peer].berths[handle] {
                    Berth::Native => "its application",
                    Berth::Socket => "a plain socket",
                    Berth::Beyond => "another side",
                    Berth::Link { .. } => "a peer that did not share",
                },
            };
            let direction = if main.port.is_in() { "in" } else { "out" };
            let (variable, name) = (&self.variables[peer][handle], self.roll.name(peer));
            let comment = format!("{name}'s `{}`, held by {holder}", main.name);
            self.parameters.push((format!("{direction} {variable}"), comment));
        }
    }

    fn channel(&mut self, putter: Port, getter: Port) {
        let shape = |(peer, handle): Port| self.networks[peer].ports[handle].shape.as_ref();
        let [from, to] = [putter, getter].map(|(peer, handle)| &self.variables[peer][handle]);
        if shape(putter).zip(shape(getter)).is_none_or(|(one, other)| one == other) {
            let _ = writeln!(self.body, "    channel {from} -> {to};");
            return;
        }
        // Connect compares only the types that main components declare.
        let adapter = self.adapter.get_or_insert_with(|| self.names.fresh("retype"));
        let [near, far] = [from, to].map(|name| self.names.fresh(&format!("{name}_bytes")));
        let _ = writeln!(self.body, "    channel {from} -> {near};\n    channel {far} -> {to};");
        let _ = writeln!(self.body, "    new {adapter}({near}, {far});");
    }

    fn create(&mut self, peer: PeerId, part: &Part) {
        let mut variables = self.variables[peer].iter().map(String::as_str);
        let argument = |&length: &Option<usize>| {
            let ports = variables.by_ref().take(length.unwrap_or(1)).collect::<Vec<_>>().join(", ");
            if length.is_some() { format!("{{{ports}}}") } else { ports }
        };
        let arguments: Vec<_> = part.parameters.iter().map(argument).collect();
        let _ = writeln!(self.body, "    new {}({});", part.entry, arguments.join(", "));
    }

    fn finish(self) -> String {
        let mut text = "\n#peer\n".to_owned();
        if let Some(name) = &self.adapter {
            let _ = writeln!(text, "primitive {name}(in input, out output) {{");
            text.push_str("    while (true) synchronous {\n");
            text.push_str("        if (fires(input)) put(output, get(input));\n    }\n}\n\n");
        }
        text.push_str("composite main(\n");
        let width = self.parameters.iter().map(|it| it.0.len() + 1).max().unwrap_or(0);
        for (place, (parameter, comment)) in self.parameters.iter().enumerate() {
            let comma = if place + 1 < self.parameters.len() { "," } else { "" };
            let _ = writeln!(text, "    {:width$}  // {comment}", format!("{parameter}{comma}"));
        }
        text + ") {\n" + &self.body + "}\n"
    }
}
