//! How often each port has been passed over for others of its component.
//!
//! A component's ports of one direction are a contest, which is held in each round in which some of
//! them fire. A port's rivals are those that have won since it last did. With r rivals it may lose
//! 2r + 1 times, so of k ports that take part, each wins once in 2k.

use super::direction::Direction;
use super::wiring::{ActorId, Wiring};
use crate::index::index;
use crate::round::Span;
use crate::vm::PortId;

/// A contest that has not been held for more rounds than this makes no claims. Otherwise the share
/// of a sender would shrink by a factor at each merger of a chain, without end.
const MAX_PAUSE: u64 = 128;
/// Activity is counted over the present period of so many rounds, and the one before.
const PERIOD: u64 = 4096;

index! {
    /// A contest's place in [`Contests::contests`].
    ContestId
}

#[derive(Clone, Debug, Default)]
struct Contest {
    /// Its stretch of [`Contests::order`].
    ports: Span,
    /// How many of them have ever won.
    winners: u32,
    /// Whether its component has asked about any of them, or made a choice: by now, and by the time
    /// that it was last held. One that goes by its messages alone owes its ports no turns.
    has_asked: bool,
    picks: bool,
    /// How many contests it is nested in, at this peer.
    depth: u32,
    /// How often it has been held, and the last round in which it was.
    count: u64,
    held_in: u64,
    /// How often it was held in the period of that round, and in the one before.
    activity: [u32; 2],
    /// While a round is counted: how far into its order the winners reach.
    reach: u32,
}

/// One end of a channel.
#[derive(Clone, Copy, Debug, Default)]
struct Entrant {
    contest: Option<ContestId>,
    /// Where it is in its contest's order.
    place: u32,
    /// Its contest's count when it last won.
    won_at: u64,
}

/// What is owed to a port that has lost to some rival twice.
#[derive(Clone, Copy, Debug)]
pub(super) struct Claim {
    /// How often it has lost, and how often it may yet.
    pub losses: u64,
    pub slack: u64,
    /// How often its contest was held of late. It is at most twice [`PERIOD`], and never more for a
    /// contest than for one that it is nested in, whichever peers they are at.
    pub activity: u32,
}

/// It lasts for the connector's life.
#[derive(Debug, Default)]
pub(super) struct Contests {
    contests: Vec<Contest>,
    /// By end. Empty if there is no contest.
    entrants: Vec<Entrant>,
    /// Each contest's ports, the last to win first.
    order: Vec<PortId>,
    /// The contests whose order the round being counted has changed.
    changed: Vec<ContestId>,
}

impl Contests {
    pub fn new(wiring: &Wiring) -> Contests {
        let mut all = Contests::default();
        for direction in Direction::BOTH {
            for (actor, depth) in wiring.part_ids().zip(depths(wiring, direction)) {
                if is_contest(wiring, actor, direction) {
                    all.entrants.resize(2 * wiring.routes().len(), Entrant::default());
                    all.add(ports(wiring, actor, direction), depth);
                }
            }
        }
        all.changed.reserve(all.contests.len());
        all
    }

    fn add(&mut self, ports: &[PortId], depth: u32) {
        let (contest, start) = (Some(ContestId(self.contests.len() as u32)), self.order.len());
        for (end, place) in ports.iter().zip(0..) {
            self.entrants[end.0 as usize] = Entrant { contest, place, won_at: 0 };
        }
        self.order.extend(ports);
        let ports = Span::since(start, &self.order);
        self.contests.push(Contest { ports, depth, ..Contest::default() });
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.contests.is_empty()
    }

    /// The claim of `end`, after so many rounds.
    #[inline(always)]
    pub fn claim(&self, end: PortId, rounds: u64) -> Option<Claim> {
        let entrant = self.entrants.get(end.0 as usize)?;
        let contest = &self.contests[entrant.contest?];
        let losses = contest.count - entrant.won_at;
        let rivals = u64::from(entrant.place.min(contest.winners));
        (losses > rivals && contest.picks && rounds - contest.held_in <= MAX_PAUSE).then(|| Claim {
            losses,
            slack: (2 * rivals + 1).saturating_sub(losses),
            activity: contest.activity_in(rounds).iter().sum(),
        })
    }

    /// How many contests that of `end` is nested in, at this peer.
    pub fn depth(&self, end: PortId) -> Option<u32> {
        Some(self.contests[self.entrants.get(end.0 as usize)?.contest?].depth)
    }

    /// The component at `end` has a say in whether that fires.
    #[inline(always)]
    pub fn note_asked(&mut self, end: PortId) {
        if let Some(id) = self.entrants.get(end.0 as usize).and_then(|entrant| entrant.contest) {
            self.contests[id].has_asked = true;
        }
    }

    /// `end` has fired in this round. [`Contests::end_round`] must follow the last such call.
    #[inline(always)]
    pub fn count_win(&mut self, end: PortId, round: u64) {
        let Some(entrant) = self.entrants.get_mut(end.0 as usize) else { return };
        let Some(id) = entrant.contest else { return };
        let contest = &mut self.contests[id];
        if contest.held_in != round {
            contest.activity = contest.activity_in(round);
            contest.activity[0] += 1;
            contest.picks = contest.has_asked;
            (contest.count, contest.held_in) = (contest.count + 1, round);
        }
        contest.winners += u32::from(entrant.won_at == 0);
        entrant.won_at = contest.count;
        if entrant.place > contest.reach {
            self.changed.extend((contest.reach == 0).then_some(id));
            contest.reach = entrant.place;
        }
    }

    /// Moves the winners to the front of their contests, and keeps the order of the others.
    #[inline]
    pub fn end_round(&mut self) {
        while let Some(id) = self.changed.pop() {
            let contest = &mut self.contests[id];
            let reach = std::mem::take(&mut contest.reach) as usize;
            let order = &mut self.order[contest.ports.range()][..=reach];
            let mut free = order.len();
            for place in (0..order.len()).rev() {
                if self.entrants[order[place].0 as usize].won_at != contest.count {
                    free -= 1;
                    order.swap(place, free);
                }
            }
            order.iter().zip(0..).for_each(|(end, at)| self.entrants[end.0 as usize].place = at);
        }
    }
}

impl Contest {
    #[inline]
    fn activity_in(&self, round: u64) -> [u32; 2] {
        match round / PERIOD - self.held_in / PERIOD {
            0 => self.activity,
            1 => [0, self.activity[0]],
            _ => [0, 0],
        }
    }
}

fn ports(wiring: &Wiring, actor: ActorId, direction: Direction) -> &[PortId] {
    &wiring.ports()[wiring.parts()[actor].ports[direction].range()]
}

/// A sparse component gives its ports turns by itself.
fn is_contest(wiring: &Wiring, actor: ActorId, direction: Direction) -> bool {
    let part = &wiring.parts()[actor];
    ports(wiring, actor, direction).len() > 1 && !part.is_sparse && !part.is_joint
}

/// By component: how many contests of this direction follow it. What follows a merger is the
/// component at its one output, and what follows a router is the one at its one input.
fn depths(wiring: &Wiring, direction: Direction) -> Vec<u32> {
    let onward = if direction == Direction::Get { Direction::Put } else { Direction::Get };
    let next = |actor| {
        let &[end] = ports(wiring, actor, onward) else { return None };
        Some(wiring.route(end.channel()).holders[direction]).filter(|holder| holder.is_here())
    };
    let count = wiring.parts().len();
    let (mut depths, mut is_seen, mut path) = (vec![0; count], vec![false; count], Vec::new());
    for first in wiring.part_ids() {
        let is_new = |&actor: &ActorId| !std::mem::replace(&mut is_seen[actor], true);
        path.extend(std::iter::successors(Some(first), |&actor| next(actor)).take_while(is_new));
        for actor in path.drain(..).rev() {
            let beyond = |next| depths[next] + u32::from(is_contest(wiring, next, direction));
            depths[actor] = next(actor).map_or(0, beyond);
        }
    }
    depths
}
