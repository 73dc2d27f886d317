//! The dispatcher. Its handles are `jobs`, the workers' outputs, their inputs, and `results`.

use std::collections::VecDeque;

use super::{Hub, Model, NO_ROUND, Ports, agrees, ports};

pub fn main(seats: usize) -> String {
    format!("dispatcher(to_workers={seats}, from_workers={seats})")
}

#[derive(Clone, Default)]
struct Office {
    partners: Vec<i64>,
    resting: Vec<usize>,
    working: Vec<(usize, Vec<u8>)>,
    waiting: VecDeque<Vec<u8>>,
}

impl Office {
    /// Passes on the answer of a worker that has a job, if it can.
    fn collect(&mut self, seat: usize, offered: &Ports, used: &mut Ports) {
        let (port, results) = (1 + self.partners.len() + seat, 1 + 2 * self.partners.len());
        let is_wanted = offered.contains_key(&results) && !used.contains_key(&results);
        if let Some(answer) = offered.get(&port).filter(|_| is_wanted) {
            used.extend([(port, answer.clone()), (results, answer.clone())]);
            self.working.retain(|it| it.0 != seat);
            self.resting.push(seat);
        }
    }
}

impl Model for Office {
    fn seat(&self, index: usize) -> Vec<usize> {
        vec![1 + index, 1 + self.partners.len() + index]
    }

    fn round(&mut self, partners: &[i64], offered: &Ports) -> Result<Ports, &'static str> {
        let mut used: Ports = offered.get(&0).map(|it| (0, it.clone())).into_iter().collect();
        for (seat, (old, &new)) in self.partners.iter_mut().zip(&partners[1..]).enumerate() {
            if std::mem::replace(old, new) != new {
                self.resting.retain(|&it| it != seat);
                self.waiting.extend(self.working.extract_if(.., |it| it.0 == seat).map(|it| it.1));
                self.resting.extend((new != 0).then_some(seat));
            }
        }
        self.waiting.extend(offered.get(&0).cloned());
        for (seat, _) in self.working.clone() {
            self.collect(seat, offered, &mut used);
        }
        let results = 1 + 2 * self.partners.len();
        for seat in self.resting.clone().into_iter().filter(|it| offered.contains_key(&(1 + it))) {
            let lacks_result = offered.contains_key(&results) && !used.contains_key(&results);
            if lacks_result && !offered.contains_key(&(1 + self.partners.len() + seat)) {
                continue;
            }
            let Some(job) = self.waiting.pop_front() else { break };
            used.insert(1 + seat, job.clone());
            self.resting.retain(|&it| it != seat);
            self.working.push((seat, job));
            self.collect(seat, offered, &mut used);
        }
        if offered.contains_key(&0) && self.waiting.len() > self.resting.len().max(1) {
            Err("no room")
        } else if offered.contains_key(&results) != used.contains_key(&results) {
            Err(NO_ROUND)
        } else {
            Ok(used)
        }
    }
}

#[test]
fn it_does_what_its_model_does() {
    let office = |seats| Office { partners: vec![0; seats], ..Office::default() };
    agrees(|seats, _| (main(seats), office(seats)), &["no room", NO_ROUND]);
}

#[test]
fn a_job_outlives_its_workers_and_their_successor_cannot_answer_for_them() {
    let mut hub = Hub::new(&main(1));
    hub.round(&ports([(0, b"job")])).unwrap();
    for worker in 1..4 {
        hub.partners[1..3].fill(worker);
        assert_eq!(hub.round(&ports([(2, b"guess"), (3, b"")])), Err(NO_ROUND.to_owned()));
        assert_eq!(hub.round(&ports([(1, b"")])), Ok(ports([(1, b"job")])));
    }
    assert_eq!(hub.round(&ports([(2, b"done"), (3, b"")])).unwrap()[&3], b"done");
    hub.partners[1..3].fill(4);
    assert_eq!(hub.round(&ports([(1, b"")])), Ok(Ports::new()));
}
