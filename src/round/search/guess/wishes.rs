//! A search for the row that a parent has requested. Each claim of the request is a **wish**.
//!
//! The wishes are the first guesses, so the first leaf grants them all if any leaf does. If not,
//! it is the nearest, and the reasons why a wish had to be given up make a veto.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Search;
use crate::round::model::problem::RowId;
use crate::round::search::branch::Branch;
use crate::round::search::graph::NodeId;
use crate::round::search::groups::{Candidate, Group};
use crate::round::search::question::{Answer, Question};
use crate::round::{Claim, VarEnd};
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

/// Something that is wanted of a visible end.
pub(crate) type Wish = (PortId, Claim);

#[derive(Debug, Default)]
pub(super) struct Wishes {
    all: Vec<Wish>,
    /// The end of each channel that has a wish, and whether it is to fire.
    firing: FxHashMap<ChannelId, (PortId, bool)>,
    /// Once the search has spent this, it tries for no wish beyond one that it has given up.
    patience: u64,
    strictness: Strictness,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Strictness {
    /// The nearest leaf will do.
    #[default]
    Nearest,
    /// The search is to stop when it gives up a wish.
    Exact,
    /// It has.
    Exhausted,
    /// The search is to stop once it has worked out what follows from the wishes.
    Probing,
}

/// What a branch has made of a wish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fate {
    Open,
    Granted,
    /// By this step.
    Denied(NodeId),
}

fn fate(branch: &Branch, (end, claim): Wish) -> Fate {
    count(Work::Steps, 1);
    let channel = branch.channel(end.channel());
    match branch.states().claim(end.channel()) {
        _ if !channel.is_settled() => Fate::Open,
        _ if channel.fires() == (claim == Claim::Silent) => Fate::Denied(channel.firing_node),
        _ if !claim.is_about_message() => Fate::Granted,
        None => Fate::Open,
        Some((made, _)) if made == claim => Fate::Granted,
        Some((_, node)) => Fate::Denied(node),
    }
}

impl Wishes {
    #[inline]
    pub fn clear(&mut self) {
        let Wishes { all, firing, patience, strictness } = self;
        all.clear();
        firing.clear();
        (*patience, *strictness) = Default::default();
    }

    pub fn has(&self, channel: ChannelId) -> bool {
        self.firing.contains_key(&channel)
    }

    /// Has a question about a channel that is wished for try the wish first.
    #[inline(always)]
    pub fn incline(&self, question: Question) -> Question {
        match question {
            Question::Fires { channel, first } if !self.firing.is_empty() => {
                let first = self.firing.get(&channel).map_or(first, |wish| wish.1);
                Question::Fires { channel, first }
            }
            _ => question,
        }
    }
}

impl Search {
    /// Makes the search of a group that has just begun one for these wishes.
    pub fn wish(&mut self, wishes: &[Wish], patience: u64) {
        let firing = |&(end, claim): &Wish| (end.channel(), (end, claim != Claim::Silent));
        self.wishes.all.extend_from_slice(wishes);
        self.wishes.firing.extend(wishes.iter().map(firing));
        self.wishes.patience = patience;
        self.position.cursors.wishes = Some(0);
    }

    /// From now on only leaves that grant every wish are wanted.
    pub fn insist(&mut self) {
        self.wishes.strictness = Strictness::Exact;
    }

    /// Has the search guess at nothing but the wishes.
    pub fn probe(&mut self) {
        self.wishes.strictness = Strictness::Probing;
    }

    /// Whether a search that insists has stopped because there are no more such leaves.
    pub fn has_given_up(&self) -> bool {
        self.wishes.strictness == Strictness::Exhausted
    }

    /// The next wish to try for. The favourite is looked for after the last.
    #[inline(always)]
    pub(super) fn next_wish(&mut self, branch: &Branch) -> Option<Question> {
        let mut place = self.position.cursors.wishes?;
        while let Some(&wish) = self.wishes.all.get(place as usize) {
            let (end, claim) = wish;
            let channel = end.channel();
            match fate(branch, wish) {
                Fate::Open => {
                    self.position.cursors.wishes = Some(place);
                    return Some(match branch.channel(channel).is_settled() {
                        true => Question::Wish(channel, claim),
                        false => Question::Fires { channel, first: claim != Claim::Silent },
                    });
                }
                Fate::Denied(_) if self.wishes.strictness != Strictness::Nearest => {
                    self.wishes.strictness = Strictness::Exhausted;
                    self.allow(0);
                    break;
                }
                Fate::Denied(_) if self.spent() > self.wishes.patience => break,
                Fate::Granted | Fate::Denied(_) => place += 1,
            }
        }
        if self.wishes.strictness == Strictness::Probing {
            self.allow(0);
        }
        self.position.cursors.wishes = None;
        None
    }

    /// The wishes that the leaf does not grant, in order, each with the step that denies it.
    pub fn denials(&self, branch: &Branch) -> Vec<(Wish, NodeId)> {
        let denial = |&wish: &Wish| match fate(branch, wish) {
            Fate::Denied(node) => Some((wish, node)),
            Fate::Open | Fate::Granted => None,
        };
        self.wishes.all.iter().filter_map(denial).collect()
    }

    /// The steps by which the leaf serves no port that has waited longer than `wait`.
    pub fn passed_over(&self, branch: &Branch, group: &Group, wait: u32) -> Vec<NodeId> {
        let is_older = |row: RowId| branch.problem().rows()[row].age.0[0] > wait;
        let silence = |candidate| match candidate {
            Candidate::Channel(id) => Some(branch.channel(id).firing_node),
            Candidate::Row(..) | Candidate::Unlisted(..) => None,
        };
        group.candidates_beyond(wait).filter_map(silence).chain(self.exclusions(is_older)).collect()
    }

    /// The granted wishes from which `nodes` follow. `None` if they rest on another guess too.
    /// Adds the steps that it looks at to `work`.
    pub fn grounds(
        &self,
        branch: &Branch,
        mut nodes: Vec<NodeId>,
        work: &mut u64,
    ) -> Option<Vec<(VarEnd, Claim)>> {
        let (mut seen, mut claims) = (FxHashSet::default(), Vec::new());
        while let Some(node) = nodes.pop() {
            *work += 1;
            count(Work::Steps, 1);
            if branch.graph().is_fact(node) || !seen.insert(node) {
                continue;
            }
            let (channel, claim) = match self.guess_at(node) {
                None => {
                    nodes.extend(branch.graph().node(node).parents);
                    continue;
                }
                Some((_, Some(reasons))) => {
                    nodes.extend(reasons);
                    continue;
                }
                Some((Answer::Fires(channel, fires), None)) => (channel, Claim::firing(fires)),
                Some((Answer::Expect(channel, claim), None)) => (channel, claim),
                Some((_, None)) => return None,
            };
            claims.push((branch.wiring().var_end(self.wishes.firing.get(&channel)?.0), claim));
        }
        Some(claims)
    }
}
