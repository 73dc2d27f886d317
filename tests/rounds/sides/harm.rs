//! Strikes peers and links at random, and knows whom that may harm. Everyone else must not notice.

use std::ops::Range;

use fastrand::Rng;

use super::map::{Map, PEER_TIMEOUT_US, SideId};
use crate::scene::{Command, Open};
use crate::sim::Sim;

/// How long it may take until every peer has noticed a silence.
const NOTICED_US: u64 = PEER_TIMEOUT_US + 40_000;

#[derive(Clone, Default)]
struct Wounds {
    /// One of its peers has died, left or been frozen.
    to_peers: bool,
    to_uplink: bool,
    /// Until when its uplink may be silent, with an end that has not noticed.
    cut_until_us: u64,
    /// The last time that one of its peers was frozen or thawed.
    frozen_until_us: u64,
}

pub struct Harm {
    /// By side.
    wounds: Vec<Wounds>,
    frozen: Vec<usize>,
    /// Some partner may have been late with an answer.
    pub is_slowing: bool,
}

impl Harm {
    pub fn new(map: &Map) -> Harm {
        Harm {
            wounds: vec![Wounds::default(); map.sides.len()],
            frozen: Vec::new(),
            is_slowing: false,
        }
    }

    /// Mostly strikes a side that dials, since the top one is to outlive them.
    pub fn strike(&mut self, map: &Map, sim: &Sim, rng: &mut Rng) -> Option<Command> {
        let spares_top = rng.u8(..4) != 0;
        let side = rng.usize(usize::from(spares_top)..map.sides.len());
        self.strike_side(map, sim, rng, (side, 0..12))
    }

    /// Breaks or silences the link of a side that dials `listener`.
    pub fn strike_below(
        &mut self,
        map: &Map,
        sim: &Sim,
        rng: &mut Rng,
        listener: usize,
    ) -> Option<Command> {
        let dials =
            |side: &SideId| map.sides[*side].uplink.is_some_and(|it| it.listener == listener);
        let side = rng.choice(Vec::from_iter((0..map.sides.len()).filter(dials)))?;
        self.strike_side(map, sim, rng, (side, 4..6))
    }

    fn strike_side(
        &mut self,
        map: &Map,
        sim: &Sim,
        rng: &mut Rng,
        (side, kinds): (SideId, Range<u8>),
    ) -> Option<Command> {
        let (peers, wounds) = (&map.sides[side].peers, &mut self.wounds[side]);
        let (peer, kind) = (peers[rng.usize(..peers.len())], rng.u8(kinds));
        if kind < 4 {
            if !sim.peers[peer].is_running {
                return None;
            }
            wounds.to_peers = true;
            if kind < 2 {
                return Some([Command::Kill, Command::Leave][usize::from(kind)](peer));
            }
            (wounds.frozen_until_us, self.is_slowing) = (u64::MAX, true);
            self.frozen.push(peer);
            return Some(Command::Freeze(peer));
        }
        let uplink = map.sides[side].uplink?;
        let (near, far) = map.channels(uplink)[0];
        let mut ends =
            [(uplink.dialler, near, Open::Listener), (uplink.listener, far, Open::Dialler)];
        rng.shuffle(&mut ends);
        let [(one, port, if_fixed), (other, ..)] = ends;
        let command = match kind {
            4 => {
                wounds.cut_until_us = sim.now_us + NOTICED_US;
                Command::Cut(one, other)
            }
            5..8 => Command::Reset(one, other),
            8 => Command::Junk(uplink.dialler, uplink.listener),
            _ => {
                let peer = &sim.peers[one];
                let has_partner = peer.is_running && peer.controller.partner(port) > 0;
                (has_partner && uplink.open != if_fixed).then_some(Command::Drop((one, port)))?
            }
        };
        // It may be a rival that has the seat.
        let is_rival = |it: &SideId| map.sides[*it].roles == map.sides[side].roles;
        (0..map.sides.len()).filter(is_rival).for_each(|it| self.wounds[it].to_uplink = true);
        Some(command)
    }

    pub fn has_struck(&self) -> bool {
        self.wounds.iter().any(|it| it.to_peers || it.to_uplink)
    }

    pub fn thaw(&mut self, map: &Map, now_us: u64) -> Option<Command> {
        let peer = self.frozen.pop()?;
        let side = map.players[peer].side;
        if self.frozen.iter().all(|&other| map.players[other].side != side) {
            self.wounds[side].frozen_until_us = now_us;
        }
        Some(Command::Thaw(peer))
    }

    /// Whether a side's connector may be over: by its own wounds, or by way of a port that is not open.
    pub fn may_end(&self, map: &Map, side: SideId) -> bool {
        let mut may_end: Vec<_> = self.wounds.iter().map(|it| it.to_peers).collect();
        for below in (0..map.sides.len()).cycle().take(map.sides.len().pow(2)) {
            let Some(uplink) = map.sides[below].uplink else { continue };
            let is_broken = self.wounds[below].to_uplink || may_end[below] || may_end[uplink.above];
            // A port that is not open does not outlive a doubt either.
            let is_hurt = |it: SideId| self.wounds[it].to_uplink || may_end[it];
            let may_doubt = is_broken || map.ancestry(below).any(is_hurt);
            may_end[below] |= may_doubt && uplink.open == Open::Listener;
            may_end[uplink.above] |= is_broken && uplink.open == Open::Dialler;
        }
        may_end[side]
    }

    /// Whether the way from a side to the peer that decides its rounds may have broken.
    pub fn may_doubt(&self, map: &Map, side: SideId) -> bool {
        let is_alone = map.sides[side].peers.len() == 1 && map.sides[side].uplink.is_none();
        let is_hurt = |it: SideId| self.wounds[it].to_peers || self.wounds[it].to_uplink;
        !is_alone && map.ancestry(side).any(|it| is_hurt(it) || it != side && self.may_end(map, it))
    }

    /// Whether a side may take the way to its listener for a long one, and so wait long for an answer.
    pub fn may_be_patient(&self, map: &Map, side: SideId) -> bool {
        side > 0 && map.ancestry(side).any(|it| self.wounds[it].frozen_until_us > 0)
    }

    /// Whether a side may, at some time since `since_us`, have waited for a peer that could not answer.
    pub fn may_be_stuck(&self, map: &Map, side: SideId, since_us: u64) -> bool {
        let until_us =
            |it: SideId| self.wounds[it].cut_until_us.max(self.wounds[it].frozen_until_us);
        map.ancestry(side).any(|it| until_us(it) > 0 && until_us(it) >= since_us)
    }
}
