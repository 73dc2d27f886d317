//! What is learnt of a tree before it is walked: how deep it is, and which expressions assign.

use crate::compiler::modules::Module;
use crate::compiler::symbols::{Kind, Symbols};
use crate::syntax::ast::{ExprId, ExprKind, StmtId, StmtKind};
use crate::syntax::{Diagnostic, Diagnostics, MAX_DEPTH};

/// The variables that an expression may assign to, as a bit for each name. Names may share a bit,
/// which costs only a needless copy.
#[derive(Clone, Copy, Default)]
pub struct Assigned(u64);

impl Assigned {
    pub const ALL: Assigned = Assigned(u64::MAX);

    fn only(name: &str) -> Assigned {
        let hash =
            name.bytes().fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        Assigned(1 << (hash % 61))
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn includes(self, name: &str) -> bool {
        self.0 != 0 && self.0 & Assigned::only(name).0 != 0
    }

    pub fn and(self, other: Assigned) -> Assigned {
        Assigned(self.0 | other.0)
    }
}

/// The variable that `place` is a part of.
fn root(module: &Module, mut place: ExprId) -> Assigned {
    while let ExprKind::Index(whole, _) | ExprKind::Slice(whole, ..) | ExprKind::Field(whole, _) =
        module.tree[place].kind
    {
        place = whole;
    }
    match module.tree[place].kind {
        ExprKind::Variable => Assigned::only(module.file.slice(module.tree[place].span)),
        _ => Assigned::default(),
    }
}

/// What each expression may assign to. `None` if the tree is too deep to walk.
pub fn assigning_expressions(
    module: &Module,
    symbols: &Symbols,
    diagnostics: &mut Diagnostics,
) -> Option<Vec<Assigned>> {
    let (file, tree) = (&module.file, &module.tree);
    let writes_argument = |name| {
        let symbol = symbols.scope(module).names.get(file.slice(name));
        symbol
            .and_then(|&it| symbols.signature(it))
            .is_some_and(|it| matches!(it.kind, Kind::Write(_)))
    };
    let (mut assigns, mut depths) =
        (Vec::with_capacity(tree.exprs.len()), Vec::with_capacity(tree.exprs.len()));
    for expr in &tree.exprs {
        let mut depth = 0;
        let mut assigned = match expr.kind {
            ExprKind::Assign(_, place, _) | ExprKind::Step { place, .. } => root(module, place),
            ExprKind::Call(name, ref arguments)
                if !arguments.is_empty() && writes_argument(name) =>
            {
                root(module, arguments[0])
            }
            _ => Assigned::default(),
        };
        for_operands(&expr.kind, |operand| {
            depth = depth.max(depths[operand.0 as usize]);
            assigned = assigned.and(assigns[operand.0 as usize]);
        });
        if depth >= MAX_DEPTH {
            let error = Diagnostic::error(
                file,
                expr.span,
                format!("this expression chains more than {MAX_DEPTH} operators"),
            );
            diagnostics.push(error.help("compute its parts in separate statements"));
            return None;
        }
        depths.push(depth + 1);
        assigns.push(assigned);
    }
    depths.clear();
    for stmt in &tree.stmts {
        let mut depth = 0;
        for_parts(&stmt.kind, |part| depth = depth.max(depths[part.0 as usize]));
        if depth >= MAX_DEPTH {
            let error = Diagnostic::error(
                file,
                stmt.span,
                format!("statements are nested more than {MAX_DEPTH} deep"),
            );
            diagnostics
                .push(error.help("each `else if` is a level too; move some into a function"));
            return None;
        }
        depths.push(depth + 1);
    }
    Some(assigns)
}

pub fn for_operands(kind: &ExprKind, visit: impl FnMut(ExprId)) {
    let operands: &[ExprId] = match *kind {
        ExprKind::Record(_, ref fields) => return fields.iter().map(|it| it.1).for_each(visit),
        ExprKind::Array(ref operands) | ExprKind::Call(_, ref operands) => operands,
        ExprKind::Field(a, _) | ExprKind::Unary(_, a) | ExprKind::Step { place: a, .. } => &[a],
        ExprKind::Index(a, b) | ExprKind::Binary(_, a, b) | ExprKind::Assign(_, a, b) => &[a, b],
        ExprKind::Slice(a, b, c) | ExprKind::Conditional(a, b, c) => &[a, b, c],
        _ => &[],
    };
    operands.iter().copied().for_each(visit);
}

/// Visits the statements directly inside one, leaving out the header of a `for`.
pub fn for_parts(kind: &StmtKind, visit: impl FnMut(StmtId)) {
    let parts: &[StmtId] = match *kind {
        StmtKind::Block(ref parts) => parts,
        StmtKind::Match(_, ref arms) => return arms.iter().map(|arm| arm.body).for_each(visit),
        StmtKind::If { then, otherwise: Some(otherwise), .. } => &[then, otherwise],
        StmtKind::If { then: part, .. }
        | StmtKind::Labelled(_, part)
        | StmtKind::Loop { body: part, .. }
        | StmtKind::Synchronous(_, part) => &[part],
        _ => &[],
    };
    parts.iter().copied().for_each(visit);
}
