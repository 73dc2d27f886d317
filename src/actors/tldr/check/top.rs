//! The top level: the globals, the actors, and the start of `main`.

use super::*;
use crate::actors::ast::StmtKind as Statement;

impl<'a> Checker<'a> {
    pub(super) fn program(&mut self, program: &'a [ast::Stmt], arguments: &[Vec<u8>]) {
        let main = self.types.get("main").copied();
        let span = main.map_or(Span::default(), |main| main.1);
        self.new_function("start", span, Purpose::Constructor);
        let mut meanings = Vec::new();
        for stmt in program {
            match &stmt.kind {
                Statement::Actor(_, body) => self.declare_handlers(body),
                Statement::Bind { binding, is_mutable, .. } => {
                    meanings.push(self.declare_global(binding, *is_mutable));
                }
                Statement::Struct(..) => {}
                _ => {
                    let title = "only `actor`, `struct` and `let` can stand at the top level";
                    self.report.error(
                        first_word(stmt, self.report),
                        title,
                        "put this in a handler of `main`",
                    );
                }
            }
        }
        self.working_on(Program::START, |checker| {
            let (mut start, mut meanings, mut classes) = (Vec::new(), meanings.into_iter(), 0..);
            for stmt in program {
                if let Statement::Actor(_, body) = &stmt.kind {
                    classes.next().and_then(|class| checker.actor(ClassId(class), body));
                } else if let Statement::Bind { binding, value, .. } = &stmt.kind
                    && let Some(named) = meanings.next().flatten()
                {
                    start.extend(checker.initialise(binding, named, value.as_ref()));
                    checker.globals_done +=
                        usize::from(matches!(named.meaning, Meaning::Global(_)));
                }
            }
            checker.start_main(main, arguments, &mut start);
            start
        });
    }

    /// A global is visible everywhere, even before its declaration.
    fn declare_global(&mut self, binding: &'a ast::Binding, is_mutable: bool) -> Option<Named> {
        let named = self.named(binding, false, |checker, variable| {
            checker.model.program.globals.push(variable);
            Meaning::Global(checker.model.program.globals.len() - 1)
        })?;
        if is_mutable {
            let hint = "actors share nothing that changes: use `let`, or move it into an actor";
            self.report.error(binding.name.span, "a `var` cannot stand at the top level", hint);
        }
        self.introduce(
            &binding.name,
            Named { frozen: named.frozen.filter(|_| !is_mutable), ..named },
        );
        Some(named)
    }

    fn declare_handlers(&mut self, body: &'a [ast::Stmt]) {
        let (mut handlers, mut seen) = (Vec::new(), FxHashMap::default());
        for stmt in body {
            let Statement::Receive(binding, _) = &stmt.kind else { continue };
            let (ty, span) = (self.stored(&binding.ty), binding.ty.span);
            if let Some(first) = seen.insert(ty, span).filter(|_| ty != Scalar::Unknown) {
                let title = format!("this actor has two handlers for {}", self.show(ty));
                let line = self.report.file.line_at(first.start).0;
                let hint =
                    format!("the other is on line {line}; wrap one of the messages in a struct");
                self.report.error(span, title, hint);
            }
            handlers.push(ty);
        }
        self.handlers.push(handlers);
    }

    /// The kind of message that has the type `ty`.
    pub(super) fn selector(&mut self, ty: Scalar, span: Span) -> SelectorId {
        let next = SelectorId(self.model.selectors.len());
        let selector = *self.selectors.entry(ty).or_insert(next);
        if selector == next {
            let parameters = vec![Variable { name: "message".into(), span, ty: ty.into() }];
            self.model.selectors.push(Selector { name: self.spelling(ty).into(), parameters });
        }
        selector
    }

    fn actor(&mut self, class: ClassId, body: &'a [ast::Stmt]) -> Option<()> {
        let constructor =
            self.new_function("new", self.model.classes[class.0].span, Purpose::Constructor)?;
        self.model.program.functions[constructor.0].class = Some(class);
        let mut handlers = self.handlers[class.0].clone().into_iter();
        self.working_on(constructor, |checker| {
            checker.in_scope(None, |checker| {
                checker.scopes.actor = Some(checker.scopes.current);
                let mut bindings = Vec::new();
                for stmt in body {
                    match &stmt.kind {
                        Statement::Bind { binding, is_mutable, value } => {
                            bindings.extend(checker.bind(
                                binding,
                                *is_mutable,
                                value.as_ref(),
                                |checker, it| {
                                    let state = &mut checker.model.classes[class.0].state;
                                    state.push(it);
                                    Meaning::State(state.len() - 1)
                                },
                            ));
                        }
                        Statement::Receive(binding, body) => {
                            handlers.next().and_then(|ty| checker.handler(binding, ty, body));
                        }
                        Statement::Actor(..) => checker.stmt(stmt, &mut bindings),
                        _ => {
                            let title =
                                "only `let`, `var` and `receive` can stand in an actor's body";
                            let span = first_word(stmt, checker.report);
                            checker.report.error(span, title, "put this in a handler");
                        }
                    }
                }
                bindings
            })
        });
        self.scopes.actor = None;
        Some(())
    }

    fn handler(
        &mut self,
        binding: &'a ast::Binding,
        ty: Scalar,
        body: &'a ast::Expr,
    ) -> Option<()> {
        let selector = self.selector(ty, binding.ty.span);
        let name = self.spelling(ty).to_owned();
        let id = self.new_function(&name, binding.name.span, Purpose::Server(selector))?;
        self.define(id, [&binding.name], (&[ty], Scalar::Void), body);
        Some(())
    }

    fn start_main(
        &mut self,
        main: Option<(Scalar, Span)>,
        arguments: &[Vec<u8>],
        out: &mut Vec<Stmt>,
    ) -> Option<()> {
        let hint = "a program starts at `actor main := { receive arguments:args := { ... } }`";
        let Some((ty @ Scalar::Actor(Some(class)), span)) = main else {
            let span = main.map_or(Span::default(), |main| main.1);
            return self.report.fail(span, "the program has no actor `main`", hint);
        };
        let args = self.types.get("args")?.0;
        if self.handlers[class.0].iter().all(|&it| it != args && it != Scalar::Unknown) {
            return self.report.fail(span, "`main` has no handler for `args`", hint);
        }
        let (known, constructor) = (Vec::new(), None);
        self.model.actors.push(Actor {
            name: "main".into(),
            span,
            class,
            known,
            constructor,
            arguments: Vec::new(),
        });
        let text = self.list_of(Scalar::Ascii);
        let texts = arguments.iter().map(|it| Expr::new(ExprKind::Text(it.clone()), text, span));
        let argv =
            Expr::new(ExprKind::Members(texts.enumerate().collect()), self.list_of(text), span);
        let argc = constant(arguments.len() as i64, Scalar::Long, span);
        let message = Expr::new(ExprKind::Members(vec![(0, argc), (1, argv)]), args, span);
        let to = Expr::new(ExprKind::Spawn { class, is_main: true }, ty, span);
        let selector = self.selector(args, span);
        out.push(Stmt { kind: StmtKind::Send { to, selector, arguments: vec![message] }, span });
        Some(())
    }
}

/// As much of a statement as is worth underlining.
pub(super) fn first_word(stmt: &ast::Stmt, report: &Reporter) -> Span {
    let length = report.file.slice(stmt.span).bytes().take_while(u8::is_ascii_alphanumeric).count();
    Span { start: stmt.span.start, end: stmt.span.start + length.max(1) as u32 }
}
