//! The functions that walk a value of one of TLDR's types: to compare it, and to find its handles.

use super::parts::Range;
use super::text::Code;
use super::*;

impl Emitter<'_> {
    /// Values without reals are equal if their bytes are.
    pub(super) fn same(&self, a: &Code, b: &Code, ty: Scalar) -> Code {
        let both = [a.clone(), b.clone()];
        match ty {
            Scalar::Double => Code::call("float_equal", &both),
            Scalar::Data(shape) if self.model.program.contents(ty).reals => {
                Code::call(&format!("{}_same", self.program.shapes[shape.0]), &both)
            }
            _ => a.infix(crate::actors::ast::Binary::Equal.spelling(), b),
        }
    }

    /// The handles in `value`, end to end, if it can have any.
    pub(super) fn handles_in(&self, value: Code, ty: Scalar) -> Option<String> {
        let program = &self.model.program;
        match ty {
            _ if !program.contents(ty).handles => None,
            Scalar::Data(shape) if !program.item(ty).is_some_and(Scalar::is_actor) => {
                Some(format!("{}_handles({value})", self.program.shapes[shape.0]))
            }
            _ => Some(self.model.encode(value, &ty.into())),
        }
    }

    pub(super) fn walkers(&mut self, shape: ShapeId) {
        let (model, ty, name) = (self.model, Scalar::Data(shape), &self.program.shapes[shape.0]);
        let contents = model.program.contents(ty);
        if contents.reals {
            self.open(None, "", format!("boolean {name}_same(msg a, msg b)"));
            if model.program.item(ty).is_some() {
                let [a, b] = ["a", "b"].map(|it| Range::whole(it, ty).count(model, it));
                self.line(format!("if ({a} != {b}) return false;"));
            }
            self.each_part(ty, |out, part| {
                let [a, b] = ["a", "b"].map(|it| part(it).read(model, it));
                Some(format!("if ({}) return false;", out.same(&a, &b, part("a").ty).prefix("!")))
            });
            self.line("return true;");
            self.close();
        }
        if contents.handles && !model.program.item(ty).is_some_and(Scalar::is_actor) {
            self.open(None, "", format!("msg {name}_handles(msg a)"));
            self.line("msg held = create(0);");
            self.each_part(ty, |out, part| {
                Some(format!(
                    "held = held @ {};",
                    out.handles_in(part("a").read(model, "a"), part("a").ty)?
                ))
            });
            self.line("return held;");
            self.close();
        }
    }

    /// Writes the statement that `visit` gives for each part of `a`. It is told where that part is in
    /// any message of the type.
    fn each_part(
        &mut self,
        ty: Scalar,
        visit: impl Fn(&Self, &dyn Fn(&str) -> Range) -> Option<String>,
    ) {
        let model = self.model;
        let is_list = model.program.item(ty).is_some();
        for place in 0..model.program.form(ty).map_or(0, |form| form.members().len()) {
            let index = if is_list { "i".to_owned() } else { place.to_string() };
            let part =
                |message: &str| Range::whole(message, ty).part(model, message, &index, place);
            match visit(self, &part) {
                Some(line) if is_list => {
                    self.line(format!(
                        "for (int i = 0; i < {}; i++) {line}",
                        Range::whole("a", ty).count(model, "a")
                    ));
                }
                Some(line) => self.line(line),
                None => {}
            }
        }
    }
}
