//! The searches of a group that follow a survey which was cut short: one for the row in which every
//! visible end is silent, and one for each request that stands.

use super::budget::{doubled, further};
use super::{Lister, Stage};
use crate::round::search::branch::{Asked, Wanted};
use crate::round::search::graph::NodeId;
use crate::round::search::guess::{Manner, Wish};
use crate::round::solver::slice::{Outcome, Slice};
use crate::round::{Age, Claim, PayloadId, Remainder, Status, VarEnd, Veto};

/// After so many answers that serve a shorter wait than it has promised, a remainder promises none.
/// Finding the one combination that lets a neglected port fire could take any number of trips.
const MAX_DISAPPOINTMENTS: usize = 3;

/// With so many ends, outlines cost less than the trips that would find out which cannot fire.
const MIN_ENDS_OUTLINED: usize = 4;

/// What one such search is for.
#[derive(Debug, Default)]
pub(super) struct Errand {
    wishes: Vec<Wish>,
    /// See [`Standing`](crate::round::post::requests::Standing).
    effort: u32,
    is_repeated: bool,
    purpose: Purpose,
    progress: Progress,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Purpose {
    /// The row in which every visible end is silent, which a parent often needs.
    #[default]
    Silence,
    Request,
    /// The ends that are settled without any guess but one wish, if there is one. The parent then need
    /// not ask about each.
    Facts,
    /// To see whether one wish is denied even by itself. A component that goes through its ports
    /// in turn makes a veto name all the earlier ones, which are seldom to blame.
    Alone,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Progress {
    #[default]
    Begun,
    /// No leaf grants every wish, and the vetoes say why.
    Denied,
    /// So many do.
    Granted(u64),
    /// The children have been asked something, so the search will be made again.
    Void,
}

impl Errand {
    fn is_for_silence(&self) -> bool {
        self.wishes.iter().all(|wish| wish.1 == Claim::Silent)
    }
}

/// The table of a group whose survey was cut short.
#[derive(Debug, Default)]
pub(super) struct Answering {
    scope: Vec<VarEnd>,
    remainder: Remainder,
    current: Errand,
    /// The next is the last.
    waiting: Vec<Errand>,
}

impl Lister<'_> {
    /// Goes on from a survey that was cut short. No row that it missed serves more than `wait`.
    #[cold]
    pub(super) fn begin_answers(&mut self, slice: &mut Slice<'_>, wait: u32) -> Outcome {
        let (branch, visible) = (&*slice.branch, slice.groups.current().visible());
        let scope = Vec::from_iter(visible.iter().map(|&end| branch.wiring().var_end(end)));
        let remainder =
            Remainder { wait, best: self.course.put_off.take(), ..Remainder::default() };
        let errand = |place| {
            let request = self.requests.get(place);
            let wish = |&(name, claim)| Some((visible[scope.binary_search(&name).ok()?], claim));
            let wishes = request.claims.iter().filter_map(wish).collect();
            let (effort, is_repeated) = (request.effort, request.is_repeated);
            Errand {
                wishes,
                effort,
                is_repeated,
                purpose: Purpose::Request,
                progress: Progress::Begun,
            }
        };
        let standing = self.requests.standing(scope.iter().copied());
        let mut waiting = Vec::from_iter(standing.into_iter().map(errand));
        if !visible.iter().any(|end| branch.channel(end.channel()).fires()) {
            let wishes = visible.iter().map(|&end| (end, Claim::Silent)).collect();
            waiting.push(Errand { wishes, ..Errand::default() });
        }
        waiting.push(Errand { purpose: Purpose::Facts, ..Errand::default() });
        let current = Errand::default();
        self.course.answering = Answering { scope, remainder, current, waiting };
        self.course.stage = Stage::Answers;
        self.next_errand(slice)
    }

    /// Starts the next search of the group, or else ends its table.
    pub(super) fn next_errand(&mut self, slice: &mut Slice<'_>) -> Outcome {
        slice.undo_group();
        let answering = &mut self.course.answering;
        if let Some(errand) = answering.waiting.pop() {
            slice.search_group(Manner::Mixed)?;
            slice.search.wish(&errand.wishes, doubled(self.course.patience, errand.effort));
            // The root of a side needs its silent row. Any other peer can be asked for it.
            match errand.purpose {
                Purpose::Silence if self.has_parent => slice.search.allow(self.course.patience),
                Purpose::Alone => slice.search.allow(doubled(self.course.patience, 2)),
                Purpose::Facts => {
                    slice.search.probe();
                    if answering.scope.len() >= MIN_ENDS_OUTLINED {
                        slice.search.outline_first();
                    }
                }
                Purpose::Silence | Purpose::Request => {}
            }
            answering.current = errand;
            return Ok(None);
        }
        let mut remainder = std::mem::take(&mut answering.remainder);
        for (veto, note) in self.requests.vetoes(&answering.scope) {
            remainder.vetoes.push(veto.clone());
            if let Some(note) = note {
                self.projector.note_refusal(slice.branch.adopt_note(note));
            }
        }
        if remainder.vetoes.iter().filter(|veto| veto.wait > 0).count() > MAX_DISAPPOINTMENTS {
            remainder.wait = remainder.wait.min(Age::SHORTEST_WAIT);
        }
        self.projector.leave_out(remainder);
        self.end_group(slice)
    }

    /// Deals with a leaf if the children need not be asked about it.
    pub(super) fn meet_answer(&mut self, slice: &mut Slice<'_>) -> Option<Outcome> {
        if self.course.answering.current.purpose == Purpose::Facts {
            return Some(self.veto_facts(slice));
        }
        let denials = slice.search.denials(slice.branch);
        let errand = &self.course.answering.current;
        let needs_unlisted = slice.branch.needs_unlisted(slice.groups.current());
        match errand.progress {
            Progress::Void => {
                (needs_unlisted || !denials.is_empty()).then(|| self.abandon_group(slice))
            }
            Progress::Granted(_) if !denials.is_empty() => Some(self.exhaust_errand(slice)),
            Progress::Granted(_) if needs_unlisted && !errand.is_repeated => {
                Some(self.next_errand(slice))
            }
            Progress::Begun if !denials.is_empty() => {
                let is_useless = errand.purpose != Purpose::Request
                    || errand.is_for_silence()
                    || slice.branch.needs_children(slice.groups.current());
                self.veto_denials(slice, denials);
                is_useless.then(|| self.next_errand(slice))
            }
            Progress::Denied => {
                slice.branch.needs_children(slice.groups.current()).then(|| self.next_errand(slice))
            }
            _ if errand.purpose == Purpose::Alone => Some(self.next_errand(slice)),
            _ if errand.purpose == Purpose::Silence && self.course.budget.puts_off(slice) => {
                Some(self.next_errand(slice))
            }
            _ => needs_unlisted.then(|| self.request(slice, Wanted::Row)),
        }
    }

    pub(super) fn answer_leaf(&mut self, slice: &mut Slice<'_>, asked: Asked) -> Outcome {
        let errand = &mut self.course.answering.current;
        if asked == Asked::Children {
            if errand.progress != Progress::Begun && errand.progress != Progress::Void
                || !slice.may_ask_further()
            {
                return self.abandon_group(slice);
            }
            errand.progress = Progress::Void;
            slice.search.insist();
        }
        let Ok(status) = slice.branch.status(slice.groups.current()) else {
            return slice.reject_leaf();
        };
        let (row, age) = self.add_leaf(slice, status)?;
        let Answering { remainder, current: errand, scope, .. } = &mut self.course.answering;
        // A request that was made of an earlier table may speak of only some of this one's ends.
        let is_whole = errand.wishes.len() == scope.len();
        // Rows that grant the same wishes differ in little but the messages that are left open.
        let has_others = errand.wishes.iter().any(|wish| matches!(wish.1, Claim::Beyond(_)));
        let effort = if has_others || errand.is_repeated { errand.effort } else { 0 };
        let is_for_silence = errand.is_for_silence();
        let found = match errand.progress {
            Progress::Void => return self.abandon_group(slice),
            Progress::Granted(found) => found + 1,
            Progress::Begun | Progress::Denied => {
                remainder.nearest = if is_for_silence { remainder.nearest } else { row };
                if errand.progress == Progress::Denied {
                    return self.next_errand(slice);
                }
                1
            }
        };
        errand.progress = Progress::Granted(found);
        if is_for_silence && is_whole && status == Status::Complete {
            return self.exhaust_errand(slice);
        }
        if found == 1 {
            self.veto_longer_waits(slice, age);
            slice.search.insist();
            let spent = slice.search.spent();
            slice.search.allow(spent.saturating_add(doubled(further(spent), effort)));
        }
        if found >= doubled(1, effort) {
            self.next_errand(slice)
        } else {
            self.next_leaf(slice, status)
        }
    }

    /// The search has stopped, because it has no more leaves or else no more fuel.
    pub(super) fn errand_stopped(&mut self, slice: &mut Slice<'_>, is_at_end: bool) -> Outcome {
        match self.course.answering.current.progress {
            _ if self.course.answering.current.purpose == Purpose::Facts && !is_at_end => {
                self.veto_facts(slice)
            }
            Progress::Void => self.abandon_group(slice),
            Progress::Granted(_) if is_at_end || slice.search.has_given_up() => {
                self.exhaust_errand(slice)
            }
            _ => self.next_errand(slice),
        }
    }

    /// Makes a veto of each visible end that is settled, in a branch with no guess but its wish.
    fn veto_facts(&mut self, slice: &mut Slice<'_>) -> Outcome {
        let Answering { scope, remainder, current, .. } = &mut self.course.answering;
        let wish =
            current.wishes.first().map(|&(end, it)| (slice.branch.wiring().var_end(end), it));
        for (&end, &name) in slice.groups.current().visible().iter().zip(&*scope) {
            let channel = slice.branch.channel(end.channel());
            let (denied, node) = (Claim::firing(!channel.fires()), channel.firing_node);
            match wish {
                _ if !channel.is_settled() => {}
                None => {
                    remainder.vetoes.push(Veto { claims: vec![(name, denied)], wait: 0 });
                    self.projector.note_refusal(slice.branch.graph().node(node).note);
                }
                Some(wish) if wish.0 != name && !slice.branch.graph().is_fact(node) => {
                    let note = slice.branch.note_denial(slice.store, (end, denied), node);
                    self.requests.learn(
                        name,
                        Veto { claims: vec![wish, (name, denied)], wait: 0 },
                        note,
                    );
                }
                Some(_) => {}
            }
        }
        self.next_errand(slice)
    }

    /// Every row that grants the wishes is listed. That is true of this report only.
    fn exhaust_errand(&mut self, slice: &mut Slice<'_>) -> Outcome {
        let Answering { remainder, current, .. } = &mut self.course.answering;
        let named = |&(end, claim): &Wish| (slice.branch.wiring().var_end(end), claim);
        remainder.vetoes.push(Veto { claims: current.wishes.iter().map(named).collect(), wait: 0 });
        self.next_errand(slice)
    }

    /// Makes a veto of the first wish that is denied, and of as many others as is cheap.
    fn veto_denials(&mut self, slice: &mut Slice<'_>, denials: Vec<(Wish, NodeId)>) {
        let Answering { current: errand, waiting, scope, .. } = &mut self.course.answering;
        errand.progress = Progress::Denied;
        let mut may_shorten = errand.purpose == Purpose::Request;
        let (mut work, most) = (0, doubled(self.course.patience, errand.effort));
        slice.search.allow(slice.search.spent().saturating_add(most));
        for ((end, claim), node) in denials {
            let name = slice.branch.wiring().var_end(end);
            if let Some(mut claims) = slice.search.grounds(slice.branch, vec![node], &mut work) {
                claims.push((name, claim));
                let note = slice.branch.note_denial(slice.store, (end, claim), node);
                let cause =
                    Some(claims[0]).filter(|it| claims.len() == 2 && !it.1.is_about_message());
                let is_long = claims.iter().any(|other| other.0 != name);
                let is_new = self.requests.learn(name, Veto { claims, wait: 0 }, note);
                if std::mem::take(&mut may_shorten) && is_new {
                    let mut alone = Vec::from_iter(is_long.then_some((end, claim)));
                    if let Claim::Beyond(_) = claim {
                        // A parent that refuses one message is likely to wonder about others.
                        let outputs =
                            slice.groups.current().visible().iter().filter(|&&it| it != end);
                        let unasked = outputs.filter_map(|&it| {
                            let sent = slice.branch.sent_on(it).filter(|&sent| sent > 0)?;
                            let is_first =
                                self.requests.volunteer(slice.branch.wiring().var_end(it));
                            is_first.then_some((it, Claim::Beyond(PayloadId(sent))))
                        });
                        alone.extend(unasked.take(doubled(1, 2 * errand.effort) as usize - 1));
                    }
                    if let Some((name, claim)) = cause.filter(|_| !claim.is_about_message()) {
                        // What has ruled out one wish may rule out many others.
                        let place = scope.binary_search(&name).ok();
                        let wishes = Vec::from_iter(
                            place.map(|it| (slice.groups.current().visible()[it], claim)),
                        );
                        waiting.push(Errand {
                            wishes,
                            purpose: Purpose::Facts,
                            ..Errand::default()
                        });
                    }
                    let purpose = Purpose::Alone;
                    waiting.extend(alone.into_iter().map(|wish| Errand {
                        wishes: vec![wish],
                        purpose,
                        ..Errand::default()
                    }));
                }
            }
            if work > most {
                break;
            }
        }
    }

    /// The first leaf is the best. If it serves a shorter wait than the parent may hope for, says why.
    fn veto_longer_waits(&mut self, slice: &mut Slice<'_>, age: Age) {
        let Answering { scope, remainder, .. } = &self.course.answering;
        let served = age.0[0].max(Age::SHORTEST_WAIT - 1);
        if served < remainder.wait {
            let nodes = slice.search.passed_over(slice.branch, slice.groups.current(), served);
            if let Some(claims) = slice.search.grounds(slice.branch, nodes, &mut 0) {
                self.requests.learn(scope[0], Veto { claims, wait: served + 1 }, None);
            }
        }
    }
}
