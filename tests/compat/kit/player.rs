//! Drives one peer's controller by lines of text, and says in lines of text what it does.
//!
//! The inputs are a scene's commands, `connect`, `wake`, `dialled LINK`, `accepted LINK`,
//! `read LINK HEX` and `closed LINK`. The outputs are `send LINK HEX`, `dial LINK`, `close LINK` and
//! `result TEXT`. A link is called after its dialler and its listener, as in `ada-ben`.

use std::collections::BTreeMap;
use std::io::IoSlice;

use reowolf::internals::compiler::{NoModules, compile, instantiate};
use reowolf::internals::controller::{
    Binding, Config, Controller, DialId, Event, LinkId, ListenerId, Moment,
};
use reowolf::internals::round::Offer;
use reowolf::internals::vm::Limits;

use super::scene::{self, BRIEFLY_MS, PDL, Scene, first_word};

/// More slices of work than any input of a scene calls for.
const MAX_SLICES: usize = 10_000;

pub struct Player<'a> {
    scene: &'a Scene,
    place: usize,
    controller: Controller,
    ports: Vec<String>,
    links: BTreeMap<String, LinkId>,
}

impl<'a> Player<'a> {
    pub fn new(scene: &'a Scene, place: usize) -> Player<'a> {
        let part = &scene.peers[place];
        let compiled = compile("scenes.pdl", PDL.as_bytes(), &mut NoModules).unwrap();
        let network = instantiate(&compiled, part.main, &Limits::default()).unwrap();
        let ports: Vec<String> = network.ports.iter().map(|port| port.name.to_string()).collect();
        let bindings = ports.iter().map(|port| binding(scene, (place, port.clone()))).collect();
        let mut config = Config::new(0x1111_1111_1111_1111 * (place as u64 + 1));
        config.preemptive = part.is_preemptive;
        let controller = Controller::new(network, bindings, config);
        Player { scene, place, controller, ports, links: BTreeMap::new() }
    }

    pub fn has_link(&self, name: &str) -> bool {
        self.links.contains_key(name)
    }

    pub fn deadline_us(&self) -> Option<u64> {
        self.controller.next_deadline().map(|moment| moment.0)
    }

    /// Takes an input and does all the work that is due. The outputs are what it has written to
    /// each link, and then its events. So they do not depend on how the work is sliced.
    pub fn play(&mut self, now_us: u64, input: &str) -> Vec<String> {
        self.take(Moment(now_us), input);
        let (mut written, mut events) = (BTreeMap::<String, String>::new(), Vec::new());
        for _ in 0..MAX_SLICES {
            self.controller.advance(Moment(now_us));
            while let Some(link) = self.controller.poll_transmit() {
                let hex = self.drain(link);
                written.entry(self.name_of(link)).or_default().push_str(&hex);
            }
            while let Some(event) = self.controller.poll_event() {
                events.push(self.describe(event));
            }
            if self.deadline_us().is_none_or(|at_us| at_us > now_us) {
                let sends = written.iter().filter(|(_, hex)| !hex.is_empty());
                return sends
                    .map(|(link, hex)| format!("send {link} {hex}"))
                    .chain(events)
                    .collect();
            }
        }
        panic!("the controller never rests after `{input}`");
    }

    fn take(&mut self, now: Moment, input: &str) {
        let (verb, rest) = first_word(input);
        let (link, hex) = first_word(rest);
        match verb {
            "connect" => self.controller.connect(now),
            "wake" => {}
            "dialled" => {
                let dial = DialId(self.scene.place(link.split_once('-').unwrap().1) as u32);
                let id = self.controller.handle_dialled(now, dial, link.to_owned());
                self.links.insert(link.to_owned(), id);
            }
            "accepted" => {
                let id = self.controller.handle_accepted(now, ListenerId(0), link.to_owned());
                self.links.insert(link.to_owned(), id);
            }
            "read" => self.controller.handle_bytes(now, self.links[link], &from_hex(hex)),
            "closed" => {
                let id = self.links.remove(link).unwrap();
                self.controller.handle_closed(now, id, "end of stream");
            }
            "sync" => self.offer(now, rest, None),
            "try" => self.offer(now, rest, Some(Moment(now.0 + 1000 * BRIEFLY_MS))),
            "close" => self.controller.close_port(self.handle(rest)),
            "frame" => {
                let (port, frame) = rest.split_once('=').unwrap();
                let frame = self.controller.copy_message(frame.as_bytes());
                self.controller.raw_frame(self.handle(port), frame);
            }
            "leave" => self.controller.leave(now),
            _ => panic!("no such input: {input}"),
        }
    }

    fn offer(&mut self, now: Moment, batches: &str, deadline: Option<Moment>) {
        let mut offer = Offer::default();
        for (index, batch) in scene::batches(batches).into_iter().enumerate() {
            if index > 0 {
                offer.next_batch();
            }
            for (port, message) in batch {
                match message {
                    Some(it) => offer.put(self.handle(port), self.controller.copy_message(&it)),
                    None => offer.get(self.handle(port)),
                }
            }
        }
        self.controller.offer(now, &mut offer, deadline);
    }

    fn drain(&mut self, link: LinkId) -> String {
        let (outbox, mut bytes) = (self.controller.outbox(link), Vec::new());
        while !outbox.is_empty() {
            let (mut slices, before) = ([IoSlice::new(&[]); 8], bytes.len());
            let count = outbox.slices(&mut slices);
            slices[..count].iter().for_each(|slice| bytes.extend_from_slice(slice));
            outbox.consume(bytes.len() - before);
        }
        to_hex(&bytes)
    }

    fn describe(&mut self, event: Event) -> String {
        let result = match event {
            Event::Dial(DialId(listener)) => {
                let [from, to] =
                    [self.place, listener as usize].map(|it| self.scene.peers[it].name);
                return format!("dial {from}-{to}");
            }
            Event::Close(link) => {
                let name = self.name_of(link);
                self.links.remove(&name);
                return format!("close {name}");
            }
            Event::Connected => scene::connected(self.controller.decides()).to_owned(),
            Event::Outcome(Ok(index)) => {
                let gotten = self.ports.iter().enumerate().filter_map(|(handle, port)| {
                    Some((port.as_str(), &self.controller.gotten(handle)?[..]))
                });
                scene::committed(index, gotten)
            }
            Event::Outcome(Err(failure)) => scene::failed(failure.kind.into(), &failure.text),
            Event::RawTaken(_) => "taken".to_owned(),
            Event::Deviation { line, .. } => format!("deviation on line {line}"),
            other => format!("{other:?}"),
        };
        format!("result {result}")
    }

    fn handle(&self, port: &str) -> usize {
        self.ports.iter().position(|name| name == port).expect(port)
    }

    fn name_of(&self, link: LinkId) -> String {
        self.links.iter().find(|(_, id)| **id == link).expect("an open link").0.clone()
    }
}

fn binding(scene: &Scene, end: scene::End) -> Binding {
    for channel in &scene.channels {
        let label = channel.label.clone();
        if channel.dialler == end {
            return Binding::Active { dial: DialId(channel.listener.0 as u32), label };
        } else if channel.listener == end {
            return Binding::Passive { listener: ListenerId(0), label };
        }
    }
    if scene.plain.contains(&end) { Binding::Raw } else { Binding::Native }
}

pub fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn from_hex(hex: &str) -> Vec<u8> {
    let byte = |at: usize| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    (0..hex.len()).step_by(2).map(byte).collect()
}
