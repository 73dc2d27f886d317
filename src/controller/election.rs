//! Echo with extinction. The largest identifier's wave alone comes back, and brings a census of all
//! peers; their plans go out the way it came.
//!
//! A peer passes a wave on only while it is inside connect and all its ports have partners, which
//! makes connect a barrier.

use std::collections::BTreeMap;

use super::links::Links;
use super::{LinkId, plan};
use crate::wire::{Census, Frame, Malformed, Plan};

const OUT_OF_TURN: Malformed = Malformed::Frame("an election frame out of turn");

/// The largest wave that a link has brought, and the census if it was an echo.
#[derive(Debug, Default)]
struct Heard {
    wave: u64,
    census: Vec<Census>,
}

#[derive(Debug, Default)]
pub(super) struct Election {
    heard: BTreeMap<LinkId, Heard>,
    /// The wave that this peer has joined, and the link that it came by.
    pub wave: Option<(u64, Option<LinkId>)>,
    /// Once it has echoed that wave: who echoed to it, and for how many peers.
    echoed: Option<Vec<(LinkId, usize)>>,
    has_news: bool,
}

/// The census or the plans are too large, or contradict themselves.
#[derive(Debug)]
pub(super) struct Unplannable;

impl Election {
    pub fn hear(&mut self, link: LinkId, wave: u64, census: Vec<Census>) -> Result<(), Malformed> {
        if self.heard.get(&link).is_some_and(|heard| heard.wave >= wave) {
            return Err(OUT_OF_TURN);
        }
        self.heard.insert(link, Heard { wave, census });
        self.has_news = true;
        Ok(())
    }

    pub fn has_echoed(&self) -> bool {
        self.echoed.is_some()
    }

    /// Acts on what has been heard from `neighbours`. Returns this peer's plan if it has won.
    pub fn advance(
        &mut self,
        links: &mut Links,
        neighbours: &[LinkId],
        own: &Census,
    ) -> Result<Option<Plan>, Unplannable> {
        if !std::mem::take(&mut self.has_news) && self.wave.is_some() {
            return Ok(None);
        }
        let heard =
            neighbours.iter().filter_map(|link| Some((self.heard.get(link)?.wave, Some(*link))));
        let largest =
            heard.fold((own.id, None), |best, other| if other.0 > best.0 { other } else { best });
        let (wave, parent) = self.wave.filter(|joined| joined.0 >= largest.0).unwrap_or(largest);
        let others = || neighbours.iter().copied().filter(|&link| Some(link) != parent);
        if self.wave.replace((wave, parent)) != Some((wave, parent)) {
            self.echoed = None;
            for link in others() {
                links.send(link, &Frame::Wave(wave));
            }
        }
        let has_answered = |link| self.heard.get(&link).is_some_and(|heard| heard.wave == wave);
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
        match parent {
            Some(parent) => links.send(parent, &Frame::Echo(wave, census)).then_some(None),
            None => plan::draw_up(&census).and_then(|plans| self.hand_out(links, plans)).map(Some),
        }
        .ok_or(Unplannable)
    }

    /// Takes the plans that answer this peer's echo, and returns its own.
    pub fn elected(
        &mut self,
        links: &mut Links,
        link: LinkId,
        plans: Vec<Plan>,
    ) -> Result<Plan, Malformed> {
        let is_from_parent = self.wave.is_some_and(|(_, parent)| parent == Some(link));
        is_from_parent.then(|| self.hand_out(links, plans)).flatten().ok_or(OUT_OF_TURN)
    }

    fn hand_out(&self, links: &mut Links, plans: Vec<Plan>) -> Option<Plan> {
        let echoed = self.echoed.as_ref()?;
        (plans.len() == 1 + echoed.iter().map(|(_, count)| count).sum::<usize>()).then_some(())?;
        let mut plans = plans.into_iter();
        let own = plans.next()?;
        for &(link, count) in echoed {
            links.send(link, &Frame::Elected(plans.by_ref().take(count).collect())).then_some(())?;
        }
        Some(own)
    }
}
