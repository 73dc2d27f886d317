//! The election. The wave that wins brings a census of all peers, and their plans go out the way it came.
//!
//! A peer passes a wave on only while it is inside connect and all its ports have their other
//! ends, which makes connect a barrier.

use super::plan;
use super::waves::Waves;
use crate::controller::link::Links;
use crate::controller::types::LinkId;
use crate::wire::{Census, Frame, Malformed, Plan, TooLong};

const OUT_OF_TURN: Malformed = Malformed::Frame("an election frame out of turn");

#[derive(Debug, Default)]
pub(super) struct Election {
    waves: Waves<Census>,
    /// A neighbour has had its plan, so the wave that this peer has echoed is the last.
    is_won: bool,
}

/// The census or the plans are too large, or contradict themselves.
#[derive(Debug)]
pub struct Unplannable;

impl From<TooLong> for Unplannable {
    fn from(_: TooLong) -> Unplannable {
        Unplannable
    }
}

impl Election {
    pub fn hear(
        &mut self,
        link: LinkId,
        leader: u64,
        census: Vec<Census>,
    ) -> Result<(), Malformed> {
        (!self.is_won && self.waves.hear(link, leader, census)).then_some(()).ok_or(OUT_OF_TURN)
    }

    /// A neighbour says that it has connected and left. It cannot have if the election still needs
    /// its link: to bring this peer's plan, to take its own, or to pass a larger wave on.
    pub fn excuse(&mut self, link: LinkId) -> Result<(), Malformed> {
        let too_early = Malformed::Frame("word that it had connected, before it could have");
        let (wave, echoed) = self.waves.wave().zip(self.waves.echoed()).ok_or(too_early)?;
        if wave.came_by == Some(link)
            || echoed.iter().any(|&(below, _)| below == link)
            || !self.is_won && self.waves.largest_heard() > Some(wave.leader)
        {
            return Err(too_early);
        }
        self.is_won = true;
        Ok(())
    }

    /// Those of `neighbours` that it waits to hear from.
    pub fn awaited(&self, neighbours: impl Iterator<Item = LinkId>) -> Vec<LinkId> {
        self.waves.awaited(neighbours)
    }

    pub fn has_echoed(&self) -> bool {
        self.waves.echoed().is_some()
    }

    /// The largest identifier that this peer has heard of.
    pub fn leader(&self) -> Option<u64> {
        self.waves.wave().map(|wave| wave.leader)
    }

    /// Acts on what has been heard from `neighbours`. Returns this peer's plan if it has won.
    pub fn advance(
        &mut self,
        links: &mut Links,
        neighbours: impl Iterator<Item = LinkId> + Clone,
        own: &Census,
    ) -> Result<Option<Plan>, Unplannable> {
        let pass_on = |link, leader| links.send(link, &Frame::Wave(leader));
        let Some((wave, census)) = self.waves.advance(neighbours, Some((own.id, own)), pass_on)
        else {
            return Ok(None);
        };
        if let Some(link) = wave.came_by {
            links.write(link).try_push(&Frame::Echo(wave.leader, census))?;
            return Ok(None);
        }
        debug_assert_eq!(wave.leader, own.id, "only the leader's own wave came by no link");
        tracing::debug!(peers = census.len(), "this peer is elected, and draws up the plans");
        self.hand_out(links, plan::draw_up(&census).ok_or(Unplannable)?).map(Some)
    }

    /// Takes the plans that answer this peer's echo, and returns its own.
    pub fn elected(
        &mut self,
        links: &mut Links,
        link: LinkId,
        plans: Vec<Plan>,
    ) -> Result<Plan, Malformed> {
        self.waves.wave().filter(|wave| wave.came_by == Some(link)).ok_or(OUT_OF_TURN)?;
        self.hand_out(links, plans).map_err(|Unplannable| OUT_OF_TURN)
    }

    fn hand_out(&self, links: &mut Links, plans: Vec<Plan>) -> Result<Plan, Unplannable> {
        let echoed = self.waves.echoed().ok_or(Unplannable)?;
        let below: usize = echoed.iter().map(|(_, count)| count).sum();
        let mut plans = plans.into_iter();
        let own = plans.next().filter(|_| plans.len() == below).ok_or(Unplannable)?;
        for &(link, count) in echoed {
            links.write(link).try_push(&Frame::Elected(plans.by_ref().take(count).collect()))?;
        }
        Ok(own)
    }
}
