//! A TLDR program as a whole: its functions, and those that pick among them for the table.

use super::*;

/// What the PDL calls the parts of a TLDR program, and where it keeps them.
pub(super) struct ProgramNames {
    pub functions: Vec<String>,
    /// What the names of the functions for each type start with.
    pub shapes: Vec<String>,
    /// For each class.
    pub cells: Vec<Vec<Cell>>,
    /// The names that no function can give to a variable of its own.
    pub variables: Names,
}

impl ProgramNames {
    pub fn new(model: &Model, variables: Names, symbols: &mut Names) -> ProgramNames {
        // Every other function of a program starts with `run_`, or ends in `_letter`.
        let shapes = (0..model.program.shapes.len()).map(|shape| format!("t{shape}")).collect();
        let function = |function: &crate::actors::model::Function| {
            let class = function.class.map_or("", |class| &model.classes[class.0].name);
            symbols.fresh(&format!("run_{class}_{}", function.routine.name).replace("__", "_"))
        };
        ProgramNames {
            functions: model.program.functions.iter().map(function).collect(),
            shapes,
            cells: model.classes.iter().map(|class| Cell::all(model, class)).collect(),
            variables,
        }
    }

    /// The function that calls a value of type `shape`.
    pub fn apply(&self, shape: ShapeId) -> String {
        format!("{}_apply", self.shapes[shape.0])
    }
}

impl Emitter<'_> {
    pub(super) fn program(&mut self) {
        let program = &self.model.program;
        for id in (0..program.functions.len()).map(FunctionId) {
            world::emit(self, id);
        }
        let applied = program.functions.iter().flat_map(|function| &function.applies);
        let applied: rustc_hash::FxHashSet<_> = applied.collect();
        for shape in (0..program.shapes.len()).map(ShapeId) {
            match &program.shapes[shape.0].form {
                Form::Function(parameters, _) if applied.contains(&shape) => {
                    self.apply(shape, parameters)
                }
                _ => self.walkers(shape),
            }
        }
        self.handlers();
        self.constructors();
        self.handles();
    }

    fn apply(&mut self, shape: ShapeId, parameters: &[Scalar]) {
        let model = self.model;
        let typed = parameters
            .iter()
            .enumerate()
            .map(|(at, &ty)| format!(", {} a{at}", model.type_name(&ty.into())));
        let head = format!(
            "msg[] {}(msg[] world, int top, long function{})",
            self.program.apply(shape),
            typed.collect::<String>()
        );
        self.open(
            None,
            &format!("Calls a value of the type {}", model.program.shapes[shape.0].name),
            head,
        );
        let arguments: String = (0..parameters.len()).map(|at| format!(", a{at}")).collect();
        for id in model.program.values_of(shape) {
            let call =
                format!("{}(world, top, function >> 32{arguments})", self.program.functions[id.0]);
            self.line(format!("if ((function & 0xFFFFFF) == {}) world = {call};", id.0));
        }
        self.line("return world;");
        self.close();
    }

    fn handlers(&mut self) {
        let (model, names) = (self.model, &self.program.functions);
        self.open(None, "", "msg[] serve(msg[] world, msg letter)".into());
        self.line("int class = readInt(letter, 0), kind = readShort(letter, 8);");
        self.line(format!(
            "if (kind == START) world = {}(world, OWN + WIDTH, 0);",
            names[Program::START.0]
        ));
        for (function, name) in model.program.functions.iter().zip(names) {
            if let (Purpose::Server(kind), Some(class)) = (function.routine.purpose, function.class)
            {
                let message = model.decode("letter", 10, &function.routine.locals[0].ty);
                let call = format!("{name}(world, OWN + WIDTH, 0, {message})");
                self.line(format!(
                    "if (kind == {} && class == {}) world = {call};",
                    kind.0, class.0
                ));
            }
        }
        self.line("return world;");
        self.close();
    }

    fn constructors(&mut self) {
        let model = self.model;
        self.open(
            None,
            "Runs the state bindings of a new actor",
            "msg[] construct(msg[] world, int top, long self)".into(),
        );
        for (function, name) in model.program.functions.iter().zip(&self.program.functions) {
            if let (Purpose::Constructor, Some(class)) = (function.routine.purpose, function.class)
            {
                self.line(format!("if (self >> 32 == {}) {{", class.0));
                self.line(format!(
                    "world[OWN] = create({});",
                    8 + model.bytes_of(&model.classes[class.0].state)
                ));
                self.line("writeLong(world[OWN], 0, self);");
                self.line(format!("world = {name}(world, top, 0);"));
                self.line("}");
            }
        }
        self.line("return world;");
        self.close();
    }

    /// The functions with which the table finds every handle.
    fn handles(&mut self) {
        let model = self.model;
        let held = |out: &Self, message: &str, offset, ty: &Type| {
            out.handles_in(model.decode(message, offset, ty), ty.scalar)
        };
        let globals = model.program.globals.iter().enumerate();
        let globals =
            globals.filter_map(|(at, it)| held(self, &format!("common[SHARED + {at}]"), 0, &it.ty));
        let globals = values::joined(globals);
        self.open(None, "", "msg handles_of_globals(msg[] common)".into());
        self.line(format!("return {globals};"));
        self.close();
        self.open(None, "", "msg handles_of_actor(msg[] cells, int own)".into());
        for (id, (class, cells)) in model.classes.iter().zip(&self.program.cells).enumerate() {
            let one = |(it, cell): (&Variable, &Cell)| {
                held(self, &format!("cells[own + {}]", cell.index), cell.offset, &it.ty)
            };
            let all: Vec<_> = class.state.iter().zip(cells).filter_map(one).collect();
            if !all.is_empty() {
                self.line(format!(
                    "if (readInt(cells[own], 0) == {id}) return {};",
                    values::joined(all)
                ));
            }
        }
        self.line("return create(0);");
        self.close();
        self.open(None, "", "msg handles_of_letter(msg letter)".into());
        for (kind, selector) in model.selectors.iter().enumerate() {
            if let Some(handles) = held(self, "letter", 10, &selector.parameters[0].ty) {
                self.line(format!("if (readShort(letter, 8) == {kind}) return {handles};"));
            }
        }
        self.line("return create(0);");
        self.close();
    }
}
