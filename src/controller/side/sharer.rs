//! One peer's course through sharing: it gives its description, draws up the scheme, tries for direct
//! links, and takes its portion if all agree. Only then does it join the election.

use std::sync::Arc;
use std::time::Duration;

use super::canvass::Canvass;
use super::forming::choose_links;
use crate::controller::link::{Handshakes, Links};
use crate::controller::types::{Config, FailureKind, LinkId, Moment};
use crate::share::{Portion, Roll, Scheme};
use crate::wire::{Capabilities, End, Malformed, Member, Poll, Share, Sharing, TooLong};

/// Connect waits no longer than this for direct links, or than a quarter of the peer timeout.
const SHORTCUT_PATIENCE: Duration = Duration::from_secs(1);
/// What a peer votes that has no scheme.
const NO_SCHEME: [u8; 16] = [0; 16];

#[derive(Debug, Default)]
enum Stage {
    #[default]
    Canvassing,
    /// It has a scheme, and dials until then.
    Dialling(Box<Scheme>, Moment),
    Voting(Option<Box<Scheme>>, Poll),
    Over,
}

#[derive(Debug, Default)]
pub(super) struct Sharer {
    canvass: Canvass,
    stage: Stage,
    /// Once it has begun: the links to the neighbours that know of sharing, and itself if it shares.
    place: Option<(Vec<LinkId>, Option<Member>)>,
    roll: Option<Arc<Roll>>,
}

fn too_long(_: TooLong) -> End {
    let text = "the descriptions that the peers share are more than 16 MiB together; set `share` \
                to `none` at some of them";
    End::new(FailureKind::Limit, text)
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
        match &self.place {
            Some((neighbours, Some(_))) => self.canvass.awaited(neighbours),
            _ => Vec::new(),
        }
    }

    pub fn deadline(&self) -> Moment {
        if let Stage::Dialling(_, until) = self.stage { until } else { Moment::NEVER }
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
        let (neighbours, own) = self.place.get_or_insert_with(|| {
            let mut neighbours = choose_links(links, handshakes, config.id);
            neighbours.retain(|&it| links.peer(it).capabilities.contains(Capabilities::SHARING));
            (neighbours, handshakes.member(config))
        });
        if let Some(members) =
            self.canvass.call_roll(links, neighbours, own.as_ref()).map_err(too_long)?
        {
            let is_true =
                |roll: &Roll| own.as_ref().is_none_or(|own| roll.member(own.id) == Some(own));
            let Some(roll) = Roll::new(members).filter(is_true) else {
                let text =
                    "a peer broke the wire protocol: it passed on a false list of descriptions";
                return Err(End::new(FailureKind::PeerLost, text));
            };
            self.stage = self.consider(&roll, links, handshakes, config);
            self.roll = config.description.is_some().then(|| Arc::new(roll));
        }
        self.stage = match std::mem::take(&mut self.stage) {
            Stage::Dialling(scheme, until)
                if until <= links.now() || !handshakes.dials_shortcuts() =>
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
        self.stage = Stage::Over;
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
            return Stage::Over;
        };
        if !is_one {
            return Stage::Voting(None, Poll::default());
        }
        match Scheme::draw_up(optimizers) {
            Ok(scheme) => {
                handshakes.dial_shortcuts(links, &scheme);
                let patience = SHORTCUT_PATIENCE.min(config.peer_timeout / 4);
                Stage::Dialling(Box::new(scheme), links.now().plus_us(patience.as_micros() as u64))
            }
            Err(unfit) => {
                tracing::warn!("nothing is optimized: {unfit}");
                Stage::Voting(None, Poll { plans: vec![NO_SCHEME], shortcuts: Vec::new() })
            }
        }
    }
}
