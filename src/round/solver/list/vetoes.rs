//! What the search of an errand lets a remainder rule out.

use super::budget::doubled;
use super::errand::{Answering, Errand, Progress, Purpose};
use super::{Lister, pairs};
use crate::round::search::graph::NodeId;
use crate::round::search::guess::Wish;
use crate::round::solver::slice::{Outcome, Slice};
use crate::round::{Age, Claim, PayloadId, Veto};

impl Lister<'_> {
    /// Makes a veto of each visible end that is settled, in a branch with no guess but its wish.
    pub(super) fn veto_facts(&mut self, slice: &mut Slice<'_>) -> Outcome {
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
        if wish.is_none() && slice.branch.has_outlines() {
            remainder.vetoes.extend(pairs::find(slice, self.projector));
        }
        self.next_errand(slice)
    }

    /// Every row that grants the wishes is listed. That is true of this report only.
    pub(super) fn exhaust_errand(&mut self, slice: &mut Slice<'_>) -> Outcome {
        let Answering { remainder, current, .. } = &mut self.course.answering;
        remainder.vetoes.push(Veto { claims: current.claims(slice), wait: 0 });
        self.next_errand(slice)
    }

    /// Makes a veto of the first wish that is denied, and of as many others as is cheap.
    pub(super) fn veto_denials(&mut self, slice: &mut Slice<'_>, denials: Vec<(Wish, NodeId)>) {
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
                    // What has ruled out one wish may rule out many others, and so may its opposite.
                    let cause = cause.filter(|_| !claim.is_about_message());
                    if let Some(place) = cause.and_then(|it| scope.binary_search(&it.0).ok()) {
                        let end = slice.groups.current().visible()[place];
                        waiting.extend([Claim::Silent, Claim::Fires].map(|claim| Errand {
                            wishes: vec![(end, claim)],
                            purpose: Purpose::Facts,
                            ..Errand::default()
                        }));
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
    pub(super) fn veto_longer_waits(&mut self, slice: &mut Slice<'_>, age: Age) {
        let Answering { scope, remainder, current, .. } = &self.course.answering;
        let served = age.0[0].max(Age::SHORTEST_WAIT - 1);
        if served < remainder.wait {
            let nodes = slice.search.passed_over(slice.branch, slice.groups.current(), served);
            // If the search has not looked everywhere, asking the same again would not make it.
            let claims = slice.search.grounds(slice.branch, nodes, &mut 0);
            let claims = claims.unwrap_or_else(|| current.claims(slice));
            self.requests.learn(scope[0], Veto { claims, wait: served + 1 }, None);
        }
    }
}
