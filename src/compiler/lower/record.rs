//! The literals of structs, enums and unions.

use super::{Lowering, Operand};
use crate::compiler::symbols::Symbol;
use crate::compiler::types::{Type, literal_form};
use crate::phrase::joined;
use crate::shape::{self, Kind};
use crate::syntax::ast::{ExprId, ExprKind};
use crate::syntax::{Diagnostic, Span};
use crate::vm::code::{Instruction, Register};
use crate::vm::{ShapeId, packed};

/// Names in backquotes, as a list in a sentence. The end of a long one is left out.
pub fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 8;
    let mut names: Vec<String> = names.map(|name| format!("`{name}`")).collect();
    if names.len() > MAX_LISTED + 1 {
        let more = names.split_off(MAX_LISTED).len();
        names.push(format!("{more} more"));
    }
    joined(&names)
}

impl Lowering<'_> {
    /// Whether `expr` is a type's name, a dot and another name.
    pub(super) fn names_case(&self, expr: ExprId) -> bool {
        matches!(self.tree[expr].kind, ExprKind::Field(owner, _) if matches!(self.as_symbol(owner), Some(Symbol::Type(_))))
    }

    /// `head` is a struct, or a case of an enum or a union. The fields are evaluated as written.
    pub(super) fn literal(
        &mut self,
        head: ExprId,
        given: &[(Span, ExprId)],
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        let found = self.literal_head(head).and_then(|(ty, case)| Some((ty, ty.named()?.1, case)));
        let Some((ty, shape, case)) = found else {
            given.iter().for_each(|field| self.check_only(&[field.1]));
            return Operand::ERROR;
        };
        let (floor, start, errors) = (self.top, self.pc(), self.diagnostics.error_count());
        let count = self.program.shapes.fields(shape, case).len();
        let mut givers = vec![None; count];
        givers.iter().for_each(|_| _ = self.temporary());
        let mut is_misspelt = false;
        for &(name, value) in given {
            let Some((index, field_type)) = self.named_field(shape, case, name, &mut givers) else {
                is_misspelt = true;
                self.check_only(&[value]);
                continue;
            };
            let to = Register(floor + index as u32);
            let operand = self.field_value(value, field_type, Some(to));
            self.place_in(to, operand, self.span(value));
            self.top = floor + count as u32;
        }
        if !is_misspelt && givers.contains(&None) {
            self.report(self.missing_fields(shape, case, &givers, self.span(head)));
        }
        if ty.is_enum() {
            return Operand::constant(case.into(), ty);
        }
        if self.diagnostics.error_count() == errors
            && let Some(values) = self.take_constants(start, floor, count)
        {
            let value = packed(&self.program.shapes[shape], case, &values);
            return value.map_or(Operand::ERROR, |value| self.constant(value, ty, to, span));
        }
        let to = self.result(floor, to);
        self.emit(Instruction::Pack { case, to, first: Register(floor), shape }, span);
        Operand::at(to, ty)
    }

    /// Evaluates what is to be stored in a struct or a union.
    pub(super) fn field_value(&mut self, expr: ExprId, ty: Type, to: Option<Register>) -> Operand {
        if ty.is_bytes() && matches!(self.tree[expr].kind, ExprKind::Null) {
            let error = self.error(self.span(expr), "a field cannot be `null`");
            return self.report(
                error.help("no bytes stand for `null` on a port; the empty message is `\"\"`"),
            );
        }
        self.expect(expr, ty, to, None)
    }

    /// The type and the case that stand before a literal's braces.
    fn literal_head(&mut self, head: ExprId) -> Option<(Type, u8)> {
        let (owner, case) = match self.tree[head].kind {
            ExprKind::Field(owner, case) => (owner, Some(case)),
            _ => (head, None),
        };
        let span = self.span(owner);
        if !matches!(self.tree[owner].kind, ExprKind::Variable) {
            self.report(self.error(span, "only a type's name can stand before fields in braces"));
            return None;
        }
        if let (None, None, Some(union)) =
            (case, self.scope.names.get(self.text(span)), self.type_with_case(self.text(span)))
        {
            let error = self.error(span, format!("there is no type `{}`", self.text(span)));
            self.report(
                error.help(format!(
                    "a case is written with its type: `{union}.{}`",
                    self.text(span)
                )),
            );
            return None;
        }
        let ty = self.resolve_type(crate::syntax::ast::TypeName::plain((span, 0)));
        match (ty.named()?, case) {
            ((Kind::Struct, _), None) => Some((ty, 0)),
            ((Kind::Enum | Kind::Union, id), Some(case)) => Some((ty, self.case(id, case)?)),
            _ => {
                self.type_as_value(ty, self.span(head));
                None
            }
        }
    }

    /// Reports that the name of `ty` stands where a value should.
    pub(super) fn type_as_value(&mut self, ty: Type, span: Span) -> Operand {
        let Some((kind, _)) = ty.named() else { return Operand::ERROR };
        let article = if kind == Kind::Enum { "an" } else { "a" };
        let error = self.error(
            span,
            format!("`{}` is {article} {}, not a value", self.show(ty), kind.keyword()),
        );
        self.report(
            error.help(format!("a value is written as `{}`", ty.example(&self.program.shapes))),
        )
    }

    /// An enum or a union in scope that has a case called `name`.
    pub(super) fn type_with_case(&self, name: &str) -> Option<&str> {
        let has_case = |ty: Type| {
            let named = ty
                .named()
                .filter(|it| it.0 != Kind::Struct)
                .and_then(|it| self.program.shapes[it.1].named());
            named.is_some_and(|named| named.case_named(name).is_some())
        };
        let mut types = self.symbols.types.iter().filter(|_| !self.diagnostics.is_full());
        types.find(|it| self.scope.names.contains_key(it.name) && has_case(it.ty)).map(|it| it.name)
    }

    /// The number of the case `name`.
    pub(super) fn case(&mut self, owner: ShapeId, name: Span) -> Option<u8> {
        let (named, text) = (self.program.shapes[owner].named()?, self.text(name));
        if let Some(case) = named.case_named(text) {
            return Some(case as u8);
        }
        let names = || named.cases().iter().map(|case| &*case.name);
        let error = self.error(name, format!("`{}` has no case `{text}`", named.name()));
        self.report(error.help(format!("it has {}", listed(names()))).suggest(text, names()));
        None
    }

    /// The number and the type of the field `name`, unless there is none or `givers` has it already.
    pub(super) fn named_field(
        &mut self,
        owner: ShapeId,
        case: u8,
        name: Span,
        givers: &mut [Option<Span>],
    ) -> Option<(usize, Type)> {
        let (fields, text) = (self.program.shapes.fields(owner, case), self.text(name));
        let error = match fields.iter().position(|field| *field.name == *text) {
            None => self.unknown_field(owner, case, name),
            Some(index) => match givers[index].replace(name) {
                None => return Some((index, Type::of(&fields[index].shape, &self.program.shapes))),
                Some(first) => self.error(name, format!("the field `{text}` is named twice")).also(
                    self.file,
                    first,
                    "first named here",
                ),
            },
        };
        self.report(error);
        None
    }

    /// `Order`, or `Price.Limit`.
    fn case_name(&self, owner: ShapeId, case: u8) -> String {
        let form = literal_form(&self.program.shapes[owner], case.into());
        form.split('{').next().unwrap_or_default().to_owned()
    }

    pub(super) fn unknown_field(&self, owner: ShapeId, case: u8, name: Span) -> Diagnostic {
        let (fields, text) = (self.program.shapes.fields(owner, case), self.text(name));
        let names = || fields.iter().map(|field| &*field.name);
        let all = if fields.is_empty() { "no fields".to_owned() } else { listed(names()) };
        self.error(name, format!("`{}` has no field `{text}`", self.case_name(owner, case)))
            .help(format!("it has {all}"))
            .suggest(text, names())
    }

    fn missing_fields(
        &self,
        owner: ShapeId,
        case: u8,
        givers: &[Option<Span>],
        span: Span,
    ) -> Diagnostic {
        let fields = self.program.shapes.fields(owner, case).iter().zip(givers);
        let missing: Vec<&shape::Field> =
            fields.filter(|it| it.1.is_none()).map(|it| it.0).collect();
        let plural = if missing.len() == 1 { "" } else { "s" };
        let names = listed(missing.iter().map(|field| &*field.name));
        let form = literal_form(&self.program.shapes[owner], case.into());
        self.error(
            span,
            format!("this `{}` lacks the field{plural} {names}", self.case_name(owner, case)),
        )
        .help(format!("a literal gives every field: `{form}`"))
    }
}
