//! Echo with extinction. Of the waves that peers start, the largest identifier's alone comes back, and
//! brings what each peer has added to it.

use std::collections::BTreeMap;

use crate::controller::types::LinkId;

/// The largest wave that a link has brought, and what came with it if it was an echo.
#[derive(Debug)]
struct Heard<T> {
    leader: u64,
    items: Vec<T>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Wave {
    pub leader: u64,
    /// `None` if it is this peer's own.
    pub came_by: Option<LinkId>,
}

#[derive(Debug)]
pub(super) struct Waves<T> {
    heard: BTreeMap<LinkId, Heard<T>>,
    /// The wave that this peer has joined.
    wave: Option<Wave>,
    /// Once it has echoed that wave: who echoed anything to it, and how much.
    echoed: Option<Vec<(LinkId, usize)>>,
    has_news: bool,
}

impl<T> Default for Waves<T> {
    fn default() -> Waves<T> {
        Waves { heard: BTreeMap::new(), wave: None, echoed: None, has_news: false }
    }
}

impl<T: Clone> Waves<T> {
    /// `false` if the link has brought this wave before, or a larger one.
    pub fn hear(&mut self, link: LinkId, leader: u64, items: Vec<T>) -> bool {
        if self.heard.get(&link).is_some_and(|heard| heard.leader >= leader) {
            return false;
        }
        self.heard.insert(link, Heard { leader, items });
        self.has_news = true;
        true
    }

    pub fn wave(&self) -> Option<Wave> {
        self.wave
    }

    pub fn echoed(&self) -> Option<&[(LinkId, usize)]> {
        self.echoed.as_deref()
    }

    /// The largest wave that has been heard, joined or not.
    pub fn largest_heard(&self) -> Option<u64> {
        self.heard.values().map(|heard| heard.leader).max()
    }

    /// Those of `neighbours` that it waits to hear from.
    pub fn awaited(&self, neighbours: impl Iterator<Item = LinkId>) -> Vec<LinkId> {
        let Some(wave) = self.wave else { return Vec::new() };
        match self.echoed {
            Some(_) => Vec::from_iter(wave.came_by),
            None => neighbours.filter(|&link| !self.has_answered(link, wave)).collect(),
        }
    }

    fn has_answered(&self, link: LinkId, wave: Wave) -> bool {
        self.heard.get(&link).is_some_and(|heard| heard.leader == wave.leader)
    }

    /// Acts on what has been heard from `neighbours`. A peer with an item of its `own` starts a wave
    /// with its identifier. Returns the wave and all its items, once it is to be echoed or has won.
    pub fn advance(
        &mut self,
        neighbours: impl Iterator<Item = LinkId> + Clone,
        own: Option<(u64, &T)>,
        mut pass_on: impl FnMut(LinkId, u64),
    ) -> Option<(Wave, Vec<T>)> {
        if !std::mem::take(&mut self.has_news) && self.wave.is_some() {
            return None;
        }
        let wave = self.largest_wave(neighbours.clone(), own.map(|own| own.0))?;
        let others = || neighbours.clone().filter(|&link| Some(link) != wave.came_by);
        if self.wave.replace(wave) != Some(wave) {
            self.echoed = None;
            others().for_each(|link| pass_on(link, wave.leader));
        }
        if self.echoed.is_some() || !others().all(|link| self.has_answered(link, wave)) {
            return None;
        }
        let (mut items, mut echoed) = (Vec::from_iter(own.map(|own| own.1.clone())), Vec::new());
        for link in others() {
            if let Some(heard) = self.heard.get_mut(&link).filter(|heard| !heard.items.is_empty()) {
                echoed.push((link, heard.items.len()));
                items.append(&mut heard.items);
            }
        }
        self.echoed = Some(echoed);
        Some((wave, items))
    }

    /// A peer stays with its wave until it hears of a larger one.
    fn largest_wave(
        &self,
        neighbours: impl Iterator<Item = LinkId>,
        id: Option<u64>,
    ) -> Option<Wave> {
        let heard = neighbours.filter_map(|link| {
            Some(Wave { leader: self.heard.get(&link)?.leader, came_by: Some(link) })
        });
        let joined = self.wave.or(id.map(|leader| Wave { leader, came_by: None }));
        let all = joined.into_iter().chain(heard);
        all.reduce(|best, other| if other.leader > best.leader { other } else { best })
    }
}
