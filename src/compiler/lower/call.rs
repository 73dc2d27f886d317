//! Calls of built-ins and functions, and `new`.

use super::{Lowering, Operand};
use crate::compiler::modules::standard_module_with;
use crate::compiler::symbols::{self, BUILT_INS, Kind, Signature};
use crate::compiler::types::Type;
use crate::plural::counted;
use crate::syntax::Span;
use crate::syntax::ast::ExprId;
use crate::vm::code::{Instruction, Register, Width};

impl<'a> Lowering<'a> {
    pub(super) fn call(
        &mut self,
        name: Span,
        arguments: &[ExprId],
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        if BUILT_INS.contains(&self.text(name)) {
            return self.built_in(name, arguments, to, span);
        }
        let Some(signature) = self.callee(name, arguments, false, span) else {
            return Operand::ERROR;
        };
        let floor = self.top;
        match signature.kind {
            Kind::Function(_) if self.signature.kind == Kind::Constant => {
                let error = self.error(name, "a constant cannot call a function");
                self.report(error.help(
                    "use literals, operators and other constants; or make this a function too",
                ))
            }
            Kind::Function(ty) => {
                let passed_on = arguments.iter().find_map(|&argument| {
                    let id = self.as_variable(argument)?;
                    let variable = self.variables.get(id);
                    to.filter(|&to| to == variable.register && variable.ty.element().is_some())
                });
                let arguments = self.push_arguments(signature, arguments);
                // In `x = f(x)` the function is then the only holder, and can write in place.
                if let Some(first) = passed_on {
                    self.emit(Instruction::Unset { first, end: Register(first.0 + 1) }, span);
                }
                let to = self.result(floor, to);
                self.emit(Instruction::Call { routine: signature.id, to, arguments }, span);
                Operand::at(to, ty)
            }
            Kind::Read(width) => self.read_integer(width, arguments, to, span),
            Kind::Write(width) => self.write_integer(width, arguments, span),
            Kind::Query(query, ty) => {
                if query.asks_round() {
                    self.check_in_block(name, "partners", "the number");
                }
                let port = self.any_port(name, arguments[0], span);
                let to = self.result(floor, to);
                self.emit(Instruction::Query { query, to, port }, span);
                Operand::at(to, ty)
            }
            Kind::Primitive | Kind::Composite | Kind::Constant => Operand::ERROR,
        }
    }

    fn write_integer(&mut self, width: Width, arguments: &[ExprId], span: Span) -> Operand {
        let place = self.place(arguments[0], self.may_assign(&arguments[1..]));
        if let Some(place) = place.as_ref().filter(|place| !place.ty.is_bytes()) {
            self.report(
                self.mismatch(place.ty, Type::MSG, self.span(arguments[0]))
                    .help("the first argument is the message variable to write in"),
            );
        }
        let offset = self.position(arguments[1]);
        let offset = self.kept(offset, self.may_assign(&arguments[2..]), span);
        let ty = Type::integer(width);
        let [offset, value] = [offset, self.expect(arguments[2], ty, None, None)]
            .map(|operand| self.register(operand, span));
        if let Some(place) = place {
            self.change_in_place(&place, span, |target| Instruction::Write {
                width,
                target,
                offset,
                value,
            });
        }
        Operand::at(value, ty)
    }

    pub(super) fn new_component(&mut self, name: Span, arguments: &[ExprId], span: Span) {
        if self.signature.kind != Kind::Composite {
            let error =
                self.error(span, format!("a {} cannot create components", self.definition_kind()));
            self.report(error.help("`new` belongs in a composite"));
        }
        let Some(signature) = self.callee(name, arguments, true, span) else { return };
        self.note_wiring(signature, arguments);
        let (routine, arguments) = (signature.id, self.push_arguments(signature, arguments));
        let instruction = match signature.kind {
            Kind::Composite => Instruction::Call { routine, to: self.temporary(), arguments },
            _ => Instruction::New { routine, arguments },
        };
        self.emit(instruction, span);
    }

    fn push_arguments(&mut self, signature: &Signature, arguments: &[ExprId]) -> Register {
        let first = Register(self.top);
        for (index, (&argument, parameter)) in
            arguments.iter().zip(&signature.parameters).enumerate()
        {
            let constants = self.push_argument(argument, parameter.ty, Some((signature, index)));
            if !signature.is_component() {
                self.note_argument((signature.id, index), argument, constants);
            }
        }
        first
    }

    /// What `name` refers to, if it is the right kind of thing and takes as many arguments.
    fn callee(
        &mut self,
        name: Span,
        arguments: &[ExprId],
        is_new: bool,
        span: Span,
    ) -> Option<&'a Signature> {
        let text = self.text(name);
        let symbol = self.scope.names.get(text).copied();
        match symbol.and_then(|symbol| self.symbols.signature(symbol)) {
            None => match symbol {
                Some(symbol) => self.not_callable(name, symbol),
                None => self.unknown_callee(name, is_new),
            },
            Some(signature) if signature.kind == Kind::Function(Type::Error) => {}
            Some(signature) if signature.is_component() != is_new => {
                let (title, hint) = if is_new {
                    (
                        format!("`{text}` is a function, not a component"),
                        "call it without `new`".to_owned(),
                    )
                } else {
                    (
                        format!("`{text}` is a component, so it cannot be called"),
                        format!("a composite creates it with `new {text}(...);`"),
                    )
                };
                self.report(self.error(name, title).help(hint));
            }
            Some(signature) if signature.parameters.len() != arguments.len() => {
                self.wrong_count(
                    &signature.show(&self.program.shapes),
                    signature.parameters.len(),
                    arguments.len(),
                    span,
                );
            }
            found => return found,
        }
        self.check_only(arguments);
        None
    }

    /// Looks for errors in the arguments of a call that has one itself.
    pub(super) fn check_only(&mut self, arguments: &[ExprId]) {
        for &argument in arguments {
            self.expression(argument, None, None);
        }
    }

    fn wrong_count(&mut self, usage: &str, wanted: usize, given: usize, span: Span) {
        let name = usage.split('(').next().unwrap_or(usage);
        let arguments = counted(wanted, "argument");
        let error = self.error(span, format!("`{name}` takes {arguments}, but is given {given}"));
        let braces = if given > wanted && usage.contains("[]") {
            "; an array is written in braces, as `{a, b}`"
        } else {
            ""
        };
        self.report(error.help(format!("it is `{usage}`{braces}")));
    }

    fn not_callable(&mut self, name: Span, symbol: symbols::Symbol) {
        let title = format!(
            "`{}` is {}, so it takes no arguments",
            self.text(name),
            self.symbols.what(symbol)
        );
        let error = self.error(name, title);
        self.report(match symbol {
            symbols::Symbol::Type(id) if self.symbols.types[id].ty == Type::Error => return,
            symbols::Symbol::Type(id) => {
                let example = self.symbols.types[id].ty.example(&self.program.shapes);
                error.help(format!("a value is written as `{example}`"))
            }
            _ => error.help("leave out the parentheses"),
        });
    }

    fn unknown_callee(&mut self, name: Span, is_new: bool) {
        let text = self.text(name);
        if self.scope.is_incomplete
            || self.scope.broken.contains(text)
            || self.diagnostics.is_full()
        {
            return;
        }
        let error = self.error(
            name,
            format!("there is no {} `{text}`", if is_new { "component" } else { "function" }),
        );
        let hidden = self.symbols.signatures.iter().find(|signature| *signature.name == *text);
        let error = match (standard_module_with(text), hidden) {
            (_, Some(hidden)) => symbols::not_imported(error, self.program, hidden.location),
            _ if text == "length" => error.help("`length` is a field: write `x.length`"),
            _ if text == "cast" => {
                error.help("there are no casts: an integer converts when it is assigned")
            }
            (Some(module), None) => {
                error.help(format!("add `import {module};` at the top of the file"))
            }
            (None, None) => {
                let fits = |signature: &&Signature| signature.is_component() == is_new;
                let known = self
                    .scope
                    .names
                    .values()
                    .filter_map(|&symbol| self.symbols.signature(symbol))
                    .filter(fits);
                let built_ins =
                    BUILT_INS.into_iter().chain(["assert", "return"]).filter(|_| !is_new);
                error.suggest(text, built_ins.chain(known.map(|signature| &*signature.name)))
            }
        };
        self.report(error);
    }

    /// `name` asks about what ports `have` in a round, and gives `answer`.
    fn check_in_block(&mut self, name: Span, have: &str, answer: &str) {
        if self.synchronous.is_some() {
            return;
        }
        let title = format!("`{}` can be used only inside a synchronous block", self.text(name));
        self.report(self.error(name, title).help(match self.signature.kind {
            Kind::Primitive => {
                format!(
                    "ports have {have} only during a round: put this in `synchronous {{ ... }}`"
                )
            }
            Kind::Constant => "a constant is worked out before there are any ports".into(),
            Kind::Composite => "a composite only connects ports; use them in a primitive".into(),
            _ => {
                format!("a function cannot use ports; use them in the primitive, and pass {answer}")
            }
        }));
    }

    /// Checks where a built-in stands and how many arguments it has.
    fn is_well_called(&mut self, name: Span, arguments: &[ExprId], span: Span) -> bool {
        let text = self.text(name);
        if text != "create" {
            self.check_in_block(name, "messages", "the message");
        }
        let (usage, wanted) = match text {
            "create" => ("create(int length)", 1),
            "fires" => ("fires(port)", 1),
            "get" => ("get(in port)", 1),
            _ => ("put(out port, msg message)", 2),
        };
        if arguments.len() != wanted {
            self.wrong_count(usage, wanted, arguments.len(), span);
            self.check_only(arguments);
        }
        arguments.len() == wanted
    }

    /// The argument of `fires`.
    pub(super) fn tested_port(
        &mut self,
        name: Span,
        arguments: &[ExprId],
        span: Span,
    ) -> Option<Register> {
        if !self.is_well_called(name, arguments, span) {
            return None;
        }
        let port = self.any_port(name, arguments[0], span);
        self.lint_tested(arguments[0], span);
        Some(port)
    }

    /// The argument of `name`, which takes a port of either direction.
    fn any_port(&mut self, name: Span, argument: ExprId, span: Span) -> Register {
        let port = self.expression(argument, None, None);
        if !port.ty.is_port() && port.ty != Type::Error {
            let error = self.error(
                self.span(argument),
                format!("`{}` needs a port, but this is `{}`", self.text(name), self.show(port.ty)),
            );
            self.report(if port.ty.holds_ports() {
                error.help("test one element at a time")
            } else {
                error
            });
        }
        self.register(port, span)
    }

    fn built_in(
        &mut self,
        name: Span,
        arguments: &[ExprId],
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        if !self.is_well_called(name, arguments, span) {
            return Operand::ERROR;
        }
        let floor = self.top;
        if self.text(name) == "create" {
            let length = self.position(arguments[0]);
            let length = self.register(length, span);
            let to = self.result(floor, to);
            self.emit(Instruction::Create { to, length }, span);
            return Operand::at(to, Type::MSG);
        }
        match *arguments {
            [port, message] => self.put(port, message, span),
            _ => self.get(arguments[0], to, span),
        }
    }
}
