//! Lists, tuples, structs and `null`: the literals that may take their type from where they stand.

use super::*;
use crate::actors::ast::StmtKind as Statement;

type Fields<'a> = Vec<(&'a ast::Name, &'a ast::Expr)>;

/// The fields of a struct literal, or of a block that has the form of one.
fn fields_of(tree: &ast::Expr) -> Option<Fields<'_>> {
    fn field(stmt: &ast::Stmt) -> Option<(&ast::Name, &ast::Expr)> {
        let Statement::Eval(ast::Expr { kind: Tree::Assign(_, target, value), .. }) = &stmt.kind
        else {
            return None;
        };
        if let Tree::Name(name) = &target.kind { Some((name, value)) } else { None }
    }
    match &tree.kind {
        Tree::Struct(fields) => Some(fields.iter().map(|(name, value)| (name, value)).collect()),
        Tree::Block(body) => body.iter().map(field).collect(),
        _ => None,
    }
}

/// The expression that a block ends in.
fn last_of(tree: &ast::Expr) -> Option<&ast::Expr> {
    let Tree::Block(body) = &tree.kind else { return None };
    if let Statement::Eval(last) = &body.last()?.kind { Some(last) } else { None }
}

impl<'a> Checker<'a> {
    /// The fields of `{ x := 1; y := 2; }`, which is a struct where one is wanted.
    pub(super) fn braced_fields(
        &self,
        tree: &'a ast::Expr,
        wanted: Option<Scalar>,
    ) -> Option<Fields<'a>> {
        let is_struct = matches!(self.model.program.form(wanted?), Some(Form::Struct(..)));
        is_struct.then(|| fields_of(tree))?
    }

    /// Whether `tree` does not tell its own type.
    pub(super) fn is_open(&self, tree: &ast::Expr) -> bool {
        match &tree.kind {
            Tree::Null | Tree::Struct(_) => true,
            Tree::Array(items) => items.iter().all(|item| self.is_open(item)),
            Tree::Tuple(members) => members.iter().any(|member| self.is_open(member)),
            Tree::Block(_) => {
                fields_of(tree).is_some() || last_of(tree).is_some_and(|it| self.is_open(it))
            }
            _ => false,
        }
    }

    /// Whether `tree` could have the type `ty`, going by its literals alone.
    pub(super) fn may_be(&self, tree: &ast::Expr, ty: Scalar) -> bool {
        let form = self.model.program.form(ty);
        if let Some(fields) = fields_of(tree) {
            let Some(Form::Struct(types, names)) = form else { return false };
            let fits = |(name, value): &(&ast::Name, &ast::Expr)| {
                names
                    .iter()
                    .position(|it| *it == name.text)
                    .is_some_and(|it| self.may_be(value, types[it]))
            };
            return names.len() == fields.len() && fields.iter().all(fits);
        }
        match (&tree.kind, form) {
            (Tree::Array(items), Some(&Form::List(ty))) => {
                items.iter().all(|it| self.may_be(it, ty))
            }
            (Tree::Tuple(members), Some(Form::Tuple(types))) if members.len() == types.len() => {
                members.iter().zip(types).all(|(member, &ty)| self.may_be(member, ty))
            }
            (Tree::Array(_) | Tree::Tuple(_), _) => false,
            (Tree::Null, _) => ty.is_actor(),
            (Tree::Integer(_) | Tree::Range(..), _) => ty == Scalar::Long,
            (Tree::Double(_), _) => ty == Scalar::Double,
            (Tree::Boolean(_), _) => ty == Scalar::Boolean,
            (Tree::Character(_), _) => ty == Scalar::Ascii,
            (Tree::Text(_), _) => form == Some(&Form::List(Scalar::Ascii)),
            _ => last_of(tree).is_none_or(|last| self.may_be(last, ty)),
        }
    }

    pub(super) fn literal(&mut self, tree: &'a ast::Expr, wanted: Option<Scalar>) -> Option<Expr> {
        let (span, form) = (tree.span, wanted.and_then(|ty| self.model.program.form(ty)).cloned());
        let (what, hint) = match (&tree.kind, form) {
            (Tree::Null, _) if wanted.is_some_and(Scalar::is_actor) => {
                return Some(constant(0, wanted?, span));
            }
            (Tree::Null, _) => ("`null`", "only a handle can be `null`"),
            (Tree::Array(items), Some(Form::List(item))) => {
                return self.list(items, Some(item), span);
            }
            (Tree::Array(items), _) if !self.is_open(tree) => return self.list(items, None, span),
            (Tree::Array(_), _) => ("a list", "write its type after it, as in `[]:[int]`"),
            (Tree::Tuple(members), Some(Form::Tuple(types))) if types.len() == members.len() => {
                return self.tuple(members, &types, span);
            }
            (Tree::Tuple(members), _) => return self.tuple(members, &[], span),
            (_, Some(Form::Struct(types, names))) => {
                return self.structure(fields_of(tree)?, wanted?, (&types, &names), span);
            }
            _ => ("a struct", "write its name after it, as in `(x := 1;):Point`"),
        };
        match wanted {
            Some(ty) => self.report.fail(
                span,
                format!("expected {}, but this is {what}", self.show(ty)),
                "",
            ),
            None => self.report.fail(
                span,
                format!("this is {what}, but nothing says of which type"),
                hint,
            ),
        }
    }

    /// Checks `tree` where any list is wanted.
    pub(super) fn list_value(
        &mut self,
        tree: &'a ast::Expr,
        likely: Option<Scalar>,
    ) -> Option<Expr> {
        let list = self.expr(tree, likely)?;
        if self.model.program.item(list.ty.scalar).is_none() {
            return self.mismatch(&list, "a list", "");
        }
        Some(list)
    }

    /// Without `item`, the first that tells its own type gives it.
    fn list(&mut self, trees: &'a [ast::Expr], item: Option<Scalar>, span: Span) -> Option<Expr> {
        let lead = trees.iter().position(|tree| !self.is_open(tree)).filter(|_| item.is_none());
        let mut first = match lead.map(|lead| &trees[lead]) {
            None | Some(ast::Expr { kind: Tree::Range(..), .. }) => None,
            Some(tree) => Some(self.any_value(tree, None)?),
        };
        let item = item.or(first.as_ref().map(|first| first.ty.scalar)).unwrap_or(Scalar::Long);
        let ty = self.list_of(item);
        let mut checked = Vec::new();
        for (index, tree) in trees.iter().enumerate() {
            checked.push(match &tree.kind {
                Tree::Range(..) if item != Scalar::Long => {
                    let title = format!("expected {}, but a range is of `int`", self.show(item));
                    self.report.fail(tree.span, title, "")
                }
                Tree::Range(from, to) => {
                    let ends = self.value(from, item).zip(self.value(to, item));
                    ends.map(|(from, to)| {
                        Expr::new(ExprKind::Range(from.into(), to.into()), ty, tree.span)
                    })
                }
                _ if lead == Some(index) => first.take(),
                _ => self.value(tree, item),
            });
        }
        let mut items = checked
            .into_iter()
            .zip(trees)
            .map(|(it, tree)| (it, matches!(tree.kind, Tree::Range(..))))
            .peekable();
        let mut runs = Vec::new();
        while items.peek().is_some() || runs.is_empty() {
            let single = std::iter::from_fn(|| items.next_if(|item| !item.1)).map(|item| item.0);
            let members: Vec<_> = single.collect::<Option<_>>()?;
            if !members.is_empty() || trees.is_empty() {
                runs.push(Expr::new(
                    ExprKind::Members(members.into_iter().enumerate().collect()),
                    ty,
                    span,
                ));
            }
            if let Some((range, _)) = items.next() {
                runs.push(range?);
            }
        }
        joined(runs, span)
    }

    /// `types` are those that are wanted, if any.
    fn tuple(&mut self, trees: &'a [ast::Expr], types: &[Scalar], span: Span) -> Option<Expr> {
        let check = |(index, tree)| match types.get(index) {
            Some(&ty) => self.value(tree, ty),
            None => self.any_value(tree, None),
        };
        let members: Vec<_> = trees.iter().enumerate().map(check).collect();
        let members: Vec<_> = members.into_iter().collect::<Option<_>>()?;
        let ty = self.shaped(Form::Tuple(members.iter().map(|member| member.ty.scalar).collect()));
        Some(Expr::new(ExprKind::Members(members.into_iter().enumerate().collect()), ty, span))
    }

    fn structure(
        &mut self,
        fields: Fields<'a>,
        ty: Scalar,
        (types, names): (&[Scalar], &[String]),
        span: Span,
    ) -> Option<Expr> {
        let (mut given, mut members) = (vec![None; names.len()], Vec::new());
        for (name, tree) in fields {
            members.push(match names.iter().position(|it| *it == name.text) {
                None => {
                    let title = format!("{} has no field `{}`", self.show(ty), name.text);
                    self.report.unknown(name.span, title, names.iter().map(String::as_str))
                }
                Some(index) if given[index].replace(()).is_some() => {
                    self.report.fail(name.span, format!("`{}` is given twice", name.text), "")
                }
                Some(index) => self.value(tree, types[index]).map(|value| (index, value)),
            });
        }
        let members: Vec<_> = members.into_iter().collect::<Option<_>>()?;
        if let Some(missing) = given.iter().position(Option::is_none) {
            let title = format!("this {} lacks the field `{}`", self.show(ty), names[missing]);
            return self.report.fail(span, title, "");
        }
        Some(Expr::new(ExprKind::Members(members), ty, span))
    }
}

/// `lists` end to end. Halving keeps the tree shallow.
fn joined(mut lists: Vec<Expr>, span: Span) -> Option<Expr> {
    if lists.len() <= 1 {
        return lists.pop();
    }
    let second = joined(lists.split_off(lists.len() / 2), span)?;
    let ty = second.ty.clone();
    Some(Expr::new(ExprKind::Concat(joined(lists, span)?.into(), second.into()), ty, span))
}
