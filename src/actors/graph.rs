//! A model as a picture: its actors, with an arrow wherever one may send to another.

use std::collections::{BTreeMap, BTreeSet};

use super::model::*;
use super::{Language, Translation};
use crate::draw::{Edge, Graph, Kind};

/// A send whose receiver may be any of more actors than this is drawn as one arrow to them all.
const MAX_FAN_OUT: usize = 8;

/// The names on the arrow from one node to another.
type Arrows = BTreeMap<[usize; 2], BTreeSet<String>>;

/// An actor of `main`, or all that a run makes of one class.
struct Member<'a> {
    class: ClassId,
    actor: Option<&'a Actor>,
}

impl Translation {
    /// The actors, and the messages between them. A `?` follows a message whose receiver is only
    /// known in a run: it is drawn to each actor that it may be. What a run makes is drawn once for
    /// each class.
    pub fn graph(&self) -> Graph {
        let (model, file) = (&self.model, self.file.name());
        let file = file.rsplit('/').next().unwrap_or(file);
        let mut graph = Graph { title: file.to_owned(), ..Graph::default() };
        let is_tldr = model.language == Language::Tldr;
        let made = |class| Member { class, actor: None };
        let members: Vec<_> = match is_tldr {
            true => (0..model.classes.len()).map(ClassId).map(made).collect(),
            false => {
                let own = model.actors.iter().map(|it| Member { class: it.class, actor: Some(it) });
                own.chain(model.made_classes().into_iter().map(made)).collect()
            }
        };
        for member in &members {
            let Class { name: class, span, .. } = &model.classes[member.class.0];
            let (label, span) = match member.actor {
                Some(Actor { name, span, .. }) if name != class => {
                    (format!("{name}: {class}"), span)
                }
                None if !is_tldr => (format!("new {class}"), span),
                _ => (class.clone(), span),
            };
            graph.add(Kind::Component, label, format!("{file}:{}", self.line(*span)));
        }
        let arrows =
            if is_tldr { program_arrows(model) } else { model_arrows(model, &members, &mut graph) };
        let edge = |(nodes, names): ([usize; 2], BTreeSet<String>)| {
            let (names, none) = (Vec::from_iter(names).join(", "), String::new());
            // An arrow that returns to its box has no room for a label, but the box has.
            let (port, label) = if nodes[0] == nodes[1] { (names, none) } else { (none, names) };
            Edge { nodes, ports: [port, String::new()], label }
        };
        graph.edges = arrows.into_iter().map(edge).collect();
        graph
    }
}

/// An actor of TLDR does whatever the functions that it may call do.
fn program_arrows(model: &Model) -> Arrows {
    let (functions, mut arrows) = (&model.program.functions, Arrows::new());
    for from in 0..model.classes.len() {
        let is_own = |&id: &usize| match functions[id].class {
            None => id == Program::START.0 && model.actors[0].class.0 == from,
            Some(class) => class.0 == from,
        };
        let mut open: Vec<_> = (0..functions.len()).filter(is_own).collect();
        let mut seen = BTreeSet::from_iter(open.clone());
        while let Some(Function { routine, applies, sends, .. }) =
            open.pop().map(|id| &functions[id])
        {
            let applied =
                applies.iter().flat_map(|&shape| model.program.values_of(shape)).map(|id| id.0);
            open.extend(
                routine.effects.calls.iter().copied().chain(applied).filter(|&id| seen.insert(id)),
            );
            let sent =
                sends.iter().map(|&(to, selector)| (to, model.selectors[selector.0].name.as_str()));
            for (to, name) in sent.chain(routine.effects.makes.iter().map(|&to| (to, "spawn"))) {
                arrows.entry([from, to.0]).or_default().insert(name.into());
            }
        }
    }
    arrows
}

fn model_arrows(model: &Model, members: &[Member], graph: &mut Graph) -> Arrows {
    let mut arrows = Arrows::new();
    for (index, class) in model.classes.iter().enumerate() {
        let own = || members.iter().enumerate().filter(|(_, member)| member.class.0 == index);
        let mut sends = Vec::new();
        class.routines.iter().for_each(|routine| find_sends(&routine.body, &mut sends));
        for (to, selector) in sends {
            let (name, mut candidates) = (&model.selectors[selector.0].name, None);
            for (from, member) in own() {
                if let Some(ids) = bound_receivers(to, from, member.actor) {
                    let label = format!("{name}{}", if ids.len() > 1 { "?" } else { "" });
                    for to in ids.into_iter().filter_map(|id| usize::try_from(id - 1).ok()) {
                        arrows.entry([from, to]).or_default().insert(label.clone());
                    }
                    continue;
                }
                for &to in &*candidates
                    .get_or_insert_with(|| receivers(model, members, to, selector, graph))
                {
                    arrows.entry([from, to]).or_default().insert(format!("{name}?"));
                }
            }
        }
        for &made in class.routines.iter().flat_map(|routine| &routine.effects.makes) {
            let to = members.iter().rposition(|member| member.class == made);
            for nodes in own().filter_map(|(from, _)| Some([from, to?])) {
                arrows.entry(nodes).or_default().insert("new".into());
            }
        }
    }
    arrows
}

fn find_sends<'a>(body: &'a [Stmt], sends: &mut Vec<(&'a Expr, SelectorId)>) {
    for stmt in body {
        crate::syntax::with_stack(|| match &stmt.kind {
            StmtKind::Send { to, selector, .. } => sends.push((to, *selector)),
            StmtKind::If(_, first, second) | StmtKind::Loop { step: first, body: second, .. } => {
                find_sends(first, sends);
                find_sends(second, sends);
            }
            StmtKind::Switch(_, cases) => cases.iter().for_each(|case| find_sends(&case.1, sends)),
            _ => {}
        });
    }
}

/// The numbers of the actors that `to` may be for the actor at `index`, if `main` settles that.
/// `null` is 0.
fn bound_receivers(to: &Expr, index: usize, actor: Option<&Actor>) -> Option<Vec<i64>> {
    let ExprKind::Load(Place { slot: Slot::Known(known), indices }) = &to.kind else {
        let this = matches!(to.kind, ExprKind::This).then_some(index as i64 + 1);
        return Some(vec![this.or(to.constant())?]);
    };
    let bound = &actor?.known[*known];
    let ExprKind::Array(all) = &bound.kind else { return Some(vec![bound.constant()?]) };
    let all = bound.ty.part(indices).map_or(&all[..], |part| &all[part]);
    all.iter().map(Expr::constant).collect()
}

/// The nodes that a send to `to` may reach, going by its type.
fn receivers(
    model: &Model,
    members: &[Member],
    to: &Expr,
    selector: SelectorId,
    graph: &mut Graph,
) -> Vec<usize> {
    let wanted = if let Scalar::Actor(class) = to.ty.scalar { class } else { None };
    let fits = |&actor: &usize| {
        let class = &model.classes[members[actor].class.0];
        wanted.is_none_or(|wanted| class.supertypes.contains(&wanted))
            && class.routines.iter().any(|routine| routine.purpose == Purpose::Server(selector))
    };
    let all: Vec<_> = (0..members.len()).filter(fits).take(MAX_FAN_OUT + 1).collect();
    if all.len() <= MAX_FAN_OUT {
        return all;
    }
    let label = format!("any {}", wanted.map_or("rebec", |class| &model.classes[class.0].name));
    let known = graph.nodes.iter().position(|node| node.label == label);
    vec![known.unwrap_or_else(|| {
        graph.add(Kind::Loose, label, "which one is known only in a run".into())
    })]
}
