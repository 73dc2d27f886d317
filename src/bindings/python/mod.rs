//! A module for Python 3.9: its names, its classes and its constants.

mod codec;

use std::sync::{Arc, LazyLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Code, END, Escape, emit, list, quoted};
use super::definitions::Definitions;
use super::names::{self, Globals, Scope};
use crate::shape::{Case, Datum, Kind, Named, Shape};

/// Keywords, and what the body of a class uses.
const EVERYWHERE: &str = "
    False None True and as assert async await break class continue def del elif else except finally
    for from global if import in is lambda nonlocal not or pass raise return try while with yield
    bool bytes decode encode int list mro staticmethod";
/// The other built-ins that the code uses, its imports, and the variables beside which it names a type.
const OUTSIDE_CLASSES: &str = "
    OverflowError TypeError ValueError bytearray dataclasses enum isinstance len memoryview range str
    field item message number reader self value writer";

static WORDS: LazyLock<[FxHashSet<&str>; 2]> =
    LazyLock::new(|| [EVERYWHERE, OUTSIDE_CLASSES].map(names::set));

struct Module<'a> {
    definitions: &'a Definitions,
    globals: Globals,
    /// The members of each enum, and the subclasses of each union.
    cases: FxHashMap<&'a Named, Vec<String>>,
    /// What the names of a type's functions end in.
    stems: FxHashMap<&'a Shape, String>,
}

pub fn generate(definitions: &Definitions) -> String {
    let mut scope = Scope::new(&|name| WORDS.iter().any(|words| words.contains(name)));
    let globals = scope.claim_globals(definitions, "");
    let mut module =
        Module { definitions, globals, cases: FxHashMap::default(), stems: FxHashMap::default() };
    for named in definitions.ordered() {
        let name = &module.globals.types[named];
        let cases = match named.kind() {
            Kind::Enum => names::cases(named, &|it| {
                WORDS[0].contains(it) || ["name", "value", name].contains(&it)
            }),
            Kind::Struct => vec![name.clone()],
            Kind::Union => {
                scope.claim_all(named.cases().iter().map(|case| format!("{name}_{}", case.name)))
            }
        };
        module.cases.insert(named, cases);
    }
    let mut stems = Scope::new(&|_| false);
    for shape in definitions.compounds.iter().chain(&definitions.ports) {
        let stem = module.stem(shape);
        module.stems.entry(shape).or_insert_with(|| stems.claim(&stem));
    }

    let mut code = Code::default();
    code.add(
        r#""""The constants and types of a protocol, with the messages that its ports carry.""""#,
    );
    let has = |is_enum| definitions.ordered().any(|it| (it.kind() == Kind::Enum) == is_enum);
    let imports = [(false, "\nimport dataclasses"), (true, "\nimport enum")];
    let imports: String = imports.iter().filter(|it| has(it.0)).map(|it| it.1).collect();
    code.verbatim(&imports);
    definitions.ordered().for_each(|named| module.declare(named, &mut code));
    module.constants(&mut code);
    module.port_codecs(&mut code);
    code.verbatim(include_str!("runtime.py.in"));
    module.codecs(&mut code);
    names::fill(code.text(), |word| scope.claim(word))
}

impl Module<'_> {
    fn stem(&self, shape: &Shape) -> String {
        match shape {
            Shape::Array(item) => self.stem(item) + "_array",
            Shape::Named(named) => self.globals.types[named].clone(),
            _ => shape.to_string(),
        }
    }

    fn type_of(&self, shape: &Shape) -> String {
        match shape {
            Shape::Boolean => "bool".to_owned(),
            Shape::Integer(_) => "int".to_owned(),
            Shape::Msg => "bytes".to_owned(),
            Shape::Array(item) => format!("list[{}]", self.type_of(item)),
            Shape::Named(named) => self.globals.types[named].clone(),
        }
    }

    /// A field would hide a type of its name from the annotations of its class.
    fn fields(&self, owner: &Named, case: &Case) -> Vec<String> {
        let parts = case.fields.iter().filter_map(|field| field.shape.innermost().named());
        let types = parts.map(|part| &**part).chain([owner]).map(|it| &*self.globals.types[it]);
        let types: FxHashSet<&str> = types.collect();
        names::fields(case, &|name| WORDS[0].contains(name) || types.contains(name))
    }

    fn declare(&self, named: &Arc<Named>, code: &mut Code) {
        let (name, cases) = (&self.globals.types[named], &self.cases[&**named]);
        let about = format!("The {} `{}`.", named.kind().keyword(), named.name());
        match named.kind() {
            Kind::Enum => {
                emit!(code, "\n\nclass {name}(enum.Enum):\n\"\"\"{about}\"\"\"\n");
                cases.iter().zip(0..).for_each(|(case, number)| emit!(code, "{case} = {number}"));
            }
            Kind::Struct => self.dataclass(name, &about, named, &named.cases()[0], code),
            Kind::Union => {
                emit!(code, "\n\nclass {name}:\n\"\"\"{about} Each case is a subclass.\"\"\"");
            }
        }
        let shape = Shape::Named(named.clone());
        code.add("\ndef encode(self) -> bytes:");
        self.encoder(&shape, "self", code);
        emit!(code, "\n@staticmethod\ndef decode(message: bytes) -> \"{name}\":");
        self.decoder(&shape, code);
        code.add(END);
        if named.kind() == Kind::Union {
            for (case, class) in named.cases().iter().zip(cases) {
                let about = format!("The case `{}.{}`.", named.name(), case.name);
                self.dataclass(&format!("{class}({name})"), &about, named, case, code);
                code.add(END);
            }
        }
    }

    /// Begins a class with the fields of `case`.
    fn dataclass(&self, head: &str, about: &str, owner: &Named, case: &Case, code: &mut Code) {
        emit!(code, "\n\n@dataclasses.dataclass\nclass {head}:\n\"\"\"{about}\"\"\"");
        if !case.fields.is_empty() {
            code.add("");
        }
        for (field, name) in case.fields.iter().zip(self.fields(owner, case)) {
            emit!(code, "{name}: {}", self.type_of(&field.shape));
        }
    }

    fn constants(&self, code: &mut Code) {
        if !self.definitions.constants.is_empty() {
            code.add("\n");
        }
        for (constant, name) in self.definitions.constants.iter().zip(&self.globals.constants) {
            let literal = self.literal(&constant.shape, &constant.value);
            emit!(code, "{name}: {} = {literal}", self.type_of(&constant.shape));
        }
    }

    fn literal(&self, shape: &Shape, value: &Datum) -> String {
        match (shape, value) {
            (_, Datum::Boolean(truth)) => if *truth { "True" } else { "False" }.to_owned(),
            (_, Datum::Integer(number)) => number.to_string(),
            (_, Datum::Msg(bytes)) => format!("b{}", quoted(bytes, Escape::Hexadecimal)),
            (Shape::Array(item), Datum::Array(items)) => {
                list("[", items.iter().map(|it| self.literal(item, it)), "]")
            }
            (Shape::Named(named), Datum::Named { case, .. }) if named.kind() == Kind::Enum => {
                format!("{}.{}", self.type_of(shape), self.cases[&**named][*case])
            }
            (Shape::Named(named), Datum::Named { case, fields }) => {
                let (class, case) = (&self.cases[&**named][*case], &named.cases()[*case]);
                let parts = self.fields(named, case).into_iter().zip(&case.fields).zip(fields);
                let parts = parts.map(|((name, field), it)| {
                    format!("{name}={}", self.literal(&field.shape, it))
                });
                list(&format!("{class}("), parts, ")")
            }
            _ => "None".to_owned(),
        }
    }
}
