//! A header for C and C++: its names, its types and its constants.

mod codec;
mod reserved;

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Code, Escape, emit, list, quoted};
use super::definitions::{Definitions, Unfit};
use super::names::{self, Globals, Scope};
use crate::shape::{Case, Datum, Kind, Named, Shape};

/// The longest string that C99 promises to take.
const MAX_STRING_BYTES: usize = 4095;

struct Header<'a> {
    definitions: &'a Definitions,
    prefix: &'a str,
    scope: Scope<'a>,
    globals: Globals,
    /// The names that a field cannot have, since a type or a macro has them.
    outer: FxHashSet<String>,
    compounds: FxHashMap<&'a Shape, Compound>,
}

/// The names that go with an array or a named type.
#[derive(Default)]
struct Compound {
    name: String,
    /// The enum of a union's cases.
    kind: String,
    cases: Vec<String>,
    /// By what they do, such as `read`.
    functions: FxHashMap<&'static str, String>,
}

pub fn generate(definitions: &Definitions, prefix: Option<&str>) -> Result<String, Unfit> {
    definitions.check_inline_sizes()?;
    let file = definitions.words().join("_") + "_";
    let prefix = prefix.unwrap_or(&file);
    let mut header = Header::new(definitions, prefix);

    let mut code = Code::default();
    code.verbatim(include_str!("opening.h"));
    definitions.compounds.iter().for_each(|shape| header.declare(shape, &mut code));
    header.constants(&mut code);
    code.verbatim(concat!("\n", include_str!("runtime.h")));
    header.codecs(&mut code);
    code.add("\n#endif");

    // Headers without a prefix still need a guard each.
    let guard = if prefix.is_empty() { &file } else { prefix };
    Ok(names::fill(code.text(), |word| match word {
        "PDL_H" => header.scope.claim(&format!("{guard}{word}")),
        _ => header.scope.claim(&format!("{prefix}{word}")),
    }))
}

impl<'a> Header<'a> {
    fn new(definitions: &'a Definitions, prefix: &'a str) -> Header<'a> {
        let mut scope = Scope::new(&reserved::as_global);
        let globals = scope.claim_globals(definitions, prefix);
        let outer = globals.types.values().chain(&globals.constants).cloned().collect();
        let compounds = FxHashMap::default();
        let mut header = Header { definitions, prefix, scope, globals, outer, compounds };
        for named in definitions.ordered() {
            let fields = named.cases().iter().flat_map(|case| header.fields(case));
            let members: Vec<_> = fields.chain(header.members(named)).collect();
            header.scope.avoid(members);
        }
        definitions.compounds.iter().for_each(|shape| header.name_type(shape));
        for shape in &definitions.compounds {
            let compound = header.compounds.entry(shape).or_default();
            for role in ["encode", "decode", "free", "read", "write"] {
                let function = header.scope.claim(&format!("{}_{role}", compound.name));
                compound.functions.insert(role, function);
            }
        }
        header
    }

    fn name_type(&mut self, shape: &'a Shape) {
        let mut compound = Compound::default();
        match shape {
            Shape::Array(item) => {
                let builtin = || format!("{}{item}", self.prefix);
                let item = self.compounds.get(&**item).map_or_else(builtin, |it| it.name.clone());
                compound.name = self.scope.claim(&format!("{item}_array"));
            }
            Shape::Named(named) => {
                let name = &self.globals.types[named];
                if named.kind() != Kind::Struct {
                    let cases = named.cases().iter().map(|case| format!("{name}_{}", case.name));
                    compound.cases = self.scope.claim_all(cases);
                }
                if named.kind() == Kind::Union {
                    compound.kind = self.scope.claim(&format!("{name}_Kind"));
                }
                compound.name = name.clone();
            }
            _ => {}
        }
        self.compounds.insert(shape, compound);
    }

    fn is_reserved_member(&self, name: &str) -> bool {
        reserved::as_member(name) || self.outer.contains(name)
    }

    fn fields(&self, case: &Case) -> Vec<String> {
        names::fields(case, &|name| self.is_reserved_member(name))
    }

    /// What a union's cases are called inside its `as`.
    fn members(&self, named: &Named) -> Vec<String> {
        match named.kind() {
            Kind::Union => names::cases(named, &|it| it == "unused" || self.is_reserved_member(it)),
            _ => Vec::new(),
        }
    }

    fn type_of(&self, shape: &Shape) -> String {
        match shape {
            Shape::Boolean => "bool".to_owned(),
            Shape::Integer(integer) => format!("int{}_t", 8 * integer.bytes()),
            Shape::Msg => "$msg".to_owned(),
            _ => self.compounds[shape].name.clone(),
        }
    }

    fn declare(&self, shape: &Shape, code: &mut Code) {
        let Compound { name, kind, cases, .. } = &self.compounds[shape];
        let enumerate = |name: &str| {
            let cases = list("{ ", cases.iter().cloned(), " }");
            format!("\ntypedef enum {name} {cases} {name};")
        };
        match shape {
            Shape::Array(item) => {
                let item = self.type_of(item);
                emit!(code, "\ntypedef struct {name} {{\n{item} *items;\nsize_t count;");
            }
            Shape::Named(named) if named.kind() == Kind::Struct => {
                emit!(code, "\ntypedef struct {name} {{");
                self.declare_fields(&named.cases()[0], code);
            }
            Shape::Named(named) if named.kind() == Kind::Union => {
                code.add(&enumerate(kind));
                emit!(code, "\ntypedef struct {name} {{\n{kind} kind;\nunion {{\nchar unused;");
                let cases = named.cases().iter().zip(self.members(named));
                for (case, member) in cases.filter(|(case, _)| !case.fields.is_empty()) {
                    code.add("struct {");
                    self.declare_fields(case, code);
                    emit!(code, "}} {member};");
                }
                code.add("} as;");
            }
            _ => return code.add(&enumerate(name)),
        }
        emit!(code, "}} {name};");
    }

    fn declare_fields(&self, case: &Case, code: &mut Code) {
        if case.fields.is_empty() {
            code.add("char unused;");
        }
        for (field, name) in case.fields.iter().zip(self.fields(case)) {
            emit!(code, "{} {name};", self.type_of(&field.shape));
        }
    }

    /// Those that are one number are macros, so that they can be a `case` or an array's length.
    fn constants(&mut self, code: &mut Code) {
        let constants = self.definitions.constants.iter().zip(self.globals.constants.clone());
        for (index, (constant, name)) in constants.enumerate() {
            if index == 0 {
                code.add("");
            }
            let literal = self.literal(&constant.shape, &constant.value, &name, code);
            if literal.starts_with('{') {
                emit!(code, "$DATA const {} {name} = {literal};", self.type_of(&constant.shape));
            } else if literal.starts_with('-') {
                emit!(code, "#define {name} ({literal})");
            } else {
                emit!(code, "#define {name} {literal}");
            }
        }
    }

    /// What initialises a part of the constant `owner`. The items of its arrays are added to `code`.
    fn literal(&mut self, shape: &Shape, value: &Datum, owner: &str, code: &mut Code) -> String {
        let store = |scope: &mut Scope, code: &mut Code, item: &str, items: Vec<String>| {
            let (name, count) = (scope.claim(&format!("{owner}_items")), items.len());
            emit!(code, "$DATA {item} {name}[] = {};", list("{", items, "}"));
            format!("{{{name}, {count}}}")
        };
        match (shape, value) {
            (_, Datum::Boolean(truth)) => truth.to_string(),
            (_, Datum::Integer(i64::MIN)) => "INT64_MIN".to_owned(),
            (&Shape::LONG, Datum::Integer(number)) => {
                format!("{}INT64_C({})", if *number < 0 { "-" } else { "" }, number.abs())
            }
            (_, Datum::Integer(number)) if *number == i64::from(i32::MIN) => "INT32_MIN".to_owned(),
            (_, Datum::Integer(number)) => number.to_string(),
            (_, Datum::Msg(bytes)) if bytes.len() > MAX_STRING_BYTES => {
                let bytes = bytes.iter().map(u8::to_string).collect();
                store(&mut self.scope, code, "const uint8_t", bytes)
            }
            (_, Datum::Msg(bytes)) => {
                format!("{{(const uint8_t *){}, {}}}", quoted(bytes, Escape::Octal), bytes.len())
            }
            (Shape::Array(item), Datum::Array(items)) if !items.is_empty() => {
                let items = items.iter().map(|it| self.literal(item, it, owner, code)).collect();
                let item = self.type_of(item);
                store(&mut self.scope, code, &item, items)
            }
            (Shape::Named(named), Datum::Named { case, fields }) => {
                let parts = named.cases()[*case].fields.iter().zip(fields);
                let parts = parts.map(|(field, it)| self.literal(&field.shape, it, owner, code));
                let parts = list("{", parts, "}");
                let kind = self.compounds[shape].cases.get(*case).cloned().unwrap_or_default();
                match named.kind() {
                    Kind::Enum => kind,
                    Kind::Struct if fields.is_empty() => "{0}".to_owned(),
                    Kind::Struct => parts,
                    Kind::Union if fields.is_empty() => format!("{{{kind}, {{0}}}}"),
                    Kind::Union => {
                        let member = format!(".{} = {parts}", self.members(named)[*case]);
                        list("{", [kind, list("{", [member], "}")], "}")
                    }
                }
            }
            _ => "{NULL, 0}".to_owned(),
        }
    }
}
