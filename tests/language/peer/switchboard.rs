//! The switchboard. Its handles are the clients' inputs, their outputs, `events` and `replies`.

use std::collections::VecDeque;

use fastrand::Rng;

use super::{Hub, Model, NO_ROUND, Ports, addressed, agrees, ports};

pub fn main(seats: usize, backlog: usize) -> String {
    format!("switchboard(from_clients={seats}, to_clients={seats}, backlog={backlog})")
}

#[derive(Clone, Default)]
struct Board {
    backlog: usize,
    /// Each seat's partner and queue.
    seats: Vec<(i64, VecDeque<Vec<u8>>)>,
    gone: VecDeque<(i64, usize)>,
    turn: usize,
    is_turn_of_gone: bool,
}

impl Board {
    fn owes(&self, seat: usize) -> bool {
        self.gone.iter().any(|gone| gone.1 == seat)
    }

    fn event(&mut self, offered: &Ports, used: &mut Ports) -> Option<Vec<u8>> {
        let count = self.seats.len();
        let is_read = |seat: &usize| {
            let has_room = self.seats[*seat].1.len() < self.backlog.max(1);
            offered.contains_key(seat) && has_room && !self.owes(*seat) && !self.is_turn_of_gone
        };
        let Some(seat) = (self.turn..count).chain(0..self.turn).find(is_read) else {
            self.is_turn_of_gone = false;
            return Some(addressed(b'L', self.gone.pop_front()?.0, b""));
        };
        (self.turn, self.is_turn_of_gone) = ((seat + 1) % count, !self.gone.is_empty());
        used.insert(seat, offered[&seat].clone());
        Some(addressed(b'M', self.seats[seat].0, &offered[&seat]))
    }
}

impl Model for Board {
    fn seat(&self, index: usize) -> Vec<usize> {
        vec![index, self.seats.len() + index]
    }

    fn message(&self, port: usize, body: Vec<u8>, joins: i64, rng: &mut Rng) -> Vec<u8> {
        let partner = rng.choice(&self.seats).map_or(1, |seat| seat.0);
        match rng.u8(..20) {
            _ if port != 2 * self.seats.len() + 1 => body,
            0 => body,
            1 => addressed(b'L', partner, b""),
            2..6 => addressed(b'M', rng.i64(-1..=joins + 1), &body),
            _ => addressed(b'M', partner, &body),
        }
    }

    fn round(&mut self, partners: &[i64], offered: &Ports) -> Result<Ports, &'static str> {
        let (count, mut used) = (self.seats.len(), Ports::new());
        for (seat, &partner) in partners[..count].iter().enumerate() {
            let old = self.seats[seat].0;
            if old != partner {
                self.seats[seat] = (partner, VecDeque::new());
                if old != 0 && !self.owes(seat) {
                    self.gone.push_back((old, seat));
                }
            }
            if offered.contains_key(&(count + seat)) {
                used.extend(self.seats[seat].1.pop_front().map(|it| (count + seat, it)));
            }
        }
        if let Some(reply) = offered.get(&(2 * count + 1)) {
            used.insert(2 * count + 1, reply.clone());
            if !b"ML".contains(&reply[0]) {
                return Err("a reply must start with the byte M");
            }
            let is_named = |it: &(i64, _)| it.0 != 0 && reply[..9] == addressed(b'M', it.0, b"");
            if let Some(seat) = self.seats.iter().position(is_named) {
                let (port, queue) = (count + seat, &mut self.seats[seat].1);
                if offered.contains_key(&port) && !used.contains_key(&port) {
                    used.insert(port, reply[9..].to_vec());
                } else if queue.len() < self.backlog {
                    queue.push_back(reply[9..].to_vec());
                } else {
                    return Err("is full");
                }
            }
        }
        if offered.contains_key(&(2 * count)) {
            let event = self.event(offered, &mut used).ok_or(NO_ROUND)?;
            used.insert(2 * count, event);
        }
        Ok(used)
    }
}

#[test]
fn it_does_what_its_model_does() {
    let board = |seats, backlog| Board {
        backlog,
        seats: vec![Default::default(); seats],
        ..Board::default()
    };
    let reasons = [NO_ROUND, "is full", "a reply must start with the byte M"];
    agrees(|seats, backlog| (main(seats, backlog), board(seats, backlog)), &reasons);
}

#[test]
fn neither_senders_nor_leavers_starve() {
    let mut hub = Hub::new(&main(5, 1));
    hub.partners[..3].copy_from_slice(&[1, 2, 3]);
    let offered = ports([(0, b"x"), (1, b"x"), (2, b"x"), (10, b"")]);
    let mut events = Vec::new();
    for number in 0..60 {
        hub.partners[3..5].copy_from_slice(&[100 + 2 * number, 101 + 2 * number]);
        events.push(hub.round(&offered).unwrap()[&10].clone());
    }
    for window in events.windows(6) {
        assert!((1..=3).all(|client| window.contains(&addressed(b'M', client, b"x"))));
        assert!(window.iter().filter(|event| event[0] == b'L').count() >= 2);
    }
}

#[test]
fn a_reply_skips_whoever_else_holds_the_seats_output() {
    let mut hub = Hub::new(&main(1, 1));
    hub.partners[..2].copy_from_slice(&[1, 2]);
    let reply = addressed(b'M', 1, b"secret");
    assert_eq!(hub.round(&ports([(1, b""), (3, &reply)])), Ok(ports([(3, &reply)])));
    assert_eq!(hub.round(&ports([(1, b"")])), Ok(Ports::new()));
    hub.partners[1] = 1;
    assert_eq!(hub.round(&ports([(1, b"")])), Ok(ports([(1, b"secret")])));
}

#[test]
fn native_seats_are_numbered_down_from_minus_one() {
    let mut hub = Hub::new(&main(2, 1));
    hub.partners.fill(-1);
    let event = addressed(b'M', -2, b"x");
    assert_eq!(hub.round(&ports([(1, b"x"), (4, b"")])).unwrap()[&4], event);
    let used = hub.round(&ports([(2, b""), (3, b""), (5, &event)]));
    assert_eq!(used, Ok(ports([(3, b"x"), (5, &event)])));
}

#[test]
fn a_request_that_would_pass_the_limit_as_an_event_is_only_refused() {
    let mut hub = Hub::new(&main(1, 1));
    hub.subject = crate::support::Subject::unstarted("import std.peer;", &main(1, 1));
    hub.subject.limits.max_message_bytes = 20;
    hub.subject.run(&mut super::Unasked);
    hub.partners[..2].fill(1);
    let refusal = hub.round(&ports([(0, &[0; 12]), (2, b"")])).unwrap_err();
    assert!(refusal.contains("too long for an event"), "{refusal}");
    assert_eq!(hub.round(&ports([(0, &[0; 11]), (2, b"")])).unwrap()[&2].len(), 20);
}
