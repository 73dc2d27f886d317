//! TLDR's functions. Each takes a world and gives it back, so that it can use the variables around it.
//!
//! A function whose locals others use keeps those in a **frame** of cells at the `top` of the world.
//! One that uses them is given a `link` to that frame, whose first cell holds its owner's own link.

use super::routine::Function;
use super::text::Code;
use super::*;

/// Where the table keeps a variable of an actor.
#[derive(Clone, Copy)]
pub(in crate::actors) struct Cell {
    pub index: usize,
    pub offset: usize,
}

impl Cell {
    /// Those of a class's state variables. The first cell starts with a handle and the known rebecs.
    pub fn all(model: &Model, class: &Class) -> Vec<Cell> {
        let mut last = 0;
        let place = |(variable, offset): (&Variable, usize)| match model.size(variable.ty.scalar) {
            Some(_) => Cell { index: 0, offset },
            None => {
                last += 1;
                Cell { index: last, offset: 0 }
            }
        };
        model.with_offsets(&class.state, 8 + model.bytes_of(&class.known)).map(place).collect()
    }

    /// How many an actor of `class` needs.
    pub fn width(model: &Model, class: &Class) -> usize {
        1 + class.state.iter().filter(|it| model.size(it.ty.scalar).is_none()).count()
    }
}

pub(super) fn emit(out: &mut Emitter, id: FunctionId) {
    let (model, own) = (out.model, &out.model.program.functions[id.0]);
    let (routine, name) = (&own.routine, &out.program.functions[id.0]);
    let mut function = Function::new(out, own.class.unwrap_or(ClassId(0)), routine, Some(id));
    let mut parameters = vec!["msg[] world, int top, int link".to_owned()];
    parameters.extend(model.declarations(&routine.locals[..routine.parameters], &function.locals));
    let about =
        own.class.map_or(String::new(), |class| format!("{}.", model.classes[class.0].name));
    let head = format!("msg[] {name}({})", commas(parameters));
    function.out.open(Some(routine.span), &(about + &routine.name), head);
    if !own.captured.is_empty() {
        function.out.line("int frame = top;");
        function.out.line(format!("top += {};", 1 + own.captured.len()));
        function.out.line("world = lengthened(world, top);");
        function.out.line("world[frame] = of_int(link);");
    }
    for &parameter in own.captured.iter().filter(|&&local| local < routine.parameters) {
        function.set(Slot::Local(parameter), Code::variable(&function.locals[parameter]));
    }
    function.body();
}

impl<'a> Function<'_, 'a> {
    /// Where the frame of `owner` is, which is this function or one that it stands in.
    fn frame_of(&self, owner: FunctionId) -> String {
        if self.id == Some(owner) {
            return "frame".into();
        }
        let encloser = |id: &FunctionId| self.out.model.program.functions[id.0].encloser;
        let between = std::iter::successors(self.id.as_ref().and_then(encloser), encloser);
        between
            .take_while(|&id| id != owner)
            .fold("link".into(), |at, _| format!("readInt(world[{at}], 0)"))
    }

    /// The cell that a variable is in, if it is in one, and its offset there if it shares it.
    pub fn cell(&self, slot: Slot) -> Option<(String, Option<usize>)> {
        let (owner, local) = match slot {
            Slot::Global(index) => return Some((format!("world[SHARED + {index}]"), None)),
            Slot::State(index) => {
                let own = &self.out.model.program.functions[self.id?.0];
                return Some(match self.out.program.cells[own.class?.0][index] {
                    Cell { index: 0, offset } => ("world[OWN]".into(), Some(offset)),
                    Cell { index, .. } => (format!("world[OWN + {index}]"), None),
                });
            }
            Slot::Local(local) => (self.id?, local),
            Slot::Outer(owner, local) => (owner, local),
            Slot::Known(_) | Slot::Constant(_) => return None,
        };
        let place =
            self.out.model.program.functions[owner.0].captured.binary_search(&local).ok()?;
        Some((format!("world[{} + {}]", self.frame_of(owner), place + 1), None))
    }

    pub fn give_world(&mut self, result: Option<Code>) {
        if let Some(result) = result {
            self.out.line(format!(
                "world[RESULT] = {};",
                self.out.model.encode(result, &self.routine.result)
            ));
        }
        self.out.line("return world;");
    }

    /// Has `function` work on the world, and gives its result.
    fn pass_world(&mut self, function: &str, arguments: Vec<Code>, ty: &Type) -> Code {
        self.out.line(format!("world = {function}(world, top, {});", commas(arguments)));
        self.out.line("if (world[STOP] != null) return world;");
        match ty.scalar {
            Scalar::Void => Code::fixed(""),
            Scalar::Data(_) => self.keep(Code::variable("world[RESULT]"), ty),
            _ => self.keep(self.out.model.decode("world[RESULT]", 0, ty), ty),
        }
    }

    fn link_for(&self, callee: FunctionId) -> Option<String> {
        Some(self.frame_of(self.out.model.program.functions[callee.0].encloser?))
    }

    pub fn function_value(&self, id: FunctionId) -> Code {
        let closure = self.link_for(id).map(|link| format!("closure({}, {link})", id.0));
        closure.map_or_else(|| Code::fixed(id.0.to_string()), |text| Code::new(text, Code::POSTFIX))
    }

    pub fn invoke(&mut self, id: FunctionId, arguments: &'a [Expr], ty: &Type) -> Code {
        let mut all = self.operands(arguments);
        all.insert(0, Code::fixed(self.link_for(id).unwrap_or("0".into())));
        self.pass_world(&self.out.program.functions[id.0], all, ty)
    }

    pub fn apply(&mut self, all: &'a [Expr], ty: &Type) -> Code {
        let Some(Scalar::Function(shape)) = all.first().map(|function| function.ty.scalar) else {
            return Code::fixed("");
        };
        let all = self.operands(all);
        self.pass_world(&self.out.program.apply(shape), all, ty)
    }

    pub fn spawn(&mut self, class: ClassId, is_main: bool, ty: &Type, span: Span) -> Code {
        if !is_main {
            self.require_room(
                "readInt(world[PLACES], ALIVE)",
                "readInt(world[PLACES], NESTED)",
                span,
            );
        }
        self.pass_world(
            "spawn",
            vec![Code::fixed(format!("{}, {}", class.0, u8::from(is_main)))],
            ty,
        )
    }

    pub fn print(&mut self, value: &'a Expr) -> Code {
        let (code, model) = (self.expr(value), self.out.model);
        let printed = model.program.item(value.ty.scalar).unwrap_or(value.ty.scalar);
        let kind = PRINTED.iter().find(|it| it.1 == printed).map_or(0, |it| it.0);
        let bytes = model.encode(code.at(Code::POSTFIX), &value.ty);
        self.out.remark(
            format!("world = post(world, envelope(0, 0, of_short({kind}) @ {bytes}));"),
            "print",
        );
        Code::fixed("")
    }

    pub fn block_value(&mut self, body: &'a [Stmt], ty: &Type) -> Code {
        let (origin, result) = (self.out.origin, self.keep(self.out.model.zero(ty), ty));
        self.blocks.push((result.clone(), None));
        match body.split_last() {
            Some((Stmt { kind: StmtKind::Yield(value), span }, before)) => {
                if self.block(before) {
                    self.out.origin = Some(*span);
                    let value = self.expr(value);
                    self.out.line(format!("{result} = {value};"));
                }
            }
            _ => _ = self.block(body),
        }
        self.out.origin = origin;
        if let Some((_, Some(label))) = self.blocks.pop() {
            self.out.line(format!("{label}: skip;"));
        }
        result
    }

    pub fn leave_block(&mut self, value: &'a Expr) {
        let value = self.expr(value);
        if let Some((result, label)) = self.blocks.last_mut() {
            self.out.line(format!("{result} = {value};"));
            self.out.line(format!(
                "goto {};",
                label.get_or_insert_with(|| self.variables.fresh("given"))
            ));
        }
    }
}
