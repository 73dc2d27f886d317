//! Types: their names, their sizes, and what they hold.

use super::*;
use crate::actors::ast::{StmtKind as Statement, TypeKind};

const PRIMITIVES: [(&str, Scalar); 5] = [
    ("int", Scalar::Long),
    ("real", Scalar::Double),
    ("bool", Scalar::Boolean),
    ("char", Scalar::Ascii),
    ("unit", Scalar::Void),
];
/// A larger struct or tuple is a bundle, so that no type's size is ever too large to count.
const MAX_FIXED_BYTES: usize = 1024;
const MAX_NAME_CHARS: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Ahead,
    Begun,
    Done,
}

impl<'a> Checker<'a> {
    /// Names every actor and struct, since one may be used before it is declared.
    pub(super) fn declare_types(&mut self, program: &'a [ast::Stmt]) -> Option<()> {
        let text = self.list_of(Scalar::Ascii);
        let members = vec![Scalar::Long, self.list_of(text)];
        let args = self
            .new_shape("args".into(), Form::Struct(members, vec!["argc".into(), "argv".into()]));
        self.types.insert("args", (Scalar::Data(args), Span::default()));
        let mut structs = Vec::new();
        for stmt in program {
            let (name, ty) = match &stmt.kind {
                Statement::Actor(name, _) => (name, Scalar::Actor(Some(self.new_class(name)))),
                Statement::Struct(name, fields) => {
                    let shape = self.new_shape(name.text.clone(), Form::Tuple(Vec::new()));
                    structs.push((shape, name.span, fields));
                    (name, Scalar::Data(shape))
                }
                _ => continue,
            };
            self.room_for(self.types.len(), "actors and structs", name.span)?;
            match *self.types.entry(&name.text).or_insert((ty, name.span)) {
                (first, _) if first == ty => {}
                _ if name.text == "args" => self.report.error(name.span, "`args` is built in", ""),
                (_, first) => self.report.duplicate("type", name.span, first),
            }
        }
        for &(shape, _, fields) in &structs {
            self.model.program.shapes[shape.0].form = self.fields(fields);
        }
        let mut measures = vec![Measure::Ahead; self.model.program.shapes.len()];
        for (shape, span, _) in structs {
            if self.measure(shape, &mut measures).is_none() {
                let title =
                    format!("a value of `{}` would have no end", self.report.file.slice(span));
                return self.report.fail(span, title, "a struct can hold itself only in a list");
            }
        }
        (0..measures.len()).try_for_each(|shape| self.measure(ShapeId(shape), &mut measures))?;
        while (0..measures.len()).filter(|&shape| self.gather_contents(ShapeId(shape))).count() > 0
        {
        }
        Some(())
    }

    fn new_class(&mut self, name: &ast::Name) -> ClassId {
        let id = ClassId(self.model.classes.len());
        self.model.classes.push(Class {
            name: name.text.clone(),
            span: name.span,
            supertypes: vec![id],
            capacity: None,
            known: Vec::new(),
            state: Vec::new(),
            routines: Vec::new(),
            stepping: None,
        });
        id
    }

    fn fields(&mut self, fields: &'a [ast::Binding]) -> Form {
        let mut seen = FxHashMap::default();
        for ast::Binding { name, .. } in fields {
            if let Some(first) = seen.insert(&name.text, name.span) {
                self.report.duplicate("field", name.span, first);
            }
        }
        let types = fields.iter().map(|field| self.declared(field)).collect();
        Form::Struct(types, fields.iter().map(|field| field.name.text.clone()).collect())
    }

    /// Works out a size after those that it rests on. Gives nothing if it rests on itself.
    fn measure(&mut self, shape: ShapeId, measures: &mut [Measure]) -> Option<()> {
        let form = &self.model.program.shapes[shape.0].form;
        match std::mem::replace(&mut measures[shape.0], Measure::Begun) {
            Measure::Begun => return None,
            Measure::Ahead if !matches!(form, Form::List(_)) => {
                for member in Vec::from(form.members()) {
                    if let Scalar::Data(inner) = member {
                        self.measure(inner, measures)?;
                    }
                }
                self.set_size(shape);
            }
            _ => {}
        }
        measures[shape.0] = Measure::Done;
        Some(())
    }

    fn set_size(&mut self, shape: ShapeId) {
        let (Form::Tuple(members) | Form::Struct(members, _)) =
            &self.model.program.shapes[shape.0].form
        else {
            return;
        };
        let bytes: Option<usize> = members.iter().map(|&member| self.model.size(member)).sum();
        self.model.program.shapes[shape.0].bytes =
            bytes.filter(|&bytes| bytes <= MAX_FIXED_BYTES).map(|bytes| bytes.max(1));
    }

    /// Notes what the members of `shape` hold. Gives whether that is news.
    fn gather_contents(&mut self, shape: ShapeId) -> bool {
        let program = &mut self.model.program;
        let mut all = Contents::default();
        for &member in program.shapes[shape.0].form.members() {
            let Contents { handles, reals, functions } = program.contents(member);
            all.handles |= handles;
            all.reals |= reals;
            all.functions |= functions;
        }
        std::mem::replace(&mut program.shapes[shape.0].contents, all) != all
    }

    fn new_shape(&mut self, name: String, form: Form) -> ShapeId {
        let shapes = &mut self.model.program.shapes;
        shapes.push(Shape { name, form, bytes: None, contents: Contents::default() });
        ShapeId(shapes.len() - 1)
    }

    /// The type of a list, a tuple or a function.
    pub(super) fn shaped(&mut self, form: Form) -> Scalar {
        let parts = match &form {
            Form::Function(parameters, result) => [&parameters[..], &[*result]].concat(),
            other => other.members().to_vec(),
        };
        if parts.contains(&Scalar::Unknown) {
            return Scalar::Unknown;
        }
        let make = if matches!(form, Form::Function(..)) { Scalar::Function } else { Scalar::Data };
        if let Some(&shape) = self.shapes.get(&form) {
            return make(shape);
        }
        let name = |&part: &Scalar| match (part, make(ShapeId(0))) {
            (Scalar::Function(_), Scalar::Function(_)) => format!("({})", self.spelling(part)),
            _ => self.spelling(part).to_owned(),
        };
        let names: Vec<_> = parts.iter().map(name).collect();
        let mut name = match &form {
            Form::List(_) => format!("[{}]", names.concat()),
            Form::Function(none, _) if none.is_empty() => format!("unit -> {}", names.concat()),
            Form::Function(..) => names.join(" -> "),
            _ => format!("({})", names.join(", ")),
        };
        if name.len() > MAX_NAME_CHARS {
            name.replace_range(MAX_NAME_CHARS.., "...");
        }
        let shape = self.new_shape(name, form.clone());
        self.shapes.insert(form, shape);
        self.set_size(shape);
        self.gather_contents(shape);
        make(shape)
    }

    pub(super) fn list_of(&mut self, item: Scalar) -> Scalar {
        self.shaped(Form::List(item))
    }

    /// The type of what `binding` names. The first of its arrows are a function's parameters.
    pub(super) fn declared(&mut self, binding: &'a ast::Binding) -> Scalar {
        let Some(parameters) = &binding.parameters else { return self.stored(&binding.ty) };
        let all = match &binding.ty.kind {
            TypeKind::Arrows(all) => all,
            _ => std::slice::from_ref(&binding.ty),
        };
        if all.len() <= parameters.len() {
            let (name, count) = (&binding.name.text, counted(parameters.len(), "parameter"));
            let title =
                format!("`{name}` has {count}, and so needs {} types", parameters.len() + 1);
            let hint =
                "the last is its result, which may be `unit`: `f(a, b) : int -> int -> unit`";
            self.report.error(binding.ty.span, title, hint);
            return Scalar::Unknown;
        }
        let (first, rest) = all.split_at(parameters.len());
        let form =
            Form::Function(first.iter().map(|it| self.stored(it)).collect(), self.arrows(rest));
        self.shaped(form)
    }

    /// The type of something that has a value.
    pub(super) fn stored(&mut self, tree: &'a ast::TypeTree) -> Scalar {
        let ty = self.resolve(tree);
        if ty != Scalar::Void {
            return ty;
        }
        self.report.error(tree.span, "`unit` has no value to store", "only a result can be `unit`");
        Scalar::Unknown
    }

    fn resolve(&mut self, tree: &'a ast::TypeTree) -> Scalar {
        let form = match &tree.kind {
            TypeKind::Named(name) => return self.type_named(name).unwrap_or(Scalar::Unknown),
            TypeKind::Arrows(all) => return self.arrows(all),
            TypeKind::List(item) => Form::List(self.stored(item)),
            TypeKind::Tuple(all) => Form::Tuple(all.iter().map(|it| self.stored(it)).collect()),
        };
        self.shaped(form)
    }

    /// One type, or a function of all but the last. One that takes nothing is `unit -> T`.
    fn arrows(&mut self, all: &'a [ast::TypeTree]) -> Scalar {
        let parameters = match all {
            [] => return Scalar::Unknown,
            [only] => return self.resolve(only),
            [first, _] if self.resolve(first) == Scalar::Void => Vec::new(),
            [first @ .., _] => first.iter().map(|it| self.stored(it)).collect(),
        };
        let result = self.resolve(&all[all.len() - 1]);
        self.shaped(Form::Function(parameters, result))
    }

    pub(super) fn type_named(&mut self, name: &ast::Name) -> Option<Scalar> {
        let primitive = PRIMITIVES.iter().find(|it| it.0 == name.text).map(|it| it.1);
        primitive.or(self.types.get(name.text.as_str()).map(|it| it.0)).or_else(|| {
            let title = format!("there is no type `{}`", name.text);
            let meant = match name.text.to_ascii_lowercase().as_str() {
                "string" | "text" => "[char]",
                "integer" | "long" => "int",
                "float" | "double" => "real",
                "boolean" => "bool",
                "void" => "unit",
                _ => {
                    let known = self.types.keys().copied().chain(PRIMITIVES.map(|it| it.0));
                    return self.report.unknown(name.span, title, known);
                }
            };
            self.report.fail(name.span, title, format!("write `{meant}`"))
        })
    }

    pub(super) fn spelling(&self, ty: Scalar) -> &str {
        match ty {
            Scalar::Actor(Some(class)) => &self.model.classes[class.0].name,
            Scalar::Data(shape) | Scalar::Function(shape) => {
                &self.model.program.shapes[shape.0].name
            }
            _ => PRIMITIVES.iter().find(|it| it.1 == ty).map_or("null", |it| it.0),
        }
    }

    pub(super) fn show(&self, ty: Scalar) -> String {
        format!("`{}`", self.spelling(ty))
    }

    pub(super) fn mismatch<T>(&mut self, value: &Expr, wanted: &str, hint: &str) -> Option<T> {
        let found = match value.ty.scalar {
            Scalar::Void => "has no value".to_owned(),
            ty => format!("is {}", self.show(ty)),
        };
        self.report.fail(value.span, format!("expected {wanted}, but this {found}"), hint)
    }
}
