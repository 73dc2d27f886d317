//! Finds two types on one channel without running the composites, where the text alone shows it.
//!
//! A plain port variable gets the type of the parameters that it is surely given to, and a plain
//! parameter of a composite passes that on to its callers. What depends on a run is left to `binding`.

use rustc_hash::FxHashMap;

use super::binding::{Claim, two_types};
use crate::syntax::Diagnostics;
use crate::vm::code::RoutineId;
use crate::vm::{Location, Program};

/// A plain channel or parameter of a composite. Parameters are numbered first.
pub type Node = (RoutineId, usize);

/// An argument of `new` that is evaluated whenever the scope of its variable is run to its end.
#[derive(Clone, Copy)]
pub enum Link {
    /// A plain port is given to a typed parameter.
    Typed(Node, Claim),
    /// A plain port is given to a plain parameter.
    Plain(Node, Node, Location),
    /// A typed port is given to a plain parameter.
    Declared(Claim, Node, Location),
}

pub fn check(links: &[Link], program: &Program, diagnostics: &mut Diagnostics) {
    let (mut claims, mut callers) = (FxHashMap::default(), FxHashMap::<_, Vec<_>>::default());
    let mut pending = std::collections::VecDeque::new();
    for &link in links {
        match link {
            Link::Typed(node, claim) => pending.push_back((node, claim)),
            Link::Plain(node, parameter, at) => {
                callers.entry(parameter).or_default().push((node, at))
            }
            Link::Declared(..) => {}
        }
    }
    let mut insist = |first: Claim, second: Claim| {
        if first.shape != second.shape {
            let (file, span) = program.source(second.location);
            diagnostics.push(two_types(program, file.slice(span), first, second));
        }
    };
    while let Some((node, claim)) = pending.pop_front() {
        match claims.get(&node) {
            Some(&first) => insist(first, claim),
            None => {
                claims.insert(node, claim);
                let callers = callers.get(&node).into_iter().flatten();
                pending.extend(callers.map(|&(caller, at)| (caller, claim.passed_on_from(at))));
            }
        }
    }
    for link in links {
        if let Link::Declared(declared, parameter, at) = *link
            && let Some(claim) = claims.get(&parameter)
        {
            insist(declared, claim.passed_on_from(at));
        }
    }
}
