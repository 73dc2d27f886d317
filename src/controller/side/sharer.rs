//! One peer's course through sharing: it gives its description, draws up the scheme, tries for direct
//! links, and takes its portion if all agree. It joins the election once its neighbours have said that
//! they were told the same.

use std::sync::Arc;
use std::time::Duration;

use super::canvass::Canvass;
use super::forming::choose_links;
use crate::controller::link::{Handshakes, Links};
use crate::controller::patience::Patience;
use crate::controller::types::{Config, FailureKind, LinkId, Moment};
use crate::share::{Portion, Roll, Scheme};
use crate::wire::{Capabilities, End, Frame, Malformed, Member, Poll, Share, Sharing, TooLong};

/// Connect waits no longer than this for direct links, or than a quarter of the peer timeout.
const SHORTCUT_PATIENCE: Duration = Duration::from_secs(1);
/// What a peer votes that has no scheme.
const NO_SCHEME: [u8; 16] = [0; 16];

#[derive(Debug, Default)]
enum Stage {
    #[default]
    Canvassing,
    /// It has a scheme, and dials for a while. The time that the scheme took hardly counts.
    Dialling(Box<Scheme>, Patience),
    Voting(Option<Box<Scheme>>, Poll),
    /// It has sent this seal to its fellows, and waits for theirs.
    Sealed([u8; 16]),
    Over,
}

#[derive(Debug, Default)]
pub(super) struct Sharer {
    canvass: Canvass,
    stage: Stage,
    /// Once it has begun: the links to the neighbours that know of sharing, and itself if it shares.
    place: Option<(Vec<LinkId>, Option<Member>)>,
    roll: Option<Arc<Roll>>,
    /// The links to the neighbours that are on that roll.
    fellows: Vec<LinkId>,
}

fn too_long(_: TooLong) -> End {
    let text = "the descriptions that the peers share are too large together: the most is 4096 \
                peers, 16 MiB of different files and 64 MiB in all; set `share` to `none` at some";
    End::new(FailureKind::Limit, text)
}

fn false_roll() -> End {
    let text = "a peer broke the wire protocol: it passed on a false list of descriptions";
    End::new(FailureKind::PeerLost, text)
}

impl Sharer {
    pub fn hear(&mut self, link: LinkId, frame: Sharing) -> Result<(), Malformed> {
        self.canvass.hear(link, frame)
    }

    /// The members, if this peer is one.
    pub fn roll(&self) -> Option<&Arc<Roll>> {
        self.roll.as_ref()
    }

    /// Whether the election must wait for it.
    pub fn is_busy(&self, config: &Config) -> bool {
        config.description.is_some() && !matches!(self.stage, Stage::Over)
    }

    pub fn awaited_links(&self) -> Vec<LinkId> {
        let is_unsealed = |link: &LinkId| !self.canvass.seals().contains_key(link);
        match (&self.place, &self.stage) {
            (_, Stage::Sealed(_)) => self.fellows.iter().copied().filter(is_unsealed).collect(),
            (Some((neighbours, Some(_))), _) => self.canvass.awaited(neighbours),
            _ => Vec::new(),
        }
    }

    pub fn deadline(&self) -> Moment {
        if let Stage::Dialling(_, patience) = self.stage { patience.due() } else { Moment::NEVER }
    }

    /// Every port has its other end. Returns this peer's portion, once, if a scheme is agreed on.
    pub fn advance(
        &mut self,
        links: &mut Links,
        handshakes: &mut Handshakes,
        config: &Config,
    ) -> Result<Option<Portion>, End> {
        if config.description.is_none() && !self.canvass.has_begun() {
            return Ok(None);
        }
        let portion = self.agree(links, handshakes, config)?;
        self.compare_seals(config).map(|()| portion)
    }

    fn seal(&self, links: &mut Links) -> Stage {
        let seal = self.canvass.seal();
        let frame = Frame::Sharing(Box::new(Sharing::Seal(seal)));
        self.fellows.iter().for_each(|&link| links.send(link, &frame));
        Stage::Sealed(seal)
    }

    /// Each member has checked its own entry. So if neighbours agree, nobody can misreport a peer to
    /// one that it is joined to by honest ones.
    fn compare_seals(&mut self, config: &Config) -> Result<(), End> {
        let seals = self.canvass.seals();
        match self.stage {
            _ if config.description.is_none() && !seals.is_empty() => return Err(false_roll()),
            Stage::Sealed(own) if seals.values().any(|&it| it != own) => return Err(false_roll()),
            Stage::Sealed(_) if self.awaited_links().is_empty() => self.stage = Stage::Over,
            _ => {}
        }
        Ok(())
    }

    fn agree(
        &mut self,
        links: &mut Links,
        handshakes: &mut Handshakes,
        config: &Config,
    ) -> Result<Option<Portion>, End> {
        let knows_sharing =
            |links: &Links, link| links.peer(link).capabilities.contains(Capabilities::SHARING);
        let (neighbours, own) = self.place.get_or_insert_with(|| {
            let mut neighbours = choose_links(links, handshakes, config.id);
            neighbours.retain(|&it| knows_sharing(links, it));
            (neighbours, handshakes.member(config))
        });
        if let Some(members) =
            self.canvass.call_roll(links, neighbours, own.as_ref()).map_err(too_long)?
        {
            let is_true =
                |roll: &Roll| own.as_ref().is_none_or(|own| roll.member(own.id) == Some(own));
            let roll = Roll::new(members).filter(is_true).ok_or_else(false_roll)?;
            if own.is_some() {
                self.fellows = choose_links(links, handshakes, config.id);
                self.fellows.retain(|&it| roll.member(links.peer(it).id).is_some());
            }
            if !self.fellows.iter().all(|&it| knows_sharing(links, it)) {
                return Err(false_roll());
            }
            self.stage = self.consider(&roll, links, handshakes, config);
            self.roll = config.description.is_some().then(|| Arc::new(roll));
        }
        if let Stage::Dialling(_, patience) = &mut self.stage {
            patience.look(links.now());
        }
        self.stage = match std::mem::take(&mut self.stage) {
            Stage::Dialling(scheme, patience)
                if patience.has_run_out() || !handshakes.dials_shortcuts() =>
            {
                let shortcuts = handshakes.stop_dialling_shortcuts(links);
                let poll = Poll { plans: vec![scheme.digest()], shortcuts };
                Stage::Voting(Some(scheme), poll)
            }
            stage => stage,
        };
        let Stage::Voting(scheme, own) = &mut self.stage else { return Ok(None) };
        let Some(count) = self.canvass.vote(links, own).map_err(too_long)? else { return Ok(None) };
        let scheme = scheme.take().filter(|_| {
            let is_agreed = count.plans == own.plans;
            if !is_agreed {
                tracing::warn!("nothing is optimized: not every peer has come to the same plan");
            }
            is_agreed
        });
        self.stage = self.seal(links);
        let portion = scheme.and_then(|scheme| scheme.portion_of(config.id, &count.shortcuts));
        if let Err(text) = handshakes.take_portion(links, portion.as_ref()) {
            return Err(End::new(FailureKind::PeerLost, text));
        }
        match portion.as_ref().map(|portion| &portion.log[..]) {
            Some([]) => tracing::info!("plan: nothing would cross less anywhere else"),
            lines => lines.into_iter().flatten().for_each(|line| tracing::info!("plan: {line}")),
        }
        Ok(portion)
    }

    /// What to do now that the roll is known.
    fn consider(
        &mut self,
        roll: &Roll,
        links: &mut Links,
        handshakes: &mut Handshakes,
        config: &Config,
    ) -> Stage {
        let optimizers = roll.optimizers();
        let is_one = optimizers.as_ref().is_some_and(|all| all.member(config.id).is_some());
        if !is_one && config.description.as_ref().is_some_and(|it| it.share == Share::Optimize) {
            tracing::info!("plan: none here, since no other peer optimizes with the same limits");
        }
        let Some(optimizers) = optimizers else {
            self.canvass.close();
            return self.seal(links);
        };
        if !is_one {
            return Stage::Voting(None, Poll::default());
        }
        match Scheme::draw_up(optimizers) {
            Ok(scheme) => {
                handshakes.dial_shortcuts(links, &scheme);
                let wait_us = SHORTCUT_PATIENCE.min(config.peer_timeout / 4).as_micros() as u64;
                Stage::Dialling(Box::new(scheme), Patience::new(links.now(), wait_us))
            }
            Err(unfit) => {
                tracing::warn!("nothing is optimized: {unfit}");
                Stage::Voting(None, Poll { plans: vec![NO_SCHEME], shortcuts: Vec::new() })
            }
        }
    }
}
