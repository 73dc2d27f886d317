//! The publisher. Its handles are `input`, then the subscribers.

use std::collections::VecDeque;

use super::{Model, Ports, agrees};

#[derive(Clone)]
struct Press {
    backlog: usize,
    /// Each seat's partner and queue.
    seats: Vec<(i64, VecDeque<Vec<u8>>)>,
}

impl Model for Press {
    fn seat(&self, index: usize) -> Vec<usize> {
        vec![1 + index]
    }

    fn round(&mut self, partners: &[i64], offered: &Ports) -> Result<Ports, &'static str> {
        let input = offered.get(&0);
        let mut used: Ports = input.map(|it| (0, it.clone())).into_iter().collect();
        for (port, (partner, queue)) in (1..).zip(&mut self.seats) {
            if std::mem::replace(partner, partners[port]) != partners[port] {
                queue.clear();
            }
            queue.extend(input.filter(|_| *partner != 0).cloned());
            if offered.contains_key(&port) {
                used.extend(queue.pop_front().map(|it| (port, it)));
            }
            if queue.len() > self.backlog {
                return Err("is full");
            }
        }
        Ok(used)
    }
}

#[test]
fn it_does_what_its_model_does() {
    let make = |seats, backlog| {
        let press = Press { backlog, seats: vec![Default::default(); seats] };
        (format!("publisher(subscribers={seats}, backlog={backlog})"), press)
    };
    agrees(make, &["is full"]);
}
