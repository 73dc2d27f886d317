//! `std.peer`, in a world whose partners come and go.

mod cost;
mod dispatcher;
mod partner;
mod publisher;
mod switchboard;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use reowolf::internals::vm::{Message, Oracle, Pause, PortId, Skip, Stop, Unasked};

use crate::support::Subject;

/// Messages by port handle. On an `out` port that is offered, the message means nothing.
type Ports = BTreeMap<usize, Vec<u8>>;

fn handle(port: PortId) -> usize {
    port.channel().0 as usize
}

/// One round, in which a port fires if it is offered and the block asks about it.
struct World<'a> {
    partners: &'a [i64],
    before: &'a [i64],
    offered: &'a Ports,
    /// If present, cuts the answers of `skip` short at random.
    laziness: Option<&'a mut Rng>,
    touched: BTreeSet<usize>,
    /// The last port that was asked about and fires.
    last_fired: usize,
    used: Ports,
}

impl Oracle for World<'_> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        self.touched.insert(handle(port));
        let fires = self.offered.contains_key(&handle(port));
        self.last_fired = if fires { handle(port) } else { self.last_fired };
        Ok(fires)
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        let message = self.offered.get(&handle(port)).ok_or(Pause)?;
        self.used.insert(handle(port), message.clone());
        Ok(message.clone().into())
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        if self.fires(port)? != message.is_some() {
            return Err(Pause);
        }
        let earlier = message.and_then(|it| self.used.insert(handle(port), it.to_vec()));
        assert_eq!(earlier, None, "a second put would lose a message");
        Ok(())
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        panic!("a choice would multiply the solver's branches");
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        Ok(self.partners[handle(port)])
    }

    fn skip(&mut self, port: PortId, what: Skip) -> Result<u32, Pause> {
        let passes = |at: &usize| match what {
            Skip::Idle => !self.offered.contains_key(at),
            Skip::Unchanged => self.partners[*at] == self.before[*at],
        };
        let exact = (handle(port)..self.partners.len()).take_while(passes).count() as u32;
        Ok(self.laziness.as_mut().map_or(exact, |rng| rng.u32(..=exact) * rng.u32(..2)))
    }
}

/// A component of `std.peer` as the main component. Its arrays' ports start vacant.
struct Hub {
    subject: Subject,
    partners: Vec<i64>,
    before: Vec<i64>,
    laziness: Option<Rng>,
    /// How many ports the last round asked about.
    touched: usize,
}

impl Hub {
    fn new(main: &str) -> Hub {
        let subject = Subject::new("import std.peer;", main);
        let ports = subject.network.ports.iter();
        let partners: Vec<_> =
            ports.map(|it| if it.name.ends_with(']') { 0 } else { -1 }).collect();
        Hub { before: vec![0; partners.len()], partners, subject, laziness: None, touched: 0 }
    }

    /// What the block gets and puts, or why it refuses. The machine is left where it stops.
    fn attempt(&mut self, offered: &Ports) -> Result<Ports, String> {
        let mark = self.subject.machine.mark();
        let mut world = World {
            partners: &self.partners,
            before: &self.before,
            offered,
            laziness: self.laziness.as_mut(),
            touched: BTreeSet::new(),
            last_fired: 0,
            used: Ports::new(),
        };
        let stop = self.subject.run(&mut world);
        self.touched = world.touched.len();
        let is_used = |port| !offered.contains_key(port) || world.used.contains_key(port);
        match stop {
            Stop::LeftBlock if world.touched.iter().all(is_used) => Ok(world.used),
            // As the solver would, it tries again with that partner's message left where it is.
            Stop::Fault(fault) if fault.to_string().contains("to be heard") => {
                let mut fewer = offered.clone();
                fewer.remove(&world.last_fired);
                self.subject.machine.undo(mark);
                self.attempt(&fewer)
            }
            Stop::Fault(fault) => Err(fault.to_string()),
            _ => Err(NO_ROUND.to_owned()),
        }
    }

    /// Commits the round if there is one. A round without news must change nothing.
    fn round(&mut self, offered: &Ports) -> Result<Ports, String> {
        let mark = self.subject.machine.mark();
        let outcome = self.attempt(offered);
        let Ok(used) = &outcome else {
            self.subject.machine.undo(mark);
            return outcome;
        };
        assert_eq!(self.subject.run(&mut Unasked), Stop::EnteredBlock);
        let has_news = !used.is_empty() || self.partners != self.before;
        assert!(
            has_news || !self.subject.machine.differs_from(&self.subject.network.program, mark)
        );
        self.subject.machine.commit();
        self.before.clone_from(&self.partners);
        outcome
    }
}

const NO_ROUND: &str = "no round";

fn ports<const N: usize>(all: [(usize, &[u8]); N]) -> Ports {
    all.into_iter().map(|(port, message)| (port, message.to_vec())).collect()
}

fn addressed(kind: u8, partner: i64, body: &[u8]) -> Vec<u8> {
    [&[kind][..], &partner.to_be_bytes(), body].concat()
}

/// What a component should do, written without a thought for cost.
trait Model: Clone {
    /// The handles of a seat's ports.
    fn seat(&self, index: usize) -> Vec<usize>;

    /// What is put on an `in` port. `body` is new each time, and `joins` partners have come.
    fn message(&self, _port: usize, body: Vec<u8>, _joins: i64, _: &mut Rng) -> Vec<u8> {
        body
    }

    /// What is got and put, or words of the reason why there is no such round.
    fn round(&mut self, partners: &[i64], offered: &Ports) -> Result<Ports, &'static str>;
}

/// Holds the component to the model over random histories, with exact and with lazy skipping.
/// `make` is given the seats and a backlog. Each of `reasons` must come up.
fn agrees<M: Model>(make: impl Fn(usize, usize) -> (String, M), reasons: &[&str]) {
    let (mut met, mut messages) = (BTreeSet::new(), 0);
    for seed in 0..60 {
        println!("seed {seed}");
        let rng = &mut Rng::with_seed(seed);
        let seats = [0, 1, 2, 3, 5, 9, 70][seed as usize % 7];
        let (main, mut model) = make(seats, [0, 1, 2, 3, 12][seed as usize % 5]);
        let mut hubs = [Hub::new(&main), Hub { laziness: Some(rng.fork()), ..Hub::new(&main) }];
        let mut partners = hubs[0].partners.clone();
        let (mut joins, mut eagerness, mut churn) = (0, Vec::new(), 0.0);
        for number in 0..300 {
            if number % 50 == 0 {
                eagerness = partners.iter().map(|_| [0.05, 0.5, 0.9][rng.usize(..3)]).collect();
                churn = [0.0, 0.1, 0.6][if number == 0 { 2 } else { rng.usize(..3) }];
            }
            while seats > 0 && rng.f64() < churn {
                joins += 1;
                let partner = if rng.u8(..4) == 0 { 0 } else { joins };
                model.seat(rng.usize(..seats)).into_iter().for_each(|it| partners[it] = partner);
            }
            let mut offered = Ports::new();
            for port in (0..partners.len()).filter(|&port| partners[port] != 0) {
                if rng.f64() < eagerness[port] {
                    let body = format!("{number}.{port}").into_bytes();
                    offered.insert(port, model.message(port, body, joins, rng));
                }
            }
            let mut next = model.clone();
            let wanted = next.round(&partners, &offered);
            for hub in &mut hubs {
                hub.partners.clone_from(&partners);
                match (hub.round(&offered), &wanted) {
                    (Err(reason), Err(words)) => assert!(reason.contains(words), "{reason}"),
                    (found, _) => {
                        assert_eq!(found, wanted.clone().map_err(String::from), "{number}")
                    }
                }
            }
            assert_eq!(hubs[0].subject.saved(), hubs[1].subject.saved());
            match wanted {
                Ok(used) => (model, messages) = (next, messages + used.len()),
                Err(words) => drop(met.insert(words)),
            }
        }
    }
    assert_eq!(met, reasons.iter().copied().collect());
    assert!(messages > 10_000, "only {messages} messages moved");
}
