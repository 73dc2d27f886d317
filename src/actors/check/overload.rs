//! Arguments, and which of the routines of one name they are meant for.

use super::call::Call;
use super::*;
use crate::actors::ast::ExprKind as Tree;
use crate::plural::counted;

/// The order in which numbers widen. A `char` widens as a `short` does, but not to or from one.
const WIDTHS: [Scalar; 5] =
    [Scalar::Byte, Scalar::Short, Scalar::Int, Scalar::Float, Scalar::Double];

/// An argument whose parameter is not known yet.
struct Given {
    ty: Type,
    /// Absent for an array in braces, which takes its parameter's type.
    value: Option<Expr>,
}

impl<'a> Checker<'a> {
    pub(super) fn arguments(&mut self, types: &[Type], call: Call<'a>) -> Option<Vec<Expr>> {
        if types.len() != call.arguments.len() {
            let (wanted, given) = (counted(types.len(), "argument"), call.arguments.len());
            let title = format!("`{}` takes {wanted}, but is given {given}", call.name.text);
            return self.report.fail(call.span, title, "");
        }
        let values: Vec<_> =
            call.arguments.iter().zip(types).map(|(tree, ty)| self.value(tree, ty)).collect();
        values.into_iter().collect()
    }

    /// Picks one of the lists of parameters in `candidates`, and checks the arguments against it.
    /// As in Java, it is the narrowest that the arguments widen to. If there is none, it is the only
    /// one that they can be assigned to.
    pub(super) fn overload(
        &mut self,
        candidates: &[Vec<Type>],
        call: Call<'a>,
    ) -> Option<(usize, Vec<Expr>)> {
        let mut open: Vec<_> = (0..candidates.len()).collect();
        open.retain(|&it| candidates.len() == 1 || candidates[it].len() == call.arguments.len());
        if let [only] = open[..] {
            return Some((only, self.arguments(&candidates[only], call)?));
        }
        self.spend(open.len() * call.arguments.len(), call.span)?;
        let given: Vec<_> = call.arguments.iter().map(|tree| self.given(tree)).collect();
        let given: Vec<_> = given.into_iter().collect::<Option<_>>()?;
        let taking = |is_exact: bool| -> Vec<usize> {
            let fits = |(given, ty): (&Given, &Type)| self.fits(given, ty, is_exact);
            open.iter().copied().filter(|&it| given.iter().zip(&candidates[it]).all(fits)).collect()
        };
        let is_narrower = |a: usize, b: usize| {
            candidates[a].iter().zip(&candidates[b]).all(|(a, b)| self.widens(a.scalar, b.scalar))
        };
        let (exact, loose) = (taking(true), taking(false));
        let narrowest = exact.iter().copied().reduce(|a, b| if is_narrower(b, a) { b } else { a });
        let chosen = match (narrowest, &loose[..]) {
            (Some(best), _) if exact.iter().all(|&other| is_narrower(best, other)) => best,
            (None, &[only]) => only,
            _ => return self.no_overload(candidates, &loose, &given, call),
        };
        let all = given.into_iter().zip(call.arguments).zip(&candidates[chosen]);
        let values: Vec<_> = all
            .map(|((given, tree), ty)| match given.value {
                Some(value) => self.coerce(value, ty),
                None => self.value(tree, ty),
            })
            .collect();
        Some((chosen, values.into_iter().collect::<Option<_>>()?))
    }

    fn given(&mut self, tree: &'a ast::Expr) -> Option<Given> {
        let Tree::Array(items) = &tree.kind else {
            let value = self.expr(tree)?;
            return Some(Given { ty: value.ty.clone(), value: Some(value) });
        };
        let mut ty = self.given(items.first()?)?.ty;
        for item in &items[1..] {
            let other = self.given(item)?.ty.scalar;
            ty.scalar = if self.widens(ty.scalar, other) { other } else { ty.scalar };
        }
        ty.lengths.insert(0, items.len());
        Some(Given { ty, value: None })
    }

    fn fits(&self, given: &Given, wanted: &Type, is_exact: bool) -> bool {
        let (from, to) = (given.ty.scalar, wanted.scalar);
        let narrows = from.is_number() && to.is_number() && (from.is_integer() || to.is_real())
            || from == Scalar::Actor(None) && to.is_actor();
        match given.value {
            Some(_) if wanted.is_array() => given.ty == *wanted,
            _ => {
                given.ty.lengths == wanted.lengths
                    && (self.widens(from, to) || narrows && !is_exact)
            }
        }
    }

    fn widens(&self, from: Scalar, to: Scalar) -> bool {
        let width = |scalar| WIDTHS.iter().position(|&it| it == scalar);
        match (from, to) {
            (Scalar::Null, Scalar::Actor(_)) => true,
            (Scalar::Actor(Some(from)), Scalar::Actor(Some(to))) => self.inherits(from, to),
            (Scalar::Char, _) => from == to || width(to) > width(Scalar::Short),
            _ => from == to || width(from).is_some() && width(from) < width(to),
        }
    }

    fn no_overload<T>(
        &mut self,
        candidates: &[Vec<Type>],
        possible: &[usize],
        given: &[Given],
        call: Call<'a>,
    ) -> Option<T> {
        let list = |types: Vec<&Type>| {
            let names: Vec<_> = types.iter().map(|ty| self.show(ty).replace('`', "")).collect();
            format!("`({})`", names.join(", "))
        };
        let (name, given) = (&call.name.text, list(given.iter().map(|it| &it.ty).collect()));
        let shown = (0..candidates.len()).filter(|it| possible.is_empty() || possible.contains(it));
        let shown: Vec<_> = shown.take(8).map(|it| list(candidates[it].iter().collect())).collect();
        let (title, hint) = match possible {
            [] => (format!("no `{name}` takes {given}"), "there are"),
            _ => {
                (format!("more than one `{name}` takes {given}"), "cast an argument to pick among")
            }
        };
        self.report.fail(call.span, title, format!("{hint} {}", shown.join(", ")))
    }
}
