//! Echo with extinction. The largest identifier's wave alone comes back, and brings a census of all
//! peers; their plans go out the way it came.
//!
//! A peer passes a wave on only while it is inside connect and all its ports have their other
//! ends, which makes connect a barrier.

use std::collections::BTreeMap;

use super::plan;
use crate::controller::link::Links;
use crate::controller::types::LinkId;
use crate::wire::{Census, Frame, Malformed, Plan, TooLong};

const OUT_OF_TURN: Malformed = Malformed::Frame("an election frame out of turn");

/// The largest wave that a link has brought, and the census if it was an echo.
#[derive(Debug, Default)]
struct Heard {
    leader: u64,
    census: Vec<Census>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Wave {
    leader: u64,
    /// `None` if it is this peer's own.
    came_by: Option<LinkId>,
}

#[derive(Debug, Default)]
pub(super) struct Election {
    heard: BTreeMap<LinkId, Heard>,
    /// The wave that this peer has joined.
    wave: Option<Wave>,
    /// Once it has echoed that wave: who echoed to it, and for how many peers.
    echoed: Option<Vec<(LinkId, usize)>>,
    has_news: bool,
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
        if self.is_won || self.heard.get(&link).is_some_and(|heard| heard.leader >= leader) {
            return Err(OUT_OF_TURN);
        }
        self.heard.insert(link, Heard { leader, census });
        self.has_news = true;
        Ok(())
    }

    /// A neighbour says that it has connected and left. It cannot have if the election still needs
    /// its link: to bring this peer's plan, to take its own, or to pass a larger wave on.
    pub fn excuse(&mut self, link: LinkId) -> Result<(), Malformed> {
        let too_early = Malformed::Frame("word that it had connected, before it could have");
        let (wave, echoed) = self.wave.zip(self.echoed.as_ref()).ok_or(too_early)?;
        if wave.came_by == Some(link)
            || echoed.iter().any(|&(below, _)| below == link)
            || !self.is_won && self.heard.values().any(|heard| heard.leader > wave.leader)
        {
            return Err(too_early);
        }
        self.is_won = true;
        Ok(())
    }

    /// Those of `neighbours` that it waits to hear from.
    pub fn awaited(&self, neighbours: impl Iterator<Item = LinkId>) -> Vec<LinkId> {
        let Some(wave) = self.wave else { return Vec::new() };
        let has_answered =
            |link: &_| self.heard.get(link).is_some_and(|it| it.leader == wave.leader);
        match self.echoed {
            Some(_) => Vec::from_iter(wave.came_by),
            None => neighbours.filter(|link| !has_answered(link)).collect(),
        }
    }

    pub fn has_echoed(&self) -> bool {
        self.echoed.is_some()
    }

    /// The largest identifier that this peer has heard of.
    pub fn leader(&self) -> Option<u64> {
        self.wave.map(|wave| wave.leader)
    }

    /// Acts on what has been heard from `neighbours`. Returns this peer's plan if it has won.
    pub fn advance(
        &mut self,
        links: &mut Links,
        neighbours: impl Iterator<Item = LinkId> + Clone,
        own: &Census,
    ) -> Result<Option<Plan>, Unplannable> {
        if !std::mem::take(&mut self.has_news) && self.wave.is_some() {
            return Ok(None);
        }
        let wave = self.largest_wave(neighbours.clone(), own.id);
        let others = || neighbours.clone().filter(|&link| Some(link) != wave.came_by);
        if self.wave.replace(wave) != Some(wave) {
            self.echoed = None;
            others().for_each(|link| links.send(link, &Frame::Wave(wave.leader)));
        }
        let has_answered = |link| self.heard.get(&link).is_some_and(|it| it.leader == wave.leader);
        if self.echoed.is_some() || !others().all(has_answered) {
            return Ok(None);
        }
        let (mut census, mut echoed) = (vec![own.clone()], Vec::new());
        for link in others() {
            if let Some(heard) = self.heard.get_mut(&link).filter(|heard| !heard.census.is_empty())
            {
                echoed.push((link, heard.census.len()));
                census.append(&mut heard.census);
            }
        }
        self.echoed = Some(echoed);
        if let Some(link) = wave.came_by {
            links.write(link).try_push(&Frame::Echo(wave.leader, census))?;
            return Ok(None);
        }
        debug_assert_eq!(wave.leader, own.id, "only the leader's own wave came by no link");
        tracing::debug!(peers = census.len(), "this peer is elected, and draws up the plans");
        self.hand_out(links, plan::draw_up(&census).ok_or(Unplannable)?).map(Some)
    }

    /// A peer stays with its wave until it hears of a larger one.
    fn largest_wave(&self, neighbours: impl Iterator<Item = LinkId>, id: u64) -> Wave {
        let heard = neighbours.filter_map(|link| {
            Some(Wave { leader: self.heard.get(&link)?.leader, came_by: Some(link) })
        });
        let joined = self.wave.unwrap_or(Wave { leader: id, came_by: None });
        heard.fold(joined, |best, other| if other.leader > best.leader { other } else { best })
    }

    /// Takes the plans that answer this peer's echo, and returns its own.
    pub fn elected(
        &mut self,
        links: &mut Links,
        link: LinkId,
        plans: Vec<Plan>,
    ) -> Result<Plan, Malformed> {
        self.wave.filter(|wave| wave.came_by == Some(link)).ok_or(OUT_OF_TURN)?;
        self.hand_out(links, plans).map_err(|Unplannable| OUT_OF_TURN)
    }

    fn hand_out(&self, links: &mut Links, plans: Vec<Plan>) -> Result<Plan, Unplannable> {
        let echoed = self.echoed.as_ref().ok_or(Unplannable)?;
        let below: usize = echoed.iter().map(|(_, count)| count).sum();
        let mut plans = plans.into_iter();
        let own = plans.next().filter(|_| plans.len() == below).ok_or(Unplannable)?;
        for &(link, count) in echoed {
            links.write(link).try_push(&Frame::Elected(plans.by_ref().take(count).collect()))?;
        }
        Ok(own)
    }
}
