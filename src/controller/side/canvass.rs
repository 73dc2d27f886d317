//! How the peers that share find one another, and count their votes, before the election.
//!
//! Each starts a wave. The one that wins brings all their descriptions, which go out again as the roll.
//! If some of them optimize, votes come up the same way, and their count goes down. A peer that does
//! not share only passes these on, and only towards peers that do. Whoever passes them on could change
//! them, so in the end each member compares a seal of what it was told with its neighbours'.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use super::waves::Waves;
use crate::controller::link::Links;
use crate::controller::types::LinkId;
use crate::wire::{Frame, Malformed, Member, Poll, Sharing, TooLong};

const OUT_OF_TURN: Malformed = Malformed::Frame("a frame of sharing out of turn");
/// Equal files cross once, so a short frame can stand for more than any peer could compile.
const MAX_MEMBERS: usize = 4096;
const MAX_SOURCE_BYTES: usize = 64 << 20;

#[derive(Debug, Default)]
enum Stage {
    #[default]
    Canvassing,
    /// The roll has come, and has not been passed on.
    Called(Vec<Member>),
    /// It waits for the votes from below, and for this peer's own.
    Voting(BTreeMap<LinkId, Poll>),
    Voted,
    /// The count has come, and has not been passed on.
    Counted(Poll),
    Over,
}

#[derive(Debug, Default)]
pub(super) struct Canvass {
    waves: Waves<Member>,
    stage: Stage,
    /// Of all that has come down.
    told: Sha256,
    /// What neighbours say that they were told.
    seals: BTreeMap<LinkId, [u8; 16]>,
}

fn check_size(members: &[Member]) -> Result<(), TooLong> {
    let files = members.iter().flat_map(|member| member.description.sources.iter());
    let mut bytes = files.map(|file| {
        let imports = file.imports.iter().map(|(module, _)| 1 + module.len());
        file.name.len() + file.text.len() + imports.sum::<usize>()
    });
    let fits = members.len() <= MAX_MEMBERS
        && bytes.try_fold(MAX_SOURCE_BYTES, usize::checked_sub).is_some();
    fits.then_some(()).ok_or(TooLong)
}

impl Canvass {
    pub fn hear(&mut self, link: LinkId, frame: Sharing) -> Result<(), Malformed> {
        let is_from_above = self.waves.echoed().is_some() && self.above() == Some(link);
        let is_from_below = self.below().any(|below| below == link);
        let is_in_turn = match (&mut self.stage, frame) {
            (Stage::Canvassing, Sharing::Canvass(leader, found)) => {
                self.waves.hear(link, leader, found)
            }
            (stage @ Stage::Canvassing, Sharing::Roll(members)) if is_from_above => {
                *stage = Stage::Called(members);
                true
            }
            (Stage::Voting(votes), Sharing::Vote(poll)) => {
                is_from_below && votes.insert(link, poll).is_none()
            }
            (stage @ Stage::Voted, Sharing::Count(poll)) if is_from_above => {
                *stage = Stage::Counted(poll);
                true
            }
            (_, Sharing::Seal(seal)) => self.seals.insert(link, seal).is_none(),
            _ => false,
        };
        is_in_turn.then_some(()).ok_or(OUT_OF_TURN)
    }

    fn above(&self) -> Option<LinkId> {
        self.waves.wave()?.came_by
    }

    /// The links behind which there are peers that share.
    fn below(&self) -> impl Iterator<Item = LinkId> {
        self.waves.echoed().into_iter().flatten().map(|it| it.0)
    }

    pub fn has_begun(&self) -> bool {
        self.waves.largest_heard().is_some()
    }

    /// Those of `neighbours` that it waits to hear from.
    pub fn awaited(&self, neighbours: &[LinkId]) -> Vec<LinkId> {
        match &self.stage {
            Stage::Canvassing | Stage::Voted => self.waves.awaited(neighbours.iter().copied()),
            Stage::Voting(votes) => self.below().filter(|it| !votes.contains_key(it)).collect(),
            Stage::Called(_) | Stage::Counted(_) | Stage::Over => Vec::new(),
        }
    }

    /// A digest of the roll, and of the count if there is one.
    pub fn seal(&self) -> [u8; 16] {
        self.told.clone().finalize().first_chunk().copied().unwrap_or_default()
    }

    pub fn seals(&self) -> &BTreeMap<LinkId, [u8; 16]> {
        &self.seals
    }

    fn send_down(&mut self, links: &mut Links, frame: Sharing) -> Result<(), TooLong> {
        self.told.update(frame.to_bytes());
        let frame = Frame::Sharing(Box::new(frame));
        self.below().try_for_each(|link| links.write(link).try_push(&frame))
    }

    /// Returns all members, once. [`Canvass::vote`] or [`Canvass::close`] must follow.
    pub fn call_roll(
        &mut self,
        links: &mut Links,
        neighbours: &[LinkId],
        own: Option<&Member>,
    ) -> Result<Option<Vec<Member>>, TooLong> {
        let canvass = |leader, found| Frame::Sharing(Box::new(Sharing::Canvass(leader, found)));
        if let Stage::Canvassing = self.stage {
            let pass_on = |link, leader| links.send(link, &canvass(leader, Vec::new()));
            let own = own.map(|own| (own.id, own));
            if let Some((wave, found)) =
                self.waves.advance(neighbours.iter().copied(), own, pass_on)
            {
                check_size(&found)?;
                match wave.came_by {
                    Some(link) => links.write(link).try_push(&canvass(wave.leader, found))?,
                    None => self.stage = Stage::Called(found),
                }
            }
        }
        let Stage::Called(members) = &mut self.stage else { return Ok(None) };
        let members = std::mem::take(members);
        check_size(&members)?;
        self.stage = Stage::Voting(BTreeMap::new());
        self.send_down(links, Sharing::Roll(members.clone())).map(|()| Some(members))
    }

    /// There is nothing to vote on.
    pub fn close(&mut self) {
        self.stage = Stage::Over;
    }

    /// Casts this peer's vote, once those from below are in. Returns the count, once.
    pub fn vote(&mut self, links: &mut Links, own: &Poll) -> Result<Option<Poll>, TooLong> {
        if let Stage::Voting(votes) = &self.stage
            && votes.len() == self.below().count()
        {
            let mut all = own.clone();
            for poll in votes.values() {
                all.plans.extend(&poll.plans);
                all.shortcuts.extend(&poll.shortcuts);
            }
            all.plans.sort_unstable();
            all.plans.dedup();
            all.plans.truncate(2);
            self.stage = match self.above() {
                Some(link) => {
                    links.write(link).try_push(&Frame::Sharing(Box::new(Sharing::Vote(all))))?;
                    Stage::Voted
                }
                None => Stage::Counted(all),
            };
        }
        let Stage::Counted(poll) = &mut self.stage else { return Ok(None) };
        let poll = std::mem::take(poll);
        self.stage = Stage::Over;
        self.send_down(links, Sharing::Count(poll.clone())).map(|()| Some(poll))
    }
}
