//! A class for Java 17: its names, its types and its constants.

mod codec;

use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Code, Escape, emit, list, quoted};
use super::definitions::{Constant, Definitions, Unfit};
use super::names::{self, Globals, Scope, capitalized};
use crate::shape::{Case, Datum, Kind, Named, Shape};

const KEYWORDS: &str = "
    _ abstract assert boolean break byte case catch char class const continue default do double else
    enum extends false final finally float for goto if implements import instanceof int interface
    long native new null package private protected public return short static strictfp super switch
    synchronized this throw throws transient true try void volatile while";
/// What else a type cannot be called: words of the language, and the generated code's variables.
const NO_TYPE: &str = "field i in it java items message out permits record sealed value var yield";
/// What else a field cannot be called.
const NO_FIELD: &str = "
    clone decode encode equals finalize getClass hashCode java notify notifyAll serialVersionUID
    toString wait";
/// The classes of `java.lang` that the code uses. One that PDL hides is written in full.
const LANG: [&str; 4] = ["IllegalArgumentException", "Object", "Override", "String"];

/// The parameters that a constructor can have.
const MAX_SLOTS: usize = 254;
/// All constants are made by one method, whose code may take 64 KiB. Beyond so many numbers and
/// other parts, they are decoded from strings.
const MAX_LITERAL_PARTS: usize = 2000;
/// Well below the 65,535 bytes that a class file allows a string, where a character may take two.
const STRING_BYTES: usize = 4096;

static WORDS: LazyLock<[FxHashSet<&str>; 3]> =
    LazyLock::new(|| [KEYWORDS, NO_TYPE, NO_FIELD].map(names::set));

pub fn is_package(name: &str) -> bool {
    name.split('.').all(|part| names::is_identifier(part) && !WORDS[0].contains(part))
}

pub fn is_class(name: &str) -> bool {
    names::is_identifier(name) && !WORDS[0].contains(name) && !WORDS[1].contains(name)
}

struct Class<'a> {
    definitions: &'a Definitions,
    name: &'a str,
    globals: Globals,
    /// What follows `read` and `write` in the names of a type's methods.
    stems: FxHashMap<&'a Shape, String>,
}

pub fn generate(
    definitions: &Definitions,
    package: Option<&str>,
    name: Option<&str>,
) -> Result<String, Unfit> {
    definitions.ordered().try_for_each(|named| check_slots(named))?;
    let default = definitions.words().into_iter().map(capitalized).collect::<String>() + "Types";
    let name = name.unwrap_or(&default);
    let is_reserved = |it: &str| !is_class(it) || it == name;
    let mut scope = Scope::new(&is_reserved);
    let globals = scope.claim_globals(definitions, "");
    let mut class = Class { definitions, name, globals, stems: FxHashMap::default() };
    let mut stems = Scope::new(&|_| false);
    for shape in definitions.compounds.iter().chain(&definitions.ports) {
        let stem = class.stem(shape);
        class.stems.entry(shape).or_insert_with(|| stems.claim(&stem));
    }
    // Inside a type, its cases and fields hide what the class has of the same name.
    for named in definitions.ordered() {
        scope.avoid(class.cases(named));
        scope.avoid(named.cases().iter().flat_map(fields));
    }

    let mut code = Code::default();
    if let Some(package) = package {
        emit!(code, "package {package};\n");
    }
    emit!(
        code,
        "/** The constants and types of a protocol, with the messages that its ports carry. */
        public final class {name} {{
            private {name}() {{}}"
    );
    class.constants(&mut code);
    definitions.ordered().for_each(|named| class.declare(named, &mut code));
    class.codecs(&mut code);
    code.verbatim(include_str!("runtime.java.in"));
    code.add("}");
    Ok(names::fill(code.text(), |word| match LANG.contains(&word) {
        true if scope.has(word) || word == name => format!("java.lang.{word}"),
        true => word.to_owned(),
        false => scope.claim(word),
    }))
}

fn check_slots(named: &Named) -> Result<(), Unfit> {
    let slots = |case: &Case| {
        case.fields.len() + case.fields.iter().filter(|it| it.shape == Shape::LONG).count()
    };
    let fits = named.cases().iter().all(|case| slots(case) <= MAX_SLOTS);
    fits.then_some(()).ok_or_else(|| Unfit::TooManyFields(named.name().to_owned()))
}

fn is_reserved_field(name: &str) -> bool {
    WORDS[0].contains(name) || WORDS[2].contains(name)
}

fn fields(case: &Case) -> Vec<String> {
    names::fields(case, &is_reserved_field)
}

impl Class<'_> {
    fn stem(&self, shape: &Shape) -> String {
        match shape {
            Shape::Array(item) => self.stem(item) + "Array",
            _ if shape.named().is_some() => capitalized(&self.type_of(shape)),
            _ => capitalized(&shape.to_string()),
        }
    }

    fn cases(&self, named: &Named) -> Vec<String> {
        let enclosing = [self.name, &self.globals.types[named]];
        match named.kind() {
            Kind::Enum => names::cases(named, &is_reserved_field),
            Kind::Struct => Vec::new(),
            Kind::Union => names::cases(named, &|it| !is_class(it) || enclosing.contains(&it)),
        }
    }

    fn type_of(&self, shape: &Shape) -> String {
        match shape {
            Shape::Msg => "byte[]".to_owned(),
            Shape::Array(item) => self.type_of(item) + "[]",
            Shape::Named(named) => self.globals.types[named].clone(),
            _ => shape.to_string(),
        }
    }

    fn declare(&self, named: &std::sync::Arc<Named>, code: &mut Code) {
        let (name, cases) = (&self.globals.types[named], self.cases(named));
        let about = format!("The {} {{@code {}}}.", named.kind().keyword(), named.name());
        code.add("");
        match named.kind() {
            Kind::Enum => {
                emit!(code, "/** {about} */\npublic enum {name} {{\n{};", cases.join(",\n"));
            }
            Kind::Struct => {
                let head = self.record(name, &named.cases()[0], &[]);
                emit!(code, "/** {about} */\npublic {head} {{");
                by_contents(name, &named.cases()[0], code);
            }
            Kind::Union => {
                emit!(code, "/** {about} */\npublic sealed interface {name} {{");
                for (case, record) in named.cases().iter().zip(&cases) {
                    let head = self.record(record, case, &cases);
                    emit!(code, "\n/** The case {{@code {}}}. */", case.name);
                    if has_arrays(case) {
                        emit!(code, "{head} implements {name} {{");
                        by_contents(record, case, code);
                        code.add("}");
                    } else {
                        emit!(code, "{head} implements {name} {{}}");
                    }
                }
            }
        }
        let shape = Shape::Named(named.clone());
        let modifier = if named.kind() == Kind::Union { "default" } else { "public" };
        self.encoder(&shape, &format!("{modifier} byte[] encode()"), "this", code);
        self.decoder(&shape, "decode", code);
        code.add("}");
    }

    /// The start of a record, which stands beside others that hide the types of their names.
    fn record(&self, name: &str, case: &Case, beside: &[String]) -> String {
        let components = case.fields.iter().zip(fields(case)).map(|(field, name)| {
            let is_hidden = beside.contains(&self.type_of(field.shape.innermost()));
            let outer = if is_hidden { format!("{}.", self.name) } else { String::new() };
            format!("{outer}{} {name}", self.type_of(&field.shape))
        });
        list(&format!("record {name}("), components, ")")
    }

    fn constants(&self, code: &mut Code) {
        let mut allowance = MAX_LITERAL_PARTS;
        let constants = self.definitions.constants.iter().zip(&self.globals.constants);
        for (Constant { name: original, shape, value, bytes }, name) in constants {
            let literal = match allowance.checked_sub(parts(value)) {
                Some(left) => {
                    allowance = left;
                    self.literal(shape, value)
                }
                None => self.read(shape, "\"\"", &format!("new $Reader({})", string(bytes))),
            };
            emit!(code, "\n/** The constant {{@code {original}}}. */");
            emit!(code, "public static final {} {name} = {literal};", self.type_of(shape));
        }
    }

    fn literal(&self, shape: &Shape, value: &Datum) -> String {
        let name = self.type_of(shape);
        match (shape, value) {
            (_, Datum::Boolean(truth)) => truth.to_string(),
            (&Shape::LONG, Datum::Integer(number)) => format!("{number}L"),
            (&Shape::INT, Datum::Integer(number)) => number.to_string(),
            (_, Datum::Integer(number)) => format!("({name}) {number}"),
            (_, Datum::Msg(bytes)) => string(bytes),
            (Shape::Array(item), Datum::Array(items)) => {
                list(&format!("new {name} {{"), items.iter().map(|it| self.literal(item, it)), "}")
            }
            (Shape::Named(named), Datum::Named { case, fields }) => {
                let parts = named.cases()[*case].fields.iter().zip(fields);
                let parts = parts.map(|(field, it)| self.literal(&field.shape, it));
                match named.kind() {
                    Kind::Enum => format!("{name}.{}", self.cases(named)[*case]),
                    Kind::Struct => list(&format!("new {name}("), parts, ")"),
                    Kind::Union => {
                        list(&format!("new {name}.{}(", self.cases(named)[*case]), parts, ")")
                    }
                }
            }
            _ => "null".to_owned(),
        }
    }
}

/// How many parts of a value take code to make.
fn parts(value: &Datum) -> usize {
    match value {
        Datum::Array(inner) | Datum::Named { fields: inner, .. } => {
            inner.iter().map(|it| parts(it) + 1).sum()
        }
        _ => 0,
    }
}

/// An expression for these bytes.
fn string(bytes: &[u8]) -> String {
    list("$bytes(", bytes.chunks(STRING_BYTES).map(|piece| quoted(piece, Escape::Octal)), ")")
}

fn has_arrays(case: &Case) -> bool {
    case.fields.iter().any(|field| matches!(field.shape, Shape::Msg | Shape::Array(_)))
}

/// Makes a record compare and print its arrays by their contents.
fn by_contents(name: &str, case: &Case, code: &mut Code) {
    if has_arrays(case) {
        let parts = list("new $Object[] {", fields(case), "}");
        let labelled = fields(case).into_iter().map(|it| format!("\"{it}=\" + $shown({it})"));
        let shown = list("java.util.List.of(", labelled, ")");
        emit!(
            code,
            "private $Object[] $parts() {{
                return {parts};
            }}

            @$Override
            public boolean equals($Object other) {{
                return other instanceof {name} it && java.util.Arrays.deepEquals($parts(), it.$parts());
            }}

            @$Override
            public int hashCode() {{
                return java.util.Arrays.deepHashCode($parts());
            }}

            @$Override
            public $String toString() {{
                return \"{name}\" + {shown};
            }}"
        );
    }
}
