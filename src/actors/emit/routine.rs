//! A routine as a function that gives an outcome, and the statements in it.

use super::text::Code;
use super::*;

/// The function being written.
pub(super) struct Function<'e, 'a> {
    pub out: &'e mut Emitter<'a>,
    pub class: &'a Class,
    pub names: &'a ClassNames,
    pub routine: &'a Routine,
    /// Which of TLDR's it is.
    pub id: Option<FunctionId>,
    pub variables: Names,
    pub locals: Vec<String>,
    /// The target of each assignment being worked out.
    pub targets: Vec<Code>,
    loops: Vec<Loop<'a>>,
    /// For each block being worked out, the variable for its value and any label at its end.
    pub blocks: Vec<(Code, Option<String>)>,
}

struct Loop<'a> {
    step: &'a [Stmt],
    /// A `switch` is a loop in PDL, so a `continue` inside one needs a label.
    switches: usize,
    label: Option<String>,
}

pub(super) fn emit(out: &mut Emitter, id: ClassId, index: usize) {
    if out.is_too_large() {
        return;
    }
    let (class, names) = (&out.model.classes[id.0], &out.classes[id.0]);
    let routine = &class.routines[index];
    let mut function = Function::new(out, id, routine, None);
    let (out, locals) = (&mut *function.out, &function.locals);
    let mut parameters = out.context(class, names, Some("sender"), true);
    parameters.extend(names.chooses.then(|| "int picked".to_owned()));
    parameters.extend(out.model.declarations(&routine.locals[..routine.parameters], locals));
    let about = match routine.purpose {
        Purpose::Statement => format!("The statements of {}", class.name),
        _ => format!("{}.{}", class.name, routine.name),
    };
    out.open(
        Some(routine.span),
        &about,
        format!("msg {}({})", names.routines[index], commas(parameters)),
    );
    out.line("msg sent = create(0);");
    function.body();
}

impl<'e, 'a> Function<'e, 'a> {
    pub fn new(
        out: &'e mut Emitter<'a>,
        class: ClassId,
        routine: &'a Routine,
        id: Option<FunctionId>,
    ) -> Self {
        let (class, names) = (&out.model.classes[class.0], &out.classes[class.0]);
        let mut variables =
            if id.is_some() { &out.program.variables } else { &names.variables }.clone();
        let locals = routine.locals.iter().map(|local| variables.fresh(&local.name)).collect();
        let (targets, loops, blocks) = Default::default();
        Function { out, class, names, routine, id, variables, locals, targets, loops, blocks }
    }

    /// Writes the statements, and closes the definition.
    pub fn body(&mut self) {
        if self.block(&self.routine.body) {
            self.out.origin = Some(self.routine.span);
            self.finish(None);
        }
        self.out.close();
    }

    /// Runs `write` and takes back the lines that it wrote.
    pub fn capture<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (Vec<Line>, T) {
        let (start, origin) = (self.out.lines.len(), self.out.origin);
        let result = write(self);
        self.out.origin = origin;
        (self.out.lines.split_off(start), result)
    }

    /// The name of a variable, unless it is in a cell, and its type.
    pub fn slot(&self, slot: Slot) -> (String, &'a Type) {
        let (names, variables, index) = match slot {
            Slot::Known(index) => (&self.names.known, &self.class.known, index),
            Slot::State(index) => (&self.names.state, &self.class.state, index),
            Slot::Local(index) => (&self.locals, &self.routine.locals, index),
            Slot::Global(index) => {
                return (String::new(), &self.out.model.program.globals[index].ty);
            }
            Slot::Outer(owner, index) => {
                let locals = &self.out.model.program.functions[owner.0].routine.locals;
                return (String::new(), &locals[index].ty);
            }
            Slot::Constant(index) => {
                return (self.out.arrays[index].clone(), &self.out.model.arrays[index].0.ty);
            }
        };
        (names[index].clone(), &variables[index].ty)
    }

    /// Ends the step with a failure if `condition` holds.
    pub fn guard(
        &mut self,
        condition: impl std::fmt::Display,
        kind: ModelFailureKind,
        span: Span,
        detail: String,
    ) {
        let site = self.out.site(kind, span, detail);
        let end = if self.id.is_some() {
            format!("stop(world, {site})")
        } else {
            format!("failed({site}, sent)")
        };
        self.out.remark(format!("if ({condition}) return {end};"), kind.to_string());
    }

    /// After the variables, an outcome holds the counts, and the result.
    fn finish(&mut self, result: Option<Code>) {
        if self.id.is_some() {
            return self.give_world(result);
        }
        let mut parts = vec![format!("{}({})", self.names.pack, commas(&self.names.state))];
        parts.extend(self.out.counts(self.names).iter().map(|count| format!("of_int({count})")));
        parts.extend(result.map(|result| self.out.model.encode(result, &self.routine.result)));
        self.out.line(format!("return done({}, sent);", values::joined(parts)));
    }

    /// Writes what can be reached of `body`. Gives whether its end can.
    pub fn block(&mut self, body: &'a [Stmt]) -> bool {
        body.iter().all(|stmt| !self.out.is_too_large() && self.stmt(stmt))
    }

    fn stmt(&mut self, stmt: &'a Stmt) -> bool {
        self.out.origin = Some(stmt.span);
        match &stmt.kind {
            StmtKind::Skip => {}
            StmtKind::Declare(index, Some(value)) if self.cell(Slot::Local(*index)).is_some() => {
                let value = self.expr(value);
                self.set(Slot::Local(*index), value);
            }
            StmtKind::Declare(index, value) => {
                let ty = &self.routine.locals[*index].ty;
                let value = value
                    .as_ref()
                    .map_or_else(|| self.out.model.zero(ty), |value| self.expr(value));
                self.out.line(format!(
                    "{} {} = {value};",
                    self.out.model.type_name(ty),
                    self.locals[*index]
                ));
            }
            StmtKind::Eval(expr) => self.effects(expr),
            StmtKind::Send { to, selector, arguments } => {
                self.send(to, *selector, arguments, stmt.span)
            }
            StmtKind::Assert(condition, message) => {
                let detail = message
                    .clone()
                    .unwrap_or_else(|| format!("{} is false", self.out.quote(condition.span)));
                let fails = self.expr(condition).prefix("!");
                self.guard(fails, ModelFailureKind::Assertion, stmt.span, detail);
            }
            StmtKind::If(condition, yes, no) => return self.conditional(condition, yes, no),
            StmtKind::Loop { condition, step, body } => return self.repeat(condition, step, body),
            StmtKind::Switch(value, cases) => self.switch(value, cases),
            StmtKind::Break => self.out.line("break;"),
            StmtKind::Continue => self.next_turn(),
            StmtKind::Return(value) => {
                let result = value.as_ref().map(|value| self.expr(value));
                self.finish(result);
            }
            StmtKind::Yield(value) => self.leave_block(value),
            StmtKind::Die => self.out.remark("return stop(world, 0);", "die"),
        }
        use StmtKind::*;
        !matches!(stmt.kind, Break | Continue | Return(_) | Yield(_) | Die)
    }

    fn send(&mut self, to: &'a Expr, selector: SelectorId, arguments: &'a [Expr], span: Span) {
        let mut codes = self.operands(std::iter::once(to).chain(arguments));
        let mut receiver = codes.remove(0);
        if self.may_be_null(to) {
            receiver = self.word(receiver, &to.ty);
            let detail = format!("{} is null", self.out.quote(to.span));
            self.guard(format!("{receiver} == 0"), ModelFailureKind::NullSend, span, detail);
        }
        let is_rebeca = self.out.model.language == Language::Rebeca;
        let site = match is_rebeca {
            true => self.out.site(
                ModelFailureKind::QueueOverflow,
                span,
                format!("{} finds a full queue", self.out.quote(span)),
            ),
            false => 0,
        };
        let arguments = commas(is_rebeca.then(|| Code::fixed("self")).into_iter().chain(codes));
        let letter = format!("{}({arguments})", self.out.letters[selector.0]);
        let envelope = format!("envelope({site}, {receiver}, {letter})");
        let send = match self.id {
            Some(_) => format!("world = post(world, {envelope});"),
            None => format!("sent = sent @ {envelope};"),
        };
        self.out.remark(send, plain(&crate::actors::describe::excerpt(self.out.file, span)));
        self.stop_a_flood();
    }

    /// The post office finds the send that overflows, but only if the loop that sends ever ends.
    pub fn stop_a_flood(&mut self) {
        if !self.loops.is_empty() && self.id.is_none() {
            let stop =
                format!("if (sent.length > {}) return failed(1, sent);", self.out.flood_bytes);
            self.out.remark(stop, "some queue has overflowed");
        }
    }

    fn may_be_null(&self, actor: &Expr) -> bool {
        match &actor.kind {
            ExprKind::This | ExprKind::Sender | ExprKind::Constant(1..) => false,
            ExprKind::New(_) | ExprKind::Spawn { .. } => false,
            ExprKind::Load(Place { slot: Slot::Known(_), .. }) => {
                self.out.has_null_bindings || self.out.model.has_table
            }
            ExprKind::Narrow(inner, _) => self.may_be_null(inner),
            _ => true,
        }
    }

    fn conditional(&mut self, condition: &'a Expr, yes: &'a [Stmt], no: &'a [Stmt]) -> bool {
        let condition = self.expr(condition);
        self.out.line(format!("if ({condition}) {{"));
        let yes_completes = self.block(yes);
        let (mut lines, no_completes) = self.capture(|function| function.block(no));
        let is_else_if = matches!(no, [Stmt { kind: StmtKind::If(..), .. }]);
        match lines.first_mut() {
            Some(first) if is_else_if && first.code.ends_with('{') => {
                first.code.insert_str(0, "} else ");
                self.out.lines.append(&mut lines);
                return yes_completes || no_completes;
            }
            Some(_) => self.out.line("} else {"),
            None => {}
        }
        self.out.lines.append(&mut lines);
        self.out.line("}");
        yes_completes || no_completes
    }

    fn repeat(&mut self, condition: &'a Expr, step: &'a [Stmt], body: &'a [Stmt]) -> bool {
        self.loops.push(Loop { step, switches: 0, label: None });
        let (mut before_test, test) = self.capture(|function| function.expr(condition));
        let (mut lines, _) = self.capture(|function| function.block(body) && function.block(step));
        let label =
            self.loops.pop().and_then(|it| it.label).map_or(String::new(), |label| label + ": ");
        if before_test.is_empty() {
            self.out.line(format!("{label}while ({test}) {{"));
        } else {
            self.out.line(format!("{label}while (true) {{"));
            self.out.lines.append(&mut before_test);
            self.out.line(format!("if ({}) break;", test.prefix("!")));
        }
        self.out.lines.append(&mut lines);
        self.out.line("}");
        condition.constant() != Some(1) || breaks(body)
    }

    fn next_turn(&mut self) {
        self.block(self.loops.last().map_or(&[], |it| it.step));
        match self.loops.last_mut() {
            Some(Loop { switches: 1.., label, .. }) => {
                let label = label.get_or_insert_with(|| self.variables.fresh("turn"));
                self.out.line(format!("continue {label};"));
            }
            _ => self.out.line("continue;"),
        }
    }

    fn switch(&mut self, value: &'a Expr, cases: &'a [(Option<i64>, Vec<Stmt>)]) {
        let code = self.expr(value);
        let (code, entry) = (self.word(code, &value.ty), self.variables.fresh("first_case"));
        let default = cases.iter().position(|(label, _)| label.is_none()).unwrap_or(cases.len());
        self.out.line(format!("int {entry} = {default};"));
        for (index, label) in
            cases.iter().enumerate().filter_map(|(index, case)| Some((index, case.0?)))
        {
            self.out.line(format!(
                "if ({code} == {}) {entry} = {index};",
                values::constant(label, Scalar::Int)
            ));
        }
        self.out.remark("while (true) {", "a switch: runs once");
        self.loops.last_mut().into_iter().for_each(|it| it.switches += 1);
        for (index, (_, body)) in cases.iter().enumerate().filter(|(_, case)| !case.1.is_empty()) {
            self.out.line(format!("if ({entry} <= {index}) {{"));
            self.block(body);
            self.out.line("}");
        }
        self.loops.last_mut().into_iter().for_each(|it| it.switches -= 1);
        self.out.line("break;");
        self.out.line("}");
    }
}
