//! Reads a `main` string, such as `room(inputs=8, history=16)`, against a component's signature.

use std::sync::Arc;

use super::Compiled;
use super::symbols::{Parameter, Signature};
use super::types::Type;
use crate::shape::{Kind, Shape};
use crate::syntax::ast::{ExprId, ExprKind, Tree, UnaryOp};
use crate::syntax::{self, Diagnostic, Diagnostics, SourceFile, Span, literal, with_stack};
use crate::vm::code::Width;
use crate::vm::{Limits, Shapes, Value, packed};

/// How many components a hint lists.
const MAX_LISTED: usize = 8;

pub enum Argument {
    Port,
    Ports { count: usize },
    Value(Value),
}

struct Reader<'a> {
    compiled: &'a Compiled,
    limits: &'a Limits,
    file: Arc<SourceFile>,
    tree: Tree,
}

type Read<T> = Result<T, Box<Diagnostic>>;

/// The component that `main` names, and an argument for each of its parameters.
pub fn read<'a>(
    compiled: &'a Compiled,
    main: &str,
    limits: &'a Limits,
) -> Result<(&'a Signature, Vec<Argument>), Diagnostics> {
    let file = syntax::read_source("<main>", main.as_bytes())?;
    let (tree, call) = syntax::parse_main(&file)?;
    let reader = Reader { compiled, limits, file, tree };
    let signature = reader.component(call.name).map_err(|error| *error)?;
    let mut diagnostics = Diagnostics::default();
    let mut given = vec![None; signature.parameters.len()];
    for &argument in &call.arguments {
        match reader.named(signature, argument) {
            Ok((index, value)) if given[index].replace(value).is_some() => {
                diagnostics.push(reader.error(
                    argument,
                    format!("`{}` is given twice", signature.parameters[index].name),
                ));
            }
            Ok(_) => {}
            Err(error) => diagnostics.push(*error),
        }
        if diagnostics.is_full() {
            break;
        }
    }
    let is_misspelt = diagnostics.has_errors();
    let mut arguments = Vec::new();
    for (parameter, value) in signature.parameters.iter().zip(given) {
        match value {
            _ if parameter.ty.is_port() => arguments.push(Argument::Port),
            Some(value) => match reader.argument(parameter, value) {
                Ok(argument) => arguments.push(argument),
                Err(error) => diagnostics.push(*error),
            },
            None if is_misspelt || diagnostics.is_full() => {}
            None => diagnostics.push(reader.missing(signature, parameter)),
        }
    }
    if diagnostics.has_errors() { Err(diagnostics) } else { Ok((signature, arguments)) }
}

impl<'a> Reader<'a> {
    fn shapes(&self) -> &'a Shapes {
        &self.compiled.program.shapes
    }

    /// A `main` string that would do for `signature`.
    fn example(&self, signature: &Signature) -> String {
        let arguments = signature.parameters.iter().filter(|parameter| !parameter.ty.is_port());
        let arguments: Vec<String> = arguments
            .map(|parameter| format!("{}={}", parameter.name, parameter.ty.example(self.shapes())))
            .collect();
        if arguments.is_empty() {
            signature.name.to_string()
        } else {
            format!("{}({})", signature.name, arguments.join(", "))
        }
    }

    fn error(&self, expr: ExprId, title: String) -> Diagnostic {
        Diagnostic::error(&self.file, self.tree[expr].span, title)
    }

    fn component(&self, span: Span) -> Read<&'a Signature> {
        let name = self.file.slice(span);
        let title = match self.compiled.visible().find(|signature| *signature.name == *name) {
            Some(signature) if signature.is_component() => return Ok(signature),
            Some(_) => format!("`{name}` is a function, so it cannot be the main component"),
            None => format!(
                "there is no component `{name}` in {}",
                self.compiled.program.files[self.compiled.main_file as usize].name()
            ),
        };
        let error = Diagnostic::error(&self.file, span, title);
        let components = || self.compiled.visible().filter(|signature| signature.is_component());
        let own =
            components().filter(|signature| signature.location.file == self.compiled.main_file);
        let listed: Vec<String> = own.take(MAX_LISTED).map(|it| self.example(it)).collect();
        let error = match listed.len() {
            0 => error.help("the file defines no `primitive` or `composite`"),
            1 => error.help(format!("name the main component as `{}`", listed[0])),
            _ => error.help(format!("name the main component as one of `{}`", listed.join("`, `"))),
        };
        Err(Box::new(error.suggest(name, components().map(|signature| &*signature.name))))
    }

    /// Splits `name=value` into the parameter's index and the value.
    fn named(&self, signature: &Signature, argument: ExprId) -> Read<(usize, ExprId)> {
        let usage = || format!("write it as `{}`", self.example(signature));
        let (name, value) = match self.tree[argument].kind {
            ExprKind::Assign(None, name, value)
                if matches!(self.tree[name].kind, ExprKind::Variable) =>
            {
                (name, value)
            }
            _ => {
                return Err(Box::new(
                    self.error(
                        argument,
                        "the main component's arguments are given as `name=value`".to_owned(),
                    )
                    .help(usage()),
                ));
            }
        };
        let text = self.file.slice(self.tree[name].span);
        Err(Box::new(
            match signature.parameters.iter().position(|parameter| *parameter.name == *text) {
                Some(index) if !signature.parameters[index].ty.is_port() => {
                    return Ok((index, value));
                }
                Some(_) => self
                    .error(
                        name,
                        format!("`{text}` is a single port, so it takes no length or value"),
                    )
                    .help(usage()),
                None => self
                    .error(name, format!("`{}` has no parameter `{text}`", signature.name))
                    .help(usage())
                    .suggest(text, signature.parameters.iter().map(|parameter| &*parameter.name)),
            },
        ))
    }

    fn missing(&self, signature: &Signature, parameter: &Parameter) -> Diagnostic {
        let what =
            if parameter.ty.holds_ports() { "the length of the port array" } else { "a value for" };
        let (file, _) = self.compiled.program.source(signature.location);
        Diagnostic::error(
            file,
            parameter.span,
            format!("the main component needs {what} `{}`", parameter.name),
        )
        .help(format!(
            "give it where you name the main component, as in `{}`",
            self.example(signature)
        ))
    }

    fn argument(&self, parameter: &Parameter, expr: ExprId) -> Read<Argument> {
        if !parameter.ty.holds_ports() {
            return self.value(parameter.ty, expr).map(Argument::Value);
        }
        let count = self.integer(expr)?.ok_or_else(|| {
            self.error(expr, format!("`{}` is a port array, so it takes a length", parameter.name))
        })?;
        match usize::try_from(count) {
            Ok(count) if count <= self.limits.max_channels => Ok(Argument::Ports { count }),
            Ok(_) => Err(Box::new(
                self.error(
                    expr,
                    format!(
                        "that is more ports than max_channels allows, which is {}",
                        self.limits.max_channels
                    ),
                )
                .past_limit("max_channels"),
            )),
            Err(_) => Err(Box::new(
                self.error(expr, "a port array cannot have a negative length".to_owned()),
            )),
        }
    }

    fn literal<T>(
        &self,
        expr: ExprId,
        read: impl FnOnce(&str) -> Result<T, literal::BadLiteral>,
    ) -> Read<T> {
        read(self.file.slice(self.tree[expr].span))
            .map_err(|bad| Box::new(self.error(expr, bad.title).help(bad.hint)))
    }

    fn integer(&self, expr: ExprId) -> Read<Option<i64>> {
        let (digits, is_negated) = match self.tree[expr].kind {
            ExprKind::Unary(UnaryOp::Minus, operand) => (operand, true),
            _ => (expr, false),
        };
        Ok(match self.tree[digits].kind {
            ExprKind::Variable => match self.constant(digits) {
                Some((ty, &Value::Int(value))) if ty.width().is_some() => {
                    Some(if is_negated { value.wrapping_neg() } else { value })
                }
                _ => None,
            },
            ExprKind::Number => {
                Some(self.literal(digits, |text| literal::integer(text, is_negated))?.value)
            }
            ExprKind::Quoted
                if !is_negated && self.file.slice(self.tree[expr].span).starts_with('\'') =>
            {
                match self.literal(expr, literal::quoted)?[..] {
                    [byte] => Some((byte as i8).into()),
                    _ => None,
                }
            }
            _ => None,
        })
    }

    /// A value of `width`. One that fits only without its sign, such as a `byte` of 255, is taken too.
    fn integer_of(&self, width: Width, expr: ExprId) -> Read<Option<i64>> {
        match self.integer(expr)? {
            Some(value) if width.wrap(value) != value && value >> width.bits() != 0 => {
                Err(Box::new(self.error(
                    expr,
                    format!(
                        "{value} does not fit in `{}`",
                        Type::integer(width).show(self.shapes())
                    ),
                )))
            }
            value => Ok(value.map(|value| width.wrap(value))),
        }
    }

    /// The constant that `expr` names.
    fn constant(&self, expr: ExprId) -> Option<(Type, &'a Value)> {
        let name = self.file.slice(self.tree[expr].span);
        self.compiled.constants.iter().find(|it| *it.0 == *name).map(|it| (it.1, &it.2))
    }

    /// A case of an enum, or a literal of a struct or a union with each of its fields.
    fn named_value(&self, shape: &Shape, expr: ExprId) -> Read<Option<Value>> {
        let text = |expr: ExprId| self.file.slice(self.tree[expr].span);
        let (head, given) = match &self.tree[expr].kind {
            ExprKind::Record(head, fields) => (*head, &fields[..]),
            _ => (expr, &[][..]),
        };
        let Some(named) = shape.named() else { return Ok(None) };
        let case = match (&self.tree[head].kind, named.kind()) {
            (ExprKind::Variable, Kind::Struct) if head != expr && text(head) == named.name() => {
                Some(0)
            }
            (&ExprKind::Field(owner, case), Kind::Enum | Kind::Union)
                if text(owner) == named.name() =>
            {
                named.case_named(self.file.slice(case))
            }
            _ => None,
        };
        let Some(case) = case.filter(|&it| named.cases()[it].fields.len() == given.len()) else {
            return Ok(None);
        };
        let mut values = Vec::new();
        for field in &named.cases()[case].fields {
            let Some(it) = given.iter().find(|it| *self.file.slice(it.0) == *field.name) else {
                return Ok(None);
            };
            values.push(with_stack(|| self.value(Type::of(&field.shape, self.shapes()), it.1))?);
        }
        Ok(match named.kind() {
            Kind::Enum => Some(Value::Int(case as i64)),
            _ => packed(shape, case as u8, &values),
        })
    }

    fn value(&self, ty: Type, expr: ExprId) -> Read<Value> {
        let value = match (&self.tree[expr].kind, ty.element(), ty.width()) {
            (_, _, Some(width)) => self.integer_of(width, expr)?.map(Value::Int),
            (ExprKind::Variable, ..) => {
                let fits = |found: Type| found == ty || found.is_bytes() && ty.is_bytes();
                self.constant(expr).filter(|it| fits(it.0)).map(|it| it.1.clone())
            }
            (ExprKind::Bool(value), ..) if ty == Type::BOOLEAN => Some(Value::Bool(*value)),
            (ExprKind::Null, ..) if ty.is_bytes() => Some(Value::Null),
            (ExprKind::Quoted, ..) if ty.is_bytes() => {
                Some(Value::Message(self.literal(expr, literal::quoted)?.into()))
            }
            (ExprKind::Array(elements), Some(element), _) => {
                let values: Vec<Value> = elements
                    .iter()
                    .map(|&each| self.value(Type::One(element), each))
                    .collect::<Read<_>>()?;
                let byte =
                    |value: &Value| if let Value::Int(byte) = value { *byte as u8 } else { 0 };
                Some(if ty.is_bytes() {
                    Value::Message(values.iter().map(byte).collect::<Vec<_>>().into())
                } else {
                    values.into()
                })
            }
            _ => match ty.named() {
                Some((_, id)) => self.named_value(&self.shapes()[id], expr)?,
                None => None,
            },
        };
        value.ok_or_else(|| {
            Box::new(
                self.error(
                    expr,
                    format!("expected a literal of type `{}`", ty.show(self.shapes())),
                )
                .help(format!("one is `{}`", ty.example(self.shapes()))),
            )
        })
    }
}
