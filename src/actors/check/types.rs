//! Types: their names, and which values may stand for which.

use super::*;
use crate::actors::MAX_ARRAY_ELEMENTS;
use crate::plural::counted;

const PRIMITIVES: [(&str, Scalar); 7] = [
    ("boolean", Scalar::Boolean),
    ("byte", Scalar::Byte),
    ("short", Scalar::Short),
    ("char", Scalar::Char),
    ("int", Scalar::Int),
    ("float", Scalar::Float),
    ("double", Scalar::Double),
];

impl<'a> Checker<'a> {
    pub(super) fn class_named(&mut self, name: &ast::Name) -> Option<ClassId> {
        self.class_names.get(name.text.as_str()).copied().or_else(|| {
            let known = self.class_names.keys().copied().chain(PRIMITIVES.map(|it| it.0));
            self.report.unknown(name.span, format!("there is no class `{}`", name.text), known)
        })
    }

    pub(super) fn scalar_named(&mut self, name: &ast::Name) -> Option<Scalar> {
        match PRIMITIVES.iter().find(|primitive| primitive.0 == name.text) {
            _ if self.is_palang() && name.text == "int" => Some(Scalar::Long),
            _ if self.is_palang() => self.report.fail(name.span, "Palang's only type is `int`", ""),
            Some(&(word, scalar)) if !self.class_names.contains_key(word) => Some(scalar),
            _ => self.class_named(name).map(|class| Scalar::Actor(Some(class))),
        }
    }

    pub(super) fn resolve(&mut self, ty: &'a ast::TypeName) -> Type {
        self.try_resolve(ty).unwrap_or(Scalar::Unknown.into())
    }

    fn try_resolve(&mut self, tree: &'a ast::TypeName) -> Option<Type> {
        let mut ty = Type::from(self.scalar_named(&tree.base)?);
        for length in &tree.lengths {
            if self.is_palang() {
                return self.report.fail(length.span, "Palang has no arrays", "");
            }
            ty.lengths.push(self.size(length, "the length of an array", MAX_ARRAY_ELEMENTS)?);
            if ty.elements() > MAX_ARRAY_ELEMENTS {
                let title = format!("an array has at most {MAX_ARRAY_ELEMENTS} elements");
                return self.report.fail(length.span, title, "");
            }
        }
        Some(ty)
    }

    /// A constant from 1 to `most`.
    pub(super) fn size(&mut self, tree: &'a ast::Expr, what: &str, most: usize) -> Option<usize> {
        let value = self.constant(tree, &Scalar::Int.into())?.constant()?;
        usize::try_from(value).ok().filter(|size| (1..=most).contains(size)).or_else(|| {
            self.report.fail(tree.span, format!("{what} must be from 1 to {most}, not {value}"), "")
        })
    }

    pub(super) fn constant(&mut self, tree: &'a ast::Expr, ty: &Type) -> Option<Expr> {
        let value = self.value(tree, ty)?;
        self.written_out(value)
    }

    /// `value`, which must be a constant. An array then has its elements.
    pub(super) fn written_out(&mut self, mut value: Expr) -> Option<Expr> {
        if let Some(elements) = self.constant_elements(&value).map(<[Expr]>::to_vec) {
            self.spend(elements.len(), value.span)?;
            value.kind = ExprKind::Array(elements);
        }
        self.require_constant(&value).map(|()| value)
    }

    /// The elements of `value`, if it is a known part of a constant array.
    pub(super) fn constant_elements(&self, value: &Expr) -> Option<&[Expr]> {
        let ExprKind::Load(Place { slot: Slot::Constant(index), indices }) = &value.kind else {
            return None;
        };
        let (array, elements) = &self.model.arrays[*index];
        Some(&elements[array.ty.part(indices)?])
    }

    pub(super) fn require_constant(&mut self, value: &Expr) -> Option<()> {
        let is_constant = |operand: &Expr| operand.constant().is_some();
        let title = match &value.kind {
            ExprKind::Constant(_) => return Some(()),
            ExprKind::Array(all) => {
                return all.iter().try_for_each(|one| self.require_constant(one));
            }
            ExprKind::Load(Place { slot: Slot::Constant(_), indices })
                if indices.iter().all(is_constant) =>
            {
                "this index is out of range"
            }
            ExprKind::Binary(_, a, b) if is_constant(a) && is_constant(b) => {
                "this overflows or divides by zero"
            }
            _ => "this must be a constant",
        };
        self.report.fail(value.span, title, "")
    }

    pub(super) fn show(&self, ty: &Type) -> String {
        let base = match ty.scalar {
            Scalar::Long => "int",
            Scalar::Actor(Some(class)) => &self.layouts[class.0].tree.name.text,
            Scalar::Actor(None) => return "a rebec".into(),
            Scalar::Null => "null",
            Scalar::Void | Scalar::Unknown => return "nothing".into(),
            scalar => PRIMITIVES.iter().find(|it| it.1 == scalar).map_or("", |it| it.0),
        };
        let lengths: String = ty.lengths.iter().map(|length| format!("[{length}]")).collect();
        format!("`{base}{lengths}`")
    }

    pub(super) fn mismatch<T>(&mut self, value: &Expr, wanted: &str, hint: &str) -> Option<T> {
        self.report.fail(
            value.span,
            format!("expected {wanted}, but this is {}", self.show(&value.ty)),
            hint,
        )
    }

    /// Checks `tree` where a value of type `ty` is wanted.
    pub(super) fn value(&mut self, tree: &'a ast::Expr, ty: &Type) -> Option<Expr> {
        let ast::ExprKind::Array(items) = &tree.kind else {
            let value = self.expr(tree)?;
            return self.coerce(value, ty);
        };
        if ty.lengths.first() != Some(&items.len()) {
            let title = format!(
                "expected {}, but this has {}",
                self.show(ty),
                counted(items.len(), "element")
            );
            return (ty.scalar != Scalar::Unknown)
                .then(|| self.report.fail(tree.span, title, ""))?;
        }
        let row = Type { scalar: ty.scalar, lengths: ty.lengths[1..].to_vec() };
        let mut elements = Vec::new();
        for item in items {
            let item = self.value(item, &row)?;
            match item.kind {
                ExprKind::Array(inner) => elements.extend(inner),
                _ if row.is_array() => {
                    return self.report.fail(item.span, "write this row out in braces", "");
                }
                _ => elements.push(item),
            }
        }
        Some(Expr::new(ExprKind::Array(elements), ty.clone(), tree.span))
    }

    /// Converts as an assignment does. As in the Rebeca tools, `b = b + 1` needs no cast for a `byte`.
    pub(super) fn coerce(&mut self, value: Expr, ty: &Type) -> Option<Expr> {
        let (from, to) = (value.ty.scalar, ty.scalar);
        if value.ty == *ty {
            return Some(value);
        }
        let mut hint = "";
        match (from, to) {
            (_, Scalar::Unknown) => return None,
            _ if value.ty.is_array() || ty.is_array() => {}
            _ if from.is_real() && to.is_integer() && !fold::is_whole(&value) => {
                hint = "a cast drops the fraction"
            }
            _ if from.is_number() && to.is_number() => {
                let before = value.constant().filter(|_| from.is_integer() && to.is_integer());
                let converted = fold::convert(value, to);
                if let Some(number) = before.filter(|_| before != converted.constant()) {
                    let title = format!("{number} does not fit in {}", self.show(ty));
                    return self.report.fail(converted.span, title, "a cast makes it wrap");
                }
                return Some(converted);
            }
            (Scalar::Actor(Some(class)), Scalar::Actor(Some(wanted)))
                if !self.inherits(class, wanted) =>
            {
                hint = if self.may_be(class, wanted) { "cast it" } else { "" };
            }
            _ if from.is_actor() && to.is_actor() => return self.cast(value, to),
            _ => {}
        }
        self.mismatch(&value, &self.show(ty), hint)
    }

    pub(super) fn cast(&mut self, value: Expr, to: Scalar) -> Option<Expr> {
        let span = value.span;
        let is_safe = match (value.ty.scalar, to) {
            _ if value.ty.is(Scalar::is_number) && to.is_number() => {
                return Some(fold::convert(value, to));
            }
            _ if value.ty.is_array() => None,
            (from, _) if from == to => Some(true),
            (Scalar::Null, Scalar::Actor(_)) | (Scalar::Actor(_), Scalar::Actor(None)) => {
                Some(true)
            }
            (Scalar::Actor(Some(from)), Scalar::Actor(Some(to))) if self.inherits(from, to) => {
                Some(true)
            }
            (Scalar::Actor(Some(from)), Scalar::Actor(Some(to))) if !self.may_be(from, to) => None,
            (Scalar::Actor(_), Scalar::Actor(_)) => Some(false),
            _ => None,
        };
        match (is_safe, to) {
            (Some(false), Scalar::Actor(Some(class))) => {
                let group = self.group(GroupKey::Instances(class));
                Some(Expr::new(ExprKind::Narrow(value.into(), group), to, span))
            }
            (Some(_), _) => Some(Expr { ty: to.into(), ..value }),
            (None, _) => {
                let title =
                    format!("{} cannot be cast to {}", self.show(&value.ty), self.show(&to.into()));
                self.report.fail(span, title, "")
            }
        }
    }

    /// Whether a rebec that is known to be a `class` may also be a `wanted`.
    fn may_be(&self, class: ClassId, wanted: ClassId) -> bool {
        self.inherits(wanted, class) || self.is_interface(class) || self.is_interface(wanted)
    }

    /// Brings the alternatives of a conditional or of a choice to one type.
    pub(super) fn unify(&mut self, values: Vec<Expr>) -> Option<Vec<Expr>> {
        let mut ty = values.first()?.ty.clone();
        for value in &values {
            let other = value.ty.scalar;
            ty.scalar = match (ty.scalar, other) {
                (Scalar::Void, _) => return self.mismatch(value, "a value", ""),
                (same, _) if same == other || ty.is_array() => same,
                (one, _) if one.is_number() && other.is_number() => fold::promote(one, other),
                (Scalar::Null, Scalar::Actor(_)) | (Scalar::Actor(_), Scalar::Actor(None)) => other,
                (Scalar::Actor(Some(one)), Scalar::Actor(Some(other))) => {
                    let mut ancestors = self.layouts[one.0].supertypes();
                    Scalar::Actor(ancestors.find(|&ancestor| self.inherits(other, ancestor)))
                }
                (one, _) => one,
            };
        }
        values.into_iter().map(|value| self.coerce(value, &ty)).collect()
    }
}
