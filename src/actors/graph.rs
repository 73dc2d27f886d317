//! A model as a picture: its actors, with an arrow wherever one may send to another.

use std::collections::{BTreeMap, BTreeSet};

use super::Translation;
use super::model::*;
use crate::draw::{Edge, Graph, Kind};

/// A send whose receiver may be any of more actors than this is drawn as one arrow to them all.
const MAX_FAN_OUT: usize = 8;

impl Translation {
    /// The actors, and the messages between them. A `?` follows a message whose receiver is only
    /// known in a run: it is drawn to each actor that it may be.
    pub fn graph(&self) -> Graph {
        let (model, file) = (&self.model, self.file.name());
        let file = file.rsplit('/').next().unwrap_or(file);
        let mut graph = Graph { title: file.to_owned(), ..Graph::default() };
        for Actor { name, span, class, .. } in &model.actors {
            let class = &model.classes[class.0].name;
            let label = if class == name { name.clone() } else { format!("{name}: {class}") };
            graph.add(Kind::Component, label, format!("{file}:{}", self.line(*span)));
        }
        let mut arrows = BTreeMap::<[usize; 2], BTreeSet<String>>::new();
        for (index, class) in model.classes.iter().enumerate() {
            let mut sends = Vec::new();
            class.routines.iter().for_each(|routine| find_sends(&routine.body, &mut sends));
            for (to, selector) in sends {
                let (name, mut candidates) = (&model.selectors[selector.0].name, None);
                for from in
                    (0..model.actors.len()).filter(|&from| model.actors[from].class.0 == index)
                {
                    if let Some(ids) = bound_receivers(to, from, &model.actors[from]) {
                        let label = format!("{name}{}", if ids.len() > 1 { "?" } else { "" });
                        for to in ids.into_iter().filter_map(|id| usize::try_from(id - 1).ok()) {
                            arrows.entry([from, to]).or_default().insert(label.clone());
                        }
                        continue;
                    }
                    for &to in &*candidates
                        .get_or_insert_with(|| receivers(model, to, selector, &mut graph))
                    {
                        arrows.entry([from, to]).or_default().insert(format!("{name}?"));
                    }
                }
            }
        }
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
fn bound_receivers(to: &Expr, index: usize, actor: &Actor) -> Option<Vec<i64>> {
    let ExprKind::Load(Place { slot: Slot::Known(known), indices }) = &to.kind else {
        let this = matches!(to.kind, ExprKind::This).then_some(index as i64 + 1);
        return Some(vec![this.or(to.constant())?]);
    };
    let bound = &actor.known[*known];
    let ExprKind::Array(all) = &bound.kind else { return Some(vec![bound.constant()?]) };
    let all = bound.ty.part(indices).map_or(&all[..], |part| &all[part]);
    all.iter().map(Expr::constant).collect()
}

/// The nodes that a send to `to` may reach, going by its type.
fn receivers(model: &Model, to: &Expr, selector: SelectorId, graph: &mut Graph) -> Vec<usize> {
    let wanted = if let Scalar::Actor(class) = to.ty.scalar { class } else { None };
    let fits = |&actor: &usize| {
        let class = &model.classes[model.actors[actor].class.0];
        wanted.is_none_or(|wanted| class.supertypes.contains(&wanted))
            && class.routines.iter().any(|routine| routine.purpose == Purpose::Server(selector))
    };
    let all: Vec<_> = (0..model.actors.len()).filter(fits).take(MAX_FAN_OUT + 1).collect();
    if all.len() <= MAX_FAN_OUT {
        return all;
    }
    let label = format!("any {}", wanted.map_or("rebec", |class| &model.classes[class.0].name));
    let known = graph.nodes.iter().position(|node| node.label == label);
    vec![known.unwrap_or_else(|| {
        graph.add(Kind::Loose, label, "which one is known only in a run".into())
    })]
}
