//! Puts what was found into the findings of an answer, or into a sentence for the application.

use super::found::{Found, clause, deed};
use super::ports::{self, Audience, Lack, Outer};
use crate::controller::attempt::Context;
use crate::phrase::joined;
use crate::wire::{Finding, Inquiry, Weight};

/// Beyond so many, ports are only counted.
const MAX_NAMED_PORTS: usize = 3;
/// A sentence has no more reasons than this.
const MAX_REASONS: usize = 6;

/// A finding, with the name of the neighbour that told of it unless it is this peer's own.
pub(super) type Heard = (Finding, Option<String>);

/// All that was found, here and by the leads.
pub(super) fn gather(cx: &Context<'_>, audience: Audience, found: &Found) -> Vec<Heard> {
    let own = found.findings.iter().cloned().chain(lacks(cx, audience, found));
    let told = found.leads.iter().flat_map(|lead| {
        lead.findings.iter().map(|finding| (finding.clone(), Some(lead.name.clone())))
    });
    own.map(|finding| (finding, None)).chain(told).collect()
}

/// Keeps the best, each once, with refusals first.
fn sift(heard: Vec<Heard>, most: usize) -> Vec<Heard> {
    let has_reasons = heard.iter().any(|it| it.0.weight != Weight::Hint);
    let mut kept = Vec::new();
    for each in heard {
        if !(has_reasons && each.0.weight == Weight::Hint || kept.contains(&each)) {
            kept.push(each);
        }
    }
    kept.sort_by_key(|it| it.0.weight);
    kept.truncate(most);
    kept
}

/// A client is told neither the addresses of other peers, nor which seat it has.
pub(super) fn answer(cx: &Context<'_>, audience: Audience, found: &Found) -> Vec<Finding> {
    let tell = |(finding, lead): Heard| {
        let peer = finding.peer.or(lead);
        match audience.is_client {
            true => Finding {
                peer: peer.map(|_| String::new()),
                text: without_indices(&finding.text),
                ..finding
            },
            false => Finding { peer, ..finding },
        }
    };
    sift(gather(cx, audience, found), Inquiry::MAX_FINDINGS).into_iter().map(tell).collect()
}

/// Makes `` `seats[]` `` of `` `seats[3]` ``.
fn without_indices(text: &str) -> String {
    let trim = |part: &str| match part.strip_suffix("]`") {
        Some(name) => format!("{}]`", name.trim_end_matches(|c: char| c.is_ascii_digit())),
        None => part.to_owned(),
    };
    text.split_inclusive("]`").map(trim).collect()
}

/// Empty if nothing was found.
pub(super) fn sentence(heard: Vec<Heard>) -> String {
    let say = |(Finding { is_deed, peer, text, .. }, lead): Heard| {
        let who = match (lead, peer) {
            (None, _) if !is_deed => return text,
            (None, _) => "this peer".to_owned(),
            (Some(lead), None) => format!("the peer at {lead}"),
            (Some(lead), Some(far)) if far.is_empty() => format!("a peer beyond the one at {lead}"),
            (Some(lead), Some(far)) => format!("the peer at {far}, beyond the one at {lead},"),
        };
        format!("{who} {}{text}", if is_deed { "" } else { "says that " })
    };
    sift(heard, MAX_REASONS).into_iter().map(say).collect::<Vec<_>>().join("; ")
}

/// One finding for all the ports that still lack the same.
fn lacks(cx: &Context<'_>, audience: Audience, found: &Found) -> Vec<Finding> {
    let mut groups: Vec<((Lack, bool), Vec<usize>)> = Vec::new();
    for &handle in &found.ports {
        let lack = match ports::outer(cx, audience, handle) {
            Outer::Lacks(lack) => lack,
            Outer::Native => Lack::Application,
            _ => continue,
        };
        let key = (lack, lack != Lack::Vacant && ports::is_in(cx, handle));
        match groups.iter_mut().find(|group| group.0 == key) {
            Some((_, handles)) => handles.push(handle),
            None => groups.push((key, vec![handle])),
        }
    }
    let say = |((lack, is_in), mut handles): ((Lack, bool), Vec<usize>)| {
        handles.sort_unstable();
        let ports = named(cx, &handles, found.is_partial);
        let (s, is, has) =
            if handles.len() == 1 { ("", "is", "has") } else { ("s", "are", "have") };
        let operation = if is_in { "a put" } else { "a get" };
        let text = match (lack, is_in) {
            (Lack::Vacant, _) => format!("{ports} {is} vacant"),
            (Lack::Queue, true) => format!("the queue{s} of {ports} {is} empty"),
            (Lack::Queue, false) => format!("the queue{s} of {ports} {is} full"),
            (Lack::Socket, true) => format!("the plain socket{s} on {ports} {has} sent no message"),
            (Lack::Socket, false) => format!("the plain socket{s} on {ports} {has} no room"),
            (Lack::EndedSocket, _) => format!("the plain socket{s} on {ports} {has} ended"),
            (Lack::Gone, _) => format!("the partner{s} on {ports} {has} gone"),
            (Lack::Partner, _) => {
                format!("the partner{s} on {ports} {has} not offered {operation}")
            }
            (Lack::Application, _) if audience.asker.is_some() => {
                return deed(Weight::Lack, format!("has not offered {operation} on its {ports}"));
            }
            (Lack::Application, _) => format!("no batch offers {operation} on {ports}"),
        };
        clause(Weight::Lack, text)
    };
    groups.into_iter().map(say).collect()
}

/// As in "ports `a`, `b`, `c` and 5 more".
fn named(cx: &Context<'_>, handles: &[usize], is_partial: bool) -> String {
    let ports = &cx.solver.store().network.ports;
    let name = |&handle: &usize| format!("`{}`", ports[handle].name);
    let mut names: Vec<_> = handles.iter().take(MAX_NAMED_PORTS).map(name).collect();
    let more = handles.len() - names.len();
    let at_least = if is_partial { "at least " } else { "" };
    names.extend((more > 0).then(|| format!("{at_least}{more} more")));
    format!("{} {}", if names.len() > 1 { "ports" } else { "port" }, joined(&names))
}
