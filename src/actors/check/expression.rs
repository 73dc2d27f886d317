//! Expressions: names, operators and assignments.

use super::*;
use crate::actors::ast::{Binary, ExprKind as Tree, Unary};

impl<'a> Checker<'a> {
    pub(super) fn condition(&mut self, tree: &'a ast::Expr) -> Option<Expr> {
        self.value(tree, &Scalar::Boolean.into())
    }

    /// Gives nothing if `tree` is wrong, or rests on something that was.
    pub(super) fn expr(&mut self, tree: &'a ast::Expr) -> Option<Expr> {
        self.spend(1, tree.span)?;
        if let Some(construct) = not_in_palang(&tree.kind).filter(|_| self.is_palang()) {
            return self.report.fail(
                tree.span,
                format!("a Palang expression cannot hold {construct}"),
                "",
            );
        }
        self.any_expr(tree).map(|expr| Expr { span: tree.span, ..expr })
    }

    fn any_expr(&mut self, tree: &'a ast::Expr) -> Option<Expr> {
        let span = tree.span;
        let constant = |value, ty: Scalar| Some(Expr::new(ExprKind::Constant(value), ty, span));
        match &tree.kind {
            Tree::Integer(value) => self.integer(*value, span),
            Tree::Unary(Unary::Negate, operand) => match operand.kind {
                Tree::Integer(value) if value >= 0 => self.integer(-value, span),
                _ => self.unary(Unary::Negate, operand, span),
            },
            Tree::Float(value) => Some(fold::real_constant((*value).into(), Scalar::Float, span)),
            Tree::Double(value) => Some(fold::real_constant(*value, Scalar::Double, span)),
            Tree::Boolean(value) => constant((*value).into(), Scalar::Boolean),
            Tree::Character(code) => constant((*code).into(), Scalar::Char),
            Tree::Null => constant(0, Scalar::Null),
            Tree::Text(_) => {
                self.report.fail(span, "a text can only be the message of an `assertion`", "")
            }
            Tree::Array(_) => {
                self.report.fail(span, "an array in braces can only be assigned or passed", "")
            }
            Tree::This => self.this(span),
            Tree::Name(name) => self.name(name),
            Tree::Field(owner, name) => self.own_field(owner, name),
            Tree::Index(array, index) => self.index(array, index),
            Tree::Unary(operator, operand) => self.unary(*operator, operand, span),
            Tree::Binary(operator, left, right) => {
                let (left, right) = (self.expr(left), self.expr(right));
                self.binary(*operator, left?, right?, span)
            }
            Tree::Conditional(test, yes, no) => self.conditional(test, yes, no, span),
            Tree::Cast(ty, value) => {
                let (ty, value) = (self.scalar_named(ty), self.expr(value));
                self.cast(Expr { span, ..value? }, ty?)
            }
            Tree::InstanceOf(value, class) => self.instance_of(value, class, span),
            Tree::Choice(alternatives) => self.choice(alternatives, span),
            Tree::Assign(..) | Tree::Step { .. } => self.assignment(tree),
            Tree::Call { .. } => match self.action(tree)? {
                StmtKind::Eval(call) => Some(call),
                _ => self.report.fail(span, "this has no value", "make it a statement of its own"),
            },
            Tree::New { class, known, arguments } => self.birth(class, known, arguments, span),
            // Only TLDR's parser makes the rest.
            _ => None,
        }
    }

    fn integer(&mut self, value: i128, span: Span) -> Option<Expr> {
        let (ty, bits) = if self.is_palang() { (Scalar::Long, 64) } else { (Scalar::Int, 32) };
        if !(-(1 << (bits - 1))..1 << (bits - 1)).contains(&value) {
            return self.report.fail(
                span,
                format!("{value} does not fit in the {bits} bits of an `int`"),
                "",
            );
        }
        Some(Expr::new(ExprKind::Constant(value as i64), ty, span))
    }

    pub(super) fn this(&mut self, span: Span) -> Option<Expr> {
        let Some(class) = self.signature().map(|signature| signature.owner) else {
            return self.report.fail(
                span,
                "there is no actor at work here for this to refer to",
                "",
            );
        };
        Some(Expr::new(ExprKind::This, Scalar::Actor(Some(class)), span))
    }

    fn load(&self, slot: Slot, span: Span) -> Option<Expr> {
        let variable = match slot {
            Slot::Local(index) => &self.scope.locals[index],
            _ => self.owner()?.variable(slot)?,
        };
        (variable.ty.scalar != Scalar::Unknown).then(|| Expr::load(slot, variable.ty.clone(), span))
    }

    fn name(&mut self, name: &ast::Name) -> Option<Expr> {
        let text = name.text.as_str();
        let local = self.scope.visible.get(text).map(|&index| Slot::Local(index));
        if let Some(slot) = local.or_else(|| self.owner()?.fields.get(text).copied()) {
            return self.load(slot, name.span);
        }
        if let Some((_, value)) = self.constants.get(text) {
            return value.clone();
        }
        if text == "sender" && self.scope.routine.is_some() && !self.is_palang() {
            return Some(Expr::new(ExprKind::Sender, Scalar::Actor(None), name.span));
        }
        let is_in_main = self.scope.routine.is_none() && !self.is_palang();
        match self.actor(name) {
            Some(actor) if is_in_main => return Some(actor),
            Some(_) if !self.is_palang() => {
                let hint = "list it under `knownrebecs`, and bind it in `main`";
                return self.report.fail(
                    name.span,
                    format!("`{text}` is not known to this class"),
                    hint,
                );
            }
            _ if self.report.is_full() => return None,
            _ => {}
        }
        let mut known: Vec<&str> =
            self.scope.declared.iter().chain(self.constants.keys()).copied().collect();
        known.extend(self.owner().into_iter().flat_map(|owner| owner.fields.keys()));
        known.extend(self.actor_names.keys().filter(|_| is_in_main));
        let what = if is_in_main { "constant or rebec" } else { "variable" };
        self.report.unknown(name.span, format!("there is no {what} `{text}`"), known)
    }

    fn own_field(&mut self, owner: &'a ast::Expr, name: &ast::Name) -> Option<Expr> {
        let is_super = matches!(&owner.kind, Tree::Name(it) if it.text == "super")
            && self.parent().is_some()
            && !self.scope.visible.contains_key("super")
            && !self.owner()?.fields.contains_key("super");
        if !matches!(owner.kind, Tree::This) && !is_super {
            let value = self.expr(owner)?;
            if value.ty.is_array() && name.text == "length" && !value.writes {
                return self.integer(value.ty.lengths[0] as i128, name.span);
            }
            return self.report.fail(
                name.span,
                "a rebec can use only its own variables",
                "send a message",
            );
        }
        self.this(owner.span)?;
        let fields = &if is_super { self.parent() } else { self.owner() }?.fields;
        if let Some(&slot) = fields.get(name.text.as_str()) {
            return self.load(slot, name.span);
        }
        let known: Vec<&str> = fields.keys().copied().collect();
        self.report.unknown(name.span, format!("there is no state variable `{}`", name.text), known)
    }

    fn index(&mut self, array: &'a ast::Expr, index: &'a ast::Expr) -> Option<Expr> {
        let (array, index) = (self.expr(array), self.value(index, &Scalar::Int.into()));
        let (array, index) = (array?, index?);
        if !array.ty.is_array() {
            return self.mismatch(&array, "an array", "");
        }
        let ExprKind::Load(mut place) = array.kind else {
            return self.report.fail(
                array.span,
                "only a variable can be indexed",
                "assign this to one first",
            );
        };
        place.indices.push(index);
        let row = Type { scalar: array.ty.scalar, lengths: array.ty.lengths[1..].to_vec() };
        let load = Expr::new(ExprKind::Load(place), row, array.span);
        match self.constant_elements(&load) {
            Some([element]) if !load.ty.is_array() => Some(element.clone()),
            _ => Some(load),
        }
    }

    fn unary(&mut self, operator: Unary, operand: &'a ast::Expr, span: Span) -> Option<Expr> {
        if operator == Unary::Not {
            return Some(fold::unary(operator, self.condition(operand)?, span));
        }
        let operand = self.expr(operand)?;
        if operator == Unary::Complement && !operand.ty.is(Scalar::is_integer) {
            return self.mismatch(&operand, "an integer", "");
        }
        if !operand.ty.is(Scalar::is_number) {
            return self.mismatch(&operand, "a number", "");
        }
        let ty = fold::promote(operand.ty.scalar, Scalar::Int);
        Some(fold::unary(operator, fold::convert(operand, ty), span))
    }

    fn binary(&mut self, operator: Binary, left: Expr, right: Expr, span: Span) -> Option<Expr> {
        use Binary::*;
        let both = |test: fn(Scalar) -> bool| left.ty.is(test) && right.ty.is(test);
        let on_booleans = both(|scalar| scalar == Scalar::Boolean);
        let is_allowed = match operator {
            Or | And => on_booleans,
            BitOr | BitXor | BitAnd => on_booleans || both(Scalar::is_integer),
            Equal | NotEqual => on_booleans || both(Scalar::is_number) || both(Scalar::is_actor),
            ShiftLeft | ShiftRight => both(Scalar::is_integer),
            _ => both(Scalar::is_number),
        };
        if !is_allowed {
            let (sign, a, b) = (operator.spelling().0, self.show(&left.ty), self.show(&right.ty));
            return self.report.fail(
                span,
                format!("`{sign}` cannot be applied to {a} and {b}"),
                "",
            );
        }
        if !both(Scalar::is_number) {
            return Some(fold::binary(operator, left, right, span));
        }
        let ty = fold::promote(left.ty.scalar, right.ty.scalar);
        Some(fold::binary(operator, fold::convert(left, ty), fold::convert(right, ty), span))
    }

    fn conditional(
        &mut self,
        test: &'a ast::Expr,
        yes: &'a ast::Expr,
        no: &'a ast::Expr,
        span: Span,
    ) -> Option<Expr> {
        let (test, yes, no) = (self.condition(test), self.expr(yes), self.expr(no));
        let [yes, no] = self.unify(vec![yes?, no?])?.try_into().ok()?;
        let (test, ty) = (test?, yes.ty.clone());
        Some(match test.constant() {
            Some(0) => no,
            Some(_) => yes,
            None => Expr::new(ExprKind::Conditional(test.into(), yes.into(), no.into()), ty, span),
        })
    }

    fn instance_of(&mut self, value: &'a ast::Expr, class: &ast::Name, span: Span) -> Option<Expr> {
        let (value, class) =
            (self.value(value, &Scalar::Actor(None).into()), self.class_named(class));
        let group = self.group(GroupKey::Instances(class?));
        Some(Expr::new(ExprKind::Member(value?.into(), group), Scalar::Boolean, span))
    }

    fn choice(&mut self, trees: &'a [ast::Expr], span: Span) -> Option<Expr> {
        if trees.is_empty() {
            return self.report.fail(
                span,
                "a choice needs something to choose from",
                "write `?(a, b)`",
            );
        }
        let alternatives: Vec<_> = trees.iter().map(|tree| self.expr(tree)).collect();
        let mut alternatives = self.unify(alternatives.into_iter().collect::<Option<_>>()?)?;
        if alternatives.len() == 1 {
            return alternatives.pop();
        }
        self.scope.effects.choices.push((span, alternatives.len()));
        self.scope.effects.chooses_in_loop |= self.scope.loops > 0;
        let ty = alternatives[0].ty.clone();
        Some(Expr::new(ExprKind::Choice(alternatives), ty, span))
    }

    pub(super) fn assignment(&mut self, tree: &'a ast::Expr) -> Option<Expr> {
        let span = tree.span;
        let (Tree::Assign(_, target, _) | Tree::Step { target, .. }) = &tree.kind else {
            return None;
        };
        let (place, ty) = self.target(target)?;
        let (operator, right) = match &tree.kind {
            Tree::Assign(None, _, value) => (None, self.value(value, &ty)?),
            Tree::Assign(operator, _, value) => (*operator, self.expr(value)?),
            Tree::Step { operator, .. } => (Some(*operator), self.integer(1, span)?),
            _ => return None,
        };
        let value = match operator {
            Some(operator) => {
                let value = self.binary(
                    operator,
                    Expr::new(ExprKind::Previous, ty.clone(), span),
                    right,
                    span,
                )?;
                self.cast(value, ty.scalar)?
            }
            None => right,
        };
        let gives_previous = matches!(tree.kind, Tree::Step { is_postfix: true, .. });
        Some(Expr::new(ExprKind::Assign { place, value: value.into(), gives_previous }, ty, span))
    }

    fn target(&mut self, tree: &'a ast::Expr) -> Option<(Place, Type)> {
        let target = self.expr(tree)?;
        let (ExprKind::Load(place), Tree::Name(_) | Tree::Field(..) | Tree::Index(..)) =
            (target.kind, &tree.kind)
        else {
            return self.report.fail(tree.span, "only a variable can be assigned to", "");
        };
        let signature = self.signature()?;
        let method_parameters =
            if signature.purpose == Purpose::Method { signature.parameters.len() } else { 0 };
        match place.slot {
            Slot::Known(_) => {
                let hint = "keep a rebec that changes in `statevars`";
                return self.report.fail(tree.span, "a known rebec cannot be changed", hint);
            }
            Slot::Constant(_) => {
                return self.report.fail(tree.span, "only a variable can be assigned to", "");
            }
            Slot::State(index) => self.scope.effects.writes.push(index),
            Slot::Local(index) if index < method_parameters && !place.indices.is_empty() => {
                let hint =
                    "arrays are passed by value: return this one if the caller needs the change";
                self.report.warning(
                    tree.span,
                    "this changes the method's own copy of the array",
                    hint,
                );
            }
            _ => {}
        }
        Some((place, target.ty))
    }
}

fn not_in_palang(kind: &Tree) -> Option<&'static str> {
    Some(match kind {
        Tree::This => "`self`",
        Tree::Text(_) => "a text",
        Tree::Character(_) => "a character",
        Tree::Field(..) => "a `.`",
        Tree::Index(..) | Tree::Array(_) => "an array",
        Tree::Binary(Binary::ShiftLeft | Binary::ShiftRight, ..) => "a shift",
        Tree::Cast(..) => "a cast",
        Tree::Choice(_) => "a choice",
        Tree::Assign(..) | Tree::Step { .. } => "an assignment",
        Tree::Call { .. } => "a call",
        _ => return None,
    })
}
